r"""
Differential forms

A form is a finite sum of wedge products of differentials and unknown forms, with coefficients in the
field of its jet space. The product ``a*b`` is the wedge product.
"""

from __future__ import annotations

from sage.structure.element import Element, Expression

from ..coefficients.field import partial_derivation
from ..coefficients.printing import expression
from ..coefficients.quotient import ONE, ZERO, Atom, Quotient
from ..errors import InputError, InputTypeError, UndecidedError
from . import quadrature
from . import terms as calculus
from .element import GradedElement
from .printing import as_printed
from .terms import Generator, Terms


class NotIntegrableError(InputError):
    r"""
    A form is not closed, or a distribution fails Frobenius's test. The message gives the obstruction.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(NotIntegrableError, ValueError)
        True
    """


class Form(GradedElement):
    r"""
    A differential form on a jet space.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); J = JetSpace(t, ["x1", "x2"]); x1, x2 = J.gens()
        sage: omega = J.d(x2) - diff(x2, t)/diff(x1, t)*J.d(x1); omega
        -x2'/x1'*dx1 + dx2
        sage: omega.exterior_derivative()
        -x2'/x1'^2*dx1∧dx1' + 1/x1'*dx1∧dx2'
    """

    def wedge(self, other: object) -> GradedElement:
        r"""
        Return the wedge product, which is also written ``self*other``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.d(x*y).wedge(J.d(x))
            -x*dx∧dy
        """
        return self * (other if isinstance(other, Element) else self.parent()(other))

    def interior_product(self, field: object) -> Form:
        r"""
        Return the form with a vector field in its first argument.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: (J.d(x)*J.d(y)).interior_product(J.vector_field([x, y]))
            -y*dx + x*dy
        """
        self.jet_space().require_same(field)
        components = self.jet_space().vector_field(field).value

        def pairing(g: Generator) -> Terms:
            if g.unknown:
                raise InputError(
                    f"the interior product of the unknown form {g.name} is not known: replace it first"
                )
            return calculus.scalar(components.get(self._chart.jet(g.name, g.order), ZERO))

        return self._like(calculus.derive(self.value, lambda c: {}, pairing, True))

    def lie_derivative(self, field: object) -> Form:
        r"""
        Return the Lie derivative along a vector field.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: (J.d(x)*J.d(y)).lie_derivative(J.vector_field([x, y]))
            2*dx∧dy
        """
        inner = self.interior_product(field).exterior_derivative()
        return inner + self.exterior_derivative().interior_product(field)

    def is_closed(self) -> bool:
        r"""
        Return whether the exterior derivative is zero.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: (x*J.d(x)).is_closed(), (x*J.d(y)).is_closed()
            (True, False)
        """
        return not self.exterior_derivative()

    def covector(self) -> dict[Atom, Quotient]:
        """Return the raw coefficients of a 1-form, by coordinate."""
        if self and self.degrees() != [1]:
            raise InputTypeError(
                f"expected a 1-form, but {self} has degree {' and '.join(map(str, self.degrees()))}"
            )
        if any(g.unknown for word, _ in self.value for g in word):
            raise InputError(f"{self} holds an unknown form: replace it first")
        return self._chart.covector(self.value)

    def _in_all_coordinates(self) -> dict[Atom, Quotient]:
        return dict.fromkeys(self._chart.coordinates_of(self.value), ZERO) | self.covector()

    def _require_zero(self, obstruction: Form, failure: str) -> None:
        if obstruction:
            component = self._like(dict(as_printed(obstruction.value)[:1]))
            raise NotIntegrableError(f"{self} {failure} has the component {component}")

    def integrate(self) -> Expression:
        r"""
        Return the function whose differential is this closed 1-form, as an expression.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: (sin(y)*J.d(x) + x*cos(y)*J.d(y)).integrate()
            sin(y(t))*x(t)
            sage: (x*J.d(y)).integrate()
            Traceback (most recent call last):
            ...
            NotIntegrableError: x*dy is not closed: its exterior derivative has the component dx∧dy
        """
        covector = self._in_all_coordinates()
        self._require_zero(self.exterior_derivative(), "is not closed: its exterior derivative")
        if (found := quadrature.potential(covector)) is None:
            raise UndecidedError(
                f"{self} is closed, but no potential was found in closed form; if it holds arbitrary "
                "functions, solve_forms can write them as derivatives"
            )
        return expression(found)

    def _first_integral(self) -> Quotient:
        covector = self._in_all_coordinates()
        if not self:
            raise InputError("the zero form singles out no first integral")
        self._require_zero(self * self.exterior_derivative(), "has no integrating factor: omega∧d(omega)")
        if (found := quadrature.first_integral(covector)) is None:
            raise UndecidedError(f"{self} has an integrating factor, but none was found in closed form")
        return found

    def first_integral(self) -> Expression:
        r"""
        Return a function whose differential is a multiple of this 1-form.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: (2*y*J.d(x) + x*J.d(y)).first_integral()
            x(t)^2*y(t)
        """
        return expression(self._first_integral())

    def integrating_factor(self) -> Expression:
        r"""
        Return a function whose product with this 1-form is closed.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y", "z"]); x, y, z = J.gens()
            sage: (2*y*J.d(x) + x*J.d(y)).integrating_factor()
            x(t)
            sage: (J.d(y) - z*J.d(x)).integrating_factor()
            Traceback (most recent call last):
            ...
            NotIntegrableError: -z*dx + dy has no integrating factor: omega∧d(omega) has the component
            -dx∧dy∧dz
        """
        covector = self.covector()
        if self.is_closed():
            return expression(ONE)
        a, c = next(iter(covector.items()))
        return expression(partial_derivation(a)(self._first_integral()) / c)
