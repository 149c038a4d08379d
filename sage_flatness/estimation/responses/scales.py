"""Plausible values for the unknowns of a plant, from their units and the sizes of a record."""

from collections.abc import Sequence

import numpy as np
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...core.arrays import Floats
from ..fitting.projection import Problem
from ..fitting.samples import spread
from ..fitting.starting_values import Role, Trials, units
from .inputs import Input
from .plant import Plant


class Units:
    """The powers of time, of the output and of the input in each unknown, and which are seldom negative."""

    def __init__(self, plant: Plant) -> None:
        jets, self.is_linear = plant.jets, plant.is_linear
        shifts = SR.prod([(delay / jets.t).exp() for delay in jets.delays])
        found = units(SR.sum(c * x for c, x in plant.terms) * shifts, [jets.t, *jets.symbols])
        orders = range(jets.order + 1)
        base = [(1, 0, 0), *((-k, 1, 0) for k in orders), *((-k, 0, 1) for _ in jets.inputs for k in orders)]
        self.powers = {str(x): np.zeros(3) for x in plant.symbols}
        self.powers |= {name: (np.array(powers) @ base).round(4) for name, powers in found.items()}
        self.powers |= {str(x): np.array([-k, 1, 0]) for k, x in enumerate(plant.constants)}
        self.delays = {str(delay) for delay in jets.delays if delay.is_symbol()}
        lead = plant.terms[0].coefficient
        #: The unknowns that cannot pass through 0, as a pole would pass through infinity.
        self.lags = {
            str(v) for v in lead.variables() if plant.is_linear and (lead.diff(v) * v / lead).is_numeric()
        }
        self.positive = {
            str(v)
            for c, x in plant.terms
            if x.has(jets.outputs[0]) or not plant.is_linear
            for v in c.variables()
        }
        self.positive |= {str(v) for c in plant.coefficients_of(jets.outputs) for v in c.variables()}


class Scales:
    """The sizes that one record suggests."""

    def __init__(self, units: Units, u: Input, y: Floats) -> None:
        self.units, self._u = units, u
        y = np.sort(y[spread(len(y), 2000)])
        y = y[len(y) // 50 : len(y) - len(y) // 50]  # without outliers
        sizes = [np.ptp(x) if units.is_linear and np.ptp(x) else np.abs(x).max() for x in (y, u.u)]
        self._sizes = np.array([size or 1.0 for size in sizes])
        #: The longest dead time that the record can show.
        self.reach = float(u.times[-1] - u.times[u.first_move(0.1)]) or u.span

    def size(self, unknown: Expression, time: float | Floats) -> Floats:
        """Return the size of an unknown in a plant with this time scale."""
        powers = self.units.powers[str(unknown)]
        return time ** powers[0] * (self._sizes ** powers[1:]).prod()

    def typical(self, unknown: Expression) -> float:
        return float(self.size(unknown, self._u.span))

    def least(self, unknown: Expression) -> float:
        return min(float(self.size(unknown, self._u.step)), self.typical(unknown))

    def draw(self, unknowns: Sequence[Expression], count: int, random: np.random.Generator) -> Floats:
        """Return random values. In each row they share a time scale, roughly."""
        span, shapes = self._u.span, np.empty((count, len(unknowns)))
        shortest = np.where(random.random(count) < 0.5, span / 100, min(self._u.step / 2, span / 100))
        times = shortest * (span / shortest) ** random.random(count)
        for j, unknown in enumerate(unknowns):
            name, (coin, share) = str(unknown), random.random((2, count))
            shapes[:, j] = self.size(unknown, times * np.exp(random.normal(0, 0.7, count)))
            if name in self.units.delays:
                shapes[:, j] = np.where(
                    coin < 0.4, share**2 * self.reach, share * shapes[:, j].clip(0, self.reach)
                )
                continue
            if not self.units.powers[name].any():
                shapes[:, j] *= 0.03 * 150**share
            shapes[coin < (0.05 if name in self.units.positive else 0.4), j] *= -1
        return shapes


class PlantTrials(Trials):
    """A seeded source of trial values for some unknowns of a plant."""

    def __init__(self, unknowns: Sequence[Expression], scales: Scales, problem: Problem) -> None:
        super().__init__([Role(0, 0, 0, None)] * len(unknowns), problem)
        self._unknowns, self._scales = unknowns, scales

    def draw(self, count: int, frequencies: Floats | None = None) -> Floats:
        return self._boxed(self._scales.draw(self._unknowns, count, self._random))
