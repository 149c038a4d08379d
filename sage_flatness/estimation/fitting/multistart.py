r"""
Finding the least-squares optimum with no starting guess

The algebraic estimates are the first starts. Noise or few samples can put them in the wrong basin,
so a seeded search adds more: random shapes, then the best one with a part of it drawn afresh.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import least_squares

from ...core.arrays import Floats, Indices
from .projection import Problem, best_distinct, descend
from .samples import is_noise, spread
from .starting_values import Trials

#: The number of samples on which trial shapes are compared.
SEARCHED = 400


def thin(problem: Problem, size: int) -> Problem:
    """Return the problem on at most `size` of its samples."""
    return problem.part(spread(len(problem.z), size))


def optimum(problem: Problem, trials: Trials, starts: Floats) -> Floats | None:
    """Return the best shape that can be found, or None if the model is finite for none."""
    if not problem.curve.is_fast:
        return polish(problem, trials, starts)
    found = explore(problem, thin(problem, SEARCHED), trials, starts)
    best = polish(problem, trials, np.vstack([starts[:1], found]))
    # Residuals that are not white may come from a feature that the search has missed.
    for retry in (_near_the_misfit, _from_the_start):
        if best is None or is_explained(problem, best):
            break
        other = polish(problem, trials, retry(problem, trials, best))
        if other is not None and problem.costs(other[None]) < (1 - 1e-9) * problem.costs(best[None]):
            best = other
    return best if best is None else across_kinks(problem, best)


def is_explained(problem: Problem, shape: Floats, precision: float = 1e-12) -> bool:
    """Return whether the residuals are white, or as small as the curve's own errors."""
    z = problem.weighted(problem.z)
    return is_noise(problem.solve(shape)[0], precision**2 * float(z @ z))


def _stride(problem: Problem, shape: Floats, cost: float, moves: Floats) -> Floats:
    """Go on in ever longer steps while that helps: under a restless input a descent gains a sample a step."""
    for move in (*moves, *-moves):
        while (new := problem.costs((shape + move)[None])[0]) < cost:
            shape, cost, move = shape + move, new, 2 * move
    return shape


def across_kinks(problem: Problem, shape: Floats) -> Floats:
    """Return the best optimum nearby: a dead time has one of its own between any two samples."""
    residuals, weights = problem.solve(shape)
    grains, jumps = problem.curve.kinks(shape, weights, problem.times)
    if not grains.any():
        return shape
    cost, moves = float(residuals @ residuals), np.diag(grains)[grains > 0]
    for _ in range(20):
        if (further := _stride(problem, shape, cost, moves)) is shape:
            break
        (shape,), (cost,) = problem.descend(further[None], 8, 1e-9)
    if len(problem.z) > 20000 and not jumps.any():  # then one sample is lost in the noise of the others
        return shape
    lengths = (-8, -3, -1, -0.5, 0.5, 1, 3, 8) if jumps.any() else (-1.5, -0.6, 0.6, 1.5)
    for _ in range(30):
        shapes, costs = problem.descend(np.vstack([shape + x * moves for x in lengths]), 4, 1e-5)
        if not costs.min() < (1 - 1e-7) * cost:
            break
        (shape,), (cost,) = problem.descend(shapes[[costs.argmin()]], 30, 1e-10)
    # On a corner every step in the dead time fails, and that halts the other unknowns too.
    still = problem._replace(box=problem.limits().frozen(grains > 0, shape))
    return still.descend(shape[None], 10, 1e-10)[0][0]


def _near_the_misfit(problem: Problem, trials: Trials, shape: Floats) -> Floats:
    """Search again on samples of which half are where the residuals stand out, to find a narrow peak."""
    misfit = np.abs(np.convolve(problem.solve(shape)[0], np.ones(5))[2:-2])
    worst = np.argsort(-misfit)[: SEARCHED // 2]
    chosen = np.union1d(worst, spread(len(misfit), SEARCHED // 2))
    return explore(problem, problem.part(chosen), trials.focused(misfit), shape[None][:0])


def _from_the_start(problem: Problem, trials: Trials, shape: Floats) -> Floats:
    """Search on the first samples and follow the optima as more are added, to keep in step with a chirp."""
    shapes = shape[None][:0]
    for count in (len(problem.z) // share for share in (16, 11, 8, 6, 4, 3, 2)):
        part = problem.part(slice(count))
        if len(shapes):
            shapes = thin(part, 4 * SEARCHED).descend(shapes, 10)[0]
        elif len(np.unique(part.times)) >= 10 * (len(shape) + 1):
            shapes = explore(part, thin(part, SEARCHED), Trials(trials.roles, part), shapes)
    return shapes


def explore(problem: Problem, small: Problem, trials: Trials, starts: Floats) -> Floats:
    """Return the best few local optima of `small`, which has a part of the samples."""
    size = len(trials.roles)
    waves = [j for j, role in enumerate(trials.roles) if role.frequency]

    def linearize(shapes: Floats, rows: Indices) -> tuple[Floats, Floats]:
        residuals, slopes = small.linearize(shapes)
        residuals[trials.aliased(shapes)] = np.nan
        return residuals, slopes

    def promising(shapes: Floats, count: int) -> Floats:
        return best_distinct(shapes, np.where(trials.aliased(shapes), np.inf, small.costs(shapes)), count)

    peaks = trials.peaks(problem.z) if waves else None
    shapes = trials.draw(200 * size, peaks)
    starts = np.vstack([starts, promising(shapes, 6 * size), shapes[: 16 * (size - 1)]])
    leaders = best_distinct(*descend(linearize, starts, 40, small.box), 4)
    moves = sorted({tuple(block) for block in problem.curve.blocks} | {(j,) for j in range(size)})
    for _ in range(2 + len(problem.curve.blocks) if len(leaders) else 0):
        best, starts = leaders[0], leaders
        if peaks is not None:
            peaks = np.r_[peaks[:12], trials.peaks(np.nan_to_num(problem.solve(best)[0]))]
        for move in map(list, moves):
            if peaks is not None and len(move) == 1 and move[0] in waves:
                values = trials.with_frequencies(move[0], np.r_[peaks, trials.grid()])[:, None]
            else:
                values = trials.draw(100 * len(move), peaks)[:, move]
            shapes = np.tile(best, (len(values), 1))
            shapes[:, move] = values
            starts = np.vstack([starts, promising(shapes, 4), shapes[:3]])
        leaders = best_distinct(*descend(linearize, starts, 40, small.box), 4)
        before, after = small.costs(np.array([best, leaders[0]]))
        if after >= before * (1 - 1e-4):
            break
    return leaders


def tune(problem: Problem, trials: Trials, shape: Floats) -> Floats:
    """Return the shape with frequencies moved to peaks too faint for a part of the samples to show."""
    waves = [j for j, role in enumerate(trials.roles) if role.frequency]
    for _ in waves:
        shapes = np.tile(shape, (3 * len(waves) + 1, 1))
        peaks = np.resize(trials.peaks(np.nan_to_num(problem.solve(shape)[0]), 3), 3)
        for k, j in enumerate(waves):
            shapes[1 + 3 * k : 4 + 3 * k, j] = trials.with_frequencies(j, peaks)
        best = problem.costs(shapes).argmin()
        if not best:
            break
        shape = problem.descend(shapes[[best]], 5)[0][0]
    return shape


def polish(problem: Problem, trials: Trials, starts: Floats) -> Floats | None:
    """Return the best optimum that SciPy reaches from the starts, or None if the model fits from none."""
    if not len(starts):
        return None
    shapes, _ = thin(problem, 20000).descend(starts, 15)
    shapes = np.where(trials.aliased(shapes)[:, None], starts, shapes)
    costs = problem.costs(shapes)
    close = costs <= 2 * costs.min()
    shapes = best_distinct(shapes[close], costs[close], 3 if len(problem.z) <= 20000 else 1)
    if not len(shapes):
        return None
    if len(problem.z) > SEARCHED:
        shapes[0] = tune(problem, trials, shapes[0])
    shapes = np.array([_minimize(problem, shape) for shape in shapes])
    return shapes[problem.costs(shapes).argmin()]


def _minimize(problem: Problem, start: Floats) -> Floats:
    box = problem.limits()
    if problem.box is not None:
        start = problem.descend(start[None], 200, 1e-13)[0][0]
    residuals, slopes = problem.linearize(start[None])
    # In these units the tolerances mean the same for every model, and the first step is a modest one.
    unit = np.linalg.norm(residuals)
    if not unit:
        return start
    lengths = np.linalg.norm(slopes[:, 0], axis=1)
    scale = unit / np.where((lengths > 0) & (box.low < start) & (start < box.high), lengths, np.inf)
    result = least_squares(
        lambda x: problem.solve(start + scale * x)[0] / unit,
        np.zeros(len(start)),
        lambda x: np.nan_to_num(problem.linearize((start + scale * x)[None])[1][:, 0].T * (scale / unit)),
        ftol=1e-14,
        xtol=1e-10,
        gtol=1e-10,
        max_nfev=100 * len(start),
    )
    found = start + scale * result.x
    return found if box.holds(found) else start


def _same_curve(problem: Problem, shape: Floats) -> Callable[[Floats], bool]:
    """Return the test whether another shape is within the bounds and gives the curve of this one."""
    # A few samples refute most rivals, but they can miss a spike or a transient.
    parts = [thin(problem, 200), problem][: 1 + (len(problem.z) > 200)]
    reference = cache(lambda k: parts[k].solve(shape)[0])
    tolerance = 1e-9 * np.abs(parts[0].weighted(parts[0].z)).max()
    return lambda other: (
        bool(problem.limits().holds(other))
        and all(
            np.abs(part.solve(other)[0] - reference(k)).max() <= tolerance for k, part in enumerate(parts)
        )
    )


def wrapped(problem: Problem, shape: Floats, trials: Trials) -> Floats:
    """Return the shape with its phases turned within their bounds, as those of a phasor would be."""
    is_same, axes = _same_curve(problem, shape), np.eye(len(shape))
    waves = [j for j, role in enumerate(trials.roles) if role.frequency]
    for j in (j for j, role in enumerate(trials.roles) if not role.time_power):
        others = [shape]
        for base in (shape, *(shape * (1 - 2 * axes[[j, k]].sum(axis=0)) for k in waves if shape[k] < 0)):
            turns = np.unique(np.r_[-2:3, np.arange(-2, 3) - np.round(base[j] / np.pi)])
            others += filter(is_same, base + np.pi * np.outer(turns, axes[j]))
        ranks = [(sum(x[waves] < 0), sum(problem.solve(x)[1] < 0), abs(x[j])) for x in others]
        shape = others[ranks.index(min(ranks))]
    return shape


def canonical(problem: Problem, shape: Floats) -> Floats:
    """Among shapes that give the same curve, prefer positive values, and like terms in rising order."""
    is_same = _same_curve(problem, shape)
    indices = range(len(shape))
    for flipped in [*combinations(indices, 1), *combinations(indices, 2)]:
        other = shape.copy()
        other[list(flipped)] *= -1
        if shape[flipped[0]] < 0 and is_same(other):
            shape = other
    blocks = problem.curve.blocks
    for first, second in combinations(blocks, 2):
        own, theirs = ([j for j in a if j not in b] for a, b in ((first, second), (second, first)))
        for image in permutations(theirs) if len(own) == len(theirs) <= 4 else ():
            other = shape.copy()
            other[own], other[list(image)] = shape[list(image)], shape[own]
            if tuple(other) < tuple(shape) and is_same(other):
                shape = other
                break
    return shape
