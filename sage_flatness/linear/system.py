r"""
Linear systems

A system is `A x = B u`, with matrices of operators that may vary in time and hold delays. It may have
derivatives of inputs, algebraic equations, and redundant inputs or equations. "Flat" includes
`\pi`-flat: the formulas may need predictions and series of delays.
"""

from __future__ import annotations

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..coefficients import CoefficientField
from ..coefficients.quotient import ZERO, Atom
from ..core.arrays import as_list, as_rows, as_vector, is_array, shape_of
from ..core.builds import cached_property
from ..core.latex import aligned
from ..core.names import check_distinct, fresh_names
from ..core.sizes import STATES
from ..errors import InputError, NotFlatError, NotHyperRegularError
from ..operators import OperatorRing
from ..operators.element import OperatorElement
from ..operators.matrix import OperatorMatrix
from ..operators.reduction import Divider, degree
from ..operators.results import PivotRule
from ..storage import Immutable, Stored, stored_as
from .autonomous import AutonomousElement, least_equation
from .equations import find_time, operator_matrix, read_lists
from .flat_output import LinearFlatOutput
from .python_control import state_space
from .routes import Structure, by_reduction
from .scaling import tidy_factor
from .signals import (
    Writer,
    as_spelled,
    functions_in,
    signal,
    signal_name,
    without_series,
    written,
    written_text,
)

_SHOWN_ELEMENTS = 3


def _over_one_ring(A: object, B: object, time: object = None) -> list[OperatorMatrix]:
    """Read two matrices into the ring of their operators, or the one without delays if they hold none."""
    given = [M if isinstance(M, OperatorMatrix) else as_rows(M, what) for M, what in ((A, "A"), (B, "B"))]
    rings = {M.base_ring() for M in given if isinstance(M, OperatorMatrix)}
    entries = (x for M in given if isinstance(M, tuple) for row in M[0] for x in row)
    rings |= {x.parent().operator_ring() for x in entries if isinstance(x, OperatorElement)}
    ring = max(rings, key=OperatorRing.ngens) if rings else OperatorRing(find_time([], time))
    for other in rings:
        ring.require_compatible(other)
    return [
        ring.matrix(*M) if isinstance(M, tuple) else M if M.base_ring() is ring else ring.matrix(M)
        for M in given
    ]


class LinearSystem(Immutable, SageObject):
    r"""
    The linear system `A x = B u`.

    INPUT:

    - ``A``, ``B`` -- matrices of operators with a row for each equation
    - ``states``, ``inputs`` -- names or functions of time; by default ``x1``, ... and ``u1``, ...

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, tau = var("t tau"); s = function("s")
        sage: O.<D, delta> = OperatorRing(t, delays=[tau])
        sage: A = O.matrix([[D, -s(t)*delta + s(t)*delta^2], [0, D]]); B = O.matrix([[0], [delta]])
        sage: S = LinearSystem(A, B); S
        Linear system with states x1, x2 and inputs u1
          diff(x1(t), t) - s(t)*x2(t - tau) + s(t)*x2(t - 2*tau) == 0
          diff(x2(t), t) == u1(t - tau)
        sage: S.flat_output().pi()
        delta^3 - delta^2
        sage: S.A() == A, S.B() == B, S.base_ring() is O
        (True, True, True)
        sage: S.states(), S.inputs(), S.equations()[1]
        ([x1(t), x2(t)], [u1(t)], diff(x2(t), t) == u1(t - tau))
    """

    def __init__(self, A: object, B: object, states: object = None, inputs: object = None) -> None:
        self._A, self._B = _over_one_ring(A, B)
        ring = self._ring = self._A.base_ring()
        if self._A.nrows() != self._B.nrows():
            raise InputError(
                f"A and B need a row for each equation, but A is {self._A.shape_text()} "
                f"and B is {self._B.shape_text()}"
            )
        self._matrix = self._A.augment(-self._B)
        self._names: list[str] = []
        given = [
            None if x is None else [signal_name(ring.coefficient_field(), s) for s in as_vector(x, what)]
            for x, what in ((states, "states"), (inputs, "inputs"))
        ]
        taken = self._names_in_use()
        for names, stem, what, M in zip(given, "xu", ("states", "inputs"), (self._A, self._B)):
            if names is None:
                names = fresh_names(stem, M.ncols(), taken.union(*filter(None, given)))
            elif len(names) != M.ncols():
                raise InputError(f"the system has {M.ncols()} {what}, but {len(names)} are named: {names}")
            self._names += names
        check_distinct(self._names, "the states and inputs")
        if not ring.coefficient_field().rules and (clash := self._functions.intersection(self._names)):
            raise InputError(f"{min(clash)} is both a coefficient and a state or an input")

    @classmethod
    def from_state_space(
        cls, A: object, B: object, states: object = None, inputs: object = None, time: object = None
    ) -> LinearSystem:
        r"""
        Return the system `x' = A x + B u`, for Sage matrices, NumPy arrays or lists.

        Entries may hold delays, and may depend on ``time``, which is the symbol ``t`` by default.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: LinearSystem.from_state_space([[0, 1], [-0.5, 0]], [0, var("t")], states=["p", "v"])
            Linear system with states p, v and inputs u1
              diff(p(t), t) - v(t) == 0
              1/2*p(t) + diff(v(t), t) == t*u1(t)
        """
        STATES.check(max(shape_of(A) or [0]))
        if is_array(B) and len(shape_of(B) or ()) < 2:
            B = [x if is_array(x) else [x] for x in as_list(B, "B")]
        A, B = _over_one_ring(A, B, time)
        ring = A.base_ring()
        if A.nrows() != A.ncols():
            raise InputError(f"A must be square, but it is {A.shape_text()}")
        if max(A.degree(), B.degree()) > 0:
            raise InputError(
                f"a state-space form holds no {ring.gen()}: use LinearSystem(A, B) for A x = B u"
            )
        return cls(ring.gen() - A, B, states, inputs)

    @classmethod
    def from_equations(
        cls, equations: object, states: object, inputs: object, time: object = None
    ) -> LinearSystem:
        r"""
        Return the system of some linear equations in functions of time, their derivatives and delays.

        The delays are found, and commensurate ones become powers of a common unit.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); x, u = function("x"), function("u")
            sage: S = LinearSystem.from_equations([diff(x(t), t) == x(t - 1) + u(t - 1.5)], [x(t)], [u(t)])
            sage: S.A(), S.B(), S.base_ring().delays()
            ([D - delta^2], [delta^3], [1/2])
        """
        equations, states, inputs = read_lists(equations=equations, states=states, inputs=inputs)
        field = CoefficientField(find_time(states + inputs, time))
        names = as_spelled([signal_name(field, x) for x in states + inputs], equations)
        check_distinct(names, "the states and inputs")
        F, n = operator_matrix(field, equations, names), len(states)
        return cls(F[:, :n], -F[:, n:], names[:n], names[n:])

    @classmethod
    def from_control(cls, system: object) -> LinearSystem:
        r"""
        Return the state equations of a model of python-control, SciPy or SymPy, with its own names.

        A transfer function, with any number of inputs and outputs, gets a minimal realization.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: import control  # optional - control
            sage: LinearSystem.from_control(control.tf([1r, 1r], [1r, 3r, 2r]))  # optional - control
            Linear system with states x1 and inputs u1
              diff(x1(t), t) + 2*x1(t) == u1(t)
        """
        return cls.from_state_space(*state_space(system))

    def __reduce__(self) -> Stored:
        n = self._A.ncols()
        return stored_as(LinearSystem, self._A, self._B, self._names[:n], self._names[n:])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinearSystem) and self.__reduce__()[1] == other.__reduce__()[1]

    def __hash__(self) -> int:
        return hash(self._matrix)

    @cached_property
    def _leaves(self) -> set[Atom]:
        values = (x for x in self._matrix.scalars() if x.size())
        return {a for x in values for c in self._ring.scalars.coefficients(x) for a in c.leaves()}

    @cached_property
    def _functions(self) -> set[str]:
        return {a.name for a in self._leaves if a.kind == "applied"}

    def _names_in_use(self) -> set[str]:
        return {*self._names, *self._functions, *(a.name for a in self._leaves if a.kind == "symbol")}

    def _sides(self, write: Writer) -> list[tuple[Expression, Expression]]:
        n = self._A.ncols()
        lines = (without_series(self._ring, line)[1] for line in self._A.augment(self._B).lines())
        return [
            (write(self._ring, x[:n], self._names), write(self._ring, x[n:], self._names[n:])) for x in lines
        ]

    def _repr_(self) -> str:
        n = self._A.ncols()
        states, inputs = (", ".join(names) or "none" for names in (self._names[:n], self._names[n:]))
        lines = [f"  {left} == {right}" for left, right in self._sides(written_text)]
        return "\n".join([f"Linear system with states {states} and inputs {inputs}", *lines])

    def _latex_(self) -> str:
        return aligned((latex(left), latex(right)) for left, right in self._sides(written))

    def A(self) -> OperatorMatrix:
        """Return the matrix that acts on the states."""
        return self._A

    def B(self) -> OperatorMatrix:
        """Return the matrix that acts on the inputs."""
        return self._B

    def base_ring(self) -> OperatorRing:
        """Return the ring of operators."""
        return self._ring

    def states(self) -> list[Expression]:
        """Return the states, as functions of time."""
        return [signal(name, self._ring.time()) for name in self._names[: self._A.ncols()]]

    def inputs(self) -> list[Expression]:
        """Return the inputs, as functions of time."""
        return [signal(name, self._ring.time()) for name in self._names[self._A.ncols() :]]

    def equations(self) -> list[Expression]:
        """Return the equations."""
        return [left == right for left, right in self._sides(written)]

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self._matrix, self._A.ncols())

    def _in_equations(self, M: OperatorMatrix) -> OperatorMatrix | None:
        """Return a W with M = W (A, -B), if there is one."""
        result = self._matrix.row_reduction()
        divider = Divider(self._ring.skew, result.matrix().lines())
        divisions = [divider.quo_rem(line) for line in M.lines()]
        if any(any(rest) for _, rest in divisions):
            return None
        return M.from_lines("row", [q for q, _ in divisions], self._A.nrows()) * result.transformation()

    def _without_inputs(self, P: OperatorMatrix) -> OperatorMatrix:
        """Write the same outputs in the states alone, which can be done if B has a left inverse."""
        n = self._A.ncols()
        if P[:, n:].is_zero() or self._B.nrows() < self._B.ncols() or not self._B.is_hyper_regular():
            return P
        P = P + P[:, n:] * self._B.left_inverse() * self._matrix
        divider = Divider(
            self._ring.skew, (self._B.left_kernel() * self._matrix).row_reduction().matrix().lines()
        )
        return P.from_lines("row", [divider.quo_rem(line)[1] for line in P.lines()], P.ncols())

    def is_flat(self) -> bool:
        r"""
        Return whether this system has a flat or a `\pi`-flat output, for generic parameters.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: LinearSystem.from_state_space([[0, 0], [0, 0]], [1, t]).is_flat()
            True
            sage: LinearSystem.from_state_space([[0, 0], [0, 1/t]], [1, t]).is_flat()
            False
        """
        return self.uncontrollable_dimension() == 0

    def uncontrollable_dimension(self) -> int:
        r"""
        Return the order of the dynamics that no input reaches.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: LinearSystem.from_state_space(identity_matrix(3), [1, 1, 1]).uncontrollable_dimension()
            2
        """
        return self._structure.uncontrollable_dimension()

    def autonomous_elements(self) -> list[AutonomousElement]:
        r"""
        Return a basis of the combinations that no input can influence, each with its equation.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: LinearSystem.from_state_space([[0, 0], [0, 1/t]], [1, t]).autonomous_elements()
            [z1(t) = t*x1(t) - x2(t) obeys diff(z1(t), t) - 1/t*z1(t) == 0]
        """
        return self._autonomous(self.uncontrollable_dimension())

    def _autonomous(self, count: int) -> list[AutonomousElement]:
        ring, (lines, dynamics) = self._ring, self._structure.autonomous_dynamics()
        elements = []
        for i, line in enumerate(lines[:count]):
            row = self._without_inputs(self._matrix.from_lines("row", [line], len(line)))
            factor = tidy_factor(ring.scalars, row.lines()[0])
            equation = least_equation(
                ring.skew, [factor if j == i else ZERO for j in range(len(lines))], dynamics
            )
            elements.append(AutonomousElement(self, ring.wrap((factor,)) * row, ring.wrap(equation), i))
        return elements

    def _not_flat(self) -> NotFlatError:
        shown, count = self._autonomous(_SHOWN_ELEMENTS), self.uncontrollable_dimension()
        more = f"; autonomous_elements() lists all {count}" if count > len(shown) else ""
        return NotFlatError(
            f"the system is not flat: whatever the input, {'; '.join(map(repr, shown))}{more}"
        )

    def _candidate(self, candidate: object) -> OperatorMatrix:
        """Read a candidate, given as a matrix of operators or as expressions in the states and inputs."""
        n, width = self._A.ncols(), self._matrix.ncols()
        items = [None] if isinstance(candidate, OperatorMatrix) else as_list(candidate, "the candidate")
        entries = as_vector(items, "the candidate")
        if all(isinstance(x, Expression) for x in items) or functions_in(entries).keys() & self._names:
            P = operator_matrix(self._ring.coefficient_field(), entries, self._names, self._ring)
        else:
            P = self._ring.matrix(candidate if isinstance(candidate, OperatorMatrix) else items)
        if P.ncols() not in (n, width):
            raise InputError(f"a candidate needs {n} or {width} columns, but this one is {P.shape_text()}")
        return P.from_lines("row", [[*line, *[()] * (width - len(line))] for line in P.lines()], width)

    def flat_output(
        self, candidate: object = None, algorithm: str | None = None, pivot: PivotRule = None
    ) -> LinearFlatOutput:
        r"""
        Return a flat output with its parametrisation, or raise :class:`NotFlatError` with the obstruction.

        INPUT:

        - ``candidate`` -- an output to check and complete: a matrix of operators on the states, or on the
          states and inputs, or a list of expressions
        - ``algorithm`` -- ``"reduction"`` runs the row and column reductions of Antritter and Middeke.
          The default solves equations directly where it can and uses a Krylov basis for the rest, which is
          faster and gives simpler outputs.
        - ``pivot`` -- the pivot rule for ``"reduction"``, which it implies; see
          :meth:`~sage_flatness.operators.matrix.OperatorMatrix.row_reduction`

        EXAMPLES::

            sage: from sage_flatness import *
            sage: M, m, L, g = var("M m L g"); O.<D> = OperatorRing(var("t"))
            sage: crane = LinearSystem([[(M + m)*D^2, m*L*D^2], [D^2, L*D^2 + g]], [[1], [0]], ["p", "phi"])
            sage: crane.flat_output().expressions()
            [L*phi(t) + p(t)]
            sage: crane.flat_output([[1, 0]])
            Traceback (most recent call last):
            ...
            NotFlatError: the candidate is not a flat output: it does not determine the states and inputs,
            as dynamics of order 2 remain when it is held at zero
        """
        if not (algorithm is None or str(algorithm) == "reduction"):
            raise InputError(f'algorithm must be None or "reduction", not {algorithm!r}')
        wanted = None if candidate is None else self._candidate(candidate)
        if algorithm or pivot is not None:
            found, method = by_reduction(self._A, self._B, pivot), "reduction"
        else:
            found, method = (
                self._structure.parametrisation if self.is_flat() else None,
                self._structure.method,
            )
        if found is None:
            raise self._not_flat()
        P, S = found
        if wanted is None:
            P = self._without_inputs(P)
        else:
            P, S, method = wanted, S * _inverse_of_change(wanted * S), "candidate"
        n = self._A.ncols()
        return LinearFlatOutput(self, P, S[:n, :], S[n:, :], method)

    def is_flat_output(self, candidate: object, certificate: bool = False) -> bool | tuple[bool, str | None]:
        r"""
        Return whether a candidate is a flat output.

        With ``certificate``, return the answer and the reason for a "no".

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, 1])
            sage: S.is_flat_output([[1, 0]]), S.is_flat_output([S.states()[1]])
            (True, False)
        """
        P = self._candidate(candidate)
        if not certificate:
            return self.is_flat() and (P * self._structure.parametrisation[1]).is_unimodular()
        try:
            self.flat_output(P)
        except NotFlatError as error:
            return False, str(error)
        return True, None


def _inverse_of_change(change: OperatorMatrix) -> OperatorMatrix:
    """Invert the matrix that gives a candidate from a known flat output."""
    if change.nrows() != change.ncols():
        reason = f"it has {change.nrows()} components, and a flat output of this system has {change.ncols()}"
    else:
        try:
            return change.inverse()
        except NotHyperRegularError:
            lines = change.row_reduction().matrix().lines()
        reason = (
            "it does not determine the states and inputs, as dynamics of order "
            f"{sum(map(degree, lines))} remain when it is held at zero"
            if all(map(any, lines))
            else "its components satisfy an equation on every solution, so they cannot be chosen freely"
        )
    raise NotFlatError(f"the candidate is not a flat output: {reason}")
