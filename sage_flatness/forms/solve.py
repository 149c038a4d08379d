r"""
Equations between forms

:func:`solve_forms` compares coefficients, and solves the equations that result by separation of
variables, elimination, integrability conditions, quadrature and characteristics.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, count
from math import comb
from typing import Any
from zlib import crc32

from sage.structure.element import Matrix
from sage.structure.sage_object import SageObject

from ..coefficients import elementary
from ..coefficients.maps import Substitution
from ..coefficients.quotient import ONE, Atom, Quotient, generator
from ..coefficients.reading import symbol
from ..core.arrays import as_list
from ..core.matrix_spaces import is_null
from ..core.scalars import whole_number
from ..core.sizes import Limit
from ..core.threads import serial
from ..errors import InputError, InputTypeError, NotInvertibleError
from . import terms as calculus
from .chart import Chart
from .element import GradedElement, as_pair
from .form_operator import FormOperator
from .matrix import FormMatrix, FormVector
from .pde import solver
from .pde.system import Contradiction, System
from .solution import FormSolution
from .substitution import Flattening, Replacement, has_plain_arguments, is_function_of_coordinates, put_forms
from .terms import Generator, Terms

MOST_STEPS = 5000
_COMPONENTS = Limit("the number of components of an unknown form", 20_000)


class InconsistentError(InputError):
    r"""
    Equations between forms have no solution. The message gives a consequence that is false.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(InconsistentError, ValueError)
        True
    """


def _sides(equations: object) -> list[tuple[object, object]]:
    pairs = []
    for x in map(as_pair, equations if isinstance(equations, list) else [equations]):
        if isinstance(x, bool):
            raise InputTypeError("lhs == rhs compares two forms at once: write the equation as (lhs, rhs)")
        if isinstance(x, tuple) and len(x) != 2:
            raise InputError(f"an equation is a pair (lhs, rhs), not {x}; several go in a list")
        pairs.append(x if isinstance(x, tuple) else (x, 0))
    return pairs


def _differences(space: SageObject, lhs: Any, rhs: Any) -> Iterator[Terms]:
    """Yield ``lhs - rhs`` entry by entry."""
    if isinstance(lhs, FormMatrix) and isinstance(rhs, list):
        rhs = lhs.base_ring().vector(rhs) if isinstance(lhs, FormVector) else lhs.base_ring().matrix(rhs)
    lhs, rhs = (space.operators().matrix(x) if isinstance(x, Matrix) else x for x in (lhs, rhs))
    matrices = [x for x in (lhs, rhs) if hasattr(x, "ncols")]
    if not matrices:
        space.require_same(lhs)
        space.require_same(rhs)
        a, b = space.operators()(lhs), space.operators()(rhs)
        if a and b and (a.is_homogeneous() and b.is_homogeneous()) and a.degree() != b.degree():
            raise InputError(
                f"the sides differ in degree: {a} has degree {a.degree()}, and {b} has {b.degree()}"
            )
        kinds = {
            isinstance(x, FormOperator)
            for x in (lhs, rhs)
            if isinstance(x, GradedElement) and any(x.degrees())
        }
        if len(kinds) > 1:
            raise InputTypeError(f"one side is a form and the other an operator: {lhs}, and {rhs}")
        yield (a - b).value
        return
    if len(matrices) == 1 and is_null(rhs if matrices[0] is lhs else lhs):
        space.require_same(matrices[0])
        yield from (x.value for x in space.operators().matrix(matrices[0]).list())
        return
    shapes = [x.shape_text() if isinstance(x, FormMatrix) else str(x) for x in (lhs, rhs)]
    if len(matrices) == 1 or lhs.dimensions() != rhs.dimensions():
        raise InputError(f"the sides differ in shape: {shapes[0]}, and {shapes[1]}")
    for p, q in zip(lhs.rows(), rhs.rows()):
        for a, b in zip(p, q):
            yield from _differences(space, a, b)


class NewNames:
    """Names for the arbitrary functions and constants of a problem. They depend on that problem alone.

    A problem that holds such a name comes from an earlier one, of which it may hold only a part. So its new
    names end in a fingerprint, and differ from those of that problem and of its other descendants.
    """

    def __init__(self, chart: Chart, values: Sequence[Terms]) -> None:
        rules = [calculus.scalar(generator(a) - x) for a, x in chart.field.rules.items()]
        terms = [term for x in (*values, *rules) for term in sorted(x.items(), key=lambda term: term[0])]
        self._taken = {*chart.names, chart.field.time_atom.name}
        for (word, _), c in terms:
            self._taken.update((x.name for x in word), (a.name for a in c.leaves()))
        self._end = ""
        if any(re.fullmatch(r"[FC]\d+(_\d+)?", name) for name in self._taken):
            self._end = f"_{crc32(str([(m, c.label()) for m, c in terms]).encode()) % 10**5}"
        self._counts: dict[str, Iterator[int]] = defaultdict(lambda: count(1))

    def __call__(self, prefix: str) -> str:
        names = (f"{prefix}{k}{self._end}" for k in self._counts[prefix])
        return next(name for name in names if name not in self._taken)


def _underived(a: Atom) -> Atom:
    (found,) = elementary.applied(a.name, (0,) * len(a.args), a.args).atoms()
    return found


def _functions(chart: Chart, values: Sequence[Terms]) -> list[Atom]:
    present = {a for terms in values for c in terms.values() for a in c.leaves()}
    found = {_underived(a) for a in present if is_function_of_coordinates(chart, a)}
    return sorted(found, key=lambda a: (len(a.name), a.name, a.key))


def solvable_functions(chart: Chart, values: Sequence[Terms]) -> list[Atom]:
    """Return the functions of plain coordinates that occur."""
    return list(filter(has_plain_arguments, _functions(chart, values)))


def _read_unknowns(
    space: SageObject, unknowns: object, residuals: Sequence[Terms]
) -> tuple[list[Atom], list[Generator]]:
    chart = space.chart
    present = {a for terms in residuals for c in terms.values() for a in c.leaves()}
    if unknowns is None:
        leaves = _functions(chart, residuals)
        forms = sorted({g.origin() for terms in residuals for w, _ in terms for g in w if g.unknown})
    else:
        keys = [space.read_key(x) for x in as_list(unknowns, "unknowns")]
        leaves = list(dict.fromkeys(key for key in keys if not isinstance(key, Generator)))
        forms = list(dict.fromkeys(key.origin() for key in keys if isinstance(key, Generator)))
    for a in leaves:
        shown = space.printer.coefficient(generator(a))
        if chart.is_jet(a) or a is chart.field.time_atom or (a.kind == "applied" and a.order):
            raise InputError(f"an unknown is a function of coordinates, a constant or a form, not {shown}")
        if a.kind == "symbol":
            continue
        arguments = {b for x in a.args for b in x.atoms()} - {chart.field.time_atom}
        same = (b for b in present.union(leaves) if b.kind == "applied" and b.name == a.name)
        plain = has_plain_arguments(a) and all(map(chart.is_jet, arguments))
        if not plain or any(_underived(b) != a for b in same):
            raise InputError(
                f"an unknown function must have the same distinct coordinates as arguments throughout, "
                f"which {shown} has not; leave it out of unknowns=[...] or replace it"
            )
    return leaves, forms


def _isolated(
    chart: Chart, residuals: Sequence[Terms], forms: Sequence[Generator]
) -> tuple[Generator, Terms] | None:
    """Return an unknown form and its value, if an equation gives it outright."""
    for terms in residuals:
        for g in forms:
            own = [m for m in terms if any(h.origin() == g for h in m[0])]
            if own != [((g,), 0)] or g.closed or any(k or calculus.degree(w) != g.degree for w, k in terms):
                continue
            if not any(is_function_of_coordinates(chart, a) for a in terms[own[0]].leaves()):
                return g, calculus.add(calculus.single(g), calculus.scale(-~terms[own[0]], terms))
    return None


def general_form(
    chart: Chart, degree: int, coordinates: Sequence[Atom], name: Callable[[], str], timed: bool
) -> Terms:
    """Return the form whose coefficients are new functions of the coordinates, and of time if ``timed``."""
    _COMPONENTS.check(comb(len(coordinates), degree))
    arguments = [*map(generator, coordinates), *[chart.time] * timed]
    return {
        (tuple(map(chart.generator, word)), 0): elementary.applied(name(), (0,) * len(arguments), arguments)
        for word in combinations(chart.sorted(coordinates), degree)
    }


def is_timed(chart: Chart, values: Sequence[Terms]) -> bool:
    """Return whether time occurs other than through the coordinates."""
    coefficients = [*chart.field.rules.values(), *(c for terms in values for c in terms.values())]
    return any(chart.field.time_atom in x.leaves() for x in map(Flattening(chart), coefficients))


class _Problem:
    """The equations on their way through the solver: unknown forms first, then functions."""

    def __init__(
        self, space: SageObject, residuals: list[Terms], leaves: list[Atom], forms: list[Generator]
    ) -> None:
        self.space, self.chart, self.flat = space, space.chart, Flattening(space.chart)
        self.original, self.residuals = residuals, list(residuals)
        self.leaves, self.forms = leaves, forms
        self.components: list[Atom] = []
        self.form_values: dict[Generator, Terms] = {}
        self.divisors: list[Quotient] = []
        self.scope = ""

    def _put(self, g: Generator, value: Terms) -> None:
        self.residuals = [put_forms(self.chart, terms, {g: value}) for terms in self.residuals]
        self.form_values = {h: put_forms(self.chart, x, {g: value}) for h, x in self.form_values.items()}
        self.form_values[g] = value

    def remove_forms(self, coordinates: list[Atom] | None) -> None:
        """Solve for the unknown forms that stand alone, and write out the others."""
        chart = self.chart
        while found := _isolated(chart, self.residuals, self.forms):
            self.divisors += [c.denominator() for c in found[1].values()]
            self._put(*found)
        if coordinates is None:
            jets = chart.coordinates_of(*self.original)
            coordinates = chart.sorted(chart.jet(a.name, k) for a in jets for k in range(a.order + 1))
            coordinates = chart.sorted([*chart.coordinates(0), *coordinates])
        timed, names = is_timed(chart, self.original), (f"#form{k}" for k in count())
        for g in self.forms:
            if any(h.origin() == g for terms in self.residuals for word, _ in terms for h in word):
                value = general_form(chart, g.degree, coordinates, names.__next__, timed)
                self.components += [a for c in value.values() for a in c.atoms()]
                self.residuals += [chart.exterior_derivative(value)] * g.closed
                self._put(g, value)
                shown = ", ".join(self.space.printer.coefficient(generator(a)) for a in coordinates)
                self.scope = f" with forms in the coordinates {shown}"

    def system(self) -> System:
        chart = self.chart
        constants = {a: elementary.applied(f"={a.name}", (), []) for a in self.leaves if a.kind == "symbol"}
        put = Substitution(constants.get)
        values = [put(self.flat(c)) for terms in self.residuals for _, c in sorted(terms.items())]
        unknowns = {
            b.name: [v for x in b.args for v in x.atoms()]
            for a in [*self.components, *self.leaves]
            for b in put(self.flat(generator(a))).atoms()
        }
        jets = [self.flat.atom(a) for a in chart.coordinates_of(*self.residuals)]
        return System(values, unknowns, [chart.field.time_atom, *jets])

    def solution(self, system: System, fresh: NewNames) -> FormSolution:
        chart, forms = self.chart, self.space.forms()
        public = _Renaming(self.flat, fresh)
        values = [public(x) for x in system.values.values()]
        inner = Replacement(chart, dict(zip([*self.components, *self.leaves], values)), {})
        leaves = dict(zip(self.leaves, values[len(self.components) :]))
        leaves = {a: x for a, x in leaves.items() if x != generator(a)}
        solved = {g: inner(self.form_values[g]) for g in self.forms if g in self.form_values}
        equations = [calculus.scalar(public(system.in_original_variables(e.value))) for e in system.equations]
        if not equations:
            check = Replacement(chart, leaves, solved)
            equations = [part for x in self.original for part in calculus.by_power(check(x)) if part]
        left = [*system.values.values(), *(e.value for e in system.equations)]
        names = {a.name for x in left for a in system.occurrences(x)}
        free = [
            public(system.in_original_variables(system.function(n))) for n in system.arguments if n in names
        ]
        pairs = [(calculus.scalar(generator(a)), calculus.scalar(x)) for a, x in leaves.items()]
        pairs += [(calculus.single(g), terms) for g, terms in solved.items()]
        return FormSolution(
            self.space,
            [(forms.wrap(key), forms.wrap(terms)) for key, terms in pairs],
            [*free, *(forms.wrap(calculus.single(g)) for g in self.forms if g not in solved)],
            list(map(forms.wrap, equations)),
            [*self.divisors, *(self.flat.undo(x) for x in system.divisors if not x.is_rational())],
        )


class _Renaming:
    """Takes values back to the coordinates, and gives names to the functions that the solver made."""

    def __init__(self, flat: Flattening, fresh: Callable[[str], str]) -> None:
        self._flat, self._fresh = flat, fresh
        self._names: dict[str, str] = {}
        self._put = Substitution(self._rule)

    def _rule(self, a: Atom) -> Quotient | None:
        if a.kind != "applied" or a.name[0] not in "#=":
            return None
        if a.name[0] == "=":
            return symbol(a.name[1:])
        if a.name not in self._names:
            self._names[a.name] = self._fresh("F" if a.args else "C")
        name = self._names[a.name]
        return elementary.applied(name, a.orders, list(map(self._put, a.args))) if a.args else symbol(name)

    def __call__(self, x: Quotient) -> Quotient:
        return self._flat.undo(self._put(x))


@serial
def solve_forms(
    equations: object, unknowns: object = None, coordinates: object = None, steps: int = MOST_STEPS
) -> FormSolution:
    r"""
    Solve equations between forms, operators, or vectors or matrices of them.

    The result is the general solution, in terms of free functions ``F1``, ``F2``, ... and constants
    ``C1``, ``C2``, ... If the equations hold such a name already, the new ones end in a number that
    belongs to these equations, as in ``F1_40213``. Equations that could not be solved are part of the
    result; see :class:`~sage_flatness.forms.solution.FormSolution`.

    INPUT:

    - ``equations`` -- a pair ``(lhs, rhs)``, or one side if the other is zero, or a list of these
    - ``unknowns`` -- functions of coordinates, symbols and unknown forms; by default all the functions
      of coordinates and all the unknown forms that occur. Earlier ones are expressed by later ones.
    - ``coordinates`` -- those in which an unknown form is sought, unless an equation gives it outright;
      by default the generators, and the derivatives up to those that occur
    - ``steps`` -- a bound on the number of steps, after which the rest is returned unsolved

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
        sage: f, g = J.function("f", [x, y]), J.function("g", [y])
        sage: solve_forms((J.d(f), g*J.d(x) + x*cos(y)*J.d(y))).particular()
        f(x, y) == x*sin(y)
        g(y) == sin(y)
        ...
        sage: solve_forms((J.d(f), x*J.d(y)))
        Traceback (most recent call last):
        ...
        InconsistentError: the equations have no solution: they imply 1 == 0
    """
    return solve_within([], equations, unknowns, coordinates, steps)


def solve_within(
    context: Sequence[Terms],
    equations: object,
    unknowns: object,
    coordinates: object = None,
    steps: int = MOST_STEPS,
) -> FormSolution:
    """Solve equations that are one step of a larger problem, whose names the solution must avoid."""
    pairs, steps = _sides(equations), whole_number(steps, "steps")
    known = [x for pair in pairs for x in pair if isinstance(x, GradedElement | FormMatrix)]
    if not known:
        raise InputTypeError(
            f"expected forms, operators or their matrices, not {equations}: use J.forms()(...)"
        )
    space = known[0].jet_space()
    residuals = [terms for pair in pairs for terms in _differences(space, *pair)]
    leaves, forms = _read_unknowns(space, unknowns, residuals)
    named = [*(calculus.scalar(generator(a)) for a in leaves), *map(calculus.single, forms)]
    sides = [y.value for x in known for y in (x.list() if isinstance(x, FormMatrix) else [x])]
    fresh = NewNames(space.chart, [*residuals, *sides, *named, *context])
    problem = _Problem(space, residuals, leaves, forms)
    problem.remove_forms(None if coordinates is None else space.read_coordinates(coordinates))
    try:
        system = problem.system()
        solver.solve(system, steps)
        return problem.solution(system, fresh)
    except Contradiction as error:
        value = _Renaming(problem.flat, str)(error.value)
        shown = space.printer.coefficient(ONE if value.is_rational() else value.scaled(~value.scale))
        raise InconsistentError(
            f"the equations have no solution{problem.scope}: they imply {shown} == 0"
        ) from None
    except NotInvertibleError:
        raise InconsistentError("the equations have no solution: they make a denominator vanish") from None
