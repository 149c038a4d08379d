"""Format version 1 of stored objects.

An object is stored as a call of its public constructor. Sage's own pickles of symbolic expressions
garble the names of arbitrary functions in some builds, so an expression is stored as a tree of plain
data. Stored files name the functions that end in ``_v1``, and the constructors with their modules: keep
them, and add a new function for a new format. The files in ``tests/package/format_1`` must always open.
"""

from __future__ import annotations

import inspect
import numbers
import operator
from typing import Any

from sage.misc.latex import latex, latex_variable_name
from sage.modules.free_module_element import vector
from sage.rings.infinity import Infinity
from sage.rings.rational_field import QQ
from sage.structure.element import Expression, Vector
from sage.symbolic.function import SymbolicFunction
from sage.symbolic.operators import FDerivativeOperator, add_vararg, mul_vararg
from sage.symbolic.ring import SR

from ._functions import named_function

_ARITHMETIC = {"+": add_vararg, "*": mul_vararg, "^": operator.pow, "==": operator.eq}


def _tree(x: Any) -> tuple[Any, ...]:
    op = x.operator()
    if op is None:
        if x.is_symbol():
            shown = str(latex(x))
            plain = latex_variable_name(str(x))
            return "symbol", str(x), None if shown in (plain, f"{{{plain}}}") else shown
        value = x.pyobject()
        if isinstance(value, numbers.Rational):
            return "rational", int(QQ(value).numerator()), int(QQ(value).denominator())
        return "object", value
    args = [_tree(operand) for operand in x.operands()]
    for sign, known in _ARITHMETIC.items():
        if op is known:
            return sign, *args
    if isinstance(op, FDerivativeOperator):
        return "function", op.function().name(), [int(i) for i in op.parameter_set()], *args
    if isinstance(op, SymbolicFunction):
        return "function", op.name(), [], *args
    return "call", op, *args


def expression_v1(tree: tuple[Any, ...]) -> Any:
    """Return the symbolic expression of a stored tree."""
    match tree:
        case "symbol", name, shown:
            return SR.symbol(name, latex_name=shown)
        case "rational", numerator, denominator:
            return SR(QQ((numerator, denominator)))
        case "object", value:
            return SR(value)
        case "function", name, taken, *args:
            op = FDerivativeOperator(named_function(name), taken) if taken else named_function(name)
        case "call", op, *args:
            pass
        case sign, *args:
            op = _ARITHMETIC[sign]
    return SR(op(*map(expression_v1, args)))


def vector_v1(entries: list[Any]) -> Any:
    """Return the vector of stored expressions."""
    return vector(SR, entries)


class _Call:
    """An object that unpickles as the result of a call."""

    def __init__(self, function: Any, *args: Any) -> None:
        self._call = function, args

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _portable(data: Any) -> Any:
    if isinstance(data, Expression):
        return _Call(expression_v1, _tree(data))
    if isinstance(data, Vector) and data.base_ring() is SR:
        return _Call(vector_v1, _portable(data.list()))
    if data is Infinity:  # Sage's own pickle of it does not load across its builds
        return float("inf")
    if type(data) in (list, tuple):
        return type(data)(map(_portable, data))
    if type(data) is dict:
        return {_portable(key): _portable(value) for key, value in data.items()}
    return data


def stored_as(constructor: Any, *args: Any) -> tuple[Any, ...]:
    """Return the value of ``__reduce__`` for the object that ``constructor(*args)`` builds."""
    if inspect.ismethod(constructor):  # Sage's own pickles of methods do not load in every build
        return operator.call, (_Call(getattr, constructor.__self__, constructor.__name__), *_portable(args))
    return constructor, _portable(args)


class Immutable:
    """An object that is its own copy. Every class that uses :func:`stored_as` derives from it."""

    __slots__ = ()

    def __copy__(self) -> Any:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return self
