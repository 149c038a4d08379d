"""Values in a single atom, as FLINT's polynomials over the integers.

Their products and greatest common divisors are far faster than those of Singular, which serves several atoms.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import count
from operator import mul
from typing import NamedTuple

from sage.arith.functions import LCM_list
from sage.rings.integer_ring import ZZ
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ

from ..coefficients.frame import Frame
from ..coefficients.quotient import ZERO, Quotient
from .skew import Scalar

#: Numerators, and their common denominator.
Cleared = tuple[list[Polynomial], Polynomial]


class OneAtom:
    """The way to FLINT and back, for a frame with at most one atom, which obeys no equation."""

    def __init__(self, frame: Frame[Quotient]) -> None:
        self._frame, self.ring = frame, PolynomialRing(ZZ, "x")
        self._denominator: Callable[[Polynomial], MPolynomial] = cache(self._lifted)

    @staticmethod
    def serves(frame: Frame[Quotient]) -> bool:
        return len(frame.atoms) == 1 and not frame.algebraic

    def _parts(self, x: Quotient) -> list[Polynomial]:
        """Return the numerator and the denominator, without the rational factor."""
        if x.num is None:
            return [self.ring.one()] * 2
        x = x.moved(self._frame)
        return [
            self.ring.one() if p.is_constant() else p.univariate_polynomial(self.ring) for p in (x.num, x.den)
        ]

    def polynomial(self, x: Quotient) -> Polynomial:
        """Convert a polynomial with integer coefficients."""
        return self._parts(x)[0] * ZZ(x.scale)

    def cleared(self, values: Sequence[Quotient]) -> Cleared:
        parts, number = list(map(self._parts, values)), LCM_list([x.scale.denominator() for x in values])
        below = reduce(lambda a, b: a if a == b else a.lcm(b), (den for _, den in parts), self.ring.one())
        above = (num if den == below else num * (below // den) for num, den in parts)
        return [p * ZZ(x.scale * number) for p, x in zip(above, values)], below * number

    def quotient(self, above: Polynomial, below: Polynomial) -> Quotient:
        """Return a fraction in lowest terms."""
        if not above:
            return ZERO
        if below.degree() and (common := above.gcd(below)).degree():
            above, below = above // common, below // common
        contents = [abs(p.content()) * p.leading_coefficient().sign() for p in (above, below)]
        scale, frame = QQ(tuple(contents)), self._frame
        if not (above.degree() or below.degree()):
            return Quotient(scale)
        return Quotient(
            scale, frame, self._lifted(above // contents[0]), self._denominator(below // contents[1])
        )

    def product(self, rows: Sequence[Cleared], columns: Sequence[Cleared]) -> list[list[Scalar]]:
        """Return the columns of the product of two matrices."""
        return [
            [self.quotient(sum(map(mul, row, column)), a * b) for row, a in rows] for column, b in columns
        ]

    def _lifted(self, p: Polynomial) -> MPolynomial:
        return (
            self._frame.ring({(k,): c for k, c in enumerate(p.list()) if c})
            if p.degree()
            else self._frame.one
        )


class OverPower(NamedTuple):
    """A value of a :class:`Localisation`: a polynomial over the denominator with this exponent."""

    above: Polynomial
    exponent: int

    def __neg__(self) -> "OverPower":
        return OverPower(-self.above, self.exponent)


class Localisation:
    """The sums and derivatives of some fractions, in an atom with the derivative ``rate``.

    All denominators are one number times powers of one polynomial, so no step needs a common divisor.
    """

    def __init__(self, numerators: Sequence[Polynomial], below: Polynomial, rate: Polynomial) -> None:
        whole = below // (number := below.content())
        base = whole // whole.gcd(whole.derivative())
        self._base, self._number, self._rate, self._growth = base, number, rate, base.derivative() * rate
        self._power: Callable[[int], Polynomial] = cache(lambda exponent: base**exponent)
        top = next(k for k in count() if self._power(k) // whole * whole == self._power(k))
        factor = self._power(top) // whole
        self.values = [self._lowest(x * factor, top) for x in numerators]

    def _lowest(self, above: Polynomial, exponent: int) -> OverPower:
        while exponent and (rest := above // self._base) * self._base == above:
            above, exponent = rest, exponent - 1
        return OverPower(above, exponent)

    def denominator(self, exponent: int) -> Polynomial:
        return self._power(exponent) * self._number

    def _raised(self, x: OverPower, exponent: int) -> Polynomial:
        return x.above if x.exponent == exponent else x.above * self._power(exponent - x.exponent)

    def cleared(self, values: Sequence[OverPower]) -> Cleared:
        top = max(x.exponent for x in values)
        return [self._raised(x, top) for x in values], self.denominator(top)

    def add_rate(self, a: OverPower, b: OverPower) -> OverPower:
        """Return ``a + b'``."""
        rate = OverPower(b.above.derivative() * self._rate, b.exponent)
        if b.exponent and self._growth:
            rate = OverPower(rate.above * self._base - b.above * (b.exponent * self._growth), b.exponent + 1)
        top = max(a.exponent, rate.exponent)
        return OverPower(self._raised(a, top) + self._raised(rate, top), top)
