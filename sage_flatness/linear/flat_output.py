r"""
Flat outputs of linear systems

For `A x = B u`, a flat output is `y = P (x; u)` such that the solutions are exactly `x = Q y`, `u = R y`
with `y` free. With delays the three matrices may hold fractions, which the polynomial `\pi` clears.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..coefficients.quotient import ZERO, Quotient
from ..coefficients.residues import NoResidues
from ..core.budget import OverBudget, budget
from ..core.builds import cached_property
from ..core.latex import stacked
from ..core.names import fresh_names
from ..core.threads import serial
from ..core.time_limits import checked_timeout, within
from ..errors import InputError, NotFlatError
from ..operators import reduction
from ..operators.delay_element import DelayPolynomial
from ..operators.matrix import OperatorMatrix
from ..planning.parametrisation import Parametrisation, Signals
from ..planning.plannable import Plannable
from ..storage import Immutable, Stored, stored_as
from .definitions import Listing
from .for_planning import LinearParametrisation
from .known_terms import applied, compensation
from .realization import explicit_states
from .recursions import Recursions
from .signals import System, Writer, signal, without_series, written, written_text
from .time_limit import TIMEOUT, limited

_PI_WORK = 1e5
_PRINTED_LENGTH = 18_000
_PRINTED_SIZE = 1500  # longer formulas are left to the accessors


@serial
class LinearFlatOutput(Plannable, Immutable, SageObject):
    r"""
    A flat output of a :class:`~sage_flatness.linear.system.LinearSystem`, with its parametrisation.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); x, u = function("x")(t), function("u")
        sage: S = LinearSystem.from_equations([diff(x, t) + 2*x == u(t - 2)], [x], [u(t)])
        sage: F = S.flat_output(); F
        Flat output with pi = delta
          y1(t) == x(t)
        Parametrisation
          x(t) == y1(t)
          u(t) == diff(y1(t + 2), t) + 2*y1(t + 2)
        sage: F.P(), F.Q(), F.R()
        ([1 0], [1], [delta^-1*D + 2*delta^-1])
        sage: F.expressions(), F.outputs(), F.states(), F.inputs()
        ([x(t)], [y1(t)], [y1(t)], [2*y1(t + 2) + D[0](y1)(t + 2)])
        sage: F.system() is S, F.method(), F.orders(), F.expanded() is F
        (True, 'substitution', [1], True)
    """

    def __init__(
        self, system: System, P: OperatorMatrix, Q: OperatorMatrix, R: OperatorMatrix, method: str
    ) -> None:
        self._system, self._P, self._Q, self._R, self._method = system, P, Q, R, method
        self._ring = P.base_ring()

    def __reduce__(self) -> Stored:
        return stored_as(LinearFlatOutput, self._system, self._P, self._Q, self._R, self._method)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LinearFlatOutput) or isinstance(other, type(self)) != isinstance(
            self, type(other)
        ):
            return False
        return self._system == other._system and self._data()[:3] == other._data()[:3]

    def __hash__(self) -> int:
        return hash(self._system)

    def _test_identities(self, **options: object) -> None:
        """Check that the formulas solve the system, give the output back, and miss no solution."""
        self._tester(**options).assertTrue(self.verify())

    def _test_certificate(self, **options: object) -> None:
        """Check `(Q; R) P + W (A, -B) = 1`, where the formulas are short enough for that."""
        if not self._recursions:
            identity = self._Q.stack(self._R) * self._P + self.W() * self._system._matrix
            self._tester(**options).assertTrue(identity.is_one())

    def _data(self) -> tuple[Any, ...]:
        """Return the arguments that build this again, after its system."""
        return self.__reduce__()[1][1:]

    @cached_property
    def _names(self) -> list[str]:
        return fresh_names("y", self._P.nrows(), self._system._names_in_use())

    def _signals(self) -> Signals:
        groups = self.outputs(), self._system.states(), self._system.inputs()
        return Signals.of(self._ring.time(), groups, self.orders())

    @cached_property
    def _compensation(self) -> list[Quotient] | None:
        """The states and inputs that hold the flat output at zero against the known terms, in closed form."""
        F, known = self._system._matrix, self._system._known
        return compensation(F, self._P, self._certified(), known) if any(known) else [ZERO] * F.ncols()

    def _for_planning(self) -> Parametrisation:
        system, offsets, recursions = self._system, self._compensation, None
        if offsets is None:
            offsets, recursions = (
                [ZERO] * len(system._names),
                Recursions(system._matrix, system._known, self._P),
            )
        S = self._Q.stack(self._R)
        return LinearParametrisation(self._signals(), system, self._P, S, offsets, recursions, False)

    def expanded(self, timeout: float | None = TIMEOUT) -> LinearFlatOutput:
        """Return this flat output, whose matrices are written out already."""
        checked_timeout(timeout)
        return self

    def _formulas(self, timeout: float | None) -> LinearFlatOutput:
        return self.expanded(timeout)

    def _output_matrix(self, timeout: float | None) -> OperatorMatrix:
        return self._formulas(timeout)._P

    def system(self) -> System:
        """Return the system."""
        return self._system

    def method(self) -> str:
        """Return how this output was found."""
        return self._method

    def P(self, timeout: float | None = TIMEOUT) -> OperatorMatrix:
        """Return the matrix with `y = P (x; u)`. A computed one leaves the inputs out whenever it can."""
        return self._output_matrix(timeout)

    def Q(self, timeout: float | None = TIMEOUT) -> OperatorMatrix:
        """Return the matrix with `x = Q y`."""
        return self._formulas(timeout)._Q

    def R(self, timeout: float | None = TIMEOUT) -> OperatorMatrix:
        """Return the matrix with `u = R y`."""
        return self._formulas(timeout)._R

    def orders(self) -> list[int]:
        """Return the highest derivative of each component that the states and inputs need."""
        return [reduction.degree(column) for column in self._Q.stack(self._R).lines("column")]

    def _denominator(self) -> DelayPolynomial:
        return self._P.transpose().stack(self._Q).stack(self._R).denominator()

    @cached_property
    def _pi(self) -> DelayPolynomial | None:
        """With varying coefficients a common denominator can cost far more than the formulas did."""
        with suppress(OverBudget), budget(_PI_WORK if self._system._is_costly else math.inf):
            return self._denominator()
        return None

    def pi(self, timeout: float | None = TIMEOUT) -> DelayPolynomial:
        r"""
        Return the monic polynomial in the delays that clears `P`, `Q` and `R` from the left.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
            sage: LinearSystem(O.matrix([[D]]), O.matrix([[delta - delta^2]])).flat_output().pi()
            delta^2 - delta
        """
        found = self._formulas(timeout)
        return found._pi or within(checked_timeout(timeout), "writing out pi", found._denominator)

    @cached_property
    def _certificate(self) -> OperatorMatrix | None:
        return self._system._in_equations(-self._Q.stack(self._R) * self._P + 1)

    def W(self, timeout: float | None = TIMEOUT) -> OperatorMatrix:
        r"""
        Return the certificate: `(Q; R) P + W (A, -B) = 1`, so the parametrisation misses no solution.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = LinearSystem.from_state_space([[0, 1], [0, 0]], [[0], [1]]); F = S.flat_output()
            sage: F.Q().stack(F.R())*F.P() + F.W()*S.A().augment(-S.B()) == 1
            True
        """
        found = self._formulas(timeout)
        if "_certificate" not in vars(found) and self._system._is_costly:
            found._certificate = within(checked_timeout(timeout), "writing out W", lambda: found._certificate)
        return found._certified()

    def _certified(self) -> OperatorMatrix:
        if self._certificate is None:
            raise NotFlatError(
                "these matrices miss some solutions of the system, so they have no certificate"
            )
        return self._certificate

    def verify(self, timeout: float | None = None) -> bool:
        r"""
        Return whether `A Q = B R` and `P (Q; R) = 1`, and whether the parametrisation misses no solution.

        It misses none exactly if the reduced columns of `(Q; R)` have the same sum of degrees as the reduced
        rows of the system, which is far cheaper than :meth:`W`.

        After a ``timeout``, raise ``UndecidedError``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: LinearSystem.from_state_space([[0, 0], [0, 0]], [[1], [t]]).flat_output().verify()
            True
        """
        return limited(timeout, "the verification", self._is_verified)

    def _is_verified(self) -> bool:
        F, S = self._system._matrix, self._Q.stack(self._R)
        if not ((F * S).is_zero() and (self._P * S).is_one()):
            return False
        if found := self._system._indices:  # a module without torsion is free, and then the rank is enough
            return not found.torsion() and found.rank + S.ncols() == F.ncols()
        rows, columns = (
            [d for d in map(reduction.degree, result.matrix().lines(side)) if d >= 0]
            for side, result in (("row", F.row_reduction()), ("column", S.column_reduction()))
        )
        return len(rows) + len(columns) == F.ncols() and sum(rows) == sum(columns)

    def assumptions(self, timeout: float | None = None) -> list[Expression]:
        r"""
        Return the factors that the formulas divide by. The result holds wherever none of them is zero.

        After a ``timeout``, raise ``UndecidedError``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: a, b = var("a b")
            sage: LinearSystem.from_state_space([[a, 0], [0, b]], [[1], [1]]).flat_output().assumptions()
            [a - b]
        """
        return limited(timeout, "the search for assumptions", self._assumptions)

    def _assumptions(self) -> list[Expression]:
        matrices = [self._P, self._Q, self._R, self._system._matrix]
        if explicit_states(self._system._matrix.lines()) is None:  # else W divides by nothing new
            matrices.append(self._certified())
        return self._divisors(matrices, self._compensation or ())

    def _divisors(
        self, matrices: Sequence[OperatorMatrix], more: Sequence[Quotient] = ()
    ) -> list[Expression]:
        values = [c for M in matrices for x in M.scalars() for c in self._ring.scalars.coefficients(x)]
        values += [*self._system._known, *more]
        return self._ring.coefficient_field().assumptions(c.denominator() for c in values)

    def _offsets(self) -> list[Quotient]:
        if self._compensation is None:
            raise InputError(
                "there is no finite formula, as the known terms need a series: use definitions()"
            )
        return self._compensation

    def _written(self, M: OperatorMatrix, names: list[str], known: Sequence[Quotient]) -> list[Expression]:
        try:
            return [written(self._ring, line, names, g) for line, g in zip(M.lines(), known)]
        except InputError as error:
            raise InputError(f"there is no finite formula, so use equations(): {error}") from None

    def expressions(self, timeout: float | None = TIMEOUT) -> list[Expression]:
        """Return the flat output as expressions in the states and inputs."""
        return self._written(self._output_matrix(timeout), self._system._names, [ZERO] * len(self._names))

    def outputs(self) -> list[Expression]:
        """Return the functions that stand for the flat output in the formulas."""
        return [signal(name, self._ring.time()) for name in self._names]

    def states(self, timeout: float | None = TIMEOUT) -> list[Expression]:
        """Return the states as expressions in the flat output, unless they need an infinite series."""
        found = self._formulas(timeout)
        return self._written(found._Q, self._names, found._offsets()[: found._Q.nrows()])

    def inputs(self, timeout: float | None = TIMEOUT) -> list[Expression]:
        """Return the inputs as expressions in the flat output, unless they need an infinite series."""
        found = self._formulas(timeout)
        return self._written(found._R, self._names, found._offsets()[found._Q.nrows() :])

    def _sides(self, write: Writer, definition: bool) -> list[tuple[Expression, Expression]]:
        """Write both sides of the equations for the flat output, or for the states and inputs."""
        ring, (own, others) = self._ring, (self._names, self._system._names)[:: 1 if definition else -1]
        M, known = self._P if definition else self._Q.stack(self._R), self._system._known
        offsets = [ZERO] * M.nrows() if definition else self._compensation
        # With no closed form, the known terms are further signals that the recursions take.
        lines = (M.augment(self._certified()) if offsets is None else M).lines()
        sides = []
        for i, (a, b) in enumerate(without_series(ring, line) for line in lines):
            rest = applied(ring.skew, *((b[len(others) :], known) if offsets is None else (a, offsets[i:])))
            sides.append((write(ring, a, [own[i]], ZERO), write(ring, b, others, rest or ZERO)))
        return sides

    def equations(self, timeout: float | None = TIMEOUT) -> list[Expression]:
        r"""
        Return an equation for each state and input. One that needs a series is given as a recursion.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
            sage: LinearSystem(O.matrix([[D]]), O.matrix([[1 + delta]])).flat_output().equations()
            [x1(t) == y1(t), u1(t - 1) + u1(t) == diff(y1(t), t)]
        """
        return [left == right for left, right in self._formulas(timeout)._sides(written, False)]

    def definitions(self) -> list[Expression]:
        r"""
        Return the equations for the flat output, and then those for the states and inputs.

        With varying coefficients and delays, long formulas give way to recursions among parts of the signals.
        Every solution of those solves the system; see :doc:`/varying`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: LinearSystem.from_state_space([[0]], [2]).flat_output().definitions()
            [y1(t) == x1(t), x1(t) == y1(t), u1(t) == 1/2*diff(y1(t), t)]
        """
        if self._recursions:
            return self._listing.equations()
        return [left == right for own in (True, False) for left, right in self._sides(written, own)]

    def _is_short(self) -> list[bool]:
        groups = self._P.lines(), [*self._Q.lines(), *self._R.lines()]
        digits = [
            sum(
                c.scale.height().nbits() // 30
                for line in lines
                for x in line
                for c in x
                if hasattr(c, "scale")
            )
            for lines in groups
        ]
        return [sum(map(reduction.size, lines)) + n <= _PRINTED_SIZE for lines, n in zip(groups, digits)]

    @cached_property
    def _recursions(self) -> Recursions | None:
        """The recursions that stand for formulas which are too long to read."""
        if not self._system._is_costly or (all(self._is_short()) and len(self._text) <= _PRINTED_LENGTH):
            return None
        if self._system._indices:
            with suppress(NoResidues):
                found = Recursions(self._system._matrix, self._system._known, self._P)
                return found if found.outputs else None
        return None

    @cached_property
    def _listing(self) -> Listing:
        assert self._recursions
        return Listing(self._recursions, self._system, self._names)

    def _repr_(self) -> str:
        return self._listing.text() if self._recursions else self._text

    @cached_property
    def _text(self) -> str:
        short = self._is_short()
        lines = [
            "Flat output" + (f" with pi = {self._pi}" if all(short) and self._pi and self._pi != 1 else "")
        ]
        for definition, shown, accessors in zip((True, False), short, ("P()", "Q() and R()")):
            lines += [] if definition else ["Parametrisation"]
            sides = self._sides(written_text, definition) if shown else []
            lines += (
                [f"  {a} == {b}" for a, b in sides] if shown else [f"  too long to print: see {accessors}"]
            )
        return "\n".join(lines)

    def _latex_(self) -> str:
        if self._recursions:
            return self._listing.latex()
        rows = []
        for definition, shown in zip((True, False), self._is_short()):
            sides = self._sides(written, definition) if shown else []
            rows += [f"{latex(a)} &= {latex(b)}" for a, b in sides]
            rows += [] if shown else [r"y &= P\,(x; u)" if definition else r"(x; u) &= (Q; R)\,y"]
        return stacked(rows)
