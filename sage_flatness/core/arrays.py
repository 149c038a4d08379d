"""Reading the lists, vectors, matrices and tables that users give, whichever library they come from.

``what`` is the argument as the user knows it. A table is read by position, and an entry that is masked or
NaN is refused by position.
"""

import array
import math
from collections import deque
from collections.abc import Iterable, Iterator, MappingView, Sequence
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
from .sizes import ENTRIES, MATRIX_SIDE

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

_SEQUENCES = (list, tuple, range, deque, array.array, Iterator, MappingView, Vector, Matrix)
_REALS = {float, int, np.float64, np.int64, Integer, Rational, RealNumber, RealLiteral, RealDoubleElement}


def is_array(x: object) -> bool:
    """Return whether this is a list, an iterator, a vector, a matrix or a table, and not one item."""
    if isinstance(x, _SEQUENCES):
        return True
    if isinstance(x, Element):
        return False
    return getattr(x, "ndim", 0) > 0 or (library(x) == "sympy" and hasattr(x, "tolist"))


def shape_of(x: object) -> tuple[int, ...] | None:
    """Return the shape of an array that knows it without a look at its entries."""
    if hasattr(x, "dimensions"):
        return tuple(x.dimensions())
    return (len(x),) if isinstance(x, Vector | range) else getattr(x, "shape", None)


def _refusal(what: str, position: Iterable[int], kind: str) -> InputError:
    place = ", ".join(map(str, position))
    return InputError(f"{what}{f'[{place}]' * bool(place)} is {kind}: every entry must be a finite number")


def _refuse(bad: NDArray[np.bool_], what: str, position: tuple[int, ...], kind: str) -> None:
    if bad.any():
        raise _refusal(what, (*position, *np.argwhere(bad)[0]), kind)


def unpacked(x: Any, what: str, position: tuple[int, ...] = ()) -> Any:
    """Return a NumPy array of numbers, or else nested lists of items, or one item."""
    if not is_array(x):
        if is_nan(item := as_scalar(x)):
            raise _refusal(what, position, "masked" if x is np.ma.masked else "NaN")
        return item
    ENTRIES.check(math.prod(shape_of(x) or ()))
    if library(x) == "sympy":
        x = x.tolist()
    elif not isinstance(x, _SEQUENCES):
        if np.ma.isMaskedArray(x):
            _refuse(np.ma.getmaskarray(x), what, position, "masked")
        x = np.asarray(in_seconds(np.asarray(x.toarray() if hasattr(x, "toarray") else in_seconds(x))))
        if x.dtype.kind in "biufc":
            _refuse(np.isnan(x), what, position, "NaN")
            return x.astype(int) if x.dtype.kind == "b" else x
    return [unpacked(item, what, (*position, i)) for i, item in enumerate(x)]


def as_list(x: object, what: str) -> list[Any]:
    """Return the items of a list or the rows of a table. One item stands for a list of one."""
    return list(unpacked(x, what)) if is_array(x) else [unpacked(x, what)]


def _flat(x: object) -> Iterator[Any]:
    for item in x if isinstance(x, list) else [x]:
        yield from item.flat if isinstance(item, np.ndarray) else _flat(item) if is_array(item) else [item]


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
        if sorted(labels := list(map(str, axis))) == sorted(names):
            return [entries[labels.index(name)] for name in names]
    return entries


def as_rows(x: Any, what: str, ncols: int | None = None) -> tuple[list[list[Any]], int]:
    """Return the rows of a matrix, and their common length."""
    shape = shape_of(x) or ((len(x),) if isinstance(x, list | tuple) else ())
    MATRIX_SIDE.check(max(shape, default=0))
    rows = unpacked(x.rows() if hasattr(x, "ncols") else x, what)
    if not (is_array(rows) and all(map(is_array, rows))):
        raise InputTypeError(f"{what} is given as a list of rows, such as [[1, 0]], not as {x!r:.200}")
    ncols = shape[1] if len(shape) == 2 else ncols if ncols is not None else len(rows[0]) if len(rows) else 0
    MATRIX_SIDE.check(ncols)
    for i, row in enumerate(rows):
        if len(row) != ncols:
            raise InputError(f"row {i} of {what} has {len(row)} entries, but should have {ncols}")
    return [list(row) for row in rows], ncols


def as_floats(x: object, what: str) -> Floats:
    """Return finite real numbers as a new array of the same shape."""
    plain = isinstance(x, list | tuple) and set(map(type, x)) <= _REALS
    entries = x if plain else unpacked(x, what)
    try:
        if (found := np.asarray(entries, float if plain else None)).dtype.kind == "c":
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
