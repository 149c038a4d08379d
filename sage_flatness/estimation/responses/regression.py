r"""
The algebraic estimator on a record

The integrated equations of one kernel width are solved together by least squares, and each width proposes
values for the unknowns. A dead time only shifts the input's columns against the output's, so a correlation
gives the error of the equations for all dead times at once.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.optimize import minimize

from ...core.arrays import Floats, Indices
from ..fitting.projection import Box, Linearization, descend
from .integrals import Integrals, Integrands
from .views import View


class Regression:
    """The equations of one view. What is the same for all the `trials` of the plant's symbols is known.

    Unless it `is_precise`, it tries fewer widths and finds dead times to a cell: enough to start a fit.
    """

    def __init__(
        self, integrands: Integrands, view: View, trials: Floats, y0: float, is_precise: bool
    ) -> None:
        self._own, self._trials, self._is_precise = integrands, trials, is_precise
        coefficients, delays = integrands.constants(trials)
        self._coefficients, self._delays = coefficients[0], delays[0]
        self._is_known = np.ptp(coefficients, axis=0) <= 1e-12 * np.abs(coefficients[0])
        self._is_varied = np.ptp(delays, axis=0) != 0
        self._integrals = found = Integrals(integrands, view, y0, self._is_varied)
        self._is_at_rest, moved = integrands.plant.is_at_rest, view.u.first_move(0.1)
        self._has_offset = self._is_at_rest and moved > 3
        self._reach = max(view.times[-1] - view.u.times[moved], found.cell)

    def _first(self, width: int) -> int:
        """Return the first row that counts. Kernels may reach into the past of a plant at rest."""
        return 0 if self._is_at_rest else (self._own.order + 1) * width - 1

    def _offset(self, rows: Floats) -> Floats:
        """Return the column of an error in y0, or none if an early step of the input looks just like it."""
        offset, others = rows[:, -2:-1], rows[:, :-2][:, self._integrals.moving]
        is_alike = (offset.T @ others) ** 2 > 0.98 * (offset**2).sum() * (others**2).sum(axis=0)
        return offset[:, : int(self._has_offset and not is_alike.any())]

    def _triangle(self, columns: Floats, width: int) -> Floats:
        """Return R such that the equations' error is that of R times the coefficients."""
        rows = columns[self._first(width) :: max(width // 4, 1)]
        is_intact = rows[:, -1] < 1e-9
        rows = rows[is_intact] if is_intact.sum() > max(4 * rows.shape[1], len(rows) // 3) else rows
        offset = self._offset(rows)
        matrix = np.hstack([offset, rows[:, :-2] + self._integrals.history])
        matrix = np.pad(matrix, ((0, max(matrix.shape[1] - len(matrix), 0)), (0, 0)))
        return np.asarray(np.linalg.qr(matrix, mode="r"))[offset.shape[1] :, offset.shape[1] :]

    def _solution(self, triangle: Floats) -> Floats:
        """Return the best coefficients, as if they were independent."""
        values, free = self._coefficients.copy(), ~self._is_known
        if free.any():
            lengths = np.linalg.norm(triangle[:, free], axis=0).clip(1e-300)
            target = -triangle[:, ~free] @ values[~free]
            values[free] = np.linalg.lstsq(triangle[:, free] / lengths, target, rcond=1e-12)[0] / lengths
        return values

    def _error(self, triangle: Floats) -> float:
        return float(np.linalg.norm(triangle @ self._solution(triangle)))

    def _with(self, varied: Floats | float) -> Floats:
        """Return all the dead times, with these values for the unknown ones."""
        delays = self._delays.copy()
        delays[self._is_varied] = varied
        return delays

    def _scan(self, columns: Floats, width: int) -> Floats:
        """Return minus the share of the error that the moving columns remove, for each shift in cells."""
        found, first = self._integrals, self._first(width)
        most = min(int(self._reach / found.cell), found.count - 1)
        rows, known = columns[first:, :-2] + found.history, self._is_known & ~found.moving
        free, target = rows[:, ~known & ~found.moving], rows[:, known] @ self._coefficients[known]
        basis = np.linalg.qr(np.column_stack([self._offset(columns[first:]), free, target]))[0]
        moving = (np.pad(columns[:, :-2], ((most, 0), (0, 0))) + found.history)[first:, found.moving]
        moving /= np.linalg.norm(moving, axis=0).clip(1e-300)
        size = next_fast_len(len(moving), real=True)
        spectra = rfft(moving, size, axis=0)[:, :, None] * rfft(basis, size, axis=0).conj()[:, None]
        with_free, with_target = np.split(irfft(spectra, size, axis=0)[most::-1], [-1], axis=2)
        sums = np.cumsum(np.pad(moving[:, :, None] * moving[:, None], ((1, 0), (0, 0), (0, 0))), axis=0)
        normal = (sums[len(rows) :] - sums[: most + 1])[::-1] - with_free @ with_free.transpose(0, 2, 1)
        normal += 1e-11 * np.eye(moving.shape[1])
        return -(with_target * np.linalg.solve(normal, with_target)).sum(axis=(1, 2))

    def _by_shifts(self, widths: list[int]) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield each width with its best dead times and their triangles, from the scan."""
        found = self._integrals
        narrow, moving = found.narrow(self._with(0)), np.flatnonzero(found.moving)
        for width in widths:
            columns = found.widened(narrow, width)
            for shift in _valleys(self._scan(columns, width)):
                shifted = columns.copy()
                shifted[:, moving] = np.pad(columns[:, moving], ((shift, 0), (0, 0)))[: found.count]
                yield width, self._with(shift * found.cell), self._triangle(shifted, width)

    def _on_a_grid(self, widths: list[int]) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield the same for several dead times, or none, or one in a product with the output."""
        found, count = self._integrals, int(self._is_varied.sum())
        axis = 0.8 * self._reach * np.linspace(0, 1, {1: 50, 2: 14, 3: 5}.get(count, 2)) ** 2
        grid = [self._with(np.array(point)) for point in product(axis, repeat=count)]
        narrow = [found.narrow(delays) for delays in grid]
        for width in widths:
            triangles = [self._triangle(found.widened(columns, width), width) for columns in narrow]
            best = int(np.argmin(list(map(self._error, triangles))))
            yield width, grid[best], triangles[best]

    def _refined(self, width: int, delays: Floats) -> tuple[Floats, Floats]:
        """Return the dead times near these for which the equations hold best, and their triangle."""
        found = self._integrals

        def at(cells: Floats) -> tuple[Floats, Floats]:
            delays = self._with(np.abs(cells) * found.cell)
            return delays, self._triangle(found.widened(found.narrow(delays), width), width)

        start = delays[self._is_varied] / found.cell
        simplex = np.vstack([start, start + 0.5 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": np.inf, "maxfev": 60 * len(start) ** 2}
        return at(minimize(lambda x: self._error(at(x)[1]), start, method="Nelder-Mead", options=options).x)

    def _proposals(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield dead times with their triangles, one or two for each width."""
        every = (2 ** np.arange(14) if self._is_precise else 2 * 3 ** np.arange(9)).tolist()
        most = self._integrals.count / (self._own.order + 1) * (1 if self._is_at_rest else 0.6)
        widths = [width for width in every if width <= most] or [1]
        search = self._by_shifts if self._integrals.is_shifted else self._on_a_grid
        for width, delays, triangle in search(widths):
            is_refined = self._is_precise and self._is_varied.any()
            yield self._refined(width, delays) if is_refined else (delays, triangle)

    def _mismatch(self, matrices: Floats, delays: Floats, is_divided: bool) -> Linearization:
        """Return the problem of values for which each matrix annuls the coefficients, at these dead times."""
        least, axes = np.abs(self._trials).min(axis=0) + 1e-300, np.eye(self._trials.shape[1])[:, None]

        def linearize(points: Floats, rows: Indices) -> tuple[Floats, Floats]:
            steps = 1e-7 * np.maximum(np.abs(points), least).T[:, :, None]
            values, lengths = self._own.constants(
                np.vstack([points[None], points + steps * axes]), is_divided
            )
            misses = 100 * (lengths - delays[rows]) / self._integrals.span
            errors = np.concatenate([np.einsum("bij,vbj->vbi", matrices[rows], values), misses], axis=2)
            return errors[0], (errors[1:] - errors[0]) / steps

        return linearize

    def estimates(self, box: Box) -> Floats:
        """Return, for each proposal, the values of the plant's symbols that satisfy it best."""
        starts, count = self._trials, len(self._trials)
        if not (np.isfinite(np.r_[self._coefficients, self._delays, self._integrals.history]).all()):
            return starts[:0]
        proposals = [(delays, triangle, self._solution(triangle)) for delays, triangle in self._proposals()]
        delays, triangles, free = (np.array(x).repeat(count, axis=0) for x in zip(*proposals))
        points, axes = np.tile(starts, (len(proposals), 1)), np.eye(free.shape[1])
        lengths = np.linalg.norm(triangles, axis=1).clip(1e-300)
        # Matching the coefficients one by one, and undivided, is almost linear, so it converges from afar.
        leads = self._own.constants(points, is_divided=False)[0][:, :1]
        scales = np.maximum(np.abs(free), 0.01 * lengths[:, :1] / lengths) * np.abs(leads)
        rough = self._mismatch((axes - free[:, :, None] * axes[0]) / scales[:, :, None], delays, False)
        points = descend(rough, points, 60 if self._is_precise else 15, box, 1e-2, 1e-8)[0]
        true = self._mismatch(triangles / lengths[:, :1, None], delays, True)
        steps, tolerance, floor = (60, 1e-9, 0.0) if self._is_precise else (15, 1e-2, 1e-8)
        points, costs = descend(true, points, steps, box, tolerance, floor)
        return points[count * np.arange(len(proposals)) + costs.reshape(-1, count).argmin(axis=1)]


def _valleys(errors: Floats) -> list[int]:
    """Return the lowest local minimum, and the next if it is nearly as deep, as when the input repeats."""
    padded = np.r_[np.inf, errors, np.inf]
    places = np.flatnonzero((errors < padded[:-2]) & (errors <= padded[2:]))
    places = places[np.argsort(errors[places], kind="stable")][:2]
    return [int(k) for k in places if errors[k] <= 0.7 * errors[places[0]]] or [0]
