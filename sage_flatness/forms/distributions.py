r"""
Distributions and codistributions

Both are spans over the coefficients, on a finite set of coordinates. Ranks are generic.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Self, TypeVar

from sage.misc.latex import latex
from sage.structure.element import Element, Expression
from sage.structure.sage_object import SageObject

from ..coefficients.printing import expression
from ..coefficients.quotient import generator
from ..errors import InputError, InputTypeError, UndecidedError
from ..storage import Immutable, Stored, stored_as
from . import fields
from .element import read_items
from .form import NotIntegrableError
from .integrals import first_integrals

S = TypeVar("S", bound="_Span")


class _Span(Immutable, SageObject):
    _title: str

    def __init__(self, space: SageObject, generators: object, coordinates: object = None) -> None:
        self._space, chart = space, space.chart
        vectors = [self._read(x) for x in read_items(generators, "the generators")]
        used = {b for v in vectors for a, c in v.items() for b in (a, *c.leaves()) if chart.is_jet(b)}
        given = chart.coordinates(0) if coordinates is None else space.read_coordinates(coordinates)
        if coordinates is not None and (missing := chart.sorted(used.difference(given))):
            shown = ", ".join(space.printer.coefficient(generator(a)) for a in missing)
            raise InputError(f"the generators depend on {shown}, which must be among the coordinates")
        self._coordinates = chart.sorted([*given, *used])
        self._rows = fields.basis(vectors)

    def _read(self, x: object) -> fields.Components:
        raise NotImplementedError

    def _wrap(self, vector: fields.Components) -> Element:
        raise NotImplementedError

    def derived(self) -> Self:
        """Return the next member of the derived flag."""
        raise NotImplementedError

    def _of(self, cls: type[S], vectors: Iterable[fields.Components]) -> S:
        result = cls(self._space, [], self.coordinates())
        result._rows = fields.basis(vectors)
        return result

    def _annihilator(self) -> list[fields.Components]:
        return [fields.dual(self._rows, a) for a in self._coordinates if a not in self._rows]

    def __reduce__(self) -> Stored:
        return stored_as(type(self), self._space, self.basis(), self.coordinates())

    def _repr_(self) -> str:
        return f"{self._title} spanned by ({', '.join(map(repr, self.basis()))})"

    def _latex_(self) -> str:
        return rf"\operatorname{{span}}\left\{{{', '.join(map(latex, self.basis()))}\right\}}"

    def __contains__(self, x: object) -> bool:
        return not fields.remainder(self._read(x), self._rows)

    def __le__(self, other: Self) -> bool:
        self._require_like(other)
        return not any(fields.remainder(row, other._rows) for row in self._rows.values())

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, type(self))
            and other._space == self._space
            and self.rank() == other.rank()
            and self <= other
        )

    def __hash__(self) -> int:
        return hash((self._title, self._space, self.rank()))

    def _require_like(self, other: object) -> None:
        self._space.require_same(other)
        if type(other) is not type(self):
            raise InputTypeError(f"expected another {self._title.lower()}, not {other}")

    def __add__(self, other: Self) -> Self:
        self._require_like(other)
        return type(self)(self._space, self.basis() + other.basis(), self.coordinates() + other.coordinates())

    def intersection(self, other: Self) -> Self:
        """Return what both spans hold."""
        both = self.__add__(other)
        duals = [v for x in (self, other) for v in fields.annihilator(x._rows.values(), both._coordinates)]
        return both._of(type(self), fields.annihilator(duals, both._coordinates))

    def jet_space(self) -> SageObject:
        """Return the jet space."""
        return self._space

    def coordinates(self) -> list[Expression]:
        """Return the coordinates of the space in which annihilators and first integrals are taken."""
        return [expression(generator(a)) for a in self._coordinates]

    def rank(self) -> int:
        """Return the dimension at a generic point."""
        return len(self._rows)

    def basis(self) -> list[Element]:
        """Return a basis in echelon form, without denominators."""
        return [self._wrap(fields.primitive(self._rows[a])) for a in self._space.chart.sorted(self._rows)]

    def derived_flag(self) -> list[Self]:
        r"""
        Return this span and its :meth:`derived` ones, up to the first that is integrable.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y", "p", "q"]); x, y, p, q = J.gens()
            sage: I = J.codistribution([J.d(y) - p*J.d(x), J.d(p) - q*J.d(x)])
            sage: [member.rank() for member in I.derived_flag()]
            [2, 1, 0]
            sage: [member.rank() for member in I.annihilator().derived_flag()]
            [2, 3, 4]
        """
        flag = [self]
        while (following := flag[-1].derived()).rank() != flag[-1].rank():
            flag.append(following)
        return flag


class Distribution(_Span):
    r"""
    A span of vector fields, built by :meth:`~sage_flatness.JetSpace.distribution`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x", "y", "z"]); x, y, z = J.gens()
        sage: G = J.distribution([[cos(z), sin(z), 0], [0, 0, 1]])
        sage: G.rank(), G.is_involutive(), G.involutive_closure().rank()
        (2, False, 3)
        sage: G.annihilator()
        Codistribution spanned by (sin(z)*dx - cos(z)*dy)
        sage: G.derived().is_integrable(), G.jet_space() is J, G.coordinates()
        (True, True, [x(t), y(t), z(t)])
        sage: G.intersection(J.distribution([[1, 0, 0], [0, 1, 0]])).basis()
        [cos(z)*∂/∂x + sin(z)*∂/∂y]
    """

    _title = "Distribution"

    def _read(self, x: object) -> fields.Components:
        return self._space.vector_field(x).value

    def _wrap(self, vector: fields.Components) -> Element:
        return self._space.vector_fields().wrap(vector)

    def _escaping(self) -> Iterator[tuple[fields.Components, ...]]:
        """Yield two members, and their bracket, wherever that is not a member."""
        for a, b in combinations(map(fields.primitive, self._rows.values()), 2):
            if fields.remainder(bracket := fields.bracket(a, b), self._rows):
                yield a, b, bracket

    def annihilator(self) -> Codistribution:
        """Return the 1-forms that vanish on this distribution."""
        return self._of(Codistribution, self._annihilator())

    def is_involutive(self) -> bool:
        """Return whether the bracket of any two members is a member: Frobenius's test."""
        return next(self._escaping(), None) is None

    is_integrable = is_involutive

    def derived(self) -> Self:
        """Return the span of the members and their brackets."""
        return self._of(type(self), [*self._rows.values(), *(bracket for *_, bracket in self._escaping())])

    def involutive_closure(self) -> Self:
        """Return the least involutive distribution that holds this one."""
        return self.derived_flag()[-1]

    def first_integrals(self) -> list[Expression]:
        r"""
        Return a full set of independent functions that an involutive distribution leaves constant.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.distribution([[-y, x]]).first_integrals()
            [x(t)^2 + y(t)^2]
        """
        for a, b, bracket in self._escaping():
            raise NotIntegrableError(
                f"the distribution is not involutive: the bracket of {self._wrap(a)} and {self._wrap(b)} "
                f"is {self._wrap(bracket)}; its involutive closure has the same first integrals"
            )
        found = [expression(h) for h in first_integrals(self._rows.values(), self._coordinates)]
        if len(found) < (wanted := len(self._coordinates) - self.rank()):
            raise UndecidedError(
                f"there are {wanted} first integrals, but those found in closed form are {found}"
            )
        return found


class Codistribution(_Span):
    r"""
    A span of 1-forms, built by :meth:`~sage_flatness.JetSpace.codistribution`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x", "y", "z"]); x, y, z = J.gens()
        sage: I = J.codistribution([J.d(y) - z*J.d(x), J.d(z)])
        sage: I.is_integrable(), J.d(y - x*z) in I
        (True, True)
        sage: I.annihilator(), I.derived() == I
        (Distribution spanned by (∂/∂x + z*∂/∂y), True)
    """

    _title = "Codistribution"

    def _read(self, x: object) -> fields.Components:
        self._space.require_same(x)
        return self._space.forms()(x).covector()

    def _wrap(self, vector: fields.Components) -> Element:
        return self._space.forms().wrap(self._space.chart.form(vector))

    def annihilator(self) -> Distribution:
        """Return the vector fields on which this codistribution vanishes."""
        return self._of(Distribution, self._annihilator())

    def is_integrable(self) -> bool:
        """Return whether the exterior derivative of each member vanishes modulo the members."""
        return self.annihilator().is_involutive()

    def derived(self) -> Self:
        """Return the members whose exterior derivative vanishes modulo the members."""
        return self._of(type(self), self.annihilator().derived()._annihilator())

    def first_integrals(self) -> list[Expression]:
        r"""
        Return functions whose differentials are a basis of an integrable codistribution.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y", "z"]); x, y, z = J.gens()
            sage: J.codistribution([J.d(y) - z*J.d(x), J.d(z)]).first_integrals()
            [z(t), x(t)*z(t) - y(t)]
            sage: J.codistribution([J.d(y) - z*J.d(x)]).first_integrals()
            Traceback (most recent call last):
            ...
            NotIntegrableError: the codistribution is not integrable: the exterior derivative of
            z*dx - dy does not vanish modulo it
        """
        derived = self.derived()
        for form in self.basis():
            if form not in derived:
                raise NotIntegrableError(
                    f"the codistribution is not integrable: the exterior derivative of {form} does not "
                    "vanish modulo it"
                )
        return self.annihilator().first_integrals()
