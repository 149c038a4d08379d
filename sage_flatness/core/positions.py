"""Reading the indices, slices and sizes that users give."""

from collections.abc import Sequence

from ..errors import InputError
from .scalars import whole_number
from .sizes import MATRIX_SIDE

#: The keys that select several positions.
SEVERAL = slice, list, tuple, range


class PositionError(InputError, IndexError):
    """An index is out of range."""


def position(key: object, size: int) -> int:
    """Return an index into so many items. A negative one counts from the end."""
    if not -size <= (i := whole_number(key, "an index")) < size:
        raise PositionError(f"the index {i} is out of range, as there are {size} to choose from")
    return i % size


def positions(key: object, size: int) -> Sequence[int]:
    """Return the indices that a slice, a list or one index selects."""
    if isinstance(key, slice):
        ends = (k if k is None else whole_number(k, "an index") for k in (key.start, key.stop, key.step))
        if key.step == 0:
            raise InputError("the step of a slice cannot be zero")
        return range(size)[slice(*ends)]
    return [position(k, size) for k in (key if isinstance(key, list | tuple | range) else [key])]


def read_size(n: object) -> int:
    """Return a number of rows or of columns."""
    MATRIX_SIDE.check(size := whole_number(n, "the size of a matrix", 0))
    return size
