import numpy as np
import pytest
from rational_support import s
from sage.all import QQ, SR, diagonal_matrix, matrix, sin
from scipy import signal

from sage_flatness import ARMASystem, InadmissibleError, InputError


@pytest.mark.parametrize("N", [1, 64, 65, 1000, 4099])
def test_state_space_agrees_with_scipy(N):
    rng = np.random.default_rng(N)
    A, B, u, x0 = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.normal(size=(N + 1, 2)), np.ones(4)
    A *= 0.999 / np.abs(np.linalg.eigvals(A)).max()
    expected = signal.dlsim((A, B, np.eye(4), np.zeros((4, 2)), 1), u, x0=x0)[1]
    assert np.allclose(ARMASystem.from_state_space(A, B).forward(u, x0, N).array(), expected, rtol=1e-10)


def test_a_sensitive_filter_is_as_accurate_as_single_steps():
    b, a = signal.butter(8, 0.03)
    u = np.random.default_rng(0).normal(size=5001)
    u[:8] = 0
    S = ARMASystem([[poly(a)]], [[poly(b)]])
    y = S.forward(u, [0] * 8, 5000)
    assert np.abs(y.residual()).max() < 1e-13
    assert np.abs(y.array()[:, 0] - signal.lfilter(b, a, u)).max() < 1e-4


def poly(coefficients):
    return sum(float(c) * SR.var("z") ** i for i, c in enumerate(coefficients[::-1]))


def test_an_unstable_mode_at_rest_does_not_overflow():
    S = ARMASystem(diagonal_matrix([s - 10**6, 2 * s - 1]), [[0], [1]])
    assert np.allclose(S.forward([1], [(0.0, 1.0)], 5000).array(), [0, 1])
    with pytest.raises(InputError, match="overflows"):
        S.forward([1], [(1.0, 1.0)], 5000)


def test_a_long_noncausal_run_in_both_directions():
    S = ARMASystem([[s**2 - s + 1, s, 0], [0, 1, s**2], [0, 0, s]], [[1], [s], [1]])
    k, N = SR.var("k"), 3000
    y = S.forward([sin(0.1 * k)], S.admissible_initial([sin(0.1 * k)])(1, 2, 0), N)
    assert np.abs(y.residual()).max() < 1e-11
    assert np.allclose(S.backward([sin(0.1 * k)], y[N - 1 :], N).array()[5:], y.array()[5:])


@pytest.mark.parametrize("N", [3, 1000, 20001])
@pytest.mark.parametrize("unit", [1, 10**9])
def test_modes_that_grow_and_decay(N, unit):
    A = matrix([[1, 2, 0], [0, 1, 1], [1, 0, 1]]) * diagonal_matrix([(s - 3) * (2 * s - 1), s + 2, 1])
    A = diagonal_matrix([1, unit, 1]) * A * matrix([[1, 1, 0], [0, 1, unit], [2, 0, unit]])
    units = np.array([1, 1, 1 / unit])
    expected = np.random.default_rng(N).normal(size=(N + 1, 3)) * units
    blocks = [np.array([[float(x[i]) for x in row] for row in A.rows()]) for i in range(3)]
    u = sum(expected[i : N - 1 + i] @ blocks[i].T for i in range(3))
    S = ARMASystem(A, np.eye(3))
    y = S.symmetric(u, expected[:2], expected[-2:], N)
    assert np.abs((y.array() - expected) / units).max() < 1e-12
    with pytest.raises(InadmissibleError):
        S.symmetric(u, expected[:2] + 1e-5 * units, expected[-2:], N)


@pytest.mark.parametrize("weight", [1, 2.0**-900])
def test_small_values_stay_accurate_beside_large_ones(weight):
    k = np.arange(901.0)
    expected = 2**-k + weight * 2**k
    y = ARMASystem([[2 * s**2 - 5 * s + 2]]).symmetric(0, expected[:2], expected[-2:], 900)
    assert np.abs(y.array()[:, 0] / expected - 1).max() < 1e-10


def test_a_long_exact_symmetric_problem():
    S, N = ARMASystem([[2 * s**2 - 5 * s + 2]]), 1200
    expected = [QQ(2) ** -j + QQ(2) ** (j - N) for j in range(N + 1)]
    assert S.symmetric(0, expected[:2], expected[-2:], N).matrix().list() == expected
