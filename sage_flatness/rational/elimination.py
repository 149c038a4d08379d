"""Rank, determinant, kernel and the default inverse of a matrix over a domain's field."""

import math
from typing import TypeAlias

import numpy as np
from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.integer_ring import ZZ
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix, RingElement, Vector

from ..core.fraction_free import Echelon
from .domain import Domain
from .errors import SingularMatrixError
from .modular import adjugate

# Below this size, or above this degree of the determinant, FLINT's polynomial arithmetic wins.
MODULAR_SIZE = 6
MODULAR_DEGREE = 1500
LONGEST_VECTOR_SHOWN = 300
#: A matrix over a domain's ``flat``.
Rows: TypeAlias = list[list[RingElement]]


def echelon(domain: Domain, rows: Rows, width: int) -> Echelon[RingElement]:
    size = (lambda x: x.number_of_terms()) if domain.parameters else (lambda x: x.degree())
    return Echelon(rows, width, domain.flat.one(), size)


def clear_rows(domain: Domain, M: Matrix) -> tuple[Rows, list[RingElement]]:
    """Return the rows of ``M`` as polynomials, and the denominator of each."""
    entries, width = M.list(), M.ncols()
    cleared = [domain.common_denominator(entries[i * width : (i + 1) * width]) for i in range(M.nrows())]
    return [row for row, _ in cleared], [denominator for _, denominator in cleared]


def polynomial_rank(domain: Domain, rows: Rows) -> int:
    """Return the rank. The value at one point proves a full rank; any other takes elimination."""
    if not rows or not rows[0]:
        return 0
    point = [domain.numbers(101 + 37 * i * i) for i in range(domain.flat.ngens())]
    rank = matrix(domain.numbers, [[x(*point) for x in row] for row in rows]).rank()
    if rank == min(len(rows), len(rows[0])):
        return rank
    return len(echelon(domain, rows, len(rows[0])).pivots)


def kernel_vector(domain: Domain, rows: Rows) -> Vector:
    """Return a primitive polynomial vector in the kernel of a singular square matrix."""
    found = echelon(domain, rows, len(rows))
    free = next(j for j in range(len(rows)) if j not in found.pivots)
    entries = [domain.flat.zero()] * len(rows)
    entries[free] = common = found.minor
    for j, weight in zip(found.pivots, found.coordinates(free)):
        entries[j], common = -weight, common.gcd(weight)
    common *= domain.lead(found.minor // common)
    return vector(domain.flat, [x // common for x in entries])


def require_regular(domain: Domain, rows: Rows, complaint: str) -> None:
    """Raise an error with the rank and a kernel vector if a square matrix is singular."""
    if (rank := polynomial_rank(domain, rows)) < len(rows):
        kernel = kernel_vector(domain, rows)
        shown = kernel if len(str(kernel)) <= LONGEST_VECTOR_SHOWN else "this error's kernel_vector"
        message = f"{complaint}: its rank is {rank}, and it sends {shown} to zero"
        raise SingularMatrixError(message, rank, kernel)


def _modular_adjugate(
    domain: Domain, rows: Rows
) -> tuple[list[RingElement], RingElement, RingElement] | None:
    """Return ``(X, d, c)`` with inverse `X/d` and determinant `c d`, where the modular method pays."""
    if domain.parameters or domain.numbers is not QQ or len(rows) < MODULAR_SIZE:
        return None
    degrees = [[x.degree() for x in row] for row in rows]
    degree = int(min(sum(map(max, degrees)), sum(map(max, zip(*degrees)))))
    if degree > MODULAR_DEGREE:
        return None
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


def polynomial_determinant(domain: Domain, rows: Rows) -> RingElement:
    """Return the determinant of a square matrix of polynomials."""
    if polynomial_rank(domain, rows) < len(rows):
        return domain.flat.zero()
    if found := _modular_adjugate(domain, rows):
        return found[1] * found[2]
    form = echelon(domain, rows, len(rows))
    return form.sign * form.minor


def inverse(domain: Domain, rows: Rows, denominators: list[RingElement], modular: bool) -> Matrix:
    """Invert the nonsingular matrix whose rows are ``rows`` over ``denominators``."""
    size, flat = len(rows), domain.flat
    irreducible = False
    if modular and (found := _modular_adjugate(domain, rows)):
        numerators, common, _ = found
        # One factorisation replaces a greatest common divisor for each entry.
        irreducible = common.degree() < size * size and domain.factors(common) == [(common, 1)]
    else:
        augmented = [row + [flat(int(i == j)) for j in range(size)] for i, row in enumerate(rows)]
        form = echelon(domain, augmented, size)
        columns = [form.coordinates(size + j) for j in range(size)]
        numerators, common = [x for row in zip(*columns) for x in row], form.minor
    if any(d != 1 for d in denominators):
        numerators = [x * d for x, d in zip(numerators, denominators * size)]
    entries = [domain.fraction(x, common, irreducible and x.degree() < common.degree()) for x in numerators]
    return matrix(domain.field, size, size, entries)
