"""The exterior calculus on raw values.

A form or an operator is a mapping from monomials to coefficients that are not zero. A monomial is a sorted
product of generators, followed by a power of the time derivative; that power is 0 throughout a form.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

from ..coefficients.quotient import ONE, Quotient, total


class Generator(NamedTuple):
    """The differential of a coordinate, an unknown form, or the exterior derivative of an unknown form."""

    unknown: bool
    order: int  # of its time derivative
    position: int  # of a coordinate among those of its space
    name: str
    degree: int = 1
    closed: bool = True
    derived: bool = False  # whether this is ``d`` of the unknown form

    def origin(self) -> Generator:
        """Return the unknown form of which this is a derivative."""
        plain = self._replace(degree=self.degree - 1, closed=False, derived=False) if self.derived else self
        return plain._replace(order=0)


Word = tuple[Generator, ...]
Monomial = tuple[Word, int]
Terms = dict[Monomial, Quotient]


def scalar(c: Quotient) -> Terms:
    return {((), 0): c} if c else {}


def single(*word: Generator) -> Terms:
    return {(word, 0): ONE}


def degree(word: Word) -> int:
    return sum(g.degree for g in word)


def gathered(pairs: Iterable[tuple[Monomial, Quotient]]) -> Terms:
    parts: dict[Monomial, list[Quotient]] = {}
    for monomial, c in pairs:
        parts.setdefault(monomial, []).append(c)
    return {monomial: c for monomial, values in parts.items() if (c := total(values))}


def add(*summands: Terms) -> Terms:
    return gathered(pair for terms in summands for pair in terms.items())


def scale(c: Quotient, terms: Terms) -> Terms:
    return {monomial: c * x for monomial, x in terms.items()} if c else {}


def _merged(left: Word, right: Word) -> tuple[int, Word]:
    """Return the sign and the sorted word of a product. The sign is 0 where an odd generator repeats."""
    odd = [(a, b) for a in left if a.degree % 2 for b in right if b.degree % 2]
    if any(a == b for a, b in odd):
        return 0, ()
    return (-1) ** sum(a > b for a, b in odd), tuple(sorted(left + right))


def wedge(left: Terms, right: Terms) -> Terms:
    """Return the product in which powers of the time derivative add, and act on nothing."""
    products = ((_merged(v, w), i + j, a, b) for (v, i), a in left.items() for (w, j), b in right.items())
    return gathered(((word, k), (a * b).scaled(sign)) for (sign, word), k, a, b in products if sign)


def product(c: Quotient, factors: Iterable[Terms], power: int = 0) -> Terms:
    start: Terms = {((), power): c}
    return reduce(wedge, factors, start)


def derive(
    terms: Terms,
    of_coefficient: Callable[[Quotient], Terms],
    of_generator: Callable[[Generator], Terms],
    odd: bool,
) -> Terms:
    """Extend a map by Leibniz's rule, with the sign of an antiderivation if it is ``odd``."""
    parts = []
    for (word, power), c in terms.items():
        parts.append(wedge(of_coefficient(c), {(word, power): ONE}))
        for i, g in enumerate(word):
            if image := of_generator(g):
                before = {(word[:i], 0): -c if odd and degree(word[:i]) % 2 else c}
                parts.append(wedge(wedge(before, image), {(word[i + 1 :], power): ONE}))
    return add(*parts)


def mapped(
    terms: Terms, of_coefficient: Callable[[Quotient], Quotient], of_generator: Callable[[Generator], Terms]
) -> Terms:
    """Extend a map as a homomorphism."""
    return add(*(product(of_coefficient(c), map(of_generator, word), k) for (word, k), c in terms.items()))


def by_power(terms: Terms) -> list[Terms]:
    """Return the forms before the powers of the time derivative, from power 0 up."""
    parts: list[Terms] = [{} for _ in range(max((k for _, k in terms), default=-1) + 1)]
    for (word, k), c in terms.items():
        parts[k][word, 0] = c
    return parts
