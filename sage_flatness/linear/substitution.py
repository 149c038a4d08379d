"""Solving equations for variables that they hold without a derivative, as one would by hand."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from ..coefficients.points import ModularPoint, ModularSpan, OutsideDomain
from ..coefficients.quotient import ZERO, Quotient, in_one_frame
from ..core.elimination import Span
from ..operators.commutative import are_rational
from ..operators.delays import DelayAlgebra, SkewRing, level
from ..operators.reduction import UNIT, Line, Reducer, combination
from ..operators.skew import Polynomial, Scalar, quotients, term

Row = dict[int, Polynomial]


def _look_independent(scalars: DelayAlgebra, columns: Sequence[Sequence[Scalar]]) -> bool:
    """Return ``True`` if residues show that quickly, which is the usual case."""
    with suppress(OutsideDomain):
        if scalars.commute([x for column in columns for x in column]):
            point, span = ModularPoint[Quotient]("inputs"), ModularSpan()
            return all(span.add(list(map(point, quotients(column)))) for column in columns)
    return False


class Elimination:
    """Equations in some of the variables, and the formulas that give the others."""

    def __init__(self, ring: SkewRing, rows: Sequence[Line], width: int, states: int) -> None:
        self._ring, self._width, self._states = ring, width, states
        self.variables = list(range(width))
        self._solved: list[tuple[int, Row]] = []
        #: Each ``(j, k, q)`` has replaced the variable ``z_j`` by ``z_j - q*z_k``.
        self._changes: list[tuple[int, int, Polynomial]] = []
        #: How many pivots have an infinite series as their inverse.
        self.series = 0
        if not are_rational(entries := [x for row in rows for x in row]):
            move = in_one_frame(c for x in entries for c in x)
            rows = [[tuple(map(move, x)) for x in row] for row in rows]
        self.replace(rows)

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

    def _combine(self) -> bool:
        """Merge redundant variables by Euclid's steps in a delay, as solving for one would take a series."""
        scalars, used = self._ring.scalars, {j for row in self._rows for j in row}
        plain = sorted(used - {j for row in self._rows for j, x in row.items() if len(x) > 1})
        columns = [[row.get(j, (ZERO,))[0] for row in self._rows] for j in plain]
        entries = [x for column in columns for x in column if x and level(x)] if len(plain) > 1 else []
        if not entries or _look_independent(scalars, columns) or not all(map(scalars.is_polynomial, entries)):
            return False
        powers = [list(scalars.terms(x)) for x in entries]
        delays = {k + 1 for found in powers for e in found for k, n in enumerate(e) if n}
        if len(delays) > 1 or max(map(len, powers)) < 2:
            return False
        if all(map(Span(scalars.opposite).add, columns)):
            return False
        (delay,) = delays
        work = Reducer(
            scalars.rings[delay].opposite, [[scalars.split(x, delay)[1] for x in c] for c in columns]
        )
        left = list(range(len(plain)))
        for position in range(len(self._rows)):
            if (done := work.clear(position, left)) is not None:
                left.remove(done)
        for target, factors in work.steps:
            ((source, factor),) = (item for item in factors.items() if item[0] != target)
            j, k, q = plain[source], plain[target], term(scalars.join(delay, UNIT, factor))
            self._changes.append((j, k, q))
            self._solved.append((j, {j: UNIT, k: q}))
        for j, column in zip(plain, work.lines):
            for row, x in zip(self._rows, column):
                row.pop(j, None)
                row.update({j: (scalars.join(delay, UNIT, x),)} if x else {})
        return True

    def substitute(self, fill: bool) -> None:
        """Solve for variables while possible. Without ``fill``, no differential equation is changed."""
        ring = self._ring
        while True:
            pivot = self._best_pivot(fill)
            if (not pivot or ring.scalars.cost(self._rows[pivot[0]][pivot[1]][0])[0] > 1) and self._combine():
                continue
            if not pivot:
                return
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
        found = [entries.get(j, ()) for j in range(self._width)]
        for j, k, q in reversed(self._changes):
            found[k] = self._ring.sub(found[k], self._ring.mul(found[j], q))
        return found

    def completed(self, formulas: Sequence[Line], outputs: int) -> list[Line]:
        """Extend formulas for the remaining variables to all."""
        lines: list[Line] = [()] * self._width
        for j, line in zip(self.variables, formulas):
            lines[j] = line
        for j, formula in reversed(self._solved):
            lines[j] = combination(self._ring, formula, lines, outputs)
        return lines
