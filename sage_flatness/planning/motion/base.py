"""States and inputs along a curve of the flat output: what all kinds of system have in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...errors import PlanningError
from ..curves.curve import Clock, Curve, FormulaCurve
from ..errors import SingularityError
from ..graph import ONE, ZERO, Node, applied, derivative, derivatives, divisors, number, substitute, variables, walk
from ..program import Program
from ..curves.scanning import first_zero, grid
from ..translation import expression, expressions
from ..values import Values, rational

CHUNK = 8192  # samples at a time: this keeps the work in the cache, and memory independent of the formulas
Guard = tuple[Node, Node]  # what must not vanish, in the user's symbols and ready to evaluate
Supplier = Callable[[Any, Curve], Sequence[Any]]


def guards(values: Values, formulas: Sequence[Node]) -> list[Guard]:
    """Return the divisors of formulas, and those that the values bring in."""
    own = divisors(formulas)
    found = dict(zip(values.bind(own), own))
    return [(found.get(x, x), x) for x in {**found, **dict.fromkeys(divisors(values.bind(formulas)))}]


def check_constants(pairs: Sequence[Guard]) -> list[Guard]:
    """Check the guards that are constant, and return the others."""
    for shown, x in pairs:
        tiny = not variables([x]) and not abs(Program([x], []).at([])[0]) > 1e-9
        if tiny and not x.rational() and abs(rational(expression(x))) < 1e-50:
            raise PlanningError(
                f"the parametrisation fails for these values, as {expression(shown)} vanishes"
            )
    return [pair for pair in pairs if variables([pair[1]])]


def check_in_time(pairs: Sequence[Guard], time: Node, times: Any) -> None:
    """Check guards that depend on time alone."""
    if pairs := check_constants(pairs):
        program = Program([x for _, x in pairs], [time])
        if found := first_zero(lambda t: program([t]), times):
            raise SingularityError(found[0], expression(pairs[found[1]][0]))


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

    def __call__(self, times: Any, curve: Curve | None = None) -> Any:
        curve = curve or self._motion.curve
        if len(times) > CHUNK:
            parts = (self(times[k : k + CHUNK], curve) for k in range(0, len(times), CHUNK))
            return np.concatenate(list(parts), axis=-1)
        jets = [curve(i, k, times + advance) for i, k, advance in self.jets]
        return self.program([times, *jets, *self._supply(times, curve)])


class Motion:
    """The signals of a model along a curve. ``start`` and ``end`` bound the time in which inputs act."""

    #: Whether signals follow from the curve at any time, with no branch to keep track of.
    everywhere = False

    def __init__(self, model: Any, values: Values, curve: Curve) -> None:
        self.model, self.values, self.curve = model, values, curve
        self.start, self.end = curve.first, curve.last
        self._formulas: dict[Node, Node] = {y: y for y in model.outputs}
        self._rates: dict[Node, Node] = {model.time: ONE}

    def breaks(self) -> list[float]:
        """Return the times at which a derivative of a signal may jump."""
        return self.curve.breaks()

    def grid(self, samples: int = 1000) -> Any:
        return grid(self.start, self.end, self.breaks(), samples)

    def trace(self, curve: Curve, times: Any) -> None:
        """Turn to another curve, and follow the branch along it."""
        self.curve = curve

    def supplier(self, hidden: Sequence[Node]) -> Supplier:
        raise NotImplementedError

    def exact_hidden(self, leaf: Node) -> Any:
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

    def sampler(self, formulas: Sequence[Node]) -> Any:
        """Return a function of times for formulas in time and the signals."""
        return Sampler(self, self.lowered(formulas))

    def exact_lowered(self, formulas: Sequence[Node]) -> list[Any]:
        known = {}
        for x in variables(formulas):
            if x.op == "applied":
                i, k = self.model.jet(x)
                known[x] = self.curve.exact(i, k, expression(x.args[0]), self.model.has_delays)
            elif x is not self.model.time:
                known[x] = self.exact_hidden(x)
        return expressions(formulas, known)

    def exact(self, formulas: Sequence[Node]) -> list[Any]:
        """Return expressions in time that hold from start to end."""
        return self.exact_lowered(self.lowered(formulas))

    def check_curve(self, first: float, last: float) -> None:
        """Check that formulas for the flat output have the derivatives that are needed."""
        if isinstance(curve := self.curve, FormulaCurve):
            jets = [curve.formula(i, k) for i, r in enumerate(self.model.orders) for k in range(r + 1)]
            times = grid(curve.first if curve.held else first, last)
            check_in_time([(x, x) for x in divisors(jets)], curve.time, times)

    def check_guards(self, pairs: Sequence[Guard], times: Any) -> None:
        if (pairs := check_constants(pairs)) and (
            found := first_zero(Sampler(self, [x for _, x in pairs]), times)
        ):
            raise SingularityError(found[0], expression(pairs[found[1]][0]))

    def check_finite(self, times: Any) -> None:
        signals = self.model.signals
        require_finite(self.sampler(signals)(times), times, list(map(self.model.label, signals)))


def require_finite(rows: Any, times: Any, labels: Sequence[str]) -> Any:
    if not math.isfinite(rows.sum()) and (bad := ~np.isfinite(rows)).any():
        column = bad.any(axis=0).argmax()
        raise PlanningError(
            f"{labels[bad[:, column].argmax()]} has no finite real value at time {times[column]:.6g}"
        )
    return rows


class TimedMotion:
    """A motion of a system without drift, run on a clock."""

    everywhere = False

    def __init__(self, path: Motion, clock: Clock) -> None:
        self.path, self.clock = path, clock
        self.model, self.values, self.start, self.end = path.model, path.values, path.start, path.end
        time, (t0, t1) = path.model.time, map(number, path.curve.window)
        self.reading = t0 + (t1 - t0) * clock.on_unit((time - t0) / (t1 - t0))
        self.rate = derivative(self.reading, time)
        #: Gives the time of the path, and its rate.
        self.program = Program([self.reading, self.rate], [time])

    @property
    def curve(self) -> Curve:
        return self.path.curve

    def real_times(self, readings: Any) -> Any:
        from scipy.optimize import brentq

        def late(t: float, reading: float) -> float:
            return self.program.at([t])[0] - reading

        a, b = self.start, self.end
        return [
            a if late(a, x) >= 0 else b if late(b, x) <= 0 else brentq(late, a, b, (x,)) for x in readings
        ]

    def breaks(self) -> list[float]:
        return self.real_times(self.path.breaks())

    def grid(self, samples: int = 1000) -> Any:
        return grid(self.start, self.end, self.breaks(), samples)

    def trace(self, curve: Curve, times: Any) -> None:
        self.path.trace(curve, times)

    def _on_path(self, formulas: Sequence[Node]) -> tuple[list[Node], list[Node], list[Node]]:
        """Write formulas in signals at the reading of the clock. List those, and the same at plain time."""
        time = self.model.time
        scaled = [u for u, flag in zip(self.model.inputs, self.clock.scaled) if flag]

        def timed(x: Node) -> Node:
            name, taken = x.datum
            if taken and x not in self.model.signals:
                return derivative(timed(applied(name, len(taken) - 1, time)), time)
            return applied(name, len(taken), self.reading) * (self.rate if x in scaled else ONE)

        found = substitute(formulas, {x: timed(x) for x in variables(formulas) if x.op == "applied"})
        leaves = [x for x in variables(found) if x.op == "applied"]
        return found, leaves, [applied(x.datum[0], len(x.datum[1]), time) for x in leaves]

    def sampler(self, formulas: Sequence[Node]) -> Any:
        found, leaves, plain = self._on_path(formulas)
        inner, outer = self.path.sampler(plain), Program(found, [self.model.time, *leaves])
        return lambda times, curve=None: outer([times, *inner(self.program([times])[0], curve)])

    def exact(self, formulas: Sequence[Node]) -> list[Any]:
        found, leaves, plain = self._on_path(formulas)
        within = {x: ZERO for x in walk([self.reading, *found]) if x.op in ("ramp", "step")}
        change = {expression(self.model.time): expression(substitute([self.reading], within)[0])}
        known = {x: y.subs(change) for x, y in zip(leaves, self.path.exact(plain))}
        return expressions(found, known | dict.fromkeys(within, expression(ZERO)))
