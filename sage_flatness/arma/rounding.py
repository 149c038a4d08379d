"""Telling floating values from exact ones, and moving values between Sage and NumPy."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from sage.modules.free_module_element import vector
from sage.rings.complex_double import CDF
from sage.rings.real_double import RDF
from sage.structure.element import Element, Expression, Vector

from ..core.expressions import subexpressions
from ..core.scalars import is_floating
from ..errors import InputError
from ..rational.scalars import rounded

#: A vector for each of some times. An array holds numbers only.
Vectors: TypeAlias = Sequence[Sequence[object]] | np.ndarray


def _holds_float(x: object) -> bool:
    if isinstance(x, Expression):
        return any(part.is_numeric() and _holds_float(part.pyobject()) for part in subexpressions(x))
    # A number with more digits than a double is read exactly instead of being rounded.
    return is_floating(x) and (not isinstance(x, Element) or x.prec() <= 53)


def holds_floats(vectors: Vectors) -> bool:
    """Tell whether any entry of some vectors is floating."""
    if isinstance(vectors, np.ndarray):
        return vectors.dtype.kind in "fc"
    return any(_holds_float(x) for entries in vectors for x in entries)


def as_array(vectors: Vectors, width: int, what: str = "the values") -> np.ndarray | None:
    """Return vectors as the rows of an array of real or complex floats, or ``None`` if one is symbolic."""
    if not isinstance(vectors, np.ndarray):
        try:
            entries = [x if type(x) is float else rounded(x) for row in vectors for x in row]
        except TypeError:
            return None
        vectors = np.array(entries).reshape(len(vectors), width)
    if vectors.dtype.kind == "c" and not vectors.imag.any():
        vectors = vectors.real
    array = np.asarray(vectors, dtype=complex if vectors.dtype.kind == "c" else float)
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite in floating point, but hold {array[~np.isfinite(array)][0]}")
    return array


def float_vector(row: np.ndarray) -> Vector:
    """Return a row of an array as an immutable Sage vector."""
    return vector(CDF if row.dtype.kind == "c" else RDF, row.tolist(), immutable=True)
