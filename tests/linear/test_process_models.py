"""Known terms, transfer matrices with dead times, set points, and redundant inputs."""

import pickle

import numpy as np
import pytest
from sage.all import QQ, SR, diff, exp, matrix, sin, sqrt
from sage.symbolic.function_factory import function
from scipy import signal
from varying_support import ONE, D, chain, delta, residual, t, tau, values

from sage_flatness import GrowthWarning, InputError, InputTypeError, LinearSystem, NotFlatError, PlanningError

p, g, K, L = SR.var("p g K L")
x, v, u, d = map(function, "xvud")
WOOD_BERRY = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]


def test_gravity_and_a_measured_disturbance():
    S = LinearSystem.from_equations([diff(x(t), t, 2) == u(t - 1) - g + d(t)], [x(t)], [u(t)])
    F, given = S.flat_output(), {g: 9.81, d: sin(t)}
    (y,) = F.outputs()
    assert (F.inputs()[0] - y.diff(t, 2).subs(t=t + 1) - g + d(t + 1)).is_trivial_zero() and F.verify()
    plan = pickle.loads(pickle.dumps(F.transition([0], [1], (0, 2), given)))
    assert plan.inputs([-5, 5])[0] == pytest.approx(9.81 - np.sin([-4, 6]))
    assert plan.simulate().deviation() < 1e-9 < 0.1 < plan.simulate(values={d: 0}).deviation()
    assert pickle.loads(pickle.dumps(S)) == S != LinearSystem(S.A(), S.B(), S.states(), S.inputs())
    assert LinearSystem.from_equations(S.equations(), S.states(), S.inputs()) == S


def test_a_disturbance_that_the_input_does_not_meet():
    S = LinearSystem.from_equations([diff(x(t), t) == v(t) + d(t), diff(v(t), t) == u(t) - g], [x, v], [u])
    plan = S.flat_output().point_to_point([0, 2], [1, 0], (0, 2), values={g: 9.81, d: sin(t)})
    assert np.allclose(plan.states([0, 2]), [[0, 1], [2, 0]])
    run = plan.simulate(x0=[0.1, 2], controller=plan.tracking_controller(-8))
    assert run.states(2) == pytest.approx([1, 0], abs=1e-4)


@pytest.mark.filterwarnings("ignore::sage_flatness.GrowthWarning")
@pytest.mark.parametrize(
    ("B", "known"),
    [(1 + delta / 2, 3), (1 + delta / 2, d(t)), (1 - delta, 3), (2 + t * delta / 9, d(t) + 1)],
    ids=str,
)
def test_known_terms_behind_a_series(B, known):
    S = LinearSystem([[D]], [[B]], known=[known])
    given = {tau: QQ((1, 2))} | ({"d": sin(t)} if known != 3 else {})
    plan = S.flat_output().transition([0], [1], (0, 2), given)
    assert residual(S, plan, given, 0, 5) < 1e-7 and plan.states([0, 4])[0] == pytest.approx([0, 1])


def test_known_terms_where_no_input_reaches_them():
    with pytest.raises(NotFlatError, match=r"diff\(z1\(t\), t\) == g \+ 1"):
        LinearSystem.from_equations(
            [diff(x(t), t) == u(t) + 1, diff(v(t), t) == u(t) - g], [x, v], [u]
        ).flat_output()
    with pytest.raises(InputError, match="contradict"):
        LinearSystem.from_equations([x(t) == u(t) + 1, x(t) == u(t) - g], [x], [u])
    twice = LinearSystem.from_equations([x(t) == u(t) + t, diff(x(t), t) == diff(u(t), t) + 1], [x], [u])
    (state,), (drive,) = twice.flat_output().states(), twice.flat_output().inputs()
    assert (state - drive - t).is_trivial_zero()


def test_the_wood_berry_column_settles_in_finite_time():
    G = matrix([[k * exp(-lag * p) / (T * p + 1) for k, T, lag in row] for row in WOOD_BERRY])
    S = LinearSystem.from_transfer_matrix(G, p)
    plan, times = S.set_point_change([0, 0], [1, -2], (0, 40)), np.linspace(0, 80, 8001)
    final = np.linalg.solve([[k for k, *_ in row] for row in WOOD_BERRY], [1, -2])
    assert np.allclose(plan.inputs([33, 40, 500]).T, final) and not plan.inputs(-1e-9).any()
    outputs = [
        sum(
            signal.lsim(([k], [T, 1]), plan.inputs(times - lag)[j], times)[1]
            for j, (k, T, lag) in enumerate(row)
        )
        for row in WOOD_BERRY
    ]
    assert np.allclose(outputs, plan.evaluate(S.outputs(), times), atol=1e-4)
    assert np.allclose(np.array(outputs)[:, 4000:].T, [1, -2], atol=1e-4)
    assert plan.interval() == (0, 40) and plan.outputs(40) == pytest.approx([1, -2])


@pytest.mark.parametrize(
    "G",
    [
        K * exp(-L * p) / (3 * p + 1),
        exp(-p / 2) * (1 - p) / (p * (p + 1)),
        [[1 / (p + 1), exp(-p) / (p + 1)]],
        [[1 / (p + 1)], [exp(-p) / (p + 1)]],
        [[(p + 2) / (p + 1), 0], [exp(1 - 0.7 * p) / (p**2 + p + 1), 2 * exp(-sqrt(2) * p)]],
        1 / (p + exp(-p)),
        exp(p) / (p + 1),
        [[1 / (p + K), exp(-L * p) / K], [1 / (L * (p + K)), 0]],
        (1 + exp(-p)) / (2 + exp(-p)),
    ],
    ids=str,
)
def test_transfer_matrices(G):
    """A plan along an exponential shows the transfer matrix at one point."""
    S, given = LinearSystem.from_transfer_matrix(G, p), {K: 2, L: 0.3} if "K" in str(G) else {}
    F, count = S.flat_output(), len(S.outputs())
    if "(e^(-p) + 2)" not in str(G):
        plan = F.follow([(k + 1) * exp(t / 3) for k in range(len(F.orders()))], (0, 1), given)
        gain = matrix(SR, G if isinstance(G, list) else [[G]]).subs(given).subs(p=QQ((1, 3)))
        assert np.allclose(
            plan.evaluate(S.outputs(), 0.5), np.array(list(map(list, gain)), float) @ plan.inputs(0.5)
        )
    plan = S.set_point_change([2] * count, [1] * count, (0, 5), values=given)
    assert np.allclose(plan.evaluate(S.outputs(), [0, 5, 9]), [2, 1, 1])
    assert np.allclose(plan.inputs(5), plan.inputs(7.3)) and plan.simulate().deviation() < 1e-8


@pytest.mark.parametrize(
    ("G", "variable", "text"),
    [
        (exp(-sqrt(p)), p, "no rational"),
        (sin(p), p, "no rational"),
        (t / p, p, "time"),
        (1 / p, 2, "symbol"),
        ([], p, "one row"),
    ],
    ids=str,
)
def test_what_is_no_transfer_matrix(G, variable, text):
    with pytest.raises((InputError, InputTypeError), match=text):
        LinearSystem.from_transfer_matrix(G, variable)


def test_outputs_of_python_control_are_kept():
    control = pytest.importorskip("control")
    S = pickle.loads(pickle.dumps(LinearSystem.from_control(control.ss(0.5, 1, 3, 2))))
    assert (S.outputs()[0] - 3 * S.states()[0] - 2 * S.inputs()[0]).is_trivial_zero()
    assert S.set_point_change(0, 1, (0, 1)).inputs(3) == pytest.approx(-1 / 4)


def test_set_points_with_a_bias_a_series_and_varying_coefficients():
    S = LinearSystem([[D + 2]], [[3 + delta]], known=[-g])
    plan = S.set_point_change(1, 3, (0, 4), S.states(), {tau: 1, g: 2}, bounds={"u1": (None, 2.3)})
    assert np.allclose(plan.states([0, 4]), [1, 3]) and np.allclose(plan.inputs([-1, 4, 9]), [1, 2, 2])
    S = LinearSystem([[D]], [[1 - delta]])
    assert S.set_point_change(0, 1, (0, 2), S.states(), {tau: 1}).states(5) == pytest.approx(1)
    S = chain(4, outputs=[[1, 0, 0, 0]])
    with pytest.warns(GrowthWarning):
        plan = S.set_point_change(0, 1, (0, 1), values=values(S))
    assert plan.states([0, 1, 2])[0] == pytest.approx([0, 1, 1])


def test_set_points_that_cannot_be_met():
    with pytest.raises(PlanningError, match=r"no equilibrium has the outputs \[1\]"):
        LinearSystem.from_transfer_matrix(p / (p + 1), p).set_point_change(0, 1, (0, 1))
    with pytest.raises(PlanningError, match="delays take 3"):
        LinearSystem.from_transfer_matrix((1 + exp(-3 * p)) / (p + 1), p).set_point_change(0, 1, (0, 2))
    with pytest.raises(InputError, match="outputs="):
        LinearSystem([[D]], [[1]]).set_point_change(0, 1, (0, 1))
    early = LinearSystem.from_transfer_matrix(exp(-3 * p) / (p + 1), p).set_point_change(0, 1, (0, 2))
    assert early.start() == -3


@pytest.mark.parametrize(
    ("A", "B"),
    [
        ([[D + 2]], [[1 - delta, 3 + delta]]),
        ([[D + 2]], [[1 - t * delta, 3 + delta]]),
        ([[D]], [[1 - delta**2, delta + delta**2, 2 - 2 * delta]]),
        ([[D, -3 - delta], [0, D]], [[1 - delta, 0], [0, 1]]),
        ([[D, 1], [1, D + 1]], [[1 - delta, 3 + delta], [2 - 2 * delta, 6 + 2 * delta]]),
    ],
    ids=str,
)
def test_coprime_polynomials_need_no_series(A, B):
    F = LinearSystem(ONE.matrix(A), ONE.matrix(B)).flat_output()
    assert F.pi() == 1 and F.verify()


def test_a_common_factor_stays():
    F = LinearSystem([[D]], [[(1 + delta) * (1 - delta), (1 + delta) * (3 + delta)]]).flat_output()
    assert F.pi() == delta + 1 and F.verify()
