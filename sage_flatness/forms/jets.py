r"""
Jet spaces

The coordinates of a jet space are some functions of time and all their derivatives, as many as a
computation meets. Any other symbol is a constant, and any other function of time a known signal: their
differentials are zero, and so is that of time.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject
from sage.structure.unique_representation import CachedRepresentation

from ..coefficients import CoefficientField, elementary
from ..coefficients.field import is_derivative_of, partial_derivation, raw, read_order
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, generator
from ..coefficients.reading import integer
from ..core.arrays import as_list, is_array
from ..core.names import Spelled, spelling
from ..core.sizes import DEGREE, STATES
from ..core.threads import serial
from ..errors import InputError, InputTypeError
from ..operators.ring import OperatorRing
from ..storage import Immutable, Stored, stored_as
from . import terms as calculus
from .algebra import FormAlgebra, FormOperatorRing
from .chart import Chart
from .distributions import Codistribution, Distribution
from .element import GradedElement, as_pair, read_items
from .form import Form
from .matrix import FormMatrix
from .printing import LatexPrinter, TextPrinter
from .solution import FormSolution
from .splitting import depends
from .substitution import Replacement, has_plain_arguments
from .terms import Generator
from .vector_fields import VectorField, VectorFields


def _name(x: object, field: CoefficientField) -> str:
    a = elementary.as_atom(raw(x)) if isinstance(x, Expression) else None
    if a and (a.kind == "symbol" or (a.orders == (0,) and a.args == (generator(field.time_atom),))):
        x = a.name
    if not (isinstance(x, str) and x.isidentifier()) or x == field.time_atom.name:
        raise InputError(f"expected a name, a symbol or a function of {field.time()}, not {x!r}")
    return x


def _pairs(data: object) -> list[tuple[object, object]]:
    """Return the sides of equations that are given as a mapping, a list or one by itself."""
    if isinstance(data, Mapping | FormSolution):
        return list(data.items())
    items = map(as_pair, data if isinstance(data, list | set) else [data])
    return [x if isinstance(x, tuple) and len(x) == 2 else (x, None) for x in items]


class JetSpace(Immutable, CachedRepresentation, SageObject):
    r"""
    The space of some functions of time and all their derivatives.

    INPUT:

    - ``time`` -- a symbol, or a field of coefficients whose rules restrict the space
    - ``names`` -- the functions, as names, symbols or expressions ``x(t)``. In a coefficient, a symbol
      with one of these names stands for the function.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); J = JetSpace(t, ["x1", "x2"]); J
        Jet space of x1, x2 over t
        sage: x1, x2 = J.gens()
        sage: J.d(x1*diff(x2, t))
        x2'*dx1 + x1*dx2'
        sage: J.time(), J.equations(), J.coefficient_field()
        (t, [], Field of coefficients in t)
        sage: J.d(x1) in J.forms(), J.vector_field([1, 0]) in J.vector_fields()
        (True, True)
        sage: J.operators()(J.operator_ring().gen()) * J.d(x1)
        dx1∧D + dx1'
    """

    @staticmethod
    @serial
    def __classcall_private__(cls: type[CachedRepresentation], time: object, names: object) -> JetSpace:
        field = time if isinstance(time, CoefficientField) else CoefficientField(time)
        given = (
            names.replace(",", " ").split()
            if isinstance(names, str)
            else read_items(names, "the coordinates", "names")
        )
        STATES.check(len(given))
        found = tuple(_name(x, field) for x in given)
        if not found or len(set(found)) < len(found):
            raise InputError(f"a jet space needs one or more distinct names, not {list(found)}")
        return cls.__classcall__(cls, field, Spelled(found, map(spelling, found)))

    def __init__(self, time: Any, names: Any) -> None:
        #: The coordinates and their differentials, on raw values.
        self.chart = Chart(time, tuple(names))
        self.printer, self.latex_printer = TextPrinter(self.chart), LatexPrinter(self.chart)
        self._forms = FormAlgebra(self)
        self._operators = FormOperatorRing(self)
        self._vector_fields = VectorFields(self)

    def __reduce__(self) -> Stored:
        field = self.chart.field
        return stored_as(JetSpace, field if field.rules else self.time(), self.chart.names)

    def __eq__(self, other: object) -> bool:
        # Spaces that differ only in how their functions are spelled are distinct objects, and equal.
        return self is other or (isinstance(other, JetSpace) and self._key() == other._key())

    def __hash__(self) -> int:
        return hash(self.chart.names)

    def _key(self) -> tuple[object, ...]:
        return self.chart.names, self.chart.field.time_atom, self.chart.field.rules

    def _rules(self, printer: TextPrinter, equals: str) -> str:
        rules = self.chart.field.rules.items()
        return ", ".join(
            f"{printer.coefficient(generator(a))} {equals} {printer.coefficient(x)}" for a, x in rules
        )

    def _repr_(self) -> str:
        rules = self._rules(self.printer, "==")
        restriction = f" with {rules}" if rules else ""
        return f"Jet space of {', '.join(self.chart.names)} over {self.time()}{restriction}"

    def _latex_(self) -> str:
        rules = self._rules(self.latex_printer, "=")
        names = ", ".join(self.latex_printer.jet(name, 0) for name in self.chart.names)
        return rf"J^\infty({latex(self.time())}; {names})" + rf"\big|_{{{rules}}}" * bool(rules)

    def require_same(self, x: object) -> None:
        """Raise an error if an object belongs to another jet space."""
        if isinstance(x, SageObject) and hasattr(x, "jet_space") and (other := x.jet_space()) != self:
            raise InputTypeError(f"cannot combine objects from different jet spaces: {self}, and {other}")

    def is_restriction_of(self, other: JetSpace) -> bool:
        """Return whether this space has the functions of another, and satisfies its equations."""
        field, theirs = self.chart.field, other.chart.field
        return (
            field.time_atom is theirs.time_atom
            and set(other.chart.names) <= set(self.chart.names)
            and not any(field.restrict(generator(a) - x) for a, x in theirs.rules.items())
        )

    def read_coordinates(self, coordinates: object) -> list[Atom]:
        """Return the raw coordinates for a list of expressions."""
        return list(
            dict.fromkeys(map(self.chart.read_coordinate, read_items(coordinates, "the coordinates")))
        )

    def read_key(self, x: object) -> Atom | Generator:
        """Return the leaf or the unknown form that is to be replaced or solved for."""
        self.require_same(x)
        match list(self._forms(x).value.items()):
            case [(((g,), _), c)] if g.unknown and c.is_one():
                return g
            case [(((), _), c)] if (a := elementary.as_atom(c)) and a in a.leaves:
                if (
                    isinstance(x, Expression)
                    and self.chart.named(CoefficientField(self.time())(x).value) != c
                ):
                    raise InputError(f"{x} is not a coordinate: the equations give it")
                return a
        raise InputError(f"expected a coordinate, a symbol, an unknown function or an unknown form, not {x}")

    def is_replaceable(self, x: object) -> bool:
        """Return whether a leaf or an unknown form can be a key of a substitution."""
        key = self.read_key(x)
        return isinstance(key, Generator) or has_plain_arguments(key)

    def replacement(self, values: object) -> Replacement:
        """Return the raw map for the argument of a ``subs`` method."""
        self.require_same(values)
        leaves, forms = {}, {}
        for old, new in _pairs(values):
            if new is None:
                raise InputTypeError(f"a substitution is a dictionary or a list of equations, not {old}")
            self.require_same(new)
            key, value = self.read_key(old), self._forms(new)
            if key is self.chart.field.time_atom:
                raise InputError(f"{old} cannot be replaced, as the coordinates are functions of it")
            if value and value.degrees() != [degree := key.degree if isinstance(key, Generator) else 0]:
                raise InputError(f"{old} has degree {degree}, so it cannot be replaced by {value}")
            if not isinstance(key, Generator):
                leaves[key] = value._coefficient_()
            elif key.closed and not value.is_closed():
                raise InputError(f"{old} is closed, so it cannot be replaced by {value}")
            else:
                forms[key] = value.value
        return Replacement(self.chart, leaves, forms)

    def time(self) -> Expression:
        """Return the symbol for time."""
        return self.chart.field.time()

    def gens(self) -> tuple[Expression, ...]:
        """Return the functions of time, as expressions."""
        return tuple(expression(generator(self.chart.jet(name))) for name in self.chart.names)

    def coordinates(self, order: int = 0) -> list[Expression]:
        r"""
        Return the coordinates up to an order of derivative, without those that the equations give.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); J = JetSpace(t, ["x", "u"]); x, u = J.gens()
            sage: J.restricted([diff(x, t) == u]).coordinates(1)
            [x(t), u(t), diff(u(t), t)]
        """
        return [expression(generator(a)) for a in self.chart.coordinates(read_order(order))]

    def _rule(self, lhs: object, rhs: object) -> tuple[Atom, Quotient] | None:
        """Solve an equation for its left side if that is a coordinate, or else for a highest derivative."""
        chart = self.chart
        left = chart.read(lhs)
        if not (value := (left - chart.read(0 if rhs is None else rhs)).numerator()):
            return None
        jets = chart.sorted(filter(chart.is_jet, value.leaves()))
        slopes = {a: partial_derivation(a)(value) for a in jets}
        tops = [
            a for a in jets if sum(is_derivative_of(b, a) for b in jets) == 1 and not depends(slopes[a], [a])
        ]
        tops = [a for a in tops if a == elementary.as_atom(left) or a.orders == jets[-1].orders]
        if not tops:
            raise InputError(
                f"cannot solve {self.printer.coefficient(value)} == 0 for a highest derivative: write it as "
                "diff(x, t) == ..."
            )
        a = min(tops, key=lambda a: (a != elementary.as_atom(left), slopes[a].size()))
        return a, generator(a) - value / slopes[a]

    def restricted(self, equations: object) -> JetSpace:
        r"""
        Return the part of this space where differential equations hold, with all their derivatives.

        Each equation is solved for its left side if that is a coordinate, and otherwise for a highest
        derivative in which it is linear. That derivative, and those above it, are then no coordinates.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); J = JetSpace(t, ["x", "u"]); x, u = J.gens()
            sage: R = J.restricted([diff(x, t) - x*u]); R
            Jet space of x, u over t with x' == u*x
            sage: R.d(x).time_derivative()
            u*dx + x*du
        """
        space = self
        for lhs, rhs in _pairs(equations):
            if (rule := space._rule(lhs, rhs)) is None:
                continue
            rules = space.chart.field.rules | dict([rule])
            try:
                field = CoefficientField(
                    self.time(), [(expression(generator(a)), expression(x)) for a, x in rules.items()]
                )
                for a in rules:
                    field.derivation(field.restrict(generator(a)))
            except RecursionError:
                field = None
            if field is None or len({a.name for a in rules}) < len(rules):
                raise InputError(
                    f"the equation for {expression(generator(rule[0]))} leads back to an earlier one: solve "
                    "each for a derivative of a function of its own, in terms of lower ones"
                )
            space = JetSpace(field, self.chart.names)
        return space

    def equations(self) -> list[Expression]:
        """Return the equations that restrict this space."""
        return [expression(generator(a)) == expression(x) for a, x in self.chart.field.rules.items()]

    def coefficient_field(self) -> CoefficientField:
        """Return the field of coefficients."""
        return self.chart.field

    def forms(self) -> FormAlgebra:
        """Return the graded algebra of forms."""
        return self._forms

    def operators(self) -> FormOperatorRing:
        r"""Return the ring of the operators `\sum \mu_i \wedge (d/dt)^i`."""
        return self._operators

    def operator_ring(self) -> OperatorRing:
        """Return the ring of linear operators, which are the :meth:`operators` of degree 0."""
        return OperatorRing(self.chart.field)

    def vector_fields(self) -> VectorFields:
        """Return the space of vector fields."""
        return self._vector_fields

    def d(self, x: object) -> Any:
        r"""
        Return the exterior derivative of an expression, a form, an operator or a matrix; of a list, a vector.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.d(x/y), J.d(J.gens())
            (1/y*dx - x/y^2*dy, (dx, dy))
        """
        self.require_same(x)
        if is_array(x):
            x = self._forms.vector(x)
        return (x if isinstance(x, GradedElement | FormMatrix) else self._forms(x)).exterior_derivative()

    def partial_derivative(self, x: object, *coordinates: object) -> Expression:
        r"""
        Return the derivative of an expression in coordinates, one after the other.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); J = JetSpace(t, ["x"]); x, = J.gens()
            sage: J.partial_derivative(x^2*diff(x, t), x, diff(x, t))
            2*x(t)
        """
        value = self.chart.read(x)
        for coordinate in coordinates:
            value = partial_derivation(self.chart.read_coordinate(coordinate))(value)
        return expression(value)

    def _new_name(self, name: object) -> str:
        if _name(name, self.chart.field) in self.chart.names:
            raise InputError(f"{name} is the name of a coordinate")
        return _name(name, self.chart.field)

    def function(self, name: str, coordinates: object) -> Expression:
        r"""
        Return an unknown function of some coordinates, as an expression. Time may be among them.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); f = J.function("f", J.coordinates(1))
            sage: J.d(f)
            D[0](f)(x, x')*dx + D[1](f)(x, x')*dx'
        """
        chart = self.chart
        if not is_array(coordinates) or not (coordinates := as_list(coordinates, "the coordinates")):
            raise InputError(f"a function needs a list of one or more coordinates, not {coordinates}")
        places = [
            chart.time if chart.read(x) == chart.time else generator(chart.read_coordinate(x))
            for x in coordinates
        ]
        if len(set(places)) < len(places):
            raise InputError(f"the arguments of {name} must be distinct, not {coordinates}")
        return expression(elementary.applied(self._new_name(name), (0,) * len(places), places))

    def unknown_form(self, name: str, degree: int = 1, closed: bool = False) -> Form:
        r"""
        Return an unknown form of a positive degree.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); alpha = J.unknown_form("alpha", 2)
            sage: (alpha*alpha).exterior_derivative()
            2*alpha∧dalpha
        """
        DEGREE.check(degree := integer(degree, "the degree", 0))
        if not degree:
            raise InputError("an unknown form of degree 0 is an unknown function: make it with function(...)")
        return self._forms.element_class(
            self._forms, calculus.single(Generator(True, 0, 0, self._new_name(name), degree, bool(closed)))
        )

    def vector_field(self, components: object) -> VectorField:
        r"""
        Return a vector field, from a dictionary by coordinate or a list with an entry for each generator.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); J = JetSpace(t, ["x"]); x, = J.gens()
            sage: J.vector_field({x: diff(x, t), diff(x, t): -x})
            x'*∂/∂x - x*∂/∂x'
        """
        return self._vector_fields(components)

    def distribution(self, fields: object, coordinates: object = None) -> Distribution:
        r"""
        Return the span of vector fields.

        ``coordinates`` are by default the generators and whatever else occurs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.distribution([[x, x*y], [1, y]])
            Distribution spanned by (∂/∂x + y*∂/∂y)
        """
        return Distribution(self, fields, coordinates)

    def codistribution(self, forms: object, coordinates: object = None) -> Codistribution:
        r"""
        Return the span of 1-forms.

        ``coordinates`` are by default the generators and whatever else occurs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.codistribution([J.d(x*y)]).annihilator()
            Distribution spanned by (x*∂/∂x - y*∂/∂y)
        """
        return Codistribution(self, forms, coordinates)
