"""Read inputs and boundary values, and decide whether they are floating."""

import math
import numbers
from collections.abc import Mapping
from operator import index
from typing import Any

from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.rings.real_double import RDF
from sage.structure.element import Element, Matrix, Vector
from sage.symbolic.callable import CallableSymbolicExpressionRing_class
from sage.symbolic.expression import Expression
from sage.symbolic.ring import SR

from ..core.scalars import is_floating
from ..errors import InputError, InputTypeError
from ..rational.domain import is_sequence
from ..rational.scalars import algebraic, symbolic
from .equations import signal
from .model import Model


def integer(x: Any, name: str) -> int:
    """Return a time as a Python integer."""
    if isinstance(x, Element) and not is_floating(x) and x in ZZ:
        x = ZZ(x)
    if not isinstance(x, numbers.Integral):
        raise InputTypeError(f"{name} must be an integer, not {x!r}")
    return index(x)


def is_array(x: Any) -> bool:
    """Tell whether ``x`` is a NumPy array of numbers."""
    return getattr(getattr(x, "dtype", None), "kind", "O") in "biufc" and x.ndim > 0


def _holds_float(x: Any) -> bool:
    if isinstance(x, Expression):
        return _holds_float(x.pyobject()) if x.is_numeric() else any(map(_holds_float, x.operands()))
    # A number with more digits than a double is read exactly instead of being rounded.
    return is_floating(x) and (not isinstance(x, Element) or x.prec() <= 53)


def holds_floats(vectors: Any) -> bool:
    """Tell whether any entry of some vectors is floating."""
    if is_array(vectors):
        return vectors.dtype.kind in "fc"
    return any(_holds_float(x) for vector in vectors for x in vector)


def number(x: Any) -> complex:
    """Round a scalar; raise ``TypeError`` if it holds a symbol."""
    if isinstance(x, (numbers.Complex, Expression)):
        return complex(x)
    return complex(algebraic(x) if hasattr(x, "minpoly") else symbolic(x))


def as_array(vectors: Any, width: int, what: str = "the values") -> Any:
    """Return vectors as the rows of an array of real or complex floats, or ``None`` if one is symbolic."""
    import numpy as np

    if not is_array(vectors):
        try:
            entries = [x if type(x) is float else number(x) for vector in vectors for x in vector]
        except TypeError:
            return None
        except OverflowError as error:
            raise InputError(f"{what} are too large for floating point") from error
        vectors = np.array(entries).reshape(len(vectors), width)
    if vectors.dtype.kind == "c" and not vectors.imag.any():
        vectors = vectors.real
    array = np.asarray(vectors, dtype=complex if vectors.dtype.kind == "c" else float)
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but hold {array[~np.isfinite(array)][0]}")
    return array


def _vector(x: Any, size: int, what: str) -> tuple[Any, ...]:
    if isinstance(x, Matrix) or (is_array(x) and x.ndim == 2):
        shape = x.dimensions() if isinstance(x, Matrix) else x.shape
        if 1 in shape:
            x = x.list() if isinstance(x, Matrix) else list(x.flat)
    entries = tuple(x) if is_sequence(x) else (x,)
    if len(entries) != size:
        raise InputError(f"{what} must have {size} {'entry' if size == 1 else 'entries'}, not {len(entries)}")
    for entry in entries:
        if not _is_scalar(entry):
            raise InputTypeError(f"{what} must hold numbers or expressions, not {entry!r}")
    return entries


def _is_scalar(x: Any) -> bool:
    if isinstance(x, Expression):
        return not x.is_relational()
    return isinstance(x, (Element, numbers.Number)) and not isinstance(x, (Matrix, Vector))


def read_boundary(model: Model, values: Any, name: str) -> list[tuple[Any, ...]]:
    """Return the `q` vectors of initial or final values."""
    if isinstance(values, Matrix):
        values = values.rows()
    values = list(values) if is_sequence(values) else [] if values is None else [values]
    if model.q == 1 and len(values) == model.r > 1 and not any(map(is_sequence, values)):
        values = [values]
    if len(values) != model.q:
        raise InputError(
            f"A has degree {model.q}, so {name} must be {model.q} vector{'s' * (model.q != 1)} "
            f"of length {model.r} in the order of time, not {len(values)}"
        )
    return [_vector(x, model.r, f"each vector of {name}") for x in values]


def read_input(model: Model, u: Any, times: range, start: int, floating: bool) -> Any:
    """
    Return the input at ``times``, as an array or a list of tuples.

    ``floating`` allows expressions to be evaluated in floating point.
    """
    m = model.m
    if not (times and m):
        return [(0,) * m] * len(times)
    if u is None:
        return [tuple(signal("u", j + 1, k) for j in range(m)) for k in times]
    if isinstance(u, Matrix):
        u = u.rows()
    if isinstance(u, Mapping):
        if missing := [k for k in times if k not in u]:
            raise InputError(f"{_needed(times)}, but u({missing[0]}) is missing")
        return [_vector(u[k], m, f"u({k})") for k in times]
    if isinstance(u, (Element, numbers.Number)) and not is_sequence(u):
        u = [u] * m if isinstance(u, numbers.Number) and u == 0 else [u]
        return _from_expressions(model, _vector(u, m, "the input"), times, floating)
    if not is_sequence(u):
        if not callable(u):
            raise InputTypeError(f"the input must be a function, a list of expressions or samples, not {u!r}")
        return [_vector(u(Integer(k)), m, f"u({k})") for k in times]
    scalars = not is_array(u) and not any(is_sequence(x) or isinstance(x, Matrix) for x in u)
    if scalars and (m > 1 or len(u) == 1):
        return _from_expressions(model, _vector(u, m, "the input"), times, floating)
    return _from_samples(u, m, times, start)


def _needed(times: range) -> str:
    return f"this needs the input u(k) for k from {times[0]} to {times[-1]}"


def _from_samples(u: Any, m: int, times: range, start: int) -> Any:
    if is_array(u):
        if u.ndim == 1 and m == 1:
            u = u[:, None]
        elif u.ndim == 2 and u.shape[0] == m != u.shape[1]:
            u = u.T
        if u.ndim != 2 or u.shape[1] != m:
            raise InputError(
                f"the samples must have a row for each time and {m} columns, not shape {u.shape}"
            )
    if times[0] < start or times[-1] >= start + len(u):
        given = f"the samples run from {start} to {start + len(u) - 1}" if len(u) else "there are no samples"
        advice = "; start= gives the time of the first" if times[0] < start else ""
        raise InputError(f"{_needed(times)}, but {given}{advice}")
    if is_array(u):
        return u[times[0] - start : times[-1] - start + 1]
    return [_vector(u[k - start], m, f"u({k})") for k in times]


def _from_expressions(model: Model, entries: tuple[Any, ...], times: range, floating: bool) -> Any:
    floating = floating or holds_floats([entries])
    return list(zip(*(_sample(model, x, times, floating) for x in entries)))


def _sample(model: Model, x: Any, times: range, floating: bool) -> list[Any]:
    if isinstance(x, numbers.Number):
        return [x] * len(times)
    x = x if isinstance(x, Expression) else symbolic(x)
    k = SR.symbol("k")
    if isinstance(x.parent(), CallableSymbolicExpressionRing_class):
        if len(x.arguments()) != 1:
            raise InputError(f"the input {x} must be a function of the time alone")
        x, k = SR(x(*x.arguments())), x.arguments()[0]
    elif "k" in model.domain.parameters and x.has(k):
        raise InputError(f"k is a parameter of the system, so {x} is ambiguous: give the input as a function")
    if floating and not model.domain.parameters and (values := _sample_floats(x, k, times)):
        return values
    return [_value_at(x, k, time) for time in times]


def _value_at(x: Expression, k: Expression, time: int) -> Expression:
    try:
        value = x.subs({k: time})
    except (ValueError, ZeroDivisionError):
        value = None
    if value is None or value.is_infinity():
        raise InputError(f"the input {x} is not defined at {k} = {time}")
    return value


def _sample_floats(x: Expression, k: Expression, times: range) -> list[float] | None:
    """Evaluate a real expression quickly, or return ``None`` to leave it to substitution."""
    from sage.ext.fast_callable import fast_callable

    if any(str(symbol) != str(k) for symbol in x.variables()):
        return None
    try:
        compiled = fast_callable(x, vars=[k], domain=RDF)
        values = [float(compiled(time)) for time in times]
    except (TypeError, ValueError, ZeroDivisionError, NotImplementedError):
        return None
    return values if all(map(math.isfinite, values)) else None
