"""How a move may get past the singularities of flat outputs, judging by a numerical solution of it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from sage.rings.rational_field import QQ

from ...core.arrays import Floats
from ...core.scalars import Exact
from ..curves.clock import Clock
from ..motion.base import Motion
from ..program import Program
from .collocation import Phase
from .ends import is_still
from .nonlinear_ends import NonlinearEnds

_SAMPLES = 200  # joints fall on these, so that their times are short rationals
_CLEARANCE = 0.25
_MOST_REVERSALS = 7


def _time(window: Sequence[Exact], sample: int) -> Exact:
    return window[0] + (window[1] - window[0]) * QQ((int(sample), _SAMPLES))


def _points(problem: NonlinearEnds, guide: Motion) -> Floats:
    times = np.linspace(guide.start, guide.end, _SAMPLES + 1)
    return np.column_stack([times, guide.sampler(problem.map.unknowns)(times).T])


def _reversals(speeds: Floats, moving: Sequence[bool]) -> list[int]:
    """Return the samples at which some speed changes its sign, leaving out turns that hardly count."""
    found = set()
    for row in speeds:
        cuts = [0, *(np.flatnonzero(np.diff(row[1:-1] > 0)) + 2), _SAMPLES]
        runs = [(a, row[a:b].sum()) for a, b in itertools.pairwise(cuts)]
        longest, needed = max(abs(x) for _, x in runs), [runs[-end][0] for end in (0, 1) if moving[end]]
        kept = [(a, x) for a, x in runs if abs(x) > 0.03 * longest or a in needed]
        found |= {b for (_, x), (b, y) in itertools.pairwise(kept) if x * y < 0}
    return sorted({int(np.clip(5 * round(a / 5), 10, _SAMPLES - 10)) for a in found})


def clear_routes(problem: NonlinearEnds, guide: Motion, scales: Floats) -> Iterator[list[Phase]]:
    """Yield phases within which no assumption of a flat output changes its sign, the likeliest first.

    A system without drift stops between two phases, and there its speed may change its sign.
    """
    model, values, flat_map = problem.request.model, problem.request.values, problem.map
    leaves, points = [flat_map.time, *flat_map.unknowns], _points(problem, guide)
    guards, scaled = model.guards(values, leaves), model.speed_inputs(values)
    program, n = Program(guards, leaves), len(model.states)
    rows = np.nan_to_num(program(points.T))
    free = np.pad(problem.open_ends(points[[0, -1]]).free, ((0, 0), (1, 0)))
    nudges = np.append(0, scales[flat_map.origins]) * np.random.default_rng(0).uniform(0.1, 0.3, len(leaves))
    at_ends = program(points[[0, -1]].T)
    is_fixed = np.isclose(at_ends, program((points[[0, -1]] + free * nudges).T), 1e-9, 0)
    typical = np.abs(np.nan_to_num(program((points + nudges).T))).mean(axis=1)
    sizes = np.abs(rows).mean(axis=1)
    margins = _CLEARANCE * np.where(sizes > 0.01 * typical, sizes, typical)
    halves = 0.5 * np.where(is_fixed, np.abs(at_ends), np.inf).min(axis=1)
    # The hitches of a train of trailers each take their share of the speed, so all must stay well clear.
    margins = np.where(is_fixed.all(axis=1), halves, np.minimum(margins, halves))
    backwards = np.append(
        1, np.where(np.array([False] * n + (scaled or [False] * len(model.inputs)))[flat_map.origins], -1, 1)
    )
    probe = points[_SAMPLES // 3] + nudges
    is_speed = np.isclose(program.at(probe * backwards), -program.at(probe), 1e-9, 0) & bool(scaled)
    known = np.where(is_fixed, np.sign(at_ends), 0)
    # An assumption that the ends themselves break cannot be kept. It may be no true singularity.
    is_kept = (margins > 0) & (is_speed | (known.prod(axis=1) >= 0))
    still = [is_still(end, scaled) for end in problem.ends]

    def phases(cuts: Sequence[int], signs: Floats, part: float = 1.0) -> Iterator[list[Phase]]:
        signs = np.where(is_speed | ~known.any(axis=1), signs, np.sign(known.sum(axis=1)))
        if (signs[[0, -1]].T * known >= 0)[is_kept].all():
            stops = [still[0], *[True] * (len(cuts) - 2), still[1]]
            yield [
                Phase(
                    (_time(problem.window, a), _time(problem.window, b)),
                    Clock(scaled or [], pair, 0) if any(pair) else None,
                    [(x, c) for x, c, flag in zip(guards, part * row * margins, is_kept) if flag],
                )
                for (a, b), pair, row in zip(itertools.pairwise(cuts), itertools.pairwise(stops), signs)
            ]

    def usual(part: Floats) -> Floats:
        return np.where(part.sum(axis=1) < 0, -1.0, 1.0)

    overall = usual(rows)
    cuts = [
        0,
        *_reversals(rows[is_speed & (sizes > 0.01 * typical)], is_fixed[is_speed].any(axis=0)),
        _SAMPLES,
    ]
    signs = np.array([np.where(is_speed, usual(rows[:, a:b]), overall) for a, b in itertools.pairwise(cuts)])
    for part in (1.0, 0.2) if len(cuts) - 2 <= _MOST_REVERSALS else ():
        yield from phases(cuts, signs, part)
    for count in (2, 3, 1, 4, 6) if is_speed.any() else ():
        for first in (1, -1):
            signs = np.array([np.where(is_speed, first * (-1) ** k, 1) * overall for k in range(count)])
            yield from phases([_SAMPLES * k // count for k in range(count + 1)], signs)
    for j in np.flatnonzero(is_kept & ~is_speed & ~known.any(axis=1))[:3]:
        yield from phases([0, _SAMPLES], np.where(np.arange(len(guards)) == j, -overall, overall)[None])


def relay(problems: Sequence[NonlinearEnds], guide: Motion) -> list[tuple[int, Sequence[Exact]]]:
    """Cover a path with windows, on each of which one flat output is regular. Return none if that fails."""
    regular = []
    for problem in problems:
        volumes = problem.map.volumes(points := _points(problem, guide), problem.map.scales(points))
        with np.errstate(all="ignore"):
            is_gentle = np.pad((np.abs(np.diff(volumes, 2, axis=0)) < 0.08).all(axis=1), 1, "edge")
        regular.append(is_gentle[1:] & is_gentle[:-1])
    chosen: list[int] = []
    cuts, place = [0], 0
    while place < _SAMPLES:
        reaches = [place + int(np.append(row[place:], False).argmin()) for row in regular]
        if (reach := max([place, *reaches])) == place:
            return []
        if chosen:  # the joint lies in the middle of the stretch on which both outputs serve
            since = place - np.append(regular[reaches.index(reach)][cuts[-1] : place][::-1], False).argmin()
            cuts.append(max(int(since + place) // 2, cuts[-1] + 1))
        chosen.append(reaches.index(place := reach))
    times = [_time(problems[0].window, k) for k in (*cuts, _SAMPLES)]
    return list(zip(chosen, itertools.pairwise(times)))
