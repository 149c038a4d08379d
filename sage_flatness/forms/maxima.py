"""The last resort of quadrature: Sage's integrator and its solver of ordinary differential equations.

Maxima sees plain positive symbols in place of the leaves. The caller checks what comes back.
Outside the main thread it is not asked, and nothing is found.
"""

from __future__ import annotations

from collections.abc import Callable

from sage.structure.element import Expression
from sage.symbolic.assumptions import assuming
from sage.symbolic.function_factory import function
from sage.symbolic.ring import SR

from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, generator
from ..coefficients.reading import read, symbol
from ..core.threads import require_main_thread
from ..errors import FlatnessError


def _ask(question: Callable[..., Expression], x: Quotient, coordinates: list[Atom]) -> Quotient | None:
    leaves = coordinates + sorted(x.leaves().difference(coordinates), key=lambda a: a.key)
    if any(not a.leaves.isdisjoint(coordinates) for a in leaves[len(coordinates) :]):
        return None
    names = {a: symbol(f"flatness_leaf_{i}") for i, a in enumerate(leaves)}
    back = {b: generator(a) for a, name in names.items() for b in name.atoms()}
    symbols = [expression(name) for name in names.values()]
    try:
        require_main_thread("Maxima")
        with assuming(*(s > 0 for s in symbols)):
            answer = read(question(expression(Substitution(names.get)(x)), *symbols[: len(coordinates)]))
        return Substitution(back.get)(answer) if answer.leaves() <= back.keys() else None
    except (FlatnessError, ValueError, TypeError, RuntimeError):  # Maxima gave up, or cannot run here
        return None


def _integral(integrand: Expression, v: Expression) -> Expression:
    from sage.symbolic.integration.external import maxima_integrator

    return maxima_integrator(integrand, v)


def _constant_of_solution(slope: Expression, x: Expression, y: Expression) -> Expression:
    from sage.calculus.desolvers import desolve

    unknown = function("flatness_unknown")(x)
    solution = desolve(unknown.diff(x) == slope.subs({y: unknown}), unknown, ivar=x)
    relation = solution.lhs() - solution.rhs() if solution.is_relational() else unknown - solution
    constant = SR.symbol("_C")
    roots = [r.rhs() for r in relation.subs({unknown: y}).solve(constant) if r.lhs().is_symbol()]
    if not roots:
        raise ValueError("the solution does not give its constant")
    return roots[0]


def antiderivative(x: Quotient, v: Atom) -> Quotient | None:
    return _ask(_integral, x, [v])


def first_integral(slope: Quotient, x: Atom, y: Atom) -> Quotient | None:
    """Return a function that is constant along the solutions of ``dy/dx == slope``."""
    return _ask(_constant_of_solution, slope, [x, y])
