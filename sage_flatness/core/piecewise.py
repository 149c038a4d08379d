"""Sage's piecewise laws as sums of unit steps."""

from typing import TYPE_CHECKING

from sage.rings.infinity import Infinity
from sage.structure.element import Expression

from .expressions import fold, head, subexpressions
from .indicators import first_that_holds, indicator

if TYPE_CHECKING:
    from sage.sets.real_set import InternalRealInterval

_PIECEWISE = ("cases", "piecewise")


def _in_interval(x: Expression, interval: "InternalRealInterval") -> Expression:
    low, high = interval.lower(), interval.upper()
    above = 1 if low == -Infinity else indicator(x >= low if interval.lower_closed() else x > low)
    beyond = 0 if high == Infinity else indicator(x > high if interval.upper_closed() else x >= high)
    return above - beyond


def _with_steps(x: Expression, operands: list[Expression]) -> Expression:
    if head(x) == "cases":
        pairs = (pair.operands() for pair in x.operands()[0].operands())
        return first_that_holds([(indicator(stepped(when)), stepped(value)) for when, value in pairs])
    if head(x) == "piecewise":
        variable = x.operands()[1]
        return sum(
            _in_interval(variable, part) * stepped(value) for where, value in x.items() for part in where
        )
    return x.operator()(*operands) if operands else x


def stepped(x: Expression) -> Expression:
    """Return an expression with unit steps in the place of Sage's ``cases`` and ``piecewise``."""
    if not any(head(part) in _PIECEWISE for part in subexpressions(x)):
        return x
    return fold(x, _with_steps, lambda part: head(part) not in _PIECEWISE)
