"""The numbers of a request: values of parameters and functions, intervals and boundary values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.symbolic.function import SymbolicFunction

from ..errors import InputTypeError
from ..linear.equations import as_list
from .errors import RequestError
from .graph import Node, derivative, node, rewrite, substitute, variables, walk
from .program import Program
from .translation import expression, read

_BITS = 240


def rational(value: Any) -> Any:
    """Return an exact number as a rational, rounded far below the precision of floats if it is not one."""
    return value if isinstance(value, Rational) else value.n(_BITS).real().exact_rational()


def simplest(value: float) -> Any:
    """Return the simplest rational that rounds to a float."""
    return QQ(float(value))


def entries(items: Any) -> list[Any]:
    """Return the entries of a list, a vector or a column, or one number as a list."""
    return list(items.flat) if isinstance(items, np.ndarray) else as_list(items)


def name_of(x: Node) -> str:
    return x.datum if x.op == "symbol" else x.datum[0]


class Values:
    """Replaces parameters and arbitrary functions. Time and the named signals stay."""

    def __init__(self, given: Any, time: Node, signals: Collection[str]) -> None:
        if not isinstance(given, Mapping | None):
            raise InputTypeError(f"values must be a dictionary such as {{tau: 1}}, not {given!r}")
        self._time, self._signals = time, signals
        self.table: dict[str, tuple[tuple[Node, ...], Node]] = {}
        for key, value in (given or {}).items():
            name, dummies = self._key(key)
            if name == time.datum or name in signals:
                raise RequestError(f"{key} is not a parameter, so it takes no value")
            self.table[name] = dummies, read(value)
        self._known: dict[Node, Node] = {}

    def _key(self, key: Any) -> tuple[str, tuple[Node, ...]]:
        if isinstance(key, str | SymbolicFunction):
            return key if isinstance(key, str) else key.name(), (self._time,)
        x = read(key)
        if x.op == "symbol":
            return x.datum, (self._time,)
        if x.op != "applied" or x.datum[1] or any(a.op != "symbol" for a in x.args):
            raise RequestError(f"values are given to symbols and to functions such as s(t), not to {key}")
        return x.datum[0], x.args

    def stored(self) -> dict[Any, Any]:
        """Return a dictionary from which equal values are built."""
        return {
            name if dummies == (self._time,) else expression(node("applied", *dummies, datum=(name, ()))): (
                expression(image)
            )
            for name, (dummies, image) in self.table.items()
        }

    def updated(self, changes: Any, allowed: Collection[str]) -> Values:
        result = Values(changes, self._time, self._signals)
        if unknown := sorted(set(result.table) - set(allowed) - set(self.table)):
            raise RequestError(f"the system has no parameter {', '.join(unknown)}")
        result.table = self.table | result.table
        return result

    def open_names(self, roots: Sequence[Node]) -> set[str]:
        """Return the names of the parameters and arbitrary functions in some formulas."""
        names = {name_of(x) for x in walk(roots) if x.op in ("symbol", "applied")}
        return names - {self._time.datum, *self._signals}

    def _image(self, x: Node, trail: tuple[str, ...]) -> Node | None:
        if x.op not in ("symbol", "applied") or (name := name_of(x)) not in self.table:
            return None
        if name in trail:
            raise RequestError(f"the value of {name} depends on {name} itself")
        dummies, image = self.table[name]
        (image,) = rewrite([image], lambda y: self._image(y, (*trail, name)), {d: d for d in dummies})
        if x.op == "symbol":
            if self._time in walk([image]):
                raise RequestError(
                    f"{name} is a constant of the system, but its value {expression(image)} varies: "
                    f'write the system with function("{name}")({self._time.datum})'
                )
            return image
        if len(dummies) != len(x.args):
            raise RequestError(f"{name} has {len(x.args)} arguments, but its value has {len(dummies)}")
        for i in x.datum[1]:
            image = derivative(image, dummies[i])
        return substitute([image], dict(zip(dummies, x.args)))[0]

    def bind(self, roots: Sequence[Node]) -> list[Node]:
        """Put in the values, and name all that are missing."""
        bound = rewrite(roots, lambda x: self._image(x, ()), self._known)
        # A factor whose value is zero would hide a parameter that has none.
        if missing := sorted(self.open_names(bound) | (self.open_names(roots) - set(self.table))):
            raise RequestError(f"no value is given for {', '.join(missing)}: pass values={{...}}")
        return bound

    def constant(self, value: Any, what: str) -> Any:
        """Return a real number exactly: a rational, or else a symbolic constant."""
        (x,) = self.bind([value if isinstance(value, Node) else read(value)])
        if x.rational() is not None:
            return x.rational()
        if variables([x]) or not math.isfinite(Program([x], []).at([])[0]):
            shown = expression(value) if isinstance(value, Node) else value
            raise RequestError(f"{what} must be a real number, but {shown} is not")
        exact = expression(x)
        return y.rational() if (y := read(exact)).rational() is not None else exact

    def vector(self, items: Any, names: Sequence[str], what: str) -> list[Any]:
        given = entries(items)
        if len(given) != len(names):
            raise RequestError(
                f"{what} needs one entry for each of {', '.join(names)}, but it has {len(given)}"
            )
        return [self.constant(x, f"each entry of {what}") for x in given]

    def times(self, items: Any, what: str) -> list[Any]:
        times = [self.constant(x, "a time") for x in entries(items)]
        if any(float(a) >= float(b) for a, b in itertools.pairwise(times)):
            shown = ", ".join(map(str, entries(items)))
            raise RequestError(
                f"{what} ({shown}) must {'end after it starts' if len(times) == 2 else 'rise'}"
            )
        return times

    def interval(self, pair: Any) -> tuple[Any, Any]:
        if len(entries(pair)) != 2:
            raise RequestError(f"an interval is a pair (t0, t1), not {pair}")
        t0, t1 = self.times(pair, "the interval")
        return t0, t1
