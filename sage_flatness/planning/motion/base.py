"""States and inputs along a curve of the flat output: what all kinds of system have in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ..curves.clock import Clock
from ..curves.curve import Curve, FormulaCurve
from ..curves.scanning import first_zero, grid
from ..errors import SingularityError
from ..graph import ONE, Node, applied, derivatives, divisors, substitute, variables
from ..program import Program
from ..translation import expression, expressions
from ..values import Values
from .flat_model import FlatModel
from .guards import Guard, check_constants, check_in_time, require_finite

_OVERHANG = 0.01  # of the interval: integrators and difference quotients look a little past its ends
CHUNK = 8192  # samples at a time: this keeps the work in the cache, and memory independent of the formulas
#: Some first states and inputs near the start, which pick a branch.
Near = Sequence[float] | None
Supplier = Callable[[Floats, Curve], Sequence[Floats]]


class Sampling(Protocol):
    def __call__(self, times: Floats, curve: Curve | None = None) -> Floats:
        """Return a row for each formula, along the motion's own curve or another."""


class Sampler:
    """Evaluates formulas in time, derivatives of the flat output and the hidden signals of a motion."""

    def __init__(self, motion: Motion, formulas: Sequence[Node]) -> None:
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


class Motion:
    """The signals of a model along a curve. ``start`` and ``end`` bound the time in which inputs act."""

    clock: Clock | None = None

    def __init__(self, model: FlatModel, values: Values, curve: Curve) -> None:
        self.model, self.values, self.curve = model, values, curve
        self.start, self.end = curve.first, curve.last
        self._formulas: dict[Node, Node] = {y: y for y in model.outputs}
        self._rates: dict[Node, Node] = {model.time: ONE}

    @property
    def path(self) -> Motion:
        """The same motion without its clock."""
        return self

    def rests(self, end: int) -> bool:
        """Return whether the motion stands still before its start (0) or after its end (1)."""
        return self.clock.still[end] if self.clock else self.curve.rests(end)

    def span(self) -> tuple[float, float]:
        """Return the times between which the signals are known."""
        slack = _OVERHANG * self.curve.length
        first, last = (math.inf if self.rests(end) else slack for end in (0, 1))
        return self.start - first, self.end + last

    def breaks(self, last: float | None = None) -> list[float]:
        """Return the times at which a derivative of a signal may jump, at least until ``last`` or the end."""
        return self.curve.breaks()

    def growing(self) -> list[str]:
        """Name the signals that grow without bound after the end."""
        return []

    def grid(self, samples: int = 1000) -> Floats:
        return grid(self.start, self.end, self.breaks(), samples)

    def trace(self, curve: Curve, times: Floats) -> None:
        """Turn to another curve, and follow the branch along it."""
        self.curve = curve

    def supplier(self, hidden: Sequence[Node]) -> Supplier:
        raise NotImplementedError

    def exact_hidden(self, leaf: Node) -> Expression:
        raise NotImplementedError

    def formula(self, signal: Node) -> Node:
        """Return an output, a state, an input or a derivative of one, in terms that a sampler knows."""
        if signal not in self._formulas:
            name, taken = signal.datum
            lower = self.formula(applied(name, len(taken) - 1, self.model.time))
            (self._formulas[signal],) = derivatives([lower], self._rates)
        return self._formulas[signal]

    def lowered(self, formulas: Sequence[Node]) -> list[Node]:
        return substitute(formulas, {x: self.formula(x) for x in variables(formulas) if x.op == "applied"})

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        """Return a function of times for formulas in time and the signals."""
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
        """Return expressions in time that hold from start to end."""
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
