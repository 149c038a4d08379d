r"""
Variable projection, for many trial shapes at once

For a given shape the best weights solve a linear problem, so only the shape is ever searched for.
SciPy's solvers take one start at a time, and their overhead would dominate a search with hundreds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Indices
from .curves import Curve

# From a batch of points and their row numbers to residuals (batch, n) and slopes (unknown, batch, n).
Linearization = Callable[[Floats, Indices], tuple[Floats, Floats]]


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...n,...n->...", a, b)


def squares(residuals: Floats) -> Floats:
    """Return the sum of squares of each row, infinite where it is undefined."""
    total = _dot(residuals, residuals)
    return np.where(np.isnan(total), np.inf, total)


def _remove(directions: Floats, vector: Floats) -> Floats:
    """Subtract from `vector` its parts along orthonormal directions, and return their sizes."""
    sizes = np.zeros(directions.shape[:2])
    for size, direction in zip(sizes, directions):
        size[:] = _dot(direction, vector)
        vector -= size[:, None] * direction
    return sizes


class Problem(NamedTuple):
    """A curve and the samples that it should pass through."""

    curve: Curve
    times: Floats
    z: Floats

    def _project(self, shapes: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the residuals, the weights and orthonormal columns, by Gram and Schmidt's method."""
        basis = self.curve.basis(shapes, self.times)
        residuals, columns = self.z - basis[0], basis[1:]
        scales = np.maximum(np.abs(columns).max(axis=2), 1e-290)
        columns /= scales[:, :, None]
        triangle = np.zeros((len(columns), len(columns), len(shapes)))
        for k, column in enumerate(columns):
            triangle[:k, k] = _remove(columns[:k], column)
            length = np.sqrt(_dot(column, column))
            # A column that the others already span gets the weight 0.
            triangle[k, k] = np.where(length < 1e-10 * len(self.z) ** 0.5, np.inf, length)
            column /= triangle[k, k][:, None]
        weights = _remove(columns, residuals)
        for k in reversed(range(len(columns))):
            weights[k] = (weights[k] - (triangle[k, k + 1 :] * weights[k + 1 :]).sum(axis=0)) / triangle[k, k]
        return residuals, (weights / scales).T, columns

    def solve(self, shape: Floats) -> tuple[Floats, Floats]:
        """Return the residuals and the best weights for one shape."""
        residuals, weights, _ = self._project(shape[None])
        return residuals[0], weights[0]

    def costs(self, shapes: Floats) -> Floats:
        """Return the least sum of squares for each shape."""
        size = max(1, 2**15 // len(self.z))  # batches that stay in the cache
        batches = (shapes[i : i + size] for i in range(0, len(shapes), size))
        return np.concatenate([squares(self._project(batch)[0]) for batch in batches])

    def linearize(self, shapes: Floats, rows: Indices | None = None) -> tuple[Floats, Floats]:
        """Return the residuals and Kaufman's approximation to their slopes, whose gradient is exact."""
        residuals, weights, columns = self._project(shapes)
        slopes = -self.curve.slopes(shapes, weights, self.times)
        for slope in slopes:
            absorbed = (_remove(columns, slope) ** 2).sum(axis=0)
            slope[_dot(slope, slope) < 1e-26 * absorbed] = 0  # the weights can make up for this unknown
        return residuals, slopes


def descend(linearize: Linearization, starts: Floats, steps: int) -> tuple[Floats, Floats]:
    """Return where Levenberg and Marquardt's method takes each start, and the sums of squares there."""
    points = starts.copy()
    count, size = points.shape
    costs = np.full(count, np.inf)
    normal, gradient = np.zeros((count, size, size)), np.zeros((count, size))
    damping = np.full(count, 1e-2)
    rows, trials = np.arange(count), points.copy()
    for _ in range(steps + 1):
        residuals, slopes = linearize(trials, rows)
        new, slopes = squares(residuals), slopes.transpose(1, 0, 2)
        products = slopes @ slopes.transpose(0, 2, 1)
        better = (new < costs[rows]) & np.isfinite(products).all(axis=(1, 2))
        settled = np.abs(new - costs[rows]) <= 1e-7 * new
        moved = rows[better]
        points[moved], costs[moved], normal[moved] = trials[better], new[better], products[better]
        gradient[moved] = _dot(slopes[better], residuals[better][:, None])
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.15, 8), 1e-14)
        rows = rows[~settled & (damping[rows] < 1e5) & np.isfinite(costs[rows])]
        if not rows.size:
            break
        scale = np.sqrt(np.einsum("bii->bi", normal[rows]))
        scale[scale < 1e-150] = np.inf
        matrix = normal[rows] / scale[:, :, None] / scale[:, None, :]
        matrix += damping[rows, None, None] * np.eye(size)
        trials = points[rows] - np.linalg.solve(matrix, (gradient[rows] / scale)[..., None])[..., 0] / scale
    return points, costs


def restricted(linearize: Linearization, free: np.ndarray) -> Linearization:
    """Return the same problem with only the `free` unknowns allowed to move."""

    def partial(points: Floats, rows: Indices) -> tuple[Floats, Floats]:
        residuals, slopes = linearize(points, rows)
        slopes[~free] = 0
        return residuals, slopes

    return partial


def best_distinct(points: Floats, costs: Floats, count: int) -> Floats:
    """Return the best points, leaving out those whose cost shows them to be the same optimum."""
    order = np.argsort(costs, kind="stable")
    order = order[np.isfinite(costs[order])]
    return points[order[np.diff(costs[order], prepend=-np.inf) > 1e-6 * costs[order]][:count]]
