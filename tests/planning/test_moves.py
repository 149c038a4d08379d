"""Moves that a system plans by itself. Each is judged by integrating equations that are written out here."""

import os
import signal
import threading
import time
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from planning_support import car_rates, relative_error, run_in_c, signals, t
from sage.all import SR, cos, dumps, loads, pi, sgn, sin, tan, tanh
from sage.symbolic.function_factory import function

from sage_flatness import (
    LinearSystem,
    NonlinearSystem,
    PlanningError,
    RequestError,
    SingularityError,
    UndecidedError,
    models,
)

x, y, z, u, v, w, phi = SR.var("x y z u v w phi")
TIMES = np.linspace(0, 1, 20_001)


@cache
def system(name, *args, **values):
    return getattr(models, name)(*args, **values)


def robot_rates(time, x, u):
    return [u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]]


def cart_rates(time, x, u):
    return [x[1], u[0], x[3], np.sin(x[2]) - u[0] * np.cos(x[2])]


def assert_move(traj, x0, xf, rates, exact=True):
    assert traj.is_exact() == exact
    assert np.allclose(traj.states([traj.start(), traj.end()]).T, np.array([x0, xf], float), atol=1e-7)
    assert relative_error(traj, rates) < (1e-6 if exact else 1e-3)
    assert traj.defect() < (1e-9 if exact else 1e-6)


@cache
def parking():
    bounds = {phi: (-0.6, 0.6), v: (-1.5, 1.5)}
    return system("car", l=3).point_to_point([0, 0, 0], [0, 2.5, 0], (0, 20), [0, 0], [0, 0], bounds=bounds)


@cache
def cart():
    return NonlinearSystem([v, u, w, sin(phi) - u * cos(phi)], [x, v, phi, w], [u])


@cache
def swing_up():
    return cart().point_to_point([0, 0, pi, 0], [0, 0, 0, 0], (0, 6), [0], [0], bounds={u: (-2.5, 2.5)})


def test_a_car_reverses_to_park():
    traj = parking()
    assert_move(traj, [0, 0, 0], [0, 2.5, 0], car_rates)
    speed, steering = traj.inputs(20 * TIMES)
    assert speed.min() < 0 < speed.max() and np.abs(speed).max() <= 1.5 and np.abs(steering).max() <= 0.6
    assert np.abs(np.diff([speed, steering])).max() < 0.01
    assert len(traj.pieces()) > 1 and f"in {len(traj.pieces())} pieces" in repr(traj)
    for piece in traj.pieces():
        assert np.allclose(piece.inputs(piece.interval())[0], 0)
    assert float(traj.output_expressions()[1].subs({t: 17})) == pytest.approx(traj.states(17)[1])


def test_a_robot_turns_on_the_spot():
    traj = system("unicycle").point_to_point([1, 2, 0], [1, 2, 7], (0, 5), [0, 0], [0, 0])
    assert_move(traj, [1, 2, 0], [1, 2, 7], robot_rates)
    traj = system("unicycle").point_to_point([0, 0, 0], [0, 0, 2], (0, 5), [0, 0], [0, 0])
    assert np.abs(traj.states(5 * TIMES)[:2]).max() < 1e-9


def test_brocketts_integrator_is_lifted():
    traj = NonlinearSystem([u, v, x * v - y * u], [x, y, z], [u, v]).point_to_point(
        [0] * 3, [0, 0, -2], (0, 1)
    )
    assert_move(traj, [0] * 3, [0, 0, -2], lambda time, x, u: [*u, x[0] * u[1] - x[1] * u[0]])


def test_the_operating_point_chooses_the_output():
    # With x given, y follows from the rate of z, which does not depend on it at y = 0.
    S = NonlinearSystem([u, v, x + y**2], [x, y, z], [u, v])
    ends = [1, 0, 0], [2, 0, 1], (0, 1), [0, 0], [0, 0]
    with pytest.raises(SingularityError, match=r"y\(t\) vanishes\. The system's own point_to_point"):
        S.flat_output([x, z]).point_to_point(*ends)
    assert_move(S.point_to_point(*ends), *ends[:2], lambda time, x, u: [*u, x[0] + x[1] ** 2])


def test_a_flat_output_names_what_separates_the_ends():
    with pytest.raises(PlanningError, match=r"v\(t\) would have to vanish\. The system's own"):
        system("car", l=3).flat_output().point_to_point([0, 0, 0], [10, 2, 0], (0, 10), [1, 0], [-1, 0])


@pytest.mark.slow
def test_outputs_take_turns_where_none_serves_throughout():
    # Whichever of x and y is given, the other follows from the rate of z only while it keeps its sign.
    S = NonlinearSystem([u, v, x**2 + y**2], [x, y, z], [u, v])
    traj = S.point_to_point([1, 0.2, 0], [-1, -0.2, 4], (0, 4), [0, 1], [0, -1])
    assert_move(traj, [1, 0.2, 0], [-1, -0.2, 4], lambda time, x, u: [*u, x[0] ** 2 + x[1] ** 2])
    assert len({str(piece.flat_output()) for piece in traj.pieces()}) > 1 and traj.flat_output() is None
    assert np.allclose(loads(dumps(traj)).states(4 * TIMES[::500]), traj.states(4 * TIMES[::500]))


def test_an_output_that_is_an_angle_passes_its_cut():
    S = NonlinearSystem([v * x - y * u, v * y + x * u], [x, y], [u, v])
    F = S.flat_output([SR("arctan2(y, x)"), x**2 + y**2])
    traj = F.point_to_point([-1, 0.1], [-2, -0.1], (0, 1), [1, 0], [1, 0])
    assert np.abs(traj.inputs(TIMES)[0]).max() <= 1 + 1e-9 and traj.outputs(1)[0] > np.pi
    assert traj.simulate([-1, 0.2], controller=traj.tracking_controller(-20)).deviation() < 0.11


def test_many_trailers_need_no_formulas():
    def rates(time, x, u):
        bends = x[2:-1] - x[3:]
        return [*car_rates(time, x, u), *(u[0] * np.cumprod([1, *np.cos(bends[:-1])]) * np.sin(bends) / 2)]

    train = system("car_with_trailers", 4, l=3, d1=2, d2=2, d3=2, d4=2)
    traj = train.point_to_point([0] * 7, [60, 3, *[0] * 5], (0, 30), [2, 0], [2, 0])
    assert_move(traj, [0] * 7, [60, 3, *[0] * 5], rates)


def test_steep_friction_does_not_overflow():
    traj = NonlinearSystem([v, u - tanh(1000 * v)], [x, v], [u]).point_to_point([0, 1], [0, -1], (0, 1))
    speed, (force,) = traj.states(TIMES)[1], traj.inputs(TIMES)
    assert np.allclose(force - np.tanh(1000 * speed), np.gradient(speed, TIMES, edge_order=2), atol=1e-5)


def test_a_stiff_spring_that_ends_wound_up_is_planned():
    arm = system("flexible_joint", J=0.03, Jm=0.004, k=31, m=0.5, g=9.81, l=0.15)
    traj = arm.point_to_point([0] * 4, [1, 0.8, 0, 0], (0, 1))
    assert traj.is_exact() and traj.defect() < 1e-8 and np.allclose(traj.states(1), [1, 0.8, 0, 0], atol=1e-7)


def test_an_obstacle_a_waypoint_and_a_cost_hold_together():
    S, goals = (
        system("unicycle"),
        {"bounds": {(x - 3) ** 2 + y**2: (1, None)}, "waypoints": {7: {x: 7, y: -1}}},
    )
    ends, cost = ([0, 0, 0], [10, 0, 0], (0, 10), [1, 0], [1, 0]), (v - 1) ** 2 + SR.var("omega") ** 2
    plain, best = S.point_to_point(*ends, **goals), S.point_to_point(*ends, cost=cost, **goals)
    for traj in (plain, best):
        assert_move(traj, *ends[:2], robot_rates)
        assert np.hypot(*(traj.states(10 * TIMES)[:2] - [[3], [0]])).min() >= 1 - 1e-8
        assert np.allclose(traj.states(7)[:2], [7, -1])
    assert best.cost(cost) < plain.cost(cost)


def test_a_bound_on_the_rate_of_an_input_holds():
    ends = [0, 0, 0], [30, 3, 0], (0, 6), [5, 0], [5, 0]
    limit = 0.8 * np.abs(system("car", l=3).point_to_point(*ends).evaluate("phi'", 6 * TIMES)).max()
    traj = system("car", l=3).point_to_point(*ends, bounds={"phi'": (-limit, limit)})
    assert traj.is_exact() and np.abs(np.diff(traj.inputs(6 * TIMES)[1])).max() <= limit * 6 * TIMES[1]


def test_a_system_that_is_not_flat_gets_a_numerical_plan():
    traj = swing_up()
    assert_move(traj, [0, 0, pi, 0], [0] * 4, cart_rates, exact=False)
    assert np.abs(traj.inputs(6 * TIMES)).max() <= 2.5 + 1e-7
    assert repr(traj).startswith("Numerical trajectory") and f"{traj.defect():.1e}" in repr(traj)
    assert traj.flat_output() is None and traj.outputs([1, 2]).shape == (0, 2)
    assert np.allclose(traj.states(9), 0, atol=1e-7)
    with pytest.raises(UndecidedError, match="numerical"):
        traj.input_expressions()


def test_the_defect_shows_a_spoilt_plan():
    constructor, (*head, series) = swing_up().__reduce__()
    spoilt = np.array(series)
    spoilt[:, 0, -1] += 0.01
    assert 1e-3 < constructor(cart(), (0, 6), None, head[-1], spoilt).defect() < 0.1


@pytest.mark.parametrize("cost", [u**2, lambda x, u: u[0] ** 2])
def test_a_numerical_plan_has_the_least_cost(cost):
    # No input reaches the third state, so the system is not flat. The optimum is the known cubic.
    S = LinearSystem.from_state_space([[0, 1, 0], [0, 0, 0], [0, 0, -1]], [0, 1, 0], inputs=["u"])
    traj = S.point_to_point([0, 0, 1], [1, 0, np.exp(-1)], (0, 1), cost=cost)
    assert not traj.is_exact() and np.allclose(traj.inputs(TIMES), 6 - 12 * TIMES, atol=1e-3)


def test_a_state_that_no_input_reaches_is_named():
    S = LinearSystem.from_state_space([[0, 0], [0, -1]], [1, 0])
    with pytest.raises(PlanningError, match=r"x2 would be 0\.36787\d* and not 0\.5"):
        S.point_to_point([0, 1], [1, 0.5], (0, 1))


def test_linear_systems_move_exactly():
    p, f = function("p")(t), function("f")(t)
    S = LinearSystem.from_equations([p.diff(t) == f.subs({t: t - 1}) - 2], [p], [f])
    traj = S.point_to_point([0], [3], (0, 4))
    assert (
        traj.is_exact() and traj.start() < 0 and traj.defect() < 1e-10 and traj.states(4) == pytest.approx(3)
    )
    S = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, 1])
    traj = S.point_to_point([0, 0], [1, 0], (0, 1), bounds={"u1": (-4.005, 4.005)})
    assert traj.is_exact() and np.abs(traj.inputs(TIMES)).max() <= 4.005


def test_a_pole_of_a_linear_parametrisation_is_crossed_numerically():
    traj = LinearSystem.from_state_space([[0]], [t - 1]).point_to_point([0], [1], (0, 3))
    assert_move(traj, [0], [1], lambda time, x, u: (time - 1) * u, exact=False)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (
            lambda: system("unicycle").point_to_point([0] * 3, [10, 0, 0], (0, 5), bounds={v: (-1, 1)}),
            r"bounds cannot be met.* v reaches 2(\.0\d*)? at time .*, above 1$",
        ),
        (
            lambda: cart().point_to_point([0] * 4, [1, 0, 0, 0], (0, 6), bounds={x: (-2, 0.5)}),
            r"bounds cannot be met.* x reaches 1(\.0\d*)? at time .*, above 0\.5$",
        ),
        (lambda: cart().point_to_point([0, 0, pi, 0], [0] * 4, (0, 6), timeout=1e-3), "in 0.001 s"),
    ],
)
@pytest.mark.slow
def test_what_is_not_found_is_an_error(plan, message):
    with pytest.raises(PlanningError, match=message):
        plan()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"waypoints": {9: {x: 1}}}, "time 9 is not inside"),
        ({"waypoints": {1: {"q": 1}}}, "no signal q: choose from x, y, theta, v, omega"),
        ({"u0": [1]}, "u0"),
        ({"u0": [1, float("nan")]}, "u0|finite"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(RequestError, match=message):
        system("unicycle").point_to_point([0] * 3, [1, 0, 0], (0, 5), **options)


def test_other_values_give_another_plan():
    S, values = system("car"), {"l": 3}
    ends = [0, 0, 0], [30, 3, 0], (0, 6), [5, 0], [5, 0]
    first = S.point_to_point(*ends, values)
    values["l"] = 1.5
    assert tan(S.point_to_point(*ends, values).inputs(1)[1]) == pytest.approx(tan(first.inputs(1)[1]) / 2)


@pytest.mark.parametrize("plan", [parking, swing_up])
def test_either_kind_is_saved_and_exported(plan, tmp_path):
    traj = plan()
    times = np.linspace(-1, traj.end() + 1, 223)
    copy = loads(dumps(traj))
    assert repr(copy) == repr(traj) and np.allclose(signals(copy, times), signals(traj, times), atol=1e-10)
    status, rows = run_in_c(traj, times, tmp_path)
    assert not status.any() and np.allclose(rows, signals(traj, times), atol=1e-8)
    traj.to_csv(tmp_path / "plan.csv", times)
    assert np.allclose(
        np.loadtxt(tmp_path / "plan.csv", delimiter=",", skiprows=1).T[1:], signals(traj, times)
    )
    assert len(traj.plot()) == 2 + traj.is_exact()


@pytest.mark.parametrize(
    ("plan", "pole", "offset"), [(parking, -1, [0.1, -0.1, 0.03]), (swing_up, -1, [0.05, 0, 0.03, 0])]
)
@pytest.mark.slow
def test_either_kind_is_tracked(plan, pole, offset):
    traj = plan()
    start, end = traj.states(0) + offset, traj.end()
    alone, tracked = traj.simulate(start), traj.simulate(start, controller=traj.tracking_controller(pole))
    misses = [np.abs(run.states(end) - traj.states(end)).max() for run in (alone, tracked)]
    assert misses[1] < 0.005 < misses[0] / 10


def test_a_path_is_drawn_and_animated(tmp_path):
    from PIL import Image

    picture = parking().plot_path(poses=4)
    track, *poses = (np.array([x.xdata, x.ydata]) for x in picture if x._repr_().startswith("Line"))
    assert np.allclose(track[:, [0, -1]].T, [[0, 0], [0, 2.5]], atol=1e-9) and len(poses) == 4
    for pose, state in zip(poses, parking().states(np.linspace(0, 20, 4)).T):
        assert np.allclose([*pose[:, 1], np.arctan2(*(pose[:, 0] - pose[:, 1])[::-1])], state)
    swing_up().animate([(x, 0), (x + sin(phi), cos(phi))], frames=3).save(str(tmp_path / "swing.gif"))
    with Image.open(tmp_path / "swing.gif") as film:
        assert film.n_frames == 3
    with pytest.raises(RequestError, match="list of points"):
        parking().plot_path([(x, y, x)])


def test_ctrl_c_reaches_through_the_optimiser(monkeypatch):
    from sage_flatness.planning.optimise import ipopt

    def interrupted(problem, derivatives, start, ranges, seconds, options):
        endless = {"tol": 1e-300, "max_iter": 10**6, "acceptable_iter": 0, "accept_every_trial_step": "yes"}
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        for _ in range(1000):
            run(problem, derivatives, start, ranges, seconds, options | endless)

    run, ends = ipopt.run, ([0, 0, pi, 0], [0] * 4, (0, 6))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ipopt, "run", interrupted)
        cart().point_to_point(*ends)
    assert cart().point_to_point(*ends).defect() < 1e-6


@pytest.mark.parametrize("afterwards", [None, NotImplementedError])
def test_ctrl_c_ends_a_move_although_casadi_swallows_it(monkeypatch, afterwards):
    from sage_flatness.planning.optimise.nlp import NLP

    def swallowing(self, *arguments, **options):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
            time.sleep(5)
        if afterwards:
            raise afterwards
        return solve(self, *arguments, **options)

    solve, handler = NLP.solve, signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(NLP, "solve", swallowing)
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals reach the main thread only")
    with pytest.raises(KeyboardInterrupt):
        cart().point_to_point([0, 0, pi, 0], [0] * 4, (0, 6))
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_vehicle_that_has_arrived_stands_still():
    traj = system("car", l=3).point_to_point([1, 2, 3], [1, 2, 3], (0, 5), [0, 0.1], [0, 0.1])
    assert np.allclose(signals(traj, 5 * TIMES).T, [1, 2, 3, 0, 0.1]) and traj.defect() < 1e-6


def test_a_state_does_not_jump_at_a_kink():
    # Where x passes 0, the speed v would have to jump by 0.002 for x to stay smooth.
    S = NonlinearSystem([v + sgn(x) / 1000, u], [x, v], [u])
    with pytest.raises(PlanningError):
        S.flat_output([x]).point_to_point([-1, 1], [1, 1], (0, 1), [0], [0])
    bent = NonlinearSystem([v + abs(x), u], [x, v], [u]).point_to_point([-1, 1], [1, -1], (0, 1))
    assert bent.is_exact() and bent.defect() < 1e-6
    assert relative_error(bent, lambda time, x, u: [x[1] + abs(x[0]), u[0]]) < 1e-6
    drag = NonlinearSystem([v, u - abs(v) * v - sgn(v)], [x, v], [u]).point_to_point([0, 2], [0, -2], (0, 4))
    assert drag.is_exact() and drag.defect() < 1e-6
