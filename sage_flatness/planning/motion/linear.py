"""The motion of a linear system: time-varying coefficients, delays, predictions and series."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...errors import PlanningError
from ..curves.curve import Curve
from ..curves.scanning import grid
from ..graph import Node, add, applied, node
from ..parametrisation import Part, Term
from ..program import Program
from ..translation import expression
from ..values import Values
from .along_curve import FlatMotion, Supplier
from .flat_model import FlatModel
from .guards import Guard, check_constants, check_in_time, guards
from .response import ResponseSignals
from .series import Series, weighted

_ACCURACY = 1e-5


def bound(values: Values, terms: Sequence[Term]) -> list[Term]:
    return [Term(c, term.lag) for c, term in zip(values.bind([x.coefficient for x in terms]), terms)]


class LinearMotion(FlatMotion):
    def __init__(self, model: FlatModel, values: Values, curve: Curve) -> None:
        super().__init__(model, values, curve)
        self._parts = {x: model.parts(x, values) for x in model.states + model.inputs}
        self.responses = [ResponseSignals(x, values, model.time, curve) for x in model.responses(values)]
        self._lags = sorted(
            {0.0, *(float(t.lag) for p in self._all_parts() for t in p.forcing)}.union(
                *(x.lags for x in self.responses if x.output is not None)
            )
        )
        self.start += self._lags[0]
        self.end += self._lags[-1] if curve.rests(1) else 0
        self.series: dict[Node, Series] = {}
        self._earliest = max((x.hold_from(self.start) for x in self.responses), default=-math.inf)

    def span(self) -> tuple[float, float]:
        return self._earliest, math.inf

    def _all_parts(self) -> list[Part]:
        return [part for parts in self._parts.values() for part in parts]

    def formula(self, signal: Node) -> Node:
        model = self.model
        if any(signal.datum[0] == y.datum[0] for y in model.outputs):
            return signal
        if signal not in self._formulas:
            terms = [model.known(signal, self.values)]
            if self.responses:
                terms.append(node("hidden", datum=(signal.datum, None)))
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
        solved = [x for x in hidden if x not in self.series]
        wanted = [(name, len(taken)) for (name, taken), _ in (x.datum for x in solved)]

        def supply(times: Floats, curve: Curve) -> list[Floats]:
            parts = zip(*(response(wanted, times, curve) for response in self.responses))
            found = {x: reduce(np.add, terms) for x, terms in zip(solved, parts)}
            return [found[x] if x in found else self.series[x](times, curve) for x in hidden]

        return supply

    def exact_hidden(self, leaf: Node) -> Expression:
        if leaf not in self.series:
            raise PlanningError(
                f"{leaf.datum[0][0]} is known by its values only: sample it, or plan with expanded()"
            )
        return self.series[leaf].exact()

    def breaks(self, last: float | None = None) -> list[float]:
        last = self.end if last is None else last
        self.lowered(self.model.signals)
        direct = np.add.outer(self.curve.breaks(), self._lags).ravel()
        found = [direct, *(x.breaks(last) for x in self.responses)]
        for series in self.series.values():
            count = series.lattice.reach(last - self.start)
            found.append(np.add.outer(direct, series.lattice.offsets[:count]).ravel())
        times = np.unique(np.concatenate(found))
        return times[times <= last].tolist()

    def growing(self) -> list[str]:
        names = [x.datum[0][0] for x, series in self.series.items() if series.grows()]
        return list(dict.fromkeys([*names, *(name for x in self.responses for name in x.growing())]))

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
        if self.responses:
            spans[self.start, self.end] += self.model.source.parameters()
        spans[self.start, self.end] += [self.model.known(x, self.values) for x in self._parts]
        for (first, last), coefficients in sorted(spans.items()):
            pairs: list[Guard] = guards(self.values, coefficients)
            if check_constants(pairs) and first < last:
                check_in_time(pairs, self.model.time, grid(first, last))

    def _check_rest(self) -> None:
        curve, model = self.curve, self.model
        times = np.linspace(curve.first, curve.last, 33)
        endless: list[tuple[int | None, str, Node | None]] = [
            (x.jet[0], leaf.datum[0][0], x.gain) for leaf, x in self.series.items()
        ]
        endless += [(x.output, "the plan", None) for x in self.responses if not x.is_finite]
        for i, name, gain in endless:
            if i is None:
                continue
            sizes = [np.abs(curve(i, k, times)) for k in range(model.orders[i] + 1)]
            moving = [k for k, x in enumerate(sizes) if x[0] > 1e-10 * x.max()]
            # The highest derivative may jump, since it only makes an input jump.
            if jumps := [k for k in moving if 0 < k < model.orders[i] or (k and not curve.rests(0))]:
                raise PlanningError(
                    f"{name} needs a series of delays, so the flat output must start from rest, but "
                    f"{expression(model.jet_leaf((i, jumps[0])))} is not zero at time {curve.first:.6g}"
                )
            if gain is None and 0 in moving:
                raise PlanningError(
                    f"the series of delays in {name} has no constant sum unless "
                    f"{model.label(model.outputs[i])} starts from 0"
                )

    def _check_equations(self) -> None:
        """Put the signals that were found numerically into the user's equations."""
        assert self.model.superposition
        time, times = self.model.time, self.start + (self.end - self.start) * (np.arange(60) + 0.382) / 60
        for i, (entries, known) in enumerate(self.model.superposition.equations(self.values)):
            terms = list(Program([known, *(c for c, *_ in entries)], [time])([times]))
            for lag in {float(lag) for *_, lag in entries}:
                own = [j for j, entry in enumerate(entries) if float(entry[3]) == lag]
                rows = self.sampler([applied(*entries[j][1:3], time) for j in own])(times - lag)
                for j, row in zip(own, rows):
                    terms[j + 1] = terms[j + 1] * row
            if (error := np.abs(np.sum(terms, axis=0)).max()) > _ACCURACY * (size := np.abs(terms).max()):
                raise PlanningError(
                    f"rounding spoils this plan: equation {i + 1} has a relative error of {error / size:.1g}"
                    + '; try flat_output(algorithm="series")' * any(x.is_finite for x in self.responses)
                )

    def check(self) -> None:
        self.model.assumptions(self.values)
        self.check_curve(self.start - self._lags[-1], self.end - self._lags[0])
        self._check_coefficients()
        self.lowered(self.model.signals)
        self._check_rest()
        for response in self.responses:
            response.check(self.start, self.end)
        if self.responses:
            self._check_equations()
        self.check_finite(grid(self.start, self.end, samples=256))
