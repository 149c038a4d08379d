"""The user's names for symbols and functions, and names of our own that stay clear of them."""

import difflib
from collections.abc import Collection, Iterable
from functools import cache
from typing import Self, TypeVar

from sage.structure.element import Expression
from sage.symbolic.expression import symbol_table
from sage.symbolic.function import SymbolicFunction, sfunctions_funcs
from sage.symbolic.function_factory import function
from sage.symbolic.ring import SR

from ..errors import InputError

T = TypeVar("T")


def fresh_name(name: str, taken: Iterable[object]) -> str:
    """Return the name, with as many underscores after it as set it apart from the given names or symbols."""
    names = set(map(str, taken))
    while name in names:
        name += "_"
    return name


def fresh_names(stem: str, count: int, taken: Collection[str]) -> list[str]:
    """Return ``stem1``, ``stem2``, ..., with the stem doubled as often as it takes to avoid other names."""
    while any(f"{stem}{k + 1}" in taken for k in range(count)):
        stem += stem[0]
    return [f"{stem}{k + 1}" for k in range(count)]


def listed(items: Iterable[object]) -> str:
    """Return "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest known one, if there is any."""
    nearest = difflib.get_close_matches(name, sorted(known), n=1, cutoff=0)
    return f"; the nearest is {nearest[0]}" if nearest else ""


def named_symbol(name: str, latex_name: str | None = None) -> Expression:
    """Return a symbol. One that the session has already keeps its LaTeX name."""
    return SR.symbol(name) if name in SR.symbols else SR.symbol(name, latex_name=latex_name)


class FunctionName(str):
    """The name of an arbitrary function that was made with options, such as ``latex_name``.

    Sage tells such a function from a plain one of its name. We match functions by name alone, and the name
    carries the function along, so that a result comes back in the one that its problem was written in.
    """

    function: SymbolicFunction
    options: dict[str, object]

    def __reduce__(self) -> tuple[object, ...]:
        return stored_function_name, (str(self), self.options, hash(self.function))


_PLAIN = {"nargs": 0, "latex_name": None, "conversions": None, "evalf_params_first": True}
#: One name for each of Sage's functions, by its hash.
_NAMES: dict[int, str] = {}
_BY_NAME = symbol_table["functions"]


def _new_function(name: str, **options: object) -> SymbolicFunction:
    """Leave the name to the user's own function, which Sage looks up by it when Maxima answers."""
    before = {name: _BY_NAME[name]} if name in _BY_NAME else {}
    try:
        return function(name, **options)
    finally:
        _BY_NAME.update(before)


_plain_function = cache(_new_function)


def function_name(f: SymbolicFunction) -> str:
    """Return the name from which :func:`named_function` gives this function back."""
    if hash(f) not in _NAMES:
        has_code = any(hasattr(f, f"_{hook}_") for hook in sfunctions_funcs)
        state = (f.number_of_arguments(), f._latex_()) if has_code else f.__getstate__()[2:6]
        name = FunctionName(f.name())
        name.function, name.options = f, dict(zip(_PLAIN, state))
        _NAMES[hash(f)] = f.name() if name.options | {"conversions": None} == _PLAIN else name
    return _NAMES[hash(f)]


def stored_function_name(name: str, options: dict[str, object], key: int) -> str:
    """Return a name that was pickled. The function's Python code stays in the session that defined it."""
    last = _BY_NAME.get(name)
    return _NAMES.get(key) or function_name(last if hash(last) == key else _new_function(name, **options))


def named_function(name: str) -> SymbolicFunction:
    return name.function if isinstance(name, FunctionName) else _plain_function(name)


def spelling(name: object) -> frozenset[str]:
    """Return what sets a function apart from others of its name, which is nothing for a plain one."""
    return frozenset(
        [f"{name} {name.options} {hash(name.function)}"] if isinstance(name, FunctionName) else []
    )


class Spelled(tuple[T, ...]):
    """A key for a cache, which tells equal items apart if they are written in different functions."""

    _spelling: frozenset[str]

    def __new__(cls, items: Iterable[T], spellings: Iterable[frozenset[str]]) -> Self:
        key = super().__new__(cls, items)
        key._spelling = frozenset[str]().union(*spellings)
        return key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spelled) and self._spelling == other._spelling and super().__eq__(other)

    __hash__ = tuple.__hash__


def check_distinct(names: Iterable[object], among: str) -> None:
    seen = set()
    for name in map(str, names):
        if name in seen:
            raise InputError(f"{name} is listed twice among {among}")
        seen.add(name)
