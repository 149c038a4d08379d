"""Linear algebra over the skew field K(delta), on lists of raw values.

Combinations have their coefficients on the left. Passing ``scalars.opposite`` puts them on the right.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..coefficients.quotient import ONE, ZERO, Quotient

Vector = Sequence[Any]
Combination = dict[Any, Any]


class _CoefficientScalars:
    """What the functions here need of the coefficient field, where there is no delay."""

    add, sub, mul = map(staticmethod, (Quotient.__add__, Quotient.__sub__, Quotient.__mul__))
    inverse, cost = staticmethod(Quotient.__invert__), staticmethod(Quotient.size)


SCALARS = _CoefficientScalars()


class Span:
    """The span of the vectors added so far. Pivots are the cheapest entries, to keep coefficients small."""

    def __init__(self, scalars: Any, cheap: bool = True) -> None:
        self._scalars, self._cheap = scalars, cheap
        self._rows: list[tuple[int, Any, dict[int, Any], Any, Combination]] = []

    def __len__(self) -> int:
        return len(self._rows)

    def pivots(self) -> list[int]:
        """Return the position of the pivot of each independent vector, in the order of adding."""
        return [row[0] for row in self._rows]

    def _reduced(self, vector: Vector) -> tuple[dict[int, Any], Combination]:
        """Return what is left of a vector, and the multiples of the echelon rows that were taken off."""
        sub, mul = self._scalars.sub, self._scalars.mul
        rest, taken = {j: x for j, x in enumerate(vector) if x}, {}
        for i, (pivot, inverse, row, _, _) in enumerate(self._rows):
            if pivot in rest:
                factor = taken[i] = mul(rest.pop(pivot), inverse)
                for j, x in row.items():
                    if value := sub(rest.pop(j, ZERO), mul(factor, x)):
                        rest[j] = value
        return rest, taken

    def _in_keys(self, taken: Combination) -> Combination:
        result = {}
        for i in reversed(range(len(self._rows))):
            if factor := taken.get(i):
                *_, key, earlier = self._rows[i]
                result[key] = factor
                for j, x in earlier.items():
                    taken[j] = self._scalars.sub(taken.get(j, ZERO), self._scalars.mul(factor, x))
        return result

    def express(self, vector: Vector) -> Combination | None:
        """Return the coefficients, by key, that combine the added vectors to this one, if there are any."""
        rest, taken = self._reduced(vector)
        return None if rest else self._in_keys(taken)

    def add(self, vector: Vector, key: Any = None) -> bool:
        """Add a vector under a key, which is its number by default, unless it is in the span already."""
        rest, taken = self._reduced(vector)
        return self._append(rest, len(self) if key is None else key, taken)

    def _append(self, rest: dict[int, Any], key: Any, taken: Combination) -> bool:
        if not rest:
            return False
        pivot = min(rest, key=lambda j: (self._scalars.cost(rest[j]), j)) if self._cheap else min(rest)
        self._rows.append((pivot, self._scalars.inverse(rest.pop(pivot)), rest, key, taken))
        return True

    def relation(self, vector: Vector, key: Any) -> Combination | None:
        """Add a vector, or else return a combination that is zero, with coefficient 1 at ``key``."""
        rest, taken = self._reduced(vector)
        if self._append(rest, key, taken):
            return None
        return {k: -x for k, x in self._in_keys(taken).items()} | {key: ONE}


def relations(scalars: Any, vectors: Sequence[Vector]) -> list[list[Any]]:
    """Return a basis of the coefficients that combine the vectors to zero."""
    span = Span(scalars)
    found = (span.relation(vector, i) for i, vector in enumerate(vectors))
    return [[c.get(i, ZERO) for i in range(len(vectors))] for c in found if c]


def unit_vector(size: int, position: int) -> list[Any]:
    return [ONE if j == position else ZERO for j in range(size)]


def dot(scalars: Any, left: Vector, right: Vector) -> Any:
    result = ZERO
    for a, b in zip(left, right):
        if a and b:
            result = scalars.add(result, scalars.mul(a, b))
    return result
