"""Short records that stand for a long one: the whole at a coarse step, or its start at a fine one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ..fitting.projection import Problem
from ..fitting.samples import groups
from .inputs import Input


class View(NamedTuple):
    u: Input
    times: Floats
    y: Floats
    roots: Floats | None


def view(problem: Problem, u: Input, size: int, part: slice = slice(None)) -> View:
    """Return a part of the record, with the means of groups of samples in the place of more than `size`."""
    if len(u.times[part]) < len(u.times):
        problem, u = problem.part(part), Input(u.times[part], u.u[part], u.hold)
    times, y, roots = problem.times, problem.z, problem.roots
    if len(times) > 1.5 * size:
        first, weights = groups(len(times), size), np.ones(len(y)) if roots is None else roots**2
        totals, ages, y = (np.add.reduceat(weights * x, first) for x in (1, times - u.origin, y))
        kept = totals > 0
        times, y, roots = u.origin + (ages / totals)[kept], (y / totals)[kept], np.sqrt(totals[kept])
    return View(u.coarse(2 * size), times, y, roots)


def views(problem: Problem, u: Input, size: int, must_start: bool) -> Iterator[View]:
    """Yield the whole record, then ever shorter parts from where the input moves, down to single samples."""
    length = len(u.times)
    yield view(problem, u, size)
    while length > 1.5 * size:
        length = max(length // 8, size)
        first = 0 if must_start else min(max(u.first_move(0.1) - length // 10, 0), len(u.times) - length)
        if len(np.unique((found := view(problem, u, size, slice(first, first + length))).times)) > 20:
            yield found
