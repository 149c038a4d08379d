"""Linear equations with constant unknowns, from identities between functions of some coordinates."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from sage.rings.rational import Rational

from ..coefficients.quotient import ZERO, Atom, Quotient, common_denominator, common_frame, fraction
from ..core.elimination import Span
from ..operators.elimination import SCALARS

#: A monomial, as the positions of its atoms in a frame with their exponents.
Powers = tuple[tuple[int, int], ...]


def depends(x: Quotient, coordinates: Collection[Atom]) -> bool:
    return not x.leaves().isdisjoint(coordinates)


def split(values: Sequence[Quotient], moving: Collection[Atom]) -> list[dict[Powers, Quotient]]:
    """Clear the values of one denominator, and return the coefficients of the monomials in moving atoms.

    An atom moves if it depends on a leaf in ``moving``. The keys mean the same for all the values.
    """
    below = common_denominator(values)
    cleared = [x * below for x in values]
    frame = common_frame(cleared)
    positions = {i for i, a in enumerate(frame.atoms) if not a.leaves.isdisjoint(moving)}
    if not positions:
        return [{(): x} if x.scale else {} for x in cleared]
    result = []
    for x in cleared:
        x = x.moved(frame)
        parts: dict[Powers, dict[tuple[int, ...], Rational]] = {}
        for exponents, c in x.num.dict().items() if x.scale else ():
            key = tuple((i, k) for i, k in exponents.sparse_iter() if i in positions)
            rest = tuple(0 if i in positions else k for i, k in enumerate(exponents))
            parts.setdefault(key, {})[rest] = c
        result.append({k: fraction(frame, frame.ring(p), x.den, x.scale) for k, p in parts.items()})
    return result


def constant_combination(
    target: Sequence[Quotient], candidates: Sequence[Sequence[Quotient]], moving: Collection[Atom]
) -> dict[int, Quotient] | None:
    """Return factors free of ``moving`` that combine the candidates to the target, early ones preferred."""
    vectors: list[dict[int, Quotient]] = [{} for _ in range(len(candidates) + 1)]
    index: dict[tuple[int, Powers], int] = {}
    for j, column in enumerate(zip(*candidates, target)):
        for vector, parts in zip(vectors, split(column, moving)):
            vector.update({index.setdefault((j, key), len(index)): c for key, c in parts.items()})
    *dense, wanted = ([vector.get(j, ZERO) for j in range(len(index))] for vector in vectors)
    span = Span(SCALARS)
    for i, row in enumerate(dense):
        span.add(row, i)
    return span.express(wanted)
