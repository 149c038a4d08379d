r"""
Nonlinear systems

A system is `x' = f(x, u)`. It is flat if some functions `y` of the states, the inputs and their derivatives
can be chosen freely and determine `x` and `u` through their derivatives. No algorithm decides this in
general, so there are three answers: a verified output, a proof that there is none, or "undecided".
Answers hold near a generic real point, for generic parameters.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from sage.misc.latex import latex
from sage.misc.unknown import Unknown, UnknownClass
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..coefficients.field import partial_derivation
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, generator
from ..core.arrays import as_vector
from ..core.builds import cached_property
from ..core.expressions import is_relation
from ..core.latex import aligned
from ..core.threads import serial
from ..core.time_limits import checked_timeout, within
from ..errors import InputError, NotFlatError, UndecidedError
from ..linear import LinearSystem
from ..linear.equations import find_time, read_lists
from ..linear.signals import written_text
from ..operators import OperatorRing
from ..planning.movable import Movable
from ..planning.parametrisation import Dynamics, Signals
from ..storage import Immutable, Stored, stored_as
from . import cascade
from .alternatives import SOURCES, other_outputs
from .flat_output import NonlinearFlatOutput
from .for_planning import NonlinearDynamics
from .levine import LevineProcedure
from .model import Model, jet, next_jet
from .reading import Reader, explicit_model, solved
from .solving import eliminated

_TIMEOUT = 50
_TANGENT_SHARE = 0.1


@serial
class NonlinearSystem(Movable, Immutable, SageObject):
    r"""
    The system `x' = f(x, u)`.

    INPUT:

    - ``rhs`` -- an expression for the derivative of each state
    - ``states``, ``inputs`` -- symbols or functions of time. Results are in functions of time either way.
    - ``time`` -- a symbol, by default the argument of the states or else ``t``

    Every other symbol is a constant parameter, and every other function is arbitrary.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: x, y, theta, v, omega = var("x y theta v omega")
        sage: S = NonlinearSystem([v*cos(theta), v*sin(theta), omega], [x, y, theta], [v, omega])
        sage: S
        Nonlinear system with inputs v(t), omega(t)
          diff(x(t), t) == v(t)*cos(theta(t))
          diff(y(t), t) == v(t)*sin(theta(t))
          diff(theta(t), t) == omega(t)
        sage: S.flat_output().expressions()
        [x(t), y(t)]
        sage: S.states(), S.inputs(), S.time()
        ([x(t), y(t), theta(t)], [v(t), omega(t)], t)
        sage: S.rhs()[2], S.equations()[2]
        (omega(t), diff(theta(t), t) == omega(t))
    """

    def __init__(self, rhs: object, states: object, inputs: object, time: object = None) -> None:
        rhs, states, inputs = read_lists(rhs=rhs, states=states, inputs=inputs)
        reader = Reader(find_time(states + inputs, time), states + inputs, rhs)
        self._adopt(reader, explicit_model(reader, rhs, len(states)), None)
        self._typed = rhs

    def _adopt(self, reader: Reader, model: Model, source: tuple[list[object], int | None] | None) -> None:
        self._reader, self.model, self._source = reader, model, source
        self._typed = []
        written = list(reader.arguments.values())
        model.arguments = sorted(
            dict.fromkeys(model.field.restrict(reader.read(x)) for x in written), key=Quotient.size
        )
        self._outcomes: dict[str | None, cascade.Outcome] = {}
        #: The flat outputs for moves, by where they come from, and the time that the first search was given.
        self._for_moves: list[list[NonlinearFlatOutput]] = []
        self._seconds_for_moves = 0.0

    @staticmethod
    def from_equations(
        equations: object, states: object, inputs: object, time: object = None
    ) -> NonlinearSystem:
        r"""
        Return the system of some equations of any order that are linear in their highest derivatives.

        The lower derivatives become states. So does an input whose derivative occurs, and that derivative
        is then the input. A state that an algebraic equation fixes is eliminated.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, J, m = var("t J m"); q, u = function("q")(t), function("u")(t)
            sage: S = NonlinearSystem.from_equations([J*diff(q, t, 2) + m*sin(q) == u], [q], [u])
            sage: S.states(), S.flat_output().inputs()
            ([q(t), diff(q(t), t)], [m*sin(y1(t)) + J*diff(y1(t), t, t)])
        """
        equations, states, inputs = read_lists(equations=equations, states=states, inputs=inputs)
        reader = Reader(find_time(states + inputs, time), states + inputs, equations)
        rules = solved(reader, equations, reader.atoms[: len(states)])
        for x, a in zip(states, reader.atoms):
            if a.name not in (b.name for b in rules):
                raise InputError(f"the equations do not determine {x}: list it as an input, or use implicit")
        return NonlinearSystem._from_rules(reader, rules, equations, len(states))

    @staticmethod
    def implicit(equations: object, states: object, time: object = None) -> NonlinearSystem:
        r"""
        Return the system `F(x, x') = 0`, which has fewer equations than states and names no input.

        Each equation is solved for a derivative that it holds linearly; the other derivatives are the inputs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); x, y, theta = (function(name)(t) for name in ("x", "y", "theta"))
            sage: no_slip = diff(x, t)*sin(theta) == diff(y, t)*cos(theta)
            sage: S = NonlinearSystem.implicit([no_slip], [x, y, theta])
            sage: S.flat_output().expressions(), S.inputs()
            ([x(t), y(t)], [diff(x(t), t), theta(t)])
        """
        equations, states = read_lists(equations=equations, states=states)
        reader = Reader(find_time(states, time), states, equations)
        return NonlinearSystem._from_rules(reader, solved(reader, equations, reader.atoms), equations, None)

    @staticmethod
    def _from_rules(
        reader: Reader, rules: dict[Atom, Quotient], equations: Sequence[object], count: int | None
    ) -> NonlinearSystem:
        system = NonlinearSystem([], [], [], reader.field.time())
        system._adopt(reader, reader.model(rules, reader.atoms), (list(equations), count))
        system.model.short_rates = reader.short_rates(system.model, equations)
        return system

    def __reduce__(self) -> Stored:
        if self._source is None:
            return stored_as(NonlinearSystem, self._as_typed, self.states(), self.inputs(), self.time())
        (equations, count), variables = self._source, self._expressions(self._reader.atoms)
        if count is None:
            return stored_as(NonlinearSystem.implicit, equations, variables, self.time())
        return stored_as(
            NonlinearSystem.from_equations, equations, variables[:count], variables[count:], self.time()
        )

    @cached_property
    def _as_typed(self) -> list[Expression]:
        """Each right-hand side as the user wrote it, where that is exact and shorter than its normal form."""
        functions = {SR.symbol(a.name): expression(generator(jet(a, 0))) for a in self._reader.atoms}
        result = [expression(self.model.short_rate(x)) for x in self.model.states]
        for k, f in enumerate(self._typed):
            if (
                isinstance(f, Expression)
                and "." not in str(f)
                and 1.5 * len(str(f := f.subs(functions))) < len(str(result[k]))
            ):
                result[k] = f
        return result

    def _rates(self) -> list[Expression]:
        """The right-hand sides for evaluation. The normal form can be long, and it overflows sooner."""
        pairs = zip_longest(self._typed, self.model.states)
        return [f if isinstance(f, Expression) else expression(self.model.short_rate(x)) for f, x in pairs]

    def _dynamics(self) -> Dynamics:
        return NonlinearDynamics(
            Signals.of(self.time(), ((), self.states(), self.inputs()), ()), self._rates()
        )

    def _flat_outputs(self, seconds: float) -> Iterator[NonlinearFlatOutput]:
        groups = self._for_moves
        if not groups and seconds > self._seconds_for_moves:
            outcome, self._seconds_for_moves = self._search(None, seconds, False), seconds
            groups += [[NonlinearFlatOutput(self, outcome.outputs, outcome.why)]] if outcome.outputs else []
        for k in range(1 + len(SOURCES) if groups else 0):
            if k == len(groups):
                known = [x._chains.outputs for group in groups for x in group]
                found = other_outputs(self.model, list(map(list, known)), SOURCES[k - 1])
                groups.append([NonlinearFlatOutput(self, y, "the choice for a move") for y in found])
            yield from groups[k]

    def _key(self) -> tuple[object, ...]:
        return self.model.field, tuple(self.model.states), tuple(self.model.inputs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NonlinearSystem) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _repr_(self) -> str:
        model, text = self.model, self.model.text
        inputs = ", ".join(text(generator(u)) for u in model.inputs) or "none"
        pairs = zip(self._rules(), self.equations())
        lines = [f"  {text(generator(a))} == {model.shorter_text(f, typed.rhs())}" for (a, f), typed in pairs]
        return "\n".join([f"Nonlinear system with inputs {inputs}", *lines])

    def _latex_(self) -> str:
        return aligned((latex(equation.lhs()), latex(equation.rhs())) for equation in self.equations())

    def _rules(self) -> list[tuple[Atom, Quotient]]:
        rules = self.model.field.rules
        keys = [a for a in map(next_jet, self.model.states) if a in rules]
        return [(a, rules[a]) for a in keys + [a for a in rules if a not in keys]]

    @staticmethod
    def _expressions(atoms: Sequence[Atom]) -> list[Expression]:
        return [expression(generator(a)) for a in atoms]

    def time(self) -> Expression:
        """Return the symbol for time."""
        return self.model.field.time()

    def states(self) -> list[Expression]:
        """Return the states of the first-order form, as functions of time or their derivatives."""
        return self._expressions(self.model.states)

    def inputs(self) -> list[Expression]:
        """Return the inputs of the first-order form."""
        return self._expressions(self.model.inputs)

    def rhs(self) -> list[Expression]:
        """Return the derivative of each state."""
        return list(self._as_typed)

    def equations(self) -> list[Expression]:
        """Return the equations, solved for their highest derivatives."""
        typed = dict(zip(map(next_jet, self.model.states), self._as_typed))
        return [
            expression(generator(a)) == (typed[a] if a in typed else expression(f)) for a, f in self._rules()
        ]

    def implicit_equations(self) -> list[Expression]:
        r"""
        Return the expressions `F(x, x')` that vanish on the solutions, with the inputs eliminated.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
            sage: NonlinearSystem([u1, u2, u1*u2], [x1, x2, x3], [u1, u2]).implicit_equations()
            [diff(x1(t), t)*diff(x2(t), t) - diff(x3(t), t)]
        """
        if self._source and self._source[1] is None:
            return [expression(self._reader.read(equation)) for equation in self._source[0]]
        return list(
            map(expression, eliminated([generator(a) - f for a, f in self._rules()], self.model.inputs))
        )

    def tangent_system(self) -> LinearSystem:
        r"""
        Return the linear system `dx' = f_x dx + f_u du` along an arbitrary solution.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u")
            sage: NonlinearSystem([x*u], [x], [u]).tangent_system()
            Linear system with states dx and inputs du
              diff(dx(t), t) - u(t)*dx(t) == x(t)*du(t)
        """
        model = self.model
        ring, prefix = OperatorRing(model.field), "d"
        stems = [[a.name + "_dot" * a.order for a in group] for group in (model.states, model.inputs)]
        while model.names_in_use().intersection(prefix + stem for group in stems for stem in group):
            prefix += "_"
        A, B = (
            ring.matrix([[partial_derivation(a)(f) for a in group] for f in model.rhs], len(group))
            for group in (model.states, model.inputs)
        )
        return LinearSystem(ring.gen() - A, B, *([prefix + stem for stem in group] for group in stems))

    def levine_procedure(self) -> LevineProcedure:
        r"""
        Return Levine's procedure for this system, to be run and steered step by step.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
            sage: procedure = NonlinearSystem([u1, u2, u1*u2], [x1, x2, x3], [u1, u2]).levine_procedure()
        """
        return LevineProcedure(self)

    def _search(self, algorithm: str | None, seconds: float, decide: bool) -> cascade.Outcome:
        if algorithm is not None and str(algorithm) not in cascade.METHODS:
            raise InputError(f"algorithm must be None or one of {list(cascade.METHODS)}, not {algorithm!r}")
        known = self._outcomes.get(algorithm)
        if known is None or (known.flat and known.outputs is None and not decide):
            known = cascade.search(self.model, algorithm, seconds, decide)
        if known.flat is not None:
            self._outcomes[algorithm] = known
        return known

    def is_flat(self, timeout: float | None = _TIMEOUT) -> bool | UnknownClass:
        r"""
        Return ``True``, ``False`` or ``Unknown``. :meth:`flat_output` gives the reason.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u = var("x1 x2 x3 u")
            sage: NonlinearSystem([x2, u, u^2], [x1, x2, x3], [u]).is_flat()
            False
        """
        verdict = self._search(None, checked_timeout(timeout), True).flat
        return Unknown if verdict is None else verdict

    def _undecided(self, outcome: cascade.Outcome, seconds: float) -> UndecidedError:
        def tangent() -> str:
            output = self.tangent_system().flat_output()
            ring, names = output.P().base_ring(), output.system()._names
            return f"[{', '.join(written_text(ring, line, names) for line in output.P().lines())}]"

        try:
            hint = f"The tangent system has the flat output {within(seconds, 'it', tangent)[:2000]}."
        except (UndecidedError, NotFlatError):
            hint = "For a flat output of the tangent system, run tangent_system().flat_output()."
        head = (
            f"the system is flat, as {outcome.why}, but no formula was found"
            if outcome.flat
            else "flatness is undecided"
        )
        return UndecidedError("\n".join([f"{head}. Tried:", *(f"  {line}" for line in outcome.tried), hint]))

    def _candidate(self, candidate: object) -> list[Quotient]:
        outputs = as_vector(candidate, "the candidate")
        for y in outputs:
            if is_relation(y):
                raise InputError(f"a candidate is a list of expressions, but {y} is an equation")
        return [self.model.field.restrict(self._reader.read(y)) for y in outputs]

    def flat_output(
        self, candidate: object = None, algorithm: str | None = None, timeout: float | None = _TIMEOUT
    ) -> NonlinearFlatOutput:
        r"""
        Return a verified flat output.

        Raise :class:`NotFlatError` with the proof that there is none, or :class:`UndecidedError` with what
        was tried.

        INPUT:

        - ``candidate`` -- a list of expressions to check in place of a search
        - ``algorithm`` -- the one method to use, such as ``"levine"`` or ``"static"``; by default all
        - ``timeout`` -- seconds, or ``None`` for no limit

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
            sage: NonlinearSystem([u1, u2, sin(u1/u2)], [x1, x2, x3], [u1, u2]).flat_output().expressions()
            [(u2(t)*x1(t) - u1(t)*x2(t))/u2(t), x3(t)]
            sage: NonlinearSystem([u1, u2, u1^2 + u2^2], [x1, x2, x3], [u1, u2]).flat_output()
            Traceback (most recent call last):
            ...
            NotFlatError: the system is not flat: the velocities of a flat system form a ruled manifold
            (Rouchon; Sluis), but these hold no line, as their second derivative in the inputs has the
            definite part [[1, 0], [0, 1]]
        """
        seconds = checked_timeout(timeout)
        if candidate is not None:
            outputs = self._candidate(candidate)
            if why := within(
                seconds, "the test of the candidate", lambda: cascade.failure(self.model, outputs)
            ):
                raise NotFlatError(f"the candidate is not a flat output: {why}")
            return NonlinearFlatOutput(self, list(map(expression, outputs)), "candidate")
        outcome = self._search(algorithm, seconds * (1 - _TANGENT_SHARE), False)
        if outcome.outputs is not None:
            return NonlinearFlatOutput(self, outcome.outputs, outcome.why)
        if outcome.flat is False:
            raise NotFlatError(f"the system is not flat: {outcome.why}")
        raise self._undecided(outcome, min(seconds, _TIMEOUT) * _TANGENT_SHARE)

    def is_flat_output(self, candidate: object, certificate: bool = False) -> bool | tuple[bool, str | None]:
        r"""
        Return whether a list of expressions is a flat output. They may hold inputs and derivatives.

        With ``certificate``, return the answer and the reason for a "no".

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, u = var("x1 x2 u"); S = NonlinearSystem([sin(x2), u], [x1, x2], [u])
            sage: S.is_flat_output([x1]), S.is_flat_output([x2], certificate=True)
            (True, (False, 'it and its derivatives do not determine x1(t)'))
        """
        why = cascade.failure(self.model, self._candidate(candidate))
        return (why is None, why) if certificate else why is None
