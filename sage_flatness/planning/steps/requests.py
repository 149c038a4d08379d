"""What a user asks of a plan in discrete time."""

from __future__ import annotations

from ...core.arrays import is_array
from ...core.sizes import Limit
from ...core.time_limits import checked_timeout
from ..errors import RequestError
from ..optimise.request import Goals
from ..values import Values, entries
from .model import StepModel

STEPS = Limit("the number of steps", 100_000)


def read_step(values: Values, given: object) -> int:
    if (step := float(values.constant(given, "a step"))) % 1 or abs(step) > 2**40:
        raise RequestError(
            f"steps are counted in whole numbers, unlike {given}: divide a time by the sampling time"
        )
    return int(step)


def read_span(values: Values, interval: object) -> tuple[int, int]:
    """Read a number of steps from 0 on, or the first and the last step."""
    if len(ends := entries(interval, "the interval") if is_array(interval) else [0, interval]) != 2:
        raise RequestError(f"give a number of steps, or a pair of the first and the last, not {interval}")
    first, last = (read_step(values, x) for x in ends)
    if last <= first:
        raise RequestError(f"a plan takes one step or more, unlike one from step {first} to step {last}")
    STEPS.check(last - first)
    return first, last


def read_goals(
    model: StepModel, values: object, cost: object, bounds: object, waypoints: object, timeout: object
) -> Goals:
    if not model.inputs:
        raise RequestError("the system has no input, so there is nothing to plan")
    goals = Goals.read(model, values, cost, bounds, waypoints, checked_timeout(timeout))
    if goals.cost and goals.cost.outer:
        raise RequestError("in discrete time a cost is an expression in the signals, and no Python function")
    return goals
