"""Exact relations among vectors of polynomials in the delays, by linear algebra over K.

Elimination over K(delta) meets fractions far longer than its result. Here the coefficients of the relation
are the unknowns: a prime shows which of them take part, and one fraction-free solution finds them.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

from ..coefficients.quotient import ONE, ZERO, Quotient, content
from ..coefficients.residues import Exponents, Point, at_a_point, total_delay
from ..core.budget import spend
from ..errors import UndecidedError
from .commutative import solve
from .delays import DelayAlgebra
from .elimination import SCALARS, Vector, dot
from .skew import Scalar
from .toeplitz import Key, Multiples, Stencil, Terms, Vectors, moved


def as_vectors(scalars: DelayAlgebra, vectors: Iterable[Vector], are_rows: bool) -> Vectors:
    terms = [{(i, e): c for i, x in enumerate(v) for e, c in scalars.terms(x).items()} for v in vectors]
    return Vectors(scalars.field, scalars.lengths, terms, are_rows)


def exact_weights(vectors: Vectors, stencil: Stencil) -> list[Quotient]:
    """Return coprime polynomials that combine the multiples of a stencil to zero, and check that they do."""

    delayed = _delays(vectors)

    def multiple(j: int, shift: Exponents) -> Terms:
        return {
            (i, moved(e, shift)): delayed(c, vectors.lag(e, shift)) for (i, e), c in vectors.terms[j].items()
        }

    spend(
        2 * len(stencil.multiples) ** 3
        + sum(100 + 20 * c.size() for j, _ in stencil.multiples for c in vectors.terms[j].values())
    )
    columns = [multiple(*key) for key in stencil.multiples]

    def row(key: Key) -> list[Quotient]:
        return [column.get(key, ZERO) for column in columns]

    square = list(map(row, stencil.equations))
    numerators, den = solve([x[:-1] for x in square], [[x[-1] for x in square]])[0] if square else ([], ONE)
    weights = [*numerators, -den]
    common = content(reversed(weights))
    weights = [x / common for x in weights]
    if any(dot(SCALARS, row(key), weights) for key in {key for column in columns for key in column}):
        raise UndecidedError("a relation that holds modulo a prime does not hold exactly")
    return weights


def _delays(vectors: Vectors) -> Callable[[Quotient, Exponents], Quotient]:
    """Return the function that delays a coefficient."""
    shift = cache(lambda lag: vectors.field.shift_map(total_delay(vectors.lengths, lag)))
    return lambda c, lag: c if c.is_rational() or not any(lag) else shift(lag)(c)


def polynomial_relation(scalars: DelayAlgebra, lines: Sequence[Vector], left: bool) -> list[Scalar] | None:
    """Return least polynomials that combine vectors to zero, from the left or the right, if there are any.

    With several delays there is no bound on their degree, so the vectors must be known to be dependent.
    """
    vectors = as_vectors(scalars, lines, left)
    degrees = (max((sum(e) for _, e in vector), default=0) for vector in vectors.terms)
    bound = sum(degrees) if len(scalars.lengths) == 1 else None

    def find(point: Point) -> Stencil | None:
        multiples = Multiples(vectors, point)
        found = next(multiples.relations(range(len(lines)), bound), None)
        return multiples.stencil(found) if found else None

    if not (stencil := at_a_point(find)):
        return None
    delayed = _delays(vectors)
    relation: list[dict[Exponents, Quotient]] = [{} for _ in lines]
    for (j, e), x in zip(stencil.multiples, exact_weights(vectors, stencil)):
        relation[j][e] = x if left else delayed(x, e)
    return list(map(scalars.from_terms, relation))
