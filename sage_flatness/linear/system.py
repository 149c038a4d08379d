r"""
Linear systems

A system is `A x = B u`, with matrices of operators that may vary in time and hold delays. It may have
derivatives of inputs, algebraic equations, and redundant inputs or equations. "Flat" includes
`\pi`-flat: the formulas may need predictions and series of delays.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from sage.misc.latex import latex
from sage.misc.unknown import Unknown, UnknownClass
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..coefficients import CoefficientField
from ..coefficients.quotient import ZERO, Atom, Quotient
from ..coefficients.residues import NoResidues
from ..core.arrays import as_list, as_vector, is_array, shape_of
from ..core.builds import cached_property
from ..core.latex import aligned
from ..core.names import check_distinct, fresh_names
from ..core.sizes import STATES
from ..core.threads import serial
from ..core.time_limits import Deadline, checked_timeout, within
from ..errors import InputError, InputTypeError, NotFlatError, UndecidedError
from ..operators import OperatorRing
from ..operators.matrix import OperatorMatrix
from ..operators.prolongation import Indices, cleared, indices, varies_with_delays
from ..operators.reduction import Divider
from ..operators.results import PivotRule
from ..planning.discretizable import Discretizable
from ..planning.movable import Movable
from ..planning.parametrisation import Dynamics, Signals
from ..planning.trajectory import Trajectory
from ..storage import Immutable, Stored, stored_as
from .autonomous import AutonomousElement, autonomous_elements
from .choice import choose, obstruction
from .equations import find_time, operator_matrix, over_one_ring, read_lists
from .flat_output import LinearFlatOutput
from .for_planning import dynamics
from .known_terms import applied
from .module import SystemModule
from .module_element import SignalCombination
from .polynomial_module import PolynomialModule
from .python_control import state_space
from .routes import Structure
from .set_points import set_point_change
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
from .time_limit import limited
from .transfer_matrices import state_equations


@serial
class LinearSystem(Movable, Discretizable, Immutable, SageObject):
    r"""
    The linear system `A x = B u`, or `A x = B u + g` with known terms.

    INPUT:

    - ``A``, ``B`` -- matrices of operators with a row for each equation
    - ``states``, ``inputs`` -- names or functions of time; by default ``x1``, ... and ``u1``, ...
    - ``known`` -- the terms `g` that hold no state or input, one for each equation
    - ``outputs`` -- what is measured, in the form of a candidate for :meth:`flat_output`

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

    def __init__(
        self,
        A: object,
        B: object,
        states: object = None,
        inputs: object = None,
        known: object = None,
        outputs: object = None,
    ) -> None:
        self._A, self._B = over_one_ring(A, B)
        ring = self._ring = self._A.base_ring()
        if self._A.nrows() != self._B.nrows():
            raise InputError(
                f"A and B need a row for each equation, but A is {self._A.nrows()} x {self._A.ncols()} "
                f"and B is {self._B.nrows()} x {self._B.ncols()}"
            )
        self._matrix = self._A.augment(-self._B)
        rows = [f"equation {i + 1}" for i in range(self._A.nrows())]
        terms = [ZERO] * len(rows) if known is None else as_vector(known, "known", rows)
        self._known = [g if isinstance(g, Quotient) else ring.coefficient_field()(g).value for g in terms]
        self._names: list[str] = []
        self._for_moves: list[LinearFlatOutput] = []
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
        self._outputs = None if outputs is None else self._candidate(outputs, "the outputs")
        if any(self._known) and self._matrix.rank() < len(rows):
            for line in self._matrix.left_kernel().lines():
                if rest := applied(ring.skew, cleared(ring.skew, line), self._known):
                    text = ring.coefficient_field().text(rest)
                    raise InputError(f"the equations contradict each other unless {text} == 0")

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
        A, B = over_one_ring(A, B, time)
        ring = A.base_ring()
        if A.nrows() != A.ncols():
            raise InputError(f"A must be square, but it is {A.nrows()} x {A.ncols()}")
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

        The delays are found, and commensurate ones become powers of a common unit. A term that holds no
        state or input is known: gravity, a bias, or a measured disturbance. Plans compensate for it.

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
        (F, known), n = operator_matrix(field, equations, names), len(states)
        return cls(F[:, :n], -F[:, n:], names[:n], names[n:], known)

    @classmethod
    def from_control(cls, system: object) -> LinearSystem:
        r"""
        Return the state equations of a model of python-control, SciPy or SymPy, with its outputs and names.

        A transfer function, with any number of inputs and outputs, gets a minimal realization.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: import control  # optional - control
            sage: LinearSystem.from_control(control.tf([1r, 1r], [1r, 3r, 2r]))  # optional - control
            Linear system with states x1 and inputs u1
              diff(x1(t), t) + 2*x1(t) == u1(t)
            Measured outputs: x1(t)
        """
        (A, B, C, D), states, inputs = state_space(system)
        found = cls.from_state_space(A, B, states, inputs)
        outputs = found._ring.matrix(C).augment(found._ring.matrix(D))
        return cls(found._A, found._B, states, inputs, outputs=outputs)

    @classmethod
    def from_transfer_matrix(cls, G: object, s: object, time: object = None) -> LinearSystem:
        r"""
        Return a system with the transfer matrix ``G``, whose entries are rational in ``s`` and in dead times.

        Each input drives a chain of states. The outputs are the last states, ``y1``, ``y2``, ...

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s = var("s")
            sage: LinearSystem.from_transfer_matrix(3*exp(-2*s)/(5*s + 1), s)
            Linear system with states x1, y1 and inputs u1
              diff(x1(t), t) + 1/5*x1(t) == 1/5*u1(t)
              -3*x1(t - 2) + y1(t) == 0
            Measured outputs: y1(t)
        """
        A, B, count = state_equations(G, s, CoefficientField(find_time([], time)))
        taken, n = cls(A, B)._names_of_coefficients(), A.nrows() - count
        states = fresh_names("x", n, taken) + fresh_names("y", count, taken)
        return cls(A, B, states, outputs=A.base_ring().identity_matrix(A.nrows())[n:, :])

    def __reduce__(self) -> Stored:
        n = self._A.ncols()
        known = list(map(self._ring.coefficient_field(), self._known))
        return stored_as(
            LinearSystem, self._A, self._B, self._names[:n], self._names[n:], known, self._outputs
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinearSystem) and self.__reduce__()[1][:5] == other.__reduce__()[1][:5]

    def __hash__(self) -> int:
        return hash(self._matrix)

    @cached_property
    def _leaves(self) -> set[Atom]:
        values = (x for x in (*self._matrix.scalars(), *self._known) if x.size())
        parts = ([x] if isinstance(x, Quotient) else self._ring.scalars.coefficients(x) for x in values)
        return {a for part in parts for c in part for a in c.leaves()}

    @cached_property
    def _functions(self) -> set[str]:
        return {a.name for a in self._leaves if a.kind == "applied"}

    def _names_of_coefficients(self) -> set[str]:
        return {*self._functions, *(a.name for a in self._leaves if a.kind == "symbol")}

    def _names_in_use(self) -> set[str]:
        return self._names_of_coefficients().union(self._names)

    def _sides(self, write: Writer) -> list[tuple[Expression, Expression]]:
        ring, n, sides = self._ring, self._A.ncols(), []
        for line, g in zip(self._A.augment(self._B).lines(), self._known):
            factor, x = without_series(ring, line)
            left = write(ring, x[:n], self._names, ZERO)
            sides.append((left, write(ring, x[n:], self._names[n:], applied(ring.skew, factor, [g]) or ZERO)))
        return sides

    def _repr_(self) -> str:
        n = self._A.ncols()
        states, inputs = (", ".join(names) or "none" for names in (self._names[:n], self._names[n:]))
        lines = [f"  {left} == {right}" for left, right in self._sides(written_text)]
        if self._outputs is not None:
            texts = (written_text(self._ring, line, self._names) for line in self._outputs.lines())
            lines.append(f"Measured outputs: {', '.join(texts)}")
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

    def time(self) -> Expression:
        r"""
        Return the symbol for time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: LinearSystem.from_state_space([[0]], [1], time=var("s")).time()
            s
        """
        return self._ring.time()

    def states(self) -> list[Expression]:
        """Return the states, as functions of time."""
        return [signal(name, self.time()) for name in self._names[: self._A.ncols()]]

    def inputs(self) -> list[Expression]:
        """Return the inputs, as functions of time."""
        return [signal(name, self.time()) for name in self._names[self._A.ncols() :]]

    def outputs(self) -> list[Expression]:
        r"""
        Return the measured outputs in the states and inputs, if the system has any.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D> = OperatorRing(var("t"))
            sage: LinearSystem([[D]], [[1]], outputs=[[3, 2]]).outputs()
            [2*u1(t) + 3*x1(t)]
        """
        lines = () if self._outputs is None else self._outputs.lines()
        return [written(self._ring, line, self._names) for line in lines]

    def equations(self) -> list[Expression]:
        """Return the equations."""
        return [left == right for left, right in self._sides(written)]

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self._matrix, self._A.ncols())

    @cached_property
    def _is_costly(self) -> bool:
        return varies_with_delays(self._ring.skew, self._matrix.lines())

    @cached_property
    def _indices(self) -> Indices | None:
        """The verdict from ranks at a point, where fractions would be costly and a point can be found."""
        if self._is_costly:
            with suppress(NoResidues):
                return indices(self._ring.skew, self._matrix.lines(), self._matrix.ncols())
        return None

    def _in_equations(self, M: OperatorMatrix) -> OperatorMatrix | None:
        """Return a W with M = W (A, -B), if there is one."""
        result = self._matrix.row_reduction()
        divider = Divider(self._ring.skew, result.matrix().lines())
        divisions = [divider.quo_rem(line) for line in M.lines()]
        if any(any(rest) for _, rest in divisions):
            return None
        return M.from_lines("row", [q for q, _ in divisions], self._A.nrows()) * result.transformation()

    def is_flat(self, timeout: float | None = None) -> bool | UnknownClass:
        r"""
        Return whether this system has a flat or a `\pi`-flat output, for generic parameters.

        If a ``timeout`` is given and passes, return ``Unknown``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: LinearSystem.from_state_space([[0, 0], [0, 0]], [1, t]).is_flat()
            True
            sage: LinearSystem.from_state_space([[0, 0], [0, 1/t]], [1, t]).is_flat()
            False
        """
        deadline = Deadline(timeout, "the search for torsion")
        try:
            return not limited(timeout, "the search for torsion", self.uncontrollable_dimension)
        except UndecidedError as error:
            if error.args != deadline.error().args:
                raise
            return Unknown

    def uncontrollable_dimension(self) -> int:
        r"""
        Return the order of the dynamics that no input reaches.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: LinearSystem.from_state_space(identity_matrix(3), [1, 1, 1]).uncontrollable_dimension()
            2
        """
        return self._indices.torsion() if self._indices else self._structure.uncontrollable_dimension()

    def autonomous_elements(self, timeout: float | None = None) -> list[AutonomousElement]:
        r"""
        Return a basis of the combinations that no input can influence, each with its equation.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: LinearSystem.from_state_space([[0, 0], [0, 1/t]], [1, t]).autonomous_elements()
            [z1(t) = t*x1(t) - x2(t) obeys diff(z1(t), t) - 1/t*z1(t) == 0]
        """

        def find() -> list[AutonomousElement]:
            count = self.uncontrollable_dimension()
            return autonomous_elements(self, self._structure, count) if count else []

        return limited(timeout, "the search for autonomous elements", find)

    def module(self, fractions: bool = True) -> SystemModule:
        r"""
        Return the module that the states and inputs generate, with the equations as its relations.

        It is a module over `K(\delta)[D]`. With ``fractions=False`` and constant coefficients, it is a
        :class:`~sage_flatness.linear.polynomial_module.PolynomialModule`, in which no delay has an inverse.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = models.flexible_rod()
            sage: S.module().is_free(), S.module(fractions=False).is_free()
            (True, False)
        """
        if not isinstance(fractions, bool | np.bool_):
            raise InputTypeError(f"fractions must be True or False, not {fractions!r:.80}")
        return self._module if fractions else self._polynomial_module

    @cached_property
    def _module(self) -> SystemModule:
        return SystemModule(self)

    @cached_property
    def _polynomial_module(self) -> PolynomialModule:
        return PolynomialModule(self)

    def _candidate(self, candidate: object, what: str = "the candidate") -> OperatorMatrix:
        """Read a candidate, given as a matrix of operators or as expressions in the states and inputs."""
        n, width = self._A.ncols(), self._matrix.ncols()
        items = [None] if isinstance(candidate, OperatorMatrix) else as_list(candidate, what)
        items = [self._module(x).row()[0] if isinstance(x, SignalCombination) else x for x in items]
        entries = as_vector(items, what)
        if all(isinstance(x, Expression) for x in items) or functions_in(entries).keys() & self._names:
            P, known = operator_matrix(self._ring.coefficient_field(), entries, self._names, self._ring)
            for entry, g in zip(entries, known):
                if g:
                    term = self._ring.coefficient_field().text(-g)
                    raise InputError(f"{entry} is not linear, as the term {term} holds no state or input")
        else:
            P = self._ring.matrix(candidate if isinstance(candidate, OperatorMatrix) else items)
        if P.ncols() not in (n, width):
            raise InputError(f"{what} needs {n} or {width} columns, but it is {P.nrows()} x {P.ncols()}")
        return P.from_lines("row", [[*line, *[()] * (width - len(line))] for line in P.lines()], width)

    def flat_output(
        self,
        candidate: object = None,
        algorithm: str | None = None,
        pivot: PivotRule = None,
        timeout: float | None = None,
    ) -> LinearFlatOutput:
        r"""
        Return a flat output with its parametrisation, or raise :class:`NotFlatError` with the obstruction.

        INPUT:

        - ``candidate`` -- an output to check and complete: a matrix of operators on the states, or on the
          states and inputs, or a list of expressions or of elements of the :meth:`module`
        - ``algorithm`` -- ``"reduction"`` runs the row and column reductions of Antritter and Middeke.
          The default solves equations directly where it can and uses a Krylov basis for the rest, which is
          faster and gives simpler outputs. ``"series"`` does the same, but where the answer is given by
          recursions, it looks for no finite sums: those can be too sensitive to rounding.
        - ``pivot`` -- the pivot rule for ``"reduction"``, which it implies; see
          :meth:`~sage_flatness.operators.matrix.OperatorMatrix.row_reduction`
        - ``timeout`` -- the seconds after which to raise ``UndecidedError``; by default there is no limit

        With constant coefficients, a short search prefers an output with `\pi = 1`; see :doc:`/modules`.
        Where coefficients vary and there are delays, a long answer is an
        :class:`~sage_flatness.linear.implicit_output.ImplicitFlatOutput`.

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
        if not (algorithm is None or str(algorithm) in ("reduction", "series")):
            raise InputError(f'algorithm must be None or "reduction" or "series", not {algorithm!r}')
        wanted = None if candidate is None else self._candidate(candidate)
        algorithm = algorithm if pivot is None else "reduction"
        if timeout is None:
            return choose(self, wanted, algorithm, pivot)

        def find() -> tuple[type[LinearFlatOutput], tuple[Any, ...]]:
            return type(found := choose(self, wanted, algorithm, pivot)), found._data()

        kind, data = within(checked_timeout(timeout), "the search for a flat output", find)
        return kind(self, *data)

    def _dynamics(self) -> Dynamics:
        return dynamics(Signals.of(self._ring.time(), ((), self.states(), self.inputs()), ()), self)

    def _flat_outputs(self, seconds: float) -> Iterator[LinearFlatOutput]:
        if not self._for_moves:
            with suppress(NotFlatError, UndecidedError):
                self._for_moves.append(self.flat_output(timeout=seconds))
        return iter(self._for_moves)

    def set_point_change(
        self,
        y0: object,
        y1: object,
        interval: object,
        outputs: object = None,
        values: object = None,
        basis: object = None,
        cost: object = None,
        bounds: object = None,
        smoothness: int = 0,
    ) -> Trajectory:
        r"""
        Return a trajectory from the equilibrium with the measured outputs ``y0`` to the one with ``y1``.

        ``outputs`` replaces those of the system, and the other arguments are those of ``transition``.
        Every signal moves within the interval. If the delays leave no room, the inputs start earlier.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s = var("s"); S = LinearSystem.from_transfer_matrix(4*exp(-2*s)/(5*s + 1), s)
            sage: plan = S.set_point_change([0], [1], (0, 10))
            sage: plan.inputs([0, 8, 50]).round(9).tolist()
            [[0.0, 0.25, 0.25]]
            sage: plan.evaluate(S.outputs(), [2, 10]).round(9).tolist()
            [[0.0, 1.0]]
        """
        if (C := self._outputs if outputs is None else self._candidate(outputs, "the outputs")) is None:
            raise InputError(
                "this system has no measured outputs: pass outputs=[...], in its states and inputs"
            )
        options = {"values": values, "basis": basis, "cost": cost, "bounds": bounds, "smoothness": smoothness}
        return set_point_change(self.flat_output, C, (y0, y1), interval, options)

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
            if self._indices:
                with suppress(NoResidues):
                    return bool(self.is_flat()) and not obstruction(self, self._indices, P)
            return bool(self.is_flat()) and (P * self._structure.parametrisation[1]).is_unimodular()
        try:
            self.flat_output(P)
        except NotFlatError as error:
            return False, str(error)
        return True, None
