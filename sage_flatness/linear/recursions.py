"""A parametrisation that is never expanded: recursions in the delays, among parts of the signals.

Each state and input is ``w_0 + w_1' + w_2'' + ...``, and the parts solve the prolongation of the equations.
Some parts are free, and the others follow from them as Laurent series in the delays. Where a free part can
be a finite sum of delays of the flat output such that all the others are too, it is.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

from sage.structure.element import Expression

from ..coefficients.quotient import ONE, ZERO, Quotient
from ..coefficients.residues import NoResidues, Point, at_a_point
from ..core.budget import OverBudget, budget
from ..core.builds import cached_property
from ..core.names import fresh_name
from ..operators.matrix import OperatorMatrix
from ..operators.prolongation import Column, cleared, first_dependent, prolongation
from ..operators.reduction import UNIT, Line, degree
from ..operators.toeplitz import Multiples, Stencil, Vectors
from .known_terms import on_one
from .signals import signal

#: The work that the search for finite sums may take. With several delays they are seldom short.
_ONE_DELAY, _SEVERAL_DELAYS = 4e7, 5e4


class Driver(NamedTuple):
    """A column that drives some others. If they are finite sums, those have a stencil."""

    column: Column
    basis: list[Column]
    stencil: Stencil | None = None

    def columns(self) -> list[Column]:
        """Return the columns as a stencil numbers them, with the driving one last."""
        return [*self.basis, self.column]

    def order(self) -> int:
        return max(k for k, _ in self.columns())


class Recursions:
    """The recursions of ``F z = known``, driven by some ``free`` columns or else by a given ``y = P z``."""

    def __init__(
        self,
        F: OperatorMatrix,
        known: Sequence[Quotient],
        P: OperatorMatrix | None,
        free: Sequence[Column] = (),
        stencils: Sequence[Stencil] | None = None,
    ) -> None:
        self.ring, self.width, self._free = F.base_ring(), F.ncols(), list(free)
        self._stencils = stencils
        given = [] if P is None else P.lines()
        # After the columns of z come those of a given y, and that of the known terms.
        lines = [[*line, *[()] * len(given), (-g,) if g else ()] for line, g in zip(F.lines(), known)]
        for i, line in enumerate(given):
            lines.append([*line, *((-ONE,) if j == i else () for j in range(len(given))), ()])
        lines = [list(cleared(self.ring.skew, line)) for line in lines]
        self.known = [on_one(self.ring.scalars, line.pop()) or ZERO for line in lines]
        self._first_known, self._given = self.width + len(given), len(given)
        self.lines: list[Line] = [
            [*line, *(UNIT if i == j else () for j in range(len(lines)))] for i, line in enumerate(lines)
        ]

    def vectors(self, columns: Sequence[Column]) -> Vectors:
        return prolongation(self.ring.skew, self.lines, columns)

    def _basis(self, order: int) -> list[Column]:
        ends = {j: k for k, j in self._free}
        return [(k, j) for k in range(order + 1) for j in range(self.width) if k < ends.get(j, order + 1)]

    def _least_order(self, column: Column) -> Driver:
        for order in range(2 + sum(map(degree, self.lines))):
            if first_dependent(self.vectors([*(basis := self._basis(order)), column])) is not None:
                return Driver(column, basis)
        raise NoResidues("the equations have no solution for each of their known terms alone")

    def _finite_sums(self, drivers: Sequence[Driver]) -> list[Stencil]:
        """Return a stencil for each driver, or none: one series would keep a plan from ending."""

        def find(driver: Driver, point: Point) -> Stencil:
            multiples = Multiples(self.vectors(driver.columns()), point)
            return multiples.stencil(next(multiples.relations(range(len(driver.basis) + 1)))).aligned()

        with suppress(OverBudget), budget(_ONE_DELAY if self.ring.ngens() == 2 else _SEVERAL_DELAYS):
            return [at_a_point(partial(find, driver)) for driver in drivers]
        return []

    @cached_property
    def outputs(self) -> list[Driver]:
        """What each component of the flat output drives."""
        given = [self._least_order((0, self.width + i)) for i in range(self._given)]
        if given:
            return given
        drivers = [Driver(x, self._basis(x[0])) for x in self._free]
        stencils = self._finite_sums(drivers) if self._stencils is None else self._stencils
        return [x._replace(stencil=stencil) for x, stencil in zip_longest(drivers, stencils)]

    @cached_property
    def known_terms(self) -> list[tuple[Quotient, Driver]]:
        """Each known term, as it stands on the left of its equation, and what it drives."""
        return [(g, self._least_order((0, self._first_known + i))) for i, g in enumerate(self.known) if g]

    def divisor(self, taken: Collection[str]) -> Expression:
        """Return the name of what the solution divides by."""
        return signal(fresh_name("Delta", taken), self.ring.time())
