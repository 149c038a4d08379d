"""Systems that stand still when their speeds are zero, such as cars, and their motion on a clock."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ..curves.clock import Clock
from ..curves.curve import Curve
from ..graph import ONE, ZERO, Node, applied, derivative, number, substitute, variables, walk
from ..program import Program
from ..translation import expression, expressions
from ..values import Values
from .base import Motion, Sampling
from .flat_model import FlatModel

_MOST_INPUTS = 8


def speed_inputs(model: FlatModel, values: Values) -> list[bool] | None:
    """Say which inputs to multiply by c, for the system to take the same path c times as fast.

    The flat output must not change with them. The identity is tested at random points.
    """
    if model.superposition or len(model.inputs) > _MOST_INPUTS or any(x.datum[1] for x in model.states):
        return None
    if (outputs := model.measured_outputs(values)) is None:
        return None
    n = len(model.states)
    arguments = [model.time, *model.states, *model.inputs]
    program = Program([*model.plant(values).rates, *values.bind(outputs)], arguments)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (len(arguments), 16))
    wanted = program(points)
    wanted[:n] *= 0.7
    real = np.isfinite(wanted).all(axis=0)
    for scaled in product((False, True), repeat=len(model.inputs)):
        found = program(points * np.array([1.3, *[1] * n, *(0.7 if flag else 1 for flag in scaled)])[:, None])
        if real.any() and np.allclose(found[:, real], wanted[:, real], rtol=1e-10, atol=1e-14):
            return list(scaled)
    return None


class TimedMotion(Motion):
    """A motion of a system without drift, run on a clock."""

    clock: Clock

    def __init__(self, path: Motion, clock: Clock) -> None:
        super().__init__(path.model, path.values, path.curve)
        self._path, self.clock = path, clock
        time, (t0, t1) = path.model.time, map(number, path.curve.window)
        self.reading = t0 + (t1 - t0) * clock.on_unit((time - t0) / (t1 - t0))
        self.rate = derivative(self.reading, time)
        #: Gives the time of the path, and its rate.
        self.program = Program([self.reading, self.rate], [time])

    @property
    def path(self) -> Motion:
        return self._path

    def real_times(self, readings: Iterable[float]) -> list[float]:
        from scipy.optimize import brentq

        def late(t: float, reading: float) -> float:
            return self.program.at([t])[0] - reading

        a, b = self.start, self.end
        return [
            a if late(a, x) >= 0 else b if late(b, x) <= 0 else brentq(late, a, b, (x,)) for x in readings
        ]

    def breaks(self, last: float | None = None) -> list[float]:
        return self.real_times(self.path.breaks())

    def trace(self, curve: Curve, times: Floats) -> None:
        self.curve = curve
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

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        found, leaves, plain = self._on_path(formulas)
        inner, outer = self.path.sampler(plain), Program(found, [self.model.time, *leaves])
        return lambda times, curve=None: outer([times, *inner(self.program([times])[0], curve)])

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        found, leaves, plain = self._on_path(formulas)
        within = {x: ZERO for x in walk([self.reading, *found]) if x.op in ("ramp", "step")}
        change = {expression(self.model.time): expression(substitute([self.reading], within)[0])}
        known = {x: y.subs(change) for x, y in zip(leaves, self.path.exact(plain))}
        return expressions(found, known | dict.fromkeys(within, expression(ZERO)))
