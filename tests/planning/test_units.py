"""A plan is as right in nanometres as in metres."""

import numpy as np
import pytest
from planning_support import t
from sage.all import QQ, SR, sin, sqrt
from sage.symbolic.function_factory import function

from sage_flatness import DiscreteSystem, NonlinearSystem, PlanningError

x, v, w, u, a = SR.var("x v w u a")
NANO = QQ(10) ** -9
BACKWARDS = -t - t**3


@pytest.mark.parametrize("drive", [u, function("u")(t - 1)])
@pytest.mark.parametrize(("offset", "unit"), [(0, NANO), (10**7, 1)])
def test_a_root_is_never_negative(drive, offset, unit):
    F = NonlinearSystem([sqrt(v), drive], [x, v], [u]).flat_output()
    assert np.isclose(F.follow([offset - unit * BACKWARDS], (0, 1)).states(1)[1], float(16 * unit**2), atol=0)
    with pytest.raises(PlanningError, match="fail at time"):
        F.follow([offset + unit * BACKWARDS], (0, 1))


def test_a_large_signal_does_not_hide_the_fault_of_a_small_one():
    F = NonlinearSystem([u, sqrt(v) / 10**7, a], [w, x, v], [u, a]).flat_output([w, x])
    assert np.isclose(F.follow([t, -BACKWARDS / 10**7], (0, 1)).states(1)[2], 16)
    with pytest.raises(PlanningError, match="fail at time"):
        F.follow([t, BACKWARDS / 10**7], (0, 1))


@pytest.mark.parametrize("unit", [1 / NANO, QQ(10) ** -6, NANO / 1000])
def test_newton_keeps_its_digits(unit):
    speed = v + v**3 / unit**2 + unit * sin(v / unit) / 2
    traj = NonlinearSystem([speed, u], [x, v], [u]).point_to_point([0, 0], [unit, 0], (0, 2))
    plans = traj, traj.flat_output().follow([unit * sin(t) ** 2], (0, 2))
    for plan in plans:
        rate, z = plan.evaluate(["y1'", v], np.linspace(0, 2, 101)) / float(unit)
        assert np.abs(z + z**3 + np.sin(z) / 2 - rate).max() < 1e-11


def test_the_start_picks_the_branch_of_a_small_signal():
    F = NonlinearSystem([v**2 / NANO, u], [x, v], [u]).flat_output()
    ends = [F.follow([-NANO * BACKWARDS], (0, 1), x0=[0, c * NANO]).states(1)[1] for c in (1, -1)]
    assert np.allclose(ends, [2e-9, -2e-9], atol=0)


@pytest.mark.parametrize("unit", [1 / NANO, QQ(10) ** -5, NANO])
def test_a_plan_in_steps_has_the_least_energy(unit):
    mass = DiscreteSystem([x + v, v + u], [x, v], [u])
    plan = mass.point_to_point([0, 0], [unit, 0], 12, cost=u**2)
    effects = np.array([np.arange(11.0, -1, -1), np.ones(12)])
    assert np.allclose(plan.inputs(range(12))[0] / float(unit), np.linalg.pinv(effects)[:, 0], atol=1e-7)


@pytest.mark.parametrize("cost", [None, u**2])
def test_a_nonlinear_plan_in_steps_does_not_depend_on_the_unit(cost):
    def inputs(unit):
        S = NonlinearSystem([v + v**3 / unit**2, u - x**3 / unit**2], [x, v], [u]).discretize(0.1)
        return S.point_to_point([0, 0], [unit, 0], 20, cost=cost).inputs(range(20)) / float(unit)

    assert np.allclose(inputs(NANO), inputs(1), atol=1e-6)
