"""SymPy's expressions keep their meaning. SymPy's own values are the reference."""

import numpy as np
import pytest
from sage.all import QQ, SR
from sage.symbolic.function_factory import function

from sage_flatness import InputError, InputTypeError, JetSpace, LinearSystem, NonlinearSystem, RationalMatrix
from sage_flatness.core.expressions import arbitrary_call
from sage_flatness.core.scalars import as_scalar, exact_number

sympy = pytest.importorskip("sympy")

t, x, n = sympy.symbols("t x n")
f, q = sympy.Function("f"), sympy.Function("q")
HALF = sympy.Rational(1, 2)


@pytest.mark.parametrize(
    ("theirs", "places"),
    [
        (sympy.Heaviside(x, 0), [-1, 0, 1]),
        (sympy.Heaviside(x, 1), [-1, 0, 1]),
        (sympy.Piecewise((x + 5, (x > 0) & (x <= 1)), (2, (x < -1) | (x >= 3)), (7, True)), range(-2, 5)),
        (sympy.Max(x, 1) - sympy.Min(x, 0), [-1, 2]),
        (sympy.LambertW(x, -1), [-HALF / 2]),
        (sympy.CRootOf(t**5 - t - 1, 0) * x, [1]),
        (sympy.sinc(x) + sympy.acot(x) + sympy.besselj(1, x), [-2, HALF]),
        (sympy.airyai(x) + 2 * sympy.airybi(x) + 3 * sympy.airyaiprime(x) + 4 * sympy.airybiprime(x), [HALF]),
        (sympy.legendre(n, x) + 2 * sympy.chebyshevt(n, x) + 3 * sympy.chebyshevu(n, x), [HALF / 2]),
        (sympy.assoc_laguerre(n, 2, x) + sympy.jacobi(n, 1, 2, x), [HALF / 2]),
        (sympy.Poly(x**2 + 1, x), [3]),
    ],
)
def test_values(theirs, places):
    for place in map(sympy.S, places):
        ours = as_scalar(theirs).subs({SR.symbol("n"): 3}).subs({SR.symbol("x"): as_scalar(place)})
        assert complex(ours.n()) == pytest.approx(complex(theirs.subs({n: 3, x: place}).evalf()))


@pytest.mark.parametrize(
    "theirs",
    [
        sympy.Derivative(f(t, q(t)), t),
        sympy.Derivative(f(t, 2 * t), t, t),
        sympy.Derivative(f(t, t) ** 2, t),
        f(t, q(t - 1)).diff(t),
        f(q(t), q(t).diff()).diff(t),
    ],
)
def test_the_chain_rule(theirs):
    first, second = sympy.symbols("first second")
    meanings = {f: sympy.Lambda((first, second), first**3 * second**2), q: sympy.Lambda(first, first**2 + 3)}
    expected = theirs.doit().subs(meanings).doit().subs(t, 2)
    a, b = SR.symbol("first"), SR.symbol("second")
    ours = as_scalar(theirs).substitute_function(as_scalar(f), (a**3 * b**2).function(a, b))
    ours = ours.substitute_function(as_scalar(q), (a**2 + 3).function(a))
    assert ours.subs({SR.symbol("t"): 2}) == int(expected)


@pytest.mark.parametrize("name", ["psi", "gamma", "zeta", "beta"])
def test_a_function_with_the_name_of_a_special_one_stays_arbitrary(name):
    angle, u = sympy.Function(name)(t), q(t)
    assert arbitrary_call(as_scalar(angle.subs(t, t - 1).diff(t))) == (name, (0,))
    system = LinearSystem.from_equations([sympy.Eq(angle.diff(), u)], [angle], [u])
    assert system.flat_output().transition([0], [1], (0, 1)).inputs(0.5) == pytest.approx([1.5])


def test_names():
    names = ["lambda", r"\theta", "k_{1,2}", "x'", "x^*", "x"]
    found = as_scalar(sum(map(sympy.Symbol, names))).variables()
    assert set(map(str, found)) == {"lambda_", "theta", "k_1_2", "x_prime", "x_star", "x"}
    assert len(as_scalar(x - sympy.Dummy("x") + sympy.Dummy("x")).variables()) == 3
    with pytest.raises(InputError, match="rename it"):
        as_scalar(sympy.Symbol(r"\ell") - sympy.Symbol("ell"))


def test_a_decimal_is_the_same_alone_and_in_a_product():
    third, s = sympy.Float(1 / 3), sympy.Symbol("s")
    assert RationalMatrix(sympy.Matrix([[third, third * s], [1, s]])).rank() == 1
    assert exact_number(sympy.Float(0.1, 5)) == QQ((1, 10))
    assert exact_number(sympy.Float("1e-400")) == QQ(10) ** -400


def test_impulses_and_integrals_keep_their_parts():
    assert str(as_scalar(sympy.DiracDelta(x, 1))) == "diff(dirac_delta(x), x)"
    held = as_scalar(sympy.Integral(sympy.Function("gamma")(x), (x, 0, t)))
    assert arbitrary_call(held.operands()[0]) == ("gamma", ())


@pytest.mark.parametrize(
    "theirs", [sympy.Mod(x, 2), sympy.Derivative(f(t), (t, n)), sympy.IndexedBase("a")[1]]
)
def test_what_sage_lacks_is_named(theirs):
    with pytest.raises(InputTypeError) as caught:
        as_scalar(1 + theirs)
    assert str(caught.value).endswith(f"SymPy's {theirs}")


def test_functions_and_equations_in_other_parts():
    system = NonlinearSystem([sympy.sin(f(t)) + q(t)], [f], [q])
    assert str(system.flat_output(near={f: 0}).expressions()) == "[f(t)]"
    space = JetSpace(t, [f(t), q(t)])
    ours = function("f")(space.time()).diff() == function("q")(space.time())
    assert space.restricted([sympy.Eq(f(t).diff(), q(t))]) == space.restricted([ours])
    assert space.vector_field(sympy.Matrix([1, 2])) == space.vector_field(np.array([1, 2]))
    with pytest.warns(UserWarning, match="is no equation"):
        space.restricted([f(t).diff() > q(t)])
