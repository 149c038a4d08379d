import pickle

import pytest
from estimation_support import (
    SINUSOID,
    A,
    B,
    C,
    a,
    b,
    c,
    k,
    mu,
    n,
    nu,
    omega,
    phi,
    psi,
    s,
    sigma,
    t,
    vanishes,
)
from sage import all as sage
from sage.all import QQ, SR, airy_ai, airy_bi, bessel_J, cos, exp, latex, pi, sin
from scipy.integrate import quad

from sage_flatness import (
    InputError,
    InputTypeError,
    NotInvertibleError,
    OperatorRing,
    SignalModel,
    UndecidedError,
)

D = OperatorRing(t).gen()
tau = SR.var("tau")
zhat = sage.function("zhat", latex_name=r"\hat{z}")(s)
GAUSSIAN = A * exp(-((t - mu) ** 2) / (2 * sigma**2))

#: Signals with the sizes of their perturbations.
CASES = {
    "sinusoid and ramp": (SINUSOID, {1: c}),
    "sinusoid": (SINUSOID, {}),
    "two exponentials": (A * exp(a * t) + B * exp(b * t), {}),
    "three exponentials and bias": (A * exp(a * t) + B * exp(b * t) + C * exp(k * t), {0: c}),
    "two sinusoids and ramp": (SINUSOID + B * sin(nu * t + psi), {1: c}),
    "gaussian and bias": (GAUSSIAN, {0: c}),
    "airy and parabola": (A * airy_ai(k * t) + B * airy_bi(k * t), {2: c}),
    "power above the order": (A * exp(a * t), {3: c}),
    "several powers": (A * exp(-a * t) * cos(2 * pi * nu * t + phi), {0: c, 1: B, 3: C}),
    "double root": ((A + B * t) * exp(a * t), {0: c}),
    "known frequency": (A * sin(2 * t + phi) + B * exp(a * t), {}),
    "rational": (A / (t + a), {0: c}),
}


def measured(name):
    signal, sizes = CASES[name]
    estimator = SignalModel(signal, t, list(sizes)).estimator()
    expected = {str(key): key for key in estimator.coefficients().values()}
    order = SignalModel(signal, t).ode().degree()
    expected |= {f"vartheta{i}": signal.diff(t, i).subs({t: 0}) for i in range(order)}
    expected |= {f"c{r}": size for r, size in sizes.items()}
    return estimator, signal + sum(size * t**r for r, size in sizes.items()), expected


@pytest.mark.parametrize("name", CASES)
def test_apply_returns_the_true_values(name):
    estimator, z, expected = measured(name)
    values = estimator.apply(z)
    assert set(map(str, values)) == set(expected)
    assert all(vanishes(values[key] - value) for key, value in expected.items())


@pytest.mark.parametrize("name", CASES)
def test_printed_integrals_give_the_true_values_by_quadrature(name):
    estimator, z, expected = measured(name)
    point = {v: QQ(3 + 5 * i) / (4 + 2 * i) for i, v in enumerate(z.variables()) if str(v) != "t"}
    signal = sage.fast_callable(z.subs(point), vars=[t], domain=sage.CDF)
    known = {}

    def number(x):
        if x.operator() is None:
            return float(x.subs(point).subs({t: 3}))
        if not str(x).startswith("integrate(") or len(x.operands()) != 4:
            return float(x.operator()(*map(number, x.operands())))
        if str(x) not in known:
            kernel = (x.operands()[0] / sage.function("z")(tau)).subs({t: 3})
            kernel = sage.fast_callable(kernel, vars=[tau], domain=sage.RDF)
            known[str(x)] = quad(lambda u: kernel(u) * signal(u).real(), 0, 3, epsabs=1e-9)[0]
        return known[str(x)]

    formulas = estimator.formulas()
    for key, value in expected.items():
        assert number(formulas[key]) == pytest.approx(float(value.subs(point)), rel=1e-5)
    assert all(abs(number(equation.lhs())) < 1e-6 for equation in estimator.equations())


@pytest.mark.parametrize(
    "name", ["sinusoid and ramp", "two exponentials", "power above the order", "double root"]
)
def test_frequency_forms_give_the_true_values(name):
    estimator, z, expected = measured(name)
    transform = z.expand_trig().laplace(t, s)
    for key, formula in estimator.laplace().items():
        value = formula.subs({zhat.diff(s, i): transform.diff(s, i) for i in range(16)})
        assert vanishes(value - expected[str(key)])


def test_the_papers_worked_example():
    model = SignalModel(SINUSOID, t, 1)
    image, forms = model.laplace_image(), model.estimator().laplace()
    assert (SR(image.P()), image.S(), image.Qbar()) == (s**2 + omega**2, [-s, -1], s**2 + omega**2)
    z = [zhat.diff(s, i) for i in range(6)]
    top = s**4 * z[4] + 16 * s**3 * z[3] + 72 * s**2 * z[2] + 96 * s * z[1] + 24 * z[0]
    assert (forms[omega**2] * (s**2 * z[4] + 8 * s * z[3] + 12 * z[2]) + top).expand().is_trivial_zero()
    w = omega**2
    printed = (
        s**2 * (s**2 + w) ** 2 * z[5] / 24
        + (5 * w**2 * s + 18 * w * s**3 + 13 * s**5) * z[4] / 12
        + (5 * w**2 + 48 * w * s**2 + 55 * s**4) * z[3] / 6
        + (14 * w * s + 30 * s**3) * z[2]
        + (6 * w + 35 * s**2) * z[1]
        + 10 * s * z[0]
    )
    assert (forms["vartheta0"] - printed).expand().is_trivial_zero()


def test_laplace_image_with_polynomial_coefficients():
    signal = (1 + t + t**3) * exp(-2 * t)
    model = SignalModel.from_ode((t**2 + 3 * t + a) * (D + 2) ** 4, [0, 2])
    image = model.laplace_image()
    values = {v: signal.diff(t, i).subs({t: 0}) for i, v in enumerate(model.initial_conditions())}
    transform = (signal + 5 + 7 * t**2).laplace(t, s)
    values |= {SR.var("c0"): 5, SR.var("c2"): 7} | {zhat.diff(s, i): transform.diff(s, i) for i in range(3)}
    assert vanishes(image.equation().lhs().subs(values))
    assert all(map(vanishes, (image.U_inverse() * image.U() - 1).list()))
    with pytest.raises(InputError, match=r"\[0, 2\]"):
        image.Qbar()


def test_hermite_equation():
    estimator = SignalModel.from_ode(D**2 - 2 * t * D + 2 * n, 0).estimator()
    assert dict(estimator.apply(sage.hermite(3, t) + 4)) == dict(
        zip(SR.var("n vartheta0 vartheta1 c0"), [3, 0, -12, 4])
    )
    values = estimator.apply(A * sage.hermite(n, t) + c)
    assert (values[n], values["vartheta0"], values["c0"]) == (n, A * sage.hermite(n, 0), c)


def test_decimals_are_the_numbers_that_they_print_as():
    found = SignalModel(SINUSOID, t, 1).estimator().recover(2.5 * sin(3.1 * t + 0.37) + 0.7 * t)[0]
    assert list(map(str, found.values())) == ["5/2", "31/10", "37/100", "7/10"]


def test_singular_points():
    model = SignalModel(A * bessel_J(0, omega * t), t, 0)
    values = model.estimator().apply(2 * bessel_J(0, 3 * t) + 5)
    assert (values[omega**2], values["c0"], values.undetermined()) == (9, 5, model.initial_conditions())
    with pytest.raises(KeyError, match="not determined"):
        values["vartheta0"]
    with pytest.raises(NotInvertibleError, match="singular"):
        model.laplace_image().U_inverse()
    values = SignalModel(A * sin(omega * t) / t, t).estimator().apply(2 * sin(3 * t) / t)
    assert (values["vartheta0"], str(values.undetermined())) == (6, "[vartheta1]")
    assert SignalModel(A * t**b, t, 0).estimator().apply(A * t**b + c)["c0"] == c
    assert SignalModel(bessel_J(nu, t), t).estimator().apply(bessel_J(nu, t))[nu**2] == nu**2


def test_a_perturbation_that_solves_the_equation():
    values = SignalModel.from_ode(D**3 + a * D**2, 1).estimator().apply(2 + 3 * t + exp(-5 * t))
    assert {str(key): v for key, v in values.items()} == {
        "a": 5,
        "vartheta0": 3,
        "c1 + vartheta1": -2,
        "vartheta2": 25,
    }
    assert str(values.undetermined()) == "[vartheta1, c1]"


def test_signals_that_are_not_generic():
    estimator = SignalModel(A * exp(a * t) + B * exp(b * t), t).estimator()
    values = estimator.apply(3 * exp(2 * t))
    assert (values["vartheta0"], values["vartheta1"], values.undetermined()) == (3, 6, [a + b, a * b])
    values = SignalModel(GAUSSIAN, t, 0).estimator().apply(2 * exp(-(t**2)) + 5)
    assert list(values.values()) == [2, 0, 2, 5]
    values = SignalModel(SINUSOID, t, 1).estimator().apply(4 + 3 * t)
    assert (values[omega**2], values["vartheta0"], values["c1 + vartheta1"]) == (0, 4, 3)
    values = SignalModel(SINUSOID, t, 1).estimator().apply(3 * t)
    assert omega**2 in values.undetermined()


def test_a_signal_outside_the_model_gives_functions_of_time():
    estimator = SignalModel(A * exp(-k * t), t, 0).estimator()
    z = exp(-2 * t) + 3 + c * t**2
    values = estimator.apply(z)
    assert values[k].has(t) and values["c0"].has(t)
    assert [vanishes(v.subs({c: 0}) - true) for v, true in zip(values.values(), (2, 1, 3))] == [True] * 3
    assert estimator.recover(z) == []
    cubic = SignalModel(SINUSOID, t, 1).estimator().apply(t**3)
    assert (cubic[omega**2], len(cubic.undetermined())) == (0, 3)
    assert SignalModel(A * exp(-k * t), t).estimator().apply(t**a)[k].has(t)


RECOVERED = [
    (SINUSOID, {A: 2, omega: 3, phi: QQ(1) / 2}, 2),
    (SINUSOID, {A: B, omega: 2 * omega, phi: phi}, 2),
    (A * cos(omega * (t - a)), {A: 2, omega: sage.sqrt(2), a: 1}, 2),
    (sin(omega * t + phi), {omega: 3, phi: 1}, 2),
    (A * exp(a * t) + B * exp(b * t) + C * exp(k * t), {A: 1, B: 2, C: 3, a: -1, b: -2, k: 5}, 6),
    (SINUSOID + B * sin(nu * t + psi), {A: 1, B: 2, omega: 3, nu: 5, phi: 0, psi: 1}, 8),
    (GAUSSIAN, {A: 3, mu: 1, sigma: 2}, 2),
    (A * airy_ai(k * t), {A: A, k: k}, 1),
    (A * sin(omega * t) / t, {A: 2, omega: 3}, 2),
    (A * exp(sage.sqrt(k) * t), {A: 2, k: 9}, 1),
    (exp(a + b * t), {a: 2, b: 3}, 1),
    (A * b**t, {A: 5, b: 2}, 1),
]


@pytest.mark.parametrize(("signal", "values", "count"), RECOVERED, ids=str)
def test_recover_the_users_unknowns(signal, values, count):
    z = signal.subs(values)
    found = SignalModel(signal, t, 1).estimator().recover(z + 7 * t)
    assert len(found) == count
    assert all(vanishes(signal.subs(dict(one)) - z) and one["c1"] == 7 for one in found)
    assert any(all(vanishes(one[u] - value) for u, value in values.items()) for one in found)


def test_recover_names_what_it_cannot_find():
    (found,) = SignalModel(a * b * exp(k * t), t).estimator().recover(6 * exp(t))
    assert (found[k], found.undetermined()) == (1, [a, b])
    assert SignalModel(SINUSOID, t).estimator().recover(exp(t)) == []
    (found,) = SignalModel.from_ode(D - 2 * k).estimator().recover(6 * exp(t))
    assert list(found.values()) == [QQ(1) / 2, 6]
    found = SignalModel(SINUSOID, t).estimator().recover(3 * sin(t) + 4 * cos(t))[0]
    with pytest.raises(UndecidedError, match="root of"):
        SignalModel.from_ode(D - k**3 - k).estimator().recover(exp(t))
    assert found[A] == 5 and vanishes(found[phi] - sage.arctan(QQ(4) / 3))


def test_elimination_holds_for_the_true_values():
    signal = A * exp(a * t) + B * cos(omega * t + phi)
    estimator = SignalModel(signal, t).estimator()
    values = estimator.coefficients() | dict(estimator.apply(signal))
    values = {name: value for name, value in values.items() if name.is_symbol()}
    equations = estimator.elimination()
    assert len(equations) == 5
    assert all(vanishes((e.lhs() - e.rhs()).subs(values)) for e in equations)


def test_symbols_named_like_ours():
    names = SR.var("s z tau D a0 c0 vartheta0 J0 ds zhat e")
    signal = names[0] * exp(sum(names[1:]) * t)
    estimator = SignalModel(signal, t, 0).estimator()
    values = estimator.apply(signal + names[5])
    assert list(values.values()) == [sum(names[1:]), names[0], names[5]]
    assert "z_(tau_)" in str(estimator.formulas()) and "zhat_(s_)" in str(estimator.laplace())


def test_from_sages_weyl_algebra():
    field = QQ["omega"].fraction_field()
    _, dt = sage.DifferentialWeylAlgebra(field["t"]).gens()
    assert SignalModel.from_ode(dt**2 + field.gen() ** 2, 1) == SignalModel.from_ode(D**2 + omega**2, [1])


def test_printing_and_storage():
    models = [SignalModel(SINUSOID, t, 1), SignalModel.from_ode(D**2 - k * t, 0), SignalModel.from_ode(D - k)]
    for model in models:
        estimator = model.estimator()
        assert pickle.loads(pickle.dumps(model)) in {model}
        results = [estimator.formulas(), estimator.laplace(), estimator.apply(0), model.laplace_image()]
        for x in [model, estimator, *results]:
            copy = pickle.loads(pickle.dumps(x))
            assert (repr(copy), latex(copy)) == (repr(x), latex(x))
        assert r"\int_{0}^{t}" in latex(estimator) and r"\hat{z}" in latex(estimator.laplace())


def test_many_coefficients_are_left_as_a_system():
    symbols = SR.var("p0 p1 p2 p3 p4 p5 p6")
    estimator = SignalModel.from_ode(D + sum(p * t**i for i, p in enumerate(symbols))).estimator()
    with pytest.raises(InputError, match="equations"):
        estimator.formulas()
    assert "p_{6}" in latex(estimator)
    assert estimator.apply(exp(t**7))[symbols[6]] == -7


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: SignalModel(A / (1 + exp(-k * t)), t, require_ode=True), InputError, "no linear ODE"),
        (lambda: SignalModel(sage.tan(k * t), t, require_ode=False).estimator(), InputError, "no linear ODE"),
        (lambda: SignalModel(0, t), InputError, "zero"),
        (lambda: SignalModel(exp(sage.I * k * t), t), InputError, "real"),
        (lambda: SignalModel(SINUSOID, t, -1), InputError, "natural number"),
        (lambda: SignalModel(SINUSOID, t, [0.5]), InputError, "natural number"),
        (lambda: SignalModel(SINUSOID, t, c * t), InputError, "natural number"),
        (lambda: SignalModel(SINUSOID, 2 * t), InputTypeError, "symbol"),
        (lambda: SignalModel.from_ode(D**0), InputError, "order 1"),
        (lambda: SignalModel.from_ode(D - sin(t)), InputError, r"sin\(t\)"),
        (lambda: SignalModel.from_ode(SINUSOID), InputTypeError, "operator"),
    ],
)
def test_bad_models(call, error, text):
    with pytest.raises(error, match=text):
        call()
