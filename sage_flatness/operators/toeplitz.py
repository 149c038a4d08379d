"""Linear algebra over K(delta) with no fraction of delays.

Vectors of polynomials in the delays are dependent exactly when their multiples by monomials are dependent
over K. Those multiples form a block-Toeplitz matrix, which is taken modulo a prime at one point. Rows have
their weights on the left, and columns on the right.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import count, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..coefficients import CoefficientField
from ..coefficients.elementary import as_atom
from ..coefficients.field import substitution
from ..coefficients.points import ModularSpan, OutsideDomain
from ..coefficients.quotient import ZERO, Quotient
from ..coefficients.residues import Exponents, NoResidues, Point, Residues
from ..core.budget import spend
from ..core.progress import Progress
from ..errors import NotInvertibleError

#: The number of an entry or of a vector, and the powers of the delays.
Key = tuple[int, Exponents]
#: The coefficients of a vector, which stand left of the delays.
Terms = dict[Key, Quotient]

_WIDTH = 2**24  # above the number of entries of any vector
_BASE = 2**16  # above any exponent


def moved(e: Exponents, by: Exponents, times: int = 1) -> Exponents:
    return tuple(a + times * b for a, b in zip(e, by))


def dot(e: Sequence[int], weights: Sequence[int]) -> int:
    return sum(map(operator.mul, e, weights))


class Vectors(NamedTuple):
    """Rows, or else columns, over delays of some lengths."""

    field: CoefficientField
    lengths: Sequence[Quotient]
    terms: Sequence[Terms]
    are_rows: bool

    def lag(self, e: Exponents, shift: Exponents) -> Exponents:
        """Return how far a term's coefficient is delayed in a multiple of its vector."""
        return shift if self.are_rows else tuple(-a - b for a, b in zip(e, shift))

    def rebased(
        self,
        change: Callable[[Quotient], Quotient],
        lengths: Sequence[Quotient],
        multiples: Sequence[Sequence[int]],
    ) -> "Vectors":
        """Put in values that make each delay a combination of other lengths."""
        found, image = [], cache(change)
        for vector in self.terms:
            terms: Terms = {}
            for (i, e), c in vector.items():
                key = i, tuple(dot(e, column) for column in zip(*multiples))
                terms[key] = terms.get(key, ZERO) + image(c)
            found.append({key: c for key, c in terms.items() if c})
        return self._replace(lengths=lengths, terms=found)

    def on_a_line(self, ratio: int) -> "Vectors":
        """Return a special case with one delay: each next delay is ``ratio`` times as long."""
        if len(self.lengths) == 1:
            return self
        symbols = [as_atom(x.scaled(~x.scale)) for x in self.lengths]
        free = [i for i, a in enumerate(symbols) if a and a.kind == "symbol"]
        fixed = [i for i in range(len(symbols)) if i not in free] or [free.pop(0)]
        unit, powers = self.lengths[fixed[0]], {i: ratio**k for k, i in enumerate([*fixed, *free])}
        values = {a: unit.scaled(powers[i] / self.lengths[i].scale) for i in free if (a := symbols[i])}
        if len(fixed) == 1 and not unit.leaves() & values.keys():
            with suppress(NotInvertibleError):
                return self.rebased(substitution(values), [unit], [[powers[i]] for i in sorted(powers)])
        raise NoResidues("the delays cannot be made multiples of one")


class Independence:
    """Proves vectors in one delay independent, by Euclid's steps on their leading terms.

    A vector is an array with a row for each term, and a column for each of its multiples. There are enough of
    those for the multiples up to the degree of a least relation to stay covered through every step.
    """

    def __init__(self, vectors: Vectors, point: Point) -> None:
        self._vectors, self._residues = vectors, Residues(vectors.field, vectors.lengths, point)
        self._width = 1 + max((i for vector in vectors.terms for i, _ in vector), default=0)
        powers = ([k for _, (k,) in vector] for vector in vectors.terms if vector)
        self._count = 2 + 2 * sum(max(x) - min(x) for x in powers)
        self._by_pivot: dict[int, NDArray[np.int64]] = {}

        @cache
        def along(function: Callable[[Exponents], int], first: int, step: int) -> NDArray[np.int64]:
            return np.array([function((first + step * k,)) for k in range(self._count)], np.int64)

        self._along = along

    def _array(self, vector: Terms) -> NDArray[np.int64]:
        low, high = (end((k for _, (k,) in vector), default=0) for end in (min, max))
        spend((high - low + 1) * self._width * self._count)
        found = np.zeros(((high - low + 1) * self._width, self._count), np.int64)
        for (i, e), c in vector.items():
            factor, function = self._residues.of(c)
            values = self._along(
                function, *self._vectors.lag(e, (-low,)), 1 if self._vectors.are_rows else -1
            )
            found[(e[0] - low) * self._width + i] = factor * values % self._residues.prime
        return found

    def add(self, j: int) -> bool:
        """Add a vector. ``True`` proves it independent of the earlier ones; ``False`` is only likely."""
        b = self._array(self._vectors.terms[j])
        while len(rows := np.flatnonzero(b.any(axis=1))):
            if not (b := b[: rows[-1] + 1])[-1].all():
                raise OutsideDomain
            pivot = rows[-1] % self._width
            if (a := self._by_pivot.setdefault(pivot, b)) is b:
                return True
            if len(a) > len(b):
                a, b, self._by_pivot[pivot] = b, a, b
            gap = len(b) - len(a)
            a = a[:, gap // self._width :][:, : b.shape[1]]
            b = b[:, : a.shape[1]]
            spend(20 + b.size // 100)
            lead, b = b[-1], b * a[-1]
            b[gap:] -= a * lead
            b %= self._residues.prime
        return False


class Stencil(NamedTuple):
    """Multiples of vectors that combine to zero, and the terms that fix their weights if the last is 1."""

    multiples: list[Key]
    equations: list[Key]

    def aligned(self) -> "Stencil":
        """Return the multiple of this by a monomial in which the first term is not delayed."""
        _, first = self.multiples[0]
        return Stencil(*([(j, moved(e, first, -1)) for j, e in keys] for keys in self))


class Multiples:
    """The multiples of vectors by monomials, in residues. Terms are in the order of some ``weights``."""

    def __init__(self, vectors: Vectors, point: Point, weights: Sequence[int] | None = None) -> None:
        self._vectors, self._prime, n = vectors, point.prime, len(vectors.lengths)
        self._weights = weights or [_BASE**n + _BASE**k for k in range(n)]
        residues = Residues(vectors.field, vectors.lengths, point)
        self._terms = [[(i, e, *residues.of(c)) for (i, e), c in x.items()] for x in vectors.terms]
        self._work = [50 + sum(4 + 2 * c.size() for c in x.values()) for x in vectors.terms]
        self._multiples: dict[Key, dict[int, int]] = {}
        self._keys: dict[int, Key] = {}

    def _multiple(self, key: Key) -> dict[int, int]:
        if key in self._multiples:
            return self._multiples[key]
        found, (j, shift) = {}, key
        spend(self._work[j])
        for i, e, factor, function in self._terms[j]:
            position = dot(power := moved(e, shift), self._weights) * _WIDTH + i
            self._keys[position] = i, power
            found[position] = factor * function(self._vectors.lag(e, shift)) % self._prime
        return self._multiples.setdefault(key, found)

    def relations(self, among: Sequence[int], degree: int | None = None) -> Iterator[dict[Key, int]]:
        """Yield relations by rising degree. Each ends in another vector, so they are independent."""
        span, keys, left, n = ModularSpan(self._prime), [], list(among), len(self._weights)
        with Progress("Finding relations") as progress:
            for top in count() if degree is None else range(degree + 1):
                progress(f"degree {top} in the delays")
                shifts = [e for e in product(range(top + 1), repeat=n) if sum(e) == top]
                for shift, j in product(sorted(shifts, key=lambda e: dot(e, self._weights)), list(left)):
                    if j in left:
                        keys.append((j, shift))
                        if found := span.relation(self._multiple(keys[-1]), len(keys) - 1):
                            left.remove(j)
                            yield {keys[k]: found[k] % self._prime for k in sorted(found)}
                if not left:
                    return

    def stencil(self, relation: Iterable[Key]) -> Stencil:
        """Return the equations of a relation from which no multiple can be left out."""
        span, keys = ModularSpan(self._prime), list(relation)
        if [span.add(self._multiple(key)) for key in keys] != [True] * (len(keys) - 1) + [False]:
            raise OutsideDomain
        return Stencil(keys, [self._keys[position] for position in span.pivots()])

    def holds(self, stencil: Stencil) -> bool:
        """Return whether the multiples have just one relation, in which the last takes part."""
        span = ModularSpan(self._prime)
        *others, last = (span.add(self._multiple(key)) for key in stencil.multiples)
        return all(others) and not last

    def _divided(
        self, j: int, cancelling: dict[int, list[Key]], horizon: int
    ) -> tuple[Stencil, list[Key], Key | None]:
        """Cancel the earliest terms of a vector. Also return the multiples used, and the next term."""
        own = j, (0,) * len(self._weights)
        span, keys, rest, first = ModularSpan(self._prime), [], self._multiple(own), None
        tried: set[Key] = set()
        while rest := span.remainder(rest):
            i, power = first = self._keys[min(rest)]
            if i not in cancelling or dot(power, self._weights) > horizon:
                break
            new = [key for k, e in cancelling[i] if (key := (k, moved(e, power))) not in tried]
            if not new:
                raise OutsideDomain
            tried.update(new)
            keys += [key for key in new if span.add(self._multiple(key))]
        target = self._multiple(own)
        weights = span.express({k: target.get(k, 0) - rest.get(k, 0) for k in target | rest}) or {}
        stencil = Stencil([*keys, own], [self._keys[position] for position in span.pivots()])
        return stencil, [*(keys[k] for k in sorted(weights)), own], first if rest else None

    def cancelling(self, basis: Iterable[int]) -> dict[int, list[Key]] | None:
        """Return, by entry, multiples whose combination starts there at lag 0, if a basis is one."""
        found: dict[int, list[Key]] = {}
        # No minor has a later term, so a vector that is cancelled this far depends on the others.
        latest = sum(max((dot(e, self._weights) for _, e, *_ in x), default=0) for x in self._terms)
        for j in basis:
            _, used, first = self._divided(j, found, latest)
            if first is None or first[0] in found:
                return None
            found[first[0]] = [(k, moved(e, first[1], -1)) for k, e in used]
        return found

    def series(
        self, j: int, cancelling: dict[int, list[Key]], horizon: int
    ) -> tuple[Stencil, list[Key], bool]:
        """Write a vector as Laurent series in a basis. Return the terms up to a horizon, and if they end."""
        advance = -min((dot(e, self._weights) for keys in cancelling.values() for _, e in keys), default=0)
        stencil, used, first = self._divided(j, cancelling, horizon + advance)
        if first and first[0] not in cancelling:
            raise OutsideDomain
        return stencil, [key for key in used if not first or dot(key[1], self._weights) <= horizon], not first
