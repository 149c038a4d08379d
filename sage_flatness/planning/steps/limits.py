"""Bounds on the steps of a plan."""

from __future__ import annotations

import math

import numpy as np

from ..optimise.objectives import Bounds, Violation
from .motion import StepMotion
from .programme import Programme, Range

_TOLERANCE = 1e-8  # of the scale of a limit


def ranges(programme: Programme, bounds: Bounds, first: int, last: int) -> list[Range]:
    sides = ((x, (-math.inf, x.value) if x.sign > 0 else (x.value, math.inf)) for x in bounds.limits)
    return [Range(x.quantity, programme.fitting(x.quantity, first, last), *pair) for x, pair in sides]


def worst_violation(motion: StepMotion, bounds: Bounds) -> Violation | None:
    """Test each step at which a quantity has a value."""
    steps, found = motion.grid(), []
    for limit in bounds.limits:
        row = motion.sampler([limit.quantity])(steps)[0]
        if (known := np.isfinite(row)).any():
            excess = np.where(known, limit.sign * (row - limit.value) / limit.scale(row[known]), -np.inf)
            found.append(Violation(steps[j := excess.argmax()], limit, row[j], excess[j]))
    return max((x for x in found if x.excess > _TOLERANCE), key=lambda x: x.excess, default=None)
