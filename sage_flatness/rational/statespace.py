"""Minimal realizations, coprime fractions, column reduction, and the inverse built from them."""

import math
from collections.abc import Iterator
from itertools import count, islice

from sage.matrix.constructor import matrix
from sage.matrix.special import diagonal_matrix, identity_matrix
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.structure.element import Matrix
from sage.structure.parent import Parent

from ..core.sizes import STATES
from .domain import Domain


def coefficient_matrix(N: Matrix, power: int) -> Matrix:
    """Return the constant matrix at one power of the variable in a polynomial matrix."""
    return matrix(N.base_ring().base_ring(), N.nrows(), N.ncols(), [x[power] for x in N.list()])


def column_degrees(N: Matrix) -> list[int]:
    """Return the degree of each column, with -1 for a zero column."""
    return [max((N[i, j].degree() for i in range(N.nrows())), default=-1) for j in range(N.ncols())]


def reduce_columns(N: Matrix) -> tuple[Matrix, Matrix]:
    """Return ``(N U, U)`` with `U` unimodular and the nonzero columns of `N U` column reduced."""
    # Sage's reduced_form takes about as long at 6 x 6, twice as long at 12 x 12, and 5 to 8 times at 20 x 20.
    ring = N.base_ring()
    N, U = N.__copy__(), identity_matrix(ring, N.ncols()).__copy__()
    while True:
        degrees = column_degrees(N)
        columns = sorted((j for j, degree in enumerate(degrees) if degree >= 0), key=degrees.__getitem__)
        entries = [N[i, j][degrees[j]] for i in range(N.nrows()) for j in columns]
        leading = matrix(ring.base_ring(), N.nrows(), len(columns), entries).echelon_form()
        pivots = leading.pivots()
        if len(pivots) == len(columns):
            return N, U
        # A column without a pivot is, in its leading terms, a combination of columns of no higher degree.
        for position, j in enumerate(columns):
            if position not in pivots:
                for row, pivot in enumerate(pivots):
                    if weight := leading[row, position]:
                        multiple = -weight * ring.gen() ** (degrees[j] - degrees[columns[pivot]])
                        N.add_multiple_of_column(j, columns[pivot], multiple)
                        U.add_multiple_of_column(j, columns[pivot], multiple)


def _controller_form(N: Matrix, denominators: list[Polynomial]) -> tuple[Matrix, Matrix, Matrix]:
    """Realize the strictly proper part of each column, over its monic denominator, by a companion matrix."""
    field, order = N.base_ring().base_ring(), sum(d.degree() for d in denominators)
    STATES.check(order)
    A, B, C = matrix(field, order, order), matrix(field, order, N.ncols()), matrix(field, N.nrows(), order)
    first = 0
    for j, d in enumerate(denominators):
        last = first + d.degree() - 1
        remainders = [N[i, j] % d for i in range(N.nrows())]
        for k in range(d.degree()):
            A[last, first + k] = -d[k]
            if first + k < last:
                A[first + k, first + k + 1] = 1
            else:
                B[last, j] = 1
            for i, remainder in enumerate(remainders):
                C[i, first + k] = remainder[k]
        first = last + 1
    return A, B, C


def _krylov(C: Matrix, A: Matrix, blocks: int) -> Matrix:
    """Stack `C, C A, C A^2, ...`."""
    entries = []
    for _ in range(blocks):
        entries += C.list()
        C = C * A
    return matrix(A.base_ring(), blocks * C.nrows(), C.ncols(), entries)


def minimal_realization(domain: Domain, G: Matrix) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """Return ``(A, B, C, D)`` with `G = C (s - A)^{-1} B + D`, `A` smallest and `D` polynomial."""
    N, denominators = matrix(domain.ring, G.nrows(), G.ncols()), []
    for j in range(G.ncols()):
        N[:, j], d = domain.split(G[:, j])
        denominators.append(d)
    A, B, C = _controller_form(N, denominators)
    quotients = [x // d for x, d in zip(N.list(), denominators * G.nrows())]
    D = matrix(domain.ring, G.nrows(), G.ncols(), quotients)
    # The controller form is controllable, so only its unobservable part has to go.
    blocks, rank = max(1, math.ceil(A.nrows() / max(1, G.nrows()))), -1
    while True:
        observed = _krylov(C, A, blocks).echelon_form()
        states = list(observed.pivots())
        if len(states) == A.nrows():
            return A, B, C, D
        T = observed[: len(states)]
        reduced = (T * A).matrix_from_columns(states)
        if len(states) == rank or reduced * T == T * A:
            return reduced, T * B, C.matrix_from_columns(states), D
        blocks, rank = 2 * blocks, len(states)


def transfer(ring: Parent, A: Matrix, B: Matrix, C: Matrix, D: Matrix) -> tuple[Matrix, Polynomial]:
    """Return ``(W, chi)`` with `C (s - A)^{-1} B + D = W/chi`, where `chi = det(s - A)`."""
    chi = ring(A.charpoly(ring.variable_name()).list()) if A.nrows() else ring.one()
    # Horner's rule gives the coefficients of adj(s - A) B from the highest power down.
    terms, X = [], B
    for k in range(A.nrows() - 1, -1, -1):
        terms.append((C * X).list())
        X = A * X + chi[k] * B
    entries = [ring([term[i] for term in reversed(terms)]) + chi * x for i, x in enumerate(D.list())]
    return matrix(ring, D.nrows(), D.ncols(), entries), chi


def right_denominator(ring: Parent, A: Matrix, B: Matrix) -> Matrix:
    """
    Return the denominator, in Popov form, of the right coprime fractions of a minimal realization.

    Column `j` records how `A^k b_j` first depends on the vectors before it in `(B, A B, A^2 B, ...)`.
    """
    order, inputs = B.nrows(), B.ncols()
    blocks = order // max(1, inputs) + 2
    while True:
        echelon = _krylov(B.transpose(), A.transpose(), blocks).transpose().echelon_form()
        pivots = echelon.pivots()
        if all(pivot < (blocks - 1) * inputs for pivot in pivots):
            break
        blocks *= 2
    D, s = matrix(ring, inputs, inputs), ring.gen()
    for j in range(inputs):
        dependent = next(column for column in count(j, inputs) if column not in pivots)
        D[j, j] = s ** (dependent // inputs)
        for row, pivot in enumerate(pivots):
            D[pivot % inputs, j] -= echelon[row, dependent] * s ** (pivot // inputs)
    return D


def _regular_points(N: Matrix, d: Polynomial) -> Iterator[int]:
    """Yield the integers that are neither roots of ``d`` nor of the determinant of ``N``."""
    field = N.base_ring().base_ring()
    for size in count():
        for point in sorted({size, -size}):
            values = matrix(field, N.nrows(), [x(point) for x in N.list()])
            if d(point) and values.rank() == N.nrows():
                yield point


def inverse_by_realization(domain: Domain, P: Matrix) -> Matrix:
    """
    Invert a nonsingular matrix by the method of Lin, Yang and Hsieh.

    Column reduction and a factor `alpha/beta` for each column make the matrix biproper. Its minimal
    realization is inverted by the matrix inversion lemma, and the factors are removed again.
    """
    ring = domain.ring
    N, d = domain.split(P)
    N, U = reduce_columns(N)
    relative = [d.degree() - degree for degree in column_degrees(N)]
    roots = _regular_points(N, d)
    zeros = [ring.gen() - point for point in islice(roots, max(0, *relative))]
    poles = [ring.gen() - point for point in islice(roots, max(0, -min(relative)))]
    alphas = [ring(math.prod(zeros[: max(0, r)])) for r in relative]
    betas = [ring(math.prod(poles[: max(0, -r)])) for r in relative]

    beta = ring(math.prod(poles))
    Q = domain.join(N * diagonal_matrix(ring, [a * (beta // b) for a, b in zip(alphas, betas)]), d * beta)
    A, B, C, D = minimal_realization(domain, Q)
    D_inverse = coefficient_matrix(D, 0).inverse()
    W, chi = transfer(ring, A - B * D_inverse * C, B * D_inverse, -D_inverse * C, D_inverse)

    alpha = math.prod(alphas)
    for i, (a, b) in enumerate(zip(alphas, betas)):
        divisor = alpha // a * b
        W[i] = [x // divisor for x in W[i]]
    return domain.join(U * W, chi // alpha)
