r"""
Flat outputs given by recursions

With coefficients that vary and with delays, `P`, `Q` and `R` can fill pages at two states, and memory at
four. Such an answer is kept as short equations among parts of the signals, which planning solves numerically.
"""

from collections.abc import Sequence
from typing import Any

from sage.structure.element import Expression

from ..coefficients.residues import at_a_point
from ..core.builds import cached_property
from ..core.messages import warn
from ..core.names import fresh_names
from ..core.threads import serial
from ..core.time_limits import checked_timeout, within
from ..operators.matrix import OperatorMatrix
from ..operators.prolongation import Column, first_dependent, indices
from ..operators.skew import term
from ..operators.toeplitz import Key, Multiples, Stencil
from ..planning.parametrisation import Parametrisation
from ..storage import Stored, stored_as
from .expansion import written_out
from .flat_output import LinearFlatOutput
from .for_planning import by_recursions
from .recursions import Driver, Recursions
from .signals import System
from .time_limit import TIMEOUT

_FRESH = 5  # the seed of points that no search has seen


@serial
class ImplicitFlatOutput(LinearFlatOutput):
    r"""
    A flat output of a linear system whose formulas are too long to write out.

    It prints, verifies, saves and plans from its :meth:`definitions`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, tau = var("t tau"); O.<D, delta> = OperatorRing(t, [tau]); w = function("w")(t)
        sage: S = LinearSystem([[D^2 + D/10 + 2 + w*(1 - delta), -1], [-1, D^2 + 1]], [[-1], [1]])
        sage: F = S.flat_output(); F.method(), F.orders(), F.verify(), F.assumptions()
        ('recursions', [4], True, [Delta(t)])
        sage: F.definitions()[0]
        x1(t) == x1_0(t) + diff(x1_1(t), t) + diff(x1_2(t), t, t)
    """

    _recursions: Recursions

    def __init__(
        self,
        system: System,
        candidate: OperatorMatrix | None,
        free: Sequence[Column],
        stencils: Sequence[Sequence[list[Key]]] | None = None,
    ) -> None:
        self._system, self._ring, self._candidate = system, system._matrix.base_ring(), candidate
        self._free, self._method = list(free), "recursions" if candidate is None else "candidate"
        found = None if stencils is None else [Stencil(*x) for x in stencils]
        self._recursions = Recursions(system._matrix, system._known, candidate, free, found)
        self._expansion: LinearFlatOutput | None = None

    def __reduce__(self) -> Stored:
        # The stencils fix the scale of the output, which a stored plan relies on.
        stencils = [list(x.stencil) for x in self._recursions.outputs if x.stencil]
        return stored_as(ImplicitFlatOutput, self._system, self._candidate, self._free, stencils)

    @cached_property
    def _names(self) -> list[str]:
        count = len(self._free) if self._candidate is None else self._candidate.nrows()
        return fresh_names("y", count, self._system._names_in_use())

    def _for_planning(self) -> Parametrisation:
        return by_recursions(self._signals(), self._system, self._candidate, self._recursions)

    def orders(self) -> list[int]:
        """Return the highest derivative of each component that the states and inputs need."""
        return [driver.order() for driver in self._recursions.outputs]

    def expanded(self, timeout: float | None = TIMEOUT) -> LinearFlatOutput:
        r"""
        Return a flat output whose matrices are written out, or raise ``UndecidedError`` after ``timeout``.

        A candidate stays the same output. Any other is scaled anew, to the shortest formulas that are found.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: LinearSystem.from_state_space([[0]], [2]).flat_output().expanded().R()
            [1/2*D]
        """

        def matrices() -> tuple[Any, ...]:
            structure = self._system._structure
            found = written_out(self._system, structure.parametrisation, structure.method, self._candidate)
            return found._data()

        seconds = checked_timeout(timeout)
        if self._expansion is None:
            self._expansion = LinearFlatOutput(
                self._system, *within(seconds, "writing out P, Q and R", matrices)
            )
        return self._expansion

    def _formulas(self, timeout: float | None) -> LinearFlatOutput:
        found = self.expanded(timeout)
        if self._candidate is None:
            warn(
                "written out, the flat output is scaled otherwise than in definitions() and in plans: "
                "to plan with these formulas, use expanded()"
            )
        return found

    def _output_matrix(self, timeout: float | None) -> OperatorMatrix:
        return self._formulas(timeout)._P if self._candidate is None else self._candidate

    def _holds_in_the_ring(self, driver: Driver) -> bool:
        """Multiply the equations by powers of D in the ring, and compare with the recursions."""
        recursions, skew, columns = self._recursions, self._ring.skew, driver.columns()
        scalars, lines = skew.scalars, recursions.lines
        for (k, j), vector in zip(columns, recursions.vectors(columns).terms):
            rest = [skew.mul(line[j], term(scalars.one, k)) for line in lines]
            for (position, e), c in vector.items():
                a, i = divmod(position, len(lines))
                rest[i] = skew.sub(rest[i], skew.mul(term(scalars.one, a), (scalars.from_terms({e: c}),)))
            if any(rest):
                return False
        return True

    def _is_determined(self, driver: Driver) -> bool:
        vectors = self._recursions.vectors(driver.columns())
        if first_dependent(vectors, _FRESH) != len(driver.basis):
            return False
        return not (stencil := driver.stencil) or at_a_point(
            lambda point: Multiples(vectors, point).holds(stencil), _FRESH
        )

    def verify(self, timeout: float | None = None) -> bool:
        r"""
        Return whether the definitions solve the system, fix each part, and miss no solution.

        The first is an exact identity among operators. The others are ranks at new points.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D, delta> = OperatorRing(t, [1])
            sage: A = O.matrix([[0, t, delta], [t*delta, 1, 2], [1, delta, t]])
            sage: LinearSystem.from_state_space(A, [1, t, delta]).flat_output().verify()
            True
        """
        return super().verify(timeout)

    def _is_verified(self) -> bool:
        F, recursions, count = self._system._matrix, self._recursions, len(self._names)
        found = indices(self._ring.skew, F.lines(), F.ncols(), _FRESH)
        if found.torsion() or count != F.ncols() - found.rank:
            return False
        if self._candidate is None:  # a minimal basis: one chain for each free variable, of the least orders
            is_basis = (
                sum(k for k, _ in self._free) == found.order and len({j for _, j in self._free}) == count
            )
        else:
            held = indices(self._ring.skew, F.stack(self._candidate).lines(), F.ncols(), _FRESH)
            is_basis = (held.rank, held.order) == (F.ncols(), 0)
        if not is_basis:
            return False
        drivers = [*recursions.outputs, *(driver for _, driver in recursions.known_terms)]
        return all(self._holds_in_the_ring(x) and self._is_determined(x) for x in drivers)

    def assumptions(self, timeout: float | None = None) -> list[Expression]:
        r"""
        Return what must not vanish: the divisors of the equations, and ``Delta(t)`` for the recursions.

        ``Delta`` has no short formula. A plan finds its zeros, and raises ``SingularityError`` at one.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D, delta> = OperatorRing(t, [1])
            sage: A = O.matrix([[0, t, delta], [t*delta, 1, 2], [1, delta, 1/t]])
            sage: LinearSystem.from_state_space(A, [1, t, delta]).flat_output().assumptions()
            [t, Delta(t)]
        """
        return super().assumptions(timeout)

    def _assumptions(self) -> list[Expression]:
        given = [self._system._matrix, *([] if self._candidate is None else [self._candidate])]
        return [*self._divisors(given), self._recursions.divisor(self._system._names_in_use())]

    def _with_formulas(self) -> LinearFlatOutput:
        return self.expanded()
