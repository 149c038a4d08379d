r"""
Entries and arithmetic of rational matrices
"""

import math
from operator import add, index, sub
from typing import Any, Self

from sage.matrix.constructor import matrix
from sage.matrix.special import identity_matrix
from sage.misc.latex import latex
from sage.rings.integer import Integer
from sage.structure.element import Matrix, Vector
from sage.structure.sage_object import SageObject

from ..errors import FlatnessError, InputError, InputTypeError
from . import elimination
from .control_systems import from_control, is_control_system, to_control
from .domain import (
    Domain,
    compose,
    evident_variable,
    home_field,
    is_sequence,
    read,
    substitute,
    table,
    variable_name,
)
from .scalars import symbolic
from .statespace import inverse_by_realization

ALGORITHMS = (None, "fraction_free", "realization")


class RationalMatrixBase(SageObject):
    r"""
    The entries, arithmetic and conversions of a :class:`~sage_flatness.rational.matrix.RationalMatrix`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: G = RationalMatrix([[1/x, 1], [0, x]])
        sage: G * (1 + G)^-1 == 1 - (1 + G)^-1
        True
    """

    # NumPy must leave ``array * G`` to the reflected operators.
    __array_ufunc__ = None

    def __init__(self, M: Any, variable: Any = None, dt: Any = None) -> None:
        if isinstance(M, RationalMatrixBase):
            M, variable, dt = M.matrix(), variable or M._domain.variable, M._dt if dt is None else dt
        elif is_control_system(M):
            M, dt = from_control(M, variable and variable_name(variable)), M.dt if dt is None else dt
        nrows, ncols, entries = table(M)
        domain, values = read(entries, variable)
        self._set(domain, matrix(domain.field, nrows, ncols, values), home_field(M, domain), dt)

    def _set(self, domain: Domain, entries: Any, home: Any, dt: Any) -> None:
        entries.set_immutable()
        self._domain, self._entries, self._home = domain, entries, home
        self._dt = dt if dt is None or dt is True else float(dt)

    def _new(self, entries: Any) -> Self:
        new = type(self).__new__(type(self))
        new._set(self._domain, entries, self._home, self._dt)
        return new

    def _export(self, x: Any) -> Any:
        """Move a scalar into the field of the matrix that the user gave."""
        return x if self._home is None else substitute(x, self._home)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.matrix(), self._domain.variable, self._dt)

    def _repr_(self) -> str:
        return self._entries.str()

    def _latex_(self) -> str:
        return str(latex(self._entries))

    def matrix(self) -> Any:
        r"""
        Return this matrix as an immutable Sage matrix over a field of fractions, in lowest terms.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: M = RationalMatrix([[(x^2 - 1)/(x - 1), 0.1]]).matrix(); M
            [x + 1  1/10]
            sage: M.base_ring()
            Fraction Field of Univariate Polynomial Ring in x over Rational Field
        """
        if self._home is None:
            return self._entries
        M = matrix(self._home, self.nrows(), self.ncols(), [self._export(x) for x in self._entries.list()])
        M.set_immutable()
        return M

    def symbolic_matrix(self) -> Any:
        r"""
        Return this matrix as a Sage matrix of symbolic expressions.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[x - sqrt(2)]]).inverse().symbolic_matrix()
            [1/(x - sqrt(2))]
        """
        return matrix(self.nrows(), self.ncols(), [symbolic(x) for x in self._entries.list()])

    def to_control(self, dt: Any = None) -> Any:
        r"""
        Return this matrix as a transfer function of python-control, rounded to floats.

        The sampling time ``dt`` defaults to that of the system this matrix came from. Failing that,
        a matrix in `z` is discrete and any other is continuous.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: G = RationalMatrix([[1/(x + 0.1)]])
            sage: RationalMatrix(G.to_control(), x) == G    # optional - control
            True
        """
        if dt is None:
            dt = self._dt if self._dt is not None else self._domain.variable == "z" or 0
        return to_control(self._domain, self._entries, dt)

    def variable(self) -> Any:
        r"""
        Return the variable, as a polynomial.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: a, s = var("a s")
            sage: RationalMatrix([[1/(s + a)]]).variable()
            s
        """
        return self._domain.ring.gen()

    def nrows(self) -> int:
        r"""
        Return the number of rows.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1, x]]).nrows()
            1
        """
        return self._entries.nrows()

    def ncols(self) -> int:
        r"""
        Return the number of columns.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1, x]]).ncols()
            2
        """
        return self._entries.ncols()

    def _shape(self) -> str:
        return f"{self.nrows()} x {self.ncols()}"

    def __getitem__(self, key: Any) -> Any:
        part = self._entries[key]
        if isinstance(part, Vector):
            return self.matrix()[key]
        return self._new(part) if isinstance(part, Matrix) else self._export(part)

    def transpose(self) -> Self:
        r"""
        Return the transpose.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1], [x]]).transpose()
            [1 x]
        """
        return self._new(self._entries.transpose())

    def subs(self, values: dict[Any, Any] | None = None, **named: Any) -> Self:
        r"""
        Give values to parameters, or substitute for the variable.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: a, s = var("a s")
            sage: RationalMatrix([[1/(s + a)]]).subs(a=0.5)
            [1/(s + 1/2)]
        """
        given = {variable_name(key): value for key, value in (values or {}).items()} | named
        names = self._domain.flat.variable_names()
        if unknown := sorted(set(given) - set(names)):
            raise InputError(f"this matrix does not depend on {', '.join(unknown)}")
        domain, entries = compose(self._domain, self._entries.list(), given)
        new = type(self).__new__(type(self))
        new._set(domain, matrix(domain.field, self.nrows(), self.ncols(), entries), None, self._dt)
        return new

    def __call__(self, value: Any) -> Any:
        r"""
        Return the value at a point, as a Sage matrix.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/(x + 1), x]])(I)
            [-1/2*I + 1/2            I]
        """
        result = self.subs({self._domain.variable: value})
        if not result._is_constant():
            return result.matrix()
        N, _ = result._domain.split(result._entries)
        return matrix(result._domain.constants, self.nrows(), self.ncols(), [x[0] for x in N.list()])

    def _is_constant(self) -> bool:
        parts = (p for x in self._entries.list() for p in (x.numerator(), x.denominator()))
        return all(self._domain.degree(p) <= 0 for p in parts)

    def _align(self, other: Any) -> tuple[Self, Self, bool]:
        """Return both operands over one domain, and whether ``other`` is a scalar."""
        scalar = False
        if is_control_system(other):
            other = type(self)(other)
        elif not isinstance(other, RationalMatrixBase):
            scalar = not (isinstance(other, Matrix) or is_sequence(other))
            other, variable = [[other]] if scalar else other, self._domain.variable
            if self._is_constant():
                # A constant matrix has no variable of its own to impose, as in z - A.
                variable = evident_variable(table(other)[2]) or variable
            other = type(self)(other, variable)
        times = [dt for dt in (self._dt, other._dt) if dt is not None]
        if len({bool(dt) for dt in times}) > 1 or len({dt for dt in times if dt is not True}) > 1:
            raise InputError(f"the sampling times {self._dt} and {other._dt} differ")
        dt = min(times, key=lambda dt: dt is True, default=None)
        domain, home, pair = self._domain, self._home, [self._entries, other._entries]
        if other._domain is not domain:
            names = {G._domain.variable for G in (self, other) if not G._is_constant()} or {domain.variable}
            if len(names) > 1:
                raise InputError(f"cannot combine matrices in {' and in '.join(sorted(names))}")
            domain, values = read(pair[0].list() + pair[1].list(), names.pop())
            cut = self.nrows() * self.ncols()
            pair = [
                matrix(domain.field, *M.dimensions(), x) for M, x in zip(pair, (values[:cut], values[cut:]))
            ]
            home = home if domain is self._domain else None
        left, right = (type(self).__new__(type(self)) for _ in pair)
        left._set(domain, pair[0], home, dt)
        right._set(domain, pair[1], home, dt)
        return left, right, scalar

    def _from_fractions(self, shape: tuple[int, int], fractions: Any) -> Self:
        entries = [self._domain.fraction(*fraction) for fraction in fractions]
        return self._new(matrix(self._domain.field, *shape, entries))

    def _sum(self, other: Any, operation: Any) -> Self:
        left, right, scalar = self._align(other)
        if scalar and self.nrows() == self.ncols():
            right = right._new(right._entries[0, 0] * identity_matrix(right._domain.field, self.nrows()))
        if left._entries.dimensions() != right._entries.dimensions():
            what = "a scalar" if scalar else f"a {right._shape()} matrix"
            raise InputError(f"cannot add {what} to a {self._shape()} matrix")
        total = operation(left._entries, right._entries)
        return left._from_fractions(
            total.dimensions(), ((x.numerator(), x.denominator()) for x in total.list())
        )

    def __add__(self, other: Any) -> Self:
        return self._sum(other, add)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Self:
        return self._sum(other, sub)

    def __rsub__(self, other: Any) -> Self:
        return -(self - other)

    def __neg__(self) -> Self:
        return self._new(-self._entries)

    def _times(self, right: Self, scalar: bool) -> Self:
        domain = self._domain
        if scalar:
            c = right._entries[0, 0]
            parts = (
                (x.numerator() * c.numerator(), x.denominator() * c.denominator())
                for x in self._entries.list()
            )
            return self._from_fractions(self._entries.dimensions(), parts)
        if self.ncols() != right.nrows():
            raise InputError(f"cannot multiply a {self._shape()} matrix by a {right._shape()} matrix")
        rows = list(zip(*elimination.clear_rows(domain, self._entries)))
        columns = list(zip(*elimination.clear_rows(domain, right._entries.transpose())))
        parts = (
            (sum((x * y for x, y in zip(row, column)), domain.flat.zero()), d * e)
            for row, d in rows
            for column, e in columns
        )
        return self._from_fractions((self.nrows(), right.ncols()), parts)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Vector):
            return (self * other.column()).matrix().column(0)
        left, right, scalar = self._align(other)
        return left._times(right, scalar)

    def __rmul__(self, other: Any) -> Any:
        if isinstance(other, Vector):
            return self.transpose() * other
        right, left, scalar = self._align(other)
        return right._times(left, True) if scalar else left._times(right, False)

    def __truediv__(self, other: Any) -> Self:
        left, right, scalar = self._align(other)
        return left._times(right.inverse(), scalar)

    def __rtruediv__(self, other: Any) -> Self:
        return self.inverse().__rmul__(other)

    def __invert__(self) -> Self:
        return self.inverse()

    def __pow__(self, exponent: int) -> Self:
        self._require_square("powers")
        if not hasattr(exponent, "__index__") or Integer(index(exponent)) != exponent:
            raise InputTypeError(f"the exponent must be an integer, not {exponent!r}")
        if exponent < 0:
            return self.inverse() ** -exponent
        if exponent < 2:
            return self if exponent else self._new(identity_matrix(self._domain.field, self.nrows()))
        half = self ** (index(exponent) // 2)
        return half * half * self if index(exponent) % 2 else half * half

    def __eq__(self, other: object) -> bool:
        try:
            left, right, scalar = self._align(other)
        except FlatnessError:
            return False
        return bool(left._entries == (right._entries[0, 0] if scalar else right._entries))

    def __hash__(self) -> int:
        # Equal matrices may lie in different rings, whose elements hash differently.
        return hash((self._entries.dimensions(), tuple(map(bool, self._entries.list()))))

    def _require_square(self, what: str) -> None:
        if self.nrows() != self.ncols():
            raise InputError(f"only a square matrix has {what}, but this one is {self._shape()}")

    def rank(self) -> int:
        r"""
        Return the rank over the rational functions.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1, x], [1/x, 1]]).rank()
            1
        """
        return elimination.polynomial_rank(
            self._domain, elimination.clear_rows(self._domain, self._entries)[0]
        )

    def determinant(self) -> Any:
        r"""
        Return the determinant.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/x, 1], [1, 1]]).determinant()
            (-x + 1)/x
        """
        self._require_square("a determinant")
        domain = self._domain
        rows, denominators = elimination.clear_rows(domain, self._entries)
        numerator = elimination.polynomial_determinant(domain, rows)
        return self._export(domain.fraction(numerator, domain.flat(math.prod(denominators))))

    det = determinant

    def inverse(self, algorithm: str | None = None) -> Self:
        r"""
        Return the inverse, with every entry in lowest terms.

        INPUT:

        - ``algorithm`` -- one of

          - ``None``: evaluation and interpolation modulo primes where the coefficients are rational and
            the matrix is large enough to gain by it, and ``"fraction_free"`` elsewhere
          - ``"fraction_free"``: Bareiss's elimination on polynomials
          - ``"realization"``: the method of Lin, Yang and Hsieh, through a minimal realization

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s = polygen(QQ, "s")
            sage: G = RationalMatrix([[1/(s + 1), 1/(s + 2)], [0, 1/(s + 3)]])
            sage: G.inverse()
            [                   s + 1 (-s^2 - 4*s - 3)/(s + 2)]
            [                       0                    s + 3]
            sage: G.inverse(algorithm="realization") == G.inverse()
            True
        """
        if algorithm not in ALGORITHMS:
            raise InputError(f"algorithm must be one of {ALGORITHMS}, not {algorithm!r}")
        self._require_square("an inverse")
        domain = self._domain
        rows, denominators = elimination.clear_rows(domain, self._entries)
        elimination.require_regular(domain, rows, f"the {self._shape()} matrix is singular")
        if algorithm == "realization" and rows:
            return self._new(inverse_by_realization(domain, self._entries))
        return self._new(elimination.inverse(domain, rows, denominators, modular=algorithm is None))
