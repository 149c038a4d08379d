"""The input of a record, as a function of time."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ...core.arrays import Floats, Indices
from ...core.builds import cached_property
from ...errors import InputError
from ..fitting.samples import averaged, equal_vectors, groups, means, spread


class PiecewisePolynomial(NamedTuple):
    """A function that is a polynomial from each break to the next. Before the first it keeps its value."""

    breaks: Floats
    coefficients: Floats  # a row for each power of the time since the break

    def locate(self, times: Floats) -> tuple[Indices, Floats]:
        """Return the piece of each time, and the time since its break, allowing for rounding."""
        index = np.searchsorted(self.breaks[1:] * (1 - 1e-13), times, "right")
        return index, np.maximum(times - self.breaks[index], 0)

    def __call__(self, times: Floats, derivative: int = 0) -> Floats:
        index, ages = self.locate(times)
        if len(self.coefficients) == 1 and not derivative:
            return self.coefficients[0][index]
        rows = polynomial.polyder(self.coefficients[:, index], derivative)
        return np.asarray(polynomial.polyval(ages, rows, tensor=False) * (times >= 0), float)


class Input:
    """Samples that are held or joined smoothly. Before them the input is at `rest`, by default the first."""

    def __init__(self, times: Floats, u: Floats, hold: str, rest: float | None = None) -> None:
        self.times, self.u, self.hold = times, u, hold
        self.origin, self.span = float(times[0]), float(times[-1] - times[0])
        self.rest = float(u[0]) if rest is None else rest

    @cached_property
    def step(self) -> float:
        """The usual time between two samples."""
        steps = np.diff(self.times)
        steps = steps[steps > 0]
        return float(np.median(steps[spread(len(steps), 2000)]))

    @cached_property
    def change(self) -> PiecewisePolynomial:
        """The input less its value at rest, by the time since the first sample."""
        times, u = self.times - self.origin, self.u - self.rest
        if self.hold == "step":
            moves = np.flatnonzero(np.diff(u, prepend=0))
            return PiecewisePolynomial(np.r_[0.0, times[moves]], np.r_[0.0, u[moves]][None])
        from scipy.interpolate import CubicSpline

        times, u = averaged(times, u)
        return PiecewisePolynomial(times, np.column_stack([CubicSpline(times, u).c[::-1], [u[-1], 0, 0, 0]]))

    def first_move(self, share: float = 0) -> int:
        """Return the first sample at which the input has gone this share of its way, or else 0."""
        distance = np.abs(self.u - self.rest)
        return int(np.argmax(distance > share * distance.max()))

    def coarse(self, count: int) -> "Input":
        """Return an input of about this many pieces with the same means, for rough trials."""
        pieces = len(self.change.breaks) if self.hold == "step" else len(self.u)
        if pieces <= count:
            return self
        first = groups(len(self.u), count)
        if self.hold == "smooth":
            return Input(means(self.times, first), means(self.u, first), "smooth")
        lengths = np.diff(self.times, append=self.times[-1]) + 1e-9 * self.step
        levels = np.add.reduceat(self.u * lengths, first) / np.add.reduceat(lengths, first)
        return Input(self.times[first], levels, "step", self.rest)


def checked_record(hold: object, **given: object) -> list[Floats]:
    """Return the named arrays, of which the first holds the times."""
    if not isinstance(hold, str) or hold not in ("step", "smooth"):
        raise InputError(f"hold must be 'step' or 'smooth', not {hold!r:.80}")
    times, *others = equal_vectors(**given)
    for i in np.flatnonzero(times[1:] < times[:-1])[:1]:
        raise InputError(
            f"the times must be sorted, but times[{i + 1}] = {times[i + 1]:.15g} "
            f"is before times[{i}] = {times[i]:.15g}"
        )
    return [times, *others]
