"""Matrices and systems of other libraries, sampling times, and bad or huge arguments."""

import time

import numpy as np
import pytest
from rational_support import s
from sage.all import QQ, SR, I, PolynomialRing, loads, oo, sqrt, vector
from scipy import signal, sparse

from sage_flatness import ARMASystem, FlatnessError, InputError, InputTypeError, LinearSystem, RationalMatrix

pandas, sympy = pytest.importorskip("pandas"), pytest.importorskip("sympy")
x, z, a, b = SR.var("s z a b")
G = RationalMatrix([[1 / (s + 1), 2], [0, s]])


@pytest.mark.parametrize("kind", [np.array, pandas.DataFrame, sparse.csr_matrix, sympy.Matrix])
def test_every_kind_of_matrix_is_an_operand(kind):
    rows = [[0.1, 0], [5, 7]]
    M, exact = kind(rows), RationalMatrix([[QQ(1) / 10, 0], [5, 7]])
    assert RationalMatrix(M).matrix() == exact.matrix()
    pairs = [(G * M, G * exact), (G - M, G - exact)]
    pairs += [(M * G, exact * G), (M + G, exact + G)] if gives_way(M) else []
    for found, expected in pairs:
        assert found.matrix() == expected.matrix()
    with pytest.raises(InputError, match=r"M\[0, 1\] is NaN"):
        RationalMatrix(kind([[1, np.nan]]))


def test_vectors_of_other_libraries():
    for v in (np.array([1, 2]), pandas.Series([1, 2])):
        assert G * v == G * vector([1, 2])
        assert not gives_way(v) or v * G == vector([1, 2]) * G


def gives_way(x):
    """Before version 2.1, pandas leaves no operation to its right operand."""
    return not isinstance(x, pandas.DataFrame | pandas.Series) or hasattr(x, "__pandas_priority__")


def test_sympy():
    lti = pytest.importorskip("sympy.physics.control")
    w, c = sympy.symbols("s a")
    assert RationalMatrix(sympy.Matrix([[1 / (w + c), 0.1 * w]])) == [[1 / (x + a), x / 10]]
    assert G.subs({w: sympy.Rational(1, 2)}) == G(0.5)
    assert G.laurent_series(sympy.oo) == G.laurent_series(oo)
    F, H = lti.TransferFunction(c, w + 1, w), lti.TransferFunction(1, w, w)
    assert RationalMatrix(lti.TransferFunctionMatrix([[F, F * H]])) == [[a / (x + 1), a / (x + 1) / x]]
    assert RationalMatrix(F + H) == a / (x + 1) + 1 / x
    assert str(RationalMatrix(lti.TransferFunction(w, c, c)).variable()) == "a"
    assert len(LinearSystem.from_control(F * H).states()) == 2
    with pytest.raises(InputError, match="continuous time"):
        ARMASystem.from_control(F)


def test_sympys_connections_of_matrices():
    lti, w = pytest.importorskip("sympy.physics.control"), sympy.Symbol("s")
    F, H, one = (lti.TransferFunction(1, below, w) for below in (w + 1, w, 1))
    first, second = (lti.TransferFunctionMatrix(rows) for rows in ([[F, H], [one, F]], [[H, one], [F, F]]))
    M, N = RationalMatrix(first), RationalMatrix(second)
    assert RationalMatrix(first * second) == M * N != N * M
    assert RationalMatrix(first + second) == M + N
    assert RationalMatrix(lti.MIMOFeedback(first, second)) == ~(1 + M * N) * M


def test_sympys_state_space():
    lti = pytest.importorskip("sympy.physics.control")
    if not hasattr(lti, "StateSpace"):
        pytest.skip("SymPy has it from version 1.13 on")
    rest = [sympy.Matrix([[c]]) for c in (1, 2, 3)]
    system = lti.StateSpace(sympy.Matrix([[sympy.Symbol("a")]]), *rest)
    assert RationalMatrix(system) == 2 / (x - a) + 3
    assert LinearSystem.from_control(system) == LinearSystem.from_state_space([[a]], [1])
    with pytest.raises(InputError, match="a is a parameter"):
        RationalMatrix(system, variable="a")


@pytest.mark.parametrize(
    "data",
    [
        ([2, 0.2], [1, 0.2, 0.05]),
        ([-0.1], [-0.1 + 0.2j, -0.1 - 0.2j], 2),
        ([[0, 1], [-0.05, -0.2]], [[0], [1]], [[0.2, 2]], [[0]]),
    ],
)
def test_systems_of_scipy(data):
    def expected(x):
        return (2 * x + QQ(1) / 5) / (x**2 + x / 5 + QQ(1) / 20)

    assert RationalMatrix(signal.lti(*data)) == expected(x)
    assert RationalMatrix(signal.dlti(*data, dt=0.5)) == expected(z)
    assert len(LinearSystem.from_control(signal.lti(*data)).states()) == 2
    with pytest.raises(InputError, match="discrete time"):
        LinearSystem.from_control(signal.dlti(*data))
    with pytest.raises(InputError, match="sampling times"):
        RationalMatrix(signal.dlti(*data), x) * signal.lti(*data)
    pytest.importorskip("control")
    for system, dt in ((signal.lti(*data), 0), (signal.dlti(*data), True), (signal.dlti(*data, dt=0.5), 0.5)):
        assert repr(RationalMatrix(system, x).to_control().dt) == repr(dt if dt is True else float(dt))


def test_several_outputs_and_complex_roots_in_scipy():
    assert RationalMatrix(signal.lti([[1, 2], [0, 3]], [1, 1])) == [[(s + 2) / (s + 1)], [3 / (s + 1)]]
    assert RationalMatrix(signal.lti([], [0.5j], 3)) == 3 / (x - I / 2)


def test_a_sampling_time_with_a_unit():
    pytest.importorskip("control")
    assert loads(RationalMatrix(G, dt=np.timedelta64(20, "ms")).dumps()).to_control().dt == 0.02


def nested(step, depth):
    expression = a
    for _ in range(depth):
        expression = step(expression)
    return expression


@pytest.mark.parametrize(
    "call",
    [
        lambda: RationalMatrix([[x**10**8]]),
        lambda: RationalMatrix([[a / x**10**8]]),
        lambda: RationalMatrix([[(x + 1) ** 10**5]]),
        lambda: RationalMatrix([[(x + a + b + 1) ** 5000]]),
        lambda: RationalMatrix([[PolynomialRing(QQ, "s", sparse=True).gen() ** 10**8]]),
        lambda: RationalMatrix([[s]]) ** 10**8,
        lambda: G ** -(10**8),
        lambda: RationalMatrix([[1, 1], [1, 0]]) ** 10**400,
        lambda: RationalMatrix([[s**1000]]).subs(s=s**10000),
        lambda: RationalMatrix([[1 / (s - 2)]]).laurent_series()[10**8],
        lambda: RationalMatrix([[1 / (x**2 - x - a)]]).laurent_series()[10**8],
        lambda: G.laurent_series().coefficients(10**8),
        lambda: RationalMatrix([[1 / s**5000]]).realization(),
        lambda: RationalMatrix(sparse.identity(10**5)),
        lambda: RationalMatrix([[x + nested(lambda y: sqrt(1 + y), 400)]]),
        lambda: RationalMatrix([[nested(lambda y: x * (1 + y), 1000)]]),
    ],
)
def test_what_is_too_large_is_refused_quickly(call):
    start = time.process_time()
    with pytest.raises(InputError, match="above the limit"):
        call()
    assert time.process_time() - start < 5


def test_high_powers_that_stay_small():
    assert RationalMatrix([[1, s], [0, 1]]) ** 10**400 == [[1, 10**400 * s], [0, 1]]
    assert RationalMatrix([[x**50000]]).inverse()[0, 0] == 1 / s**50000
    assert RationalMatrix([[1 / (1 - s) ** 2]]).laurent_series()[10**30][0, 0] == 10**30 + 1


def test_misspelt_names():
    with pytest.raises(InputError, match="depend on mas; the nearest is mass"):
        RationalMatrix([[SR.var("mass") * x]]).subs(mas=2)
    with pytest.raises(InputError, match="the nearest is realization"):
        G.inverse("realisation")
    with pytest.raises(InputTypeError, match="dictionary"):
        G.subs(x == 1)


@pytest.mark.parametrize(
    "bad", [None, "text", {1: 2}, np.nan, [[1], [1, 2]], np.ones((2, 2, 2)), a == 1, len]
)
def test_bad_arguments_raise_our_errors(bad):
    calls = [RationalMatrix, G, G.structural_indices, G.laurent_series, G.__getitem__, G.__pow__, G.__mul__]
    calls += [
        G.__radd__,
        G.laurent_series().__getitem__,
        G.laurent_series().coefficients,
        LinearSystem.from_control,
    ]
    for call in calls if bad is None else [*calls, G.inverse, G.subs, G.to_control]:
        with pytest.raises(FlatnessError):
            call(bad)


def test_iteration_ends():
    assert list(G) == G.matrix().rows()
