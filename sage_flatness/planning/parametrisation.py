"""What planning asks of a flat output. Each kind of system implements :class:`Parametrisation`."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol, Self

from sage.structure.element import Expression

from ..core.arrays import Floats, Indices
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


#: A term of a linear equation: coefficient, name of the signal, order of the derivative, and lag.
Entry = tuple[Node, str, int, Exact]


class Weight(NamedTuple):
    """A function ``c`` that adds derivative ``order`` of ``c(t - lag)*driver(t - lag)`` to a signal."""

    unknown: int
    signal: str
    order: int
    lag: float


class WeightEquations(NamedTuple):
    """Homogeneous equations in the weights at one time. With the last unknown 1, the first ones fix them."""

    coefficients: list[Node]
    #: A row for each entry: its equation, its unknown and its coefficient, which a factor multiplies.
    entries: Indices
    factors: Floats
    #: For each equation, how long after that time it takes its coefficients.
    leads: Floats
    unknowns: int
    weights: list[Weight]
    #: Whether any multiple of the weights would serve, so that minors can stand for their quotients.
    are_minors: bool
    #: The unknowns whose size is then brought near 1.
    reference: list[int]
    is_finite: bool
    #: The longest delay in the system.
    memory: float
    #: The name of what vanishes at a pole of the weights.
    divisor: Expression


class Response(NamedTuple):
    """What a component of the flat output, or a known term, adds to the signals through weights."""

    driver: int | Node
    #: A series is cut off at the lag that this is given.
    equations: Callable[[float], WeightEquations]


class Superposition(NamedTuple):
    """The signals of a linear system. Each is the sum of its parts, its known term and all the responses."""

    parts: Callable[[Node, Values], list[Part]]
    known: Callable[[Node], Node]
    responses: Callable[[Values], list[Response]]
    #: The user's equations, each as its terms and its known term, which add up to zero.
    equations: Callable[[Values], list[tuple[list[Entry], Node]]]
    has_delays: bool
    #: The same flat output through responses alone, if its fractions may divide by more than they need to.
    otherwise: Callable[[], "Parametrisation | None"]


#: The states and inputs of a nonlinear system, on each branch that has a closed form. There may be none.
Branches = Callable[[], Iterable[list[Node]]]


class Dynamics(Protocol):
    """A system's equations. Formulas keep their parameters unless a method says otherwise."""

    signals: Signals
    is_linear: bool

    def parameters(self) -> list[Node]:
        """Return formulas that hold every parameter and arbitrary function."""

    def plant(self, values: Values) -> Plant:
        """Return the user's equations with the values put in, solved for integration."""


class Parametrisation(Dynamics, Protocol):
    """A system with a flat output. ``values`` decide what delays do."""

    def states_and_inputs(self) -> Superposition | Branches:
        """Return the states and inputs in the jets of the flat output."""

    def outputs(self, values: Values) -> list[Node] | None:
        """Return the flat output in the present signals and their derivatives, unless it needs the past."""

    def assumptions(self, values: Values) -> list[Node]:
        """Return what must not vanish, besides the divisors in the states and inputs."""
