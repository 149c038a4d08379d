"""A graph of formulas as a list of floating-point instructions, for arrays, single numbers and C."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..core.builds import cached_property
from .graph import Node, walk
from .pieces import Pieces

TURN = 2 * math.pi


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x.astype(complex) if np.iscomplexobj(x) else x)


#: For each instruction: the function on arrays, the one on floats, and the text in C.
INSTRUCTIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any], str]] = {
    "add": (np.add, operator.add, "{} + {}"),
    "mul": (np.multiply, operator.mul, "{} * {}"),
    "div": (np.divide, operator.truediv, "{} / {}"),
    "pow": (np.power, math.pow, "pow({}, {})"),
    "abs": (np.abs, abs, "fabs({})"),
    "erf": (_erf, math.erf, "erf({})"),
    "sgn": (np.sign, np.sign, "({0} > 0) - ({0} < 0)"),
    "ramp": (lambda a: np.maximum(a, 0.0), lambda a: max(a, 0.0), "fmax({}, 0.0)"),
    "step": (lambda a: 1.0 * (a > 0), lambda a: 1.0 * (a > 0), "{} > 0"),
    "arctan2": (np.arctan2, math.atan2, "atan2({}, {})"),
    # A coefficient may be infinite while the signal that it multiplies is still at rest.
    "gate": (lambda a, b: np.where(b == 0, 0.0, a * b), operator.mul, "{1} == 0 ? 0 : {0} * {1}"),
    "nearest": (
        lambda a, guide: a - TURN * np.rint((a - guide) / TURN),
        lambda a, guide: a - TURN * round((a - guide) / TURN),
        f"{{0}} - {TURN!r} * round(({{0}} - {{1}}) / {TURN!r})",
    ),
}
for _name in (
    "sqrt",
    "exp",
    "log",
    *(a + f + h for a in ("", "arc") for f in ("sin", "cos", "tan") for h in ("", "h")),
):
    _short = _name.replace("arc", "a")
    INSTRUCTIONS[_name] = getattr(np, _name), getattr(math, _short), _short + "({})"


def instruction(name: str | Pieces) -> tuple[Callable[..., Any], Callable[..., Any], str]:
    return INSTRUCTIONS[name] if isinstance(name, str) else (name, name, "")


class Program:
    """Computes some nodes from the values of others. What has no value comes out as NaN or infinity."""

    def __init__(self, results: Sequence[Node], arguments: Sequence[Node]) -> None:
        self.arity = len(arguments)
        #: The number that each slot holds, if it is constant. The arguments come first.
        self.slots: list[Any] = [None] * self.arity
        self.steps: list[tuple[str | Pieces, int, tuple[int, ...]]] = []
        self._emitted: dict[Any, int] = {}
        place = {x: i for i, x in enumerate(arguments)}
        with np.errstate(all="ignore"):
            for x in walk(results, place.__contains__):
                if x not in place:
                    place[x] = self._lower(x, [place[a] for a in x.args])
        self.results = [place[x] for x in results]

    def _constant(self, value: Any) -> int:
        self.slots.append(float(value))
        return len(self.slots) - 1

    def _emit(self, name: str | Pieces, *args: int) -> int:
        if (name, args) not in self._emitted:
            values = [self.slots[i] for i in args]
            if None in values:
                self.steps.append((name, len(self.slots), args))
            self.slots.append(None if None in values else float(instruction(name)[0](*values)))
            self._emitted[name, args] = len(self.slots) - 1
        return self._emitted[name, args]

    @cached_property
    def _one(self) -> int:
        return self._constant(1)

    def _power(self, base: int, n: int) -> int:
        if n < 0:
            return self._emit("div", self._one, self._power(base, -n))
        if n == 1:
            return base
        half = self._power(base, n // 2)
        square = self._emit("mul", half, half)
        return self._emit("mul", square, base) if n % 2 else square

    def _lower(self, x: Node, args: list[int]) -> int:
        if x.op == "number":
            return self._constant(x.datum)
        if x.op in ("add", "mul"):
            args.sort(key=lambda i: self.slots[i] is None)
            return reduce(lambda a, b: self._emit(x.op, a, b), args)
        if x.op == "pow" and (n := x.args[1].rational()) is not None and n.denominator() <= 2:
            return self._power(args[0] if n.is_integer() else self._emit("sqrt", args[0]), int(n.numerator()))
        return self._emit(x.datum if x.op == "pieces" else x.op, *args)

    @cached_property
    def _on_arrays(self) -> list[Any]:
        last = {i: k for k, (_, _, args) in enumerate(self.steps) for i in args}
        last.update(dict.fromkeys(self.results, -1))
        return [
            (instruction(name)[0], slot, args, [i for i in args if last[i] == k])
            for k, (name, slot, args) in enumerate(self.steps)
        ]

    @cached_property
    def _on_floats(self) -> list[Any]:
        return [(instruction(name)[1], slot, *(*args, None)[:2]) for name, slot, args in self.steps]

    def __call__(self, values: Any) -> Any:
        """Return an array with a row for each result, for arguments that broadcast together."""
        slots = [*values, *self.slots[self.arity :]]
        with np.errstate(all="ignore"):
            for function, slot, args, finished in self._on_arrays:
                slots[slot] = function(*[slots[i] for i in args])
                for i in finished:
                    slots[i] = None
        shape = np.broadcast_shapes(*set(map(np.shape, values)))
        kind = values[0].dtype if len(values) and np.iscomplexobj(values[0]) else float
        found = np.empty((len(self.results), *shape), kind)
        for k, i in enumerate(self.results):
            found[k] = slots[i]
        return found

    def at(self, values: Any) -> Any:
        """Do the same for one point, several times faster."""
        slots = [*map(float, values), *self.slots[self.arity :]]
        try:
            for function, slot, a, b in self._on_floats:
                slots[slot] = function(slots[a]) if b is None else function(slots[a], slots[b])
        except (ArithmeticError, ValueError):
            return self(np.array(values, float))
        return np.array([slots[i] for i in self.results], float)
