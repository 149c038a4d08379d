r"""
Nonlinear systems

A system is `x' = f(x, u)`. It is flat if some functions `y` of the states, the inputs and their derivatives
can be chosen freely and determine `x` and `u` through their derivatives. No algorithm decides this in
general, so there are three answers: a verified output, a proof that there is none, or "undecided".
Answers hold near a generic real point, for generic parameters.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

from sage.misc.unknown import UnknownClass
from sage.structure.element import Expression

from ..coefficients.field import partial_derivation
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, generator
from ..core.arrays import as_vector
from ..core.builds import cached_property
from ..core.expressions import is_relation
from ..core.names import fresh_names
from ..core.threads import serial
from ..core.time_limits import within
from ..errors import InputError, NotFlatError, UndecidedError
from ..linear import LinearSystem
from ..linear.equations import find_time
from ..linear.signals import functions_in, written_text
from ..planning.discretizable import Discretizable
from ..planning.movable import Movable
from ..planning.parametrisation import Dynamics, Signals
from ..storage import Stored
from . import cascade
from .alternatives import SOURCES, other_outputs
from .delays import DelayedOutcome, Delays
from .equations import is_inequality, solved
from .flat_output import NonlinearFlatOutput
from .for_planning import NonlinearDynamics
from .lagrange import lagrange_equations
from .levine import LevineProcedure
from .model import Model, next_jet, present
from .operating_points import deviations, linearized
from .reading import Reader, explicit_model
from .searchable import TIMEOUT, Near, Searchable
from .solving import eliminated
from .state_system import read_typed
from .typed import Translator


@serial
class NonlinearSystem(Movable, Discretizable, Searchable[NonlinearFlatOutput]):
    r"""
    The system `x' = f(x, u)`.

    INPUT:

    - ``rhs`` -- an expression for the derivative of each state
    - ``states``, ``inputs`` -- symbols or functions of time. Results are in functions of time either way.
    - ``time`` -- a symbol, by default the argument of the states or else ``t``

    Every other symbol is a constant parameter, and every other function is arbitrary. Expressions may be
    SymPy's, and may hold ``abs``, ``sgn``, ``min_symbolic``, ``max_symbolic``, steps and piecewise laws.
    States and inputs may have constant delays, as in ``u(t - 2)``.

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

    _title, _searcher = "Nonlinear system", cascade.Search

    def __init__(self, rhs: object, states: object, inputs: object, time: object = None) -> None:
        time, (rhs, states, inputs) = read_typed(time, rhs=rhs, states=states, inputs=inputs)
        reader = Reader(find_time(states + inputs, time), states + inputs, rhs)
        self._adopt(reader, explicit_model(reader, rhs, len(states)), None)
        self._typed = rhs

    def _adopt(self, reader: Reader, model: Model, source: Stored | None) -> None:
        super()._adopt(reader, model, source)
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

        So constraints are equations, and their multipliers are listed among the states. A quadratic
        constraint is solved by a root. An inequality among the equations, such as ``z < 0``, says for which
        state and on which side; otherwise the root is the positive one.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, J, m = var("t J m"); q, u = function("q")(t), function("u")(t)
            sage: S = NonlinearSystem.from_equations([J*diff(q, t, 2) + m*sin(q) == u], [q], [u])
            sage: S.states(), S.flat_output().inputs()
            ([q(t), diff(q(t), t)], [m*sin(y1(t)) + J*diff(y1(t), t, t)])
        """
        time, (equations, states, inputs) = read_typed(
            time, equations=equations, states=states, inputs=inputs
        )
        reader = Reader(find_time(states + inputs, time), states + inputs, equations)
        proper = [x for x in equations if not is_inequality(x)]
        sides = list(filter(is_inequality, equations))
        rules = solved(
            reader, [(x, reader.read(x)) for x in proper], reader.atoms[: len(states)], True, sides
        )
        for x, a in zip(states, reader.atoms):
            if a.name not in (b.name for b in rules):
                raise InputError(f"the equations do not determine {x}: list it as an input, or use implicit")
        variables = NonlinearSystem._expressions(reader.atoms)
        arguments = equations, variables[: len(states)], variables[len(states) :]
        return NonlinearSystem._from_rules(reader, rules, proper, (NonlinearSystem.from_equations, arguments))

    @staticmethod
    def from_lagrangian(
        L: object,
        coordinates: object,
        forces: object,
        inputs: object,
        constraints: object = (),
        time: object = None,
    ) -> NonlinearSystem:
        r"""
        Return the system of Lagrange's equations `\frac{d}{dt} L_{q'} - L_q = Q`.

        INPUT:

        - ``L`` -- kinetic less potential energy, in the coordinates and their derivatives
        - ``coordinates``, ``inputs`` -- functions of time
        - ``forces`` -- the generalised force `Q` on each coordinate, friction included
        - ``constraints`` -- equations in the coordinates, or linear in their velocities. Their forces do no
          work. Each removes a coordinate or a velocity, as in :meth:`from_equations`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, J, k, d = var("t J k d"); q, u = function("q")(t), function("u")(t)
            sage: L = J*diff(q, t)^2/2 + k*cos(q)
            sage: NonlinearSystem.from_lagrangian(L, [q], [u - d*diff(q, t)], [u]).flat_output().inputs()
            [k*sin(y1(t)) + d*diff(y1(t), t) + J*diff(y1(t), t, t)]
        """
        time, lists = read_typed(
            time, L=[L], coordinates=coordinates, forces=forces, inputs=inputs, constraints=constraints
        )
        energy, coordinates, forces, inputs, constraints = lists
        if len(energy) != 1 or any(map(is_relation, energy + forces)):
            raise InputError("the Lagrangian and each force must be one expression, and no equation")
        if len(forces) != len(coordinates):
            raise InputError(
                f"there are {len(coordinates)} coordinates, but {len(forces)} forces: give 0 for none"
            )
        written, bonds = energy + forces + constraints, [x for x in constraints if not is_inequality(x)]
        reader = Reader(find_time(coordinates + inputs, time), coordinates + inputs, written)
        taken = {str(v) for x in written if isinstance(x, Expression) for v in x.variables()}
        names = fresh_names("multiplier", len(bonds), taken.union(reader.names, functions_in(written)))
        variables, n = NonlinearSystem._expressions(reader.atoms), len(coordinates)
        reader = Reader(reader.field.time(), [*variables[:n], *names, *variables[n:]], written)
        unknowns = reader.atoms[: n + len(bonds)]
        equations = lagrange_equations(reader, energy[0], forces, bonds, unknowns[n:])
        rules = solved(reader, equations, unknowns, True, list(filter(is_inequality, constraints)))
        for x, a in zip([*coordinates, *(f"the force of the constraint {x}" for x in bonds)], unknowns):
            if a.name not in (b.name for b in rules):
                raise InputError(f"Lagrange's equations do not determine {x}")
        arguments = energy[0], variables[:n], forces, variables[n:], constraints
        return NonlinearSystem._from_rules(reader, rules, (), (NonlinearSystem.from_lagrangian, arguments))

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
        time, (equations, states) = read_typed(time, equations=equations, states=states)
        reader = Reader(find_time(states, time), states, equations)
        rules = solved(reader, [(x, reader.read(x)) for x in equations], reader.atoms)
        source = NonlinearSystem.implicit, (equations, NonlinearSystem._expressions(reader.atoms))
        return NonlinearSystem._from_rules(reader, rules, equations, source)

    @staticmethod
    def _from_rules(
        reader: Reader, rules: dict[Atom, Quotient], equations: Sequence[object], source: Stored
    ) -> NonlinearSystem:
        system = NonlinearSystem([], [], [], reader.field.time())
        system._adopt(reader, reader.model(rules, reader.atoms), source)
        system.model.short_rates = reader.short_rates(system.model, equations)
        return system

    @cached_property
    def _delays(self) -> Delays | None:
        return Delays(self, NonlinearSystem, self._is_rounded()) if self.model.delayed else None

    def _without_delays(self) -> tuple[Movable, dict[str, Expression]] | None:
        for retiming, plain, is_whole in self._delays.choices[:1] if self._delays else ():
            return (cast(Movable, plain), retiming.leads) if is_whole else None
        return None

    def _dynamics(self) -> Dynamics:
        return NonlinearDynamics(
            Signals.of(self.time(), ((), self.states(), self.inputs()), ()), self._rates()
        )

    def _flat_outputs(self, seconds: float) -> Iterator[NonlinearFlatOutput]:
        if self._delays:
            yield from self._delays.outputs(seconds)
            return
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

    def _rules(self) -> list[tuple[Atom, Quotient]]:
        rules = self.model.field.rules
        keys = [a for a in map(next_jet, self.model.states) if a in rules]
        return [(a, rules[a]) for a in keys + [a for a in rules if a not in keys]]

    def _left_side(self, state: Atom) -> Atom:
        return next_jet(state)

    def implicit_equations(self) -> list[Expression]:
        r"""
        Return the expressions `F(x, x')` that vanish on the solutions, with the inputs eliminated.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
            sage: NonlinearSystem([u1, u2, u1*u2], [x1, x2, x3], [u1, u2]).implicit_equations()
            [diff(x1(t), t)*diff(x2(t), t) - diff(x3(t), t)]
        """
        if self._source and self._source[0] is NonlinearSystem.implicit:
            return [
                expression(self._reader.read(equation)) for equation in cast(list[object], self._source[1][0])
            ]
        for a in self.model.delayed:
            if present(a, self.model.time) in self.model.inputs:
                raise InputError(f"the delayed input {self.model.text(generator(a))} cannot be eliminated")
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
        self._require_smooth("the tangent system")
        model = self.model
        A, B = (
            [[partial_derivation(a)(f) for a in group] for f in model.rhs]
            for group in (model.states, model.inputs)
        )
        return deviations(model, model.field, A, B)

    def linearization(self, x0: object, u0: object) -> LinearSystem:
        r"""
        Return the linear system for small deviations from the state ``x0`` and the input ``u0``.

        The entries may hold parameters, or be a solution in time. If the point is no equilibrium, a warning
        says so, and the rate that is left there is a known term of the result.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: q, w, u, k = var("q w u k")
            sage: NonlinearSystem([w, u - k*sin(q)], [q, w], [u]).linearization([pi, 0], [0])
            Linear system with states dq, dw and inputs du
              diff(dq(t), t) - dw(t) == 0
              -k*dq(t) + diff(dw(t), t) == du(t)
        """
        values, translate, model = [], Translator(), self.model
        for given, what, group in ((x0, "x0", model.states), (u0, "u0", model.inputs)):
            for x in as_vector(translate.each(given), what, [model.text(generator(a)) for a in group]):
                if is_relation(x) or self._reader.signals(value := self._reader.read(translate(x))):
                    raise InputError(f"{what} holds numbers, parameters and time, but not {x}")
                values.append(value)
        return linearized(model, values)

    def levine_procedure(self) -> LevineProcedure:
        r"""
        Return Levine's procedure for this system, to be run and steered step by step.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
            sage: procedure = NonlinearSystem([u1, u2, u1*u2], [x1, x2, x3], [u1, u2]).levine_procedure()
        """
        self._require_smooth("Levine's procedure")
        return LevineProcedure(self)

    def _answer(self, algorithm: str | None, seconds: float, decide: bool, near: object) -> cascade.Outcome:
        return (self._delays.search if self._delays else self._search)(algorithm, seconds, decide, near)

    def _found(self, outcome: cascade.Outcome, near: Near) -> NonlinearFlatOutput:
        return outcome.output if isinstance(outcome, DelayedOutcome) else super()._found(outcome, near)

    def _accepted(self, outputs: list[Quotient], seconds: float, near: object) -> NonlinearFlatOutput:
        return (self._delays.candidate if self._delays else super()._accepted)(outputs, seconds, near)

    def _output(self, expressions: Sequence[Expression], method: str, near: Near = ()) -> NonlinearFlatOutput:
        return NonlinearFlatOutput(self, expressions, method, near)

    def _other_outputs(self, model: Model, known: list[Quotient]) -> Iterator[list[Expression]]:
        return (y for source in SOURCES for y in other_outputs(model, [known], source))

    def _read_output(self, y: object) -> Quotient:
        found = self._reader.reduced(self.model.field, self._reader.read(y))
        if not self.model.delayed and self._reader.signals(found) != self._reader.jets(found):
            raise InputError(f"the candidate {self.model.text(found)} holds a delay, but the system has none")
        return found

    def is_flat(self, timeout: float | None = TIMEOUT, near: object = None) -> bool | UnknownClass:
        r"""
        Return ``True``, ``False`` or ``Unknown``. :meth:`flat_output` gives the reason.

        With ``near``, ``True`` means that an output was found which is regular at that operating point.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u = var("x1 x2 x3 u")
            sage: NonlinearSystem([x2, u, u^2], [x1, x2, x3], [u]).is_flat()
            False
        """
        return self._is_flat(timeout, near)

    def _hint(self, seconds: float) -> str:
        def tangent() -> str:
            output = self.tangent_system().flat_output()
            ring, names = output.P().base_ring(), output.system()._names
            return f"[{', '.join(written_text(ring, line, names) for line in output.P().lines())}]"

        try:
            return f"The tangent system has the flat output {within(seconds, 'it', tangent)[:2000]}."
        except InputError:
            return (
                "The linearization() at an equilibrium is a linear system, whose flatness is always decided."
                if self._delays
                else "With near=, the search keeps to the region of one operating point."
            )
        except (UndecidedError, NotFlatError):
            return "For a flat output of the tangent system, run tangent_system().flat_output()."

    def flat_output(
        self,
        candidate: object = None,
        algorithm: str | None = None,
        timeout: float | None = TIMEOUT,
        near: object = None,
    ) -> NonlinearFlatOutput:
        r"""
        Return a verified flat output.

        Raise :class:`NotFlatError` with the proof that there is none, or :class:`UndecidedError` with what
        was tried.

        INPUT:

        - ``candidate`` -- a list of expressions to check in place of a search
        - ``algorithm`` -- the one method to use, such as ``"levine"`` or ``"static"``; by default all
        - ``timeout`` -- seconds, or ``None`` for no limit
        - ``near`` -- a dictionary that gives numbers to some states, inputs or parameters. The search keeps
          to the neighbourhood of this operating point, and the output is regular there.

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
        return self._flat_output(candidate, algorithm, timeout, near)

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
        outputs, why = self._candidate(candidate), None
        if self._delays:
            try:
                self._delays.candidate(outputs, TIMEOUT, None)
            except NotFlatError as error:
                why = str(error).partition(": ")[2]
        else:
            why = cascade.failure(self.model, outputs)
        return (why is None, why) if certificate else why is None
