r"""
Entries and arithmetic of operator matrices

Sage's own matrices assume commuting entries, so these inherit nothing from them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Self

from sage.arith.power import generic_power
from sage.structure.element import Expression, Vector
from sage.structure.parent import Parent

from ..coefficients.reading import integer
from ..core.arrays import as_vector
from ..core.sizes import DEGREE
from ..errors import InputError
from ..storage import Stored, stored_as
from . import reduction
from .delays import SkewRing
from .element import OperatorElement
from .grid import Grid, is_matrix, is_null, read_rows
from .reduction import Line
from .skew import Polynomial, Scalar, term


class MatrixBase(Grid[Polynomial]):
    r"""
    The entries and the arithmetic of an :class:`~sage_flatness.operators.matrix.OperatorMatrix`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); O.<D> = OperatorRing(t)
        sage: M = O.matrix([[D, 1], [0, t]])
        sage: M[0, 0], M[1, :], M.dimensions()
        (D, [0 t], (2, 2))
        sage: D*M - M*D
        [0 0]
        [0 1]
        sage: M.nrows(), M.ncols(), M.degree(), M.is_zero(), (M^0).is_one(), M.base_ring() is O
        (2, 2, 1, False, True, True)
        sage: M.rows(), M.columns()
        ([[D, 1], [0, t]], [[D, 0], [1, t]])
        sage: M.stack([[1, 2]]).transpose()
        [D 0 1]
        [1 t 2]
        sage: M.augment(M.adjoint())
        [D 1 -D 0]
        [0 t  1 t]
    """

    def __init__(self, ring: Parent, rows: object, ncols: int | None = None) -> None:
        if isinstance(rows, list) and all(isinstance(row, list) for row in rows):
            # An entry that is a list or a pair is one operator, as in a pickle, and no further axis.
            rows = [[ring(x) if isinstance(x, list | tuple) else x for x in row] for row in rows]
        entries, self._ncols = read_rows(rows, ncols)
        self._ring, self._rows = ring, [list(map(ring.read, row)) for row in entries]

    @classmethod
    def identity(cls, ring: Parent, n: int) -> Self:
        """Return the identity matrix."""
        return cls.from_raw(ring, reduction.identity(n), n)

    def from_lines(self, side: str, lines: Sequence[Line], width: int) -> Self:
        """Return the matrix over the same ring with these raw rows or columns."""
        result = self.from_raw(self._ring, lines, width)
        return result if side == "row" else result.transpose()

    def line_ring(self, side: str) -> SkewRing:
        """Return the raw ring that acts on rows or on columns."""
        return self._ring.skew if side == "row" else self._ring.skew.opposite

    def scalars(self) -> Iterator[Scalar]:
        """Yield the raw coefficients of all the entries."""
        return (c for row in self._rows for entry in row for c in entry)

    def __reduce__(self) -> Stored:
        rows = [[x._arguments() for x in row] for row in self.rows()]
        return stored_as(type(self), self._ring, rows, self._ncols)

    def shape_text(self) -> str:
        """Return the dimensions as they stand in a message."""
        return f"{self.nrows()} x {self._ncols}"

    def _pair(self, other: object) -> tuple[Self, Self]:
        """Return both matrices over one ring."""
        ring = self._ring
        if isinstance(other, MatrixBase) and other._ring is not ring:
            ring.require_compatible(other._ring)
            ring = ring if ring.has_coerce_map_from(other._ring) else other._ring
        a, b = (
            x if isinstance(x, type(self)) and x._ring is ring else type(self)(ring, x) for x in (self, other)
        )
        return a, b

    def _operands(self, other: object, diagonal: int) -> tuple[Self, Self]:
        """Return both as matrices, a scalar being a multiple of the identity of the given size."""
        if is_matrix(other):
            return self._pair(other)
        ring = other.parent().operator_ring() if isinstance(other, OperatorElement) else self._ring
        value = ring.read(other)
        rows = [[value if i == j else () for j in range(diagonal)] for i in range(diagonal)]
        return self._pair(self.from_raw(ring, rows, diagonal))

    def __add__(self, other: object) -> Self:
        if is_null(other):
            return self
        a, b = self._operands(other, self._ncols)
        if a.dimensions() != b.dimensions():
            raise InputError(f"cannot add a {a.shape_text()} matrix and a {b.shape_text()} matrix")
        rows = [list(map(a._ring.skew.add, p, q)) for p, q in zip(a._rows, b._rows)]
        return self.from_raw(a._ring, rows, a._ncols)

    __radd__ = __add__

    def _times(self, other: Self) -> Self:
        if self._ncols != other.nrows():
            raise InputError(f"cannot multiply a {self.shape_text()} matrix by a {other.shape_text()} matrix")
        skew, width = self._ring.skew, other._ncols
        rows = [reduction.combination(skew, dict(enumerate(row)), other._rows, width) for row in self._rows]
        return self.from_raw(self._ring, rows, width)

    def __mul__(self, other: object) -> Self:
        if hasattr(other, "jet_space"):  # forms know how operators act on them
            return NotImplemented
        other = other.column() if isinstance(other, Vector) else other
        a, b = self._operands(other, self._ncols)
        return a._times(b)

    def __rmul__(self, other: object) -> Self:
        other = other.row() if isinstance(other, Vector) else other
        a, b = self._operands(other, self.nrows())
        return b._times(a)

    def __pow__(self, exponent: object) -> Self:
        DEGREE.check(abs(n := integer(exponent, "the power of a matrix")))
        if self.nrows() != self._ncols:
            raise InputError(f"cannot raise a {self.shape_text()} matrix to the power {exponent}")
        return (
            generic_power(self if n > 0 else ~self, abs(n)) if n else self.identity(self._ring, self._ncols)
        )

    def __call__(self, signals: object) -> list[Expression]:
        """Apply this matrix to a list of expressions."""
        if len(signals := as_vector(signals, "the signals")) != self._ncols:
            raise InputError(
                f"a {self.shape_text()} matrix acts on {self._ncols} signals, not on {len(signals)}"
            )
        return [sum(x(f) for x, f in zip(row, signals)) for row in self.rows()]

    def is_one(self) -> bool:
        """Return whether this is an identity matrix."""
        return self == 1

    def degree(self) -> int:
        """Return the highest degree in ``D``, which is -1 for a zero matrix."""
        return max(map(reduction.degree, self._rows), default=-1)

    def subs(self, values: object = None, **by_name: object) -> Self:
        r"""
        Replace parameters and arbitrary functions in the coefficients.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: models.linear_crane().flat_output().Q().subs(L=2, g=10)
            [1/5*D^2 + 1]
            [  -1/10*D^2]
        """
        return type(self)(self._ring, [[x.subs(values, **by_name) for x in row] for row in self], self._ncols)

    def adjoint(self) -> Self:
        """Return the transpose of the matrix of formal adjoints."""
        return type(self)(
            self._ring, [[x.adjoint() for x in column] for column in self.columns()], self.nrows()
        )

    def stack(self, other: object) -> Self:
        """Return this matrix with the rows of another below it."""
        a, b = self._pair(other)
        if a._ncols != b._ncols:
            raise InputError(f"cannot stack a {a.shape_text()} matrix on a {b.shape_text()} matrix")
        return self.from_raw(a._ring, [*a._rows, *b._rows], a._ncols)

    def augment(self, other: object) -> Self:
        """Return this matrix with the columns of another to its right."""
        a, b = self._pair(other)
        if a.nrows() != b.nrows():
            raise InputError(f"cannot set a {a.shape_text()} matrix beside a {b.shape_text()} matrix")
        return self.from_raw(a._ring, [[*p, *q] for p, q in zip(a._rows, b._rows)], a._ncols + b._ncols)

    def denominator(self) -> OperatorElement:
        r"""
        Return the monic polynomial in the delays that clears this matrix from the left.

        With one delay it is the least such polynomial.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
            sage: O.matrix([[delta^-1*D, (1 - delta)^-1]]).denominator()
            delta^2 - delta
        """
        return self._ring.delay_ring().wrap(term(self._ring.scalars.denominator(self.scalars())))
