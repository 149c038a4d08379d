import random

import pytest
from estimation_support import A, B, a, b, k, n, omega, phi, s, t, vanishes
from sage import all as sage
from sage.all import QQ, SR, bessel_J, cos, exp, log, sin, sqrt

from sage_flatness import (
    InputError,
    InputTypeError,
    OperatorRing,
    UndecidedError,
    annihilator,
    weyl_factor,
    weyl_left_kernel,
)

D = OperatorRing(t).gen()
Ds = OperatorRing(s).gen()


def applied(operator, signal):
    # The index is fixed first, as Sage cannot differentiate every family at a symbolic one.
    signal = SR(signal).subs({n: 5})
    return sum(SR(c) * signal.diff(t, i) for i, c in enumerate(operator.list()))


LEAST_ORDERS = [
    (A * sin(omega * t + phi), 2),
    (sin(t) ** 2 + cos(t) ** 2 + exp(t), 2),
    (sin(a * t) * cos(b * t), 4),
    (sin(t) * sin(t + 1) * cos(3 * t), 6),
    (sin(t) + t * cos(1 - t), 2),
    ((a + b * t) * exp(k * t), 1),
    (A * exp(a * t) + B * exp(b * t), 2),
    (exp(-((t - a) ** 2) / b) * cos(omega * t), 2),
    (t**a + t ** (a + 1), 1),
    (sqrt(1 + t) * (1 + sqrt(1 + t)), 2),
    (sqrt(4 + 4 * t) + t * sqrt(1 + t), 1),
    ((t + a) / (t**2 + b), 1),
    (exp(a / (t + b)), 1),
    (2**t + sage.cosh(t) / exp(t), 3),
    (sqrt(t * exp(t)), 1),
    (sin(t**2), 2),
    (cos(a * log(t)), 2),
    (t * log(t) + t, 2),
    (sage.erf(a * t) + sage.arctan(t), 3),
    (bessel_J(a, omega * t), 2),
    (bessel_J(0, t) ** 2, 3),
    (bessel_J(0, sqrt(t)), 2),
    (sage.airy_ai(k * t) * exp(t), 2),
    (sage.airy_bi(t) + t * sage.airy_bi_prime(t), 2),
    (sage.hermite(n, t) * exp(-(t**2) / 2), 2),
    *(
        (f(a, 2 * t) + t * f(a + 2, 2 * t), 2)
        for f in (bessel_J, sage.bessel_Y, sage.bessel_I, sage.bessel_K)
    ),
    *(
        (f(n, *more, t) + f(n + 1, *more, t), 2)
        for f, *more in [
            (sage.hermite,),
            (sage.legendre_P,),
            (sage.chebyshev_T,),
            (sage.chebyshev_U,),
            (sage.laguerre,),
            (sage.gen_laguerre, 2),
            (sage.gegenbauer, 3),
            (sage.jacobi_P, 1, 2),
        ]
    ),
]


@pytest.mark.parametrize(("signal", "order"), LEAST_ORDERS, ids=lambda x: str(x))
def test_generators_annihilate_and_the_first_has_least_order(signal, order):
    generators = annihilator(signal, t)
    assert generators[0].degree() == order
    assert generators[:1] == annihilator(signal, t, "minimal")
    for operator in generators:
        assert vanishes(applied(operator, signal))
        assert all(SR(c).is_polynomial(t) for c in operator.list())


@pytest.mark.parametrize(
    ("signal", "member"),
    [
        (t**3 * exp(t), (D - 1) ** 4),
        ((t**2 - 2) * exp(t), (D - 1) ** 3),
        (t * sin(t), (D**2 + 1) ** 2),
        ((t**3 + t + a) * exp(t), (D - 1) ** 4),
        ((t**3 + t + 1) ** 2 * exp(t), (D - 1) ** 7),
        (t + exp(t), D**2 * (D - 1)),
        ((t - 1) ** 2 * (t + a) * exp(-t), (D + 1) ** 4),
        (t**2 * exp(t**2), (D - 2 * t) ** 3),
    ],
)
def test_generators_reach_past_the_multiples_of_the_least_operator(signal, member):
    generators = annihilator(signal, t)
    assert sum(c * g for c, g in zip(weyl_factor(member, generators), generators)) == member
    with pytest.raises(InputError, match="not in the left ideal"):
        weyl_factor(member, generators[:1])


def test_the_papers_polynomial():
    Q = s**2 + omega**2
    G1 = (s**2 + omega**2) * Ds**2 - 2
    assert annihilator(Q, s) == [G1, Ds**3]
    assert set(annihilator(Q, s, "syzygies")) == {omega**2 * Ds**2 + s * Ds - 2, s * Ds**2 - Ds, Ds**3}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_explicit_generators_and_syzygies_give_the_same_ideal(seed):
    rng = random.Random(seed)
    polynomial = sum(rng.randint(1, 9) * s**i for i in range(2 + seed)) / 3 + s**2 * a / (b + 1)
    explicit, relations = annihilator(polynomial, s), annihilator(polynomial, s, "syzygies")
    for ours, theirs in ((explicit, relations), (relations, explicit)):
        for operator in ours:
            assert vanishes(operator(polynomial))
            assert sum(c * g for c, g in zip(weyl_factor(operator, theirs), theirs)) == operator


def test_constants_and_zero():
    assert annihilator(7, t) == annihilator(a, t) == [D]
    assert annihilator(sin(2 * t) - 2 * sin(t) * cos(t), t) == [1]
    assert annihilator(exp(0.1 * t), t) == [10 * D - 1]


def test_symbols_named_like_the_generators():
    clash, e = SR.var("D e")
    (operator,) = annihilator(exp(1) * exp(clash * e * t), t)
    assert str(operator) == "D_ - D*e"


def test_left_kernel():
    rows = [[Ds, s * a], [s * Ds, 1], [1, Ds**2]]
    kernel = weyl_left_kernel(Ds.parent().matrix(rows))
    assert kernel
    for row in kernel:
        assert any(row)
        assert all(sum(c * entries[j] for c, entries in zip(row, rows)) == 0 for j in range(2))
    assert weyl_left_kernel([[Ds]]) == []
    assert weyl_left_kernel([[s], [s**2]], s) == [[s, -1]]


def test_elements_of_sages_weyl_algebra():
    x, dx = sage.DifferentialWeylAlgebra(QQ["w"].fraction_field()["s"]).gens()
    assert weyl_factor(dx * x * dx, [dx]) == [Ds * s]
    with pytest.raises(InputError, match="one variable"):
        weyl_factor(sage.DifferentialWeylAlgebra(QQ["x,y"]).gen(0), [Ds])


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: annihilator(sage.tan(t), t), InputError, r"tan\(t\) satisfies no linear ODE"),
        (lambda: annihilator(exp(exp(t)), t), InputError, "no linear ODE"),
        (lambda: annihilator(1 / (1 + exp(t)), t), InputError, "no linear ODE"),
        (lambda: annihilator(t**t, t), InputError, "no linear ODE"),
        (lambda: annihilator(bessel_J(t, 1), t), InputError, "no linear ODE"),
        (lambda: annihilator(bessel_J(0, exp(t)), t), InputError, "no linear ODE"),
        (lambda: annihilator(sage.function("f")(t), t), InputError, "no linear ODE"),
        (lambda: annihilator("sin(t)", t), InputTypeError, "symbolic expression"),
        (lambda: annihilator(t == 1, t), InputError, "relation"),
        (lambda: annihilator(t, "t"), InputTypeError, "symbol"),
        (lambda: annihilator(t, t, "guess"), InputError, "algorithm"),
        (lambda: annihilator(exp(t), t, "syzygies"), InputError, "for polynomials"),
        (lambda: weyl_factor(D / t, [D]), InputError, "polynomials in t"),
        (lambda: weyl_factor(sin(t) * D, [D]), InputError, "polynomials in t"),
        (lambda: weyl_factor(D**2 - 2, [D - sqrt(2)]), UndecidedError, r"sqrt\(2\)"),
        (lambda: weyl_factor(D, [Ds]), InputError, "one variable"),
        (lambda: weyl_factor(D, ["D"]), InputTypeError, "expected an operator"),
        (lambda: weyl_factor(OperatorRing(t, delays=[1]).gen(), [D]), InputError, "no delays"),
        (lambda: weyl_left_kernel([[s]]), InputError, "name the variable"),
        (lambda: weyl_left_kernel([[D], [D, D]]), InputError, "row 1 of the matrix has 2 entries"),
    ],
)
def test_bad_input(call, error, text):
    with pytest.raises(error, match=text):
        call()
