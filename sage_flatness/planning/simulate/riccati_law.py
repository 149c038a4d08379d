"""Linear feedback about a plan that has no single flat output, from Riccati's equation along it."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...errors import PlanningError
from ...interop.casadi_library import ca
from ..curves.chebyshev import Table
from ..motion.base import Motion
from ..to_casadi import in_casadi

TOO_FAST = "no feedback makes the errors about this plan decay so fast: take slower poles"


def signal_scales(planned: Floats) -> Floats:
    ranges = np.maximum(np.ptp(planned, axis=1), 0.1 * np.abs(planned).max(axis=1))
    return np.where(ranges > 1e-6 * ranges.max(), ranges, 1.0)


def scaled_slopes(motion: Motion, times: Floats, planned: Floats, scales: Floats) -> Floats:
    """Return (A, B) at each time, with each state and input in units of its scale."""
    model, plant = motion.model, motion.model.plant(motion.values)
    point, n = ca.SX.sym("point", 1 + len(scales)), len(plant.memory)
    rates = in_casadi(plant.rates, [model.time, *plant.memory, *model.inputs], point)
    slopes = ca.Function("slopes", [point], [ca.jacobian(rates, point[1:])])(np.vstack([times, planned]))
    return slopes.full().reshape(n, len(times), -1).transpose(1, 0, 2) * scales / scales[:n, None]


class RiccatiLaw:
    """The optimal gain for the linearisation with ``A + decay``, so that small errors shrink at that rate.

    Each state and input is weighed by its range in the plan.
    """

    size = 0

    def __init__(self, motion: Motion, decay: float) -> None:
        from scipy.integrate import solve_ivp
        from scipy.interpolate import CubicSpline

        model, plant = motion.model, motion.model.plant(motion.values)
        self._span, n = (motion.start, motion.end), len(plant.memory)
        sampler = motion.sampler([*plant.definitions, *model.inputs])
        self._reference = Table.fitted(sampler, motion.start, motion.end, motion.breaks())
        planned = self._reference(times := motion.grid(400))
        self._scales = scales = signal_scales(planned)
        matrices = scaled_slopes(motion, times, planned, scales)
        self._linearised = CubicSpline(times, matrices / decay + np.eye(n, len(scales)))

        def rate(time: float, entries: Floats) -> Floats:
            products = entries.reshape(n, n) @ self._linearised(time)
            drift, gain = products[:, :n], products[:, n:]
            return decay * (gain @ gain.T - drift - drift.T - np.eye(n)).ravel()

        found = solve_ivp(rate, self._span[::-1], np.eye(n).ravel(), "LSODA", dense_output=True, rtol=1e-7)
        if not found.success or not np.isfinite(found.y).all():
            raise PlanningError(TOO_FAST)
        self._weights = found.sol

    def __call__(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        n, time = len(x), min(max(time, self._span[0]), self._span[1])
        planned, gain = (
            self._reference.at(time),
            self._weights(time).reshape(n, n) @ self._linearised(time)[:, n:],
        )
        return planned[n:] - self._scales[n:] * ((x - planned[:n]) / self._scales[:n] @ gain), z
