"""The parametrisation of a linear system in the form that planning takes."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from functools import reduce
from math import comb

from ..coefficients.field import Coefficient
from ..coefficients.printing import expression
from ..coefficients.quotient import Quotient, rational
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
from ..planning.parametrisation import Entry, Part, Response, Signals, Superposition, Term
from ..planning.plant import Plant
from ..planning.translation import read
from ..planning.values import Values
from .recursions import Recursions
from .signals import System
from .weight_equations import responses

#: A coefficient, exactly and as a formula, with the powers of the delays.
_Term = tuple[Coefficient, Node, Exponents]


class LinearParametrisation:
    """The flat output ``y = P z`` with ``z = S y + offsets``, plus what some recursions add.

    Those compensate for known terms that have no offsets. If ``is_implicit``, they also stand for ``S``.
    """

    is_linear = True

    def __init__(
        self,
        signals: Signals,
        system: System,
        P: OperatorMatrix | None,
        S: OperatorMatrix,
        offsets: Sequence[Quotient],
        recursions: Recursions | None,
        is_implicit: bool,
    ) -> None:
        self.signals, self._system, self._ring, self._P = signals, system, S.base_ring(), P
        self._recursions, self._is_implicit = recursions, is_implicit
        # The known terms are the last column, which acts on the constant 1.
        self._equations = system._matrix.augment(
            S.from_lines("row", [[(-g,) if g else ()] for g in system._known], 1)
        )
        self._delays = list(self._ring.delays())
        self._rows = dict(zip(signals.states + signals.inputs, S.rows()))
        self._names = [x.datum[0] for x in self._rows]
        self._offsets = {name: read(expression(x)) if x else ZERO for name, x in zip(self._names, offsets)}
        matrices = [S, self._equations, *([] if P is None else [P])]
        self._scalars = [c for M in matrices for row in M.rows() for x in row for c in x.list() if c]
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
        has_delays = any(any(e) for side in sides for e in side)
        return Superposition(
            self._signal_parts, self._offset, self._responses, self._residuals, has_delays, self._otherwise
        )

    def _otherwise(self) -> LinearParametrisation | None:
        """A denominator with varying coefficients can have poles that its series does not have."""
        scalars, system = self._ring.scalars, self._system
        if all(
            scalars.is_constant(c.denominator().value[0])
            for row in self._rows.values()
            for x in row
            for c in x.list()
        ):
            return None
        return by_recursions(
            self.signals, system, self._P, Recursions(system._matrix, system._known, self._P)
        )

    def _offset(self, signal: Node) -> Node:
        return derivative(self._offsets[signal.datum[0]], self.signals.time, len(signal.datum[1]))

    def _responses(self, values: Values) -> list[Response]:
        if self._recursions is None:
            return []
        self._lengths(values)
        return responses(self._recursions, self._system, values, self._is_implicit)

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

            def divided(e: tuple[int, ...], x: Coefficient) -> _Term:
                x = (x / lead).shift(advance) if any(low) else x / lead
                return x, read(x.expression()), tuple(i - j for i, j in zip(e, low))

            self._normalised[c, shortest] = [
                [divided(e, x) for e, x in above.items()],
                [divided(e, x) for e, x in below.items() if e not in shortest],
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

    def outputs(self, values: Values) -> list[Node] | None:
        if self._P is None:
            return None
        time, found = self.signals.time, []
        for parts in (self._parts(row, values) for row in self._P.rows()):
            if any(part.feedback or any(float(term.lag) for term in part.forcing) for part in parts):
                return None
            found.append(
                add(c * applied(self._names[j], k, time) for (j, k), terms, _ in parts for c, _ in terms)
            )
        return found

    def assumptions(self, values: Values) -> list[Node]:
        parts = (
            part for row in (() if self._P is None else self._P.rows()) for part in self._parts(row, values)
        )
        return divisors(term.coefficient for part in parts for term in part.forcing)

    def _entries(
        self, row: Sequence[Operator], lengths: Sequence[Exact]
    ) -> Iterator[tuple[int, int, Coefficient, Node, Exponents]]:
        for j, x in enumerate(row):
            for k, c in enumerate(x.list()):
                for found in self._split(c, lengths)[0] if c else ():
                    yield j, k, *found

    def _terms(self, row: Sequence[Operator], values: Values) -> tuple[list[Entry], Node]:
        """Return the terms of an equation that is polynomial in the delays, and its known term."""
        lengths = self._lengths(values)
        entries = [
            (values.bind([c])[0], self._names[j], k, values.constant(_lag(e, lengths), "a delay"))
            for j, k, _, c, e in self._entries(row[:-1], lengths)
        ]
        return entries, add(values.bind([c for _, k, _, c, _ in self._entries(row[-1:], lengths) if not k]))

    def _residuals(self, values: Values) -> list[tuple[list[Entry], Node]]:
        rows = (self._equations[i : i + 1, :] for i in range(self._equations.nrows()))
        return [self._terms((row.denominator() * row).rows()[0], values) for row in rows]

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
        equations = [
            (int(max(x.degree() for x in own)), *self._terms(row, values))
            for row, own in zip(M.rows(), present.rows())
        ]
        inverse = [
            [add(c for *_, c, _ in self._entries([x], lengths)) for x in row]
            for row in present.leading_coefficient_matrix().inverse().rows()
        ]
        check_constants(guards(values, [c for row in inverse for c in row]))
        return _observer_form(
            self.signals.time, equations, [values.bind(row) for row in inverse], self.signals.states
        )


def by_recursions(
    signals: Signals, system: System, P: OperatorMatrix | None, recursions: Recursions
) -> LinearParametrisation:
    """Return the parametrisation in which the recursions give everything."""
    F, count = system._matrix, len(signals.outputs)
    nothing = F.from_lines("row", [[()] * count] * F.ncols(), count)
    return LinearParametrisation(signals, system, P, nothing, [rational(0)] * F.ncols(), recursions, True)


def dynamics(signals: Signals, system: System) -> LinearParametrisation:
    """Return the equations alone, as the parametrisation by no output."""
    F = system._matrix
    nothing = F.from_lines("row", [[]] * F.ncols(), 0)
    return LinearParametrisation(signals, system, None, nothing, [rational(0)] * F.ncols(), None, False)


def _lag(exponents: Sequence[int], lengths: Sequence[Exact]) -> Exact:
    return sum(n * x for n, x in zip(exponents, lengths))


def _observer_form(
    time: Node,
    equations: Sequence[tuple[int, list[Entry], Node]],
    inverse: Sequence[Sequence[Node]],
    states: Sequence[Node],
) -> Plant:
    """Realise equations, given the inverse leading matrix and the order of each in the present states.

    An equation is written as ``sum D^m b_m = 0``, which takes no derivative of an input that it can avoid.
    """
    memory, definitions, rates, tops = [], [], [], []  # type: list[Node], list[Node], list[Node], list[Node]
    for row, (order, entries, known) in enumerate(equations):
        parts = [known] + [ZERO] * order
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
