r"""
The solutions of an ARMA system as `(y, u) = N(\sigma) z`, with `z` free.

`N` stacks the two parts of a right coprime fraction of the transfer matrix. It gives every solution, on
all of time, exactly if what the fraction cancels from `\det A` is a power of `\sigma`.
"""

from contextlib import suppress
from functools import lru_cache
from itertools import count
from math import prod

from sage.matrix.constructor import matrix
from sage.matrix.special import block_matrix, identity_matrix
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.structure.element import Matrix

from ..core.builds import cached_property
from ..rational import elimination
from ..rational.matrix import RationalMatrix
from ..rational.statespace import coefficient_matrix, column_degrees
from .linear_forms import Model


def determinant(model: Model, M: Matrix) -> Polynomial:
    """Return the determinant of a polynomial matrix."""
    domain = model.domain
    if not M.nrows():
        return domain.ring.one()
    rows, below = elimination.clear_rows(domain, domain.join(M))
    return domain.nested(elimination.polynomial_determinant(domain, rows)) / prod(
        domain.nested(x)[0] for x in below
    )


def coefficients(M: Matrix) -> list[Matrix]:
    """Return the constant matrices at the powers of the shift, from 0 up."""
    return [coefficient_matrix(M, j) for j in range(max([0, *column_degrees(M)]) + 1)]


def is_shift(p: Polynomial) -> bool:
    return p.number_of_terms() == 1


class Parametrisation:
    """``N`` and ``hidden``, the polynomial whose roots are the modes on which no input acts."""

    def __init__(self, model: Model) -> None:
        self.model, (A, B), domain = model, model.polynomials, model.domain
        self.N = matrix(domain.ring, model.r, 0)
        if model.m:
            transfer = model.inverse * RationalMatrix(domain.join(B), domain.variable)
            Q, R = (domain.split(domain.join(M))[0] for M in transfer.right_coprime_fraction())
            self.N = Q.stack(R)
        self.hidden = (determinant(model, A) // determinant(model, self.N[model.r :])).monic()

    @cached_property
    def left_inverse(self) -> Matrix:
        """A matrix of least degree with `P N = 1`. It reads the outputs rather than the inputs, if it can."""
        model, N, top = self.model, self.N, max(column_degrees(self.N), default=0)
        zero, shift = matrix(model.field, *N.dimensions()), model.domain.ring.gen()
        blocks = dict(enumerate(coefficients(N)))
        for degree in count() if model.m else ():
            rows = [[blocks.get(j - i, zero) for j in range(top + degree + 1)] for i in range(degree + 1)]
            toeplitz = block_matrix(model.field, rows, subdivide=False)
            wanted = identity_matrix(model.field, toeplitz.ncols())[: model.m]
            order = sorted(range(toeplitz.nrows()), key=lambda i: i % N.nrows() >= model.r)
            with suppress(ValueError):
                found, P = toeplitz.matrix_from_rows(order).solve_left(wanted), zero.transpose() * shift
                for (i, j), c in found.dict().items():
                    P[i, order[j] % N.nrows()] += c * shift ** (order[j] // N.nrows())
                return P
        return N.transpose()


parametrisation = lru_cache(maxsize=32)(Parametrisation)
