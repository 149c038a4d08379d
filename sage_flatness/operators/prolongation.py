"""The rank and the torsion of a matrix F over K(delta)[D], from ranks at a point.

Write signals as ``z = w_0 + w_1' + w_2'' + ...`` and move each derivative in ``F z`` to the far left. What
stands under the derivatives is linear in the ``w_k`` over K(delta), and these equations are the prolongation
of F. The orders at which its columns turn dependent are the controllability indices. For x' = A x + B u,
eliminating the states from it leaves the Krylov matrix.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from math import comb
from typing import NamedTuple

from ..coefficients.quotient import ZERO, Quotient
from ..coefficients.residues import NoResidues, Point, at_a_point, require_independent
from ..core.budget import OverBudget, budget
from ..core.progress import Progress
from .delays import SkewRing
from .reduction import Line, combination, degree, leading_vector
from .skew import term
from .syzygy import as_vectors, exact_weights, polynomial_relation
from .toeplitz import Independence, Multiples, Stencil, Terms, Vectors

#: The order of a derivative, and the number of a variable.
Column = tuple[int, int]

_RATIOS = (3, 4, 7)  # of each delay to the one before, at the points that are tried
_PROOF = 5e5  # the work that an exact proof of a lower rank may take
_RELATIONS = 1e7
_RANKS = 3e8


@contextmanager
def _within(work: float) -> Iterator[None]:
    try:
        with budget(work):
            yield
    except OverBudget:
        raise NoResidues("the ranks at a point take too much work") from None


def cleared(ring: SkewRing, line: Line) -> Line:
    """Return a multiple of a row that is polynomial in the delays."""
    factor = ring.scalars.denominator(c for x in line for c in x)
    return [ring.mul((factor,), x) for x in line]


def varies_with_delays(ring: SkewRing, lines: Iterable[Line]) -> bool:
    """Return whether the coefficients do not commute, which makes their fractions costly."""
    return not ring.scalars.commute([c for line in lines for x in line for c in x])


def prolongation(ring: SkewRing, lines: Sequence[Line], columns: Iterable[Column]) -> Vectors:
    """Return columns for polynomial rows. Entry ``a*len(lines) + i`` is row ``i`` under derivative ``a``."""
    scalars, found = ring.scalars, []
    derivative, terms_of = cache(scalars.field.derivation), cache(scalars.terms)
    for k, j in columns:
        terms: Terms = {}
        for i, line in enumerate(lines):
            for order, x in enumerate(line[j], k):
                for e, c in terms_of(x).items():
                    for a in range(order, -1, -1):
                        key = a * len(lines) + i, e
                        terms[key] = terms.get(key, ZERO) + c.scaled((-1) ** (order - a) * comb(order, a))
                        if not (a and (c := derivative(c))):
                            break
        found.append({key: c for key, c in terms.items() if c})
    return Vectors(scalars.field, scalars.lengths, found, False)


def coefficients(vectors: Vectors) -> list[Quotient]:
    return [c for vector in vectors.terms for c in vector.values()]


def first_dependent(vectors: Vectors, seed: int = 0) -> int | None:
    """Return the first vector that seems to depend on earlier ones. ``None`` proves that there is none."""
    require_independent(coefficients(vectors))

    def find(point: Point) -> int | None:
        span = Independence(vectors.on_a_line(_RATIOS[seed % len(_RATIOS)]), point)
        return next((j for j in range(len(vectors.terms)) if not span.add(j)), None)

    return at_a_point(find, seed)


@_within(_PROOF)
def reduced_rows(ring: SkewRing, lines: Iterable[Line]) -> list[Line]:
    """Return equivalent polynomial rows whose leading vectors are proved independent."""
    rows = [cleared(ring, line) for line in lines]
    while rows := sorted(filter(any, rows), key=degree):
        leads = list(map(leading_vector, rows))
        vectors = as_vectors(ring.scalars, leads, True)
        if (last := first_dependent(vectors)) is None or (last := first_dependent(vectors, 1)) is None:
            break
        if not (weights := polynomial_relation(ring.scalars, leads[: last + 1], left=True)):
            raise NoResidues("the points that were tried disagree")
        target = max(i for i, c in enumerate(weights) if c)
        factors = {i: term(c, degree(rows[target]) - degree(rows[i])) for i, c in enumerate(weights)}
        rows[target] = combination(ring, factors, rows, len(rows[target]))
    return rows


@_within(_RANKS)
def _at_infinity(ring: SkewRing, rows: Sequence[Line], width: int, seed: int) -> tuple[int, int]:
    """Return lower bounds on the rank, and on the order if that is full, from the highest derivatives alone.

    Each further layer of those adds at most the rank, and what it adds less is lost to the order.
    """
    degrees, top = list(map(degree, rows)), 1

    def layers(point: Point) -> list[int]:
        span, added = Independence(vectors, point), [0]
        while len(added) <= top + 1 and added[-1] < len(rows):
            added.append(sum(span.add((len(added) - 1) * width + j) for j in range(width)))
        return added[1:]

    while True:
        vectors = prolongation(ring, rows, [(k, j) for k in range(top + 1) for j in range(width)])
        require_independent(coefficients(vectors))
        terms = [
            {(i, e): c for (i, e), c in x.items() if i // len(rows) >= degrees[i % len(rows)]}
            for x in vectors.terms
        ]
        vectors = vectors._replace(terms=terms).on_a_line(_RATIOS[seed % len(_RATIOS)])
        if (added := at_a_point(layers, seed))[-1] == len(rows) or top >= sum(degrees):
            return added[-1], sum(degrees) - sum(len(rows) - n for n in added)
        top = min(2 * top + 1, sum(degrees))


def _shape(ring: SkewRing, lines: Sequence[Line], width: int, seed: int) -> tuple[list[Line], int, int]:
    """Return equivalent rows, their rank and their order: exactly if that is cheap, else at some points."""
    with suppress(NoResidues):
        rows = reduced_rows(ring, lines)
        return rows, len(rows), sum(map(degree, rows))
    rows = [cleared(ring, line) for line in lines if any(line)]
    return rows, *max(_at_infinity(ring, rows, width, seed + k) for k in range(len(_RATIOS)))


def rank(ring: SkewRing, lines: Sequence[Line], width: int) -> int:
    """Return the rank of a matrix, or raise ``NoResidues``."""
    return _shape(ring, lines, width, 0)[1]


class Indices(NamedTuple):
    """The first dependent column of each free variable. ``order`` is the number of initial values."""

    rank: int
    order: int
    free: list[Column]

    def torsion(self) -> int:
        """Return the order of the dynamics that no free variable reaches."""
        return self.order - sum(k for k, _ in self.free)


@_within(_RANKS)
def _free_columns(ring: SkewRing, rows: Sequence[Line], width: int, order: int, seed: int) -> list[Column]:
    """Return the first dependent columns. A point can make their orders too low, but never too high."""
    degrees, wanted = sum(map(degree, rows)), width - len(rows)
    top = -(-order // wanted)

    def find(point: Point) -> list[Column]:
        span, found = Independence(vectors, point), 0
        free: dict[int, int] = {}
        for number, (k, j) in enumerate(columns):
            progress(f"derivative {k} of at most {order}")
            if len(free) < wanted and j not in free:
                if found < len(rows) * (k + 1) + degrees and span.add(number):
                    found += 1
                else:
                    free[j] = k
        return [(k, j) for j, k in sorted(free.items())]

    with Progress("Deciding flatness") as progress:
        while True:
            columns = [(k, j) for k in range(top + 1) for j in range(width)]
            require_independent(coefficients(vectors := prolongation(ring, rows, columns)))
            vectors = vectors.on_a_line(_RATIOS[seed % len(_RATIOS)])
            if len(free := at_a_point(find, seed)) == wanted:
                return free
            if top == order:
                raise NoResidues("the points that were tried disagree")
            top = min(top + 1 + top // 2, order)


def _transposed(vectors: Vectors, entries: Sequence[int]) -> Vectors:
    rows: dict[int, Terms] = {i: {} for i in entries}
    for j, column in enumerate(vectors.terms):
        for (i, e), c in column.items():
            rows[i][j, e] = c
    return vectors._replace(terms=list(rows.values()), are_rows=True)


def _has_relations(vectors: Vectors, count: int, exact: bool) -> bool:
    """Return whether so many independent relations are found, with the delays left as they are."""

    def find(point: Point) -> list[Stencil]:
        multiples = Multiples(vectors, point)
        return list(map(multiples.stencil, islice(multiples.relations(range(len(vectors.terms))), count)))

    with suppress(OverBudget), budget(_PROOF if exact else _RELATIONS):
        found = at_a_point(find)
        return len(found) == count and (not exact or all(exact_weights(vectors, x) for x in found))
    return False


def _is_confirmed(ring: SkewRing, rows: Sequence[Line], width: int, found: Indices, exact: bool) -> bool:
    """Bound a rank from above: by rows that give the autonomous elements, or else by solutions."""
    top, ends = max(k for k, _ in found.free), {j: k for k, j in found.free}
    every = [(k, j) for k in range(top + 1) for j in range(width)]
    entries = [a * len(rows) + i for i, row in enumerate(rows) for a in range(top + degree(row) + 1)]
    is_reduced = found.order == sum(map(degree, rows))
    if is_reduced and _has_relations(
        _transposed(prolongation(ring, rows, every), entries), found.torsion(), exact
    ):
        return True
    return all(
        _has_relations(prolongation(ring, rows, columns), 1, exact)
        for last, i in found.free
        if (columns := [(k, j) for k, j in every if k <= last and (j == i or k < ends.get(j, top + 1))])
    )


def indices(ring: SkewRing, lines: Sequence[Line], width: int, seed: int = 0) -> Indices:
    """Return the indices of a matrix, or raise ``NoResidues``."""
    rows, count, order = _shape(ring, lines, width, seed)
    if count < len(rows):
        raise NoResidues("some equations follow from the others in a way that is too long to find")
    found = Indices(count, order, [])
    if len(rows) == width:
        return found
    # Delays in a fixed ratio are no random point, so with several only relations can show a lower rank.
    several, tried = len(ring.scalars.lengths) > 1, []
    for attempt in range(len(_RATIOS)):
        tried.append(found._replace(free=_free_columns(ring, rows, width, order, seed + attempt)))
        found = min(tried, key=Indices.torsion)
        if not found.torsion() or (
            attempt == several and _is_confirmed(ring, rows, width, found, exact=True)
        ):
            return found
    if several and not _is_confirmed(ring, rows, width, found, exact=False):
        raise NoResidues("the ranks at a point do not decide")
    return found
