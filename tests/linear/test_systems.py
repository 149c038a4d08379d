import pickle

import numpy
import pytest
from linear_support import hidden, holds_on_signals, random_state_space
from sage.all import QQ, SR, cos, diff, exp, function, identity_matrix, latex, matrix, pi, sin, vector

from sage_flatness import FlatnessError, InputError, LinearSystem, NotFlatError, OperatorRing, models
from sage_flatness.linear.flat_output import LinearFlatOutput

t, tau, tau1, tau2, a, b = SR.var("t tau tau1 tau2 a b")
s, x, z, u = map(function, "sxzu")
PLAIN, O, TWO = (OperatorRing(t, delays=d) for d in ([], [tau], [tau1, tau2]))
D, delta = O.gens()
KINDS = {
    "numbers": (PLAIN, 6, [QQ((1, 10))], 0.5),
    "parameters": (PLAIN, 4, [a, b], 0.6),
    "polynomial": (PLAIN, 3, [t], 0.8),
    "periodic": (PLAIN, 2, [sin(t)], 0.9),
    "delay": (O, 4, [delta], 0.6),
    "two delays": (TWO, 3, list(TWO.gens()[1:]), 0.7),
    "varying delay": (O, 2, [t, delta], 0.8),
}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_routes_agree(kind, seed):
    ring, n, entries, density = KINDS[kind]
    S = random_state_space(ring, n, 1 + seed % 2, seed, entries, density)
    if not S.is_flat():
        with pytest.raises(NotFlatError):
            S.flat_output(algorithm="reduction")
        return
    fast, plain = S.flat_output(), S.flat_output(algorithm="reduction")
    assert fast.verify() and plain.verify()
    assert fast.Q().stack(fast.R()) * fast.P() + fast.W() * S.A().augment(-S.B()) == 1
    assert (plain.P() * fast.Q().stack(fast.R())).is_unimodular()
    assert all((fast.pi() * M).denominator() == 1 for M in (fast.P(), fast.Q(), fast.R()))
    assert fast.pi() != 1 or holds_on_signals(fast)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["numbers", "polynomial", "delay"])
def test_a_disguise_changes_no_verdict(kind, seed):
    ring, n, entries, _ = KINDS[kind]
    original = random_state_space(ring, n, 1 + seed % 2, seed, entries, 0.45)
    S = hidden(original, seed, [ring.gen(), *entries])
    assert S.uncontrollable_dimension() == original.uncontrollable_dimension() == len(S.autonomous_elements())
    for element in S.autonomous_elements():
        F = S.A().augment(-S.B())
        assert F.stack(element.row()).rank() == F.rank()
        assert S._in_equations(element.annihilator() * element.row()) is not None
        assert S._in_equations(element.row()) is None
    if S.is_flat():
        F = S.flat_output()
        assert F.verify() and (F.pi() != 1 or holds_on_signals(F))
        assert F.Q().stack(F.R()) * F.P() + F.W() * S.A().augment(-S.B()) == 1
        assert F.P()[:, n:].is_zero() == S.B().is_hyper_regular()


@pytest.mark.parametrize("seed", range(10))
def test_uncontrollable_dimension_is_kalmans(seed):
    S = random_state_space(PLAIN, 7, 2, seed, [1], 0.22)
    A, B = (matrix(QQ, [[SR(c) for c in row] for row in M]) for M in (PLAIN.gen() - S.A(), S.B()))
    krylov = matrix([column for k in range(7) for column in (A**k * B).columns()])
    assert S.uncontrollable_dimension() == 7 - krylov.rank()


@pytest.mark.parametrize(
    ("n", "entries"), [(8, [t]), (40, [1]), (6, [delta, a])], ids=["varying", "numbers", "delay"]
)
def test_large_systems_keep_their_determinant_out_of_q(n, entries):
    F = random_state_space(O, n, 2, 1, entries).flat_output()
    assert F.verify()
    assert "too long to print" in repr(F) and "(Q; R)" in latex(F)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("ignore:written out")
def test_time_varying_delay_systems_keep_their_fractions_out_of_q(seed):
    S = random_state_space(O, 3, 1 + seed % 2, seed, [t, delta], 0.5)
    if S.is_flat():
        F = S.flat_output()
        assert F.verify()
        assert all((F.pi() * M).denominator() == 1 for M in (F.P(), F.Q(), F.R()))
    else:
        element = S.autonomous_elements()[0]
        assert S._in_equations(element.annihilator() * element.row()) is not None


@pytest.mark.parametrize("entry", [t, 1 / (t + 1), exp(t), exp(t / 2), a, SR(2).sqrt()], ids=str)
@pytest.mark.parametrize("n", [3, 5])
def test_coefficients_in_one_atom(n, entry):
    F = random_state_space(PLAIN, n, 2, 1, [entry], 0.9).flat_output()
    A, B = F.system().A(), F.system().B()
    assert A * F.Q() == B * F.R() and F.P() * F.Q().stack(F.R()) == 1 and sum(F.orders()) == n


@pytest.mark.parametrize(("n", "m"), [(1, 3), (2, 3), (5, 2), (7, 3), (6, 1)])
@pytest.mark.parametrize("repeated", [False, True])
def test_orders_with_rational_entries_are_kroneckers_indices(n, m, repeated):
    A = matrix(QQ, n, n, lambda i, j: QQ(((i + 2) ** (j + 2) % 11 - 5, 1 + i % 3)))
    B = matrix(QQ, n, m, lambda i, j: QQ((1 + (i + 3) ** (j % (m - repeated or 1) + 1) % 7, 2)))
    ranks = [0, *(matrix.block([[A**k * B for k in range(top + 1)]]).rank() for top in range(n))]
    F = LinearSystem.from_state_space(A, B).flat_output()
    assert [sum(order > k for order in F.orders()) for k in range(n)] == list(numpy.diff(ranks))
    assert F.verify()


def test_the_papers_example():
    F = models.delay_example().flat_output()
    coupling = (s(t) * delta - s(t) * delta**2) ** -1
    assert F.P() == [[1, 0, 0]] and F.pi() == delta**3 - delta**2
    assert F.Q() == [[1], [coupling * D]] and F.R() == [[delta**-1 * D * coupling * D]]
    assert F.assumptions() == [s(t)] and F.R()[0, 0][2].laurent_series().valuation() == -2
    with pytest.raises(InputError, match=r"use equations\(\)"):
        F.inputs()


@pytest.mark.parametrize("pivot", ["first", "least_memory", "least_degree"])
def test_the_papers_algorithm_with_each_pivot_rule(pivot):
    for S in (
        models.delay_example(),
        models.vibrating_string(),
        models.varying_example(),
        models.fluid_tank(),
    ):
        assert S.flat_output(pivot=pivot).verify()


def test_the_papers_own_output_is_accepted():
    rate = diff(s(t), t)
    P = [[(s(t) ** 2 / rate * (delta - delta**2)) ** -1 + (delta**2 - delta) ** -1 * (1 / s(t)) * D, 1]]
    F = models.delay_example().flat_output(P)
    assert F.verify() and F.Q()[0, 0] == s(t) ** 2 / rate * (delta - delta**2)
    assert str(rate) in map(str, F.assumptions())


def test_string_with_two_independent_delays():
    F = models.vibrating_string().flat_output()
    assert F.verify() and F.pi() == TWO.gen(1) * TWO.gen(2)
    assert list(map(str, F.expressions())) == ["psi2(t)", "phi2(t)"]


def test_reported_generic_answer_names_its_assumption():
    F = LinearSystem.from_state_space(matrix.diagonal([a, b]), vector([1, 1])).flat_output()
    assert F.P() == [[1, -1, 0]] and list(map(str, F.assumptions())) == ["a - b"]


def test_reported_several_inputs():
    S = LinearSystem.from_state_space([[0, 1, 0], [0, 0, 1], [1, 2, 3]], [[0, 0], [1, 0], [0, 1]])
    d = PLAIN.gen()
    for F in (S.flat_output(), S.flat_output([[1, 0, 0], [0, 0, 1]])):
        assert F.R() == [[d**2, -1], [-1 - 2 * d, d - 3]]


def test_reported_input_delay():
    F = LinearSystem.from_equations(diff(x(t), t) + 2 * x(t) == u(t - 2), x(t), u(t)).flat_output()
    (y,) = F.outputs()
    assert F.pi() == F.system().base_ring().gen(1)
    assert bool(F.inputs()[0] == (diff(y, t) + 2 * y).subs({t: t + 2}))


def test_an_assumption_that_only_the_certificate_shows():
    F = LinearSystem([[a * D, -a]], [[0]]).flat_output()
    assert list(map(str, F.assumptions())) == ["a"]


def test_redundant_equations_and_inputs():
    S = LinearSystem([[D, -1], [0, D], [D**2, 0]], [[0, 0], [1, 2], [1, 2]])
    for F in (S.flat_output(), S.flat_output(algorithm="reduction")):
        assert F.verify() and holds_on_signals(F) and F.W().dimensions() == (4, 3)
        assert not F.P()[:, 2:].is_zero()


def test_inputs_leave_the_output_whenever_they_can():
    S = LinearSystem([[1, 0], [0, 1]], [[D], [D + t]])
    F = S.flat_output()
    assert F.verify() and F.P()[0, 2] == 0


def test_systems_without_inputs_or_without_states():
    assert LinearSystem([[D]], O.matrix([[]])).uncontrollable_dimension() == 1
    assert LinearSystem([[t]], O.matrix([[]])).flat_output().expressions() == []
    assert LinearSystem(O.matrix([[]]), [[D, -1]]).flat_output().verify()


@pytest.mark.parametrize(
    ("B", "witness"),
    [
        ([[exp(t)], [exp(t) * delta]], r"exp\(tau\)\*x1\(t - tau\) - x2\(t\)"),
        ([[cos(2 * pi * t / tau)], [cos(2 * pi * t / tau) * delta]], r"x1\(t - tau\) - x2\(t\)"),
        ([[sin(t) ** 2], [1 - cos(t) ** 2]], r"x1\(t\) - x2\(t\)"),
    ],
)
def test_hidden_identities_are_obstructions(B, witness):
    with pytest.raises(NotFlatError, match=witness + r" obeys diff\(z1\(t\), t\) == 0"):
        LinearSystem([[D, 0], [0, D]], B).flat_output()


def test_a_long_list_of_obstructions_is_cut():
    S = LinearSystem.from_state_space(identity_matrix(6), [1] * 6)
    with pytest.raises(NotFlatError, match="lists all 5"):
        S.flat_output()
    assert r"\quad" in latex(pickle.loads(pickle.dumps(S.autonomous_elements()[0])))


def test_candidates():
    S = LinearSystem.from_equations([diff(x(t), t) == z(t - 1), diff(z(t), t) == u(t)], [x, z], [u])
    assert S.flat_output([2 * x(t - 1) + diff(x(t), t) - z(t - 1)]).verify()
    for candidate, reason in (
        ([z(t)], "dynamics of order 1 remain"),
        ([x(t), z(t)], "it has 2 components"),
        ([diff(z(t), t) - u(t)], "cannot be chosen freely"),
    ):
        assert not S.is_flat_output(candidate) and reason in S.is_flat_output(candidate, certificate=True)[1]
        with pytest.raises(NotFlatError, match=reason):
            S.flat_output(candidate)
    with pytest.raises(InputError, match="not made of the delays"):
        S.flat_output([x(t - 0.5)])
    with pytest.raises(InputError, match="needs 2 or 3 columns"):
        S.flat_output([[1]])


def test_verify_can_fail():
    S = LinearSystem([[D]], [[D]])  # x - u is constant, which x = u = y misses
    one = O.matrix([[1]])
    wrong = LinearFlatOutput(S, O.matrix([[1, 0]]), one, one, "candidate")
    assert not wrong.verify()
    with pytest.raises(NotFlatError, match="no certificate"):
        wrong.W()
    spare = LinearSystem([[1]], [[1, 0]])  # a second free input, which is held at zero
    assert not LinearFlatOutput(spare, O.matrix([[1, 0, 0]]), one, O.matrix([[1], [0]]), "candidate").verify()
    assert not LinearFlatOutput(S, O.matrix([[1, 0]]), one, 2 * one, "candidate").verify()


@pytest.mark.parametrize(
    ("first", "second", "delays"),
    [
        (tau, 2 * tau, [tau]),
        (1, 1.5, [QQ((1, 2))]),
        (2 * tau, 3 * tau, [tau]),
        (tau1, tau2, [tau1, tau2]),
        (tau, -tau / 2, [tau / 2]),
        (1, pi, [1, pi]),
    ],
    ids=str,
)
def test_equations_find_their_delays(first, second, delays):
    equation = diff(x(t), t) - x(t - first) == u(t - second)
    S = LinearSystem.from_equations([equation], [x(t)], [u(t)])
    K = S.base_ring().coefficient_field()
    assert S.base_ring().delays() == delays
    assert K(S.equations()[0].lhs()) == equation.lhs() and K(S.equations()[0].rhs()) == equation.rhs()


def test_a_sum_of_delays_is_their_product():
    S = LinearSystem.from_equations([x(t - tau1 - tau2) + diff(x(t - tau1), t) == u(t - tau2)], [x], [u])
    assert S.A() == [[TWO.gen(1) * (TWO.gen(2) + TWO.gen())]]


def test_users_names_never_clash_with_ours():
    Dp, dp, y1 = SR.var("D"), SR.var("delta"), function("y1")
    S = LinearSystem.from_equations([diff(y1(t), t) == Dp * y1(t) + dp * u(t - 1)], [y1], [u])
    assert S.base_ring().variable_names() == ("D_", "delta_")
    assert "u(t) == 1/delta*diff(yy1(t + 1), t) - D/delta*yy1(t + 1)" in repr(S.flat_output())
    assert LinearSystem([[D + function("x1")(t)]], [[1]]).states()[0].operator().name() == "xx1"


def test_other_symbols_for_time():
    r = SR.var("r")
    assert LinearSystem.from_state_space([[0, 0], [0, 0]], [1, r], time=r).is_flat()
    assert not LinearSystem.from_state_space([[0, 0], [0, 0]], [1, r]).is_flat()
    assert LinearSystem.from_equations(
        [diff(x(r), r) == t * u(r)], [x(r)], [u(r)]
    ).flat_output().assumptions() == [t]


def test_arrays_are_read_exactly():
    S = LinearSystem.from_state_space(numpy.array([[0.1, 0.0], [0.0, 0.1]]), numpy.array([0.3, 0.7]))
    assert S.autonomous_elements()[0].row() == [[7, -3, 0]]


def test_pickles_and_latex():
    F = models.delay_example().flat_output()
    again = pickle.loads(pickle.dumps(F))
    assert again.system() == F.system() and hash(again.system()) == hash(F.system())
    assert again.R() == F.R() and repr(again) == repr(F)
    assert latex(F).count("&=") == 4 and latex(F.system()).count("&=") == 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LinearSystem([[D, 1]], [[1], [2]]), "A is 1 x 2 and B is 2 x 1"),
        (lambda: LinearSystem.from_state_space([[0, 1]], [[1]]), "must be square"),
        (lambda: LinearSystem.from_state_space([[D]], [[1]]), "holds no D"),
        (lambda: LinearSystem.from_state_space(numpy.array([[numpy.nan]]), [[1]]), "finite"),
        (lambda: LinearSystem(O.matrix([[D]]), TWO.matrix([[1]])), "different rings"),
        (lambda: LinearSystem([[D]], [[1]], ["p", "q"]), "1 states, but 2 are named"),
        (lambda: LinearSystem([[D]], [[1]], ["p"], ["p"]), "p is listed twice"),
        (lambda: LinearSystem([[D + s(t)]], [[1]], ["s"]), "both a coefficient and a state"),
        (lambda: LinearSystem.from_equations([diff(x(t), t) == x(t) * u(t)], [x], [u]), "not linear in"),
        (
            lambda: LinearSystem.from_equations([diff(x(t), t) == sin(x(t))], [x], [u]),
            r"not linear in x\(t\)",
        ),
        (
            lambda: LinearSystem.from_equations([diff(x(t), t) == u(t)], [x], [u]).flat_output([x(t) + z(t)]),
            r"term z\(t\) holds no",
        ),
        (lambda: LinearSystem.from_equations([x(t) == u(t / 2)], [x], [u]), r"that of u\(t/2\) varies"),
        (lambda: LinearSystem.from_equations([x(t) == u(t - s(t))], [x], [u]), "positive constants"),
        (lambda: LinearSystem.from_equations([x(t) == abs(t) * u(t)], [x], [u]), "not smooth"),
        (lambda: LinearSystem.from_equations([x(t - 1) == u(t - 1.00001)], [x], [u]), "limit"),
        (lambda: LinearSystem.from_equations([x(t) < u(t)], [x], [u]), "not an equation"),
        (lambda: LinearSystem.from_equations([True], [x], [u]), "evaluated to True"),
        (lambda: LinearSystem.from_equations([x(t) == u(t)], [a], [u]), "functions such as"),
        (lambda: LinearSystem([[D]], [[1]]).flat_output(algorithm="best"), "algorithm must be"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(FlatnessError, match=message):
        build()
