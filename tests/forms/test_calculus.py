"""Forms and operators: the laws, the worked values of section 7.3 of Verhoeven 2016, and bad input."""

import pickle

import pytest
from sage.all import SR, TestSuite, arcsin, cos, latex, matrix, set_random_seed, sin, sqrt, tan, var
from sage.symbolic.function_factory import function

from sage_flatness import FlatnessError, JetSpace, NotIntegrableError, OperatorRing, UndecidedError

t, a = var("t a")
J = JetSpace(t, ["x1", "x2", "x3"])
x1, x2, x3 = J.gens()
v1, v2, v3 = (x.diff(t) for x in J.gens())
d, D = J.d, J.operators().gen()
CAR = J.restricted([v2 * cos(x3) == v1 * sin(x3)])


@pytest.fixture(params=[(J, 0), (J, 1), (J, 2), (CAR, 3), (CAR, 4)], ids=lambda p: f"seed{p[1]}")
def space(request):
    set_random_seed(request.param[1])
    return request.param[0]


def samples(space):
    forms, f = space.forms(), space.function("f", [x1, v3])
    alpha, beta = space.unknown_form("alpha", 1), space.unknown_form("beta", 2)
    return [
        forms.random_element(0) * sin(t * x2),
        f * forms.random_element(1) + x1 * alpha,
        forms.random_element(2) / (1 + x1) + beta + alpha * space.d(x2),
    ]


def test_d_squares_to_zero_and_commutes_with_time(space):
    for w in samples(space):
        assert d_of(w) and not d_of(d_of(w))
        assert d_of(w.time_derivative()) == d_of(w).time_derivative()


def d_of(x):
    return x.exterior_derivative()


def test_leibniz_and_graded_commutativity(space):
    for w in samples(space):
        for z in samples(space)[1:]:
            assert w * z == (-1) ** (w.degree() * z.degree()) * z * w
            assert d_of(w * z) == d_of(w) * z + (-1) ** w.degree() * w * d_of(z)
            assert (w * z).time_derivative() == w.time_derivative() * z + w * z.time_derivative()


def test_operators_compose_and_obey_leibniz(space):
    mu, nu = space.operators().random_element(1, 2), space.operators().random_element(0, 1)
    w = space.forms().random_element(1)
    assert (mu * nu)(w) == mu(nu(w))
    assert d_of(mu(w)) == d_of(mu)(w) - mu(d_of(w))
    assert d_of(nu * mu) == d_of(nu) * mu + nu * d_of(mu)
    assert not d_of(d_of(mu))
    assert mu.time_derivative()(w) == mu(w).time_derivative()


def test_substitution_and_restriction_commute_with_the_calculus():
    for w in samples(J):
        values = {x2: x1 * sin(v3), a: 2}
        assert d_of(w).subs(values) == d_of(w.subs(values))
        assert w.time_derivative().subs(values) == w.subs(values).time_derivative()
        assert CAR.forms()(d_of(w).time_derivative()) == d_of(CAR.forms()(w).time_derivative())


def test_cartans_identities():
    set_random_seed(5)
    X, Y = J.vector_field([x2, v1, x1 * x3]), J.vector_field({x1: sin(x2), v1: x3})
    w, z = J.forms().random_element(2), J.forms().random_element(1)
    commutator = w.interior_product(Y).lie_derivative(X) - w.lie_derivative(X).interior_product(Y)
    assert commutator == w.interior_product(X.bracket(Y))
    assert (z * w).interior_product(X) == z.interior_product(X) * w - z * w.interior_product(X)


def test_time_derivative_against_sage():
    f = x1 * sin(v2) * function("s")(t) + t * x3
    assert J.forms()(f).time_derivative(2) == J.forms()(f.diff(t, 2))
    assert d(f).coefficient(d(v2)) == x1 * cos(v2) * function("s")(t)


def test_thesis_unknown_forms():
    omega, theta = J.unknown_form("omega", 3), J.unknown_form("theta", 4)
    rate = omega.time_derivative()
    assert d(J.unknown_form("omega", 2)).degree() == 3
    assert not d(d(x1) * d(x2) * d(v1) * d(x3))  # (7.55)
    assert d(rate * omega * theta) == (  # (7.57)
        d(rate) * omega * theta - rate * d(omega) * theta + rate * omega * d(theta)
    )
    assert not omega * theta * omega and theta * theta  # (7.79)


def test_thesis_extended_derivative():
    root = sqrt(1 - v3**2)
    assert d(cos(x2) / root * d(v1) * D) == (  # (7.68)
        -sin(x2) / root * d(x2) * d(v1) * D + cos(x2) * v3 / root**3 * d(v3) * d(v1) * D
    )


def test_thesis_sums_and_products():
    theta, delta = var("theta delta")
    c, v = cos(x2) / sqrt(1 - v3**2), J.function("v", [x1, x2])
    total = (c * d(v1) + theta * d(x2)) + (sin(x1) * d(x1) + delta * d(v1))  # (7.78)
    assert [total.coefficient(d(x)) for x in (x1, x2)] == [sin(x1), theta]
    assert J.forms()(total.coefficient(d(v1))) == c + delta
    difference = (c * d(v1) + x1 * d(x2)) - (sin(x1) * d(x1) + d(v1))  # (7.92)
    assert difference == (c - 1) * d(v1) + x1 * d(x2) - sin(x1) * d(x1)
    product = (d(x1) + d(x2)).wedge(x1 * d(x1) + x2 * d(v2))  # (7.96)
    assert repr(product) == "-x1*dx1∧dx2 + x2*dx1∧dx2' + x2*dx2∧dx2'"
    assert (v * d(x1) * D).wedge(sin(x1) * d(x1) + tan(x2) * d(x2)) == (  # (7.100)
        v * sin(x1) * d(x1) * d(v1) + v * v2 / cos(x2) ** 2 * d(x1) * d(x2) + v * tan(x2) * d(x1) * d(v2)
    )


def test_thesis_substitutions():
    v, theta, mu = J.function("v", [x1, x2]), J.function("theta", [v1]), J.function("mu", [v2])
    partial, vector = J.partial_derivative, J.forms().vector
    first = vector([(v + x1) * d(x2), partial(v, x2) * d(v2)])
    assert first.subs(v == sin(x1) + cos(x2)) == [
        (sin(x1) + cos(x2) + x1) * d(x2),
        -sin(x2) * d(v2),
    ]  # (7.85)
    second = vector(
        [(v + theta + mu) * d(x2), (v + partial(theta, v1)) * d(x2), (partial(v, x2) + mu) * d(v2)]
    )
    assert second.subs([v == sin(x2), theta == 0, mu == 1 / v2]) == [  # (7.88)
        *((sin(x2) + 1 / v2) * d(x2), sin(x2) * d(x2), (cos(x2) + 1 / v2) * d(v2))
    ]
    omega, value = J.unknown_form("omega"), sin(x1) * d(x1) + cos(x2) * d(x2)
    assert (omega.time_derivative() + omega * D).subs({omega: value}) == (  # (7.90)
        cos(x1) * v1 * d(x1) + sin(x1) * d(v1) - sin(x2) * v2 * d(x2) + cos(x2) * d(v2) + value * D
    )
    assert d(omega).time_derivative().subs({d(omega): d(x1) * d(x2)}) == (d(x1) * d(x2)).time_derivative()
    assert (omega + d(omega)).subs({d(omega): 0}) == omega


def test_thesis_integration():
    assert J.forms()((d(x1) + sin(v1) * d(v1)).integrate()) == x1 - cos(v1)  # (7.72)
    K, F = J.function("K", [x3, v3]), J.function("F", [x3])
    rest = d(K + F) - x2 / sqrt(1 - v3**2) * d(v3)
    y = J.forms().vector([d(x1) - arcsin(v3) * d(x2) + rest, d(x3)]).integrate()  # (7.76)
    assert J.forms().vector(y) == [x1 - arcsin(v3) * x2 + K + F, x3]


def test_functions_of_time_and_coordinates():
    f = J.function("f", [t, x1])
    assert J.forms()(f).time_derivative().subs({f: t**2 * x1}) == 2 * t * x1 + t**2 * v1


def test_integrating_factors():
    for w in (x2 * d(x1) - x1 * d(x2), (x2 - x1**2) * d(x1) + d(x2), x3 * d(x1 * sin(v2)), d(x1)):
        factor = w.integrating_factor()
        assert factor != 0 and (factor * w).is_closed()
        assert not d(w.first_integral()) * w


def test_what_cannot_be_integrated():
    with pytest.raises(NotIntegrableError, match="component -dx1∧dx1'"):
        (v1 * d(x1)).integrate()
    with pytest.raises(NotIntegrableError, match="no integrating factor"):
        (d(x2) - v1 * d(x1)).first_integral()
    with pytest.raises(UndecidedError, match="is closed, but"):
        (J.function("g", [x1]) * d(x1)).integrate()
    with pytest.raises(UndecidedError, match="has an integrating factor"):
        (d(x2) - J.function("g", [x1, x2]) * d(x1)).integrating_factor()


def test_matrices():
    M = J.operators().matrix([[1, x1 * D], [0, x2]])
    omega, mu = d([x1, x2]), -M.inverse() * d(M)
    assert M * omega == M([d(x1), d(x2)]) == [d(x1) + x1 * d(v2), x2 * d(x2)]
    assert d(mu) == mu * mu and d(M) == -M * mu
    assert M * ~M == 1 and M.is_unimodular() and not (D * M).is_unimodular()
    assert D * omega == omega.time_derivative() and (omega * D).holds_operators()
    assert (omega.transpose() * d([x2, x1]))[0] == 0
    assert M[0, :] == [[1, x1 * D]] and M[1] == [0, x2] and omega[1:] == [d(x2)] and omega[1, 0] == d(x2)
    assert 2 * M / 2 - M == 0 and omega != M and (1 - M)[1, 1] == 1 - x2
    assert M * M.operator_matrix().inverse() == J.operators().identity_matrix(2)
    assert J.forms().matrix(matrix([[0, 1], [1, 0]])) * omega == [d(x2), d(x1)]


def test_operators_of_degree_zero_are_the_linear_ones():
    linear = J.operator_ring().gen()
    assert (linear * x1) * (d(x2) * D) == D * x1 * d(x2) * D
    assert (D * x1).linear_operator() == linear * x1


OBJECTS = {
    "space": J,
    "restricted space": CAR,
    **{
        f"{k} {i}": getattr(S, k)()
        for i, S in enumerate((J, CAR))
        for k in ("forms", "operators", "vector_fields")
    },
    "form": samples(CAR)[2].exterior_derivative().time_derivative(),
    "operator": samples(J)[1] * D**2,
    "vector": d([x1 * x2, v3]),
    "matrix": J.operators().matrix([[d(x1) * D, 1]]),
    "field": J.vector_field({v1: a * x2}),
    "distribution": J.distribution([[1, v1, 0]]),
    "codistribution": J.codistribution([d(x1) - x2 * d(x3)]),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_suite_and_pickles(name):
    x = OBJECTS[name]
    TestSuite(x).run(raise_on_failure=True, max_runs=60)
    copy = pickle.loads(pickle.dumps(x))
    assert copy == x and hash(copy) == hash(x) and repr(copy) == repr(x)
    assert "texttt" not in latex(x) and "flatness" not in latex(x)


def test_division_is_the_first_operation_of_a_new_space():
    new = JetSpace(t, ["q"])
    (q,) = new.gens()
    assert new.d(q) / q == new.d(q.log()) and new.operators().gen() / q != 1 / q * new.operators().gen()


def test_printing():
    w = (x1 + 1) * d(v1) * D**2 - x2.diff(t, 3) * d(x3)
    assert repr(w) == "(x1 + 1)*dx1'∧D^2 - x2'''*dx3"
    assert r"\mathrm{d}\dot{x}_{1} \wedge \frac{d^{2}}{dt^{2}}" in latex(w) and "x_{2}^{(3)}" in latex(w)
    assert repr(function("ax1")(t) * d(x1)) == "ax1(t)*dx1"


def test_symbols_named_like_coordinates_or_operators():
    assert d(SR.var("x1") ** 2) == 2 * x1 * d(x1)
    assert d(SR.var("D") * x1) == SR.var("D") * d(x1) != d(x1) * D
    assert JetSpace(t, [x1, SR.var("x2"), "x3"]) is J is JetSpace(t, "x1, x2 x3")


OTHER = JetSpace(t, ["x1"])
ALPHA = J.unknown_form("alpha")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: d(x1) + OTHER.d(x1), "different jet spaces"),
        (lambda: d(x1) * CAR.d(x1), "different jet spaces"),
        (lambda: J.forms()(CAR.d(x1)), "different jet spaces"),
        (lambda: D(OTHER.d(x1)), "different jet spaces"),
        (lambda: d([x1]) + OTHER.d([x1]), "different jet spaces"),
        (lambda: d(x1).interior_product(OTHER.vector_field([1])), "different jet spaces"),
        (lambda: d([x1]) + d([x1, x2]), "vector of length 1 and a vector of length 2"),
        (lambda: d([x1, x2]) + 1, "cannot add 1"),
        (lambda: J.operators().identity_matrix(3) * d([x1]), "3 x 3 matrix by a vector"),
        (lambda: J.forms().vector(d(x1)), "list of its entries"),
        (lambda: J.forms()(D), "is an operator"),
        (lambda: J.operators()(OperatorRing(t, delays=[1]).gen(1)), "does not act"),
        (lambda: (d(x1) * D).linear_operator(), "degree 0"),
        (lambda: (d(x1) * d(x2)).integrate(), "expected a 1-form"),
        (lambda: ALPHA.integrate(), "unknown form"),
        (lambda: ALPHA.interior_product([1, 0, 0]), "unknown form"),
        (lambda: ALPHA.subs({ALPHA: x1}), "has degree 1"),
        (lambda: ALPHA.subs({x1: d(x2)}), "has degree 0"),
        (lambda: ALPHA.subs({d(ALPHA): x3 * d(x1) * d(x2)}), "is closed"),
        (lambda: ALPHA.subs({x1 * x2: 1}), "expected a coordinate"),
        (lambda: (x1 * ALPHA).subs({t: 1}), "functions of it"),
        (lambda: ALPHA.subs(x1), "dictionary"),
        (lambda: ALPHA.subs({function("f")(x1 + x2): 1}), "distinct coordinates"),
        (lambda: d(x1).coefficient(x1 * d(x1)), "basis element"),
        (lambda: 1 / d(x1), "inverted"),
        (lambda: d(x1) ** d(x2), "written a\\*b"),
        (lambda: d(x1).time_derivative(-1), "natural number"),
        (lambda: d(function("x1")(t - 1)), "only at t"),
        (lambda: JetSpace(t, ["x", "x"]), "distinct"),
        (lambda: JetSpace(t, [t]), "expected a name"),
        (lambda: JetSpace(t, 3), "list of names"),
        (lambda: J.function("x1", [x2]), "name of a coordinate"),
        (lambda: J.function("f", [x2, x2]), "distinct"),
        (lambda: J.function("f", [a]), "not a coordinate"),
        (lambda: J.unknown_form("f", 0), "unknown function"),
        (lambda: J.restricted([v1**2 + v2**2 == 1]), "cannot solve"),
        (lambda: J.restricted([v1 == x2.diff(t, 2), v2 == x1]), "leads back"),
        (lambda: J.restricted([v1 == x2]).partial_derivative(x1, v1), "the equations give it"),
        (lambda: J.restricted([v1 == x2]).d(x2).subs({v1: 1}), "the equations give it"),
        (lambda: J.vector_field([1]), "expected 3 components"),
        (lambda: J.vector_field(x1), "list or a dictionary"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(FlatnessError, match=message):
        action()
