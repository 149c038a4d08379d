import os
import pickle
import signal
import sys
import threading
import time
from types import SimpleNamespace

import pytest
from nonlinear_support import TEXTBOOK, disguised, system, typed
from sage.all import SR, Unknown, cos, diff, floor, latex, sin, sqrt, tan
from sage.symbolic.function_factory import function

from sage_flatness import FlatnessError, NonlinearSystem, NotFlatError, UndecidedError, models
from sage_flatness.core import progress
from sage_flatness.core import time_limits as limits
from sage_flatness.nonlinear import cascade
from sage_flatness.nonlinear.verdict import Found, Passed

t, a, b, x1, x2, x3, u1, u2 = SR.var("t a b x1 x2 x3 u1 u2")
#: A ball and beam beside an integrator: no known criterion decides it.
OPEN = "x2; b*(x1*x4^2 - g*sin(x3)); x4; u1; u2", 2


def verdict(S, timeout=20):
    try:
        return S.flat_output(timeout=timeout).verify()
    except NotFlatError:
        return False
    except UndecidedError:
        return None


def shown(expressions):
    return [str(x).replace("(t)", "") for x in expressions]


@pytest.mark.parametrize("name", TEXTBOOK)
@pytest.mark.slow
def test_textbook_systems(name):
    rhs, inputs, flat = TEXTBOOK[name]
    assert verdict(system(rhs, inputs)) is flat


@pytest.mark.slow
def test_a_disguise_turns_no_verdict_wrong_and_few_undecided():
    undecided = []
    for name, (rhs, inputs, flat) in TEXTBOOK.items():
        found = verdict(NonlinearSystem(*disguised(*typed(rhs, inputs), seed=f"{name}1")))
        assert found in (flat, None), name
        undecided += [name] * (found is None)
    assert len(undecided) <= len(TEXTBOOK) // 10, undecided


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (models.car, lambda x, y, **_: [x, y]),
        (models.quadrotor, lambda x, y, z, yaw, **_: [x, y, z, yaw]),
        (models.planar_crane, lambda x, r, phi, **_: [x + r * sin(phi), r * cos(phi)]),
        (
            lambda: models.car_with_trailers(2, d1=1, d2=2),
            lambda x, y, theta1, theta2, **_: [
                x - cos(theta1) - 2 * cos(theta2),
                y - sin(theta1) - 2 * sin(theta2),
            ],
        ),
        (models.induction_motor, lambda omega, psi_a, psi_b, **_: [omega, psi_b.arctan2(psi_a)]),
    ],
)
def test_outputs_are_those_that_an_engineer_knows(model, expected):
    S = model()
    known = expected(**{x.operator().name(): x for x in S.states()})
    assert shown(S.flat_output().expressions()) == shown(known)


@pytest.mark.slow
def test_every_model_of_the_catalogue_is_decided():
    verdicts = {name: getattr(models, name)().is_flat() for name in models.__all__}
    assert {name for name, flat in verdicts.items() if flat is not True} == {"ball_and_beam", "cart_pendulum"}
    with pytest.raises(FlatnessError, match="no parameter mass; it has: l"):
        models.car(mass=1)
    with pytest.raises(FlatnessError, match="at least 0"):
        models.car_with_trailers(-1)


@pytest.mark.parametrize(
    ("name", "witness"),
    [
        ("conserved_mass", r"x1\(t\) \+ x2\(t\) \+ x3\(t\) is constant"),
        ("decaying_mode", "has the derivative"),
        ("ball_and_beam", r"but not \[X, Y\] = 2\*b\*x1\(t\)\*d/d\(x2\(t\)\)"),
        ("cartan", "they are 2, 3, 5"),
        ("cartan_with_integrators", "without the integrators"),
        ("paraboloid", r"definite part \[\[1, 0\], \[0, 1\]\]"),
        ("cubic_saddle", "orders 2 to 3"),
    ],
)
def test_a_proof_names_its_witness(name, witness):
    with pytest.raises(NotFlatError, match=witness):
        system(*TEXTBOOK[name][:2]).flat_output()


def test_quadrics_without_a_common_line():
    with pytest.raises(NotFlatError, match="no common zero direction"):
        system("u1; u2; u1*u2; u1^2 - u2^2", 2).flat_output()


@pytest.mark.parametrize("rhs", ["u1; u2; u1^2 + a*u2^2", "u1; u2; u1^2 + x1*u2^2"])
def test_a_sign_that_depends_on_the_point_proves_nothing(rhs):
    assert system(rhs, 2).is_flat(timeout=3) is not False


def test_time_varying_constraints_are_not_taken_for_driftless():
    assert verdict(system("u1; u2; t*u1; t^2*u1 + x2*u1", 2)) is True


@pytest.mark.slow
def test_undecided_says_what_was_tried_and_how_to_go_on():
    S = system(*OPEN)
    assert S.is_flat(timeout=3) is Unknown
    with pytest.raises(
        UndecidedError, match=r"(?s)static feedback.*tangent system has the flat output \[.*dx"
    ):
        S.flat_output(algorithm="static")


def test_a_flat_system_without_a_formula_is_still_flat():
    S = system("u1; (x1 + x2^2)*u1 + 1", 1)  # its output is a first integral of Airy's Riccati equation
    assert S.is_flat() is True
    with pytest.raises(UndecidedError, match="the system is flat, as it is linearisable"):
        S.flat_output(algorithm="static")


def with_method(monkeypatch, run):
    monkeypatch.setattr(cascade.Search, "methods", {"mine": ("mine", "my method", 1)})
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(run=run))


def test_a_wrong_output_of_a_method_is_never_returned(monkeypatch):
    S = system("x2; u1", 1)
    with_method(monkeypatch, lambda model, note: Found([model.rhs[0]], "a guess"))
    with pytest.raises(UndecidedError, match="failed the check"):
        S.flat_output()


def stuck_in_singular(model, note):
    from sage.all import QQ, PolynomialRing
    from sage.rings.ideal import Cyclic

    Cyclic(PolynomialRing(QQ, 10, "x")).groebner_basis()
    return Passed("never")


def test_the_time_limit_holds_inside_singular(monkeypatch):
    S = system("x2; u1", 1)
    with_method(monkeypatch, stuck_in_singular)
    with pytest.raises(UndecidedError, match=r"time limit of 0\.9 s ended my method"):
        S.flat_output(timeout=1)


def test_an_interrupt_leaves_the_system_usable(monkeypatch):
    S = system("x2; u1", 1)
    with monkeypatch.context() as patch:
        with_method(patch, stuck_in_singular)
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            S.flat_output(timeout=30)
    assert shown(S.flat_output().expressions()) == ["x1"]


def test_a_long_search_shows_what_it_tries(monkeypatch, capsys):
    def slow(model, note):
        note("halfway")
        time.sleep(0.8)
        return Passed("no")

    S = system("x2; u1", 1)
    with_method(monkeypatch, slow)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    assert S.is_flat() is Unknown
    assert "searching: my method, halfway" in capsys.readouterr().err


def test_faults_and_deaths_of_the_worker_reach_the_user():
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        limits.within(20, "it", lambda: 1 // 0)
    with pytest.raises(UndecidedError, match="ended from outside"):
        limits.within(20, "it", lambda: os._exit(1))


def test_time_slices_nest():
    def work():
        log = []
        with limits.time_slice(0.3):
            with limits.time_slice(0.05):
                while True:
                    pass
            log.append("inner ended")
            with limits.time_slice(100):
                while True:
                    pass
            log.append("never")
        return log

    assert limits.within(30, "it", work) == ["inner ended"]


def test_candidates_with_inputs_and_derivatives():
    S = system("x2; u1; x4; u2; u1*u2", 2)
    X1, X2, X3, X4, X5 = S.states()
    U2 = S.inputs()[1]
    assert S.flat_output([X5 - X2 * U2 + X1 * diff(U2, t), X3]).method() == "candidate"
    assert S.is_flat_output([X5 - diff(X1, t) * diff(X4, t) + X1 * diff(X3, t, 3), X3])
    for candidate, reason in (
        ([X5 - X2 * U2, X3], r"do not determine x1\(t\)"),
        ([X1], "has 1 components, but the system has 2 inputs"),
        ([X1, X2], "derivative 1 of component 1 is a function"),
        ([X1, 2 * X1 + t], "component 2 is a function"),
    ):
        assert not S.is_flat_output(candidate)
        with pytest.raises(NotFlatError, match=reason):
            S.flat_output(candidate)


def test_a_tiny_coupling_is_not_taken_for_zero():
    S = system("x2 + u1/10^40; u1", 1)
    assert not S.is_flat_output([x1]) and S.is_flat_output([x1 - x2 / 10**40])


def test_a_candidate_on_a_narrow_domain():
    assert system("x2; u1", 1).is_flat_output([sqrt(x1 - 2) + sqrt(2.5 - x1)])


def test_arbitrary_functions_and_explicit_time():
    friction, gain = function("friction"), function("gain")
    S = NonlinearSystem([x2, gain(t) * u1 - friction(x2)], [x1, x2], [u1])
    F = S.flat_output()
    (y,) = F.outputs()
    assert shown(F.assumptions()) == ["gain"]
    assert (F.inputs()[0] - (diff(y, t, 2) + friction(diff(y, t))) / gain(t)).expand().is_trivial_zero()


def test_equations_of_second_order_with_a_mass_matrix():
    x, z, theta, f = (function(name)(t) for name in ("x", "z", "theta", "f"))
    force, torque = function("force")(t), function("torque")(t)
    equations = [
        diff(x, t, 2) * cos(theta) + diff(z, t, 2) * sin(theta) == -9.81 * sin(theta) + f,
        -diff(x, t, 2) * sin(theta) + diff(z, t, 2) * cos(theta) == force - 9.81 * cos(theta),
        diff(theta, t, 2) == torque,
        f == 0.1 * torque,
    ]
    S = NonlinearSystem.from_equations(equations, [x, z, theta, f], [force, torque])
    assert shown(S.states()) == ["x", "z", "theta", "diff(x, t)", "diff(z, t)", "diff(theta, t)"]
    assert shown(S.flat_output().expressions()) == shown([10 * x - sin(theta), 10 * z + cos(theta)])
    assert pickle.loads(pickle.dumps(S)) == S


def test_a_constraint_lowers_the_order():
    p, q, force, u = (function(name)(t) for name in ("p", "q", "force", "u"))
    S = NonlinearSystem.from_equations(
        [diff(p, t, 2) == force, diff(q, t, 2) == u - force, q == sin(p)], [p, q, force], [u]
    )
    assert shown(S.flat_output().expressions()) == ["p"]


def test_the_derivative_of_an_input_makes_it_a_state():
    x, u = function("x")(t), function("u")(t)
    S = NonlinearSystem.from_equations([diff(x, t) == x * diff(u, t) + u], [x], [u])
    assert shown(S.states() + S.inputs()) == ["x", "u", "diff(u, t)"]
    assert S.flat_output().verify()


def test_implicit_systems():
    x, y, z = (function(name)(t) for name in "xyz")
    S = NonlinearSystem.implicit([diff(z, t) == sin(diff(x, t) / diff(y, t))], [x, y, z])
    assert S.is_flat_output([x - y * diff(x, t) / diff(y, t), z]) and S.flat_output().verify()
    again = pickle.loads(pickle.dumps(S))
    assert again == S and hash(again) == hash(S) and len(again.implicit_equations()) == 1
    assert latex(S).count("&=") == 1


def test_eliminating_the_inputs():
    S = system("u1*cos(x3); u1*sin(x3); u1*tan(u2)", 2)
    (found,), (X, Y, angle) = S.implicit_equations(), S.states()
    assert (found / (diff(Y, t) - diff(X, t) * tan(angle)) / cos(angle)).simplify_trig() ** 2 == 1
    with pytest.raises(UndecidedError, match="cannot eliminate"):
        system("sin(u1); cos(u1)", 1).implicit_equations()


def test_the_tangent_system_follows_the_dynamics():
    tangent = models.unicycle().tangent_system()
    assert tangent.flat_output([[1, 0, 0], [0, 1, 0]]).verify()
    assert not system(*TEXTBOOK["conserved_mass"][:2]).tangent_system().is_flat()


def test_names_of_sages_functions_and_of_ours():
    psi, gamma, y1, angle1, D = SR.var("psi gamma y1 angle1 D")
    F = NonlinearSystem([gamma * D, sin(y1 + psi), angle1], [psi, gamma, y1], [angle1]).flat_output()
    assert shown(F.expressions() + F.outputs()) == ["psi", "yy1"] and len(F.states()) == 3


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: NonlinearSystem([u1], [x1, x2], [u1]), "2 states, but the right-hand side has 1"),
        (lambda: NonlinearSystem([u1, u1], [x1, x1], [u1]), "x1 is listed twice"),
        (lambda: NonlinearSystem([u1], [x1], [x1]), "x1 is listed twice"),
        (lambda: NonlinearSystem([function("x1")(t + 1)], [x1], [u1]), r"x1\(t \+ 1\) lies in the future"),
        (lambda: NonlinearSystem([floor(x1) + u1], [x1], [u1]), r"floor\(x1\) is not smooth"),
        (lambda: NonlinearSystem([float("nan")], [x1], [u1]), "finite"),
        (lambda: NonlinearSystem([x1 == u1], [x1], [u1]), "use from_equations"),
        (lambda: NonlinearSystem([diff(function("u1")(t), t)], [x1], [u1]), "use from_equations"),
        (lambda: NonlinearSystem([u1], [x1 + x2], [u1]), "symbols or functions of t"),
        (lambda: NonlinearSystem([u1], [t], [u1]), "t is time"),
        (lambda: NonlinearSystem.from_equations([x1 == u1], [x1, x2], [u1]), "do not determine x2"),
        (lambda: NonlinearSystem.from_equations([x1 == u1, x1 == 1], [x1], [u1]), "holds no state"),
        (lambda: NonlinearSystem.implicit([x1**2 + x2**2 == 1], [x1, x2]), "linear in none"),
        (lambda: system("u1", 1).flat_output(algorithm="best"), "algorithm must be"),
        (lambda: system("u1", 1).flat_output(timeout=-1), "positive number of seconds"),
        (lambda: system("u1", 1).flat_output([x1 == 0]), "is an equation"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(FlatnessError, match=message):
        build()
