"""Bareiss's elimination agrees with Sage's own matrices."""

from random import Random

import pytest
from sage.all import QQ, ZZ, identity_matrix, matrix, vector

from sage_flatness.core.fraction_free import Echelon


def drawn(rng, ring, nrows, ncols):
    def entry():
        return sum(rng.randint(-2, 2) * x for x in (1, *ring.gens())) * (rng.random() < 0.7)

    return matrix(ring, nrows, ncols, [entry() for _ in range(nrows * ncols)])


def echelon(M, width):
    return Echelon(M.rows(), width, M.base_ring().one(), lambda x: len(str(x)))


@pytest.mark.parametrize("ring", [ZZ, QQ["s"], QQ["s, a"]], ids=str)
@pytest.mark.parametrize("seed", range(8))
def test_against_sage(ring, seed):
    rng = Random(seed)
    M = drawn(rng, ring, 4, inner := rng.randint(1, 4)) * drawn(rng, ring, inner, 5)
    found = echelon(M, 5)
    assert tuple(found.pivots) == M.change_ring(ring.fraction_field()).pivots()
    for j, column in enumerate(M.columns()):
        assert M[:, found.pivots] * vector(ring, found.coordinates(j)) == found.minor * column

    M = drawn(rng, ring, 4, 4)
    found = echelon(M.augment(identity_matrix(ring, 4)), 4)
    assert (found.sign * found.minor if len(found.pivots) == 4 else 0) == M.det()
    if M.det():
        assert found.sign * matrix([found.coordinates(4 + j) for j in range(4)]).T == M.adjugate()


def test_nothing_to_eliminate():
    for M in (matrix(ZZ, 0, 2), matrix(ZZ, 2, 2)):
        found = echelon(M, 2)
        assert (found.pivots, found.minor, found.coordinates(0)) == ([], 1, [])
