"""Formulas as a graph in which equal parts are one node, so that derivatives stay small.

The leaves are ``number``, ``symbol``, ``applied`` (a function or one of its derivatives at some arguments),
``hidden`` (a signal that has no formula) and ``guide`` (a piecewise constant that picks a branch).
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..core.names import spelling
from .errors import RequestError

VARIABLES = ("symbol", "applied", "hidden", "guide")
_HALF = QQ((1, 2))
_NODES: WeakValueDictionary[Any, Node] = WeakValueDictionary()
_INTERNING = threading.RLock()


class Node:
    """One operation. Build it with :func:`node` or with arithmetic."""

    __slots__ = ("__weakref__", "args", "datum", "op")

    def __init__(self, op: str, args: tuple[Node, ...], datum: Any) -> None:
        self.op, self.args, self.datum = op, args, datum

    def rational(self) -> Any:
        """Return the value of a rational number, and ``None`` for anything else."""
        return self.datum if isinstance(self.datum, Rational) else None

    def __add__(self, other: Node) -> Node:
        return add([self, other])

    def __neg__(self) -> Node:
        return mul([number(-1), self])

    def __sub__(self, other: Node) -> Node:
        return self + -other

    def __mul__(self, other: Node) -> Node:
        return mul([self, other])

    def __truediv__(self, other: Node) -> Node:
        return self * other**-1

    def __pow__(self, exponent: Any) -> Node:
        return power(self, number(exponent))


def node(op: str, *args: Node, datum: Any = None) -> Node:
    key = op, str(datum) if op == "number" and not isinstance(datum, Rational) else datum, *map(id, args)
    key += (spelling(datum[0]),) if op == "applied" else ()
    with _INTERNING:  # two nodes for one leaf would make wrong derivatives
        return _NODES.get(key) or _NODES.setdefault(key, Node(op, args, datum))


def number(value: Any) -> Node:
    """Return the node of a rational number, or of a symbolic constant such as pi."""
    return node("number", datum=QQ(value) if isinstance(value, int) else value)


ZERO, ONE = number(0), number(1)
#: The variable of every ``integral``. That becomes a table as soon as its parameters have values.
INTEGRATED = node("integrated")


def applied(name: str, order: int, argument: Node) -> Node:
    return node("applied", argument, datum=(name, (0,) * order))


def _gathered(op: str, constant: Any, parts: Sequence[Node], neutral: Node) -> Node:
    args = [x for x in (number(constant), *(x for x in parts if x.rational() is None)) if x is not neutral]
    return neutral if not args else args[0] if len(args) == 1 else node(op, *args)


def add(terms: Iterable[Node]) -> Node:
    parts = list(terms)
    return _gathered("add", QQ.sum(c for x in parts if (c := x.rational()) is not None), parts, ZERO)


def mul(factors: Iterable[Node]) -> Node:
    parts = list(factors)
    constant = QQ.prod(c for x in parts if (c := x.rational()) is not None)
    return _gathered("mul", constant, parts, ONE) if constant else ZERO


def power(base: Node, exponent: Node) -> Node:
    b, n = base.rational(), exponent.rational()
    if n is not None and n in (0, 1):
        return base if n else ONE
    if b is not None and n is not None and n.is_integer() and (b or n > 0):
        return number(b**n)
    return node("pow", base, exponent)


def _rebuilt(x: Node, args: Sequence[Node]) -> Node:
    if all(a is b for a, b in zip(args, x.args)):
        return x
    if x.op in ("add", "mul"):
        return (add if x.op == "add" else mul)(args)
    return power(*args) if x.op == "pow" else node(x.op, *args, datum=x.datum)


def walk(roots: Iterable[Node], stop: Callable[[Node], bool] = lambda x: False) -> list[Node]:
    """List each node once, after its arguments. The arguments of a node that stops the walk are left out."""
    done: dict[Node, None] = {}
    stack = [(x, False) for x in reversed(list(roots))]
    while stack:
        x, opened = stack.pop()
        if opened or (x not in done and stop(x)):
            done[x] = None
        elif x not in done:
            stack.append((x, True))
            stack += [(a, False) for a in reversed(x.args) if a not in done]
    return list(done)


def variables(roots: Iterable[Node]) -> list[Node]:
    """List the leaves that are not numbers, without looking into the arguments of functions."""
    return [x for x in walk(roots, lambda x: x.op in VARIABLES) if x.op in VARIABLES]


def rewrite(
    roots: Sequence[Node], rule: Callable[[Node], Node | None], known: dict[Node, Node] | None = None
) -> list[Node]:
    """Apply a rule to every node, from the leaves up. ``known`` holds images and is added to."""
    images = {} if known is None else known
    for x in walk(roots, images.__contains__):
        if x not in images:
            y = _rebuilt(x, [images[a] for a in x.args])
            images[x] = rule(y) or y
    return [images[x] for x in roots]


def substitute(roots: Sequence[Node], images: Mapping[Node, Node]) -> list[Node]:
    return rewrite(roots, lambda x: None, dict(images))


#: The partial derivatives of each function, given the node and its arguments.
_PARTIALS: dict[str, Callable[..., list[Node]]] = {
    "exp": lambda f, a: [f],
    "log": lambda f, a: [a**-1],
    "sin": lambda f, a: [node("cos", a)],
    "cos": lambda f, a: [-node("sin", a)],
    "tan": lambda f, a: [ONE + f**2],
    "sinh": lambda f, a: [node("cosh", a)],
    "cosh": lambda f, a: [node("sinh", a)],
    "tanh": lambda f, a: [ONE - f**2],
    "arcsin": lambda f, a: [(ONE - a**2) ** -_HALF],
    "arccos": lambda f, a: [-((ONE - a**2) ** -_HALF)],
    "arctan": lambda f, a: [(ONE + a**2) ** -1],
    "arcsinh": lambda f, a: [(ONE + a**2) ** -_HALF],
    "arccosh": lambda f, a: [(a**2 - ONE) ** -_HALF],
    "arctanh": lambda f, a: [(ONE - a**2) ** -1],
    "arctan2": lambda f, a, b: [b / (a**2 + b**2), -a / (a**2 + b**2)],
    "erf": lambda f, a: [number(2 / SR(pi).sqrt()) * node("exp", -(a**2))],
    "abs": lambda f, a: [node("sgn", a)],
    "sgn": lambda f, a: [ZERO],
    "ramp": lambda f, a: [node("step", a)],
    "step": lambda f, a: [ZERO],
    "nearest": lambda f, angle, guide: [ONE, ZERO],
    "integral": lambda f, inside, low, high: [ZERO, ZERO, *substitute([inside], {INTEGRATED: high})],
    "pieces": lambda f, a: [node("pieces", a, datum=f.datum.derivative)],
    "gate": lambda f, a, b: [b, a],
    "pow": lambda f, a, b: [b * power(a, b - ONE), f * node("log", a)],
}


def partials(x: Node) -> list[Node]:
    if x.op == "add":
        return [ONE] * len(x.args)
    if x.op == "mul":
        return [mul(x.args[:i] + x.args[i + 1 :]) for i in range(len(x.args))]
    if x.op == "applied":
        name, taken = x.datum
        return [node(x.op, *x.args, datum=(name, tuple(sorted((*taken, i))))) for i in range(len(x.args))]
    return _PARTIALS[x.op](x, *x.args)


def derivatives(roots: Sequence[Node], rates: Mapping[Node, Node]) -> list[Node]:
    """Differentiate by the chain rule, given the rates of some leaves. Other symbols are constant."""
    found = dict(rates)
    for x in walk(roots, rates.__contains__):
        if x in found:
            continue
        if x.op == "hidden":
            raise RequestError("a derivative is needed of a signal that is known only by its values")
        inner = [found[a] for a in x.args]
        moving = any(rate is not ZERO for rate in inner)
        found[x] = add(p * r for p, r in zip(partials(x), inner) if r is not ZERO) if moving else ZERO
    return [found[x] for x in roots]


def derivative(x: Node, variable: Node, order: int = 1) -> Node:
    for _ in range(order):
        (x,) = derivatives([x], {variable: ONE})
    return x


def divisors(roots: Iterable[Node], kinks: bool = True) -> list[Node]:
    """List what must not vanish if the formulas are to be finite, and with ``kinks`` continuous."""
    found: dict[Node, None] = {}

    def note(x: Node) -> None:
        if x.op == "mul" or (x.op == "pow" and x.args[1].rational() is not None):
            for factor in x.args if x.op == "mul" else x.args[:1]:
                note(factor)
        elif x.op != "exp" and not x.rational():
            found[x] = None

    for x in walk(roots):
        if x.op == "log" or (kinks and x.op == "sgn") or (x.op == "pow" and (x.args[1].rational() or 0) < 0):
            note(x.args[0])
        elif x.op == "tan":
            note(node("cos", *x.args))
        elif x.op == "arctan2":
            note(x.args[0] ** 2 + x.args[1] ** 2)
    return list(found)


def borders(roots: Iterable[Node]) -> list[Node]:
    """List formulas whose signs change wherever the given ones may jump."""
    jumps = (x for x in walk(roots) if x.op == "sgn" or (x.op == "pieces" and x.datum.jumps()))
    return [x.args[0] if x.op == "sgn" else node(x.op, *x.args, datum=x.datum.parity) for x in jumps]
