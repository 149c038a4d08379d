r"""
Entries and arithmetic of operator matrices

Sage's own matrices assume commuting entries, so these inherit nothing from them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Self

from sage.misc.latex import latex
from sage.rings.integer_ring import ZZ
from sage.structure.element import Vector
from sage.structure.sage_object import SageObject

from ..core.sizes import DEGREE
from ..errors import InputError, InputTypeError
from ..storage import Immutable, stored_as
from . import reduction
from .element import OperatorElement
from .reduction import Line
from .skew import term


def is_sequence(x: Any) -> bool:
    return isinstance(x, list | tuple | Vector) or getattr(x, "ndim", 0) > 0


def rows_of(data: Any, ncols: int | None = None) -> tuple[list[list[Any]], int]:
    """Return the rows of a list, a Sage matrix or a NumPy array, and their common length."""
    if hasattr(data, "ncols"):
        return [list(row) for row in data.rows()], data.ncols()
    if getattr(data, "ndim", None) == 2:
        return [list(row.flat) for row in data], data.shape[1]
    if not (is_sequence(data) and all(map(is_sequence, data))):
        raise InputTypeError(f"a matrix is given as a list of rows, such as [[1, 0]], not as {data!r}")
    rows = [list(row) for row in data]
    ncols = ncols if ncols is not None else len(rows[0]) if rows else 0
    for i, row in enumerate(rows):
        if len(row) != ncols:
            raise InputError(f"row {i} of the matrix has {len(row)} entries, but should have {ncols}")
    return rows, ncols


class MatrixBase(Immutable, SageObject):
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

    __array_ufunc__ = None  # NumPy leaves products with its arrays to this class

    def __init__(self, ring: Any, rows: Any, ncols: int | None = None) -> None:
        rows, self._ncols = rows_of(rows, ncols)
        self._ring = ring
        self._rows: Sequence[Line] = [[ring.read(x) for x in row] for row in rows]

    @classmethod
    def from_raw(cls, ring: Any, rows: Sequence[Line], ncols: int) -> Self:
        """Return the matrix with these raw entries."""
        result = cls(ring, [], ncols)
        result._rows = [list(row) for row in rows]
        return result

    @classmethod
    def identity(cls, ring: Any, n: int) -> Self:
        """Return the identity matrix."""
        return cls.from_raw(ring, reduction.identity(n), n)

    def lines(self, side: str = "row") -> Sequence[Line]:
        """Return the raw rows or columns."""
        return self._rows if side == "row" else [[row[j] for row in self._rows] for j in range(self._ncols)]

    def from_lines(self, side: str, lines: Sequence[Line], width: int) -> Self:
        """Return the matrix over the same ring with these raw rows or columns."""
        result = self.from_raw(self._ring, lines, width)
        return result if side == "row" else result.transpose()

    def line_ring(self, side: str) -> Any:
        """Return the raw ring that acts on rows or on columns."""
        return self._ring.skew if side == "row" else self._ring.skew.opposite

    def scalars(self) -> Iterator[Any]:
        """Yield the raw coefficients of all the entries."""
        return (c for row in self._rows for entry in row for c in entry)

    def __reduce__(self) -> tuple[Any, ...]:
        rows = [[x._arguments() for x in row] for row in self.rows()]
        return stored_as(type(self), self._ring, rows, self._ncols)

    def base_ring(self) -> Any:
        """Return the ring of the entries."""
        return self._ring

    def nrows(self) -> int:
        """Return the number of rows."""
        return len(self._rows)

    def ncols(self) -> int:
        """Return the number of columns."""
        return self._ncols

    def dimensions(self) -> tuple[int, int]:
        """Return the numbers of rows and of columns."""
        return self.nrows(), self._ncols

    def shape_text(self) -> str:
        """Return the dimensions as they stand in a message."""
        return f"{self.nrows()} x {self._ncols}"

    def rows(self) -> list[list[Any]]:
        """Return the rows as lists of operators."""
        return [list(map(self._ring.wrap, row)) for row in self._rows]

    def columns(self) -> list[list[Any]]:
        """Return the columns as lists of operators."""
        return self.transpose().rows()

    def __iter__(self) -> Iterator[list[Any]]:
        return iter(self.rows())

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, tuple):
            return (
                self[key, :] if isinstance(key, slice | list) else list(map(self._ring.wrap, self._rows[key]))
            )
        if not any(isinstance(k, slice | list | range) for k in key):
            return self._ring.wrap(self._rows[key[0]][key[1]])
        rows, columns = (
            range(n)[k] if isinstance(k, slice) else k if isinstance(k, list | range) else [k]
            for k, n in zip(key, self.dimensions())
        )
        return self.from_raw(self._ring, [[self._rows[i][j] for j in columns] for i in rows], len(columns))

    def _repr_(self) -> str:
        texts = [[self._ring.printer.operator(x) for x in row] for row in self._rows]
        widths = [max(map(len, column)) for column in zip(*texts)]
        return "\n".join(f"[{' '.join(map(str.rjust, row, widths))}]" for row in texts) or "[]"

    def _latex_(self) -> str:
        rows = r" \\ ".join(" & ".join(map(latex, row)) for row in self.rows())
        return rf"\left(\begin{{array}}{{{'c' * self._ncols}}} {rows} \end{{array}}\right)"

    def _pair(self, other: Any) -> tuple[Self, Self]:
        """Return both matrices over one ring."""
        ring = self._ring
        if isinstance(other, MatrixBase) and other._ring is not ring:
            ring.require_compatible(other._ring)
            ring = ring if ring.has_coerce_map_from(other._ring) else other._ring
        a, b = (x if getattr(x, "_ring", None) is ring else type(self)(ring, x) for x in (self, other))
        return a, b

    def _operands(self, other: Any, diagonal: int) -> tuple[Self, Self]:
        """Return both as matrices, a scalar being a multiple of the identity of the given size."""
        if _is_matrix(other):
            return self._pair(other)
        ring = other.parent().operator_ring() if isinstance(other, OperatorElement) else self._ring
        value = ring.read(other)
        rows = [[value if i == j else () for j in range(diagonal)] for i in range(diagonal)]
        return self._pair(self.from_raw(ring, rows, diagonal))

    def __add__(self, other: Any) -> Self:
        if not _is_matrix(other) and not other:
            return self
        a, b = self._operands(other, self._ncols)
        if a.dimensions() != b.dimensions():
            raise InputError(f"cannot add a {a.shape_text()} matrix and a {b.shape_text()} matrix")
        rows = [list(map(a._ring.skew.add, p, q)) for p, q in zip(a._rows, b._rows)]
        return self.from_raw(a._ring, rows, a._ncols)

    __radd__ = __add__

    def __neg__(self) -> Self:
        return self.from_raw(
            self._ring, [list(map(self._ring.skew.neg, row)) for row in self._rows], self._ncols
        )

    def __sub__(self, other: Any) -> Self:
        return -(-self + other)

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    def _times(self, other: Self) -> Self:
        if self._ncols != other.nrows():
            raise InputError(f"cannot multiply a {self.shape_text()} matrix by a {other.shape_text()} matrix")
        skew, width = self._ring.skew, other._ncols
        rows = [reduction.combination(skew, dict(enumerate(row)), other._rows, width) for row in self._rows]
        return self.from_raw(self._ring, rows, width)

    def __mul__(self, other: Any) -> Self:
        if hasattr(other, "jet_space"):  # forms know how operators act on them
            return NotImplemented
        other = other.column() if isinstance(other, Vector) else other
        a, b = self._operands(other, self._ncols)
        return a._times(b)

    def __rmul__(self, other: Any) -> Self:
        other = other.row() if isinstance(other, Vector) else other
        a, b = self._operands(other, self.nrows())
        return b._times(a)

    def __truediv__(self, other: Any) -> Self:
        return self * ~self._ring(other)

    def __pow__(self, exponent: Any) -> Self:
        if exponent not in ZZ or self.nrows() != self._ncols:
            raise InputError(f"cannot raise a {self.shape_text()} matrix to the power {exponent}")
        if exponent < 0:
            return (~self) ** -exponent  # type: ignore[operator]
        DEGREE.check(exponent)
        if exponent == 0:
            return self.identity(self._ring, self._ncols)
        half = self ** (ZZ(exponent) // 2)
        return half * half * self if ZZ(exponent) % 2 else half * half

    def __eq__(self, other: object) -> bool:
        try:
            return (self - other).is_zero()
        except (InputError, InputTypeError):
            return False

    def __hash__(self) -> int:
        return hash(tuple(map(tuple, self._rows)))

    def __bool__(self) -> bool:
        return any(map(any, self._rows))

    def __call__(self, signals: Sequence[Any]) -> list[Any]:
        """Apply this matrix to a list of expressions."""
        if len(signals) != self._ncols:
            raise InputError(
                f"a {self.shape_text()} matrix acts on {self._ncols} signals, not on {len(signals)}"
            )
        return [sum(x(f) for x, f in zip(row, signals)) for row in self.rows()]

    def is_zero(self) -> bool:
        """Return whether every entry is zero."""
        return not self

    def is_one(self) -> bool:
        """Return whether this is an identity matrix."""
        return self == 1

    def degree(self) -> int:
        """Return the highest degree in ``D``, which is -1 for a zero matrix."""
        return max(map(reduction.degree, self._rows), default=-1)

    def subs(self, values: Any = None, **by_name: Any) -> Self:
        r"""
        Replace parameters and arbitrary functions in the coefficients.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: models.linear_crane().flat_output().Q().subs(L=2, g=10)
            [1/5*D^2 + 1]
            [  -1/10*D^2]
        """
        return type(self)(self._ring, [[x.subs(values, **by_name) for x in row] for row in self], self._ncols)

    def transpose(self) -> Self:
        """Return the transpose. Unlike :meth:`adjoint`, it does not reverse products."""
        return self.from_raw(self._ring, self.lines("column"), self.nrows())

    def adjoint(self) -> Self:
        """Return the transpose of the matrix of formal adjoints."""
        return type(self)(
            self._ring, [[x.adjoint() for x in column] for column in self.columns()], self.nrows()
        )

    def stack(self, other: Any) -> Self:
        """Return this matrix with the rows of another below it."""
        a, b = self._pair(other)
        if a._ncols != b._ncols:
            raise InputError(f"cannot stack a {a.shape_text()} matrix on a {b.shape_text()} matrix")
        return self.from_raw(a._ring, [*a._rows, *b._rows], a._ncols)

    def augment(self, other: Any) -> Self:
        """Return this matrix with the columns of another to its right."""
        a, b = self._pair(other)
        if a.nrows() != b.nrows():
            raise InputError(f"cannot set a {a.shape_text()} matrix beside a {b.shape_text()} matrix")
        return self.from_raw(a._ring, [[*p, *q] for p, q in zip(a._rows, b._rows)], a._ncols + b._ncols)

    def denominator(self) -> Any:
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


def _is_matrix(x: Any) -> bool:
    return hasattr(x, "ncols") or isinstance(x, list) or getattr(x, "ndim", 0) > 0
