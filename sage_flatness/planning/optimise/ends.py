"""The boundary values of a move."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.scalars import Exact
from ...errors import PlanningError
from ..graph import Node
from ..motion.base import Motion
from ..motion.model import Model
from ..plant import Plant
from ..values import Values


class End(NamedTuple):
    """A time with its state, and with its input unless that is free."""

    time: Exact
    state: Sequence[Exact | float]
    input: Sequence[Exact | float] | None

    def input_or_calmest(self, plant: Plant, inputs: Sequence[Node], rate: Floats | float = 0.0) -> Floats:
        """Return the given input, or else that under which the state moves most nearly at some rate."""
        if self.input is None:
            return plant.calmest(inputs, self.time, self.state, rate)
        return np.array(self.input, float)


def read_ends(
    model: Model, values: Values, interval: object, states: Sequence[object], inputs: Sequence[object]
) -> list[End]:
    """Only the plan of a linear system can meet its ends in exact arithmetic."""
    read = values.vector if model.is_linear else values.floats
    x_names, u_names = model.state_labels, model.input_labels
    return [
        End(t, read(x, x_names, f"x{mark}"), None if u is None else read(u, u_names, f"u{mark}"))
        for t, x, u, mark in zip(values.interval(interval), states, inputs, "0f")
    ]


def check_ends(motion: Motion, ends: Sequence[End], has_inputs: bool = True, tolerance: float = 1e-8) -> None:
    model = motion.model
    signals = model.states + model.inputs
    rows = motion.sampler(signals)(np.linspace(float(ends[0].time), float(ends[1].time), 17))
    sizes = np.abs(rows).max(axis=1)
    for end, found in zip(ends, rows[:, [0, -1]].T):
        wanted = [*end.state, *(end.input if end.input and has_inputs else ())]
        for x, value, goal, size in zip(signals, found, map(float, wanted), sizes):
            if not abs(value - goal) <= tolerance * (size + 1e-3 * max(sizes[: len(wanted)].max(), 1e-3)):
                raise PlanningError(
                    f"no plan was found that meets the end points: at time {float(end.time):.6g}, "
                    f"{model.label(x)} would be {value:.9g} and not {goal:.9g}"
                )


def is_still(end: End, scaled: Sequence[bool] | None) -> bool:
    """Return whether a system without drift stands still at an end."""
    return bool(scaled and end.input and not any(u for u, flag in zip(end.input, scaled) if flag))
