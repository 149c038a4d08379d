"""Inverses and column reductions of random polynomial matrices of degree 4, beside those of Sage."""

from collections.abc import Iterator
from random import Random
from typing import Any

from sage.all import QQ, ZZ, matrix

from sage_flatness import RationalMatrix
from sage_flatness.rational.statespace import column_degrees, reduce_columns

from .harness import Cost, measure, rising

DEGREE = 4


def drawn(size: int) -> Any:
    rng, ring = Random(size), QQ["s"]
    return matrix(
        ring, size, size, [ring([rng.randint(-9, 9) for _ in range(DEGREE + 1)]) for _ in range(size**2)]
    )


def cost(size: int, invert: Any) -> Cost:
    M, point = drawn(size), QQ(Random(0).getrandbits(64))

    def is_inverse(X: Any) -> bool:
        values = (matrix(QQ, size, size, [x(point) for x in found.list()]) for found in (M, X))
        return bool(next(values) * next(values) == 1)

    return measure(lambda: invert(M.__copy__()), is_inverse, 90)


def by_flint(M: Any) -> Any:
    """Interpolate the adjugate and the determinant from FLINT's inverses at integers, and cancel nothing."""
    size, ring = M.nrows(), M.base_ring()
    parts = [matrix(ZZ, size, size, [x[k] for x in M.list()]) for k in range(DEGREE + 1)]
    points, values = range(-DEGREE * size // 2, DEGREE * size // 2 + 1), []
    for point in points:
        A = sum(part * point**k for k, part in enumerate(parts))
        (X, d), determinant = A._invert_flint(), A.det(algorithm="flint")
        values.append([*(X * (determinant // d)).list(), determinant])
    X, d = matrix(ZZ, [[x**k for k in range(len(points))] for x in points])._solve_flint(matrix(ZZ, values))
    *entries, determinant = (ring(ZZ["s"](column.list()) // d) for column in X.columns())
    field = ring.fraction_field()
    return matrix(
        field, size, size, [type(field.one())(field, x, determinant, reduce=False) for x in entries]
    )


def reduction(size: int, reduce: Any) -> Cost:
    """Reduce the columns after twice as many unimodular steps as there are columns."""
    M, rng = drawn(size), Random(size)
    for _ in range(2 * size):
        M.add_multiple_of_column(*rng.sample(range(size), 2), rng.randint(1, 3) * M.base_ring().gen() + 1)

    def is_reduced(found: Any) -> bool:
        return bool(M * found[1] == found[0] and sum(column_degrees(found[0])) == DEGREE * size)

    return measure(lambda: reduce(M.__copy__()), is_reduced)


def run() -> Iterator[dict]:
    yield from rising(
        "rational inverse",
        (5, 10, 20, 30),
        lambda size: cost(size, lambda M: RationalMatrix(M).inverse().matrix()),
        "Sage inverse",
        lambda size: cost(size, lambda M: M.inverse()),
    )
    yield from rising(
        "rational inverse, modular",
        (10, 20, 30),
        lambda size: cost(size, lambda M: RationalMatrix(M).inverse().matrix()),
        "FLINT at integers",
        lambda size: cost(size, by_flint),
    )
    yield from rising(
        "column reduction",
        (6, 12, 20),
        lambda size: reduction(size, reduce_columns),
        "Sage reduced_form",
        lambda size: reduction(size, lambda M: M.reduced_form(transformation=True, row_wise=False)),
    )
