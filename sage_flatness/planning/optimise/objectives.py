"""Costs and bounds, as the user gives them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.expressions import is_expression
from ...core.scalars import library
from ...errors import InputTypeError, PlanningError
from ..curves.scanning import grid, peaks
from ..errors import RequestError
from ..graph import Node, number, variables
from ..motion.base import Motion, Sampling
from ..motion.flat_model import FlatModel
from ..motion.plan import Plan
from ..program import Program
from ..values import Values, check_arguments, entries, is_infinite, simplest

_TOLERANCE = 1e-9  # of a limit, relative to its scale
_ROUNDING = 1e-4  # the least scale, relative to the signal: below it, the tolerance would be rounding error
_CHECKED_TIMES = 4001


class _Limit(NamedTuple):
    """``sign*(quantity - value)`` must not be positive. ``width`` is the distance to the opposite limit."""

    quantity: Node
    label: str
    value: float
    sign: int
    width: float

    def scale(self, samples: Floats) -> float:
        """Return the size to which this limit is kept: the least that the limit and the signal suggest."""
        low, high = (samples.min(), samples.max()) if samples.size else (0.0, 0.0)
        least = min((x for x in (abs(self.value), self.width, high - low) if 0 < x < math.inf), default=0.0)
        slack = self.value - high if self.sign > 0 else low - self.value
        return float(max(least, slack, _ROUNDING * max(abs(low), abs(high)))) or 1.0


class Violation(NamedTuple):
    time: float
    limit: _Limit
    reached: float

    def error(self, plan: str) -> PlanningError:
        side = "above" if self.limit.sign > 0 else "below"
        digits = 6 if abs(self.reached - self.limit.value) > 1e-5 * abs(self.reached) else 13
        return PlanningError(
            f"the bounds cannot be met: {plan}, {self.limit.label} reaches {self.reached:.{digits}g} at time "
            f"{self.time:.4g}, {side} {self.limit.value:.{digits}g}"
        )


class Bounds:
    def __init__(self, model: FlatModel, values: Values, given: object) -> None:
        if not (given is None or isinstance(given, Mapping) or library(given) == "pandas"):
            raise InputTypeError(f"bounds must be a dictionary such as {{u1: (-1, 1)}}, not {given!r}")
        self.limits: list[_Limit] = []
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
                _Limit(quantity, label, x, sign, high - low) for x, sign in sides if math.isfinite(x)
            ]

    def _scaled(self, motion: Motion, times: Floats) -> tuple[Sampling, Floats, Floats]:
        """Return the quantities, and the limits and signed scales as columns."""
        sampler = motion.sampler([x.quantity for x in self.limits])
        scales = [x.sign * x.scale(row[np.isfinite(row)]) for x, row in zip(self.limits, sampler(times))]
        return sampler, np.array([[x.value] for x in self.limits]), np.array(scales)[:, None]

    def rows(self, motion: Motion) -> list[Node]:
        """Return a formula for each limit that must not be positive, scaled to suit this motion."""
        scales = self._scaled(motion, motion.grid(200))[2].ravel() if self.limits else ()
        return [
            (x.quantity - number(simplest(x.value))) / number(simplest(c))
            for x, c in zip(self.limits, scales)
        ]

    def violations(
        self, motion: Motion, times: Floats | None = None, tolerance: float = _TOLERANCE
    ) -> list[Violation]:
        """Return each peak that breaks a bound, the worst first."""
        if not self.limits:
            return []
        times = motion.grid() if times is None else times
        sampler, values, scales = self._scaled(motion, times[::7])
        return [
            Violation(time, self.limits[i], (values[i] + excess * scales[i]).item())
            for excess, time, i in peaks(lambda t: (sampler(t) - values) / scales, times)
            if excess > tolerance
        ]

    def check(self, plan: Plan) -> None:
        """Test a finished plan on its exact curve, at more times than any optimiser saw, and at others."""
        if self.limits:
            times = grid(plan.start, plan.end, plan.motion.breaks(), _CHECKED_TIMES)
            for violation in self.violations(plan.motion, times, 10 * _TOLERANCE)[:1]:
                raise violation.error("in the best plan that was found")


class CostError(InputTypeError, ValueError):
    """No ``PlanningError``, which an optimiser takes for a bad step."""


class Cost:
    """An integrand: an expression in the signals, or a Python function of the state and the input."""

    def __init__(self, model: FlatModel, values: Values, given: object) -> None:
        self._count, self._program = len(model.states), None
        #: The signals that the integrand depends on.
        self.rows = model.states + model.inputs
        if callable(given) and not is_expression(given) and not hasattr(given, "parent"):
            check_arguments(given, "a cost", "x, u")
            self._function = given
        else:
            formula = model.bound_quantity(given, values)
            self.rows = variables([formula]) or [model.time]
            self._program = Program([formula], self.rows)

    def integrand(self, rows: Floats) -> Floats:
        if self._program:
            return self._program(rows)[0]
        points = rows.reshape(len(rows), -1).T
        return np.reshape([self._called(z) for z in points], rows.shape[1:])

    def _called(self, point: Floats) -> float:
        found = self._function(point[: self._count], point[self._count :])
        with suppress(TypeError, ValueError):
            if found is not None:
                return np.asarray(found, float).item()
        raise CostError(f"a cost must return one real number for a state and an input, not {found!r}")

    def curvatures(self, rows: Floats) -> Floats:
        """Estimate the size of the second derivative in each signal."""
        steps = 1e-3 * np.maximum(np.abs(rows).max(axis=1), 1e-3)
        nudges = np.diag(steps)[..., None]
        sides = self.integrand(rows[:, None] + nudges) + self.integrand(rows[:, None] - nudges)
        bends = np.abs(sides - 2 * self.integrand(rows))
        return np.nan_to_num(
            np.where(bends > 1e-13 * np.abs(sides), bends, 0) / steps[:, None] ** 2, posinf=0
        )


def quadrature(motion: Motion, panels: int, order: int = 8) -> tuple[Floats, Floats, Floats]:
    """Return the ends of panels, and the times and weights of Gauss's rule on them."""
    inner = [t for t in motion.breaks() if motion.start < t < motion.end]
    cuts = np.unique([motion.start, motion.end, *inner[:: len(inner) // (8 * panels) + 1]])
    counts = np.ceil(panels * np.diff(cuts) / (motion.end - motion.start) - 1e-9).astype(int).clip(1)
    cuts = np.unique(np.concatenate([np.linspace(a, b, n + 1) for a, b, n in zip(cuts, cuts[1:], counts)]))
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(cuts)[:, None] / 2
    return cuts, (cuts[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
