"""The feedback laws of discrete time.

The errors of a flat output at neighbouring steps determine the state. Where there are more of them than
states, the law keeps them as its own state, and corrects them at each step by as little as the measured state
demands.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...core.messages import warn
from ...errors import PlanningError
from ...interop.casadi_library import ArrayFunction, ca
from ..errors import RequestError
from ..simulate.riccati_law import TOO_FAST, scaled_slopes, signal_scales
from .model import Stencil
from .motion import StepMotion, whole_steps

_ROUNDS, _SETTLING = 60, 50
_FINEST = 0.1
_WILD = 1  # times the range of an input in the plan
_ROUNDING, _NEGLIGIBLE = 1e-15, 1e-10  # of the largest singular value
#: Shares of the regularity at the best step. Near a singularity, only a modest correction is trusted.
_SINGULAR, _NEARLY_SINGULAR, _SAFE = 1e-7, 1e-2, 0.25


class RiccatiLaw:
    """The optimal gain for the linearisation along a plan, over ``decay`` so that errors shrink by it.

    Each state and input is weighed by its range in the plan.
    """

    size = 0

    def __init__(self, motion: StepMotion, decay: float) -> None:
        model, n = motion.model, len(motion.model.states)
        self._planned, self._span, self._first = motion.sampler(model.variables), motion.span(), motion.start
        planned = self._planned(steps := motion.grid())
        self.scales = scales = signal_scales(planned)
        matrices = scaled_slopes(motion, steps, planned, scales) / decay
        weights, gains = np.eye(n), []
        # The last step is repeated, so that its gain holds the plan after its end.
        for matrix in np.nan_to_num([*[matrices[-1]] * _SETTLING, *matrices[::-1]]):
            A, B = matrix[:, :n], matrix[:, n:]
            gains.append(np.linalg.solve(np.eye(B.shape[1]) + B.T @ weights @ B, B.T @ weights @ A))
            closed = A - B @ gains[-1]
            weights = np.eye(n) + gains[-1].T @ gains[-1] + closed.T @ weights @ closed
            if not np.isfinite(weights).all():
                raise PlanningError(TOO_FAST)
        self._gains = gains[_SETTLING:][::-1]

    def __call__(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        (k,), n = whole_steps(np.array([time])), len(x)
        if not self._span[0] <= k <= self._span[1]:
            raise RequestError(f"the plan does not reach as far as step {k}")
        planned = self._planned(np.array([time]))[:, 0]
        gain = self._gains[min(max(k - self._first, 0), len(self._gains) - 1)]
        return planned[n:] - self.scales[n:] * (gain @ ((x - planned[:n]) / self.scales[:n])), 0 * z


class FlatLaw:
    """Newton's method on the signals of the steps around the present one."""

    def __init__(self, motion: StepMotion, gains: list[list[float]], slowest: float) -> None:
        self._motion, model, values = motion, motion.model, motion.values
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
        along = [
            self._regularity(int(k), self._window(int(k)))
            for k in motion.evenly(motion.start, motion.end, 32)
        ]
        if not max(along) > _ROUNDING:
            warn("the flat output is singular all along this plan, so linear feedback takes its place")
        self._meets_singularity = not min(along) > max(_SINGULAR * max(along), _ROUNDING)
        self._safe = _SAFE * max(along)
        self._least = max(
            max(along) * (_NEARLY_SINGULAR if self._meets_singularity else _SINGULAR), _ROUNDING
        )

    @cached_property
    def _linear(self) -> RiccatiLaw:
        return RiccatiLaw(self._motion, 1)

    def _window(self, k: int) -> Floats:
        return self._planned((k + self._shifts).astype(float)).T.ravel()

    def _regularity(self, k: int, entries: Floats) -> float:
        """Return how freely the flat output can be moved: 0 where it is singular."""
        *_, dynamics, slopes = self._linearised(k, entries)
        if not np.isfinite(matrix := np.vstack([dynamics, slopes])).all():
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

    def _solved(self, k: int, x: Floats, z: Floats) -> tuple[Floats, Floats, float] | None:
        """Return the input, the errors of the next step, and the regularity of the closed loop."""
        entries = self._window(k)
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
        following = errors[[row + 1 for row in self._lower]][: self.size]
        return (
            (entries[self._input], following, self._regularity(k, entries))
            if gap <= 1e3 * tolerance
            else None
        )

    def __call__(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Return the input, and the controller's next state."""
        (k,) = whole_steps(np.array([time]))
        if not (
            self._span[0] <= k <= self._span[1]
            and (planned := self._regularity(k, self._window(k))) >= self._least
        ):
            return self._linear(time, x, z)
        found = self._solved(k, x, z)
        if self._meets_singularity and not (found and min(planned, found[2]) > self._safe):
            linear, scales = self._linear(time, x, z), self._linear.scales[len(x) :]
            return found[:2] if found and (np.abs(found[0] - linear[0]) < _WILD * scales).all() else linear
        if found is None:
            raise PlanningError(
                f"the controller finds no input at step {k}: the state is too far from the plan for "
                "these poles"
            )
        return found[:2]
