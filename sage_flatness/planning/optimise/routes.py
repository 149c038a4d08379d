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


class Routes:
    """The assumptions of a flat output along a guide, and phases within which none changes its sign.

    A system without drift stops between two phases, and there its *speeds*, the assumptions that turn with
    the direction of travel, may change their signs.
    """

    def __init__(self, problem: NonlinearEnds, guide: Motion, scales: Floats) -> None:
        model, values, flat_map = problem.request.model, problem.request.values, problem.map
        leaves, points = [flat_map.time, *flat_map.unknowns], _points(problem, guide)
        self._problem, self._scaled = problem, model.speed_inputs(values) or []
        self._guards = [x for _, x in model.guards(values, leaves)]
        program, ends = Program(self._guards, leaves), points[[0, -1]]
        self._rows = np.nan_to_num(program(points.T))
        nudges = np.append(0, scales[flat_map.origins]) * np.random.default_rng(0).uniform(
            0.1, 0.3, len(leaves)
        )
        free = np.pad(problem.open_ends(ends).free, ((0, 0), (1, 0)))
        at_ends = program(ends.T)
        is_fixed = np.isclose(at_ends, program((ends + free * nudges).T), 1e-9, 0)
        #: The sign of each assumption at each end, or 0 if what is left open there decides it.
        self._known = np.where(is_fixed, np.sign(at_ends), 0)
        sizes, typical = (
            np.abs(np.nan_to_num(x)).mean(axis=1) for x in (self._rows, program((points + nudges).T))
        )
        self._is_shown = sizes > 0.01 * typical
        halves = 0.5 * np.where(is_fixed, np.abs(at_ends), np.inf).min(axis=1)
        # The hitches of a train of trailers each take their share of the speed, so all must stay well clear.
        usual = np.minimum(_CLEARANCE * np.where(self._is_shown, sizes, typical), halves)
        self._margins = np.where(is_fixed.all(axis=1), halves, usual)
        turning = [len(model.states) + j for j, flag in enumerate(self._scaled) if flag]
        probe, backwards = points[_SAMPLES // 3] + nudges, np.where(np.isin(flat_map.origins, turning), -1, 1)
        self._is_speed = np.isclose(program.at(probe * np.append(1, backwards)), -program.at(probe), 1e-9, 0)
        self._is_speed &= bool(self._scaled)
        # An assumption that the ends themselves break cannot be kept. It may be no true singularity.
        self._is_kept = (self._margins > 0) & (self._is_speed | (self._known.prod(axis=1) >= 0))

    def _signs(self, first: int = 0, last: int | None = None) -> Floats:
        """Return the sign that each assumption mostly has on a stretch of the guide."""
        return np.where(self._rows[:, first:last].sum(axis=1) < 0, -1.0, 1.0)

    def _route(self, cuts: Sequence[int], signs: Floats, part: float = 1.0) -> Iterator[list[Phase]]:
        """Yield the phases with a row of signs for each, unless the ends contradict those."""
        known, problem = self._known, self._problem
        signs = np.where(self._is_speed | ~known.any(axis=1), signs, np.sign(known.sum(axis=1)))
        if not (signs[[0, -1]].T * known >= 0)[self._is_kept].all():
            return
        first, last = (is_still(end, self._scaled) for end in problem.ends)
        stops = itertools.pairwise([first, *[True] * (len(cuts) - 2), last])
        yield [
            Phase(
                (_time(problem.window, a), _time(problem.window, b)),
                Clock(self._scaled, pair, 0) if any(pair) else None,
                list(itertools.compress(zip(self._guards, part * row * self._margins), self._is_kept)),
            )
            for (a, b), pair, row in zip(itertools.pairwise(cuts), stops, signs)
        ]

    def __iter__(self) -> Iterator[list[Phase]]:
        """First reverse where the guide does, then at equal steps, and then try the other side of a sign."""
        is_speed, overall = self._is_speed, self._signs()
        reversals = _reversals(self._rows[is_speed & self._is_shown], self._known[is_speed].any(axis=0))
        cuts = [0, *reversals, _SAMPLES]
        signs = np.array(
            [np.where(is_speed, self._signs(a, b), overall) for a, b in itertools.pairwise(cuts)]
        )
        for part in (1.0, 0.2) if len(reversals) <= _MOST_REVERSALS else ():
            yield from self._route(cuts, signs, part)
        for count, first in itertools.product((2, 3, 1, 4, 6) if is_speed.any() else (), (1, -1)):
            signs = np.array([np.where(is_speed, first * (-1) ** k, 1) * overall for k in range(count)])
            yield from self._route([_SAMPLES * k // count for k in range(count + 1)], signs)
        for j in np.flatnonzero(self._is_kept & ~is_speed & ~self._known.any(axis=1))[:3]:
            yield from self._route(
                [0, _SAMPLES], np.where(np.arange(len(overall)) == j, -overall, overall)[None]
            )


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
