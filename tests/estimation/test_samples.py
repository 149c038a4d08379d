import pickle
import tracemalloc
from fractions import Fraction

import numpy
import pytest
from estimation_support import (
    SHAPES,
    SINUSOID,
    A,
    B,
    C,
    a,
    assert_close,
    b,
    k,
    mu,
    n,
    noise,
    nu,
    omega,
    phi,
    psi,
    sampled,
    sigma,
    synthetic,
    t,
)
from sage import all as sage
from sage.all import SR, cos, exp, latex, pi, sin
from scipy import special
from scipy.optimize import curve_fit

from sage_flatness import InputError, InputTypeError, OperatorRing, SignalModel, UnidentifiableError

D = OperatorRing(t).gen()
c0, c1, c2 = SR.var("c0 c1 c2")
WORKED = SignalModel(SINUSOID, t, 1)
TRUTH = {A: 2, omega: 3, phi: 0.5, c1: 0.7}


def worked(times):
    return 2 * numpy.sin(3 * times + 0.5) + 0.7 * times


GRIDS = {
    "uniform": numpy.linspace(0, 5, 2000),
    "late": numpy.linspace(100, 105, 2000),
    "early": numpy.linspace(-7, -1, 2000),
    "random and unsorted": numpy.random.default_rng(1).uniform(0, 5, 2000),
    "geometric": numpy.geomspace(0.001, 5, 2000),
    "many periods": numpy.linspace(0, 200, 2000),
    "part of a period": numpy.linspace(0, 0.5, 2000),
    "with a hole": numpy.r_[numpy.linspace(0, 5, 1000), numpy.linspace(15, 20, 1000)],
}


@pytest.mark.parametrize("name", GRIDS)
def test_estimate_of_the_worked_example(name):
    assert_close(WORKED.estimate(GRIDS[name], worked(GRIDS[name])), TRUTH, 1e-6)


CLEAN = [
    (
        A * exp(a * t) + B * exp(b * t) + C * exp(k * t),
        {A: 1, B: -2, C: 3, a: -4, b: -2, k: -0.5},
        [],
        (0, 4),
    ),
    (
        A * sin(nu * t + phi) + B * sin(omega * t + psi),
        {A: 1, B: 2, nu: 3, omega: 8, phi: -2, psi: 3},
        [0, 1],
        (1, 9),
    ),
    (A * exp(-a * t) * cos(2 * pi * nu * (t - b)), {A: 5e-6, a: 2e3, nu: 4e3, b: 2e-5}, [], (0, 2e-3)),
    (A * exp(-((t - mu) ** 2) / (2 * sigma**2)), {A: -3, mu: 1004, sigma: 2}, [0], (1000, 1010)),
    (A * sage.airy_ai(k * t), {A: 2, k: -1.5}, [2], (0, 5)),
    (A * sage.bessel_J(nu, omega * t), {A: 2, nu: 1.5, omega: 3}, [], (1, 6)),
    (A * t**b, {A: 2, b: 1.7}, [0], (1, 3)),
    (exp(a + b * t), {a: 3, b: -2}, [], (0, 2)),
    (sin(omega * t + phi), {omega: 4, phi: 1}, [], (0, 3)),
    (A * sin(omega * t + 1), {A: 2, omega: -4}, [], (0, 3)),
    (A * sin(2 * t + phi) + B * t**2, {A: 2, phi: 1, B: 3}, [], (0, 3)),
    (A * sin(a * t + b * t**2 + phi), {A: 2, a: 3, b: 0.5, phi: 1}, [], (0, 6)),
    (A * sage.erf((t - mu) / sigma), {A: 2, mu: 3, sigma: 0.7}, [0], (0, 5)),
]


@pytest.mark.parametrize("method", ["estimate", "fit"])
@pytest.mark.parametrize(("signal", "truth", "powers", "span"), CLEAN, ids=lambda x: str(x)[:30])
@pytest.mark.slow
def test_clean_samples_give_the_true_values(signal, truth, powers, span, method):
    times = numpy.linspace(*span, 1000)
    sizes = {SR.var(f"c{r}"): 0.3 + r for r in powers}
    z = sampled(signal.subs(truth) + sum(size * t**r for r, size in zip(powers, sizes.values())), times)
    assert_close(getattr(SignalModel(signal, t, powers), method)(times, z), truth | sizes, 1e-5)


@pytest.mark.parametrize("method", ["estimate", "fit"])
@pytest.mark.slow
def test_models_given_by_an_equation(method):
    theta0, theta1 = SR.var("vartheta0 vartheta1")
    times = numpy.linspace(0.5, 3, 500)
    found = getattr(SignalModel.from_ode(D**2 + omega**2, 1), method)(times, worked(times))
    assert_close(found, {omega: 3, theta0: 2 * sin(0.5), theta1: 6 * cos(0.5), c1: 0.7}, 1e-6)
    found = getattr(SignalModel.from_ode((D + k) ** 2), method)(
        times, times * numpy.exp(-2 * times) + numpy.exp(-2 * times)
    )
    assert_close(found, {k: 2, theta0: 1, theta1: -1}, 1e-6)
    times = numpy.linspace(0, 2, 500)
    z = special.eval_hermite(4, times) + 5
    found = getattr(SignalModel.from_ode(D**2 - 2 * t * D + 2 * n, 0), method)(
        times, z + 3 * special.hyp1f1(-1.5, 1.5, times**2) * times
    )
    assert_close(found, {n: 4, theta0: 12, theta1: 3, c0: 5}, 1e-6)
    found = getattr(SignalModel.from_ode(t * D**2 + D + k * t), method)(times, special.j0(5 * times))
    assert_close(found, {k: 25}, 1e-6)
    assert found.undetermined() == [theta0, theta1]


def test_symbolic_degree_of_a_hermite_function():
    times = numpy.linspace(-2, 2, 300)
    assert_close(
        SignalModel(A * sage.hermite(n, t), t).fit(times, special.eval_hermite(3, times) / 2),
        {A: 0.5, n: 3},
        1e-6,
    )


@pytest.mark.parametrize("name", ["uniform", "random and unsorted", "many periods", "with a hole"])
def test_noisy_estimate_is_close_and_fit_is_scipys_optimum(name):
    times = GRIDS[name]
    z = worked(times) + 0.14 * noise(2000)
    assert WORKED.estimate(times, z)[omega] == pytest.approx(3, rel=0.01)
    fit = WORKED.fit(times, z)
    best, covariance = curve_fit(
        lambda x, a, w, p, c: a * numpy.sin(w * x + p) + c * x, times, z, [*TRUTH.values()]
    )
    assert list(fit.values()) == pytest.approx(best, rel=1e-6)
    assert fit.covariance() == pytest.approx(covariance, rel=1e-2, abs=1e-3 * covariance.diagonal().min())
    assert list(fit.standard_errors().values()) == pytest.approx(covariance.diagonal() ** 0.5, rel=1e-3)
    assert fit.residuals() == pytest.approx(z[times.argsort()] - fit.predict(fit.times()))


def test_standard_errors_of_initial_conditions_and_of_a_phase_at_pi():
    times = numpy.linspace(1, 3, 50)
    z = 4 * numpy.exp(-times) + 0.01 * noise(50)
    errors = SignalModel(A * exp(-k * t), t).fit(times, z).standard_errors()
    assert_close(
        SignalModel.from_ode(D + k).fit(times, z).standard_errors(),
        {k: errors[k], "vartheta0": errors[A]},
        1e-4,
    )
    times = numpy.arange(40) * numpy.pi / 10
    z = -numpy.sin(times) + 0.1 * numpy.cos(3 * times)
    assert SignalModel(A * sin(t + phi), t).fit(times, z).standard_errors()[phi] == pytest.approx(
        0.1 / 38**0.5, 1e-4
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.slow
def test_fit_does_as_well_as_a_start_at_the_true_values(name, seed):
    model, times, z, best = synthetic(name, seed)
    assert SignalModel(model, t).fit(times, z).sum_of_squares() <= best * (1 + 1e-6)


@pytest.mark.parametrize(("size", "frequency", "level"), [(64, 2.9, 0.5), (5000, 2.1, 3), (40000, 0.3, 5)])
def test_fit_finds_a_fast_or_faint_sinusoid(size, frequency, level):
    times = numpy.arange(size)
    fit = SignalModel(SINUSOID, t, 0).fit(times, numpy.sin(frequency * times + 1) + level * noise(size))
    assert abs(fit[omega] - frequency) < min(4 * fit.standard_errors()[omega], 1 / size)


@pytest.mark.parametrize(
    ("signal", "truth", "size"),
    [
        (A * exp(-(((t - mu) / sigma) ** 2)) + B, {A: 1, mu: 3.1, sigma: 0.004, B: 3}, 30000),
        (A * sin(a * t + b * t**2 + phi), {A: 1, a: 10, b: 2, phi: 1}, 3000),
    ],
    ids=["spike", "chirp"],
)
def test_fit_finds_what_a_spread_of_samples_hides(signal, truth, size):
    times = numpy.linspace(0, 10, size)
    z = sampled(signal.subs(truth), times) + 0.05 * noise(size)
    assert_close(SignalModel(signal, t).fit(times, z), truth, 0.1)


def test_estimate_refuses_samples_too_sparse_to_integrate():
    with pytest.raises(InputError, match="in each period"):
        SignalModel(SINUSOID.function(t), t).estimate(range(50), numpy.sin(2.5 * numpy.arange(50)))


@pytest.mark.parametrize("options", [{}, {"require_ode": False}])
def test_fit_without_an_equation(options):
    model = pickle.loads(pickle.dumps(SignalModel(A / (1 + exp(a - k * t)), t, **options)))
    times = numpy.linspace(9, 79, 9)
    assert_close(model.fit(times, 72 / (1 + numpy.exp(2.6 - 0.067 * times))), {A: 72, a: 2.6, k: 0.067}, 1e-6)


@pytest.mark.parametrize("step", [sage.heaviside, sage.unit_step])
def test_a_dead_time(step):
    model = pickle.loads(pickle.dumps(SignalModel(A * (1 - exp(-(t - a) / b)) * step(t - a), t, 0)))
    times, truth = numpy.linspace(0, 30, 301), {A: 2, a: 7.23, b: 3, c0: 1}

    def curve(x, gain, delay, lag, offset):
        return offset + gain * (1 - numpy.exp(-(x - delay).clip(0) / lag))

    z = curve(times, *truth.values())
    assert_close(model.estimate(times, z), truth, 1e-5)
    best, covariance = curve_fit(curve, times, z + 0.05 * noise(301), list(truth.values()))
    fit = model.fit(times, z + 0.05 * noise(301))
    assert list(fit.values()) == pytest.approx(best, rel=1e-4)
    assert list(fit.standard_errors().values()) == pytest.approx(covariance.diagonal() ** 0.5, rel=1e-2)


def test_a_signal_that_has_no_value_before_its_step_or_jumps_at_it():
    times = numpy.linspace(0, 10, 101)
    root = SignalModel(A * sage.sqrt(t - a) * sage.heaviside(t - a), t)
    assert_close(root.fit(times, 2 * numpy.sqrt((times - 3.14).clip(0))), {A: 2, a: 3.14}, 1e-6)
    jump = SignalModel(A * sage.heaviside(t - a), t).fit(times, 2.0 * (times > 3.14))
    assert 3.1 < jump[a] <= 3.2 and 0.03 < jump.standard_errors()[a] < 0.1


@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize("periods", [2, 300, 2000])
def test_a_long_record_is_condensed_only_as_far_as_its_signal_allows(periods, is_even):
    places = numpy.arange(10**5) + (0 if is_even else 0.2 * noise(10**5, 1).clip(-2, 2))
    times = places * 2 * numpy.pi / 3 * periods / 10**5
    assert_close(WORKED.estimate(times, worked(times)), TRUTH, 1e-5)
    if periods < 1000:
        assert WORKED.estimate(times, worked(times) + noise(10**5))[omega] == pytest.approx(3, rel=0.01)


def test_a_million_samples_fit_in_memory():
    times = numpy.linspace(0, 500, 10**6)
    z = worked(times)
    tracemalloc.start()
    found = WORKED.estimate(times, z)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_close(found, TRUTH, 1e-6)
    assert peak < 250e6


def test_track_follows_a_change_and_uses_only_the_past():
    times = numpy.linspace(0, 20, 2001)
    z = numpy.sin(numpy.where(times <= 10, 3 * times, 5 * times - 20))
    model = SignalModel(SINUSOID, t)
    sliding = model.track(times, z, window=2)
    ends = sliding.times()
    assert (len(ends), ends[0], ends[-1]) == (50, 2, 20)
    assert sliding[omega][ends <= 10] == pytest.approx(3) and sliding[omega][ends >= 12] == pytest.approx(5)
    growing = model.track(times, z, at=[0.01, 4, 10])
    assert growing[omega] == pytest.approx([numpy.nan, 3, 3], nan_ok=True)
    assert model.track(times[:200], z[:200])[omega][-1] == pytest.approx(3)
    for arguments, text in [
        ({"window": 0}, "positive"),
        ({"window": 30}, "at most"),
        ({"at": [0]}, "too few"),
    ]:
        with pytest.raises(InputError, match=text):
            model.track(times, z, **arguments)


def test_results_print_plot_and_pickle(tmp_path):
    times = numpy.linspace(0, 5, 5000)
    z = (worked(times) + 0.1 * noise(5000)) * 1e-9
    for result in (WORKED.estimate(times, z), WORKED.fit(times, z), WORKED.track(times, z, at=[3, 5])):
        data = pickle.dumps(result)
        assert b"numpy" not in data
        copy = pickle.loads(data)
        assert (repr(copy), latex(copy)) == (repr(result), latex(result))
        assert r"\cdot 10^{-9}" in latex(result)
    copy.plot().save(str(tmp_path / "track.png"))
    picture = WORKED.fit(times, z).plot()
    assert [len(panel) for panel in picture] == [2, 2]
    assert max(picture[0][0].ydata) == z.max()
    picture.save(str(tmp_path / "fit.png"))
    with pytest.raises(KeyError, match="not among"):
        copy[k]


def test_numbers_of_every_kind():
    model = SignalModel(a + b * t, t)
    for times in (range(4), sage.vector([0, 1, 2, 3]), map(Fraction, range(4)), numpy.arange(4)[:, None]):
        assert_close(model.fit(times, [SR(1), sage.QQ(3), 5.0, sage.RR(7)]), {a: 1, b: 2}, 1e-9)


@pytest.mark.parametrize("method", ["estimate", "fit", "track"])
@pytest.mark.parametrize(
    ("times", "z", "error", "text"),
    [
        (range(4), range(4), InputError, "too few samples.*at least 5"),
        ([], [], InputError, "too few"),
        (range(6), [1, 2, numpy.nan, 4, 5, 6], InputError, r"z\[2\] is NaN"),
        (range(6), numpy.ma.masked_equal(range(6), 2), InputError, r"z\[2\] is masked"),
        ([0, 1, 2, 3, 4, numpy.inf], range(6), InputError, r"times\[5\] is infinite"),
        ([1] * 9, range(9), InputError, "time 1 is repeated|at least 5 times, but got 1"),
        (range(6), range(7), InputError, "unequal lengths: 6 and 7"),
        (range(6), numpy.ones((6, 2)), InputError, "one-dimensional"),
        (range(6), [1j] * 6, InputTypeError, r"z\[0\] is not real"),
        (range(6), "abcdef", InputTypeError, "real numbers"),
        (range(6), [t] * 6, InputTypeError, "real numbers"),
    ],
)
def test_bad_samples(times, z, error, text, method):
    with pytest.raises(error, match=text):
        getattr(WORKED, method)(times, z)


def test_replicates():
    model, times, z = SignalModel(a * t, t), [1, 1, 2, 3], [1, 3, 4, 6]
    assert model.fit(times, z)[a] == model.fit(times, z, replicates=True)[a] == pytest.approx(2)
    for method in (model.estimate, model.track, lambda *samples: model.fit(*samples, replicates=False)):
        with pytest.raises(InputError, match="time 1 is repeated"):
            method(times, z)


@pytest.mark.parametrize("method", ["estimate", "fit"])
@pytest.mark.parametrize(
    ("model", "names"),
    [
        (SignalModel(a * b * exp(-k * t), t), "a b"),
        (SignalModel(a * A * exp(-k * t) * sin(t + phi), t), "A a"),
        (SignalModel(A * exp(a - k * t), t), "A a"),
        (SignalModel(A * exp(-(a + b) * t), t), "a b"),
        (SignalModel(A * exp(-k * t) + B * t, t, 1), "B c1"),
        (SignalModel.from_ode(D + a * b), "a b"),
        (SignalModel.from_ode(D**2 + k * D, 0), "c0 vartheta0"),
        (SignalModel(A * exp(a * t) + B * exp(b * t), t), None),
    ],
    ids=str,
)
def test_unknowns_that_cannot_be_told_apart(model, names, method):
    times = numpy.linspace(0, 2, 200)
    with pytest.raises(UnidentifiableError, match=r"cannot be (told apart|determined)") as caught:
        getattr(model, method)(times, 3 * numpy.exp(-2 * times))
    unknowns = pickle.loads(pickle.dumps(caught.value)).unknowns
    assert unknowns and (names is None or list(map(str, unknowns)) == names.split())


@pytest.mark.parametrize("method", ["estimate", "fit"])
def test_data_that_show_nothing_and_models_that_cannot_be_evaluated(method):
    times = numpy.linspace(-1, 1, 50)
    with pytest.raises(UnidentifiableError, match="omega"):
        getattr(WORKED, method)(times, 0 * times)
    with pytest.raises(InputError, match="finite and real"):
        getattr(SignalModel(A * sage.sqrt(t) * exp(k * t), t), method)(times, times)
    for rate in (1, -1):
        with pytest.raises(InputError, match="shift them"):
            getattr(SignalModel(A * exp(k * t), t), method)(times + 1000, numpy.exp(rate * times))
    with pytest.raises(InputError, match="no unknowns"):
        getattr(SignalModel(sin(t), t), method)(times, times)
    with pytest.raises(InputError, match="cannot be evaluated"):
        getattr(SignalModel(sage.legendre_Q(n, t), t), method)(times, times)
