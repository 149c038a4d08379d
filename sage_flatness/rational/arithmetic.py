"""The entries and the arithmetic of a rational matrix."""

import math
from collections.abc import Callable, Iterable, Mapping
from operator import add, sub
from typing import Self

import numpy as np
from sage.matrix.constructor import matrix
from sage.matrix.special import identity_matrix
from sage.misc.latex import latex
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.structure.element import Matrix, RingElement, Vector
from sage.structure.parent import Parent
from sage.structure.sage_object import SageObject

from ..core.arrays import as_floats, as_rows, as_vector, is_array, shape_of
from ..core.names import listed, suggestion
from ..core.scalars import whole_number
from ..core.threads import serial
from ..errors import FlatnessError, InputError, InputTypeError, UndecidedError
from ..interop.control_systems import is_system, read_system, transfer_function
from ..storage import Stored
from . import elimination
from .domain import Domain, compose, evident_variable, home_field, read_matrices, substitute, variable_name
from .errors import PositionError, check_algorithm
from .growth import check_squares
from .scalars import symbolic
from .statespace import coefficient_matrix, inverse_by_realization
from .transfer_functions import rounded_quotients, transfer_entries


def sampling_time(dt: object) -> float | None:
    """Return ``None`` for any time base, 0 for continuous time, ``True`` for any period, or the period."""
    if dt is None or dt is True or dt is np.True_:
        return None if dt is None else True
    if (period := as_floats(dt, "dt")).size != 1:
        raise InputTypeError(f"dt must be one number, not {dt!r:.80}")
    return period.item()


def common_time(*given: float | None) -> float | None:
    """Return the sampling time of what is made of some parts."""
    times = [dt for dt in given if dt is not None]
    if len(set(map(bool, times))) > 1 or len({dt for dt in times if dt is not True}) > 1:
        raise InputError(f"the sampling times {listed(times)} differ")
    return min(times, key=lambda dt: dt is True, default=None)


@serial
class RationalMatrixBase(SageObject):
    r"""
    The entries, arithmetic and conversions of a :class:`~sage_flatness.rational.matrix.RationalMatrix`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: G = RationalMatrix([[1/x, 1], [0, x]])
        sage: G * (1 + G)^-1 == 1 - (1 + G)^-1
        True
    """

    _dt: float | None
    # NumPy, pandas and SymPy must leave ``array * G`` to the reflected operators.
    __array_ufunc__, __pandas_priority__, _op_priority = None, 5000, 100

    def __init__(self, M: object, variable: object = None, dt: object = None) -> None:
        if isinstance(M, RationalMatrixBase):
            variable, dt = M._domain.variable if variable is None else variable, M._dt if dt is None else dt
            M = M.matrix()
        elif is_system(M):
            system = read_system(M)
            usual = system.variable or ("z" if system.dt else "s")
            variable = variable_name(usual if variable is None else variable)
            M, dt = transfer_entries(system, variable), system.dt if dt is None else dt
        domain, (entries,) = read_matrices([as_rows(M, "M")], variable)
        self._set(domain, entries, home_field(M, domain), sampling_time(dt))

    def _set(self, domain: Domain, entries: Matrix, home: Parent | None, dt: float | None) -> Self:
        entries.set_immutable()
        self._rings, self._entries, self._home, self._dt = domain, entries, home, dt
        return self

    @classmethod
    def _of(cls, domain: Domain, entries: Matrix, home: Parent | None, dt: float | None) -> Self:
        return cls.__new__(cls)._set(domain, entries, home, dt)

    def _new(self, entries: Matrix) -> Self:
        return self._of(self._domain, entries, self._home, self._dt)

    @property
    def _domain(self) -> Domain:
        self._rings.check_thread()
        return self._rings

    def _export(self, x: RingElement) -> RingElement:
        """Move a scalar into the field of the matrix that the user gave."""
        return x if self._home is None else substitute(x, self._home)

    def __reduce__(self) -> Stored:
        return type(self), (self.matrix(), self._rings.variable, self._dt)

    def _repr_(self) -> str:
        return self._entries.str()

    def _latex_(self) -> str:
        return str(latex(self._entries))

    def matrix(self) -> Matrix:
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
        self._rings.check_thread()
        M = matrix(self._home, self.nrows(), self.ncols(), list(map(self._export, self._entries.list())))
        M.set_immutable()
        return M

    def symbolic_matrix(self) -> Matrix:
        r"""
        Return this matrix as a Sage matrix of symbolic expressions.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[x - sqrt(2)]]).inverse().symbolic_matrix()
            [1/(x - sqrt(2))]
        """
        return matrix(self.nrows(), self.ncols(), [symbolic(x) for x in self._entries.list()])

    def to_control(self, dt: object = None) -> object:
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
        if (period := self._dt if dt is None else sampling_time(dt)) is None:
            period = self._domain.variable == "z" or 0
        if period < 0:
            raise InputError(f"the sampling time must not be negative, but is {period}")
        return transfer_function(rounded_quotients(self._domain, self._entries), period)

    def variable(self) -> Polynomial:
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

    def __getitem__(self, key: object) -> Self | Vector | RingElement:
        self._rings.check_thread()
        try:
            part = self._entries[key]
        except (IndexError, OverflowError, ValueError):
            raise PositionError(f"a {self._shape()} matrix has nothing at {key!r}") from None
        except TypeError:
            raise InputTypeError(f"positions must be integers, slices or lists, not {key!r}") from None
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

    def subs(self, values: Mapping[object, object] | None = None, **named: object) -> Self:
        r"""
        Give values to parameters, or substitute for the variable.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: a, s = var("a s")
            sage: RationalMatrix([[1/(s + a)]]).subs(a=0.5)
            [1/(s + 1/2)]
        """
        pairs = {} if values is None or (isinstance(values, list | tuple) and not values) else values
        if not hasattr(pairs, "items"):
            raise InputTypeError(f"the values must be a dictionary by symbols, not {values!r:.200}")
        given = {variable_name(key): value for key, value in pairs.items()} | named
        names = self._domain.flat.variable_names()
        if unknown := sorted(set(given) - set(names)):
            nearest = suggestion(unknown[0], names)
            raise InputError(f"this matrix does not depend on {', '.join(unknown)}{nearest}")
        return self._of(*compose(self._domain, self._entries, given), None, self._dt)

    def __call__(self, value: object) -> Matrix:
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
        return coefficient_matrix(result._domain.split(result._entries)[0], 0)

    def _is_constant(self) -> bool:
        parts = (p for x in self._entries.list() for p in (x.numerator(), x.denominator()))
        return all(self._domain.degree(p) <= 0 for p in parts)

    def _align(self, given: object) -> tuple[Self, Self, bool]:
        """Return both operands over one domain, and whether the other one is a scalar."""
        scalar, domain, home = False, self._domain, self._home
        if isinstance(given, RationalMatrixBase):
            other = given
        elif is_system(given):
            other = type(self)(given)
        else:
            scalar = not is_array(given)
            rows, width = as_rows([[given]] if scalar else given, "the operand")
            # A constant matrix has no variable of its own to impose, as in z - A.
            own = evident_variable([x for row in rows for x in row]) if self._is_constant() else None
            found, (entries,) = read_matrices([(rows, width)], own or domain.variable)
            other = self._of(found, entries, None, None)
        dt, pair = common_time(self._dt, other._dt), [self._entries, other._entries]
        if other._domain is not domain:
            names = {G._domain.variable for G in (self, other) if not G._is_constant()} or {domain.variable}
            if len(names) > 1:
                raise InputError(f"cannot combine matrices in {' and in '.join(sorted(names))}")
            domain, pair = read_matrices([as_rows(M, "the operand") for M in pair], names.pop())
            home = home if domain is self._domain else None
        return self._of(domain, pair[0], home, dt), self._of(domain, pair[1], home, dt), scalar

    def _from_fractions(
        self, shape: tuple[int, int], fractions: Iterable[tuple[RingElement, RingElement]]
    ) -> Self:
        entries = [self._domain.fraction(*fraction) for fraction in fractions]
        return self._new(matrix(self._domain.field, *shape, entries))

    def _sum(self, other: object, operation: Callable[[Matrix, Matrix], Matrix]) -> Self:
        left, right, scalar = self._align(other)
        if scalar and self.nrows() == self.ncols():
            right = right._new(right._entries[0, 0] * identity_matrix(right._domain.field, self.nrows()))
        if left._entries.dimensions() != right._entries.dimensions():
            what = "a scalar" if scalar else f"a {right._shape()} matrix"
            raise InputError(f"cannot add {what} to a {self._shape()} matrix")
        total = operation(left._entries, right._entries)
        return left._new(matrix(total.base_ring(), *total.dimensions(), left._domain.reduced(total.list())))

    def __add__(self, other: object) -> Self:
        return self._sum(other, add)

    __radd__ = __add__

    def __sub__(self, other: object) -> Self:
        return self._sum(other, sub)

    def __rsub__(self, other: object) -> Self:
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

    def __mul__(self, other: object) -> Self | Vector:
        if is_array(other) and len(shape_of(other) or ()) == 1:
            column = [[x] for x in as_vector(other, "the vector")] or matrix(0, 1)
            return self.__mul__(column).matrix().column(0)
        left, right, scalar = self._align(other)
        return left._times(right, scalar)

    def __rmul__(self, other: object) -> Self | Vector:
        if is_array(other) and len(shape_of(other) or ()) == 1:
            return self.transpose() * other
        right, left, scalar = self._align(other)
        return right._times(left, True) if scalar else left._times(right, False)

    def __truediv__(self, other: object) -> Self:
        left, right, scalar = self._align(other)
        return left._times(right.inverse(), scalar)

    def __rtruediv__(self, other: object) -> Self:
        return self.inverse().__rmul__(other)

    def __invert__(self) -> Self:
        return self.inverse()

    def __pow__(self, exponent: int) -> Self:
        self._require_square("powers")
        if (exponent := whole_number(exponent, "the exponent")) < 0:
            return self.inverse() ** -exponent
        power = self if exponent else self._new(identity_matrix(self._domain.field, self.nrows()))
        for bit in reversed(range(exponent.bit_length() - 1)):
            check_squares(power._entries.list(), bit + 1)
            power = power * power * self if exponent >> bit & 1 else power * power
        return power

    def __eq__(self, other: object) -> bool:
        try:
            left, right, scalar = self._align(other)
        except UndecidedError:
            raise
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
        rows, _ = elimination.clear_rows(self._domain, self._entries)
        return elimination.polynomial_rank(self._domain, rows)

    def determinant(self) -> RingElement:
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
        check_algorithm(algorithm, ("fraction_free", "realization"))
        self._require_square("an inverse")
        domain = self._domain
        rows, denominators = elimination.clear_rows(domain, self._entries)
        elimination.require_regular(domain, rows, f"the {self._shape()} matrix is singular")
        if algorithm == "realization" and rows:
            return self._new(inverse_by_realization(domain, self._entries))
        return self._new(elimination.inverse(domain, rows, denominators, modular=algorithm is None))
