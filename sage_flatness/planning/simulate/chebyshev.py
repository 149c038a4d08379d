"""Signals stored as Chebyshev series on pieces, for an integrator to look up."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from ...core.arrays import Floats
from ..curves.scanning import grid

_DEGREE = 12
_NODES = chebyshev.chebpts1(_DEGREE + 1)  # none at the ends, where a signal may jump
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_ORDERS = np.arange(_DEGREE + 1)
_MOST_HALVINGS = 8


def nodes(first: float | Floats, last: float | Floats) -> Floats:
    return first + (last - first) * (1 + _NODES) / 2


class Table:
    """``series[p]`` has a column for each signal between ``breaks[p]`` and the next break."""

    def __init__(self, breaks: Sequence[float], series: Sequence[Floats] = ()) -> None:
        self.breaks, self.series = list(breaks), [np.asarray(x) for x in series]

    @classmethod
    def fitted(
        cls, signals: Callable[[Floats], Floats], first: float, last: float, breaks: Sequence[float]
    ) -> Table:
        """Tabulate signals that are smooth between some breaks."""
        cuts = grid(first, last, breaks, 32)
        low, high, scale = cuts[:-1], cuts[1:], np.zeros(1)
        done: list[tuple[float, Floats]] = []
        for halvings in range(_MOST_HALVINGS + 1):
            times = nodes(low[:, None], high[:, None])
            values = signals(times.ravel()).reshape(-1, *times.shape).transpose(1, 2, 0)
            scale = np.maximum(scale, np.abs(values).max(axis=(0, 1)))
            series = _TO_SERIES @ values
            allowed = 1e-13 * 4**halvings * np.maximum(scale, 1e-3 * scale.max(initial=0))
            good = (np.abs(series[:, -2:]) <= allowed).all(axis=(1, 2)) | (halvings == _MOST_HALVINGS)
            done += zip(low[good].tolist(), series[good])
            middle = (low + high)[~good] / 2
            low, high = np.concatenate([low[~good], middle]), np.concatenate([middle, high[~good]])
            if good.all():
                break
        done.sort(key=lambda piece: piece[0])
        return cls([*(a for a, _ in done), last], [series for _, series in done])

    def append(self, last: float, values: Floats) -> None:
        """Add a piece from the values at its nodes, with a row for each node."""
        self.breaks.append(last)
        self.series.append(_TO_SERIES @ values)

    def at(self, time: float, order: int = 0) -> Floats:
        p = min(max(bisect_right(self.breaks, time) - 1, 0), len(self.series) - 1)
        half = (self.breaks[p + 1] - self.breaks[p]) / 2
        s = min(max((time - self.breaks[p]) / half - 1, -1.0), 1.0)
        if order:
            return chebyshev.chebval(s, chebyshev.chebder(self.series[p], order)) / half**order
        return np.cos(_ORDERS * np.arccos(s)) @ self.series[p]

    def __call__(self, times: Floats) -> Floats:
        breaks, series = np.array(self.breaks), np.array(self.series)
        p = np.searchsorted(breaks[1:-1], times, "right")
        angles = np.arccos(np.clip(2 * (times - breaks[p]) / np.diff(breaks)[p] - 1, -1, 1))
        return sum((np.cos(k * angles) * series[p, k].T for k in _ORDERS), np.zeros(1))
