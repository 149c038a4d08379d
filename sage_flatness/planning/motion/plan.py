"""A finished motion with the interval that was asked for, sampled at the times that a user gives."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ...core.arrays import Floats
from ...core.scalars import Exact
from ..curves.scanning import Sampling
from ..errors import RequestError
from ..graph import Node
from ..values import entries, floats
from .base import Motion
from .guards import require_finite


class Plan:
    def __init__(self, motion: Motion, interval: Sequence[Exact]) -> None:
        self.motion, self.interval, self.model, self.values = motion, interval, motion.model, motion.values
        self.start, self.end = min(motion.start, float(interval[0])), max(motion.end, float(interval[1]))
        self._samplers: dict[tuple[Node, ...], Sampling] = {}

    def quantities(self, signals: object) -> list[Node]:
        return [self.model.bound_quantity(x, self.values) for x in entries(signals, "the signals")]

    def sample(self, formulas: Sequence[Node], times: object) -> Floats:
        """Return an array with a row for each formula, each in the shape of the times."""
        motion, given = self.motion, floats(times, "times")
        if not (flat := given.ravel()).size:
            return np.empty((len(formulas), *given.shape))
        first, last = motion.span()
        if not first <= flat.min() <= flat.max() <= last:
            raise RequestError(
                f"the plan holds from {motion.start:.6g} to {motion.end:.6g}, "
                f"but the time {flat.min() if flat.min() < first else flat.max():.6g} is asked for"
            )
        if (key := tuple(formulas)) not in self._samplers:
            self._samplers[key] = motion.sampler(formulas)
        rows = require_finite(self._samplers[key](flat), flat, self.model.labels(formulas))
        return rows.reshape(len(rows), *given.shape)


class Planned(Protocol):
    """A trajectory, as what lies below it sees it."""

    plan: Plan
