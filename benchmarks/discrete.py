"""Flatness in discrete time. There is no peer. The search runs in another process, so time is wall time."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from sage.all import SR, cos, sin, tan

from sage_flatness import DiscreteSystem, NonlinearSystem

from .harness import measure, row

STEPS = 60


def euler_car(trailers: int) -> DiscreteSystem:
    """The position is that of the last axle, the lengths are 1, and the car steers by a rate."""
    x, y, phi, v, w = SR.var("x y phi v w")
    angles = [SR.var(f"theta{i}") for i in range(trailers + 1)]
    rates, speed = [v * tan(phi)], v
    for ahead, own in pairwise(angles):
        rates.append(speed * sin(ahead - own))
        speed *= cos(ahead - own)
    rhs = [speed * cos(angles[-1]), speed * sin(angles[-1]), w, *rates]
    return NonlinearSystem(rhs, [x, y, phi, *angles], [v, w]).discretize(0.1)


def _output(trailers: int) -> object:
    return euler_car(trailers).flat_output(algorithm="forward")


def _goal(trailers: int) -> list[int]:
    return [15, 3] + [0] * (trailers + 2)


def _lane_change(trailers: int) -> object:
    return euler_car(trailers).point_to_point([0] * (trailers + 4), _goal(trailers), STEPS)


def _arrives(trailers: int, plan: object) -> bool:
    return np.allclose(plan.simulate().states(STEPS), _goal(trailers), atol=1e-9)


def run() -> Iterator[dict]:
    timed = partial(measure, clock=time.perf_counter)
    for n in range(1, 5):
        yield row("Euler car with trailers", n, timed(partial(_output, n), lambda F: F.verify()))
    for n in range(1, 5):
        yield row("its lane change in 60 steps", n, timed(partial(_lane_change, n), partial(_arrives, n)))
