"""Fast linear algebra where the values commute: on Sage's matrices, and fraction-free.

``elimination`` is the plain method that these are tested against.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import cast

from sage.arith.functions import LCM_list
from sage.matrix.matrix_space import MatrixSpace
from sage.rings.integer import GCD_list
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix, RingElement

from ..coefficients.frame import Frame
from ..coefficients.quotient import (
    Quotient,
    common_denominator,
    common_frame,
    fraction,
)
from ..core.fraction_free import Echelon
from ..errors import NotInvertibleError
from .delays import DelayAlgebra
from .elimination import Vector, dot
from .one_atom import Cleared, OneAtom
from .skew import Scalar, quotients

_DENSE = 5  # rows from which a product repays the conversion of its entries


def are_rational(vectors: Sequence[Vector]) -> bool:
    return not [x for vector in vectors for x in vector if type(x) is not Quotient or x.num is not None]


def rational_matrix(vectors: Sequence[Vector]) -> Matrix:
    entries = [x.scale for vector in vectors for x in cast(Sequence[Quotient], vector)]
    return MatrixSpace(QQ, len(vectors), len(vectors[0]))(entries)


def rational_vectors(rows: Matrix) -> list[list[Scalar]]:
    entries: list[Scalar] = list(map(Quotient, rows.list()))
    width = rows.ncols()
    return [entries[i * width : (i + 1) * width] for i in range(rows.nrows())]


def linear_map(
    scalars: DelayAlgebra, rows: Sequence[Vector]
) -> Callable[[Sequence[Vector]], list[list[Scalar]]]:
    """Return the function that multiplies each of some column vectors by a matrix."""
    numbers = rational_matrix(rows).transpose() if rows and are_rational(rows) else None

    @cache
    def in_flint(frame: Frame[Quotient]) -> tuple[OneAtom, list[Cleared]]:
        return (flint := OneAtom(frame)), [flint.cleared(quotients(row)) for row in rows]

    def apply(columns: Sequence[Vector]) -> list[list[Scalar]]:
        if not columns:
            return []
        if numbers is not None and are_rational(columns):
            return rational_vectors(rational_matrix(columns) * numbers)
        values = [x for vector in (*rows, *columns) for x in vector]
        if min(len(rows), len(rows[0]) if rows else 0) >= _DENSE and scalars.commute(values):
            frame = common_frame(values)
            if OneAtom.serves(frame):
                flint, left = in_flint(frame)
                return flint.product(left, [flint.cleared(quotients(x)) for x in columns])
            if all(x.is_polynomial() for x in values):
                return _polynomial_product(rows, columns, frame)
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


def solve_rational(M: Matrix, right_sides: Matrix) -> list[tuple[list[Quotient], Quotient]]:
    """Do what :func:`solve` does, for Sage's matrices. In Sage 9.5, ``solve_right`` is far slower."""
    (left, a), (right, b) = M._clear_denom(), right_sides._clear_denom()
    found, below = left._solve_flint(right)
    if not below:
        raise NotInvertibleError("the matrix is singular")
    solutions = []
    for j in range(found.ncols()):
        column = [below * b, *(found[i, j] * a for i in range(found.nrows()))]
        common = abs(GCD_list(column)) * below.sign()
        den, *numerators = (Quotient(Rational(x // common)) for x in column)
        solutions.append((numerators, den))
    return solutions


def solve(rows: Sequence[Vector], right_sides: Sequence[Vector]) -> list[tuple[list[Quotient], Quotient]]:
    """Solve a square system for each right side. Return the numerators and their denominator, uncancelled."""
    n = len(rows)
    if are_rational(rows) and are_rational(right_sides):
        return solve_rational(rational_matrix(rows), rational_matrix(right_sides).transpose())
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
    if len(frame.atoms) > 1 or frame.algebraic:
        return (lambda x: x.scale * x.moved(frame).num), (lambda p: fraction(frame, p))
    flint = OneAtom(frame)
    return flint.polynomial, lambda p: flint.quotient(p, flint.ring.one())
