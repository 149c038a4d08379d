"""A fraction of delays, acting through its Laurent series on a signal that is constant in the past."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np
from sage.functions.generalized import unit_step
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...core.arrays import Floats
from ...core.scalars import Exact
from ...errors import PlanningError
from ..curves.curve import Curve
from ..graph import ONE, Node, add, applied, divisors, node, number, variables
from ..parametrisation import Jet, Term
from ..program import Program
from ..translation import expression
from .along_curve import FlatMotion, Sampler

_MOST_OFFSETS = 200_000
_BLOCK = 16384
_GROWTH_STEPS = 2000


def weighted(term: Term, name: str, order: int, time: Node) -> Node:
    signal = applied(name, order, time - number(term.lag))
    poles = any(variables([x]) for x in divisors([term.coefficient]))
    return node("gate", term.coefficient, signal) if poles else term.coefficient * signal


class Lattice:
    """The sums of some positive lengths, in rising order. Sums that are equal as numbers are one."""

    def __init__(self, lengths: Sequence[Exact]) -> None:
        self._exact, self._lengths = lengths, [float(x) for x in lengths]
        self._tolerance = 1e-9 * min(self._lengths)
        self.offsets: list[float] = []
        #: For each offset, the positions of that offset plus each length, as far as they are listed.
        self.next: list[list[int]] = []
        self._counts: list[tuple[int, ...]] = []
        self._waiting = [(0.0, (0,) * len(lengths), -1, 0)]

    def reach(self, horizon: float, most: float = math.inf) -> int:
        """List the offsets up to a horizon, and return their number."""
        if self._waiting[0][0] <= horizon + self._tolerance and len(self.offsets) < most:
            # The lists grow as copies and replace the old ones in one step, which no interrupt can split.
            grown = copy(self)
            vars(grown).update({key: list(x) for key, x in vars(self).items() if isinstance(x, list)})
            grown._grow(horizon, most)
            if len(grown.offsets) >= len(self.offsets):  # another thread may have got further
                vars(self).update(vars(grown))
        return bisect_right(self.offsets, horizon + self._tolerance)

    def _grow(self, horizon: float, most: float) -> None:
        while self._waiting[0][0] <= horizon + self._tolerance and len(self.offsets) < most:
            offset, counts, parent, j = heapq.heappop(self._waiting)
            if not self.offsets or offset > self.offsets[-1] + self._tolerance:
                self._add(offset, counts)
            if parent >= 0:
                self.next[parent] = [
                    len(self.offsets) - 1 if i == j else n for i, n in enumerate(self.next[parent])
                ]
            if len(self.offsets) > _MOST_OFFSETS:
                raise PlanningError(
                    f"a horizon of {horizon:.6g} takes over {_MOST_OFFSETS} steps of the delays"
                )

    def _add(self, offset: float, counts: tuple[int, ...]) -> None:
        for j in range(len(counts)):
            more = tuple(n + (i == j) for i, n in enumerate(counts))
            total = sum(n * x for n, x in zip(more, self._lengths))
            heapq.heappush(self._waiting, (total, more, len(self.offsets), j))
        self.offsets.append(offset)
        self._counts.append(counts)
        self.next.append([_MOST_OFFSETS + 1] * len(counts))

    def exact(self, position: int) -> Exact:
        return sum(n * x for n, x in zip(self._counts[position], self._exact))


class Series:
    """The signal with ``w(t) + sum a(t) w(t - lag) = sum b(t) y(t - lag)`` that is at rest before y moves."""

    def __init__(
        self, motion: FlatMotion, jet: Jet, forcing: Sequence[Term], feedback: Sequence[Term]
    ) -> None:
        self._motion, self.jet, self._feedback = motion, jet, feedback
        time, name = motion.model.time, motion.model.outputs[jet[0]].datum[0]
        self._forcing = add(weighted(term, name, jet[1], time) for term in forcing)
        self._lag = min((term.lag for term in forcing), key=float)
        self._longest_lag = max(float(term.lag) for term in forcing)
        self.onset = motion.curve.first + float(self._lag)
        self.lattice = Lattice([term.lag for term in feedback])
        self.forcing = Sampler(motion, [self._forcing])
        self.weights = Program([term.coefficient for term in feedback], [time])
        #: The value at rest for y = 1, or None where a constant y gives no constant w.
        self.gain = steady_gain(forcing, feedback) if not jet[1] else number(0)
        self._gain = Program([self.gain], []).at([])[0] if self.gain else 0.0

    def rest(self, curve: Curve) -> Floats:
        return self._gain * curve.past(self.jet[0])

    def _steps(self, times: Floats, count: int, curve: Curve, cut: float = np.inf) -> Iterator[Floats]:
        """Yield w at the times minus each offset, from the earliest on. The forcing ends at ``cut``."""
        rest, offsets = self.rest(curve), np.array(self.lattice.offsets[:count])
        longest = max(float(term.lag) for term in self._feedback)
        known: dict[int, Floats] = {}
        oldest, size = count - 1, max(_BLOCK // (len(times) * rest.size), 1)
        for top in range(count, 0, -size):
            low = max(top - size, 0)
            t = times - offsets[low:top, None]
            moving = t >= self.onset
            driven = moving & (t <= cut)
            forcing = np.zeros((*rest.shape[:-1], *t.shape))
            if driven.any():
                forcing[..., driven] = self.forcing(t[driven], curve)[0]
            weights = self.weights([t])
            for n in range(top - 1, low - 1, -1):
                w = forcing[..., n - low, :]
                for a, later in zip(weights[:, n - low], self.lattice.next[n]):
                    w = w - a * known.get(later, rest)
                known[n] = np.where(moving[n - low], w, rest)
                yield known[n]
                while offsets[oldest] > offsets[n] + longest:
                    del known[oldest]
                    oldest -= 1

    def __call__(self, times: Floats, curve: Curve) -> Floats:
        found = self.rest(curve) + np.zeros_like(times)
        cut = curve.last + self._longest_lag if self.jet[1] and curve.rests(1) else np.inf
        if len(times):
            with np.errstate(all="ignore"):
                for w in self._steps(times, self.lattice.reach(times.max() - self.onset), curve, cut):
                    found = w
        return found

    def grows(self) -> bool:
        """Run the recursion far past the plan, and compare its late values with its earlier ones."""
        curve, lattice = self._motion.curve, self.lattice
        longest = max(float(term.lag) for term in self._feedback)
        span = self._motion.end - self.onset
        count = lattice.reach(400 * longest + 8 * span, max(_GROWTH_STEPS, len(lattice.offsets)))
        horizon = lattice.offsets[count - 1]
        cut = np.inf if curve.rests(1) and 8 * span < horizon else self.onset + min(span, horizon / 8)
        phases = min(curve.length, longest) * (np.arange(7) + 0.382) / 7
        with np.errstate(all="ignore"):
            sizes = np.abs(list(self._steps(self.onset + horizon + phases, count, curve, cut))).max(axis=1)
        age = 1 - np.array(lattice.offsets[:count][::-1]) / horizon
        early, late = (np.nan_to_num(sizes[part]).max() for part in (age <= 0.5, age > 0.5))
        noise = 1e-9 * np.nan_to_num(sizes[age <= 0.25]).max()
        return bool(early > 1e300 or late / 1.5 > early + noise)

    def exact(self) -> Expression:
        """Return the finite sum of the terms that act before the motion ends."""
        motion, (i, _) = self._motion, self.jet
        t, first = expression(motion.model.time), motion.curve.window[0]
        (forcing,) = motion.exact_lowered([self._forcing])
        weights = [expression(term.coefficient) for term in self._feedback]
        rest = expression(self.gain or number(0)) * motion.curve.exact(i, 0, SR(first), False)
        forcing = (forcing - rest * (1 + sum(weights))) * unit_step(t - first - self._lag)
        factors, total = {0: SR.one()}, rest
        for n in range(self.lattice.reach(motion.end - self.onset)):
            earlier = {t: t - self.lattice.exact(n)}
            total += factors[n] * forcing.subs(earlier)
            for a, later in zip(weights, self.lattice.next[n]):
                factors[later] = factors.get(later, 0) - factors[n] * a.subs(earlier)
        return total


def steady_gain(forcing: Sequence[Term], feedback: Sequence[Term]) -> Node | None:
    above = add(term.coefficient for term in forcing)
    below = ONE + add(term.coefficient for term in feedback)
    if above.rational() == 0:
        return above
    if variables([above, below]) or abs(Program([below], []).at([])[0]) < 1e-13:
        return None
    return above / below
