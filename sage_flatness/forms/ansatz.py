"""First integrals as combinations of products of given functions.

That vector fields annihilate a combination is a linear condition on its coefficients. A null space
modulo a prime tells which few products take part; their coefficients are then found exactly, and may
hold parameters and any coordinate that the fields leave constant.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import accumulate, combinations, combinations_with_replacement, pairwise

import numpy
from sage.matrix.constructor import matrix
from sage.rings.finite_rings.integer_mod_ring import Zmod
from sage.structure.element import Matrix

from ..coefficients.elementary import as_atom
from ..coefficients.quotient import ONE, Atom, Quotient, common_frame, content, product, total
from ..coefficients.samples import PRIMES, Samples
from .fields import Components, derivation
from .splitting import constant_combination

#: A product, by the exponent of each function in it.
Powers = dict[int, int]


def monomials(functions: Sequence[Quotient], degree: int) -> Iterator[Powers]:
    """Yield the products of a given degree, without those that an equation of a sine or a root reduces."""
    atoms = map(as_atom, functions)
    bounds = [
        1 if a and a.kind == "sin" else 1 / a.unit - 1 if a and a.kind == "root" else degree for a in atoms
    ]
    for chosen in combinations_with_replacement(range(len(functions)), degree):
        powers = {i: chosen.count(i) for i in chosen}
        if all(k <= bounds[i] for i, k in powers.items()):
            yield powers


def multilinear(sizes: Iterable[int]) -> Iterator[Powers]:
    """Yield the products of at most one function from each of some consecutive groups, by rising degree."""
    groups = [range(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
    for degree in range(1, len(groups) + 1):
        for chosen in combinations(groups, degree):
            yield from (dict.fromkeys(factors, 1) for factors in itertools.product(*chosen))


class Ansatz:
    """Vector fields in the coordinates ``moving``, and the functions that candidates are made of."""

    def __init__(
        self, fields: Sequence[Components], moving: Collection[Atom], functions: Sequence[Quotient]
    ) -> None:
        self._moving, self._functions = moving, functions
        self._derivations = [derivation(field) for field in fields]
        self._rates = [[along(f) for f in functions] for along in self._derivations]

    def _conditions(self, candidates: Sequence[Powers]) -> Matrix:
        """Return a matrix whose rows are the derivatives of the candidates along random fields and points."""
        frame = common_frame([*self._functions, *(rate for rates in self._rates for rate in rates)])
        needed = len(candidates) + 8
        exponents = numpy.array(
            [[powers.get(i, 0) for powers in candidates] for i in range(len(self._functions))]
        )
        for seed in range(len(PRIMES)):
            samples = Samples(frame, self._moving, (needed + 30) * 5 // 4 << min(len(frame.roots), 4), seed)
            p, values = samples.prime, list(map(samples, self._functions))
            inverses = list(map(samples.inverse, values))
            weights = numpy.random.default_rng(seed + 100).integers(
                1, p, (len(self._rates), len(samples.valid))
            )
            growth = [
                sum(w * samples(rates[i]) % p for w, rates in zip(weights, self._rates)) * inverse % p
                for i, inverse in enumerate(inverses)
            ]
            if len(chosen := numpy.flatnonzero(samples.valid)[:needed]) == needed:
                entries = numpy.array(growth).T[chosen] @ exponents % p
                for i, row in enumerate(exponents):
                    for k in set(row.tolist()) - {0}:
                        power = samples.power(values[i] if k > 0 else inverses[i], abs(k))[chosen]
                        entries[:, row == k] = entries[:, row == k] * power[:, None] % p
                return matrix(Zmod(p), needed, len(candidates), entries.ravel().tolist())
        return matrix.identity(Zmod(2), len(candidates))

    def integrals(self, candidates: Sequence[Powers]) -> Iterator[Quotient]:
        """Yield a basis of the first integrals in the span, those that end on an early candidate first."""
        conditions = self._conditions(candidates)
        conditions.echelonize()
        pivots = conditions.pivots()
        leading: list[Powers] = []
        for j in sorted(set(range(len(candidates))).difference(pivots)):
            last = candidates[j]
            # A product of earlier leading terms leads a product of integrals, which is nothing new.
            if self._is_product(last, leading):
                continue
            support = [candidates[k] for k, c in zip(pivots, conditions.column(j)) if c]
            if (found := self._exact(last, support)) is not None:
                leading.append(last)
                yield found

    @staticmethod
    def _is_product(powers: Powers, leading: Sequence[Powers]) -> bool:
        rest = dict(powers)
        for lead in leading:
            while all(0 < k <= rest.get(i, 0) for i, k in lead.items()):
                rest |= {i: rest[i] - k for i, k in lead.items()}
        return not any(rest.values())

    def _exact(self, last: Powers, support: Sequence[Powers]) -> Quotient | None:
        terms = [product(self._functions[i] ** k for i, k in powers.items()) for powers in (last, *support)]
        target, *others = ([along(x) for along in self._derivations] for x in terms)
        if (factors := constant_combination(target, others, self._moving)) is None:
            return None
        weights = {0: ONE} | {i + 1: -c for i, c in factors.items()}
        common = content(weights.values())
        return total(terms[i] * (c / common) for i, c in weights.items())
