"""Nonlinear systems with delays. Plans are put into equations that are written here again, for NumPy."""

import pickle

import numpy as np
import pytest
from planning_support import run_in_c, signals
from sage.all import SR, Unknown, cos, diff, exp, function, sin, sqrt

from sage_flatness import InputError, NonlinearSystem, NotFlatError, PlanningError, UndecidedError

t, tau, a = SR.var("t tau a")
x, y, z, u, v, y1 = map(function, ["x", "y", "z", "u", "v", "y1"])


def gap(plan, rates):
    """Compare the change of the states with the integral of ``rates(X, U, times)``."""
    cuts = np.linspace(*map(float, plan.interval()), 2001)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = (cuts[1] - cuts[0]) / 2
    times = (cuts[:-1, None] + half * (1 + nodes)).ravel()
    steps = np.array(rates(plan.states, plan.inputs, times)).reshape(-1, 2000, 4) @ weights * half
    return np.abs((np.diff(plan.states(cuts)) - steps).cumsum(axis=1)).max()


def ends(plan):
    return plan.states(plan.interval()).T


@pytest.fixture(scope="module")
def loop():
    return NonlinearSystem([u(t - 1) - x(t) * x(t - tau)], [x(t)], [u(t)])


def loop_rates(X, U, s):
    return U(s - 1) - X(s) * X(s - 2)


@pytest.fixture(scope="module")
def tanks():
    return NonlinearSystem([u(t) - sqrt(x(t)), sqrt(x(t - 2)) - sqrt(y(t)) / 2], [x(t), y(t)], [u(t)])


def tank_rates(X, U, s):
    return [U(s)[0] - np.sqrt(X(s)[0]), np.sqrt(X(s - 2)[0]) - np.sqrt(X(s)[1]) / 2]


@pytest.fixture(scope="module")
def robot():
    rhs = [u(t - 0.3) * cos(z(t)), u(t - 0.3) * sin(z(t)), v(t - tau)]
    return NonlinearSystem(rhs, [x(t), y(t), z(t)], [u(t), v(t)])


def robot_rates(X, U, s):
    return [U(s - 0.3)[0] * np.cos(X(s)[2]), U(s - 0.3)[0] * np.sin(X(s)[2]), U(s - 0.1)[1]]


def test_the_input_is_a_prediction(loop):
    F = loop.flat_output()
    wanted = diff(y1(t), t) + y1(t) * y1(t - tau)
    assert (F.inputs()[0].subs({t: t - 1}) - wanted).expand().is_trivial_zero()
    assert (F.orders(), F.verify(), loop.is_flat()) == ([1], True, True)
    assert str(pickle.loads(pickle.dumps(F)).inputs()) == str(F.inputs())


def test_verify_rejects_a_wrong_delay(loop):
    constructor, _ = (F := loop.flat_output()).__reduce__()
    leads = {"x": SR(0), "u": SR(2)}
    assert not constructor(loop, F._plain, leads, F._retiming.stand_ins, [SR(0)]).verify()


def test_plans_of_a_flat_output_with_a_delay_in_a_loop(loop, tmp_path):
    F, values = loop.flat_output(), {tau: 2}
    plans = [
        F.transition([1], [2], (0, 10), values=values),
        F.follow([2 + sin(t)], (0, 10), values=values),
        F.shortest_transition([1], [2], {u: (0, 5)}, values=values),
    ]
    for plan in plans:
        assert plan.start() == -1 and gap(plan, loop_rates) < 1e-7 and plan.simulate().deviation() < 1e-8
    times = np.linspace(-1, 11, 9)
    assert np.allclose(run_in_c(plans[0], times, tmp_path)[1], signals(plans[0], times))


def test_a_bounded_move_with_a_delay_in_a_loop(loop):
    plan = loop.point_to_point([1], [2], (0, 10), [1], [4], {tau: 2}, {u: (0, 4.01)}, u(t) ** 2)
    inputs = plan.inputs(np.linspace(0, 10, 999))[0]
    assert np.allclose(ends(plan), [[1], [2]]) and np.allclose(inputs[[0, -1]], [1, 4])
    assert plan.start() == 0 and -1e-9 <= inputs.min() <= inputs.max() <= 4.01
    assert plan.is_exact() and gap(plan, loop_rates) < 1e-7


@pytest.mark.parametrize("bounds", [None, {u: (0, 1.55)}, {u: (0, 1.55), x(t) - y(t): (-7, 0)}])
def test_transport_between_tanks(tanks, bounds):
    plan = tanks.point_to_point([1, 4], [2.25, 9], (0, 40), [1], [1.5], bounds=bounds)
    assert plan.is_exact() and gap(plan, tank_rates) < 1e-7
    assert np.allclose(ends(plan), [[1, 4], [2.25, 9]]) and np.allclose(plan.inputs([0, 40]), [[1, 1.5]])
    assert bool(plan.inputs(np.linspace(0, 40, 999)).max() <= 1.55) == bool(bounds)
    assert np.isclose(float(plan.input_expressions()[0].subs({t: 17})), plan.inputs(17)[0])


def test_the_ends_must_be_at_rest_where_states_are_delayed(tanks):
    with pytest.raises(PlanningError, match=r"state of rest.*y changes at the rate -0.0124"):
        tanks.point_to_point([1, 4.1], [2.25, 9], (0, 40))
    with pytest.raises(PlanningError, match="the delays take 2, so"):
        tanks.point_to_point([1, 4], [2.25, 9], (0, 2))


def test_a_robot_parks_with_late_inputs(robot, tmp_path):
    plan = robot.point_to_point([0, 0, 0], [0, 1, 0], (0, 10), values={tau: 0.1})
    assert plan.is_exact() and np.isclose(plan.start(), -0.3) and gap(plan, robot_rates) < 1e-5
    assert np.allclose(plan.states([-5, 0, 10, 15]).T, [[0, 0, 0]] * 2 + [[0, 1, 0]] * 2)
    times = np.linspace(-0.25, 9.95, 9)
    assert np.allclose(signals(pickle.loads(pickle.dumps(plan)), times), signals(plan, times))
    assert np.allclose(run_in_c(plan, times, tmp_path)[1], signals(plan, times))


def test_a_moving_robot_keeps_its_inputs_until_new_ones_act(robot):
    goals = {"values": {tau: 0.1}, "cost": u(t) ** 2 + v(t) ** 2, "waypoints": {5: {y: 2}, 6: {u: 1.2}}}
    plan = robot.point_to_point([0, 0, 0], [10, 1, 0], (0, 10), [1, 0.1], [1, 0], **goals)
    assert plan.start() == 0 and gap(plan, robot_rates) < 1e-7 and plan.simulate().deviation() < 1e-7
    assert np.allclose(plan.inputs([-1, 0, 10]).T, [[1, 0.1], [1, 0.1], [1, 0]])
    assert np.allclose([plan.states(5)[1], plan.inputs(6)[0], *ends(plan)[1]], [2, 1.2, 10, 1, 0])
    with pytest.raises(PlanningError, match="no finite real value"):
        plan.states(-1)
    with pytest.raises(PlanningError, match="with delays"):
        plan.tracking_controller(-1)


def test_a_late_input_of_a_system_that_is_not_flat():
    S = NonlinearSystem([y(t), sin(x(t)) + u(t - 1), x(t) + u(t - 1) ** 2], [x(t), y(t), z(t)], [u(t)])
    with pytest.raises(NotFlatError, match="one independent input"):
        S.flat_output()
    plan = S.point_to_point([0, 0, 0], [0, 0, 1], (0, 4))

    def rates(X, U, s):
        return [X(s)[1], np.sin(X(s)[0]) + U(s - 1)[0], X(s)[0] + U(s - 1)[0] ** 2]

    assert not plan.is_exact() and gap(plan, rates) < 1e-4 and np.allclose(ends(plan)[1], [0, 0, 1], 0, 1e-6)


def test_equations_with_delayed_velocities_and_eliminated_variables():
    speed = diff(x(t), t)
    equations = [diff(x(t), t, 2) + sin(x(t)) + z(t - 1) * abs(speed) == u(t - tau), z(t) == a * speed]
    S = NonlinearSystem.from_equations(equations, [x(t), z(t)], [u(t)])
    plan = S.point_to_point([0, 0], [2, 0], (0, 5), values={a: 0.2, tau: 0.5})

    def rates(X, U, s):
        return [X(s)[1], U(s - 0.5)[0] - np.sin(X(s)[0]) - 0.2 * X(s - 1)[1] * np.abs(X(s)[1])]

    assert gap(plan, rates) < 1e-7 and np.allclose(ends(plan), [[0, 0], [2, 0]])
    assert pickle.loads(pickle.dumps(S)) == S


def test_a_reactor_with_a_recycle():
    burnt = x(t) * exp(y(t))
    rhs = [1 - x(t) - burnt + (x(t - 2) - x(t)) / 4, burnt - y(t) + (y(t - 2) - y(t)) / 4 + u(t - 0.5)]
    S = NonlinearSystem(rhs, [x(t), y(t)], [u(t)])
    plan = S.point_to_point([0.5, 0], [1 / (1 + np.e), 1], (0, 20))

    def rates(X, U, s):
        (c, T), back = X(s), (X(s - 2) - X(s)) / 4
        return [1 - c - c * np.exp(T) + back[0], c * np.exp(T) - T + back[1] + U(s - 0.5)[0]]

    assert plan.is_exact() and gap(plan, rates) < 1e-7 and np.allclose(ends(plan)[:, 1], [0, 1])


def test_candidates(loop, robot):
    assert loop.is_flat_output([x(t - 1)]) and robot.is_flat_output([x(t), y(t - 2)])
    assert str(loop.flat_output([x(t - 1)]).states()) == "[y1(t + 1)]"
    assert not robot.is_flat_output([x(t), z(t)])
    with pytest.raises(UndecidedError):
        loop.is_flat_output([u(t)])
    with pytest.raises(InputError, match="holds a delay, but the system has none"):
        NonlinearSystem([u(t) ** 3], [x(t)], [u(t)]).flat_output([x(t - 1)])


def test_a_recursion_is_undecided():
    S = NonlinearSystem([u(t) + u(t - 1) / 2 - x(t) ** 3], [x(t)], [u(t)])
    assert S.is_flat() is Unknown
    with pytest.raises(UndecidedError, match=r"u\(t\) depends on its own past"):
        S.flat_output()


def test_the_linearization_keeps_the_delays(loop):
    (equation,) = loop.linearization([3], [9]).equations()
    dx, du = function("dx"), function("du")
    wanted = diff(dx(t), t) + 3 * dx(t) + 3 * dx(t - tau) - du(t - 1)
    assert (equation.lhs() - equation.rhs() - wanted).expand().is_trivial_zero()


@pytest.mark.parametrize(
    ("rate", "reason"),
    [
        (u(t - x(t)), r"depends on x\(t\)"),
        (u(t / 2), "must be constant"),
        (u(t + 1), "in the future"),
        (diff(x(t - 1), t) * x(t) + u(t), "neutral"),
    ],
)
def test_other_shifts_are_refused_by_name(rate, reason):
    with pytest.raises(InputError, match=reason):
        NonlinearSystem.from_equations([diff(x(t), t) == rate], [x(t)], [u(t)])
