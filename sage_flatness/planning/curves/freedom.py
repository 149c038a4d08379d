"""The splines near a given one, as an affine function of some numbers for an optimiser to choose."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix

from ...core.arrays import Floats
from ...core.scalars import Exact
from ..parametrisation import Jet
from ..values import rational
from .bases import in_floats
from .curve import Curve, SplineCurve
from .interpolation import Space
from .scanning import gauss_rule


def _dyadic(numbers: Floats) -> Matrix:
    """Round each row to 50 bits over one power of two, so that exact sums of many stay short."""
    rows = np.atleast_2d(numbers)
    exponents = 50 - np.frexp(np.abs(rows).max(axis=1, initial=0))[1]
    whole = np.rint(np.ldexp(rows, exponents[:, None])).astype(np.int64).ravel().tolist()
    return matrix.diagonal([QQ(2) ** -int(e) for e in exponents]).dense_matrix() * matrix(
        QQ, *rows.shape, whole
    )


class Curves(Curve):
    """Many splines at once, one for each row of exact control points. Their values have a row each.

    Differences of control points are taken exactly, as short pieces would magnify their rounding errors.
    """

    def __init__(self, like: SplineCurve, points: Matrix) -> None:
        super().__init__(like.window)
        self._like, cuts = like, np.cumsum([0, *(b.size() for b in like.bases)]).tolist()
        self._exact = [[points[:, a:b]] for a, b in zip(cuts, cuts[1:])]  # noqa: RUF007
        self._floats: dict[tuple[int, int], Floats] = {}

    def _within(self, i: int, k: int, s: Floats) -> Floats:
        basis, exact = self._like.bases[i], self._exact[i]
        if k > basis.degree():
            return np.zeros((exact[0].nrows(), *s.shape))
        while len(exact) <= k:
            exact.append(exact[-1] * basis._differences(len(exact)))
        if (i, k) not in self._floats:
            self._floats[i, k] = in_floats(exact[k])
        return basis._lowered(self._floats[i, k], s, k)

    def __call__(self, i: int, k: int, times: Floats) -> Floats:
        s = (times - self.first) / self.length
        found = self._within(i, k, inside := np.clip(s, 0.0, 1.0))
        if (s != inside).any():
            for j in range(1, self._like.orders[i] - k + 1):
                found = found + self._within(i, k + j, inside) * (s - inside) ** j / math.factorial(j)
        return found / self.length**k


class Freedom:
    """The control points are those of a curve, plus a combination of directions of about the plan's size.

    The directions keep the conditions of the space, unless it is ``loose``.
    """

    def __init__(self, curve: Curve, space: Space, loose: bool = False) -> None:
        assert isinstance(curve, SplineCurve)
        self.curve, self.space = curve, space
        self._start = [c for row in curve.points for c in row]
        self._directions = matrix.identity(QQ, len(self._start)) if loose else space.kernel
        for _ in range(3 * bool(self._directions.nrows())):
            _, sizes, axes = np.linalg.svd(self._norm(), full_matrices=False)
            self._directions = _dyadic(axes / np.maximum(sizes, 1e-13 * sizes[0])[:, None]) * self._directions
            if sizes[-1] > 1e-11 * sizes[0]:
                break
        self._collect()

    def _norm(self) -> Floats:
        """Return a matrix that measures the directions, and the highest derivative that the inputs need."""
        curve, rows = self.curve, []
        changes = Curves(curve, self._directions)
        for i, (basis, order) in enumerate(zip(curve.bases, curve.orders)):
            cuts = curve.first + curve.length * np.array(basis.breaks(), float)
            times, weights = gauss_rule(cuts, basis.degree() + 1)
            typical = math.sqrt(math.factorial(2 * order) * math.comb(2 * order, order))
            for k, unit in {0: typical, order: typical / curve.length**order}.items():
                rows.append(changes(i, k, times) * np.sqrt(weights / curve.length) / unit)
        return np.hstack(rows).T / (max(np.ptp([float(c) for c in row]) for row in curve.points) or 1)

    def _collect(self) -> None:
        start = matrix(QQ, [list(map(rational, self._start))])
        self.size = self._directions.nrows()
        moved = self._directions + matrix(QQ, self.size, 1, [1] * self.size) * start
        self.curves = Curves(self.curve, start.stack(moved))

    def affine(self, sample: Callable[[Curve], Floats]) -> tuple[Floats, Floats]:
        """Return the values at some times of what is affine in the curve, and the matrix of their changes."""
        found = np.atleast_2d(sample(self.curves))
        found = np.broadcast_to(found, (1 + self.size, found.shape[-1]))
        return found[0], (found[1:] - found[0]).T

    def jets(self, jets: Sequence[Jet], times: Floats, amounts: Floats) -> Floats:
        """Return derivatives of one of the splines, with a row for each time."""
        found = self.curves.at(jets, times)[..., 1:]
        return found[0] + np.tensordot(amounts, found[1:] - found[0], 1)

    def _moved(self, amounts: Floats) -> list[Exact]:
        change = (_dyadic(amounts) * self._directions).row(0) if self.size else [0] * len(self._start)
        return [c + x for c, x in zip(self._start, change)]

    def aim(self, sample: Callable[[Curve], Floats], wanted: Sequence[float]) -> None:
        """Spend freedom on making some values, which are affine in the curve, those that are wanted."""
        if self.size:
            found, changes = self.affine(sample)
            left, sizes, axes = np.linalg.svd(changes)
            rank = int((sizes > 1e-9 * max(sizes.max(), np.abs(found).max())).sum())
            self._start = self._moved(
                (np.array(wanted) - found) @ left[:, :rank] / sizes[:rank] @ axes[:rank]
            )
            self._directions = _dyadic(axes[rank:]) * self._directions
            self._collect()

    def points(self, amounts: Floats, values: Sequence[Rational] | None = None) -> list[list[Exact]]:
        """Return exact control points, which give the conditions of the space new values if there are any."""
        points = self._moved(amounts)
        if values is not None:
            found = vector(QQ, points)
            points = list(found + self.space.lift * (vector(QQ, values) - self.space.matrix * found))
        return self.space.split(points)
