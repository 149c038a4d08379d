r"""
Integrals of a sampled signal against sliding kernels

The closed forms integrate `z` against polynomial kernels that vanish at both ends of an interval.
On samples the kernels are B-splines, slid along the record, so that each position gives an equation.
All of them are combinations of the moments of `z` over equal cells, which one pass computes.
"""

from collections.abc import Callable, Iterator
from functools import cache
from math import comb, factorial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import legendre, polynomial
from scipy.interpolate import BSpline, make_interp_spline, make_lsq_spline

from ...core.arrays import Floats
from .samples import is_noise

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


def condensed(times: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Return fewer samples with the same integrals: six values of a quintic fitted to each run of samples.

    The runs are as long as they can be while the quintics leave nothing but white noise or rounding.
    """
    nodes, size = _gauss(6)[0], len(z) // 128
    floor = 1e-14 * len(z) * z.var()
    while size >= 48:
        count = len(z) // size
        size = len(z) // count
        # Runs may leave out one sample between them.
        starts = np.arange(count) * (len(z) - size) // (count - 1)
        x, y = (sliding_window_view(values, size)[starts] for values in (times, z))
        smooth = _quintics(x, y)
        if is_noise((y - smooth).ravel(), floor):
            chosen = (nodes * size).astype(int)
            return x[:, chosen].ravel(), smooth[:, chosen].ravel()
        size //= 4
    return times, z


def _quintics(x: Floats, y: Floats) -> Floats:
    """Return the values of the least-squares quintic of each row."""
    x = 2 * (x - x[:, :1]) / (x[:, -1:] - x[:, :1]) - 1
    if np.abs(x - x[0]).max() < 1e-8:
        basis = np.linalg.qr(legendre.legvander(x[0], 5))[0]
        return y @ basis @ basis.T
    smooth, rows = np.empty_like(y), max(1, 2**14 // x.shape[1])
    for part in (slice(i, i + rows) for i in range(0, len(x), rows)):
        basis = legendre.legvander(x[part], 5)
        across = basis.transpose(0, 2, 1)
        weights = np.linalg.solve(across @ basis + 1e-12 * np.eye(6), across @ y[part, :, None])
        smooth[part] = (basis @ weights)[..., 0]
    return smooth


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


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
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
    cells = Cells(_moments(x, z, count, order, degree), find_holes(x, count))
    yield cells
    while len(cells.moments) > fewest:
        cells = cells.merged()
        yield cells


def _moments(x: Floats, z: Floats, count: int, order: int, degree: int) -> Floats:
    moments = np.zeros((count, degree + 1, order + 1))
    for start in range(0, len(x) - 1, _BLOCK):
        around = slice(max(start - _MARGIN, 0), start + _BLOCK + _MARGIN)
        spline = interpolant(x[around], z[around])

        def products(points: Floats, spline: BSpline = spline) -> Floats:
            return np.cumprod([spline(points), *[points] * degree], axis=0)

        add_moments(moments, products, x[start : start + _BLOCK + 1], 5 + degree)
    return moments


def add_moments(moments: Floats, signals: Callable[[Floats], Floats], breaks: Floats, degree: int) -> None:
    """Add the moments of signals by Gauss's rule, which is exact if they have this degree between breaks."""
    count, _, size = moments.shape
    nodes, weights = _gauss((degree + size - 1) // 2 + 1)
    edges = np.arange(int(breaks[0] * count), min(int(breaks[-1] * count) + 1, count)) / count
    breaks = np.union1d(breaks, edges[edges > breaks[0]])
    lengths = np.diff(breaks)
    points = breaks[:-1] + lengths * nodes[:, None]
    cell = np.minimum(((breaks[:-1] + lengths / 2) * count).astype(int), count - 1)
    local, first = points * count - cell, np.flatnonzero(np.diff(cell, prepend=-1))
    terms = signals(points) * (weights[:, None] * lengths * count)
    for q in range(size):
        moments[cell[first], :, q] += np.add.reduceat(terms.sum(axis=1), first, axis=1).T
        terms *= local


def find_holes(x: Floats, count: int) -> np.ndarray:
    """Mark the cells near a step that is longer than the twelve around it together."""
    steps = np.diff(x)
    holes = np.zeros(count, bool)
    if len(steps) > 30:
        around = np.convolve(steps, np.ones(13), "same") - steps
        for i in np.flatnonzero(steps > around).tolist():
            low, high = x[max(i - 3, 0)], x[min(i + 4, len(steps))]
            holes[int(low * count) : int(high * count) + 1] = True
    return holes
