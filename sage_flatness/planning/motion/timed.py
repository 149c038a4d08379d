"""Recognising systems that stand still when their speeds are zero, such as cars."""

from __future__ import annotations

from itertools import product

import numpy as np

from .flat_model import Model
from ...nonlinear.for_planning import NonlinearModel
from ..program import Program
from ..values import Values

_MOST_INPUTS = 8


def speed_inputs(model: Model, values: Values) -> list[bool] | None:
    """Say which inputs to multiply by c, for the system to take the same path c times as fast.

    The flat output must not change with them. The identity is tested at random points.
    """
    outputs = model.measured_outputs(values)
    if not isinstance(model, NonlinearModel) or outputs is None or len(model.inputs) > _MOST_INPUTS:
        return None
    if any(x.datum[1] for x in model.states):
        return None
    n = len(model.states)
    arguments = [model.time, *model.states, *model.inputs]
    program = Program([*model.plant(values).rates, *values.bind(outputs)], arguments)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (len(arguments), 16))
    wanted = program(points)
    wanted[:n] *= 0.7
    real = np.isfinite(wanted).all(axis=0)
    for scaled in product((False, True), repeat=len(model.inputs)):
        found = program(points * np.array([1.3, *[1] * n, *(0.7 if flag else 1 for flag in scaled)])[:, None])
        if real.any() and np.allclose(found[:, real], wanted[:, real], rtol=1e-10, atol=1e-14):
            return list(scaled)
    return None
