"""Skew polynomials in one variable over a skew field, as tuples of coefficients from degree 0 up.

The same code serves each delay, with a shift, and the time derivative, with a derivation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import zip_longest
from typing import Any

from ..coefficients.quotient import ONE, ZERO
from ..core.builds import cached_property
from ..core.sizes import DEGREE
from ..errors import NotInvertibleError

Polynomial = tuple[Any, ...]


def trimmed(coefficients: Iterable[Any]) -> Polynomial:
    result = list(coefficients)
    while result and not result[-1]:
        result.pop()
    return tuple(result)


def term(coefficient: Any, degree: int = 0) -> Polynomial:
    return (*[ZERO] * degree, coefficient) if coefficient else ()


class Opposite:
    """An algebra with its product reversed, so that an algorithm for one side serves the other."""

    def __init__(self, algebra: Any) -> None:
        self.opposite = algebra

    def __getattr__(self, name: str) -> Any:
        return getattr(self.opposite, name)

    def mul(self, a: Any, b: Any) -> Any:
        return self.opposite.mul(b, a)


class Euclidean:
    """Euclid's algorithm for right divisors. On the opposite ring it finds left divisors."""

    scalars: Any
    sub: Callable[[Polynomial, Polynomial], Polynomial]
    mul: Callable[[Polynomial, Polynomial], Polynomial]
    #: The term ``q`` for which ``q*b`` has the given leading coefficient and degree.
    quotient_term: Callable[[Any, int, Polynomial], Polynomial]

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


class _OppositeRing(Opposite, Euclidean):
    is_left = False

    def __init__(self, ring: SkewPolynomials) -> None:
        super().__init__(ring)
        self.scalars = ring.scalars.opposite

    def quotient_term(self, lead: Any, degree: int, b: Polynomial) -> Polynomial:
        ratio = self.scalars.mul(lead, self.scalars.inverse(b[-1]))
        return term(self.shift(ratio, 1 - len(b)), degree + 1 - len(b))


class SkewPolynomials(Euclidean):
    """The ring with ``Z*a = shift(a, 1)*Z`` or with ``Z*a = a*Z + derivative(a)``."""

    is_left = True

    def __init__(
        self,
        scalars: Any,
        shift: Callable[[Any, int], Any] = lambda a, k: a,
        derivative: Callable[[Any], Any] | None = None,
    ) -> None:
        self.scalars, self.shift, self.derivative = scalars, shift, derivative

    @cached_property
    def opposite(self) -> Any:
        return _OppositeRing(self)

    def add(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if not (a and b):
            return a or b
        return trimmed(self.scalars.add(x, y) for x, y in zip_longest(a, b, fillvalue=ZERO))

    def neg(self, a: Polynomial) -> Polynomial:
        return tuple(-x for x in a)

    def sub(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self.add(a, self.neg(b))

    def mul(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if not (a and b):
            return ()
        add, mul = self.scalars.add, self.scalars.mul
        if len(a) == 1:
            return tuple(mul(a[0], y) for y in b)
        DEGREE.check(len(a) + len(b) - 2)
        result = [ZERO] * (len(a) + len(b) - 1)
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

    def quotient_term(self, lead: Any, degree: int, b: Polynomial) -> Polynomial:
        gap = degree + 1 - len(b)
        return term(self.scalars.mul(lead, self.scalars.inverse(self.shift(b[-1], gap))), gap)
