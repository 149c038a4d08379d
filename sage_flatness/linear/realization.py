"""A state-space form of any row-reduced system of equations."""

from __future__ import annotations

from collections.abc import Sequence

from ..coefficients.quotient import ONE, ZERO, Quotient
from ..core.elimination import Span
from ..operators.commutative import linear_map
from ..operators.delays import SkewRing
from ..operators.elimination import unit_vector
from ..operators.reduction import UNIT, Line, combination, degree, leading_vector
from ..operators.skew import Polynomial, Scalar, term

_D: Polynomial = (ZERO, ONE)


def explicit_states(rows: Sequence[Line]) -> list[int] | None:
    """Return the variable whose derivative each equation gives, if they have the form x' = A x + B u."""
    states = []
    for row in rows:
        rates = [j for j, x in enumerate(row) if len(x) > 1]
        if (
            len(rates) != 1
            or len(x := row[rates[0]]) > 2
            or not (isinstance(x[1], Quotient) and x[1].is_one())
        ):
            return None
        states += rates
    return states if len(set(states)) == len(states) else None


class Realization:
    """``xi' = A xi + B v``, equivalent to equations in variables z.

    ``coordinates`` gives xi and then v as operators on z; ``variables`` gives z in xi and v, by scalars.
    """

    def __init__(self, ring: SkewRing, rows: Sequence[Line], width: int) -> None:
        self._ring, self._width = ring, width
        self.coordinates: list[Line] = []
        self.variables: list[dict[int, Polynomial]] = [{} for _ in range(width)]
        states = explicit_states(rows)
        rates = self._observer_form(rows) if states is None else self._as_written(rows, states)
        self.A, self.B = [row[: len(rates)] for row in rates], [row[len(rates) :] for row in rates]

    def _add_variable(self, j: int) -> None:
        self.variables[j] = {len(self.coordinates): UNIT}
        self.coordinates.append([UNIT if k == j else () for k in range(self._width)])

    def _as_written(self, rows: Sequence[Line], states: list[int]) -> list[list[Scalar]]:
        order = states + [j for j in range(self._width) if j not in states]
        for j in order:
            self._add_variable(j)
        return [[-row[j][0] if row[j] else ZERO for j in order] for row in rows]

    def _observer_form(self, rows: Sequence[Line]) -> list[list[Scalar]]:
        """The states are the quotients of each equation by the powers of D from the left."""
        scalars = self._ring.scalars
        remainders, below, tops = [], [], {}
        for i, row in enumerate(rows):
            for k in range(degree(row)):
                row, rest = zip(*(self._ring.opposite.quo_rem(x, _D) for x in row))
                below.append(len(self.coordinates) - 1 if k else None)
                tops[i] = len(self.coordinates)
                remainders.append([x[0] if x else ZERO for x in rest])
                self.coordinates.append(row)
        # The leading vectors fix as many variables as there are equations; the last ones stay free.
        leads, span = list(map(leading_vector, rows)), Span(scalars.opposite)
        for j in range(self._width):
            if relation := span.relation([lead[j] for lead in leads], j):
                self._add_variable(j)
                for k, c in relation.items():
                    self.variables[k][len(self.coordinates) - 1] = term(c)
        for i, top in tops.items():
            for k, c in (span.express(unit_vector(len(rows), i)) or {}).items():
                self.variables[k][top] = term(c)
        columns = [[z.get(k, (ZERO,))[0] for z in self.variables] for k in range(len(self.coordinates))]
        rates = [[-x for x in row] for row in zip(*linear_map(scalars, remainders)(columns))]
        for row, previous in zip(rates, below):
            if previous is not None:
                row[previous] = scalars.add(row[previous], ONE)
        return rates

    def on_variables(self, vector: Sequence[Scalar]) -> list[Polynomial]:
        """Write a combination of xi and v as an operator on z."""
        return combination(self._ring, dict(enumerate(map(term, vector))), self.coordinates, self._width)

    def variable_formulas(self, formulas: Sequence[Line], outputs: int) -> list[Line]:
        """Turn formulas for xi and v into formulas for z."""
        return [combination(self._ring, weights, formulas, outputs) for weights in self.variables]
