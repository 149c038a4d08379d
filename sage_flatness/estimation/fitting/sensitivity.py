"""What the samples can tell about each unknown, from the model's Jacobian matrix."""

from collections.abc import Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.messages import warn
from ...core.names import listed
from ..errors import unidentifiable
from ..symbols import mentions
from .multistart import thin
from .projection import Problem


def jacobian(problem: Problem, shape: Floats, weights: Floats, noise: float = 0) -> tuple[Floats, Floats]:
    """Return the derivative in each shape unknown and weight as a row of length 1, and their lengths.

    A fixed unknown has a row of its own direction. The instant of a jump is known to a sample, whatever its
    slope: that counts as one more measurement, beside others with errors of the size `noise`.
    """
    curve, times, box = problem.curve, problem.times, problem.limits()
    rows = np.vstack(
        [curve.slopes(shape[None], weights[None], times)[:, 0], curve.basis(shape[None], times)[1:, 0]]
    )
    rows = problem.weighted(rows)
    grains, jumps = curve.kinks(shape, weights, times)
    if (known := np.flatnonzero((fixed := box.low == box.high) | jumps)).size:
        rows[np.flatnonzero(fixed)] = 0
        noise = noise or float(np.linalg.norm(problem.weighted(problem.z)))
        sizes = np.where(fixed, 1, 3**0.5 * noise / grains)
        rows = np.hstack([rows, np.eye(len(rows))[:, known] * sizes[known]])
    heights = np.abs(np.nan_to_num(rows, copy=False)).max(axis=1).clip(1e-300)
    rows /= heights[:, None]
    lengths = np.linalg.norm(rows, axis=1).clip(1)
    rows /= lengths[:, None]
    return rows, lengths * heights


def principal_axes(rows: Floats) -> tuple[Floats, Floats]:
    """Return the left singular vectors of a wide matrix, as columns, and its singular values."""
    directions, sizes, _ = np.linalg.svd(np.asarray(np.linalg.qr(rows.T, mode="r")).T)
    return directions, np.pad(sizes, (0, len(rows) - len(sizes)))


def _unknown_slopes(
    problem: Problem, shape: Floats, weights: Floats, lengths: Floats
) -> dict[Expression, Floats]:
    """Return the derivatives of each of the user's unknowns, along the rows of the Jacobian matrix."""
    point, centre = np.r_[shape, weights], problem.curve.values(shape, weights)

    def change(step: Floats) -> Floats:
        found = problem.curve.values(*np.split(point + step, [len(shape)]))
        return np.array([found.get(unknown, np.nan) - value for unknown, value in centre.items()])

    slopes = []
    steps = np.maximum(1e-7 * (np.linalg.norm(problem.z) or 1) / lengths, 1e-12 * np.abs(point))
    for step, length in zip(np.diag(steps), lengths):
        ahead, behind = change(step), -change(-step)
        # A phase jumps at pi, but on one side only.
        smaller = np.where(np.abs(ahead) < np.abs(behind), ahead, behind)
        slopes.append(smaller / ((point + step - point).sum() * length))
    return dict(zip(centre, np.array(slopes).T))


def require_identified(problem: Problem, shape: Floats, weights: Floats, typical: Floats) -> None:
    """Raise an error if some change of the unknowns leaves the curve as it is at these samples."""
    problem = thin(problem, 20000)
    rows, lengths = jacobian(problem, shape, weights)
    directions, sizes = principal_axes(rows)
    z, box = problem.weighted(problem.z), problem.limits()
    floor = max(1e-8 * np.linalg.norm(z - z.mean()), 1e-13 * np.linalg.norm(z))
    effects = np.where(
        box.low == box.high, np.inf, lengths[: len(shape)] * np.maximum(np.abs(shape), typical)
    )
    unknowns = [unknown for unknown, effect in zip(problem.curve.shape, effects) if effect <= floor + 1e-250]
    idle = directions[:, sizes < problem.curve.precision]
    if idle.size and not unknowns:
        slopes = _unknown_slopes(problem, shape, weights, lengths)
        moved = [u for u, row in slopes.items() if np.abs(row @ idle).max() > 1e-3 * np.abs(row).max()]
        unknowns = sorted(moved or slopes, key=str)
    if unknowns:
        raise unidentifiable(
            unknowns,
            "other values give the same curve at these samples, so fix one, drop a term, or use more samples",
            are_alike=True,
        )


def check_edges(problem: Problem, shape: Floats, typical: Floats, is_optimum: bool) -> None:
    """Warn if the model is not real just beside the shape, or where the samples draw an optimum."""
    if not (parts := problem.curve.partial_parts):
        return
    steps = [sign * (1e-6 * np.minimum(abs(shape), typical) + 1e-300) for sign in (1, -1)]
    if is_optimum:
        residuals, slopes = (np.nan_to_num(x) for x in problem.linearize(shape[None]))
        heights = abs(slopes[:, 0]).max(axis=1).clip(1e-300)
        steps.append(np.linalg.lstsq(slopes[:, 0].T / heights, -residuals[0], rcond=1e-8)[0] / heights)
    small, box = thin(problem, 20000), problem.limits()
    costs = [small.costs(box.clip(shape + np.diag(step))) for step in steps]
    stuck = {u: x for u, x, cost in zip(problem.curve.shape, shape, np.max(costs, axis=0)) if cost == np.inf}
    if stuck:
        parts = [part for part in parts if mentions(part, stuck)]
        warn(
            f"{listed(f'{u} = {x:.5g}' for u, x in stuck.items())} is on the edge of the values for which "
            f"{listed(parts or ['the model'])} is real and finite. "
            "The data may lie beyond, as overdamped data do for an underdamped formula: try another model"
        )


def covariance(
    problem: Problem, shape: Floats, weights: Floats, unknowns: Sequence[Expression], noise: float
) -> Floats:
    """Return the covariance of the user's unknowns for errors of this size."""
    box = problem.limits()
    if problem.curve.kinks(shape, weights, problem.times)[1].any():  # exact samples do not place a jump
        noise = max(noise, 1e-9 * np.abs(problem.weighted(problem.z)).max())
    rows, lengths = jacobian(problem, shape, weights, noise)
    slopes = _unknown_slopes(problem, shape, weights, lengths)
    directions, sizes = principal_axes(rows)
    factor = np.array([slopes[unknown] for unknown in unknowns])
    factor[:, np.flatnonzero(box.low == box.high)] = 0
    factor = noise * factor @ (directions / sizes.clip(1e-17))
    return np.nan_to_num(factor @ factor.T, nan=np.inf, posinf=np.inf, neginf=-np.inf)
