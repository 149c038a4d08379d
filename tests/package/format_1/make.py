"""Save one small object of each public kind into a folder: ``python make.py FOLDER``.

The folders beside this script were made by it, each under the Sage build that it is named for. They are
format version 1: add files for new kinds of object, and never replace one.
"""

import sys
from pathlib import Path

import numpy
from sage.all import QQ, SR, I, bessel_J, cos, diff, exp, function, matrix, oo, pi, save, sin, sqrt
from scipy.interpolate import CubicSpline

import sage_flatness as sf

t, tau, a, s, k, A, omega = SR.var("t tau a s k A omega")
f = function("f")


def operators():
    ring = sf.OperatorRing(t, delays=[tau], names=["D", "delta"])
    D, delta = ring.gens()
    K = ring.coefficient_field()
    reduction = ring.matrix([[1], [t * D]]).row_reduction()
    yield from (ring, K, ring.delay_ring(), ring.delay_field(), ring.laurent_series_ring())
    yield K(diff(f(t), t).subs({t: t - tau}) * exp(a * t) + sin(t) / sqrt(2) + pi)
    yield (1 - delta) ** -1 * f(t) * D + 0.25
    yield ring.delay_ring()(t * delta**2 + 1)
    yield ring.delay_field()((1 - t * delta) ** -1)
    yield ring.laurent_series_ring()((1 - t * delta) ** -1)
    yield from (ring.matrix([[D, f(t) * delta]]), reduction, reduction.steps()[0])
    yield ring.matrix([[D, 1]]).parent()


def linear():
    x, v, u = (function(name)(t) for name in "xvu")
    equations = [diff(x, t) == f(t) * v, diff(v, t) == u.subs({t: t - tau})]
    system = sf.LinearSystem.from_equations(equations, [x, v], [u])
    yield from (system, system.flat_output([[1, 0]]))
    yield sf.LinearSystem.from_state_space([[-1, 0], [0, -1]], [[1], [2]]).autonomous_elements()[0]
    D, delta = sf.OperatorRing(t, [tau]).gens()
    A, B = [[D**2 + D / 10 + 2 + f(t) * (1 - delta), -1], [-1, D**2 + 1]], [[-1], [1]]
    yield (F := sf.LinearSystem(A, B).flat_output())
    yield "Trajectory-recursions", F.transition([0], [1], (0, 4), {tau: 1, f: 2 + cos(t) / 2})
    yield "LinearSystem-known", sf.LinearSystem([[D]], [[delta]], known=[f(t) - a], outputs=[[3, 2]])
    yield from (system.module(), f(t) * D * system.module().gen())
    module = sf.LinearSystem([[a * delta * D]], [[delta]]).module(fractions=False)
    yield from (module, module.torsion_submodule())


def nonlinear():
    x, y, theta, v, w = SR.var("x y theta v w")
    system = sf.NonlinearSystem([v * cos(theta), v * sin(theta), w], [x, y, theta], [v, w])
    F = system.flat_output([x, y])
    yield from (system, F, F.branches()[1], F.linearizing_feedback(), system.levine_procedure())
    yield "Trajectory-formula", F.follow([cos(t), sin(t)], (0, 2 * pi))
    yield "Trajectory-joined", system.point_to_point([0, 0, 0], [1, 1, 0], (0, 4), [1, 0], [-1, 0])
    x, y, theta, u = (function(name)(t) for name in ("x", "y", "theta", "u"))
    pendulum = diff(x, t, 2) + sin(x) == u
    yield "NonlinearSystem-equations", sf.NonlinearSystem.from_equations([pendulum], [x], [u])
    rolling = diff(x, t) * sin(theta) == diff(y, t) * cos(theta)
    yield "NonlinearSystem-implicit", sf.NonlinearSystem.implicit([rolling], [x, y, theta])
    late = sf.NonlinearSystem([u.subs({t: t - 1}) - x**3], [x], [u])
    yield "Trajectory-retimed", late.point_to_point([0], [1], (0, 3))
    yield sf.NonlinearSystem([u - x * x.subs({t: t - tau})], [x], [u]).flat_output()
    F = sf.NonlinearSystem([y + f(y) * u, u], [x, y], [u]).flat_output()
    yield "NonlinearFlatOutput-integral", F
    yield "Trajectory-spline", F.follow([t**2 / 2], (0, 2), values={f: CubicSpline([0, 1, 2], [0, 1, 4])})


def planning():
    F = sf.LinearSystem.from_state_space([[0, a], [0, 0]], [0, 1]).flat_output([[1, 0]])
    plan = F.transition([0], [1], (0, 10), values={a: 2})
    yield from (plan, plan.simulate(x0=[0.5, 0]), plan.tracking_controller([-1, -2]))
    yield from (sf.PolynomialBasis(4), sf.BezierBasis(5), sf.BSplineBasis(3, pieces=4))
    crossing = sf.LinearSystem.from_state_space([[0]], [t - a])
    yield "Trajectory-numerical", crossing.point_to_point([0], [1], (0, 3), values={a: 1})
    yield sf.SingularityError(1.0, f(t) - 1)


def forms():
    J = sf.JetSpace(t, ["x", "y"])
    x, y = J.gens()
    D, g, field = J.operators().gen(), J.function("g", [x, y]), J.vector_field([-y, x])
    yield from (J, J.forms(), J.operators(), J.vector_fields(), field)
    yield "JetSpace-restricted", J.restricted([diff(x, t) == y**2])
    yield g * J.d(diff(x, t)) + J.unknown_form("alpha")
    yield from (x * J.d(y) * D, J.operators().matrix([[1, x * D], [0, 1]]), J.d([x * y, y]))
    yield from (J.distribution([field]), J.codistribution([J.d(x * y)]))
    yield sf.solve_forms((J.d(g), J.d(x * y)))


def estimation():
    model = sf.SignalModel(A * exp(-k * t), t)
    estimator, times = model.estimator(), numpy.linspace(0, 2, 41)
    z = 5 * numpy.exp(-2 * times)
    yield from (model, estimator, model.laplace_image(), estimator.formulas())
    yield from (estimator.apply(5 * exp(-2 * t)), model.estimate(times, z), model.fit(times, z))
    yield model.track(times, z, at=[1, 2])
    yield "SignalModel-bessel", sf.SignalModel(A * bessel_J(1, omega * t), t, perturbation=[0, 1])
    yield "SignalModel-ode", sf.SignalModel.from_ode(sf.OperatorRing(t, names=["D"]).gen() ** 2 + omega**2)
    yield sf.UnidentifiableError("only the product counts", [A, k])


def responses():
    model = sf.ResponseModel(A * exp(-tau * s) / (s + k), s)
    times = numpy.linspace(0, 4, 41)
    u, y = times > 0.45, 3 - 2 * numpy.exp(-2 * (times - 0.75).clip(0))
    yield from (model, model.estimator(), model.estimate(times, u, y))
    yield model.fit(times, u, y, weights=1 + times, bounds={k: (0, None)}, fixed={A: 4}, loss="huber")
    x, v = (function(name)(t) for name in "xv")
    yield "ResponseModel-equation", sf.ResponseModel.from_equation(diff(x, t) + k * sin(x) == v, v, x)
    yield "Fit-fixed", sf.SignalModel(A + k * t, t).fit([0, 1, 2], [1, 2, 9], weights=[1, 1, 0], fixed={A: 0})


def rational():
    G = sf.RationalMatrix([[1 / (s + a), s]], variable=s)
    yield from (G, G.realization(), G.right_coprime_fraction(), G.laurent_series(at=oo))
    yield "MatrixSpace-rational", G.parent()
    yield "RationalMatrix-algebraic", sf.RationalMatrix([[sqrt(2) / (s - I)]])
    yield sf.RationalMatrix([[s, s**2 + 1], [1, s + 1]]).column_reduction()
    yield sf.SingularMatrixError("singular", 1, matrix(QQ["s"], [[QQ["s"].gen(), -1]]).row(0))


def arma():
    system = sf.ARMASystem([[2 * s - 1]], [[2]])
    yield from (system, system.forward([f(k)], [[a]], 2), system.forward_recurrence())
    yield "ARMASolution-floating", system.forward(numpy.ones(3), [[0]], 2)
    yield sf.ARMASystem([[s - 1, 0], [0, 1]], [[0], [1]]).admissible_initial([f(k)])
    yield system.flat_output()


def discrete():
    x, v, u = SR.var("x v u")
    system = sf.DiscreteSystem([x + v + u / 2, v + a * u], [x, v], [u])
    plan = (F := system.flat_output([2 * a * x - v])).transition([0], [2], 2, values={a: 1})
    K = plan.tracking_controller(0)
    yield from (system, F, plan, K, plan.simulate([1, 0], controller=K))
    q = function("q")
    yield "DiscreteSystem-equations", sf.DiscreteSystem.from_equations([q(k + 2) == f(k) * u], [q(k)], [u])
    yield "DiscreteSystem-sampled", sf.NonlinearSystem([u / SR(2.0).sqrt()], [x], [u]).discretize(tau)


PARTS = operators, linear, nonlinear, discrete, planning, forms, estimation, responses, rational, arma


def main(folder):
    folder.mkdir(exist_ok=True)
    for part in PARTS:
        for x in part():
            kind = next(c for c in type(x).__mro__ if "category" not in c.__qualname__)
            name, x = x if isinstance(x, tuple) else (kind.__name__, x)
            if not (path := folder / f"{name}.sobj").exists():
                save(x, str(path))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
