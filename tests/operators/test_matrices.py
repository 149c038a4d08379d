import pickle

import numpy
import pytest
from sage.all import QQ, SR, cosh, exp, latex, matrix, randint, set_random_seed, vector

from sage_flatness import FlatnessError, InputError, NotHyperRegularError, OperatorRing

t, q = SR.var("t q")
O = OperatorRing(t)
D = O.gen()
DELAYED = OperatorRing(t, delays=[1])
delta = DELAYED.gen(1)
RULES = [None, "first", "least_memory", "least_degree", lambda steps: steps[-1], lambda steps: 0]


def drawn(ring, rows, columns):
    return ring.matrix([[ring.random_element() for _ in range(columns)] for _ in range(rows)])


def unimodular(ring, n, steps=3):
    result = ring.identity_matrix(n)
    for k in range(steps):
        rows = ring.identity_matrix(n).rows()
        rows[k % n][(k + randint(1, n - 1)) % n] = ring.random_element()
        result = ring.matrix(rows) * result
    return result


@pytest.mark.parametrize("pivot", RULES, ids=range(len(RULES)))
@pytest.mark.parametrize("seed", [0, 2, 3])
@pytest.mark.slow
def test_reductions_are_unimodular_and_reduced(seed, pivot):
    set_random_seed(seed)
    M = unimodular(O, 3) * drawn(O, 3, 2)
    rows = M.row_reduction(pivot=pivot)
    assert rows.transformation() * M == rows.matrix()
    assert rows.inverse_transformation() * rows.transformation() == 1
    assert rows.matrix().leading_coefficient_matrix().rank() == rows.rank() == M.rank()
    columns = M.adjoint().column_reduction(pivot=pivot)
    assert M.adjoint() * columns.transformation() == columns.matrix()
    assert columns.transformation() * columns.inverse_transformation() == 1
    assert columns.matrix().leading_coefficient_matrix(row_wise=False).rank() == rows.rank()


@pytest.mark.parametrize("ring", [O, DELAYED], ids=["plain", "delayed"])
@pytest.mark.parametrize("seed", range(4))
def test_inverses_and_kernels(ring, seed):
    set_random_seed(seed)
    U = unimodular(ring, 3, 3 if ring is O else 2)
    assert U.is_unimodular() and U * U**-1 == 1 == ~U * U
    tall, wide = U[:, :2], U[1:, :]
    assert tall.left_inverse() * tall == 1 == wide * wide.right_inverse()
    assert tall.left_kernel() * tall == 0 == wide * wide.right_kernel()
    assert tall.left_kernel().is_hyper_regular() and wide.right_kernel().dimensions() == (3, 1)
    assert not (tall * ring.gen()).is_hyper_regular()


@pytest.mark.parametrize("seed", range(6))
def test_diagonal_form_hides_nothing(seed):
    set_random_seed(seed)
    middle = O.matrix([[D + t, 0, 0], [0, D + t if seed % 2 else D, 0]])
    M = unimodular(O, 2, 1) * middle * unimodular(O, 3, 2)
    S, U, V = M.smith_form()
    assert U * M * V == S == O.matrix([[1, 0, 0], [0, S[1, 1], 0]])
    assert S[1, 1].degree() == 2 and U.is_unimodular() and V.is_unimodular()


@pytest.mark.parametrize("seed", range(6))
def test_constant_forms_agree_with_sage(seed):
    set_random_seed(seed)
    R = QQ["D"]
    mix = [matrix(R, 3, 3, lambda i, j: randint(-2, 2) + randint(0, 1) * R.gen()) for _ in range(2)]
    theirs = mix[0] * matrix.diagonal([R.gen(), R.gen() * (R.gen() + 1), seed % 2]) * mix[1]

    def convert(X):
        return O.matrix([[O(x.list()) for x in row] for row in X])

    smith = theirs.smith_form()[0].apply_map(lambda x: x.monic() if x else x)
    assert convert(theirs).smith_form()[0] == convert(smith)
    hermite, U = convert(theirs).echelon_form(transformation=True)
    assert hermite == U * convert(theirs) == convert(theirs.hermite_form(include_zero_rows=True))


def test_diagonal_form_with_delays():
    M = DELAYED.matrix([[D, 0], [0, t * delta * D]])
    S, U, V = M.smith_form()
    assert U * M * V == S and S[0, 0] == 1


def test_reported_inverse():
    assert O.matrix([[1, D], [t, t * D + 1]]).inverse() == O.matrix([[t * D + 2, -D], [-t, 1]])


def test_reported_hidden_zero_is_no_pivot():
    c = -2 * cosh(q / 3)
    M = O.matrix([[c, exp(-q), 1], [exp(q), c, 1], [1, 1, c]])
    kernel = M.right_kernel()
    assert M.rank() == 2
    assert kernel / kernel[0, 0] == O.matrix([[1], [exp(2 * q / 3)], [exp(q / 3)]])


def test_arithmetic_with_other_kinds_of_matrices():
    M = O.matrix([[D, t], [0, 1]])
    assert M * matrix([[1], [2]]) == O.matrix([[D + 2 * t], [2]]) == M * numpy.array([[1.0], [2.0]])
    assert matrix([[1, 2]]) * M == O.matrix([[D, t + 2]]) == numpy.array([[1, 2]]) * M
    assert M * vector([1, 2]) == [[D + 2 * t], [2]] and vector([1, 2]) * M == [[D, t + 2]]
    assert t * M - M * t == O.matrix([[-1, 0], [0, 0]])
    assert (delta * M).base_ring() is DELAYED
    assert 1 - M**2 == (1 - M) * (M + 1)
    assert M([t**2, 1]) == [3 * t, 1]
    assert M[0] == [D, t] and M[:1] == M[0, :] and M[0, :] != M and M != "M"


def test_empty_matrices():
    empty = O.matrix([], ncols=2)
    assert empty.rank() == 0 and empty.right_kernel() == 1
    assert (empty.transpose() * empty).dimensions() == (2, 2)


def test_results_pickle_and_print():
    M = DELAYED.matrix([[D, t * delta]])
    result = pickle.loads(pickle.dumps(M.column_reduction()))
    assert pickle.loads(pickle.dumps(M)) * result.transformation() == result.matrix()
    assert hash(M) == hash(M + 0 * M)
    assert r"\delta" in latex(M) and r"\leftarrow" in latex(result.steps()[0])
    assert repr(result.steps()[0]).startswith("column 0 := ")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: O.matrix([[1, 2], [3]]), "row 1 of the matrix has 1 entries"),
        (lambda: O.matrix([D, t]), "list of rows"),
        (lambda: O.matrix([[1, 2]]) * O.matrix([[1, 2]]), "1 x 2 matrix by a 1 x 2"),
        (lambda: O.matrix([[1, 2]]) + O.matrix([[1]]), "cannot add"),
        (lambda: O.matrix([[1, 2]]).stack([[1]]), "cannot stack"),
        (lambda: O.matrix([[1, 2]]).augment([[1], [2]]), "beside"),
        (lambda: O.matrix([[1, 2]]).inverse(), "not square"),
        (lambda: O.matrix([[1, 2]]).left_inverse(), "has rank 1"),
        (lambda: O.matrix([[delta]]), "different ring"),
        (lambda: DELAYED.matrix([[1]]) * OperatorRing(t, delays=[2]).matrix([[1]]), "different rings"),
        (lambda: O.matrix([[1]]).row_reduction(pivot="best"), "least_memory"),
        (
            lambda: O.matrix([[D], [1]]).row_reduction(pivot=lambda steps: None),
            "must return one of the steps",
        ),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(FlatnessError, match=message):
        action()


def test_errors_are_also_builtin():
    assert issubclass(NotHyperRegularError, ZeroDivisionError) and issubclass(InputError, ValueError)
