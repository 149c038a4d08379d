"""Levine's procedure. Outputs are judged by the rank test on jets, which shares nothing with it."""

import pickle

import pytest
from sage.all import TestSuite, cos, exp, latex, sin, sqrt, tan, var
from sage.symbolic.function_factory import function

from sage_flatness import FlatnessError, InputError, JetSpace, NonlinearSystem, NotFlatError, UndecidedError
from sage_flatness.coefficients.printing import expression
from sage_flatness.nonlinear import levine
from sage_flatness.nonlinear.levine import steps
from sage_flatness.nonlinear.verdict import Passed, Refuted

t, a, x1, x2, x3, x4, u1, u2, u3 = var("t a x1 x2 x3 x4 u1 u2 u3")
p, q, r = (function(name)(t) for name in "pqr")


def system(*rhs, inputs=(u1, u2)):
    return NonlinearSystem(rhs, [x1, x2, x3, x4][: len(rhs)], inputs)


def run(S):
    return levine.run(S.model, lambda text: None)


FLAT = {
    "car": (system(u1 * cos(x3), u1 * sin(x3), u1 * tan(u2) / a), 0),
    "brockett": (system(u1, u2, x1 * u2 - x2 * u1), 0),
    "sine": (system(u1, u2, sin(u1 / u2)), 1),
    "exponential": (system(u1, u2, u2 * exp(u1 / u2) + u1 / u2), None),
    "product": (system(u1, u2, u1 * u2), 1),
    "product with a drift": (system(u1, u2, a * u1 * u2 + x1), 1),
    "product that varies in time": (system(u1, u2, t * u1 * u2), 1),
    "cone": (system(u1, u2, sqrt(u1 * u2)), 0),
    "bilinear": (system(x2 + x3 * u2, x3 + x1 * u2, u1 + x2 * u2, u2), 1),
    "one input": (system(x2 + x1 * u1, x2 * u1 + a, inputs=[u1]), 0),
    "three inputs": (system(u1, u2, u3, u1 * u2 + x2 * u3, inputs=[u1, u2, u3]), None),
    "redundant input": (system(x2, u1 * u2), 0),
    "no state": (NonlinearSystem([], [], [u1]), 0),
    "implicit": (NonlinearSystem.implicit([r.diff(t) == sin(p.diff(t) / q.diff(t))], [p, q, r]), 1),
    "second order": (
        NonlinearSystem.from_equations([p.diff(t, 2) == sin(q), q.diff(t) == r], [p, q], [r]),
        0,
    ),
    "algebraic": (NonlinearSystem.from_equations([p.diff(t) == q * r, q == p**2], [p, q], [r]), 0),
}


@pytest.mark.parametrize("name", FLAT)
@pytest.mark.slow
def test_without_help(name):
    S, degree = FLAT[name]
    found = run(S)
    assert S.is_flat_output([expression(y) for y in found.outputs])
    assert degree is None or f"degree {degree}" in found.how


def test_the_search_solves_the_three_equations(monkeypatch):
    seen = []

    def unimodular(M, solution, original=steps.unimodular):
        seen.append(original(M, solution))
        return seen[-1]

    monkeypatch.setattr(steps, "unimodular", unimodular)
    assert "characteristics" not in run(FLAT["sine"][0]).how
    assert [max(x.order() for x in M.list()) for M in seen] == [1]


def test_an_integrating_factor():
    S = system((x1 + x2) * u1 + 1, (x2 - x1) * u1, inputs=[u1])
    found = run(S)
    assert S.is_flat_output([expression(y) for y in found.outputs]) and "characteristics" in found.how


def test_only_torsion_refutes():
    assert isinstance(run(system(u1 * x2, u2 * x3 - u1 * x1, -u2 * x2)), Refuted)
    assert isinstance(run(system(u1, u2, u1**2 + u2**2)), Passed)
    with pytest.raises(UndecidedError, match="no triangular ansatz"):
        system(x2, u1, u1**2, inputs=[u1]).flat_output(algorithm="levine")


def test_the_time_limit():
    with pytest.raises(UndecidedError, match=r"time limit|did not finish"):
        system(u1, u2, sin(u1 / u2)).flat_output(algorithm="levine", timeout=0.02)


L = FLAT["product"][0].levine_procedure()
J = L.jet_space()
d, D = J.d, J.operators().gen()


@pytest.mark.parametrize("general", [True, False])
def test_the_steps_satisfy_the_theorem(general):
    omega = L.omega(including=[x2])
    assert not L.tangent_matrix() * L.differentials() and L.is_variational_output(omega)
    mu = L.compatible_mu(L.mu(omega, degree=1), general)
    assert d(omega) == mu * omega != 0 and d(mu) == mu * mu
    M = L.M(mu, general=general)
    assert L.is_unimodular(M) and not d(M * omega)
    if not general:
        assert d(M) == -M * mu and L.flat_output(M, omega).verify()


@pytest.mark.parametrize("pivot", [None, "first", "least_degree"])
def test_each_omega_is_a_flat_output_of_the_variational_system(pivot):
    assert L.is_variational_output(L.omega(pivot=pivot))
    assert L.is_variational_output(L.omega(including=[x3 - x1 * u2], pivot=pivot))
    assert not L.is_variational_output([d(u1), d(x2)])


def test_an_ansatz_of_ones_own():
    free = JetSpace(t, ["x1", "x2", "x3", "u1", "u2"])
    omega = [free.d(x3) - u2 * free.d(x1), free.d(x2)]
    f, alpha = J.function("f", [x1]), J.unknown_form("alpha")
    assert L.mu(omega, [[0, f * d(x1) * D], [0, 0]]) == [[0, d(x1) * D], [0, 0]]
    mu = L.compatible_mu(L.mu(omega, [[0, alpha * D], [0, 0]]), general=False)
    M = L.M(mu, L.M_ansatz(mu, entries={(0, 1): 1}, coordinates=[x1, x2]), general=False)
    assert J.forms().vector(L.integrate(M, omega)) == [x3 - x1 * u2, x2]
    assert len(L.mu_ansatz(omega, 1, entries=[(0, 1)], coordinates=[x1])[0, 1].monomial_coefficients()) == 2


def test_a_full_matrix():
    T = J.operators().matrix([[0, 1], [1, x1]])
    omega = T * d([x3 - x1 * u2, x2])
    mu = d(T) * ~T
    M = L.M(mu, L.M_ansatz(mu, entries=[(0, 0), (0, 1), (1, 0), (1, 1)]), general=False)
    assert L.flat_output(M, omega).verify()


def test_the_ansatz_for_M_follows_products_of_entries():
    three = FLAT["three inputs"][0].levine_procedure()
    K = three.jet_space()
    mu = K.operators().matrix([[0, K.d(x1), 0], [0, 0, K.d(x1) * K.operators().gen()], [0, 0, 0]])
    assert steps.pattern_for(mu) == {(0, 1): 0, (1, 2): 1, (0, 2): 1}
    M = three.M(mu, general=False)
    assert K.d(M) == -M * mu and M[0, 2]


def test_exhausted_ansatz_is_undecided():
    omega = L.omega(including=[x2])
    f = J.function("f", [x1, x2])
    for step, message in [
        (lambda: L.mu(omega, degree=0), "exhausted"),
        (lambda: L.compatible_mu([[0, x1 * d(x2)], [0, 0]]), "exhausted"),
        (lambda: L.M([[0, d(x1)], [0, 0]], [[1, 0], [0, 1]]), "exhausted"),
        (lambda: L.M([[0, 0], [0, 0]], [[f, 0], [0, 0]], general=False), "unimodular"),
        (lambda: L.M([[0, exp(x1**2) * d(x1)], [0, 0]]), "could not finish"),
    ]:
        with pytest.raises(UndecidedError, match=message):
            step()


def test_pickles_and_printing():
    TestSuite(L).run(raise_on_failure=True)
    copy = pickle.loads(pickle.dumps(L))
    assert copy.jet_space() is J and hash(copy) == hash(L) and copy.system() == L.system()
    assert "x3' == u1*u2" in repr(L) and r"\mathrm{d}x_{1}" in latex(L)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: levine.LevineProcedure(3), "NonlinearSystem"),
        (lambda: L.mu([d(x1)]), "2 entries"),
        (lambda: L.mu([x1, d(x2)]), "1-form"),
        (lambda: L.mu([JetSpace(t, ["w"]).d(var("w")), d(x2)]), "different jet spaces"),
        (lambda: L.mu(L.omega(), [[d(x1)]]), "2 x 2"),
        (lambda: L.mu(L.omega(), [[1, 0], [0, 1]]), "degree 1"),
        (lambda: L.mu(L.omega(), degree=-1), "natural number"),
        (lambda: L.mu_ansatz(L.omega(), entries=[(0, 2)]), "not a position"),
        (lambda: L.mu_ansatz(L.omega(), entries=[0, 1]), "not a position"),
        (lambda: L.integrate([[D, 0], [0, 1]], L.omega()), "not unimodular"),
        (lambda: L.integrate([[1, 0], [0, 1]], L.omega()), "not closed"),
        (lambda: L.omega(including=x1), "list"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(FlatnessError, match=message):
        action()


def test_no_omega():
    for including in ([u1, u2], [x1, 2 * x1], [x1, x2, x3]):
        with pytest.raises(InputError, match="holds the differentials"):
            L.omega(including=including)
    for pivot in (None, "first"):
        with pytest.raises(NotFlatError, match="not hyper-regular"):
            system(u1, u1, inputs=[u1]).levine_procedure().omega(pivot=pivot)
