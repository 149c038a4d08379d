r"""
Nonlinear systems

A system is `x' = f(x, u)`. It is flat if some functions `y` of the states, the inputs and their derivatives
can be chosen freely and determine `x` and `u` through their derivatives. No algorithm decides this in
general, so there are three answers: a verified output, a proof that there is none, or "undecided".
Answers hold near a generic real point, for generic parameters.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import cast

from sage.misc.latex import latex
from sage.misc.unknown import Unknown, UnknownClass
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..coefficients.field import partial_derivation
from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, generator
from ..core.arrays import as_vector
from ..core.builds import cached_property
from ..core.expressions import is_relation
from ..core.latex import aligned
from ..core.names import fresh_names
from ..core.threads import serial
from ..core.time_limits import checked_timeout, within
from ..errors import InputError, NotFlatError, UndecidedError
from ..linear import LinearSystem
from ..linear.equations import find_time, read_lists
from ..linear.signals import functions_in, written_text
from ..planning.movable import Movable
from ..planning.parametrisation import Dynamics, Signals
from ..storage import Immutable, Stored, stored_as
from . import cascade
from .alternatives import SOURCES, other_outputs
from .choice import is_regular_at
from .delays import DelayedOutcome, Delays
from .equations import is_inequality, solved
from .flat_output import NonlinearFlatOutput
from .for_planning import NonlinearDynamics
from .lagrange import lagrange_equations
from .levine import LevineProcedure
from .model import Model, jet, next_jet, present
from .operating_points import deviations, linearized, read_near
from .reading import Reader, explicit_model
from .regions import atoms_of_kind
from .rounding import is_rounded, unrounded
from .solving import eliminated
from .typed import Translator

_TIMEOUT = 50
_TANGENT_SHARE = 0.1


def _read(time: object, **given: object) -> tuple[object, list[list[object]]]:
    """Return the time and some lists of expressions, Sage's or SymPy's, in Sage."""
    translate = Translator()
    lists = read_lists(**{what: translate.each(items) for what, items in given.items()})
    return translate(time), [list(map(translate, items)) for items in lists]


@serial
class NonlinearSystem(Movable, Immutable, SageObject):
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

    def __init__(self, rhs: object, states: object, inputs: object, time: object = None) -> None:
        time, (rhs, states, inputs) = _read(time, rhs=rhs, states=states, inputs=inputs)
        reader = Reader(find_time(states + inputs, time), states + inputs, rhs)
        self._adopt(reader, explicit_model(reader, rhs, len(states)), None)
        self._typed = rhs

    def _adopt(self, reader: Reader, model: Model, source: Stored | None) -> None:
        """``source`` is the call that builds the system, unless that is given by its right-hand sides."""
        self._reader, self.model, self._source = reader, model, source
        self._typed = []
        written = list(reader.arguments.values())
        model.arguments = sorted(
            dict.fromkeys(model.field.restrict(reader.read(x)) for x in written), key=Quotient.size
        )
        self._outcomes: dict[tuple[object, ...], cascade.Outcome] = {}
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
        time, (equations, states, inputs) = _read(time, equations=equations, states=states, inputs=inputs)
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
        time, lists = _read(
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
        time, (equations, states) = _read(time, equations=equations, states=states)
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

    def _call(self) -> Stored:
        """The call that builds this system, with its decimals as they were typed if they are rounded."""
        if self._source is None:
            rhs = self._typed if any(map(is_rounded, self._typed)) else self._as_typed
            return NonlinearSystem, (rhs, self.states(), self.inputs(), self.time())
        return self._source[0], (*self._source[1], self.time())

    def __reduce__(self) -> Stored:
        constructor, arguments = self._call()
        return stored_as(constructor, *arguments)

    def _nudged(self, near: Mapping[Atom, Quotient]) -> Model | None:
        """Return the model with its rounded decimals moved a little, if it has any."""
        given = self._source[1] if self._source else [self._typed]
        if not any(is_rounded(x) for part in given for x in (part if isinstance(part, list) else [part])):
            return None
        constructor, arguments = self._call()
        moved = (
            [unrounded(x, True) for x in p] if isinstance(p, list) else unrounded(p, True) for p in arguments
        )
        return cast(NonlinearSystem, constructor(*moved)).model.located(near)

    def _located(self, near: object) -> Model:
        return self.model if near is None else self.model.located(read_near(self._reader, self.model, near))

    @cached_property
    def _delays(self) -> Delays | None:
        return Delays(self, NonlinearSystem, self._nudged({}) is not None) if self.model.delayed else None

    def _without_delays(self) -> tuple[Movable, dict[str, Expression]] | None:
        for retiming, plain, is_whole in self._delays.choices[:1] if self._delays else ():
            return (cast(Movable, plain), retiming.leads) if is_whole else None
        return None

    def _require_smooth(self, what: str) -> None:
        for a in self.model.delayed:
            raise InputError(
                f"{what} needs a model without delays, but this one holds {self.model.text(generator(a))}"
            )
        for a in atoms_of_kind("sgn", self.model.rhs):
            border = self.model.text(a.args[0])
            raise InputError(f"{what} needs a smooth model, but this one has a kink where {border} == 0")

    @cached_property
    def _as_typed(self) -> list[Expression]:
        """Each right-hand side as the user wrote it, where that is exact and shorter than its normal form."""
        functions = {SR.symbol(a.name): expression(generator(jet(a, 0))) for a in self._reader.atoms}
        result = [expression(self.model.short_rate(x)) for x in self.model.states]
        for k, f in enumerate(self._typed):
            if isinstance(f, Expression) and atoms_of_kind("sgn", [self.model.rhs[k]]):
                result[k] = SR(unrounded(f)).subs(functions)  # abs and max read better than their signs
            elif (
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

    def _search(
        self, algorithm: str | None, seconds: float, decide: bool, near: object = None
    ) -> cascade.Outcome:
        if algorithm is not None and str(algorithm) not in cascade.METHODS:
            raise InputError(f"algorithm must be None or one of {list(cascade.METHODS)}, not {algorithm!r}")
        model = self._located(near)
        known = self._outcomes.get(key := (algorithm, *model.near.items()))
        if known is None or (known.flat and known.outputs is None and not decide):
            nudged = partial(self._nudged, model.near)
            known = cascade.search(model, nudged, algorithm, seconds, decide and not model.near)
            if model.near and known.flat:
                known = self._regular(model, known, seconds)
            elif known.flat is False and not self._holds_for_parameters(model, seconds):
                known = cascade.Outcome(tried=["it is not flat for generic parameters: put in their values"])
        if known.flat is not None:
            self._outcomes[key] = known
        return known

    @staticmethod
    def _holds_for_parameters(model: Model, seconds: float) -> bool:
        """A proof is for generic parameters, and those of an operating point may be the exception."""
        given = {a: x for a, x in model.near.items() if not model.is_coordinate(a) and a is not model.time}
        if not given:
            return True
        return (
            cascade.search(model.mapped(Substitution(given.get)), lambda: None, None, seconds, True).flat
            is False
        )

    def _regular(self, model: Model, outcome: cascade.Outcome, seconds: float) -> cascade.Outcome:
        """Return an outcome whose output is regular at the operating point, or an undecided one."""

        def is_regular(written: Sequence[Expression]) -> bool:
            outputs = self._candidate(written)
            return within(seconds, "the test at the operating point", lambda: is_regular_at(model, outputs))

        if outcome.outputs is None:
            return cascade.Outcome(tried=[*outcome.tried, f"close to the point, {outcome.why}"])
        if is_regular(outcome.outputs):
            return outcome
        for source in SOURCES:
            for other in filter(is_regular, other_outputs(model, [self._candidate(outcome.outputs)], source)):
                return cascade.Outcome(True, other, "the choice for an operating point")
        return cascade.Outcome(
            tried=[
                f"{outcome.outputs} is flat close to the point but singular at it, as are the others found"
            ]
        )

    def is_flat(self, timeout: float | None = _TIMEOUT, near: object = None) -> bool | UnknownClass:
        r"""
        Return ``True``, ``False`` or ``Unknown``. :meth:`flat_output` gives the reason.

        With ``near``, ``True`` means that an output was found which is regular at that operating point.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u = var("x1 x2 x3 u")
            sage: NonlinearSystem([x2, u, u^2], [x1, x2, x3], [u]).is_flat()
            False
        """
        search = self._delays.search if self._delays else self._search
        verdict = search(None, checked_timeout(timeout), True, near).flat
        return Unknown if verdict is None else verdict

    def _undecided(self, outcome: cascade.Outcome, seconds: float) -> UndecidedError:
        def tangent() -> str:
            output = self.tangent_system().flat_output()
            ring, names = output.P().base_ring(), output.system()._names
            return f"[{', '.join(written_text(ring, line, names) for line in output.P().lines())}]"

        try:
            hint = f"The tangent system has the flat output {within(seconds, 'it', tangent)[:2000]}."
        except InputError:
            hint = (
                "The linearization() at an equilibrium is a linear system, whose flatness is always decided."
                if self._delays
                else "With near=, the search keeps to the region of one operating point."
            )
        except (UndecidedError, NotFlatError):
            hint = "For a flat output of the tangent system, run tangent_system().flat_output()."
        head = (
            f"the system is flat, as {outcome.why}, but no formula was found"
            if outcome.flat
            else "flatness is undecided"
        )
        return UndecidedError("\n".join([f"{head}. Tried:", *(f"  {line}" for line in outcome.tried), hint]))

    def _candidate(self, candidate: object) -> list[Quotient]:
        translate = Translator()
        outputs = list(map(translate, as_vector(translate.each(candidate), "the candidate")))
        for y in outputs:
            if is_relation(y):
                raise InputError(f"a candidate is a list of expressions, but {y} is an equation")
        found = [self._reader.reduced(self.model.field, self._reader.read(y)) for y in outputs]
        for y in [] if self.model.delayed else found:
            if self._reader.signals(y) != self._reader.jets(y):
                raise InputError(f"the candidate {self.model.text(y)} holds a delay, but the system has none")
        return found

    def flat_output(
        self,
        candidate: object = None,
        algorithm: str | None = None,
        timeout: float | None = _TIMEOUT,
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
        seconds = checked_timeout(timeout)
        model = self._located(near)
        point = {expression(generator(a)): expression(x) for a, x in model.near.items()}
        stored = list(point.items())
        if candidate is not None:
            outputs = self._candidate(candidate)
            if self._delays:
                return self._delays.candidate(outputs, seconds, near)

            def failure() -> str | None:
                why = cascade.failure(model, outputs)
                is_singular = not why and model.near and not is_regular_at(model, outputs)
                return f"it is singular at {point}" if is_singular else why

            if why := within(seconds, "the test of the candidate", failure):
                raise NotFlatError(f"the candidate is not a flat output: {why}")
            return NonlinearFlatOutput(self, list(map(expression, outputs)), "candidate", stored)
        search = self._delays.search if self._delays else self._search
        outcome = search(algorithm, seconds * (1 - _TANGENT_SHARE), False, near)
        if isinstance(outcome, DelayedOutcome):
            return outcome.output
        if outcome.outputs is not None:
            return NonlinearFlatOutput(self, outcome.outputs, outcome.why, stored)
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
        outputs, why = self._candidate(candidate), None
        if self._delays:
            try:
                self._delays.candidate(outputs, _TIMEOUT, None)
            except NotFlatError as error:
                why = str(error).partition(": ")[2]
        else:
            why = cascade.failure(self.model, outputs)
        return (why is None, why) if certificate else why is None
