"""What every solution of a system offers, however it was found."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ..curves.scanning import Sampling, grid
from ..graph import Node
from ..values import Values
from .model import Model

OVERHANG = 0.01  # of the interval: integrators and difference quotients look a little past its ends


class Motion:
    """The signals of a model over time. ``start`` and ``end`` bound the time in which inputs act."""

    is_exact, is_stepped = True, False

    def __init__(self, model: Model, values: Values, start: float, end: float) -> None:
        self.model, self.values, self.start, self.end = model, values, start, end

    def rests(self, end: int) -> bool:
        """Return whether the motion stands still before its start (0) or after its end (1)."""
        raise NotImplementedError

    def breaks(self, last: float | None = None) -> list[float]:
        """Return the times at which a derivative of a signal may jump, at least until ``last`` or the end."""
        raise NotImplementedError

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        """Return a function of times for formulas in time and the signals."""
        raise NotImplementedError

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        """Return expressions in time that hold from start to end."""
        raise NotImplementedError

    def span(self) -> tuple[float, float]:
        """Return the times between which the signals are known."""
        slack = OVERHANG * (self.end - self.start)
        first, last = (math.inf if self.rests(end) else slack for end in (0, 1))
        return self.start - first, self.end + last

    def growing(self) -> list[str]:
        """Name the signals that grow without bound after the end."""
        return []

    def between(self, first: float, last: float, samples: int) -> Floats:
        """Return times that show all that happens between two."""
        return grid(first, last, self.breaks(), samples)

    def grid(self, samples: int = 1000) -> Floats:
        return self.between(self.start, self.end, samples)

    def evenly(self, first: float, last: float, count: int | None) -> Floats:
        """Return equally spaced times, by default enough for a table."""
        return np.linspace(first, last, count or 1001)
