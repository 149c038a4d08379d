r"""
Variable projection, for many trial shapes at once

For a given shape the best weights solve a linear problem, so only the shape is ever searched for.
SciPy's solvers take one start at a time, and their overhead would dominate a search with hundreds.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy
from numpy import ndarray

from .curves import Curve

# From a batch of points and their row numbers to residuals (batch, n) and slopes (unknown, batch, n).
Linearization = Callable[[ndarray, ndarray], tuple[ndarray, ndarray]]


def _dot(a: ndarray, b: ndarray) -> ndarray:
    return numpy.einsum("...n,...n->...", a, b)


def squares(residuals: ndarray) -> ndarray:
    """Return the sum of squares of each row, infinite where it is undefined."""
    total = _dot(residuals, residuals)
    return numpy.where(numpy.isnan(total), numpy.inf, total)


def _remove(directions: ndarray, vector: ndarray) -> ndarray:
    """Subtract from `vector` its parts along orthonormal directions, and return their sizes."""
    sizes = numpy.zeros(directions.shape[:2])
    for size, direction in zip(sizes, directions):
        size[:] = _dot(direction, vector)
        vector -= size[:, None] * direction
    return sizes


@dataclass(frozen=True)
class Problem:
    """A curve and the samples that it should pass through."""

    curve: Curve
    times: ndarray
    z: ndarray

    def _project(self, shapes: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        """Return the residuals, the weights and orthonormal columns, by Gram and Schmidt's method."""
        basis = self.curve.basis(shapes, self.times)
        residuals, columns = self.z - basis[0], basis[1:]
        scales = numpy.maximum(numpy.abs(columns).max(axis=2), 1e-290)
        columns /= scales[:, :, None]
        triangle = numpy.zeros((len(columns), len(columns), len(shapes)))
        for k, column in enumerate(columns):
            triangle[:k, k] = _remove(columns[:k], column)
            length = numpy.sqrt(_dot(column, column))
            # A column that the others already span gets the weight 0.
            triangle[k, k] = numpy.where(length < 1e-10 * len(self.z) ** 0.5, numpy.inf, length)
            column /= triangle[k, k][:, None]
        weights = _remove(columns, residuals)
        for k in reversed(range(len(columns))):
            weights[k] = (weights[k] - (triangle[k, k + 1 :] * weights[k + 1 :]).sum(axis=0)) / triangle[k, k]
        return residuals, (weights / scales).T, columns

    def solve(self, shape: ndarray) -> tuple[ndarray, ndarray]:
        """Return the residuals and the best weights for one shape."""
        residuals, weights, _ = self._project(shape[None])
        return residuals[0], weights[0]

    def costs(self, shapes: ndarray) -> ndarray:
        """Return the least sum of squares for each shape."""
        size = max(1, 2**15 // len(self.z))  # batches that stay in the cache
        batches = (shapes[i : i + size] for i in range(0, len(shapes), size))
        return numpy.concatenate([squares(self._project(batch)[0]) for batch in batches])

    def linearize(self, shapes: ndarray, rows: ndarray | None = None) -> tuple[ndarray, ndarray]:
        """Return the residuals and Kaufman's approximation to their slopes, whose gradient is exact."""
        residuals, weights, columns = self._project(shapes)
        slopes = -self.curve.slopes(shapes, weights, self.times)
        for slope in slopes:
            absorbed = (_remove(columns, slope) ** 2).sum(axis=0)
            slope[_dot(slope, slope) < 1e-26 * absorbed] = 0  # the weights can make up for this unknown
        return residuals, slopes


def descend(linearize: Linearization, starts: ndarray, steps: int) -> tuple[ndarray, ndarray]:
    """Return where Levenberg and Marquardt's method takes each start, and the sums of squares there."""
    points = starts.copy()
    count, size = points.shape
    costs = numpy.full(count, numpy.inf)
    normal, gradient = numpy.zeros((count, size, size)), numpy.zeros((count, size))
    damping = numpy.full(count, 1e-2)
    rows, trials = numpy.arange(count), points.copy()
    for _ in range(steps + 1):
        residuals, slopes = linearize(trials, rows)
        new, slopes = squares(residuals), slopes.transpose(1, 0, 2)
        products = slopes @ slopes.transpose(0, 2, 1)
        better = (new < costs[rows]) & numpy.isfinite(products).all(axis=(1, 2))
        settled = numpy.abs(new - costs[rows]) <= 1e-7 * new
        moved = rows[better]
        points[moved], costs[moved], normal[moved] = trials[better], new[better], products[better]
        gradient[moved] = _dot(slopes[better], residuals[better][:, None])
        damping[rows] = numpy.maximum(damping[rows] * numpy.where(better, 0.15, 8), 1e-14)
        rows = rows[~settled & (damping[rows] < 1e5) & numpy.isfinite(costs[rows])]
        if not rows.size:
            break
        scale = numpy.sqrt(numpy.einsum("bii->bi", normal[rows]))
        scale[scale < 1e-150] = numpy.inf
        matrix = normal[rows] / scale[:, :, None] / scale[:, None, :]
        matrix += damping[rows, None, None] * numpy.eye(size)
        trials = (
            points[rows] - numpy.linalg.solve(matrix, (gradient[rows] / scale)[..., None])[..., 0] / scale
        )
    return points, costs


def restricted(linearize: Linearization, free: ndarray) -> Linearization:
    """Return the same problem with only the `free` unknowns allowed to move."""

    def partial(points: ndarray, rows: ndarray) -> tuple[ndarray, ndarray]:
        residuals, slopes = linearize(points, rows)
        slopes[~free] = 0
        return residuals, slopes

    return partial


def best_distinct(points: ndarray, costs: ndarray, count: int) -> ndarray:
    """Return the best points, leaving out those whose cost shows them to be the same optimum."""
    order = numpy.argsort(costs, kind="stable")
    order = order[numpy.isfinite(costs[order])]
    return points[order[numpy.diff(costs[order], prepend=-numpy.inf) > 1e-6 * costs[order]][:count]]
