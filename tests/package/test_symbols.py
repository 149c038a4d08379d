"""A user's symbol may have any name: that of a constant, of an operator, or of an internal generator."""

import pytest
from sage.all import SR, diff, dumps, exp, function, loads, sin

from sage_flatness import (
    ARMASystem,
    JetSpace,
    LinearSystem,
    NonlinearSystem,
    OperatorRing,
    RationalMatrix,
    SignalModel,
    annihilator,
    solve_forms,
)

t, w, plain = SR.var("t w plain")
NAMES = ["D", "I", "e", "y", "s", "z", "k", "delta", "tau", "y1", "c1", "g0", "g1", "a0", "x0", "v0", "d"]


@pytest.fixture(params=NAMES)
def a(request):
    return SR.symbol(request.param)


def same(left, right):
    return (SR(left) - right).expand().is_trivial_zero()


def test_operators(a):
    D, delta = OperatorRing(t, delays=[1], names=["Dt", "shift"]).gens()
    assert same((D * a * t - a * t * D)(1), a)
    assert same((a * delta * D)(a * t**2), 2 * a**2 * (t - 1))


def test_linear_systems(a):
    p, q, f = (function(name)(t) for name in "pqf")
    equations = [diff(p, t) == a * q, diff(q, t) == (a**2 + 1) * f.subs({t: t - 1})]
    F = LinearSystem.from_equations(equations, [p, q], [f]).flat_output([[1, 0]])
    assert same(F.R()[0, 0](t**3) * a * (a**2 + 1), 6 * (t + 1))
    assert loads(dumps(F)).R() == F.R()


def test_forms(a):
    J = JetSpace(t, ["p", "q"])
    p, q = J.gens()
    assert same(J.d(p**2 * a + sin(a * q)).integrate(), p**2 * a + sin(a * q))
    f = J.function("f", [p, q])
    assert same(solve_forms((J.d(f), a * J.d(p * q))).particular()[f], a * p * q)


def test_nonlinear_systems_with_such_a_parameter(a):
    p, q, f = SR.var("p q f")
    F = NonlinearSystem([a * q, f - sin(p)], states=[p, q], inputs=[f]).flat_output([p])
    (output,) = F.outputs()
    assert str(output.operator()) != str(a)
    assert same(F.inputs()[0].simplify_rational() * a, diff(output, t, 2) + a * sin(output))


def test_nonlinear_systems_with_such_a_state(a):
    q, f = SR.var("q f")
    F = NonlinearSystem([q + a**2, f], states=[a, q], inputs=[f]).flat_output()
    assert list(map(str, F.expressions())) == [f"{a}(t)"]
    assert F.verify()


def test_estimation(a):
    (operator,) = annihilator(exp(a * t), t)
    assert same(operator(t), 1 - a * t)
    (values,) = SignalModel(plain * exp(a * t), t).estimator().recover(3 * exp(2 * t))
    assert (values[plain], values[a]) == (3, 2)


def test_rational_matrices(a):
    inverse = RationalMatrix([[w, a], [-a, w]], variable=w).inverse().symbolic_matrix()
    assert same((inverse[0, 1] + a / (w**2 + a**2)).numerator(), 0)
    assert set(inverse[0, 1].variables()) == {a, w}


def test_arma_systems(a):
    assert same(ARMASystem([[w - a]], [[1]], variable=w).forward([1], [[1]], 2)[2][0], a**2 + a + 1)
