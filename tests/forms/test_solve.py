"""Equations between forms. A solution must satisfy them, and hold as many free functions as theory says."""

import pickle

import pytest
from sage.all import arcsin, cos, exp, latex, log, set_random_seed, sin, sqrt, var
from sage.symbolic.function_factory import function

from sage_flatness import InconsistentError, InputError, InputTypeError, JetSpace, solve_forms

t, a = var("t a")
J = JetSpace(t, ["x", "y", "z"])
x, y, z = J.gens()
d, D, p = J.d, J.operators().gen(), J.partial_derivative
f, g, h = (J.function(name, [x, y]) for name in "fgh")
u, v, w = J.function("u", [x]), J.function("v", [y]), J.function("w", [x, y, z])


def scalars(*values):
    return [J.forms()(value) for value in values]


def arities(solution):
    return sorted(len(free.operands()) for free in solution.free_functions())


def solved(equations, **options):
    solution = solve_forms(equations, **options)
    assert solution.is_complete()
    assert not any(equation.subs(solution) for equation in equations)
    return solution


def test_thesis_equation():
    K = JetSpace(t, ["x1", "x2"])
    x1, x2, v1, v2 = K.coordinates(1)
    phi, theta, psi, upsilon = (
        K.function(name, [x1, v1, x2, v2]) for name in ("phi", "theta", "psi", "upsilon")
    )
    dx1, dx2, dv1, dv2 = K.d([x1, x2, v1, v2])
    left = phi * dx1 * dx2 + theta * dv1 * dx2 + psi * dv1 * dv2 + phi * dx1 * dv2
    right = (
        (sin(v1) + cos(v2)) * dx2 * dv1 + dv2 * dx1 / sin(x2) + K.partial_derivative(upsilon, x1) * dx1 * dx2
    )
    solution = solve_forms((left, right))
    (free,) = solution.free_functions()
    assert list(map(str, free.operands())) == list(map(str, [v1, x2, v2]))
    values = K.forms().vector([solution[unknown] for unknown in (phi, psi, theta, upsilon)])
    assert values == [-1 / sin(x2), 0, -sin(v1) - cos(v2), -x1 / sin(x2) + free]  # (7.83)


def test_thesis_integration_with_arbitrary_functions():
    v, y1 = z.diff(t), J.function("y1", [x, y, z, z.diff(t)])
    K, F = J.function("K", [z, v]), J.function("F", [z])
    form = d(x) - arcsin(v) * d(y) + (p(K, z) + F) * d(z) + (p(K, v) - y / sqrt(1 - v**2)) * d(v)  # (7.73)
    rest = d(solved([d(y1) - form])[y1] - x + arcsin(v) * y)  # (7.76)
    assert rest and not rest * d(z) * d(v)


CASES = {
    "potential": ([d(f) - d(x * sin(y))], [0]),
    "closed form": ([d(f * d(x) + g * d(y))], None),
    "separation": (scalars(u * y + x * v - 2 * x * y), [0]),
    "separation by differentiating": (
        scalars(u * log(x * y) + J.function("u2", [x]) * log(1 + y) - x * log(x * y)),
        [],
    ),
    "roots": (scalars(u * sqrt(1 + y) - x * sqrt(1 + y) + (J.function("u2", [x]) - 1) * y), []),
    "both sides constant": (scalars(p(u, x) - p(v, y)), [0, 0, 0]),
    "growth": ([d(f) - f * d(x * y)], [0]),
    "variation of constants": (scalars(p(f, x) + f / x - y), [1]),
    "oscillator": (scalars(p(u, x, x) + 4 * u - x), [0, 0]),
    "double root": (scalars(p(u, x, x) - 2 * p(u, x) + u), [0, 0]),
    "irrational roots": (scalars(p(u, x, x) - 2 * u), [0, 0]),
    "coupled": (scalars(p(f, x) - g, p(g, x) - f, p(f, y)), [0, 0]),
    "mixed derivative": (scalars(p(f, x, y) - x), [1, 1]),
    "integrability": (scalars(p(f, x) - y * f, p(f, y)), []),
    "transport": (scalars(p(f, x) + a * p(f, y)), [1]),
    "rotation": (scalars(x * p(w, y) - y * p(w, x)), [2]),
    "scaling with a source": (scalars(x * p(f, x) + y * p(f, y) - f - x**2), [1]),
    "bracket": (scalars(p(w, x) + y * p(w, z), p(w, y)), [0]),
    "killing fields": (scalars(p(f, x), p(g, y), p(f, y) + p(g, x)), [0, 0, 0]),
    "weighted source": (scalars(p(f, x) - exp(x) * u), [1, 1]),
    "nonlinear elimination": (scalars(f - g**2, (g - x) ** 2), []),
    "operators": ([d(f * D + g) - (y * d(x) + x * d(y)) * D], [0, 0]),
    "time derivative": ([J.forms()(f).time_derivative() - (x * y).diff(t)], [0]),
    "explicit time": (scalars(u * t + v - x * t), []),
}


@pytest.mark.parametrize("name", CASES)
def test_general_solutions(name):
    equations, expected = CASES[name]
    found = arities(solved(equations))
    assert found == expected if expected is not None else max(found) == 2


@pytest.mark.parametrize("seed", range(4))
def test_poincare_lemma(seed):
    set_random_seed(seed)
    exact, alpha = d(J.forms().random_element(1)), J.unknown_form("alpha")
    solution = solved([d(alpha) - exact])
    assert d(solution.particular()[alpha]) == exact


def test_unknown_forms():
    alpha, beta, closed = (
        J.unknown_form("alpha"),
        J.unknown_form("beta"),
        J.unknown_form("gamma", closed=True),
    )
    solution = solved([x * alpha + beta - d(y)])
    assert solution[alpha] == (d(y) - beta) / x and solution.free_functions() == [beta]
    assert solution.particular().values() == {alpha: d(y) / x, beta: 0}
    assert solved([alpha.time_derivative() - d(x.diff(t))], coordinates=[x])[alpha] == d(x)
    assert solved([closed * d(x) - d(y) * d(x)], coordinates=[x, y])[closed].is_closed()
    assert solved([alpha - x * beta], unknowns=[beta])[beta] == alpha / x
    with pytest.raises(InconsistentError, match="in the coordinates x, y, z"):
        solve_forms((d(alpha), z * d(x) * d(y)))


def test_chosen_unknowns():
    b = var("b")
    assert solved([d(a * x + b * y) - d(x + 2 * y)], unknowns=[a, b]).values() == {a: 1, b: 2}
    assert solved([(f - g) * d(x)], unknowns=[g, f]).values() == {g: f}
    assert solved([d(f) - d(g)], unknowns=f).particular()[f] == g


def test_matrices():
    mu = J.operators().matrix([[0, (f * d(x) + g * d(y)) * D], [0, h * d(x)]])
    solution = solve_forms((mu * d([x, y]), J.forms().vector([x * d(x) * d(y.diff(t)), 0])))
    assert solution.values() == {f: x, g: 0, h: 0}
    assert solve_forms((d([f, g]), [d(x), 0])).particular().values()[f] == x
    assert solve_forms(mu).values() == {f: 0, g: 0, h: 0}


@pytest.mark.parametrize(
    "equation",
    [p(f, x, x) + p(f, y, y), f * g, p(u, x) - exp(x**2), p(u, x) - u**2, p(u, x, x) - x * u],
    ids=str,
)
def test_no_equation_is_dropped(equation):
    solution = solve_forms(scalars(equation, h - x))
    assert solution[h] == x and "unsolved" in repr(solution)
    (left,) = solution.equations()
    assert J.forms()(left / equation) in (1, -1)


def test_the_budget_leaves_equations_unsolved():
    solution = solve_forms(d(f) - d(x * y), steps=1)
    assert not solution.is_complete() and not solution.particular().is_complete()


def test_free_functions_depend_on_the_problem_alone_and_differ_from_those_in_it():
    first, second = (solve_forms(scalars(p(f, x)))[f] for _ in range(2))
    assert J.forms()(first) == second
    later = solve_forms(scalars(p(g, x) - first))[g]
    assert J.forms()(later - x * first) not in (0, first, -first)


def test_pickles_and_latex():
    solution = solve_forms([*scalars(a * p(f, x) + p(f, y), g * h), J.unknown_form("alpha") - d(x)])
    copy = pickle.loads(pickle.dumps(solution))
    assert copy == solution and hash(copy) == hash(solution) and copy.assumptions() == solution.assumptions()
    assert r"\text{unsolved: }" in latex(solution)


@pytest.mark.parametrize(
    ("equations", "options", "error", "message"),
    [
        ((d(f), x * d(y)), {}, InconsistentError, "imply 1 == 0"),
        ((u * d(x), y * d(x)), {}, InconsistentError, "no solution"),
        ((d(x), a * d(x)), {}, InconsistentError, "imply a - 1 == 0"),
        (scalars(exp(f)), {}, InconsistentError, "no solution"),
        (scalars(f / g, g), {}, InconsistentError, "denominator"),
        ((d(f), d(x) * d(y)), {}, InputError, "differ in degree"),
        ((d([f]), d([x, y])), {}, InputError, "differ in shape"),
        ((d([f]), d(x)), {}, InputError, "differ in shape"),
        ((d(f), d(x) * D), {}, InputTypeError, "the other an operator"),
        ((d(f), JetSpace(t, ["x"]).d(x)), {}, InputTypeError, "different jet spaces"),
        (d(f) == d(x), {}, InputTypeError, "as \\(lhs, rhs\\)"),
        (f == x, {}, InputTypeError, "expected forms"),
        ((d(f), 0, 0), {}, InputError, "is a pair"),
        (d(f), {"unknowns": [x]}, InputError, "an unknown is"),
        (d(u + function("u")(y)), {}, InputError, "same distinct coordinates"),
    ],
)
def test_bad_input(equations, options, error, message):
    with pytest.raises(error, match=message):
        solve_forms(equations, **options)
