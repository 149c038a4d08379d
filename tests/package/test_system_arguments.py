"""What users give to the constructors and methods of linear and nonlinear systems."""

from contextlib import suppress
from functools import reduce

import numpy as np
import pytest
import scipy.sparse
import sympy
from sage.all import QQ, RDF, SR, diff, function, matrix, sin, vector

from sage_flatness import FlatnessError, InputError, LinearSystem, NonlinearSystem, models

pandas = pytest.importorskip("pandas")
t, p, q, w = SR.var("t p q w")
x, u = function("x")(t), function("u")(t)
A, B = [[0, 1], [-0.1, 2]], [[0], [1.5]]
TABLES = [
    lambda M: matrix(RDF, M),
    lambda M: matrix(QQ, M, sparse=True),
    lambda M: [vector(RDF, row) for row in M],
    lambda M: (iter(row) for row in M),
    lambda M: np.array(M, "float32"),
    lambda M: np.ma.array(M, mask=False),
    lambda M: pandas.DataFrame(M, index=range(5, 5 + len(M))),
    scipy.sparse.csr_matrix,
    scipy.sparse.coo_array,
    sympy.Matrix,
]


@pytest.mark.parametrize("table", TABLES)
def test_every_kind_of_matrix_gives_the_same_system(table):
    system = LinearSystem.from_state_space(A, B)
    assert LinearSystem.from_state_space(table(A), table(B)) == system
    assert LinearSystem.from_state_space(A, pandas.Series([0, 1.5]), pandas.Index(["x1", "x2"])) == system
    assert system.is_flat_output(table([[2, 0]])) and not system.is_flat_output(table([[0, 1]]))


def test_every_kind_of_list_gives_the_same_nonlinear_system():
    system = NonlinearSystem([q, w - sin(p)], [p, q], [w])
    for kind in (
        vector,
        np.array,
        pandas.Series,
        iter,
        lambda x: matrix([x]),
        lambda x: sympy.Matrix([y._sympy_() for y in x]),
    ):
        assert NonlinearSystem(kind([q, w - sin(p)]), kind([p, q]), kind([w])) == system
        assert system.is_flat_output(kind([p]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LinearSystem.from_state_space([[0, np.nan], [0, 0]], B), r"A\[0, 1\] is NaN"),
        (lambda: LinearSystem.from_state_space(A, np.ma.masked_equal(B, 1.5)), r"B\[1, 0\] is masked"),
        (lambda: LinearSystem.from_state_space(scipy.sparse.eye(5000), np.ones(5000)), "limit of 2,000"),
        (lambda: LinearSystem.from_state_space([[0] * 5000] * 5000, [1] * 5000), "limit of 2,000"),
        (lambda: NonlinearSystem([w] * 5000, [p] * 5000, [w]), "limit of 2,000"),
        (lambda: models.car_with_trailers(10**9), "limit of 2,000"),
        (
            lambda: NonlinearSystem([reduce(lambda y, _: sin(y), range(400), p) + w], [p], [w]),
            "nesting .* limit",
        ),
    ],
)
def test_refusals_name_the_place_or_the_limit(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    "bad", [None, "a text", {1: 2}, object(), [[1, 2], [3]], [1j], len, -1, [t > 0], [[[t]]]]
)
def test_bad_arguments_give_errors_of_our_own(bad):
    linear, nonlinear = LinearSystem.from_state_space(A, B), NonlinearSystem([w + p**2], [p], [w])
    F, levine = nonlinear.flat_output(), nonlinear.levine_procedure()
    omega = levine.omega()
    mu, M = levine.mu(omega), [[1]]
    names = {"states": [x], "inputs": [u], "time": None}
    calls = {
        LinearSystem: {"A": [[1]], "B": [[1]], "states": None, "inputs": None},
        LinearSystem.from_state_space: {"A": [[1]], "B": [1], **names},
        LinearSystem.from_equations: {"equations": [diff(x, t) == u], **names},
        LinearSystem.from_control: {"system": None},
        linear.flat_output: {"candidate": None, "algorithm": None, "pivot": None},
        linear.is_flat_output: {"candidate": None},
        NonlinearSystem: {"rhs": [u], **names},
        NonlinearSystem.from_equations: {"equations": [diff(x, t) == u], **names},
        NonlinearSystem.implicit: {"equations": [diff(x, t) == u], "states": [x, u], "time": None},
        nonlinear.flat_output: {"candidate": None, "algorithm": None, "timeout": 9},
        nonlinear.is_flat_output: {"candidate": None},
        F.states: {"branch": 0},
        F.branches: {"timeout": 9},
        levine.omega: {"including": (), "pivot": None},
        levine.mu_ansatz: {"omega": omega, "degree": 0, "entries": [(0, 0)], "coordinates": None},
        levine.mu: {"omega": omega, "ansatz": None, "degree": 0},
        levine.M_ansatz: {"mu": mu, "entries": [(0, 0)], "degree": 0, "coordinates": None},
        levine.integrate: {"M": M, "omega": omega},
        models.car: {"l": 1},
        models.car_with_trailers: {"trailers": 1},
    }
    accepted = 0
    for call, arguments in calls.items():
        for key in arguments:
            with suppress(FlatnessError):
                call(**arguments | {key: bad})
                accepted += 1
    assert accepted < 25
