"""States and inputs in terms of a flat output, and where these formulas fail, on raw values."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from ..coefficients import CoefficientField
from ..coefficients.atoms import Atom, atom
from ..coefficients.generic_point import is_zero
from ..coefficients.maps import Derivation, Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import ONE, ZERO, Quotient, generator
from ..errors import UndecidedError
from ..forms import fields
from ..operators.elimination import SCALARS, Span
from .jets import Candidate, Trajectory
from .model import Model, jet, name_of, next_jet, order_of
from .solving import Sample, Solver

_NORMAL_FORM_SIZE = 200  # longer formulas are put together without being expanded


class Chains:
    """A flat output with its derivatives, both as new symbols and as functions of states and inputs."""

    def __init__(self, model: Model, outputs: Sequence[Quotient], names: Sequence[str]) -> None:
        self.model, self.outputs = model, outputs
        self.symbols = [atom("applied", (name, (0,)), (generator(model.time),)) for name in names]

    @cached_property
    def path(self) -> Trajectory:
        return Trajectory(self.model, self.model.point_for(self.outputs))

    @cached_property
    def candidate(self) -> Candidate:
        return Candidate.of(self.path, self.outputs)

    @cached_property
    def orders(self) -> list[int]:
        return self.candidate.orders()

    @cached_property
    def derivatives(self) -> dict[Atom, Quotient]:
        """Each derivative that is needed, by component and then by order."""
        result = {}
        for symbol, y, order in zip(self.symbols, self.outputs, self.orders):
            for k in range(order + 1):
                result[jet(symbol, k)] = y = self.model.field.derivation(y) if k else y
        return result

    def sample(self) -> Sample:
        """Return the values of all the symbols and their derivatives along one solution."""
        functions = {name_of(a): y for a, y in zip(self.symbols, self.outputs)}

        def value(a: Atom) -> Any:
            if a.kind == "applied" and name_of(a) in functions:
                return self.path.derivative(functions[name_of(a)], order_of(a))
            if self.model.is_coordinate(a):
                return self.path.point(self.model.field.restrict(generator(a)))
            return self.path.point.value(a)

        return Sample(self.path.point.field.precision(), value)

    def divisors(self) -> list[Quotient]:
        """Return the denominators of the model, of the output, and of dx and du in the output's terms."""
        model = self.model
        forms = [model.differential(self.derivatives[a]) for a in sorted(self.derivatives, key=order_of)]
        coordinates = fields.in_order(a for form in forms for a in form)
        span = Span(SCALARS)
        for form in forms:
            span.add([form.get(a, ZERO) for a in coordinates])
        values = [*model.rhs, *self.outputs, *(x for form in forms for x in form.values())]
        for v in (*model.states, *model.inputs):
            values += (span.express([ONE if a is v else ZERO for a in coordinates]) or {}).values()
        return [x.shortened().denominator() for x in values]


class _Inversion(Solver):
    """Solves the output's equations, and their derivatives as far as needed, for states and inputs."""

    def __init__(self, chains: Chains) -> None:
        self._model = chains.model
        equations = [generator(symbol) - y for symbol, y in zip(chains.symbols, chains.outputs)]
        super().__init__(equations, chains.model.is_coordinate, chains.sample())

    def given(self) -> list[Quotient]:
        known = (x for x in self._model.states if not self.is_unknown(x))
        return super().given() + [generator(next_jet(x)) - self._model.rate(x) for x in known]

    def restart(self) -> None:
        self._differentiated: set[Any] = set()
        self._rounds = 0
        super().restart()

    def is_unknown(self, a: Atom) -> bool:
        return self._model.is_coordinate(a) and not any(
            name_of(b) == name_of(a) and order_of(b) <= order_of(a) for b in self.definitions
        )

    def _define(self, a: Atom, value: Quotient) -> None:
        if not is_zero(self._sample(value) - self._sample.value(a)):
            raise UndecidedError("a formula does not hold on the branch of the sample")
        super()._define(a, value)

    def _rate(self, a: Atom) -> Quotient | None:
        return self._model.rate(a) if self.is_unknown(a) else ONE if a is self._model.time else None

    def _differentiate(self) -> bool:
        """Differentiate those relations that bring in the lowest derivatives of inputs."""
        relations: dict[Any, Quotient] = {a: generator(a) - x for a, x in self.pending.items()}
        relations |= {x: x for x in self.equations()}
        levels = {
            key: max(map(self._model.level, self.unknowns(x)))
            for key, x in relations.items()
            if key not in self._differentiated
        }
        rate = Derivation(self._rate)
        for key in [key for key, level in levels.items() if level == min(levels.values())]:
            self._differentiated.add(key)
            self.add(rate(relations[key]))
        return bool(levels)

    def run(self, rounds: int) -> bool:
        while any(map(self.is_unknown, (*self._model.states, *self._model.inputs))):
            if not (self.step() or self.step(stuck=True)):
                self._rounds += 1
                if self._rounds > rounds or not self._differentiate():
                    return False
        return True


def closed_form(chains: Chains) -> tuple[list[tuple[Any, Any]], list[Any]] | None:
    """Return triangular definitions and the symbols of their signs, as expressions, if some are found."""
    solver = _Inversion(chains)
    if not solver.run(2 * max(chains.orders, default=0) + 2):
        return None
    definitions = [(expression(generator(a)), expression(x)) for a, x in solver.definitions.items()]
    return definitions, [expression(generator(sign)) for sign in solver.signs]


class Expansion:
    """Triangular definitions, written out in the flat output alone."""

    def __init__(self, model: Model, definitions: Sequence[tuple[Atom, Quotient]]) -> None:
        self._model, self._field = model, CoefficientField(model.field.time())
        self._definitions = dict(definitions)
        self._values: dict[Atom, Any] = {}

    def _value(self, a: Atom) -> Any:
        """Return a ``Quotient`` while formulas are short, and an expression after that."""
        if a not in self._values:
            if a in self._definitions:
                self._values[a] = self._substituted(self._definitions[a])
            elif _is_short(lower := self._value(jet(a, order_of(a) - 1))):
                self._values[a] = self._field.derivation(lower)
            else:
                self._values[a] = _symbolic(lower).diff(self._field.time())
        return self._values[a]

    def _substituted(self, x: Quotient) -> Any:
        values = {a: self._value(a) for a in x.leaves() if self._model.is_coordinate(a)}
        if (
            all(map(_is_short, values.values()))
            and _weight(x) + sum(map(_weight, values.values())) <= _NORMAL_FORM_SIZE
        ):
            with suppress(UndecidedError):
                return Substitution(values.get)(x)
        return expression(x).subs({expression(generator(a)): _symbolic(y) for a, y in values.items()})

    def formula(self, a: Atom) -> Any:
        return _symbolic(self._value(a))


def _weight(x: Quotient) -> int:
    return x.size() + sum(_weight(y) for a in x.atoms() if a.kind != "applied" for y in a.args)


def _is_short(x: Any) -> bool:
    return isinstance(x, Quotient) and _weight(x) <= _NORMAL_FORM_SIZE


def _symbolic(x: Any) -> Any:
    return expression(x) if isinstance(x, Quotient) else x
