"""A system in discrete time in the form that planning takes."""

from collections.abc import Sequence

from sage.structure.element import Expression

from ..core.builds import cached_property
from ..errors import UndecidedError
from ..nonlinear.for_planning import NonlinearDynamics
from ..planning.graph import Node
from ..planning.parametrisation import Signals
from .candidate import Window
from .model import DiscreteModel
from .orbit import along_orbit


class DiscreteRecurrence(NonlinearDynamics):
    def __init__(
        self,
        model: DiscreteModel,
        signals: Signals,
        rhs: Sequence[Expression],
        outputs: Sequence[Expression] = (),
        windows: Sequence[Window] = (),
    ) -> None:
        super().__init__(signals, rhs)
        self._model, self.flat_output, self.windows = model, list(map(self._read, outputs)), list(windows)

    def parameters(self) -> list[Node]:
        return [*self._rates, *self.flat_output]

    @cached_property
    def _dimensions(self) -> list[int]:
        return along_orbit(self._model, lambda orbit: list(orbit.reachable_dimensions()))

    def least_steps(self) -> int | None:
        try:
            return len(self._dimensions) if len(self._model.states) in self._dimensions else None
        except UndecidedError:
            return 1
