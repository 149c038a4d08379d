import numpy as np
import pytest
from planning_support import car_rates, flat, integrators, t, without_closed_form
from sage.all import SR, I, cos, pi, sin
from scipy.integrate import solve_ivp

from sage_flatness import InputTypeError, LinearSystem, OperatorRing, PlanningError


def test_the_error_has_the_given_poles():
    traj, times = integrators(2).transition([0], [1], (0, 3)), np.linspace(0, 3, 13)
    run = traj.simulate(x0=[1, -1], controller=traj.tracking_controller([-1 + 2 * I, -1 - 2j]))
    assert np.allclose(
        run.outputs(times) - traj.outputs(times), np.exp(-times) * np.cos(2 * times), atol=1e-8
    )


def test_a_car_comes_back_in_an_integrator_of_our_own():
    traj = flat("car", l=3).point_to_point([0, -2, 0], [100, 2, 0], (0, 10), [10, 0], [10, 0])
    K = traj.tracking_controller(-2)
    assert K.order() == 1

    def rates(time, state):
        x, z = state[:3], state[3:]
        return [*car_rates(time, x, K(time, x, z)), *K.rate(time, x, z)]

    found = solve_ivp(rates, (0, 10), [1, -1, 0.2, 0], rtol=1e-8, atol=1e-9, first_step=0.01)
    assert np.abs(found.y[:3, -1] - traj.states(10)).max() < 1e-5
    assert traj.simulate(x0=[1, -1, 0.2]).deviation() > 10


def test_a_car_on_a_circle_has_linear_error_dynamics():
    traj = flat("car", l=1).follow([5 * cos(t), 5 * sin(t)], (0, 2 * pi))
    run, times = (
        traj.simulate([5.5, 0.2, np.pi / 2], None, traj.tracking_controller(-1)),
        np.linspace(0, 6, 13),
    )
    wanted = np.outer([0.5, 0.2], (1 + times) * np.exp(-times))
    assert np.allclose(run.outputs(times) - traj.outputs(times), wanted, atol=1e-6)


def test_a_car_is_steered_from_rest_to_rest():
    traj = flat("car", l=3).point_to_point([0, 0, 0], [20, 2, 0], (0, 10), [0, 0], [0, 0])
    run = traj.simulate([0.3, 0.3, 0.1], None, traj.tracking_controller(-1.5), rtol=1e-7)
    assert np.abs(run.states(10) - traj.states(10)).max() < 1e-3 and run.inputs(10)[0] == pytest.approx(
        0, abs=1e-5
    )


@pytest.mark.slow
def test_a_crane_comes_back():
    traj = flat("planar_crane", g=9.81).transition([0, 2], [3, 1], (0, 4))
    K = traj.tracking_controller([[-3, -4, -5, -6], [-4] * 4])
    run = traj.simulate([0.2, 2.1, 0.1, 0, 0, 0], None, K, until=6, rtol=1e-7)
    assert K.order() == 2 and run.deviation() > 0.2
    assert np.abs(run.states(6) - traj.states(6)).max() < 1e-5


def test_tracking_needs_no_closed_form():
    traj = without_closed_form().transition([0], [2], (0, 4))
    run = traj.simulate([0.5, 0], None, traj.tracking_controller(-3), rtol=1e-8)
    assert run.states(4)[0] - 2 == pytest.approx(0.5 * 13 * np.exp(-12), rel=1e-2)


def test_feedback_copes_with_a_wrong_mass_in_second_order_equations():
    traj = flat("linear_crane").transition([0], [1], (0, 3), {"M": 1, "m": 2, "L": 1, "g": 9.81})
    misses = [
        np.abs(traj.simulate(values={"m": 2.3}, controller=K, until=7).states(7) - traj.states(7)).max()
        for K in (None, traj.tracking_controller(-4))
    ]
    assert misses[1] < 1e-5 < 1e-3 < misses[0]


def test_a_time_varying_unstable_system_is_stabilised():
    traj = flat("varying_example").transition([0, 0], [1, 1], (0, 6), {"mu": 1})
    run = traj.simulate([0.5, 0, -0.5], None, traj.tracking_controller([-3, -4, -5]))
    assert np.abs(run.states(6) - traj.states(6)).max() < 1e-6


def test_any_function_is_a_controller():
    traj = integrators(1).transition([0], [1], (0, 2))
    run = traj.simulate(x0=[1], controller=lambda time, x: traj.inputs(time) - (x - traj.states(time)))
    assert run.states(2)[0] == pytest.approx(1 + np.exp(-2))


def fed_through():
    D = OperatorRing(t).gen()
    return LinearSystem([[D + 1]], [[D + 2]]).flat_output().transition([0], [1], (0, 1))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda traj: traj.tracking_controller([-1]), "need 2 poles"),
        (lambda traj: traj.tracking_controller(1), "negative real parts"),
        (lambda traj: traj.tracking_controller([-1 + I, -2]), "conjugate pairs"),
        (lambda traj: traj.tracking_controller(-1)(0, [1]), "x needs 2 entries"),
        (lambda traj: traj.simulate(controller=lambda time, x: x), "one entry for each of u1"),
        (
            lambda traj: traj.simulate(controller=lambda time, x: 1e3 * x[1] ** 3 + 1),
            "simulation stops at time",
        ),
        (lambda traj: traj.simulate(until=-1), "cannot end at -1"),
        (lambda traj: traj.simulate().states(2), "runs from 0 to 1 only"),
        (lambda traj: fed_through().tracking_controller(-1), "do not jump with its inputs"),
        (lambda traj: fed_through().simulate(controller=lambda time, x: 0), "do not jump with its inputs"),
        (lambda traj: fed_through().simulate(controller=traj.tracking_controller(-1)), "other states"),
    ],
)
def test_bad_controllers_are_refused(action, message):
    with pytest.raises(PlanningError, match=message):
        action(integrators(2).transition([0], [1], (0, 1)))


def test_poles_are_numbers():
    with pytest.raises(InputTypeError):
        integrators(1).transition([0], [1], (0, 1)).tracking_controller(SR.var("p"))


def test_a_controller_that_meets_a_singularity_says_so():
    traj = flat("car", l=3).follow([t, 0], (0, 5))
    with pytest.raises(PlanningError, match=r"controller finds no input|simulation stops"):
        traj.simulate([5, 0.01, 0], None, traj.tracking_controller(-5), rtol=1e-6)
