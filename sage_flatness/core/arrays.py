"""Reading the lists, vectors, matrices and tables that users give, whichever library they come from.

``what`` is the argument as the user knows it. A table is read by position, and an entry that is masked or
NaN is refused by position.
"""

import array
import math
import re
from collections import deque
from collections.abc import ItemsView, Iterable, Iterator, KeysView, Sequence, ValuesView
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sage.rings.integer import Integer
from sage.rings.rational import Rational
from sage.rings.real_double import RealDoubleElement
from sage.rings.real_mpfr import RealLiteral, RealNumber
from sage.structure.element import Element, Matrix, Vector

from ..errors import InputError, InputTypeError
from .scalars import as_scalar, in_seconds, is_nan, library
from .sizes import ENTRIES, MATRIX_SIDE, Limit

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

_SEQUENCES = (
    list,
    tuple,
    range,
    deque,
    array.array,
    Iterator,
    KeysView,
    ValuesView,
    ItemsView,
    Vector,
    Matrix,
)
_REALS = {float, int, np.float64, np.int64, Integer, Rational, RealNumber, RealLiteral, RealDoubleElement}
_AXES = Limit("the nesting of lists", 32)
_YIELDED = Limit("the number of items read from an iterator", 2_000_000)


def is_array(x: object) -> bool:
    """Return whether this is a list, an iterator, a vector, a matrix or a table, and not one item."""
    if isinstance(x, (Element, float, int, type)):
        return isinstance(x, (Vector, Matrix))
    if isinstance(x, _SEQUENCES):
        return True
    return bool(getattr(x, "shape", ())) and any(
        hasattr(x, way) for way in ("__array__", "toarray", "tolist")
    )


def check_flag(value: object, name: str) -> None:
    """Refuse an option that is neither true, false nor ``None``."""
    if is_array(value) or value not in (None, True, False):
        raise InputTypeError(f"{name} must be True or False, not {value!r:.80}")


def shape_of(x: object) -> tuple[int, ...] | None:
    """Return the shape of an array that knows it without a look at its entries."""
    if isinstance(x, range):  # len() overflows on a long one
        return (max(0, -((x.start - x.stop) // x.step)),)
    if isinstance(x, Vector):
        return (len(x),)
    # A table has an attribute for each of its columns, and a class has shapes that are no tuples.
    if callable(dimensions := getattr(type(x), "dimensions", None)):
        return tuple(dimensions(x))
    return tuple(shape) if isinstance(shape := getattr(x, "shape", None), tuple) else None


class _NotRealError(InputError, InputTypeError):
    """A complex entry is of the wrong type to some callers, and of the wrong value to others."""


def _refusal(what: str, position: Iterable[int], kind: str) -> InputError:
    place = ", ".join(map(str, position))
    error = _NotRealError if kind == "not real" else InputError
    return error(f"{what}{f'[{place}]' * bool(place)} is {kind}: every entry must be a finite number")


def _refuse(bad: NDArray[np.bool_], what: str, position: tuple[int, ...], kind: str) -> None:
    if bad.any():
        raise _refusal(what, (*position, *np.argwhere(bad)[0]), kind)


def _is_short_float(dtype: object) -> bool:
    """Return whether pandas may widen a column of this type, after which 0.1 prints as 0.10000000149."""
    return str(dtype).lower() in ("float16", "float32")


def by_position(x: Any) -> Sequence[Any] | np.ndarray:
    """Return an array as something that can be sliced. Masked entries and NaN stay in it."""
    ENTRIES.check(math.prod(shape_of(x) or ()))
    if isinstance(x, list | tuple | range):
        return x
    if isinstance(x, Matrix):
        entries, width = x.list(), x.ncols()
        return [entries[i * width : (i + 1) * width] for i in range(x.nrows())]
    if isinstance(x, Iterator):
        _YIELDED.check(len(x := list(islice(x, _YIELDED.most + 1))))
    if isinstance(x, _SEQUENCES):
        return list(x)
    if library(x) == "sympy":
        return x.tolist()
    if library(x) == "pandas" and x.ndim == 2 and any(map(_is_short_float, x.dtypes)):
        return [list(row) for row in zip(*(by_position(column) for _, column in x.items()))]
    if library(x) == "pandas" and x.ndim == 1 and _is_short_float(x.dtype):
        x = np.asarray(x.astype(str(x.dtype).lower()))
    found = np.asarray(in_seconds(np.asarray(x.toarray() if hasattr(type(x), "toarray") else in_seconds(x))))
    found = found.astype(int) if found.dtype.kind == "b" else found
    found = np.ma.array(found, mask=x.mask) if np.ma.isMaskedArray(x) else found
    if found.dtype.names:  # a record is a row
        return [[record[name] for name in found.dtype.names] for record in found]
    return found


def unpacked(x: object, what: str, position: tuple[int, ...] = ()) -> Any:
    """Return a NumPy array of numbers, or else nested lists of items, or one item."""
    if not is_array(x):
        if is_nan(item := as_scalar(x)):
            raise _refusal(what, position, "masked" if np.ma.is_masked(x) else "NaN")
        return item
    _AXES.check(len(position) + 1)
    if isinstance(items := by_position(x), np.ndarray) and items.dtype.kind in "iufc":
        _refuse(np.asarray(np.ma.getmask(items)), what, position, "masked")
        _refuse(np.isnan(items := np.asarray(items)), what, position, "NaN")
        return items
    if isinstance(x, Matrix) and x.base_ring().is_exact():
        return items
    return [
        item if type(item) in _REALS and item == item else unpacked(item, what, (*position, i))
        for i, item in enumerate(items)
    ]


def as_list(x: object, what: str) -> list[Any]:
    """Return the items of a list or the rows of a table. One item stands for a list of one."""
    return list(unpacked(x, what)) if is_array(x) else [unpacked(x, what)]


def _flat(x: object) -> Iterator[Any]:
    for item in x if isinstance(x, list) else [x]:
        yield from item.flat if isinstance(item, np.ndarray) else _flat(item) if is_array(item) else [item]


def _bare_name(label: object) -> str:
    """Return ``x`` for the text "x" and for the signal ``x(t)``."""
    return re.sub(r"^(\w+)\([^\W\d]\w*\)$", r"\1", str(label))


def as_vector(x: object, what: str, names: Sequence[str] | None = None) -> list[Any]:
    """Return the entries of a list, a row or a column, and one for each of the names if those are given.

    A pandas object whose labels are just those names is read by its labels.
    """
    entries = list(_flat(unpacked(x, what)))
    if names is None:
        return entries
    if len(entries) != len(names):
        raise InputError(f"{what} needs one entry for each of {', '.join(names)}, but it has {len(entries)}")
    for axis in getattr(x, "axes", ()) if library(x) == "pandas" else ():
        labels, wanted = list(map(_bare_name, axis)), list(map(_bare_name, names))
        if sorted(labels) == sorted(set(wanted)):
            return [entries[labels.index(name)] for name in wanted]
    return entries


def as_rows(x: Any, what: str, ncols: int | None = None) -> tuple[list[list[Any]], int]:
    """Return the rows of a matrix, and their common length."""
    shape = shape_of(x) or ((len(x),) if isinstance(x, list | tuple) else ())
    MATRIX_SIDE.check(max(shape, default=0))
    # A rational matrix is no table: its variable would pass for a parameter.
    has_rows = callable(getattr(type(x), "rows", None)) and not (is_array(x) or hasattr(type(x), "variable"))
    rows = unpacked(x.rows() if has_rows else x, what)
    if not (is_array(rows) and all(map(is_array, rows))):
        raise InputTypeError(f"{what} is given as a list of rows, such as [[1, 0]], not as {x!r:.200}")
    if len(shape) == 2 and (ncols is None or not shape[0]):
        ncols = shape[1]
    elif ncols is None:
        ncols = len(rows[0]) if len(rows) else 0
    MATRIX_SIDE.check(max(len(rows), ncols))
    for i, row in enumerate(rows):
        if len(row) != ncols:
            raise InputError(f"row {i} of {what} has {len(row)} entries, but should have {ncols}")
    return [list(row) for row in rows], ncols


def as_floats(x: object, what: str) -> Floats:
    """Return finite real numbers as a new array of the same shape."""
    plain = isinstance(x, list | tuple) and set(map(type, x)) <= _REALS
    entries = x if plain else unpacked(x, what)
    try:
        found = np.asarray(entries, float if plain else None)
        # NumPy would make NaN of None, and drop the imaginary part of its own complex numbers.
        kinds = set(map(type, found.flat)) if found.dtype.kind == "O" else set()
        if type(None) in kinds:
            raise TypeError
        if any(issubclass(kind, (complex, np.complexfloating)) for kind in kinds):
            found = found.astype(complex)
        if found.dtype.kind == "c":
            _refuse(found.imag != 0, what, (), "not real")
            found = found.real
        found = found.astype(float)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputTypeError(f"{what} must hold real numbers, not {x!r:.80}") from None
    if not np.isfinite(found).all():
        _refuse(np.isnan(found), what, (), "NaN")
        _refuse(np.isinf(found), what, (), "infinite")
    return found


def as_float_vector(x: object, what: str) -> Floats:
    """Return a list, a row or a column of finite real numbers as a new array with one axis."""
    found = as_floats(x, what)
    if found.ndim > 1 and found.size not in found.shape:
        raise InputError(f"{what} must be one-dimensional, but has the shape {found.shape}")
    return found.ravel()


def unknown_size(largest: float) -> float:
    """Return a size for a signal of which nothing is known: 1, unless the largest other is far smaller."""
    return min(1e3 * largest, 1.0) or 1.0
