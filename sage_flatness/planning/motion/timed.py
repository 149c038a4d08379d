"""The motion on a clock of a system that stands still when its speeds are zero, such as a car."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sage.structure.element import Expression

from ...core.builds import cached_property
from ..curves.clock import Clock
from ..curves.scanning import Sampling
from ..graph import ONE, ZERO, Node, applied, derivative, substitute, variables, walk
from ..plant import present
from ..program import Program
from ..translation import expression, expressions
from .along_curve import FlatMotion
from .model import Model


def on_path(
    model: Model, clock: Clock, reading: Node, formulas: Sequence[Node]
) -> tuple[list[Node], list[Node], list[Node]]:
    """Write formulas in signals at the reading of a clock. List those, and the same at plain time."""
    time, rate = model.time, derivative(reading, model.time)
    scaled = [u for u, flag in zip(model.inputs, clock.scaled) if flag]

    def timed(x: Node) -> Node:
        name, taken = x.datum
        if taken and x not in model.signals:
            return derivative(timed(applied(name, len(taken) - 1, time)), time)
        return applied(name, len(taken), reading) * (rate if x in scaled else ONE)

    found = substitute(formulas, {x: timed(x) for x in variables(formulas) if x.op == "applied"})
    leaves = [x for x in variables(found) if x.op == "applied"]
    return found, leaves, [present(x, time) for x in leaves]


class TimedMotion(FlatMotion):
    """A motion of a system without drift, run on a clock."""

    clock: Clock

    def __init__(self, path: FlatMotion, clock: Clock) -> None:
        super().__init__(path.model, path.values, path.curve)
        self._path, self.clock = path, clock

    @cached_property
    def reading(self) -> Node:
        return self.clock.reading(self.model.time, self.curve.window)

    @cached_property
    def program(self) -> Program:
        """Gives the time of the path, and its rate."""
        return Program([self.reading, derivative(self.reading, self.model.time)], [self.model.time])

    @property
    def path(self) -> FlatMotion:
        return self._path

    def real_times(self, readings: Iterable[float]) -> list[float]:
        from scipy.optimize import brentq

        def late(t: float, reading: float) -> float:
            return self.program.at([t])[0] - reading

        a, b = self.start, self.end
        tolerance = 1e-14 * (b - a)  # the default is absolute, and so too coarse for microseconds
        return [
            a if late(a, x) >= 0 else b if late(b, x) <= 0 else brentq(late, a, b, (x,), tolerance)
            for x in readings
        ]

    def breaks(self, last: float | None = None) -> list[float]:
        return self.real_times(self.path.breaks())

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        found, leaves, plain = on_path(self.model, self.clock, self.reading, formulas)
        inner, outer = self.path.sampler(plain), Program(found, [self.model.time, *leaves])
        return lambda times: outer([times, *inner(self.program([times])[0])])

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        found, leaves, plain = on_path(self.model, self.clock, self.reading, formulas)
        within = {x: ZERO for x in walk([self.reading, *found]) if x.op in ("ramp", "step")}
        change = {expression(self.model.time): expression(substitute([self.reading], within)[0])}
        known = {x: y.subs(change) for x, y in zip(leaves, self.path.exact(plain))}
        return expressions(found, known | dict.fromkeys(within, expression(ZERO)))
