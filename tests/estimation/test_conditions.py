"""Weights, bounds, fixed values and robust losses, on both kinds of model, against SciPy."""

import pickle

import numpy
import pytest
from estimation_support import SINUSOID, A, assert_close, k, noise, omega, phi, s, t
from sage.all import SR, exp, heaviside, latex, oo, pi
from scipy.optimize import curve_fit, least_squares

from sage_flatness import InputError, InputTypeError, OperatorRing, ResponseModel, SignalModel, UndecidedError

K, L, T = SR.var("K L T")
TIMES = numpy.linspace(-2, 28, 301)
NAMES, TRUTH = ["K", "L", "T", "y0"], [2, 3.23, 4, 1]


def curve(times, gain, delay, lag, offset):
    return offset + gain * (1 - numpy.exp(-(times - delay).clip(0) / lag))


def signal_fit(z, **options):
    model = SignalModel(SR.var("y0") + K * (1 - exp(-(t - L) / T)) * heaviside(t - L), t)
    return model.fit(TIMES, z, **options)


def response_fit(z, **options):
    return ResponseModel(K * exp(-L * s) / (T * s + 1), s).fit(TIMES, TIMES > -0.05, z, **options)


both = pytest.mark.parametrize("fit", [signal_fit, response_fit])
Z = curve(TIMES, *TRUTH) + 0.05 * noise(301)


@both
def test_weights(fit):
    sigma = numpy.linspace(0.01, 0.2, 301)
    z = curve(TIMES, *TRUTH) + sigma * noise(301)
    best, covariance = curve_fit(curve, TIMES, z, TRUTH, sigma)
    found = pickle.loads(pickle.dumps(fit(z, weights=sigma**-2)))
    assert_close(found, dict(zip(NAMES, best)), 1e-5)
    assert_close(found.standard_errors(), dict(zip(NAMES, covariance.diagonal() ** 0.5)), 1e-3)
    assert found.residuals() == pytest.approx(z - curve(TIMES, *best), abs=1e-5)
    assert found.sum_of_squares() == pytest.approx((((z - curve(TIMES, *best)) / sigma) ** 2).sum())


@both
def test_a_weight_of_zero_leaves_a_sample_out(fit):
    kept = (TIMES < 9) | (TIMES > 15)
    best, covariance = curve_fit(curve, TIMES[kept], Z[kept], TRUTH)
    found = fit(numpy.where(kept, Z, 1e6), weights=kept)
    assert_close(found, dict(zip(NAMES, best)), 1e-5)
    assert found.covariance() == pytest.approx(covariance, rel=1e-2, abs=1e-7)


@both
@pytest.mark.parametrize(
    "bounds", [{"K": (0, 10)}, {"K": (None, 1.9)}, {"T": (5, oo), "L": (0, 3)}, {"y0": (1.1, 2), "T": (0, 3)}]
)
def test_bounds(fit, bounds):
    low, high = numpy.nan_to_num(numpy.array([bounds.get(x, (0, 99)) for x in NAMES], float), posinf=99).T
    best = least_squares(lambda x: curve(TIMES, *x) - Z, numpy.clip(TRUTH, low, high), bounds=(low, high))
    found = fit(Z, bounds=bounds)
    assert found.sum_of_squares() <= 2 * best.cost * (1 + 1e-7)
    assert all(a <= found[name] <= b for name, a, b in zip(NAMES, low, high))
    assert found.residuals() == pytest.approx(Z - curve(TIMES, *(found[x] for x in NAMES)), abs=1e-9)
    assert repr(found).count("on its bound") == numpy.count_nonzero(best.active_mask)


@both
def test_fixed_values(fit):
    best, covariance = curve_fit(lambda x, delay, offset: curve(x, 2, delay, 4, offset), TIMES, Z, [3, 1])
    found = pickle.loads(pickle.dumps(fit(Z, fixed={K: 2, "T": 4})))
    assert_close(found, {K: 2, T: 4, L: best[0], "y0": best[1]}, 1e-5)
    errors = covariance.diagonal() ** 0.5
    assert_close(found.standard_errors(), {K: 0, T: 0, L: errors[0], "y0": errors[1]}, 1e-3)
    assert "K = 2 (fixed)" in repr(found) and "(fixed)" in latex(found)
    assert fit(Z, fixed=dict(zip(NAMES, TRUTH))).residuals() == pytest.approx(0.05 * noise(301), abs=1e-9)


@both
@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_a_robust_loss(fit, loss):
    z = Z.copy()
    z[::13] += 1000 * noise(24, 1)
    found = pickle.loads(pickle.dumps(fit(z, loss=loss)))
    width = {"huber": 1.345, "soft_l1": 1.287, "cauchy": 2.385}[loss]
    scale = width * 1.4826 * numpy.median(abs(found.residuals()))
    best = least_squares(lambda x: curve(TIMES, *x) - z, TRUTH, loss=loss, f_scale=scale, ftol=1e-15)
    assert_close(found, dict(zip(NAMES, best.x)), 1e-3)
    assert_close(found, dict(zip(NAMES, TRUTH)), 0.05)
    assert_close(found.standard_errors(), fit(Z).standard_errors(), 0.4)


def test_a_robust_loss_on_a_sensor_with_few_levels():
    z = numpy.round(curve(TIMES, 2, 3.23, 1.5, 1) * 5) / 5
    assert_close(response_fit(z, loss="cauchy"), response_fit(z), 0.02)
    assert response_fit(z, loss="cauchy").standard_errors()[T] > 0.005


def test_amplitudes_phases_and_initial_conditions():
    z = 2 * numpy.sin(3 * TIMES - 1)
    model = SignalModel(SINUSOID, t)
    assert_close(model.fit(TIMES, z, bounds={phi: (0, 2 * pi)}), {A: 2, omega: 3, phi: 2 * pi - 1}, 1e-6)
    assert_close(model.fit(TIMES, z, fixed={A: -2}), {A: -2, omega: 3, phi: pi - 1}, 1e-6)
    decay = SignalModel.from_ode(OperatorRing(t).gen() + k)
    best = curve_fit(lambda x, rate: 3 * numpy.exp(-rate * x), TIMES, 2.9 * numpy.exp(-TIMES / 5), [0.2])[0]
    found = decay.fit(TIMES, 2.9 * numpy.exp(-TIMES / 5), fixed={"vartheta0": 3})
    assert_close(found, {k: best[0], "vartheta0": 3}, 1e-5)


def test_a_fixed_value_separates_a_product_and_weights_follow_their_samples():
    model = SignalModel(A * K * exp(-k * t), t)
    assert_close(model.fit(TIMES, 6 * numpy.exp(-TIMES / 5), fixed={A: 2}), {A: 2, K: 3, k: 0.2}, 1e-6)
    assert SignalModel(A, t).fit([2, 0, 1], [5, 1, 100], weights=[3, 1, 0])[A] == pytest.approx(4)


@both
@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"weights": [1, 2]}, InputError, "unequal lengths: 301 and 2"),
        ({"weights": TIMES}, InputError, r"weights\[0\] is negative"),
        ({"weights": TIMES > 27.75}, InputError, "but got 3 with a weight above 0"),
        ({"bounds": {"KK": (0, 1)}}, InputError, "KK in bounds is not among.*nearest is K"),
        ({"bounds": {K: (2, 1)}}, InputError, "no value of K"),
        ({"bounds": {K: 1}}, InputError, "bounds of K must be a pair"),
        ({"bounds": {K: (0, T)}}, InputTypeError, "bound of K must be a real number"),
        ({"bounds": [(0, 1)] * 4}, InputTypeError, "dictionary"),
        ({"fixed": {K: "2"}}, InputTypeError, "fixed value of K"),
        ({"fixed": {K: oo}}, InputError, "finite"),
        ({"fixed": {K: 3}, "bounds": {K: (0, 1)}}, InputError, "K is fixed at 3, outside"),
        ({"loss": "tukey"}, InputError, "'cauchy', not 'tukey'"),
        ({"timeout": 1e-6}, UndecidedError, "did not finish"),
    ],
)
def test_bad_options(fit, options, error, text):
    with pytest.raises(error, match=text):
        fit(Z, **options)
