from fractions import Fraction
from random import Random

import numpy as np
import pytest
from rational_support import random_rational, s
from sage.all import (
    CC,
    CDF,
    GF,
    QQ,
    RDF,
    RR,
    SR,
    ZZ,
    I,
    LaurentPolynomialRing,
    NumberField,
    QQbar,
    exp,
    loads,
    matrix,
    pi,
    sin,
    sqrt,
    vector,
)

from sage_flatness import InputError, InputTypeError, RationalMatrix

DECIMALS = [[0.3, 0.06, 0.22], [0.46, 0.48, 0.41], [0.14, 0.39, 0.64]]


@pytest.mark.parametrize(
    "M",
    [
        SR.var("s") - matrix(DECIMALS),
        RR["s"].gen() - matrix(RR, DECIMALS),
        RDF["s"].gen() - matrix(RDF, DECIMALS),
        SR["s"].gen() - matrix(RDF, DECIMALS),
        s - RationalMatrix(np.array(DECIMALS)),
        s - RationalMatrix(np.array(DECIMALS, dtype=np.float32)),
    ],
)
def test_decimals_are_exact(M):
    expected = s**3 - QQ(71) / 50 * s**2 + QQ(4249) / 10000 * s - QQ(27327) / 500000
    assert RationalMatrix(M).determinant() == expected


def test_kinds_of_entries():
    expected = matrix([[s / 2, 0], [3, 1 / s]])
    x, w = SR.var("s"), LaurentPolynomialRing(QQ, "s").gen()
    for M in (
        expected.sparse_matrix(),
        expected.change_ring(ZZ["s"].fraction_field()),
        matrix([[x / 2, 0], [3, 1 / x]], sparse=True),
        matrix([[w / 2, 0], [3, w**-1]]),
        [[0.5 * x, np.int64(0)], [Fraction(6, 2), x**-1.0]],
        RationalMatrix(expected),
    ):
        assert RationalMatrix(M).matrix() == expected


def test_complex_and_algebraic_numbers():
    x = SR.var("s")
    for half in (0.5j, CC(0, 0.5), CDF(0, 0.5), QQbar(I) / 2):
        assert RationalMatrix([[half, s]]) == [[I / 2, x]]
    assert RationalMatrix([[sqrt(2), sqrt(6)], [1, sqrt(3)]]).rank() == 1
    assert RationalMatrix([[QQbar["s"].gen() + QQbar(4).sqrt()]]) == s + 2
    assert RationalMatrix([[-sqrt(8) * x]]).symbolic_matrix()[0, 0] == -2 * sqrt(2) * x


def test_choice_of_the_variable():
    a, b, z, x = SR.var("a b z s")
    assert str(RationalMatrix([[a + z]]).variable()) == "z"
    assert RationalMatrix([[x / a]], variable=a).poles() == [(0, 1)]
    for entry in (a + b, x + z):
        with pytest.raises(InputError, match="variable="):
            RationalMatrix([[entry]])
    with pytest.raises(InputError, match="must be a symbol"):
        RationalMatrix([[a]], variable=a + 1)


@pytest.mark.parametrize("name", ["I", "e", "D", "alpha", "sqrt2", "x", "k"])
def test_parameter_names_cause_no_confusion(name):
    a, x = SR.symbol(name), SR.var("s")
    for number in (I, sqrt(2), sqrt(2) + I):
        G = RationalMatrix([[x + a, number], [0, 1]]).inverse()
        assert G.subs({a: 3}) == [[1 / (x + 3), -number / (x + 3)], [0, 1]]


@pytest.mark.parametrize(
    ("entry", "error", "message"),
    [
        (exp(-SR.var("s")) / SR.var("s"), InputError, r"rational in s, but e\^\(-s\)"),
        (sqrt(SR.var("s")), InputError, "rational in s"),
        (SR.var("s") ** SR.var("n"), InputError, "rational in s"),
        (SR.var("s") + sin(SR.var("a")), InputError, r"sin\(a\)"),
        (SR.var("s") + pi, InputError, "put a symbol"),
        (
            1 / ((SR.var("s") + 1) ** 2 - SR.var("s") ** 2 - 2 * SR.var("s") - 1),
            InputError,
            "identically zero",
        ),
        (float("nan"), InputError, "finite"),
        (RR("inf"), InputError, "finite"),
        ("s + 1", InputTypeError, "not a rational"),
        (None, InputTypeError, "not a rational"),
        (GF(5)["s"].gen(), InputTypeError, "Finite Field"),
    ],
)
def test_bad_entries(entry, error, message):
    with pytest.raises(error, match=message):
        RationalMatrix([[entry]])


def test_bad_shapes_and_operands():
    G = RationalMatrix([[1, s]])
    with pytest.raises(InputError, match="row 1 of M has 1 entries, but should have 2"):
        RationalMatrix([[1, s], [1]])
    with pytest.raises(InputTypeError, match="list of rows"):
        RationalMatrix([1, s])
    for bad in (lambda: G * G, lambda: G + 1, lambda: G - G.transpose(), lambda: G**2, G.determinant):
        with pytest.raises(InputError, match="1 x 2"):
            bad()
    with pytest.raises(InputError, match="in s and in z"):
        G + RationalMatrix([[1, SR.var("z")]])
    with pytest.raises(InputTypeError, match="integer"):
        G[:, :1] ** 0.5
    with pytest.raises(InputTypeError, match="embedding"):
        RationalMatrix([[NumberField(s**2 - 3, "c").gen(), sqrt(2)]])
    assert G != "G"
    assert G != 1


def test_arithmetic_agrees_with_sage():
    rng = Random(8)
    M, N = (random_rational(rng, 3, 3, 1, 1) for _ in range(2))
    G, H = RationalMatrix(M), RationalMatrix(N)
    pairs = [
        (G + H, M + N), (G - N, M - N), (N - G, N - M), (G * H, M * N), (N * G, N * M), (-G, -M),
        (s * G, s * M), (G / s, M / s), (G / H, M * ~N), (1 / G, ~M), (~G, ~M), (1 + G, 1 + M),
        (G**3, M**3), (G**-2, M**-2), (G**0, M**0), (G[:2, 1:], M[:2, 1:]), (SR.var("s") * G, s * M),
    ]  # fmt: skip
    for ours, sages in pairs:
        assert ours.matrix() == sages
    assert (G[1, 2], G[1]) == (M[1, 2], M[1])


@pytest.mark.parametrize("z", [SR.var("z"), SR.var("x"), QQ["w"].gen()])
def test_a_constant_matrix_adopts_the_variable_of_its_partner(z):
    A = RationalMatrix([[2, 1], [0, 3]])
    assert (z - A).zeros() == [(2, 1), (3, 1)]
    assert (z - SR.var("a") * A).subs(a=2).zeros() == [(4, 1), (6, 1)]


def test_products_with_vectors():
    G, v = RationalMatrix([[1 / s, 1], [0, s]]), vector([s, 1])
    assert (G * v, v * G) == (G.matrix() * v, v * G.matrix())


def test_values_and_assumptions():
    x, a, b = SR.var("s a b")
    X = RationalMatrix([[a * x, b], [x, 1]]).inverse()
    assert X.assumptions() == [a - b]
    assert X.subs(a=2, b=1).assumptions() == []
    assert X.subs({a: 2, b: 1})(1) == matrix([[1, -1], [-1, 2]])
    assert RationalMatrix([[s + 1]])(1 / s) == matrix([[1 / s + 1]])
    assert loads(X.dumps()) == X
    with pytest.raises(InputError, match="pole at a = b"):
        X.subs(a=b)
    with pytest.raises(InputError, match="does not depend on c"):
        X.subs(c=1)


def test_properness():
    kinds = [RationalMatrix([[x, 0]]) for x in (1 / s, s / (s + 1), s)]
    assert [G.is_strictly_proper() for G in kinds] == [True, False, False]
    assert [G.is_proper() for G in kinds] == [True, True, False]
    assert [G.is_polynomial() for G in kinds] == [False, False, True]


def test_python_control():
    control = pytest.importorskip("control")
    system = control.tf([[[1], [2, 0.1]], [[0], [1]]], [[[1, 0.3], [1, 2]], [[1], [1, 3]]])
    G = RationalMatrix(system)
    assert [[1 / (s + QQ(3) / 10), (2 * s + QQ(1) / 10) / (s + 2)], [0, 1 / (s + 3)]] == G
    assert np.allclose(G.inverse().to_control()(2j) @ system(2j), np.eye(2))
    assert G.to_control().dt == 0
    sampled = RationalMatrix(control.ss([[0.5, 1], [0, 0.1]], [[0], [1]], [[1, 0]], [[2]], 0.25))
    z = SR.var("z")
    assert sampled == 2 + 1 / ((z - 0.5) * (z - 0.1))
    assert loads((2 * sampled).inverse().dumps()).to_control().dt == 0.25
    with pytest.raises(InputError, match="sampling times"):
        sampled * control.tf([1], [1, 1], 0.5)
    assert RationalMatrix([[sqrt(2) / z]]).to_control()(2) == pytest.approx(2**-0.5)
    with pytest.raises(InputError, match="give a a value"):
        RationalMatrix([[SR.var("a") / z]]).to_control()
    with pytest.raises(InputError, match="real"):
        RationalMatrix([[I / z]]).to_control()
    with pytest.raises(InputTypeError, match="TransferFunction"):
        RationalMatrix(control.frd([1, 2], [1, 2]))
