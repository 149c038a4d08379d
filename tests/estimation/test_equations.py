"""Plants given by a differential equation, and the closed forms of plants."""

import pickle

import numpy
import pytest
from estimation_support import a, assert_close, b, c, integrated, k, noise, s, t, vanishes
from sage.all import SR, cos, diff, exp, function, latex, sin, sqrt
from sage.symbolic.integration.integral import definite_integral

from sage_flatness import InputError, InputTypeError, ResponseModel, UnidentifiableError
from sage_flatness.core.expressions import fold

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

K, L, T, tau = SR.var("K L T tau")
q, v = function("q")(t), function("v")(t)
dq, ddq, late = diff(q, t), diff(q, t, 2), v.subs({t: t - L})
TIMES = numpy.linspace(0, 20, 401)
STEPS = 1.0 + (TIMES >= 3) - 1.5 * (TIMES >= 11)
PENDULUM = ddq + a * dq + b * sin(q) == c * v


def model(equation):
    return ResponseModel.from_equation(equation, v, q)


def waves(x):
    return numpy.sin(1.3 * x) + 0.5 * numpy.cos(0.4 * x)


def swing(x, u):
    return [x[1], 1.5 * u - 0.3 * x[1] - 4 * numpy.sin(x[0])]


#: The equation, its true values, the same for SciPy, the initial conditions and the input.
PLANTS = {
    "pendulum": (PENDULUM, {a: 0.3, b: 4, c: 1.5}, swing, [2, 0.5], waves),
    "late pendulum": (
        ddq + a * dq + b * sin(q) - c * late,
        {a: 0.3, b: 4, c: 1.5, L: 0.63},
        swing,
        [2, 0.5],
        STEPS,
    ),
    "linear": (
        ddq + a * dq + b * q == c * late + k,
        {a: 0.5, b: 2, c: 3, k: -1, L: 0.81},
        lambda x, u: [x[1], 3 * u - 1 - 0.5 * x[1] - 2 * x[0]],
        [1, -2],
        STEPS,
    ),
    "tank": (dq == (v - a * sqrt(q)) / b, {a: 0.8, b: 2}, lambda x, u: (u - 0.8 * x**0.5) / 2, [0.5], STEPS),
    "saturation": (dq == v - a * q / (b + q), {a: 4, b: 2}, lambda x, u: u - 4 * x / (2 + x), [3], STEPS),
    "product": (
        dq == a * late * (1 - q) - b * q,
        {a: 0.3, b: 0.2, L: 1.13},
        lambda x, u: 0.3 * u * (1 - x) - 0.2 * x,
        [0.1],
        STEPS,
    ),
    "drag": (
        ddq + a * dq * abs(dq) + b * q == v,
        {a: 0.3, b: 2},
        lambda x, u: [x[1], u - 0.3 * x[1] * abs(x[1]) - 2 * x[0]],
        [-1, 1],
        waves,
    ),
}


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.slow
def test_plants(name):
    equation, truth, rate, start, u = PLANTS[name]
    y = integrated(rate, start, TIMES, u, truth.get(L, 0))
    truth = truth | {f"vartheta{j}": x for j, x in enumerate(start)}
    record = (u(TIMES), y, "smooth") if callable(u) else (u, y, "step")
    plant = pickle.loads(pickle.dumps(model(equation)))
    assert_close(plant.estimate(TIMES, *record), truth, 5e-3)
    errors = y.std() / 10 * noise(401)
    fit = plant.fit(TIMES, record[0], y + errors, record[2])
    assert fit.sum_of_squares() < errors @ errors
    assert all(abs(fit[key] - x) < 4 * fit.standard_errors()[key] for key, x in truth.items())


def test_a_nonlinear_fit_is_scipys_optimum_and_predicts():
    from scipy.optimize import curve_fit

    def simulated(times, damping, stiffness, gain, *start, u=STEPS):
        return integrated(
            lambda x, u: [x[1], gain * u - damping * x[1] - stiffness * numpy.sin(x[0])], start, times, u
        )

    y = simulated(TIMES, 0.3, 4, 1.5, 2, 0.5) + 0.05 * noise(401)
    fit = pickle.loads(pickle.dumps(model(PENDULUM).fit(TIMES, STEPS, y)))
    best, covariance = curve_fit(simulated, TIMES, y, list(fit.values()))
    assert list(fit.values()) == pytest.approx(best, rel=1e-4)
    assert list(fit.standard_errors().values()) == pytest.approx(covariance.diagonal() ** 0.5, rel=1e-2)
    times = numpy.array([0, 1, 7.5, 8, 300])
    u = numpy.array([0, 2, -1, 0.5, 0])
    expected = simulated(times, *list(fit.values())[:3], 0, 1, u=u)
    assert fit.predict(times, u, initial=[0, 1]) == pytest.approx(expected, abs=1e-5)
    with pytest.raises(InputError, match="not linear"):
        fit.to_linear_system()
    with pytest.raises(InputError, match="vartheta0, vartheta1"):
        fit.predict(times, u, initial=[0])


def test_options_and_conversion_of_a_linear_equation():
    y = integrated(lambda x, u: (2 * u - x) / 3, [4], TIMES, STEPS, 1.5)
    fit = model(T * dq + q == K * v.subs({t: t - 1.5})).fit(TIMES, STEPS, y, fixed={"vartheta0": 4})
    assert_close(fit, {K: 2, T: 3, "vartheta0": 4}, 1e-6)
    assert float(fit.transfer_function().subs({s: 1})) == pytest.approx(numpy.exp(-1.5) / 2)
    assert fit.to_linear_system().set_point_change([0], [1], (0, 9)).inputs(9) == pytest.approx([0.5])


def test_a_tank_that_runs_dry():
    u = 1.0 * ((TIMES > 2) & (TIMES < 8))
    y = integrated(lambda x, u: u - 0.8 * x.clip(0) ** 0.5, [0], TIMES, u) + 0.01 * noise(401)
    fit = model(dq == b * v - a * sqrt(q)).fit(TIMES, u, y)
    assert [fit[a], fit[b]] == pytest.approx([0.8, 1], rel=0.01)


def test_a_plant_that_runs_away_is_refused():
    y = integrated(lambda x, u: 0.5 * x**2 - u, [1], TIMES[:60], STEPS[:60])
    fit = model(dq == a * q**2 - v).fit(TIMES[:60], STEPS[:60], y)
    with pytest.raises(InputError, match="does not stay finite"):
        fit.predict(TIMES, 0 * TIMES)


@pytest.mark.parametrize("method", ["estimate", "fit"])
@pytest.mark.parametrize(
    ("equation", "u", "y", "names"),
    [
        (k * ddq + a * dq + b * sin(q) == c * v, STEPS, waves(TIMES), "a b c k"),
        (ddq + a * dq + b * q == c * v, numpy.sin(TIMES), 2 * numpy.sin(TIMES - 1), "a b c"),
        (dq + a * q == c * v + k, 0 * TIMES + 1, numpy.exp(-TIMES) + 0.01 * noise(401), "c k"),
        (dq + a * q**2 == c * v, 0 * TIMES, 1 / (1 + TIMES), "c"),
    ],
)
def test_what_cannot_be_determined_is_named(equation, u, y, names, method):
    with pytest.raises(UnidentifiableError) as caught:
        getattr(model(equation), method)(TIMES, u, y, "smooth")
    assert list(map(str, caught.value.unknowns)) == names.split()


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: model(dq + sin(a * q) == v), InputError, r"linear in combinations.*sin\(a\*q\(t\)\)"),
        (lambda: model(dq**2 + a * q == v), InputError, "linear in its highest derivative"),
        (lambda: model(q**2 == a * v), InputError, "must hold a derivative"),
        (lambda: model(dq == a * diff(v, t, 2)), InputError, "not proper"),
        (lambda: model(dq + a * q.subs({t: t - 1}) == v), InputError, r"only the input.*q\(t - 1\)"),
        (lambda: model(dq == a * v.subs({t: t / 2})), InputError, "must be constant"),
        (lambda: model(dq == a * v.subs({t: t + 1})), InputError, "dead time -1"),
        (lambda: model(dq + a * q == function("w")(t)), InputError, r"w\(t\) is neither"),
        (lambda: model(dq + a * q), InputError, "does not hold the input"),
        (lambda: model(a * v), InputError, "does not hold the output"),
        (lambda: model(dq < v), InputError, "no equation"),
        (lambda: ResponseModel.from_equation(PENDULUM, a, q), InputTypeError, "the input must be a function"),
        (lambda: ResponseModel.from_equation(PENDULUM, q, q), InputError, "two functions"),
        (lambda: model(dq + a * q**3 == diff(v, t)).fit(TIMES, STEPS, TIMES), InputError, 'hold="smooth"'),
    ],
)
def test_bad_equations(call, error, text):
    with pytest.raises(error, match=text):
        call()


def evaluated(expression, signals, values):
    """Return a formula at t = 2 on polynomial signals, which are given by name as functions."""

    # Integrals as keys of a dictionary would be compared by Maxima wherever their hashes collide.
    def value(part, operands):
        if str(part.operator()) in signals:
            return signals[str(part.operator())](operands[0])
        if part.operator() is definite_integral:
            powers = operands[0].expand().list(tau)
            return sum(x * SR(2) ** (j + 1) / (j + 1) for j, x in enumerate(powers))
        return part.operator()(*operands) if operands else part.subs({**values, t: 2})

    return fold(expression, value)


OUTPUT = 1 + t - 3 * t**2 + t**3 + t**5 / 4 - t**7 / 9


@pytest.mark.parametrize(
    "left", [ddq + a * dq + b * q**3, ddq + a * (q**2 - 1) * dq + b * q, a * t * dq + b * t**2 * q + ddq]
)
def test_closed_forms_hold_no_derivative_and_are_exact(left):
    truth = {a: 2, b: -3, c: 5, L: SR(1) / 3}
    u = (left / c).subs({ddq: OUTPUT.diff(t, 2), dq: OUTPUT.diff(t), q: OUTPUT}).subs({t: t + L}).subs(truth)
    signals = {"q": lambda x: OUTPUT.subs({t: x}), "v": lambda x: u.subs({t: x})}
    estimator = pickle.loads(pickle.dumps(model(left == c * late).estimator()))
    formulas = pickle.loads(pickle.dumps(estimator.formulas()))
    assert "diff" not in str(formulas) and r"\int" in latex(estimator)
    assert [evaluated(formulas[x], signals, {L: truth[L]}) for x in (a, b, c)] == [2, -3, 5]
    *system, last = (equation.lhs() for equation in estimator.equations())
    assert len(system) == 3 and all(vanishes(evaluated(x, signals, truth)) for x in (*system, last))


def test_closed_forms_of_a_transfer_function_ignore_the_offset_and_find_the_dead_time():
    estimator = ResponseModel(K * exp(-L * s) / (T * s + 1), s).estimator()
    u = ((3 * OUTPUT.diff(t) + OUTPUT) / 2 + 7).subs({t: t + 1})
    signals = {"y": lambda x: OUTPUT.subs({t: x}), "u": lambda x: u.subs({t: x})}
    for delay in (1, 2):
        found = {x: evaluated(estimator.formulas()[x], signals, {L: delay}) for x in (K, T)}
        last = evaluated(estimator.equations()[-1].lhs(), signals, found | {L: delay})
        assert (list(found.values()) == [2, 3]) == vanishes(last) == (delay == 1)
    assert "cos(q(tau))" in str(model(ddq + a * cos(q) == v).estimator().formulas())
