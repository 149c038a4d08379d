"""Transfer functions, on records that SciPy simulates."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy
import pytest
from estimation_support import a, assert_close, b, c, integrated, noise, omega, response, s
from interrupt_support import check_interrupts
from sage.all import SR, exp, latex, sin, sqrt
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from sage_flatness import InputError, InputTypeError, ResponseModel, SignalModel, UnidentifiableError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

K, L, M, T, T1, T2, zeta, y0 = SR.var("K L M T T1 T2 zeta y0")
DELAYED = K * exp(-L * s)
LAG = ResponseModel(DELAYED / (T * s + 1), s)
TWO_LAGS = DELAYED / ((T1 * s + 1) * (T2 * s + 1))
SWING = DELAYED * omega**2 / (s**2 + 2 * zeta * omega * s + omega**2)
TIMES = numpy.linspace(0, 40, 401)
U = 2.0 + (TIMES >= 3) - 2 * (TIMES >= 20)
TRUTH = {K: 2, L: 1.234, T: 3, y0: 5}
Y = 5 + response([2], [3, 1], TIMES, U, 1.234)

#: The model, its true values, and the same as a numerator and a denominator.
PLANTS = {
    "no dead time": (DELAYED / (T * s + 1), {K: -2, L: 0, T: 3}, [-2], [3, 1]),
    "two lags": (TWO_LAGS, {K: 2, L: 2.17, T1: 1, T2: 3}, [2], [3, 4, 1]),
    "inverse response": (TWO_LAGS * (b * s + 1), {K: 2, L: 0.77, T1: 1, T2: 3, b: -2}, [-4, 2], [3, 4, 1]),
    "light damping": (SWING, {K: 2, L: 2.52, omega: 4, zeta: 0.01}, [32], [1, 0.08, 16]),
    "four equal lags": (DELAYED / (T * s + 1) ** 4, {K: 2, L: 1.51, T: 1}, [2], [1, 4, 6, 4, 1]),
    "integrator": (DELAYED / s / (T * s + 1), {K: 0.2, L: 1.51, T: 2}, [0.2], [2, 1, 0]),
    "unstable": (DELAYED / (s - a), {K: 1, L: 2.06, a: 0.05}, [1], [1, -0.05]),
    "coefficients": ((b * s + K) / (s**2 + a * s + c), {K: 3, a: 1, b: 2, c: 2}, [2, 3], [1, 1, 2]),
    "known lag": (DELAYED / (2 * s + 1) / (T * s + 1), {K: 2, L: 9.33, T: 1}, [2], [2, 3, 1]),
}


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.slow
def test_plants(name):
    G, truth, above, below = PLANTS[name]
    model, y = ResponseModel(G, s), 5 + response(above, below, TIMES, U, truth.get(L, 0))
    truth = {str(key): x for key, x in truth.items()} | {"y0": 5}
    for method, tolerance in ((model.estimate, 3e-3), (model.fit, 1e-6)):
        found = {str(key): x for key, x in method(TIMES, U, y).items()}
        assert found == pytest.approx(truth, abs=tolerance)
    errors = y.std() / 10 * noise(401)
    fit = model.fit(TIMES, U, y + errors)
    assert fit.sum_of_squares() < errors @ errors
    assert all(abs(fit[key] - x) < 4 * fit.standard_errors()[key] for key, x in truth.items())


@pytest.mark.parametrize("unit", [1e-6, 3600])
@pytest.mark.parametrize("grid", ["random", "hole", "late", "repeats"])
@pytest.mark.slow
def test_real_records_give_scipys_optimum(grid, unit):
    times = {
        "random": numpy.sort(numpy.random.default_rng(0).uniform(0, 40, 200)),
        "hole": numpy.r_[TIMES[:90], TIMES[170::2]],
        "late": TIMES[::2] + 1e6,
        "repeats": TIMES[::4].repeat(2),
    }[grid]
    ages = times - times[0]
    u = 2.0 + (ages >= 3) - 2 * (ages >= 20) + 0.5 * (ages >= 27)

    def simulated(_, gain, delay, lag, offset):
        return offset + response([gain], [lag, 1], ages, u, delay)

    y = simulated(None, *TRUTH.values()) + 0.1 * noise(len(u))
    fit, units = LAG.fit(times * unit, u, y), numpy.array([1, unit, unit, 1])
    best, covariance = curve_fit(simulated, None, y, numpy.array(list(fit.values())) / units)
    assert list(fit.values()) == pytest.approx(best * units, rel=1e-4)
    assert list(fit.standard_errors().values()) == pytest.approx(covariance.diagonal() ** 0.5 * units, 0.02)
    assert fit.sum_of_squares() < 0.01 * noise(len(u)) @ noise(len(u))
    assert LAG.estimate(times * unit, u, y)[T] == pytest.approx(3 * unit, rel=0.15)


def test_a_smooth_input():
    def u(x):
        return numpy.sin(x.clip(0) / 2) ** 4

    y = 5 + integrated(lambda x, v: (2 * v - x) / 3, [0], TIMES, lambda x: u(numpy.float64(x)), 1.234)
    for method in (LAG.estimate, LAG.fit):
        assert_close(method(TIMES, u(TIMES), y, hold="smooth"), TRUTH, 1e-4)


def test_several_dead_times_and_one_that_is_a_sum():
    y = Y + response([-1], [1, 1], TIMES, U, 6.13)
    fit = ResponseModel(DELAYED / (T * s + 1) + c * exp(-M * s) / (s + 1), s).fit(TIMES, U, y)
    assert_close(fit, TRUTH | {c: -1, M: 6.13}, 1e-6)
    fit = ResponseModel(K * exp(-(L + 1) * s) / (T * s + 1), s).fit(TIMES, U, Y)
    assert_close(fit, TRUTH | {L: 0.234}, 1e-6)


def test_the_dead_time_of_a_jump_is_known_to_a_sample():
    y = response([2, 2], [3, 1], TIMES, U, 1.234) + 0.01 * noise(401)
    fit = ResponseModel(DELAYED * (b * s + 1) / (T * s + 1), s).fit(TIMES, U, y)
    assert 1.2 <= fit[L] <= 1.3 and 0.03 < fit.standard_errors()[L] < 0.1
    assert fit[T] == pytest.approx(3, rel=0.01)


def test_a_model_does_no_worse_than_one_that_it_contains():
    y = response([1], [9, 1], TIMES, U) + response([1], [1, 1], TIMES, U) + 0.02 * noise(401)
    least = LAG.fit(TIMES, U, y).sum_of_squares()
    with pytest.warns(UserWarning, match="poorly determined"):
        fits = [ResponseModel(G, s).fit(TIMES, U, y) for G in (TWO_LAGS, SWING)]
    assert all(fit.sum_of_squares() <= least * (1 + 1e-6) for fit in fits)


def test_a_square_wave_does_not_trap_the_dead_time():
    u = 1.0 * (TIMES % 4 > 1.95)
    y = response([2], [0.5, 1], TIMES, u, 13.37) + 0.1 * noise(401)
    assert LAG.fit(TIMES, u, y)[L] == pytest.approx(13.37, abs=0.03)


@pytest.mark.parametrize(
    ("name", "lag", "delay"),
    [("step", 8, 21), ("signs", 6, 137), ("signs", 2000, 9000), ("noisy", 5000, 3000)],
)
@pytest.mark.slow
def test_long_records(name, lag, delay):
    times, pole = numpy.arange(10**5), numpy.exp(-1 / lag)
    u = (
        numpy.sign(noise(10**5, 1))
        if name == "signs"
        else (times > 30000) + (name == "noisy") * noise(10**5, 1) / 50
    )
    y = lfilter([0, 2 * (1 - pole)], [1, -pole], numpy.r_[numpy.zeros(delay), u[:-delay] - u[0]])
    tracemalloc.start()
    fit = LAG.fit(times, u, y + y.std() / 10 * noise(10**5))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert all(
        abs(fit[x] - true) < 4 * fit.standard_errors()[x] for x, true in {K: 2, T: lag, L: delay}.items()
    )
    assert peak < 60e6


@pytest.mark.parametrize("method", ["estimate", "fit"])
@pytest.mark.parametrize(
    ("G", "u", "y", "names", "text"),
    [
        (a * DELAYED / (T * s + 1), U, Y, "K a", "whatever the input"),
        (DELAYED / (T * s + a), U, Y, "K T a", "whatever the input"),
        (K * exp(-(L + M) * s) / (T * s + 1), U, Y, "L M", "whatever the input"),
        (DELAYED / (T * s + 1), 0 * U + 3, Y, "K L T", "input stays at 3"),
        (DELAYED / (T * s + 1), U, noise(401), "K L T", "no response"),
        (DELAYED / (T * s + 1), U, 0 * Y, "K L T", "no response"),
        (K / (T * s + 1), TIMES > 39.85, 1.0 * (TIMES > 39.95), "K T", "excites the plant too little"),
    ],
)
def test_what_cannot_be_determined_is_named(G, u, y, names, text, method):
    with pytest.raises(UnidentifiableError, match=text) as caught:
        getattr(ResponseModel(G, s), method)(TIMES, u, y)
    assert list(map(str, caught.value.unknowns)) == names.split()


def test_a_record_too_short_for_the_gain():
    ramp = response([0.1], [1, 0], TIMES, U, 1)
    with pytest.raises(UnidentifiableError, match="K and T cannot be told apart"):
        LAG.fit(TIMES, U, ramp)
    with pytest.warns(UserWarning, match="K and T are poorly determined"):
        LAG.fit(TIMES, U, ramp + 0.02 * noise(401))


def test_predictions():
    fit = LAG.fit(TIMES, U, Y)
    times = numpy.geomspace(100, 130, 50)
    u = 4.0 - 3 * (times > 105) + (times > 112)
    change = response([2], [3, 1], times, u, 1.234)
    assert fit.predict(times, u) == pytest.approx(5 + 2 * (4 - 2) + change)
    assert fit.predict(times, u, initial=0) == pytest.approx(change)
    assert fit.predict(TIMES[::-1]) == pytest.approx(Y[::-1]) and fit.predict(-5) == pytest.approx(5)
    ramp = fit.predict(TIMES, 2 + TIMES, hold="smooth")
    assert ramp[-1] == pytest.approx(5 + 2 * (40 - 3 - 1.234), rel=1e-5)
    tank = ResponseModel(K / s, s).fit(TIMES, U, response([0.5], [1, 0], TIMES, U))
    assert tank.predict([0, 10], [3, 3]) == pytest.approx([0, 5], abs=1e-9)


def test_from_a_record_to_a_feedforward():
    plan = LAG.fit(TIMES, U, Y + 0.01 * noise(401)).to_linear_system().set_point_change([0], [1], (5, 20))
    u = plan.inputs(TIMES + 0.05)[0]
    y = response([2], [3, 1], TIMES, u, 1.234)
    assert abs(y[TIMES >= 20] - 1).max() < 0.005 and abs(y[TIMES <= 5]).max() < 0.005


def test_python_control():
    pytest.importorskip("control")
    fit, point = LAG.fit(TIMES, U, Y), 0.7j
    exact = 2 * numpy.exp(-1.234 * point) / (3 * point + 1)
    assert complex(fit.transfer_function().subs({s: point})) == pytest.approx(exact)
    assert fit.to_control(pade=6)(point) == pytest.approx(exact)
    assert fit.to_control(pade=0)(point) == pytest.approx(2 / (3 * point + 1))
    with pytest.warns(UserWarning, match="Pade approximation of order 5"):
        assert len(fit.to_control().poles()) == 6
    assert ResponseModel(K / (T * s + 1), s).fit(TIMES, U, Y).to_control().dt == 0


def test_results_print_plot_and_pickle(tmp_path):
    y = Y + 0.05 * noise(401)
    for result in (LAG.estimate(TIMES, U, y), LAG.fit(TIMES, U, y)):
        copy = pickle.loads(data := pickle.dumps(result))
        assert b"numpy" not in data and (repr(copy), latex(copy)) == (repr(result), latex(result))
        assert copy.residuals() == pytest.approx(y - copy.predict(TIMES, U))
    assert isinstance(copy, type(SignalModel(a, SR.var("t")).fit([0, 1], [0, 1])))
    assert [len(panel) for panel in copy.plot()] == [1, 2, 2]
    copy.plot().save(str(tmp_path / "fit.png"))
    assert pickle.loads(pickle.dumps(LAG)) == LAG != ResponseModel(DELAYED, s) and "G(s)" in latex(LAG)


def test_the_users_symbols_keep_their_names():
    t, u, p = SR.var("t u p")
    fit = ResponseModel(y0 * exp(-u * p) / (t * p + 1), p).fit(TIMES, U, Y)
    assert_close(fit, {y0: 2, u: 1.234, t: 3, "y0_": 5}, 1e-6)
    assert len(fit.to_linear_system().outputs()) == 1


@pytest.mark.parametrize(
    ("G", "error", "text"),
    [
        (K * s**2 / (s + 1), InputError, "not proper.*degree 2"),
        (K * exp(2 * s), InputError, "dead time -2"),
        (K / (s + exp(-L * s)), InputError, "dead time in its denominator"),
        (K / sqrt(s), InputError, "no rational function of s"),
        (K * exp(-(s**2)), InputError, "no rational function of s"),
        (K * sin(s), InputError, "no rational function of s"),
        (K / (s + 1) ** 5000, InputError, "above the limit"),
        (0, InputError, "zero"),
        ("K/s", InputTypeError, "transfer function"),
    ],
)
def test_bad_models(G, error, text):
    with pytest.raises(error, match=text):
        ResponseModel(G, s)


@pytest.mark.parametrize("method", ["estimate", "fit"])
@pytest.mark.parametrize(
    ("record", "text"),
    [
        (([0, 1, 2], [0, 1, 1], [0, 0, 1]), "at least 5 times, but got 3"),
        (([], [], []), "too few"),
        (([0, 1, 3, 2, 4, 5], U[:6], Y[:6]), r"times\[3\] = 2 is before times\[2\] = 3"),
        ((TIMES, U[1:], Y), "times, u and y have unequal lengths: 401, 400 and 401"),
        ((TIMES, numpy.where(TIMES == 1, numpy.nan, U), Y), r"u\[10\] is NaN"),
        ((TIMES, U, numpy.where(TIMES == 2, numpy.inf, Y)), r"y\[20\] is infinite"),
        ((TIMES, U, Y, "linear"), "hold must be"),
    ],
)
def test_bad_records(record, text, method):
    with pytest.raises(InputError, match=text):
        getattr(LAG, method)(*record)


def test_threads_and_interrupts():
    def work(model):
        return list(model.fit(TIMES[::2], U[::2], Y[::2]).values())

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: work(ResponseModel(DELAYED / (T * s + 1), s))).result()[
            0
        ] == pytest.approx(2)
    check_interrupts(lambda: ResponseModel(DELAYED / (T * s + 1), s), work, moments=9)
