"""Steps 3 to 5: the three equations for ``mu`` and ``M``, each solved within an ansatz."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, product

from ...coefficients.printing import expression
from ...coefficients.quotient import Atom, generator
from ...errors import UndecidedError
from ...forms import InconsistentError
from ...forms.element import GradedElement
from ...forms.matrix import FormMatrix, FormVector
from ...forms.solution import FormSolution
from ...forms.solve import MOST_STEPS, NewNames, general_form, is_timed, solvable_functions, solve_within

#: The highest power of ``D`` in each entry that is unknown.
Pattern = Mapping[tuple[int, int], int]

_MAX_CHOICES = 256


def _ansatz(
    known: Sequence[GradedElement],
    size: int,
    degree: int,
    pattern: Pattern,
    coordinates: Sequence[Atom] | None,
) -> FormMatrix:
    """Return operators of a degree with unknown coefficients, by default in what ``known`` holds."""
    space, values = known[0].jet_space(), [x.value for x in known]
    chart, ring = space.chart, space.operators()
    if coordinates is None:
        coordinates = chart.coordinates_of(*values) or chart.coordinates(0)
    name, timed = partial(NewNames(chart, values), "mu" if degree else "M"), is_timed(chart, values)

    def entry(i: int, j: int) -> GradedElement | int:
        if (i, j) not in pattern:
            return int(i == j and not degree)
        powers = range(pattern[i, j] + 1)
        return sum(
            ring.wrap(general_form(chart, degree, coordinates, name, timed)) * ring.gen() ** k for k in powers
        )

    return ring.matrix([[entry(i, j) for j in range(size)] for i in range(size)])


def triangular(omega: FormVector, degree: int) -> Pattern:
    """Let the closed forms and their derivatives correct the others; without any, seek factors."""
    closed = [i for i, form in enumerate(omega) if form.is_closed()]
    others = [i for i in range(len(omega)) if i not in closed]
    return dict.fromkeys(product(others, closed), degree) or dict.fromkeys(product(others, others), degree)


def mu_ansatz(omega: FormVector, pattern: Pattern, coordinates: Sequence[Atom] | None = None) -> FormMatrix:
    reached = [omega[j].time_derivative(k) for (_, j), top in pattern.items() for k in range(top + 1)]
    return _ansatz([*omega, *reached], len(omega), 1, pattern, coordinates)


def pattern_for(mu: FormMatrix) -> Pattern:
    """Return the entries that a power of ``mu`` can reach, which are those that ``M`` needs."""
    n = mu.nrows()
    direct = {(i, j): int(mu[i, j].order()) for i, j in product(range(n), repeat=2) if mu[i, j]}
    pattern = dict(direct)
    for _ in range(n - 2):
        for ((i, j), a), ((k, l), b) in product(list(pattern.items()), direct.items()):
            if j == k and len({i, j, l}) == 3:
                pattern[i, l] = max(pattern.get((i, l), 0), a + b)
    return pattern


def M_ansatz(mu: FormMatrix, pattern: Pattern, coordinates: Sequence[Atom] | None = None) -> FormMatrix:
    return _ansatz(mu.list(), mu.nrows(), 0, pattern, coordinates)


def _solved(
    lhs: FormMatrix, rhs: FormMatrix, carriers: Sequence[FormMatrix], what: str, steps: int
) -> FormSolution:
    """Solve an equation for the unknowns of some matrices, those of the first one first."""
    space = lhs.jet_space()
    unknowns = []
    for matrix in carriers:
        values = [x.value for x in matrix.list()]
        unknowns += [expression(generator(a)) for a in solvable_functions(space.chart, values)]
        forms = {g.origin() for terms in values for word, _ in terms for g in word if g.unknown}
        unknowns += [space.unknown_form(g.name, g.degree, g.closed) for g in sorted(forms)]
    try:
        solution = solve_within(
            [x.value for matrix in carriers for x in matrix.list()], (lhs, rhs), unknowns, steps=steps
        )
    except InconsistentError as error:
        raise UndecidedError(f"the ansatz is exhausted, as it holds no solution of {what}: {error}") from None
    if solution.is_complete():
        return solution
    if (particular := solution.particular()).is_complete():
        return particular
    left = ", ".join(f"{space.forms()(x)} == 0" for x in solution.equations())
    raise UndecidedError(f"could not finish solving {what}; narrow the ansatz, or solve {left}")


def solve_mu(omega: FormVector, ansatz: FormMatrix, steps: int = MOST_STEPS) -> FormSolution:
    return _solved(omega.exterior_derivative(), ansatz * omega, [ansatz], "d(omega) = mu*omega", steps)


def solve_compatibility(mu: FormMatrix, steps: int = MOST_STEPS) -> FormSolution:
    return _solved(mu.exterior_derivative(), mu * mu, [mu], "d(mu) = mu*mu", steps)


def solve_M(mu: FormMatrix, ansatz: FormMatrix, steps: int = MOST_STEPS) -> FormSolution:
    return _solved(ansatz.exterior_derivative(), -ansatz * mu, [ansatz, mu], "d(M) = -M*mu", steps)


def _choices(M: FormMatrix, solution: FormSolution) -> Iterator[FormMatrix]:
    yield M.subs(solution.particular(0))
    yield M.subs(solution.particular(1))
    general = M.subs(solution)
    free = [
        x for x in solution.free_functions() if not hasattr(x, "wedge") and M.jet_space().is_replaceable(x)
    ]
    for numbers in islice(product((0, 1), repeat=len(free)), _MAX_CHOICES):
        yield general.subs(dict(zip(free, numbers)))


def unimodular(M: FormMatrix, solution: FormSolution) -> FormMatrix:
    """Return a unimodular matrix among the solutions, with 0 or 1 for each free function."""
    for choice in _choices(M, solution):
        if choice.is_unimodular():
            return choice
    raise UndecidedError("no solution M is unimodular with 0 or 1 for its free functions: try another ansatz")
