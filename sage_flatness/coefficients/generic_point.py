"""Ranks at a random real point, in ball arithmetic.

A ball that excludes zero proves that a function is not zero, so a lower bound on a rank is rigorous. A
ball around zero with a radius below 2^-150 is taken for zero; a wider one is an error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.rational import Rational
from sage.rings.real_arb import RealBall

from ..core.elimination import Operators, Span
from ..errors import UndecidedError
from .domains import places
from .field import partial_derivation
from .points import OutsideDomain, RealPoint
from .quotient import Atom, Quotient

Balls = dict[Any, RealBall]

_BITS = 640
_MODERATE = 40  # binary digits by which a value may differ from 1 before another point is sought


def is_zero(ball: RealBall) -> bool:
    if not ball.contains_zero():
        return False
    if not ball.rad() < 2.0**-150:
        raise UndecidedError("ball arithmetic lost too much precision to decide a rank")
    return True


def ball_span(order: Callable[[Atom], tuple[object, ...]] | None = None) -> Span[RealBall]:
    """Return an empty span of vectors of balls. A pivot is the largest entry, or the last in an order."""
    balls = Operators[RealBall](1, lambda x: -x.mid().abs(), is_zero)
    return Span(balls, (lambda entries: max(entries, key=order)) if order else None)


def _digits(point: RealPoint[Quotient], a: Atom) -> int:
    """Return the binary digits by which an atom differs from 1, or its slope does if it saturates."""
    if a.kind in ("tanh", "erf"):
        return int(3 * point(a.args[0]).mid().abs() ** (1 + (a.kind == "erf")))
    return abs(int(number.abs().log2())) if (number := point.value(a).mid()) else 0


class GenericPoint(RealPoint[Quotient]):
    """A real point with gradients in the leaves that are coordinates."""

    def __init__(self, is_coordinate: Callable[[Atom], bool], *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.is_coordinate = is_coordinate
        self._gradients: dict[Atom, Balls] = {}

    @classmethod
    def within(
        cls,
        functions: Iterable[Quotient],
        is_coordinate: Callable[[Atom], bool],
        seed: int = 0,
        near: Mapping[Atom, Rational] | None = None,
    ) -> GenericPoint:
        """Return a point where the functions are real, with the precision that their sizes call for."""
        functions = list(functions)
        atoms = frozenset(a for x in functions for a in x.atoms())
        found = []
        for place in places(atoms, seed, near):
            point = RealPoint[Quotient](*place.arguments())
            with suppress(OutsideDomain):
                list(map(point, functions))
                found.append((max((_digits(point, a) for a in atoms), default=0), place))
                if found[-1][0] <= _MODERATE:
                    break
        if not found:
            raise UndecidedError("found no point at which all the functions are real")
        digits, place = min(found, key=lambda pair: pair[0])
        digits += max((c.height().nbits() for x in functions for c, _ in x.terms()), default=0)
        if digits > 100 * _MODERATE:
            raise UndecidedError("the functions take values too extreme for a rank test: rescale the model")
        return cls(is_coordinate, *place.arguments(_BITS + 30 * digits))

    def _polynomial_slopes(self, polynomial: MPolynomial, x: Quotient) -> tuple[RealBall, Balls]:
        values = [self.value(a) if a in x.atoms() else None for a in x.frame.atoms]
        total = self.field.zero()
        weighted: Balls = {}
        powers: Balls = {}
        for exponents, coefficient in polynomial.dict().items():
            term, factors = self.field(coefficient), list(exponents.sparse_iter())
            for key in factors:
                if key not in powers:
                    powers[key] = values[key[0]] ** key[1]
                term *= powers[key]
            total += term
            for i, k in factors:
                weighted[i] = weighted.get(i, 0) + (term if k == 1 else term * k)
        return total, {x.frame.atoms[i]: w / values[i] for i, w in weighted.items()}

    def slopes(self, x: Quotient) -> Balls:
        """Return the derivative in each atom."""
        if x.is_rational():
            return {}
        (num, above), (den, below) = (self._polynomial_slopes(p, x) for p in (x.num, x.den))
        result = {a: (above.get(a, 0) - below.get(a, 0) * num / den) * x.scale / den for a in above | below}
        if not all(value.is_finite() for value in result.values()):
            raise OutsideDomain
        return result

    def gradient(self, x: Quotient) -> Balls:
        """Return the derivative in each coordinate."""
        result: Balls = {}
        for a, slope in self.slopes(x).items():
            if a not in self._gradients:
                coordinates = sorted(filter(self.is_coordinate, a.leaves), key=lambda c: c.key)
                self._gradients[a] = {c: self(partial_derivation(c).of_atom(a)) for c in coordinates}
            for c, inner in self._gradients[a].items():
                result[c] = result.get(c, 0) + slope * inner
        return result

    def vector(self, components: Mapping[Any, Quotient]) -> Balls:
        return {key: self(x) for key, x in components.items()}


def pairing(first: Balls, second: Balls) -> RealBall:
    return sum(x * second[key] for key, x in first.items() if key in second)
