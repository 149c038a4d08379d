r"""
Operators

An operator is a sum of terms ``c*D^k``, where ``c`` is a left fraction of polynomials in the delays.
Coefficients stand on the left, and an operator acts on what stands to its right.

The side in a method's name is that of the divisor: ``a.right_quo_rem(b)`` gives ``a = q*b + r``, and
``a.left_quo_rem(b)`` gives ``a = b*q + r``. A left lcm is a multiple from the left, ``u*a = v*b``.
Division is in ``D``, except for elements of :meth:`~sage_flatness.OperatorRing.delay_ring`, where it is
in the delay. ``a // b``, ``a % b`` and ``divmod(a, b)`` divide on the right.
"""

from __future__ import annotations

import builtins
from collections.abc import Callable
from typing import Self

from sage.arith.power import generic_power
from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.structure.element import Expression, RingElement
from sage.structure.parent import Parent
from sage.structure.richcmp import op_EQ, op_NE

from ..coefficients.field import Coefficient, leaf, read_values
from ..coefficients.quotient import ONE, ZERO, Quotient
from ..coefficients.reading import integer
from ..core.sizes import DEGREE
from ..errors import InputError, InputTypeError, NotInvertibleError
from ..storage import Immutable, Stored, stored_as
from .action import act
from .delays import Exponents, SkewRing, are_coefficients, level
from .groebner import monomials
from .skew import Polynomial, Scalar, term, trimmed


def _checked(name: str) -> Callable[[OperatorElement, object], OperatorElement]:
    """Wrap one of Sage's binary operations so that a clash of rings is explained."""
    method = getattr(RingElement, name)

    def operation(self: OperatorElement, other: object) -> OperatorElement:
        if isinstance(other, OperatorElement) and other.parent() is not self.parent():
            self.parent().require_compatible(other.parent())
        return method(self, other)

    return operation


class OperatorElement(Immutable, RingElement):
    r"""
    What operators, delay polynomials and delay fractions share: arithmetic, division and application.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, tau = var("t tau"); s = function("s")
        sage: O.<D, delta> = OperatorRing(t, delays=[tau])
        sage: D*delta*s(t)
        s(t - tau)*delta*D + diff(s(t - tau), t)*delta
    """

    def __init__(self, parent: Parent, coefficients: Polynomial) -> None:
        RingElement.__init__(self, parent)
        #: The coefficients of the powers of ``D``, as raw values.
        self.value = coefficients

    __add__, __sub__, __mul__, __truediv__ = map(_checked, ("__add__", "__sub__", "__mul__", "__truediv__"))
    __floordiv__, __mod__ = map(_checked, ("__floordiv__", "__mod__"))

    def _like(self, coefficients: Polynomial) -> Self:
        return type(self)(self.parent(), coefficients)

    def _add_(self, other: OperatorElement) -> Self:
        return self._like(self.parent().skew.add(self.value, other.value))

    def _sub_(self, other: OperatorElement) -> Self:
        return self._like(self.parent().skew.sub(self.value, other.value))

    def _neg_(self) -> Self:
        return self._like(self.parent().skew.neg(self.value))

    def _mul_(self, other: OperatorElement) -> Self:
        return self._like(self.parent().skew.mul(self.value, other.value))

    def _div_(self, other: OperatorElement) -> OperatorElement:
        return self * ~other

    def _floordiv_(self, other: Self) -> Self:
        return self.right_quo_rem(other)[0]

    def _mod_(self, other: Self) -> Self:
        return self.right_quo_rem(other)[1]

    def __divmod__(self, other: object) -> tuple[Self, ...]:
        return self.right_quo_rem(other)

    def __rdivmod__(self, other: object) -> tuple[Self, ...]:
        return self.parent()(other).right_quo_rem(self)

    def __invert__(self) -> OperatorElement:
        if len(self.value) != 1:
            raise NotInvertibleError(
                f"{self} has no inverse, as it contains {self.parent().names[0]}"
                if self
                else "division by zero"
            )
        return self._with_fractions((self.parent().scalars.inverse(self.value[0]),))

    def _with_fractions(self, coefficients: Polynomial) -> OperatorElement:
        return self._like(coefficients)

    def __pow__(self, exponent: object, modulus: None = None) -> OperatorElement:
        n, scalars = integer(exponent, "the power of an operator"), self.parent().scalars
        if n < 0:
            return (~self) ** -n
        lengths = [len(p) for c in self.value for p in scalars.split(c, level(c) or 1)]
        DEGREE.check(n * max(len(self.value) - 1, max(lengths, default=1) - 1, 1))
        return generic_power(self, n) if n else self.parent().one()

    def __bool__(self) -> bool:
        return bool(self.value)

    def _richcmp_(self, other: OperatorElement, op: int) -> bool:
        if op not in (op_EQ, op_NE):
            return NotImplemented
        equal = self.value == other.value or not self.parent().skew.sub(self.value, other.value)
        return equal == (op == op_EQ)

    def __hash__(self) -> int:
        return hash(self.value if len(self.value) > 1 else self._scalar())

    def __reduce__(self) -> Stored:
        return stored_as(self.parent(), self._arguments())

    def _arguments(self) -> object:
        """Return what the parent builds this element from."""
        raise NotImplementedError

    def _scalar(self) -> Scalar:
        return self.value[0] if self.value else ZERO

    def _coefficient_(self) -> Quotient:
        if len(self.value) > 1 or not are_coefficients(values := [self._scalar()]):
            raise InputTypeError(f"{self} is an operator, not a coefficient")
        return values[0]

    def _symbolic_(self, ring: Parent) -> Expression:
        return self.parent().coefficient_field()(self).expression()

    def _polynomial_(self, ring: Parent) -> RingElement:
        """Return this operator in one of Sage's polynomial rings, whose variables are matched by name."""
        source, variables = self.parent(), ring.gens_dict()
        scalars, total = source.scalars, ring.zero()
        if not all(scalars.is_constant(c) and scalars.is_polynomial(c) for c in self.value):
            raise InputTypeError(f"{self} is not a polynomial with constant coefficients")
        for exponents, c in monomials(scalars, self.value).items():
            powers = {name: k for name, k in zip(source.names, exponents) if k}
            if not powers.keys() <= variables.keys():
                raise InputTypeError(f"{self} is not in {ring}")
            number = ring.base_ring()(source.coefficient_field()(c).expression())
            total += ring.prod([ring(number), *(variables[name] ** k for name, k in powers.items())])
        return total

    def _repr_(self) -> str:
        return self.parent().printer.operator(self.value)

    def _latex_(self) -> str:
        return self.parent().latex_printer.operator(self.value)

    def __call__(self, signal: object) -> Expression | Coefficient:
        r"""
        Apply this operator to an expression.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D, delta> = OperatorRing(t, delays=[1])
            sage: (t*D + delta^-1)(sin(t))
            t*cos(t) + sin(t + 1)
        """
        return act(self.parent(), self.value, signal)

    def is_unit(self) -> bool:
        r"""
        Return whether this element has an inverse in its ring.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
            sage: D.is_unit(), delta.is_unit(), O.delay_ring()(delta).is_unit()
            (False, True, False)
        """
        return len(self.value) == 1

    def denominator(self) -> OperatorElement:
        r"""
        Return the monic polynomial in the delays that clears this element from the left.

        With one delay it is the least such polynomial.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D, delta> = OperatorRing(t, delays=[1])
            sage: (t*(1 - delta)^-1*D).denominator()
            delta + (-t + 1)/t
        """
        return self.parent().delay_ring().wrap(term(self.parent().scalars.denominator(self.value)))

    def numerator(self) -> OperatorElement:
        r"""
        Return the product of :meth:`denominator` and this element.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D, delta> = OperatorRing(t, delays=[1])
            sage: (t*delta^-1*D).numerator()
            (t - 1)*D
        """
        return self.denominator() * self

    def derivative(self) -> Self:
        r"""
        Return the derivative of the coefficients in time, which is ``D*self - self*D``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D, delta> = OperatorRing(t, delays=[1])
            sage: (t^2*delta).derivative()
            2*t*delta
        """
        return self._like(trimmed(map(self.parent().scalars.derivative, self.value)))

    def adjoint(self) -> OperatorElement:
        r"""
        Return the formal adjoint: products are reversed, ``D`` changes sign, and delays become advances.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D, delta> = OperatorRing(t, delays=[1])
            sage: (t*D + t*delta).adjoint()
            -t*D - 1 + (t + 1)*delta^-1
        """
        skew, result = self.parent().skew, ()
        for c in reversed(self.value):
            result = skew.add(skew.mul((ZERO, -ONE), result), term(skew.scalars.adjoint(c)))
        return self._with_fractions(result)

    def subs(self, values: object = None, **by_name: object) -> Self:
        r"""
        Replace parameters and arbitrary functions in the coefficients.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a"); s = function("s"); O.<D, delta> = OperatorRing(t, delays=[1])
            sage: (a*delta*D*s(t)).subs({s(t): t^2}, a=3)
            (3*t^2 - 6*t + 3)*delta*D + (6*t - 6)*delta
        """
        ring = self.parent()
        values = read_values(values, by_name)
        fixed = {ring.coefficient_field().time_atom}.union(*(x.leaves() for x in ring.scalars.lengths))
        for key in (key for key in values if leaf(key) in fixed):
            raise InputError(f"{key} is time or the length of a delay: build the ring with its value")

        def replaced(polynomial: Scalar) -> dict[Exponents, Coefficient]:
            terms = ring.scalars.terms(polynomial).items()
            return {e: ring.coefficient_field()(c).subs(values) for e, c in terms}

        fractions = [tuple(map(replaced, ring.scalars.left_fraction(c))) for c in self.value]
        return self._like(ring.operator_ring().read(fractions))

    def _euclid(self, other: object, name: str, left: bool) -> list[Self]:
        """Run a method of the least Euclidean ring that holds both, for divisors on one side."""
        ring = self.parent()
        if isinstance(other, OperatorElement) and other.parent() is not ring:
            ring = ring._pushout_(other.parent())
        return list(map(ring.wrap, ring(self)._divided(ring(other), name, left)))

    def _divided(self, other: Self, name: str, left: bool) -> list[Polynomial]:
        return euclid(self.parent().skew, name, left, self.value, other.value)

    def right_quo_rem(self, other: object) -> tuple[Self, ...]:
        r"""
        Return `q` and `r` with ``self == q*other + r``, where `r` has lower degree than ``other``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: D.right_quo_rem(t)
            (1/t*D - 1/t^2, 0)
        """
        return tuple(self._euclid(other, "quo_rem", False))

    def left_quo_rem(self, other: object) -> tuple[Self, ...]:
        r"""
        Return `q` and `r` with ``self == other*q + r``, where `r` has lower degree than ``other``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); delta = OperatorRing(t, delays=[1]).delay_ring().gen()
            sage: (delta^2).left_quo_rem(t*delta + 1)
            (1/(t + 1)*delta - 1/((t + 1)*(t + 2)), 1/((t + 1)*(t + 2)))
        """
        return tuple(self._euclid(other, "quo_rem", True))

    def right_gcd(self, other: object) -> Self:
        r"""
        Return the monic greatest common right divisor.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: (D^2).right_gcd(t*D - 1)
            D - 1/t
        """
        return self._euclid(other, "gcd", False)[0]

    def left_gcd(self, other: object) -> Self:
        r"""
        Return the monic greatest common left divisor.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: (D^2).left_gcd(t*D + 2)
            D + 1/t
        """
        return self._euclid(other, "gcd", True)[0]

    def right_xgcd(self, other: object) -> tuple[Self, ...]:
        r"""
        Return the right gcd `g` with `u` and `v` such that ``g == u*self + v*other``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: D.right_xgcd(D + t)
            (1, -1/t, 1/t)
        """
        return tuple(self._euclid(other, "xgcd", False))

    def left_xgcd(self, other: object) -> tuple[Self, ...]:
        r"""
        Return the left gcd `g` with `u` and `v` such that ``g == self*u + other*v``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: g, u, v = D.left_xgcd(D + t)
            sage: D*u + (D + t)*v
            1
        """
        return tuple(self._euclid(other, "xgcd", True))

    def left_lcm(self, other: object) -> Self:
        r"""
        Return the monic least common left multiple, ``u*self == v*other``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: D.left_lcm(t*D - 1)
            D^2
        """
        return self._euclid(other, "lcm", False)[0]

    def right_lcm(self, other: object) -> Self:
        r"""
        Return the monic least common right multiple, ``self*u == other*v``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: D.right_lcm(t*D + 2)
            D^2
        """
        return self._euclid(other, "lcm", True)[0]


def euclid(ring: SkewRing, name: str, left: bool, a: Polynomial, b: Polynomial) -> list[Polynomial]:
    """Return the results of a method of a skew ring, for left or for right divisors."""
    result = getattr(ring.opposite if left else ring, name)(a, b)
    return [result] if name in ("gcd", "lcm") else list(result)


class Operator(OperatorElement):
    r"""
    An element of `K(\delta)[D]`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); O.<D, delta> = OperatorRing(t, delays=[1])
        sage: (t*delta^2 - t*delta)^-1*D
        (delta^2 - delta)^-1*(1/t)*D
    """

    def _arguments(self) -> object:
        return [c._arguments() for c in self.list()]

    def degree(self) -> Integer:
        r"""
        Return the degree in ``D``, which is -1 for zero.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
            sage: (D^2 + delta^3).degree()
            2
        """
        return ZZ(len(self.value) - 1)

    def __getitem__(self, power: object) -> OperatorElement:
        k = integer(power, "a power")
        return self.parent().delay_field().wrap(term(self.value[k]) if 0 <= k < len(self.value) else ())

    __iter__ = None  # the powers of D never end

    def leading_coefficient(self) -> OperatorElement:
        r"""
        Return the coefficient of the highest power of ``D``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: (D*t).leading_coefficient()
            t
        """
        return self[len(self.value) - 1]

    def laurent_series(self) -> OperatorElement:
        r"""
        Return the Laurent series in the last delay of an operator that is free of ``D``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
            sage: ((delta - delta^2)^-1).laurent_series()
            delta^-1 + 1 + delta + delta^2 + delta^3 + O(delta^4)
        """
        return self.parent().laurent_series_ring()(self)

    def list(self) -> builtins.list[OperatorElement]:
        r"""
        Return the coefficients of the powers of ``D``, lowest first.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: (D^2*t).list()
            [0, 2, t]
        """
        return [self[k] for k in range(len(self.value))]
