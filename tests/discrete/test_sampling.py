"""Sampled systems, against numerical integration of the continuous ones."""

import numpy as np
import pytest
from discrete_support import NAMES, k, u1, u2, x1, x2, x3
from sage.all import QQ, SR, Unknown, diff, dumps, loads, sage_eval, sin
from sage.symbolic.function_factory import function
from scipy.integrate import solve_ivp

from sage_flatness import InputError, LinearSystem, NonlinearSystem, UndecidedError

t, a, T = SR.var("t"), NAMES["a"], NAMES["T"]


def continuous(text):
    rhs = [SR(sage_eval(f, locals=NAMES | {"t": t})) for f in text.split(";")]
    return rhs, NonlinearSystem(rhs, [x1, x2, x3][: len(rhs)], [u1, u2])


def compare(rhs, sampled):
    start, held = [0.7, -0.4, 0.2][: len(rhs)], {u1: 0.9, u2: -1.3, a: 2.1}

    def rate(time, x):
        return [float(f.subs(held | dict(zip([x1, x2, x3], map(float, x))) | {t: float(time)})) for f in rhs]

    wanted = solve_ivp(rate, (0.9, 1.2), start, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    point = dict(zip(sampled.states() + sampled.inputs(), [*start, 0.9, -1.3]))
    assert np.allclose(
        [float(f.subs(point).subs({k: 3, T: 0.3, a: 2.1})) for f in sampled.rhs()], wanted, atol=1e-9
    )


@pytest.mark.parametrize(
    "text",
    [
        "x2; u1 - a*x2",
        "x2; u1 - a*x1",
        "x2; u1 + 2*x1 + 1",
        "x2; u1 - x1 - x2/5",
        "x2; -x1 - 2*x2 + u1 + sin(t)",
        "u1*cos(x3); u1*sin(x3); u2",
        "u1; u2; x2*u1",
        "x1*(u1 - x1)",
        "u1*x1 - x1^3",
        "u1*t*x1",
        "u1 - u2*x1; x1^2",
    ],
)
def test_the_exact_flow(text):
    rhs, S = continuous(text)
    compare(rhs, S.discretize(T, "exact"))


def test_modes_with_no_short_form_are_rounded_and_stay_hidden():
    rhs, S = continuous("x2; x3; u1 - x1 - 3*x2 - x3")
    with pytest.warns(UserWarning, match="rounded"):
        compare(rhs, S.discretize(0.3, "exact"))
    A = np.kron(np.eye(2, dtype=int), [[0, 1, 0], [0, 0, 1], [-1, -3, -1]])
    with pytest.warns(UserWarning, match="rounded"):
        assert (
            LinearSystem.from_state_space(A, [0, 0, 1, 0, 0, 2]).discretize(0.3, "exact").is_flat() is False
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [("x2; u1 - sin(x1)", "none was found"), ("x2; u1 - a*x2 - x1", "sign of"), ("u1 - abs(x1)", "kink")],
)
def test_a_flow_with_no_closed_form_is_refused(text, message):
    with pytest.raises(UndecidedError, match=message):
        continuous(text)[1].discretize(T, "exact")


def test_euler_names_derivatives_and_keeps_clear_of_a_parameter_k():
    q, u = function("q")(t), function("u")(t)
    S = NonlinearSystem.from_equations([diff(q, t, 2) + k * sin(q) == t * u], [q], [u]).discretize(T)
    n, (p, v), (w,) = S.time(), S.states(), S.inputs()
    assert (str(n), str(v)) == ("k_", "q_dot(k_)")
    assert not (S.rhs()[1] - v - T * (n * T * w - k * sin(p))).expand()


def test_delays_become_states():
    x, u = function("x"), function("u")
    S = LinearSystem.from_equations([diff(x(t), t) == u(t - QQ(1) / 2) - x(t)], [x(t)], [u(t)])
    sampled = S.discretize(0.25, "exact")
    assert list(map(str, sampled.states())) == ["x(k)", "u_prev(k)", "u_prev2(k)"]
    assert sampled.flat_output().orders() == [3] and loads(dumps(sampled)) == sampled
    with pytest.raises(InputError, match=r"shifts must be integers.*divides the delay"):
        S.discretize(0.2)


def test_rounded_decimals_are_remembered():
    c = 1 / SR(0.3137).n() ** 0.5
    S = NonlinearSystem([x2 + 3 * c * u1**2 - (3 * c + 1e-15) * u1**2, u1], [x1, x2], [u1]).discretize(1)
    assert S.is_flat() is Unknown and loads(dumps(S)).is_flat() is Unknown


@pytest.mark.parametrize("arguments", [(0,), (-1,), (t,), (x1,), (1, "zoh"), (1, "euler", a)])
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        continuous("a*u1")[1].discretize(*arguments)
