r"""
Systems in discrete time

A system is `x(k + 1) = f(k, x(k), u(k))`. It is flat if some functions `y` of the states and inputs at
finitely many steps can be chosen freely, and determine `x` and `u` through their own shifts. It is
*forward-flat* if no backward shift is needed, and that is always decided. Beyond it there are three
answers: a verified output, a proof that there is none, or "undecided".
Answers hold near a generic real point.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

from sage.misc.unknown import UnknownClass
from sage.structure.element import Expression

from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient
from ..core.threads import serial
from ..core.time_limits import checked_timeout, within
from ..errors import InputError
from ..forms.distributions import Codistribution
from ..linear import LinearSystem
from ..nonlinear import NonlinearSystem
from ..nonlinear.searchable import TIMEOUT, Near, Searchable
from ..nonlinear.state_system import read_typed
from ..planning.discretizable import Discretizable
from ..planning.parametrisation import Signals
from ..planning.steps.model import Recurrence
from ..planning.steps.plannable import DiscreteMovable
from .certificate import codistribution, forward_test
from .flat_output import DiscreteFlatOutput
from .for_planning import DiscreteRecurrence
from .model import DiscreteModel, moved
from .reading import FirstOrder, ShiftReader, alternating, explicit_model, require_submersion
from .sampling import Discretization
from .search import DiscreteSearch


@serial
class DiscreteSystem(DiscreteMovable, Searchable[DiscreteFlatOutput]):
    r"""
    The system `x(k + 1) = f(k, x(k), u(k))`.

    INPUT:

    - ``rhs`` -- an expression for the next value of each state. They must be independent functions of the
      states and inputs, so that `f` is a submersion.
    - ``states``, ``inputs`` -- symbols or functions of the step. Results are in functions either way.
    - ``time`` -- the symbol for the step, by default the argument of the states or else ``k``

    Expressions are read as for a :class:`~sage_flatness.nonlinear.system.NonlinearSystem`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: x1, x2, u, k = var("x1 x2 u k")
        sage: S = DiscreteSystem([x1 + u, x2 + k*u], [x1, x2], [u], time=k); S
        Discrete system with inputs u(k)
          x1(k + 1) == u(k) + x1(k)
          x2(k + 1) == k*u(k) + x2(k)
        sage: S.flat_output().expressions()
        [-k*x1(k) + x1(k) + x2(k)]
        sage: S.states(), S.inputs(), S.time()
        ([x1(k), x2(k)], [u(k)], k)
        sage: S.rhs()[0], S.equations()[0]
        (u(k) + x1(k), x1(k + 1) == u(k) + x1(k))
    """

    model: DiscreteModel
    _title, _searcher = "Discrete system", DiscreteSearch

    def __init__(self, rhs: object, states: object, inputs: object, time: object = None) -> None:
        time, (rhs, states, inputs) = read_typed(time, rhs=rhs, states=states, inputs=inputs)
        rhs = list(map(alternating, rhs))
        reader = ShiftReader(time, states + inputs, rhs)
        self._adopt(reader, explicit_model(reader, rhs, len(states)), None)
        require_submersion(self.model)
        self._typed = rhs
        #: Reads a candidate, which may hold states that were eliminated.
        self._read_candidate: Callable[[object], Quotient] = reader.read
        #: The flat output for moves, and the time that the search for it was given.
        self._for_moves: tuple[DiscreteFlatOutput | None, float] = None, 0

    @staticmethod
    def from_equations(
        equations: object, states: object, inputs: object, time: object = None
    ) -> DiscreteSystem:
        r"""
        Return the system of some difference equations of any order that are linear in their latest states.

        Each shifted value that they need becomes a state: ``q_next`` is `q(k + 1)`, and ``u_prev2`` is
        `u(k - 2)`. A state that an equation without shifts fixes is eliminated.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: k = var("k"); q, u = function("q"), function("u")
            sage: DiscreteSystem.from_equations([q(k + 2) + sin(q(k)) == u(k - 1)], [q(k)], [u(k)])
            Discrete system with inputs u(k)
              q(k + 1) == q_next(k)
              q_next(k + 1) == -sin(q(k)) + u_prev(k)
              u_prev(k + 1) == u(k)
        """
        time, (equations, states, inputs) = read_typed(
            time, equations=equations, states=states, inputs=inputs
        )
        equations = list(map(alternating, equations))
        reader = ShiftReader(time, states + inputs, equations)
        solved, variables = (
            FirstOrder(reader, equations, len(states)),
            DiscreteSystem._expressions(reader.atoms),
        )
        system = DiscreteSystem(*solved.state_space(), reader.field.time())
        system._source = (
            DiscreteSystem.from_equations,
            (equations, variables[: len(states)], variables[len(states) :]),
        )
        system._read_candidate = lambda y: system._reader.read(expression(solved.reduced(reader.read(y))))
        return system

    def _rules(self) -> list[tuple[Atom, Quotient]]:
        return list(zip(map(self._left_side, self.model.states), self.model.rhs))

    def _left_side(self, state: Atom) -> Atom:
        return moved(state, 1)

    def _key(self) -> tuple[object, ...]:
        return *super()._key(), tuple(self.model.rhs)

    def _read_output(self, y: object) -> Quotient:
        return self._read_candidate(y)

    def _output(self, expressions: Sequence[Expression], method: str, near: Near = ()) -> DiscreteFlatOutput:
        return DiscreteFlatOutput(self, expressions, method, near)

    def _hint(self, seconds: float) -> str:
        return "An output with backward shifts may exist: flat_output(candidate) tests one."

    def _recurrence(self) -> Recurrence:
        signals = Signals.of(self.time(), ((), self.states(), self.inputs()), ())
        return DiscreteRecurrence(self.model, signals, self._rates())

    def _planner(self, seconds: float) -> DiscreteMovable:
        known, spent = self._for_moves
        if known is None and seconds > spent:
            outcome = self._search(None, seconds, False)
            self._for_moves = self._output(outcome.outputs, outcome.why) if outcome.outputs else None, seconds
        return self._for_moves[0] or self

    def is_forward_flat(
        self, certificate: bool = False, timeout: float | None = TIMEOUT
    ) -> bool | tuple[bool, list[Codistribution]]:
        r"""
        Return whether there is a flat output that needs no backward shift, by the test of Kolar et al.

        With ``certificate``, return the answer and the falling sequence of integrable codistributions, from
        that of all states. The system is forward-flat exactly if the last is zero. One that can be written in
        the state only through an inverse function is given in earlier values, such as ``x1_prev``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
            sage: verdict, sequence = DiscreteSystem([x2 + u1^2, u1], [x1, x2], [u1]).is_forward_flat(True)
            sage: verdict, [P.rank() for P in sequence], sequence[1].first_integrals()
            (True, [2, 1, 0], [-x2(k)^2 + x1(k)])
            sage: S = DiscreteSystem([x1 + u1, x2 + u2, x3 + u1*u2], [x1, x2, x3], [u1, u2])
            sage: S.is_forward_flat(), S.is_flat()
            (False, True)
        """
        self._require_smooth("the forward test")
        nudged = cast(Callable[[], DiscreteModel | None], partial(self._nudged, {}))
        members = within(
            checked_timeout(timeout), "the forward test", partial(forward_test, self.model, nudged)
        )
        verdict = not members[-1][1]
        return (verdict, [codistribution(self.time(), x) for x in members]) if certificate else verdict

    def is_flat(self, timeout: float | None = TIMEOUT, near: object = None) -> bool | UnknownClass:
        r"""
        Return ``True``, ``False`` or ``Unknown``. :meth:`flat_output` gives the reason.

        ``False`` rests on an autonomous element, or on the forward test if there is one input.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, u = var("x1 x2 u")
            sage: DiscreteSystem([x1 + u, x2 + x1*u], [x1, x2], [u]).is_flat()
            False
        """
        return self._is_flat(timeout, near)

    def flat_output(
        self,
        candidate: object = None,
        algorithm: str | None = None,
        timeout: float | None = TIMEOUT,
        near: object = None,
    ) -> DiscreteFlatOutput:
        r"""
        Return a verified flat output.

        Raise :class:`NotFlatError` with the proof that there is none, or :class:`UndecidedError` with what
        was tried.

        INPUT:

        - ``candidate`` -- a list of expressions to check in place of a search. They may hold any shifts.
        - ``algorithm`` -- the one method to use: ``"accessibility"``, ``"forward"``, ``"candidates"``,
          ``"backward"`` or ``"signals"``; by default all
        - ``timeout`` -- seconds, or ``None`` for no limit
        - ``near`` -- a dictionary that gives numbers to some states, inputs or parameters. The search keeps
          to the neighbourhood of this operating point, and the output is regular on the solution from there.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
            sage: DiscreteSystem([x1 + u1, x2 + u2, x3 + u1*u2], [x1, x2, x3], [u1, u2]).flat_output()
            Flat output, by taking x1(k) as given
              y1(k) == x1(k - 1)
              y2(k) == -x1(k - 1)*x2(k) + x1(k)*x2(k) - x3(k)
            sage: DiscreteSystem([x1 + u1, 2*x2 + x1 + u1], [x1, x2], [u1]).flat_output().expressions()
            [x1(k) - x2(k)]
        """
        return self._flat_output(candidate, algorithm, timeout, near)

    def is_flat_output(self, candidate: object, certificate: bool = False) -> bool | tuple[bool, str | None]:
        r"""
        Return whether a list of expressions is a flat output. They may hold inputs, and shifts both ways.

        With ``certificate``, return the answer and the reason for a "no".

        EXAMPLES::

            sage: from sage_flatness import *
            sage: p, v, u = var("p v u"); S = DiscreteSystem([p + v + u/2, v + u], [p, v], [u])
            sage: S.is_flat_output([p - v/2]), S.is_flat_output([p], certificate=True)
            (True, (False, 'it and its shifts do not determine v(k), u(k)'))
        """
        why = DiscreteSearch.failure(self.model, self._candidate(candidate))
        return (why is None, why) if certificate else why is None


@serial
def sampled_v1(
    system: LinearSystem | NonlinearSystem,
    period: object,
    method: str,
    time: object,
    timeout: float | None = None,
) -> DiscreteSystem:
    """Return the system of the samples. Stored files name this function: keep it."""
    if isinstance(system, LinearSystem):
        try:
            signals = system.states(), system.inputs(), system.base_ring().time()
            system = NonlinearSystem.from_equations(system.equations(), *signals)
        except InputError as error:
            reason = str(error).partition(": ")[0]
            raise InputError(f"sampling needs a state-space form, but there is none, as {reason}") from None
    sampled = Discretization(system.model, period, time)
    rhs, k = sampled.rhs(method, checked_timeout(timeout)), sampled.time()
    states, inputs = map(DiscreteSystem._expressions, (sampled.states, sampled.inputs))
    if system.model.delayed:
        equations = [x.subs({k: k + 1}) == f for x, f in zip(states, rhs)]
        result = DiscreteSystem.from_equations(equations, states, inputs, k)
    else:
        result = DiscreteSystem(rhs, states, inputs, k)
    if system._is_rounded():  # a proof of "not flat" must then survive a change of the decimals
        result._source = sampled_v1, (system, period, method)
    return result


Discretizable._sampled = sampled_v1
