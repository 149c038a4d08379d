"""The numbers of a request: values of parameters and functions, intervals and boundary values."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from copy import copy
from typing import TypeGuard

import numpy as np
from sage.rings.integer import Integer
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_mpfr import RealLiteral, RealNumber
from sage.structure.element import Expression
from sage.symbolic.function import SymbolicFunction

from ..core.arrays import Floats, as_floats, as_vector
from ..core.messages import warn
from ..core.names import suggestion
from ..core.scalars import Exact, as_scalar, exact_number, whole_number
from ..core.sizes import Limit
from ..errors import InputTypeError
from .characteristics import is_characteristic, read_characteristic, stored_characteristic, tabulated_integral
from .errors import RequestError, reading_request
from .graph import Node, derivative, node, rewrite, substitute, variables, walk
from .pieces import Pieces
from .program import Program
from .translation import expression, read

_BITS = 240
_PLAIN = frozenset({int, float, Integer, Rational, RealNumber, RealLiteral, np.float64})
ORDER = Limit("the order of a derivative", 500)


def rational(value: Exact) -> Rational:
    """Return an exact number as a rational, rounded far below the precision of floats if it is not one."""
    return value if isinstance(value, Rational) else value.n(_BITS).real().exact_rational()


def simplest(value: float) -> Rational:
    """Return the simplest rational that rounds to a float."""
    return QQ(float(value))


def _is_plain(items: object) -> TypeGuard[Sequence[float]]:
    """Most requests are lists of numbers, and reading them with care would take longer than the plan."""
    return (
        isinstance(items, (list, tuple))
        and _PLAIN.issuperset(map(type, items))
        and all(-1e300 < x < 1e300 for x in items)
    )


def entries(items: object, what: str, names: Sequence[str] | None = None) -> list[object]:
    if _is_plain(items) and (names is None or len(names) == len(items)):
        return list(items)
    with reading_request():
        return as_vector(items, what, names)


@reading_request()
def floats(items: object, what: str) -> Floats:
    return as_floats(items, what)


def is_infinite(x: object) -> bool:
    return str(as_scalar(x)).lstrip("+-").lower() in ("inf", "infinity")


def counted(value: object, least: int, limit: Limit) -> int:
    with suppress(InputTypeError), reading_request():
        if (found := whole_number(value, limit.what)) >= least:
            limit.check(found)
            return found
    raise RequestError(f"{limit.what} must be a whole number of at least {least}, not {value!r}")


def check_arguments(function: Callable[..., object], what: str, names: str) -> None:
    """Refuse a function that cannot be called with two arguments."""
    try:
        with suppress(ValueError):  # not every compiled function has a signature
            inspect.signature(function).bind(None, None)
    except TypeError:
        raise InputTypeError(f"{what} that is a Python function must take the arguments ({names})") from None


def name_of(x: Node) -> str:
    return x.datum if x.op == "symbol" else x.datum[0]


class Values:
    """Replaces parameters and arbitrary functions. Time and the named signals stay."""

    def __init__(self, given: object, time: Node, signals: Collection[str]) -> None:
        if given is not None and not hasattr(given, "items"):
            raise InputTypeError(f"values must be a dictionary such as {{tau: 1}}, not {given!r}")
        self._time, self._signals = time, signals
        self.table: dict[str, tuple[tuple[Node, ...], Node]] = {}
        for key, value in getattr(given, "items", tuple)():
            name, dummies = self._key(key)
            if name == time.datum or name in signals:
                raise RequestError(f"{key} is not a parameter, so it takes no value")
            if is_characteristic(value) and len(dummies) != 1:
                raise RequestError(f"{key} has {len(dummies)} arguments, so its value must be an expression")
            image = read_characteristic(name, value, dummies[0]) if is_characteristic(value) else read(value)
            self.table[name] = dummies, image
        self._known: dict[Node, Node] = {}
        self._used: set[str] = set()
        #: The splines and Python functions, and the integrals that formulas have needed so far.
        self.tables: list[Pieces] = [x.datum for _, x in self.table.values() if x.op == "pieces"]

    def _key(self, key: object) -> tuple[str, tuple[Node, ...]]:
        if isinstance(key, str | SymbolicFunction):
            return key if isinstance(key, str) else key.name(), (self._time,)
        x = read(key)
        if x.op == "symbol":
            return x.datum, (self._time,)
        if x.op != "applied" or x.datum[1] or any(a.op != "symbol" for a in x.args):
            raise RequestError(f"values are given to symbols and to functions such as s(t), not to {key}")
        return x.datum[0], x.args

    def stored(self) -> dict[str | Expression, object]:
        """Return a dictionary from which equal values are built."""
        return {
            name if dummies == (self._time,) else expression(node("applied", *dummies, datum=(name, ()))): (
                stored_characteristic(image) if image.op == "pieces" else expression(image)
            )
            for name, (dummies, image) in self.table.items()
        }

    def updated(self, changes: object, allowed: Collection[str]) -> Values:
        result = Values(changes, self._time, self._signals)
        if unknown := sorted(set(result.table) - set(allowed) - set(self.table)):
            hint = suggestion(unknown[0], allowed)
            raise RequestError(f"the system has no parameter {', '.join(unknown)}{hint}")
        result.table = self.table | result.table
        return result

    def with_signals(self, names: Collection[str]) -> Values:
        """Return these values for formulas in more signals: a system's do not know of a flat output."""
        (result := copy(self))._signals = names
        return result

    def open_names(self, roots: Sequence[Node]) -> set[str]:
        """Return the names of the parameters and arbitrary functions in some formulas."""
        names = {name_of(x) for x in walk(roots) if x.op in ("symbol", "applied")}
        return names - {self._time.datum, *self._signals}

    def _image(self, x: Node, trail: tuple[str, ...]) -> Node | None:
        if x.op == "integral" and not variables(x.args[:2]):
            self.tables.append((table := tabulated_integral(x)).datum)
            return table
        if x.op not in ("symbol", "applied") or (name := name_of(x)) not in self.table:
            return None
        if name in trail:
            raise RequestError(f"the value of {name} depends on {name} itself")
        self._used.add(name)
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

    def warn_of_unused(self) -> None:
        """Say of each key that nothing has needed so far which symbol may have been meant."""
        for name in sorted(self.table.keys() - self._used):
            hint = suggestion(name, self._used) or ", and neither does any other parameter"
            warn(f"values has the key {name}, which occurs nowhere in the system or the request{hint}")

    def bind(self, roots: Sequence[Node]) -> list[Node]:
        """Put in the values, and name all that are missing."""
        bound = rewrite(roots, lambda x: self._image(x, ()), self._known)
        # A factor whose value is zero would hide a parameter that has none.
        if missing := sorted(self.open_names(bound) | (self.open_names(roots) - set(self.table))):
            spare = suggestion(missing[0], self.table.keys() - self._used).replace("nearest", "nearest key")
            raise RequestError(f"no value is given for {', '.join(missing)}: pass values={{...}}{spare}")
        return bound

    def constant(self, value: object, what: str) -> Exact:
        """Return a real number exactly: a rational, or else a symbolic constant."""
        if type(value) in (int, Integer):
            return Rational(value)
        if _is_plain([value]):
            return exact_number(value)
        (x,) = self.bind([value if isinstance(value, Node) else read(value)])
        if x.rational() is not None:
            return x.rational()
        if variables([x]) or not math.isfinite(Program([x], []).at([])[0]):
            shown = expression(value) if isinstance(value, Node) else value
            raise RequestError(f"{what} must be a real number, but {shown} is not")
        exact = expression(x)
        return y.rational() if (y := read(exact)).rational() is not None else exact

    def vector(self, items: object, names: Sequence[str], what: str) -> list[Exact]:
        return [self.constant(x, f"each entry of {what}") for x in entries(items, what, names)]

    def floats(self, items: object, names: Sequence[str], what: str) -> list[float]:
        """Do the same in floating point."""
        given = items.tolist() if type(items) is np.ndarray and items.dtype == float else items
        if _is_plain(given) and len(given) == len(names):
            return list(map(float, given))
        return list(map(float, self.vector(items, names, what)))

    def times(self, items: object, what: str) -> list[Exact]:
        times = [self.constant(x, "a time") for x in entries(items, what)]
        if any(float(a) >= float(b) for a, b in itertools.pairwise(times)):
            must = "end after it starts" if len(times) == 2 else "rise"
            raise RequestError(f"{what} ({', '.join(map(str, times))}) must {must}")
        return times

    def interval(self, pair: object) -> list[Exact]:
        if len(ends := entries(pair, "the interval")) != 2:
            raise RequestError(f"an interval is a pair (t0, t1), not {pair}")
        return self.times(ends, "the interval")
