"""What planning needs to know of a flat output, whatever the kind of system."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sage.symbolic.function import SymbolicFunction

from ..curves.curve import Curve
from ..errors import RequestError
from ..curves.interpolation import Jet
from ..graph import Node, applied, rewrite, variables
from .flat_map import FlatMap
from .base import Motion
from ..plant import Plant
from ..translation import expression, read
from ..values import Values


class Model:
    """Outputs, states and inputs are leaves of the graph: functions of time, or their derivatives."""

    has_delays = False

    def __init__(self, flat: Any, time: Any) -> None:
        self.flat, self.time = flat, read(time)
        self.outputs, self.states, self.inputs = (
            list(map(read, x)) for x in (flat.outputs(), flat.system().states(), flat.system().inputs())
        )
        if not self.outputs:
            raise RequestError("the system has no free signal, so there is nothing to plan")
        self.signals = [*self.outputs, *self.states, *self.inputs]
        self.orders = [max(int(r), 0) for r in flat.orders()]
        self.jets: list[Jet] = [(i, k) for i, r in enumerate(self.orders) for k in range(r + 1)]
        self.names = {x.datum[0] for x in self.signals}
        self._positions = {y.datum[0]: i for i, y in enumerate(self.outputs)}

    def required(self) -> list[Node]:
        """Return formulas that hold every parameter and arbitrary function."""
        raise NotImplementedError

    def motion(self, values: Values, curve: Curve, near: Sequence[float] | None) -> Motion:
        """Return the motion along a curve, checked for singularities."""
        raise NotImplementedError

    def plant(self, values: Values) -> Plant:
        """Return the user's equations, solved for integration."""
        raise NotImplementedError

    def flat_map(self, values: Values) -> FlatMap:
        """Return the derivatives of the flat output as functions of the state of the plant and the inputs."""
        raise NotImplementedError

    def measured_outputs(self, values: Values) -> list[Node] | None:
        """Return the flat output in the present states and inputs, if it needs nothing else."""
        raise NotImplementedError

    def needs_rest(self, values: Values) -> bool:
        """Return whether the flat output must be constant in the past."""
        return False

    def values(self, given: Any) -> Values:
        values = Values(given, self.time, self.names)
        values.bind(self.required())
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

    def quantity(self, key: Any) -> Node:
        """Read a name, or an expression in the signals. A plain symbol stands for the signal of its name."""
        if isinstance(key, str | SymbolicFunction):
            text = key if isinstance(key, str) else key.name()
            text = text.removesuffix(f"({self.time.datum})")
            if (name := text.rstrip("'")) not in self.names:
                raise RequestError(
                    f"there is no signal {key}: choose from {', '.join(self.labels(self.signals))}"
                )
            return applied(name, len(text) - len(name), self.time)
        (found,) = rewrite(
            [read(key)],
            lambda x: applied(x.datum, 0, self.time) if x.op == "symbol" and x.datum in self.names else None,
        )
        for x in variables([found]):
            if x.op == "applied" and x.datum[0] in self.names and x.args != (self.time,):
                raise RequestError(f"signals are taken at the time {self.time.datum}, unlike {expression(x)}")
        return found

    def bound_quantity(self, key: Any, values: Values) -> Node:
        found = self.quantity(key)
        if unknown := sorted(values.open_names([found]) - set(values.table)):
            raise RequestError(
                f"{', '.join(unknown)} in {key} is neither a signal nor given a value: "
                f"the signals are {', '.join(self.labels(self.signals))}"
            )
        return values.bind([found])[0]
