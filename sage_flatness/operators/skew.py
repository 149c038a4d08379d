"""Skew polynomials in one variable over a skew field, as tuples of coefficients from degree 0 up.

The same code serves each delay, with a shift, and the time derivative, with a derivation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Generic, Protocol, Self, TypeAlias, TypeVar

from sage.rings.rational import Rational

from ..coefficients.quotient import ONE, ZERO, Quotient
from ..core.builds import cached_property
from ..core.elimination import Field
from ..core.sizes import DEGREE
from ..errors import NotInvertibleError


@dataclass(slots=True, unsafe_hash=True)
class Fraction:
    """``den^-1*num`` in the delay number ``level``, from 1: in lowest terms, ``den`` monic, never zero."""

    level: int
    den: Polynomial
    num: Polynomial

    def scaled(self, factor: Rational | int) -> Fraction:
        return Fraction(self.level, self.den, tuple(x.scaled(factor) for x in self.num))

    def __neg__(self) -> Fraction:
        return self.scaled(-1)

    def size(self) -> int:
        return sum(x.size() + 1 for x in self.den + self.num)


Scalar: TypeAlias = Quotient | Fraction
Polynomial: TypeAlias = tuple[Scalar, ...]


class SkewField(Field[Scalar], Protocol):
    @property
    def opposite(self) -> Self: ...


A = TypeVar("A", bound=SkewField)


def quotients(values: Sequence[Scalar]) -> list[Quotient]:
    """Return values that are known to be free of delays, or of time."""
    found = [x for x in values if isinstance(x, Quotient)]
    assert len(found) == len(values)
    return found


def trimmed(coefficients: Iterable[Scalar]) -> Polynomial:
    result = list(coefficients)
    while result and not result[-1]:
        result.pop()
    return tuple(result)


def term(coefficient: Scalar, degree: int = 0) -> Polynomial:
    return (*[ZERO] * degree, coefficient) if coefficient else ()


class SkewPolynomials(Generic[A]):
    """The ring with ``Z*a = shift(a, 1)*Z`` or with ``Z*a = a*Z + derivative(a)``.

    Divisors stand on the right, and for the opposite ring on the left.
    """

    is_left = True

    def __init__(
        self,
        scalars: A,
        shift: Callable[[Scalar, int], Scalar] = lambda a, k: a,
        derivative: Callable[[Scalar], Scalar] | None = None,
    ) -> None:
        self.scalars, self.shift, self.derivative = scalars, shift, derivative

    @cached_property
    def opposite(self) -> SkewPolynomials[A]:
        return _OppositeRing(self)

    def add(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if not (a and b):
            return a or b
        return trimmed(self.scalars.add(x, y) for x, y in zip_longest(a, b, fillvalue=ZERO))

    def neg(self, a: Polynomial) -> Polynomial:
        return (-a[0],) if len(a) == 1 else tuple([-x for x in a])

    def sub(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self.add(a, self.neg(b))

    def mul(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if not (a and b):
            return ()
        add, mul = self.scalars.add, self.scalars.mul
        if len(a) == 1:
            return b if a[0] is ONE else tuple([mul(a[0], y) for y in b])
        DEGREE.check(len(a) + len(b) - 2)
        result: list[Scalar] = [ZERO] * (len(a) + len(b) - 1)
        # Leibniz: Z^i*b is the sum of binomial(i, k) * (derivative k of b) * Z^(i - k).
        left, k = {i: x for i, x in enumerate(a) if x}, 0
        while left and b:
            for i, x in left.items():
                for j, y in enumerate(b):
                    if y:
                        result[i + j] = add(result[i + j], mul(x, self.shift(y, i)))
            k += 1
            left = {i - 1: x.scaled(ONE.scale * i / k) for i, x in left.items() if i and self.derivative}
            b = trimmed(map(self.derivative, b)) if left and self.derivative else ()
        return tuple(result)

    def quotient_term(self, lead: Scalar, degree: int, b: Polynomial) -> Polynomial:
        """Return the term ``q`` for which ``q*b`` has the given leading coefficient and degree."""
        gap = degree + 1 - len(b)
        return term(self.scalars.mul(lead, self.scalars.inverse(self.shift(b[-1], gap))), gap)

    def quo_rem(self, a: Polynomial, b: Polynomial) -> tuple[Polynomial, Polynomial]:
        """Return ``q`` and ``r`` with ``a = q*b + r``."""
        if not b:
            raise NotInvertibleError("division by zero")
        negated: Polynomial = ()
        while len(a) >= len(b):
            q = self.quotient_term(a[-1], len(a) - 1, b)
            a, negated = self.sub(trimmed(a[:-1]), trimmed(self.mul(q, b)[:-1])), self.sub(negated, q)
        return self.sub((), negated), a

    def monic_unit(self, a: Polynomial) -> Polynomial:
        """Return the scalar ``u`` for which ``u*a`` is monic."""
        return self.quotient_term(ONE, len(a) - 1, a) if a else (ONE,)

    def _remainders(self, *rows: list[Polynomial]) -> tuple[list[Polynomial], list[Polynomial]]:
        """Run Euclid on the first entries of two rows; the other entries follow."""
        upper, lower = rows
        while lower[0]:
            unit = self.monic_unit(lower[0])
            lower = [self.mul(unit, x) for x in lower]
            q, r = self.quo_rem(upper[0], lower[0])
            upper, lower = lower, [r, *(self.sub(x, self.mul(q, y)) for x, y in zip(upper[1:], lower[1:]))]
        unit = self.monic_unit(upper[0])
        return [self.mul(unit, x) for x in upper], lower

    def gcd(self, a: Polynomial, b: Polynomial) -> Polynomial:
        while len(b) > 1:
            b = self._monic(b)
            a, b = b, self.quo_rem(a, b)[1]
        return (ONE,) if b else self._monic(a)

    def _monic(self, a: Polynomial) -> Polynomial:
        return self.mul(self.monic_unit(a), a)

    def xgcd(self, a: Polynomial, b: Polynomial) -> list[Polynomial]:
        """Return the monic ``g`` with ``u`` and ``v`` for which ``g = u*a + v*b``."""
        return self._remainders([a, (ONE,), ()], [b, (), (ONE,)])[0]

    def cofactors(self, a: Polynomial, b: Polynomial) -> tuple[Polynomial, Polynomial]:
        """Return ``r`` and ``s`` of least degree with ``r*a = s*b``, where ``a`` and ``b`` are not zero."""
        if len(a) > len(b):
            return self.cofactors(b, a)[::-1]
        q, r = self.quo_rem(b, a)
        if not r:
            return q, (ONE,)
        _, u, v = self._remainders([a, (ONE,), ()], [r, self.sub((), q), (ONE,)])[1]
        return u, self.sub((), v)

    def lcm(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self._monic(self.mul(self.cofactors(a, b)[0], a)) if a and b else ()


class _OppositeRing(SkewPolynomials[A]):
    """A ring with its product reversed, so that an algorithm for one side serves the other."""

    is_left = False

    def __init__(self, ring: SkewPolynomials[A]) -> None:
        super().__init__(ring.scalars.opposite, ring.shift)
        self.opposite = ring

    def mul(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self.opposite.mul(b, a)

    def quotient_term(self, lead: Scalar, degree: int, b: Polynomial) -> Polynomial:
        ratio = self.scalars.mul(lead, self.scalars.inverse(b[-1]))
        return term(self.shift(ratio, 1 - len(b)), degree + 1 - len(b))
