"""The diagonal (Smith-Jacobson) form, on lists of raw values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..coefficients.quotient import generator
from ..errors import UndecidedError
from .delays import SkewRing
from .reduction import UNIT, Line, Reducer
from .skew import Polynomial


class Diagonalizer:
    """Reduces rows and columns in turn. ``pivots`` lists the positions of the diagonal entries."""

    def __init__(self, ring: SkewRing, rows: Sequence[Line], ncols: int) -> None:
        self._ring, self._ncols = ring, ncols
        self.rows, self.columns = Reducer(ring, rows), Reducer(ring.opposite, [])
        self.pivots: list[tuple[int, int]] = []
        self._constant = all(ring.scalars.is_constant(c) for row in rows for entry in row for c in entry)
        self.rows.reduce()
        self._to_columns()
        self.columns.reduce()
        self._to_rows()
        while self._isolate_next():
            pass
        while self._merge_next():
            pass
        for i, j in self.pivots:
            self.rows.make_monic(i, j)

    def _to_columns(self) -> None:
        self.columns.lines = [[row[j] for row in self.rows.lines] for j in range(self._ncols)]

    def _to_rows(self) -> None:
        self.rows.lines = [[column[i] for column in self.columns.lines] for i in range(len(self.rows.lines))]

    def _isolate_next(self) -> bool:
        """Clear the row and the column of one more entry."""
        rows = [i for i in range(len(self.rows.lines)) if all(i != p for p, _ in self.pivots)]
        columns = [j for j in range(self._ncols) if all(j != q for _, q in self.pivots)]
        entries = {(i, j): x for i in rows for j in columns if (x := self.rows.lines[i][j])}
        if not entries:
            return False
        i, j = self._cheapest(entries)
        while True:  # a remainder that is not zero is the next pivot, so its degree falls
            self._to_columns()
            _divide_out(self.columns, j, i, columns)
            self._to_rows()
            _divide_out(self.rows, i, j, rows)
            cross = [(i, k) for k in columns if k != j] + [(k, j) for k in rows if k != i]
            if not (rest := {(p, q): x for p, q in cross if (x := self.rows.lines[p][q])}):
                self.pivots.append((i, j))
                return True
            i, j = self._cheapest(rest)

    def _cheapest(self, entries: dict[tuple[int, int], Polynomial]) -> tuple[int, int]:
        return min(entries, key=lambda at: (len(entries[at]), self._ring.scalars.cost(entries[at][-1])))

    def _multipliers(self, degree: int) -> Iterator[Polynomial]:
        yield UNIT
        if not self._constant:
            time = generator(self._ring.scalars.field.time_atom)
            yield from ((time**k,) for k in range(1, 2 * degree + 4))

    def _merge_next(self) -> bool:
        """Lower the first entry that does not divide the next: in the end all but the last are units."""
        self.pivots.sort(key=lambda at: len(self.rows.lines[at[0]][at[1]]))
        for k, ((i, j), (p, q)) in enumerate(zip(self.pivots, self.pivots[1:])):
            a, b = self.rows.lines[i][j], self.rows.lines[p][q]
            if len(a) == 1:
                continue
            for c in self._multipliers(len(b)):
                if self._ring.opposite.quo_rem(self._ring.mul(c, b), a)[1]:
                    self.rows.subtract(i, c, p)
                    del self.pivots[k : k + 2]
                    self._to_columns()
                    self.columns.clear(i, [j, q])
                    self._to_rows()
                    return self._isolate_next() and self._isolate_next()
            if not self._constant:
                raise UndecidedError("found no multiplier that merges two entries of the diagonal form")
        return False


def _divide_out(reducer: Reducer, pivot: int, position: int, lines: list[int]) -> None:
    for k in lines:
        if k != pivot:
            quotient, _ = reducer.ring.quo_rem(reducer.lines[k][position], reducer.lines[pivot][position])
            reducer.subtract(k, quotient, pivot)
