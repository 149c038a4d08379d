"""A solution that is known as polynomials on pieces."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...errors import UndecidedError
from ..curves.chebyshev import Table
from ..curves.scanning import Sampling
from ..graph import Node, variables
from ..program import Program
from ..taylor import next_derivative
from ..values import Values
from .base import Motion
from .model import Model


class NumericalMotion(Motion):
    """The table holds the state of the plant, and then the inputs."""

    is_exact = False

    def __init__(self, model: Model, values: Values, table: Table) -> None:
        super().__init__(model, values, table.breaks[0], table.breaks[-1])
        self.table, self._plant = table, model.plant(values)

    @cached_property
    def _resting(self) -> list[bool]:
        plant = self._plant
        rates = np.abs(self.sampler(plant.rates)(self.grid(64)))
        is_steady = plant.time not in variables(plant.rates)
        return [is_steady and bool((rates[:, j] <= 1e-8 * rates.max(axis=1)).all()) for j in (0, -1)]

    def rests(self, end: int) -> bool:
        return self._resting[end]

    def span(self) -> tuple[float, float]:
        first, last = (np.inf if self.rests(end) else 1e-9 * (self.end - self.start) for end in (0, 1))
        return self.start - first, self.end + last

    def breaks(self, last: float | None = None) -> list[float]:
        return self.table.breaks

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        model, memory = self.model, list(self._plant.memory)
        reduced = self._plant.reduced(formulas)
        leaves = [model.time, *memory, *model.inputs]
        rates = [self.table.derivative(k + 1) for k in range(model.depth(variables(reduced)))]
        for k, _ in enumerate(rates, 1):
            leaves += [next_derivative(u, k) for u in model.inputs]
        program = Program(reduced, leaves)

        def sample(times: Floats) -> Floats:
            moving = (times >= self.start) & (times <= self.end)
            return program(
                [times, *self.table(times), *(x * moving for r in rates for x in r(times)[len(memory) :])]
            )

        return sample

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        raise UndecidedError("a numerical plan has no formulas: use its values")
