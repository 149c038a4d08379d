"""Signals stored as Chebyshev series on pieces."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from ...core.arrays import Floats
from .scanning import grid

_DEGREE = 12
_NODES = chebyshev.chebpts1(_DEGREE + 1)  # none at the ends, where a signal may jump
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_ORDERS = np.arange(_DEGREE + 1)
_MOST_HALVINGS, _MOST_PIECES = 24, 8192


def nodes(first: float | Floats, last: float | Floats) -> Floats:
    return first + (last - first) * (1 + _NODES) / 2


class Table:
    """``series[p]`` has a column for each signal between ``breaks[p]`` and the next break."""

    def __init__(self, breaks: Sequence[float], series: Sequence[Floats] = ()) -> None:
        self.breaks, self.series = list(breaks), [np.asarray(x) for x in series]

    @classmethod
    def fitted(
        cls,
        signals: Callable[[Floats], Floats],
        first: float,
        last: float,
        breaks: Sequence[float],
        pieces: int = 32,
    ) -> Table:
        """Tabulate signals that are smooth between some breaks. Steep parts and kinks get short pieces."""
        cuts = grid(first, last, breaks, pieces)
        low, high, scale = cuts[:-1], cuts[1:], np.zeros(1)
        done: list[tuple[float, Floats]] = []
        for halvings in range(_MOST_HALVINGS + 1):
            times = nodes(low[:, None], high[:, None])
            values = signals(times.ravel()).reshape(-1, *times.shape).transpose(1, 2, 0)
            scale = np.maximum(scale, np.abs(values).max(axis=(0, 1)))
            series = _TO_SERIES @ values
            # Rounding errors in the signals do not shrink with the pieces, so the demand eases.
            allowed = min(1e-13 * 4**halvings, 1e-8) * np.maximum(scale, 1e-3 * scale.max(initial=0))
            good = (np.abs(series[:, -2:]) <= allowed).all(axis=(1, 2))
            good |= halvings == _MOST_HALVINGS or len(low) > max(_MOST_PIECES, 4 * len(cuts))
            done += zip(low[good].tolist(), series[good])
            middle = (low + high)[~good] / 2
            low, high = np.concatenate([low[~good], middle]), np.concatenate([middle, high[~good]])
            if good.all():
                break
        done.sort(key=lambda piece: piece[0])
        return cls([*(a for a, _ in done), last], [series for _, series in done])

    @classmethod
    def of_polynomials(cls, signals: Callable[[Floats], Floats], cuts: Floats, degree: int) -> Table:
        """Tabulate signals that are polynomials between some cuts."""
        times = nodes(cuts[:-1, None], cuts[1:, None])
        series = _TO_SERIES @ signals(times.ravel()).reshape(-1, *times.shape).transpose(1, 2, 0)
        return cls(cuts.tolist(), list(series * (degree >= _ORDERS)[:, None]))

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

    def derivative(self, order: int) -> Table:
        halves = np.diff(self.breaks)[:, None, None] / 2
        series = chebyshev.chebder(np.array(self.series), order, axis=1) / halves**order
        return Table(self.breaks, list(np.pad(series, ((0, 0), (0, _DEGREE + 1 - series.shape[1]), (0, 0)))))

    def __call__(self, times: Floats) -> Floats:
        """Return a row for each signal. Beyond the ends they keep their values."""
        order = slice(None) if (times[1:] >= times[:-1]).all() else np.argsort(times)
        breaks, rising = np.array(self.breaks), times[order]
        cuts = np.array([0, *np.searchsorted(rising, breaks[1:-1]), len(times)])
        begins, halves = (np.repeat(x, np.diff(cuts)) for x in (breaks[:-1], np.diff(breaks) / 2))
        powers = chebyshev.chebvander(np.clip((rising - begins) / halves - 1, -1, 1), _DEGREE).T
        found = np.empty((self.series[0].shape[1], len(times)))
        for p in np.flatnonzero(np.diff(cuts)):
            found[:, cuts[p] : cuts[p + 1]] = self.series[p].T @ powers[:, cuts[p] : cuts[p + 1]]
        found[:, order] = found.copy()
        return found
