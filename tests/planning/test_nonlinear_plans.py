import numpy as np
import pytest
from planning_support import car_rates, crane_rates, flat, relative_error, signals, t, without_closed_form
from sage.all import QQ, SR, cos, pi, sin
from sage.symbolic.function_factory import function

from sage_flatness import (
    NonlinearSystem,
    PlanningError,
    RequestError,
    SingularityError,
    UndecidedError,
    models,
)


def car():
    return flat("car", l=3)


def test_a_car_changes_lane():
    traj = flat("car").point_to_point([0, -2, 0], [100, 2, 0], (0, 10), [10, 0], [10, 0], {"l": 3})
    assert np.allclose(signals(traj, [0, 10])[2:].T, [[0, -2, 0, 10, 0], [100, 2, 0, 10, 0]])
    assert relative_error(traj, car_rates) < 1e-6
    assert traj.simulate().deviation(relative=True) < 1e-8


def test_a_car_pulls_a_trailer():
    def rates(time, x, u):
        return [*car_rates(time, x, u), u[0] * np.sin(x[2] - x[3]) / 2]

    traj = flat("car_with_trailers", 1, l=3, d1=2).point_to_point([0, 0, 0, 0], [30, -4, 0.2, 0.1], (0, 10))
    assert np.allclose(traj.states(10), [30, -4, 0.2, 0.1])
    assert relative_error(traj, rates) < 1e-6


def test_a_crane_moves_its_load():
    traj = flat("planar_crane", g=9.81).point_to_point([0, 2, 0, 0, 0, 0], [3, 1, 0, 0, 0, 0], (0, 4))
    assert np.allclose(signals(traj, [-3, 9])[2:].T, [[0, 2, *[0] * 6], [3, 1, *[0] * 6]])
    assert relative_error(traj, crane_rates) < 1e-6


def test_a_pvtol_goes_from_hover_to_hover():
    def rates(time, x, u):
        sine, cosine = np.sin(x[2]), np.cos(x[2])
        return [*x[3:], -u[0] * sine + u[1] * cosine / 5, u[0] * cosine + u[1] * sine / 5 - 9.81, u[1]]

    traj = flat("pvtol", g=9.81, eps=0.2).point_to_point([0] * 6, [3, 1, 0, 0, 0, 0], (0, 3))
    assert np.allclose(traj.inputs([0, 3, 10]).T, [9.81, 0])
    assert relative_error(traj, rates) < 1e-6


def test_a_quadrotor_flies_and_turns():
    from scipy.spatial.transform import Rotation

    inertia = np.array([0.1, 0.12, 0.2])

    def rates(time, x, u):
        (roll, pitch, _), w = x[6:9], x[9:]
        up = Rotation.from_euler("xyz", x[6:9]).apply([0, 0, u[0] / 2])
        across = w[1] * np.sin(roll) + w[2] * np.cos(roll)
        angles = [
            w[0] + across * np.tan(pitch),
            w[1] * np.cos(roll) - w[2] * np.sin(roll),
            across / np.cos(pitch),
        ]
        return [*x[3:6], *(up - [0, 0, 9.81]), *angles, *((u[1:] - np.cross(w, inertia * w)) / inertia)]

    F = flat("quadrotor", g=9.81, m=2, Jx=0.1, Jy=0.12, Jz=0.2)
    traj = F.transition([0, 0, 0, 0], [1, 2, 3, 4], (0, 3))
    assert traj.inputs(0)[0] == pytest.approx(2 * 9.81)
    assert relative_error(traj, rates) < 1e-6


def test_the_heading_on_a_circle_is_continuous():
    traj, times = flat("unicycle").follow([cos(t), sin(t)], (0, 4 * pi)), np.linspace(0, 4 * np.pi, 4001)
    assert np.allclose(traj.states(times)[2], times + np.pi / 2, atol=1e-12)
    assert np.allclose(traj.inputs(times), 1, atol=1e-12)
    assert traj.states(11)[2] == pytest.approx(11 + np.pi / 2)
    assert float(traj.state_expressions()[2].subs({t: 11})) == pytest.approx(11 + np.pi / 2)
    with pytest.raises(RequestError, match=r"the plan holds from 0 to 12\.5664"):
        traj.states([20])


def test_fast_turns_are_not_missed():
    traj = flat("unicycle").follow([cos(t**2), sin(t**2)], (1, 30))
    assert traj.states(30)[2] - traj.states(1)[2] == pytest.approx(899)


@pytest.mark.parametrize(("heading", "speed"), [(0, 1), (np.pi, -1), (-3 * np.pi, -1), (4 * np.pi, 1)])
def test_the_start_picks_the_branch_and_the_turn(heading, speed):
    traj = flat("unicycle").follow([t, 0], (0, 1), x0=[0, 0, heading + 0.1])
    assert np.allclose(signals(traj, [0, 1])[4:6].T, [heading, speed])
    traj = car().point_to_point([0, 0, heading], [10, 2, heading], (0, 10), [speed, 0], [speed, 0])
    assert np.allclose(traj.states([0, 10])[2], heading) and relative_error(traj, car_rates) < 1e-6


@pytest.mark.parametrize("goal", [[10, 2, 0], [-10, 2, 0], [0, 4, 0], [5, 5, np.pi / 2], [0, 8, np.pi]])
@pytest.mark.parametrize("inputs", [(None, None), ([0, 0.1], [0, 0]), ([0, 0], None)])
def test_a_car_starts_and_stops(goal, inputs):
    traj = car().point_to_point([0, 0, 0], goal, (0, 10), *inputs)
    assert np.allclose(traj.states([0, 10]).T, [[0, 0, 0], goal])
    assert all(u is None or np.allclose(traj.inputs(time), u) for time, u in zip((0, 10), inputs))
    assert traj.simulate().deviation(relative=True) < 1e-7


def test_a_car_in_a_transition_drives_straight_from_rest_to_rest():
    traj = car().transition([0, 0], [3, 4], (0, 2))
    assert np.allclose(
        signals(traj, [-1, 0, 1, 2, 3])[4:], [[np.arctan2(4, 3)] * 5, [0, 0, 3.75, 0, 0], [0] * 5]
    )
    assert relative_error(traj, car_rates) < 1e-6
    assert float(traj.input_expressions()[0].subs({t: 1})) == pytest.approx(3.75)
    assert np.allclose(traj.evaluate("y1'", [0, 1]), [0, 2.25])


def test_a_car_passes_waypoints_on_time():
    points, times = [[0, 0], [10, 2], [10, 10], [0, 12]], [0, 4, 7, 12]
    traj = car().waypoints(points, times)
    assert np.allclose(traj.outputs(times).T, points) and np.allclose(traj.inputs([0, 12])[0], 0)
    assert relative_error(traj, car_rates) < 1e-6


def test_newton_continuation_replaces_a_closed_form():
    traj = without_closed_form().transition([0], [30], (0, 2))
    assert relative_error(traj, lambda time, x, u: [x[1] ** 5 + x[1], 2 * u[0]]) < 1e-6
    assert traj.output_expressions()[0].subs({t: 1}) == 15
    (u,), (rate,) = traj.inputs(0.3), traj.evaluate("x2'", 0.3)
    assert rate == pytest.approx(2 * u)
    with pytest.raises(UndecidedError, match="no closed form"):
        traj.input_expressions()
    quotient = np.diff(traj.inputs([0.7 - 1e-5, 0.7 + 1e-5])).item() / 2e-5
    assert traj.evaluate("u'", 0.7).item() == pytest.approx(quotient, rel=1e-6)


def test_newton_continuation_stops_at_a_fold():
    x1, x2, u = SR.var("x1 x2 u")
    F = NonlinearSystem([x2 - x2**5 + sin(x2), u], [x1, x2], [u]).flat_output([x1])
    with pytest.raises(SingularityError, match=r"cos\(x2") as caught:
        F.follow([t**2 / 2], (0, 3), x0=[0, 0])
    peak = np.linspace(0, 1, 10**5)
    assert caught.value.time == pytest.approx((peak - peak**5 + np.sin(peak)).max(), abs=1e-4)


def test_a_second_order_model_has_its_rates_as_states():
    q, u = function("q")(t), function("u")(t)
    F = NonlinearSystem.from_equations([q.diff(t, 2) + sin(q) == u], [q], [u]).flat_output()
    traj = F.point_to_point([0, 0], [pi / 2, 0], (0, 2), bounds={q.diff(t): (None, 1.2)})
    assert traj.evaluate("q'", np.linspace(0, 2, 999)).max() <= 1.2
    assert relative_error(traj, lambda time, x, u: [x[1], u[0] - np.sin(x[0])]) < 1e-6


@pytest.mark.parametrize(
    ("plan", "time", "culprit"),
    [
        (lambda: car().follow([t**2, t**3], (-1, 1.3)), 0, "v(t)"),
        (lambda: car().follow([sin(t), 0], (0, 3)), np.pi / 2, "v(t)"),
        (lambda: car().point_to_point([0, 0, 0], [1, 0, 0], (0, 10), [5, 0], [5, 0]), None, "v(t)"),
        (lambda: flat("pvtol", g=1, eps=0).follow([0, -(t**3) / 6], (0, 2)), 1, "thrust(t)"),
    ],
)
def test_a_singular_path_is_refused_with_its_time_and_cause(plan, time, culprit):
    with pytest.raises(SingularityError) as caught:
        plan()
    assert culprit in str(caught.value)
    assert time is None or caught.value.time == pytest.approx(time, abs=1e-5)


def test_a_singular_end_is_refused():
    x, y, theta, v, a, w = SR.var("x y theta v a w")
    F = NonlinearSystem([v * cos(theta), v * sin(theta), w, a], [x, y, theta, v], [a, w]).flat_output([x, y])
    with pytest.raises(SingularityError, match=r"time 0, where v\(t\) vanishes"):
        F.point_to_point([0, 0, 0, 0], [5, 1, 0, 1], (0, 5))
    with pytest.raises(SingularityError, match="time 0"):
        F.transition([0, 0], [5, 1], (0, 5))


@pytest.mark.parametrize(("goal", "speed"), [([10, 2, 2 * pi], 1), ([10, 2, 0], -1)])
def test_a_plan_that_misses_its_end_is_not_returned(goal, speed):
    with pytest.raises(PlanningError, match=r"at time 10, theta would be"):
        car().point_to_point([0, 0, 0], goal, (0, 10), [1, 0], [speed, 0])


def test_parameters_without_values_are_listed():
    with pytest.raises(RequestError, match="no value is given for eps, g"):
        flat("pvtol").transition([0, 0], [1, 1], (0, QQ(3)))


def test_without_a_start_a_crane_hangs_down_and_a_car_drives_forward():
    p, r, phi, a, b = (function(name)(t) for name in ("p", "r", "phi", "a", "b"))
    swing = r * phi.diff(t, 2) + 2 * r.diff(t) * phi.diff(t) + a * cos(phi) + SR.var("g") * sin(phi)
    S = NonlinearSystem.from_equations(
        [p.diff(t, 2) == a, r.diff(t, 2) == b, swing == 0], [p, r, phi], [a, b]
    )
    traj = S.flat_output([p + r * sin(phi), r * cos(phi)]).transition([0, 2], [3, 1], (0, 4), {"g": 9.81})
    assert np.allclose(traj.evaluate([r, phi], 0), [2, 0])
    traj = flat("car_with_trailers", 1, l=3, d1=2).follow([-t, -t / 10], (0, 1))
    assert np.allclose(traj.evaluate(["v", "phi", SR.var("theta") - SR.var("theta1")], 0), [1.01**0.5, 0, 0])


def test_inputs_change_at_the_ends_where_constant_ones_are_singular():
    x1, x2, x3, u1, u2 = SR.var("x1 x2 x3 u1 u2")
    F = NonlinearSystem([u1, u2, u1 * u2], [x1, x2, x3], [u1, u2]).flat_output()
    traj = F.point_to_point([0, 0, 0], [1.25, 7 / 6, 53 / 36], (0, 1), [1, 1], [1.5, 4 / 3])
    assert relative_error(traj, lambda time, x, u: [u[0], u[1], u[0] * u[1]]) < 1e-6


@pytest.mark.slow
def test_a_signal_that_passes_through_a_pole_is_not_said_to_vanish():
    crane = models.planar_crane(g=9.81).flat_output()
    with pytest.raises(SingularityError, match=r"cos\(phi\(t\)\) vanishes"):
        crane.point_to_point([0, 1, 0, 0, 0, 0], [0.3, 1.1, 0.05, 0, 0, 0], (0, 0.3))
