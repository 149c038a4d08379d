"""Signals with special functions and in pieces, against SciPy's values."""

import mpmath
import numpy as np
import pytest
import sage.all
from sage.all import SR, arccot, cases, coth, csch, exp, max_symbolic, min_symbolic, psi, sqrt
from scipy import special
from scipy.optimize import curve_fit

from sage_flatness import InputError, SignalModel, annihilator
from sage_flatness.coefficients import CoefficientField
from sage_flatness.core.evaluation import Compiled
from sage_flatness.core.names import named_function
from sage_flatness.estimation.algebraic.weyl import coefficients_of

t, A, k, L = SR.var("t A k L")
TIMES = np.linspace(0.5, 5, 60)
AGES = (TIMES - 1.3).clip(0)


def test_standard_errors_that_need_a_derivative_of_psi():
    z = 2 * special.psi(3 * TIMES) + np.random.default_rng(0).normal(0, 0.01, len(TIMES))
    values, covariance = curve_fit(lambda x, a, b: a * special.psi(b * x), TIMES, z, [2, 3])
    fit = SignalModel(A * psi(k * t), t).fit(TIMES, z)
    assert list(fit.values()) == pytest.approx(values)
    assert fit.covariance() == pytest.approx(covariance, rel=1e-3)


@pytest.mark.parametrize(
    ("signal", "z"),
    [
        (arccot(k * t), np.arctan(1 / (1.3 * TIMES))),
        (coth(k * t), 1 / np.tanh(1.3 * TIMES)),
        (csch(k * t), 1 / np.sinh(1.3 * TIMES)),
        (max_symbolic(t - k, 0), AGES),
        (min_symbolic(t / k, 1), np.minimum(TIMES / 1.3, 1)),
        (cases([(t > k, sqrt(t - k)), (True, 0)]), np.sqrt(AGES)),
    ],
)
def test_fits(signal, z):
    assert list(SignalModel(A * signal, t).fit(TIMES, 2 * z).values()) == pytest.approx([2, 1.3])


def test_an_arbitrary_function_is_not_the_special_one_of_its_name():
    with pytest.raises(InputError, match="cannot be evaluated"):
        SignalModel(A * named_function("gamma")(k * t), t).fit(TIMES, special.gamma(TIMES))


@pytest.mark.parametrize("condition", [t > L, t >= L])
def test_a_dead_time_in_pieces(condition):
    model = SignalModel(cases([(condition, A * (1 - exp(-k * (t - L)))), (True, 0)]), t)
    estimate = model.estimate(TIMES, 2 * (1 - np.exp(-0.8 * AGES)))
    assert [estimate[x] for x in (A, L, k)] == pytest.approx([2, 1.3, 0.8], rel=1e-5)


def test_sympys_lambda_is_a_key():
    sympy = pytest.importorskip("sympy")
    time, rate = sympy.symbols("t lambda")
    fit = SignalModel(sympy.exp(-rate * time), time).fit(TIMES, np.exp(-3 * TIMES), bounds={rate: (0, 2)})
    assert fit[rate] == 2


@pytest.mark.parametrize("name", ["acot", "asec", "acsc", "acoth", "asech", "acsch"])
def test_inverse_functions_of_a_reciprocal(name):
    signal, reference = getattr(sage.all, name)(t), getattr(mpmath, name)
    places = [0.2, 0.7] if name == "asech" else [-3.0, 1.5]
    expected = [float(reference(x)) for x in places]
    assert Compiled([signal], [t])(np.array(places))[0] == pytest.approx(expected)
    coefficient = CoefficientField(t)(signal).expression()
    assert [float(coefficient.subs({t: x})) for x in places] == pytest.approx(expected)
    factors = [c.expression() for c in coefficients_of(annihilator(signal, t)[0])]
    for x in places:
        terms = [float(c.subs({t: x})) * mpmath.diff(reference, x, i) for i, c in enumerate(factors)]
        assert abs(sum(terms)) < 1e-8 * max(map(abs, terms))
