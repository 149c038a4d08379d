"""Weights that linear equations give at each time, tabulated as Chebyshev series on pieces.

A piece is fitted to solutions at complex times around it. There the equations stay regular even where a
minor vanishes at a real time and the weights go on smoothly. Only a pole of the weights spoils the fit.

Weights that may be scaled freely are the minors of the equations, divided by their typical size. They have no
poles. A vector of length 1 would not do: it swings round wherever the minors nearly vanish together.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.progress import Progress
from ...errors import PlanningError
from ..errors import SingularityError
from ..graph import Node
from ..parametrisation import WeightEquations
from ..values import Values
from .null_vectors import Complexes, NullVectors

DEGREE = 36
_TOLERANCE = 1e-8  # of the fit on the ellipse; on the piece itself the error is far less
_NOISE = 1e-4  # that is accepted where the series has come down to it
_WIDER = 1.5  # than its piece, the size is interpolated: at the very ends, derivatives would be poor
_SHORTEST = 1e-5  # piece, as a share of the longest
_ELLIPSE = 2 * np.exp(1j * np.pi * (np.arange(24) + 0.5) / 24)  # its upper half: the weights are real
_NODES = (_ELLIPSE + 1 / _ELLIPSE) / 2
_SIZES = 2.0 ** np.arange(DEGREE + 1)
_BASIS = chebyshev.chebvander(_NODES, DEGREE) / _SIZES
_FIT = np.linalg.pinv(np.vstack([_BASIS.real, _BASIS.imag]))


class Piece(NamedTuple):
    first: float
    last: float
    series: Floats  # a column for each weight


class Weights:
    """The weights of a response, as far as they act before the time ``until``.

    Pieces are parts of the intervals of one ``length`` from an ``origin``, made when they are first needed.
    """

    def __init__(
        self,
        equations: WeightEquations,
        values: Values,
        time: Node,
        origin: float,
        length: float,
        until: float,
    ) -> None:
        self.equations, self.until, self._origin, self._length = equations, until, origin, length
        self._solutions = NullVectors(equations, values, time)
        self.lags = np.array([x.lag for x in equations.weights])
        self._kinds = np.unique([f"{x.signal} {x.order}" for x in equations.weights], return_inverse=True)[1]
        self._known: dict[tuple[float, float], Floats | int] = {}

    def at(self, times: Complexes, size: Complexes | float = 0.0) -> Complexes:
        """Return the weights with a row for each time. Minors are divided by ``exp(size)``."""
        found, logarithms = self._solutions.at(times)
        found = found * np.exp(logarithms - size)[:, None] if self.equations.are_minors else found
        return found[:, [x.unknown for x in self.equations.weights]].astype(complex)

    def _fitted(self, first: float, last: float) -> tuple[Floats, Floats]:
        """Return the series on a piece, and the relative error of each as far as it is more than noise."""
        middle, half = (first + last) / 2, (last - first) / 2
        size: NDArray[np.floating] = np.zeros(1)
        with np.errstate(all="ignore"):
            if self.equations.are_minors:
                typical = np.vectorize(lambda s: self._solutions.typical_size(middle + _WIDER * half * s))
                size = chebyshev.chebinterpolate(typical, 36)
                if not np.abs(size[-4:]).max() < 1e-11 + 1e-14 * abs(size[0]):
                    return np.zeros(0), np.full(len(self.lags), 10 * _NOISE)
                size = chebyshev.chebtrim(size, 2 * np.abs(size[-4:]).max())
            found = self.at(middle + half * _NODES, chebyshev.chebval(_NODES / _WIDER, size))
            found[:, first + self.lags > self.until] = 0
            series = _FIT @ np.vstack([found.real, found.imag])
            sizes = np.zeros(len(self.lags))
            np.maximum.at(sizes, self._kinds, np.abs(found).max(axis=0))
            sizes = np.maximum(sizes[self._kinds], 1e-4 * sizes.max(initial=0)) + 1e-300
            errors = np.nan_to_num(np.abs(_BASIS @ series - found).max(axis=0) / sizes, nan=np.inf)
            # The terms beyond the last one that stands out of the noise would only spoil derivatives.
            clear = (np.abs(series) > 2 * (noise := errors.max(initial=0)) * sizes).any(axis=1)
            series[(length := 1 + np.flatnonzero(clear).max(initial=0)) :] = 0
        is_noise = self.equations.are_minors and noise < _NOISE and length < 3 * DEGREE / 4
        return series / _SIZES[:, None], 0 * errors if is_noise else errors

    def _failure(self, time: float, errors: Floats) -> PlanningError:
        """Tell a pole from equations that fail at other times as well."""
        if (given := self.equations).are_minors:
            return PlanningError(
                f"the finite sums cannot be computed at time {round(time, 4):.6g}: a coefficient has a kink "
                f"or a pole within {given.leads.max():.6g} after it, or they are too sensitive to rounding, "
                'which flat_output(algorithm="series") avoids'
            )
        others = time + self._length * np.array([0.0137, 0.0731])
        if all(self._fitted(t, t + _SHORTEST * self._length)[1].max() > _TOLERANCE for t in others):
            return PlanningError(
                f"the parametrisation fails for these values, as {given.divisor} vanishes to within "
                "rounding: put them into the system, and find its flat output again"
            )
        lag = self.lags[errors > _TOLERANCE].min()
        return SingularityError(time + lag, self.equations.divisor)

    def _split(self, ends: Sequence[float], low: float, high: float, progress: Progress) -> Iterator[Piece]:
        for first, last in pairwise(ends):
            if last < low or first > high or (last == low < high):
                continue
            if (first, last) not in self._known:
                progress(f"time {first:.6g} of {high:.6g}")
                series, errors = self._fitted(first, last)
                if (worst := errors.max(initial=0)) > _TOLERANCE and last - first < _SHORTEST * self._length:
                    raise self._failure((first + last) / 2, errors)
                self._known[first, last] = series if worst <= _TOLERANCE else 2 if worst < 1e-2 else 4
            if isinstance(found := self._known[first, last], int):
                yield from self._split(np.linspace(first, last, found + 1).tolist(), low, high, progress)
            else:
                yield Piece(first, last, found)

    def pieces(self, low: float, high: float) -> list[Piece]:
        """Return the pieces that cover some times, or raise an error that says where there is a pole."""
        first, last = (math.floor((t - self._origin) / self._length) for t in (low, high))
        ends = [self._origin + k * self._length for k in range(first, last + 2)]
        with Progress("Solving the recursions") as progress:
            return list(self._split(ends, low, high, progress))
