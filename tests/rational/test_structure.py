from random import Random

import pytest
from rational_support import R, random_matrix, random_rational, random_unimodular, s
from sage.all import QQ, SR, I, Infinity, NumberField, QQbar, gcd, latex, lcm, loads, matrix, sqrt

from sage_flatness import InputError, RationalMatrix, UndecidedError


def samples():
    rng = Random(3)
    for shape in [(1, 1), (2, 2), (2, 3), (3, 2), (3, 3), (1, 3)]:
        for degree, poles in [(0, 2), (1, 1), (3, 1), (2, 0)]:
            yield random_rational(rng, *shape, degree, poles)
    yield random_rational(rng, 3, 1, 1, 2) * random_rational(rng, 1, 3, 1, 1)
    yield matrix(R.fraction_field(), 2, 3)


every_sample = pytest.mark.parametrize("M", list(samples()))


def pole_polynomial(M):
    return lcm([R(1)] + [x.denominator() for k in range(1, min(M.dimensions()) + 1) for x in M.minors(k)])


@every_sample
def test_realization_is_minimal(M):
    realization = RationalMatrix(M).realization()
    A, B, C, D = realization
    assert (realization.A(), realization.B(), realization.C(), realization.D()) == (A, B, C, D)
    assert (C * (s - A).inverse() * B + D if A.nrows() else D) == M
    assert A.charpoly("s") == pole_polynomial(M) == RationalMatrix(M).pole_polynomial()


@every_sample
def test_coprime_fractions(M):
    right, left = RationalMatrix(M).right_coprime_fraction(), RationalMatrix(M).left_coprime_fraction()
    assert M * right.denominator() == right.numerator()
    assert left.denominator() * M == left.numerator()
    assert gcd(right.numerator().stack(right.denominator()).minors(M.ncols())).degree() == 0
    assert gcd(left.numerator().augment(left.denominator()).minors(M.nrows())).degree() == 0
    assert right.denominator().is_reduced(row_wise=False)
    assert left.denominator().is_reduced()


@every_sample
def test_column_reduction(M):
    M = M * random_unimodular(Random(4), M.ncols())
    reduction = RationalMatrix(M).column_reduction()
    assert M * reduction.transformation() == reduction.matrix()
    assert reduction.transformation().det().degree() == 0
    N = RationalMatrix(reduction.matrix()).numerator()
    N = N.matrix_from_columns([j for j in range(N.ncols()) if N.column(j)])
    assert N.ncols() == M.rank()
    assert not N.ncols() or N.is_reduced(row_wise=False)


@every_sample
def test_smith_mcmillan_form_agrees_with_sage(M):
    G = RationalMatrix(M)
    S, U, V = G.smith_mcmillan_form(transformation=True)
    assert G.smith_mcmillan_form().matrix() == S == U * M * V
    assert U.det().degree() == V.det().degree() == 0


@every_sample
def test_a_moebius_map_keeps_the_mcmillan_degree(M):
    G = RationalMatrix(M)
    moved = M.subs(s=(3 * s + 1) / s)
    assert G.mcmillan_degree() == sum(k for _, k in G.poles()) == RationalMatrix(moved).mcmillan_degree()
    assert G.structural_indices(Infinity) == RationalMatrix(moved).structural_indices(0)
    if M.is_square() and M.det():
        assert G.zeros() == G.inverse().poles()


def test_hidden_smith_mcmillan_form():
    rng = Random(5)
    S = matrix(R.fraction_field(), 4, 5)
    S[0, 0], S[1, 1], S[2, 2] = 1 / (s**3 * (s**2 + 1)), (s - 1) / s, (s - 1) ** 3 * s**2
    G = RationalMatrix(random_unimodular(rng, 4, 8) * S * random_unimodular(rng, 5, 8))
    assert G.smith_mcmillan_form() == S
    assert G.poles(infinite=False) == [(-QQbar(I), 1), (0, 4), (QQbar(I), 1)]
    assert G.zeros(infinite=False) == [(0, 2), (1, 4)]
    assert G.zero_polynomial() == s**2 * (s - 1) ** 4
    assert G.structural_indices(0) == [-3, -1, 2]
    assert G.structural_indices(I) == [-1, 0, 0]


def test_structure_of_a_large_inverse():
    M = random_matrix(Random(6), 6, 6, 2)
    assert RationalMatrix(M).inverse().pole_polynomial() == M.det().monic()


def test_poles_with_parameters():
    x, a, b = SR.var("s a b")
    G = RationalMatrix([[1 / (x - a), 0], [0, (x - b) / ((x - a) * (x**2 - 2))]])
    assert dict(G.poles())[a] == 2
    assert G.zeros() == [(b, 1), (Infinity, 3)]
    assert G.mcmillan_degree() == G.realization().order() == 4
    assert G.smith_mcmillan_form() == [[1 / ((x - a) * (x**2 - 2)), 0], [0, (x - b) / (x - a)]]
    for polynomial in (a * x**2 + b * x + 1, x**3 - a):
        roots = RationalMatrix([[1 / polynomial]]).poles()
        assert len(roots) == polynomial.degree(x)
        assert all(abs(polynomial.subs({x: root}).subs({a: 2, b: 5}).n()) < 1e-12 for root, _ in roots)
    with pytest.raises(UndecidedError, match="pole_polynomial"):
        RationalMatrix([[1 / (x**5 + a * x + 1)]]).poles()


def test_poles_in_number_fields():
    x = SR.var("s")
    assert [root**4 for root, _ in RationalMatrix([[1 / (x**2 - sqrt(2))]]).poles()] == [2, 2]
    c = NumberField(s**2 - 2, "c").gen()
    z = c.parent()["z"].gen()
    assert RationalMatrix([[1 / (z**2 - 2)]]).poles() == [(-c, 1), (c, 1)]


@pytest.mark.parametrize("point", [0, -1, QQ(1) / 2, Infinity])
def test_laurent_series_agrees_with_sage(point):
    M = random_rational(Random(7), 2, 3, 3, 2)
    L = RationalMatrix(M).laurent_series(at=point)
    t = QQ[["t"]].laurent_series_ring().gen()
    local, sign = (1 / t, -1) if point is Infinity else (t + point, 1)
    expected = [x.numerator()(local) / x.denominator()(local) for x in M.list()]
    assert sign * L.leading_exponent() == min(x.valuation() for x in expected)
    for k in range(-6, 10):
        assert L[sign * k].list() == [x[k] for x in expected]


def test_far_coefficients():
    G = RationalMatrix([[(s + 3) / (s**2 - s - 1), s**2]])
    stepwise = G.laurent_series(at=Infinity).coefficients(2003)
    assert G.laurent_series(at=Infinity)[-2000] == stepwise[-2000] != 0
    assert RationalMatrix([[s**2]]).laurent_series()[10**9] == 0


def test_series_at_algebraic_and_symbolic_points():
    G, a = RationalMatrix([[1 / (s**2 - 2)]]), SR.var("a")
    assert QQbar(G.laurent_series(at=sqrt(2))[-1][0, 0]) == QQbar(1 / sqrt(8))
    assert str(G.laurent_series(at=a)[1][0, 0](a=1)) == "-2"
    assert G.laurent_series(at=0.5)[0] == G(QQ(1) / 2)
    with pytest.raises(InputError, match="must not depend on s"):
        G.laurent_series(at=s + 1)


def test_results_print_and_pickle():
    G = RationalMatrix([[1 / (s + 1), s]])
    assert repr(G.laurent_series(at=-1)) == "[1 0]*(s + 1)^-1 + [0 -1] + [0 1]*(s + 1) + O((s + 1)^2)"
    assert repr((0 * G).laurent_series()) == "[0 0]"
    for result in (
        G,
        G.realization(),
        G.column_reduction(),
        G.left_coprime_fraction(),
        G.laurent_series(2),
        G.laurent_series(Infinity),
    ):
        assert loads(result.dumps()) == result
        assert hash(loads(result.dumps())) == hash(result)
        assert "array" in latex(result)
        assert "[" in repr(result)
