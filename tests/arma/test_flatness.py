"""Flat outputs and transitions of ARMA systems, against ranks at the roots and against forward()."""

import random

import numpy as np
import pytest
from sage.all import QQ, SR, dumps, loads, matrix, pi, vector

from sage_flatness import ARMASystem, InadmissibleError, InputError, NotFlatError, PlanningError

z = QQ["z"].gen()


def random_system(seed):
    """Leading coefficients are often singular, and some systems get a common factor."""
    rng = random.Random(seed)
    r, m = rng.randint(1, 3), rng.randint(1, 2)

    def entry(degree):
        return sum(rng.choice([0, 0, 1, -1, 2]) * z**j for j in range(degree + 1))

    while True:
        q = rng.randint(1, 2)
        A = matrix(z.parent(), r, r, [entry(q) for _ in range(r * r)])
        B = matrix(z.parent(), r, m, [entry(rng.randint(0, 2)) for _ in range(r * m)])
        if A.det() and max(x.degree() for x in A.list()) > 0:
            factor = matrix.diagonal([rng.choice([1, 1, 1, z, z - 2])] + [1] * (r - 1))
            return factor * A, factor * B


def minors_gcd(A, B):
    common = z.parent().zero()
    for minor in A.augment(B).minors(A.nrows()):
        common = common.gcd(minor)
    return common


@pytest.mark.parametrize("seed", range(30))
def test_random_systems_are_decided_and_steered(seed):
    A, B = random_system(seed)
    S = ARMASystem(A, B, "z")
    assert S.is_flat() == (minors_gcd(A, B).number_of_terms() == 1)
    if not S.is_flat():
        with pytest.raises(NotFlatError, match="no input acts"):
            S.flat_output()
        return
    F, q, N = S.flat_output(), S.degree(), 25
    assert F.verify()
    rests = F.transition([1] * S.ninputs(), [3] * S.ninputs(), N)
    assert rests[N] == F.Q()(1) * vector([3] * S.ninputs()) and rests.residual().is_zero()
    assert list(S.forward(rests.inputs(), rests[:q], N)) == list(rests)
    # The ends of the free motion, from any admissible start, are no rests.
    admissible = S.admissible_initial(0)
    start = admissible(*range(1, admissible.dimension() + 1))
    goal = rests[N // 2 : N // 2 + q]
    move = S.point_to_point(start, goal, N)
    assert move[:q] == list(start) and move[N - q + 1 :] == goal
    assert list(S.forward(move.inputs(), start, N)) == list(move)


def test_a_rest_is_kept_under_the_last_input():
    S = ARMASystem([[z**2 - z / 2 + 3]], [[z + 2]])
    move = S.point_to_point([1], [5], 7)
    held = move.inputs()[:8] + [move.inputs()[7]] * 10
    assert S.forward(held, move[:2], 15).matrix().list()[7:] == [5] * 9


def test_the_least_number_of_steps_is_named_and_suffices():
    S = ARMASystem.from_state_space([[1, 1, 0], [0, 1, 1], [0, 0, 1]], [[0], [0], [1]])
    with pytest.raises(PlanningError, match="at least 3 steps, not 2"):
        S.point_to_point([0, 0, 0], [1, 0, 0], 2)
    assert [u[0] for u in S.point_to_point([0, 0, 0], [1, 0, 0], 3).inputs()] == [1, -2, 1, 0]


def test_a_singular_system_needs_its_input_ahead():
    E, A = [[1, 0, 0], [0, 0, 1], [0, 0, 0]], matrix.diagonal([QQ(1) / 2, 1, 1])
    S = ARMASystem.from_state_space(A, [[1], [0], [-1]], E)
    move = S.point_to_point([0, 1, 0], [2, 1, 1], 5)
    assert S.forward(move.inputs(), [0, 1, 0], 5)[5] == vector([2, 1, 1])


def test_a_mode_at_zero_dies_out_and_cannot_be_reached():
    S = ARMASystem.from_state_space([[1, 1, 0], [0, 0, 1], [0, 0, 0]], [[1], [0], [0]])
    assert S.forward(S.point_to_point([1, 2, 3], [7, 0, 0], 2).inputs(), [1, 2, 3], 2)[2] == vector([7, 0, 0])
    with pytest.raises(PlanningError, match="at least 2 steps"):
        S.point_to_point([1, 2, 3], [7, 0, 0], 1)
    with pytest.raises(InadmissibleError, match="however many steps"):
        S.point_to_point([0, 0, 0], [0, 0, 1], 9)


def test_parameters_symbols_and_floats():
    a, b, c = SR.var("a b c")
    S = ARMASystem.from_state_space([[a, 0], [0, b]], [[1], [1]])
    assert [x**2 for x in S.flat_output().assumptions()] == [(a - b) ** 2]
    move = S.point_to_point([0, 0], [c, pi], 2)
    assert [SR(x).simplify_full() for x in S.forward(move.inputs(), [0, 0], 2)[2]] == [c, pi]
    move = ARMASystem([[z - QQ(1) / 2]], [[1]]).point_to_point([0.0], [0.1], 4)
    assert np.allclose(move.array().ravel(), np.linspace(0, 0.1, 5)) and np.allclose(move.residual(), 0)
    assert str(loads(dumps(S.flat_output()))) == str(S.flat_output())


def test_a_single_vector_must_be_an_equilibrium():
    with pytest.raises(InputError, match="no constant input keeps the outputs at"):
        ARMASystem([[z**2 + 2]], [[z - 1]]).point_to_point([0], [1], 9)


def test_python_control_keeps_its_period_its_modes_and_its_outputs():
    control = pytest.importorskip("control")
    plant = control.c2d(control.ss([[0, 1], [-2, -0.5]], [[0], [1]], [[3, 0]], 0), 0.2)
    S = ARMASystem.from_control(plant)
    inputs = np.ravel(S.point_to_point([0.0, 0, 0], [1, 0, 3], 6).inputs()).astype(float)
    assert S.dt() == S.transfer_matrix().to_control().dt == 0.2
    assert np.isclose(control.forced_response(plant, U=inputs).outputs[6], 3)
    assert ARMASystem.from_control(control.tf(plant)).dt() == 0.2
    assert not ARMASystem.from_control(control.ss(np.eye(2) / 2, [[1], [0]], np.eye(2), 0, True)).is_flat()
    with pytest.raises(InputError, match="continuous time"):
        ARMASystem.from_control(control.ss(1, 1, 1, 0))
