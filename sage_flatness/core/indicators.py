"""Inequalities as unit steps."""

import operator

from sage.functions.generalized import unit_step
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..errors import InputError


def indicator(condition: Expression) -> Expression:
    """Return the function that is 1 where an inequality holds, and 0 elsewhere."""
    if not condition.is_relational() and condition.is_numeric():
        return SR(int(bool(condition)))
    if (kind := condition.operator()) not in (operator.ge, operator.gt, operator.le, operator.lt):
        raise InputError(f"the pieces of a law must be bounded by inequalities, not by {condition}")
    gap = condition.lhs() - condition.rhs()
    step = unit_step(gap if kind in (operator.ge, operator.lt) else -gap)
    return step if kind in (operator.ge, operator.le) else 1 - step


def first_that_holds(pieces: list[tuple[Expression, Expression]]) -> Expression:
    """Return the value of the first piece whose indicator is 1, or 0 if there is none."""
    result = SR(0)
    for is_inside, value in reversed(pieces):
        result = is_inside * value + (1 - is_inside) * result
    return result
