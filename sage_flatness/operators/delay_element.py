r"""
Polynomials and fractions in the delays

The elements of `K[\delta]` and `K(\delta)`. Their arithmetic, division, gcd and lcm are those of
:class:`~sage_flatness.operators.element.OperatorElement`.
"""

from __future__ import annotations

import builtins
from typing import Self

from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ

from ..coefficients import Coefficient
from ..coefficients.quotient import ONE
from ..coefficients.reading import integer
from ..core.arrays import as_list
from ..errors import InputError
from .delays import level
from .element import OperatorElement, euclid
from .skew import Polynomial, term


class DelayPolynomial(OperatorElement):
    r"""
    An element of `K[\delta]`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); delta = OperatorRing(t, delays=[1]).delay_ring().gen()
        sage: (delta + t)^2
        delta^2 + (2*t - 1)*delta + t^2
        sage: delta.is_unit()
        False
    """

    def _with_fractions(self, coefficients: Polynomial) -> OperatorElement:
        ring = self.parent()
        return (ring if ring.is_field() else ring.delay_field()).wrap(coefficients)

    def _arguments(self) -> object:
        return {exponents: c.expression() for exponents, c in self.monomial_coefficients().items()}

    def _divided(self, other: Self, name: str, left: bool) -> list[Polynomial]:
        algebra = self.parent().scalars
        if not algebra.gens:
            return super()._divided(other, name, left)
        pair = self._scalar(), other._scalar()
        used = {k + 1 for x in pair for e in algebra.terms(x) for k, n in enumerate(e) if n}
        if len(used) > 1 and not (self.is_unit() or other.is_unit()):
            raise InputError(f"division needs polynomials in one delay, but {self} and {other} have several")
        if len(used) > 1 and name == "lcm":
            x, side = max(pair, key=level), algebra.opposite if left else algebra
            return [term(side.mul(algebra.monic_unit(x, left), x))]
        k = max(used, default=1)
        results = euclid(algebra.rings[k], name, left, *(algebra.split(x, k)[1] for x in pair))
        return [term(algebra.join(k, (ONE,), p)) for p in results]

    def is_unit(self) -> bool:
        """Return whether this is a coefficient other than zero."""
        return bool(self) and not level(self._scalar())

    def monomial_coefficients(self) -> dict[tuple[int, ...], Coefficient]:
        r"""
        Return the coefficients, by the exponents of the delays.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); d1, d2 = OperatorRing(t, delays=[1, pi]).delay_ring().gens()
            sage: (d1*t + 3*d2^2).monomial_coefficients()
            {(0, 2): 3, (1, 0): t - 1}
        """
        field = self.parent().coefficient_field()
        return {e: field(c) for e, c in self.parent().scalars.terms(self._scalar()).items()}

    def degree(self) -> Integer:
        r"""
        Return the total degree in the delays, which is -1 for zero.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: delta = OperatorRing(var("t"), delays=[1]).delay_ring().gen()
            sage: (delta^2 + 1).degree()
            2
        """
        return ZZ(max(map(sum, self.monomial_coefficients()), default=-1))

    def __getitem__(self, exponents: object) -> Coefficient:
        key = tuple(integer(k, "a power") for k in as_list(exponents, "the powers"))
        if len(key) != self.parent().ngens():
            raise InputError(f"give one exponent for each of the {self.parent().ngens()} delays")
        return self.monomial_coefficients().get(key, self.parent().coefficient_field().zero())

    __iter__ = None  # the powers of a delay never end

    def leading_coefficient(self) -> Coefficient:
        r"""
        Return the coefficient of the highest power; a later delay counts more than any power of an earlier.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); delta = OperatorRing(t, delays=[1]).delay_ring().gen()
            sage: (delta*t + 1).leading_coefficient()
            t - 1
        """
        return [self.parent().coefficient_field().zero(), *self.monomial_coefficients().values()][-1]

    def list(self) -> builtins.list[Coefficient]:
        r"""
        Return the coefficients of a polynomial in the ring's one delay, lowest first.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); delta = OperatorRing(t, delays=[1]).delay_ring().gen()
            sage: (t*delta^2 + 1).list()
            [1, 0, t]
        """
        return [self[k] for k in range(self.degree() + 1)]


class DelayFraction(OperatorElement):
    r"""
    An element of `K(\delta)`: a left fraction in lowest terms.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); delta = OperatorRing(t, delays=[1]).delay_field().gen()
        sage: ((delta + t)*(delta - 1))^-1 * (delta + t)*t
        (delta - 1)^-1*t
    """

    def _arguments(self) -> object:
        return self.denominator()._arguments(), self.numerator()._arguments()

    def numerator(self) -> DelayPolynomial:
        r"""
        Return the polynomial `a` in the left fraction `b^{-1} a`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); delta = OperatorRing(t, delays=[1]).delay_field().gen()
            sage: (t/delta).numerator()
            t - 1
        """
        return self.parent().delay_ring()(super().numerator())

    def right_fraction(self) -> tuple[DelayPolynomial, DelayPolynomial]:
        r"""
        Return the polynomial `c` and the monic polynomial `d` for which this fraction is `c d^{-1}`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); delta = OperatorRing(t, delays=[1]).delay_field().gen()
            sage: ((delta + 1)^-1*t).right_fraction()
            (t + 1, delta + (t + 1)/t)
        """
        ring = self.parent().delay_ring()
        num, den = ring.scalars.right_fraction(self._scalar())
        return ring.wrap(term(num)), ring.wrap(term(den))

    def laurent_series(self) -> DelayFraction:
        r"""
        Return the Laurent series in the last delay.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); delta = OperatorRing(t, delays=[1]).delay_field().gen()
            sage: ((1 - delta)^-1*t).laurent_series()[10]
            t - 10
        """
        return self.parent().laurent_series_ring()(self)
