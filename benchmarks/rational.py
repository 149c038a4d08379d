"""Invert random polynomial matrices of degree 4 with one-digit coefficients, beside Sage's inverse."""

from collections.abc import Iterator
from random import Random
from typing import Any

from sage.all import QQ, matrix

from sage_flatness import RationalMatrix

from .harness import Cost, measure, rising

DEGREE = 4


def cost(size: int, invert: Any) -> Cost:
    rng, ring = Random(size), QQ["s"]
    entries = [ring([rng.randint(-9, 9) for _ in range(DEGREE + 1)]) for _ in range(size * size)]
    point = QQ(rng.getrandbits(64))

    def is_inverse(X: Any) -> bool:
        values = (matrix(QQ, size, size, [x(point) for x in found]) for found in (entries, X.list()))
        return bool(next(values) * next(values) == 1)

    return measure(lambda: invert(matrix(ring, size, size, entries)), is_inverse, 90)


def run() -> Iterator[dict]:
    yield from rising(
        "rational inverse",
        (5, 10, 20, 30),
        lambda size: cost(size, lambda M: RationalMatrix(M).inverse().matrix()),
        "Sage inverse",
        lambda size: cost(size, lambda M: M.inverse()),
    )
