"""Costs and bounds: SciPy's SLSQP on the freedom that the boundary conditions leave."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from sage.modules.free_module_element import vector
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix

from ...core.arrays import Floats
from ...core.progress import Progress
from ...core.scalars import Exact
from ...errors import PlanningError
from ..curves.curve import SplineCurve, TrialCurves
from ..curves.interpolation import Space
from ..graph import Node
from ..motion.base import Motion, Sampling
from .objectives import Bounds, Cost, quadrature

_MARGIN = 1e-6  # kept at the collocation points, so that few are needed between them
_STEP = 1e-5
_ROUNDS = 30
_FAILED = 1e6


class FreeEnds(NamedTuple):
    """Inputs at the ends that may vary, and the values of the conditions for rows of them."""

    start: Floats
    values: Callable[[Floats], Floats]


def _floats(M: Matrix) -> Floats:
    return np.array([float(x) for x in M.list()]).reshape(M.dimensions())


class Search:
    """The control points are the given ones plus changes, in units that move the plan by about its size."""

    def __init__(self, motion: Motion, space: Space, ends: FreeEnds | None = None) -> None:
        self._motion, self._space, self._ends = motion, space, ends
        assert isinstance(motion.curve, SplineCurve)
        self._curve = motion.curve
        self._exact = [c for row in self._curve.points for c in row]
        self._points = np.array([float(c) for c in self._exact])
        self._kernel, self._lift = _floats(space.kernel), _floats(space.lift)
        self._shift = np.zeros(len(self._kernel))
        norm = self._norm()
        self._directions = np.zeros((0, 0))
        if len(self._kernel):
            _, sizes, axes = np.linalg.svd(norm @ self._kernel.T, full_matrices=False)
            self._directions = axes / sizes[:, None]
        self._units = np.zeros((0, 0))
        if ends:
            nudges = 1e-6 * np.diag(1 + np.abs(ends.start))
            effects = np.linalg.norm(self._end_changes(ends.start + nudges) @ self._lift.T @ norm.T, axis=1)
            self._units = (nudges / np.maximum(effects, 1e-300)[:, None])[effects > 1e-13]

    def _norm(self) -> Floats:
        """Return a matrix that measures changes by the highest derivative that the inputs need."""
        from scipy.linalg import block_diag

        blocks, s = [], (np.arange(400) + 0.5) / 400
        for basis, order in zip(self._space.bases, self._curve.orders):
            rows = np.vstack([basis._combined(np.eye(basis.size()), s, k).T for k in {0, order}])
            typical = math.sqrt(math.factorial(2 * order) * math.comb(2 * order, order))
            blocks.append(rows / (20 * typical))
        return block_diag(*blocks) / (max(np.ptp([float(c) for c in row]) for row in self._curve.points) or 1)

    def _end_changes(self, inputs: Floats) -> Floats:
        assert self._ends
        return self._ends.values(inputs) - self._ends.values(self._ends.start[None])

    def size(self) -> int:
        return len(self._directions) + len(self._units)

    def end_inputs(self, z: Floats) -> Floats:
        return self._ends.start + z[..., len(self._directions) :] @ self._units if self._ends else z[..., :0]

    def _trials(self, z: Floats) -> Floats:
        points = (
            self._points + (self._shift + z[:, : len(self._directions)] @ self._directions) @ self._kernel
        )
        return points + self._end_changes(self.end_inputs(z)) @ self._lift.T if self._ends else points

    def points(self, z: Floats) -> list[list[Exact]]:
        """Return exact control points, which meet the conditions as exactly as the given ones."""
        amounts = self._shift + z[: len(self._directions)] @ self._directions
        change = vector(QQ, map(_dyadic, amounts)) * self._space.kernel
        if self._ends:
            change += self._space.lift * vector(
                QQ, map(_dyadic, self._end_changes(self.end_inputs(z)[None])[0])
            )
        return self._space.split([c + x for c, x in zip(self._exact, change)])

    def aim(self, signals: Sequence[Node], time: float, wanted: Sequence[float]) -> None:
        """Spend freedom on making signals, which must be linear in the curve, take values at one time."""
        z = np.vstack([np.zeros(self.size()), np.eye(self.size())])
        found = self._motion.sampler(signals)(np.array([time]), TrialCurves(self._curve, self._trials(z)))[
            ..., 0
        ]
        if self.size():
            left, sizes, axes = np.linalg.svd(found[:, 1:] - found[:, :1])
            rank = int((sizes > 1e-9 * max(sizes.max(), np.abs(found).max())).sum())
            move = (np.array(wanted) - found[:, 0]) @ left[:, :rank] / sizes[:rank] @ axes[:rank]
            self._shift, self._directions = move @ self._directions, axes[rank:] @ self._directions

    def _follow(self, z: Floats) -> None:
        curve = TrialCurves(self._curve, self._trials(z[None])[0])
        self._motion.trace(curve, np.linspace(self._motion.start, self._motion.end, 65))

    def sample(self, sampler: Sampling, times: Floats, z: Floats) -> Floats:
        """Return values by signal, trial and time. The branch follows the mean of the trials."""
        self._follow(z.mean(axis=0))
        rows = sampler(times, TrialCurves(self._curve, self._trials(z)))
        return np.broadcast_to(rows.reshape(len(rows), -1, len(times)), (len(rows), len(z), len(times)))

    def run(self, cost: Cost | None, bounds: Bounds) -> Floats:
        """Optimise at collocation points, and add the peaks between them until none breaks a bound."""
        z = np.zeros(self.size())
        self._follow(z)
        broken = bounds.violations(self._motion)
        if not z.size or not (cost or broken):
            if broken:
                raise broken[0].error("in the only plan that the basis allows")
            return z
        cuts, nodes, weights = quadrature(self._motion, 12)
        limits = bounds.rows(self._motion)
        times, previous, failures = np.concatenate([nodes, cuts]), math.inf, 0
        with Progress("Optimising") as progress:
            for turn in range(_ROUNDS):
                progress(f"round {turn + 1}")
                sampler = self._motion.sampler([*(cost.rows if cost else []), *limits])
                stage = Stage(partial(self.sample, sampler, times), cost, weights, z)
                found, success = stage.descend()
                value, *rows = stage.values(found)
                if not (np.isfinite(value) and np.abs(found).max() < _FAILED):
                    break
                z, failures = found, failures + (not success)
                self._follow(z)
                broken = bounds.violations(self._motion)
                if not broken and (success or not cost or abs(previous - value) <= 1e-6 * abs(value)):
                    return z
                if failures > 5 or (max(rows, default=0) > 1e-5 and (success or failures > 1)):
                    break
                previous, width = value, (cuts[-1] - cuts[0]) / 400 / 2**turn
                around = np.add.outer([x.time for x in broken[:20]], [-width, 0, width]).ravel()
                times = np.concatenate([times, around.clip(cuts[0], cuts[-1])])
        if broken:
            raise broken[0].error("in the best plan that was found")
        raise PlanningError("the optimiser did not settle: the cost may have no minimum without more bounds")


class Stage:
    """One run of SLSQP from ``z``. Without a cost, it looks for the nearest plan within the bounds."""

    def __init__(
        self, sample: Callable[[Floats], Floats], cost: Cost | None, weights: Floats, z: Floats
    ) -> None:
        self._sample, self._cost, self._weights, self._z = sample, cost, weights, z
        self._split = len(cost.rows) if cost else 0
        self._known: dict[str, tuple[bytes, Floats]] = {}
        self._width = self._measure(z[None]).shape[1]

    def _measure(self, z: Floats) -> Floats:
        """Return the cost and then the rows of the bounds at all times, for each trial."""
        rows, cost = self._sample(z), self._cost
        at_nodes = rows[: self._split, :, : len(self._weights)]
        return np.column_stack(
            [cost.integrand(at_nodes) @ self._weights if cost else (z**2).sum(axis=1), *rows[self._split :]]
        )

    def _remembered(self, kind: str, z: Floats) -> Floats:
        if self._known.get(kind, (b"",))[0] != z.tobytes():
            try:
                self._known[kind] = z.tobytes(), self._measure(z)
            except PlanningError:  # a trial through a singularity is only a bad step
                self._known[kind] = z.tobytes(), np.full((len(z), self._width), np.nan)
        return self._known[kind][1]

    def values(self, z: Floats) -> Floats:
        return self._remembered("values", z[None])[0]

    def _slopes(self, z: Floats) -> Floats:
        return _differences(self._remembered("slopes", _around(z)).T)

    def _axes(self, scale: float) -> Floats:
        """Return directions in which the cost is about equally curved, as SLSQP assumes at first."""
        if not self._cost:
            return np.eye(len(self._z))
        rows = self._sample(_around(self._z))[: self._split, :, : len(self._weights)]
        slopes = _differences(rows.transpose(0, 2, 1))
        weighted = (
            slopes * np.sqrt(self._cost.curvatures(rows.mean(axis=1)) * self._weights / scale)[..., None]
        )
        weighted = weighted.reshape(-1, len(self._z))
        sizes, axes = np.linalg.eigh(weighted.T @ weighted)
        return axes / np.sqrt(np.maximum(sizes, max(1e-9 * sizes.max(), 1e-3 if sizes.max() else 1)))

    def descend(self) -> tuple[Floats, bool]:
        from scipy.optimize import minimize

        z = self._z
        slopes = np.linalg.norm(self._slopes(z), axis=1)
        scale = max(abs(self.values(z)[0]), 1e-3 * slopes[0], 1e-300) if self._cost else 1.0
        axes = self._axes(scale)
        # What the boundary conditions fix can keep no margin, and is left to the final check.
        movable = np.nonzero(slopes[1:] > 1e-9 * slopes[1:].max(initial=0))[0] + 1
        margins = _MARGIN * np.minimum(1, 10 * slopes[movable] / slopes[movable].max(initial=1e-300))

        def finite(x: Floats) -> Floats:
            return np.nan_to_num(x, nan=_FAILED, posinf=_FAILED, neginf=_FAILED)

        limits = {
            "type": "ineq",
            "fun": lambda x: -finite(self.values(z + axes @ x)[movable]) - margins,
            "jac": lambda x: -self._slopes(z + axes @ x)[movable] @ axes,
        }
        result = minimize(
            lambda x: finite(self.values(z + axes @ x)[0] / scale),
            np.zeros(len(z)),
            jac=lambda x: self._slopes(z + axes @ x)[0] @ axes / scale,
            method="SLSQP",
            constraints=[limits] if len(movable) else [],
            options={"maxiter": 100, "ftol": 1e-10},
        )
        return z + axes @ result.x, bool(result.success)


def _around(z: Floats) -> Floats:
    return z + _STEP * np.vstack([np.eye(len(z)), -np.eye(len(z))])


def _differences(values: Floats) -> Floats:
    """Return central differences from values whose last axis runs over the points around a point."""
    ahead, behind = np.split(values, 2, axis=-1)
    return np.nan_to_num(ahead - behind, posinf=0, neginf=0) / (2 * _STEP)


def _dyadic(x: float) -> Rational:
    """Round to a rational whose denominator is a power of two, so that sums of many stay short."""
    return QQ(float(x).as_integer_ratio())
