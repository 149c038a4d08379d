"""The module of equations F z = 0 over the polynomials in ``D`` and the delays, for constant coefficients.

With r the rank of F, the module is projective exactly where the minors of size r do not all vanish, and then
it is free, by the theorem of Quillen and Suslin. Its torsion consists of the further equations that its
parametrisation satisfies. See Chyzak, Quadrat and Robertz (2005).
"""

from __future__ import annotations

from itertools import combinations

from sage.rings.infinity import PlusInfinity

from ..core.builds import cached_property
from ..core.time_limits import Deadline
from . import groebner
from .groebner import GroebnerBasis
from .matrix import OperatorMatrix
from .prolongation import cleared
from .reduction import size
from .unit_pivots import UnitPivots

QUICK, THOROUGH = 12, 1000  # efforts of Euclid's steps


def is_polynomial(M: OperatorMatrix) -> bool:
    """Return whether no entry divides by a delay."""
    return all(map(M.base_ring().scalars.is_polynomial, M.scalars()))


def has_constant_coefficients(M: OperatorMatrix) -> bool:
    return all(map(M.base_ring().scalars.is_constant, M.scalars()))


def without_denominators(M: OperatorMatrix) -> OperatorMatrix:
    """Multiply each row by the least polynomial in the delays that clears it."""
    return M.from_lines("row", [cleared(M.base_ring().skew, line) for line in M.lines()], M.ncols())


class Presentation:
    """The equations, and the fewer ones that remain when those with a constant entry are solved."""

    def __init__(
        self, F: OperatorMatrix, deadline: Deadline, effort: int = QUICK, order: str = "degrevlex"
    ) -> None:
        self._F, self._scalars = F, F.base_ring().scalars
        self.pivots = UnitPivots(self._scalars, F.lines(), F.ncols(), deadline, effort, order)
        self._width = len(self.pivots.columns)
        self._minors: GroebnerBasis | None = None
        self._torsion: tuple[GroebnerBasis, GroebnerBasis] | None = None

    @cached_property
    def _rest(self) -> OperatorMatrix:
        return self._F.from_lines("row", self.pivots.equations(), self._width)

    @cached_property
    def _rank(self) -> int:
        return self._rest.rank()

    def _fitting_ideal(self, deadline: Deadline) -> GroebnerBasis:
        if self._minors is None:
            self._minors = groebner.minors(self._scalars, self._rest.lines(), self._rank, deadline)
        return self._minors

    def is_projective(self, deadline: Deadline) -> bool:
        return self.pivots.is_solved() or self._fitting_ideal(deadline).is_everything()

    def is_torsion_free(self, deadline: Deadline) -> bool:
        if self.is_projective(deadline):
            return True
        if self._rank == self._rest.nrows():  # then torsion shows as a common factor of the minors
            return not self._fitting_ideal(deadline).has_common_factor()
        return not self.torsion(deadline).nrows()

    def pi_generators(self, deadline: Deadline) -> OperatorMatrix:
        """Return generators of the polynomials in the delays whose inverse makes the module free."""
        ideal = groebner.radical_in_delays(self._scalars, self._fitting_ideal(deadline), deadline)
        return self._F.from_lines("row", ideal.lines(), 1)

    def _kernel(self, deadline: Deadline) -> OperatorMatrix:
        columns = groebner.syzygies(self._scalars, self._rest.lines("column"), self._rest.nrows(), deadline)
        return self._F.from_lines("column", sorted(columns, key=size), self._width)

    def _closure(self, deadline: Deadline) -> tuple[GroebnerBasis, GroebnerBasis]:
        """Return bases of all the equations that the parametrisation satisfies, and of the given ones."""
        if self._torsion is None:
            kernel = self._kernel(deadline)
            implied = groebner.syzygies(self._scalars, kernel.lines(), kernel.ncols(), deadline)
            self._torsion = (
                GroebnerBasis(self._scalars, implied, self._width, deadline),
                GroebnerBasis(self._scalars, self._rest.lines(), self._width, deadline),
            )
        return self._torsion

    def torsion(self, deadline: Deadline) -> OperatorMatrix:
        """Return rows that generate the torsion."""
        implied, given = self._closure(deadline)
        lines = [line for line in implied.lines() if any(given.remainder(line, deadline))]
        new = self._F.from_lines("row", self.pivots.change(deadline)[0], self._F.ncols())
        return self._F.from_lines("row", lines, self._width) * new

    def torsion_dimension(self, deadline: Deadline) -> int | PlusInfinity:
        implied, given = self._closure(deadline)
        return implied.dimension_over(given)

    def basis(self, deadline: Deadline) -> tuple[OperatorMatrix, OperatorMatrix] | None:
        """Return the P and S of a flat output y = P z with z = S y, if the module is free and one is found.

        Where equations remain, some generators of their kernel may have a left inverse. With one input
        there is one generator, and it has.
        """
        if not self.is_projective(deadline):
            return None
        new, old = self.pivots.change(deadline)
        P, S = self._F.from_lines("row", new, self._F.ncols()), self._F.from_lines("row", old, self._width)
        if self.pivots.is_solved():
            return P, S
        kernel, count = self._kernel(deadline), self._width - self._rank
        for chosen in combinations(range(kernel.ncols()), count):
            columns = kernel[:, list(chosen)]
            if (
                inverse := groebner.left_inverse(self._scalars, columns.lines(), count, deadline)
            ) is not None:
                return P.from_lines("row", inverse, self._width) * P, S * columns
        return None
