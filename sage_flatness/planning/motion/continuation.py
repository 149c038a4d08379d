"""Following the states and inputs along a curve of the flat output, in steps that keep to one branch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ..curves.curve import Curve
from .flat_map import STRIDE, FlatMap

_SHORTEST_STEP = 1e-9  # of the interval
_MOST_SETBACKS = 60
_SHARPEST_BEND = 0.6  # of a logarithm: around a zero, its second differences reach log(3)


class Trace(NamedTuple):
    """The unknowns of a flat map at some times. These end early where the branch does."""

    times: Floats
    unknowns: Floats
    is_complete: bool


def _sound_steps(step: float, parts: list[Floats], spread: Floats) -> NDArray[np.bool_]:
    """Say of each step whether it stays on the branch, and clear of singularities.

    Newton's method must correct little and converge, the volumes must change gently, and the states must
    change by about their rates, which whole turns of an angle do not.
    """
    found, first, second, rates, volumes = parts
    named, n = found[:, : len(spread)], rates.shape[1]
    moved = (np.abs(first[1:]) / spread).max(axis=1)
    converges = (np.abs(second[1:]) / spread).max(axis=1) <= 0.2 * moved + 1e-4
    slopes = volumes[1:] - volumes[:-1]
    bends = np.abs(slopes[1:] - slopes[:-1]).max(axis=1)
    # A bend counts against the steps on both sides of it, and the outer steps must not be steep either.
    steep = np.abs(slopes[[0, -1]]).max(axis=1) / 8
    bends = np.maximum(np.concatenate([steep[:1], bends]), np.concatenate([bends, steep[1:]]))
    gaps = np.abs(named[1:, :n] - named[:-1, :n] - step / 2 * (rates[1:] + rates[:-1]))
    return (
        converges
        & (moved <= 0.1)
        & (bends < _SHARPEST_BEND)
        & (gaps <= 0.15 * step * np.abs(rates[1:]) + 0.02 * spread[:n]).all(axis=1)
    )


def traced(flat_map: FlatMap, curve: Curve, start: Floats, scales: Floats, strides: int) -> Trace:
    """Follow the solution that has given unknowns at the start of a curve."""
    named, place, step = flat_map.named, 0.0, 1 / (STRIDE - 1)
    times, rows = [np.array([curve.first])], [start[None]]
    low = high = start[:named]
    idle, mark = 0, 0.0  # how many strides have hardly left this place
    with np.errstate(all="ignore"):
        for _ in range(strides):
            last = min(place + step * (STRIDE - 1), 1.0)
            step = (last - place) / (STRIDE - 1)
            samples = curve.samples(flat_map.jets, place, last, STRIDE)
            parts = flat_map.follow(rows[-1][-1], samples, scales)
            # Only what has converged may count towards the spread, by which the steps are judged.
            found, corrections = parts[0][:, :named], np.abs(parts[2])
            settled = np.logical_and.accumulate(
                (corrections <= 0.2 * np.abs(parts[1]) + 1e-2 * scales[:named]).all(axis=1)
            )
            seen = np.vstack([low, high, found[settled]])
            most, least = seen.max(axis=0), seen.min(axis=0)
            spread = most - least + 1e-6 * np.abs(most) + 1e-3 * scales[:named]
            sound = _sound_steps(step * curve.length, parts, spread)
            if count := STRIDE - 1 if sound.all() else int(sound.argmin()):
                times.append(samples[1 : count + 1, 0])
                rows.append(parts[0][1 : count + 1])
            if count == STRIDE - 1 and last == 1:
                return Trace(np.concatenate(times), np.concatenate(rows), True)
            seen = np.vstack([low, high, found[: count + 1]])
            low, high, place = seen.min(axis=0), seen.max(axis=0), place + count * step
            step = min(3 * step, 1 / (STRIDE - 1)) if count == STRIDE - 1 else step / 3
            idle = idle + 1 if place - mark < 1e-3 else 0
            mark = mark if idle else place
            if step < _SHORTEST_STEP or idle > _MOST_SETBACKS:
                break
    return Trace(np.concatenate(times), np.concatenate(rows), False)
