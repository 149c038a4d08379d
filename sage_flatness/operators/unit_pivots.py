"""Solving equations F z = 0 without fractions, for constant coefficients.

An entry that is a constant solves its equation for its variable. Where there is none, Euclid's steps among
the entries of a row or of a column may leave one. Each step keeps the module of the equations.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import permutations
from operator import attrgetter

from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.parent import Parent

from ..coefficients.field import Coefficient, raw
from ..core.time_limits import Deadline
from .delays import DelayAlgebra
from .groebner import from_monomials, monomials
from .reduction import Line
from .skew import Polynomial

_SHORT = 5


@cache
def _ring(constants: Parent, variables: int, order: str) -> Parent:
    return PolynomialRing(constants, variables, "z", order=order)


def _length(c: Rational | Coefficient) -> int:
    """Return how many short terms a coefficient is worth."""
    return (
        c.height().nbits() // 64 if isinstance(c, Rational) else c.value.size() // 4 + _length(c.value.scale)
    )


class UnitPivots:
    """Equations in the new variables ``columns``.

    The work ends early once ``effort`` terms have been written for each term of the given equations.
    """

    def __init__(
        self,
        scalars: DelayAlgebra,
        lines: Sequence[Line],
        width: int,
        deadline: Deadline,
        effort: int,
        order: str = "degrevlex",
    ) -> None:
        self._scalars, self._width, self._deadline = scalars, width, deadline
        entries = [{j: monomials(scalars, x) for j, x in enumerate(line) if x} for line in lines]
        is_rational = all(c.is_rational() for row in entries for x in row.values() for c in x.values())
        ring = self._ring = _ring(QQ if is_rational else scalars.field, 1 + len(scalars.gens), order)
        number = attrgetter("scale") if is_rational else scalars.field
        self._rows = [
            {j: ring({e: number(c) for e, c in x.items()}) for j, x in row.items()} for row in entries
        ]
        self.given_length = self.length()
        self._work = allowed = effort * (self.given_length + _SHORT)
        self.columns = list(range(width))
        #: Each ``(j, k, q)`` has subtracted ``q`` times column ``k`` from column ``j``.
        self._steps: list[tuple[int, int, MPolynomial]] = []
        while self._may_go_on() and (self._solve_one() or self._divide_once()):
            if self.length() < self.given_length:  # equations that shrink are worth more work
                self._work = allowed

    def _may_go_on(self) -> bool:
        self._deadline.left()
        return self._work > 0

    def _subtract(self, row: dict[int, MPolynomial], j: int, x: MPolynomial) -> None:
        if value := row.pop(j, self._ring.zero()) - x:
            row[j] = value
            self._work -= value.number_of_terms() * (1 + _length(value.lc()))

    def _column_step(self, j: int, k: int, q: MPolynomial) -> None:
        self._steps.append((j, k, q))
        for row in self._rows:
            if k in row:
                self._subtract(row, j, q * row[k])

    def _solve_one(self) -> bool:
        """Solve for a variable with a constant coefficient: a late one, as the inputs come last."""
        units = [(j, -i) for i, row in enumerate(self._rows) for j, x in row.items() if x.is_constant()]
        if not units:
            return False
        k, i = max(units)
        row = self._rows.pop(-i)
        inverse = ~row.pop(k).lc()
        for j, x in row.items():
            self._column_step(j, k, x * inverse)
        for other in self._rows:
            other.pop(k, None)
        self.columns.remove(k)
        return True

    def _quotient(self, a: MPolynomial, b: MPolynomial) -> MPolynomial:
        """Return the multiple of ``b`` that cancels the highest term of ``a`` that it can, or zero."""
        ring, lead = self._ring, b.lm()
        found = next((m for m in a.monomials() if ring.monomial_divides(lead, m)), None)
        if found is None:
            return ring.zero()
        return ring.monomial_quotient(found, lead) * (a.monomial_coefficient(found) / b.lc())

    def _division(self, entries: dict[int, MPolynomial]) -> tuple[int, int, MPolynomial] | None:
        """Return two positions, and the multiple of the second entry that lowers the first."""
        lowest = sorted(entries, key=lambda j: (entries[j].total_degree(), entries[j].number_of_terms(), -j))
        for k, j in permutations(lowest, 2) if self._may_go_on() else ():
            if q := self._quotient(entries[j], entries[k]):
                return j, k, q
        return None

    def _divide_in_row(self, i: int) -> bool:
        """Run Euclid along a row, and return whether that leaves a constant."""
        while step := self._division(self._rows[i]):
            self._column_step(*step)
            if (rest := self._rows[i].get(step[0])) and rest.is_constant():
                return True
        return False

    def _divide_in_column(self, j: int) -> bool:
        while step := self._division({i: row[j] for i, row in enumerate(self._rows) if j in row}):
            target, source, q = step
            for k, x in self._rows[source].items():
                self._subtract(self._rows[target], k, q * x)
            if (rest := self._rows[target].get(j)) and rest.is_constant():
                return True
        return False

    def _divide_once(self) -> bool:
        """Try each row and each column for a constant. One that gives none is put back as it was."""
        before, count = self._rows, len(self._steps)
        rows = sorted(range(len(before)), key=lambda i: sum(x.total_degree() for x in before[i].values()))
        for divide, places in ((self._divide_in_row, rows), (self._divide_in_column, self.columns)):
            for place in places:
                self._rows = [dict(row) for row in before]
                if self._may_go_on() and divide(place):
                    return True
                del self._steps[count:]
        self._rows = before
        return False

    def _operator(self, x: MPolynomial) -> Polynomial:
        return from_monomials(self._scalars, ((tuple(e), raw(c)) for e, c in x.dict().items()))

    def is_solved(self) -> bool:
        return not any(self._rows)

    def length(self) -> int:
        """Return the number of terms in the equations that remain."""
        return sum(x.number_of_terms() for row in self._rows for x in row.values())

    def equations(self) -> list[Line]:
        """Return the equations that remain."""
        return [
            [self._operator(row[j]) if j in row else () for j in self.columns] for row in self._rows if row
        ]

    def change(self, deadline: Deadline) -> tuple[list[Line], list[Line]]:
        """Return the rows that give the new variables from the old ones, and the old from the new."""
        zero, one = self._ring.zero(), self._ring.one()
        new = [[one if j == k else zero for j in range(self._width)] for k in self.columns]
        old = [list(row) for row in new]  # by columns
        for j, k, q in reversed(self._steps):
            deadline.left()
            for row, column in zip(new, old):
                row[j] += row[k] * q
                column[k] -= q * column[j]
        rows = [[column[i] for column in old] for i in range(self._width)]
        return [list(map(self._operator, row)) for row in new], [
            list(map(self._operator, row)) for row in rows
        ]
