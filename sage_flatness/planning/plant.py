"""The user's equations in a form that an integrator takes."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb
from typing import Any

from ..errors import PlanningError
from .graph import ONE, ZERO, Node, add, applied, derivative, derivatives, node, number, substitute, variables


class Plant:
    """``memory' = rates``, and the states of the system are ``readings``.

    Both are formulas in time, the memory, the inputs with their derivatives and delays, and the past of the
    states. ``definitions`` gives the memory in the states and inputs. In state-space form, it is the states.
    """

    def __init__(
        self,
        time: Node,
        memory: Sequence[Node],
        definitions: Sequence[Node],
        rates: Sequence[Node],
        readings: dict[Node, Node],
    ) -> None:
        self.time, self.memory, self.definitions, self.rates = time, memory, definitions, rates
        self.readings = readings
        self._known, self._names = dict(readings), {x.datum[0] for x in readings}

    def rate(self, x: Node) -> Node:
        """Return the derivative of a formula along the solutions."""
        return derivatives([x], {self.time: ONE, **dict(zip(self.memory, self.rates))})[0]

    def _reading(self, x: Node) -> Node:
        name, taken = x.datum
        if x not in self._known and taken:
            self._known[x] = self.rate(self._reading(applied(name, len(taken) - 1, self.time)))
        return self._known.get(x, x)

    def reduced(self, formulas: Sequence[Node]) -> list[Node]:
        """Write the present states and their derivatives in terms of the memory."""
        present = [
            x
            for x in variables(formulas)
            if x.op == "applied" and x.datum[0] in self._names and x.args == (self.time,)
        ]
        return substitute(formulas, {x: self._reading(x) for x in present})


#: A term of a linear equation: coefficient, name of the signal, order of the derivative, and lag.
Entry = tuple[Node, str, int, Any]


def observer_form(
    time: Node, equations: Sequence[tuple[int, list[Entry]]], inverse: Sequence[Any], states: Sequence[Node]
) -> Plant:
    """Realise equations, each with its order in the present states, given the inverse leading matrix.

    An equation is written as ``sum D^m b_m = 0``, which takes no derivative of an input that it can avoid.
    """
    memory, definitions, rates, tops = [], [], [], []  # type: list[Node], list[Node], list[Node], list[Node]
    for row, (order, entries) in enumerate(equations):
        parts = [ZERO] * (order + 1)
        for c, name, k, lag in entries:
            moved = min(k, order)
            signal = applied(name, k - moved, time - number(lag))
            for m in range(moved + 1):
                sign = number((-1) ** (moved - m) * comb(moved, m))
                parts[m] += sign * derivative(c, time, moved - m) * signal
        own = [node("hidden", datum=("memory", row, j)) for j in range(order)] + [ZERO]
        value = ZERO
        for j in range(order):
            value = derivative(value, time) + parts[order - j]
            definitions.append(value)
            rates.append(own[j + 1] - parts[order - j - 1])
        memory += own[:-1]
        tops.append(own[0] - substitute([parts[order]], dict.fromkeys(states, ZERO))[0])
    readings = {x: add(c * top for c, top in zip(line, tops)) for x, line in zip(states, inverse)}
    return Plant(time, memory, definitions, substitute(rates, readings), readings)


def require_state_space(plant: Plant, inputs: Sequence[Node], purpose: str) -> None:
    """Raise an error unless the rates need only the present inputs, and the states need none."""
    allowed = {plant.time, *plant.memory}
    if (
        set(variables(plant.rates)) - allowed - set(inputs)
        or set(variables(plant.readings.values())) - allowed
    ):
        raise PlanningError(
            f"{purpose} needs a system whose states do not jump with its inputs: "
            "make each input that is differentiated or fed through a state, driven by a new input"
        )
