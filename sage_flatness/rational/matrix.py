"""Realizations, fractions, poles, zeros and series of a rational matrix."""

import math

from sage.matrix.constructor import matrix
from sage.rings.infinity import Infinity
from sage.rings.integer import Integer
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.structure.element import Element, Expression, Matrix

from ..core.builds import cached_property
from ..core.threads import serial
from . import statespace, structure
from .matrix_base import RationalMatrixBase
from .results import ColumnReduction, MatrixFraction, Realization
from .series import MatrixLaurentSeries, localize


@serial
class RationalMatrix(RationalMatrixBase):
    r"""
    An exact matrix of rational functions of one variable.

    INPUT:

    - ``M`` -- a matrix, an array, a table or a list of rows, whose entries are numbers, polynomials,
      fractions or expressions; or a linear system of python-control, SciPy or SymPy
    - ``variable`` -- the variable or its name; by default `s`, `z` or `\sigma` if just one of them
      occurs, else the generator of the entries' polynomial ring, else the only symbol
    - ``dt`` -- a sampling time, which is only handed on to python-control

    Every other symbol is a parameter, and results hold for its generic values. A decimal is the number
    it prints as.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s, a = var("s a")
        sage: G = RationalMatrix([[1/(s + 0.5), a], [0, s]])
        sage: G.inverse()
        [          s + 1/2 (-s*a - 1/2*a)/s]
        [                0              1/s]
        sage: G * G.inverse() == 1
        True

    A dead time is not rational::

        sage: RationalMatrix([[exp(-s)/(s + 1)]])
        Traceback (most recent call last):
        ...
        InputError: entries must be rational in s, but e^(-s) is not
    """

    @cached_property
    def _split(self) -> tuple[Matrix, Polynomial]:
        N, d = self._domain.split(self._entries)
        N.set_immutable()
        return N, d

    def numerator(self) -> Matrix:
        r"""
        Return the polynomial matrix `N` for which this matrix is `N/d`, where `d` is its denominator.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/x, 1/(x + 1)]]).numerator()
            [x + 1     x]
        """
        return self._split[0]

    def denominator(self) -> Polynomial:
        r"""
        Return the monic least common denominator of the entries.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/x, 1/(x + 1)]]).denominator()
            x^2 + x
        """
        return self._split[1]

    def assumptions(self) -> list[Expression]:
        r"""
        Return the irreducible expressions in the parameters that must not vanish for the entries to exist.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, a, b = var("s a b")
            sage: RationalMatrix([[a*s, b], [s, 1]]).inverse().assumptions()
            [a - b]
        """
        return self._domain.assumptions(self._entries.list())

    def _excess(self) -> int:
        N, d = self._split
        return max((x.degree() - d.degree() for x in N.list() if x), default=-1)

    def is_proper(self) -> bool:
        r"""
        Tell whether this matrix is finite at infinity.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[x/(x + 1)]]).is_proper(), RationalMatrix([[x]]).is_proper()
            (True, False)
        """
        return self._excess() <= 0

    def is_strictly_proper(self) -> bool:
        r"""
        Tell whether this matrix is zero at infinity.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[x/(x + 1)]]).is_strictly_proper()
            False
        """
        return self._excess() < 0

    def is_polynomial(self) -> bool:
        r"""
        Tell whether every entry is a polynomial in the variable.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1, x], [0, 1]]).inverse().is_polynomial()
            True
        """
        return self.denominator().degree() == 0

    def realization(self) -> Realization:
        r"""
        Return a minimal realization `C (s - A)^{-1} B + D`, where `D` is polynomial if need be.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/(x + 1), 2/(x + 1)]]).realization()
            Minimal realization
            A =
            [-1]
            B =
            [1 2]
            C =
            [1]
            D =
            [0 0]
        """
        A, B, C, D = statespace.minimal_realization(self._domain, self._entries)
        return Realization(A, B, C, statespace.coefficient_matrix(D, 0) if self.is_proper() else D)

    def right_coprime_fraction(self) -> MatrixFraction:
        r"""
        Return right coprime polynomial matrices with `N D^{-1}` equal to this one and `D` column reduced.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: N, D = RationalMatrix([[1/x, 1/x]]).right_coprime_fraction()
            sage: N, D.det()
            ([1 0], x)
        """
        A, B, _, _ = self.realization()
        D = statespace.right_denominator(self._domain.ring, A, B)
        N, d = self._split
        return MatrixFraction((N * D).apply_map(lambda x: x // d, self._domain.ring), D)

    def left_coprime_fraction(self) -> MatrixFraction:
        r"""
        Return left coprime polynomial matrices with `D^{-1} N` equal to this one and `D` row reduced.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: N, D = RationalMatrix([[1/x, 1/x]]).left_coprime_fraction()
            sage: N, D
            ([1 1], [x])
        """
        return MatrixFraction(*(M.transpose() for M in self.transpose().right_coprime_fraction()))

    def column_reduction(self) -> ColumnReduction:
        r"""
        Return `R = G U` and a unimodular `U`, where `G` is this matrix and `R` is column reduced.

        The highest coefficients of the nonzero columns of the numerator of `R` are independent.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[x, x^2 + 1], [1, x + 1]]).column_reduction().matrix()
            [x 1]
            [1 1]
        """
        N, d = self._split
        R, U = statespace.reduce_columns(N)
        return ColumnReduction(R if d.degree() == 0 else R / d, U)

    @cached_property
    def _structure(self) -> list[tuple[Polynomial, list[int]]]:
        return structure.finite_structure(self._domain, self._entries, self.rank())

    @cached_property
    def _pole_factors(self) -> structure.Factors:
        primes = self._domain.factors(self._domain.common_denominator(self._entries.list())[1])
        return [(prime, structure.pole_order(*self._split, prime)) for prime, _ in primes]

    @property
    def _zero_factors(self) -> structure.Factors:
        return [
            (prime, sum(max(0, k) for k in orders)) for prime, orders in self._structure if orders[-1] > 0
        ]

    def _poles_at_infinity(self) -> int:
        return structure.pole_order(*structure.at_reciprocal(*self._split), self.variable())

    def smith_mcmillan_form(self, transformation: bool = False) -> "RationalMatrix | tuple[Matrix, ...]":
        r"""
        Return the Smith-McMillan form `S` of this matrix `G`.

        Its diagonal holds monic fractions `e_i/f_i` in lowest terms, where `e_i` divides `e_{i+1}` and
        `f_{i+1}` divides `f_i`. With ``transformation``, return Sage matrices ``(S, U, V)`` as Sage's
        ``smith_form`` does, where `S = U G V` with `U` and `V` unimodular. That is much slower.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s = polygen(QQ, "s")
            sage: G = RationalMatrix([[1/s, 1/s^2], [0, 1/s]])
            sage: G.smith_mcmillan_form()
            [1/s^2     0]
            [    0     1]
            sage: S, U, V = G.smith_mcmillan_form(transformation=True)
            sage: U * G * V == S
            True
        """
        domain = self._domain
        if transformation:
            N, d = self._split
            S, U, V = (M.__copy__() for M in N.smith_form())
            for i in range(self.rank()):
                U.rescale_row(i, ~S[i, i].leading_coefficient())
            return U * N * V / d, U, V
        S = matrix(domain.field, self.nrows(), self.ncols())
        for i in range(self.rank()):
            x = math.prod(domain.rational(prime) ** orders[i] for prime, orders in self._structure)
            (S[i, i],) = domain.reduced([domain.field(x)], coprime=True)
        return self._new(S)

    def structural_indices(self, at: object) -> list[int]:
        r"""
        Return the orders of the Smith-McMillan form at a point or at infinity, in rising order.

        A negative index is the order of a pole, and a positive one that of a zero.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: G = RationalMatrix([[1, x^2], [0, 1]])
            sage: G.structural_indices(0), G.structural_indices(oo)
            ([0, 0], [-2, 2])
        """
        _, N, d = localize(self, at)
        return structure.local_orders(N, d, d.parent().gen(), self.rank())

    def mcmillan_degree(self) -> Integer:
        r"""
        Return the number of poles, counted with multiplicity and including those at infinity.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/x, 1/x], [1/x, 1/x]]).mcmillan_degree()
            1
            sage: RationalMatrix([[x^2 + 1/x]]).mcmillan_degree()
            3
        """
        finite = sum(prime.degree() * power for prime, power in self._pole_factors)
        return Integer(finite + self._poles_at_infinity())

    def pole_polynomial(self) -> Polynomial:
        r"""
        Return the monic polynomial whose roots are the finite poles.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/x, 0], [0, 1/x]]).pole_polynomial()
            x^2
        """
        return self._domain.ring(math.prod(prime**power for prime, power in self._pole_factors))

    def zero_polynomial(self) -> Polynomial:
        r"""
        Return the monic polynomial whose roots are the finite transmission zeros.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/x, 1], [1, 1/x]]).zero_polynomial()
            x^2 - 1
        """
        return self._domain.ring(math.prod(prime**power for prime, power in self._zero_factors))

    def poles(self, infinite: bool = True) -> list[tuple[Element, int]]:
        r"""
        Return the poles as pairs of a point and its multiplicity.

        Infinity comes last, and is left out if ``infinite`` is false. Irrational points are exact
        algebraic numbers, or expressions if they depend on parameters.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/(x^2 - 2), 0], [0, x^3/(x - 1)^2]]).poles()
            [(-1.414213562373095?, 1), (1, 2), (1.414213562373095?, 1), (+Infinity, 1)]
        """
        finite = structure.roots(self._domain, self._pole_factors, "pole_polynomial")
        order = self._poles_at_infinity() if infinite else 0
        return finite + [(Infinity, order)] * (order > 0)

    def zeros(self, infinite: bool = True) -> list[tuple[Element, int]]:
        r"""
        Return the transmission zeros, in the form that :meth:`poles` has.

        EXAMPLES:

        A zero may lie on a pole, where the determinant does not show it::

            sage: from sage_flatness import *
            sage: G = RationalMatrix([[1, 1/(x - 3)], [0, 1]])
            sage: G.determinant(), G.poles(), G.zeros()
            (1, [(3, 1)], [(3, 1)])
        """
        finite = structure.roots(self._domain, self._zero_factors, "zero_polynomial")
        order = sum(max(0, k) for k in self.structural_indices(Infinity)) if infinite else 0
        return finite + [(Infinity, order)] * (order > 0)

    def laurent_series(self, at: object = 0) -> MatrixLaurentSeries:
        r"""
        Return the Laurent expansion about a number, a parameter or infinity.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: G = RationalMatrix([[x/(x - 1), 1]])
            sage: G.laurent_series(at=oo)
            [1 1] + [1 0]*x^-1 + [1 0]*x^-2 + O(x^-3)
            sage: G.laurent_series(at=1)[-1]
            [1 0]
        """
        return MatrixLaurentSeries(self, at)
