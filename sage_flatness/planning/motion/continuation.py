"""Following the states and inputs along a curve of the flat output, in steps that keep to one branch."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...interop.casadi_library import ArrayFunction, ca
from ..curves.curve import Curve
from .flat_map import STRIDE, FlatMap

_SHORTEST_STEP, _KINK_STEP = 1e-9, 1e-8  # of the interval
_MOST_SETBACKS = 60
_SHARPEST_BEND = 0.6  # of a logarithm: around a zero, its second differences reach log(3)


class Trace(NamedTuple):
    """The unknowns of a flat map at some times. These end early where the branch does."""

    times: Floats
    unknowns: Floats
    is_complete: bool
    #: The range of each state and input.
    spread: Floats
    #: Times just before and after each jump of an input.
    kinks: list[float]


def _extremes(known: ca.SX, found: ca.SX, counts: ca.SX) -> ca.SX:
    """Widen the least and the greatest value of each signal by those samples that count."""
    size = found.size1()
    kept = ca.if_else(ca.repmat(counts, size, 1), found, ca.repmat(known[:, 0], 1, STRIDE))
    rows = ca.vertsplit(ca.horzcat(known, kept))
    return ca.horzcat(ca.vcat(list(map(ca.mmin, rows))), ca.vcat(list(map(ca.mmax, rows))))


def _until_one_fails(*tests: ca.SX) -> ca.SX:
    """Return 1 for each column before the first in which a test does not hold."""
    return ca.cumsum(ca.sum1(1 - ca.vcat(tests)), 1) == 0


@lru_cache(maxsize=32)
def _judge(size: int, named: int, n: int, blocks: int) -> ArrayFunction:
    """Return the function that counts the steps which stay on the branch, and clear of singularities.

    Newton's method must correct little and converge, the volumes must change gently, and the states must
    change by about their rates, which whole turns of an angle do not. It also widens the known extremes.
    """
    records = ca.SX.sym("records", size + 2 * named + n + blocks, STRIDE)
    step, scales, known = ca.SX.sym("step"), ca.SX.sym("scales", named), ca.SX.sym("known", named, 2)
    cuts = np.cumsum([0, named, size - named, named, named, n, blocks]).tolist()
    found, _, first, second, rates, volumes = ca.vertsplit(records, cuts)
    # Only what has converged may count towards the spread, by which the steps are judged.
    settled = _until_one_fails(ca.fabs(second) <= 0.2 * ca.fabs(first) + ca.repmat(0.01 * scales, 1, STRIDE))
    least, most = ca.horzsplit(_extremes(known, found, settled))
    spread = ca.repmat(most - least + 1e-6 * ca.fabs(most) + 1e-3 * scales, 1, STRIDE - 1)
    moved, left = (ca.sqrt(ca.sum1((x[:, 1:] / spread) ** 2)) for x in (first, second))
    # A bend counts against the steps on both sides of it, and the outer steps must not be steep either.
    slopes = volumes[:, 1:] - volumes[:, :-1]
    bends = ca.fabs(ca.horzcat(slopes[:, 0] / 8, slopes[:, 1:] - slopes[:, :-1], slopes[:, -1] / 8))
    gaps = ca.fabs(found[:n, 1:] - found[:n, :-1] - step / 2 * (rates[:, 1:] + rates[:, :-1]))
    sound = _until_one_fails(
        left <= 0.2 * moved + 1e-4,
        moved <= 0.12,
        bends[:, 1:] < _SHARPEST_BEND,
        bends[:, :-1] < _SHARPEST_BEND,
        gaps <= 0.15 * step * ca.fabs(rates[:, 1:]) + 0.02 * spread[:n, :],
    )
    results = [ca.sum2(sound), _extremes(known, found, ca.horzcat(1, sound))]
    return ArrayFunction(ca.Function("judge", [records, step, scales, known], results))


def traced(flat_map: FlatMap, curve: Curve, start: Floats, scales: Floats, strides: int) -> Trace:
    """Follow the solution that has given unknowns at the start of a curve."""
    named, place, step = flat_map.named, 0.0, 1 / (STRIDE - 1)
    judge, extremes = _judge(*flat_map.record_sizes), start[:named]
    times, rows = [np.array([curve.first])], [start[None]]
    kinks: list[float] = []
    idle, mark = 0, 0.0  # how many strides have hardly left this place
    for _ in range(strides):
        last = min(place + step * (STRIDE - 1), 1.0)
        step = (last - place) / (STRIDE - 1)
        samples = curve.samples(flat_map.jets, place, last, STRIDE)
        records = flat_map.follow(rows[-1][-1], samples, scales)
        sound, extremes = judge(records, step * curve.length, scales[:named], extremes)
        count = int(sound.item())
        if flat_map.has_kinks and step < _KINK_STEP and np.isfinite(records).all():
            count = STRIDE - 1  # an input may jump at a kink; that no state does is checked afterwards
            kinks += samples[[0, -1], 0].tolist()
        if count:
            times.append(samples[1 : count + 1, 0])
            rows.append(records[1 : count + 1, : len(start)].copy())
        if is_complete := count == STRIDE - 1 and last == 1:
            break
        place += count * step
        step = min(3 * step, 1 / (STRIDE - 1)) if count == STRIDE - 1 else step / 3
        idle, mark = (idle + 1, mark) if place - mark < 1e-3 else (0, place)
        if step < _SHORTEST_STEP or idle > _MOST_SETBACKS:
            break
    return Trace(np.concatenate(times), np.concatenate(rows), is_complete, extremes[1] - extremes[0], kinks)
