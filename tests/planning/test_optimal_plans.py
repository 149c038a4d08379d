import numpy as np
import pytest
from planning_support import (
    PAPER_VALUES,
    car_rates,
    flat,
    integrators,
    relative_error,
    t,
    without_closed_form,
)
from sage.all import SR, oo
from sage.symbolic.function_factory import function

from sage_flatness import BezierBasis, BSplineBasis, PlanningError

u1, x1, v, phi, x, y = SR.var("u1 x1 v phi x y")


def dense(traj):
    return np.linspace(traj.start(), traj.end(), 50_001)


@pytest.mark.parametrize(
    "cost", [u1**2, function("u1")(t) ** 2, lambda x, u: u @ u, function("y1")(t).diff(t, 2) ** 2]
)
def test_least_energy_is_the_known_cubic(cost):
    traj, times = integrators(2).point_to_point([0, 0], [1, 0], (0, 1), cost=cost), np.linspace(0, 1, 11)
    assert traj.cost(cost) == pytest.approx(12, rel=1e-6)
    assert np.allclose(traj.inputs(times), 6 - 12 * times, atol=0.02)


def test_a_quadratic_cost_gives_the_hyperbolic_optimum():
    traj = integrators(1).point_to_point([1], [0], (0, 2), cost=x1**2 + u1**2)
    assert traj.cost(x1**2 + u1**2) == pytest.approx(1 / np.tanh(2), rel=1e-6)


def test_a_saturated_optimum_has_its_known_cost():
    # The input is a clipped line, whose slope follows from the distance.
    limit = 4.5
    ramp = np.sqrt(3 / 4 - 3 / limit)
    traj = integrators(2).point_to_point([0, 0], [1, 0], (0, 1), cost=u1**2, bounds={u1: (-limit, limit)})
    assert 1 <= traj.cost(u1**2) / (limit**2 * (1 - 4 * ramp / 3)) < 1.001
    assert np.abs(traj.inputs(dense(traj))).max() <= limit


@pytest.mark.parametrize("key", [SR.var("x2"), function("x2")(t), function("x2"), "x2", "x2(t)", "x1'"])
def test_bounds_hold_between_the_collocation_points(key):
    traj = integrators(2).transition([0], [1], (0, 1), bounds={key: (0, 1.2), u1: (-oo, None)})
    speed = traj.states(dense(traj))[1]
    assert speed.min() >= -1e-9 and 1.19 < speed.max() <= 1.2 + 1e-9
    assert traj.states([0, 1]).tolist() == [[0, 1], [0, 0]]


def test_a_plan_within_its_bounds_is_left_alone():
    traj = integrators(2).point_to_point([0, 0], [1, 0], (0, 10), bounds={u1: (-1, 1)})
    assert traj.inputs(2)[0] == pytest.approx(36 / 625)


def test_a_car_minimises_a_cost_within_its_steering_limit():
    F, cost = flat("car", l=3), (v - 10) ** 2 + 100 * phi**2
    ends = [0, -2, 0], [100, 2, 0], (0, 10), [10, 0], [10, 0]
    traj = F.point_to_point(*ends, cost=cost, bounds={phi: (-0.006, 0.006)})
    assert np.abs(traj.inputs(dense(traj))[1]).max() <= 0.006 + 1e-11
    assert traj.cost(cost) < 0.9 * F.point_to_point(*ends).cost(cost)
    assert relative_error(traj, car_rates) < 1e-6


def test_a_car_drives_round_an_obstacle_from_rest_to_rest():
    bounds = {(x - 10) ** 2 + y**2: (4, None), phi: (-0.5, 0.5)}
    traj = flat("car", l=3).point_to_point([0, 0, 0], [20, 1, 0], (0, 10), [0, 0], [0, 0], bounds=bounds)
    states = traj.states(dense(traj))
    assert np.hypot(states[0] - 10, states[1]).min() >= 2 - 1e-8 and np.allclose(traj.inputs([0, 10]), 0)


def test_free_inputs_at_the_ends_are_optimised():
    traj = flat("unicycle").point_to_point([0, 0, 0], [4, 0, 0], (0, 2), uf=[2, 0], cost=(v - 2 * t) ** 2)
    assert traj.inputs(0)[0] < 0.5 and traj.inputs(2)[0] == pytest.approx(2)


def test_bounds_work_with_delays_and_without_closed_forms():
    traj = flat("delay_example").transition([0], [1], (0, 5), PAPER_VALUES, bounds={"u": (-0.12, 0.12)})
    assert 0.119 < np.abs(traj.inputs(dense(traj))).max() <= 0.12 + 1e-9
    assert traj.simulate().deviation() < 1e-8
    traj = without_closed_form().transition(
        [0], [2], (0, 2), basis=BezierBasis(9), bounds={"x2": (None, 0.9)}
    )
    assert 0.89 < traj.states(np.linspace(0, 2, 5001))[1].max() <= 0.9 + 1e-9


@pytest.mark.parametrize(
    ("order", "distance", "limits", "least"),
    [
        (1, 3, {"u1": 2}, 1.5),
        (2, 1, {"u1": 1}, 2),
        (2, 10, {"x2": 1, "u1": 50}, 10.02),
        (3, 1, {"u1": 1}, 32 ** (1 / 3)),
        (3, 200, {"x2": 400, "x3": 4000, "u1": 1e5}, 0.64),
        (4, 1, {"u1": 1}, 384 ** (1 / 4)),
        (4, 100, {"x2": 5, "x3": 2, "x4": 4, "u1": 40}, 20 + 2.5 + 0.5 + 0.1),
    ],
)
@pytest.mark.slow
def test_a_chain_of_integrators_comes_near_its_least_time(order, distance, limits, least):
    traj = integrators(order).shortest_transition([0], [distance], {x: (-c, c) for x, c in limits.items()})
    assert least <= traj.end() <= 1.02 * least
    peaks = np.abs(traj.evaluate(list(limits), dense(traj))).max(axis=1)
    assert (peaks <= np.array(list(limits.values())) * (1 + 1e-8)).all()
    assert np.allclose(traj.states(traj.end() + 1), [distance] + [0] * (order - 1))


def test_one_shape_has_its_known_duration():
    traj = integrators(2).shortest_transition([0], [1], {u1: (-1, 1)}, start=5, basis=BezierBasis(5))
    assert traj.start() == 5 and traj.end() - 5 == pytest.approx(np.sqrt(10 / np.sqrt(3)), rel=2e-6)
    assert np.abs(traj.inputs(dense(traj))).max() <= 1 + 1e-8


def test_a_larger_basis_comes_nearer_to_bang_bang():
    traj = integrators(2).shortest_transition([0], [1], {u1: (-1, 1)}, basis=BSplineBasis(3, 8))
    assert traj.end() == pytest.approx(np.sqrt(16 / 3), rel=2e-4)  # two trapezoids
    assert np.abs(traj.inputs(dense(traj))).max() <= 1 + 1e-8


def test_the_shortest_transition_of_a_crane_touches_its_bound():
    traj = flat("planar_crane", g=9.81).shortest_transition([0, 2], [3, 1], {phi: (-0.1, 0.1)})
    assert np.abs(traj.states(dense(traj))[2]).max() == pytest.approx(0.1, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {u1: (-3.9, 3.9)}}, "bounds cannot be met.*u1 reaches"),
        ({"bounds": {x1: (0.5, 2)}}, "bounds cannot be met.*below 0.5"),
        (
            {"bounds": {u1: (-5, 5)}, "basis": BezierBasis(3)},
            "only plan that the basis allows, u1 reaches -?6",
        ),
        ({"bounds": {u1: (1, -1)}}, "leave no value"),
        ({"bounds": {u1: 1}}, "must be a pair"),
        ({"bounds": {"w": (0, 1)}}, "no signal w: choose from y1, x1, x2, u1"),
        ({"cost": v**2}, "v in v.2 is neither a signal"),
        ({"cost": function("u1")(t - 1)}, "taken at the time t"),
        ({"cost": x1}, "no minimum"),
    ],
)
def test_what_cannot_be_met_is_an_error(options, message):
    with pytest.raises(PlanningError, match=message):
        integrators(2).point_to_point([0, 0], [1, 0], (0, 1), **options)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({x1: (0, 0.5)}, "no duration works.*x1 reaches 1"),
        ({x1: (0, 1)}, "do not limit"),
        ({}, "at least one"),
    ],
)
def test_there_may_be_no_shortest_transition(bounds, message):
    with pytest.raises(PlanningError, match=message):
        integrators(2).shortest_transition([0], [1], bounds)


def test_the_least_fuel_is_near_that_of_bang_off_bang():
    # Full thrust for a time s, with 8*s*(1 - s) = 1, at both ends.
    least = 16 * (1 - np.sqrt(1 / 2)) / 2
    traj = integrators(2).point_to_point([0, 0], [1, 0], (0, 1), cost=abs(u1), bounds={u1: (-8, 8)})
    assert least <= traj.cost(abs(u1)) < 1.04 * least
