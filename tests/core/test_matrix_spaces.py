"""The three kinds of matrices as elements of spaces, beside Sage's own matrices."""

import operator

import pytest
from sage.all import (
    GF,
    QQ,
    RDF,
    SR,
    ZZ,
    Bimodules,
    MatrixSpace,
    QuadraticField,
    Rings,
    TestSuite,
    dumps,
    exp,
    loads,
    matrix,
    parent,
    sqrt,
)
from sage.structure.element import coercion_model

from sage_flatness import (
    FlatnessError,
    InputError,
    JetSpace,
    LinearSystem,
    OperatorRing,
    RationalMatrix,
    solve_forms,
)

t, s, a, b = SR.var("t s a b")
PLAIN, O = OperatorRing(t), OperatorRing(t, [1])
D, delta = O.gens()
J = JetSpace(t, ["x", "y"])
(x, y), rate = J.gens(), J.operators().gen()
NESTED = QQ["a"].fraction_field()["s"]
SQUARE = {
    "operators": O.matrix([[D, t * delta], [1, 0]]),
    "forms": J.forms().matrix([[J.d(x), y], [1, 0]]),
    "form operators": J.operators().matrix([[x * rate, J.d(y)], [1, 0]]),
    "rational": RationalMatrix([[1 / (s + 1), s], [1, 0]]),
    "parameters": RationalMatrix([[sqrt(2) / (s + a), s], [1, 0]], dt=0.5),
    "nested": RationalMatrix(matrix(NESTED, [[NESTED.gen(), NESTED.base_ring().gen()], [1, 0]])),
}
each_kind = pytest.mark.parametrize("M", SQUARE.values(), ids=SQUARE)


@each_kind
@pytest.mark.parametrize("part", [slice(2), slice(1), slice(0)], ids=["square", "row", "empty"])
def test_suite(M, part):
    TestSuite(M[part, :].parent()).run(raise_on_failure=True, max_runs=12)
    TestSuite(M[part, :]).run(raise_on_failure=True)
    assert loads(dumps(M[part, :].parent())) is M[part, :].parent()


def test_suite_of_vectors_and_of_the_zero_ring():
    for M in (J.d([x * y, y]), J.d([x]), O.identity_matrix(0)):
        TestSuite(M.parent()).run(raise_on_failure=True, max_runs=12)


@each_kind
def test_categories(M):
    ring = M.base_ring()
    assert M.parent().base_ring() is ring is M[0, 0].parent() and M in M.parent()
    assert M.parent() in Rings() and M[:1].parent() not in Rings() and M[:1].parent() in Bimodules(ring, ring)
    assert M.parent()(M.rows()) == M and M.parent()(3) == 3 * M**0 and M[:1] not in M.parent()


@each_kind
def test_arithmetic_and_parts_agree_with_sages_matrices(M):
    N = M.parent().an_element()
    ours, theirs = (M, N), (matrix(M), matrix(N))
    assert theirs[0].base_ring() is M.base_ring()
    calls = [
        operator.add,
        operator.sub,
        lambda A, B: A.stack(B)[[3, 0], ::-1],
        lambda A, B: A.augment(B)[:, 1:3],
    ]
    for call in [*calls, operator.mul, lambda A, B: -(A**3).transpose()]:
        assert call(*ours).list() == call(*theirs).list()
    for call in (operator.add, operator.sub, operator.mul):
        for mixed in (call(M, theirs[1]), call(theirs[0], N)):
            assert mixed.parent() is M.parent() and mixed == call(M, N)
    assert theirs[0] == M and M == theirs[0] and theirs[0] != N and not theirs[0] != M


@each_kind
@pytest.mark.parametrize("ring", [ZZ, QQ, RDF, SR])
def test_sages_matrices_and_scalars_coerce(M, ring):
    A, c = matrix(ring, [[1, 2], [0, 3]]), ring(2)
    assert coercion_model.common_parent(A, M) is M.parent() is coercion_model.common_parent(M, c)
    same = M.parent()([[1, 2], [0, 3]])
    assert (A * M, A - M, M * A, c * M, c - M, M / c) == (same * M, same - M, M * same, M + M, 2 - M, M * 0.5)
    assert A == same and c == 2 * M**0 and (A[:1] * M).parent() is M[:1].parent()
    assert coercion_model.get_action(A[:1].parent(), M.parent(), operator.mul).codomain() is M[:1].parent()


@each_kind
def test_what_does_not_mix(M):
    assert not any(map(M.parent().has_coerce_map_from, (MatrixSpace(QQ, 1, 2), M[:1].parent())))
    assert not M[:1].parent().has_coerce_map_from(QQ)
    for bad in (lambda: matrix(QQ, 1, 3) * M, lambda: matrix(QQ, 1, 2) + M, lambda: ZZ(1) + M[:1]):
        with pytest.raises(InputError, match=r"1 x [23] matrix"):
            bad()
    with pytest.raises(FlatnessError):
        matrix(GF(5), 2, 2, 1) * M
    with pytest.raises(TypeError):
        sorted([M, -M])
    assert matrix([[abs(t), exp(s)], [1, 0]]) != M and matrix(GF(5), 2, 2, 1) != M**0


def test_rings_widen_by_coercion():
    small, large = PLAIN.matrix([[PLAIN.gen()]]), O.matrix([[delta]])
    assert coercion_model.common_parent(small, large) is large.parent()
    assert coercion_model.common_parent(small, O.delay_ring().gen()) is large.parent()
    assert small * matrix(O.delay_ring(), [[delta]]) == [[D * delta]] == small * [[delta]]
    operators = J.operators().matrix([[rate]])
    assert coercion_model.common_parent(small, operators) is operators.parent()
    assert parent(small + J.forms().matrix([[J.d(x)]])) is operators.parent()
    assert matrix([[rate]]) * J.d([x]) == small * J.d([x]) == J.d([x]).time_derivative()


def test_fields_of_rational_functions_widen_by_coercion():
    G, H = RationalMatrix([[sqrt(2) / (s + a)]]), RationalMatrix([[sqrt(3) * b * s]], dt=0.1)
    common = coercion_model.common_parent(G, H)
    assert common is parent(G + H) is parent(G * H) is parent(G.stack(H)[:1])
    assert common.base_ring().base_ring().degree() == 4 and "dt = 0.1" in repr(common)
    assert G * H == [[sqrt(6) * b * s / (s + a)]] and G * H != -G * H
    assert matrix([[sqrt(2) / (s + a)]]) == G + H - H != matrix([[-sqrt(2) / (s + a)]])
    assert matrix(QQ["s,b"], [[1]]) == RationalMatrix([[1]]) == matrix(QuadraticField(5), [[1]])
    assert G.parent()(G + H - H) == G and not G.parent().has_coerce_map_from(common)
    with pytest.raises(FlatnessError, match="b is not in"):
        G.parent()(H)


def test_sages_matrices_serve_for_ours():
    A, B = matrix(O, [[D, -t], [0, D]]), matrix(O, [[0], [delta]])
    S = LinearSystem(A, B, outputs=matrix(O, [[1, 0]]))
    assert S == LinearSystem(O.matrix(A), O.matrix(B)) == LinearSystem.from_state_space(D - A, B)
    assert S.flat_output(matrix(O, [[1, 0]])).verify() and not S.is_flat_output(matrix(O, [[D, 0]]))
    assert LinearSystem(matrix(O, 0, 1), matrix(O, 0, 1)).base_ring() is O
    f = J.function("f", [x])
    assert solve_forms((J.operators().matrix([[f * rate]]), matrix([[x * rate]])))[f] == x


@pytest.mark.parametrize(
    ("ring", "z", "c"),
    [(O, D, t), (O.delay_ring(), delta, t), (O.delay_field(), delta, t), (J.operators(), rate, x)],
    ids=["operators", "delay polynomials", "delay fractions", "form operators"],
)
def test_sages_own_inverse_is_right_or_raises(ring, z, c):
    z, c = ring(z), ring(c)
    M = matrix(ring, [[1, z], [c, c * z + 1]])
    for call in (M.inverse, M.det, M.adjugate, M.charpoly, lambda: M**-1, M.sparse_matrix().inverse):
        with pytest.raises(FlatnessError, match="do not commute"):
            call()
    for call in (M.rank, M.echelon_form, M.right_kernel):
        with pytest.raises((NotImplementedError, TypeError)):
            call()
    for N in (matrix(ring, [[1, z], [2, 2 * z + 1]]), matrix(ring, [[1, c * z, z], [0, 1, 0], [0, 0, 1]])):
        assert N * N.inverse() == 1 == N.inverse() * N
    upper = matrix(ring, [[c, z], [0, 1]])
    assert upper * upper.inverse() == 1 == upper.inverse() * upper and upper.transpose().det() == c
    with pytest.raises(FlatnessError, match="do not commute"):
        upper.transpose().inverse()


def test_none_in_a_sum_of_operators_warns():
    M = O.matrix([[D, 0]])
    with pytest.warns(UserWarning, match="read as zero"):
        assert None + M == M
    assert not operator.eq(0 * M, None)
