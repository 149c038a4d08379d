"""States and inputs along a curve of the flat output: what all kinds of system have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ..curves.clock import Clock
from ..curves.curve import Curve, FormulaCurve
from ..curves.scanning import Sampling, first_zero, grid
from ..errors import SingularityError
from ..graph import ONE, Node, applied, derivatives, divisors, substitute, variables
from ..program import Program
from ..translation import expression, expressions
from ..values import Values
from .base import Motion
from .flat_model import FlatModel
from .guards import Guard, check_constants, check_in_time, require_finite

CHUNK = 8192  # samples at a time: this keeps the work in the cache, and memory independent of the formulas
#: Some first states and inputs near the start, which pick a branch.
Near = Sequence[float] | None
Supplier = Callable[[Floats, Curve], Sequence[Floats]]


class Sampler:
    """Evaluates formulas in time, derivatives of the flat output and the hidden signals of a motion."""

    def __init__(self, motion: FlatMotion, formulas: Sequence[Node]) -> None:
        self._motion, time = motion, motion.model.time
        leaves = [x for x in variables(formulas) if x is not time]
        jets = [x for x in leaves if x.op == "applied"]
        self.hidden = [x for x in leaves if x.op != "applied"]
        #: The output, the order and the advance of each derivative that is needed.
        self.jets = [(*motion.model.jet(x), Program(x.args, [time]).at([0.0])[0]) for x in jets]
        self.program = Program(formulas, [time, *jets, *self.hidden])
        self._supply = motion.supplier(self.hidden) if self.hidden else lambda times, curve: []

    def __call__(self, times: Floats, curve: Curve | None = None) -> Floats:
        curve = curve or self._motion.curve
        if len(times) > CHUNK:
            parts = (self(times[k : k + CHUNK], curve) for k in range(0, len(times), CHUNK))
            return np.concatenate(list(parts), axis=-1)
        jets = [curve(i, k, times + advance) for i, k, advance in self.jets]
        return self.program([times, *jets, *self._supply(times, curve)])


class FlatMotion(Motion):
    """The signals of a model along a curve of its flat output."""

    model: FlatModel
    clock: Clock | None = None

    def __init__(self, model: FlatModel, values: Values, curve: Curve) -> None:
        super().__init__(model, values, curve.first, curve.last)
        self.curve = curve
        self._formulas: dict[Node, Node] = {y: y for y in model.outputs}

    @property
    def path(self) -> FlatMotion:
        """The same motion without its clock."""
        return self

    def rests(self, end: int) -> bool:
        return self.clock.still[end] if self.clock else self.curve.rests(end)

    def breaks(self, last: float | None = None) -> list[float]:
        return self.curve.breaks()

    def unknowns(self, times: Floats, depth: int = 0) -> Floats:
        """Return the unknowns of the flat map that reaches ``depth`` derivatives of the inputs."""
        plant, leaves = self.model.plant(self.values), self.model.flat_map(self.values, depth).unknowns
        return self.sampler([*plant.definitions, *leaves[len(plant.memory) :]])(times).T

    def supplier(self, hidden: Sequence[Node]) -> Supplier:
        raise NotImplementedError

    def exact_hidden(self, leaf: Node) -> Expression:
        raise NotImplementedError

    def formula(self, signal: Node) -> Node:
        """Return an output, a state, an input or a derivative of one, in terms that a sampler knows."""
        if signal not in self._formulas:
            name, taken = signal.datum
            lower = self.formula(applied(name, len(taken) - 1, self.model.time))
            (self._formulas[signal],) = derivatives([lower], {self.model.time: ONE})
        return self._formulas[signal]

    def lowered(self, formulas: Sequence[Node]) -> list[Node]:
        return substitute(formulas, {x: self.formula(x) for x in variables(formulas) if x.op == "applied"})

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        return Sampler(self, self.lowered(formulas))

    def exact_lowered(self, formulas: Sequence[Node]) -> list[Expression]:
        known = {}
        for x in variables(formulas):
            if x.op == "applied":
                i, k = self.model.jet(x)
                known[x] = self.curve.exact(i, k, expression(x.args[0]), self.model.has_delays)
            elif x is not self.model.time:
                known[x] = self.exact_hidden(x)
        return expressions(formulas, known)

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        return self.exact_lowered(self.lowered(formulas))

    def check_curve(self, first: float, last: float) -> None:
        """Check that formulas for the flat output have the derivatives that are needed."""
        if isinstance(curve := self.curve, FormulaCurve):
            jets = [curve.formula(i, k) for i, r in enumerate(self.model.orders) for k in range(r + 1)]
            times = grid(curve.first if curve.held else first, last)
            check_in_time([(x, x) for x in divisors(jets)], curve.time, times)

    def check_guards(self, pairs: Sequence[Guard], times: Floats) -> None:
        if (pairs := check_constants(pairs)) and (
            found := first_zero(Sampler(self, [x for _, x in pairs]), times)
        ):
            raise SingularityError(found[0], expression(pairs[found[1]][0]))

    def check_finite(self, times: Floats) -> None:
        signals = self.model.signals
        require_finite(self.sampler(signals)(times), times, list(map(self.model.label, signals)))
