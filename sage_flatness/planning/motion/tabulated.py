"""Checks of a motion whose system holds measured characteristics."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...core.messages import warn
from ...errors import PlanningError
from ..characteristics import ADVICE
from ..graph import substitute, walk
from .base import Motion
from .defects import LARGEST_JUMP, defect, sampled


def check_characteristics(motion: Motion) -> None:
    """Warn where a spline is extrapolated, and compare the table of a Python function with the function."""
    if not (tables := motion.values.tables):
        return

    @cache
    def misses_equations() -> bool:
        return motion.is_exact and not motion.is_stepped and defect(motion) > LARGEST_JUMP

    plant = motion.model.plant(motion.values)
    rates = substitute(plant.rates, dict(zip(plant.memory, plant.definitions)))
    calls = [x for x in walk(rates) if x.op == "pieces"]
    for call, places in zip(calls, sampled(motion, [x.args[0] for x in calls], motion.grid(400))):
        pieces, (low, high) = call.datum, call.datum.known
        if max(low - places.min(), places.max() - high) > 1e-6 * (high - low):
            warn(
                f"the plan takes {pieces.name} from {places.min():.6g} to {places.max():.6g}, so it "
                f"extrapolates the spline, which was given from {low:.6g} to {high:.6g}"
            )
        if pieces.original is None:
            continue
        wanted = pieces.original(places)
        if not np.abs(pieces(places) - wanted).max() <= 1e-7 * np.abs(wanted).max() + 1e-15:
            problem = "has finer detail than its table shows"
        elif misses_equations():
            problem = "is not smooth enough for this plan"
        else:
            continue
        raise PlanningError(
            f"between {places.min():.6g} and {places.max():.6g}, the function for {pieces.name} {problem}: "
            f"{ADVICE}"
        )
    for integral in [x for x in tables if x.written][:1]:
        if misses_equations():
            raise PlanningError(f"{integral.name} could not be computed accurately enough along this plan")
