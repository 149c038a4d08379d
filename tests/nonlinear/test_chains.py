"""Long chains of bodies. Each output is compared with a position that geometry gives."""

import pickle
import random
import re
from itertools import pairwise

import pytest
from nonlinear_support import system
from sage.all import QQ, SR, RealField, cos, diff, matrix, sin, tan, vector
from sage.symbolic.function_factory import function

from sage_flatness import NonlinearSystem, NotFlatError, UndecidedError, models

t, g = SR.var("t g")
R = RealField(200)


def signals(names):
    return [function(name)(t) for name in names.split()]


def value(x, seed=0):
    """Evaluate where each signal and parameter has a value that depends on its name alone."""

    def drawn(a):
        return QQ((random.Random(f"{a} {seed}").randrange(100, 900), 1000))

    x = SR(x)
    calls = [function(name)(t) for name in set(re.findall(r"(\w+)\(t\)", str(x)))]
    x = x.subs({f: drawn(f) for f in calls})
    return R(x.subs({a: drawn(a) for a in x.variables()}))


def agree(found, wanted):
    """Whether two lists hold the same functions, up to their order and signs."""
    rows = [sorted([abs(value(x, seed)) for seed in (0, 1)] for x in group) for group in (found, wanted)]
    return len(found) == len(wanted) and (matrix(rows[0]) - matrix(rows[1])).norm() < 1e-12


def trailers(lengths, hitch_angles=False):
    """Return the rates, states and inputs of a car with trailers, its last axle, and the bends."""
    x, y, heading, v, phi = signals("x y heading v phi")
    angles = signals(" ".join(f"a{k}" for k in range(len(lengths))))
    rhs, states = [v * cos(heading), v * sin(heading), v * tan(phi) / 3], [x, y, heading, *angles]
    axle, speed, turn, bends = vector([x, y]), v, rhs[2], []
    for a, d in zip(angles, lengths):
        bends.append(a if hitch_angles else heading - a)
        heading, ahead, turn = heading - bends[-1], turn, speed * sin(bends[-1]) / d
        rhs.append(ahead - turn if hitch_angles else turn)
        axle, speed = axle - d * vector([cos(heading), sin(heading)]), speed * cos(bends[-1])
    return rhs, states, [v, phi], list(axle), bends


@pytest.mark.slow
def test_eight_trailers_with_their_singularities():
    lengths = SR.var("d", 8)
    rhs, states, inputs, axle, bends = trailers(lengths)
    F = NonlinearSystem(rhs, states, inputs).flat_output()
    assert agree(F.expressions(), axle) and F.orders() == [10, 10]
    assert agree(F.assumptions(), [*lengths, inputs[0], cos(inputs[1]), *map(cos, bends)])


def test_hitch_angles_in_any_order_behind_integrators():
    rhs, states, (v, phi), axle, _ = trailers([2, 1, 3, QQ((1, 2))], hitch_angles=True)
    force, rate = signals("force rate")
    pairs = list(zip([*rhs, force - v, rate], [*states, v, phi]))
    random.Random(1).shuffle(pairs)
    F = NonlinearSystem(*map(list, zip(*pairs)), [rate, force]).flat_output(algorithm="peeling")
    assert agree(F.expressions(), axle) and len(str(F.expressions())) < 400


def test_decimal_lengths_in_equations_stay_short():
    rhs, states, inputs, *_ = trailers([1.37, 0.85, 3.1, 2.718, 2.0])
    exact = trailers([QQ(x) for x in ("137/100", "17/20", "31/10", "1359/500", "2")])
    S = NonlinearSystem.from_equations([diff(x, t) == f for x, f in zip(states, rhs)], states, inputs)
    assert all((y - z).is_trivial_zero() for y, z in zip(S.flat_output().expressions(), exact[3]))
    assert agree(S.rhs(), exact[0]) and len(str(S.rhs())) < 2 * len(str(exact[0]))
    assert pickle.loads(pickle.dumps(S)) == S == NonlinearSystem(*exact[:3])


def test_rounding_does_not_refute_a_flat_system():
    assert system("(x2 + 3*x3)^2; x3 - 3*u1/0.31; u1/0.31", 1).is_flat() is True
    (rate,) = system("3.14159265358979*u1", 1).rhs()
    assert rate.subs({function("u1")(t): 10**14}) == 314159265358979


def test_peeling_leaves_other_driftless_systems_alone():
    S = system("u1; u2; x1*u2; x3*u1; x3*u2", 2)  # the derived flag has the ranks 2, 3, 5
    with pytest.raises(UndecidedError, match="stops at 5 states"):
        S.flat_output(algorithm="peeling")
    with pytest.raises(NotFlatError, match="2, 3, 5"):
        S.flat_output()
    with pytest.raises(UndecidedError, match="no long driftless chain"):
        models.pvtol().flat_output(algorithm="peeling")


@pytest.mark.parametrize("boom", [False, True])
def test_the_load_of_a_slewing_crane(boom):
    q = slew, reach, rope, a, b = signals("slew reach rope a b")
    inputs = signals("u1 u2 u3")
    turned = matrix([[cos(slew), -sin(slew), 0], [sin(slew), cos(slew), 0], [0, 0, 1]])
    tip = vector([cos(reach), 0, sin(reach)] if boom else [reach, 0, 0])
    cable = (
        [sin(a) * cos(b), sin(b), -cos(a) * cos(b)] if boom else [sin(a) * cos(b), sin(a) * sin(b), -cos(a)]
    )
    load, s = turned * (tip + rope * vector(cable)), SR.var("s")
    force = load.diff(t, 2) + vector([0, 0, g])
    swinging = [force * load.subs({x: s}).diff(s).subs({s: x}) == 0 for x in (a, b)]
    driven = [diff(x, t, 2) == u for x, u in zip(q, inputs)]
    F = NonlinearSystem.from_equations(driven + swinging, q, inputs).flat_output()
    assert agree(F.expressions(), list(load)) and F.orders() == [4, 4, 4]


def test_the_angle_of_a_flux_is_singular_only_where_the_flux_vanishes():
    S = system("x2*x5 - x3*x4; -x2 - x1*x3 + x4; -x3 + x1*x2 + x5; u1; u2", 2)
    _, x2, x3, x4, x5 = S.states()
    assert agree(S.flat_output().assumptions(), [x2**2 + x3**2, x2 * x5 - x3 * x4])


def test_a_ruling_that_needs_a_root():
    assert system("u1; u2; u1^2 - a*u2^2", 2).flat_output().verify()
    assert system("u1; u2; u1^2 - 2*u2^2", 2).flat_output().verify()
    assert system("u1; u2; u1^2 + 2*u2^2", 2).is_flat() is False


def test_an_integral_does_not_take_an_input_under_a_root_for_a_constant():
    S = system("u1; u1*tan(x3); u2; sqrt(u1^2 + u1^2*tan(x3)^2)", 2)
    assert len(S.flat_output(algorithm="levine").expressions()) == 2


def test_domains_that_are_far_away_or_narrow():
    flows = ["u1", *(f"sqrt(x{k} - x{k + 1})" for k in range(1, 6)), "sqrt(x6)"]
    tanks = system("; ".join(f"{a} - {b}" for a, b in pairwise(flows)), 1)
    assert tanks.flat_output().expressions() == tanks.states()[-1:]
    assert system("x2 - sqrt(x1 - 101325); u1", 1).flat_output().orders() == [2]
