r"""
The algebraic estimator on a record

As for a signal, the plant's equation is integrated against B-splines that slide along the record. A wide kernel
is a narrow one under moving averages, so one set of integrals serves every width. A dead time only shifts the
input's columns against the output's, so a correlation gives the error of the equations for all dead times at once.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.optimize import minimize

from ...core.arrays import Floats, Indices
from ...core.evaluation import Compiled
from ..fitting.projection import Box, descend
from ..fitting.quadrature import Cells, add_moments, find_holes, interpolant
from ..fitting.samples import averaged
from ..symbols import mentions
from .inputs import runs
from .plant import Plant
from .views import View


class Integrands:
    """The functions of the signals that a plant's equation integrates, and its coefficients."""

    def __init__(self, plant: Plant) -> None:
        self.plant, jets = plant, plant.jets
        pieces = [jets.by_parts(term.signal) for term in plant.terms]
        signals = {str(signal): signal for found in pieces for _, signal in found}
        #: For each term, pairs of the order of a derivative and the number of a signal.
        self.pieces = [[(k, list(signals).index(str(signal))) for k, signal in found] for found in pieces]
        self.order = max(1, *(k for found in pieces for k, _ in found))
        chains = [jets.outputs, *jets.inputs]
        #: The chain and the order of each jet that occurs, chain 0 being the output.
        self.jets = [
            (j, k)
            for j, chain in enumerate(chains)
            for k, x in enumerate(chain)
            if any(f.has(x) for f in signals.values())
        ]
        self.signals = Compiled(list(signals.values()), [jets.t, *(chains[j][k] for j, k in self.jets)])
        self.uses = np.array(
            [[mentions(x, chain) for chain in ([jets.t], *chains)] for x in signals.values()]
        )
        self.table = Compiled([*(term.coefficient for term in plant.terms), *jets.delays], plant.symbols)


class Equations:
    """The integrated equations of one view, with a column for each term. `trials` show which values are known."""

    def __init__(
        self, integrands: Integrands, view: View, trials: Floats, y0: float, is_precise: bool
    ) -> None:
        self._own, self._u, self._y0, self._is_precise = integrands, view.u, y0, is_precise
        self._is_at_rest, terms = integrands.plant.is_at_rest, len(integrands.pieces)
        table = integrands.table(*trials.T)
        table[:terms] /= table[0].copy()
        self._values, is_known = table[:, 0], np.ptp(table, axis=1) <= 1e-12 * np.abs(table[:, 0])
        self._is_known, self._unknown_delays = is_known[:terms], np.flatnonzero(~is_known[terms:])
        kept = (
            np.ones(len(view.y), bool) if view.roots is None else view.roots >= 0.02 * np.median(view.roots)
        )
        self._ages, y = averaged(view.times[kept] - view.u.origin, view.y[kept])
        if integrands.jets and any(k and not j for j, k in integrands.jets):
            self._ages, y = _smoothed(self._ages, y)
        self._y, self._span = interpolant(self._ages, y), view.times[-1] - view.u.origin
        self._count = max(len(view.y) - 1, 64)
        self._cell, self._holes = self._span / self._count, find_holes(self._ages / self._span, self._count)
        self._moves = integrands.uses[:, 2 + self._unknown_delays].any(axis=1)
        self._moving = np.array([any(self._moves[j] for _, j in found) for found in integrands.pieces])
        # Signals of the input alone are measured from their value before the record, so that a shift brings in zeros.
        is_plain = ~integrands.uses[:, :2].any(axis=1) & (integrands.uses.sum(axis=1) == 1)
        self._is_shifted = len(self._unknown_delays) == 1 and is_plain[self._moves].all()
        before = integrands.signals(
            0.0, *(view.u.rest * (not k) * (not self._is_at_rest) for _, k in integrands.jets)
        )
        self._before = np.where(is_plain, before, 0)
        self._history = np.array(
            [sum(self._before[j] for k, j in found if not k) for found in integrands.pieces], float
        )
        self._still = self._columns(np.zeros(len(self._unknown_delays)), ~self._moves)

    def _columns(self, unknown_delays: Floats, chosen: np.ndarray) -> Floats:
        """Return the part that the chosen signals have in the equation under the narrowest kernel ending at each cell."""
        own, u, span = self._own, self._u, self._span
        delays = self.delays(unknown_delays)
        needed = own.uses[chosen].any(axis=0)[1:]

        def jet(ages: Floats, j: int, k: int) -> Floats | float:
            if not needed[j]:
                return 0.0
            if j:
                return u.change(ages - delays[j - 1], k) + u.rest * (not k and not self._is_at_rest)
            return self._y(ages.clip(self._ages[0], self._ages[-1]), k) - self._y0

        def signals(points: Floats) -> Floats:
            values = own.signals(
                points * span + u.origin, *(jet(points * span, *place) for place in own.jets)
            )
            return np.nan_to_num(values[chosen]) - self._before[chosen, None, None]

        corners = [
            x
            for x, is_needed in zip([self._ages, *(u.change.breaks + L for L in delays)], needed)
            if is_needed
        ]
        moments = np.zeros((own.order + self._count, chosen.sum(), own.order + 1))
        breaks = np.unique(np.concatenate([[0, span], *corners]).clip(0, span)) / span
        add_moments(moments[own.order :], signals, breaks, 5)
        columns, places = np.zeros((self._count, len(own.pieces))), np.cumsum(chosen) - 1
        for column, found in zip(columns.T, own.pieces):
            for k, j in (piece for piece in found if chosen[piece[1]]):
                cells = Cells(moments[:, places[j], None], self._holes)
                column += cells.integrals(k, np.ones(1)) / (len(moments) * self._cell) ** k
        return columns

    def delays(self, unknown_delays: Floats) -> Floats:
        delays = self._values[len(self._is_known) :].copy()
        delays[self._unknown_delays] = unknown_delays
        return delays

    def _fine(self, delays: Floats) -> Floats:
        return self._still + self._columns(delays, self._moves) if self._moves.any() else self._still

    def _widened(self, fine: Floats, width: int) -> Floats:
        """Return the columns under a wider kernel, then that of an error in y0, then the share of holes in each row."""
        columns = np.column_stack(
            [fine, np.ones(len(fine)), np.convolve(self._holes, np.ones(self._own.order + 1))[: len(fine)]]
        )
        for _ in range(self._own.order + 1 if width > 1 else 0):
            columns = np.cumsum(columns, axis=0) / width
            columns[width:] -= columns[:-width].copy()
        return columns

    def _first(self, width: int) -> int:
        """Return the first row that counts. The past of a plant at rest is known, so its kernels may reach there."""
        return 0 if self._is_at_rest else (self._own.order + 1) * width - 1

    def _offset(self, columns: Floats) -> Floats:
        """Return the column of an error in y0, unless the input moves so early and so seldom that it looks alike."""
        offset, others = columns[:, -2:-1], columns[:, :-2][:, self._moving]
        is_alike = (offset.T @ others) ** 2 > 0.98 * (offset**2).sum() * (others**2).sum(axis=0)
        return offset[:, : int(self._is_at_rest and not is_alike.any() and self._u.first_move(0.1) > 3)]

    def _triangle(self, columns: Floats, width: int) -> Floats:
        """Return R such that the equations' error is that of R times the coefficients."""
        rows = columns[self._first(width) :: max(width // 4, 1)]
        is_intact = rows[:, -1] < 1e-9
        rows = rows[is_intact] if is_intact.sum() > max(4 * rows.shape[1], len(rows) // 3) else rows
        offset = self._offset(rows)
        matrix = np.hstack([offset, rows[:, :-2] + self._history])
        matrix = np.pad(matrix, ((0, max(matrix.shape[1] - len(matrix), 0)), (0, 0)))
        return np.asarray(np.linalg.qr(matrix, mode="r"))[offset.shape[1] :, offset.shape[1] :]

    def solution(self, triangle: Floats) -> tuple[Floats, float]:
        """Return the best coefficients, as if they were independent, and the error that they leave."""
        values, free = self._values[: len(self._is_known)].copy(), ~self._is_known
        target, lengths = (
            -triangle[:, ~free] @ values[~free],
            np.linalg.norm(triangle[:, free], axis=0).clip(1e-300),
        )
        if free.any():
            values[free] = np.linalg.lstsq(triangle[:, free] / lengths, target, rcond=1e-12)[0] / lengths
        return values, float(np.linalg.norm(triangle @ values))

    def _scan(self, columns: Floats, width: int, most: int) -> Floats:
        """Return the squared error, up to a constant, for each shift of the moving columns from 0 to `most` cells."""
        first, known = self._first(width), self._is_known & ~self._moving
        rows = columns[first:, :-2] + self._history
        still = np.hstack([self._offset(columns[first:]), rows[:, ~self._is_known & ~self._moving]])
        basis = np.linalg.qr(np.column_stack([still, rows[:, known] @ self._values[: len(known)][known]]))[0]
        moving = (
            np.pad(columns[:, :-2], ((most, 0), (0, 0)))[first:, self._moving] + self._history[self._moving]
        )
        moving /= np.linalg.norm(moving, axis=0).clip(1e-300)
        size = next_fast_len(len(moving), real=True)
        spectra = rfft(moving, size, axis=0)[:, :, None] * rfft(basis, size, axis=0).conj()[:, None]
        cross = irfft(spectra, size, axis=0)[most::-1]
        sums = np.cumsum(np.pad(moving[:, :, None] * moving[:, None], ((1, 0), (0, 0), (0, 0))), axis=0)
        normal = (sums[len(rows) :] - sums[: most + 1])[::-1] - cross[..., :-1] @ cross[..., :-1].transpose(
            0, 2, 1
        )
        normal += 1e-11 * np.eye(moving.shape[1])
        return -(cross[..., -1:] * np.linalg.solve(normal, cross[..., -1:])).sum(axis=(1, 2))

    def _refined(self, delays: Floats, width: int) -> Floats:
        """Return the dead times near these for which the equations hold best."""

        def error(cells: Floats) -> float:
            return self.solution(
                self._triangle(self._widened(self._fine(np.abs(cells) * self._cell), width), width)
            )[1]

        start = delays / self._cell
        simplex = np.vstack([start, start + 0.5 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": np.inf, "maxfev": 60 * len(start) ** 2}
        return np.abs(minimize(error, start, method="Nelder-Mead", options=options).x) * self._cell

    def _widths(self) -> list[int]:
        most = self._count / (self._own.order + 1) * (1 if self._is_at_rest else 0.6)
        widths = 2 ** np.arange(14) if self._is_precise else 2 * 3 ** np.arange(9)
        return [int(width) for width in widths if width <= max(most, widths[0])]

    def proposals(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield dead times with their triangles, one or two for each width."""
        count = len(self._unknown_delays)
        reach = max(self._span - (self._u.times[self._u.first_move(0.1)] - self._u.origin), self._cell)
        if self._is_shifted or not count:
            grid = np.zeros((1, count))
        else:
            grid = (
                0.8
                * reach
                * np.array(
                    list(
                        product(
                            np.linspace(0, 1, max(int(200 ** (1 / count)) // (1 + 3 * (count == 1)), 2)) ** 2,
                            repeat=count,
                        )
                    )
                )
            )
        fine = [self._fine(delays) for delays in grid]
        for width in self._widths():
            if not self._is_shifted:
                triangles = [self._triangle(self._widened(columns, width), width) for columns in fine]
                best = int(np.argmin([self.solution(triangle)[1] for triangle in triangles]))
                found = [(grid[best], triangles[best])]
            else:
                columns, found = self._widened(fine[0], width), []
                for shift in _valleys(
                    self._scan(columns, width, min(int(reach / self._cell), self._count - 1))
                ):
                    shifted, moving = columns.copy(), np.flatnonzero(self._moving)
                    shifted[:shift, moving], shifted[shift:, moving] = (
                        0,
                        columns[: len(columns) - shift, moving],
                    )
                    found.append((np.array([shift * self._cell]), self._triangle(shifted, width)))
            for delays, triangle in found:
                if self._is_precise and count:
                    delays = self._refined(delays, width)
                    triangle = self._triangle(self._widened(self._fine(delays), width), width)
                yield self.delays(delays), triangle

    def estimates(self, starts: Floats, box: Box | None) -> Floats:
        """Return for each proposal the values of the plant's symbols that satisfy it best, from some random starts."""
        if not (np.isfinite(self._values).all() and np.isfinite(self._still).all()):
            return starts[:0]
        delays, triangles = (np.array(x).repeat(len(starts), axis=0) for x in zip(*self.proposals()))
        free = np.array([self.solution(x)[0] for x in triangles[:: len(starts)]]).repeat(len(starts), axis=0)
        lengths = np.linalg.norm(triangles, axis=1).clip(1e-300)
        points = np.tile(starts, (len(triangles) // len(starts), 1))
        terms, size = len(self._is_known), starts.shape[1]
        least = np.abs(starts).min(axis=0) + 1e-300
        # Matching the coefficients without dividing by the first is almost linear, so it converges from afar.
        scale = np.maximum(np.abs(free), 0.01 * lengths[:, :1] / lengths) * np.abs(
            self._own.table(*points.T)[0, :, None]
        )
        plain = (np.eye(terms) - free[:, :, None] * np.eye(terms)[0]) / scale[:, :, None]
        for matrices, is_divided in ((plain, False), (triangles / lengths[:, :1, None], True)):

            def linearize(
                x: Floats, rows: Indices, matrices: Floats = matrices, is_divided: bool = is_divided
            ) -> tuple[Floats, Floats]:
                steps = 1e-7 * np.maximum(np.abs(x), least).T[:, :, None]
                table = self._own.table(
                    *(x + np.eye(size + 1, size, -1)[:, None] * np.vstack([steps[:1], steps])).T
                )
                values = table[:terms] / table[0] if is_divided else table[:terms]
                misses = (table[terms:].T - delays[rows]) / self._span
                errors = np.concatenate(
                    [np.einsum("bij,jbv->vbi", matrices[rows], values), 100 * misses], axis=2
                )
                return errors[0], (errors[1:] - errors[0]) / steps

            is_last = is_divided and self._is_precise
            points, costs = descend(
                linearize,
                points,
                60 if self._is_precise else 15,
                box,
                1e-9 if is_last else 1e-2,
                0 if is_last else 1e-8,
            )
        return points.reshape(-1, len(starts), size)[
            np.arange(len(costs) // len(starts)), costs.reshape(-1, len(starts)).argmin(axis=1)
        ]


def _valleys(errors: Floats) -> Sequence[int]:
    """Return the lowest local minimum, and the next if it is nearly as deep. An input that repeats gives several."""
    padded = np.r_[np.inf, errors, np.inf]
    places = np.flatnonzero((errors < padded[:-2]) & (errors <= padded[2:]))
    places = places[np.argsort(errors[places], kind="stable")][:2]
    return [int(k) for k in places if errors[k] <= 0.7 * errors[places[0]]] or [0]


def _smoothed(ages: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return means over runs that are long enough for the noise not to swamp the output's slope."""
    count, times, values = len(y), ages, y
    while count > 40 and np.diff(values, 3).var() / 10 > 0.02 * np.diff(values).var():
        first = runs(len(y), count := int(count / 1.4))[1:-1]
        sizes = np.diff(first, append=len(y))
        times, values = (np.add.reduceat(x, first) / sizes for x in (ages, y))
    return times, values
