"""Flat outputs that are given by their definitions, and plans with them."""

import io
import pickle
import warnings

import numpy as np
import pytest
from interrupt_support import check_interrupts
from planning_support import run_in_c, signals
from sage.all import QQ, SR, cos, erf, latex, sin
from sage.symbolic.function_factory import function
from varying_support import ONE, TWO, D, absorber, chain, delta, dense, residual, s, t, tau, values

from sage_flatness import GrowthWarning, LinearSystem, PlanningError, SingularityError, UndecidedError
from sage_flatness.linear.implicit_output import ImplicitFlatOutput
from sage_flatness.planning.motion import null_vectors

SYSTEMS = {
    "absorber": absorber,
    "chain": lambda: chain(4),
    "dense": lambda: dense(4, 1, 0),
    "two inputs": lambda: dense(4, 2, 1),
    "sine": lambda: dense(3, 1, 2, c=sin(t)),
    "neutral": lambda: LinearSystem(
        dense(3, 1, 3).A() + ONE.matrix([[0, 0, D * delta]] + [[0] * 3] * 2), [[1], [s], [delta]]
    ),
    "algebraic": lambda: LinearSystem(
        dense(3, 1, 4).A()[:2, :].stack([[s, delta, 2 + delta]]), [[s * delta], [1], [0]]
    ),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.slow
def test_plans_solve_the_equations_and_end(name):
    system = SYSTEMS[name]()
    F, given = system.flat_output(), values(system)
    assert isinstance(F, ImplicitFlatOutput) and F.verify() and len(repr(F)) < 13_000 and latex(F)
    m = len(F.orders())
    plan = F.waypoints([[0] * m, [1] * m, [0] * m], [3, 4, 5], given)
    assert residual(system, plan, given, plan.start(), plan.end()) < 1e-5
    assert signals(plan, [3.6, 4.3])[m:].any(axis=1).all()
    assert not signals(plan, [plan.start() - 0.01, plan.end() + 0.01, plan.end() + 50]).any()


@pytest.mark.filterwarnings("ignore::sage_flatness.GrowthWarning")
@pytest.mark.parametrize("lengths", [(0.25, 0.35), (0.35, 0.25), (0.3, 0.3), (0.25, 0.25 * 2**0.5)], ids=str)
@pytest.mark.slow
def test_series_in_two_delays(lengths):
    system = dense(3, 1, 5, TWO)
    given = values(system) | dict(zip(TWO.delays(), map(QQ, lengths)))
    plan = system.flat_output().transition([0], [1], (3, 3.6), given)
    assert residual(system, plan, given, plan.start(), 3.6) < 1e-5
    with pytest.raises(PlanningError, match="starts from 0"):
        system.flat_output().transition([1], [2], (3, 3.6), given)


def test_definitions_imply_the_equations():
    """Each equation of the system is the sum of the derivatives of the recursions that come from it."""
    system = LinearSystem([[D + s * delta, t], [delta, D]], [[1], [s * delta]])
    F = ImplicitFlatOutput(system, None, system._indices.free)
    found = F.definitions()
    sums, rest = found[:3], [x.lhs() - x.rhs() for x in found[4:]]
    assert [x.lhs() for x in sums] == system.states() + system.inputs() and "c1_0(t)*y1(t)" in str(found[3])
    for i, equation in enumerate(system.equations()):
        x = equation.lhs() - equation.rhs()
        for definition in sums:
            x = x.substitute_function(definition.lhs().operator(), definition.rhs().function(t))
        top, middle, low = rest[i::2]
        assert any(
            (x - a * top.diff(t, 2) - b * middle.diff(t) - c * low).expand().is_trivial_zero()
            for a in (1, -1)
            for b in (1, -1)
            for c in (1, -1)
        )


@pytest.mark.filterwarnings("ignore::sage_flatness.GrowthWarning")
def test_a_candidate_plans_as_its_formulas_do():
    system = chain(3)
    written, given = system.flat_output(), values(system)
    implicit = ImplicitFlatOutput(system, written.P(), [])
    assert implicit.verify() and implicit.orders() == written.orders() and implicit.R() == written.R()
    plans = [F.follow([(t - 1) ** 3 * cos(t)], (1, 1.6), given) for F in (written, implicit)]
    times = np.linspace(0, 1.6, 57) + 0.003
    assert plans[0].start() == plans[1].start() and plans[0].input_expressions()
    assert np.allclose(*(signals(plan, times) for plan in plans), rtol=1e-7, atol=1e-7)


def test_a_pole_of_a_common_denominator_is_no_singularity():
    system = chain(3)
    with pytest.warns(GrowthWarning):
        plan = system.flat_output().transition([0], [1], (0, 4), given := values(system))
    assert residual(system, plan, given, -1, 4) < 1e-6


def test_verify_rejects_spoilt_answers():
    system = dense(3, 2, 1)
    assert ImplicitFlatOutput(system, None, [(2, 3), (1, 4)]).verify()
    for free in ([(1, 3), (1, 4)], [(2, 3), (2, 4)], [(3, 3)], [(2, 3), (1, 3)]):
        assert not ImplicitFlatOutput(system, None, free, []).verify()
    assert not ImplicitFlatOutput(chain(4), ONE.matrix([[0, 1, 0, 0, 0]]), []).verify()
    _, (system, candidate, free, [(multiples, equations)]) = absorber().flat_output().__reduce__()
    assert not ImplicitFlatOutput(system, candidate, free, [(multiples[1:], equations[1:])]).verify()


@pytest.mark.slow
def test_a_divisor_that_vanishes_is_found_with_its_time():
    system = chain(4)
    F, given = system.flat_output([system.states()[0]]), values(system, s=t - 4)
    assert F.expressions(timeout=1e-3) == system.states()[:1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GrowthWarning)
        plan = F.transition([0], [1], (0, 2), given)
        for late in (lambda: F.transition([0], [1], (0, 5), given), lambda: plan.inputs(4.5)):
            with pytest.raises(SingularityError) as caught:
                late()
            assert caught.value.time == pytest.approx(3, abs=1e-3)  # u predicts 1/s by four delays
    assert str(caught.value.expression) == str(F.assumptions()[-1]) == "Delta(t)"
    assert np.isfinite(plan.inputs(2.99)).all()


@pytest.mark.parametrize(
    "changes", [{"s": 2}, {"s": 0}, {"tau": 0}, {"s": 2 + sin(t / 10), "tau": 0.01}], ids=str
)
@pytest.mark.slow
def test_special_values(changes):
    given = {"s": 2 + sin(t), "tau": 1} | changes
    plan = absorber().flat_output().transition([0], [1], (0, 10), given)
    assert (
        plan.simulate().deviation(relative=True) < 1e-6
        and np.abs(plan.inputs(np.arange(0, 10, 0.01))).max() < 100
    )


def test_a_kink_and_a_pole_in_a_coefficient_are_named():
    F = absorber().flat_output()
    with pytest.raises(PlanningError, match="kink"):
        F.transition([0], [1], (0, 8), {tau: 1, s: 2 + abs(t - 5)})
    with pytest.raises(SingularityError, match="time 5, where t - 5"):
        F.transition([0], [1], (0, 8), {tau: 1, s: 1 / (t - 5)})


def test_weights_that_miss_the_equations_are_not_returned(monkeypatch):
    solve = null_vectors._solved

    def spoilt(matrix, sizes):
        found, logarithms = solve(matrix, sizes)
        return found * (1 + 1e-3 * np.arange(found.shape[1])), logarithms

    monkeypatch.setattr(null_vectors, "_solved", spoilt)
    with pytest.raises(PlanningError, match="rounding spoils"):
        absorber().flat_output().transition([0], [1], (0, 4), {tau: 1, s: 2 + sin(t)})


@pytest.mark.slow
def test_bounds_plots_exports_and_saving(tmp_path):
    F, given = absorber().flat_output(), {tau: 1, s: 2 + cos(t) / 2}
    free = F.waypoints([[0], [1], [0]], [0, 4, 8], given)
    times = np.linspace(0, free.end(), 301)[:-1] + 0.007
    limit = 0.9 * np.abs(free.inputs(times)).max()
    plan = F.waypoints([[0], [1], [0]], [0, 4, 8], given, bounds={"u1": (-limit, limit)})
    assert np.abs(plan.inputs(times)).max() <= limit and plan.simulate(until=15).deviation(True) < 1e-6
    status, found = run_in_c(plan, times, tmp_path)
    assert not status.any() and np.allclose(found, signals(plan, times), atol=1e-7)
    assert np.array_equal(signals(pickle.loads(pickle.dumps(plan)), times), signals(plan, times))
    plan.to_csv(text := io.StringIO(), times)
    assert len(text.getvalue().splitlines()) == 301
    plan.simulate().plot().save(str(tmp_path / "plan.png"))
    with pytest.raises(PlanningError, match="values only"):
        plan.input_expressions()


def test_the_scale_of_the_output_is_the_same_in_every_plan():
    F, given = absorber().flat_output(), {tau: 1, s: 2 + cos(t) / 2}
    first, second = F.transition([0], [1], (0, 2), given), F.transition([1], [0], (10, 17), given)
    assert np.allclose(signals(first, [7, 8.3]), signals(second, [7, 8.3]), rtol=1e-6)


def test_expansions_give_the_matrices_or_stop_on_time():
    system = LinearSystem([[D - 2 * t * delta, 2], [-t, D + 1]], [[-3 * t], [-1]])
    F = ImplicitFlatOutput(system, None, system._indices.free)
    with pytest.warns(UserWarning, match="scaled otherwise"):
        assert (F.P(), F.Q(), F.pi()) == tuple(
            x() for x in (system.flat_output().P, system.flat_output().Q, system.flat_output().pi)
        )
    assert (
        F.expanded().verify()
        and not F.point_to_point([0, 0], [0, 0], (3, 9), values={tau: 0.25}).inputs(5).any()
    )
    system = dense(4, 1, 0)
    for slow in (
        lambda: system.flat_output().Q(timeout=0.3),
        lambda: system.flat_output(pivot="first", timeout=0.3),
    ):
        with pytest.raises(UndecidedError, match=r"0\.3 s"):
            slow()
    F = system.flat_output(timeout=100)
    assert F.system() is system and F.verify()


@pytest.mark.slow
def test_known_terms_in_recursions():
    d, g = function("d")(t), SR.var("g")
    for system in (
        chain(4, known=[0, 0, 0, d - g]),
        LinearSystem(absorber().A(), absorber().B(), known=[d, -g]),
    ):
        F, given = system.flat_output(), values(system, d=sin(2 * t)) | {g: 3}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GrowthWarning)
            plan = F.transition([0], [1], (0, 1), given)
        assert F.verify() and "d(t)" in repr(F) and residual(system, plan, given, 0, 1) < 1e-5


def test_an_interrupt_leaves_a_plan_right():
    F, given = absorber().flat_output(), {tau: 1, s: 2 + cos(t) / 2}
    check_interrupts(
        lambda: F.transition([0], [1], (0, 1), given), lambda plan: plan.inputs([6.2, 9]), moments=9
    )


@pytest.mark.filterwarnings("ignore::sage_flatness.GrowthWarning")
def test_series_on_request():
    system = dense(3, 1, 5)
    F, given = system.flat_output(algorithm="series", timeout=100), values(system, s=2 + erf(t - 3))
    plan = pickle.loads(pickle.dumps(F.transition([0], [1], (3, 3.5), given)))
    assert "finite sum" not in repr(plan.flat_output()) and plan.simulate().deviation(True) < 1e-7


def test_long_formulas_that_come_quickly_stay_but_print_as_recursions():
    A = [[(D - i) * (i == j) - s * delta * (j == i + 1) for j in range(6)] for i in range(6)]
    F = LinearSystem(A, [[delta * (i == 5)] for i in range(6)]).flat_output()
    assert F.expanded() is F and "x1_0(t) - y1(t) == 0" in repr(F) and latex(F)
    assert max(map(len, map(str, F.definitions()))) < 1000 < len(str(F.inputs()))


def test_finite_sums_in_two_delays_start_with_the_flat_output():
    _, a, b = TWO.gens()
    A = TWO.matrix([[0, -3 * t, 0], [0, -t, -3], [t, 2 * b * t, 0]])
    system = LinearSystem.from_state_space(A, TWO.matrix([[a], [0], [3 * b * t]]))
    F, given = system.flat_output(), values(system)
    plan = F.transition([0], [1], (3, 3.5), given)
    assert "finite sum" in repr(F) and F.definitions() and F.verify() and signals(plan, [3.1])[1:].any()
    assert residual(system, plan, given, plan.start(), plan.end()) < 1e-5


def test_a_costly_pi_does_not_hold_up_the_printing():
    A, B = [[0, 0, 0], [2, 0, -3 * s], [3, 1, delta]], [[s, 3], [0, 0], [2, -delta]]
    F = LinearSystem.from_state_space(ONE.matrix(A), ONE.matrix(B)).flat_output()
    assert F.expanded() is F and "pi =" not in repr(F)
    with pytest.raises(UndecidedError, match="writing out pi"):
        F.pi(timeout=0.2)
