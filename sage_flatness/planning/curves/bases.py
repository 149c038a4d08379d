r"""
Bases for the flat output

A basis lives on the scaled time `s = (t - t_0)/(t_1 - t_0)`. Whatever the basis, a plan is held by exact
Bernstein coefficients, so neither a high degree nor a late start costs accuracy.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sage.matrix.constructor import matrix
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ...core.arrays import Floats, is_array
from ...core.builds import cached_property
from ...core.scalars import Exact
from ...core.sizes import Limit
from ...storage import Immutable, Stored, stored_as
from ..errors import RequestError
from ..translation import read
from ..values import ORDER, counted, entries, floats

POLYNOMIALS = PolynomialRing(QQ, "s")
BASIS_DEGREE = Limit("the degree of a basis", 500)
_PIECES = Limit("the number of pieces", 10_000)


def in_floats(M: Matrix) -> Floats:
    return np.array([float(x) for x in M.list()]).reshape(M.dimensions())


class BSplineBasis(Immutable, SageObject):
    r"""
    Piecewise polynomials whose derivatives below ``degree`` are continuous.

    INPUT:

    - ``degree`` -- the degree of each piece
    - ``pieces`` -- a number of equal pieces, or the list of scaled times between 0 and 1 where pieces meet

    EXAMPLES::

        sage: from sage_flatness import *
        sage: basis = BSplineBasis(3, pieces=4); basis
        B-spline basis of degree 3 with 4 pieces
        sage: basis.degree(), basis.size(), basis.breaks()
        (3, 7, [0, 1/4, 1/2, 3/4, 1])
    """

    def __init__(self, degree: int, pieces: object = 1) -> None:
        self._degree = counted(degree, 0, BASIS_DEGREE)
        if is_array(pieces):
            inner = [read(s).rational() for s in entries(pieces, "pieces")]
        else:
            count = counted(pieces, 1, _PIECES)
            inner = [QQ((k, count)) for k in range(1, count)]
        _PIECES.check(len(inner) + 1)
        self._breaks = [QQ.zero(), *inner, QQ.one()]
        if any(s is None for s in inner) or any(a >= b for a, b in zip(self._breaks, self._breaks[1:])):
            raise RequestError(
                f"pieces must meet at rising rational numbers between 0 and 1, not at {pieces}"
            )
        self.knots = [QQ.zero()] * self._degree + self._breaks + [QQ.one()] * self._degree
        self._grams: dict[int, Matrix] = {}

    def __reduce__(self) -> Stored:
        return stored_as(BSplineBasis, self._degree, [SR(s) for s in self._breaks[1:-1]])

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.knots == other.knots

    def __hash__(self) -> int:
        return hash(tuple(self.knots))

    def _repr_(self) -> str:
        count = len(self._breaks) - 1
        return f"B-spline basis of degree {self._degree} with {count} piece{'s' * (count > 1)}"

    def _latex_(self) -> str:
        return rf"\text{{{self._repr_()}}}"

    def degree(self) -> int:
        """Return the degree."""
        return self._degree

    def size(self) -> int:
        """Return the number of functions."""
        return len(self.knots) - self._degree - 1

    def breaks(self) -> list[Rational]:
        """Return the ends of the pieces."""
        return list(self._breaks)

    def __call__(self, s: object, derivative: int = 0) -> Floats:
        r"""
        Return the values at some scaled times, with a row for each function.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: BSplineBasis(1, pieces=2)([0, 0.25]).tolist()
            [[1.0, 0.5], [0.0, 0.5], [0.0, 0.0]]
        """
        places, order, points = floats(s, "s"), counted(derivative, 0, ORDER), np.eye(self.size())
        if order > self._degree:
            return np.zeros((self.size(), *places.shape))
        for k in range(order):
            points = points @ in_floats(self._differences(k + 1))
        return self._lowered(points, places, order)

    def _differences(self, order: int) -> Matrix:
        """Return the matrix that takes control points of one derivative lower to those of this one."""
        n, size, entries = self._degree + 1, self.size() - order, {}
        for j in range(size):
            entries[j + 1, j] = (n - order) / (self.knots[j + n] - self.knots[j + order])
            entries[j, j] = -entries[j + 1, j]
        return matrix(QQ, size + 1, size, entries, sparse=False)

    def _lowered(self, points: Floats, s: Floats, order: int) -> Floats:
        """Evaluate a derivative of some splines, given the rows of its own control points."""
        from scipy.interpolate import BSpline

        knots = self._float_knots[order : len(self.knots) - order]
        return BSpline(knots, points, self._degree - int(order), axis=-1)(s)

    @cached_property
    def _float_knots(self) -> Floats:
        return np.array([float(s) for s in self.knots])

    @cached_property
    def _pieces(self) -> list[list[Polynomial]]:
        """On piece p, the B-splines p, ..., p + degree as polynomials in a time that runs from 0 to 1."""
        found, knots = [], self.knots
        for p, (a, b) in enumerate(zip(self._breaks, self._breaks[1:])):
            s, row = POLYNOMIALS([a, b - a]), [POLYNOMIALS.one()]
            for d in range(1, self._degree + 1):
                first = p + self._degree - d + 1
                rising = [f * (s - knots[i]) / (knots[i + d] - knots[i]) for i, f in enumerate(row, first)]
                row = [up + f - down for up, f, down in zip([0, *rising], [*row, 0], [*rising, 0])]
            found.append(row)
        return found

    def _row(self, s: Rational, order: int) -> list[Rational]:
        """Return a derivative of each B-spline at one scaled time, exactly."""
        p = sum(b <= s for b in self._breaks[1:-1])
        a, b = self._breaks[p : p + 2]
        values = [f.derivative(order)((s - a) / (b - a)) / (b - a) ** order for f in self._pieces[p]]
        return [QQ.zero()] * p + values + [QQ.zero()] * (self.size() - p - len(values))

    def _gram(self, order: int) -> Matrix:
        """Return the integrals of the products of one derivative of the B-splines."""
        if order not in self._grams:
            total, n = matrix(QQ, self.size(), self.size()), self._degree + 1
            moments = matrix(QQ, n, n, lambda i, j: QQ((1, i + j + 1)))
            for p, (a, b) in enumerate(zip(self._breaks, self._breaks[1:])):
                rows = matrix(QQ, [f.derivative(order).padded_list(n) for f in self._pieces[p]])
                total[p : p + n, p : p + n] += rows * moments * rows.transpose() * (b - a) ** (1 - 2 * order)
            self._grams[order] = total
        return self._grams[order]

    def _coefficients(self, points: Sequence[Exact]) -> list[Exact]:
        return list(points)


class BezierBasis(BSplineBasis):
    r"""
    The Bernstein polynomials of a degree. The coefficients of a plan are its control points.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: F = LinearSystem.from_state_space([[0]], [1]).flat_output()
        sage: F.transition([0], [1], (0, 2), basis=BezierBasis(3)).coefficients()
        [[0, 0, 1, 1]]
    """

    def __init__(self, degree: int) -> None:
        super().__init__(degree)

    def __reduce__(self) -> Stored:
        return stored_as(type(self), self._degree)

    def _repr_(self) -> str:
        return f"Bezier basis of degree {self._degree}"


class PolynomialBasis(BezierBasis):
    r"""
    The powers of the scaled time up to a degree.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: F = LinearSystem.from_state_space([[0]], [1]).flat_output()
        sage: F.transition([0], [1], (0, 2), basis=PolynomialBasis(3)).coefficients()
        [[0, 0, 3, -2]]
    """

    def _repr_(self) -> str:
        return f"Polynomial basis of degree {self._degree}"

    def __call__(self, s: object, derivative: int = 0) -> Floats:
        r"""
        Return the values at some scaled times, with a row for each function.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: PolynomialBasis(2)([0.5], derivative=1).tolist()
            [[0.0], [1.0], [1.0]]
        """
        powers = np.polynomial.polynomial
        rows = powers.polyder(np.eye(self.size()), counted(derivative, 0, ORDER))
        return np.asarray(powers.polyval(floats(s, "s"), rows), float)

    def _coefficients(self, points: Sequence[Exact]) -> list[Exact]:
        return [sum(c * f[k] for c, f in zip(points, self._pieces[0])) for k in range(self.size())]
