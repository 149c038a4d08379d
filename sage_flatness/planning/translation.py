"""Between Sage's symbolic ring and the graph of a formula."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

from sage.functions import error, generalized, hyperbolic, log, other, trig
from sage.rings.rational_field import QQ
from sage.symbolic.constants import pi
from sage.symbolic.function import SymbolicFunction
from sage.symbolic.operators import FDerivativeOperator, add_vararg, mul_vararg
from sage.symbolic.ring import SR

from ..core.names import function_name, named_function
from ..core.scalars import exact_number
from ..errors import InputError, InputTypeError
from .errors import RequestError
from .graph import ONE, Node, add, mul, node, number, power, walk

_HALF = number(QQ((1, 2)))
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(trig, name) for name in ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2")},
    **{name: getattr(hyperbolic, name) for name in ("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh")},
    "exp": log.exp,
    "log": log.ln,
    "erf": error.erf,
    "abs": other.abs_symbolic,
    "sgn": generalized.sgn,
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_COMPOSED: dict[str, Any] = {
    "arccot": lambda a: node("arctan", a**-1),
    "heaviside": lambda a: _HALF * (ONE + node("sgn", a)),
    "unit_step": lambda a: ONE - _HALF * node("sgn", a) * (node("sgn", a) - ONE),
    "max": lambda *args: reduce(lambda a, b: _HALF * (a + b + node("abs", a - b)), args),
    "min": lambda *args: reduce(lambda a, b: _HALF * (a + b - node("abs", a - b)), args),
}
_WRITTEN: dict[str, Callable[..., Any]] = {
    **_FUNCTIONS,
    "add": lambda first, *rest: first.add(*rest),
    "mul": lambda first, *rest: first.mul(*rest),
    "pow": operator.pow,
    "gate": operator.mul,
    "nearest": lambda a, guide: a - 2 * pi * other.floor((a - guide) / (2 * pi) + QQ((1, 2))),
}


def _number(value: Any) -> Node | None:
    try:
        exact = exact_number(value)
    except InputError:
        raise RequestError(f"expected a finite number, not {value}") from None
    return None if exact is None else number(exact)


def read(value: Any) -> Node:
    """Return the graph of a number or an expression. A decimal is the number that it prints as."""
    if found := _number(value):
        return found
    if not SR.has_coerce_map_from(value.parent() if hasattr(value, "parent") else type(value)):
        raise InputTypeError(f"expected a number or a symbolic expression, not {value!r}")
    return _read(SR(value))


def _read_atom(x: Any) -> Node:
    if x.is_symbol():
        return node("symbol", datum=str(x))
    if x.is_numeric() and (found := _number(x.pyobject())):
        return found
    if x.is_infinity() or str(x) == "NaN" or not x.imag_part().is_trivial_zero():
        raise RequestError(f"expected a real and finite number, not {x}")
    return number(x)


def _read(x: Any) -> Node:
    op = x.operator()
    if op is None:
        return _read_atom(x)
    if x.is_relational():
        raise RequestError(f"expected an expression, but {x} is a relation")
    head = op.function() if isinstance(op, FDerivativeOperator) else op
    name = head.name() if hasattr(head, "name") else None
    arbitrary = isinstance(head, SymbolicFunction)
    if not (arbitrary or op in (add_vararg, mul_vararg, operator.pow)) and not (
        head is op and any(name in table for table in (_FUNCTIONS, _RECIPROCALS, _COMPOSED))
    ):
        raise RequestError(f"{x} cannot be evaluated: use rational and elementary functions, or erf")
    args = [_read(operand) for operand in x.operands()]
    if arbitrary:
        taken = () if head is op else tuple(sorted(map(int, op.parameter_set())))
        return node("applied", *args, datum=(function_name(head), taken))
    if name is None:
        return add(args) if op is add_vararg else mul(args) if op is mul_vararg else power(*args)
    if name in _RECIPROCALS:
        return node(_RECIPROCALS[name], *args) ** -1
    if name == "log" and len(args) == 2:
        return node(name, args[0]) / node(name, args[1])
    return _COMPOSED[name](*args) if name in _COMPOSED else node(name, *args)


def expressions(roots: Sequence[Node], known: Mapping[Node, Any] | None = None) -> list[Any]:
    """Return symbolic expressions, with the given ones in the place of some nodes."""
    found = dict(known or {})
    for x in walk(roots, found.__contains__):
        if x in found:
            continue
        args = [found[a] for a in x.args]
        if x.op in ("number", "symbol"):
            found[x] = SR(x.datum) if x.op == "number" else SR.symbol(x.datum)
        elif x.op == "applied":
            name, taken = x.datum
            head = named_function(name)
            found[x] = (FDerivativeOperator(head, list(taken)) if taken else head)(*args)
        else:
            found[x] = SR(_WRITTEN[x.op](*args))
    return [found[x] for x in roots]


def expression(x: Node) -> Any:
    return expressions([x])[0]
