"""Rational matrices and ARMA systems in threads, and after interrupts."""

import pytest
from interrupt_support import check_interrupts
from package_support import python
from sage.all import SR

from sage_flatness import ARMASystem, RationalMatrix

# A process of its own, since a call that reaches PARI from a thread can end it.
THREADS = """
import sys
from concurrent.futures import ThreadPoolExecutor
import numpy
from sage.all import *
from sage_flatness import *

a, k, z = SR.var("a k z")
M = (random_matrix(ZZ, 12, x=-9, y=9) + random_matrix(ZZ, 12, x=-9, y=9) * z + z**3).change_ring(QQ["z"])
rows = [[1 / (z + 0.5), z], [2, (z - 1) / (z**40 + 3)]]
pair = lambda: ARMASystem([[z - 0.5, 1], [0, 1]], [[1], [z]])
band = lambda: ARMASystem([[z**2 - 2.5 * z + 1]], [[1]])
pool = ThreadPoolExecutor(4)
for work in (
    lambda: (RationalMatrix(M).inverse(), RationalMatrix(M).det()),
    lambda: [f(RationalMatrix(rows)) for f in (RationalMatrix.rank, RationalMatrix.smith_mcmillan_form)],
    lambda: (RationalMatrix(rows).realization(), RationalMatrix(rows).inverse("realization")),
    lambda: (RationalMatrix([[a / (z - 1), z]]).poles(), RationalMatrix([[1 / (z**2 - 1)]]).poles()),
    lambda: (pair().forward([sin(k)], [a, sin(1)], 5), pair().forward([1.0 * cos(k)], [0, cos(1)], 500)),
    lambda: band().symmetric(1.0, *band().admissible_boundary(1.0, 99).nearest([0, 0], [0, 0]), 99),
):
    assert pool.submit(work).result() == work()

G, S = RationalMatrix([[1 / (z - sqrt(2))]]), ARMASystem([[z - sqrt(2)]])
L, family = G.laurent_series(), pair().admissible_initial([1])
for work in (
    G.inverse, lambda: G + 1, lambda: G == G, lambda: L[900], lambda: S.forward(0, [1], 2),
    lambda: RationalMatrix([[sqrt(3)]]), RationalMatrix([[z**2 - 2]]).zeros,
    lambda: pair().forward([zeta(k + 3)], [0.0, 1], 2), lambda: [0, sin(a)**2 + cos(a)**2] in family,
):
    assert "main thread" in str(pool.submit(work).exception())

sys.setswitchinterval(1e-6)
for _ in range(5):
    S, L = ARMASystem([[z - 2]]), RationalMatrix([[1 / (1 - 2 * z)]]).laurent_series()
    S.H(-1)
    assert all(x == y == 2**400 for x, y in pool.map(lambda _: (S.H(-401), L[400]), range(4)))
"""


def test_a_thread_gets_the_result_or_a_clear_error():
    python(THREADS)


z = SR.var("z")


@pytest.mark.parametrize(
    ("build", "work"),
    [
        (lambda: RationalMatrix([[1 / (z**2 - z - 1), z]]).laurent_series(), lambda L: (L[60], L[900])),
        (lambda: RationalMatrix([[1 / z, 1], [z, z - 2]]), lambda G: (G.poles(), G.zeros())),
        (lambda: ARMASystem([[z**2 - z, 1], [0, z**2]], [[1], [2]]), lambda S: (S.H(-30), S.V(9))),
        (lambda: ARMASystem([[z - 2]], [[1]]).admissible_boundary([1], 9), lambda family: family(3)),
    ],
)
def test_an_interrupt_leaves_the_caches_right(build, work):
    check_interrupts(build, work, lambda x, y: x == y, moments=15)
