from fractions import Fraction

import numpy as np
import pytest
from planning_support import flat, integrators, relative_error, t
from sage.all import QQ, SR, bessel_J, exp, pi, sin, sqrt, vector
from sage.symbolic.function_factory import function

from sage_flatness import (
    BezierBasis,
    BSplineBasis,
    InputTypeError,
    LinearSystem,
    OperatorRing,
    PlanningError,
    PolynomialBasis,
    RequestError,
    SingularityError,
)

a, b = SR.var("a b")


@pytest.mark.parametrize(
    "basis", [None, PolynomialBasis(5), BezierBasis(5), BezierBasis(12), BSplineBasis(5, 4)]
)
def test_a_rescaled_horizon_gives_the_quintic(basis):
    traj = integrators(2).point_to_point([0, 0], [1, 0], (0, 10), [0], [0], basis=basis)
    assert traj.state_expressions()[1].subs({t: 5}) == QQ((3, 16))
    assert traj.input_expressions()[0].subs({t: 2}) == QQ((36, 625))
    assert traj.states([5])[1, 0] == pytest.approx(3 / 16, abs=1e-15)
    assert traj.inputs([2])[0, 0] == pytest.approx(36 / 625, abs=1e-15)


@pytest.mark.parametrize("start", [100, 10**9])
def test_a_late_start_loses_nothing(start):
    traj = integrators(2).point_to_point([0, 0], [1, 0], (start, start + 1))
    assert traj.outputs([start, start + 1]).tolist() == [[0, 1]]
    assert traj.states(start + 0.5)[1] == pytest.approx(15 / 8, abs=1e-14)


def test_a_high_degree_agrees_with_exact_arithmetic():
    traj = integrators(20).transition([0], [1], (1000, 1003))
    times = [1000 + QQ((3 * k, 16)) for k in range(17)]
    exact = np.array([float(traj.input_expressions()[0].subs({t: x})) for x in times])
    assert np.abs(traj.inputs(times)[0] - exact).max() < 1e-10 * np.abs(exact).max()


def test_the_thesis_example_follows_its_plan():
    def rates(time, x, u):
        drift = -2 * np.sin(2 * time) * x[0] + 6 * x[1]
        return [x[1], drift + u[0] + u[1] / 2, 2 * np.cos(2 * time) * x[2] + u[1]]

    traj = flat("varying_example").point_to_point([1, 0.5, -1], [0, 0, 2], (0, 1), values={"mu": 2})
    assert relative_error(traj, rates) < 1e-6
    assert traj.simulate().deviation(relative=True) < 1e-8
    assert np.allclose(traj.states([0, 1]).T, [[1, 0.5, -1], [0, 0, 2]], atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_random_systems_meet_their_boundary_values(seed):
    rng = np.random.default_rng(seed)
    n, m = 3 + seed % 3, 1 + seed % 2
    A, B = rng.integers(-20, 21, (n, n)) / 10, rng.integers(-20, 21, (n, m)) / 10
    x0, xf, u0, uf = (rng.normal(size=k) for k in (n, n, m, m))
    traj = LinearSystem.from_state_space(A, B).flat_output().point_to_point(x0, xf, (1, 3), u0, uf)
    assert np.allclose(traj.states([1, 3]).T, [x0, xf]) and np.allclose(traj.inputs([1, 3]).T, [u0, uf])
    assert relative_error(traj, lambda time, x, u: A @ x + B @ u) < 1e-6


def test_an_input_that_is_not_given_holds_the_rest():
    F = LinearSystem.from_state_space([[0, 1], [-4, -1]], [0, 2]).flat_output()
    traj = F.point_to_point([1, 0], [3, 0], (0, 2))
    assert np.allclose(traj.inputs([-5, 0, 2, 9]), [[2, 2, 6, 6]])


def test_an_input_that_is_not_given_is_free_in_a_small_basis():
    traj = integrators(2).point_to_point([0, 0], [1, 0], (0, 1), basis=PolynomialBasis(3))
    assert traj.coefficients() == [[0, 0, 3, -2]]


@pytest.mark.parametrize("smoothness", [0, 2])
def test_the_smoothness_comes_from_the_parametrisation(smoothness):
    traj = flat("linear_crane", M=1, m=2, L=1, g=10).transition([0], [1], (0, 4), smoothness=smoothness)
    force = traj.input_expressions()[0]
    assert [float(force.diff(t, k).subs({t: 0})) != 0 for k in range(smoothness + 2)].index(
        True
    ) == smoothness + 1


def test_irrational_data_stay_exact():
    traj = integrators(2).transition([sqrt(2)], [pi], (0, 2 * pi))
    (y,) = traj.output_expressions()
    assert (y.subs({t: pi}) - (pi + sqrt(2)) / 2).expand().is_trivial_zero()


@pytest.mark.parametrize("rest", [True, False])
def test_waypoints_are_passed_smoothly(rest):
    points, times = [[0], [2], [-1], [1]], [0, 1, 2.5, 4]
    traj = integrators(3).waypoints(points, times, rest=rest)
    assert np.allclose(traj.outputs(times).T, points)
    assert np.allclose(traj.inputs([1 - 1e-9, 2.5 - 1e-9]), traj.inputs([1 + 1e-9, 2.5 + 1e-9]), atol=1e-6)
    assert np.allclose(traj.states([0, 4])[1:], 0) == rest
    assert relative_error(traj, lambda time, x, u: [x[1], x[2], u[0]]) < 1e-6


def test_waypoints_give_the_interpolating_spline():
    from scipy.interpolate import CubicSpline

    times, points, grid = [0, 1, 3, 4], [0, 2, -1, 1], np.linspace(0, 4, 50)
    traj = integrators(1).waypoints(points, times)
    assert np.allclose(traj.outputs(grid)[0], CubicSpline(times, points, bc_type="clamped")(grid))


@pytest.mark.parametrize("basis", [PolynomialBasis(7), BezierBasis(7), BSplineBasis(4, [0.2, 0.5])])
def test_coefficients_combine_the_basis_to_the_output(basis):
    traj, s = integrators(2).transition([1], [3], (2, 6), basis=basis), np.linspace(0, 1, 9)
    (coefficients,) = np.array(traj.coefficients(), float)
    assert np.allclose(coefficients @ basis(s), traj.outputs(2 + 4 * s))
    assert np.allclose(coefficients @ basis(s, 2) / 16, traj.inputs(2 + 4 * s))


def test_descriptor_systems_and_input_derivatives_are_simulated():
    D = OperatorRing(t).gen()
    for A, B in (
        ([[D + 1, -1], [1, 1]], [[0], [1]]),
        ([[D**2 + t * D + 1]], [[(t + 1) * D - 3]]),
        ([[D + 1]], [[D**3 + 2]]),
        ([[D, -1], [0, D], [D, D - 1]], [[0], [1], [1]]),
        ([[D]], [[1, 2]]),
    ):
        F = LinearSystem(A, B).flat_output()
        m = len(F.outputs())
        assert F.transition([0] * m, [1] * m, (0, 2)).simulate().deviation(relative=True) < 1e-8


def test_boundary_values_must_obey_algebraic_equations():
    D = OperatorRing(t).gen()
    F = LinearSystem([[D, 0], [sqrt(2), -1]], [[1], [0]]).flat_output()
    traj = F.point_to_point([1, 2**0.5], [2, sqrt(8)], (0, 1))
    assert np.allclose(traj.states(1), [2, 8**0.5])
    with pytest.raises(PlanningError, match="contradict the equations"):
        F.point_to_point([1, 1], [2, sqrt(8)], (0, 1))
    with pytest.raises(RequestError, match="x0 contradicts"):
        traj.simulate(x0=[1, 1])


def test_values_and_times_come_in_every_spelling():
    k = function("k")
    F = LinearSystem.from_state_space([[-a]], [k(t)]).flat_output()
    wanted = F.transition([0], [1], (0, 2), {a: 0.5, k(t): exp(t)}).inputs([0.5, 1])
    for values in (
        {"a": Fraction(1, 2), "k": exp(t)},
        {a: b / 4, b: np.float64(2), k: exp(b * t / 2)},
        {a: 0.5, k(b): exp(b)},
    ):
        traj = F.transition(np.zeros((1, 1)), 1, vector([0, 2]), values)
        assert np.allclose(traj.inputs(vector([QQ(0.5), 1])), wanted)
    assert traj.inputs([]).shape == (1, 0) and traj.states(1).shape == (1,)
    assert traj.inputs(x / 2 for x in range(3)).shape == (1, 3)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda F: flat("delay_example").transition([0], [1], (0, 1)), "no value is given for s, tau"),
        (lambda F: F.follow([a * t], (0, 1)), "no value is given for a"),
        (lambda F: F.transition([0], [1], (1, 1)), "must end after it starts"),
        (lambda F: F.transition([0], [1], (0, 1, 2)), "an interval is a pair"),
        (lambda F: F.transition([0], [1], (0, float("inf"))), "finite"),
        (lambda F: F.transition([0], [float("nan")], (0, 1)), "finite"),
        (lambda F: F.transition([0], [sqrt(-2)], (0, 1)), "real"),
        (lambda F: F.transition([0], [t], (0, 1)), "must be a real number"),
        (lambda F: F.transition([0, 0], [1], (0, 1)), "y0 needs one entry for each of y1, but it has 2"),
        (lambda F: F.point_to_point([0, 0], [1], (0, 1)), "xf needs one entry for each of x1, x2"),
        (lambda F: F.point_to_point([0, 0], [1, 0], (0, 1), u0=[0, 0]), "u0 needs one entry"),
        (lambda F: F.follow([t, t], (0, 1)), "one expression for each of y1"),
        (lambda F: F.follow([bessel_J(0, t)], (0, 1)), "cannot be evaluated"),
        (lambda F: F.follow([sqrt(t - 2)], (0, 1)), "y1 has no finite real value at time 0"),
        (lambda F: F.transition([0], [1], (0, 1), basis=PolynomialBasis(4)), "too small.*take 6 or more"),
        (lambda F: F.transition([0], [1], (0, 1), basis=BSplineBasis(2, 9)), "too small.*degree 3"),
        (lambda F: F.transition([0], [1], (0, 1), basis=[BezierBasis(5)] * 2), "one for each of y1"),
        (lambda F: F.transition([0], [1], (0, 1), smoothness=-1), "whole number"),
        (lambda F: F.waypoints([[0], [1]], [0, 1, 2]), "2 waypoints and 3 times"),
        (lambda F: F.waypoints([[0], [1], [2]], [0, 2, 1]), "must rise"),
        (lambda F: F.transition([0], [1], (0, 1), {t: 1}), "t is not a parameter"),
        (lambda F: F.transition([0], [a], (0, 1), {a: b, b: a}), "depends on a itself"),
        (lambda F: F.transition([0], [a], (0, 1), {a: t}), "a is a constant of the system"),
        (lambda F: F.transition([0], [1], (0, 1), {a + 1: 1}), "given to symbols"),
        (lambda F: F.transition([0], [1], (0, 1)).states([np.nan]), r"times\[0\] is NaN"),
        (lambda F: F.follow([t], (0, 1)).coefficients(), "no basis"),
        (lambda F: BSplineBasis(3, [0.5, 0.2]), "rising rational numbers"),
    ],
)
def test_bad_requests_are_named(request_, message):
    with pytest.raises(PlanningError, match=message):
        request_(integrators(2))


@pytest.mark.parametrize(
    "request_",
    [
        lambda F: F.follow(["t"], (0, 1)),
        lambda F: F.transition([0], [1], (0, 1), values=[1]),
        lambda F: F.transition([0], [1], (0, 1), basis=5),
        lambda F: F.transition([0], [1], (0, 1), bounds=[(0, 1)]),
        lambda F: F.transition([0], [1], (0, 1)).states([t]),
        lambda F: F.transition([0], [1], (0, 1)).simulate(tolerance=1),
        lambda F: F.transition([0], [1], (0, 1)).simulate(controller=1),
    ],
)
def test_wrong_types_are_refused(request_):
    with pytest.raises(InputTypeError):
        request_(integrators(2))


@pytest.mark.parametrize(
    ("gain", "values", "time"),
    [
        (t - 1, {}, 1),
        ((t - sqrt(2)) ** 2, {}, 2**0.5),
        (function("k")(t), {"k": 1 + sin(3 * t)}, np.pi / 2),
        (t, {}, 0),
    ],
)
def test_a_gain_that_vanishes_is_a_singularity(gain, values, time):
    with pytest.raises(SingularityError) as caught:
        LinearSystem.from_state_space([[0]], [gain]).flat_output().transition([0], [1], (0, 3), values)
    assert caught.value.time == pytest.approx(time, abs=1e-5)
    assert str(caught.value.expression) in str(caught.value)


def test_a_near_miss_is_no_singularity():
    F = LinearSystem.from_state_space([[0]], [(t - 1) ** 2 + QQ((1, 10**7))]).flat_output()
    assert np.isfinite(F.transition([0], [1], (0, 3)).inputs(1)).all()


def test_values_that_break_an_assumption_are_refused():
    F = LinearSystem.from_state_space([[a, 0], [0, b]], [1, 1]).flat_output()
    with pytest.raises(PlanningError, match=r"as (a - b|-a \+ b) vanishes"):
        F.transition([0], [1], (0, 1), {a: 2, b: 2})


@pytest.mark.parametrize("y", [1 / (t - 1), abs(t - 1)])
def test_an_output_without_its_derivatives_is_refused(y):
    with pytest.raises(SingularityError, match="time 1, where t - 1 vanishes"):
        integrators(2).follow([y], (0, 3))
