"""Solving equations for variables that they hold without a derivative, as one would by hand."""

from __future__ import annotations

from collections.abc import Sequence

from ..coefficients.quotient import in_one_frame
from ..operators.delays import SkewRing
from ..operators.reduction import Line, combination
from ..operators.skew import Polynomial

Row = dict[int, Polynomial]


class Elimination:
    """Equations in some of the variables, and the formulas that give the others."""

    def __init__(self, ring: SkewRing, rows: Sequence[Line], width: int, states: int) -> None:
        self._ring, self._width, self._states = ring, width, states
        self.variables = list(range(width))
        self._solved: list[tuple[int, Row]] = []
        #: How many pivots have an infinite series as their inverse.
        self.series = 0
        move = in_one_frame(c for row in rows for x in row for c in x)
        self.replace([[tuple(map(move, x)) for x in row] for row in rows])

    def replace(self, rows: Sequence[Line]) -> None:
        """Take equivalent equations in the remaining variables."""
        self._rows = [{j: x for j, x in zip(self.variables, row) if x} for row in rows if any(row)]

    def equations(self) -> list[list[Polynomial]]:
        return [[row.get(j, ()) for j in self.variables] for row in self._rows]

    def _best_pivot(self, fill: bool) -> tuple[int, int] | None:
        """Find a variable to solve for that raises no order, inputs first."""
        users: dict[int, list[int]] = {}
        for i, row in enumerate(self._rows):
            for j in row:
                users.setdefault(j, []).append(i)
        algebraic = [all(len(x) == 1 for x in row.values()) for row in self._rows]
        candidates = []
        for j, found in users.items():
            undifferentiated = (fill or len(found) == 1) and all(len(self._rows[i][j]) == 1 for i in found)
            for i in found:
                if undifferentiated or algebraic[i]:
                    spread = (len(found) - 1) * (len(self._rows[i]) - 1)
                    candidates.append(
                        (j < self._states, self._ring.scalars.cost(self._rows[i][j][0]), spread, j, i)
                    )
        return (min(candidates)[-1], min(candidates)[-2]) if candidates else None

    def substitute(self, fill: bool) -> None:
        """Solve for variables while possible. Without ``fill``, no differential equation is changed."""
        ring = self._ring
        while pivot := self._best_pivot(fill):
            row, j = self._rows.pop(pivot[0]), pivot[1]
            self.series += ring.scalars.cost(row[j][0])[0] > 1
            factor = (-ring.scalars.inverse(row.pop(j)[0]),)
            formula = {k: ring.mul(factor, x) for k, x in row.items()}
            self._solved.append((j, formula))
            self.variables.remove(j)
            for other in self._rows:
                if weight := other.pop(j, ()):
                    for k, x in formula.items():
                        if value := ring.add(other.pop(k, ()), ring.mul(weight, x)):
                            other[k] = value
            self._rows = [row for row in self._rows if row]

    def widened(self, line: Line) -> list[Polynomial]:
        """Write a combination of the remaining variables as one of all."""
        entries = dict(zip(self.variables, line))
        return [entries.get(j, ()) for j in range(self._width)]

    def completed(self, formulas: Sequence[Line], outputs: int) -> list[Line]:
        """Extend formulas for the remaining variables to all."""
        lines: list[Line] = [()] * self._width
        for j, line in zip(self.variables, formulas):
            lines[j] = line
        for j, formula in reversed(self._solved):
            lines[j] = combination(self._ring, formula, lines, outputs)
        return lines
