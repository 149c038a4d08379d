"""A system as planning uses it: its signals by name, and its equations for given values."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from weakref import WeakKeyDictionary

from sage.structure.element import Element, Expression
from sage.symbolic.function import SymbolicFunction

from ..errors import RequestError
from ..graph import Node, applied, rewrite, variables, walk
from ..parametrisation import Dynamics
from ..plant import Plant
from ..translation import expression, read
from ..values import ORDER, Values, entries, name_of

_REMEMBERED_VALUES = 8


def _fingerprint(given: object) -> tuple[object, ...] | None:
    """Return a key for a dictionary of numbers and expressions, which is valid while they live."""
    if given is None:
        return ()
    if type(given) is not dict or not all(isinstance(x, int | float | Element) for x in given.values()):
        return None
    return tuple(id(x) if isinstance(x, Expression) else (type(x), x) for pair in given.items() for x in pair)


class Model:
    """Outputs, states and inputs are leaves of the graph: functions of time, or their derivatives.

    ``owner`` is the system or the flat output that a user holds.
    """

    def __init__(self, owner: object, source: Dynamics) -> None:
        self.owner, self.source, self.is_linear = owner, source, source.is_linear
        self.time, self.outputs, self.states, self.inputs, self.orders = source.signals
        self.signals = [*self.outputs, *self.states, *self.inputs]
        #: Each name of a signal, as the system spells it.
        self.names: dict[str, str] = {x.datum[0]: x.datum[0] for x in self.signals}
        self.state_labels, self.input_labels = self.labels(self.states), self.labels(self.inputs)
        #: A linear system answers this through its flat output.
        self.has_delays = not self.is_linear and any(
            x.op == "applied" and x.datum[0] in self.names and x.args != (self.time,)
            for x in walk(source.parameters())
        )
        self._plants: WeakKeyDictionary[Values, Plant] = WeakKeyDictionary()
        #: The latest values, each with its fingerprint and the objects that the fingerprint names.
        self._latest: deque[tuple[Values, object, object]] = deque(maxlen=_REMEMBERED_VALUES)

    def values(self, given: object) -> Values:
        """Read a user's values. Equal ones give one object, so that what is compiled for them is kept."""
        if (key := _fingerprint(given)) is not None:
            for values, known, _ in self._latest:
                if known == key:
                    return values
        values = Values(given, self.time, self.names)
        values = next((known for known, *_ in self._latest if known.table == values.table), values)
        values.bind(self.source.parameters())
        self._latest.appendleft((values, key, list(getattr(given, "items", tuple)())))
        return values

    def state(self, given: object, values: Values) -> list[float] | None:
        """Read a start state that need not be given."""
        return None if given is None else values.floats(given, self.state_labels, "x0")

    def output_formulas(self, given: object, values: Values) -> list[Node]:
        """Read an expression in time for each component of the flat output."""
        items, names = entries(given, "y"), self.labels(self.outputs)
        if len(items) != len(names):
            raise RequestError(
                f"y needs one expression for each of {', '.join(names)}, but it has {len(items)}"
            )
        if hasattr(given, "axes"):  # labelled, as by pandas
            items = entries(given, "y", names)
        formulas = values.bind(list(map(read, items)))
        if own := [x for x in variables(formulas) if x is not self.time]:
            raise RequestError(f"y must be expressions in time alone, but it holds {expression(own[0])}")
        return formulas

    def plant(self, values: Values) -> Plant:
        if (found := self._plants.get(values)) is None:
            found = self._plants[values] = self.source.plant(values)
        return found

    def measured_outputs(self, values: Values) -> list[Node] | None:
        """Return the flat output in the present states and inputs, if it needs nothing else."""
        return None

    def depth(self, leaves: Iterable[Node]) -> int:
        """Return the highest derivative of an input among some leaves."""
        lowest = {u.datum[0]: len(u.datum[1]) for u in self.inputs}
        calls = (x.datum for x in leaves if x.op == "applied")
        return max([0, *(len(taken) - lowest[name] for name, taken in calls if name in lowest)])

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
        found, values = self.quantity(key), values.with_signals(self.names)
        if unknown := sorted(values.open_names([found]) - set(values.table)):
            raise RequestError(
                f"{', '.join(unknown)} in {key} is neither a signal nor given a value: "
                f"the signals are {', '.join(self.labels(self.signals))}"
            )
        return values.bind([found])[0]
