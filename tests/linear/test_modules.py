"""The module of a system over K(delta)[D], beside Kalman's rank and the system's other answers."""

import pytest
from sage.all import (
    QQ,
    SR,
    TestSuite,
    Unknown,
    diff,
    dumps,
    function,
    latex,
    loads,
    matrix,
    randint,
    set_random_seed,
)
from varying_support import dense

from sage_flatness import FlatnessError, LinearSystem, NotFlatError, OperatorRing, UndecidedError, models

t, a = SR.var("t a")
O = OperatorRing(t, [1])
D, delta = O.gens()
SYSTEMS = {
    "tunnel": lambda: models.wind_tunnel(k=2, zeta=1),
    "varying": models.delay_example,
    "torsion": lambda: LinearSystem.from_state_space([[0, 0], [0, 1 / t]], [1, t]),
    "redundant": lambda: LinearSystem([[D, -1], [D**2, -D], [0, D * delta]], [[0], [0], [1 + delta]]),
    "no input": lambda: LinearSystem([[D + delta]], O.matrix([[]])),
    "no equation": lambda: LinearSystem(O.matrix([], 1), O.matrix([], 1)),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_suite(name):
    S = SYSTEMS[name]()
    results = [S.flat_output()] if S.is_flat() else S.autonomous_elements()
    for x in (S.module(), S.module().torsion_submodule(), *results, S.A().row_reduction()):
        TestSuite(x).run(raise_on_failure=True, max_runs=20)


def test_long_work_ends_at_its_timeout():
    S = dense(6, 2, 0)
    x, closed = S.module().gen(), LinearSystem(S.A(), S.B()[:, :0]).module()
    for call in ((S.base_ring().gen() ** 30 * x).normal_form, closed.gen().annihilator):
        with pytest.raises(UndecidedError, match="did not finish"):
            call(timeout=0.3)
    assert S.module().rank(timeout=60) == 2 and not x.is_torsion(timeout=60)


def test_a_timeout_changes_no_answer():
    S = models.delay_example()
    F = S.flat_output()
    assert S.is_flat(timeout=60) is True and SYSTEMS["torsion"]().is_flat(timeout=60) is False
    assert S.is_flat(timeout=1e-9) is Unknown
    assert F.verify(timeout=60) and F.assumptions(timeout=60) == [function("s")(S.time())]
    for call in (F.verify, F.assumptions):
        with pytest.raises(UndecidedError, match="did not finish"):
            call(timeout=1e-9)


def test_a_wrong_flat_output_fails_its_suite():
    F = models.wind_tunnel().flat_output()
    wrong = type(F)(F.system(), F.P(), F.Q(), 2 * F.R(), "mistake")
    assert wrong != F
    with pytest.raises(AssertionError):
        wrong._test_identities()


@pytest.mark.parametrize("seed", range(8))
def test_torsion_agrees_with_kalman(seed):
    set_random_seed(seed)
    n, reached = 4, seed % 4 + 1
    A = matrix(QQ, n, n, lambda i, j: randint(-2, 2) * (i < reached or j >= reached))
    B = matrix(QQ, n, 1, lambda i, j: randint(-2, 2) * (i < reached))
    T = matrix(QQ, n, n, lambda i, j: randint(-1, 1) if i > j else i == j)
    A, B = T * A * ~T, T * B
    hidden = matrix.block([[A**k * B for k in range(n)]]).left_kernel()
    S = LinearSystem.from_state_space(A, B)
    for M in (S.module(), S.module(fractions=False)):
        torsion = M.torsion_submodule()
        assert (M.rank(), torsion.dimension(), M.is_free()) == (1, hidden.dimension(), not hidden.dimension())
        for row in (*hidden.basis(), *(QQ**n).basis()):
            assert (M(row) in torsion) == (row in hidden)
        assert all(z in torsion for z in S.autonomous_elements())
    for z in S.autonomous_elements():
        assert S.module()(z).annihilator() == z.annihilator() and z.annihilator() * S.module()(z) == 0


@pytest.mark.parametrize("seed", range(5))
def test_equality_is_that_on_the_solutions(seed):
    set_random_seed(seed)
    ring = OperatorRing(t)
    S = LinearSystem(*(ring.matrix([[ring.random_element() for _ in range(k)]] * 2) for k in (2, 1)))
    M, F = S.module(), S.flat_output()
    solutions = F.Q().stack(F.R())
    x, y = (M([ring.random_element(2) for _ in range(3)]) for _ in range(2))
    same = x + ring.random_element() * M(M.relations()[0])
    assert same == x and hash(same) == hash(x) and same.normal_form().row() == x.normal_form().row()
    assert (x == y) == (x.row() * solutions == y.row() * solutions)
    assert x.normal_form().row() * solutions == x.row() * solutions
    assert M.is_basis(M.basis()) and S.flat_output(M.basis()).verify() and M.basis() == list(map(M, F.P()))


def test_reading_and_acting():
    S = models.delay_example()
    M, (D, delta), (x1, x2), s = S.module(), S.base_ring().gens(), S.states(), function("s")(t)
    a1, a2, u = M.gens()
    assert M(diff(x1, t)) == D * a1 == s * (delta - delta**2) * a2 != s * (delta + delta**2) * a2
    assert (
        D * (t * a1) == t * D * a1 + a1 and 0.5 * a1 == a1 / 2 == a1 * QQ((1, 2)) and sum([a1, a1]) == 2 * a1
    )
    assert a1 == x1 and x1 == a1 != x2 and a1 + x2 == a2 + x1 and a1 != x1**2 and a1 != 1
    assert M((delta**-1 * D * a2).expression()) == u and x1 in M
    assert loads(dumps(D * a2)) == delta * u and len({D * a2, delta * u, u - u, 0}) == 2
    assert repr((1 - delta) ** -1 * a1 - t * u) == "-(delta - 1)^-1*x1 - t*u" and r"\delta" in latex(
        delta * u
    )


def test_known_terms_play_no_part():
    x, u = LinearSystem([[D]], [[1]], known=[a]).module().gens()
    assert D * x == u


def test_an_answer_by_recursions_has_a_module():
    w = function("w")(t)
    M = LinearSystem([[D**2 + D / 10 + 2 + w * (1 - delta), -1], [-1, D**2 + 1]], [[-1], [1]]).module()
    x1, x2, u = M.gens()
    assert (M.rank(), M.is_free(), M.torsion_submodule().dimension()) == (1, True, 0)
    assert (D**2 + 1) * x2 - x1 == u and not M.is_basis([x1]) and not x1.is_torsion()


TUNNEL, OTHER = models.wind_tunnel().module(), LinearSystem([[D, 1]], [[1]]).module()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: TUNNEL(OTHER.gen()), "another system"),
        (lambda: TUNNEL.system().flat_output([OTHER.gen()]), "another system"),
        (lambda: TUNNEL([1, 2, 3, 4]), "needs 2 or 3 columns"),
        (lambda: TUNNEL([[1, 0], [0, 1]]), "one row"),
        (lambda: TUNNEL("mach"), "row of operators"),
        (lambda: TUNNEL(1), "holds no state or input"),
        (lambda: TUNNEL(function("mach")(t) ** 2), "not linear"),
        (lambda: function("vane")(t) * TUNNEL.gen(), "signal vane"),
        (lambda: OTHER.gen() * D, "to its right"),
        (lambda: OTHER.gen() / 0, "division by zero"),
        (lambda: OTHER.gen() / t, "to its right"),
        (lambda: delta * TUNNEL.gen(), "different ring"),
        (lambda: TUNNEL.torsion_submodule()(TUNNEL.gen()), "no torsion element"),
        (lambda: TUNNEL.system().module("no"), "True or False"),
        (lambda: TUNNEL.basis(timeout=-1), "timeout"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(FlatnessError, match=message):
        action()


def test_a_module_with_torsion_has_no_basis():
    with pytest.raises(NotFlatError, match="z1"):
        SYSTEMS["torsion"]().module().basis()
