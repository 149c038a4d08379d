"""What planning asks of a flat output. Each kind of system implements :class:`Parametrisation`."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol, Self

from sage.structure.element import Expression

from ..core.scalars import Exact
from .graph import Node
from .plant import Plant
from .translation import read
from .values import Values

Jet = tuple[int, int]  # an output and the order of a derivative


class Signals(NamedTuple):
    """Time, and the functions of it: leaves of the graph. ``orders`` are the derivatives that are needed."""

    time: Node
    outputs: list[Node]
    states: list[Node]
    inputs: list[Node]
    orders: list[int]

    @classmethod
    def of(cls, time: Expression, groups: Iterable[Sequence[Expression]], orders: Iterable[int]) -> Self:
        outputs, states, inputs = (list(map(read, group)) for group in groups)
        return cls(read(time), outputs, states, inputs, [max(int(r), 0) for r in orders])

    def jets(self) -> list[Jet]:
        return [(i, k) for i, r in enumerate(self.orders) for k in range(r + 1)]


class Term(NamedTuple):
    """A coefficient times a signal that lags by an exact time, which is negative for a prediction."""

    coefficient: Node
    lag: Exact


class Part(NamedTuple):
    """One fraction of delays on one derivative: ``w + feedback(w) = forcing(signal)``."""

    jet: Jet
    forcing: list[Term]
    feedback: list[Term]


class Superposition(NamedTuple):
    """The states and inputs of a linear system: ``parts`` add up to one of them, or to a derivative."""

    parts: Callable[[Node, Values], list[Part]]
    has_delays: bool


#: The states and inputs of a nonlinear system, on each branch that has a closed form. There may be none.
Branches = Callable[[], Iterable[list[Node]]]


class Parametrisation(Protocol):
    """Formulas keep their parameters unless a method says otherwise. ``values`` decide what delays do."""

    signals: Signals

    def parameters(self) -> list[Node]:
        """Return formulas that hold every parameter and arbitrary function."""

    def states_and_inputs(self) -> Superposition | Branches:
        """Return the states and inputs in the jets of the flat output."""

    def output_jets(self, values: Values, jets: Sequence[Jet]) -> list[Node] | None:
        """Return jets in the present states, inputs and their derivatives, unless they need the past."""

    def assumptions(self, values: Values) -> list[Node]:
        """Return what must not vanish, besides the divisors in the states and inputs."""

    def plant(self, values: Values) -> Plant:
        """Return the user's equations with the values put in, solved for integration."""
