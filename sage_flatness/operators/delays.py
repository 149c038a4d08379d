"""The skew field K(delta1, ..., deltak) on raw values.

A value that is free of delays, or free of time, is a ``Quotient``: there everything commutes, a delay is
one more atom, and one gcd gives lowest terms. Any other value is a ``Fraction`` in the last delay that
it holds, with values in the earlier ones as coefficients.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cache, partial, reduce
from typing import Self, TypeAlias, TypeGuard

from ..coefficients import CoefficientField
from ..coefficients.maps import Substitution
from ..coefficients.points import ModularPoint, ModularSpan, OutsideDomain
from ..coefficients.quotient import ONE, ZERO, Atom, Quotient, atom, generator, product, total
from ..coefficients.residues import Exponents
from ..core.budget import ACCOUNT, spend
from ..core.builds import cached_property
from .skew import Fraction, Polynomial, Scalar, SkewPolynomials, term, trimmed


def level(x: Scalar) -> int:
    """Return the number of the last delay in a value, or 0."""
    if isinstance(x, Fraction):
        return x.level
    return max((a.number for a in x.atoms() if a.kind == "delay"), default=0) if x.frame.has_delay else 0


def are_coefficients(values: Sequence[Scalar]) -> TypeGuard[Sequence[Quotient]]:
    """Return whether the values are free of delays."""
    return not any(map(level, values))


def _is_monomial(p: Polynomial) -> bool:
    return not any(p[:-1])


def _charge(a: Quotient, b: Quotient, is_product: bool) -> None:
    """Spend the work of a sum or a product. Fractions need greatest common divisors, which cost far more."""
    if a.num is not None and b.num is not None and ACCOUNT.get():
        m, n = a.num.number_of_terms(), b.num.number_of_terms()
        if a.den is a.frame.one and b.den is b.frame.one:
            d = e = 1
        else:
            d, e = a.den.number_of_terms(), b.den.number_of_terms()
        spend(
            300 + 10 * (m + n) + 2 * (m + d) * (n + e)
            if d * e > 1
            else 50 + 5 * (m + n) + m * n * is_product / 4
        )


class _ShiftedPoint(ModularPoint[Quotient]):
    """Evaluates a shifted value without shifting it."""

    def __init__(self, base: ModularPoint[Quotient], shift: Substitution) -> None:
        super().__init__()
        self._base, self._shift = base, shift

    def _choose(self, a: Atom) -> int:
        return self._base(self._shift.of_atom(a))


class DelayAlgebra:
    """Arithmetic on the values, for delays of given lengths."""

    one: Scalar = ONE
    is_zero = staticmethod(operator.not_)

    def __init__(self, field: CoefficientField, lengths: Sequence[Quotient]) -> None:
        self.field, self.lengths = field, lengths
        self.gens = [generator(atom("delay", k + 1)) for k in range(len(lengths))]
        self.rings = {k: SkewPolynomials(self, partial(self.shift, k)) for k in range(1, len(lengths) + 1)}
        self._shift_map = cache(lambda k, n: field.shift_map(lengths[k - 1].scaled(n)))
        base = ModularPoint[Quotient]("delays")
        self._point = cache(lambda k, n: _ShiftedPoint(base, self._shift_map(k, n)))
        if not lengths:
            self.add, self.mul = Quotient.__add__, Quotient.__mul__  # type: ignore[assignment]

    @cached_property
    def opposite(self) -> Self:
        """The same values with ``mul`` reversed. Every other method keeps its side."""
        mirror = copy(self)
        vars(mirror).update(
            {
                name: getattr(self, name)
                for name in vars(DelayAlgebra)
                if name[0] != "_" and name != "opposite"
            }
        )
        vars(mirror).update(opposite=self, mul=lambda a, b: self.mul(b, a))
        return mirror

    def is_constant(self, x: Scalar) -> bool:
        return isinstance(x, Quotient) and self.field.is_constant(x)

    def are_constant(self, values: Sequence[Scalar]) -> TypeGuard[Sequence[Quotient]]:
        return all(map(self.is_constant, values))

    def commute(self, values: Sequence[Scalar]) -> TypeGuard[Sequence[Quotient]]:
        """Return whether the values lie in one commutative field of quotients."""
        return not self.gens or are_coefficients(values) or self.are_constant(values)

    def shift(self, k: int, x: Scalar, n: int) -> Scalar:
        """Return ``delta_k^n * x * delta_k^-n``."""
        if n == 0:
            return x
        if isinstance(x, Fraction):
            return Fraction(x.level, *(tuple(self.shift(k, c, n) for c in p) for p in (x.den, x.num)))
        if x.is_rational():
            return x
        _charge(x, x, False)
        return self._shift_map(k, n)(x)

    def split(self, x: Scalar, k: int) -> tuple[Polynomial, Polynomial]:
        """Return the denominator and the numerator in delay ``k``, which is not before the last of ``x``."""
        if level(x) < k:
            return (ONE,), term(x)
        if isinstance(x, Fraction):
            return x.den, x.num
        den, num = (part.coefficients_in(atom("delay", k)) for part in (x.denominator(), x))
        return tuple(c / den[-1] for c in den), tuple(c / den[-1] for c in num)

    def join(self, k: int, den: Polynomial, num: Polynomial) -> Scalar:
        """Return ``den^-1*num``, for coprime polynomials in delay ``k``."""
        if not num:
            return ZERO
        if self.are_constant(den) and self.are_constant(num):
            below, above = (
                total(c * self.gens[k - 1] ** i for i, c in enumerate(p) if c) for p in (den, num)
            )
            return above / below
        if not (isinstance(den[-1], Quotient) and den[-1].is_one()):
            unit = (self.inverse(den[-1]),)
            den, num = (*self.rings[k].mul(unit, den[:-1]), ONE), self.rings[k].mul(unit, num)
            return self.join(k, den, num)
        return num[0] if len(den) == len(num) == 1 else Fraction(k, den, num)

    def _cancelled(self, k: int, den: Polynomial, num: Polynomial) -> Scalar:
        if not num:
            return ZERO
        low = next(i for i, pair in enumerate(zip(den, num)) if any(pair))
        den, num = (tuple(self.shift(k, c, -low) for c in p[low:]) for p in (den, num))
        if not (_is_monomial(den) or _is_monomial(num) or self._look_coprime(k, den, num)):
            ring = self.rings[k].opposite
            if len(common := ring.gcd(den, num)) > 1:
                den, num = ring.quo_rem(den, common)[0], ring.quo_rem(num, common)[0]
        return self.join(k, den, num)

    def _look_coprime(self, k: int, a: Sequence[Scalar], b: Sequence[Scalar]) -> bool:
        """Return ``True`` if the skew resultant is not zero modulo a prime, which spares Euclid's growth."""
        if not (are_coefficients(a) and are_coefficients(b)):
            return False
        if any(c.frame.doubtful & c.atoms() - self._harmless(c) for c in (*a, *b)):
            return False
        size = len(a) + len(b) - 2
        rows = []
        try:
            for p in (a, b):
                for i in range(size + 1 - len(p)):
                    values = [self._point(k, -i - j)(c) for j, c in enumerate(p)]
                    rows.append([0] * i + values + [0] * (size - i - len(p)))
        except OutsideDomain:
            return False
        return all(map(ModularSpan().add, rows))

    @staticmethod
    def _harmless(x: Quotient) -> set[Atom]:
        # Constants such as exp(1) and sin(1) come with numeric delays, and no equation among them is known.
        return {a for a in x.atoms() if not a.leaves and a.kind in ("exp", "sin", "cos")}

    def add(self, a: Scalar, b: Scalar) -> Scalar:
        if not (a and b):
            return a or b
        if self.commute(pair := (a, b)):
            _charge(pair[0], pair[1], False)
            return pair[0] + pair[1]
        k = max(level(a), level(b))
        ring, (den1, num1), (den2, num2) = self.rings[k], self.split(a, k), self.split(b, k)
        if den1 == den2:
            return self._cancelled(k, den1, ring.add(num1, num2))
        r, s = ring.cofactors(den1, den2)
        return self._cancelled(k, ring.mul(r, den1), ring.add(ring.mul(r, num1), ring.mul(s, num2)))

    def sub(self, a: Scalar, b: Scalar) -> Scalar:
        return self.add(a, -b)

    def mul(self, a: Scalar, b: Scalar) -> Scalar:
        for x, y in ((a, b), (b, a)):
            if isinstance(x, Quotient) and x.is_rational():
                return y.scaled(x.scale) if x else ZERO
        if self.commute(pair := (a, b)):
            _charge(pair[0], pair[1], True)
            return pair[0] * pair[1]
        k = max(level(a), level(b))
        ring, (den1, num1), (den2, num2) = self.rings[k], self.split(a, k), self.split(b, k)
        r, s = ring.cofactors(num1, den2) if len(den2) > 1 else ((ONE,), num1)
        finish = self.join if min(level(a), level(b)) < k else self._cancelled  # a unit keeps lowest terms
        return finish(k, ring.mul(r, den1), ring.mul(s, num2))

    def inverse(self, x: Scalar) -> Scalar:
        return self.join(x.level, x.num, x.den) if isinstance(x, Fraction) else ~x

    def derivative(self, x: Scalar) -> Scalar:
        """Return ``D*x - x*D``."""
        if isinstance(x, Quotient):
            _charge(x, x, False)
            return self.field.derivation(x)
        ring = self.rings[x.level]
        den_rate, num_rate = (trimmed(map(self.derivative, p)) for p in (x.den, x.num))
        if not den_rate:
            return self._cancelled(x.level, x.den, num_rate)
        r, s = ring.cofactors(den_rate, x.den)
        return self._cancelled(
            x.level, ring.mul(r, x.den), ring.sub(ring.mul(r, num_rate), ring.mul(s, x.num))
        )

    def is_polynomial(self, x: Scalar) -> bool:
        if isinstance(x, Fraction):
            return len(x.den) == 1 and all(map(self.is_polynomial, x.num))
        return not level(x.denominator())

    def denominator(self, values: Iterable[Scalar]) -> Scalar:
        """Return a monic polynomial that clears the values from the left: the least, with one delay."""
        result: Scalar = ONE
        pending = [x for x in values if not self.is_polynomial(x)]
        for x in sorted(pending, key=lambda x: -len(self.split(x, level(x))[0])):
            if not self.is_polynomial(x := self.mul(result, x)):
                den, num = self.split(x, level(x))
                own = self.mul(self.denominator(den + num), self.join(level(x), (ONE,), den))
                result = self.mul(own, result)
        return result

    def terms(self, x: Scalar, k: int | None = None) -> dict[Exponents, Quotient]:
        """Return the coefficients of a polynomial by the exponents of ``k`` delays, lowest first."""
        k = len(self.gens) if k is None else k
        if k == 0:
            return {(): x} if isinstance(x, Quotient) and x else {}
        num = self.split(x, k)[1]
        return {(*e, i): c for i, part in enumerate(num) for e, c in self.terms(part, k - 1).items()}

    def monomial(self, exponents: Iterable[int]) -> Quotient:
        return product(delay ** int(n) for delay, n in zip(self.gens, exponents))

    def from_terms(self, terms: Mapping[Exponents, Quotient]) -> Scalar:
        return reduce(self.add, [ZERO, *(self.mul(c, self.monomial(e)) for e, c in terms.items())])

    def left_fraction(self, x: Scalar) -> tuple[Scalar, Scalar]:
        """Return polynomials with ``x = den^-1*num``."""
        den = self.denominator([x])
        return den, self.mul(den, x)

    def adjoint(self, x: Scalar) -> Scalar:
        """Reverse all products and turn each delay into an advance."""
        if not level(x):
            return x
        den, num = (
            reduce(self.add, (self.mul(~self.monomial(e), c) for e, c in self.terms(p).items()))
            for p in self.left_fraction(x)
        )
        return self.mul(num, self.inverse(den))

    def right_fraction(self, x: Scalar) -> tuple[Scalar, Scalar]:
        """Return polynomials with ``x = num*den^-1``."""
        pair = self.left_fraction(self.adjoint(x))
        top = self.monomial(map(max, zip(*(e for p in pair for e in self.terms(p)))))
        den, num = (self.mul(self.adjoint(p), top) for p in pair)
        unit = self.monic_unit(den, True)
        return self.mul(num, unit), self.mul(den, unit)

    def monic_unit(self, x: Scalar, right: bool) -> Scalar:
        """Return the coefficient that makes a polynomial monic, from the right or from the left."""
        exponents, lead = list(self.terms(x).items())[-1]
        power = self.monomial(exponents if right else ())
        return self.mul(self.inverse(self.mul(lead, power)), power)

    def coefficients(self, x: Scalar) -> list[Quotient]:
        """Return the elements of K in the left fraction of a value."""
        if isinstance(x, Quotient) and not level(x):
            return [x]
        return [c for p in self.left_fraction(x) for c in self.terms(p).values()]

    def cost(self, x: Scalar) -> tuple[int, int, int]:
        """Rank a pivot: first by what its inverse does to pi, then by its assumptions, then by length."""
        if isinstance(x, Quotient) and not level(x):
            return 0, (not self.is_constant(x)) + bool(x.numerator().size()), x.size()
        den, num = self.split(x, level(x))
        inner = [self.cost(c) for c in num if c]
        harm = 1 if _is_monomial(num) else len(num)
        return max(harm, *(c[0] for c in inner)), max(c[1] for c in inner), x.size() + len(den)


#: The polynomials in the time derivative, or in one delay.
SkewRing: TypeAlias = SkewPolynomials[DelayAlgebra]
