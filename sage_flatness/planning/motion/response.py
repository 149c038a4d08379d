"""States and inputs that follow from one driving signal through weights with no formula."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from ...core.arrays import Floats
from ...core.budget import OverBudget, budget
from ..curves.curve import Curve, FormulaCurve
from ..errors import SingularityError
from ..graph import ONE, Node, add, node, number
from ..parametrisation import Response
from ..values import Values, simplest
from .weights import DEGREE, Piece, Weights

#: The name of a state or an input, and the order of a derivative.
Wanted = tuple[str, int]

_DERIVATIVE = np.vstack([chebyshev.chebder(np.eye(DEGREE + 1)), np.zeros(DEGREE + 1)])
_GROWTH_WORK = 1e6


def _switched_on(term: Node, time: Node, first: float, last: float, order: int) -> FormulaCurve:
    """Return a known term that rises from zero between two times, smoothly up to some order."""
    window, n = (simplest(first), simplest(last)), 2 * order + 1
    s = (time - number(window[0])) / number(window[1] - window[0])
    s = node("ramp", s) - node("ramp", s - ONE)
    share = add(number(math.comb(n, k)) * s**k * (ONE - s) ** (n - k) for k in range(order + 1, n + 1))
    return FormulaCurve(window, [share * term], time, True)


class ResponseSignals:
    """A response along a curve. A series is summed as far as the latest time that has been asked for."""

    def __init__(self, response: Response, values: Values, time: Node, curve: Curve) -> None:
        self._response, self._values, self._time, self._curve = response, values, time, curve
        equations = response.equations(0.0)
        self.is_finite = equations.is_finite
        #: The lags of the driver: all of them if they are finitely many, and else the predictions.
        self.lags = sorted({x.lag for x in equations.weights})
        self._memory = equations.memory
        self._length = max(curve.length, self._memory)
        self._orders = max((x.order for x in equations.weights), default=0)
        self._own: Curve | None = None
        #: The times outside which the driver is zero.
        self._moves = [curve.first, curve.last]
        for end, time_at_end in enumerate(np.array([[curve.first], [curve.last]])):
            if self.output is None or not curve.rests(end) or curve(self.output, 0, time_at_end).any():
                self._moves[end] = math.inf if end else -math.inf if self.is_finite else curve.first
        self._weights = self._tabulated(math.inf) if self.is_finite else None

    @property
    def output(self) -> int | None:
        """The component of the flat output that drives this, unless a known term does."""
        return self._response.driver if isinstance(self._response.driver, int) else None

    def hold_from(self, start: float) -> float:
        """Make a known term hold from before a start. Return the time from which it does."""
        if isinstance(term := self._response.driver, int):
            return -math.inf
        last = start - self._memory - self._curve.length / 10
        if self.is_finite:
            self._own = FormulaCurve(self._curve.window, [term], self._time, False)
            return -math.inf
        self._own = _switched_on(term, self._time, last - self._length, last, self._orders + 4)
        self._moves[0] = self._own.first
        return last

    def _tabulated(self, until: float) -> Weights:
        origin = self._curve.first if self.is_finite else self._moves[0]
        equations = self._response.equations(0.0 if self.is_finite else max(until - origin, 0.0))
        return Weights(equations, self._values, self._time, origin, self._length, until)

    def _covering(self, weights: Weights, first: float, last: float) -> list[Piece]:
        lags = weights.lags if len(weights.lags) else np.zeros(1)
        low, high = max(first - lags.max(), self._moves[0]), min(last - lags.min(), self._moves[1])
        return weights.pieces(low, high) if low <= high else []

    def _extended(self, until: float) -> Weights:
        """Tabulate a series anew. Shorter ones come first, as they find an early pole at less cost."""
        reach = until - self._moves[0]
        for halvings in range(int(math.log2(max(reach / self._length, 1))) // 2 * 2, -1, -2):
            weights = self._tabulated(until - reach + reach / 2**halvings if halvings else until)
            self._covering(weights, self._moves[0], weights.until)
        return weights

    def check(self, first: float, last: float) -> tuple[Weights, list[Piece]]:
        """Return the weights that act between two times, or name the first time at which one has a pole."""
        if (weights := self._weights) is None or last > weights.until:
            try:
                weights = self._extended(last + 0.05 * max(last - self._moves[0], 0))
            except SingularityError as error:
                if error.time <= last:
                    raise self._first_pole(error) from None
                weights = self._extended(last)
            self._weights = weights
        return weights, self._covering(weights, first, last)

    def _first_pole(self, error: SingularityError) -> SingularityError:
        try:
            self._extended(error.time - 0.01 * self._length)
        except SingularityError as earlier:
            return self._first_pole(earlier) if earlier.time < error.time else error
        return error

    def breaks(self, last: float) -> Floats:
        driver = self._own or self._curve
        lags = self.lags if self.is_finite else np.unique(self.check(driver.first, last)[0].lags)
        return np.add.outer(driver.breaks(), lags).ravel()

    def __call__(self, wanted: Sequence[Wanted], times: Floats, curve: Curve) -> list[Floats]:
        found = [np.zeros_like(times) for _ in wanted]
        if not len(times):
            return found
        weights, pieces = self.check(times.min(), times.max())
        ends = np.array([(piece.first, piece.last) for piece in pieces]).reshape(-1, 2)
        for lag in np.unique(weights.lags) if pieces else ():
            terms = [
                (column, row, x.order + extra)
                for column, x in enumerate(weights.equations.weights)
                if x.lag == lag
                for row, (name, extra) in enumerate(wanted)
                if name == x.signal
            ]
            moving = (times - lag >= self._moves[0]) & (times - lag <= self._moves[1])
            if terms and moving.any():
                s, top = times[moving] - lag, max(order for *_, order in terms)
                jets = _jets(pieces, ends, [column for column, *_ in terms], s, top)
                driver = [(self._own or curve)(self.output or 0, k, s) for k in range(top + 1)]
                for j, (_, row, n) in enumerate(terms):  # Leibniz's rule
                    part = np.zeros((*driver[0].shape[:-1], len(times)))
                    part[..., moving] = sum(
                        math.comb(n, k) * jets[:, n - k, j] * driver[k] for k in range(n + 1)
                    )
                    found[row] = found[row] + part
        return found

    def growing(self) -> list[str]:
        """Name the signals whose late weights exceed their early ones, over as many delays as is cheap."""
        for horizon in () if self.is_finite else self._memory * np.array([32, 16, 8, 4]):
            try:
                with budget(_GROWTH_WORK):
                    equations = self._response.equations(horizon)
            except OverBudget:
                continue
            weights = Weights(equations, self._values, self._time, 0.0, 1.0, math.inf)
            times = (self._curve.first + self._curve.length * (np.arange(5) + 0.382) / 5).astype(complex)
            times.imag = self._memory / 10  # clear of poles
            with np.errstate(all="ignore"):
                sizes = np.median(np.nan_to_num(np.abs(weights.at(times)), nan=np.inf), axis=0)
            signals, late = np.array([x.signal for x in equations.weights]), weights.lags > horizon / 2
            return [
                name
                for name in dict.fromkeys(signals.tolist())
                if sizes[late & (signals == name)].max(initial=0)
                >= 1.5 * sizes[~late & (signals == name)].max(initial=0)
            ]
        return []


def _jets(pieces: Sequence[Piece], ends: Floats, columns: Sequence[int], times: Floats, top: int) -> Floats:
    """Return some weights by time, by order of the derivative and by weight."""
    where = np.searchsorted(ends[:-1, 1], times, "right")
    halves = (ends[where, 1] - ends[where, 0])[:, None] / 2
    bases = [chebyshev.chebvander((times - ends[where, 0]) / halves[:, 0] - 1, DEGREE)]
    for _ in range(top):
        bases.append(bases[-1] @ _DERIVATIVE / halves)
    return np.stack(bases, axis=1) @ np.array([piece.series[:, columns] for piece in pieces])[where]
