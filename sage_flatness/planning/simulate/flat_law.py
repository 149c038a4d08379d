r"""The feedback under which each error of a flat output obeys a linear equation with given coefficients.

Let `\eta` hold the derivatives of the flat output below their orders. Where it has more entries than the
state, the controller keeps the rest as its own state `z = N(t)^T (\eta - \eta_\text{plan})`. The columns of
`N` turn with the plan: no fixed choice of derivatives would serve a car that drives in a circle.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Floats
from ..curves.chebyshev import Table
from ..motion.along_curve import FlatMotion
from ..motion.flat_map import STEP_TOLERANCE
from ..motion.timed import TimedMotion
from .integration import OutOfReach

_ROUNDS = 40


class FlatLaw:
    """``gains`` has, for each output, the coefficients of its error and of the lower derivatives of that."""

    def __init__(self, motion: FlatMotion, gains: Sequence[Sequence[float]]) -> None:
        from scipy.interpolate import CubicSpline

        model, path = motion.model, motion.path
        self._clock, self._path = motion if isinstance(motion, TimedMotion) else None, path
        self._map, self._n = model.flat_map(motion.values), len(model.plant(motion.values).memory)
        self._lower = [j for j, (i, k) in enumerate(model.jets) if k < model.orders[i]]
        self._next, self.size = [j + 1 for j in self._lower], len(self._lower) - self._n
        #: Each row, applied to the errors of all derivatives, is one equation of the closed loop.
        self._loop = np.zeros((len(model.orders), len(model.jets)))
        for j, (i, k) in enumerate(model.jets):
            self._loop[i, j] = [*gains[i], 1.0][k]
        self._sampler = path.sampler(list(map(model.jet_leaf, model.jets)))
        self._reference = Table.fitted(self._sampler, path.start, path.end, path.breaks())
        planned = path.unknowns(times := path.grid(400))
        self._guesses = CubicSpline(times, planned[:, self._n :])
        self._axes = self._moving_axes(np.column_stack([times, planned])) if self.size else None

    def _moving_axes(self, points: Floats) -> Callable[..., Floats]:
        """Interpolate a basis of the directions in which the inputs move the lower derivatives."""
        from scipy.interpolate import CubicSpline

        axes = np.linalg.svd(self._map.linearised(points)[1][:, self._lower, self._n :])[0][..., : self.size]
        for k in range(1, len(axes)):
            left, _, right = np.linalg.svd(axes[k].T @ axes[k - 1])
            axes[k] = axes[k] @ left @ right
        return CubicSpline(points[:, 0], axes)

    def _on_path(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        inside = min(max(time, self._path.start), self._path.end)
        reference = self._reference.at(time) if time == inside else self._sampler(np.array([time]))[:, 0]
        axes = self._axes(inside) if self._axes else np.zeros((len(self._lower), 0))
        rows = np.zeros((len(z), len(reference)))
        rows[:, self._lower] = axes.T
        rows, goal = np.vstack([rows, self._loop]), np.append(z, np.zeros(len(self._loop)))
        w, step, worst = self._guesses(inside), np.zeros(1), np.inf
        for _ in range(_ROUNDS):
            (jets,), (matrix,) = self._map.linearised(np.array([[time, *x, *(w + step)]]))
            residual = goal - rows @ self._map.wrapped(jets - reference)
            if not np.isfinite(matrix).all() or not np.linalg.norm(residual) <= 10 * worst:
                step = step / 2
                continue
            w, worst, matrix = w + step, float(np.linalg.norm(residual)), rows @ matrix[:, self._n :]
            step = np.linalg.lstsq(matrix, residual, rcond=1e-13)[0]
            if (np.abs(step) <= STEP_TOLERANCE * (1 + np.abs(w))).all():
                errors = self._map.wrapped(
                    self._map.values(np.array([[time, *x, *(w + step)]]))[0] - reference
                )
                if not np.linalg.norm(goal - rows @ errors) <= 1e-6 * (1 + np.abs(rows) @ np.abs(jets)).max():
                    break
                turning = self._axes(inside, 1) * (time == inside) if self._axes else axes
                rate = turning.T @ errors[self._lower] + axes.T @ errors[self._next]
                return (w + step)[: self._map.named - self._n], rate
        raise OutOfReach(
            f"the controller finds no input at time {time:.6g}: "
            "the state is too far from the plan for these poles"
        )

    def __call__(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Return the input, and the rate of the controller's own state."""
        if not self._clock:
            return self._on_path(time, x, z)
        reading, pace = self._clock.program.at([time])
        inputs, rate = self._on_path(reading, x, z)
        return inputs * np.where(self._clock.clock.scaled, pace, 1.0), rate * pace
