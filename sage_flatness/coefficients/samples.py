"""Evaluation at thousands of points at once, modulo a prime small enough for NumPy and for fast matrices."""

from __future__ import annotations

from collections.abc import Collection
from typing import TypeAlias

import numpy
from numpy.typing import NDArray
from sage.rings.polynomial.multi_polynomial import MPolynomial

from .frame import Frame
from .quotient import Atom, Quotient

#: Safe primes below 2^23: the squares have unique roots of every small order.
PRIMES = (8388287, 8387879, 8387507, 8387147, 8387063, 8386823, 8386739, 8385887)
Values: TypeAlias = NDArray[numpy.int64]


class Samples:
    """Random points at which the atoms that depend on no leaf in ``moving`` keep one value."""

    def __init__(self, frame: Frame[Quotient], moving: Collection[Atom], count: int, seed: int = 0) -> None:
        self.prime = PRIMES[seed % len(PRIMES)]
        self._frame, self._count = frame, count
        #: Where everything evaluated so far is defined.
        self.valid = numpy.ones(count, dtype=bool)
        generator = numpy.random.default_rng(seed)
        self._values: dict[int, Values] = {}
        for i, a in reversed(list(enumerate(frame.atoms))):
            drawn = generator.integers(2, self.prime, 1 if a.leaves.isdisjoint(moving) else count)
            self._values[i] = numpy.broadcast_to(self._root(a) if a.kind == "root" else drawn, count)
            if a.kind == "sin":  # its cosine came just before, and the number drawn for it is the tangent
                tangent = self._values[frame.index[a.partner()]]
                square = tangent * tangent % self.prime
                scale = self.inverse(1 + square)
                self._values[i] = 2 * tangent * scale % self.prime
                self._values[frame.index[a.partner()]] = (1 - square) * scale % self.prime

    def _root(self, a: Atom) -> Values:
        radicand, half = self(a.args[0]), self.prime // 2
        self.valid &= self.power(radicand, half) == 1
        return (
            self.power(radicand, pow(int(1 / a.unit), -1, half)) * self(a.args[0].denominator()) % self.prime
        )

    def power(self, base: Values, n: int) -> Values:
        result = numpy.ones(self._count, dtype=numpy.int64)
        while n:
            if n & 1:
                result = result * base % self.prime
            base, n = base * base % self.prime, n >> 1
        return result

    def inverse(self, values: Values) -> Values:
        self.valid &= values % self.prime != 0
        return self.power(values % self.prime, self.prime - 2)

    def _polynomial(self, polynomial: MPolynomial) -> Values:
        total = numpy.zeros(self._count, dtype=numpy.int64)
        powers: dict[tuple[int, int], Values] = {}
        for exponents, coefficient in polynomial.dict().items():
            term: Values | int = int(coefficient) % self.prime
            for key in exponents.sparse_iter():
                if key not in powers:
                    powers[key] = self.power(self._values[key[0]], key[1])
                term = term * powers[key] % self.prime
            total += term
        return total % self.prime

    def __call__(self, x: Quotient) -> Values:
        x = x.moved(self._frame)
        num, den = (int(n) % self.prime for n in (x.scale.numerator(), x.scale.denominator()))
        if x.den.is_constant() and den:
            return self._polynomial(x.num) * (num * pow(den, -1, self.prime) % self.prime) % self.prime
        return (
            self._polynomial(x.num)
            * num
            % self.prime
            * self.inverse(self._polynomial(x.den) * den)
            % self.prime
        )
