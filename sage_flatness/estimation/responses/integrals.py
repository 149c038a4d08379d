r"""
A plant's equation under sliding kernels

As for a signal, the equation is integrated against B-splines that slide along the record, which gives a
matrix with a row for each position and a column for each term. A wide kernel is a narrow one under moving
averages, so one set of integrals serves every width.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.evaluation import Compiled
from ..fitting.quadrature import Cells, add_moments, find_holes, interpolant
from ..fitting.samples import averaged, groups, means
from ..symbols import mentions
from .plant import Plant
from .views import View


class Integrands:
    """The functions of the signals that a plant's equation integrates, and its coefficients."""

    def __init__(self, plant: Plant) -> None:
        self.plant, jets = plant, plant.jets
        pieces = [jets.by_parts(term.signal) for term in plant.terms]
        named = {str(signal): signal for found in pieces for _, signal in found}
        signals, chains = list(named.values()), [jets.outputs, *jets.inputs]
        #: For each term, pairs of the order of a derivative and the number of a signal.
        self.pieces = [[(k, list(named).index(str(signal))) for k, signal in found] for found in pieces]
        self.order = max(1, *(k for found in pieces for k, _ in found))
        places = {(j, k): x for j, chain in enumerate(chains) for k, x in enumerate(chain)}
        #: The chain and the order of each jet that occurs, chain 0 being the output.
        self.jets = [place for place, x in places.items() if any(f.has(x) for f in signals)]
        self.signals = Compiled(signals, [jets.t, *(places[place] for place in self.jets)])
        #: Whether each signal holds the time, the output, and the input under each dead time.
        self.uses = np.array([[mentions(f, chain) for chain in ([jets.t], *chains)] for f in signals])
        self._table = Compiled([*(term.coefficient for term in plant.terms), *jets.delays], plant.symbols)

    def constants(self, points: Floats, is_divided: bool = True) -> tuple[Floats, Floats]:
        """Return the coefficients, divided by the first, and the dead times. The last axis counts them."""
        table, terms = self._table(*points.T).T, len(self.pieces)
        return table[..., :terms] / (table[..., :1] if is_divided else 1), table[..., terms:]


class Integrals:
    """The integrals on one view, with `y0` taken from its output. The dead times that vary are marked."""

    def __init__(self, integrands: Integrands, view: View, y0: float, is_varied: np.ndarray) -> None:
        self._own, self._u, self._y0 = integrands, view.u, y0
        self._rest = 0.0 if integrands.plant.is_at_rest else view.u.rest
        kept = slice(None) if view.roots is None else view.roots >= 0.02 * np.median(view.roots)
        self._ages, y = averaged(view.times[kept] - view.u.origin, view.y[kept])
        if any(k and not j for j, k in integrands.jets):
            self._ages, y = _smoothed(self._ages, y)
        self._y, self.span = interpolant(self._ages, y), view.times[-1] - view.u.origin
        self.count = max(len(view.y) - 1, 64)
        self.cell, self._holes = self.span / self.count, find_holes(self._ages / self.span, self.count)
        uses = integrands.uses
        self._moves = np.asarray(uses[:, 2:][:, is_varied].any(axis=1))
        #: Whether each term changes with the dead times.
        self.moving = np.array([any(self._moves[j] for _, j in found) for found in integrands.pieces])
        is_plain = ~uses[:, :2].any(axis=1) & (uses.sum(axis=1) == 1)
        #: Whether there is one dead time, and all that it does is to shift the moving columns.
        self.is_shifted = bool(is_varied.sum() == 1 and is_plain[self._moves].all())
        # A function of the input alone is measured from its value at rest, so that a shift brings in zeros.
        at_rest = integrands.signals(0.0, *(0.0 if k else self._rest for _, k in integrands.jets))
        self._before = np.where(is_plain, at_rest, 0)
        #: What that takes from each column.
        self.history = np.array([sum(self._before[j] for k, j in x if not k) for x in integrands.pieces])
        self._still: Floats | None = None

    def _jet(self, ages: Floats, chain: int, order: int, delays: Floats) -> Floats:
        if chain:
            return self._u.change(ages - delays[chain - 1], order) + (0 if order else self._rest)
        return self._y(ages.clip(self._ages[0], self._ages[-1]), order) - self._y0

    def _columns(self, delays: Floats, chosen: np.ndarray) -> Floats:
        """Return the part that the chosen signals have in the columns."""
        own, span = self._own, self.span
        needed = np.flatnonzero(own.uses[chosen, 1:].any(axis=0))

        def signals(points: Floats) -> Floats:
            jets = (self._jet(points * span, j, k, delays) if j in needed else 0.0 for j, k in own.jets)
            values = own.signals(points * span + self._u.origin, *jets)
            return np.nan_to_num(values[chosen]) - self._before[chosen, None, None]

        corners = [self._u.change.breaks + delays[j - 1] if j else self._ages for j in needed]
        breaks = np.unique(np.concatenate([[0, span], *corners]).clip(0, span)) / span
        moments = np.zeros((own.order + self.count, chosen.sum(), own.order + 1))
        add_moments(moments[own.order :], signals, breaks, 5)
        columns, places = np.zeros((self.count, len(own.pieces))), np.cumsum(chosen) - 1
        for column, found in zip(columns.T, own.pieces):
            for k, j in (piece for piece in found if chosen[piece[1]]):
                cells = Cells(moments[:, places[j], None], self._holes)
                column += cells.integrals(k, np.ones(1)) / (len(moments) * self.cell) ** k
        return columns

    def narrow(self, delays: Floats) -> Floats:
        """Return the matrix for the narrowest kernel that ends at each cell, less the history.

        Two more columns follow: that of an error in y0, and one that is zero where the kernel meets no hole.
        """
        if self._still is None:
            self._still = self._columns(delays, ~self._moves)
        columns = self._still + (self._columns(delays, self._moves) if self._moves.any() else 0)
        holes = np.convolve(self._holes, np.ones(self._own.order + 1))[: self.count]
        return np.column_stack([columns, np.ones(self.count), holes])

    def widened(self, columns: Floats, width: int) -> Floats:
        """Return the same matrix for kernels whose pieces are this many cells wide."""
        for _ in range(self._own.order + 1 if width > 1 else 0):
            columns = np.cumsum(columns, axis=0) / width
            columns[width:] -= columns[:-width].copy()
        return columns


def _smoothed(ages: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return means over groups that are long enough for the noise not to swamp the output's slope."""
    count, times, values = len(y), ages, y
    while count > 40 and np.diff(values, 3).var() > 0.2 * np.diff(values).var():
        first = groups(len(y), count := int(count / 1.4))[1:-1]
        times, values = means(ages, first), means(y, first)
    return times, values
