"""Open the files that ``make.py`` saved, check their content, and print their names: ``check.py FOLDER``."""

import sys
from pathlib import Path

import numpy
from sage.all import QQ, SR, I, N, cos, diff, dumps, exp, function, load, loads, matrix, pi, sin, sqrt

# Everything is opened before any name is declared, and before the package is imported.
STORED = {path.stem: load(str(path)) for path in sorted(Path(sys.argv[1]).glob("*.sobj"))}

import sage_flatness as sf  # noqa: E402

t, tau, a, s, k, A, omega = SR.var("t tau a s k A omega")
f = function("f")
x, y, theta, u, v, w, y1, y2 = (function(name)(t) for name in ("x", "y", "theta", "u", "v", "w", "y1", "y2"))
O = sf.OperatorRing(t, delays=[tau], names=["D", "delta"])
D, delta = O.gens()
K = O.coefficient_field()
J = sf.JetSpace(t, ["x", "y"])
d, rate, g = J.d, J.operators().gen(), J.function("g", [x, y])


def same(left, right):
    """Whether two lists hold the same expressions. Printing them shows up a garbled function."""
    return len(left) == len(right) and all(str(SR(p - q).expand()) == "0" for p, q in zip(left, right))


def close(left, right):
    return numpy.allclose(left, right, rtol=1e-6, atol=1e-6)


def entries(*matrices):
    return [SR(str(entry)) for M in matrices for entry in M.list()]


def is_move(plan, ends):
    return close(plan.states(plan.interval()), ends) and plan.simulate().deviation() < 1e-6


def is_circle(plan):
    return close(plan.states([float(2 * pi)])[:, 0], [1, 0, 2.5 * numpy.pi])


CHECKS = {
    "OperatorRing": lambda X: X is O,
    "CoefficientField": lambda X: X is K,
    "DelayRing": lambda X: X is O.delay_ring(),
    "DelayField": lambda X: X is O.delay_field(),
    "DelaySeriesRing": lambda X: X is O.laurent_series_ring(),
    "Coefficient": lambda X: X == K(diff(f(t - tau), t) * exp(a * t) + sin(t) / sqrt(2) + pi),
    "Operator": lambda X: (1 - delta) * (X - QQ((1, 4))) == f(t) * D,
    "DelayPolynomial": lambda X: X.parent() is O.delay_ring() and X == t * delta**2 + 1,
    "DelayFraction": lambda X: X.parent() is O.delay_field() and X * (1 - t * delta) == 1,
    "LaurentSeries": lambda X: X[2] == K(t * (t - tau)),
    "OperatorMatrix": lambda X: X == O.matrix([[D, f(t) * delta]]),
    "MatrixSpace": lambda X: X is O.matrix([[0, 0]]).parent(),
    "MatrixSpace-rational": lambda X: X is STORED["RationalMatrix"].parent(),
    "SystemModule": lambda X: X == STORED["LinearSystem"].module() and X.is_basis([x]),
    "SignalCombination": lambda X: X == f(t) ** 2 * STORED["SystemModule"](v),
    "PolynomialModule": lambda X: not X.is_torsion_free() and delta in X.pi_ideal(),
    "TorsionSubmodule": lambda X: [z.row() for z in X.gens()] == [[[a * D, -1]]],
    "Reduction": lambda X: X.transformation() * O.matrix([[1], [t * D]]) == X.matrix() and X.rank() == 1,
    "ReductionStep": lambda X: X.target() == 1 and X.multipliers() == {0: -t * D, 1: 1},
    "LinearSystem": lambda X: same(X.states(), [x, v]) and X.A() == O.matrix([[D, -f(t)], [0, D]]),
    "LinearFlatOutput": lambda X: X.verify() and X.R()[0, 0] == delta**-1 * D * (1 / f(t)) * D,
    "LinearSystem-known": lambda X: "f(t) - a" in str(X) and len(X.outputs()) == 1,
    "ImplicitFlatOutput": lambda X: X.verify() and X.orders() == [4],
    "Trajectory-recursions": lambda X: close(X.states([2, 5]), [[0.185538, -0.987075], [0.128761, 0.711038]]),
    "AutonomousElement": lambda X: X.row().rows() == [[2, -1, 0]] and same([X.annihilator()(t)], [1 + t]),
    "NonlinearSystem": lambda X: same(X.rhs(), [v * cos(theta), v * sin(theta), w]),
    "NonlinearSystem-equations": lambda X: same(X.rhs(), [diff(x, t), u - sin(x)]),
    "NonlinearSystem-implicit": lambda X: X.is_flat_output([x, y]),
    "NonlinearFlatOutput": lambda X: same(X.expressions(), [x, y]) and X.verify(),
    "NonlinearFlatOutput-integral": lambda X: same(
        [diff(X.expressions()[0], t)], [diff(x, t) - f(y) * diff(y, t)]
    ),
    "DelayedFlatOutput": lambda X: same(X.inputs(), [diff(y1, t) + y1 * y1.subs({t: t - tau})]),
    "Trajectory-retimed": lambda X: X.start() == -1 and is_move(X, [[0, 1]]),
    "Trajectory-spline": lambda X: close(X.states(2), [2 + 8 / 3, 2]),
    "Branch": lambda X: same(X.inputs()[:1], [-sqrt(diff(y1, t) ** 2 + diff(y2, t) ** 2)]),
    "LinearizingFeedback": lambda X: same(X.state_values(), [v]) and len(X.equations()) == 5,
    "LevineProcedure": lambda X: X.system() == STORED["NonlinearSystem"],
    "Trajectory": lambda X: close(X.states([5, 10]), [[0.5, 1], [0.1875 / 2, 0]]),
    "Trajectory-formula": is_circle,
    "Trajectory-joined": lambda X: len(X.pieces()) == 2 and is_move(X, [[0, 1], [0, 1], [0, 0]]),
    "Trajectory-numerical": lambda X: not X.is_exact() and is_move(X, [[0, 1]]),
    "Simulation": lambda X: close(X.states([0, 10]), [[0.5, 1.5], [0, 0]]),
    "TrackingController": lambda X: X.gains() == [[2, 3]],
    "PolynomialBasis": lambda X: X.size() == 5,
    "BezierBasis": lambda X: X.size() == 6,
    "BSplineBasis": lambda X: X.degree() == 3 and [4 * point for point in X.breaks()] == [0, 1, 2, 3, 4],
    "SingularityError": lambda X: X.time == 1 and same([X.expression], [f(t) - 1]),
    "JetSpace": lambda X: X is J,
    "JetSpace-restricted": lambda X: X.d(diff(x, t)) == 2 * y * X.d(y),
    "FormAlgebra": lambda X: X is J.forms(),
    "FormOperatorRing": lambda X: X is J.operators(),
    "VectorFields": lambda X: X is J.vector_fields(),
    "VectorField": lambda X: X == J.vector_field([-y, x]),
    "Form": lambda X: X == g * d(diff(x, t)) + J.unknown_form("alpha"),
    "FormOperator": lambda X: X == x * d(y) * rate,
    "FormMatrix": lambda X: X == J.operators().matrix([[1, x * rate], [0, 1]]),
    "FormVector": lambda X: X == d([x * y, y]),
    "Distribution": lambda X: X == J.distribution([[-y, x]]),
    "Codistribution": lambda X: X == J.codistribution([d(x * y)]),
    "FormSolution": lambda X: d(X[g]) == d(x * y) and len(X.free_functions()) == 1,
    "SignalModel": lambda X: same([X.ode()(t)], [1 + k * t]),
    "SignalModel-bessel": lambda X: set(map(str, X.unknowns())) == {"A", "omega", "c0", "c1"},
    "SignalModel-ode": lambda X: same([X.ode()(t**2)], [2 + omega**2 * t**2]),
    "Estimator": lambda X: X.apply(exp(-7 * t))[k] == 7,
    "LaplaceImage": lambda X: same([X.P()(1)], [X.variable() + k]),
    "Formulas": lambda X: X[k].substitute_function(function("z"), exp).subs({t: 1}).simplify_full() == -1,
    "Values": lambda X: (X[k], X["vartheta0"]) == (2, 5),
    "Estimate": lambda X: close([X[A], X[k]], [5, 2]) and len(X.times()) == 41,
    "Fit": lambda X: close(X.predict([1]), [5 * numpy.exp(-2)]) and X.standard_errors()[k] < 1e-9,
    "Fit-fixed": lambda X: close([X[A], X[k], X.sum_of_squares(), X.standard_errors()[A]], [0, 2, 1, 0]),
    "ResponseModel": lambda X: X == sf.ResponseModel(A * exp(-tau * s) / (s + k), s),
    "ResponseModel-equation": lambda X: (
        X == sf.ResponseModel.from_equation(diff(x, t) + k * sin(x) - v, v, x)
    ),
    "ResponseEstimator": lambda X: same(list(X.formulas()), [A, k]) and len(X.equations()) == 3,
    "ResponseEstimate": lambda X: abs(X[tau] - 0.25) < 0.01 and abs(X.predict(100) - 3) < 0.01,
    "ResponseFit": lambda X: close([X[tau], X.predict(100), X.standard_errors()[A]], [0.25, 3, 0]),
    "Track": lambda X: close(X.times(), [1, 2]) and close(X[k], [2, 2]),
    "UnidentifiableError": lambda X: "product" in str(X) and same(X.unknowns, [A, k]),
    "RationalMatrix": lambda X: X == sf.RationalMatrix([[1 / (s + a), s]], variable=s),
    "RationalMatrix-algebraic": lambda X: close(complex(N(X.symbolic_matrix()[0, 0](s=1 + I))), 2**0.5),
    "Realization": lambda X: same(entries(X.A(), X.C() * X.B(), X.D()), [-a, 1, 0, 0, s]),
    "MatrixFraction": lambda X: STORED["RationalMatrix"] * X.denominator() == X.numerator(),
    "ColumnReduction": lambda X: same(entries(X.matrix(), X.transformation()), [s, 1, 1, 1, 1, -s, 0, 1]),
    "MatrixLaurentSeries": lambda X: same(entries(X[1], X[-3]), [0, 1, a**2, 0]),
    "SingularMatrixError": lambda X: X.rank == 1 and same(entries(matrix(X.kernel_vector)), [s, -1]),
    "ARMASystem": lambda X: X == sf.ARMASystem([[2 * s - 1]], [[2]]),
    "ARMASolution": lambda X: same(X[2], [a / 4 + f(0) / 2 + f(1)]),
    "ARMASolution-floating": lambda X: close(X.array().ravel(), [0, 1, 1.5]),
    "AdmissibleSet": lambda X: X.dimension() == 1 and same(X(7)[0], [7, f(0)]),
    "ARMAFlatOutput": lambda X: X.verify() and X.orders() == [1],
    "DiscreteSystem": lambda X: same(X.rhs()[1:], [(v + a * u).subs({t: k})]),
    "DiscreteSystem-equations": lambda X: same(X.rhs(), [function("q_next")(k), f(k) * u.subs({t: k})]),
    "DiscreteSystem-sampled": lambda X: X.is_flat_output(X.states()) and X.rhs()[0].has(tau),
    "DiscreteFlatOutput": lambda X: X.verify() and X.shifts() == [(0, 2)],
    "DiscreteTrajectory": lambda X: close(X.inputs([0, 1, 2, 9]), [[1, -1, 0, 0]]),
    "DiscreteTrackingController": lambda X: close(X(0, [1, 0]), [0]),
    "DiscreteSimulation": lambda X: close(X.states([0, 2]), [[1, 1], [0, 0]]),
    "SignalEquations": lambda X: same([X[0].rhs()], [function("y1")(k - 1) / 2 + function("u1")(k - 1)]),
}

for name, stored in STORED.items():
    assert any(c.__name__ == name.partition("-")[0] for c in type(stored).__mro__), name
    assert CHECKS[name](stored), f"{name}: {stored!r}"
    assert CHECKS[name](loads(dumps(stored))), f"{name}, saved again: {stored!r}"
    print(name)
