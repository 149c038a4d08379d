"""Symbols, synthetic data sets and checks shared by the tests of estimation."""

import numpy
import pytest
from sage.all import RDF, SR, cos, exp, fast_callable, pi, sin, sqrt

t, s, A, B, C, a, b, c, k, n, mu, nu, phi, psi, omega, sigma = SR.var(
    "t s A B C a b c k n mu nu phi psi omega sigma"
)
b1, b2, b3, b4, b5, b6, b7, b8, b9 = PARAMETERS = SR.var("b1 b2 b3 b4 b5 b6 b7 b8 b9")
SINUSOID = A * sin(omega * t + phi)


def sampled(expression, times):
    """Evaluate by Sage alone, so that the package's own evaluation is checked too."""
    function = fast_callable(SR(expression), vars=[t], domain=RDF)
    return numpy.array([float(function(float(x))) for x in times])


def vanishes(expression):
    """Test an identity at one point, in high precision."""
    expression = SR(expression)
    symbols = sorted(expression.variables(), key=str)
    point = {v: SR(3 + 2 * i) / (7 + i) if str(v) != "n" else SR(5) for i, v in enumerate(symbols)}
    return abs(expression.subs(point).n(200)) < 1e-35


def _gauss(widths):
    return b1 * exp(-b2 * t) + b3 * exp(-((t - b4) ** 2) / b5**2) + b6 * exp(-((t - b7) ** 2) / b8**2), widths


def _ratio(degree):
    top, bottom = PARAMETERS[: degree + 1], (1, *PARAMETERS[degree + 1 : 2 * degree + 1])
    return sum(p * t**i for i, p in enumerate(top)) / sum(p * t**i for i, p in enumerate(bottom))


def _wave(period, first, second):
    return first * cos(2 * pi * t / period) + second * sin(2 * pi * t / period)


_line, _geometric = numpy.linspace, numpy.geomspace

#: Synthetic problems in the shapes of classical regression tests: model, true values, times, noise.
SHAPES = {
    "saturation": (b1 * (1 - exp(-b2 * t)), [214, 0.55], [1, 2, 3, 5, 7, 10], 15),
    "inverse square": (b1 * (1 - (1 + b2 * t / 2) ** -2), [340, 4e-4], _line(77, 760, 14), 0.08),
    "inverse root": (b1 * (1 - 1 / sqrt(1 + 2 * b2 * t)), [640, 2e-4], _line(77, 760, 14), 0.06),
    "hyperbola": (b1 * b2 * t / (1 + b2 * t), [440, 3e-4], _line(77, 760, 14), 0.07),
    "power": (b1 * t**b2, [0.77, 3.9], _line(1.3, 1.7, 6), 0.03),
    "three rates": (
        b1 * exp(-b2 * t) + b3 * exp(-b4 * t) + b5 * exp(-b6 * t),
        [0.095, 1, 0.86, 3, 1.56, 5],
        _line(0, 1.15, 24),
        1e-6,
    ),
    "two rates": (
        b1 + b2 * exp(-b4 * t) + b3 * exp(-b5 * t),
        [0.375, 1.94, -1.46, 0.0129, 0.0221],
        _line(0, 320, 33),
        1.4e-3,
    ),
    "distant peaks": (*_gauss([99, 0.0105, 100, 67, 23, 72, 179, 18]), _line(1, 250, 250), 2.5),
    "near peaks": (*_gauss([99, 0.011, 102, 107, 23.6, 72, 153, 19.5]), _line(1, 250, 250), 2.5),
    "blended peaks": (*_gauss([99, 0.011, 101, 112, 23.3, 74, 148, 19.7]), _line(1, 250, 250), 2.5),
    "narrow peak": (b1 / b2 * exp(-(((t - b3) / b2) ** 2) / 2), [1.55, 4.1, 451], _line(400, 500, 35), 7e-3),
    "damped hyperbola": (
        exp(-b1 * t) / (b2 + b3 * t),
        [0.17, 5e-3, 0.012],
        numpy.repeat(_line(0.5, 6, 18), 3),
        3.2,
    ),
    "shifted power": (b1 * (b2 + t) ** (-1 / b3), [-2520, 46.7, 0.93], _line(7.4, 12.3, 154), 1.9e-3),
    "thermistor": (b1 * exp(b2 / (t + b3)), [5.6e-3, 6180, 345], _line(50, 125, 16), 2.6),
    "quadratic ratio": (_ratio(2), [1.67, -0.139, 2.6e-3, -1.7e-3, 2.2e-5], _line(10, 370, 151), 0.16),
    "cubic ratio": (
        _ratio(3),
        [1.08, -0.123, 4.09e-3, -1.43e-6, -5.76e-3, 2.4e-4, -1.23e-7],
        _geometric(14, 850, 236),
        0.08,
    ),
    "steep ratio": (_ratio(3), [1288, 1491, 583, 75.4, 0.966, 0.398, 0.0497], _line(-3.07, 2.2, 37), 13.7),
    "enzyme": (
        b1 * (t**2 + b2 * t) / (t**2 + b3 * t + b4),
        [0.193, 0.191, 0.123, 0.136],
        1 / numpy.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16]),
        6e-3,
    ),
    "three cycles": (
        b1 + _wave(12, b2, b3) + _wave(b4, b5, b6) + _wave(b7, b8, b9),
        [10.5, 3.1, 0.53, 44.3, -1.6, 0.53, 26.9, 0.21, 1.5],
        _line(1, 168, 168),
        2.2,
    ),
}


def synthetic(name, seed):
    """Return a model, noisy samples, and the least sum of squares that SciPy finds from the true values."""
    from scipy.optimize import least_squares

    model, values, times, noise = SHAPES[name]
    unknowns, times, values = PARAMETERS[: len(values)], numpy.array(times, float), numpy.array(values, float)
    function = fast_callable(model, vars=[t, *unknowns], domain=RDF)

    def curve(point):
        return numpy.array([float(function(x, *point.tolist())) for x in times.tolist()])

    z = curve(values) + noise * numpy.random.default_rng(seed).standard_normal(len(times))
    best = least_squares(lambda x: curve(x * values) - z, numpy.ones(len(values)), ftol=1e-13, gtol=None)
    return model, times, z, 2 * best.cost


def integrated(rate, start, times, u, delay=0.0):
    """Return the first state of `x' = rate(x, u(t - delay))` by SciPy. `u` is a function, or is held."""
    from scipy.integrate import solve_ivp

    edges, values = times[:1], [None]
    if not callable(u):
        steps = numpy.flatnonzero(numpy.diff(u)) + 1
        edges, values = numpy.r_[times[0], times[steps] + delay], u[numpy.r_[0, steps]]
    edges, y = numpy.r_[edges[edges < times[-1]], times[-1]], numpy.empty(len(times))
    for begin, end, value in zip(edges, edges[1:], values):
        solution = solve_ivp(
            lambda time, x, value=value: rate(x, u(time - delay) if value is None else value),
            (begin, end),
            start,
            "DOP853",
            dense_output=True,
            rtol=1e-11,
            atol=1e-13,
        )
        if (inside := (begin <= times) & (times <= end)).any():
            y[inside] = solution.sol(times[inside])[0]
        start = solution.y[:, -1]
    return y


def response(above, below, times, u, delay=0.0):
    """Return the output of a transfer function, from the highest power down, under a held input from rest."""
    from scipy.linalg import expm
    from scipy.signal import tf2ss

    A, B, C, D = tf2ss(above, below)
    matrix, y = numpy.block([[A, B], [numpy.zeros((1, len(A) + 1))]]), numpy.zeros(len(times))
    for i in numpy.flatnonzero(numpy.diff(u)) + 1:
        ages = times - times[i] - delay
        states = expm(ages[ages >= 0, None, None] * matrix)[:, :, -1] if ages[-1] >= 0 else matrix[:0]
        y[ages >= 0] += (u[i] - u[i - 1]) * states @ numpy.r_[C[0], D[0]]
    return y


def noise(size, seed=0):
    return numpy.random.default_rng(seed).standard_normal(size)


def assert_close(found, truth, tolerance):
    assert {str(u): v for u, v in found.items()} == pytest.approx(
        {str(u): float(v) for u, v in truth.items()}, rel=tolerance, abs=tolerance / 1000
    )
