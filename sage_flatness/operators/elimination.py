"""Linear algebra over the skew field K(delta), on lists of raw values.

Combinations have their coefficients on the left. Passing ``scalars.opposite`` puts them on the right.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

from ..coefficients.quotient import ONE, ZERO, Quotient
from ..core.elimination import Field, Operators, Span
from .skew import Scalar

Vector = Sequence[Scalar]
S = TypeVar("S", Quotient, Scalar)

SCALARS = Operators(ONE, Quotient.size)


def relations(scalars: Field[S], vectors: Sequence[Sequence[S]]) -> list[list[S]]:
    """Return a basis of the coefficients that combine the vectors to zero."""
    span = Span(scalars)
    found = (span.relation(vector, i) for i, vector in enumerate(vectors))
    return [[c.get(i, ZERO) for i in range(len(vectors))] for c in found if c]


def unit_vector(size: int, position: int) -> list[Quotient]:
    return [ONE if j == position else ZERO for j in range(size)]


def dot(scalars: Field[S], left: Sequence[S], right: Sequence[S]) -> S:
    result: S = ZERO
    for a, b in zip(left, right):
        if a and b:
            result = scalars.add(result, scalars.mul(a, b))
    return result
