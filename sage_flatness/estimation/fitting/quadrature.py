r"""
Integrals of a sampled signal against sliding kernels

The closed forms integrate `z` against polynomial kernels that vanish at both ends of an interval.
On samples the kernels are B-splines, slid along the record, so that each position gives an equation.
All of them are combinations of the moments of `z` over equal cells, which one pass computes.
"""

from collections.abc import Iterator
from math import comb, factorial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.interpolate import BSpline, make_interp_spline, make_lsq_spline

from ...core.arrays import Floats

_MOST_CELLS = 2**17
_BLOCK = 2**10  # SciPy's least-squares spline takes quadratic time in some releases
_MARGIN = 64  # a sample this far away no longer affects a spline


def interpolant(times: Floats, z: Floats) -> BSpline:
    """Return a quintic spline through the samples, or close to them where some nearly coincide."""
    degree = 5 if len(times) > 5 else 3 if len(times) > 3 else 1
    steps = np.diff(times)
    if len(times) < 30 or np.abs(np.diff(np.log(steps))).max() < 1.5:
        return make_interp_spline(times, z, degree, check_finite=False)
    # Interpolating two close, noisy samples would throw the curve far off.
    knots = np.r_[[times[0]] * (degree + 1), times[5:-5:3], [times[-1]] * (degree + 1)]
    return make_lsq_spline(times, z, knots, degree, check_finite=False)


class Cells(NamedTuple):
    """Equal cells over [0, 1], with `moments[cell, j, q]`: the mean of u^q x^j z, u in [0, 1] being local."""

    moments: Floats
    holes: np.ndarray  # whether a cell meets a stretch of missing samples

    def merged(self) -> "Cells":
        """Return the same data on cells twice as wide."""
        size = self.moments.shape[2]
        halve = 0.5 ** np.arange(1, size + 1)
        shift = np.array([[comb(q, k) for q in range(size)] for k in range(size)], float)
        moments = (self.moments[::2] + self.moments[1::2] @ shift) * halve
        return Cells(moments, self.holes[::2] | self.holes[1::2])

    def integrals(self, derivative: int, weight: Floats) -> Floats:
        """Return the mean of D^derivative (weight(x) z) under each B-spline, found by parts."""
        count, _, size = self.moments.shape
        pieces = polynomial.polyder(_pieces(size - 1), derivative, axis=1) * (-float(count)) ** derivative
        weighted = np.einsum("cjq,j->cq", self.moments[:, : len(weight), : pieces.shape[1]], weight)
        return _slide(weighted, pieces)

    def polynomial_integrals(self, coefficients: np.ndarray) -> Floats:
        """Return the mean of a polynomial in x under each B-spline."""
        count, _, size = self.moments.shape
        nodes, weights = _gauss(size + len(coefficients))
        values = polynomial.polyval((np.arange(count)[:, None] + nodes) / count, coefficients)
        kernels = polynomial.polyval(nodes, _pieces(size - 1).T) * weights
        return _slide(values, kernels)

    def intact(self) -> np.ndarray:
        """Return whether each B-spline avoids the holes."""
        return np.convolve(self.holes, np.ones(self.moments.shape[2]), "valid") == 0


def _slide(cells: Floats, pieces: np.ndarray) -> Floats:
    """Return, for each run of consecutive cells, the sum of their products with the pieces of a kernel."""
    count = len(cells) - len(pieces) + 1
    return np.sum([cells[k : k + count] @ piece for k, piece in enumerate(pieces)], axis=0)


def _gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _pieces(degree: int) -> Floats:
    """Return the coefficients of the cardinal B-spline on each of its cells."""
    return np.array(
        [
            [
                comb(degree, q)
                * sum((-1) ** i * comb(degree + 1, i) * (k - i) ** (degree - q) for i in range(k + 1))
                / factorial(degree)
                for q in range(degree + 1)
            ]
            for k in range(degree + 1)
        ]
    )


def cell_levels(x: Floats, z: Floats, order: int, degree: int, fewest: int) -> Iterator[Cells]:
    """Yield ever wider cells, down to `fewest`, for samples at x in [0, 1] and an ODE of this size."""
    count = fewest
    while 2 * count <= min(len(x), _MOST_CELLS):
        count *= 2
    cells = Cells(_moments(x, z, count, order, degree), _holes(x, count))
    yield cells
    while len(cells.moments) > fewest:
        cells = cells.merged()
        yield cells


def _moments(x: Floats, z: Floats, count: int, order: int, degree: int) -> Floats:
    """Integrate the interpolant exactly, by Gauss's rule between all samples and cell boundaries."""
    nodes, weights = _gauss((5 + order + degree) // 2 + 1)
    edges = np.linspace(0, 1, count + 1)
    moments = np.zeros((count, degree + 1, order + 1))
    for start in range(0, len(x) - 1, _BLOCK):
        around = slice(max(start - _MARGIN, 0), start + _BLOCK + _MARGIN)
        spline, block = interpolant(x[around], z[around]), x[start : start + _BLOCK + 1]
        low, high = (int(np.searchsorted(edges, end)) for end in (block[0], block[-1]))
        block = np.union1d(block, edges[low:high])
        lengths = np.diff(block)[:, None]
        points = block[:-1, None] + lengths * nodes
        cell = np.minimum((points.mean(axis=1) * count).astype(int), count - 1)
        local = points * count - cell[:, None]
        values = spline(points) * weights * lengths * count
        for j in range(degree + 1):
            term = values
            for q in range(order + 1):
                moments[cell[0] : cell[-1] + 1, j, q] += np.bincount(cell - cell[0], term.sum(axis=1))
                term = term * local
            values = values * points
    return moments


def _holes(x: Floats, count: int) -> np.ndarray:
    """Mark the cells near a step that is longer than the twelve around it together."""
    steps = np.diff(x)
    holes = np.zeros(count, bool)
    if len(steps) > 30:
        around = np.convolve(steps, np.ones(13), "same") - steps
        for i in np.flatnonzero(steps > around).tolist():
            low, high = x[max(i - 3, 0)], x[min(i + 4, len(steps))]
            holes[int(low * count) : int(high * count) + 1] = True
    return holes
