r"""
Operators on forms

An operator `\mu = \sum \mu_i \wedge (d/dt)^i` takes the form `\omega` to
`\sum \mu_i \wedge \omega^{(i)}`. The product ``mu*nu`` is the composition, in which a form stands for the
operator that multiplies by it, and ``mu(omega)`` applies an operator.
"""

from __future__ import annotations

import builtins

from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.structure.element import Element

from ..errors import InputTypeError
from ..operators.element import Operator
from . import terms as calculus
from .chart import Chart
from .element import GradedElement
from .form import Form


class FormOperator(GradedElement):
    r"""
    An operator on the forms of a jet space.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens(); D = J.operators().gen()
        sage: mu = J.d(x)*D + y*J.d(y); mu
        dx∧D + y*dy
        sage: mu(J.d(y))
        dx∧dy'
        sage: D*J.d(x)
        dx∧D + dx'
    """

    _rate = staticmethod(Chart.after_derivative)

    def __call__(self, form: object) -> Form:
        """Apply this operator to a form or an expression."""
        self.jet_space().require_same(form)
        forms = self.jet_space().forms()
        return forms.wrap(self._chart.compose(self.value, forms(form).value, apply=True))

    def wedge(self, other: object) -> GradedElement:
        r"""
        Return the image of a form, or the composition with an operator.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); D = J.operators().gen()
            sage: D.wedge(J.d(x)), D.wedge(x*D)
            (dx', x*D^2 + x'*D)
        """
        if isinstance(other, Form):
            return self(other)
        return self * (other if isinstance(other, Element) else self.parent()(other))

    def order(self) -> Integer:
        r"""
        Return the highest power of `d/dt`, which is -1 for zero.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); D = J.operators().gen()
            sage: mu = J.d(x)*D^2
            sage: mu.order(), mu.degree()
            (2, 1)
        """
        return ZZ(len(self.list()) - 1)

    def linear_operator(self) -> Operator:
        r"""
        Return an operator of degree 0 as an element of an :class:`~sage_flatness.OperatorRing`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); D = J.operators().gen()
            sage: (x*D).linear_operator().adjoint()
            -x(t)*D - diff(x(t), t)
        """
        if any(self.degrees()):
            raise InputTypeError(f"{self} holds differentials, so it is not an operator of degree 0")
        return self.jet_space().operator_ring().wrap(tuple(form._coefficient_() for form in self.list()))

    def list(self) -> builtins.list[Form]:
        r"""
        Return the forms `\mu_i`, lowest power first.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); D = J.operators().gen()
            sage: (D^2*J.d(x)).list()
            [dx'', 2*dx', dx]
        """
        return [self.jet_space().forms().wrap(terms) for terms in calculus.by_power(self.value)]
