r"""
Families of curves to fit

A curve is `offset(t) + sum(weight * column(t))`, where offset and columns depend on the shape
unknowns. Every method takes a batch of shapes, one in each row, as the search tries many at once.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy
from numpy import ndarray
from sage.symbolic.ring import SR
from scipy.integrate import solve_ivp

from ...core.evaluation import Compiled
from ..separation import derivative, separate


class Curve(ABC):
    """What estimation and fitting need to know about a model."""

    shape: tuple[Any, ...]
    blocks: list[list[int]]  # the shape unknowns that act on the same column
    precision = 1e-6  # below this, a relative change in the slopes is rounding
    is_fast = True  # whether a search can afford thousands of trials

    @abstractmethod
    def basis(self, shapes: ndarray, times: ndarray) -> ndarray:
        """Return the offset and then the columns, each with a row for every shape."""

    @abstractmethod
    def values(self, shape: ndarray, weights: ndarray) -> dict[Any, float]:
        """Return the user's unknowns."""

    def signal(self, shapes: ndarray, weights: ndarray, times: ndarray) -> ndarray:
        """Return the curve itself."""
        basis = self.basis(shapes, times)
        return basis[0] + numpy.einsum("kbn,bk->bn", basis[1:], weights)

    def slopes(self, shapes: ndarray, weights: ndarray, times: ndarray) -> ndarray:
        """Return the derivative of the curve in each shape unknown."""
        result = numpy.empty((len(self.shape), len(shapes), len(times)))
        for j, direction in enumerate(numpy.eye(len(self.shape))):
            step = 1e-5 * numpy.where(shapes[:, [j]] == 0, 1, numpy.abs(shapes[:, [j]]))
            above, below = (self.signal(shapes + h * direction, weights, times) for h in (step, -step))
            result[j] = (above - below) / (2 * step)
        return result


class ExpressionCurve(Curve):
    """The curve of an explicit signal, perturbation included."""

    def __init__(self, signal: Any, t: Any, unknowns: Sequence[Any]) -> None:
        self._unknowns = unknowns
        self._parts = parts = separate(signal, t, unknowns)
        self.shape = parts.shape
        self._basis = Compiled([parts.offset, *parts.columns], [t, *self.shape])
        self._rates = Compiled([phasor.rate for phasor in parts.phasors], self.shape)
        groups = {
            tuple(j for j, unknown in enumerate(self.shape) if part.has(unknown))
            for part in (parts.offset, *parts.columns)
        }
        self.blocks = [list(group) for group in sorted(groups) if group]
        weights = [SR.symbol() for _ in parts.columns]
        total = parts.offset + sum(w * column for w, column in zip(weights, parts.columns))
        slopes = [derivative(total, unknown) for unknown in self.shape]
        known = all(slope is not None for slope in slopes)
        self._slopes = Compiled(slopes, [t, *self.shape, *weights]) if known else None
        if known:
            self.precision = 1e-12

    def basis(self, shapes: ndarray, times: ndarray) -> ndarray:
        return self._basis(numpy.broadcast_to(times, (len(shapes), len(times))), *shapes.T[:, :, None])

    def slopes(self, shapes: ndarray, weights: ndarray, times: ndarray) -> ndarray:
        if self._slopes is None or not self.shape:
            return super().slopes(shapes, weights, times)
        slopes = self._slopes(times, *shapes.T[:, :, None], *weights.T[:, :, None])
        slopes[~numpy.isfinite(slopes)] = 0  # a removable gap, such as that of t^b*log(t) at 0
        return slopes

    def values(self, shape: ndarray, weights: ndarray) -> dict[Any, float]:
        found = dict(zip(self.shape, shape))
        found |= {unknown: weights[index] for unknown, index in self._parts.amplitudes.items()}
        for phasor, rate in zip(self._parts.phasors, self._rates(*shape)):
            cosine, sine = weights[phasor.index : phasor.index + 2]
            found[phasor.amplitude] = numpy.hypot(cosine, sine)
            found[phasor.phase] = numpy.arctan2(sine, cosine) / rate
        return {unknown: float(found[unknown]) for unknown in self._unknowns}


class SolutionCurve(Curve):
    """The solutions of an ODE plus a perturbation. The weights are the derivatives at `anchor`."""

    def __init__(
        self,
        coefficients: Sequence[Any],
        t: Any,
        shape: Sequence[Any],
        initial: Sequence[Any],
        sizes: dict[int, Any],
        anchor: float,
    ) -> None:
        self.shape = tuple(shape)
        self.blocks = [list(range(len(shape)))]
        self._initial, self._sizes, self._anchor = initial, sizes, anchor
        self._constant = not any(a.has(t) for a in coefficients)
        self.is_fast = False
        self._coefficients = Compiled(coefficients, [t, *shape])
        self._leading = Compiled(coefficients[-1].expand().list(t), shape)

    def _companion(self, shape: ndarray, time: float) -> ndarray:
        coefficients = self._coefficients(time, *shape)
        matrix = numpy.eye(len(self._initial), k=1)
        matrix[-1] = -coefficients[:-1] / coefficients[-1]
        return matrix

    def _regular(self, shape: ndarray, times: ndarray) -> ndarray:
        """Return whether each time can be reached from the anchor without meeting a singular point."""
        leading = self._leading(*shape)
        if not (numpy.isfinite(leading).all() and leading.any()):
            return numpy.zeros(len(times), bool)
        roots = numpy.roots(leading[::-1])
        roots = roots.real[numpy.abs(roots.imag) <= 1e-7 * numpy.abs(roots)]
        low = roots[roots <= self._anchor].max(initial=-numpy.inf)
        return (low < times) & (times < roots[roots >= self._anchor].min(initial=numpy.inf))

    def _flow(self, shape: ndarray, times: ndarray, rows: int) -> ndarray:
        """Return the first rows of the fundamental matrix at each time, NaN where it is out of reach."""
        order = len(self._initial)
        flow = numpy.full((len(times), rows, order), numpy.nan)
        matrix = self._companion(shape, self._anchor)
        if not numpy.isfinite(matrix).all():
            return flow
        if self._constant:
            rates, vectors = numpy.linalg.eig(matrix)
            if numpy.linalg.cond(vectors / numpy.abs(vectors).max(axis=1, keepdims=True).clip(1e-300)) < 1e6:
                modes = numpy.exp(numpy.outer(times - self._anchor, rates))
                return ((modes[:, None, :] * vectors[:rows]) @ numpy.linalg.inv(vectors)).real
        regular = self._regular(shape, times)
        flow[times == self._anchor] = numpy.eye(order)[:rows]
        for side in (regular & (times < self._anchor), regular & (times > self._anchor)):
            if side.any():
                end = times[side][numpy.abs(times[side] - self._anchor).argmax()]
                solution = self._integrate(shape, end)
                if solution is not None:
                    flow[side] = solution(times[side]).T.reshape(-1, order, order)[:, :rows]
        return flow

    def _integrate(self, shape: ndarray, end: float) -> Any:
        order = len(self._initial)
        grid = numpy.linspace(self._anchor, end, 9)[:-1]
        speed = max(numpy.abs(numpy.linalg.eigvals(self._companion(shape, time))).max() for time in grid)
        if speed * abs(end - self._anchor) > 2e4:  # only a wild trial needs this many steps
            return None
        result = solve_ivp(
            lambda time, y: (self._companion(shape, time) @ y.reshape(order, order)).ravel(),
            (self._anchor, end),
            numpy.eye(order).ravel(),
            method="DOP853",
            dense_output=True,
            rtol=1e-11,
            atol=1e-14,
        )
        return result.sol if result.success else None

    def basis(self, shapes: ndarray, times: ndarray) -> ndarray:
        order = len(self._initial)
        basis = numpy.zeros((1 + order + len(self._sizes), len(shapes), len(times)))
        for b, shape in enumerate(shapes):
            basis[1 : 1 + order, b] = self._flow(shape, times, 1)[:, 0].T
        for row, power in enumerate(self._sizes, 1 + order):
            basis[row] = times**power
        return basis

    def values(self, shape: ndarray, weights: ndarray) -> dict[Any, float]:
        order = len(self._initial)
        found = dict(zip(self.shape, shape))
        initial = self._flow(shape, numpy.zeros(1), order)[0] @ weights[:order]
        if numpy.isfinite(initial).all():
            found |= dict(zip(self._initial, initial))
        found |= dict(zip(self._sizes.values(), weights[order:]))
        return {unknown: float(value) for unknown, value in found.items()}
