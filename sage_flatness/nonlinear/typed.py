"""What users type, as expressions that every part of the package reads: SymPy's, and piecewise laws."""

from __future__ import annotations

import keyword
import operator
import re
from typing import Any

from sage.functions.generalized import unit_step
from sage.functions.min_max import max_symbolic, min_symbolic
from sage.rings.infinity import Infinity
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..core.expressions import called, fold, head, subexpressions
from ..core.scalars import as_scalar, is_floating, library
from ..errors import InputError

_PIECEWISE = ("cases", "piecewise")


def _indicator(condition: Expression) -> Expression:
    """Return the function that is 1 where an inequality holds, and 0 elsewhere."""
    if not condition.is_relational() and condition.is_numeric():
        return SR(int(bool(condition)))
    if (kind := condition.operator()) not in (operator.ge, operator.gt, operator.le, operator.lt):
        raise InputError(f"the pieces of a law must be bounded by inequalities, not by {condition}")
    gap = condition.lhs() - condition.rhs()
    step = unit_step(gap if kind in (operator.ge, operator.lt) else -gap)
    return step if kind in (operator.ge, operator.le) else 1 - step


def _first_that_holds(pieces: list[tuple[Expression, Expression]]) -> Expression:
    result = SR(0)
    for indicator, value in reversed(pieces):
        result = indicator * value + (1 - indicator) * result
    return result


def _in_interval(x: Expression, interval: Any) -> Expression:
    low, high = interval.lower(), interval.upper()
    above = 1 if low == -Infinity else _indicator(x >= low if interval.lower_closed() else x > low)
    beyond = 0 if high == Infinity else _indicator(x > high if interval.upper_closed() else x >= high)
    return above - beyond


def _with_steps(x: Expression, operands: list[Expression]) -> Expression:
    if head(x) == "cases":
        pairs = (pair.operands() for pair in x.operands()[0].operands())
        return _first_that_holds([(_indicator(_stepped(when)), _stepped(value)) for when, value in pairs])
    if head(x) == "piecewise":
        variable = x.operands()[1]
        return sum(
            _in_interval(variable, part) * _stepped(value) for where, value in x.items() for part in where
        )
    return x.operator()(*operands) if operands else x


def _stepped(x: Expression) -> Expression:
    if not any(head(part) in _PIECEWISE for part in subexpressions(x)):
        return x
    return fold(x, _with_steps, lambda part: head(part) not in _PIECEWISE)


class Translator:
    """Translates the expressions of one model. SymPy's names may be LaTeX, and must stay distinct."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def __call__(self, x: object) -> object:
        x = self._from_sympy(x) if library(x) == "sympy" else x
        return _stepped(x) if isinstance(x, Expression) else SR(x) if is_floating(x) else x

    def each(self, items: object) -> object:
        """Translate the entries of lists and of SymPy's matrices, before an array reader tries to."""
        if library(items) == "sympy" and hasattr(items, "tolist"):
            return list(map(self.each, items.tolist()))
        if isinstance(items, list | tuple) and any(library(x) == "sympy" for x in items):
            return list(map(self.each, items))
        return self(items) if library(items) == "sympy" else items

    def _name(self, given: str) -> str:
        name = (
            re.sub(r"\W+", "_", re.sub(r"[\\{}]", "", given)).strip("_")
            if not given.isidentifier()
            else given
        )
        name += "_" * keyword.iskeyword(name)
        if not name.isidentifier() or self._names.setdefault(name, given) != given:
            raise InputError(f"SymPy's name {given} has no counterpart of its own in Sage: rename it")
        return name

    def _condition(self, x: Any) -> Expression:
        if x.is_Relational or not x.args:
            return _indicator(self._from_sympy(x)) if x.args else SR(int(bool(x)))
        parts, kind = list(map(self._condition, x.args)), type(x).__name__
        if kind not in ("And", "Or", "Not"):
            raise InputError(f"the pieces of a law must be bounded by inequalities, not by {x}")
        both = SR(1).mul(*(1 - part if kind == "Or" else part for part in parts))
        return both if kind == "And" else 1 - both

    def _from_sympy(self, x: Any) -> Any:
        """Sage's own conversion misses these classes, so they are taken out of the expression for it."""
        import sympy
        from sympy.core.function import AppliedUndef, UndefinedFunction

        if isinstance(x, UndefinedFunction):
            return self._name(x.__name__)
        if isinstance(x, sympy.logic.boolalg.BooleanAtom) or not isinstance(x, sympy.Basic):
            return bool(x) if isinstance(x, sympy.Basic) else x
        if x.is_Symbol:
            return SR.symbol(self._name(x.name))
        if isinstance(x, sympy.Piecewise):
            return _first_that_holds([(self._condition(when), self._from_sympy(y)) for y, when in x.args])
        if isinstance(x, sympy.Derivative):
            if not (isinstance(x.expr, AppliedUndef) and set(x.variables) <= set(x.expr.args)):
                return self._from_sympy(done) if (done := x.doit()) != x else as_scalar(x)
            taken = list(map(x.expr.args.index, x.variables))
            return called(self._name(x.expr.name), taken, list(map(self._from_sympy, x.expr.args)))
        if not x.args or isinstance(x, sympy.Subs | sympy.Integral):
            return SR(as_scalar(x))
        args = list(map(self._from_sympy, x.args))
        if isinstance(x, AppliedUndef):
            return called(self._name(x.name), (), args)
        if x.is_Add or x.is_Mul:
            return (args[0].add if x.is_Add else args[0].mul)(*args[1:])
        if isinstance(x, sympy.Max | sympy.Min):
            return (max_symbolic if isinstance(x, sympy.Max) else min_symbolic)(*args)
        slots = sympy.symbols(f"flatness_slot_:{len(args)}")
        kept = (y if y.is_Number else slot for y, slot in zip(x.args, slots))
        return SR(as_scalar(x.func(*kept))).subs({SR.symbol(slot.name): y for slot, y in zip(slots, args)})
