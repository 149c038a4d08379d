r"""
Elements of the module of a system

An element is a combination of the states and inputs, with operators as coefficients. Two are equal if the
equations of the system turn one into the other.
"""

from __future__ import annotations

import operator
from typing import Self

from sage.categories.action import Action
from sage.misc.latex import latex
from sage.rings.ideal import Ideal_generic
from sage.structure.element import Expression, ModuleElement
from sage.structure.parent import Parent
from sage.structure.richcmp import op_EQ, op_NE

from ..coefficients.printing import join_terms
from ..core.threads import serial
from ..core.time_limits import checked_timeout
from ..errors import InputTypeError
from ..operators.element import Operator
from ..operators.matrix import OperatorMatrix
from ..operators.presentation import has_constant_coefficients
from ..storage import Immutable, Stored, stored_as
from .signals import signal, written
from .time_limit import TIMEOUT


class OperatorAction(Action):
    """Operators act from the left. Constants also multiply and divide from the right."""

    def _act_(self, scalar: object, element: SignalCombination) -> SignalCombination:
        module = element.parent()
        factor = module._operator(scalar)
        if not self.is_left() and not (factor.degree() < 1 and has_constant_coefficients(factor)):
            raise InputTypeError(
                f"an operator acts on what stands to its right: write ({scalar})*({element})"
            )
        row = element.row()
        return module(row / factor[0, 0] if self.operation() is operator.truediv else factor * row)


@serial
class SignalCombination(Immutable, ModuleElement):
    r"""
    An element of the module of a linear system. It prints as it was built.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: S = LinearSystem.from_state_space([[0, 1], [-2, 0]], [0, 1], ["p", "v"], ["u"])
        sage: p, v, u = S.module().gens(); D = S.base_ring().gen()
        sage: force = (D^2 + 2)*p; force
        (D^2 + 2)*p
        sage: force == u, force.normal_form()
        (True, u)
        sage: force.row(), force.expression()
        ([D^2 + 2 0 0], 2*p(t) + diff(p(t), t, t))
    """

    def __init__(self, parent: Parent, row: OperatorMatrix) -> None:
        ModuleElement.__init__(self, parent)
        self._row = row
        self._remainder: OperatorMatrix | None = None

    def __reduce__(self) -> Stored:
        return stored_as(self.parent(), self._row)

    def _like(self, row: OperatorMatrix) -> Self:
        return type(self)(self.parent(), row)

    def _add_(self, other: Self) -> Self:
        return self._like(self._row + other._row)

    def _neg_(self) -> Self:
        return self._like(-self._row)

    def _sub_(self, other: Self) -> Self:
        return self._like(self._row - other._row)

    def _normal_row(self, timeout: float | None = TIMEOUT) -> OperatorMatrix:
        checked_timeout(timeout)
        if self._remainder is None:
            self._remainder = self.parent()._remainder(self._row, timeout)
        return self._remainder

    def __bool__(self) -> bool:
        return bool(self._row) and bool(self._normal_row())

    def _richcmp_(self, other: Self, op: int) -> bool:
        return bool(self._sub_(other)) == (op == op_NE) if op in (op_EQ, op_NE) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._normal_row()) if self else 0

    def _repr_(self) -> str:
        printer, names = self._row.base_ring().printer, self.parent().variable_names()
        return join_terms([printer.product(str(x), name) for x, name in zip(self._row[0], names) if x])

    def _latex_(self) -> str:
        ring, names = self._row.base_ring(), self.parent().variable_names()
        pairs = ((x, latex(signal(name, ring.time()))) for x, name in zip(self._row[0], names) if x)
        return join_terms([ring.latex_printer.product(str(latex(x)), str(name)) for x, name in pairs])

    def row(self) -> OperatorMatrix:
        """Return the row of operators that gives this element from the states and inputs."""
        return self._row

    def expression(self) -> Expression:
        """Return this element as an expression in functions of time, unless that takes an infinite series."""
        return written(self._row.base_ring(), self._row.lines()[0], self.parent().variable_names())

    def normal_form(self, timeout: float | None = TIMEOUT) -> Self:
        """Return the same element in the one form that it shares with all equal ones."""
        return self._like(self._normal_row(timeout))

    def is_torsion(self, timeout: float | None = TIMEOUT) -> bool:
        r"""
        Return whether this element obeys an equation of its own, so that no input can steer it.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, u = LinearSystem.from_state_space([[-1, 0], [0, -1]], [1, 2]).module().gens()
            sage: x1.is_torsion(), (2*x1 - x2).is_torsion()
            (False, True)
        """
        return self.parent()._is_torsion(self._row, timeout)

    def annihilator(self, timeout: float | None = TIMEOUT) -> Operator | Ideal_generic:
        r"""
        Return the monic operator of least order that sends this element to zero, or 0 if there is none.

        In a module without fractions, return the ideal of all such operators.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, u = LinearSystem.from_state_space([[-1, 0], [0, -1]], [1, 2]).module().gens()
            sage: x1.annihilator(), (2*x1 - x2).annihilator()
            (0, D + 1)
        """
        return self.parent()._annihilator(self._row, timeout)
