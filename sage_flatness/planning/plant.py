"""The user's equations in a form that an integrator takes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.scalars import Exact
from ..errors import PlanningError
from .graph import ONE, ZERO, Node, applied, derivatives, substitute, variables
from .program import Program


def present(signal: Node, time: Node) -> Node:
    """Return a signal without its delay."""
    return applied(signal.datum[0], len(signal.datum[1]), time)


def advance(signal: Node, time: Node) -> Node:
    """Return by how much a signal is taken ahead of time."""
    return substitute(signal.args, {time: ZERO})[0]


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

    def calmest(
        self,
        inputs: Sequence[Node],
        time: Exact,
        state: Sequence[Exact | float] | Floats,
        rate_wanted: Floats | float = 0.0,
    ) -> Floats:
        """Return the input under which a state changes least, or most nearly at some rate."""
        from scipy.optimize import least_squares

        rates = Program(self.rates, [self.time, *self.memory, *inputs])
        fits: list[tuple[float, int, Floats]] = []

        def rate(u: Floats) -> Floats:
            return rates.at([time, *state, *u]) - rate_wanted

        for guess in (np.zeros(len(inputs)), np.ones(len(inputs))):
            if np.isfinite(rate(guess)).all():
                fit = least_squares(rate, guess, "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15)
                fits.append((round(fit.cost, 18), len(fits), np.where(np.abs(fit.x) < 1e-12, 0, fit.x)))
        return min(fits)[2] if fits else np.ones(len(inputs))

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
