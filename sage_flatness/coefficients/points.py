"""Evaluation at random points: modulo a prime as a guide, in ball arithmetic as a proof."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Generic

from sage.rings.integer_ring import ZZ
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polydict import ETuple
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_arb import RealBall, RealBallField

from ..core.budget import spend
from ..core.elimination import Operators, Span, Sparse
from .atoms import AtomOf
from .frame import Frame, V

# (p - 1)/2 and (p + 1)/12 are prime too, so the squares and a subgroup of the unit circle have unique
# n-th roots: exp(q/3), sin(q/2) and x^(1/4) get values that agree with those of their powers.
PRIME = 2305843009213744163


class OutsideDomain(ArithmeticError):
    """A point is a pole, or lies where an atom has no value. An argument must divide ``turns``."""


def draw(*key: object) -> int:
    """A number below 2^128 that depends on the key alone."""
    return int.from_bytes(hashlib.blake2b(repr(key).encode(), digest_size=16).digest(), "big")


def _residue(number: Rational, modulus: int) -> int:
    return int(number.numerator() % modulus) * pow(int(number.denominator()), -1, modulus) % modulus


class ModularPoint(Generic[V]):
    """A homomorphism to the integers modulo a prime, which takes doubtful atoms as independent.

    ``(prime - 1)/2`` and ``(prime + 1)/turns`` must be prime.
    """

    def __init__(self, seed: object = 0, prime: int = PRIME, turns: int = 12) -> None:
        self.seed, self.prime, self.turns = seed, prime, turns
        self._values: dict[AtomOf[V], int] = {}

    def value(self, a: AtomOf[V]) -> int:
        if a not in self._values:
            self._values[a] = self._choose(a)
        return self._values[a]

    def _on_circle(self, slope: int, n: int) -> tuple[int, int]:
        """Return the cosine and the sine of ``2*n*arctan(slope)``."""
        p, scale = self.prime, pow(1 + slope * slope, -1, self.prime)
        a, b, c, s = (1 - slope * slope) * scale, 2 * slope * scale, 1, 0
        while n:
            if n & 1:
                c, s = (c * a - s * b) % p, (c * b + s * a) % p
            a, b, n = (a * a - b * b) % p, 2 * a * b % p, n >> 1
        return c, s

    def _chord(self, n: int) -> int:
        """Return ``2*cos(pi/n)``, from a point of the circle that comes round in just ``turns`` steps."""
        if self.turns % (2 * n):
            raise OutsideDomain(2 * n)
        parts = [(self.prime + 1) // d for d in range(2, self.turns + 1) if not self.turns % d]
        slope = next(r for r in count(2) if all(self._on_circle(r, k) != (1, 0) for k in parts))
        return 2 * self._on_circle(slope, (self.prime + 1) // (2 * n))[0] % self.prime

    def _choose(self, a: AtomOf[V]) -> int:
        p, squares = self.prime, (self.prime - 1) // 2
        r = draw(self.seed, a.family) % p
        if a.kind == "exp":
            return pow(r * r, _residue(a.unit, squares), p)
        if a.kind in ("sin", "cos"):
            return self._on_circle(r, self.turns * _residue(a.unit, (p + 1) // self.turns))[a.kind == "sin"]
        if a.kind == "root":
            radicand, value = a.args[0], self(a.args[0])
            if pow(value, squares, p) != 1:
                raise OutsideDomain
            factor = self.polynomial(radicand.den, radicand.frame) if radicand.frame.atoms else 1
            return factor * pow(value, _residue(a.unit, squares), p) % p
        return self._chord(a.number) if a.kind == "chord" else r

    def terms(self, polynomial: MPolynomial, frame: Frame[V]) -> Iterator[tuple[ETuple, int]]:
        """Yield the exponents and the value of each term of a polynomial with integer coefficients."""
        powers: dict[tuple[int, int], int] = {}
        p = self.prime
        for exponents, coefficient in polynomial.dict().items():
            term = int(coefficient)
            for key in exponents.sparse_iter():
                if key not in powers:
                    powers[key] = pow(self.value(frame.atoms[key[0]]), key[1], p)
                term = term * powers[key] % p
            yield exponents, term

    def polynomial(self, polynomial: MPolynomial, frame: Frame[V]) -> int:
        return sum(term for _, term in self.terms(polynomial, frame)) % self.prime

    def __call__(self, x: V) -> int:
        p = self.prime
        num, den = int(x.scale.numerator() % p), int(x.scale.denominator() % p)
        if x.frame.atoms:
            num *= self.polynomial(x.num, x.frame)
            den = den * self.polynomial(x.den, x.frame) % p
        if not den:
            raise OutsideDomain
        return num * pow(den, -1, p) % p


class ModularSpan(Span[int]):
    """The span of vectors of residues. A pivot is the first position, so a band of positions stays a band."""

    def __init__(self, prime: int = PRIME) -> None:
        field = Operators(1, abs, lambda x: not x % prime)
        field.mul, field.inverse = (lambda a, b: a * b % prime), (lambda a: pow(a, -1, prime))
        super().__init__(field, min)
        self._prime = prime

    def _reduced(self, vector: Sparse[int] | Sequence[int]) -> tuple[Sparse[int], Sparse[int]]:
        """Visit only the rows that are met, and reduce each entry modulo the prime once."""
        p, rows, taken = self._prime, self._rows, {}
        if not isinstance(vector, dict):  # a list is twice as fast as a dictionary that is full
            dense = list(vector)
            for j, row in rows.items():
                if factor := dense[j] * row.inverse % p:
                    taken[j], dense[j] = factor, 0
                    for k, x in row.others.items():
                        dense[k] -= factor * x
            return {j: y for j, x in enumerate(dense) if (y := x % p)}, taken
        rest = dict(vector)
        heapify(waiting := [j for j in rest if j in rows])
        while waiting:
            row = rows[j := heappop(waiting)]
            if factor := rest.pop(j) * row.inverse % p:
                spend(1 + len(row.others) // 8)
                taken[j] = factor
                for k, x in row.others.items():
                    if k in rest:
                        rest[k] -= factor * x
                    else:
                        rest[k] = -factor * x
                        if k in rows:
                            heappush(waiting, k)
        return {j: y for j, x in rest.items() if (y := x % p)}, taken


class RealPoint(Generic[V]):
    """A real point, at which coefficients evaluate to balls.

    Leaves without an entry in ``values`` are drawn from ``(low, high)``.
    """

    def __init__(
        self,
        seed: object = 0,
        bits: int = 200,
        low: float = 0.2,
        high: float = 0.9,
        values: Mapping[AtomOf[V], RealBall | Rational] | None = None,
        redrawn: Mapping[AtomOf[V], int] | None = None,
    ) -> None:
        self.field = RealBallField(bits)
        self._seed, self._range, self._redrawn = seed, (low, high), redrawn or {}
        self._values: dict[AtomOf[V], RealBall] = {a: self.field(x) for a, x in (values or {}).items()}

    def value(self, a: AtomOf[V]) -> RealBall:
        if a not in self._values:
            for inner in a.footholds():
                self.value(inner)
            # An integrand has a value at the upper limit only.
            value = self._compute(a, [self(x) for x in a.args[a.kind == "integral" :]])
            if not value.is_finite():
                raise OutsideDomain
            self._values[a] = value
        return self._values[a]

    def _compute(self, a: AtomOf[V], args: list[RealBall]) -> RealBall:
        if a.kind in ("symbol", "delay", "applied"):
            # An arbitrary function has one value at one place, however the place is written.
            place = () if a.free and not args else [f"{float(x.mid()):.9e}" for x in args]
            low, high = self._range
            share = draw(self._seed, a.datum, place, self._redrawn.get(a, 0) * a.free) / ZZ(2) ** 128
            return self.field(QQ(low) + QQ(high - low) * share)
        if a.kind == "integral":
            return self.field(1 + draw(a.args[0].label(), f"{float(args[1].mid()):.9e}") / ZZ(2) ** 128) / 2
        if a.kind == "pi":
            return self.field.pi()
        if a.kind == "chord":
            return 2 * (self.field.pi() / a.number).cos()
        if a.kind == "root":
            radicand = a.args[0]
            factor = self.polynomial(radicand.den, radicand.frame) if radicand.frame.atoms else 1
            return factor * (args[0].log() * a.unit).exp()
        if a.kind == "sgn":
            return args[0] / args[0].abs() if args[0].contains_zero() else self.field(args[0].mid().sign())
        if a.kind == "arctan2":
            y, x = args
            return 2 * (y / ((x * x + y * y).sqrt() + x)).arctan()
        return getattr(args[0] * a.unit, a.kind)()

    def polynomial(self, polynomial: MPolynomial, frame: Frame[V]) -> RealBall:
        total = self.field.zero()
        powers: dict[tuple[int, int], RealBall] = {}
        for exponents, coefficient in polynomial.dict().items():
            term = self.field(coefficient)
            for key in exponents.sparse_iter():
                if key not in powers:
                    powers[key] = self.value(frame.atoms[key[0]]) ** key[1]
                term *= powers[key]
            total += term
        return total

    def __call__(self, x: V) -> RealBall:
        if not x.frame.atoms:
            return self.field(x.scale)
        value = self.polynomial(x.num, x.frame) / self.polynomial(x.den, x.frame) * x.scale
        if not value.is_finite():
            raise OutsideDomain
        return value
