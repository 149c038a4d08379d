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


class Box(NamedTuple):
    """The least and the greatest value of each shape unknown. A fixed one has both the same."""

    low: Floats
    high: Floats

    def holds(self, points: Floats) -> np.ndarray:
        return np.asarray(((self.low <= points) & (points <= self.high)).all(axis=-1))

    def clip(self, points: Floats) -> Floats:
        return np.minimum(np.maximum(points, self.low), self.high)

    def gathered(self, points: Floats, random: np.random.Generator) -> Floats:
        """Return random points with each value beyond a bound replaced by one within the bounds."""
        low, high = self
        anywhere = low + random.random(points.shape) * (high - low)
        mirrored = np.where(np.isfinite(low), low + np.abs(points), high - np.abs(points))
        inside = np.where(np.isfinite(anywhere), anywhere, mirrored)
        return np.where((low <= points) & (points <= high), points, inside)

    def frozen(self, chosen: np.ndarray, point: Floats) -> "Box":
        """Return the box in which the chosen unknowns stay as they are at a point."""
        return Box(np.where(chosen, point, self.low), np.where(chosen, point, self.high))


class Problem(NamedTuple):
    """A curve and the samples that it should pass through. Its residuals are multiplied by `roots`."""

    curve: Curve
    times: Floats
    z: Floats
    roots: Floats | None = None
    box: Box | None = None
    tick: Callable[[], None] = lambda: None  # shows progress, and raises an error when time is up

    def part(self, chosen: slice | np.ndarray) -> "Problem":
        """Return the problem on some of its samples."""
        roots = None if self.roots is None else self.roots[chosen]
        return self._replace(times=self.times[chosen], z=self.z[chosen], roots=roots)

    def trusted(self) -> "Problem":
        """Return the problem without the samples that hardly count, for methods that know no weights."""
        if self.roots is None:
            return self
        kept = self.roots >= 0.1 * np.median(self.roots[self.roots > 0])
        return self.part(kept) if np.ptp(self.times[kept]) else self

    def limits(self) -> Box:
        far = np.full(len(self.curve.shape), np.inf)
        return self.box or Box(-far, far)

    def weighted(self, values: Floats) -> Floats:
        return values if self.roots is None else values * self.roots

    def _project(self, basis: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the residuals, the weights and orthonormal columns, by Gram and Schmidt's method."""
        self.tick()
        residuals, columns = self.weighted(self.z - basis[0]), self.weighted(basis[1:])
        scales = np.maximum(np.abs(columns).max(axis=2), 1e-290)
        columns /= scales[:, :, None]
        triangle = np.zeros((len(columns), len(columns), len(residuals)))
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
        residuals, weights, _ = self._project(self.curve.basis(shape[None], self.times))
        return residuals[0], weights[0]

    def costs(self, shapes: Floats) -> Floats:
        """Return the least sum of squares for each shape."""
        size = max(1, 2**15 // len(self.z))  # batches that stay in the cache
        batches = (shapes[i : i + size] for i in range(0, len(shapes), size))
        costs = np.concatenate([squares(self._project(self.curve.basis(x, self.times))[0]) for x in batches])
        return costs if self.box is None else np.where(self.box.holds(shapes), costs, np.inf)

    def linearize(self, shapes: Floats, rows: Indices | None = None) -> tuple[Floats, Floats]:
        """Return the residuals and Kaufman's approximation to their slopes, whose gradient is exact."""
        basis, slopes_for = self.curve.expansion(shapes, self.times)
        residuals, weights, columns = self._project(basis)
        slopes = -self.weighted(slopes_for(weights))
        for slope in slopes:
            absorbed = (_remove(columns, slope) ** 2).sum(axis=0)
            # What the weights can make up for leaves only rounding, which would send the unknown far away.
            slope[_dot(slope, slope) < (self.curve.precision / 10) ** 2 * absorbed] = 0
        return residuals, slopes

    def descend(self, starts: Floats, steps: int, tolerance: float = 1e-7) -> tuple[Floats, Floats]:
        """Return where each start leads within the box, and the sums of squares there."""
        return descend(self.linearize, starts, steps, self.box, tolerance)


def descend(
    linearize: Linearization,
    starts: Floats,
    steps: int,
    box: Box | None = None,
    tolerance: float = 1e-7,
    floor: float = 0,
) -> tuple[Floats, Floats]:
    """Return where Levenberg and Marquardt's method takes each start, and the sums of squares there."""
    points = starts.copy() if box is None else box.clip(starts)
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
        settled = np.abs(new - costs[rows]) <= tolerance * new + floor
        moved = rows[better]
        points[moved], costs[moved], normal[moved] = trials[better], new[better], products[better]
        gradient[moved] = _dot(slopes[better], residuals[better][:, None])
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.15, 8), 1e-14)
        rows = rows[~settled & (damping[rows] < 1e5) & np.isfinite(costs[rows])]
        if not rows.size:
            break
        scale = np.sqrt(np.einsum("bii->bi", normal[rows]))
        scale[scale < 1e-150] = np.inf
        if box is not None:  # an unknown stays on a bound while the slope presses it there
            scale[np.where(gradient[rows] > 0, points[rows] <= box.low, points[rows] >= box.high)] = np.inf
            scale[:, box.low == box.high] = np.inf
        matrix = normal[rows] / scale[:, :, None] / scale[:, None, :]
        matrix += damping[rows, None, None] * np.eye(size)
        trials = points[rows] - np.linalg.solve(matrix, (gradient[rows] / scale)[..., None])[..., 0] / scale
        trials = trials if box is None else box.clip(trials)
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
