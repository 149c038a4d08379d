"""A system x(k + 1) = f(k, x(k), u(k)) on raw values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Self

from sage.structure.element import Expression

from ..coefficients.maps import Substitution
from ..coefficients.quotient import Atom, Quotient, atom, generator, rational
from ..core.builds import cached_property
from ..forms.fields import Components
from ..nonlinear.model import Model
from ..nonlinear.regions import atoms_of_kind


def step(a: Atom) -> int:
    """Return j for the signal x(k + j)."""
    return int(sum(c for c, powers in a.args[0].terms() if not powers))


def moved(a: Atom, steps: int) -> Atom:
    """Return the same signal some steps later."""
    return atom("applied", (a.name, (0,)), ((a.args[0] + rational(steps)).trimmed(),)) if steps else a


class DiscreteModel(Model):
    """Each state and input, at each step, is a coordinate: only an orbit ties the steps together.

    It shares the points and the differentials of a continuous model, and has no use for its time derivative.
    """

    def __init__(
        self, time: Expression, states: Sequence[Atom], inputs: Sequence[Atom], rhs: Sequence[Quotient]
    ) -> None:
        super().__init__(time, [], inputs, [])
        self.states, self.rhs = list(states), list(rhs)
        self.variables = [*states, *inputs]
        self.names = {a.name for a in self.variables}
        self._shifts: dict[int, Substitution] = {}

    def mapped(self, change: Substitution) -> DiscreteModel:
        other = DiscreteModel(self.field.time(), self.states, self.inputs, list(map(change, self.rhs)))
        other.near = self.near
        return other

    def around(self, functions: Sequence[Quotient]) -> Self:
        """Return the same model with a point at which some more functions are real."""
        other = copy(self)
        other.__dict__["point"] = self.point_for(functions)
        return other

    def signal(self, name: str) -> Atom:
        return atom("applied", (name, (0,)), (generator(self.time),))

    def rate(self, a: Atom) -> Quotient:
        """Return the right-hand side of a state."""
        return self.rhs[self.states.index(a)]

    @property
    def is_periodic(self) -> bool:
        """Whether a coefficient such as sin(pi*k/2) obeys more equations at whole steps than elsewhere."""
        angles = (
            a for kind in ("sin", "cos") for a in atoms_of_kind(kind, self.rhs) if a.leaves == {self.time}
        )
        return any(b.kind == "pi" for a in angles for b in a.args[0].atoms())

    def level(self, a: Atom) -> int:
        return int(a not in self.states)

    def shifted(self, x: Quotient, steps: int) -> Quotient:
        """Put k + steps for k, in the signals too."""
        if steps not in self._shifts:
            self._shifts[steps] = Substitution({self.time: generator(self.time) + rational(steps)}.get)
        return self._shifts[steps](x) if steps else x

    @cached_property
    def _advance(self) -> Substitution:
        return Substitution({moved(x, 1): f for x, f in zip(self.states, self.rhs)}.get)

    def successor(self, x: Quotient) -> Quotient:
        """Return the next value of a function of the present state and of inputs."""
        return self._advance(self.shifted(x, 1))

    @cached_property
    def jacobian(self) -> dict[Atom, Components]:
        """The differential of the next value of each state."""
        return {x: self.differential(f) for x, f in zip(self.states, self.rhs)}

    def residuals(self, steps: int = 0) -> list[Quotient]:
        """Return x(k + 1) - f, some steps later."""
        return [self.shifted(generator(moved(x, 1)) - f, steps) for x, f in zip(self.states, self.rhs)]

    def signals_in(self, values: Iterable[Quotient]) -> set[Atom]:
        return {a for x in values for a in x.leaves() if self.is_coordinate(a)}

    def without(self, values: Mapping[Atom, Quotient]) -> DiscreteModel:
        """Return the model that is left when some states or inputs are functions of the others."""
        change = Substitution(values.get)
        rhs = {x: change(f) for x, f in zip(self.states, self.rhs) if x not in values}
        inputs = [u for u in self.inputs if u not in values]
        return DiscreteModel(self.field.time(), list(rhs), inputs, list(rhs.values()))
