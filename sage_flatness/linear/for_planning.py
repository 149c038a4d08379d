"""Planning with linear systems: time-varying coefficients, delays, predictions and series."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.builds import cached_property
from ..errors import PlanningError
from ..planning.curves.curve import Curve
from ..planning.errors import RequestError
from ..planning.curves.interpolation import Jet
from ..planning.graph import Node, add, applied, node
from ..planning.motion.flat_map import FlatMap
from ..planning.motion.flat_model import Model
from ..planning.motion.base import Guard, Motion, Supplier, check_constants, check_in_time, guards
from ..planning.plant import Entry, Plant, observer_form
from ..planning.curves.scanning import grid
from ..planning.motion.series import Series, Term, weighted
from ..planning.translation import expression, read
from ..planning.values import Values


class Part(NamedTuple):
    """One fraction of delays on one derivative: ``w + feedback(w) = forcing(signal)``."""

    jet: Jet
    forcing: list[Term]
    feedback: list[Term]


def bound(values: Values, terms: Sequence[Term]) -> list[Term]:
    return [Term(c, term.lag) for c, term in zip(values.bind([x.coefficient for x in terms]), terms)]


class LinearModel(Model):
    def __init__(self, flat: Any) -> None:
        self._ring = flat.system().base_ring()
        super().__init__(flat, self._ring.time())
        self._delays = list(self._ring.delays())
        self._rows = dict(zip(self.states + self.inputs, flat.Q().rows() + flat.R().rows()))
        self._equations = flat.system().A().augment(-flat.system().B())
        self._fractions: dict[Any, Any] = {}
        self._normalised: dict[Any, Any] = {}
        self.has_delays = any(any(e) for c in self._scalars for side in self._fraction(c) for e in side)

    @cached_property
    def _scalars(self) -> list[Any]:
        matrices = self.flat.P(), self.flat.Q(), self.flat.R(), self._equations
        return [c for M in matrices for row in M.rows() for x in row for c in x.list() if c]

    def _fraction(self, c: Any) -> tuple[dict[Any, Any], dict[Any, Any]]:
        if c not in self._fractions:
            self._fractions[c] = tuple(x.monomial_coefficients() for x in (c.numerator(), c.denominator()))
        return self._fractions[c]

    @cached_property
    def _required(self) -> list[Node]:
        found = {x for c in self._scalars for side in self._fraction(c) for x in side.values()}
        return [*map(read, self._delays), *(read(v) for x in found for v in x.variables())]

    def required(self) -> list[Node]:
        return self._required

    def lengths(self, values: Values) -> list[Any]:
        found = [values.constant(x, "a delay") for x in self._delays]
        for x, length in zip(self._delays, found):
            if float(length) < 0:
                raise RequestError(f"the delay {x} cannot be negative, but it is {length}")
        return found

    def _split(self, c: Any, lengths: Sequence[Any]) -> list[list[tuple[Any, Node, tuple[int, ...]]]]:
        """Divide a fraction by the shortest term of its denominator. List the other terms of both sides."""
        above, below = self._fraction(c)
        sizes = {e: float(sum(n * x for n, x in zip(e, lengths))) for e in below}
        shortest = tuple(e for e in below if math.isclose(sizes[e], min(sizes.values()), rel_tol=1e-12))
        if (c, shortest) not in self._normalised:
            lead, low = sum(below[e] for e in shortest), shortest[0]
            if not lead:
                raise PlanningError(
                    f"the parametrisation fails for these delays, as {c.denominator()} vanishes"
                )
            advance = -sum(n * x for n, x in zip(low, self._delays))

            def term(e: tuple[int, ...], x: Any) -> tuple[Any, Node, tuple[int, ...]]:
                x = (x / lead).shift(advance) if any(low) else x / lead
                return x, read(x.expression()), tuple(i - j for i, j in zip(e, low))

            self._normalised[c, shortest] = [
                [term(e, x) for e, x in above.items()],
                [term(e, x) for e, x in below.items() if e not in shortest],
            ]
        return self._normalised[c, shortest]

    def _parts(self, row: Sequence[Any], values: Values) -> list[Part]:
        lengths = self.lengths(values)

        def terms(side: Any) -> list[Term]:
            return [Term(c, values.constant(_lag(e, lengths), "a delay")) for _, c, e in side]

        return [
            Part((i, k), *map(terms, self._split(c, lengths)))
            for i, x in enumerate(row)
            for k, c in enumerate(x.list())
            if c
        ]

    def parts(self, signal: Node, values: Values) -> list[Part]:
        """Return what makes up a state, an input or one of their derivatives. Parameters are left in."""
        name, taken = signal.datum
        row = self._rows[applied(name, 0, self.time)]
        return self._parts([self._ring.gen() ** len(taken) * x for x in row] if taken else row, values)

    def needs_rest(self, values: Values) -> bool:
        return any(part.feedback for x in self._rows for part in self.parts(x, values))

    def motion(self, values: Values, curve: Curve, near: Sequence[float] | None) -> Motion:
        defining = [
            t.coefficient for row in self.flat.P().rows() for p in self._parts(row, values) for t in p[1]
        ]
        check_constants(guards(values, defining))
        motion = LinearMotion(self, values, curve)
        motion.check()
        return motion

    def _definitions(self, values: Values) -> list[Node] | None:
        names, found = [x.datum[0] for x in self._rows], []
        for row in self.flat.P().rows():
            parts = self._parts(row, values)
            if any(part.feedback or any(float(term.lag) for term in part.forcing) for part in parts):
                return None
            found.append(
                add(c * applied(names[j], k, self.time) for (j, k), terms, _ in parts for c, _ in terms)
            )
        return found

    def measured_outputs(self, values: Values) -> list[Node] | None:
        return self._definitions(values) if self.flat.P().degree() < 1 else None

    def flat_map(self, values: Values) -> FlatMap:
        plant, formulas = self.plant(values), []
        for y, order in zip(plant.reduced(values.bind(self._definitions(values) or [])), self.orders):
            formulas.append(y)
            for _ in range(order):
                formulas.append(plant.rate(formulas[-1]))
        return FlatMap(self.time, formulas, [*plant.memory, *self.inputs])

    def _entries(
        self, row: Sequence[Any], lengths: Sequence[Any]
    ) -> Iterator[tuple[int, int, Any, Node, Any]]:
        for j, x in enumerate(row):
            for k, c in enumerate(x.list()):
                for term in self._split(c, lengths)[0] if c else ():
                    yield j, k, *term

    def _present_part(self, M: Any, lengths: Sequence[Any]) -> tuple[Any, Any]:
        """Shift each equation so that its latest state is at the present. Return it and its present part."""
        ring, n = self._ring, len(self.states)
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
        lengths, M, n = self.lengths(values), self._equations, len(self.states)
        for _ in range(4 * n + 4):
            M, present = self._present_part(M, lengths)
            if M.nrows() <= n and present.leading_coefficient_matrix().rank() == M.nrows():
                break
            M = present.row_reduction().transformation() * M
        if M.nrows() != n or present.leading_coefficient_matrix().rank() != n:
            raise PlanningError("the equations do not determine the states from the inputs and the past")
        names = [x.datum[0] for x in self._rows]
        equations = []
        for row, own in zip(M.rows(), present.rows()):
            entries: list[Entry] = [
                (values.bind([c])[0], names[j], k, values.constant(_lag(e, lengths), "a delay"))
                for j, k, _, c, e in self._entries(row, lengths)
            ]
            equations.append((int(max(x.degree() for x in own)), entries))
        inverse = [
            [add(c for *_, c, _ in self._entries([x], lengths)) for x in row]
            for row in present.leading_coefficient_matrix().inverse().rows()
        ]
        check_constants(guards(values, [c for row in inverse for c in row]))
        return observer_form(self.time, equations, [values.bind(row) for row in inverse], self.states)


def _lag(exponents: Sequence[int], lengths: Sequence[Any]) -> Any:
    return sum(n * x for n, x in zip(exponents, lengths))


class LinearMotion(Motion):
    everywhere = True

    def __init__(self, model: LinearModel, values: Values, curve: Curve) -> None:
        super().__init__(model, values, curve)
        self._parts = {x: model.parts(x, values) for x in model.states + model.inputs}
        self._lags = sorted({0.0, *(float(t.lag) for p in self._all_parts() for t in p.forcing)})
        self.start += self._lags[0]
        self.end += self._lags[-1] if curve.rests(1) else 0
        self.series: dict[Node, Series] = {}

    def _all_parts(self) -> list[Part]:
        return [part for parts in self._parts.values() for part in parts]

    def formula(self, signal: Node) -> Node:
        model = self.model
        if any(signal.datum[0] == y.datum[0] for y in model.outputs):
            return signal
        if signal not in self._formulas:
            terms = []
            for jet, *sides in self._parts.get(signal) or model.parts(signal, self.values):
                forcing, feedback = (bound(self.values, side) for side in sides)
                if feedback:
                    terms.append(node("hidden", datum=(signal.datum, jet)))
                    self.series[terms[-1]] = Series(self, jet, forcing, feedback)
                else:
                    terms += [
                        weighted(x, model.outputs[jet[0]].datum[0], jet[1], model.time) for x in forcing
                    ]
            self._formulas[signal] = add(terms)
        return self._formulas[signal]

    def supplier(self, hidden: Sequence[Node]) -> Supplier:
        return lambda times, curve: [self.series[x](times, curve) for x in hidden]

    def exact_hidden(self, leaf: Node) -> Any:
        return self.series[leaf].exact()

    def breaks(self, last: float | None = None) -> list[float]:
        last = self.end if last is None else last
        self.lowered(self.model.signals)
        direct = np.add.outer(self.curve.breaks(), self._lags).ravel()
        found = [direct]
        for series in self.series.values():
            count = series.lattice.reach(last - self.start)
            found.append(np.add.outer(direct, series.lattice.offsets[:count]).ravel())
        times = np.unique(np.concatenate(found))
        return times[times <= last].tolist()

    def growing(self) -> list[str]:
        """Name the signals whose series grow without bound."""
        return list(dict.fromkeys(x.datum[0][0] for x, series in self.series.items() if series.grows()))

    def _check_coefficients(self) -> None:
        """Look for poles of each coefficient while the signal that it multiplies can move."""
        curve = self.curve
        spans: dict[tuple[float, float], list[Node]] = defaultdict(list)
        for (_, k), forcing, feedback in self._all_parts():
            for c, lag in forcing:
                first = curve.first + float(lag) if k and curve.rests(0) else self.start
                last = curve.last + float(lag) if k and curve.rests(1) else self.end
                spans[first, min(last, self.end)].append(c)
            for c, _ in feedback:
                spans[curve.first + min(float(term.lag) for term in forcing), self.end].append(c)
        for (first, last), coefficients in sorted(spans.items()):
            pairs: list[Guard] = guards(self.values, coefficients)
            if check_constants(pairs) and first < last:
                check_in_time(pairs, self.model.time, grid(first, last))

    def _check_rest(self) -> None:
        curve, model = self.curve, self.model
        times = np.linspace(curve.first, curve.last, 33)
        for leaf, series in self.series.items():
            i, name = series.jet[0], leaf.datum[0][0]
            sizes = [np.abs(curve(i, k, times)) for k in range(model.orders[i] + 1)]
            moving = [k for k, x in enumerate(sizes) if x[0] > 1e-10 * x.max()]
            # The highest derivative may jump, since it only makes an input jump.
            if jumps := [k for k in moving if 0 < k < model.orders[i] or (k and not curve.rests(0))]:
                raise PlanningError(
                    f"{name} needs a series of delays, so the flat output must start from rest, but "
                    f"{expression(model.jet_leaf((i, jumps[0])))} is not zero at time {curve.first:.6g}"
                )
            if series.gain is None and 0 in moving:
                raise PlanningError(
                    f"the series of delays in {name} has no constant sum unless "
                    f"{model.label(model.outputs[i])} starts from 0"
                )

    def check(self) -> None:
        self.check_curve(self.start - self._lags[-1], self.end - self._lags[0])
        self._check_coefficients()
        self.lowered(self.model.signals)
        self._check_rest()
        self.check_finite(grid(self.start, self.end, samples=256))
