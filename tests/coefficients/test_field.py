import pickle
import random
from fractions import Fraction

import numpy
import pytest
from sage.all import (
    AA,
    GF,
    QQ,
    RDF,
    RR,
    SR,
    I,
    NaN,
    RealField,
    TestSuite,
    arccos,
    arcsin,
    arcsinh,
    arctan,
    arctan2,
    bessel_J,
    cos,
    cosh,
    diff,
    exp,
    function,
    latex,
    log,
    max_symbolic,
    oo,
    pi,
    sage_eval,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)

from sage_flatness import FlatnessError, InputError, UndecidedError
from sage_flatness.coefficients import CoefficientField
from sage_flatness.coefficients.factoring import assumptions

t, tau, a, b = SR.var("t tau a b")
s, f = function("s"), function("f")
K = CoefficientField(t)
NAMES = {"t": t, "tau": tau, "a": a, "b": b, "s": s, "f": f}
half, third = QQ((1, 2)), QQ((1, 3))

ZEROS = [
    sin(t) ** 2 + cos(t) ** 2 - 1,
    sin(2 * t) - 2 * sin(t) * cos(t),
    cos(t) - 2 * cos(t / 2) ** 2 + 1,
    sin(t + a) - sin(t) * cos(a) - cos(t) * sin(a),
    cosh(t) ** 2 - sinh(t) ** 2 - 1,
    4 * cosh(t / 3) ** 3 - 3 * cosh(t / 3) - cosh(t),
    tan(t / 2) - sin(t) / (1 + cos(t)),
    cos(2 * pi * (t - tau) / tau) - cos(2 * pi * t / tau),
    sin(t + pi / 3) - sin(t) / 2 - sqrt(3) * cos(t) / 2,
    sum(cos(t + 2 * pi * k / 7) for k in range(7)),
    sum(sin(t + 2 * pi * k / 5) for k in range(5)),
    (sqrt(t) + 1) * (sqrt(t) - 1) - t + 1,
    (t**third + t**half) ** 2 - t ** (2 * third) - 2 * t ** (5 * third / 2) - t,
    sqrt(6) - sqrt(2) * sqrt(3),
    sqrt(8 * t) - 2 * sqrt(2) * sqrt(t),
    log(6 * t) - log(2) - log(3) - log(t),
    exp(t / (t + 1)) * (exp(1 / (t + 1)) + 1) - exp(1) - exp(t / (t + 1)),
    t ** (a + 1) - t * exp(a * log(t)),
    sin(2 * arctan(t)) - 2 * t / (1 + t**2),
    arcsin(t) + arccos(t) - pi / 2,
    SR(0.1) * t + SR(0.2) * a - t / 10 - a / 5,
]

SAMPLES = [
    t,
    a / 3,
    1 / (t + a),
    sin(t),
    1 / sin(t),
    cos(2 * t) + sin(a),
    1 / (1 + sin(t)),
    cos(t - a),
    exp(-t / 2),
    tanh(t),
    sqrt(t),
    1 / (1 + sqrt(t + a)),
    sqrt(t / (1 + a)),
    t**third,
    t**a,
    log(t + 1),
    arctan(t * a),
    arcsin(t / 2),
    arctan2(t, a - 1),
    arcsinh(t),
    exp(sin(t)),
]


def value(expression):
    return RealField(200)(expression.subs({t: QQ((7, 10)), a: QQ((3, 7)), tau: QQ((1, 5))}).n(300))


def drawn(rng, depth=2):
    if depth == 0:
        return rng.choice(SAMPLES)
    x, y = drawn(rng, depth - 1), drawn(rng, depth - 1)
    return rng.choice([x + y, x * y, x - 2 * y, x / (y + 3)])


@pytest.mark.parametrize("zero", ZEROS, ids=str)
def test_hidden_zeros_cancel(zero):
    assert K(zero).is_zero()
    assert not K(zero + exp(-100) * t).is_zero()


@pytest.mark.parametrize(
    "zero",
    [
        arctan(t) + arctan(1 / t) - pi / 2,
        log(t * a) - log(t) - log(a),
        sqrt(t**2 + 2 * t + 1) - t - 1,
        sqrt(t**2 - 2 * t + 1) - t + 1,
        sqrt(3 + 2 * sqrt(2)) - 1 - sqrt(2),
        log(1 - t) + log(2 - t) - log(t**2 - 3 * t + 2),
        s(arctan(t) + arctan(1 / t)) - s(pi / 2),
    ],
    ids=str,
)
def test_a_zero_that_does_not_cancel_is_never_divided_by(zero):
    with pytest.raises(UndecidedError, match="cannot decide"):
        ~K(zero)


@pytest.mark.parametrize("seed", range(40))
def test_arithmetic_derivative_and_shift_agree_with_numbers(seed):
    x = drawn(random.Random(seed))
    for ours, theirs in ((K(x), x), (K(x).derivative(), diff(x, t)), (K(x).shift(tau), x.subs({t: t - tau}))):
        assert abs(value(ours.expression()) - value(theirs)) < 1e-40
    assert K(sage_eval(repr(K(x)), locals=NAMES)) == K(x) == pickle.loads(pickle.dumps(K(x)))


@pytest.mark.parametrize("seed", range(20))
def test_common_factors_cancel_and_equal_elements_hash_alike(seed):
    rng = random.Random(seed)
    x, y = K(drawn(rng, 1)), K(drawn(rng, 1) + 5)
    assert x * y / y == x
    assert hash(x * y / y) == hash(x) == hash(x + y - y)


def test_factors_hidden_by_pythagoras_cancel():
    x, y = K(1 + sin(t) + sin(a) * b), K(sin(t) * sin(a) + 2)
    assert repr((x * y) / (x * x)) == repr(y / x)
    assert repr(K(1 / sin(t)) ** 3 * cos(t)) == "cos(t)/sin(t)^3"
    assert repr(K(1 / (1 + sin(t)))) == "1/(sin(t) + 1)"


def test_unrelated_fields_are_told_apart_without_a_proof():
    x = function("x")(t)
    assert CoefficientField(t, {diff(x, t): sqrt(x)}) is not CoefficientField(t, {diff(x, t): sqrt(-x)})


def test_a_decimal_exponent_with_many_digits():
    x = t ** (-1 / SR(RR(1.4))) + t ** RR(2.123456)
    assert abs(value(K(x).derivative().expression()) - value(diff(x, t))) < 1e-13
    assert K(sage_eval(repr(K(x)), locals=NAMES)) == K(x)


def test_a_callable_expression_is_its_value():
    assert K((t**2).function(t)) == t**2


def test_distant_frequencies_stay_apart():
    assert K(sin(314 * t) + sin(t)).value.size() < 5
    assert K(exp(-t / 1000) + exp(5 * t)).value.size() < 8


@pytest.mark.parametrize(
    "x",
    [diff(s(t - tau), t, 2), diff(s(2 * t), t), diff(s(s(t)), t), diff(f(a, t), a, t), diff(s(a), a)],
    ids=str,
)
def test_derivatives_read_back(x):
    assert K(sage_eval(repr(K(x)), locals=NAMES)) == K(x)
    assert K(K(x).expression()) == K(x)
    assert "D[" not in repr(K(x))
    assert latex(K(x))


@pytest.mark.parametrize(
    "number",
    [0.1, RR(0.1), RDF(0.1), numpy.float64(0.1), numpy.float32(0.1), Fraction(1, 10), SR(0.1), AA(1) / 10],
)
def test_decimals_are_exact(number):
    assert QQ(K(number)) == QQ((1, 10))


def test_long_decimals_keep_every_digit():
    assert QQ(K(sage_eval("0.12345678901234567"))) == QQ((12345678901234567, 10**17))
    assert K(AA(2).sqrt()) ** 2 == 2


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (float("nan"), "finite"),
        (RR("inf"), "finite"),
        (NaN * t, "NaN"),
        (SR(oo), "Infinity"),
        (I * t, "real"),
        (abs(t), r"abs\(t\) is not smooth"),
        (max_symbolic(t, 1), "not smooth"),
        (bessel_J(0, t), r"bessel_J\(0, t\) is not a coefficient"),
        (t ** (10**9), "limit"),
        (1 / (sin(t) ** 2 + cos(t) ** 2 - 1), "divides by zero"),
        (t == 1, "relation"),
        (GF(5)(2), "number or a symbolic expression"),
        ("t", "number or a symbolic expression"),
        (sqrt(1 - pi), "real"),
    ],
    ids=str,
)
def test_bad_coefficients_are_named(bad, message):
    with pytest.raises(FlatnessError, match=message):
        K(bad)


def test_rules_restrict_the_derivative():
    x, u = function("x")(t), function("u")(t)
    restricted = CoefficientField(t, {diff(x, t): sin(x) * u})
    assert restricted(x).derivative(2) == restricted(diff(x, t, 2))
    assert restricted(diff(x, t, 2)) == sin(x) * cos(x) * u**2 + sin(x) * diff(u, t)
    assert pickle.loads(pickle.dumps(restricted)) is restricted
    with pytest.raises(InputError, match="must give a derivative"):
        CoefficientField(t, {a: 1})


def test_substitution_reaches_derivatives_and_shifts():
    x = K(diff(s(t - tau), t) * sqrt(s(t) / (1 + a)) + diff(f(a, t), a))
    assert (
        x.subs({s(t): exp(2 * t), f(a, b): a**2 * b})
        == 2 * exp(2 * t - 2 * tau) * sqrt(exp(2 * t) / (1 + a)) + 2 * a * t
    )


def test_assumptions_are_factored_and_can_vanish():
    divisors = [K(x).value for x in ((a - b) ** 2 * exp(t), sin(t) ** 2 * sqrt(t) * pi, 2 * b - 2 * a)]
    assert list(map(str, assumptions(divisors))) == ["t", "a - b", "sin(t)"]
    chain = K(cos(t - a) ** 2 * sin(a + b) * (2 + sin(b))).value
    assert list(map(str, assumptions([chain]))) == ["cos(a - t)", "sin(a + b)", "sin(b) + 2"]


def test_suite():
    TestSuite(K).run(raise_on_failure=True)
