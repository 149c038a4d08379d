"""Linear algebra over the skew field K(delta), on lists of raw values.

Combinations have their coefficients on the left. Passing ``scalars.opposite`` puts them on the right.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..coefficients.quotient import ONE, ZERO, Quotient
from ..core.elimination import Operators, Span

Vector = Sequence[Any]


SCALARS = Operators(ONE, Quotient.size)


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
