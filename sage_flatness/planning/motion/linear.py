"""The motion of a linear system: time-varying coefficients, delays, predictions and series."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from sage.structure.element import Expression

from ...errors import PlanningError
from ..curves.curve import Curve
from ..curves.scanning import grid
from ..graph import Node, add, node
from ..parametrisation import Part, Term
from ..translation import expression
from ..values import Values
from .base import Motion, Supplier
from .flat_model import FlatModel
from .guards import Guard, check_constants, check_in_time, guards
from .series import Series, weighted


def bound(values: Values, terms: Sequence[Term]) -> list[Term]:
    return [Term(c, term.lag) for c, term in zip(values.bind([x.coefficient for x in terms]), terms)]


class LinearMotion(Motion):
    everywhere = True

    def __init__(self, model: FlatModel, values: Values, curve: Curve) -> None:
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

    def exact_hidden(self, leaf: Node) -> Expression:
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
        self.model.assumptions(self.values)
        self.check_curve(self.start - self._lags[-1], self.end - self._lags[0])
        self._check_coefficients()
        self.lowered(self.model.signals)
        self._check_rest()
        self.check_finite(grid(self.start, self.end, samples=256))
