"""Zeros and peaks of signals, found between the samples as well as at them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Indices

Sampling = Callable[[Floats], Floats]  # from times to an array with a row for each signal
_ZOOM = np.linspace(0, 1, 17)
_MOST_CANDIDATES = 200


def grid(first: float, last: float, breaks: Sequence[float] = (), samples: int = 1000) -> Floats:
    """Return times from first to last, with some between any two breaks."""
    cuts = np.unique([first, last, *(b for b in breaks if first < b < last)])
    cuts = cuts[np.append(np.diff(cuts) > 1e-9 * (last - first), True)]
    cuts[0] = first
    least = int(np.clip(4 * samples // len(cuts), 2, samples // 8))
    counts = np.maximum(np.ceil(samples * np.diff(cuts) / (last - first)).astype(int), least)
    return np.concatenate(
        [*(np.linspace(a, b, n + 1)[:-1] for a, b, n in zip(cuts, cuts[1:], counts)), [last]]
    )


def panels(first: float, last: float, breaks: Sequence[float], count: int) -> Floats:
    """Return the ends of at least ``count`` panels, on each of which a signal with these breaks is smooth."""
    inner = [t for t in breaks if first < t < last]
    cuts = np.unique([first, last, *inner[:: len(inner) // (8 * count) + 1]])
    counts = np.ceil(count * np.diff(cuts) / (last - first) - 1e-9).astype(int).clip(1)
    return np.unique(np.concatenate([np.linspace(a, b, n + 1) for a, b, n in zip(cuts, cuts[1:], counts)]))


def graded(cuts: Floats) -> Floats:
    """Divide the outer panels, in which a spline with open ends has as much freedom as in many others."""
    parts = np.array([0.03, 0.12, 0.3, 0.6])
    return np.unique(
        [*cuts, *(cuts[0] + parts * (cuts[1] - cuts[0])), *(cuts[-1] - parts * (cuts[-1] - cuts[-2]))]
    )


def gauss_rule(cuts: Floats, order: int = 8) -> tuple[Floats, Floats]:
    """Return the times and the weights of Gauss's rule on each panel."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def _local_peaks(values: Floats) -> NDArray[np.bool_]:
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    return (values > padded[:, :-2]) & (values >= padded[:, 2:])


def _zoom(f: Sampling, times: Floats, rows: Indices, columns: Indices, rounds: int) -> tuple[Floats, Floats]:
    """Climb from samples to the peaks next to them. Return their times and heights."""
    low, high = times[np.maximum(columns - 1, 0)], times[np.minimum(columns + 1, len(times) - 1)]
    each = np.arange(len(rows))
    for _ in range(rounds):
        t = low[:, None] + (high - low)[:, None] * _ZOOM
        values = np.nan_to_num(f(t.ravel()).reshape(-1, *t.shape)[rows, each], nan=-np.inf)
        best = values.argmax(axis=1)
        low, high = t[each, np.maximum(best - 1, 0)], t[each, np.minimum(best + 1, len(_ZOOM) - 1)]
    return t[each, best], values[each, best]


def peaks(f: Sampling, times: Floats) -> list[tuple[float, float, int]]:
    """Return the height, the time and the row of the highest local maxima, the highest first."""
    values = np.nan_to_num(f(times), nan=np.inf)
    rows, columns = np.nonzero(_local_peaks(values))
    if not len(rows):
        return []
    kept = np.argsort(-values[rows, columns])[:_MOST_CANDIDATES]
    rows, columns = rows[kept], columns[kept]
    at, heights = _zoom(f, times, rows, columns, 5)
    sampled = values[rows, columns] > heights
    at, heights = np.where(sampled, times[columns], at), np.maximum(heights, values[rows, columns])
    return sorted(zip(heights.tolist(), at.tolist(), rows.tolist()), reverse=True)


def first_zero(f: Sampling, times: Floats) -> tuple[float, int] | None:
    """Return the first time at which a signal crosses or touches zero, with the first row that does."""
    values = f(times)
    size = np.nan_to_num(np.abs(values), nan=np.inf, posinf=np.inf)
    found = [(float(times[row.argmin()]), False, i) for i, row in enumerate(size) if row.min() == 0]
    padded = np.pad(np.where(np.isfinite(size), size, 0), ((0, 0), (1, 1)))
    beside = np.maximum(padded[:, :-2], padded[:, 2:])
    crossing = np.pad(np.sign(values[:, :-1]) * np.sign(values[:, 1:]) < 0, ((0, 0), (0, 1)))
    rows, columns = np.nonzero(crossing | (_local_peaks(-size) & (size <= beside / 1.5)))
    kept = np.argsort(columns, kind="stable")[: 10 * _MOST_CANDIDATES]
    rows, columns = rows[kept], columns[kept]
    if len(rows):
        at, least = _zoom(lambda t: -np.abs(f(t)), times, rows, columns, 13)
        small = -least <= np.maximum(1e-6 * beside[rows, columns], 1e-14 * padded.max(axis=1)[rows])
        zero = small | crossing[rows, columns]
        found += zip(at[zero].tolist(), (~small[zero]).tolist(), rows[zero].tolist())
    if not found:
        return None
    earliest, is_pole, _ = min(found)  # a pole is placed only to within the samples beside it
    first = earliest + (3 * np.diff(times).max() if is_pole else 1e-4 * (times[-1] - times[0]))
    # A signal that changes sign through a pole is named only if no other one vanishes there.
    _, row, time = min((pole, row, time) for time, pole, row in found if time <= first)
    return time, row


def sign_changes(f: Sampling, times: Floats) -> tuple[Floats, Floats]:
    """Return times just before and just after each change of a signal's sign, in order."""
    signs = np.sign(np.nan_to_num(f(times)))
    columns, rows = np.nonzero(np.diff(signs).T)
    low, high, each = times[columns], times[columns + 1], np.arange(len(rows))
    for _ in range(36 if len(rows) else 0):
        stays = np.sign(f(middle := (low + high) / 2)[rows, each]) == signs[rows, columns]
        low, high = np.where(stays, middle, low), np.where(stays, high, middle)
    return low, high
