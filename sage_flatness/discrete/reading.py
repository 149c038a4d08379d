"""From what a user types to a model in discrete time."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from sage.functions.trig import cos
from sage.rings.integer_ring import ZZ
from sage.structure.element import Expression
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, generator
from ..core.expressions import fold, head, subexpressions
from ..core.names import fresh_name, listed
from ..core.sizes import STATES
from ..errors import InputError, UndecidedError
from ..linear.equations import find_time
from ..nonlinear.reading import Reader
from ..nonlinear.regions import regions
from ..nonlinear.solving import eliminated, linear_slope
from .model import DiscreteModel, moved, step
from .sequences import dependent_states


def find_step(signals: Sequence[object], time: object) -> Expression:
    """Return the given symbol for the step, else the argument of the signals, else ``k``."""
    is_implied = any(isinstance(x, Expression) and x.operands() for x in signals)
    return find_time(signals, SR.symbol("k") if time is None and not is_implied else time)


def _as_cosine(x: Expression, operands: list[Expression]) -> Expression:
    if head(x) == "^" and operands[0].is_numeric() and operands[0] < 0 and len(operands[1].variables()) == 1:
        (k,) = operands[1].variables()
        if operands[1].is_polynomial(k) and all(c in ZZ for c in operands[1].list(k)):
            return cos(pi * operands[1]) * (-operands[0]) ** operands[1]
    return x.operator()(*operands) if operands else x


def alternating(x: object) -> object:
    """Write (-1)^k as cos(pi*k), which is real between the steps too."""
    if not isinstance(x, Expression):
        return x
    bases = (part.operands()[0] for part in subexpressions(x) if head(part) == "^")
    return fold(x, _as_cosine) if any(base.is_numeric() and base < 0 for base in bases) else x


class ShiftReader(Reader):
    """Reads expressions in signals at whole steps from the present one."""

    def __init__(self, time: object, variables: Sequence[object], equations: Sequence[object]) -> None:
        super().__init__(find_step(variables, time), variables, equations)
        for a in self.atoms:
            self._check_delay(a)

    def _check_delay(self, a: Atom) -> None:
        term, time = self.field.text(generator(a)), self.field.time()
        if a.order:
            raise InputError(
                f"{term} is a derivative, but the system is in discrete time: write it as a NonlinearSystem, "
                "and call discretize()"
            )
        shift = a.args[0] - generator(self.field.time_atom)
        if len(a.args) > 1 or not (shift.is_rational() and shift.scale.is_integer()):
            raise InputError(
                f"shifts must be integers, but that of {term} is not: let {time} count steps so short "
                f"that every signal is taken at {time} plus a whole number"
            )
        STATES.check(abs(step(a)))


def require_submersion(model: DiscreteModel) -> None:
    """Refuse a map after which the state cannot be everywhere."""
    with suppress(UndecidedError):  # the search says so if no point is found
        relations = [dependent_states(model, region.point) for region in regions(model, ())]
        if not (relations and all(relations)):
            return
        names, detail = listed(model.text(generator(moved(x, 1))) for x in relations[0]), ""
        with suppress(UndecidedError):
            equations = [r for x, r in zip(model.states, model.residuals()) if x in relations[0]]
            detail = "".join(f", as {model.text(x)} == 0" for x in eliminated(equations, model.variables)[:1])
        raise InputError(
            f"the right-hand side is not a submersion: whatever the state and the input, {names} "
            f"{'are tied to each other' if len(relations[0]) > 1 else 'is fixed'}{detail}. "
            "Use that to eliminate a state"
        )


def explicit_model(reader: ShiftReader, rhs: Sequence[object], count: int) -> DiscreteModel:
    values = reader.right_sides(rhs, count)
    for a in (a for f in values for a in reader.signals(f) if step(a)):
        raise InputError(
            f"the right-hand side holds the shifted signal {reader.field.text(generator(a))}: "
            "use from_equations"
        )
    return DiscreteModel(reader.field.time(), reader.atoms[:count], reader.atoms[count:], values)


class FirstOrder:
    """Difference equations of any order, solved for the latest value of each state."""

    def __init__(self, reader: ShiftReader, equations: Sequence[object], count: int) -> None:
        self._reader, self._states = reader, {a.name: a for a in reader.atoms[:count]}
        self._model = DiscreteModel(reader.field.time(), [], reader.atoms, [])
        #: The states that an equation without shifts fixes, by name.
        self.eliminated: dict[str, Quotient] = {}
        pending = [(x, reader.read(x).numerator()) for x in equations]
        pending = [
            pair for pair in sorted(pending, key=lambda p: self._order(p[1])) if not self._eliminates(pair[1])
        ]
        pending = [(x, value) for x, given in pending if (value := self.reduced(given).numerator())]
        self._lead = max(min((self._latest(*pair) for pair in pending), default=1), 1)
        self._rules: dict[Atom, Quotient] = {}
        self._solve(pending)
        for name in self._states:
            if name not in (a.name for a in self._rules):
                raise InputError(f"the equations do not determine {name}: list it as an input")

    def _order(self, x: Quotient) -> int:
        return len({step(a) for a in self._reader.signals(x)}) - 1

    def _latest(self, equation: object, x: Quotient) -> int:
        if not (steps := [step(a) for a in self._reader.signals(x) if a.name in self._states]):
            raise InputError(f"{equation} holds no state, or with the other equations it says nothing of one")
        return max(steps)

    def reduced(self, x: Quotient) -> Quotient:
        """Write a function without the states that are eliminated."""

        def image(a: Atom) -> Quotient | None:
            is_fixed = a.kind == "applied" and a.name in self.eliminated
            return self._model.shifted(self.reduced(self.eliminated[a.name]), step(a)) if is_fixed else None

        return Substitution(image)(x)

    def _pivot(self, x: Quotient, latest: int) -> tuple[Atom, Quotient] | None:
        own = [a for a in self._reader.signals(x) if a.name in self._states and step(a) == latest]
        if not (slopes := {a: slope for a in own if (slope := linear_slope(x, a))}):
            return None
        a = min(slopes, key=lambda a: (slopes[a].size(), -list(self._states).index(a.name)))
        return a, generator(a) - x / slopes[a]

    def _eliminates(self, x: Quotient) -> bool:
        x = self.reduced(x).numerator()
        if self._order(x) or not (found := self._pivot(x, now := step(self._reader.signals(x)[0]))):
            return False
        self.eliminated[found[0].name] = self._model.shifted(found[1], -now)
        del self._states[found[0].name]
        return True

    def _solve(self, pending: list[tuple[object, Quotient]]) -> None:
        stuck = 0
        while pending:
            equation, x = pending.pop(0)
            x = self._model.shifted(x, self._lead - self._latest(equation, x))
            if not (x := Substitution(self._rules.get)(x).numerator()):
                continue
            if self._latest(equation, x) < self._lead or len(self._rules) == len(self._states):
                raise InputError(
                    f"with the other equations, {equation} says that {self._model.text(x)} == 0: use that to "
                    "eliminate a state or an input"
                )
            if found := self._pivot(x, self._lead):
                change, stuck = Substitution(dict([found]).get), 0
                self._rules = {a: change(f) for a, f in self._rules.items()} | dict([found])
            elif (stuck := stuck + 1) <= len(pending):
                pending.append((equation, x))
            else:
                raise UndecidedError(
                    f"cannot solve {equation} for the latest value of a state, as it is linear in none: "
                    "solve it by hand on the branch that you mean"
                )

    def state_space(self) -> tuple[list[Expression], list[Expression], list[Expression]]:
        """Return right-hand sides, states and inputs. Each shifted value that is needed is a state."""
        used, new = self._model.signals_in(self._rules.values()), {}
        taken = self._model.names_in_use() | {a.name for f in self._rules.values() for a in f.leaves()}
        rhs: dict[Atom, Quotient] = {}
        inputs = []
        for v in (a for a in self._reader.atoms if a.name not in self.eliminated):
            steps = [0, *(step(a) for a in used if a.name == v.name)]
            last = self._lead - 1 if v.name in self._states else max(steps)
            for j in range(min(steps), last + 1):
                stem = f"{v.name}_{'next' if j > 0 else 'prev'}{abs(j) if abs(j) > 1 else ''}"
                new[moved(v, j)] = self._model.signal(fresh_name(stem, taken)) if j else v
                if j < last or v.name in self._states:
                    rhs[moved(v, j)] = self._rules.get(moved(v, j + 1), generator(moved(v, j + 1)))
            inputs += [] if v.name in self._states else [moved(v, last)]
        renamed = Substitution({a: generator(b) for a, b in new.items()}.get)
        states = sorted(rhs, key=lambda a: (a.name not in self._states, abs(step(a))))
        groups = ([rhs[a] for a in states], map(generator, states), map(generator, inputs))
        values, names, free = ([expression(renamed(x)) for x in group] for group in groups)
        return values, names, free
