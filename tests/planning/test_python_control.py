import numpy as np
import pytest
from planning_support import PAPER_VALUES, car_rates, flat, without_closed_form

from sage_flatness import InputError, InputTypeError, LinearSystem, PlanningError

control = pytest.importorskip("control")
flatsys = pytest.importorskip("control.flatsys")

A, B = np.array([[0, 1, 0], [0, 0, 1], [1, 2, 3]]), np.array([[0, 0], [1, 0], [0, 1]])


def test_python_control_plans_the_same_lane_change():
    F, times = flat("car"), np.linspace(0, 10, 21)
    system = F.to_control({"l": 3})
    assert system.state_labels == ["x", "y", "theta"] and system.params == {"l": 3}
    ends = [0, -2, 0], [10, 0], [100, 2, 0], [10, 0]
    x, u = flatsys.point_to_point(system, 10, *ends, basis=flatsys.PolyFamily(6)).eval(times)
    ours = F.point_to_point(ends[0], ends[2], (0, 10), ends[1], ends[3], {"l": 3})
    assert np.allclose(x, ours.states(times), atol=1e-6) and np.allclose(u, ours.inputs(times), atol=1e-6)
    assert np.allclose(system.dynamics(0, x[:, 3], u[:, 3], {"l": 5}), car_rates(0, x[:, 3], u[:, 3], 5))


@pytest.mark.parametrize(
    "make",
    [
        lambda: LinearSystem.from_control(control.ss(A, B, np.eye(3), 0)).flat_output(),
        lambda: flat("linear_crane", M=1, m=2, L=1, g=9.81),
        lambda: flat("pvtol", g=1, eps=0.2),
        without_closed_form,
    ],
)
def test_the_two_maps_are_inverse(make):
    system, rng = make().to_control(), np.random.default_rng(1)
    for _ in range(3):
        x, u = rng.uniform(0.1, 0.5, system.nstates), rng.uniform(1, 2, system.ninputs)
        flag = system.forward(x, u)
        assert len(set(map(len, flag))) == 1
        assert np.allclose(np.concatenate(system.reverse(flag)), [*x, *u])


def test_a_state_may_have_the_label_of_an_input():
    S = LinearSystem.from_control(control.ss(-1, 1, 1, 0, states=["force"], inputs=["force"]))
    assert list(map(str, S.states() + S.inputs())) == ["x1(t)", "force(t)"]


def test_a_model_with_two_inputs_makes_the_round_trip():
    model = control.ss(A, B, np.eye(3), 0, states=["p", "v", "a[1]"], inputs=["left", "right"])
    S = LinearSystem.from_control(model)
    assert list(map(str, S.states() + S.inputs())) == ["p(t)", "v(t)", "a_1(t)", "left(t)", "right(t)"]
    times = np.linspace(0, 1, 2001)
    x, u = flatsys.point_to_point(S.flat_output().to_control(), 1, [1, 0, 0], [0, 0], [0, 1, 2], [0, 0]).eval(
        times[::20]
    )
    assert np.allclose(x[:, -1], [0, 1, 2])
    traj = S.flat_output().point_to_point([1, 0, 0], [0, 1, 2], (0, 1))
    response = control.forced_response(model, times, traj.inputs(times), [1, 0, 0])
    assert np.allclose(response.states, traj.states(times), atol=1e-4) and u.shape == (2, 101)


def test_transfer_functions_get_a_minimal_realization():
    G = control.tf([[[1, 1], [1]]], [[[1, 3, 2], [1, 2, 0]]])
    S = LinearSystem.from_control(G)
    assert (len(S.states()), len(S.inputs())) == (2, 2) and S.is_flat()


def test_what_python_control_cannot_hold_is_refused():
    with pytest.raises(PlanningError, match="delays"):
        flat("delay_example").to_control(PAPER_VALUES)
    with pytest.raises(PlanningError, match="vary in time"):
        flat("varying_example").to_control({"mu": 1})
    with pytest.raises(PlanningError, match="none is 9"):
        flat("unicycle").to_control(branch=9)
    with pytest.raises(PlanningError, match="singular"):
        flat("unicycle").to_control().reverse(np.zeros((2, 3)))
    with pytest.raises(InputError, match="discrete time"):
        LinearSystem.from_control(control.tf([1], [1, 2], 0.1))
    with pytest.raises(InputError, match="no state"):
        LinearSystem.from_control(control.tf([1], [2]))
    with pytest.raises(InputTypeError):
        LinearSystem.from_control(A)
