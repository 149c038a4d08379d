r"""
Plausible values for the shape unknowns

The units of each unknown follow from the model, since the terms of a sum have the same units and
the argument of a function has none. The record's time scales and size then give its range.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from sage.structure.element import Expression
from sage.symbolic.ring import SR
from scipy.fft import next_fast_len, rfft

from ...core.arrays import Floats
from ...core.expressions import STEPS, fold, head, subexpressions
from ..separation import derivative
from .projection import Problem
from .samples import spread


class Role(NamedTuple):
    """How a shape unknown enters the model."""

    time_power: float
    signal_power: float
    side: float  # the sign that makes it an instant of the record, as in t - centre; otherwise 0
    frequency: tuple[float, float] | None  # (k, e) if k*unknown^e is an angular frequency


def roles(
    signal: Expression, t: Expression, shape: Sequence[Expression], is_signal: bool = True
) -> list[Role]:
    """Return the role of each shape unknown in an expression."""
    size = SR.symbol()
    powers = units(signal, [t, size], size if is_signal else None)
    parts = list(subexpressions(signal))
    sums = [part for part in parts if head(part) == "+"]
    rates = [derivative(part.operands()[0], t) for part in parts if head(part) in ("sin", "cos")]
    found = [powers.get(str(unknown), (0.0, 1.0)) for unknown in shape]
    return [Role(a, b, _side(sums, t, u), _frequency(rates, u)) for (a, b), u in zip(found, shape)]


def units(
    signal: Expression, base: Sequence[Expression], whole: Expression | None = None
) -> dict[str, tuple[float, ...]]:
    """Return the powers of the base in the units of each other symbol. `whole` has those of the signal."""
    given = list(map(str, base))
    names = [name for name in map(str, signal.variables()) if name not in given]
    # Units are linear forms in those of the symbols and of the base; None fits anything.
    axes = dict(zip([*names, *given], np.eye(len(names) + len(base))))
    zero = np.zeros(len(axes))
    equations = [zero]

    def combine(expression: Expression, operands: list[Floats | None]) -> Floats | None:
        if expression.is_symbol():
            return axes[str(expression)]
        kind, known = head(expression), [operand for operand in operands if operand is not None]
        if expression.is_trivial_zero():
            return None
        if kind in ("+", "max", "min"):
            equations.extend(operand - known[0] for operand in known[1:])
            return known[0] if known else None
        if kind == "*":
            return sum(known, zero) if len(known) == len(operands) else None
        if kind == "^" and expression.operands()[1].is_numeric():
            return None if operands[0] is None else operands[0] * float(expression.operands()[1].real())
        if kind in ("^", "log"):  # these take a base with units as it comes
            equations.extend(operand for operand in operands[1:] if operand is not None)
            return None if kind == "^" else zero
        if kind == "abs":
            return operands[0]
        if kind not in ("sgn", *STEPS):
            equations.extend(known)
        return zero

    total = fold(signal, combine)
    if whole is not None and total is not None:
        equations.append(total - axes[str(whole)])
    matrix = np.array(equations)
    if not names:
        return {}
    solution = np.linalg.lstsq(matrix[:, : len(names)], -matrix[:, len(names) :], rcond=None)[0].round(6)
    return {name: tuple(row) for name, row in zip(names, solution)}


def _side(sums: list[Expression], t: Expression, unknown: Expression) -> float:
    for part in sums:
        in_time, in_unknown = derivative(part, t), derivative(part, unknown)
        if in_time is not None and in_unknown is not None and not in_time.is_trivial_zero():
            ratio = in_unknown / in_time
            if ratio.is_numeric() and abs(ratio.pyobject()) == 1:
                return -float(ratio.real())
    return 0.0


def _frequency(rates: list[Expression], unknown: Expression) -> tuple[float, float] | None:
    for rate in rates:
        if rate is not None and len(rate.variables()) == 1 and rate.has(unknown):
            power = unknown * rate.diff(unknown) / rate
            if power.is_numeric():
                return abs(float(rate.subs({unknown: 1}))), float(power)
    return None


class Trials:
    """A seeded source of trial shapes for one record."""

    def __init__(self, roles: Sequence[Role], problem: Problem) -> None:
        times, z = problem.times, problem.z
        self.roles, self.times, self.box = roles, times, problem.box
        self._random = np.random.default_rng(0)
        steps = np.diff(times)
        self._span = times[-1] - times[0]
        steps = steps[steps > 0]
        self._shortest = min(np.quantile(steps[spread(len(steps), 20000)], 0.1), self._span / 30)
        self._longest = 10 * np.abs(times).max()
        usual = problem.trusted().z
        self._size = np.abs(usual).max() or 1.0
        self._interest = np.abs(problem.weighted(z - np.median(usual[spread(len(usual), 20000)])))
        self._nyquist = np.pi / steps.min()

    def focused(self, misfit: Floats) -> Self:
        """Return a source whose instants gather where the misfit is largest."""
        other = copy(self)
        other._interest = misfit**2
        return other

    def typical(self) -> Floats:
        """Return the size of each unknown that the length and the height of the record suggest."""
        return np.array([self._span**role.time_power * self._size**role.signal_power for role in self.roles])

    def draw(self, count: int, frequencies: Floats | None = None) -> Floats:
        """Return random shapes. Half of the frequencies in them come from the given ones."""
        shapes = np.empty((count, len(self.roles)))
        for j, role in enumerate(self.roles):
            coin, sign = self._random.random((2, count))
            anywhere = self._between(self._shortest, self._longest, count)
            scale = np.where(coin < 0.5, anywhere, self._between(self._span / 20, self._span * 2, count))
            values = scale**role.time_power * self._size**role.signal_power
            if not role.time_power:
                values *= self._between(0.05, 20, count)
            values[sign < 0.3] *= -1
            choice = self._random.random(count) < 0.6
            if role.side:
                values[choice] = role.side * self._instants(count)[choice]
            elif role.frequency and frequencies is not None:
                chosen = self.with_frequencies(j, self._random.choice(frequencies, count))
                values = np.where(choice, chosen, np.abs(values))
            shapes[:, j] = values
        return self._boxed(shapes)

    def _boxed(self, shapes: Floats) -> Floats:
        return shapes if self.box is None else self.box.gathered(shapes, self._random)

    def _between(self, low: float, high: float, count: int) -> Floats:
        return np.exp(self._random.uniform(np.log(low), np.log(high), count))

    def _instants(self, count: int) -> Floats:
        """Return times of the record, more often where the signal stands out."""
        height = self._interest + 1e-300
        chances = (height / height.max()) ** 2
        chances += chances.mean()
        jitter = self._random.normal(0, self._shortest / 2, count)
        return self._random.choice(self.times, count, p=chances / chances.sum()) + jitter

    def with_frequencies(self, j: int, frequencies: Floats) -> Floats:
        """Return the values of unknown `j` that give these angular frequencies."""
        factor, power = self.roles[j].frequency or (1.0, 1.0)
        return (frequencies / factor) ** (1 / power)

    def aliased(self, shapes: Floats, limit: float | None = None) -> np.ndarray:
        """Return whether each shape oscillates faster than the limit, by default that of the samples."""
        limit = limit or self._nyquist * 1.000001
        fast = np.zeros(len(shapes), bool)
        for role, values in zip(self.roles, shapes.T):
            if role.frequency:
                fast |= role.frequency[0] * np.abs(values) ** role.frequency[1] > limit
        return fast

    def grid(self) -> Floats:
        """Return the lowest angular frequencies, close enough for each optimum to be near one."""
        return np.arange(1, min(2 * len(self.times), 400)) * np.pi / 2 / self._span

    def peaks(self, values: Floats, count: int = 12) -> Floats:
        """Return the angular frequencies of the highest peaks in the spectrum of values at the times."""
        # Samples go to the nearest point of a grid, which leaves gaps empty and does not bridge them.
        slots = min(max(len(values), round(self._span * self._nyquist / np.pi) + 1), 4 * len(values))
        places = np.rint((self.times - self.times[0]) / self._span * (slots - 1)).astype(int)
        length = next_fast_len(slots * (4 if slots < 2**18 else 2), real=True)
        power = np.abs(rfft(np.bincount(places, values - values.mean()), length))
        tops = 1 + np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:]))
        tops = np.r_[tops[np.argsort(-power[tops])[:count]], 1]
        return 2 * np.pi * tops * (slots - 1) / length / self._span
