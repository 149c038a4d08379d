"""A system x' = f(x, u) on raw values, as the methods of the search see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Protocol

from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..coefficients import CoefficientField, elementary
from ..coefficients.generic_point import GenericPoint
from ..coefficients.maps import Derivation, Substitution
from ..coefficients.points import OutsideDomain
from ..coefficients.quotient import ONE, Atom, Quotient, atom, generator
from ..core.builds import cached_property
from ..errors import InputError, NotInvertibleError, UndecidedError
from ..forms.fields import Components, combine, differential

#: What goes wrong where a substitution meets a pole, or leaves the domain.
BAD_PLACE = (InputError, NotInvertibleError, OutsideDomain, UndecidedError)


def jet(a: Atom, order: int) -> Atom:
    """Return the derivative of a given order of the function that a coordinate is a derivative of."""
    return atom("applied", (a.name, (order,)), a.args)


def next_jet(a: Atom) -> Atom:
    return jet(a, a.order + 1)


def dotted_name(a: Atom) -> str:
    """Return a name such as q_ddot for a derivative."""
    return f"{a.name}_{'d' * a.order}ot" if a.order else a.name


def present(a: Atom, time: Atom) -> Atom:
    """Return a signal without its delay."""
    return atom("applied", (a.name, a.orders), (generator(time),))


def lag(a: Atom, time: Atom) -> Quotient:
    """Return the delay of a signal."""
    return generator(time) - a.args[0]


class System(Protocol):
    """A nonlinear system, as its results see it."""

    @property
    def model(self) -> Model: ...

    def time(self) -> Expression: ...
    def states(self) -> list[Expression]: ...
    def inputs(self) -> list[Expression]: ...
    def rhs(self) -> list[Expression]: ...
    def _rates(self) -> list[Expression]: ...

    def _located(self, near: object) -> Model: ...

    def flat_output(self, candidate: object) -> SageObject: ...


class Model:
    """States, inputs and right-hand sides. The coordinates are the states and all derivatives of inputs.

    A state may be a derivative, as q' is in a model of second order. ``eliminated`` gives the variables
    that algebraic equations fix.
    """

    def __init__(
        self,
        time: Expression,
        states: Sequence[Atom],
        inputs: Sequence[Atom],
        rhs: Sequence[Quotient],
        eliminated: Mapping[Atom, Quotient] | None = None,
    ) -> None:
        self.states, self.inputs, self.rhs = list(states), list(inputs), list(rhs)
        rules = {next_jet(x): f for x, f in zip(states, rhs) if next_jet(x) not in (*states, *inputs)}
        rules |= eliminated or {}
        self.field = CoefficientField(time, [(generator(a), x) for a, x in rules.items()])
        self.time = self.field.time_atom
        self.names = {a.name for a in (*states, *inputs, *(eliminated or ()))}
        signals = {a for f in self.rhs for a in f.leaves() if self.is_coordinate(a)}
        #: The delayed signals in the right-hand sides. No method of the search takes a model that has some.
        self.delayed = sorted((a for a in signals if lag(a, self.time)), key=lambda a: a.key)
        #: The arguments of sines and exponentials, as the user wrote them.
        self.arguments: list[Quotient] = []
        #: Rates of states with the sines of sums in one piece, where the normal form is much longer.
        self.short_rates: dict[Atom, Quotient] = {}
        self._short_derivation = Derivation(self._short_rule)
        #: What the methods have worked out and may share.
        self.cache: dict[Any, Any] = {}
        #: Where points are sought: the operating point, as far as it is given, and what is positive there.
        self.near: dict[Atom, Quotient] = {}
        self.positive: list[Quotient] = []

    def located(self, near: Mapping[Atom, Quotient], positive: Sequence[Quotient] = ()) -> Model:
        """Return the same equations, with their points sought elsewhere."""
        other = copy(self)
        other.__dict__.pop("point", None)
        other.near, other.positive, other.cache = dict(near), list(positive), {}
        return other

    def mapped(self, change: Substitution) -> Model:
        """Return the model with other functions in its right-hand sides."""
        other = Model(self.field.time(), self.states, self.inputs, list(map(change, self.rhs)))
        other.near, other.arguments = self.near, list(map(change, self.arguments))
        return other

    def is_coordinate(self, a: Atom) -> bool:
        return a.kind == "applied" and a.name in self.names

    def level(self, a: Atom) -> int:
        """Return 0 for a state, 1 for an input, and one more for each derivative of an input."""
        if a in self.states:
            return 0
        return 1 + a.order - next(u.order for u in self.inputs if u.name == a.name)

    def differential(self, x: Quotient) -> Components:
        return differential(x, self.is_coordinate)

    def rate(self, a: Atom) -> Quotient:
        return self.field.derivation.of_atom(a)

    def _short_rule(self, a: Atom) -> Quotient | None:
        if a in self.short_rates:
            return self.short_rates[a]
        return self.rate(a) if a is self.time or self.is_coordinate(a) else None

    def short_rate(self, a: Atom) -> Quotient:
        """Return a rate that is cheap to evaluate and to differentiate. It need not be in normal form."""
        return self._short_derivation.of_atom(a) if self.short_rates else self.rate(a)

    def time_derivative(self, form: Components) -> Components:
        rates = {a: self.field.derivation(x) for a, x in form.items()}
        return combine([(ONE, rates), *((x, self.differential(self.rate(a))) for a, x in form.items())])

    def text(self, x: Quotient) -> str:
        return self.field.text(x)

    def shorter_text(self, x: Quotient, written: Expression) -> str:
        """The normal form prints alike in every session, but it expands sines of sums."""
        normal, other = self.text(x), str(written)
        return normal if len(normal) < 1.5 * len(other) else other

    def names_in_use(self) -> set[str]:
        leaves = {a for f in self.rhs for a in f.leaves()} | {self.time}
        return self.names | {a.name for a in leaves}

    def point_for(self, functions: Sequence[Quotient] = (), seed: int = 0) -> GenericPoint:
        """Return a random point at which the model and the functions are real."""
        rates = (self.short_rates.get(x, f) for x, f in zip(self.states, self.rhs))
        borders = map(elementary.log, self.positive)
        near = {a: x.ball().mid().exact_rational() for a, x in self.near.items()}
        return GenericPoint.within([*rates, *functions, *borders], self.is_coordinate, seed, near)

    @cached_property
    def point(self) -> GenericPoint:
        return self.point_for()
