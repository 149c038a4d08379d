r"""
Fits under bounds, and with a robust loss

Both reduce to searches for a weighted least-squares optimum, which each kind of model makes in its own way.
"""

from collections.abc import Callable, Collection, Mapping

import numpy as np
from scipy.ndimage import median_filter

from ...core.arrays import Floats
from .conditions import LOSSES, Conditions
from .projection import Box, Problem

#: From the names of the unknowns that must belong to the shape to a problem.
Pose = Callable[[Collection[str]], Problem]
#: From a problem and some starts to its best shape.
Search = Callable[[Problem, Floats], Floats]


def posed(problem: Problem, conditions: Conditions) -> Problem:
    """Return the problem with the user's weights, and with the bounds that concern its shape."""
    bounds, own = conditions.bounds, problem.limits()
    if any(str(unknown) in bounds for unknown in problem.curve.shape):
        low, high = np.array([bounds.get(str(u), (-np.inf, np.inf)) for u in problem.curve.shape]).T
        problem = problem._replace(box=Box(np.maximum(low, own.low), np.minimum(high, own.high)))
    return problem._replace(roots=conditions.roots())


def best_fit(pose: Pose, search: Search, conditions: Conditions) -> tuple[Problem, Floats, Conditions]:
    """Return the problem as it was solved, its best shape, and the conditions with the trust in each sample.

    Amplitudes come from linear least squares, which knows no bounds. If they break one, they join the search.
    """
    values: Mapping[str, float] = {}
    for held in (conditions.fixed(), list(conditions.bounds)):
        problem = posed(pose(held), conditions)
        starts = [[values.get(str(unknown), 0.0) for unknown in problem.curve.shape]] if values else []
        shapes = problem.limits().clip(np.reshape(starts, (len(starts), len(problem.curve.shape))))
        if conditions.loss is None:
            shape, found = search(problem, shapes), conditions
        else:
            shape, found = _robust(problem, search, shapes, conditions)
            problem = problem._replace(roots=found.roots())
        if len(held) == len(conditions.bounds):
            break
        values = {str(u): x for u, x in problem.curve.values(shape, problem.solve(shape)[1]).items()}
        if all(low <= values.get(name, np.nan) <= high for name, (low, high) in conditions.bounds.items()):
            break
    return problem, shape, found


def _robust(
    problem: Problem, search: Search, starts: Floats, conditions: Conditions
) -> tuple[Floats, Conditions]:
    """Minimise the loss by reweighted least squares. The noise is measured by the median residual."""
    loss, counted = LOSSES[str(conditions.loss)], problem.weighted(np.ones(len(problem.z))) > 0
    trust = np.ones(len(counted))
    trust[counted] = _first_trust(problem.z[counted])
    floor = _resolution(problem.z[counted]) * np.median(problem.weighted(np.ones(len(counted)))[counted])
    rounding = 1e-10 * np.median(np.abs(problem.weighted(problem.z))[counted])
    for _ in range(2):  # the second search knows the outliers better
        current = problem._replace(roots=conditions._replace(trust=trust).roots())
        shape = search(current, starts)
        for _ in range(200):
            curve = problem.curve.signal(shape[None], current.solve(shape)[1][None], problem.times)[0]
            residuals, before = problem.weighted(problem.z - curve), trust
            noise = max(1.4826 * np.median(np.abs(residuals[counted])), floor)
            trust = loss.trust(residuals / (loss.width * noise))
            current = problem._replace(roots=conditions._replace(trust=trust).roots())
            shape = current.descend(shape[None], 3, 1e-12)[0][0] if len(shape) else shape
            if np.abs(trust - before).max() < 1e-6 or noise <= rounding:
                break
        starts = shape[None]
    return shape, conditions._replace(trust=trust)


def _resolution(z: Floats) -> float:
    """Return the error of a sensor with few levels, which the median misses if most samples are alike."""
    gaps = np.diff(np.unique(z))
    return max(gaps.min() / 12**0.5 if 0 < len(gaps) < len(z) / 2 else 0, 1e-100)


def _first_trust(z: Floats) -> Floats:
    """Distrust the samples that stand out from their neighbours, so that no spike can capture the search."""
    smooth = median_filter(z, min(7, 2 * (len(z) // 4) + 1), mode="mirror")
    usual = max(np.median(np.abs(np.diff(z))), 0.01 * np.ptp(smooth), 1e-150)
    return 1 / (1 + ((z - smooth) / (4 * usual)) ** 4)
