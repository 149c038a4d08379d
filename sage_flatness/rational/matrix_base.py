"""The entries of a rational matrix: reading, converting and inverting them."""

import math
import operator
from collections.abc import Mapping, Sequence
from typing import Self

from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.structure.element import Matrix, RingElement, Vector
from sage.structure.parent import Parent

from ..core.arrays import as_rows, as_vector, by_position, is_array, shape_of
from ..core.builds import cached_property
from ..core.entry_rings import Rows
from ..core.matrices import MatrixElement
from ..core.matrix_spaces import Operation
from ..core.names import suggestion
from ..core.threads import serial
from ..errors import InputError, InputTypeError
from ..interop.control_systems import is_system, read_system, transfer_function
from ..storage import Stored
from . import elimination
from .arithmetic import RationalEntries, sampling_time
from .domain import Domain, compose, evident_variable, home_field, read_matrices, variable_name
from .errors import check_algorithm
from .scalars import symbolic
from .statespace import coefficient_matrix, inverse_by_realization
from .transfer_functions import rounded_quotients, transfer_entries


@serial
class RationalMatrixBase(MatrixElement[RingElement]):
    r"""
    The entries and conversions of a :class:`~sage_flatness.rational.matrix.RationalMatrix`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: G = RationalMatrix([[1/x, 1], [0, x]])
        sage: G * (1 + G)^-1 == 1 - (1 + G)^-1
        True
    """

    _over: RationalEntries
    _has_equal_columns = True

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
        over = RationalEntries(domain, home_field(M, domain), sampling_time(dt))
        self._become(over, list(by_position(entries)), entries.ncols())
        self._keep(entries)

    def _keep(self, entries: Matrix) -> Self:
        entries.set_immutable()
        self._entries = entries
        return self

    @classmethod
    def _of(cls, domain: Domain, entries: Matrix, home: Parent | None, dt: float | None) -> Self:
        return cls._build(
            RationalEntries(domain, home, dt), list(by_position(entries)), entries.ncols()
        )._keep(entries)

    def _new(self, entries: Matrix) -> Self:
        return self._of(self._domain, entries, self._over.home, self._dt)

    @cached_property
    def _entries(self) -> Matrix:
        """The same matrix as one of Sage, over the field of the domain."""
        entries = matrix(self._domain.field, *self.dimensions(), [x for row in self._rows for x in row])
        entries.set_immutable()
        return entries

    @property
    def _domain(self) -> Domain:
        self._over.check_thread()
        return self._over.domain

    @property
    def _dt(self) -> float | None:
        return self._over.dt

    def __reduce__(self) -> Stored:
        return self._space.Element, (self.matrix(), self._over.domain.variable, self._dt)

    def _line(self, values: Sequence[RingElement]) -> Vector:
        line = vector(self._ring, len(values), super()._line(values))
        line.set_immutable()
        return line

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
        if self._over.home is None:
            return self._entries
        M = self._matrix_()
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

    def _beside(self, other: object) -> tuple[Self, Self]:
        own, read = super()._beside(type(self)(other) if is_system(other) else other)
        # A constant matrix has no variable of its own to impose.
        if own._domain.variable != read._domain.variable:
            if read._is_constant():
                read = type(self)(read, own._domain.variable)
            elif own._is_constant():
                own = type(self)(own, read._domain.variable)
        return own, read

    def _read_beside(self, rows: Rows[object], ncols: int, source: object) -> tuple[Self, Self]:
        evident = evident_variable([x for row in rows for x in row]) if self._is_constant() else None
        domain, (entries,) = read_matrices([(rows, ncols)], evident or self._domain.variable)
        over = self._over.on(domain, None)
        if domain.variable == self._domain.variable:
            over = self._over.join(over)
        return self, self._of(domain, entries, None, None)._in(over)

    def _combined(self, op: Operation, other: object, reflected: bool) -> Self | Vector:
        if op is operator.mul and is_array(other) and len(shape_of(other) or ()) == 1:
            column = [[x] for x in as_vector(other, "the vector")] or matrix(0, 1)
            return ((self.transpose() if reflected else self) * self._beside(column)[1]).columns()[0]
        return super()._combined(op, type(self)(other) if is_system(other) else other, reflected)

    def _reciprocal(self) -> Self:
        return self.inverse()

    def __hash__(self) -> int:
        # Equal matrices may lie in different rings, whose elements hash differently.
        return hash((self.dimensions(), tuple(bool(x) for row in self._rows for x in row)))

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
        return self._over.wrap(domain.fraction(numerator, domain.flat(math.prod(denominators))))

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
        elimination.require_regular(domain, rows, f"the {self.shape_text()} is singular")
        if algorithm == "realization" and rows:
            return self._new(inverse_by_realization(domain, self._entries))
        return self._new(elimination.inverse(domain, rows, denominators, modular=algorithm is None))
