import pickle
import random

import numpy
import pytest
from nonlinear_support import TEXTBOOK, disguised, system, typed
from sage.all import RR, SR, Unknown, cos, diff, sin, sqrt
from sage.symbolic.function_factory import function

from sage_flatness import NonlinearSystem, NotFlatError, UndecidedError, models
from sage_flatness.nonlinear.flat_output import Branch, NonlinearFlatOutput

t, x1, x2, x3, x4, u1, u2 = SR.var("t x1 x2 x3 x4 u1 u2")
MASSES = [[1.3712, 0.2291], [0.2291, 0.2291 + 0.01873]]


def inverted(forces):
    return [RR(a) * forces[0] + RR(b) * forces[1] for a, b in numpy.linalg.inv(MASSES)]


def test_rounding_does_not_pass_for_structure():
    first, second = inverted([9.81 * sin(x1) + (MASSES[0][0] * x3 + MASSES[0][1] * x4) ** 3, u1])
    S = NonlinearSystem([x3, x4, first, second], [x1, x2, x3, x4], [u1])
    assert S.is_flat() is Unknown and pickle.loads(pickle.dumps(S)).is_flat() is Unknown
    with pytest.raises(UndecidedError, match="as small as the rounding"):
        S.flat_output()


@pytest.mark.parametrize(
    "rhs",
    [
        [x2, u1, 5.55111512312578e-17 * u1**2 + x1],
        [u1, u2, ((u1 / 0.7137911 + u2 * RR(2).sqrt()) ** 2).expand()],
        [u1, u2, ((u1 / 0.3137911 + u2 * RR(3).sqrt()) ** 2).expand()],
    ],
)
def test_what_is_left_of_a_cancellation_refutes_nothing(rhs):
    inputs = [u1, u2][: 1 + rhs[1].has(u2)]
    assert NonlinearSystem(rhs, [x1, x2, x3], inputs).is_flat(timeout=3) is not False


def test_a_large_witness_stands_in_spite_of_rounding():
    ball = [x2, (x1 * x4**2 - 9.81 * sin(x3)) / 1.4031773, x4, u1 / 0.0213377]
    assert NonlinearSystem(ball, [x1, x2, x3, x4], [u1]).is_flat() is False
    assert NonlinearSystem([u1, u2, u1**2 / 1.4031773 + u2**2], [x1, x2, x3], [u1, u2]).is_flat() is False


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_disguised_flat_system_with_decimal_constants_is_never_called_not_flat(seed):
    draw = random.Random(seed)
    name = ["lorenz", "unicycle", "chained_5", "input_product"][seed % 4]
    rhs, states, inputs = disguised(*typed(*TEXTBOOK[name][:2]), seed=f"decimals {seed}")
    names = set().union(*(f.variables() for f in map(SR, rhs))) - {*states, *inputs}
    values = {a: RR(round(draw.uniform(0.5, 3), 4)) for a in sorted(names, key=str)}
    mixing = numpy.identity(len(states))
    mixing[:2, :2] += [[round(draw.uniform(0.1, 0.5), 4) for _ in range(2)] for _ in range(2)]

    def times(M, entries):
        return [sum(RR(c) * x for c, x in zip(row, entries) if c) for row in M]

    values |= dict(zip(states, times(mixing, states)))
    rhs = times(numpy.linalg.inv(mixing), [SR(f).subs(values) for f in rhs])
    assert NonlinearSystem(rhs, states, inputs).is_flat(timeout=1) is not False


def test_a_kink_has_two_sides():
    S = NonlinearSystem([x2, u1, x1 + u1 * (u1 + abs(u1))], [x1, x2, x3], [u1])
    assert "where u1(t) < 0" in S.flat_output().method() and S.is_flat_output([x3])


@pytest.mark.parametrize(
    "hidden", [u1 + sqrt(u1**2), sin(u1) + sqrt(1 - cos(u1) ** 2), sin(u1) + sqrt(2 - 2 * cos(2 * u1)) / 2]
)
def test_a_root_has_two_signs(hidden):
    with pytest.raises(UndecidedError, match="some signs of kinks and roots only"):
        NonlinearSystem([x2, u1, x1 + u1 * hidden], [x1, x2, x3], [u1]).flat_output(timeout=10)


def test_roots_that_depend_on_each_other_have_two_signs():
    hidden = sqrt(x1 * x2) * sqrt(x1 * x3) / sqrt(x2 * x3) + x1  # zero where all three are negative
    assert NonlinearSystem([x2, u1, x1 + hidden * u1**2], [x1, x2, x3], [u1]).is_flat(timeout=5) is not False


def test_not_flat_holds_in_every_region():
    S = NonlinearSystem([x2, x1 * x4**2 - sin(x3) - x2 * abs(x2), x4, u1], [x1, x2, x3, x4], [u1])
    with pytest.raises(NotFlatError, match=r"where x2\(t\) > 0.*every other"):
        S.flat_output()
    assert system("sqrt(x1) - u1; u1 - sqrt(x1) + sqrt(x2); -sqrt(x2)", 1).is_flat() is False


def test_a_proof_for_generic_parameters_does_not_speak_for_given_ones():
    S = NonlinearSystem([x2, u1, x1 + x4 * u1**2], [x1, x2, x3], [u1])
    assert S.is_flat(near={x4: 1}) is False and S.is_flat(near={x4: 0}) is Unknown


def test_verify_rejects_a_spoilt_output():
    S = models.unicycle()
    x, y, theta = S.states()
    assert NonlinearFlatOutput(S, [x, y], "mine").verify()
    assert not NonlinearFlatOutput(S, [x + cos(theta), y], "mine").verify()


@pytest.mark.parametrize("step", range(5))
def test_verify_rejects_a_spoilt_definition(step):
    F = models.unicycle().flat_output()
    good = F.branches()[1]
    spoilt = [(a, x + (k == step) * SR(10) ** -30) for k, (a, x) in enumerate(good._definitions)]
    F._branches = [F.branches()[0], Branch(F.system(), spoilt, good._signs)], 100
    assert not F.verify()


def test_verify_rejects_spoilt_formulas(monkeypatch):
    F = NonlinearSystem([x2, u1 - sin(x1)], [x1, x2], [u1]).flat_output()
    assert F.verify()
    monkeypatch.setattr(Branch, "inputs", lambda self: [diff(function("y1")(t), t, 2)])
    assert not F.verify()


def test_verify_survives_formulas_that_take_long_to_write_out():
    assert models.car_with_trailers(2).flat_output().verify()
