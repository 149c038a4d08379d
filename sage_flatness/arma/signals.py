"""Reading the input and the boundary values of a problem, and choosing the exact or the floating route."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from sage.rings.integer import Integer
from sage.rings.real_double import RDF
from sage.structure.element import Element, Expression
from sage.symbolic.ring import SR

from ..core.arrays import as_floats, as_list, as_vector, by_position, is_array
from ..core.expressions import is_relation
from ..core.scalars import as_scalar, whole_number
from ..core.sizes import ENTRIES, Limit
from ..errors import InputError, InputTypeError
from ..rational.scalars import check_functions, check_nesting, symbolic
from .equations import signal
from .exact_problem import ExactProblem
from .floating_problem import FloatingProblem
from .linear_forms import EXACT_STEPS, STEPS, Model
from .rounding import Vectors, as_array, holds_floats
from .window import Window

TOLERANCE = 1e-9
_CALLS = Limit("the number of calls of an input function", 20_000_000)


def read_vector(x: object, size: int, what: str) -> list[object]:
    """Return the numbers or expressions of a list, a row or a column."""
    plain = list(x) if isinstance(x, (list, tuple)) else [x]
    if len(plain) == size and all(isinstance(e, (float, int, Integer)) and e == e for e in plain):
        return plain
    entries = as_list(x, what)
    if len(entries) in (1, size) and any(map(is_array, entries)):
        entries = as_vector(entries, what)
    if len(entries) != size:
        raise InputError(f"{what} must have {size} {'entry' if size == 1 else 'entries'}, not {len(entries)}")
    for entry in entries:
        if not isinstance(entry, Element | numbers.Number) or is_relation(entry):
            raise InputTypeError(f"{what} must hold numbers or expressions, not {entry!r:.200}")
        check_nesting(entry)
    return entries


def read_boundary(model: Model, values: object, name: str) -> list[list[object]]:
    """Return the `q` vectors of initial or final values."""
    rows = [] if values is None else as_list(values, name)
    if model.q == 1 and len(rows) == model.r > 1:
        rows = [rows]
    elif model.r == 1 == len(rows) < model.q:
        rows = as_vector(rows, name)
    if len(rows) != model.q:
        raise InputError(
            f"A has degree {model.q}, so {name} must be {model.q} vector{'s' * (model.q != 1)} "
            f"of length {model.r} in the order of time, not {len(rows)}"
        )
    return [read_vector(x, model.r, f"each vector of {name}") for x in rows]


def read_input(model: Model, u: Any, times: range, start: object, values: Vectors = ()) -> Vectors:
    """Return the input at ``times``. Floating boundary ``values`` let expressions be evaluated in floats."""
    m, first = model.m, whole_number(start, "start")
    if not (times and m):
        return []
    STEPS.check(times.stop - times.start)
    if u is None:
        EXACT_STEPS.check(len(times))
        return [[signal("u", j + 1, k) for j in range(m)] for k in times]
    if isinstance(u, Mapping):
        if (missing := next((k for k in times if k not in u), None)) is not None:
            raise InputError(f"{_needed(times)}, but u({missing}) is missing")
        return [read_vector(u[k], m, f"u({k})") for k in times]
    if is_array(u):
        u = by_position(u)
        is_column = len(u) == m > 1 and all(isinstance(x, list | np.ndarray) and len(x) == 1 for x in u)
        if (m == 1 and len(u) != 1) or (any(map(is_array, u)) and not is_column):
            return _from_samples(u, m, times, first)
    elif isinstance(u := as_scalar(u), Element | numbers.Number):
        u = [u] * m if isinstance(u, numbers.Number) and u == 0 else [u]
    elif callable(u):
        _CALLS.check(len(times))
        return [read_vector(u(Integer(k)), m, f"u({k})") for k in times]
    else:
        raise InputTypeError(f"the input must be a function, expressions or samples, not {u!r:.200}")
    return _from_expressions(model, read_vector(u, m, "the input"), times, values)


def _needed(times: range) -> str:
    return f"this needs the input u(k) for k from {times[0]} to {times[-1]}"


def _from_samples(u: Any, m: int, times: range, start: int) -> Vectors:
    """Only the samples at ``times`` are read, so the others may be masked or NaN."""
    if isinstance(u, np.ndarray) and u.dtype.kind in "iufc":
        u = u[:, None] if u.ndim == 1 else u.T if u.shape[0] == m != u.shape[1] else u
        if u.shape[1:] != (m,):
            raise InputError(f"samples need a row for each time and {m} columns, not the shape {u.shape}")
    elif len(u) == m and all(map(is_array, u)):
        u = list(map(by_position, u))
        if len(set(map(len, u))) == 1 and len(u[0]) not in (1, m):
            u = list(zip(*u))
    if times[0] < start or times[-1] >= start + len(u):
        given = f"the samples run from {start} to {start + len(u) - 1}" if len(u) else "there are no samples"
        advice = "; start= gives the time of the first" if times[0] < start else ""
        raise InputError(f"{_needed(times)}, but {given}{advice}")
    rows = u[times[0] - start : times[-1] - start + 1]
    if not (isinstance(rows, np.ndarray) and rows.dtype.kind in "iufc"):
        return [read_vector(row, m, f"u({k})") for k, row in zip(times, rows)]
    if not (valid := np.ma.filled(np.isfinite(rows), False)).all():
        i = int(np.argmin(valid.all(axis=1)))
        as_floats(abs(rows[i] if m > 1 else rows[i, 0]), f"u({times[i]})")  # it names the entry
    return np.asarray(rows)


def _function(model: Model, x: object) -> tuple[Expression, Expression]:
    """Return an input as an expression, and its symbol for the time."""
    found, k = x if isinstance(x, Expression) else symbolic(x), SR.symbol("k")
    if found.parent() is not SR:
        if len(found.arguments()) != 1:
            raise InputError(f"the input {x} must be a function of the time alone")
        found, k = SR(found(*found.arguments())), found.arguments()[0]
    elif "k" in model.domain.parameters and found.has(k):
        raise InputError(f"k is a parameter of the system, so {x} is ambiguous: give the input as a function")
    return found, k


def _from_expressions(model: Model, entries: list[object], times: range, values: Vectors) -> Vectors:
    functions = [None if isinstance(x, numbers.Number) else _function(model, x) for x in entries]
    pairs, floating = list(zip(entries, functions)), holds_floats([*values, entries])
    if floating and not model.domain.parameters and as_array(values, model.r) is not None:
        found = [_in_floats(*f, times) if f else as_array([[x]], 1) for x, f in pairs]
        if len(columns := [column for column in found if column is not None]) == len(found):
            return np.hstack([np.broadcast_to(column, (len(times), 1)) for column in columns])
    EXACT_STEPS.check(len(times))
    return list(zip(*(_substituted(*f, times) if f else [x] * len(times) for x, f in pairs)))


def _substituted(x: Expression, k: Expression, times: range) -> list[Expression]:
    check_functions(x)
    values = []
    for time in times:
        try:
            values.append(x.subs({k: time}))
        except (ValueError, ArithmeticError):
            values.append(None)
        if values[-1] is None or values[-1].is_infinity():
            raise InputError(f"the input {x} is not defined at {k} = {time}")
    return values


def _in_floats(x: Expression, k: Expression, times: range) -> np.ndarray | None:
    """Return a column of the values of a real expression, or ``None`` to leave it to substitution."""
    from sage.ext.fast_callable import fast_callable

    from ..core.evaluation import Compiled

    check_functions(x)
    try:
        column = Compiled([x], [k])(np.arange(times.start, times.stop, dtype=float))[0]
    except InputError:  # it lacks steps such as floor, where substitution takes 50 times as long as this
        try:
            column = np.fromiter(map(fast_callable(x, vars=[k], domain=RDF), times), float)
        except (TypeError, ValueError, ZeroDivisionError, NotImplementedError):
            return None
    return column[:, None] if np.isfinite(column).all() else None


def pose(
    window: Window, values: Vectors, u: object, start: object, N: int | None, tolerance: object
) -> ExactProblem | FloatingProblem:
    """Read the input and choose the route: floating if any value is, and none is symbolic."""
    model, allowed = window.model, as_floats(tolerance, "the tolerance")
    model.domain.check_thread()
    if allowed.size != 1 or not 0 <= allowed.item() < 1:
        raise InputError(f"the tolerance must lie between 0 and 1, but is {tolerance}")
    STEPS.check(N or 0)
    ENTRIES.check((N or 0) * max(model.r, model.m))
    times = window.input_times(N)
    inputs = read_input(model, u, times, start, values)
    is_float_array = isinstance(u, np.ndarray) and holds_floats(u)
    if (is_float_array or holds_floats(values) or holds_floats(inputs)) and not model.domain.parameters:
        y = as_array(values, model.r, f"the {window.name} values")
        forcing = as_array(inputs, model.m, "the inputs")
        if y is not None and forcing is not None:
            return FloatingProblem(window, y, times, forcing, allowed.item())
    EXACT_STEPS.check(N or 0)
    return ExactProblem(window, values, times, inputs)
