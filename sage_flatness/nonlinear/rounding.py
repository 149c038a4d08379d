"""Fractions that floating-point arithmetic has rounded.

Sage turns x/0.31 into 3.22580645161290*x at once. Taken as it prints, that factor no longer cancels against
the one from 3*x/0.31, and a verdict on flatness can rest on such a cancellation.
Where the fraction cannot be restored, a proof is repeated with the decimals moved by more than rounding.
What is left of a failed cancellation then changes entirely, and what is really there hardly changes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_arb import RealBall
from sage.rings.real_mpfi import RealIntervalField
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..coefficients.points import draw
from ..core.expressions import fold, subexpressions
from ..core.scalars import exact_number, is_floating

_SHORT_DIGITS = 12
_ERROR = QQ((5, 10**15))  # relative: half a unit in the last of 15 digits
_LARGEST_DENOMINATOR = 10**5  # one in 3000 numbers is that close to such a fraction by chance
_NUDGE, _STABLE = QQ(10) ** -10, 1e-3
_RESIDUE = QQ(10) ** -12  # a long decimal this small may be all that is left of a difference


def _long_decimal(x: Expression) -> tuple[Rational, Rational] | None:
    """Return the digits and the power of ten of a decimal that is too long to have been typed."""
    if not (x.is_numeric() and is_floating(x.pyobject()) and (number := exact_number(x.pyobject()))):
        return None
    scale = QQ(10) ** math.floor(math.log10(abs(number.numerator())) - math.log10(number.denominator()))
    return None if (number / scale * 10**_SHORT_DIGITS).is_integer() else (number / scale, scale)


def _fraction(x: Expression) -> Rational | None:
    """Return the simple fraction that a long decimal is the rounding of, if it is one."""
    if not (parts := _long_decimal(x)) or not (parts[0] * 10**17).is_integer():
        return None  # it is short, or has more digits than a double
    digits, scale = parts
    simplest = RealIntervalField(100)(digits * (1 - _ERROR), digits * (1 + _ERROR)).simplest_rational()
    return simplest * scale if simplest.denominator() <= _LARGEST_DENOMINATOR else None


def is_rounded(x: object) -> bool:
    """Return whether an expression holds a long decimal that cannot be restored."""
    return isinstance(x, Expression) and any(_long_decimal(c) and not _fraction(c) for c in subexpressions(x))


def unrounded(x: object, nudge: bool = False) -> object:
    """Return an expression or an equation with fractions restored, and every decimal exact.

    With ``nudge``, the long decimals that cannot be restored are moved.
    """
    if not isinstance(x, Expression) or not any(
        map(_long_decimal if nudge else _fraction, subexpressions(x))
    ):
        return x
    numbers = (exact_number(part.pyobject()) for part in subexpressions(x) if part.is_numeric())
    largest = max([1, *(abs(c) for c in numbers if c)]) if nudge else 1

    def exact(part: Expression, operands: list[Expression]) -> Expression:
        if operands:
            return part.operator()(*operands)
        if number := _fraction(part):
            return SR(number)
        if not part.is_numeric() or (number := exact_number(part.pyobject())) is None:
            return part
        if nudge and _long_decimal(part):
            share = QQ((100 + draw(str(abs(number))) % 900, 1000))
            number *= 1 + (share if abs(number) < _RESIDUE * largest else share * _NUDGE)
        return SR(number)

    return fold(x, exact)


def is_stable(values: Sequence[RealBall], nudged: Sequence[RealBall]) -> bool:
    """Return whether the numbers on which a proof rests are nearly the same for the nudged model."""
    old, new = (sorted(x.mid().abs() for x in xs if not x.contains_zero()) for xs in (values, nudged))
    return len(old) == len(new) and all(abs(x - y) < _STABLE * x for x, y in zip(old, new))
