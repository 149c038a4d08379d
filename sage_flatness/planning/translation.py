"""Between Sage's symbolic ring and the graph of a formula."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

from sage.functions import error, generalized, hyperbolic, log, other, trig
from sage.rings.rational_field import QQ
from sage.structure.element import Expression
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..core.expressions import OF_RECIPROCALS, arbitrary_call, as_expression, called, fold, head
from ..core.held_integral import INTEGRALS, held_integral
from ..core.piecewise import stepped
from ..core.scalars import exact_number
from .errors import RequestError, reading_request
from .graph import INTEGRATED, ONE, Node, add, mul, node, number, power, substitute, walk

_HALF = number(QQ((1, 2)))
_FUNCTIONS: dict[str, Callable[..., Expression]] = {
    **{name: getattr(trig, name) for name in ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2")},
    **{name: getattr(hyperbolic, name) for name in ("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh")},
    "exp": log.exp,
    "log": log.ln,
    "erf": error.erf,
    "abs": other.abs_symbolic,
    "sgn": generalized.sgn,
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}


def _extreme(sign: int, *args: Node) -> Node:
    return reduce(lambda a, b: _HALF * (a + b + number(sign) * node("abs", a - b)), args)


_COMPOSED: dict[str, Callable[..., Node]] = {
    "+": lambda *args: add(args),
    "*": lambda *args: mul(args),
    "^": power,
    "heaviside": lambda a: _HALF * (ONE + node("sgn", a)),
    "unit_step": lambda a: ONE - _HALF * node("sgn", a) * (node("sgn", a) - ONE),
    "max": partial(_extreme, 1),
    "min": partial(_extreme, -1),
}
_WRITTEN: dict[str, Callable[..., Expression]] = {
    **_FUNCTIONS,
    "add": lambda first, *rest: first.add(*rest),
    "mul": lambda first, *rest: first.mul(*rest),
    "pow": operator.pow,
    "gate": operator.mul,
    "integrated": lambda: SR.symbol("sigma_"),
    "integral": lambda f, low, high: held_integral(f, SR.symbol("sigma_"), low, high),
    "nearest": lambda a, guide: a - 2 * pi * other.floor((a - guide) / (2 * pi) + QQ((1, 2))),
}


@reading_request()
def read(value: object) -> Node:
    """Return the graph of a number or an expression. A decimal is the number that it prints as."""
    if (exact := exact_number(value)) is not None:
        return number(exact)
    return fold(stepped(as_expression(value, "a value")), _translated)


def _leaf(x: Expression) -> Node:
    if x.is_symbol():
        return node("symbol", datum=str(x))
    if x.is_numeric() and (exact := exact_number(x.pyobject())) is not None:
        return number(exact)
    if x.is_infinity() or str(x) == "NaN" or not x.imag_part().is_trivial_zero():
        raise RequestError(f"expected a real and finite number, not {x}")
    return number(x)


def _translated(x: Expression, args: list[Node]) -> Node:
    if call := arbitrary_call(x):
        return node("applied", *args, datum=call)
    if not (name := head(x)):
        return _leaf(x)
    if name == "log" and len(args) == 2:
        return node(name, args[0]) / node(name, args[1])
    if name in INTEGRALS and len(args) == 4:
        return node("integral", *substitute(args[:1], {args[1]: INTEGRATED}), *args[2:])
    if name in OF_RECIPROCALS:
        return node(OF_RECIPROCALS[name], args[0] ** -1)
    if name in _RECIPROCALS:
        return node(_RECIPROCALS[name], *args) ** -1
    if name not in _COMPOSED and name not in _FUNCTIONS:
        raise RequestError(f"{x} cannot be evaluated: use rational and elementary functions, or erf")
    return _COMPOSED[name](*args) if name in _COMPOSED else node(name, *args)


def expressions(roots: Sequence[Node], known: Mapping[Node, Expression] | None = None) -> list[Expression]:
    """Return symbolic expressions, with the given ones in the place of some nodes."""
    found = dict(known or {})
    for x in walk(roots, found.__contains__):
        if x in found:
            continue
        args = [found[a] for a in x.args]
        if x.op in ("number", "symbol"):
            found[x] = SR(x.datum) if x.op == "number" else SR.symbol(x.datum)
        elif x.op == "applied":
            found[x] = called(x.datum[0], x.datum[1], args)
        elif x.op == "pieces" and x.datum.written:
            found[x] = x.datum.written(args[0])
        elif x.op == "pieces":
            found[x] = called(x.datum.name, (0,) * x.datum.order, args)
        else:
            found[x] = SR(_WRITTEN[x.op](*args))
    return [found[x] for x in roots]


def expression(x: Node) -> Expression:
    return expressions([x])[0]
