import pickle
from itertools import pairwise

import numpy
import pytest
from sage.all import (
    SR,
    Unknown,
    cases,
    cos,
    diff,
    erf,
    log,
    max_symbolic,
    min_symbolic,
    oo,
    pi,
    piecewise,
    sgn,
    sin,
    sqrt,
    tanh,
)
from sage.symbolic.function_factory import function
from scipy.integrate import solve_ivp

from sage_flatness import FlatnessError, InputError, LinearSystem, NonlinearSystem, NotFlatError, models

t, m, g, k, x1, x2, x3, u1, u2 = SR.var("t m g k x1 x2 x3 u1 u2")
q, p, x, z, r, theta, force, u, v = (function(name)(t) for name in [*"qpxzr", "theta", "force", *"uv"])


def is_stored(S):
    return pickle.loads(pickle.dumps(S)) == S


def test_lagrange_gives_the_equations_of_the_textbook():
    px, pz = x + sin(theta), -cos(theta)
    L = 3 * diff(x, t) ** 2 / 2 + m * (diff(px, t) ** 2 + diff(pz, t) ** 2) / 2 - m * g * pz
    S = NonlinearSystem.from_lagrangian(L, [x, theta], [u - k * diff(x, t), 0], [u])
    a, alpha, w = diff(x, t, 2), diff(theta, t, 2), diff(theta, t)
    known = [
        (3 + m) * a + m * alpha * cos(theta) - m * w**2 * sin(theta) == u - k * diff(x, t),
        a * cos(theta) + alpha + g * sin(theta) == 0,
    ]
    assert NonlinearSystem.from_equations(known, [x, theta], [u]) == S and is_stored(S)
    assert S.is_flat() is False


@pytest.mark.parametrize("side", [1, -1])
def test_a_pendulum_on_a_circle_moves_as_one_on_an_angle(side):
    L = (diff(x, t) ** 2 + diff(z, t) ** 2) / 2 - 10 * z
    S = NonlinearSystem.from_lagrangian(
        L, [x, z], [-side * z * u, side * x * u], [u], [x**2 + z**2 == 1, side * z > 0]
    )
    assert str(S.states()) == "[x(t), diff(x(t), t)]" and is_stored(S)
    plan = S.flat_output().transition([0], [0.5], (0, 1))
    motion = solve_ivp(
        lambda s, y: [y[1], side * 10 * numpy.sin(y[0]) - plan.inputs(s)[0]],
        (0, 1),
        [0, 0],
        rtol=1e-10,
        atol=1e-12,
    )
    assert numpy.sin(motion.y[0, -1]) == pytest.approx(0.5, abs=1e-6)


def test_a_rolling_constraint_does_no_work():
    L = m * (diff(x, t) ** 2 + diff(z, t) ** 2) / 2 + diff(theta, t) ** 2 / 2
    rolling = diff(x, t) * sin(theta) == diff(z, t) * cos(theta)
    S = NonlinearSystem.from_lagrangian(
        L, [x, z, theta], [u * cos(theta), u * sin(theta), v], [u, v], [rolling]
    )
    K = S.tangent_system().base_ring().coefficient_field()
    assert len(S.states()) == 5 and S.is_flat_output([x, z])
    assert K(diff(m * (diff(x, t) * cos(theta) + diff(z, t) * sin(theta)), t)) == K(u)


def test_a_crane_in_cartesian_coordinates():
    equations = [
        m * diff(x, t, 2) == -force * (x - p),
        m * diff(z, t, 2) == m * g - force * z,
        (x - p) ** 2 + z**2 == r**2,
        diff(p, t, 2) == u + force * (x - p),
        diff(r, t, 2) == v + force * r,
    ]
    S = NonlinearSystem.from_equations(equations, [x, z, p, r, force], [u, v])
    assert len(S.states()) == 6 and S.is_flat_output([x, z]) and is_stored(S)
    assert S.flat_output().verify()


def test_a_unit_quaternion():
    w = function("w")(t)
    equations = [
        2 * diff(q, t) == -x * u - p * v - z * w,
        2 * diff(x, t) == q * u + p * w - z * v,
        2 * diff(p, t) == q * v + z * u - x * w,
        2 * diff(z, t) == q * w + x * v - p * u,
    ]
    free = NonlinearSystem.from_equations(equations, [q, x, p, z], [u, v, w])
    unit = NonlinearSystem.from_equations(
        [*equations, q**2 + x**2 + p**2 + z**2 == 1, q > 0], [q, x, p, z], [u, v, w]
    )
    assert free.is_flat() is False and str(unit.flat_output().expressions()) == "[x(t), p(t), z(t)]"


def test_a_multiplier_is_solved_for_before_a_velocity():
    equations = [diff(p, t, 2) == force - diff(p, t), diff(q, t, 2) == u - force, q == p]
    S = NonlinearSystem.from_equations(equations, [p, q, force], [u])
    assert (S.rhs()[1] - (u - diff(p, t)) / 2).expand().is_trivial_zero()


def test_the_equations_of_sympys_mechanics():
    sympy = pytest.importorskip("sympy")
    from sympy.physics import mechanics

    (a, b, torque), (length, stiffness) = (
        mechanics.dynamicsymbols(r"\theta q u"),
        sympy.symbols(r"\ell lambda"),
    )
    L = a.diff() ** 2 / 2 + b.diff() ** 2 / 2 + length * sympy.cos(a) - stiffness * (a - b) ** 2 / 2
    derived = mechanics.LagrangesMethod(L, [a, b]).form_lagranges_equations() - sympy.Matrix([0, torque])
    S = NonlinearSystem.from_equations(derived, sympy.Matrix([a, b]), [torque])
    assert NonlinearSystem.from_lagrangian(L, [a, b], [0, torque], [torque]) == S and is_stored(S)
    assert S.is_flat_output([a]) and str(S.flat_output(near={a: 0}).expressions()) == "[theta(t)]"
    with pytest.raises(InputError, match="rename it"):
        NonlinearSystem([length + sympy.Symbol("ell") + torque], [a], [torque])


def test_sympys_piecewise_laws():
    sympy = pytest.importorskip("sympy")
    a, b = sympy.symbols("x1 u1")
    law = (
        sympy.Piecewise((a, (a > -1) & (a < 1)), (sympy.sign(a), True)) + sympy.Max(a, 0) + sympy.Heaviside(a)
    )
    (f,) = NonlinearSystem([law + 0.1 * b], [a], [b])._rates()
    assert [float(f.subs({x1: c, u1: 10})) for c in (-3, -0.5, 0.5, 3)] == pytest.approx([0, 0.5, 3, 6])


@pytest.mark.parametrize(
    ("law", "function_"),
    [
        (x2 * abs(x2), lambda w: w * abs(w)),
        (sgn(x2 + 2), lambda w: 1),
        (max_symbolic(-0.2, min_symbolic(x2, 0.3)), lambda w: numpy.clip(w, -0.2, 0.3)),
        (cases([(x2 > 0, x2**2), (True, 3 * x2)]), lambda w: w**2 if w > 0 else 3 * w),
        (piecewise([((-oo, 0), 0), ([0, 1], x2), ((1, oo), 1)], var=x2), lambda w: numpy.clip(w, 0, 1)),
        (erf(500 * x2), lambda w: float(erf(500 * w))),
        (tanh(10**5 * (x2 - 1)), lambda w: numpy.tanh(1e5 * (w - 1))),
    ],
)
@pytest.mark.slow
def test_a_plan_crosses_kinks_and_steep_places(law, function_):
    X1, X2, U = (function(name)(t) for name in ("x1", "x2", "u1"))
    explicit = NonlinearSystem([x2, u1 - law], [x1, x2], [u1])
    for S in (
        explicit,
        NonlinearSystem.from_equations([diff(X1, t) == X2, diff(X2, t) == U - law], [X1, X2], [U]),
    ):
        assert is_stored(S) and explicit == S
        F = S.flat_output()
        y = F.follow([t**3 / 3 - t], (0, 2))
        times = [0.3, 0.95, 1.1, 1.3, 1.9]
        assert y.inputs(times)[0] == pytest.approx([2 * s + function_(s * s - 1) for s in times])
    assert F.verify()


def test_an_output_may_hold_a_sign():
    S = NonlinearSystem([x2 + 2 * abs(x2) * u1, u1], [x1, x2], [u1])
    F = pickle.loads(pickle.dumps(S.flat_output()))
    assert all(S.flat_output(F.expressions(), near={x2: side}).verify() for side in (1, -1))


def test_a_saturated_input_is_flat_only_between_its_limits():
    S = NonlinearSystem([x2, max_symbolic(-0.1, min_symbolic(u1, 0.1))], [x1, x2], [u1])
    assert S.flat_output().verify() and S.is_flat(near={u1: 0}) is True
    assert S.is_flat(near={u1: 2}) is False and S.is_flat(near={u1: 0.1}) is Unknown


def test_a_state_that_would_jump_is_a_singularity():
    F = NonlinearSystem([x2 + sgn(x1), u1], [x1, x2], [u1]).flat_output()
    assert str(F.assumptions()) == "[x1(t)]"
    assert NonlinearSystem([x2 + abs(x1), u1], [x1, x2], [u1]).flat_output().assumptions() == []


@pytest.mark.parametrize(
    "law",
    [
        sqrt(x1 - 101325) * sqrt(101326 - x1),
        log(x1 - 7) + log(7.000001 - x1),
        sqrt(1e-6 - (x1 - 40) ** 2 - (x2 + 9) ** 2),
    ],
)
@pytest.mark.slow
def test_domains_that_are_narrow_and_far_away(law):
    assert NonlinearSystem([x2 + law, u1], [x1, x2], [u1]).flat_output().verify()


def test_a_row_of_tanks():
    levels = SR.var("h", 8)
    flows = [u1, *(sqrt(a - b) for a, b in zip(levels, [*levels[1:], 101325]))]
    S = NonlinearSystem([a - b for a, b in pairwise(flows)], levels, [u1])
    assert str(S.flat_output().expressions()) == "[h7(t)]"


@pytest.mark.slow
def test_an_output_that_is_regular_at_an_operating_point():
    S = models.unicycle()
    speed, turn = S.inputs()
    F = pickle.loads(pickle.dumps(S.flat_output(near={speed: 0, turn: 1})))
    assert F.verify() and all(a.subs({speed: 0, turn: 1}) != 0 for a in F.assumptions())
    assert S.is_flat(near={speed: 0, turn: 0}) is Unknown
    with pytest.raises(NotFlatError, match="singular at"):
        S.flat_output(S.states()[:2], near={speed: 0})
    assert NonlinearSystem([cos(x1) * u1], [x1], [u1]).is_flat(near={x1: pi / 2}) is Unknown


def test_the_linearization_at_an_equilibrium():
    S = NonlinearSystem([x2, u1 - g * sin(x1) - x2 * abs(x2)], [x1, x2], [u1])
    known = LinearSystem.from_state_space([[0, 1], [-g * cos(k), 0]], [0, 1], ["dx1", "dx2"], ["du1"])
    assert S.linearization([k, 0], [g * sin(k)]) == known
    tank = NonlinearSystem([u1 - sqrt(x1)], [x1], [u1]).linearization([2], [2**0.5])
    assert tank.flat_output().verify()
    assert models.unicycle().linearization([t, 0, 0], [1, 0]).is_flat()


def test_the_linearization_elsewhere_says_so():
    with pytest.warns(UserWarning, match=r"no equilibrium, as diff\(x1\(t\), t\) is off by 3"):
        S = NonlinearSystem([x1**2 - u1], [x1], [u1]).linearization([2], [1])
    dx, du = S.states() + S.inputs()
    assert LinearSystem.from_equations([diff(dx, t) - 4 * dx == 3 - du], [dx], [du]) == S


KINK = [abs(x1) + sqrt(u1)], [x1], [u1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NonlinearSystem(*KINK).linearization([0], [1]), r"kink where x1\(t\) == 0"),
        (lambda: NonlinearSystem(*KINK).linearization([k], [1]), "sign of k"),
        (lambda: NonlinearSystem(*KINK).linearization([1], [0]), "not real, finite and differentiable"),
        (lambda: NonlinearSystem(*KINK).linearization([1, 2], [1]), "one entry for each of x1"),
        (lambda: NonlinearSystem(*KINK).linearization([u1], [1]), "but not u1"),
        (lambda: NonlinearSystem(*KINK).tangent_system(), "needs a smooth model"),
        (lambda: NonlinearSystem(*KINK).flat_output(near={k: 1}), "no state, input or parameter"),
        (lambda: NonlinearSystem(*KINK).flat_output(near={x1: k}), "must give a number"),
        (lambda: NonlinearSystem(*KINK).flat_output(near=[1]), "must be a dictionary"),
        (lambda: NonlinearSystem([cases([(x1 == 0, 1), (True, u1)])], [x1], [u1]), "bounded by inequalities"),
        (
            lambda: NonlinearSystem.from_equations([diff(x, t) + sgn(diff(x, t)) == u], [x], [u]),
            "linear in none",
        ),
        (lambda: NonlinearSystem.from_equations([diff(x, t) == u, x > 0], [x], [u]), "picks no root"),
        (
            lambda: NonlinearSystem.from_lagrangian(diff(x, t) ** 2, [x], [], [u]),
            "1 coordinates, but 0 forces",
        ),
        (lambda: NonlinearSystem.from_lagrangian(diff(x, t, 2), [x], [u], [u]), "coordinates and velocities"),
        (
            lambda: NonlinearSystem.from_lagrangian(diff(x, t) ** 2, [x, z], [u, 0], [u]),
            r"not determine z\(t\)",
        ),
        (
            lambda: NonlinearSystem.from_lagrangian(x, [x], [u], [u], [diff(x, t) ** 2 == 1]),
            "linear in their",
        ),
    ],
)
def test_what_cannot_be_handled_is_refused_by_name(call, message):
    with pytest.raises(FlatnessError, match=message):
        call()
