r"""
Autonomous elements

A linear system fails to be flat exactly when some combination of its variables obeys a differential
equation that no input enters.
"""

from __future__ import annotations

from collections.abc import Sequence

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..coefficients.quotient import ZERO
from ..core.elimination import Span
from ..core.names import fresh_names
from ..operators.delays import SkewRing
from ..operators.element import Operator
from ..operators.elimination import dot
from ..operators.matrix import OperatorMatrix
from ..operators.skew import Polynomial, Scalar
from ..storage import Immutable, Stored, stored_as
from .expansion import without_inputs
from .known_terms import applied
from .routes import Structure
from .scaling import tidy_factor
from .signals import System, written, written_text


def least_equation(
    ring: SkewRing, vector: Sequence[Scalar], dynamics: Sequence[Sequence[Scalar]]
) -> Polynomial:
    """Return the operator of least order that annihilates ``vector*z`` where ``z' = dynamics*z``."""
    scalars, span, columns = ring.scalars, Span(ring.scalars), list(zip(*dynamics))
    while not (relation := span.relation(vector, len(span))):
        vector = [
            scalars.add(scalars.derivative(x), dot(scalars, vector, c)) for x, c in zip(vector, columns)
        ]
    operator = tuple(relation.get(k, ZERO) for k in range(len(span) + 1))
    return (
        operator
        if all(map(scalars.is_polynomial, operator))
        else ring.mul((tidy_factor(scalars, [operator]),), operator)
    )


def autonomous_elements(system: System, structure: Structure, count: int) -> list[AutonomousElement]:
    """Return the first elements of a basis."""
    ring, (lines, dynamics) = system._matrix.base_ring(), structure.autonomous_dynamics()
    elements = []
    for i, line in enumerate(lines[:count]):
        row = without_inputs(system, system._matrix.from_lines("row", [line], len(line)))
        factor = tidy_factor(ring.scalars, row.lines()[0])
        row, vector = ring.wrap((factor,)) * row, [factor if j == i else ZERO for j in range(len(lines))]
        equation, known = ring.wrap(least_equation(ring.skew, vector, dynamics)), ZERO
        if any(system._known) and (weights := system._in_equations(equation * row)) is not None:
            if applied(ring.skew, weights.lines()[0], system._known) is None:
                equation, weights = ring(weights.denominator()) * equation, weights.denominator() * weights
            known = applied(ring.skew, weights.lines()[0], system._known) or ZERO
        elements.append(AutonomousElement(system, row, equation, i, known))
    return elements


class AutonomousElement(Immutable, SageObject):
    r"""
    A combination of states and inputs that no input can influence, with the equation that it obeys.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: S = LinearSystem.from_state_space([[-1, 0], [0, -1]], [[1], [2]])
        sage: element, = S.autonomous_elements(); element
        z1(t) = 2*x1(t) - x2(t) obeys diff(z1(t), t) + z1(t) == 0
        sage: element.expression(), element.row(), element.annihilator()
        (2*x1(t) - x2(t), [2 -1 0], D + 1)
        sage: element.equation()
        z1(t) + diff(z1(t), t) == 0
    """

    def __init__(
        self, system: System, row: OperatorMatrix, annihilator: Operator, number: int, known: object = 0
    ) -> None:
        self._known = row.base_ring().coefficient_field()(known)
        self._system, self._row, self._annihilator, self._number = system, row, annihilator, number
        self._name = fresh_names("z", number + 1, system._names_in_use())[-1]

    def __reduce__(self) -> Stored:
        return stored_as(
            AutonomousElement, self._system, self._row, self._annihilator, self._number, self._known
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AutonomousElement) and (self._system, self._row) == (
            other._system,
            other._row,
        )

    def __hash__(self) -> int:
        return hash(self._row)

    def _test_equation(self, **options: object) -> None:
        """Check that the equation follows from those of the system, and that the element is not zero."""
        tester = self._tester(**options)
        tester.assertIsNotNone(self._system._in_equations(self._annihilator * self._row))
        tester.assertIsNone(self._system._in_equations(self._row))

    def row(self) -> OperatorMatrix:
        """Return the row of operators that gives this element from the states and inputs."""
        return self._row

    def annihilator(self) -> Operator:
        """Return the operator of least order that sends this element to zero, or to known terms."""
        return self._annihilator

    def expression(self) -> Expression:
        """Return this element as an expression in the states and inputs."""
        return written(self._row.base_ring(), self._row.lines()[0], self._system._names)

    def equation(self) -> Expression:
        """Return the differential equation of this element, under the name that it prints with."""
        return (
            written(self._row.base_ring(), [self._annihilator.value], [self._name])
            == self._known.expression()
        )

    def _repr_(self) -> str:
        ring = self._row.base_ring()
        definition = written_text(ring, self._row.lines()[0], self._system._names)
        equation = written_text(ring, [self._annihilator.value], [self._name])
        return f"{self._name}({ring.time()}) = {definition} obeys {equation} == {self._known}"

    def _latex_(self) -> str:
        ring = self._row.base_ring()
        own = written(ring, [ring.one().value], [self._name])
        return rf"{latex(own == self.expression())}, \quad {latex(self.equation())}"
