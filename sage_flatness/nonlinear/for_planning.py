"""The parametrisation of a nonlinear system in the form that planning takes."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from sage.structure.element import Expression

from ..core.builds import cached_property
from ..errors import UndecidedError
from ..planning.graph import Node, applied, rewrite, substitute, walk
from ..planning.parametrisation import Branches, Signals
from ..planning.plant import Plant, present
from ..planning.taylor import Taylor
from ..planning.translation import read
from ..planning.values import Values


class NonlinearDynamics:
    """``rhs`` are the rates of the states. A plain symbol in them stands for the signal of its name."""

    is_linear = False

    def __init__(self, signals: Signals, rhs: Sequence[Expression]) -> None:
        self.signals, self._names = signals, {x.datum[0]: x.datum[0] for x in signals.states + signals.inputs}
        self._rates = list(map(self._read, rhs))

    def _read(self, x: Expression) -> Node:
        def spelled(leaf: Node) -> Node | None:
            if leaf.op == "symbol" and leaf.datum in self._names:
                return applied(self._names[leaf.datum], 0, self.signals.time)
            name = self._names.get(leaf.datum[0]) if leaf.op == "applied" else None
            return applied(name, len(leaf.datum[1]), *leaf.args) if name else None

        return rewrite([read(x)], spelled)[0]

    def parameters(self) -> list[Node]:
        return self._rates

    def plant(self, values: Values) -> Plant:
        states = self.signals.states
        return Plant(self.signals.time, states, states, values.bind(self._rates), {x: x for x in states})


class NonlinearParametrisation(NonlinearDynamics):
    """The singularities and the closed forms can take seconds, so they are asked for only when needed."""

    def __init__(
        self,
        signals: Signals,
        rhs: Sequence[Expression],
        outputs: Sequence[Expression],
        assumptions: Callable[[], Sequence[Expression]],
        branches: Callable[[], Iterable[Callable[[], list[Expression]]]],
    ) -> None:
        super().__init__(signals, rhs)
        self._outputs = list(map(self._read, outputs))
        self._find_assumptions, self._definitions = assumptions, branches
        self._branches: dict[int, list[Node]] = {}

    def parameters(self) -> list[Node]:
        return [*self._rates, *self._outputs]

    def states_and_inputs(self) -> Branches:
        return self._closed_forms

    def _closed_forms(self) -> Iterator[list[Node]]:
        for k, definitions in enumerate(self._definitions()):
            if k not in self._branches:
                self._branches[k] = self._chained(
                    {self._read(e.lhs()): self._read(e.rhs()) for e in definitions()}
                )
            yield self._branches[k]

    def _chained(self, definitions: dict[Node, Node]) -> list[Node]:
        """Chain the triangular definitions of a branch. Written out, the formulas can be very long."""
        time, known = self.signals.time, {}  # type: Node, dict[Node, Node]

        def value(x: Node) -> Node:
            if x in known or x.datum[0] not in self._names:
                return known.get(x, x)
            name, order = x.datum[0], len(x.datum[1])
            if x.args != (time,):
                (known[x],) = substitute([value(present(x, time))], {time: x.args[0]})
            elif x in definitions:
                for part in walk([definitions[x]]):
                    if part.op == "applied":
                        value(part)
                (known[x],) = substitute([definitions[x]], known)
            else:
                lower = max(k for k in range(order) if applied(name, k, time) in definitions)
                known[x] = derivative(value(applied(name, lower, time)), order - lower)
            return known[x]

        derivative = Taylor(time, {})
        return list(map(value, self.signals.states + self.signals.inputs))

    def outputs(self, values: Values) -> list[Node]:
        return self._outputs

    @cached_property
    def _assumptions(self) -> list[Node]:
        try:
            return list(map(self._read, self._find_assumptions()))
        except UndecidedError:  # the divisors of a closed form, or Newton's method, find them too
            return []

    def assumptions(self, values: Values) -> list[Node]:
        return self._assumptions
