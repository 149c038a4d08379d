"""What the matrices of operators, of forms and of rational functions share."""

from __future__ import annotations

import builtins
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Generic, Self, TypeAlias

from sage.matrix.constructor import matrix
from sage.misc.latex import latex
from sage.structure.element import Element, Matrix, ModuleElement, RingElement, Vector, coercion_model, parent
from sage.structure.parent import Parent
from sage.structure.richcmp import op_EQ, op_NE

from ..errors import InputError, InputTypeError
from ..storage import Immutable
from .arrays import as_rows
from .entry_rings import EntryRing, Rows, V
from .matrix_spaces import MatrixSpace, Operation, is_matrix, is_null, space_of
from .positions import SEVERAL, PositionError, position, positions
from .scalars import whole_number
from .threads import serial

#: A row or a column as the user gets it.
Line: TypeAlias = list[RingElement] | Vector


def _binary(op: Operation, reflected: bool = False) -> Callable[[MatrixElement[V], object], Element]:
    def method(self: MatrixElement[V], other: object) -> Element:
        if isinstance(other, MatrixElement) and other._precedence > self._precedence:
            return other._combined(op, self, not reflected)
        return self._combined(op, other, reflected)

    return method


@serial
class MatrixElement(Immutable, ModuleElement, Generic[V]):
    r"""
    An immutable matrix: its shape, parts, arithmetic and printing.

    The other operand may be a scalar, a matrix of Sage, or any other table. Added to a square matrix, a
    scalar stands for its multiple of the identity.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); O.<D> = OperatorRing(t)
        sage: M = O.matrix([[D, 1], [0, t]])
        sage: M[0, 0], M[1, :], M.nrows(), M.ncols(), M.dimensions()
        (D, [0 t], 2, 2, (2, 2))
        sage: D*M - M*D
        [0 0]
        [0 1]
        sage: M.is_zero(), (M^0).is_one(), M.base_ring() is O
        (False, True, True)
        sage: M.rows(), M.columns(), M.list()
        ([[D, 1], [0, t]], [[D, 0], [1, t]], [D, 1, 0, t])
        sage: M.stack([[1, 2]]).transpose().augment([[3], [4]])
        [D 0 1 3]
        [1 t 2 4]
    """

    _space: MatrixSpace
    _over: EntryRing[V]
    _ring: Parent
    _rows: Rows[V]
    #: Of two kinds of matrices, the higher one reads the other.
    _precedence = 0
    #: Whether all columns are printed equally wide, as Sage prints them.
    _has_equal_columns = False
    # NumPy, pandas and SymPy must leave ``array * M`` to the reflected operators.
    __array_ufunc__, __pandas_priority__, _op_priority = None, 5000, 100

    def _place(self, space: MatrixSpace, rows: Rows[V]) -> Self:
        ModuleElement.__init__(self, space)
        self._space, self._over, self._ring, self._rows = space, space.entry_ring, space.entry_ring.ring, rows
        return self

    def _become(self, over: EntryRing[V], rows: Rows[V], ncols: int) -> None:
        """End a public constructor, which learns its parent only from its arguments."""
        space = space_of(type(self), over, len(rows), ncols)
        self.__class__ = space.element_class
        self._place(space, rows)

    @classmethod
    def _build(cls, over: EntryRing[V], rows: Rows[V], ncols: int) -> Self:
        return space_of(cls, over, len(rows), ncols).wrap(rows)

    def _rearranged(self, rows: Rows[V], ncols: int, over: EntryRing[V] | None = None) -> Self:
        """Return a matrix of any shape. A vector gives no vector."""
        return self._build(over or self._over, rows, ncols)

    def _in(self, over: EntryRing[V]) -> Self:
        """Return this matrix over another ring."""
        if over == self._over:
            return self
        return self._space.over(over).wrap(over.converted(self._rows, self._over))

    @staticmethod
    def _table(rows: object, ncols: object = None) -> tuple[Rows[object], int]:
        """Return the entries of a user's matrix, and the length of its rows."""
        return as_rows(rows, "the matrix", None if ncols is None else whole_number(ncols, "ncols", 0))

    @staticmethod
    def _shape_text(nrows: int, ncols: int, plural: bool = False) -> str:
        return f"{nrows} x {ncols} {'matrices' if plural else 'matrix'}"

    def shape_text(self) -> str:
        """Return the shape as it stands in a message."""
        return self._shape_text(*self.dimensions())

    def lines(self, side: str = "row") -> Rows[V]:
        """Return the raw rows or columns."""
        return self._rows if side == "row" else [[row[j] for row in self._rows] for j in range(self.ncols())]

    def base_ring(self) -> Parent:
        """Return the ring of the entries."""
        return self._ring

    def nrows(self) -> int:
        """Return the number of rows."""
        return len(self._rows)

    def ncols(self) -> int:
        """Return the number of columns."""
        return self._space._dims[1]

    def dimensions(self) -> tuple[int, int]:
        """Return the numbers of rows and of columns."""
        return self._space._dims

    def _line(self, values: Sequence[V]) -> Line:
        return list(map(self._over.wrap, values))

    def rows(self) -> builtins.list[Line]:
        """Return the rows: lists, or Sage's vectors where the entries are rational functions."""
        return list(map(self._line, self._rows))

    def columns(self) -> builtins.list[Line]:
        """Return the columns, in the form that the rows have."""
        return list(map(self._line, self.lines("column")))

    def transpose(self) -> Self:
        """Return the transpose. It reverses products only if the entries commute."""
        return self._rearranged(self.lines("column"), self.nrows())

    def _matrix_(self, ring: Parent | None = None) -> Matrix:
        return matrix(self._ring if ring is None else ring, *self.dimensions(), self.list())

    def __iter__(self) -> Iterator[Line]:
        return iter(self.rows())

    def __getitem__(self, key: object) -> Element:
        if isinstance(key, tuple) and len(key) != 2:
            raise PositionError(f"a matrix has two indices, not {len(key)}")
        try:
            if not isinstance(key, SEVERAL):
                return self._line(self._rows[position(key, self.nrows())])
            pair = key if isinstance(key, tuple) else (key, slice(None))
            rows, columns = map(positions, pair, self.dimensions())
        except PositionError:
            raise PositionError(f"a {self.shape_text()} has nothing at {key!r}") from None
        if not any(isinstance(k, SEVERAL) for k in pair):
            return self._over.wrap(self._rows[rows[0]][columns[0]])
        return self._rearranged([[self._rows[i][j] for j in columns] for i in rows], len(columns))

    def _repr_(self) -> str:
        texts = [[repr(self._over.shown(x)) for x in row] for row in self._rows]
        widths = [max(map(len, column)) for column in zip(*texts)]
        if self._has_equal_columns:
            widths = [max(widths, default=0)] * len(widths)
        return "\n".join(f"[{' '.join(map(str.rjust, row, widths))}]" for row in texts) or "[]"

    def _latex_(self) -> str:
        rows = r" \\ ".join(" & ".join(latex(self._over.shown(x)) for x in row) for row in self._rows)
        return rf"\left(\begin{{array}}{{{'c' * self.ncols()}}} {rows} \end{{array}}\right)"

    def _add_(self, other: Self) -> Self:
        self._over.check_thread()
        return self._space.wrap([list(map(self._over.add, p, q)) for p, q in zip(self._rows, other._rows)])

    def _neg_(self) -> Self:
        self._over.check_thread()
        return self._space.wrap([list(map(self._over.negative, row)) for row in self._rows])

    def _sub_(self, other: Self) -> Self:
        return self._add_(other._neg_())

    def _mul_(self, other: Self) -> Self:
        if self.ncols() != other.nrows():
            raise InputError(f"cannot multiply a {self.shape_text()} by a {other.shape_text()}")
        left, right, over = self._factors(other)
        return other._build(over, over.product(left, right, other.ncols()), other.ncols())

    def _factors(self, right: Self) -> tuple[Rows[V], Rows[V], EntryRing[V]]:
        """Return the raw entries of two factors, and the ring that multiplies them."""
        (over := self._over.of_product(right._over)).check_thread()
        return self._in(self._over.join(right._over))._rows, right._in(over)._rows, over

    def _scaled(self, scalar: Self, on_left: bool) -> Self:
        """Multiply each entry by that of a 1 x 1 matrix."""
        if on_left:
            ((c,),), rows, over = scalar._factors(self)
            return self._space.over(over).wrap([[over.multiply(c, x) for x in row] for row in rows])
        rows, ((c,),), over = self._factors(scalar)
        return self._space.over(over).wrap([[over.multiply(x, c) for x in row] for row in rows])

    def _reciprocal(self) -> Self:
        """Invert the entry of a 1 x 1 matrix that stands for a scalar."""
        return self._space(~self.list()[0])

    def _read_beside(self, rows: Rows[object], ncols: int, source: object) -> tuple[Self, Self]:
        """Return this matrix, and the one with some entries from a table or a scalar."""
        rings = {parent(x) for row in rows for x in row}
        if isinstance(source, Matrix | MatrixElement):
            rings.add(source.base_ring())
        over = reduce(lambda over, ring: over.widened(ring), rings, self._over)
        return self, self._rearranged(over.read(rows), ncols, over)

    def _beside(self, other: object) -> tuple[Self, Self]:
        """Return this matrix and an operand as matrices of one kind. A scalar has one row and one column."""
        if isinstance(other, MatrixElement) and type(other._over) is type(self._over):
            return self, other  # type: ignore[return-value]
        if isinstance(other, MatrixElement) and other._precedence == self._precedence:
            raise InputTypeError(f"cannot combine matrices over {self._ring} and over {other._ring}")
        return self._read_beside(*(self._table(other) if is_matrix(other) else ([[other]], 1)), other)

    def _combined(self, op: Operation, other: object, reflected: bool) -> Self | Vector:
        """Return ``op(self, other)``, or ``op(other, self)`` if reflected."""
        is_sum = op in (operator.add, operator.sub)
        if isinstance(other, Vector) and not is_sum:
            other = other.row() if reflected else other.column()
        if is_sum and is_null(other):
            other = self._space.zero()
        is_scalar, (own, read) = not is_matrix(other), self._beside(other)
        if op is operator.truediv:
            own, read = (~own, read) if reflected else (own, read._reciprocal() if is_scalar else ~read)
        if not is_sum:
            if is_scalar:
                return own._scaled(read, reflected)
            return read._mul_(own) if reflected else own._mul_(read)
        if is_scalar:
            if own.nrows() != own.ncols():
                raise InputError(f"cannot add {other} to a {own.shape_text()}")
            read = own._space.over(read._over).diagonal(read._rows[0][0])
        if own.dimensions() != read.dimensions():
            raise InputError(f"cannot add a {own.shape_text()} and a {read.shape_text()}")
        if own._space is not read._space:
            own._over.join(read._over)  # if there is no common ring, this says why
            own, read = coercion_model.canonical_coercion(own, read)
        left, right = (read, own) if reflected else (own, read)
        return left._add_(right) if op is operator.add else left._sub_(right)

    __add__, __radd__ = _binary(operator.add), _binary(operator.add, True)
    __sub__, __rsub__ = _binary(operator.sub), _binary(operator.sub, True)
    __mul__, __rmul__ = _binary(operator.mul), _binary(operator.mul, True)
    __truediv__, __rtruediv__ = _binary(operator.truediv), _binary(operator.truediv, True)

    def __invert__(self) -> Self:
        return self.inverse()

    def _require_square(self, what: str) -> None:
        if self.nrows() != self.ncols():
            raise InputError(f"only a square matrix has {what}, but this is a {self.shape_text()}")

    def __pow__(self, exponent: object, modulus: None = None) -> Self:
        self._require_square("powers")
        if (n := self._over.exponent(exponent)) < 0:
            return (~self) ** -n
        power = self if n else self._space.one()
        for bit in reversed(range(n.bit_length() - 1)):
            self._over.check_squaring(power._rows, bit + 1)
            power = power * power * self if n >> bit & 1 else power * power
        return power

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Element) and other.parent() is self._space:
            self._over.check_thread()
            if all(list(p) == list(q) for p, q in zip(self._rows, other._rows)):
                return True
        try:
            return other is not None and not self - other
        except (InputError, InputTypeError):
            return False

    def __ne__(self, other: object) -> bool:
        return not self == other

    def _richcmp_(self, other: Self, op: int) -> bool:
        return (self == other) == (op == op_EQ) if op in (op_EQ, op_NE) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(map(tuple, self.rows())))

    def __bool__(self) -> bool:
        return any(map(any, self._rows))

    def is_zero(self) -> bool:
        """Return whether every entry is zero."""
        return not self

    def is_one(self) -> bool:
        """Return whether this is an identity matrix."""
        return self.nrows() == self.ncols() and self == self._space.one()

    def _in_one_ring(self, other: object) -> tuple[Self, Self]:
        own, read = self._beside(other)
        if not is_matrix(other):
            raise InputTypeError(
                f"a matrix is given as a list of rows, such as [[1, 0]], not as {other!r:.200}"
            )
        over = own._over.join(read._over)
        return own._in(over), read._in(over)

    def stack(self, other: object) -> Self:
        """Return this matrix with the rows of another below it."""
        a, b = self._in_one_ring(other)
        if a.ncols() != b.ncols():
            raise InputError(f"cannot stack a {a.shape_text()} on a {b.shape_text()}")
        return a._build(a._over, [*a._rows, *b._rows], a.ncols())

    def augment(self, other: object) -> Self:
        """Return this matrix with the columns of another to its right."""
        a, b = self._in_one_ring(other)
        if a.nrows() != b.nrows():
            raise InputError(f"cannot set a {a.shape_text()} beside a {b.shape_text()}")
        return a._rearranged([[*p, *q] for p, q in zip(a._rows, b._rows)], a.ncols() + b.ncols())

    def list(self) -> builtins.list[RingElement]:
        """Return the entries, row after row."""
        return [self._over.wrap(x) for row in self._rows for x in row]
