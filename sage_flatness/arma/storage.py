"""Pickle expressions such as ``u1(3)`` so that they load in every Sage."""

import operator
from typing import Any

from sage.modules.free_module_element import vector
from sage.structure.element import Vector
from sage.symbolic.expression import Expression
from sage.symbolic.function import SymbolicFunction
from sage.symbolic.function_factory import function
from sage.symbolic.ring import SR


class _Call:
    """An object that unpickles as the result of a call."""

    def __init__(self, *call: Any) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.call, self._call


def portable(x: Any) -> Any:
    """
    Return a stand-in that unpickles as ``x``, with arbitrary functions stored by their names.

    Sage 9.5 crashes on printing an arbitrary function that was unpickled in the usual way.
    """
    if isinstance(x, (list, tuple)):
        return type(x)(map(portable, x))
    if isinstance(x, Vector) and x.base_ring() is SR:
        return _Call(vector, SR, portable(x.list()))
    if not isinstance(x, Expression) or x.operator() is None:
        return x
    head = x.operator()
    if isinstance(head, SymbolicFunction):
        head = _Call(function, head.name())
    return _Call(head, *portable(x.operands()))
