"""What a new user does with models and fits: arrays of any kind, substitution, threads and interrupts."""

import datetime
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy
import pytest
from estimation_support import SINUSOID, A, a, b, k, omega, phi, sampled, t
from interrupt_support import check_interrupts
from sage.all import SR, arccos, arcsin, arctan, arctan2, bessel_J, cos, exp, latex, matrix, sin, sqrt

from sage_flatness import FlatnessError, InputError, OperatorRing, SignalModel, annihilator, weyl_factor
from sage_flatness.core.evaluation import Compiled

zeta = SR.var("zeta")
DECAY = SignalModel(a * exp(-b * t), t)
TIMES = numpy.arange(40) / 20
Z = 3 * numpy.exp(-2 * TIMES)
ROOT = sqrt(1 - zeta**2)
WAVES = {
    "cosine and sine": cos(omega * ROOT * t) + zeta / ROOT * sin(omega * ROOT * t),
    "arccos": sin(omega * ROOT * t + arccos(zeta)) / ROOT,
    "arctan": sin(omega * ROOT * t + arctan(ROOT / zeta)) / ROOT,
}


def step_response(damping, times):
    p, q = numpy.roots([1, 4 * damping, 4])
    return 3 * (1 + (q * numpy.exp(p * times) - p * numpy.exp(q * times)) / (p - q)).real


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("damping", [0.4, 1.25])
@pytest.mark.parametrize("name", WAVES)
def test_an_underdamped_formula_fits_overdamped_data(name, damping):
    times, signal = numpy.linspace(0, 8, 200), A * (1 - exp(-zeta * omega * t) * WAVES[name])
    model, z = SignalModel(signal, t), step_response(damping, times)
    fit = model.fit(times, z + 1e-3 * numpy.random.default_rng(0).standard_normal(200))
    assert [fit[A], fit[omega], fit[zeta]] == pytest.approx([3, 2, damping], rel=5e-3)
    assert fit.standard_errors()[zeta] < 5e-3
    assert complex(signal.subs(dict(fit)).subs({t: 1.0}).n()) == pytest.approx(fit.predict(1.0))
    assert model.estimate(times, z)[zeta] == pytest.approx(damping, rel=1e-4)


@pytest.mark.parametrize(
    ("signal", "z", "text"),
    [
        (
            A * exp(-zeta * omega * t) * sin(omega * ROOT * t + phi),
            3 - step_response(1.25, TIMES),
            "zeta = 1",
        ),
        (A * sqrt(t - a), numpy.sqrt((TIMES - 0.3).clip(0)), r"a = .*sqrt\(-a \+ t\)"),
        (A * exp(-sqrt(k) * t), numpy.exp(TIMES), r"k = .*sqrt\(k\)"),
        (A * exp(arcsin(k) * t), numpy.exp(2 * TIMES), r"k = 1 .*arcsin\(k\)"),
    ],
    ids=str,
)
def test_an_optimum_on_the_edge_of_the_formula_is_never_silent(signal, z, text):
    with pytest.warns(UserWarning, match=text + ".* is real"), warnings.catch_warnings(record=False):
        try:
            SignalModel(signal, t).fit(TIMES, z)
        except InputError as error:  # on the edge, some unknowns may have no effect
            assert error.unknowns


@pytest.mark.parametrize("x", [-1.5, 0.5, 1.5])
@pytest.mark.parametrize("angle", [arccos(zeta), arcsin(zeta), arctan2(ROOT, zeta)], ids=str)
def test_values_through_complex_numbers_are_those_of_sage(angle, x):
    expression = (sin(angle) + cos(angle)) * ROOT - zeta * ROOT
    (found,) = Compiled([expression, sqrt(zeta - 2)], [zeta], through_complex=True)(numpy.array([x])).T
    assert found[0] == pytest.approx(1 - x**2) and numpy.isnan(found[1])


def test_results_are_mappings():
    fit = DECAY.fit(TIMES, Z)
    for result in (fit, pickle.loads(pickle.dumps(fit)), DECAY.estimator().recover(3 * exp(-2 * t))[0]):
        assert sampled((a * exp(-b * t)).subs(dict(result)), TIMES) == pytest.approx(Z)
        assert float(matrix([a, b]).subs(dict(result))[0, 1]) == pytest.approx(2)
    formulas = DECAY.estimator().formulas()
    assert str(b.subs(dict(formulas))) == str(formulas[b]) == str(dict(formulas)[b])
    assert isinstance(fit.predict(1.0), float) and fit.predict(1.0) == pytest.approx(3 / numpy.e**2)
    with pytest.raises(KeyError, match="bb is not among a, b; the nearest is b") as caught:
        fit["bb"]
    assert isinstance(caught.value, FlatnessError) and fit.get("bb") is None and "b" in fit


def test_tables_and_times_with_a_unit():
    pandas = pytest.importorskip("pandas")
    spans = (50 * numpy.arange(40)).astype("timedelta64[ms]")
    series = pandas.Series(Z, index=pandas.to_timedelta(spans))
    for times, z in [
        (spans, numpy.ma.array(Z)),
        (series.index, series),
        (list(series.index), series.to_frame()),
    ]:
        for method in (DECAY.estimate, DECAY.fit):
            assert method(times, z)[b] == pytest.approx(2)
        track = DECAY.track(times, z, window=datetime.timedelta(milliseconds=900), at=times[-2:])
        assert (track.times(), track[b]) == (pytest.approx(TIMES[-2:]), pytest.approx([2, 2]))
    fit = DECAY.fit(TIMES, Z)
    assert fit.predict(spans) == pytest.approx(Z) and fit.predict(spans[5]) == pytest.approx(Z[5])
    with pytest.raises(InputError, match=r"times\[1\] is masked"):
        fit.predict(numpy.ma.masked_equal([0, 1], 1))
    assert SignalModel(a * t, t, pandas.Series([2, 0])) == SignalModel(a * t, t, [0, 2])


def nested(depth):
    x = t
    for _ in range(depth):
        x = sin(x)
    return x


@pytest.mark.parametrize(
    "call",
    [
        lambda: SignalModel(a * t, t, 10**9),
        lambda: SignalModel(a * t ** (10**8), t),
        lambda: SignalModel(a * nested(400), t, require_ode=False),
        lambda: annihilator(sin(t) ** 5000, t),
        lambda: annihilator(bessel_J(0, t) + bessel_J(10**6, t), t),
    ],
)
def test_sizes_past_a_limit(call):
    with pytest.raises(InputError, match="above the limit"):
        call()


@pytest.mark.parametrize(
    "bad",
    [None, "text", {1: 2}, float("nan"), numpy.ones((2, 2, 2)), object()],
    ids=lambda x: type(x).__name__,
)
def test_arguments_of_the_wrong_kind(bad):
    D = OperatorRing(t).gen()
    calls = [
        lambda: SignalModel(bad, t),
        lambda: SignalModel(t, bad),
        lambda: SignalModel(t, t, [bad, -1]),
        lambda: SignalModel.from_ode(bad),
        lambda: DECAY.fit(bad, Z),
        lambda: DECAY.track(TIMES, Z, window=[bad]),
        lambda: DECAY.track(TIMES, Z, at=[bad]),
        lambda: DECAY.fit(TIMES, Z).predict(bad),
        lambda: DECAY.estimator().apply(bad),
        lambda: DECAY.laplace_image().Qbar(bad),
        lambda: weyl_factor(D, bad),
    ]
    for call in calls:
        with pytest.raises(FlatnessError):
            call()


def test_the_users_symbols_keep_their_names():
    own, mine = SR.var("vartheta0"), SR.symbol("vartheta0_", latex_name="x_0")
    assert str(SignalModel(exp(own * t), t).initial_conditions()) == "[vartheta0_]"
    assert "x_0" in latex(mine)


def test_common_calls_in_a_thread():
    def work():
        model = SignalModel(SINUSOID + b * exp(-(t**2)), t, 1)
        estimator = SignalModel(SINUSOID, t, 1).estimator()
        return [
            model.fit(TIMES, 2 * numpy.sin(7 * TIMES + 1) + numpy.exp(-(TIMES**2)))[omega],
            len(estimator.formulas()),
            estimator.apply(2 * sin(3 * t) + t)[omega**2],
            estimator.recover(2 * sin(3 * t + 1))[0][A],
            len(annihilator(t * exp(t), t)),
        ]

    with ThreadPoolExecutor(1) as pool:
        assert list(map(float, pool.submit(work).result())) == pytest.approx([7, 4, 9, 2, 2])


def test_an_interrupt_leaves_a_model_right():
    def work(model):
        return [*model.estimate(TIMES, Z).values(), len(str(model.estimator().elimination()))]

    check_interrupts(lambda: SignalModel(a * exp(-b * t), t), work, moments=9)
