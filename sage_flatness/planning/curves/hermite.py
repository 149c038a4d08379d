"""The polynomials of least degree with given derivatives at both ends, made exact only on demand."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import comb, perm

import numpy as np
from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...core.scalars import Exact
from ..parametrisation import Jet
from ..values import simplest
from .bases import BezierBasis, BSplineBasis, in_floats
from .curve import Curve, SplineCurve


@lru_cache(maxsize=64)
def _control_points(order: int) -> Matrix:
    """Return the control points of the polynomial that each derivative, at 0 and then at 1, multiplies."""
    degree = 2 * order + 1
    left = [
        [QQ((comb(j, k) * (j <= order), perm(degree, k))) for j in range(degree + 1)]
        for k in range(order + 1)
    ]
    return matrix(QQ, left + [[(-1) ** k * c for c in row[::-1]] for k, row in enumerate(left)])


@lru_cache(maxsize=64)
def _derivatives(order: int) -> Floats:
    """Return those control points for each derivative up to the order. The degree is kept."""
    n, rows = 2 * order + 1, [_control_points(order)]
    rate = matrix(QQ, n + 1, n + 1, lambda i, j: {-1: n - j, 0: 2 * j - n, 1: -j}.get(j - i, 0))
    for _ in range(order):
        rows.append(rows[-1] * rate)
    return np.array(list(map(in_floats, rows)))


@lru_cache(maxsize=64)
def _sampling(orders: tuple[int, ...], first: float, last: float, count: int) -> tuple[Floats, Floats]:
    """Return scaled times, and the array that takes the jets at both ends to the jets at those."""
    s, total = np.linspace(first, last, count)[:, None], sum(orders) + len(orders)
    found, start = np.zeros((count, total, 2, total)), 0
    for r in orders:
        j, own = np.arange(2 * r + 2), slice(start, start := start + r + 1)
        bernstein = np.array([float(comb(2 * r + 1, k)) for k in j]) * s**j * (1 - s) ** j[::-1]
        found[:, own, :, own] = np.einsum("nj,kej->nke", bernstein, _derivatives(r)).reshape(
            count, r + 1, 2, -1
        )
    return s[:, 0], found.reshape(count * total, -1)


class HermiteCurve(SplineCurve):
    """``ends`` has a row of jets for each end, in the scaled time."""

    def __init__(self, window: Sequence[Exact], ends: Floats, orders: list[int]) -> None:
        Curve.__init__(self, window)
        self.orders, self._ends, self._tables = orders, ends, {}

    @cached_property
    def bases(self) -> Sequence[BSplineBasis]:  # type: ignore[override]
        return [BezierBasis(2 * r + 1) for r in self.orders]

    @cached_property
    def points(self) -> Sequence[Sequence[Exact]]:  # type: ignore[override]
        parts = np.split(self._ends, np.cumsum(np.add(self.orders, 1))[:-1], axis=1)
        return [
            list(vector(QQ, map(simplest, x.ravel())) * _control_points(r))
            for x, r in zip(parts, self.orders)
        ]

    def breaks(self) -> list[float]:
        return [self.first, self.last]

    def samples(self, jets: Sequence[Jet], first: float, last: float, count: int) -> Floats:
        s, weights = _sampling(tuple(self.orders), first, last, count)
        found = np.empty((count, 1 + len(jets)))
        found[:, 0] = self.first + self.length * s
        found[:, 1:] = (weights @ self._ends.ravel()).reshape(count, -1) / [self.length**k for _, k in jets]
        return found
