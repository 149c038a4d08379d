r"""
What forms and operators on forms share

Both are sums of terms `c \, dx_1 \wedge \dots \wedge dx_p \wedge (d/dt)^k`, where `k = 0` in a form.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sized
from typing import Self

from sage.arith.power import generic_power
from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.structure.element import Element, Expression, RingElement
from sage.structure.parent import Parent
from sage.structure.richcmp import op_EQ, op_NE
from sage.structure.sage_object import SageObject

from ..coefficients.field import read_order
from ..coefficients.printing import expression
from ..coefficients.quotient import ONE, ZERO, Quotient
from ..coefficients.reading import integer
from ..core.arrays import as_list, is_array
from ..core.messages import warn
from ..core.scalars import as_scalar, library
from ..core.sizes import DEGREE
from ..errors import InputError, InputTypeError, NotInvertibleError
from ..storage import Immutable, Stored, stored_as
from . import terms as calculus
from .chart import Chart
from .printing import as_printed
from .terms import Terms


def read_items(items: object, what: str, of: str = "its entries") -> list[object]:
    """Return the entries of a list, an array, a set or a vector of forms."""
    if is_array(items):
        return as_list(items, what)
    if not isinstance(items, Sized) or not isinstance(items, Iterable) or isinstance(items, str | Expression):
        raise InputTypeError(f"expected a list of {of} for {what}, not {items!r:.200}")
    return list(items)


def as_pair(equation: object) -> object:
    """Return a symbolic equation as the pair of its sides, and anything else as it is."""
    x = as_scalar(equation) if library(equation) == "sympy" else equation
    if not (isinstance(x, Expression) and x.is_relational()):
        return equation
    if x.operator() is not operator.eq:
        warn(f"{x} is no equation, but is read as one: write it with ==")
    return x.lhs(), x.rhs()


def checked(name: str, base: type = RingElement) -> Callable[[Element, object], Element]:
    """Wrap one of Sage's binary operations so that a clash of jet spaces is explained."""
    method = getattr(base, name)

    def operation(self: Element, other: object) -> Element:
        self.jet_space().require_same(other)
        return method(self, other)

    return operation


class GradedElement(Immutable, RingElement):
    r"""
    A form or an operator on forms.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); J = JetSpace(t, ["x", "y"]); x, y = J.gens()
        sage: (x*J.d(y) + J.d(diff(x, t))) * J.d(x)
        -x*dx∧dy - dx∧dx'
        sage: omega = x + J.d(y)
        sage: omega.is_homogeneous(), J.d(y).is_unit(), omega.jet_space() is J
        (False, False, True)
    """

    def __init__(self, parent: Parent, terms: Terms) -> None:
        RingElement.__init__(self, parent)
        #: The raw coefficients, by monomial.
        self.value = terms
        self._chart: Chart = parent.jet_space().chart

    __add__, __sub__, __mul__, __truediv__ = map(checked, ("__add__", "__sub__", "__mul__", "__truediv__"))

    def _like(self, terms: Terms) -> Self:
        return type(self)(self.parent(), terms)

    def _add_(self, other: Self) -> Self:
        return self._like(calculus.add(self.value, other.value))

    def _sub_(self, other: Self) -> Self:
        return self._add_(-other)

    def _neg_(self) -> Self:
        return self._like(calculus.scale(-ONE, self.value))

    def _mul_(self, other: Self) -> Self:
        return self._like(self._chart.compose(self.value, other.value))

    def _div_(self, other: Self) -> Self:
        return self * ~other

    def __invert__(self) -> Self:
        if not self.is_unit():
            raise NotInvertibleError(f"only a coefficient that is not zero can be inverted, not {self}")
        return self._like(calculus.scalar(~self._coefficient_()))

    def __pow__(self, exponent: object, modulus: None = None) -> Self:
        DEGREE.check(abs(n := integer(exponent, "a wedge product is written a*b, and an exponent")))
        return generic_power(self if n > 0 else ~self, abs(n)) if n else self.parent().one()

    def __bool__(self) -> bool:
        return bool(self.value)

    def _richcmp_(self, other: Self, op: int) -> bool:
        return bool(self - other) == (op == op_NE) if op in (op_EQ, op_NE) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._coefficient_() if self.is_unit() or not self else frozenset(self.value.items()))

    def _arguments(self) -> list[object]:
        """Return the plain data from which the parent builds this element."""
        return [
            (
                expression(c),
                [(g.name, g.order, *([g.degree, g.closed, g.derived] if g.unknown else [])) for g in word],
                k,
            )
            for (word, k), c in as_printed(self.value)
        ]

    def __reduce__(self) -> Stored:
        return stored_as(self.parent(), self._arguments())

    def _coefficient_(self) -> Quotient:
        if self and not self.is_unit():
            raise InputTypeError(f"expected a coefficient, but {self} holds differentials or the operator D")
        return self.value.get(((), 0), ZERO)

    def _symbolic_(self, ring: Parent) -> Expression:
        return expression(self._coefficient_())

    def _repr_(self) -> str:
        return self.jet_space().printer.terms(self.value)

    def _latex_(self) -> str:
        return self.jet_space().latex_printer.terms(self.value)

    def is_unit(self) -> bool:
        """Return whether this is a coefficient other than zero."""
        return self.value.keys() == {((), 0)}

    def jet_space(self) -> SageObject:
        """Return the jet space."""
        return self.parent().jet_space()

    def degrees(self) -> list[int]:
        r"""
        Return the degrees of the forms that occur, in rising order.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: (x + J.d(x)*J.d(y)).degrees()
            [0, 2]
        """
        return sorted({calculus.degree(word) for word, _ in self.value})

    def is_homogeneous(self) -> bool:
        """Return whether all terms have the same degree."""
        return len(self.degrees()) <= 1

    def degree(self) -> Integer:
        r"""
        Return the `p` of a `p`-form, or by how much an operator raises it. For zero it is 0.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: (J.d(x)*J.d(y)).degree()
            2
            sage: (x + J.d(x)).degree()
            Traceback (most recent call last):
            ...
            InputError: x + dx mixes the degrees [0, 1]
        """
        if not self.is_homogeneous():
            raise InputError(f"{self} mixes the degrees {self.degrees()}")
        return ZZ(sum(self.degrees()))

    def homogeneous_component(self, degree: int) -> Self:
        r"""
        Return the terms of one degree.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens()
            sage: (x + J.d(x)).homogeneous_component(1)
            dx
        """
        degree = integer(degree, "the degree")
        return self._like({m: c for m, c in self.value.items() if calculus.degree(m[0]) == degree})

    def exterior_derivative(self) -> Self:
        r"""
        Return the exterior derivative; of an operator, the extended one, `\sum d\mu_i \wedge (d/dt)^i`.

        Time and parameters count as constants.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); J = JetSpace(t, ["x", "y"]); x, y = J.gens(); D = J.operators().gen()
            sage: (t*sin(x)*J.d(y)).exterior_derivative()
            t*cos(x)*dx∧dy
            sage: (x*y*D).exterior_derivative()
            y*dx∧D + x*dy∧D
        """
        return self._like(self._chart.exterior_derivative(self.value))

    def time_derivative(self, order: int = 1) -> Self:
        r"""
        Return the derivative in time; of an operator ``mu``, the composition ``D*mu``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); J = JetSpace(t, ["x", "y"]); x, y = J.gens()
            sage: (x*J.d(y)).time_derivative()
            x'*dy + x*dy'
        """
        terms = self.value
        for _ in range(read_order(order)):
            terms = self._rate(self._chart, terms)
        return self._like(terms)

    _rate = staticmethod(Chart.time_derivative)

    def subs(self, values: object) -> Self:
        r"""
        Replace coordinates, parameters, unknown functions and unknown forms.

        Each is replaced together with its derivatives and differentials. Unknown forms go first, then
        unknown functions, then coordinates and parameters all at once.

        INPUT:

        - ``values`` -- a dictionary, an equation, a list of equations, or a result of
          :func:`~sage_flatness.solve_forms`

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); J = JetSpace(t, ["x", "y"]); x, y = J.gens()
            sage: J.d(diff(y, t)).subs({y: x^2})
            2*x'*dx + 2*x*dx'
            sage: f = J.function("f", [x, y]); alpha = J.unknown_form("alpha", 1)
            sage: (J.d(f) + J.d(alpha)).subs({f: sin(x), alpha: x*J.d(y)})
            cos(x)*dx + dx∧dy
        """
        return self._like(self.jet_space().replacement(values)(self.value))

    substitute = subs

    def simplify(self) -> Self:
        r"""
        Return the same element with each coefficient in its shortest known form.

        Terms are always gathered and zeros always dropped, so equality never needs this.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens()
            sage: ((sin(x)^2 + cos(x)^2)*J.d(x)).simplify()
            dx
        """
        return self._like({monomial: c.shortened() for monomial, c in self.value.items()})

    def monomial_coefficients(self, copy: bool = True) -> dict[Self, Expression]:
        r"""
        Return the coefficients as expressions, by basis element.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.d(x^2*y).monomial_coefficients()
            {dx: 2*x(t)*y(t), dy: x(t)^2}
        """
        return {self._like({monomial: ONE}): expression(c) for monomial, c in as_printed(self.value)}

    def coefficient(self, basis: object) -> Expression:
        r"""
        Return the coefficient of a basis element, as an expression.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: (x*J.d(x)*J.d(y)).coefficient(J.d(y)*J.d(x))
            -x(t)
        """
        self.jet_space().require_same(basis)
        terms = self.parent()(basis).value
        if len(terms) != 1 or not all(c.is_rational() for c in terms.values()):
            raise InputError(f"a basis element is a product of differentials, which {basis} is not")
        ((monomial, sign),) = terms.items()
        return expression(self.value.get(monomial, ZERO) / sign)
