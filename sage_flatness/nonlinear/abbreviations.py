"""Names for the parts of long formulas, such that derivatives stay short.

Each name stands for a function, a reciprocal, or a sum of products of two. Its derivative is a new name of
the same kind, so the length grows as a power of the order. Unknowns are kept out of the names.
"""

from __future__ import annotations

from collections.abc import Iterable

from sage.rings.real_arb import RealBall

from ..coefficients import elementary
from ..coefficients.factoring import readable_factors
from ..coefficients.field import partial_derivation
from ..coefficients.generic_point import is_zero
from ..coefficients.quotient import ONE, Atom, Quotient, atom, generator, monomial, product, rational, total
from ..errors import UndecidedError
from .regions import atoms_of_kind
from .solving import Sample

_FACTORED_SIZE = 400


class Abbreviations:
    """``sample`` is one solution: it shows the coefficients that vanish although their names hide it."""

    def __init__(self, sample: Sample, time: Atom, unknowns: Iterable[Atom]) -> None:
        self.definitions: dict[Atom, Quotient] = {}
        self.unknowns = set(unknowns)
        self._names: dict[Quotient, Quotient] = {}
        self._moving, self._signed = {time}, set[Atom]()

        def value(a: Atom) -> RealBall:
            return self.sample(self.definitions[a]) if a in self.definitions else sample.value(a)

        self.sample: Sample = Sample(sample.field.precision(), value)

    def _has_sign(self, x: Quotient) -> bool:
        return bool(self._signed & x.leaves() or atoms_of_kind("sgn", [x]))

    def _vanishes(self, x: Quotient) -> bool:
        if (vanishes := is_zero(self.sample(x))) and self._has_sign(x):
            raise UndecidedError("a coefficient of the feedback may vanish on one side of a kink only")
        return vanishes

    def _named(self, x: Quotient) -> Quotient:
        if x.is_rational() or ((a := elementary.as_atom(monic := x.scaled(~x.scale))) and a in a.leaves):
            return x
        if monic not in self._names:
            name = atom("symbol", f"flatness_step_{len(self.definitions)}")
            self.definitions[name], self._names[monic] = monic.trimmed(), generator(name)
            self._moving |= {name} if self._moving & x.leaves() else set()
            self._signed |= {name} if self._has_sign(x) else set()
            self.sample.value(name)  # in this order, no evaluation recurses deeply
        return self._names[monic].scaled(x.scale)

    def _product(self, factors: Iterable[Quotient]) -> Quotient:
        """Return a constant times at most two names."""
        constant, moving = ONE, list[Quotient]()
        for f in factors:
            if self._moving.isdisjoint(f.leaves()):
                constant *= f
            else:
                moving = [self._named(product(moving)), f] if len(moving) == 2 else [*moving, f]
        return constant * product(moving)

    def _sum(self, x: Quotient) -> Quotient:
        terms = (
            self._product(self._named(generator(a)) for a, k in powers.items() for _ in range(k)).scaled(c)
            for c, powers in x.terms()
        )
        return self._named(total(terms))

    def _known(self, x: Quotient) -> Quotient:
        """Return a name for a function that holds no unknown."""
        if self._moving.isdisjoint(x.leaves()):
            return self._named(x)
        x = x.trimmed().shortened()
        factors = [(x.numerator().scaled(~x.scale), 1), (x.denominator(), -1)]
        if x.size() <= _FACTORED_SIZE and (x.frame.algebraic or not x.is_polynomial()):
            factors = list(readable_factors(x).items())
        powers = [
            self._sum(f) if k > 0 else self._named(~self._sum(f)) for f, k in factors for _ in range(abs(k))
        ]
        result = self._named(self._product(powers))
        if self._vanishes(result):
            return rational(0)
        value = self.sample(result)
        # Sines of sums divide out up to a small rational factor.
        scale = x.scale * (self.sample(x) / value / x.scale).mid().nearby_rational(max_denominator=2**40)
        if not is_zero(self.sample(x) / value - scale):
            raise UndecidedError("a long formula does not agree with its factors")
        return result.scaled(scale)

    def _parts(self, x: Quotient) -> dict[Quotient, Quotient]:
        """Return the coefficients of the numerator that do not vanish, by their monomials in the unknowns."""
        parts: dict[Quotient, list[Quotient]] = {}
        for c, powers in x.terms():
            held = {a: k for a, k in powers.items() if a.leaves & self.unknowns}
            rest = monomial({a: k for a, k in powers.items() if a not in held})
            parts.setdefault(monomial(held), []).append(rest.scaled(c))
        return {m: c for m, terms in parts.items() if not self._vanishes(c := total(terms))}

    def held(self, x: Quotient) -> list[Atom]:
        """Return the unknowns on which a function really depends."""
        formal = sorted(x.leaves() & self.unknowns, key=lambda a: a.key)
        return [a for a in formal if not self._vanishes(partial_derivation(a)(x))]

    def short(self, x: Quotient) -> Quotient:
        """Return the same function, with names for its coefficients."""
        if self.unknowns.isdisjoint(x.leaves()):
            return self._known(x)
        above, below = self._parts(x), self._parts(x.denominator())
        first, lead = next(iter(below.items()))
        if not self.held(x):
            return self._known(above.get(first, rational(0)) / lead)
        top, bottom = (total(m * self._known(c / lead) for m, c in part.items()) for part in (above, below))
        return top / bottom

    def needed(self, roots: Iterable[Quotient]) -> dict[Atom, Quotient]:
        """Return the definitions that some formulas rest on, in their order."""
        used = {a for x in roots for a in x.leaves()}
        for a in reversed(self.definitions):
            used |= self.definitions[a].leaves() if a in used else set()
        return {a: x for a, x in self.definitions.items() if a in used}
