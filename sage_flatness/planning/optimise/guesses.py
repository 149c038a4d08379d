"""Where collocation starts, and the sizes by which it measures states and inputs."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Floats, unknown_size
from ..graph import ZERO, Node, divisors, substitute, variables, walk
from ..motion.model import Model
from ..plant import Plant
from ..program import Program
from .ends import End

_WAVES = 3

#: From times to the states of the plant and the inputs.
Guess = Callable[[Floats], Floats]


class Guesses:
    """Straight lines between the ends, more or less bent. At rest on one, a vehicle is not controllable."""

    def __init__(self, model: Model, plant: Plant, ends: Sequence[End]) -> None:
        self._plant = plant
        self._leaves = [*plant.memory, *model.inputs]
        self._first, self._length = float(ends[0].time), float(ends[1].time - ends[0].time)
        given = [model.time, *model.states]
        others = dict.fromkeys(set(variables(plant.definitions)) - set(given), ZERO)
        memory = Program(substitute(plant.definitions, others), given)
        states = np.array([memory.at([end.time, *end.state]) for end in ends])
        pace = (states[1] - states[0]) / self._length
        inputs = [
            e._replace(state=x).input_or_calmest(plant, model.inputs, pace) for e, x in zip(ends, states)
        ]
        self._ends = np.hstack([states, inputs])
        self.scales = self._sizes()
        self.poles = self._poles([float(end.time) for end in ends])

    def _poles(self, times: Sequence[float]) -> list[tuple[Node, float]]:
        """List the divisors in the equations, each with a margin. A path could hop over one between nodes."""
        plant = self._plant
        kinks = {x.args[0] for x in walk(plant.rates) if x.op == "sgn"}
        found = [x for x in divisors(plant.rates) if x not in kinks and set(variables([x])) - {plant.time}]
        rows = Program(found, [plant.time, *self._leaves])([np.array(times), *self._ends.T])
        return [(x, 0.05 * min(row, key=abs)) for x, row in zip(found, rows) if row[0] * row[1] > 0]

    def _jacobians(self, sizes: Floats) -> Floats:
        """Return the slopes of the rates, times the duration, at some points near the straight line."""
        rates, s = Program(self._plant.rates, [self._plant.time, *self._leaves]), np.linspace(0.1, 0.9, 5)
        aside = 0.1 * sizes[:, None] * np.random.default_rng(0).uniform(0.3, 1, (len(sizes), len(s)))
        times, points = self._first + self._length * s, self._line(s) + aside
        nudged = rates([times, *(points[:, None] + 1e-6 * np.diag(sizes)[..., None])])
        changes = np.nan_to_num(nudged - rates([times, *points])[:, None], posinf=0, neginf=0)
        return self._length * changes.transpose(2, 0, 1) / (1e-6 * sizes)

    def _slopes(self, sizes: Floats) -> Floats:
        """Return how strongly each state and input acts on each state."""
        return np.median(np.abs(self._jacobians(sizes)), axis=0)

    def swings(self) -> float:
        """Return through how many radians the quickest oscillation that lasts turns during the move."""
        roots = np.linalg.eigvals(self._jacobians(self.scales)[..., : len(self._plant.memory)])
        return float(np.median(np.where(np.abs(roots.real) < 10, roots.imag, 0).max(axis=1, initial=0)))

    def _sizes(self) -> Floats:
        """Return how much each signal must vary, judging by the ends and by what drives what."""
        n, rates = len(self._plant.memory), self._plant.rates
        acts = np.array([x in variables(rates) for x in self._leaves])  # a position has no natural zero
        own = np.maximum(np.ptp(self._ends, axis=0), 0.1 * np.abs(self._ends).max(axis=0) * acts)
        own[own < 1e-9 * unknown_size(own.max())] = 0
        angles = variables(x.args[0] for x in walk(rates) if x.op in ("sin", "cos", "tan"))
        caps = np.maximum([1.0 if x in angles else np.inf for x in self._leaves], own)
        sizes, others = np.where(own > 0, own, 1.0), 1 - np.eye(n, len(own))
        # When each size became known. A signal is measured by earlier ones only, or a loop would shrink.
        turns = np.where(own > 0, 0, np.inf)
        for turn in range(1, 11):  # no larger than it takes to move the most sensitive state
            is_earlier = turns[:n, None] < np.maximum(turns, 1)
            effects = (self._slopes(sizes) * others * is_earlier / sizes[:n, None]).max(axis=0, initial=0)
            needed = (3 / np.maximum(effects, 1e-300)).clip(
                own, np.minimum(caps, np.where(own, 30 * own, np.inf))
            )
            # The slopes depend on the sizes, and the full step would swing about the solution.
            sizes = np.where(effects > 1e-9, np.sqrt(needed * sizes), sizes)
            turns = np.minimum(turns, np.where(effects > 1e-9, turn, np.inf))
        for _ in range(4):  # but large enough to move each
            reach = self._slopes(sizes) * sizes
            lack = (sizes[:n] / (reach.sum(axis=1) + 1e-300)).clip(1, 30)[:, None]
            drives = reach * others > 0.1 * reach.max(axis=1, keepdims=True)
            sizes = np.minimum(sizes * np.where(drives, lack, 1).max(axis=0, initial=1), caps)
        slopes = self._slopes(sizes)
        drift = np.where(slopes.diagonal() > 0, 0, 0.2 * slopes @ sizes)  # of the states that only integrate
        sizes[:n] = np.maximum(sizes[:n], np.minimum(drift, np.minimum(caps[:n], own[:n].max(initial=0))))
        return sizes

    def _line(self, s: Floats) -> Floats:
        return np.outer(self._ends[0], 1 - s) + np.outer(self._ends[1], s)

    def line(self, times: Floats) -> Floats:
        return self._line((times - self._first) / self._length)

    def bent(self, seed: int) -> Guess:
        """Return the line with waves on it, which grow with the seed but keep the equations defined."""
        heights = np.random.default_rng(seed).normal(0, 0.05 + 0.25 * seed, (len(self.scales), _WAVES))
        heights *= self.scales[:, None] / np.arange(1, _WAVES + 1)
        rates = Program(self._plant.rates, [self._plant.time, *self._leaves])

        def guess(times: Floats) -> Floats:
            s = (times - self._first) / self._length
            return self._line(s) + heights @ np.sin(np.pi * np.outer(np.arange(1, _WAVES + 1), s))

        times = self._first + self._length * np.linspace(0, 1, 200)
        for _ in range(12):
            if np.isfinite(rates([times, *guess(times)])).all():
                break
            heights /= 3
        return guess
