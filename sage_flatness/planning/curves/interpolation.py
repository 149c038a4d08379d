"""The smoothest splines that meet linear conditions, in exact arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from sage.matrix.constructor import matrix
from sage.matrix.special import block_diagonal_matrix
from sage.modules.free_module_element import vector
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_arb import RealBall, RealBallField
from sage.structure.element import Matrix

from ...core.builds import cached_property
from ...core.elimination import Operators, Span
from ...core.scalars import Exact
from ...core.sizes import Limit
from ...errors import PlanningError
from ..parametrisation import Jet
from ..values import rational
from .bases import BSplineBasis

_POINTS = Limit("the number of control points of a plan", 4_000)


class Condition(NamedTuple):
    """A combination of derivatives in scaled time has a value at the scaled time ``s``."""

    s: Rational
    weights: dict[Jet, Rational]
    value: Exact


class BasisTooSmall(PlanningError):
    """No spline of a basis meets the conditions."""


def fixed(s: Rational | int, jet: Jet, value: Exact) -> Condition:
    return Condition(QQ(s), {jet: QQ.one()}, value)


def independent(conditions: Sequence[Condition]) -> tuple[list[Condition], bool]:
    """Drop the conditions at one time that follow from earlier ones, and say whether they all hold.

    Weights that are irrational come rounded, so they are taken as balls: an exact rank would be too large.
    """
    balls, values = RealBallField(170), [rational(c.value) for c in conditions]
    span = Span(Operators[RealBall](balls.one(), lambda x: -x.mid().abs(), lambda x: x.contains_zero()))
    kept, consistent, size = [], True, max(map(abs, values), default=0)
    for k, c in enumerate(conditions):
        if relation := span.relation({jet: balls(x) for jet, x in c.weights.items()}, k):
            terms = [x.mid() * values[j] for j, x in relation.items()]
            consistent &= bool(abs(sum(terms)) <= 1e-9 * sum(map(abs, terms)) + 1e-14 * size)
        else:
            kept.append(c)
    return kept, consistent


class Space:
    """The splines in some bases that meet conditions. Each output keeps one derivative small."""

    def __init__(
        self, bases: Sequence[BSplineBasis], conditions: Sequence[Condition], smoothed: Sequence[int]
    ) -> None:
        self.bases, self.conditions, self._smoothed = bases, conditions, smoothed
        self._starts = [0, *accumulate(b.size() for b in bases)]
        _POINTS.check(self._starts[-1])
        self.matrix = matrix(QQ, len(conditions), self._starts[-1])
        rows: dict[tuple[int, int, Rational], Matrix] = {}
        for n, c in enumerate(conditions):
            for (i, k), weight in c.weights.items():
                if (i, k, c.s) not in rows:
                    rows[i, k, c.s] = matrix(QQ, [bases[i]._row(c.s, k)])
                self.matrix[n, self._starts[i] : self._starts[i + 1]] += weight * rows[i, k, c.s]

    @cached_property
    def kernel(self) -> Matrix:
        """The changes of the control points that keep the conditions, as rows."""
        return self.matrix.right_kernel_matrix()

    @cached_property
    def lift(self) -> Matrix:
        """The matrix from the values of the conditions to the smoothest control points."""
        chosen = self.matrix.pivot_rows()
        rows = self.matrix.matrix_from_rows(chosen)
        choice = matrix.identity(QQ, len(self.conditions)).matrix_from_rows(chosen)
        if rows.is_square():
            return rows.solve_right(choice)
        gram = block_diagonal_matrix([b._gram(k) for b, k in zip(self.bases, self._smoothed)])
        system = gram.augment(rows.transpose()).stack(rows.augment(matrix(QQ, rows.nrows(), rows.nrows())))
        return system.solve_right(matrix(QQ, rows.ncols(), choice.ncols()).stack(choice))[: rows.ncols(), :]

    def solve(self, values: Sequence[Exact] | None = None) -> list[Exact]:
        """Return the control points of all outputs in one list."""
        values = [c.value for c in self.conditions] if values is None else values
        rounded = vector(QQ, map(rational, values))
        points = self.lift * rounded
        if (self.matrix * points - rounded).norm(1) > 1e-12 * rounded.norm(1):
            needed = [
                sum(i in {j for j, _ in c.weights} for c in self.conditions) for i in range(len(self.bases))
            ]
            raise BasisTooSmall(
                f"the basis is too small: it has {self._starts[-1]} functions in all for "
                f"{len(self.conditions)} conditions; take {max(needed)} or more for each output"
            )
        if all(x.parent() is QQ for x in values):
            return list(points)
        return [sum((w * x for w, x in zip(row, values) if w), QQ.zero()) for row in self.lift]

    def split(self, points: Sequence[Exact]) -> list[list[Exact]]:
        return [list(points[a:b]) for a, b in zip(self._starts, self._starts[1:])]
