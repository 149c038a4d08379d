"""Limits on powers, whose size is estimated before they are formed."""

import math
from collections.abc import Iterable

from sage.rings.fraction_field_element import FractionFieldElement
from sage.rings.number_field.number_field_element import NumberFieldElement
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.rational import Rational

from ..core.sizes import Limit

DEGREE = Limit("the degree of an entry", 100_000)
_NUMBER = Limit("the estimated number of digits of a coefficient", 10_000_000)
_ENTRY = Limit("the estimated number of digits of an entry", 200_000_000)
# Powers that grow only polynomially, as those of a Jordan block do, stay below this many digits.
_EXPONENTIAL = 100_000


def _digits(x: object) -> float:
    """Return about how many digits each further factor `x` adds to a coefficient."""
    if isinstance(x, Rational):
        return math.log10(int(x.height()))
    if isinstance(x, FractionFieldElement):
        return max(_digits(x.numerator()), _digits(x.denominator()))
    if isinstance(x, Polynomial | MPolynomial) and (terms := x.coefficients()):
        return max(map(_digits, terms)) + math.log10(len(terms))
    return max(map(_digits, x.list())) if isinstance(x, NumberFieldElement) else 0


def check_power(x: object, exponent: int) -> None:
    """Refuse a power of a number, a polynomial or a fraction that would be too large."""
    n, terms = min(abs(int(exponent)), 10**18), 1
    if isinstance(x, FractionFieldElement):
        check_power(x.numerator(), n)
        return check_power(x.denominator(), n)
    if isinstance(x, Polynomial | MPolynomial) and not x.is_constant():
        DEGREE.check(degree := n * int(x.degree()))
        count = x.number_of_terms()
        terms = min(math.comb(n + count - 1, min(n, count - 1, 50)), (degree + 1) ** len(x.variables()))
    _NUMBER.check(digits := round(n * _digits(x)))
    _ENTRY.check(terms * digits)


def check_squares(values: Iterable[object], remaining: int) -> None:
    """Stand before each of the ``remaining`` squarings that lead to a high power."""
    for x in values:
        terms = x.numerator().number_of_terms() if isinstance(x, FractionFieldElement) else 1
        check_power(x, 2**remaining if terms * _digits(x) > _EXPONENTIAL else 2)
