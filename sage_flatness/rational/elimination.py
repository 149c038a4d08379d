"""Rank, determinant, kernel and the default inverse of a matrix over a domain's field."""

import math
from typing import Any, NamedTuple

from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.integer_ring import ZZ
from sage.rings.rational_field import QQ

from .domain import Domain
from .errors import SingularMatrixError

# Below this size, or above this degree of the determinant, FLINT's polynomial arithmetic wins.
MODULAR_SIZE = 6
MODULAR_DEGREE = 1500
LONGEST_VECTOR_SHOWN = 300


class Echelon(NamedTuple):
    """A reduced echelon form times ``minor``, which is the minor of the pivots up to ``sign``."""

    rows: list[list[Any]]
    pivots: list[int]
    minor: Any
    sign: int


def eliminate(domain: Domain, rows: list[list[Any]], reduced: bool = True) -> Echelon:
    """Run Bareiss's fraction-free elimination on polynomials, above the pivots too if ``reduced``."""
    rows, minor, sign = list(rows), domain.flat.one(), 1
    pivots: list[int] = []
    size = (lambda x: x.number_of_terms()) if domain.parameters else (lambda x: x.degree())
    for j in range(len(rows[0]) if rows else 0):
        k = len(pivots)
        candidates = [(size(rows[i][j]), i) for i in range(k, len(rows)) if rows[i][j]]
        if not candidates:
            continue
        if (best := min(candidates)[1]) != k:
            rows[k], rows[best], sign = rows[best], rows[k], -sign
        top = rows[k]
        for i in range(0 if reduced else k, len(rows)):
            if i != k:
                pivot, factor = top[j], rows[i][j]
                rows[i] = [(pivot * x - factor * y) // minor if x or y else x for x, y in zip(rows[i], top)]
        pivots.append(j)
        minor = top[j]
    return Echelon(rows, pivots, minor, sign)


def clear_rows(domain: Domain, M: Any) -> tuple[list[list[Any]], list[Any]]:
    """Return the rows of ``M`` as polynomials, and the denominator of each."""
    entries, width = M.list(), M.ncols()
    cleared = [domain.common_denominator(entries[i * width : (i + 1) * width]) for i in range(M.nrows())]
    return [row for row, _ in cleared], [denominator for _, denominator in cleared]


def polynomial_rank(domain: Domain, rows: list[list[Any]]) -> int:
    """Return the rank. The value at one point proves a full rank; any other takes elimination."""
    if not rows or not rows[0]:
        return 0
    point = [domain.numbers(101 + 37 * i * i) for i in range(domain.flat.ngens())]
    rank = matrix(domain.numbers, [[x(*point) for x in row] for row in rows]).rank()
    if rank == min(len(rows), len(rows[0])):
        return rank
    return len(eliminate(domain, rows, reduced=False).pivots)


def kernel_vector(domain: Domain, rows: list[list[Any]]) -> Any:
    """Return a primitive polynomial vector in the right kernel, which must not be zero."""
    echelon = eliminate(domain, rows)
    free = next(j for j in range(len(rows[0])) if j not in echelon.pivots)
    entries = [domain.flat.zero()] * len(rows[0])
    entries[free] = common = echelon.minor
    for row, j in zip(echelon.rows, echelon.pivots):
        entries[j] = -row[free]
        common = common.gcd(row[free])
    common *= domain.lead(echelon.minor // common)
    return vector(domain.flat, [x // common for x in entries])


def require_regular(domain: Domain, rows: list[list[Any]], complaint: str) -> None:
    """Raise an error with the rank and a kernel vector if a square matrix is singular."""
    if (rank := polynomial_rank(domain, rows)) < len(rows):
        kernel = kernel_vector(domain, rows)
        shown = kernel if len(str(kernel)) <= LONGEST_VECTOR_SHOWN else "this error's kernel_vector"
        message = f"{complaint}: its rank is {rank}, and it sends {shown} to zero"
        raise SingularMatrixError(message, rank, kernel)


def _modular_adjugate(domain: Domain, rows: list[list[Any]]) -> tuple[list[Any], Any, Any] | None:
    """Return ``(X, d, c)`` with inverse `X/d` and determinant `c d`, where the modular method pays."""
    if domain.parameters or domain.numbers is not QQ or len(rows) < MODULAR_SIZE:
        return None
    degrees = [[x.degree() for x in row] for row in rows]
    degree = int(min(sum(map(max, degrees)), sum(map(max, zip(*degrees)))))
    if degree > MODULAR_DEGREE:
        return None

    import numpy as np

    from .modular import adjugate

    size, length, flat = len(rows), int(max(map(max, degrees))) + 1, domain.flat
    scales = [math.lcm(*(int(x.denominator()) for x in row)) for row in rows]
    coefficients = [
        [[int(c) for c in (x if scale == 1 else x * scale).padded_list(length)] for x in row]
        for row, scale in zip(rows, scales)
    ]
    entries, determinant = adjugate(np.array(coefficients, dtype=object), degree)
    denominator = flat(determinant)
    lead = denominator.leading_coefficient()
    factors = [flat(scale / lead) for scale in scales] * size
    # FLINT reads integer polynomials faster than rational ones, and converts between them for free.
    integers, polynomial = flat.change_ring(ZZ), type(denominator)
    numerators = [polynomial(flat, integers(x)) * factor for x, factor in zip(entries, factors)]
    return numerators, denominator.monic(), lead / math.prod(scales)


def polynomial_determinant(domain: Domain, rows: list[list[Any]]) -> Any:
    """Return the determinant of a square matrix of polynomials."""
    if polynomial_rank(domain, rows) < len(rows):
        return domain.flat.zero()
    if found := _modular_adjugate(domain, rows):
        return found[1] * found[2]
    echelon = eliminate(domain, rows, reduced=False)
    return echelon.sign * echelon.minor


def inverse(domain: Domain, rows: list[list[Any]], denominators: list[Any], modular: bool = True) -> Any:
    """Invert the nonsingular matrix whose rows are ``rows`` over ``denominators``."""
    size, flat = len(rows), domain.flat
    irreducible = False
    if modular and (found := _modular_adjugate(domain, rows)):
        numerators, common, _ = found
        # One factorisation replaces a greatest common divisor for each entry.
        irreducible = common.degree() < size * size and common.is_irreducible()
    else:
        augmented = [row + [flat(int(i == j)) for j in range(size)] for i, row in enumerate(rows)]
        echelon = eliminate(domain, augmented)
        numerators, common = [x for row in echelon.rows for x in row[size:]], echelon.minor
    if any(d != 1 for d in denominators):
        numerators = [x * d for x, d in zip(numerators, denominators * size)]
    entries = [domain.fraction(x, common, irreducible and x.degree() < common.degree()) for x in numerators]
    return matrix(domain.field, size, size, entries)
