import tracemalloc
import warnings

import numpy as np
import pytest
from planning_support import PAPER_VALUES, flat, method_of_steps, scalar_delay_system, t, tau
from sage.all import QQ, cos, sin, sqrt

from sage_flatness import GrowthWarning, PlanningError, RequestError

STRING = {"tau1": 0.5, "tau2": sqrt(2) / 2, "eta1": 1, "eta2": 2}
TUNNEL = {"tau": 0.5, "a": 1, "k": 0.5, "omega": 6, "zeta": 0.8}


def test_the_papers_example_follows_its_plan():
    traj = flat("delay_example").transition([0], [1], (0, 5), PAPER_VALUES)
    assert traj.start() == -2 and not traj.inputs([-9, -2.001]).any() and traj.inputs(-1.9).all()

    def rates(time, x, past):
        return [(2 + np.sin(time)) * (past(time - 1)[1] - past(time - 2)[1]), traj.inputs(time - 1)[0]]

    solution, times = method_of_steps(rates, [0, 0], list(range(-2, 8))), np.linspace(-2, 7, 46)
    assert np.abs(np.transpose([solution(x) for x in times]) - traj.states(times)).max() < 1e-7
    assert traj.simulate(until=12).deviation(relative=True) < 1e-8


def test_the_input_is_the_papers_series():
    traj = flat("delay_example").transition([0], [1], (0, 5), PAPER_VALUES)
    y, gain = 10 * (t / 5) ** 3 - 15 * (t / 5) ** 4 + 6 * (t / 5) ** 5, 2 + sin(t)
    term = y.diff(t, 2) / gain - gain.diff(t) / gain**2 * y.diff(t)
    for time in (QQ((-3, 2)), QQ((13, 10)), QQ((47, 10)), QQ((1003, 10))):
        wanted = sum(float(term.subs({t: time - i})) for i in range(-2, 101) if 0 < time - i < 5)
        assert traj.inputs(time)[0] == pytest.approx(wanted, abs=1e-13)


def test_the_string_with_two_delays_follows_its_plan():
    traj = flat("vibrating_string").transition([0, 0], [1, 2], (0, 2), STRING)
    one, two = 0.5, 0.5**0.5
    assert (traj.start(), traj.end()) == pytest.approx((-two, 2 + two))

    def waves(time, middle):
        """Return the two waves that reach the mass, from its past positions."""

        def reflected(time, j, lag):
            if time < -2:
                return 0.0
            return traj.inputs(time - lag)[j] - middle(time - 2 * lag)[0] + reflected(time - 2 * lag, j, lag)

        return reflected(time, 0, one), reflected(time, 1, two)

    def rates(time, w, past):
        psi1, phi2 = waves(time, past)
        return [-(2 * psi1 - w[0]) - 2 * (w[0] - 2 * phi2)]

    # The mass is unstable on its own, so the horizon is kept short.
    middle = method_of_steps(rates, [0], [-two, 0, 0.5, 1, 2 * two, 2, 2.5])
    for time in np.linspace(0, 2.5, 11):
        (psi1, phi2), (w,) = waves(time, middle), middle(time)
        assert np.abs([psi1, w - psi1, w - phi2, phi2] - traj.states(time)).max() < 1e-6
    assert traj.simulate().deviation(relative=True) < 1e-8


def test_an_input_delay_is_a_prediction():
    traj = scalar_delay_system(lambda D, d: D + 2, lambda D, d: d, [2]).follow([sin(t)], (0, 5))
    times = np.linspace(-2, 5, 15)
    assert traj.start() == -2
    assert np.allclose(traj.inputs(times), np.cos(times + 2) + 2 * np.sin(times + 2))
    assert traj.simulate().deviation() < 1e-9


@pytest.mark.parametrize("lengths", [(1, sqrt(2)), (3, sqrt(2)), (1, 1), (1, 0.5)])
def test_a_series_in_two_delays_solves_its_equation(lengths):
    from sage.all import SR

    names = SR.var("tau1 tau2")
    F = scalar_delay_system(
        lambda D, a, b: D + 1, lambda D, a, b: 4 * a + (2 + cos(t)) * a * b + a**2 / 2, names
    )
    traj = F.transition([0], [1], (0, 3), dict(zip(names, lengths)))
    a, b = map(float, lengths)
    times, u = np.linspace(-4, 15, 77), lambda x: traj.inputs(x)[0]
    applied = 4 * u(times - a) + (2 + np.cos(times)) * u(times - a - b) + u(times - 2 * a) / 2
    assert np.allclose(applied, traj.evaluate(["x1'", "x1"], times).sum(axis=0), atol=1e-12)
    assert traj.start() == -a and traj.simulate().deviation() < 1e-8


@pytest.mark.parametrize("lengths", [(1, 2), (2, 1)])
def test_the_shortest_delay_leads_the_series(lengths):
    from sage.all import SR

    names = SR.var("tau1 tau2")
    F = scalar_delay_system(lambda D, a, b: D, lambda D, a, b: a + b, names)
    traj = F.transition([0], [1], (0, 3), dict(zip(names, lengths)))
    assert traj.start() == -1 and traj.simulate().deviation() < 1e-9


def test_a_series_starts_from_its_steady_state():
    traj = scalar_delay_system(lambda D, d: D + 3, lambda D, d: 2 + d).transition([1], [2], (0, 2))
    assert np.allclose(traj.inputs([-50, -0.1, 60]), [[1, 1, 2]])
    assert traj.simulate().deviation() < 1e-9


@pytest.mark.parametrize(
    "plan",
    [
        lambda: flat("delay_example").transition([1], [3], (0, 4), PAPER_VALUES),
        lambda: flat("delay_example").follow([1 - cos(t)], (0, 4), PAPER_VALUES),
        lambda: flat("vibrating_string").waypoints([[0, 1], [2, 0], [1, 1]], [0, 1, 3], STRING),
        lambda: scalar_delay_system(lambda D, d: D + 3, lambda D, d: 4 + d + d**2).transition(
            [1], [2], (0, 4)
        ),
    ],
)
def test_expressions_agree_with_arrays(plan):
    traj = plan()
    times = [QQ(traj.start() + 0.013 + k * (traj.end() - traj.start() - 0.1) / 8) for k in range(9)]
    exact = [
        [float(x.subs({t: time})) for time in times]
        for x in traj.state_expressions() + traj.input_expressions()
    ]
    assert np.allclose(exact, np.vstack([traj.states(times), traj.inputs(times)]), atol=1e-11)
    assert traj.simulate().deviation() < 1e-8


@pytest.mark.parametrize(
    ("left", "right", "grows"),
    [
        (lambda D, d: D, lambda D, d: 1 - 2 * d, True),
        (lambda D, d: D, lambda D, d: 1 + 1.02 * d, True),
        (lambda D, d: D, lambda D, d: (1 - d) ** 2, True),
        (lambda D, d: D + 1, lambda D, d: 1 - d, True),
        (lambda D, d: D, lambda D, d: 1 + t * d / 10, True),
        (lambda D, d: D, lambda D, d: 1 - d, False),
        (lambda D, d: D + 1, lambda D, d: 1 + d**2, False),
        (lambda D, d: D + 1, lambda D, d: 1 - 0.9 * d, False),
        (lambda D, d: D, lambda D, d: 1 + sin(t) * d, False),
    ],
)
def test_growth_is_warned_of(left, right, grows):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scalar_delay_system(left, right).transition([0], [1], (0, 2.5))
    assert [(w.category, w.filename) for w in caught] == [(GrowthWarning, __file__)] * grows


def test_an_overflow_is_an_error():
    with pytest.warns(GrowthWarning):
        traj = scalar_delay_system(lambda D, d: D, lambda D, d: 1 - 100 * d).transition([0], [1], (0, 2))
    with pytest.raises(PlanningError, match=r"u1 has no finite real value at time 500\.5"):
        traj.inputs([1, 500.5])


def test_states_of_rest_are_joined_despite_delays():
    traj = flat("wind_tunnel").point_to_point([1, 2], [2, 4], (0, 5), values=TUNNEL)
    assert np.allclose(traj.states([-1, 0, 5, 6]).T, [[1, 2], [1, 2], [2, 4], [2, 4]])
    assert traj.simulate().deviation() < 1e-8
    traj = flat("delay_example").point_to_point([0, 0], [1, 0], (0, 5.5), values=PAPER_VALUES)
    assert np.allclose(traj.simulate().states([0, 5.5]).T, [[0, 0], [1, 0]], atol=1e-8)


def test_moving_states_are_joined_if_only_the_input_is_delayed():
    from sage_flatness import LinearSystem, OperatorRing

    delta = OperatorRing(t, delays=[1]).gens()[1]
    F = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, delta]).flat_output()
    traj = F.point_to_point([0, 1], [3, -1], (0, 4))
    assert np.allclose(traj.simulate().states([0, 4]).T, [[0, 1], [3, -1]], atol=1e-8)


@pytest.mark.parametrize(("name", "values"), [("flexible_rod", {"J": 1}), ("fluid_tank", {})])
def test_neutral_and_algebraic_equations_are_simulated(name, values):
    traj = flat(name).transition([1], [2], (0, 3), {tau: 0.4, **values})
    assert traj.simulate().deviation(relative=True) < 1e-8


def test_a_simulation_takes_another_delay_start_and_controller():
    traj = scalar_delay_system(lambda D, d: D, lambda D, d: d, [tau]).transition([0], [1], (0, 2), {tau: 1})
    times = np.linspace(-1, 2, 13)
    assert np.allclose(traj.simulate(values={tau: 1.25}).states(times), traj.states(times - 0.25))
    assert np.allclose(traj.simulate(x0=[3]).states(times), traj.states(times) + 3)
    run = traj.simulate(x0=[1], controller=lambda time, x: -x)
    assert np.allclose(run.states([0, 1, 2]), [[1, 0, -0.5]], atol=1e-8)


def test_memory_does_not_grow_with_the_product_of_samples_and_horizon():
    traj = flat("delay_example").transition([0], [1], (0, 5), PAPER_VALUES)
    peaks = []
    for horizon in (20, 200):
        tracemalloc.start()
        traj.inputs(np.linspace(0, horizon, 8000))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda F: F.follow([sin(t)], (0, 4), PAPER_VALUES), "must start from rest"),
        (lambda F: F.transition([0], [1], (0, 4), {tau: 1, "s": sin(t + 1)}), r"where s\(.*\) vanishes"),
        (lambda F: F.transition([0], [1], (0, 4), {tau: -1, "s": 1}), "cannot be negative"),
        (lambda F: F.transition([0], [1], (0, 4), {tau: 0, "s": 1}), "fails for these delays"),
        (lambda F: F.transition([0], [1], (0, 4), PAPER_VALUES).tracking_controller(-1), "with delays"),
        (lambda F: F.point_to_point([0, 0], [1, 0], (0, 1), values=PAPER_VALUES), "must be longer"),
        (
            lambda F: flat("wind_tunnel").point_to_point([1, 1], [2, 4], (0, 5), values=TUNNEL),
            "state of rest",
        ),
        (
            lambda F: scalar_delay_system(lambda D, d: D + 1, lambda D, d: 1 - d).transition(
                [1], [0], (0, 1)
            ),
            "starts from 0",
        ),
    ],
)
def test_what_delays_rule_out_is_said(request_, message):
    with pytest.raises(PlanningError, match=message):
        request_(flat("delay_example"))


def test_a_misspelt_parameter_is_not_ignored_by_a_simulation():
    with pytest.raises(RequestError, match="no parameter tua"):
        flat("delay_example").transition([0], [1], (0, 4), PAPER_VALUES).simulate(values={"tua": 2})
