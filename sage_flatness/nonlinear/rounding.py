"""Fractions that floating-point arithmetic has rounded.

Sage turns x/0.31 into 3.22580645161290*x at once. Taken as it prints, that factor no longer cancels against
the one from 3*x/0.31, and a verdict on flatness can rest on such a cancellation.
"""

from __future__ import annotations

import math

from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_mpfi import RealIntervalField
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..core.expressions import fold, subexpressions
from ..core.scalars import exact_number, is_floating

_SHORT_DIGITS = 12
_ERROR = QQ((5, 10**15))  # relative: half a unit in the last of 15 digits
_LARGEST_DENOMINATOR = 10**5  # one in 3000 numbers is that close to such a fraction by chance


def _fraction(x: Expression) -> Rational | None:
    """Return the simple fraction that a long decimal is the rounding of, if it is one."""
    if not (x.is_numeric() and is_floating(x.pyobject()) and (number := exact_number(x.pyobject()))):
        return None
    scale = QQ(10) ** math.floor(math.log10(abs(number.numerator())) - math.log10(number.denominator()))
    digits = number / scale
    if (digits * 10**_SHORT_DIGITS).is_integer() or not (digits * 10**17).is_integer():
        return None  # it is short, or has more digits than a double
    simplest = RealIntervalField(100)(digits * (1 - _ERROR), digits * (1 + _ERROR)).simplest_rational()
    return simplest * scale if simplest.denominator() <= _LARGEST_DENOMINATOR else None


def unrounded(x: object) -> object:
    """Return an expression or an equation with such fractions restored, and every decimal exact."""
    if not isinstance(x, Expression) or not any(map(_fraction, subexpressions(x))):
        return x

    def exact(part: Expression, operands: list[Expression]) -> Expression:
        if operands:
            return part.operator()(*operands)
        number = _fraction(part) or (exact_number(part.pyobject()) if part.is_numeric() else None)
        return part if number is None else SR(number)

    return fold(x, exact)
