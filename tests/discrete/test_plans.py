"""Plans in discrete time, replayed by recursions that are written out here."""

import ctypes
import io
import shutil
import subprocess

import numpy as np
import pytest
from discrete_support import NAMES, at, k, system, u1, unicycle, x1, x2
from sage.all import SR, cos, dumps, latex, loads, pi, sin
from sage.symbolic.function_factory import function

from sage_flatness import DiscreteSystem, PlanningError, RequestError, models

PENDULUM = system("x1 + x2/10; x2 + (u1 - a*sin(x1))/10")
VALUES = {NAMES["a"]: 2}
MASS = system("x1 + x2 + u1/2; x2 + u1")


def pendulum(step, x, u):
    return x + np.array([x[1], u[0] - 2 * np.sin(x[0])]) / 10


def robot(step, x, u):
    return x + np.array([u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]]) / 10


def replayed(plan, following, x0):
    x = np.array(x0, float)
    for step in plan.steps()[:-1]:
        x = following(step, x, plan.inputs(step))
    return x


def test_a_transition_arrives_and_stays():
    plan = PENDULUM.flat_output().transition([0], [pi / 2], (5, 35), VALUES)
    assert np.allclose(replayed(plan, pendulum, [0, 0]), [np.pi / 2, 0], atol=1e-12)
    assert np.allclose(plan.inputs([-100, 4, 35, 1000]), [[0, 0, 2, 2]]) and plan.defect() < 1e-14
    assert (np.diff(plan.outputs(plan.steps())[0]) >= -1e-15).all()


def test_the_least_number_of_steps_is_named_and_suffices():
    F = system("x2 + sin(x1); x3; u1").flat_output()
    for plan in (lambda n: F.transition([0], [1], n), lambda n: F.point_to_point([0, 0, 0], [1, 2, 3], n)):
        with pytest.raises(PlanningError, match="at least 3 steps, not 2"):
            plan(2)
        assert plan(3).simulate().deviation() < 1e-13
    with pytest.raises(PlanningError, match="do not reach every state"):
        system("x1 + u1; x2/2").point_to_point([0, 1], [1, 1], 5)


def test_bounds_hold_and_name_the_steps_that_they_need():
    with pytest.raises(PlanningError, match="least number for which one was found is 6"):
        MASS.point_to_point([0, 0], [9, 0], 4, bounds={u1: (-1, 1)})
    assert np.allclose(
        MASS.point_to_point([0, 0], [9, 0], 6, bounds={u1: (-1, 1)}).inputs(range(6)), [[1] * 3 + [-1] * 3]
    )
    bounds = {u1: (-2.1, 2.1), at("u1", 1) - at("u1"): (-0.4, 0.4), x2: (None, 1)}
    plan = PENDULUM.flat_output().transition([0], [pi / 2], 30, VALUES, bounds=bounds)
    (u,) = plan.inputs(plan.steps())
    assert (
        u.max() <= 2.1 and np.abs(np.diff(u)).max() <= 0.4 + 1e-8 and plan.states(plan.steps())[1].max() <= 1
    )
    assert np.allclose(replayed(plan, pendulum, [0, 0]), [np.pi / 2, 0], atol=1e-11)
    with pytest.raises(PlanningError, match="bounds cannot be met"):
        PENDULUM.flat_output().transition([0], [pi / 2], 8, VALUES, bounds=bounds)


def test_least_energy_is_that_of_the_pseudoinverse():
    reach = np.array([[9.5 - j, 1] for j in range(10)]).T
    plan = MASS.point_to_point([0, 0], [3, 1], 10, cost=u1**2)
    assert np.allclose(plan.inputs(range(10))[0], np.linalg.pinv(reach) @ [3, 1], atol=1e-7)


def test_a_robot_parks_passes_a_waypoint_and_circles():
    S = unicycle()
    plan = S.point_to_point([0, 0, 0], [0, 1, 0], 40, u0=[0, 0], waypoints={20: {x1: 1}})
    assert np.allclose(replayed(plan, robot, [0, 0, 0]), [0, 1, 0], atol=1e-12)
    assert np.isclose(plan.states(20)[0], 1) and not plan.inputs(0).any()
    assert plan.plot_path() and len(plan.animate(frames=3)) == 3
    circle = S.flat_output().follow([cos(k / 5), sin(k / 5)], 40, x0=[1, 0, 1.5])
    assert np.allclose(circle.inputs(circle.steps()).T, [20 * np.sin(0.1), 2])


def test_a_varying_system_and_an_output_with_a_past():
    plan = system("x1 + u1; x2 + k*u1").point_to_point([1, 0], [0, 2], (3, 9))
    assert np.allclose(replayed(plan, lambda j, x, u: x + u[0] * np.array([1, j]), [1, 0]), [0, 2])
    plan = system("x1 + u1; x2 + u2; x3 + u1*u2", 2).point_to_point([0, 0, 0], [1, 2, 3], 6)
    assert np.allclose(replayed(plan, lambda j, x, u: x + np.append(u, u.prod()), [0, 0, 0]), [1, 2, 3])
    assert np.allclose(plan.outputs([1, 6])[0], plan.states([0, 5])[0])


@pytest.mark.parametrize("poles", [[0, 0], [0.5, 0.8], [0.3 + 0.4j, 0.3 - 0.4j]])
def test_the_errors_obey_the_chosen_equation(poles):
    plan = PENDULUM.flat_output().transition([0], [2], 12, VALUES)
    K, x, errors = plan.tracking_controller(poles), np.array([0.8, -1.0]), []
    for step in range(16):
        errors.append(x[0] - plan.states(step)[0])
        x = pendulum(step, x, K(step, x))
    assert np.abs(np.convolve(errors, np.poly(poles).real, "valid")).max() < 1e-10
    assert np.allclose(plan.simulate([0.8, -1], controller=K, until=16).states(16), x)


def test_dead_beat_with_states_of_its_own():
    plan = unicycle().flat_output().follow([k / 10, sin(k / 10)], 8)
    K = plan.tracking_controller(0)
    run = plan.simulate(np.add(plan.states(0), [0.02, -0.03, 0.1]), controller=K)
    assert K.order() == 4 and np.allclose(run.states(range(2, 9)), plan.states(range(2, 9)), atol=1e-9)


def test_tracking_stays_calm_where_a_robot_comes_to_rest():
    plan = unicycle().point_to_point([0, 0, 0], [2, 1, 0], 25)
    run = plan.simulate([0, 0.1, 0], controller=plan.tracking_controller(0.6), until=40)
    assert np.abs(run.inputs(range(41))).max() < 20 and np.abs(run.states(40) - [2, 1, 0]).max() < 0.01


def test_a_plan_with_no_flat_output_is_tracked_by_linear_feedback():
    cart = system("x1 + x2/10; x2 + u1/10; x3 + x4/10; x4 + (sin(x3) - u1*cos(x3))/10")
    plan = cart.point_to_point([0, 0, 0, 0], [1, 0, 0, 0], 80)
    run = plan.simulate([0, 0, 0.02, 0], controller=plan.tracking_controller(0.9))
    assert plan.flat_output() is None and np.abs(run.states(80) - [1, 0, 0, 0]).max() < 1e-3
    assert plan.simulate([0, 0, 0.02, 0]).deviation() > 1


def test_tables_plots_and_storage():
    plan = MASS.point_to_point([0, 0], [1, 0], 2)
    plan.to_csv(text := io.StringIO())
    head, *rows = text.getvalue().split()
    assert head == "k,y1,x1,x2,u1"
    assert np.allclose(
        np.loadtxt(rows, delimiter=",")[:, [0, 2, 3, 4]], [[0, 0, 0, 1], [1, 0.5, 1, -1], [2, 1, 0, 0]]
    )
    run = plan.simulate([1, 0], controller=(K := plan.tracking_controller(0)))
    (line,) = run.plot(["u1"]).matplotlib().axes[0].lines[:1]
    assert np.allclose(line.get_xydata()[:4], [[0, 0], [0, 1], [0, 0], [1, 0]])
    for x in (plan, run, K):
        assert repr(loads(dumps(x))) == repr(x) and latex(x)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_c_gives_the_same_samples(tmp_path):
    plan = PENDULUM.flat_output().transition([0], [1], (3, 12), VALUES)
    (tmp_path / "plan.c").write_text(plan.to_c("swing"))
    flags = "-std=c99 -Wall -Wextra -Werror -pedantic -shared -fPIC -o plan.so plan.c -lm"
    subprocess.run(["cc", *flags.split()], cwd=tmp_path, check=True)
    swing, x, u = (
        ctypes.CDLL(str(tmp_path / "plan.so")).swing,
        (ctypes.c_double * 2)(),
        (ctypes.c_double * 1)(),
    )
    for step in range(-20, 60):
        assert swing(ctypes.c_double(step), None, x, u) == 0
        assert [*x, *u] == [*plan.states(step), *plan.inputs(step)]
    assert swing(ctypes.c_double(4.5), None, x, u) == 1


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: MASS.point_to_point([0, 0], [1, 0], 2.5), "whole numbers"),
        (lambda: MASS.point_to_point([0, 0], [1, 0], (4, 4)), "one step or more"),
        (lambda: MASS.point_to_point([0, 0], [1, 0], 4).states(0.5), "whole steps only"),
        (lambda: MASS.point_to_point([0, 0], [1, 1], 4).states(5), "the plan holds from 0 to 4"),
        (lambda: MASS.point_to_point([0, 0], [1, 0], 4).tracking_controller(-2), "unit circle"),
        (lambda: MASS.point_to_point([0, 0], [1, 0], 4, bounds={at("u1", 0.5): (0, 1)}), "whole steps"),
        (lambda: MASS.point_to_point([0, 0], [1, 0], 4, cost=lambda x, u: 1), "expression"),
        (lambda: PENDULUM.point_to_point([0, 0], [1, 0], 4), "no value is given for a"),
    ],
)
def test_bad_requests(ask, message):
    with pytest.raises(RequestError, match=message):
        ask()


def test_a_spline_that_is_extrapolated_draws_a_warning():
    from scipy.interpolate import CubicSpline

    spring, grid = function("spring"), np.linspace(0, 1, 9)
    S = DiscreteSystem([x1 + x2 / 10, x2 + (u1 - spring(x1)) / 10], [x1, x2], [u1])
    with pytest.warns(UserWarning, match="takes spring from 0 to 3, so it extrapolates"):
        plan = S.point_to_point([0, 0], [3, 0], 20, values={spring: CubicSpline(grid, grid**3)})
    assert np.isclose(plan.inputs(20), 27)
    assert np.isclose(S.point_to_point([0, 0], [2, 0], 20, values={spring: lambda z: z**3}).inputs(20), 8)


def test_a_lane_change_from_rest_takes_no_wild_detour():
    truck = models.car_with_trailers(1, l=1, d1=1).discretize(0.1)
    plan = truck.point_to_point([0] * 4, [20, -2, 0, 0], 40, cost=(SR.var("v") - 5) ** 2 + SR.var("phi") ** 2)
    speed, steering = plan.inputs(range(40))
    assert np.allclose(speed, 5, atol=0.1) and np.abs(steering).max() < 0.1


def test_a_labelled_path_is_read_by_name():
    pd = pytest.importorskip("pandas")
    plan = unicycle().flat_output().follow(pd.Series({"y2": sin(k / 10), "y1": k / 10}), 8)
    assert np.allclose(plan.states(5)[:2], [0.5, np.sin(0.5)])
