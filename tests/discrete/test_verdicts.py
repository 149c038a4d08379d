"""The forward test and the search, on systems whose answers are known by construction."""

import random

import pytest
from discrete_support import NAMES, at, determines_the_state, disguised, k, system, u1, u2, x1, x2, x3, x4
from sage.all import SR, Unknown, dumps, latex, loads, pi, sin
from sage.symbolic.function_factory import function

from sage_flatness import DiscreteSystem, InputError, NotFlatError, UndecidedError

STATES, INPUTS = [x1, x2, x3, x4], [u1, u2]


@pytest.mark.parametrize("seed", range(10))
def test_disguised_chains_of_shifts_are_found(seed):
    rng = random.Random(seed)
    lengths = rng.choice([[2], [3], [2, 1], [2, 2], [3, 1]])
    states, rhs = STATES[: sum(lengths)], []
    for u, length in zip(INPUTS, lengths):
        rhs += [*states[len(rhs) + 1 : len(rhs) + length], u]
    S = disguised(rhs, states, INPUTS[: len(lengths)], rng)
    verdict, sequence = S.is_forward_flat(certificate=True)
    assert verdict
    assert [P.rank() for P in sequence] == [
        sum(max(n - j, 0) for n in lengths) for j in range(max(lengths) + 1)
    ]
    F = S.flat_output()
    assert sorted(F.orders()) == sorted(lengths)
    assert determines_the_state(S, F.expressions(), max(lengths))


@pytest.mark.parametrize("seed", range(3))
def test_a_disguise_makes_nothing_flat(seed):
    rng = random.Random(seed)
    assert disguised([x1 + u1, x2 + x1 * u1], STATES[:2], [u1], rng).is_flat() is False
    with pytest.raises(NotFlatError, match="autonomous element"):
        disguised([u1, x2 / 2 + x2**2, u2 + x1], STATES[:3], INPUTS, rng).flat_output()


@pytest.mark.parametrize(
    ("text", "inputs", "method"),
    [
        ("x1 + u1; x2 + u2; x3 + u1*u2", 2, "taking"),
        ("x4; u2; x3 + x2*x4 + x1*u2; u1", 2, "backward test"),
        ("x1 + u1; x2 + u2; x3 + u1*u2; x4 + u3*u2", 3, "taking"),
        ("x1 + u1*cos(x3 + u2/2); x2 + u1*sin(x3 + u2/2); x3 + u2", 2, "taking"),
    ],
)
def test_outputs_with_backward_shifts(text, inputs, method):
    S = system(text, inputs)
    F = S.flat_output()
    assert not S.is_forward_flat() and method in F.method()
    assert all(first == 0 for first, _ in F.shifts())
    assert determines_the_state(S, F.expressions(), 3)


def test_the_independent_test_can_fail():
    assert not determines_the_state(system("x1 + x2 + u1/2; x2 + u1"), [at("x1")], 3)


def test_failing_only_the_forward_test_is_undecided():
    S = system("x1 + u1; x2 + u2; x3 + exp(u1) + u2^2 + sin(u1*u2)", 2)
    assert S.is_forward_flat() is False and S.is_flat(timeout=10) is Unknown
    with pytest.raises(UndecidedError, match="not forward-flat"):
        system("x1 + u1; x2 + u2; x3 + u1*u2", 2).flat_output(algorithm="forward")


def test_a_map_with_no_elementary_inverse_is_decided():
    # The direction of the input depends on x1, which the next state gives only through Kepler's equation.
    S = system("x1 + sin(x1)/2; x2 + u1; x3 + cos(x1)*u1; u2", 2)
    verdict, sequence = S.is_forward_flat(certificate=True)
    assert not verdict and [P.rank() for P in sequence] == [4, 2, 1]
    assert "x1_prev" in str(sequence[1]) and all(P.is_integrable() for P in sequence)


def test_an_output_that_needs_such_an_inverse_is_given_by_the_past():
    S = system("x2 + cos(u1); x3; u1 + sin(u1)/2")
    F = S.flat_output()
    assert str(F.expressions()) == "[x3(k - 2)]" and F.shifts() == [(0, 3)] and F.verify()
    assert [P.rank() for P in S.is_forward_flat(certificate=True)[1]] == [3, 2, 1, 0]
    assert determines_the_state(S, F.expressions(), 3)


def test_redundant_inputs_join_the_output():
    S = system("x2; u1*u2", 2)
    F = S.flat_output()
    assert F.verify() and determines_the_state(S, F.expressions(), 2)


def test_candidates_may_hold_any_shifts():
    S = system("x2; u1")
    assert S.flat_output([at("u1", -3)]).shifts() == [(1, 3)]
    assert S.is_flat_output([at("x2", 1) + at("x1") - at("x2", -1)])
    assert S.is_flat_output([x1 + x2], certificate=True)[1].startswith("it and its shifts do not determine")
    assert not S.is_flat_output([x1, x2]) and not S.is_flat_output([at("x1", 1) - x2])
    with pytest.raises(NotFlatError, match="difference equation"):
        system("x1 + u1; x2 + u2", 2).flat_output([x1, u1])


@pytest.mark.parametrize(
    "text", ["x1 + x2^2 + u1*x2; u2", "x1 + u1; x2 + u2; x3 + u1*u2", "x2*k + u2^2; u2*x1 + u1"]
)
def test_the_formulas_give_back_a_solution(text):
    S = system(text, 2)
    F, rng, rows = S.flat_output(), random.Random(1), {}

    def value(x, step):
        return SR(x).subs({k: step}).subs(rows)

    rows |= {x.subs({k: 0}): rng.randint(1, 3) for x in S.states()}
    for step in range(7):
        rows |= {u.subs({k: step}): SR(rng.randint(1, 90)) / 7 for u in S.inputs()}
        rows |= {x.subs({k: step + 1}): value(f, step) for x, f in zip(S.states(), S.rhs())}
    rows |= {y.subs({k: j}): value(h, j) for y, h in zip(F.outputs(), F.expressions()) for j in range(2, 7)}
    wanted = [value(x, 3) for x in S.states() + S.inputs()]
    assert any([value(x, 3) for x in b.states() + b.inputs()] == wanted for b in F.branches())
    assert F.verify()


def test_verify_refuses_a_false_output():
    S = system("x1 + x2 + u1/2; x2 + u1")
    assert not type(S.flat_output())(S, [at("x1")], "a guess").verify()


def test_assumptions_are_where_the_output_fails():
    S = system("x1 + T*u1*cos(x3); x2 + T*u1*sin(x3); x3 + T*u1*tan(u2)/a", 2)
    assert set(map(str, S.flat_output().assumptions())) == {"T", "a", "u1(k)", "cos(u2(k))"}
    with pytest.raises(NotFlatError, match="singular at"):
        S.flat_output([x1, x2], near={u1: 0})
    assert S.flat_output(near={u1: 2, x1: 500}).verify()


def test_rounding_is_not_taken_for_structure():
    c = 1 / SR(0.3137).n() ** 0.5
    S = DiscreteSystem([x2 + 3 * c * u1**2 - (3 * c + 1e-15) * u1**2, x1 + u1], [x1, x2], [u1])
    assert S.is_flat() is Unknown
    assert DiscreteSystem([x2 + c * u1**2, x1 + u1], [x1, x2], [u1]).is_flat() is False


def test_coefficients_that_vanish_at_whole_steps_prove_nothing():
    assert DiscreteSystem([x1 + sin(pi * k) * u1], [x1], [u1]).is_flat() is Unknown
    S = DiscreteSystem([x2 + sin(pi * k) * u1**2, x1 + u1], [x1, x2], [u1])
    assert S.is_flat() is Unknown
    assert DiscreteSystem([x2 * (2 + sin(pi * k / 2)), u1], [x1, x2], [u1]).is_flat() is True
    S = DiscreteSystem([x1 + (-1) ** k * u1, x2 + u1], [x1, x2], [u1])
    assert S.is_forward_flat() and determines_the_state(S, S.flat_output().expressions(), 2)


def test_kinks_give_outputs_but_no_refutation():
    assert system("x1 + T*x2; x2 + T*(u1 - abs(x2)*x2)").flat_output().verify()
    assert system("x1 + u1; x2 + abs(x1)*u1").is_flat() is Unknown


def test_solutions_that_explode_or_leave_the_domain():
    assert system("x2 + 9*x1^4; x3 + 7*x2^3; x4 + exp(x3); u1 + 5*x4^2").flat_output().orders() == [4]
    assert system("x1 + T*(sqrt(x2) - 4*sqrt(x1)); x2 + T*(u1 - 4*sqrt(x2))").flat_output().orders() == [2]


def test_equations_of_any_order():
    q, r, z, u = (function(name) for name in "qrzu")
    equations = [
        2 * q(k + 1) + r(k + 1) == q(k - 1) * z(k),
        r(k + 1) - q(k + 1) == u(k - 1),
        z(k) == r(k) + 1,
    ]
    S = DiscreteSystem.from_equations(equations, [q(k), r(k), z(k)], [u(k)])
    assert list(map(str, S.states())) == ["q(k)", "r(k)", "q_prev(k)", "u_prev(k)"]
    point = dict(zip(S.states() + S.inputs(), [1, 2, 3, 6, 5]))
    assert [f.subs(point) for f in S.rhs()] == [1, 7, 1, 5]
    S = DiscreteSystem.from_equations(
        [q(k) == sin(q(k - 1)) + u(k - 1), z(k) == 2 * q(k)], [q(k), z(k)], [u(k)]
    )
    assert S.is_flat_output([z(k + 1)]) and loads(dumps(S)) == S


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: system("x1 + u1; 2*x1 + 2*u1"),
            r"not a submersion.*x1\(k \+ 1\) - x2\(k \+ 1\) == 0.*eliminate",
        ),
        (lambda: system("x1 + u1; k"), r"x2\(k \+ 1\) is fixed"),
        (lambda: DiscreteSystem([at("u1", -SR(1) / 2)], [x1], [u1]), "shifts must be integers.*count steps"),
        (lambda: DiscreteSystem([at("u1", NAMES["a"])], [x1], [u1]), "shifts must be integers"),
        (lambda: system("u1").is_flat_output([function("x1")(2 * k)]), "shifts must be integers"),
        (lambda: DiscreteSystem([at("u1", -1)], [x1], [u1]), "use from_equations"),
        (lambda: DiscreteSystem([at("u1").diff(k)], [x1], [u1]), "discretize"),
        (lambda: DiscreteSystem([u1], [x1, x2], [u1]), "2 states"),
        (lambda: DiscreteSystem.from_equations([at("x1", 1) == u1], [x1, x2], [u1]), "do not determine x2"),
        (lambda: system("u1").flat_output(algorithm="static"), "algorithm must be"),
        (lambda: system("u1").is_flat(timeout=0), "timeout"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_the_time_limit_leaves_the_system_usable():
    S = system("x1 + u1; x2 + u2; x3 + u1*u2", 2)
    with pytest.raises(UndecidedError, match="time limit"):
        S.flat_output(timeout=1e-4)
    F = loads(dumps(S.flat_output()))
    assert F.system() == S and F.verify() and "k - 1" in latex(F)
