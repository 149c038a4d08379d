import pickle
from random import Random

import pytest
from rational_support import R, random_matrix, random_rational, random_unimodular, s
from sage.all import QQ, SR, ZZ, I, NumberField, diagonal_matrix, matrix, sqrt

from sage_flatness import InputError, NotInvertibleError, RationalMatrix, SingularMatrixError
from sage_flatness.rational import modular

every_algorithm = pytest.mark.parametrize("algorithm", [None, "fraction_free", "realization"])


def assert_inverse(M, algorithm=None):
    X = RationalMatrix(M).inverse(algorithm).matrix()
    assert (M * X).is_one()
    assert all(x.numerator().gcd(x.denominator()) == 1 and x.denominator().is_monic() for x in X.list())


@every_algorithm
def test_first_example_of_lin_yang_hsieh(algorithm):
    x = SR.var("s")
    d = (x + 1.2) * (x - 2) * (x + 3.5) * (x + 4) * (x + 0.5)
    P = RationalMatrix(matrix([[2 * x + 8, 3 * x + 1.5], [4, x + 1.2]]) / d)
    assert P.mcmillan_degree() == P.realization().order() == 10

    def thousandths(*coefficients):
        return R(list(coefficients[::-1])) / 1000

    X = P.inverse(algorithm)
    assert X.denominator() == thousandths(1000, -800, 1800)
    assert X.numerator().list() == [
        thousandths(500, 4200, 8795, -7830, -39940, -37320, -10080),
        # The paper prints +18.825 and rounds 32.8875.
        thousandths(-1500, -11550, -18825, QQ(65775) / 2, 92100, 61350, 12600),
        thousandths(-2000, -14400, -17900, 52800, 96400, 33600),
        thousandths(1000, 11200, 37750, 9400, -153800, -209600, -67200),
    ]


@every_algorithm
def test_second_example_of_lin_yang_hsieh(algorithm):
    X = RationalMatrix(diagonal_matrix([(s + a) ** 5 for a in (2, 4, 5)])).inverse(algorithm)
    assert X.matrix() == diagonal_matrix([(s + a) ** -5 for a in (2, 4, 5)])
    assert X.denominator().degree() == 15


@every_algorithm
def test_improper_inverse(algorithm):
    X = RationalMatrix([[1 / (s + 1), 1 / (s + 2)], [0, 1 / (s + 3)]]).inverse(algorithm)
    assert X.matrix() == matrix([[s + 1, -(s + 1) * (s + 3) / (s + 2)], [0, s + 3]])


@every_algorithm
@pytest.mark.parametrize(("degree", "poles"), [(0, 0), (2, 0), (0, 2), (1, 1), (3, 1)])
def test_every_kind_of_matrix(algorithm, degree, poles):
    rng = Random(degree + 10 * poles)
    for size in (1, 2, 3, 3):
        M = random_rational(rng, size, size, degree, poles)
        if M.det():
            assert_inverse(M, algorithm)
            assert_inverse(random_unimodular(rng, size) * M * random_unimodular(rng, size), algorithm)


def test_realization_is_exact_far_beyond_degree_twelve():
    G = RationalMatrix(random_matrix(Random(1), 6, 6, 6))
    assert G.mcmillan_degree() == 36
    assert G.inverse("realization") == G.inverse()


def large_matrices():
    rng = Random(2)
    M = random_matrix(rng, 7, 7, 2)
    yield M
    yield random_matrix(rng, 6, 6, 0)
    yield random_matrix(rng, 6, 6, 1, 10**30)
    yield diagonal_matrix([QQ(1) / k for k in range(1, 8)]) * M
    yield M * (s**2 - 1)
    yield M / M.det()
    yield random_unimodular(rng, 8, 20)
    yield matrix(R, 7, 7, lambda i, j: (s - i) * ((i + 3) % 7 == j))
    yield matrix(R, 6, 6, lambda i, j: s**9 if i == j == 2 else int(i <= j))
    yield random_rational(rng, 6, 6, 1, 1)


@pytest.mark.parametrize("M", list(large_matrices()))
def test_modular_inverse_and_determinant(M):
    assert_inverse(M)
    assert RationalMatrix(M).determinant() == M.det()


def test_unlucky_prime_is_skipped():
    p = next(modular._primes(6, 7))
    assert_inverse(diagonal_matrix([p * (s + 1)] + [s - k for k in range(5)]))


@every_algorithm
def test_parameters(algorithm):
    x, a, b = SR.var("s a b")
    M = matrix([[1 / (x + a), b], [x, (x - b) / (a * x + 1)]])
    X = RationalMatrix(M).inverse(algorithm)
    assert (M * X.symbolic_matrix()).simplify_rational() == 1
    assert (M * X.matrix()).simplify_rational() == 1


@every_algorithm
def test_number_fields(algorithm):
    c = NumberField(s**3 - s - 1, "c").gen()
    z = c.parent()["z"].gen()
    assert_inverse(matrix([[z - c, 1 / (z + c**2)], [c, z**2]]), algorithm)
    x, a = SR.var("s a")
    for M in (matrix([[x - sqrt(2), I], [1, x]]), matrix([[x - sqrt(3), a], [1, 1 / x]])):
        X = RationalMatrix(M).inverse(algorithm).symbolic_matrix()
        assert abs((M * X - 1).subs({x: 2, a: 5}).change_ring(SR).n().norm()) < 1e-12


@pytest.mark.parametrize(
    "ring", [QQ["a", "s"], ZZ["s", "a"], QQ["a"]["s"], QQ["a"].fraction_field()["s"], QQ["s"]["a"]]
)
def test_the_inverse_lies_in_the_given_ring(ring):
    x, a = ring("s"), ring("a")
    M = matrix(ring, [[x, a], [2, x + a]])
    X = RationalMatrix(M).inverse().matrix()
    assert X.base_ring() is ring.fraction_field()
    assert M * X == 1


@every_algorithm
@pytest.mark.parametrize(("size", "rank"), [(2, 0), (3, 2), (7, 4)])
def test_singular_matrix(algorithm, size, rank):
    rng = Random(size)
    M = random_rational(rng, size, rank, 1, 1) * random_matrix(rng, rank, size, 1)
    with pytest.raises(NotInvertibleError, match=f"rank is {rank}") as caught:
        RationalMatrix(M).inverse(algorithm)
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, SingularMatrixError)
    assert error.rank == rank
    assert error.kernel_vector
    assert not M * error.kernel_vector
    assert RationalMatrix(M).determinant() == 0


def test_a_root_at_the_trial_point_is_not_a_loss_of_rank():
    assert_inverse(matrix([[s - 101]]))


@every_algorithm
def test_empty_matrix(algorithm):
    assert RationalMatrix(matrix(R, 0, 0)).inverse(algorithm).nrows() == 0


def test_bad_requests():
    with pytest.raises(InputError, match="1 x 2"):
        RationalMatrix([[1, s]]).inverse()
    with pytest.raises(InputError, match="algorithm"):
        RationalMatrix([[s]]).inverse("cramer")
