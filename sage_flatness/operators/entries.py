"""Operators as the entries of matrices: of ours, and of Sage's own."""

from __future__ import annotations

import math
from functools import cache
from typing import Self, TypeGuard

from sage.rings.polynomial.polynomial_element import Polynomial as SagePolynomial
from sage.structure.element import Matrix, RingElement
from sage.structure.parent import Parent

from ..coefficients.reading import integer
from ..core.entry_rings import EntryRing, Rows, V
from ..core.sizes import DEGREE
from ..errors import InputTypeError
from .reduction import UNIT
from .skew import Polynomial


def is_operator_ring(source: object) -> TypeGuard[Parent]:
    """Return whether this is a ring of operators, or of the polynomials or fractions in their delays."""
    return isinstance(source, Parent) and hasattr(source, "skew")


class SkewEntries(EntryRing[V]):
    """The entries from one of our rings, whose elements keep their raw values as ``value``."""

    def __init__(self, ring: Parent) -> None:
        self.ring = self.key = ring

    @classmethod
    @cache
    def of(cls, ring: Parent) -> Self:
        return cls(ring)

    def wrap(self, x: V) -> RingElement:
        return self.ring.wrap(x)

    def holds(self, source: EntryRing[V] | Parent | type) -> bool:
        if isinstance(source, EntryRing):
            return isinstance(source, SkewEntries) and self.holds(source.ring)
        return bool(self.ring.has_coerce_map_from(source))

    def exponent(self, given: object) -> int:
        DEGREE.check(abs(n := integer(given, "the power of a matrix")))
        return n


class OperatorEntries(SkewEntries[Polynomial]):
    zero: Polynomial = ()
    one = UNIT

    def __init__(self, ring: Parent) -> None:
        super().__init__(ring)
        self._skew = ring.skew

    def read(self, rows: Rows[object]) -> Rows[Polynomial]:
        return [list(map(self.ring.read, row)) for row in rows]

    def add(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self._skew.add(a, b) if a else b

    def negative(self, a: Polynomial) -> Polynomial:
        return self._skew.neg(a)

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self._skew.mul(a, b)

    def join(self, other: Self) -> Self:
        return self if other is self else self.of(self.ring._pushout_(other.ring))

    def widened(self, source: Parent | type) -> Self:
        return self.join(self.of(source.operator_ring())) if is_operator_ring(source) else self


class GuardedRing:
    """The hooks through which Sage's own matrices ask a ring for determinants, and so for inverses.

    Sage's formulas assume that the entries commute. They pass only where they give a true adjugate,
    whose product with the matrix on its right is the determinant, and for the determinant of a triangle.
    """

    def _matrix_charpoly(self, M: Matrix, name: str) -> SagePolynomial:
        found = M._charpoly_df(name)
        cofactors = M.parent().zero()
        for c in reversed(found.list()[1:]):
            cofactors = cofactors * M + c
        if cofactors * M != -found[0]:
            raise InputTypeError(
                "the entries of this matrix do not commute, so Sage's determinant and inverse would be "
                "wrong: use ring.matrix(M).inverse(), with the ring of the entries"
            )
        return found

    def _matrix_determinant(self, M: Matrix) -> RingElement:
        if len({i < j for i, j in M.nonzero_positions() if i != j}) < 2:
            return math.prod(M.diagonal(), start=M.base_ring().one())
        return (-1) ** M.nrows() * self._matrix_charpoly(M, "x")[0]

    def is_field(self, proof: bool = True) -> bool:
        """Return whether this is a commutative field."""
        return self.is_commutative() and not self.gens()  # type: ignore[attr-defined]

    def is_integral_domain(self, proof: bool = True) -> bool:
        """Return whether this is a commutative ring without divisors of zero."""
        return self.is_commutative()  # type: ignore[attr-defined]
