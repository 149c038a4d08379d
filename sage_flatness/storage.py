"""Stored objects.

An object is stored as a call of its public constructor. Sage's own pickles of symbolic expressions
garble the names of arbitrary functions in some builds, so an expression is stored as a tree of plain
data. Stored files name the functions that end in ``_v1``, and the constructors with their modules: keep
them, list a module in ``MOVED`` when it moves, and add a new function for a new format. The files in
``tests/package/format_1`` must always open.
"""

import importlib
import inspect
import numbers
import operator
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, Self, TypeAlias

from sage.misc.latex import latex, latex_variable_name
from sage.modules.free_module_element import vector
from sage.rings.infinity import Infinity
from sage.rings.rational_field import QQ
from sage.structure.element import Expression, Vector
from sage.symbolic.ring import SR

from .core.expressions import ARITHMETIC, arbitrary_call, called
from .core.names import named_symbol

#: What ``__reduce__`` returns: a constructor and its arguments.
Stored: TypeAlias = tuple[Callable[..., object], tuple[object, ...]]

#: The modules that stored files or a released manual name, and where they are.
MOVED = {
    "estimation.estimator": "estimation.algebraic.estimator",
    "estimation.fits": "estimation.fitting.fits",
    "estimation.laplace": "estimation.algebraic.laplace",
    "linear.plannable": "planning.plannable",
    "planning.bases": "planning.curves.bases",
    "planning.simulation": "planning.simulate.simulation",
    "planning.tracking": "planning.simulate.tracking",
}
_OPERATIONS = ARITHMETIC | {"==": operator.eq}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # tools that scan all modules must not set off imports
            raise AttributeError(name)
        return getattr(
            importlib.import_module(f".{MOVED[self.__name__.partition('.')[2]]}", __package__), name
        )


def keep_moved_paths() -> None:
    """Make each old path in ``MOVED`` resolve."""
    for path in MOVED:
        parent, _, name = (full := f"{__package__}.{path}").rpartition(".")
        setattr(sys.modules[parent], name, sys.modules.setdefault(full, _MovedModule(full)))


def _tree(x: Expression) -> tuple[object, ...]:
    if (op := x.operator()) is None:
        if x.is_symbol():
            shown = str(latex(x))
            plain = latex_variable_name(str(x))
            return "symbol", str(x), None if shown in (plain, f"{{{plain}}}") else shown
        value = x.pyobject()
        if isinstance(value, numbers.Rational):
            return "rational", int(QQ(value).numerator()), int(QQ(value).denominator())
        return "object", value
    args = list(map(_tree, x.operands()))
    for sign, known in _OPERATIONS.items():
        if op is known:
            return sign, *args
    return ("function", call[0], list(call[1]), *args) if (call := arbitrary_call(x)) else ("call", op, *args)


def expression_v1(tree: tuple[Any, ...]) -> Expression:
    """Return the symbolic expression of a stored tree."""
    match tree:
        case "symbol", name, shown:
            return named_symbol(name, shown)
        case "rational", numerator, denominator:
            return SR(QQ((numerator, denominator)))
        case "object", value:
            return SR(value)
        case "function", name, taken, *args:
            return called(name, taken, list(map(expression_v1, args)))
        case "call", op, *args:
            pass
        case sign, *args:
            op = _OPERATIONS[sign]
    return SR(op(*map(expression_v1, args)))


def vector_v1(entries: list[Expression]) -> Vector:
    """Return the vector of stored expressions."""
    return vector(SR, entries)


class _Call:
    """An object that unpickles as the result of a call."""

    def __init__(self, function: Callable[..., object], *args: object) -> None:
        self._call = function, args

    def __reduce__(self) -> Stored:
        return self._call


def portable(data: Any) -> Any:
    """Return what unpickles as these data in every build of Sage."""
    if isinstance(data, Expression):
        return _Call(expression_v1, _tree(data))
    if isinstance(data, Vector) and data.base_ring() is SR:
        return _Call(vector_v1, portable(data.list()))
    if data is Infinity:  # Sage's own pickle of it does not load across its builds
        return float("inf")
    if type(data) in (list, tuple):
        return type(data)(map(portable, data))
    if type(data) is dict:
        return {portable(key): portable(value) for key, value in data.items()}
    return data


def stored_as(constructor: Callable[..., object], *args: object) -> Stored:
    """Return the value of ``__reduce__`` for the object that ``constructor(*args)`` builds."""
    if inspect.ismethod(constructor):  # Sage's own pickles of methods do not load in every build
        return operator.call, (_Call(getattr, constructor.__self__, constructor.__name__), *portable(args))
    return constructor, portable(args)


class Immutable:
    """An object that is its own copy. Every class that uses :func:`stored_as` derives from it."""

    __slots__ = ()

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self
