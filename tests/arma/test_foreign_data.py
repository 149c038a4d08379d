"""Tables, masks and systems of other libraries, sampling times, and bad or huge arguments."""

import time

import numpy as np
import pytest
from sage.all import QQ, SR, heaviside, loads, matrix, sin, vector
from scipy import signal, sparse

from sage_flatness import ARMASystem, FlatnessError, InputError, RationalMatrix

pandas, sympy = pytest.importorskip("pandas"), pytest.importorskip("sympy")
c, k, s, z = SR.var("c k s z")
SUM, PAIR = ARMASystem([[s - 1]], [[1]]), ARMASystem([[z - 1, 0], [0, z - 1]], [[1, 0], [0, 1]])
KINDS = [list, np.array, np.ma.array, matrix, pandas.DataFrame, sparse.csr_matrix, sympy.Matrix]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("one", [1, 1.0])
def test_every_kind_of_matrix(kind, one):
    samples = [[one, 2], [3, 4], [5, 6]]
    for u in (samples, list(map(list, zip(*samples)))):
        for initial in ([[5, 7]], [[5], [7]]):
            y = PAIR.forward(kind(u), kind(initial), 3)
            assert y.array().tolist() == [[5, 7], [6, 9], [9, 13], [14, 19]]
            assert (y[3].base_ring() is QQ) == (type(one) is int)
    assert ARMASystem([[z**2 - 1]]).forward(0, kind([[5, 7]]), 2).matrix().list() == [5, 7, 5]
    assert ARMASystem.from_state_space(*[kind([[one, 0], [0, 1]])] * 3) == PAIR


def test_a_series_is_read_by_position():
    y = SUM.forward(pandas.Series([5.0, 7, 9], index=[2, 1, 0]), pandas.Series([1], index=[9]), 3)
    assert y.array().ravel().tolist() == [1, 6, 13, 22]
    for constant in ([1, 2], np.array([1, 2]), pandas.Series([1, 2])):
        assert PAIR.forward(constant, [0, 0], 3)[3] == vector([3, 6])


def test_expressions_of_sympy():
    j, w = sympy.symbols("k z")
    S = ARMASystem(sympy.Matrix([[w - 1, 0], [0, w - 1]]), sympy.eye(2))
    for u in ([j, 1], sympy.Matrix([j, 1])):
        assert S.forward(u, sympy.zeros(2, 1), sympy.Integer(4))[4] == vector([6, 4])


@pytest.mark.parametrize(
    ("u", "gap"),
    [
        (np.ma.masked_values([2.0, 2, -1, 2], -1), "masked"),
        (np.ma.masked_values([2, 2, -1, 2], -1), "masked"),
        (list(np.ma.masked_values([2.0, 2, -1, 2], -1)), "masked"),
        ([2.0, 2.0, np.nan, 2.0], "NaN"),
        (np.array([2, 2, np.inf, 2]), "infinite"),
        (pandas.Series([2, 2, None, 2], dtype="Int64"), "NaN"),
        ({0: 2, 1: 2, 2: np.nan, 3: 2}, "NaN"),
    ],
)
def test_a_gap_is_refused_only_where_it_is_needed(u, gap):
    assert SUM.forward(u, [0], 2)[2][0] == 4
    with pytest.raises(InputError, match=rf"u\(2\) is {gap}"):
        SUM.forward(u, [0.0], 3)


def test_a_gap_is_named_by_its_time_and_its_place():
    with pytest.raises(InputError, match=r"u\(1\)\[1\] is masked"):
        PAIR.forward(np.ma.masked_values([[0, 0], [1, 1], [1, 0]], 0), [0, 0], 2, start=-1)
    with pytest.raises(InputError, match=r"initial\[0, 1\] is masked"):
        PAIR.forward(0, np.ma.masked_values([[1, 0]], 0), 2)


@pytest.mark.parametrize("u", [sin(k / 3) + QQ(1) / 3, heaviside(k - 2.5), (-1) ** k, QQ(1) / 3])
def test_floating_expressions_agree_with_exact_ones(u):
    assert np.allclose(SUM.forward([u], [0.0], 9).array(), SUM.forward([u], [0], 9).array())


def test_a_symbol_keeps_the_other_values_exact():
    assert PAIR.forward([QQ(1) / 3, sin(k)], [0.5, c], 2)[2] == vector([QQ(7) / 6, c + sin(1)])


def test_a_transfer_matrix_stays_in_discrete_time():
    control = pytest.importorskip("control")
    sampled = ARMASystem.from_transfer_matrix(control.tf([1], [2, -1], 0.25), s)
    for S, dt in (
        (ARMASystem([[2 * s - 1]], [[1]]), True),
        (ARMASystem([[2 * s - 1]], [[1]], dt=1), 1.0),
        (ARMASystem(RationalMatrix([[2 * s - 1]], dt=0.5), [[1]]), 0.5),
        (ARMASystem.from_transfer_matrix(signal.dlti([1], [2, -1], dt=0.1), s), 0.1),
        (ARMASystem.from_transfer_matrix(sampled.transfer_matrix()), 0.25),
    ):
        G = loads(S.dumps()).transfer_matrix()
        derived = [
            G,
            1 / (1 + G),
            G * c / c,
            G**2 - G,
            G[:, :],
            G.transpose(),
            G.subs(s=2 * s),
            loads(G.dumps()),
        ]
        for X in (*derived, G.smith_mcmillan_form(), RationalMatrix(G), RationalMatrix([[s]]) * G):
            assert repr(X.to_control().dt) == repr(dt)
    assert (SUM.transfer_matrix() * sampled.transfer_matrix()).to_control().dt == 0.25
    with pytest.raises(InputError, match="continuous"):
        ARMASystem.from_transfer_matrix(signal.lti([1], [1, 1]))
    with pytest.warns(UserWarning, match="continuous"):
        assert ARMASystem.from_transfer_matrix(RationalMatrix([[1 / (s - 1)]], dt=0)) == SUM


@pytest.mark.parametrize(
    "call",
    [
        *(lambda u=u: SUM.forward(u, [0.0], 10**11) for u in (0, [k], None, float, {}, np.ones(3))),
        *(lambda u=u: SUM.backward(u, [0], 10**7) for u in (0, [k], None)),
        *(lambda u=u: SUM.admissible_boundary(u, 10**30).values() for u in (0, 0.0, float)),
        lambda: ARMASystem([[z - 2]]).forward(0, [1], 10**7),
        lambda: ARMASystem([[z - 2]]).admissible_boundary(0, 10**11).nearest([1.0], [1.0]),
        lambda: SUM.symmetric([1.0], [0], [0], 10**11),
        lambda: SUM.forward_formula(10**11),
        lambda: SUM.boundary_mapping(10**11),
        lambda: ARMASystem([[z - 2]]).H(-(10**11)),
        lambda: ARMASystem([[z**10**8]]),
        lambda: ARMASystem([[z**200000]]),
        lambda: ARMASystem([[z**5000 - 1]]).forward_conditions(),
        lambda: ARMASystem.from_state_space(sparse.identity(5000)),
    ],
)
def test_what_is_too_large_is_refused_quickly(call):
    start = time.process_time()
    with pytest.raises(InputError, match="above the limit"):
        call()
    assert time.process_time() - start < 5


def test_late_times_cost_nothing():
    assert (
        str(SUM.backward_formula(10**11 - 1, 10**11))
        == f"y1({10**11 - 1}) == y1({10**11}) - u1({10**11 - 1})"
    )
    assert SUM.admissible_final([k], 10**11).dimension() == 1
    assert SUM.H(-(10**11)) == 1


@pytest.mark.parametrize("bad", ["text", {"a": 2}, np.nan, [[1], [1, 2]], np.ones((2, 2, 2)), c == 1, {1}])
def test_bad_arguments_raise_our_errors(bad):
    y, family = SUM.forward([1], [0], 2), SUM.admissible_boundary([1], 3)
    calls = [
        ARMASystem,
        ARMASystem.from_state_space,
        ARMASystem.from_transfer_matrix,
        SUM.H,
        SUM.boundary_mapping,
    ]
    calls += [y.__getitem__, y.plot, family, family.__contains__, SUM.forward_recurrence().__getitem__]
    for name in ("u", "initial", "N", "algorithm", "start", "tolerance"):
        calls.append(lambda x, name=name: SUM.forward(**{"u": [1], "initial": [0], "N": 2} | {name: x}))
    for call in (*calls, lambda x: ARMASystem([[z]], x), lambda x: ARMASystem([[z]], dt=x)):
        with pytest.raises(FlatnessError):
            call(bad)
