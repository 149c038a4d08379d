r"""
Rings of operators

:class:`OperatorRing` builds `K(\delta)[D]`, and leads to `K`, `K[\delta]`, `K(\delta)` and `K((\delta))`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce
from itertools import combinations
from typing import Any

from sage.categories.bimodules import Bimodules
from sage.categories.division_rings import DivisionRings
from sage.categories.domains import Domains
from sage.categories.fields import Fields
from sage.misc.prandom import randint
from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.rings.rational import Rational
from sage.structure.element import Expression
from sage.structure.parent import Parent
from sage.structure.unique_representation import UniqueRepresentation

from ..coefficients import CoefficientField
from ..coefficients.quotient import ONE, ZERO, Quotient
from ..coefficients.reading import integer
from ..core.arrays import as_list
from ..core.matrix_spaces import space_of
from ..core.names import Spelled
from ..core.positions import position, read_size
from ..core.sizes import DEGREE, Limit
from ..core.threads import serial
from ..errors import InputError, InputTypeError
from ..storage import Stored, stored_as
from .delay_element import DelayFraction, DelayPolynomial
from .delays import DelayAlgebra, Exponents, SkewRing
from .element import Operator, OperatorElement
from .entries import GuardedRing, OperatorEntries
from .laurent import LaurentSeries
from .lengths import check_lengths
from .matrix import OperatorMatrix
from .printing import LatexPrinter, TextPrinter
from .skew import Polynomial, Scalar, SkewPolynomials, term, trimmed

_DELAYS = Limit("the number of delays", 100)


@cache
def _skew_ring(field: CoefficientField, lengths: tuple[Quotient, ...]) -> SkewRing:
    check_lengths(field, lengths)
    algebra = DelayAlgebra(field, lengths)
    return SkewPolynomials(algebra, derivative=algebra.derivative)


class OperatorParent(GuardedRing, UniqueRepresentation, Parent):
    r"""
    What the rings of one family of operators share. Each leads to the others.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: O = OperatorRing(var("t"), delays=[1])
        sage: O.delay_ring().operator_ring() is O
        True
        sage: O.time(), O.variable_names(), O.ngens(), O.gen(1), O.random_element() in O
        (t, ('D', 'delta'), 2, delta, True)

    Each is a module over the ring below it, on both sides::

        sage: O.base_ring() is O.delay_field(), O.delay_ring().base_ring() is O.coefficient_field()
        (True, True)
    """

    _is_field = False
    _title: str
    _symbols: str
    _accessor: str
    _subrings: tuple[str, ...] = ()

    def __init__(self, time: Any, delays: Any = (), names: Any = None) -> None:
        field, lengths = time, delays  # normalised by OperatorRing.__classcall_private__
        self._key = field, lengths, names
        self.names = names
        #: Arithmetic on raw values: of operators, and of their coefficients.
        self.skew: SkewRing = _skew_ring(field, lengths)
        self.scalars: DelayAlgebra = self.skew.scalars
        self.printer, self.latex_printer = TextPrinter(self.scalars, names), LatexPrinter(self.scalars, names)
        base = self._base_of_tower()
        kind = Fields() if self.is_commutative() else DivisionRings() if self._is_field else Domains()
        Parent.__init__(self, base=base, category=kind & Bimodules(base, base))

    def _base_of_tower(self) -> Parent:
        return self.coefficient_field()

    def __reduce__(self) -> Stored:
        return getattr(OperatorRing, self._accessor), (self.operator_ring(),)

    def wrap(self, coefficients: Polynomial) -> OperatorElement:
        """Return the element with this raw value."""
        return self.element_class(self, coefficients)

    def _includes(self, other: OperatorParent) -> bool:
        """Whether the other's generators are among these, with the same meaning."""
        delays = dict(zip(self.names[1:], self.scalars.lengths))
        return (
            self.names[0] == other.names[0]
            and self.coefficient_field().has_coerce_map_from(other.coefficient_field())
            and all(delays.get(name) == x for name, x in zip(other.names[1:], other.scalars.lengths))
        )

    def require_compatible(self, other: OperatorParent) -> None:
        """Raise an error unless the elements of two rings can be combined."""
        if not (self._includes(other) or other._includes(self)):
            raise InputTypeError(f"cannot combine operators from different rings: {self}, and {other}")

    def _coerce_map_from_(self, source: object) -> bool:
        if isinstance(source, OperatorParent):
            return source._accessor in (self._accessor, *self._subrings) and self._includes(source)
        return bool(self.coefficient_field().has_coerce_map_from(source))

    def _pushout_(self, other: Parent) -> OperatorParent | None:
        """Return the ring with the generators of both, of the kind that holds both kinds."""
        if not isinstance(other, OperatorParent):
            return None
        self.require_compatible(other)
        kinds = (a for a, b in ((self, other), (other, self)) if b._accessor in (a._accessor, *a._subrings))
        kind = next(kinds, None)
        return None if kind is None else getattr(self if self._includes(other) else other, kind._accessor)()

    def _test_commutation_rules(self, **options: object) -> None:
        """Check that ``D`` differentiates what it passes, that a delay shifts it, and that they commute."""
        tester, gens = self._tester(**options), self.gens()
        delays = gens[len(gens) - len(self.delays()) :]
        for c in self.coefficient_field().some_elements():
            for D in gens[: len(gens) - len(delays)]:
                tester.assertEqual(D * c, c * D + c.derivative())
            for delta, length in zip(delays, self.delays()):
                tester.assertEqual(delta * c, c.shift(length) * delta)
        for a, b in combinations(gens, 2):
            tester.assertEqual(a * b, b * a)

    def _element_constructor_(self, x: object) -> OperatorElement:
        return self.wrap(self._admitted(self.read(x)))

    def _admitted(self, value: Polynomial) -> Polynomial:
        if len(value) > 1:
            raise InputTypeError(
                f"{self.printer.operator(value)} contains {self.names[0]}, so it is not in {self}"
            )
        return value

    def read(self, x: object) -> Polynomial:
        """Return the raw value for an operator, a coefficient, or the data that a pickle holds."""
        if type(x) is Rational:  # large matrices hold little else
            return (Quotient(x),) if x else ()
        if type(x) is Integer or type(x) is int:
            return (Quotient(Rational(x)),) if x else ()
        if isinstance(x, OperatorElement):
            source = x.parent()
            if source._key == self._key:
                return x.value
            if not self._includes(source):
                raise InputTypeError(f"{x} is from a different ring: it is in {source}, not in {self}")
            return trimmed(self._imported(c, source) for c in x.value)
        if isinstance(x, list):
            return trimmed(map(self._scalar, x))
        if isinstance(x, dict):
            field = self.coefficient_field()
            return term(self.scalars.from_terms({self._exponents(e): field(c).value for e, c in x.items()}))
        if isinstance(x, tuple) and len(x) == 2:
            den, num = map(self._scalar, x)
            return term(self.scalars.mul(self.scalars.inverse(den), num))
        return term(self.coefficient_field()._element_constructor_(x).value)

    def _exponents(self, key: object) -> Exponents:
        if len(powers := as_list(key, "the powers")) > len(self.names) - 1:
            raise InputError(f"expected a power for each of the {len(self.names) - 1} delays, not {key}")
        return tuple(integer(k, "a power") for k in powers)

    def _scalar(self, x: object) -> Scalar:
        return (*OperatorParent._admitted(self.delay_field(), self.read(x)), ZERO)[0]

    def _imported(self, x: Scalar, source: OperatorParent) -> Scalar:
        def renamed(exponents: tuple[int, ...]) -> tuple[int, ...]:
            powers = dict(zip(source.names[1:], exponents))
            return tuple(powers.get(name, 0) for name in self.names[1:])

        parts = map(source.scalars.terms, source.scalars.left_fraction(x))
        return self._scalar(tuple({renamed(e): c for e, c in terms.items()} for terms in parts))

    def _repr_(self) -> str:
        names = ", ".join(self.names[-self.ngens() :]) if self.ngens() else "no delay"
        lengths = ", ".join(map(str, self.delays()))
        return f"{self._title} in {names} over {self.coefficient_field()}" + (
            f" with delay{'s' * (len(self.names) > 2)} {lengths}" if lengths else ""
        )

    def _latex_(self) -> str:
        derivative, *delays = self.latex_printer.names
        symbols = self._symbols if delays else self._symbols.replace("(#)", "").replace("[#]", "")
        return symbols.replace("#", ", ".join(delays)).replace("@", derivative)

    def _an_element_(self) -> OperatorElement:
        return self.some_elements()[-1]

    def some_elements(self) -> list[OperatorElement]:
        """Return a few elements, for Sage's ``TestSuite``."""
        t = self(self.time())
        return [self.zero(), self.one(), t, *self.gens(), t * sum(self.gens()) + 2]

    def random_element(self, degree: int = 1) -> OperatorElement:
        """Return a polynomial in the generators with small coefficients."""
        field = self.coefficient_field()
        DEGREE.check(degree := integer(degree, "the degree", 0))
        monomials = (
            reduce(lambda a, g: a * g ** randint(0, degree), self.gens(), self.one())
            for _ in range(degree + 2)
        )
        return sum((field.random_element() * x for x in monomials), self.zero())

    def characteristic(self) -> Integer:
        """Return 0."""
        return ZZ.zero()

    def is_commutative(self) -> bool:
        """Return whether the ring has no generator, so that it is `K`."""
        return not self.scalars.gens

    def is_exact(self) -> bool:
        """Return ``True``."""
        return True

    def gens(self) -> tuple[OperatorElement, ...]:
        r"""
        Return the generators: ``D``, if the ring has it, and the delays.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: OperatorRing(var("t"), delays=[1, pi]).gens()
            (D, delta1, delta2)
        """
        return tuple(self.wrap((delay,)) for delay in self.scalars.gens)

    def gen(self, i: int = 0) -> OperatorElement:
        """Return one of :meth:`gens`."""
        return self.gens()[position(i, self.ngens())]

    def ngens(self) -> int:
        """Return the number of :meth:`gens`."""
        return len(self.gens())

    def variable_names(self) -> tuple[str, ...]:
        """Return the names of :meth:`gens`."""
        return tuple(map(str, self.gens()))

    def _first_ngens(self, n: int) -> tuple[OperatorElement, ...]:
        return self.gens()[:n]

    def time(self) -> Expression:
        """Return the symbol for time."""
        return self.coefficient_field().time()

    def delays(self) -> list[Expression]:
        r"""
        Return the lengths of the delays.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: OperatorRing(var("t"), delays=[0.5, var("tau")]).delays()
            [1/2, tau]
        """
        return [self.coefficient_field()(x).expression() for x in self.scalars.lengths]

    def coefficient_field(self) -> CoefficientField:
        r"""
        Return `K`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: OperatorRing(var("t")).coefficient_field()
            Field of coefficients in t
        """
        return self._key[0]

    def delay_ring(self) -> DelayRing:
        r"""
        Return `K[\delta]`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: OperatorRing(var("t"), delays=[1]).delay_ring()
            Polynomials in delta over Field of coefficients in t with delay 1
        """
        return DelayRing(*self._key)

    def delay_field(self) -> DelayField:
        r"""
        Return `K(\delta)`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: OperatorRing(var("t"), delays=[1]).delay_field()
            Fractions in delta over Field of coefficients in t with delay 1
        """
        return DelayField(*self._key)

    def laurent_series_ring(self) -> DelaySeriesRing:
        r"""
        Return `K((\delta))`, as far as it holds the series of fractions.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: OperatorRing(var("t"), delays=[1]).laurent_series_ring()
            Laurent series in delta over Field of coefficients in t with delay 1
        """
        if not self.scalars.gens:
            raise InputError(f"there is no delay to expand in: {self}")
        return DelaySeriesRing(*self._key)

    def operator_ring(self) -> OperatorRing:
        r"""Return `K(\delta)[D]`."""
        return OperatorRing.__classcall__(OperatorRing, *self._key)

    def matrix(self, rows: object, ncols: int | None = None) -> OperatorMatrix:
        r"""
        Return a matrix of operators from a list of rows, or from any other matrix or table.

        ``ncols`` is needed only where there is no row.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: O.matrix([[D, -1], [0.5, t*D]])
            [  D  -1]
            [1/2 t*D]
        """
        return OperatorMatrix(self.operator_ring(), rows, ncols)

    def identity_matrix(self, n: int) -> OperatorMatrix:
        r"""
        Return the identity matrix of size ``n``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: OperatorRing(var("t")).identity_matrix(2)
            [1 0]
            [0 1]
        """
        size = read_size(n)
        return space_of(OperatorMatrix, OperatorEntries.of(self.operator_ring()), size, size).one()


class DelayRing(OperatorParent):
    r"""
    The ring `K[\delta]`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: R = OperatorRing(var("t"), delays=[1]).delay_ring()
        sage: R([1, 0, 2])
        2*delta^2 + 1
    """

    Element = DelayPolynomial
    _title, _symbols, _accessor = "Polynomials", "K[#]", "delay_ring"

    def _element_constructor_(self, x: object) -> OperatorElement:
        if isinstance(x, list) and self.ngens() == 1:
            x = {(k,): c for k, c in enumerate(x)}
        return super()._element_constructor_(x)

    def _admitted(self, value: Polynomial) -> Polynomial:
        if not all(map(self.scalars.is_polynomial, value)):
            raise InputTypeError(f"{self.printer.operator(value)} is not a polynomial in the delays")
        return super()._admitted(value)


class DelayField(OperatorParent):
    r"""
    The skew field `K(\delta)`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: R = OperatorRing(var("t"), delays=[1]).delay_field()
        sage: R.gen()^-1
        delta^-1
    """

    Element = DelayFraction
    _is_field = True
    _title, _symbols, _accessor, _subrings = "Fractions", "K(#)", "delay_field", ("delay_ring",)


class DelaySeriesRing(OperatorParent):
    r"""
    The skew field `K((\delta))`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: R = OperatorRing(var("t"), delays=[1]).laurent_series_ring()
        sage: 1/(1 - R.gen())
        1 + delta + delta^2 + delta^3 + delta^4 + O(delta^5)
    """

    Element = LaurentSeries
    _is_field = True
    _title, _symbols, _accessor = "Laurent series", "K((#))", "laurent_series_ring"
    # The delay that a user holds is an operator. Those with D are refused when they are converted.
    _subrings = ("delay_ring", "delay_field", "operator_ring")


class OperatorRing(OperatorParent):
    r"""
    The ring `K(\delta)[D]` of linear operators in the time derivative and in delays.

    ``D*f(t) == f(t)*D + diff(f(t), t)`` and ``delta*f(t) == f(t - tau)*delta``. Every operator that is
    free of ``D`` and not zero has an inverse.

    INPUT:

    - ``time`` -- a symbol; every other symbol is a constant parameter
    - ``delays`` -- positive constants, independent over the rationals
    - ``names`` -- the name of the derivative and one for each delay

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, tau = var("t tau"); s = function("s")
        sage: O.<D, delta> = OperatorRing(t, delays=[tau])
        sage: D*s(t) - s(t)*D
        diff(s(t), t)
        sage: delta^-1*s(t)
        s(t + tau)*delta^-1
        sage: O.gens()
        (D, delta)

    Commensurate delays are powers of one::

        sage: OperatorRing(t, delays=[1, 1.5])
        Traceback (most recent call last):
        ...
        InputError: the delays 1 and 3/2 are commensurate: use delays=[1/2], and write the others as
        products of powers
    """

    Element = Operator
    _title, _symbols, _accessor = "Operators", "K(#)[@]", "operator_ring"
    _subrings = ("delay_ring", "delay_field")

    @staticmethod
    @serial
    def __classcall_private__(
        cls: type[UniqueRepresentation],
        time: object,
        delays: object = (),
        names: Sequence[str] | str | None = None,
    ) -> OperatorRing:
        field = time if isinstance(time, CoefficientField) else CoefficientField(time)
        values = [field(x).value for x in as_list(delays, "delays")]
        _DELAYS.check(len(values))
        lengths = Spelled(values, map(Quotient.spelling, values))
        if names is None:
            names = [
                "D",
                *(["delta"] if len(lengths) == 1 else (f"delta{k + 1}" for k in range(len(lengths)))),
            ]
        names = tuple(
            names.replace(",", " ").split() if isinstance(names, str) else map(str, as_list(names, "names"))
        )
        if (
            len(set(names)) != len(names)
            or len(names) != 1 + len(lengths)
            or not all(map(str.isidentifier, names))
        ):
            raise InputError(
                f"expected {1 + len(lengths)} distinct names, for the derivative and for each delay, "
                f"not {list(names)}"
            )
        if lengths and field.rules:
            raise InputError("a field that is restricted to differential equations takes no delays")
        return cls.__classcall__(cls, field, lengths, names)

    def __reduce__(self) -> Stored:
        field = self.coefficient_field()
        return stored_as(OperatorRing, field if field.rules else self.time(), self.delays(), self.names)

    def _base_of_tower(self) -> Parent:
        return self.delay_field()

    def is_commutative(self) -> bool:
        """Return ``False``."""
        return False

    def _admitted(self, value: Polynomial) -> Polynomial:
        return value

    def gens(self) -> tuple[OperatorElement, ...]:
        """Return ``D`` and the delays."""
        return self.wrap((ZERO, ONE)), *super().gens()
