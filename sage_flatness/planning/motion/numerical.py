"""A solution that is known as polynomials on pieces, and how well any solution meets the equations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...errors import UndecidedError
from ..curves.chebyshev import Table
from ..curves.scanning import gauss_rule
from ..graph import Node, substitute, variables
from ..plant import present
from ..program import Program
from ..taylor import next_derivative
from ..values import Values
from .base import Motion, Sampling
from .model import Model

LARGEST_JUMP = 1e-6  # of a state, relative to its range


class NumericalMotion(Motion):
    """The table holds the state of the plant, and then the inputs."""

    is_exact = False

    def __init__(self, model: Model, values: Values, table: Table) -> None:
        super().__init__(model, values, table.breaks[0], table.breaks[-1])
        self.table, self._plant = table, model.plant(values)

    @cached_property
    def _resting(self) -> list[bool]:
        plant = self._plant
        rates = np.abs(self.sampler(plant.rates)(self.grid(64)))
        is_steady = plant.time not in variables(plant.rates)
        return [is_steady and bool((rates[:, j] <= 1e-8 * rates.max(axis=1)).all()) for j in (0, -1)]

    def rests(self, end: int) -> bool:
        return self._resting[end]

    def span(self) -> tuple[float, float]:
        first, last = (np.inf if self.rests(end) else 1e-9 * (self.end - self.start) for end in (0, 1))
        return self.start - first, self.end + last

    def breaks(self, last: float | None = None) -> list[float]:
        return self.table.breaks

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        model, memory = self.model, list(self._plant.memory)
        reduced = self._plant.reduced(formulas)
        leaves = [model.time, *memory, *model.inputs]
        rates = [self.table.derivative(k + 1) for k in range(model.depth(variables(reduced)))]
        for k, _ in enumerate(rates, 1):
            leaves += [next_derivative(u, k) for u in model.inputs]
        program = Program(reduced, leaves)

        def sample(times: Floats) -> Floats:
            moving = (times >= self.start) & (times <= self.end)
            return program(
                [times, *self.table(times), *(x * moving for r in rates for x in r(times)[len(memory) :])]
            )

        return sample

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        raise UndecidedError("a numerical plan has no formulas: use its values")


def sampled(motion: Motion, formulas: Sequence[Node], times: Floats) -> Floats:
    """Return the values of formulas that may hold delayed signals."""
    time = motion.model.time
    leaves = [x for x in variables(formulas) if x is not time]
    rows: dict[Node, Floats] = {}
    for argument in {x.args[0] for x in leaves}:  # there is one for each delay
        own = [x for x in leaves if x.args[0] is argument]
        sampler = motion.sampler([present(x, time) for x in own])
        rows.update(zip(own, sampler(Program([argument], [time])([times])[0])))
    return Program(formulas, [time, *rows])([times, *rows.values()])


def gaps(motion: Motion, cuts: Floats) -> Floats:
    """Return by how much each state's change on each panel misses the integral of its rate.

    The unit is the state's range plus the distance that it travels. Unlike a simulation, this is as
    accurate for an unstable system as for a stable one.
    """
    plant = motion.model.plant(motion.values)
    times, weights = gauss_rule(cuts, 6)
    rates = sampled(motion, substitute(plant.rates, dict(zip(plant.memory, plant.definitions))), times)
    steps = (rates * weights).reshape(len(rates), len(cuts) - 1, 6).sum(axis=2)
    states = sampled(motion, plant.definitions, cuts)
    sizes = np.ptp(states, axis=1) + np.abs(steps).sum(axis=1) + 1e-6 * np.abs(states).max(axis=1)
    return (np.diff(states) - steps) / (sizes + 1e-6 * sizes.max(initial=0) + 1e-300)[:, None]


def defect(motion: Motion) -> float:
    """Return the largest sum of such gaps since the start."""
    return float(np.abs(gaps(motion, motion.grid(400)).cumsum(axis=1)).max(initial=0))
