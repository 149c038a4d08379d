"""Bareiss's elimination on polynomials. Its divisions are exact, so it takes no greatest common divisors."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from sage.structure.element import RingElement

from .budget import ACCOUNT, spend
from .progress import Progress

P = TypeVar("P", bound=RingElement)


class Echelon(Generic[P]):
    """An echelon form with its pivots in the first ``width`` columns. Small entries are preferred."""

    def __init__(self, rows: Sequence[Sequence[P]], width: int, one: P, size: Callable[[P], int]) -> None:
        self._rows = lines = [list(row) for row in rows]
        #: The columns of the pivots, and their minor, which is the determinant times ``sign``.
        self.pivots: list[int] = []
        self.minor, self.sign, self._size = one, 1, size
        with Progress("Eliminating") as progress:
            for j in range(width):
                progress(f"column {j + 1} of {width}")
                k = len(self.pivots)
                if not (live := [i for i in range(k, len(lines)) if lines[i][j]]):
                    continue
                if (best := min(live, key=lambda i: size(lines[i][j]))) != k:
                    lines[k], lines[best], self.sign = lines[best], lines[k], -self.sign
                top = lines[k]
                for row in lines[k + 1 :]:
                    if ACCOUNT.get():
                        spend(size(top[j]) * sum(map(size, row[j:])) + size(row[j]) * sum(map(size, top[j:])))
                    crossed = [
                        top[j] * x - row[j] * y if x or y else x for x, y in zip(row[j + 1 :], top[j + 1 :])
                    ]
                    row[j + 1 :] = [x // self.minor if x else x for x in crossed] if k else crossed
                self.pivots.append(j)
                self.minor = top[j]

    def coordinates(self, column: int) -> list[P]:
        """Return the weights that combine the pivots' columns to ``minor`` times a column in their span."""
        weights: list[P] = []
        for k in reversed(range(len(self.pivots))):
            row, j = self._rows[k], self.pivots[k]
            entry: P = row[column] if column >= j else self.minor - self.minor
            if weights:
                if ACCOUNT.get():
                    spend(self._size(self.minor) * sum(map(self._size, row)))
                later = sum(row[i] * x for i, x in zip(self.pivots[k + 1 :], weights))
                entry = (self.minor * entry - later) // row[j]
            weights.insert(0, entry)
        return weights
