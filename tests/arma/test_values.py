"""The kinds of systems, inputs and boundary values that are accepted, and those that are not."""

from fractions import Fraction

import numpy as np
import pytest
from sage.all import QQ, RDF, SR, I, RealField, cos, exp, function, latex, loads, matrix, sin, sqrt, vector

from sage_flatness import (
    ARMASystem,
    InadmissibleError,
    InputError,
    InputTypeError,
    RationalMatrix,
    SingularMatrixError,
    UndecidedError,
)

a, b, c, k, n, z = SR.var("a b c k n z")
E = [[1, 0, 0], [0, 0, 1], [0, 0, 0]]
NONCAUSAL = ARMASystem.from_state_space(np.diag([0.5, 1, 1]), [[1], [0], [-1]], E)
EXPECTED = [vector([2 * j - 4 + QQ(4) / 2**j, j + 1, j]) for j in range(7)]
SUM = ARMASystem([[z - 1]], [[1]])


@pytest.mark.parametrize(
    "u",
    [
        lambda j: vector([j]), lambda j: j, lambda j: matrix([[j]]), [k], k, vector([k]), n.function(n),
        QQ["k"].gen(), range(8), [[j] for j in range(8)], [Fraction(j) for j in range(9)], np.arange(8),
        np.arange(8)[:, None], np.arange(8)[None], matrix(8, 1, range(8)), {j: j for j in range(8)},
    ],
)  # fmt: skip
def test_noncausal_system_with_every_kind_of_exact_input(u):
    y = NONCAUSAL.forward(u, [(0, 1, 0)], 6)
    assert list(y) == EXPECTED
    assert y[6].base_ring() is QQ


@pytest.mark.parametrize(
    ("u", "initial"),
    [
        (np.arange(8.0), (0, 1, 0)), (float, [(0, 1, 0)]), ([1.0 * k], matrix([[0, 1, 0]])),
        ([k], np.array([0.0, 1, 0])), (vector(RDF, range(8)), [vector([0, 1, 0])]),
    ],
)  # fmt: skip
def test_any_float_takes_the_numerical_route(u, initial):
    y = NONCAUSAL.forward(u, initial, 6)
    assert y[6].base_ring() is RDF
    assert np.allclose(np.asarray(y), matrix(RDF, EXPECTED).numpy())
    assert y.matrix() == matrix(RDF, EXPECTED)


def test_violated_conditions_are_named():
    with pytest.raises(
        InadmissibleError, match=r"y2\(0\) == u1\(1\): the left side is 0 and the right side is 1"
    ):
        NONCAUSAL.forward([k], [(0, 0, 0)], 6)
    with pytest.raises(InadmissibleError, match=r"y3\(0\) == u1\(0\): the left side is 1e-06"):
        NONCAUSAL.forward([k], [(0, 1, 1e-6)], 6)
    with pytest.raises(InadmissibleError, match="the left side is c"):
        NONCAUSAL.forward([k], [(0, 1, c)], 6)
    with pytest.raises(InadmissibleError, match=r"y1\(20\) - y1\(0\) == 20, which this input demands"):
        SUM.symmetric([1], [0], [19], 20)
    assert len(NONCAUSAL.forward([k], [(0, 1.000001, 0)], 6, tolerance=1e-5)) == 7


def test_too_few_samples():
    with pytest.raises(InputError, match="from 0 to 7, but the samples run from 0 to 6"):
        NONCAUSAL.forward(np.arange(7.0), [(0, 1, 0)], 6)
    with pytest.raises(InputError, match=r"u\(1\) is missing"):
        NONCAUSAL.forward({0: 0}, [(0, 1, 0)], 6)
    delay = ARMASystem([[z]], [[1]])
    with pytest.raises(InputError, match=r"from -1 to 2.*start="):
        delay.backward([5, 6, 7], [7], 3)
    assert delay.backward([4, 5, 6, 7], [7], 3, start=-1).matrix().list() == [4, 5, 6, 7]
    assert SUM.forward([1, 2, 3], [0], SR(3))[3][0] == 6


def test_symbolic_values():
    f = function("f")
    y = NONCAUSAL.forward([f(k)], [(c, f(1), f(0))], 2)
    assert y[2] == vector([c / 4 + f(0) / 2 + f(1), f(3), f(2)])
    assert y.residual().is_zero()
    assert SUM.forward([0.1 * c], [0.2], 2)[2][0] == c / 5 + QQ(1) / 5
    assert str(SUM.forward(None, [0], 1)[1]) == "(u1(0))"
    assert SUM.forward(RealField(100)("0.1"), [0], 3)[3][0] == QQ(3) / 10
    with pytest.raises(InputError, match="holds symbols"):
        y.array()


def test_hidden_zeros_in_conditions():
    for one in (sin(c) ** 2 + cos(c) ** 2, sqrt(3 + 2 * sqrt(2)) - sqrt(2), c / (c + 1) + 1 / (c + 1)):
        assert [(0, one, 0)] in NONCAUSAL.admissible_initial([k])
    assert [(0, 1 + exp(-90), 0)] not in NONCAUSAL.admissible_initial([k])
    assert [(0, 1, function("f")(0))] not in NONCAUSAL.admissible_initial([k])
    with pytest.raises(UndecidedError):
        NONCAUSAL.forward([k], [(0, 1, function("f")(c).diff(c))], 2)


def test_parameters():
    S = ARMASystem([[a * z - 1, b], [0, a - b]], [[1], [z]])
    assert S.assumptions() == [a, a - b]
    y = S.forward([k], [(0.5, 1 / (a - b))], 12)
    numbers = ARMASystem([[3 * z - 1, 2], [0, 1]], [[1], [z]])
    assert y[12].subs({a: 3, b: 2}) == numbers.forward([k], [(QQ(1) / 2, 1)], 12)[12]
    assert y.residual().is_zero()
    assert S.symmetric([k], *S.admissible_boundary([k], 3).nearest([(1, 1)], [(0, 0)]), 3).residual() == 0
    assert S.H(-2)[0, 0] == S.H(-1)[0, 0] ** 2


def test_a_parameter_that_only_the_input_matrix_has():
    S = ARMASystem([[z, 1], [0, 2]], [[a], [b]])
    assert S.forward([1], [(0, b / 2)], 1)[1] == vector([a - b / 2, b / 2])


def test_a_parameter_named_like_the_time():
    S = ARMASystem([[z - k]], [[1]])
    assert repr(S.forward_recurrence()) == "y1(k_) == k*y1(k_ - 1) + u1(k_ - 1)"
    assert S.forward(lambda j: j, [1], 2)[2][0] == k**2 + 1
    with pytest.raises(InputError, match="ambiguous"):
        S.forward([k], [1], 2)
    assert str(ARMASystem([[z - SR.var("c1")]]).admissible_initial().parameters()) == "[c1_]"


def test_algebraic_coefficients():
    S = ARMASystem([[z - sqrt(2)]])
    assert S.forward(0, [1], 4)[4][0] == 4
    assert S.forward(0, [sqrt(2)], 3)[3][0] == 4
    assert S.forward(0, [1.0], 1)[1][0] == pytest.approx(2**0.5)
    family = ARMASystem([[z - I]]).admissible_boundary(0, 1)
    assert family.nearest([2], [0])[0][0][0] == 1
    assert complex(family.nearest([2.0], [0])[1][0][0]) == pytest.approx(1j)
    assert len(ARMASystem([[z - I]]).forward(0, [1.0], 4).plot()) == 2


def test_other_constructors():
    G = RationalMatrix([[1 / (z - 2), 1 / z], [0, z]])
    S = ARMASystem.from_transfer_matrix(G)
    assert S.transfer_matrix() == G
    assert (S.noutputs(), S.ninputs()) == (2, 2)
    assert str(ARMASystem.from_state_space([[z]]).A()) == "[z_ - z]"


def test_python_control():
    control = pytest.importorskip("control")
    system, u = control.tf([1, 0.3], [1, -0.5, 0.2], 0.1), np.sin(np.arange(30))
    expected = control.forced_response(system, U=u).outputs
    assert np.allclose(
        ARMASystem.from_transfer_matrix(system).forward(u, expected[:2], 29).array()[:, 0], expected
    )
    with pytest.raises(InputError, match="continuous"):
        ARMASystem.from_transfer_matrix(control.tf([1], [1, 1]))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ARMASystem([[z, z**2], [1, z]]), SingularMatrixError, r"not regular.*rank is 1.*\(-z, 1\)"),
        (lambda: ARMASystem([[z, 1]]), InputError, "square"),
        (lambda: ARMASystem([[z]], [[1], [1]]), InputError, "as many rows"),
        (lambda: ARMASystem([[1 - 1 / z]]), InputError, "polynomial in z"),
        (lambda: ARMASystem([[exp(-z)]]), InputError, "rational in z"),
        (lambda: ARMASystem.from_state_space([[1]], E=E), InputError, "E must be 1 x 1"),
        (lambda: SUM.forward([1], [0, 0], 3), InputError, "1 vector of length 1"),
        (lambda: NONCAUSAL.forward([k], [(0, 1)], 3), InputError, "3 entries, not 2"),
        (lambda: SUM.forward([[1, 2]] * 3, [0], 3), InputError, r"u\(0\) must have 1 entry"),
        (lambda: SUM.forward(np.ones((5, 2)), [0], 3), InputError, "shape"),
        (lambda: SUM.forward("k", [0], 3), InputTypeError, "must be a function"),
        (lambda: SUM.forward(["k"], [0], 3), InputTypeError, "numbers or expressions"),
        (lambda: SUM.forward([k == 1], [0], 3), InputTypeError, "numbers or expressions"),
        (lambda: SUM.forward([1 / k], [0], 3), InputError, "not defined at k = 0"),
        (lambda: SUM.forward([1 / k], [0.0], 3), InputError, "not defined at k = 0"),
        (lambda: SUM.forward((a + b).function(a, b), [0], 3), InputError, "time alone"),
        (lambda: SUM.forward(np.array([1, np.nan, 1]), [0], 3), InputError, "finite"),
        (lambda: SUM.forward([1], [0], -1), InputError, "at least 0"),
        (lambda: SUM.forward([1], [0], 2.5), InputTypeError, "N must be an integer"),
        (lambda: SUM.forward([1], [0], 2, "shoot"), InputError, "algorithm"),
        (lambda: SUM.forward([1], [0], 2, tolerance=-1), InputError, "tolerance"),
        (lambda: SUM.symmetric([1], [0], [0], 0), InputError, "at least 1"),
        (lambda: SUM.forward([1], [0], 2)[-1], IndexError, "from 0 to 2"),
        (lambda: SUM.forward([1], [0], 2).plot([1]), InputError, "positions"),
        (lambda: SUM.forward_formula(0), InputError, "from 1 on"),
        (lambda: SUM.backward_formula(3, 3), InputError, "up to 2"),
        (lambda: SUM.symmetric_formula(3, 3), InputError, "from 1 to 2"),
        (lambda: SUM.admissible_initial()(1, 2), InputError, "1 parameters"),
        (lambda: SUM.admissible_boundary([1], 3).nearest([1]), InputError, "initial and the final"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_results_print_and_pickle():
    exact, floating = (NONCAUSAL.forward([k], [(zero, 1, 0)], 20) for zero in (0, 0.0))
    for result in (NONCAUSAL, exact, floating, NONCAUSAL.boundary_mapping(9), SUM.forward_conditions()):
        copy = loads(result.dumps())
        assert copy == result
        assert (hash(copy), repr(copy), latex(copy)) == (hash(result), repr(result), latex(result))
    for u in (lambda j: j, np.arange(9.0)):
        family = NONCAUSAL.admissible_boundary(u, 5)
        assert len({loads(family.dumps()), family, NONCAUSAL.admissible_boundary(0, 5)}) == 2
        assert "y(5) &=" in latex(family)
    assert np.array_equal(loads(floating.dumps()).residual(), floating.residual())
    assert exact[2:4] == EXPECTED[2:4]
    assert [curve.ydata for curve in exact.plot()] == exact.array().T.tolist()
    with pytest.raises(ValueError, match="immutable"):
        exact[0][0] = 1


def test_unknown_inputs_pickle():
    for result in (SUM.forward(None, [sin(a)], 2), NONCAUSAL.admissible_initial()):
        assert repr(loads(result.dumps())) == repr(result)


def test_printed_equations_are_the_equations():
    equations = ARMASystem([[(a + 1) * z**2 - b * z + a - b]], [[-a - 2, -b]]).forward_recurrence()
    names = {"a": a, "b": b, "k": k} | {name: function(name) for name in ("y1", "u1", "u2")}
    assert (eval(repr(equations), names).rhs() - equations[:1][0].rhs()).simplify_rational() == 0
