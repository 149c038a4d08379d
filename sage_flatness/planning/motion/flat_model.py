"""A flat output as planning uses it: its signals by name, and what follows from its parametrisation."""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

from sage.symbolic.function import SymbolicFunction

from ..errors import RequestError
from ..graph import ZERO, Node, applied, rewrite, variables
from ..parametrisation import Branches, Jet, Parametrisation, Part, Response, Superposition
from ..translation import expression, read
from ..values import ORDER, Values, name_of
from .flat_map import FlatMap
from .guards import Guard, check_constants


class FlatModel:
    """Outputs, states and inputs are leaves of the graph: functions of time, or their derivatives."""

    def __init__(self, flat: object, source: Parametrisation) -> None:
        self.flat, self.source, self.plant = flat, source, source.plant
        self.time, self.outputs, self.states, self.inputs, self.orders = source.signals
        if not self.outputs:
            raise RequestError("the system has no free signal, so there is nothing to plan")
        self.signals, self.jets = [*self.outputs, *self.states, *self.inputs], source.signals.jets()
        #: Each name of a signal, as the system spells it.
        self.names: dict[str, str] = {x.datum[0]: x.datum[0] for x in self.signals}
        self._positions = {y.datum[0]: i for i, y in enumerate(self.outputs)}
        forward = source.states_and_inputs()
        self.superposition = forward if isinstance(forward, Superposition) else None
        self.branches: Branches = list if isinstance(forward, Superposition) else forward
        self.has_delays = bool(self.superposition and self.superposition.has_delays)
        self._maps: WeakKeyDictionary[Values, FlatMap] = WeakKeyDictionary()
        self._responses: WeakKeyDictionary[Values, list[Response]] = WeakKeyDictionary()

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

    def flat_map(self, values: Values) -> FlatMap:
        """Return the derivatives of the flat output as functions of the state of the plant and the inputs."""
        if values not in self._maps:
            plant, jets = self.plant(values), self.source.output_jets(values, self.jets) or []
            self._maps[values] = FlatMap(
                self.time, plant.reduced(values.bind(jets)), [*plant.memory, *self.inputs]
            )
        return self._maps[values]

    def measured_outputs(self, values: Values) -> list[Node] | None:
        """Return the flat output in the present states and inputs, if it needs nothing else."""
        found = self.source.output_jets(values, [(i, 0) for i in range(len(self.outputs))])
        known = {self.time, *self.states, *self.inputs}
        return found if found and set(variables(values.bind(found))) <= known else None

    def assumptions(self, values: Values) -> list[Guard]:
        """Check the assumptions that are constant, and return the others in the states and inputs."""
        shown = self.source.assumptions(values)
        bound = values.bind(shown)
        return check_constants(
            list(zip(shown, bound if self.superposition else self.plant(values).reduced(bound)))
        )

    def values(self, given: object) -> Values:
        values = Values(given, self.time, self.names)
        values.bind(self.source.parameters())
        return values

    def jet(self, x: Node) -> Jet:
        return self._positions[x.datum[0]], len(x.datum[1])

    def jet_leaf(self, jet: Jet) -> Node:
        return applied(self.outputs[jet[0]].datum[0], jet[1], self.time)

    def label(self, x: Node) -> str:
        """Return the name of a signal, with a prime for each derivative, or the text of a formula."""
        if x.op == "applied" and x.datum[0] in self.names:
            return x.datum[0] + "'" * len(x.datum[1])
        return str(expression(x))

    def labels(self, signals: Sequence[Node]) -> list[str]:
        return list(map(self.label, signals))

    def _signal(self, name: str, order: int) -> Node:
        ORDER.check(order)
        return applied(self.names[name], order, self.time)

    def _as_signal(self, x: Node) -> Node | None:
        if x.op not in ("symbol", "applied") or name_of(x) not in self.names:
            return None
        if x.op == "applied" and x.args != (self.time,):
            raise RequestError(f"signals are taken at the time {self.time.datum}, unlike {expression(x)}")
        return self._signal(name_of(x), len(x.datum[1]) if x.op == "applied" else 0)

    def quantity(self, key: object) -> Node:
        """Read a name, or an expression in the signals. A plain symbol stands for the signal of its name."""
        if not isinstance(key, str | SymbolicFunction):
            return rewrite([read(key)], self._as_signal)[0]
        text = (key if isinstance(key, str) else key.name()).removesuffix(f"({self.time.datum})")
        if (name := text.rstrip("'")) not in self.names:
            raise RequestError(
                f"there is no signal {key}: choose from {', '.join(self.labels(self.signals))}"
            )
        return self._signal(name, len(text) - len(name))

    def bound_quantity(self, key: object, values: Values) -> Node:
        found = self.quantity(key)
        if unknown := sorted(values.open_names([found]) - set(values.table)):
            raise RequestError(
                f"{', '.join(unknown)} in {key} is neither a signal nor given a value: "
                f"the signals are {', '.join(self.labels(self.signals))}"
            )
        return values.bind([found])[0]
