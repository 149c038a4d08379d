"""From what a user types to a model."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence

from sage.structure.element import Expression

from ..coefficients import CoefficientField, elementary
from ..coefficients.field import raw
from ..coefficients.maps import Substitution, WholeAngles
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, atom, generator
from ..coefficients.reading import read
from ..core.expressions import is_relation
from ..core.names import check_distinct
from ..errors import InputError, InputTypeError
from ..linear.equations import residual
from ..linear.signals import as_spelled, signal_name
from .angles import arguments
from .model import Model, jet, lag, next_jet, present
from .rounding import unrounded
from .solving import linear_slope

_LONG = 100  # the size of right-hand sides that are worth reading twice


def _sides(equation: Expression) -> Sequence[object]:
    return equation.operands() if is_relation(equation) else (equation, 0)


class Reader:
    """Reads expressions in some variables. A plain symbol among them stands for a function of time."""

    def __init__(self, time: object, variables: Sequence[object], equations: Sequence[object]) -> None:
        self.field = CoefficientField(time)
        given = [self._variable(x) for x in variables]
        check_distinct((a.name + "'" * a.order for a in given), "the states and inputs")
        names = as_spelled([a.name for a in given], equations)
        self.atoms = [atom("applied", (name, a.orders), a.args) for name, a in zip(names, given)]
        self.names = {name: name for name in names}
        self.arguments: dict[str, Expression] = {}
        self._as_functions = Substitution(self._function_for)

    def _function(self, name: str) -> Quotient:
        if name == self.field.time_atom.name:
            raise InputError(f"{name} is time, so it is no state or input: name another symbol with time=...")
        return elementary.applied(name, (0,), [generator(self.field.time_atom)])

    def _function_for(self, a: Atom) -> Quotient | None:
        return self._function(self.names[a.name]) if a.kind == "symbol" and a.name in self.names else None

    def _variable(self, x: object) -> Atom:
        found = elementary.as_atom(
            raw(x) if isinstance(x, Expression) else self._function(signal_name(self.field, x))
        )
        if found and found.kind == "symbol":
            found = elementary.as_atom(self._function(found.name))
        if not (found and found.kind == "applied" and found.args == (generator(self.field.time_atom),)):
            raise InputTypeError(
                f"states and inputs are symbols or functions of {self.field.time()}, not {x}"
            )
        return found

    def read(self, x: object) -> Quotient:
        """Read an expression, or the residual of an equation."""
        if not isinstance(x := unrounded(x), Expression) or (
            is_relation(x) and x.operator() is not operator.eq
        ):
            value = residual(self.field, x)
        else:
            left, right = (read(side, kinks=True) for side in _sides(x))
            value = left - right
        self.arguments |= {str(argument): argument for argument in arguments(x)}
        value = self._as_functions(value)
        for a in self.signals(value):
            self._check_delay(a)
        return value

    def right_sides(self, rhs: Sequence[object], count: int) -> list[Quotient]:
        if len(rhs) != count:
            raise InputError(f"there are {count} states, but the right-hand side has {len(rhs)} entries")
        for f in filter(is_relation, rhs):
            raise InputError(f"{f} is an equation, not a right-hand side: use from_equations")
        return list(map(self.read, rhs))

    def _check_delay(self, a: Atom) -> None:
        term = self.field.text(generator(a))
        if len(a.args) != 1:
            raise InputError(f"{a.name} is a function of {self.field.time()} alone, unlike {term}")
        if signals := self.signals(delay := lag(a, self.field.time_atom)):
            raise InputError(
                f"the delay in {term} depends on {self.field.text(generator(signals[0]))}, but delays that "
                "depend on a state or an input are not supported: use a constant"
            )
        if not self.field.is_constant(delay):
            raise InputError(
                f"delays must be constant, but that in {term} is {self.field.text(delay)}, which depends on "
                f"{self.field.time()}"
            )
        if not delay.leaves() and delay.ball() < 0:
            raise InputError(f"{term} lies in the future: shift the equation so that it holds only delays")

    def short_rates(self, model: Model, equations: Iterable[object]) -> dict[Atom, Quotient]:
        """Return the rates that some equations give outright, if sines of sums make them much shorter."""
        if not self.arguments or (length := sum(f.size() for f in model.rhs)) < _LONG:
            return {}
        as_functions, found = WholeAngles(self._function_for), {}
        states = {next_jet(x): x for x in model.states if next_jet(x) in model.field.rules}
        for equation in (x for x in map(unrounded, equations) if isinstance(x, Expression)):
            left, right = (as_functions(read(x, whole_angles=True, kinks=True)) for x in _sides(equation))
            unknown = {*self.jets(left), *self.jets(right)}.difference(model.states, model.inputs)
            a = unknown.pop() if len(unknown) == 1 else None
            if a and a in states and (slope := linear_slope(left - right, a)):
                found[states[a]] = generator(a) - (left - right) / slope
        shorter = sum(found.get(x, f).size() for x, f in zip(model.states, model.rhs))
        return found if 2 * shorter < length else {}

    def signals(self, x: Quotient) -> list[Atom]:
        return sorted(
            (a for a in x.leaves() if a.kind == "applied" and a.name in self.names), key=lambda a: a.key
        )

    def jets(self, x: Quotient) -> list[Atom]:
        """Return the signals that are not delayed."""
        return [a for a in self.signals(x) if not lag(a, self.field.time_atom)]

    def reduced(self, field: CoefficientField, x: Quotient, trail: tuple[Atom, ...] = ()) -> Quotient:
        """Apply the rules of a field, to delayed signals too."""

        def image(a: Atom) -> Quotient | None:
            if a.kind != "applied" or a.name not in self.names:
                return None
            now = present(a, field.time_atom)
            if (value := field.restrict(generator(now))) == generator(now):
                return None
            if any(b.name == a.name for b in trail):
                raise InputError(
                    f"{field.text(generator(now))} depends on its own past, {field.text(generator(a))}: "
                    "neutral and difference equations are taken by linear systems only"
                )
            return field.shift_map(lag(a, field.time_atom))(self.reduced(field, value, (*trail, now)))

        x = field.restrict(x)
        return x if self.jets(x) == self.signals(x) else Substitution(image)(x)

    def model(self, rules: dict[Atom, Quotient], variables: Sequence[Atom]) -> Model:
        """Return the model of equations that are solved for a derivative of some variables.

        Of any other variable, the highest derivative that occurs is an input and the lower ones are states.
        """
        field = CoefficientField(self.field.time(), [(generator(a), x) for a, x in rules.items()])
        values = {a: self.reduced(field, x) for a, x in rules.items()}
        ruled = {a.name: a.order for a in rules}
        used = [a for key, x in values.items() if key.order for a in self.signals(x)]
        states, inputs = [], []
        for v in variables:
            top = ruled.get(v.name, max((a.order for a in used if a.name == v.name), default=0))
            states += [jet(v, k) for k in range(top)]
            inputs += [] if v.name in ruled else [jet(v, top)]
        states.sort(key=lambda b: b.order)
        rhs = [values.get(next_jet(x), generator(next_jet(x))) for x in states]
        return Model(self.field.time(), states, inputs, rhs, {a: x for a, x in values.items() if not a.order})


def explicit_model(reader: Reader, rhs: Sequence[object], count: int) -> Model:
    states, inputs = reader.atoms[:count], reader.atoms[count:]
    values, time = reader.right_sides(rhs, count), reader.field.time_atom
    for a in (a for f in values for a in reader.signals(f) if present(a, time) not in reader.atoms):
        raise InputError(
            f"the right-hand side holds the derivative {reader.field.text(generator(a))}: use from_equations"
        )
    for x, f in zip(states, values):
        if next_jet(x) in reader.atoms and f != generator(next_jet(x)):
            raise InputError(
                f"the derivative of {reader.field.text(generator(x))} cannot be {reader.field.text(f)}"
            )
    model = Model(reader.field.time(), states, inputs, values)
    typed = ((x, f) for x, f in zip(states, rhs) if isinstance(f, Expression))
    model.short_rates = reader.short_rates(model, (expression(generator(next_jet(x))) == f for x, f in typed))
    return model
