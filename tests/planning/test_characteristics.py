"""Splines and Python functions as values, integrals with no closed form, and plans across kinks."""

import math
import pickle

import numpy as np
import pytest
from planning_support import relative_error, run_in_c, signals
from sage.all import SR, diff, function, integrate, sgn, sin, sqrt
from scipy import interpolate
from scipy.integrate import quad

from sage_flatness import InputTypeError, LinearSystem, NonlinearSystem, PlanningError

t, s, a = SR.var("t s a")
x, y, z, u = (function(name)(t) for name in "xyzu")
k, q = function("k"), function("q")
GRID = np.linspace(-3, 3, 25)


def spring(e):
    return e + 0.3 * e**3 + 0.2 * np.sin(e)


@pytest.fixture(scope="module")
def joint():
    equations = [diff(x, t, 2) + sin(x) == k(y - x), diff(y, t, 2) == u - k(y - x)]
    return NonlinearSystem.from_equations(equations, [x, y], [u])


def joint_error(plan, f):
    def rates(time, state, inputs):
        force = float(f(state[1] - state[0]))
        return [*state[2:], force - np.sin(state[0]), inputs[0] - force]

    return relative_error(plan, rates)


@pytest.mark.parametrize(
    "f",
    [
        interpolate.CubicSpline(GRID, spring(GRID)),
        interpolate.make_interp_spline(GRID, spring(GRID), 5),
        interpolate.PchipInterpolator(GRID, spring(GRID)),
        interpolate.UnivariateSpline(GRID, spring(GRID), s=0.01),
        interpolate.interp1d(GRID, spring(GRID), "cubic"),
        lambda e: e + 0.2 * math.tanh(e) if e > -1 else 0,
    ],
)
@pytest.mark.slow
def test_a_measured_spring(joint, f):
    plan = joint.flat_output([x]).transition([0], [1], (0, 4), values={k: f}, x0=[0] * 4)
    assert joint_error(plan, f) < 1e-6
    assert np.allclose(pickle.loads(pickle.dumps(plan)).inputs([1, 2]), plan.inputs([1, 2]))


def test_a_spline_in_the_optimiser(joint):
    f = interpolate.CubicSpline(GRID, spring(GRID))
    goals = {"values": {k: f}, "cost": u**2, "bounds": {u: (-2, 2)}}
    plan = joint.point_to_point([0] * 4, [1, 1.6, 0, 0], (0, 4), **goals)
    assert plan.is_exact() and joint_error(plan, f) < 1e-6 and np.allclose(plan.states(4), [1, 1.6, 0, 0])


@pytest.mark.parametrize(
    ("f", "reason"),
    [
        (interpolate.make_interp_spline(GRID, spring(GRID), 1), "needs derivative 2 of k"),
        (interpolate.interp1d(GRID, spring(GRID)), "k is not smooth enough at 0.25"),
        (
            interpolate.CubicSpline(GRID / 10, spring(GRID / 10), extrapolate=False),
            "k has no value beyond 0.3",
        ),
        (interpolate.CubicSpline(GRID, np.outer(GRID, [1, 2])), "one real and finite value"),
        (lambda e: math.nan, "real at none"),
    ],
)
def test_a_characteristic_that_cannot_serve(joint, f, reason):
    with pytest.raises(PlanningError, match=reason):
        joint.flat_output([x]).transition([0], [1], (0, 4), values={k: f})


def test_extrapolation_warns_and_a_wrong_signature_is_refused(joint):
    F, short = joint.flat_output([x]), interpolate.CubicSpline(GRID / 10, spring(GRID / 10))
    with pytest.warns(UserWarning, match="extrapolates the spline, which was given from -0.3 to 0.3"):
        F.transition([0], [1], (0, 4), values={k: short})
    with pytest.raises(InputTypeError, match="must take one number"):
        F.transition([0], [1], (0, 4), values={k: lambda p, r: p})


def test_a_detail_that_the_table_misses_is_an_error():
    F = NonlinearSystem([u - k(x)], [x], [u]).flat_output()
    with pytest.raises(PlanningError, match="finer detail"):
        F.transition([999], [1002], (0, 4), values={k: lambda e: math.exp(-((e - 1000) ** 2) * 10)})


def test_friction_from_a_table_and_periodic_cogging(tmp_path):
    F, turn = NonlinearSystem([y, u - k(y) - q(x)], [x, y], [u]).flat_output(), np.linspace(0, 1, 9)
    cogging = interpolate.CubicSpline(turn, np.sin(2 * np.pi * turn).round(9), bc_type="periodic")
    friction = interpolate.make_interp_spline(GRID, spring(GRID), 1)
    plan, times = F.transition([0], [3], (0, 4), values={k: friction, q: cogging}), np.linspace(0, 4, 9)
    position, speed, rate, force = plan.evaluate([x, y, diff(y, t), u], times)
    assert F.verify() and np.allclose(force, rate + friction(speed) + cogging(position))
    assert np.allclose(run_in_c(plan, times, tmp_path)[1], signals(plan, times))
    assert np.allclose(pickle.loads(pickle.dumps(plan)).inputs(times)[0], force)


def test_a_measured_coefficient_of_a_linear_system():
    S = LinearSystem.from_equations([diff(x, t) == k(t) * y, diff(y, t) == u], [x, y], [u])
    gain = interpolate.CubicSpline(3 * GRID, 2 + np.sin(GRID))
    plan = S.flat_output().transition([0], [1], (0, 8), values={k: gain})
    assert relative_error(plan, lambda time, state, inputs: [gain(time) * state[1], inputs[0]]) < 1e-7


def test_an_output_holds_the_integral_of_an_arbitrary_function():
    F = NonlinearSystem([y + k(y) * u, u], [x, y], [u]).flat_output()
    assert "integrate(k(s), s, 0, y(t))" in str(F) and F.verify()
    assert (diff(F.expressions()[0], t) - diff(x, t) + k(y) * diff(y, t)).is_trivial_zero()
    f = interpolate.CubicSpline(GRID, spring(GRID))
    plan = pickle.loads(pickle.dumps(F)).follow([t**2 / 2], (0, 2), values={k: f})
    assert np.allclose(plan.states(2), [2 + f.integrate(0, 2), 2])


def test_an_elliptic_integral():
    S = NonlinearSystem([y + sqrt(a + y**4) * u, u - x], [x, y], [u])
    F = S.flat_output(algorithm="integrals")
    value = float(F.expressions()[0].subs({x: 0, y: 1, a: 2}))
    assert np.isclose(value, -quad(lambda e: math.sqrt(2 + e**4), 0, 1)[0])
    assert S.is_flat_output([x - integrate(sqrt(a + s**4), s, 1, y, hold=True)])
    plan = F.point_to_point([1, 1], [1.5, 1.2], (0, 1), values={a: 2})

    def rates(time, state, inputs):
        return [state[1] + math.sqrt(2 + state[1] ** 4) * inputs[0], inputs[0] - state[0]]

    assert relative_error(plan, rates) < 1e-7


def test_an_input_may_jump_at_a_kink_but_no_state():
    plan = NonlinearSystem([y, u - sgn(y)], [x, y], [u]).flat_output().follow([sin(t)], (0, 10))
    times = np.linspace(0, 10, 50)
    assert np.allclose(plan.inputs(times)[0], np.sign(np.cos(times)) - np.sin(times))
    assert plan.defect() < 1e-10 and plan.simulate().deviation() < 1e-6
    with pytest.raises(PlanningError, match=r"time 1\.5708"):
        NonlinearSystem([y, z - sgn(y), u], [x, y, z], [u]).flat_output().follow([sin(t)], (0, 10))


def test_formulas_differentiate_a_function_of_a_state():
    F = NonlinearSystem([y - k(x), u], [x, y], [u]).flat_output()
    (force,) = F.follow([t**2], (0, 1), values={k(s): s**3}).input_expressions()
    assert (force - 2 - 6 * t**5).expand().is_trivial_zero()


def test_a_move_of_the_system_has_formulas():
    plan = NonlinearSystem([y, u - sin(x)], [x, y], [u]).point_to_point([0, 0], [1, 0], (0, 2))
    assert np.isclose(float(plan.input_expressions()[0].subs({t: 1})), plan.inputs(1)[0])
