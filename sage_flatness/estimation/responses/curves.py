"""The output of a plant under a known input, as a curve to fit."""

from collections.abc import Callable, Sequence

import numpy as np
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...core.arrays import Floats
from ...core.evaluation import Compiled
from ..fitting.curves import Curve, partial_parts
from ..separation import linear_unknowns
from ..symbols import mentions
from .inputs import Input, PiecewisePolynomial
from .modes import Modes
from .plant import Plant

_UNIT_STEP = PiecewisePolynomial(np.zeros(1), np.ones((1, 1)))


class ResponseCurve(Curve):
    """A response in a shape and weights. `least` gives the size below which an unknown is as good as 0."""

    def __init__(
        self, plant: Plant, shape: Sequence[Expression], u: Input, least: Callable[[Expression], float]
    ) -> None:
        self._plant, self._u, self.shape = plant, u, tuple(shape)
        self.partial_parts = partial_parts([term.coefficient for term in plant.terms], shape)
        names = list(map(str, shape))
        others = [unknown for unknown in plant.unknowns if str(unknown) not in names]
        self.amplitudes = {unknown: k for k, unknown in enumerate(others)}
        self.blocks = [[j] for j in range(len(shape))]
        self._least = np.array([least(unknown) for unknown in shape])

    def sizes(self, shapes: Floats) -> Floats:
        return np.maximum(np.abs(shapes), self._least)

    def values(self, shape: Floats, weights: Floats) -> dict[Expression, float]:
        found = dict(zip(map(str, (*self.shape, *self.amplitudes)), map(float, (*shape, *weights))))
        return {unknown: found[str(unknown)] for unknown in self._plant.unknowns}


class LinearForm:
    """The coefficients of a linear plant as one function of its shape. Its other unknowns are weights."""

    def __init__(self, plant: Plant) -> None:
        self.plant, jets = plant, plant.jets
        inner = [*plant.coefficients_of(jets.outputs), *jets.delays]
        signals = [*(x for chain in jets.inputs for x in chain), SR.one()]
        outer = [-c for c in plant.coefficients_of(signals)]
        free = [unknown for unknown in plant.symbols if not any(x.has(unknown) for x in inner)]
        weights = list(linear_unknowns(SR.sum(c * x for c, x in zip(outer, signals)), free))
        self.shape = [unknown for unknown in plant.symbols if not mentions(unknown, weights)]
        columns = [c.subs(dict.fromkeys(weights, SR.zero())) for c in outer]
        columns += [c.diff(weight) for weight in weights for c in outer]
        self.table = Compiled([*inner, *columns], self.shape)
        #: For each shape unknown that is a dead time, by how many integrations its input reaches the output.
        self.lags = {
            j: next(k for k, c in enumerate(plant.coefficients_of(chain[::-1])) if not c.is_trivial_zero())
            for delay, chain in zip(jets.delays, jets.inputs)
            for j, unknown in enumerate(self.shape)
            if unknown.is_trivially_equal(delay)
            and any(term.signal.has(x) for term in plant.terms for x in chain)
        }


class LinearCurve(ResponseCurve):
    """The response of a linear plant."""

    def __init__(self, form: LinearForm, u: Input, least: Callable[[Expression], float]) -> None:
        super().__init__(form.plant, form.shape, u, least)
        self._form = form

    def basis(self, shapes: Floats, times: Floats) -> Floats:
        basis = np.empty((1 + len(self.amplitudes), len(shapes), len(times)))
        size, ages = max(1, 2**15 // (len(times) + len(self._u.change.breaks))), times - self._u.origin
        for part in (slice(i, i + size) for i in range(0, len(shapes), size)):
            self._fill(basis[:, part].transpose(1, 0, 2), shapes[part], ages)
        return basis

    def _fill(self, basis: Floats, shapes: Floats, ages: Floats) -> None:
        jets, count = self._plant.jets, len(shapes)
        size, inner = jets.order + 1, jets.order + 1 + len(jets.delays)
        table = self._form.table(*shapes.T).reshape(-1, count if self.shape else 1).T
        table = np.broadcast_to(table, (count, table.shape[1]))
        modes = Modes(table[:, :size], max(self._u.span, ages.max(initial=0)))
        columns = table[:, inner:].reshape(count, -1, size * len(jets.delays) + 1)
        forced = basis[:, : columns.shape[1]]
        basis[:] = 0
        for k, delay in enumerate(jets.delays):
            above, lengths = columns[:, :, k * size : (k + 1) * size], table[:, size + k, None]
            used = np.flatnonzero(above.any(axis=(0, 2)))
            forced[:, used] += modes.respond(above[:, used], self._u.change, ages - lengths)
            if not delay.is_symbol():  # a symbol has the bound 0
                basis[~(lengths[:, 0] >= 0)] = np.nan
        if self._plant.is_at_rest:
            basis[:, -1] = 1
            return
        # The input at rest, the constant term and the initial conditions act as steps at the first sample.
        above = np.zeros((*basis.shape[:2], size))
        above[:, : columns.shape[1], 0] = (
            self._u.rest * columns[:, :, :-1:size].sum(axis=2) + columns[:, :, -1]
        )
        for k in range(jets.order):
            above[:, columns.shape[1] + k, 1 : size - k] = modes.below[:, k + 1 :]
        basis += modes.respond(above, _UNIT_STEP, np.broadcast_to(np.maximum(ages, 0), (count, len(ages))))

    def expansion(self, shapes: Floats, times: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        count, size = shapes.shape
        steps = 1e-6 * self.sizes(shapes).T[:, :, None]
        moved = shapes + steps * np.eye(size)[:, None]
        every = self.basis(np.concatenate([shapes[None], moved]).reshape((1 + size) * count, size), times)
        every = every.reshape(len(every), 1 + size, count, len(times))
        changes = every[:, 1:]
        changes -= every[:, :1]

        def slopes(weights: Floats) -> Floats:
            return (changes[0] + np.einsum("kjbn,bk->jbn", changes[1:], weights)) / steps

        return every[:, 0], slopes

    def slopes(self, shapes: Floats, weights: Floats, times: Floats) -> Floats:
        slopes = np.empty((len(self.shape), len(shapes), len(times)))
        centre, jumps = self.signal(shapes, weights, times), self.kinks(shapes[0], weights[0], times)[1]
        for j, direction in enumerate(np.eye(len(self.shape))):
            step = 1e-5 * self.sizes(shapes)[:, [j]]
            behind, ahead = (
                (self.signal(shapes + h * direction, weights, times) - centre) / h for h in (-step, step)
            )
            # One side is no slope if a jump passes a sample there, or if a lag turns negative.
            smaller = np.where((np.abs(behind) < np.abs(ahead)) | np.isnan(ahead), behind, ahead)
            slopes[j] = np.where(jumps[j] | np.isnan(behind + ahead), smaller, (behind + ahead) / 2)
        return slopes

    def kinks(self, shape: Floats, weights: Floats, times: Floats) -> tuple[Floats, np.ndarray]:
        grains, jumps = super().kinks(shape, weights, times)
        for j, lags in self._form.lags.items():
            grains[j], jumps[j] = self._u.step, not lags and self._u.hold == "step"
        return grains, jumps
