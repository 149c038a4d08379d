"""Costs and bounds, as the user gives them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputTypeError, PlanningError
from ..errors import RequestError
from ..graph import Node, number, variables
from ..motion.flat_model import Model
from ..program import Program
from ..curves.scanning import peaks
from ..values import Values, entries, simplest

_TOLERANCE = 1e-9  # of a bound, relative to its size


class Bounds:
    """Each limit is a row ``sign*(quantity - limit)/size``, which must not be positive."""

    def __init__(self, model: Model, values: Values, given: Any) -> None:
        if not isinstance(given, Mapping | None):
            raise InputTypeError(f"bounds must be a dictionary such as {{u1: (-1, 1)}}, not {given!r}")
        self.rows: list[Node] = []
        self._limits: list[tuple[str, float, float]] = []
        for key, pair in (given or {}).items():
            quantity, label = model.bound_quantity(key, values), model.label(model.quantity(key))
            if len(entries(pair)) != 2:
                raise RequestError(f"the bounds of {label} must be a pair (low, high), not {pair}")
            low, high = (_limit(x, sign, values) for x, sign in zip(entries(pair), (-1, 1)))
            if low > high or low == math.inf or high == -math.inf:
                raise RequestError(f"the bounds {tuple(pair)} of {label} leave no value")
            size = high - low if 0 < high - low < math.inf else min(abs(low), abs(high)) or 1.0
            for limit, scale in ((low, -size), (high, size)):
                if math.isfinite(limit):
                    self.rows.append((quantity - number(simplest(limit))) / number(simplest(scale)))
                    self._limits.append((label, limit, scale))

    def violations(self, motion: Any) -> list[tuple[float, float, int]]:
        """Return the excess, the time and the row of each peak that breaks a bound, the worst first."""
        found = peaks(motion.sampler(self.rows), motion.grid()) if self.rows else []
        return [peak for peak in found if peak[0] > _TOLERANCE]

    def error(self, violation: tuple[float, float, int], plan: str) -> PlanningError:
        excess, time, row = violation
        label, limit, scale = self._limits[row]
        return PlanningError(
            f"the bounds cannot be met: {plan}, {label} reaches {limit + excess * scale:.6g} at time "
            f"{time:.4g}, {'above' if scale > 0 else 'below'} {limit:.6g}"
        )


def _limit(x: Any, sign: int, values: Values) -> float:
    if x is None:
        return sign * math.inf
    if str(x).lstrip("+-").lower() in ("inf", "infinity"):
        return float(x)
    return float(values.constant(x, "a bound"))


class Cost:
    """An integrand: an expression in the signals, or a Python function of the state and the input."""

    def __init__(self, model: Model, values: Values, given: Any) -> None:
        self._function, self._count, self._program = given, len(model.states), None
        #: The signals that the integrand depends on.
        self.rows = model.states + model.inputs
        if hasattr(given, "parent") or not callable(given):
            formula = model.bound_quantity(given, values)
            self.rows = variables([formula]) or [model.time]
            self._program = Program([formula], self.rows)

    def integrand(self, rows: Any) -> Any:
        if self._program:
            return self._program(rows)[0]
        points = rows.reshape(len(rows), -1).T
        found = [np.asarray(self._function(z[: self._count], z[self._count :]), float).item() for z in points]
        return np.reshape(found, rows.shape[1:])

    def curvatures(self, rows: Any) -> Any:
        """Estimate the size of the second derivative in each signal."""
        steps = 1e-3 * np.maximum(np.abs(rows).max(axis=1), 1e-3)
        nudges = np.diag(steps)[..., None]
        sides = self.integrand(rows[:, None] + nudges) + self.integrand(rows[:, None] - nudges)
        bends = np.abs(sides - 2 * self.integrand(rows))
        return np.nan_to_num(
            np.where(bends > 1e-13 * np.abs(sides), bends, 0) / steps[:, None] ** 2, posinf=0
        )


def quadrature(motion: Any, panels: int, order: int = 8) -> tuple[Any, Any, Any]:
    """Return the ends of panels, and the times and weights of Gauss's rule on them."""
    inner = [t for t in motion.breaks() if motion.start < t < motion.end]
    cuts = np.unique([motion.start, motion.end, *inner[:: len(inner) // (8 * panels) + 1]])
    counts = np.ceil(panels * np.diff(cuts) / (motion.end - motion.start) - 1e-9).astype(int).clip(1)
    cuts = np.unique(np.concatenate([np.linspace(a, b, n + 1) for a, b, n in zip(cuts, cuts[1:], counts)]))
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(cuts)[:, None] / 2
    return cuts, (cuts[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
