r"""
Tracking controllers in discrete time

The input makes each error `e_i = y_i - y_{i,\text{plan}}` of the flat output obey the linear difference
equation with the given poles. With all poles at zero, the errors are gone after as many steps as their orders.

The errors at neighbouring steps determine the state. Where there are more of them than states, the controller
keeps them as its own state, and corrects them at each step by as little as the measured state demands. At
steps where the plan comes to a singularity of the flat output, as when a car nearly stands still, the input
is the planned one.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...core.latex import stacked
from ...core.threads import serial
from ...errors import PlanningError
from ...interop.casadi_library import ArrayFunction, ca
from ...storage import Stored, stored_as
from ..errors import RequestError
from ..motion.plan import Planned
from ..simulate.tracking import TrackingController, read_poles
from .model import Stencil
from .motion import StepMotion, whole_steps

_ROUNDS = 60
_FINEST = 0.1
_ROUNDING, _NEGLIGIBLE = 1e-15, 1e-10  # of the largest singular value
_SINGULAR, _NEARLY_SINGULAR = 1e-7, 1e-2  # of the regularity at the best step of the plan


class _Law:
    """Newton's method on the signals of the steps around the present one."""

    def __init__(self, motion: StepMotion, gains: list[list[float]], slowest: float) -> None:
        model, values = motion.model, motion.values
        errors = [
            (i, j - low, model.shifted([y], j)[0])
            for i, (y, (low, high)) in enumerate(zip(model.outputs, model.windows))
            for j in range(low, high + 1)
        ]
        outputs = Stencil(model, values, [y for *_, y in errors])
        self._shifts, size = np.arange(outputs.before, outputs.after + 1), len(model.variables)
        self._lower = [row for row, (i, j, _) in enumerate(errors) if j < len(gains[i])]
        self._loop = np.array(
            [[[*gains[i], 1][j] * (i == own) for i, j, _ in errors] for own in range(len(gains))]
        )
        self.size = len(self._lower) * (len(self._lower) > len(model.states))
        # A correction is measured by its differences over the time that the errors take to decay.
        self._measure = np.zeros((len(self._lower), len(self._lower)))
        for row, (_, j, _) in enumerate(map(errors.__getitem__, self._lower)):
            self._measure[row, row - j : row + 1] = np.poly(np.ones(j)) / max(1 - slowest, _FINEST) ** j
        now = -outputs.before * size
        self._state, self._input = np.split(now + np.arange(size), [len(model.states)])
        entries, k = ca.MX.sym("table", size * len(self._shifts)), ca.MX.sym("k")
        defects, inner = Stencil(model, values, model.defects(values)), self._shifts[:-1]
        both = [
            ca.vec(stencil.in_casadi(entries, stencil.places(size, outputs.before, at), k + ca.DM(at)))
            for stencil, at in ((defects, inner), (outputs, np.zeros(1, int)))
        ]
        slopes = [ca.densify(ca.jacobian(x, entries)).T for x in both]
        self._linearised = ArrayFunction(ca.Function("law", [k, entries], [*map(ca.densify, both), *slopes]))
        self._planned, self._span = motion.sampler(model.variables), motion.span()
        self._free = np.setdiff1d(np.arange(entries.numel()), self._state)
        along = [self._regularity(int(k)) for k in motion.evenly(motion.start, motion.end, 32)]
        if not max(along) > _ROUNDING:
            raise PlanningError("the flat output is singular all along this plan, so it gives no controller")
        self._least = max(along) * (_NEARLY_SINGULAR if min(along) < _SINGULAR * max(along) else _SINGULAR)

    def _window(self, k: int) -> Floats:
        return self._planned((k + self._shifts).astype(float)).T.ravel()

    def _regularity(self, k: int) -> float:
        """Return how well the input steers the errors on the plan: 0 where the flat output is singular."""
        *_, dynamics, slopes = self._linearised(k, self._window(k))
        if not np.isfinite(matrix := np.vstack([dynamics, self._loop @ slopes])[:, self._free]).all():
            return 0
        sizes = np.linalg.svd(matrix, compute_uv=False)
        return sizes[-1] / (sizes[0] or 1)

    def _step(self, k: int, entries: Floats, reference: Floats, z: Floats) -> tuple[Floats, float, Floats]:
        """Return the change of the free entries, how far the equations are from holding, and the errors."""
        defects, outputs, dynamics, slopes = self._linearised(k, entries)
        errors, free = outputs[0] - reference, self._free
        gaps, matrix = (
            np.append(defects, self._loop @ errors),
            np.vstack([dynamics, self._loop @ slopes])[:, free],
        )
        change = np.zeros(len(entries))
        if not (np.isfinite(gaps).all() and np.isfinite(matrix).all()):
            return change, np.inf, errors
        left, sizes, right = np.linalg.svd(matrix)
        rank = int((sizes > _ROUNDING * sizes[0]).sum())
        change[free] = -right[:rank].T @ (gaps @ left[:, :rank] / sizes[:rank])
        if self.size and len(kernel := right[rank:].T):
            lower = self._measure @ slopes[self._lower]
            outer, sizes, inner = np.linalg.svd(lower[:, free] @ kernel, full_matrices=False)
            kept = sizes > _NEGLIGIBLE * np.abs(lower).max()
            misses = self._measure @ (z - errors[self._lower]) - lower @ change
            change[free] += kernel @ inner[kept].T @ (misses @ outer[:, kept] / sizes[kept])
        return change, float(np.abs(gaps).max()), errors

    def __call__(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Return the input, and the controller's next state."""
        (k,) = whole_steps(np.array([time]))
        if not self._span[0] <= k <= self._span[1]:
            raise RequestError(f"the plan does not reach as far as step {k}")
        entries = self._window(k)
        if self._regularity(k) < self._least:
            return entries[self._input], np.zeros(self.size)
        reference, tolerance = self._linearised(k, entries)[1][0].copy(), 1e-11 * (1 + np.abs(entries).max())
        entries[self._state] = x
        change, gap, errors = self._step(k, entries, reference, z)
        for _ in range(_ROUNDS):
            for share in 0.5 ** np.arange(12):
                found = self._step(k, entries + share * change, reference, z)
                if found[1] < max(2 * gap, 0.1 * share * np.abs(change).max(), tolerance):
                    break
            entries, is_last = entries + share * change, np.abs(change).max() <= 1e3 * tolerance
            change, gap, errors = found
            if is_last:
                break
        if not gap <= 1e3 * tolerance:
            raise PlanningError(
                f"the controller finds no input at step {k}: the state is too far from the plan for these "
                "poles"
            )
        return entries[self._input], errors[[row + 1 for row in self._lower]][: self.size]


@serial
class DiscreteTrackingController(TrackingController):
    r"""
    Feedback that makes a system in discrete time follow a plan. Calling it with ``(k, x, z)`` gives the input.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: p, v, u = var("p v u")
        sage: plan = DiscreteSystem([p + v, v + u], [p, v], [u]).point_to_point([0, 0], [0, 0], 5)
        sage: K = plan.tracking_controller([0.5, 0]); K
        Tracking controller that measures p, v, with no state of its own
        sage: K.gains(), K(0, [1, 0]).round(9).tolist(), K.update(0, [1, 0]).tolist()
        ([[0.0, -0.5]], [-0.5], [])
    """

    def __init__(self, trajectory: Planned, poles: object) -> None:
        motion = trajectory.plan.motion
        assert isinstance(motion, StepMotion)
        if not motion.model.outputs:
            raise PlanningError(
                "a tracking controller needs a flat output, and flat_output() says why none was found"
            )
        self._trajectory, self._model, self._plant = (
            trajectory,
            motion.model,
            motion.model.plant(motion.values),
        )
        self._poles = read_poles(poles, [high - low for low, high in motion.model.windows], is_stepped=True)
        self._joints, self._laws = (
            [],
            [_Law(motion, self.gains(), max(abs(p) for x in self._poles for p in [0, *x]))],
        )

    def __reduce__(self) -> Stored:
        return stored_as(DiscreteTrackingController, self._trajectory, self._poles)

    def _latex_(self) -> str:
        rows = (
            [f"{c:.6g}\\, e_{{{i}}}(k + {j})" for j, c in enumerate([*gains, 1]) if c]
            for i, gains in enumerate(self.gains(), 1)
        )
        return stacked(f"{' + '.join(reversed(row))} &= 0" for row in rows)

    def update(self, k: object, x: object, z: object = None) -> Floats:
        """Return the controller's own state ``z`` for the next step."""
        return self._solve(k, x, z)[1]

    def rate(self, t: object, x: object, z: object = None) -> Floats:
        """Return the change of the controller's own state in one step."""
        return self.update(t, x, z) - (0 if z is None else np.ravel(np.asarray(z, float)))
