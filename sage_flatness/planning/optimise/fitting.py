"""From a numerical solution to an exact one: the splines of a flat output whose motion is nearest to it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ...core.arrays import Floats
from ...errors import PlanningError
from ..curves.curve import SplineCurve
from ..curves.freedom import Freedom
from ..curves.scanning import gauss_rule, graded, grid, panels
from ..motion.along_curve import FlatMotion
from ..motion.base import Motion
from .nonlinear_ends import NonlinearEnds
from .request import spline_basis
from .shape import end_jets, end_values

_PIECES, _MOST_PIECES = (6, 16), 100
_ROUNDS, _LONGEST_STEP = 10, 0.3
_END_WEIGHT, _CALM, _PACE = 1e4, 0.03, 1.5
_UNDEFINED = "the flat output is not defined along the path"


class _Fit:
    """Gauss and Newton's method, which also finds the derivatives of inputs that the guide lacks."""

    def __init__(self, problem: NonlinearEnds, guide: Motion, knots: Sequence[Rational]) -> None:
        self._problem, self._map = problem, problem.map
        flat_map, (first, last) = problem.map, map(float, problem.window)
        breaks = [first + (last - first) * float(s) for s in knots]
        inner, weights = gauss_rule(graded(panels(first, last, breaks, 12)), 5)
        times = np.array([first, *inner, last])
        points = self._points = np.column_stack([times, guide.sampler(flat_map.unknowns)(times).T])
        inputs = points[[0, -1], 1 + len(guide.model.states) : 1 + flat_map.named]
        self._given = problem.points(
            [u if e.input is None else e.input for u, e in zip(inputs, problem.ends)]
        )
        self._held = ~problem.open_ends(self._given).free
        points[[0, -1]] = self._with_given(points[[0, -1]])

        ranges = np.maximum(np.ptp(points[:, 1:], axis=0), 0.05 * flat_map.scales(points))
        self._scales = (
            ranges[flat_map.origins] * (_PACE * (len(knots) + 1) / (last - first)) ** flat_map.levels
        )
        # Nothing else holds the derivatives of the inputs, and the linearisation fails if they grow wild.
        shares = np.sqrt(np.pad(weights, 1, "edge") / (last - first))
        self._importance = np.outer(shares, np.where(flat_map.levels, _CALM, 1))
        self._importance[[0, -1]] *= np.where(self._held, _END_WEIGHT, 1)
        self._targets = np.where(flat_map.levels, 0, points[:, 1:])

        self._like = self._unwrapped(flat_map.values(points))[[0, -1]]
        orders = problem.request.model.orders
        bases = [spline_basis(2 * r + 1, tuple(knots)) for r in orders]
        self.space = problem.space(end_jets(flat_map, points[[0, -1]], self._like), bases)
        start = SplineCurve(problem.window, bases, self.space.split(self.space.solve()), orders)
        self._freedom = Freedom(start, self.space, True)
        trials = self._freedom.curves.at(flat_map.jets, times)[..., 1:]
        self._jets, self._slopes = trials[0], (trials[1:] - trials[0]).transpose(1, 2, 0)

    def _with_given(self, ends: Floats) -> Floats:
        return np.column_stack([ends[:, 0], np.where(self._held, self._given[:, 1:], ends[:, 1:])])

    def _unwrapped(self, jets: Floats) -> Floats:
        return jets[0] + np.vstack([0 * jets[0], self._map.wrapped(np.diff(jets, axis=0)).cumsum(axis=0)])

    def _step(self) -> tuple[float, Floats]:
        """Move the points. Return the size of the full step, and the splines that it leads to."""
        points, scales, importance = self._points, self._scales, self._importance
        jets, matrices = self._map.linearised(points)
        if not np.isfinite(matrices).all():
            raise PlanningError(_UNDEFINED)
        sizes = np.linalg.norm(matrices * scales, axis=2, keepdims=True) + 1e-300
        inverses = np.linalg.pinv(matrices * scales / sizes, 1e-13) / sizes.transpose(0, 2, 1)
        offsets = (inverses @ (self._jets - self._unwrapped(jets))[..., None])[..., 0]
        effects = inverses @ self._slopes
        rows = (effects * importance[..., None]).reshape(-1, self._freedom.size)
        sides = (self._targets - points[:, 1:]) / scales - offsets
        amounts = np.linalg.lstsq(rows, (sides * importance).ravel(), rcond=1e-13)[0]
        step = offsets + effects @ amounts
        size = np.abs(step[:, : self._map.named]).max()
        points[:, 1:] += step * scales / max(size / _LONGEST_STEP, 1)
        return size, amounts

    def run(self) -> tuple[FlatMotion, Floats]:
        """Return the motion of the round that had least left to do, and its points at the ends."""
        rounds: list[tuple[float, Floats, Floats]] = []
        while len(rounds) < _ROUNDS and not (rounds and rounds[-1][0] < 1e-3):
            rounds.append((*self._step(), self._with_given(self._points[[0, -1]])))
        _, amounts, ends = min(rounds, key=lambda x: x[0])
        if not np.isfinite(ends).all():
            raise PlanningError(_UNDEFINED)
        control = self._freedom.points(amounts, end_values(self._map, ends, self._like))
        return self._problem.motion(self.space, ends, control), ends


def _nearest(problem: NonlinearEnds, guide: Motion, knots: Sequence[Rational]) -> FlatMotion:
    motion, ends = (fit := _Fit(problem, guide, knots)).run()
    # A finer fit is cheaper than the optimiser.
    if len(knots) < _PIECES[0] and problem.request.bounds.violations(motion):
        raise PlanningError("these splines are too coarse")
    return problem.improved(motion, ends, fit.space)


def fitted(problem: NonlinearEnds, guide: Motion) -> FlatMotion:
    """Return an exact motion between two ends. The guide is a regular path between them, or nearly so."""
    effort, (first, last) = problem.request.effort, map(float, problem.window)
    for pieces in _PIECES:
        with effort.trying(f"fitting splines of {pieces} pieces"):
            return _nearest(problem, guide, [QQ((j, pieces)) for j in range(1, pieces)])
    # The mesh of the guide is fine where the move is quick.
    cuts = grid(first, last, guide.breaks(), 32)
    places = np.unique(np.rint(2**14 * (cuts[:: len(cuts) // _MOST_PIECES + 1] - first) / (last - first)))
    effort.note(f"fitting splines of {len(places)} pieces")
    return _nearest(problem, guide, [QQ((int(k), 2**14)) for k in places if 0 < k < 2**14])
