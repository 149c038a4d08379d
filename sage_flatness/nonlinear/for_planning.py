"""The parametrisation of a nonlinear system in the form that planning takes."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from sage.structure.element import Expression

from ..planning.graph import Node, applied, derivative, rewrite, substitute, variables
from ..planning.parametrisation import Branches, Jet, Signals
from ..planning.plant import Plant
from ..planning.translation import read
from ..planning.values import Values


class NonlinearParametrisation:
    """``rhs`` are the rates of the states, and ``equations`` give the jets of the output in rising order."""

    def __init__(
        self,
        signals: Signals,
        rhs: Sequence[Expression],
        equations: Sequence[Expression],
        assumptions: Sequence[Expression],
        branches: Callable[[], Iterable[Callable[[], list[Expression]]]],
    ) -> None:
        self.signals, self._names = signals, {x.datum[0]: x.datum[0] for x in signals.states + signals.inputs}
        self._rates = list(map(self._read, rhs))
        self._jets = dict(zip(signals.jets(), (self._read(e.rhs()) for e in equations), strict=True))
        self._assumptions, self._definitions = list(map(self._read, assumptions)), branches
        self._branches: dict[int, list[Node]] = {}

    def _read(self, x: Expression) -> Node:
        def spelled(leaf: Node) -> Node | None:
            name = self._names.get(leaf.datum[0]) if leaf.op == "applied" else None
            return applied(name, len(leaf.datum[1]), *leaf.args) if name else None

        return rewrite([read(x)], spelled)[0]

    def parameters(self) -> list[Node]:
        return [*self._rates, *self._jets.values()]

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
        time, wanted = self.signals.time, self.signals.states + self.signals.inputs
        known: dict[Node, Node] = {}

        def value(x: Node) -> Node:
            if x not in known and x in definitions:
                for leaf in variables([definitions[x]]):
                    value(leaf)
                (known[x],) = substitute([definitions[x]], known)
            elif x not in known and x.op == "applied" and x.datum[0] in self._names:
                known[x] = derivative(value(applied(x.datum[0], len(x.datum[1]) - 1, time)), time)
            return known.get(x, x)

        return list(map(value, wanted))

    def output_jets(self, values: Values, jets: Sequence[Jet]) -> list[Node]:
        return [self._jets[jet] for jet in jets]

    def assumptions(self, values: Values) -> list[Node]:
        return self._assumptions

    def plant(self, values: Values) -> Plant:
        states = self.signals.states
        return Plant(self.signals.time, states, states, values.bind(self._rates), {x: x for x in states})
