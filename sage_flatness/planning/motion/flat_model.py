"""A flat output as planning uses it: what follows from its parametrisation."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from weakref import WeakKeyDictionary

import numpy as np

from ...errors import PlanningError
from ..errors import RequestError
from ..graph import ZERO, Node, applied, variables
from ..parametrisation import Branches, Jet, Parametrisation, Part, Response, Superposition
from ..program import Program
from ..values import Values
from .flat_map import FlatMap
from .guards import Guard, check_constants
from .model import Model

_MOST_INPUTS = 8


def _speed_inputs(model: FlatModel, values: Values) -> list[bool] | None:
    """Say which inputs to multiply by c, for the system to take the same path c times as fast.

    The flat output must not change with them. The identity is tested at random points.
    """
    if model.is_explicit or len(model.inputs) > _MOST_INPUTS or any(x.datum[1] for x in model.states):
        return None
    if (outputs := model.measured_outputs(values)) is None:
        return None
    n = len(model.states)
    arguments = [model.time, *model.states, *model.inputs]
    program = Program([*model.plant(values).rates, *values.bind(outputs)], arguments)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (len(arguments), 16))
    wanted = program(points)
    wanted[:n] *= 0.7
    real = np.isfinite(wanted).all(axis=0)
    for scaled in product((False, True), repeat=len(model.inputs)):
        found = program(points * np.array([1.3, *[1] * n, *(0.7 if flag else 1 for flag in scaled)])[:, None])
        if real.any() and np.allclose(found[:, real], wanted[:, real], rtol=1e-10, atol=1e-14):
            return list(scaled)
    return None


class FlatModel(Model):
    """A system with a flat output, which is its ``owner``."""

    source: Parametrisation

    def __init__(self, flat: object, source: Parametrisation) -> None:
        super().__init__(flat, source)
        if not self.outputs:
            raise RequestError("the system has no free signal, so there is nothing to plan")
        self.jets = source.signals.jets()
        self._positions = {y.datum[0]: i for i, y in enumerate(self.outputs)}
        forward = source.states_and_inputs()
        self.superposition = forward if isinstance(forward, Superposition) else None
        self.branches: Branches = list if isinstance(forward, Superposition) else forward
        self.has_delays |= bool(self.superposition and self.superposition.has_delays)
        #: Whether the states and inputs always come from formulas, and never from Newton's method.
        self.is_explicit = self.is_linear or self.has_delays
        self._maps: WeakKeyDictionary[Values, dict[int, FlatMap]] = WeakKeyDictionary()
        self._speeds: WeakKeyDictionary[Values, list[bool] | None] = WeakKeyDictionary()
        self._responses: WeakKeyDictionary[Values, list[Response]] = WeakKeyDictionary()

    def any_branch(self) -> list[Node]:
        for formulas in self.branches():
            return formulas
        raise PlanningError(
            "with delays, a flat output plans by formulas for the states and inputs, but none were found"
        )

    def parts(self, signal: Node, values: Values) -> list[Part]:
        return self.superposition.parts(signal, values) if self.superposition else []

    def known(self, signal: Node, values: Values) -> Node:
        """Return the part of a state, an input or a derivative that compensates for known terms."""
        return values.bind([self.superposition.known(signal)])[0] if self.superposition else ZERO

    def responses(self, values: Values) -> list[Response]:
        if values not in self._responses:
            self._responses[values] = self.superposition.responses(values) if self.superposition else []
        return self._responses[values]

    def needs_rest(self, values: Values) -> bool:
        """Return whether the flat output must be constant in the past."""
        return any(part.feedback for x in self.states + self.inputs for part in self.parts(x, values)) or any(
            isinstance(x.driver, int) and not x.equations(0.0).is_finite for x in self.responses(values)
        )

    def flat_map(self, values: Values, depth: int = 0) -> FlatMap:
        """Return the jets that determine the state of the plant, the inputs and ``depth`` of their rates."""
        if depth not in (maps := self._maps.setdefault(values, {})):
            plant, outputs = self.plant(values), values.bind(self.source.outputs(values) or [])
            maps[depth] = FlatMap(
                plant, self.inputs, plant.reduced(outputs), [r + depth for r in self.orders]
            )
        return maps[depth]

    def measured_outputs(self, values: Values) -> list[Node] | None:
        found = self.source.outputs(values)
        known = {self.time, *self.states, *self.inputs}
        return found if found and set(variables(values.bind(found))) <= known else None

    def assumptions(self, values: Values) -> list[Guard]:
        """Check the assumptions that are constant, and return the others in the states and inputs."""
        shown = self.source.assumptions(values)
        bound = values.bind(shown)
        return check_constants(
            list(zip(shown, bound if self.superposition else self.plant(values).reduced(bound)))
        )

    def speed_inputs(self, values: Values) -> list[bool] | None:
        """Say which inputs go with the speed, if the system has no drift."""
        if values not in self._speeds:
            self._speeds[values] = _speed_inputs(self, values)
        return self._speeds[values]

    def guards(self, values: Values, leaves: Sequence[Node]) -> list[Guard]:
        """Return the assumptions that some leaves determine."""
        return [(shown, x) for shown, x in self.assumptions(values) if set(variables([x])) <= set(leaves)]

    def is_jet(self, x: Node) -> bool:
        return x.op == "applied" and x.datum[0] in self._positions

    def jet(self, x: Node) -> Jet:
        return self._positions[x.datum[0]], len(x.datum[1])

    def jet_leaf(self, jet: Jet) -> Node:
        return applied(self.outputs[jet[0]].datum[0], jet[1], self.time)
