"""A function of one variable that is known as polynomials on pieces, such as a measured characteristic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..core.arrays import Floats
from ..core.builds import cached_property
from .errors import RequestError

SMOOTH = 1000  # more derivatives than any plan takes


class Pieces:
    """``rows[p]`` has the rising powers of ``x - centres[p]``. The outer pieces have no end.

    ``smoothness`` counts the continuous derivatives, and ``known`` is the range that was measured.
    This is derivative ``order`` of the function ``name``, which may be the Python function ``original``.
    """

    def __init__(
        self,
        name: str,
        table: Sequence[ArrayLike],
        known: Sequence[float],
        smoothness: int,
        order: int = 0,
        original: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.breaks, self.centres, self.rows = (np.array(x, float) for x in table)
        self.name, self.known, self.smoothness, self.order = name, tuple(known), smoothness, order
        self.original = original
        #: Gives the expression at an argument, where there is one.
        self.written: Callable[[Expression], Expression] | None = None
        self._key = name, order, self.known, smoothness, self.breaks.tobytes(), self.rows.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pieces) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def stored(self) -> dict[str, object]:
        table = [x.tolist() for x in (self.breaks, self.centres, self.rows)]
        return {"table": table, "known": list(self.known), "smoothness": self.smoothness}

    def jumps(self) -> bool:
        return self.order > self.smoothness

    @cached_property
    def derivative(self) -> Pieces:
        if self.jumps():
            raise RequestError(
                f"the plan needs derivative {self.order + 1} of {self.name}, but "
                f"{f'its derivative {self.order}' if self.order else 'the function itself'} already jumps: "
                "give a spline of higher degree, such as make_interp_spline(x, y, k=5) of SciPy"
            )
        rows = np.polynomial.polynomial.polyder(self.rows, axis=1)
        found = Pieces(
            self.name, (self.breaks, self.centres, rows), self.known, self.smoothness, self.order + 1
        )
        if written := self.written:
            s = SR.symbol("flatness_argument")
            found.written = lambda x: written(s).diff(s).subs({s: x})
        return found

    @cached_property
    def parity(self) -> Pieces:
        """A function whose sign changes from each piece to the next."""
        signs = (-1.0) ** np.arange(len(self.rows))
        return Pieces(self.name, (self.breaks, self.centres, signs[:, None]), self.known, -1)

    def flaw_at_the_end(self, path: Floats) -> str | None:
        """Say what is wrong next to the last of some arguments, if there is a jump or no value."""
        left, right = self(path[-1] + 1e-5 * (np.ptp(path) or 1) * np.array([-1, 1]))
        if np.isnan(left - right):
            return f"{self.name} has no value beyond {path[-1]:.6g}"
        if abs(left - right) > 1e-3 * np.abs(self(path)).max() > 0:
            return f"{self.name} is not smooth enough at {path[-1]:.6g}: give a spline of higher degree"
        return None

    def __call__(self, x: Any) -> Any:
        """A complex argument stays on the piece of its real part."""
        p = np.searchsorted(self.breaks, np.real(x), "right")
        found, offset = 0.0, x - self.centres[p]
        for column in self.rows.T[::-1]:
            found = found * offset + column[p]
        return found


def continuous_derivatives(breaks: Floats, centres: Floats, rows: Floats) -> int:
    """Return how many derivatives agree at all breaks: -1 if the values do not, and many if all do."""
    for order in range(rows.shape[1]):
        columns = np.polynomial.polynomial.polyder(rows, order, axis=1).T
        left, right = (
            np.polynomial.polynomial.polyval(breaks - centres[side], columns[:, side], tensor=False)
            for side in (slice(None, -1), slice(1, None))
        )
        if np.abs(left - right).max(initial=0) > 1e-7 * np.abs(columns[0]).max():
            return order - 1
    return SMOOTH
