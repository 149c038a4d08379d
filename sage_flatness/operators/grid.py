"""What matrices of operators and of forms share: shape, indexing, printing and comparison."""

from collections.abc import Iterator, Sequence
from typing import Any, Generic, Self, TypeVar

from sage.misc.latex import latex
from sage.structure.element import Expression, RingElement
from sage.structure.parent import Parent
from sage.structure.sage_object import SageObject

from ..core.arrays import as_rows, is_array
from ..core.scalars import whole_number
from ..core.sizes import MATRIX_SIDE
from ..errors import InputError, InputTypeError
from ..storage import Immutable

V = TypeVar("V")  # the raw value of an entry


class _PositionError(InputError, IndexError):
    pass


def position(key: object, size: int) -> int:
    """Return an index into so many items. A negative one counts from the end."""
    if not -size <= (i := whole_number(key, "an index")) < size:
        raise _PositionError(f"the index {i} is out of range, as there are {size} to choose from")
    return i % size


def positions(key: object, size: int) -> Sequence[int]:
    """Return the indices that a slice, a list or one index selects."""
    if isinstance(key, slice):
        ends = (k if k is None else whole_number(k, "an index") for k in (key.start, key.stop, key.step))
        if key.step == 0:
            raise InputError("the step of a slice cannot be zero")
        return range(size)[slice(*ends)]
    return [position(k, size) for k in (key if isinstance(key, list | range) else [key])]


class Grid(SageObject, Immutable, Generic[V]):
    """Rows of raw values, which ``_ring.wrap`` turns into elements."""

    _ring: Parent
    _rows: Sequence[Sequence[V]]
    _ncols: int

    __array_ufunc__ = None  # NumPy leaves products with its arrays to this class

    @classmethod
    def from_raw(cls, ring: Parent, rows: Sequence[Sequence[V]], ncols: int) -> Self:
        """Return the matrix with these raw entries."""
        result = cls.__new__(cls)
        result._ring, result._rows, result._ncols = ring, [list(row) for row in rows], ncols
        return result

    def _rearranged(self, rows: Sequence[Sequence[V]], ncols: int) -> Self:
        return self.from_raw(self._ring, rows, ncols)

    def lines(self, side: str = "row") -> Sequence[Sequence[V]]:
        """Return the raw rows or columns."""
        return self._rows if side == "row" else [[row[j] for row in self._rows] for j in range(self._ncols)]

    def base_ring(self) -> Parent:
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

    def rows(self) -> list[list[RingElement]]:
        """Return the rows as lists."""
        return [list(map(self._ring.wrap, row)) for row in self._rows]

    def columns(self) -> list[list[RingElement]]:
        """Return the columns as lists."""
        return self.transpose().rows()

    def transpose(self) -> Self:
        """Return the transpose. It does not reverse products."""
        return self._rearranged(self.lines("column"), self.nrows())

    def __iter__(self) -> Iterator[Any]:
        return iter(self.rows())

    def __getitem__(self, key: object) -> Any:
        if isinstance(key, slice | list | range):
            key = key, slice(None)
        if not isinstance(key, tuple):
            return list(map(self._ring.wrap, self._rows[position(key, self.nrows())]))
        if len(key) != 2:
            raise _PositionError(f"a matrix has two indices, not {len(key)}")
        rows, columns = map(positions, key, self.dimensions())
        if not any(isinstance(k, slice | list | range) for k in key):
            return self._ring.wrap(self._rows[rows[0]][columns[0]])
        return self._rearranged([[self._rows[i][j] for j in columns] for i in rows], len(columns))

    def _repr_(self) -> str:
        texts = [list(map(repr, row)) for row in self.rows()]
        widths = [max(map(len, column)) for column in zip(*texts)]
        return "\n".join(f"[{' '.join(map(str.rjust, row, widths))}]" for row in texts) or "[]"

    def _latex_(self) -> str:
        rows = r" \\ ".join(" & ".join(map(latex, row)) for row in self.rows())
        return rf"\left(\begin{{array}}{{{'c' * self._ncols}}} {rows} \end{{array}}\right)"

    def __neg__(self) -> Self:
        return self.from_raw(self._ring, [[(-x).value for x in row] for row in self.rows()], self._ncols)

    def __sub__(self, other: object) -> Self:
        return -(-self + other)

    def __rsub__(self, other: object) -> Self:
        return -self + other

    def __truediv__(self, other: object) -> Self:
        return self * ~self._ring(other)

    def __eq__(self, other: object) -> bool:
        try:
            return (self - other).is_zero()
        except (InputError, InputTypeError):
            return False

    def __hash__(self) -> int:
        return hash(tuple(map(tuple, self.rows())))

    def __bool__(self) -> bool:
        return any(map(any, self._rows))

    def is_zero(self) -> bool:
        """Return whether every entry is zero."""
        return not self


def is_matrix(x: object) -> bool:
    """Return whether an operand is a matrix, a vector or a list, and no scalar."""
    return isinstance(x, Grid) or is_array(x)


def is_null(x: object) -> bool:
    """Return whether an operand is the scalar zero, which may be added to a matrix of any shape."""
    return not is_matrix(x) and (x.is_trivial_zero() if isinstance(x, Expression) else not x)


def read_rows(rows: object, ncols: object = None) -> tuple[list[list[object]], int]:
    """Return the entries of a matrix, and the length of its rows."""
    return as_rows(rows, "the matrix", None if ncols is None else whole_number(ncols, "ncols", 0))


def read_size(n: object) -> int:
    MATRIX_SIDE.check(size := whole_number(n, "the size of a matrix", 0))
    return size
