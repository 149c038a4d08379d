"""Derivatives of high order by Taylor arithmetic: order k adds about k nodes for each node of a formula."""

from __future__ import annotations

from math import comb

from .graph import ONE, VARIABLES, ZERO, Node, add, mul, node, number, partials, walk


class Taylor:
    """Differentiates along the solutions of ``state' = rate``. Other functions of time are free signals."""

    def __init__(self, time: Node, rates: dict[Node, Node]) -> None:
        self._time, self._rates = time, {time: ONE, **rates}
        self._known: list[dict[Node, Node]] = [{}]
        self._partials: dict[Node, list[Node]] = {}

    def _is_leaf(self, x: Node) -> bool:
        return x.op in VARIABLES and x.args in ((), (self._time,))

    def __call__(self, x: Node, order: int) -> Node:
        if not order:
            return x
        self._known += [{} for _ in range(order + 1 - len(self._known))]
        known = self._known[order]
        if x not in known:  # the walk keeps the depth of recursion independent of that of the formula
            for y in walk([x], lambda y: y in known or self._is_leaf(y)):
                if y not in known:
                    known[y] = self._derivative(y, order)
        return known[x]

    def _leibniz(self, a: Node, b: Node, order: int, first: int = 0) -> list[Node]:
        """Return the terms of a derivative of ``a`` times derivative ``first`` of ``b``."""
        factors = ((j, self(b, order - j + first)) for j in range(order + 1))
        return [mul([number(comb(order, j)), self(a, j), x]) for j, x in factors if x is not ZERO]

    def _derivative(self, x: Node, order: int) -> Node:
        if x in self._rates:
            return self(self._rates[x], order - 1)
        if self._is_leaf(x):
            return next_derivative(x, order) if x.op == "applied" else ZERO
        if x.op == "number" or all(self(a, 1) is ZERO for a in x.args):
            return ZERO
        if x.op == "add":
            return add(self(a, order) for a in x.args)
        if x.op in ("mul", "gate"):
            return add(self._leibniz(mul(x.args[:-1]), x.args[-1], order))
        if x not in self._partials:
            self._partials[x] = _closed_partials(x)
        pairs = zip(self._partials[x], x.args)
        return add(term for slope, a in pairs for term in self._leibniz(slope, a, order - 1, 1))


def _closed_partials(x: Node) -> list[Node]:
    """Return partial derivatives whose own derivatives bring in no further powers."""
    if x.op != "pow" or (n := x.args[1].rational()) is None or (n > 0 and n.is_integer()):
        return partials(x)
    return [mul([x.args[1], x, x.args[0] ** -1]), ZERO]


def next_derivative(signal: Node, order: int) -> Node:
    """Return the leaf that is a derivative of a function of one argument."""
    name, taken = signal.datum
    return node("applied", *signal.args, datum=(name, (0,) * (len(taken) + order)))
