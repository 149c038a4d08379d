"""Fast linear algebra where the values commute: on Sage's matrices, and fraction-free.

``elimination`` is the plain method that these are tested against.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import reduce

from sage.arith.functions import LCM_list
from sage.matrix.constructor import matrix
from sage.rings.integer_ring import ZZ
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix, RingElement

from ..coefficients.frame import Frame
from ..coefficients.quotient import (
    ZERO,
    Quotient,
    common_denominator,
    common_frame,
    coprime_quotient,
    fraction,
)
from ..core.fraction_free import Echelon
from ..errors import NotInvertibleError
from .delays import DelayAlgebra
from .elimination import Vector, dot
from .skew import Scalar, quotients

_DENSE = 5  # rows from which a product repays the conversion of its entries


def _are_rational(vectors: Sequence[Vector]) -> bool:
    return all(isinstance(x, Quotient) and x.num is None for vector in vectors for x in vector)


def _rational_matrix(vectors: Sequence[Vector]) -> Matrix:
    return matrix(
        QQ, len(vectors), len(vectors[0]), [x.scale for vector in vectors for x in quotients(vector)]
    )


def _vectors(rows: Matrix) -> list[list[Scalar]]:
    entries: list[Scalar] = list(map(Quotient, rows.list()))
    width = rows.ncols()
    return [entries[i * width : (i + 1) * width] for i in range(rows.nrows())]


def linear_map(
    scalars: DelayAlgebra, rows: Sequence[Vector]
) -> Callable[[Sequence[Vector]], list[list[Scalar]]]:
    """Return the function that multiplies each of some column vectors by a matrix."""
    numbers = _rational_matrix(rows).transpose() if rows and _are_rational(rows) else None

    def apply(columns: Sequence[Vector]) -> list[list[Scalar]]:
        if not columns:
            return []
        if numbers is not None and _are_rational(columns):
            return _vectors(_rational_matrix(columns) * numbers)
        values = [x for vector in (*rows, *columns) for x in vector]
        if min(len(rows), len(rows[0]) if rows else 0) >= _DENSE and scalars.commute(values):
            frame = common_frame(values)
            if all(x.is_polynomial() for x in values):
                return _polynomial_product(rows, columns, frame)
            if len(frame.atoms) == 1 and not frame.algebraic:
                return _univariate_product(rows, columns, frame)
        return [[dot(scalars, row, column) for row in rows] for column in columns]

    return apply


def _polynomial_product(
    rows: Sequence[Vector], columns: Sequence[Vector], frame: Frame[Quotient]
) -> list[list[Scalar]]:
    """Multiply inside the polynomial ring, so that only the finished sums are normalised."""
    lower, lift = _polynomial_ring(frame)
    scales = [_clearing_factor([x for v in vectors for x in quotients(v)]) for vectors in (rows, columns)]
    left, right = (
        [[lower(x * scale) for x in quotients(v)] for v in vectors]
        for vectors, scale in zip((rows, columns), scales)
    )
    factor = ~(scales[0] * scales[1])
    return [[lift(sum(map(operator.mul, row, column))) * factor for row in left] for column in right]


def _univariate_product(
    rows: Sequence[Vector], columns: Sequence[Vector], frame: Frame[Quotient]
) -> list[list[Scalar]]:
    """Multiply fractions in one atom with FLINT, whose gcd is far faster than that for several atoms."""
    lower, lift = _polynomial_ring(frame)

    def cleared(vector: Vector) -> tuple[list[RingElement], RingElement]:
        pairs = [
            (lower(x.numerator().scaled(n := x.scale.denominator())), n * lower(x.denominator()))
            for x in quotients(vector)
        ]
        common = reduce(lambda a, b: a.lcm(b), (below for _, below in pairs))
        return [above * (common // below) for above, below in pairs], common

    def entry(above: RingElement, below: RingElement) -> Quotient:
        common = above.gcd(below)
        return coprime_quotient(lift(above // common), lift(below // common))

    left = list(map(cleared, rows))
    return [
        [entry(sum(map(operator.mul, row, column)), a * b) for row, a in left]
        for column, b in map(cleared, columns)
    ]


def solve(rows: Sequence[Vector], right_sides: Sequence[Vector]) -> list[tuple[list[Quotient], Quotient]]:
    """Solve a square system for each right side. Return the numerators and their denominator, uncancelled."""
    n = len(rows)
    if _are_rational(rows) and _are_rational(right_sides):
        solutions = _rational_matrix(rows).solve_right(_rational_matrix(right_sides).transpose(), check=False)
        cleared = [(column, column.denominator()) for column in solutions.columns()]
        return [([Quotient(x * den) for x in column], Quotient(QQ(den))) for column, den in cleared]
    # Each column gets a denominator of its own, as those of a Krylov basis differ widely.
    columns = list(map(quotients, [*zip(*rows), *right_sides]))
    scales = [_clearing_factor(column) for column in columns]
    columns = [[x * scale for x in column] for column, scale in zip(columns, scales)]
    frame = common_frame(x for column in columns for x in column)
    lower, lift = _polynomial_ring(frame)
    lines = [[lower(column[i]) for column in columns] for i in range(n)]
    echelon = Echelon(lines, n, lines[0][0] ** 0, lambda x: x.number_of_terms())
    if len(echelon.pivots) < n or not (den := lift(echelon.minor)):
        raise NotInvertibleError("the matrix is singular")
    return [
        ([lift(x) * scale for x, scale in zip(echelon.coordinates(j), scales)], den * scales[j])
        for j in range(n, len(columns))
    ]


def _clearing_factor(values: Sequence[Quotient]) -> Quotient:
    factor = common_denominator(values)
    return factor.scaled(LCM_list([(x * factor).scale.denominator() for x in values]))


def _polynomial_ring(
    frame: Frame[Quotient],
) -> tuple[Callable[[Quotient], RingElement], Callable[[RingElement], Quotient]]:
    """Return maps to and from the fastest ring for polynomials with integer coefficients."""
    if len(frame.atoms) > 1:
        return (lambda x: x.scale * x.moved(frame).num), (lambda p: fraction(frame, p))
    ring = PolynomialRing(ZZ, "x")

    def lower(x: Quotient) -> RingElement:
        return (
            ring(x.scale)
            if x.num is None
            else ring({e[0]: c for e, c in x.moved(frame).num.dict().items()}) * ZZ(x.scale)
        )

    def lift(p: RingElement) -> Quotient:
        if p.degree() < 1:
            return Quotient(QQ(p[0])) if p else ZERO
        return fraction(frame, frame.ring({(k,): c for k, c in p.dict().items()}))

    return lower, lift
