"""Costs and bounds, as the user gives them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.expressions import is_expression
from ...core.scalars import library
from ...errors import InputTypeError, PlanningError
from ..curves.scanning import Sampling, grid, peaks
from ..errors import RequestError
from ..graph import Node, add, mul, number, variables
from ..motion.base import Motion
from ..motion.model import Model
from ..motion.plan import Plan
from ..program import Program
from ..values import Values, check_arguments, entries, is_infinite, simplest
from .ends import End
from .nlp import Outer

_TOLERANCE = 1e-9  # of a limit, relative to its scale
_ROUNDING = 1e-4  # the least scale, relative to the signal: below it, the tolerance would be rounding error
_CHECKED_TIMES = 4001


class _Bound(NamedTuple):
    """``sign*(quantity - value)`` must not be positive. ``width`` is the distance to the opposite limit."""

    quantity: Node
    label: str
    value: float
    sign: int
    width: float

    def scale(self, samples: Floats, rounding: float = _ROUNDING) -> float:
        """Return the size to which this limit is kept: the least that the limit and the signal suggest."""
        low, high = (samples.min(), samples.max()) if samples.size else (0.0, 0.0)
        least = min((x for x in (abs(self.value), self.width, high - low) if 0 < x < math.inf), default=0.0)
        slack = self.value - high if self.sign > 0 else low - self.value
        return float(max(least, slack, rounding * max(abs(low), abs(high)))) or 1.0


class Waypoint(NamedTuple):
    time: float
    quantity: Node
    label: str
    value: float


class Violation(NamedTuple):
    """``excess`` is relative to the scale of the limit."""

    time: float
    limit: _Bound
    reached: float
    excess: float

    def error(self, plan: str) -> PlanningError:
        side = "above" if self.limit.sign > 0 else "below"
        digits = 6 if abs(self.reached - self.limit.value) > 1e-5 * abs(self.reached) else 13
        what = "bounds" if self.limit.width else "bounds and waypoints"
        return PlanningError(
            f"the {what} cannot be met: {plan}, {self.limit.label} reaches {self.reached:.{digits}g} at time "
            f"{self.time:.4g}, {side} {self.limit.value:.{digits}g}"
        )


def _read_waypoints(model: Model, values: Values, given: object) -> list[Waypoint]:
    if not isinstance(given, Mapping) or not all(isinstance(x, Mapping) for x in given.values()):
        raise InputTypeError(
            f"waypoints must be a dictionary such as {{2.5: {{x1: 1, x2: 0}}}}, not {given!r}"
        )
    return [
        Waypoint(
            float(values.constant(time, "the time of a waypoint")),
            model.bound_quantity(key, values),
            model.label(model.quantity(key)),
            float(values.constant(x, "the value at a waypoint")),
        )
        for time, point in given.items()
        for key, x in point.items()
    ]


class Bounds:
    """Limits that hold throughout, and values that hold at single times."""

    def __init__(self, model: Model, values: Values, given: object, waypoints: object = None) -> None:
        self.waypoints = [] if waypoints is None else _read_waypoints(model, values, waypoints)
        if not (given is None or isinstance(given, Mapping) or library(given) == "pandas"):
            raise InputTypeError(f"bounds must be a dictionary such as {{u1: (-1, 1)}}, not {given!r}")
        self.limits: list[_Bound] = []
        for key, pair in getattr(given, "items", tuple)():
            quantity, label = model.bound_quantity(key, values), model.label(model.quantity(key))
            if len(ends := entries(pair, f"the bounds of {label}")) != 2:
                raise RequestError(f"the bounds of {label} must be a pair (low, high), not {pair}")
            low, high = (
                sign * math.inf
                if x is None
                else float(str(x) if is_infinite(x) else values.constant(x, "a bound"))
                for x, sign in zip(ends, (-1, 1))
            )
            if low > high or low == math.inf or high == -math.inf:
                raise RequestError(f"the bounds {tuple(ends)} of {label} leave no value")
            sides = ((low, -1), (high, 1))
            self.limits += [
                _Bound(quantity, label, x, sign, high - low) for x, sign in sides if math.isfinite(x)
            ]

    def quantities(self) -> list[Node]:
        return [x.quantity for x in self.limits] + [x.quantity for x in self.waypoints]

    def waypoints_within(self, motion: Motion) -> list[Waypoint]:
        return [x for x in self.waypoints if motion.start < x.time <= motion.end]

    def _missed(self, motion: Motion) -> Iterator[Violation]:
        for time, quantity, label, value in self.waypoints_within(motion):
            found, *others = motion.sampler([quantity])(np.append(time, motion.grid(16)))[0]
            miss = abs(found - value) / (max(abs(value), np.abs(others).max()) or 1)
            if not miss <= 1e-7:
                yield Violation(
                    time, _Bound(quantity, label, value, 1 if found > value else -1, 0), found, miss
                )

    def excess(self, rows: Floats) -> float:
        """Return the most by which samples of the quantities break a limit, relative to its scale."""
        return max((x.sign * (row - x.value)).max() / x.scale(row) for x, row in zip(self.limits, rows))

    def _scaled(
        self, motion: Motion, times: Floats, rounding: float = _ROUNDING
    ) -> tuple[Sampling, Floats, Floats]:
        """Return the quantities, and the limits and signed scales as columns."""
        sampler = motion.sampler([x.quantity for x in self.limits])
        scales = [
            x.sign * x.scale(row[np.isfinite(row)], rounding) for x, row in zip(self.limits, sampler(times))
        ]
        return sampler, np.array([[x.value] for x in self.limits]), np.array(scales)[:, None]

    def rows(self, motion: Motion) -> list[Node]:
        """Return a formula for each limit that must not be positive, scaled to suit this motion."""
        scales = self._scaled(motion, motion.grid(200), _ROUNDING / 100)[2].ravel() if self.limits else ()
        return [
            (x.quantity - number(simplest(x.value))) / number(simplest(c))
            for x, c in zip(self.limits, scales)
        ]

    def violations(
        self, motion: Motion, times: Floats | None = None, tolerance: float = _TOLERANCE
    ) -> list[Violation]:
        """Return each peak that breaks a bound, the worst first."""
        if not self.limits:
            return list(self._missed(motion))
        times = motion.grid() if times is None else times
        sampler, values, scales = self._scaled(motion, times[::7])
        return [
            Violation(time, self.limits[i], (values[i] + excess * scales[i]).item(), excess)
            for excess, time, i in peaks(lambda t: (sampler(t) - values) / scales, times)
            if excess > tolerance
        ] + list(self._missed(motion))

    def check_point(self, leaves: Sequence[Node], point: Sequence[float]) -> None:
        """Refuse boundary values that break a bound. The point begins with the time."""
        for limit in (x for x in self.limits if set(variables([x.quantity])) <= set(leaves)):
            found = Program([limit.quantity], leaves).at(point)
            if limit.sign * (found[0] - limit.value) > 1e-6 * limit.scale(found):
                raise Violation(point[0], limit, found[0], 0).error("with these boundary values")

    def check_ends(self, model: Model, ends: Sequence[End]) -> None:
        """Refuse waypoints that are not between the ends of a move, and ends that break a bound."""
        for x in self.waypoints:
            if not float(ends[0].time) < x.time < float(ends[1].time):
                raise RequestError(f"the waypoint at time {x.time:.6g} is not inside the interval")
        for time, state, given in ends if self.limits else ():
            leaves = [model.time, *model.states, *(model.inputs if given else ())]
            self.check_point(leaves, [float(x) for x in (time, *state, *(given or ()))])

    def check(self, plan: Plan) -> None:
        """Test a finished plan on its exact curve, at more times than any optimiser saw, and at others."""
        if self.limits or self.waypoints:
            times = grid(plan.start, plan.end, plan.motion.breaks(), _CHECKED_TIMES)
            for violation in self.violations(plan.motion, times, 10 * _TOLERANCE)[:1]:
                raise violation.error("in the best plan that was found")


class CostError(InputTypeError, ValueError):
    """No ``PlanningError``, which an optimiser takes for a bad step."""


class Cost:
    """An integrand: an expression in the signals, or a Python function of the state and the input."""

    def __init__(self, model: Model, values: Values, given: object) -> None:
        self._count, self._time = len(model.states), model.time
        self._program: Program | None = None
        #: The signals that the integrand depends on.
        self.rows = model.states + model.inputs
        #: For an optimiser: the integrand, or else the arguments of the function ``outer``.
        self.formulas = self.rows
        self.outer: Outer | None = None
        if callable(given) and not is_expression(given) and not hasattr(given, "parent"):
            check_arguments(given, "a cost", "x, u")
            self._function, self.outer = given, self._expanded
        else:
            self._adopt(model.bound_quantity(given, values))

    def _adopt(self, formula: Node) -> None:
        self.rows = variables([formula]) or [self._time]
        self.formulas, self._program = [formula], Program([formula], self.rows)

    def by_terms(self, change: Callable[[Node], Node]) -> Cost:
        """Return the cost with a change made to each term of its expression."""

        def changed(x: Node) -> Node:
            if x.op == "add" or (x.op == "mul" and sum(bool(variables([a])) for a in x.args) == 1):
                return (add if x.op == "add" else mul)(map(changed, x.args))
            return change(x)

        (result := copy(self))._adopt(changed(self.formulas[0]))
        return result

    def integrand(self, rows: Floats) -> Floats:
        if self._program:
            return self._program(rows)[0]
        points = rows.reshape(len(rows), -1).T
        return np.reshape([self._called(z) for z in points], rows.shape[1:])

    def of_formulas(self, points: Floats) -> Floats:
        return self.integrand(points.T) if self.outer else points[:, 0]

    def _called(self, point: Floats) -> float:
        found = self._function(point[: self._count], point[self._count :])
        with suppress(TypeError, ValueError):
            if found is not None:
                return np.asarray(found, float).item()
        raise CostError(f"a cost must return one real number for a state and an input, not {found!r}")

    def _expanded(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the values, gradients and Hessians of the user's function, by differences."""
        steps = 1e-4 * np.maximum(np.abs(points).max(axis=0), 1e-2)
        nudges, (i, j) = np.diag(steps), np.triu_indices(len(steps), 1)
        here, ahead, behind, across = (
            self.integrand((points[:, None] + x).transpose(2, 0, 1))
            for x in (0 * nudges[:1], nudges, -nudges, nudges[i] + nudges[j])
        )
        bends = (ahead + behind - 2 * here)[..., None] * np.eye(len(steps))
        bends[:, i, j] = bends[:, j, i] = across - ahead[:, i] - ahead[:, j] + here
        return here[:, 0], (ahead - behind) / (2 * steps), bends / np.outer(steps, steps)
