"""A relation of least degree among vectors of polynomials in one delay, by linear algebra over K.

Elimination over K(delta) meets fractions far longer than its result. Here the coefficients of the relation
are the unknowns: a prime shows which of them take part, and one fraction-free solution finds them.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..coefficients.points import ModularPoint, ModularSpan
from ..coefficients.quotient import ONE, ZERO, Quotient, content
from ..errors import UndecidedError
from .commutative import solve
from .delays import DelayAlgebra, Exponents
from .elimination import SCALARS, Vector, dot
from .skew import Scalar, quotients


def polynomial_relation(scalars: DelayAlgebra, vectors: Sequence[Vector], left: bool) -> list[Scalar] | None:
    """Return polynomials that combine the vectors to zero, from the left or the right, if there are any."""
    polynomials = [[scalars.split(x, 1)[1] for x in vector] for vector in vectors]
    degrees = [max(map(len, vector), default=1) for vector in polynomials]
    bound = sum(max(d - 1, 0) for d in degrees)  # on the degree of a least relation
    size = bound + max(degrees)

    def multiple(j: int, k: int) -> list[Quotient]:
        """The coefficients of delta^k * vector on the left, or of vector * delta^k on the right."""
        return quotients(
            [
                scalars.shift(1, p[i - k], k if left else -i) if 0 <= i - k < len(p) else ZERO
                for p in polynomials[j]
                for i in range(size)
            ]
        )

    point, span = ModularPoint[Quotient]("syzygy"), ModularSpan()
    keys: list[tuple[int, int]] = []
    basis: list[list[Quotient]] = []
    for key in ((j, k) for k in range(bound + 1) for j in range(len(vectors))):
        keys.append(key)
        basis.append(multiple(*key))
        if not span.add(list(map(point, basis[-1]))):
            break
    else:
        return None
    rows = list(zip(*basis))
    square = [rows[i] for i in span.pivots()]
    numerators, den = (
        solve([row[:-1] for row in square], [[row[-1] for row in square]])[0] if square else ([], ONE)
    )
    weights = [*numerators, -den]
    common = content(reversed(weights))
    weights = [x / common for x in weights]
    if any(dot(SCALARS, row, weights) for row in rows):
        raise UndecidedError("a relation that holds modulo a prime does not hold exactly")
    relation: list[dict[Exponents, Quotient]] = [{} for _ in vectors]
    for (j, k), x in zip(keys, weights):
        relation[j][k,] = x if left else scalars.field.shift_map(scalars.lengths[0].scaled(k))(x)
    return list(map(scalars.from_terms, relation))
