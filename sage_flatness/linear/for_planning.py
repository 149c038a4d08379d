"""The parametrisation of a linear system in the form that planning takes."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from functools import reduce
from math import comb

from ..coefficients.field import Coefficient
from ..core.builds import cached_property
from ..core.scalars import Exact
from ..errors import PlanningError
from ..operators.delay_element import DelayFraction
from ..operators.delays import Exponents
from ..operators.element import Operator
from ..operators.matrix import OperatorMatrix
from ..planning.errors import RequestError
from ..planning.graph import ZERO, Node, add, applied, derivative, divisors, node, number, substitute
from ..planning.motion.guards import check_constants, guards
from ..planning.parametrisation import Jet, Part, Signals, Superposition, Term
from ..planning.plant import Plant
from ..planning.translation import read
from ..planning.values import Values

#: A coefficient, exactly and as a formula, with the powers of the delays.
_Term = tuple[Coefficient, Node, Exponents]
#: A term of a linear equation: coefficient, name of the signal, order of the derivative, and lag.
Entry = tuple[Node, str, int, Exact]


class LinearParametrisation:
    """The flat output ``y = P z`` with ``z = S y``, for the equations ``F z = 0``."""

    def __init__(self, signals: Signals, P: OperatorMatrix, S: OperatorMatrix, F: OperatorMatrix) -> None:
        self.signals, self._ring, self._P, self._equations = signals, F.base_ring(), P, F
        self._delays = list(self._ring.delays())
        self._rows = dict(zip(signals.states + signals.inputs, S.rows()))
        self._names = [x.datum[0] for x in self._rows]
        self._scalars = [c for M in (P, S, F) for row in M.rows() for x in row for c in x.list() if c]
        self._fractions: dict[DelayFraction, list[dict[Exponents, Coefficient]]] = {}
        self._normalised: dict[tuple[DelayFraction, tuple[Exponents, ...]], list[list[_Term]]] = {}

    def _fraction(self, c: DelayFraction) -> list[dict[Exponents, Coefficient]]:
        if c not in self._fractions:
            self._fractions[c] = [x.monomial_coefficients() for x in (c.numerator(), c.denominator())]
        return self._fractions[c]

    @cached_property
    def _parameters(self) -> list[Node]:
        found = {x for c in self._scalars for side in self._fraction(c) for x in side.values()}
        return [*map(read, self._delays), *(read(v) for x in found for v in x.variables())]

    def parameters(self) -> list[Node]:
        return self._parameters

    def states_and_inputs(self) -> Superposition:
        sides = (side for c in self._scalars for side in self._fraction(c))
        return Superposition(self._signal_parts, any(any(e) for side in sides for e in side))

    def _lengths(self, values: Values) -> list[Exact]:
        found = [values.constant(x, "a delay") for x in self._delays]
        for x, length in zip(self._delays, found):
            if float(length) < 0:
                raise RequestError(f"the delay {x} cannot be negative, but it is {length}")
        return found

    def _split(self, c: DelayFraction, lengths: Sequence[Exact]) -> list[list[_Term]]:
        """Divide a fraction by the shortest term of its denominator. List the other terms of both sides."""
        above, below = self._fraction(c)
        sizes = {e: float(sum(n * x for n, x in zip(e, lengths))) for e in below}
        shortest = tuple(e for e in below if math.isclose(sizes[e], min(sizes.values()), rel_tol=1e-12))
        if (c, shortest) not in self._normalised:
            lead, low = reduce(operator.add, map(below.get, shortest)), shortest[0]
            if not lead:
                raise PlanningError(
                    f"the parametrisation fails for these delays, as {c.denominator()} vanishes"
                )
            advance = -sum(n * x for n, x in zip(low, self._delays))

            def term(e: tuple[int, ...], x: Coefficient) -> _Term:
                x = (x / lead).shift(advance) if any(low) else x / lead
                return x, read(x.expression()), tuple(i - j for i, j in zip(e, low))

            self._normalised[c, shortest] = [
                [term(e, x) for e, x in above.items()],
                [term(e, x) for e, x in below.items() if e not in shortest],
            ]
        return self._normalised[c, shortest]

    def _parts(self, row: Sequence[Operator], values: Values) -> list[Part]:
        lengths = self._lengths(values)

        def terms(side: list[_Term]) -> list[Term]:
            return [Term(c, values.constant(_lag(e, lengths), "a delay")) for _, c, e in side]

        return [
            Part((i, k), *map(terms, self._split(c, lengths)))
            for i, x in enumerate(row)
            for k, c in enumerate(x.list())
            if c
        ]

    def _signal_parts(self, signal: Node, values: Values) -> list[Part]:
        """Return what makes up a state, an input or one of their derivatives. Parameters are left in."""
        name, taken = signal.datum
        row = self._rows[applied(name, 0, self.signals.time)]
        return self._parts([self._ring.gen() ** len(taken) * x for x in row] if taken else row, values)

    def output_jets(self, values: Values, jets: Sequence[Jet]) -> list[Node] | None:
        time, found = self.signals.time, []
        for parts in (self._parts(row, values) for row in self._P.rows()):
            if any(part.feedback or any(float(term.lag) for term in part.forcing) for part in parts):
                return None
            found.append(
                add(c * applied(self._names[j], k, time) for (j, k), terms, _ in parts for c, _ in terms)
            )
        return [derivative(found[i], time, k) for i, k in jets]

    def assumptions(self, values: Values) -> list[Node]:
        parts = (part for row in self._P.rows() for part in self._parts(row, values))
        return divisors(term.coefficient for part in parts for term in part.forcing)

    def _entries(
        self, row: Sequence[Operator], lengths: Sequence[Exact]
    ) -> Iterator[tuple[int, int, Coefficient, Node, Exponents]]:
        for j, x in enumerate(row):
            for k, c in enumerate(x.list()):
                for term in self._split(c, lengths)[0] if c else ():
                    yield j, k, *term

    def _present_part(
        self, M: OperatorMatrix, lengths: Sequence[Exact]
    ) -> tuple[OperatorMatrix, OperatorMatrix]:
        """Shift each equation so that its latest state is at the present. Return it and its present part."""
        ring, n = self._ring, len(self.signals.states)
        rows, present = [], []
        for i in range(M.nrows()):
            row = (M[i : i + 1, :].denominator() * M[i : i + 1, :]).rows()[0]
            if exponents := [e for *_, e in self._entries(row[:n], lengths)]:
                low = min(exponents, key=lambda e: float(_lag(e, lengths)))
                shift = math.prod((d**-k for d, k in zip(ring.gens()[1:], low)), start=ring.one())
                rows.append([shift * x for x in row])
                present.append([ring.zero()] * n)
                for j, k, c, _, e in self._entries(rows[-1][:n], lengths):
                    if not float(_lag(e, lengths)):
                        present[-1][j] += ring(c) * ring.gen() ** k
        return ring.matrix(rows, M.ncols()), ring.matrix(present, n)

    def plant(self, values: Values) -> Plant:
        lengths, M, n = self._lengths(values), self._equations, len(self.signals.states)
        for _ in range(4 * n + 4):
            M, present = self._present_part(M, lengths)
            if M.nrows() <= n and present.leading_coefficient_matrix().rank() == M.nrows():
                break
            M = present.row_reduction().transformation() * M
        if M.nrows() != n or present.leading_coefficient_matrix().rank() != n:
            raise PlanningError("the equations do not determine the states from the inputs and the past")
        equations = []
        for row, own in zip(M.rows(), present.rows()):
            entries: list[Entry] = [
                (values.bind([c])[0], self._names[j], k, values.constant(_lag(e, lengths), "a delay"))
                for j, k, _, c, e in self._entries(row, lengths)
            ]
            equations.append((int(max(x.degree() for x in own)), entries))
        inverse = [
            [add(c for *_, c, _ in self._entries([x], lengths)) for x in row]
            for row in present.leading_coefficient_matrix().inverse().rows()
        ]
        check_constants(guards(values, [c for row in inverse for c in row]))
        return _observer_form(
            self.signals.time, equations, [values.bind(row) for row in inverse], self.signals.states
        )


def _lag(exponents: Sequence[int], lengths: Sequence[Exact]) -> Exact:
    return sum(n * x for n, x in zip(exponents, lengths))


def _observer_form(
    time: Node,
    equations: Sequence[tuple[int, list[Entry]]],
    inverse: Sequence[Sequence[Node]],
    states: Sequence[Node],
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
