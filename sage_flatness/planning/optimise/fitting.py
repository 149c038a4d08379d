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


def _nearest(problem: NonlinearEnds, guide: Motion, knots: Sequence[Rational]) -> FlatMotion:
    """Gauss and Newton's method, which also finds the derivatives of inputs that the guide lacks."""
    flat_map, orders, named = problem.map, problem.request.model.orders, problem.map.named
    first, last = map(float, problem.window)
    breaks = [first + (last - first) * float(s) for s in knots]
    inner, weights = gauss_rule(graded(panels(first, last, breaks, 12)), 5)
    times = np.array([first, *inner, last])
    points = np.column_stack([times, guide.sampler(flat_map.unknowns)(times).T])
    given = problem.points(
        [
            row[1 + len(guide.model.states) : 1 + named] if end.input is None else end.input
            for row, end in zip(points[[0, -1]], problem.ends)
        ]
    )
    held = ~problem.open_ends(given).free
    points[[0, -1], 1:] = np.where(held, given[:, 1:], points[[0, -1], 1:])
    ranges = np.maximum(np.ptp(points[:, 1:], axis=0), 0.05 * flat_map.scales(points))
    scales = ranges[flat_map.origins] * (_PACE * (len(knots) + 1) / (last - first)) ** flat_map.levels
    # Nothing else holds the derivatives of the inputs, and the linearisation fails if they grow wild.
    importance = np.outer(
        np.sqrt(np.pad(weights, 1, "edge") / (last - first)), np.where(flat_map.levels, _CALM, 1)
    )
    importance[[0, -1]] *= np.where(held, _END_WEIGHT, 1)

    targets = np.where(flat_map.levels, 0, points[:, 1:])

    def unwrapped(jets: Floats) -> Floats:
        return jets[0] + np.vstack([0 * jets[0], flat_map.wrapped(np.diff(jets, axis=0)).cumsum(axis=0)])

    like = unwrapped(flat_map.values(points))[[0, -1]]
    bases = [spline_basis(2 * r + 1, tuple(knots)) for r in orders]
    space = problem.space(end_jets(flat_map, points[[0, -1]], like), bases)
    freedom = Freedom(SplineCurve(problem.window, bases, space.split(space.solve()), orders), space, True)
    trials = freedom.curves.at(flat_map.jets, times)[..., 1:]
    slopes = (trials[1:] - trials[0]).transpose(1, 2, 0)
    rounds = []
    for _ in range(_ROUNDS):
        jets, matrices = flat_map.linearised(points)
        if not np.isfinite(matrices).all():
            raise PlanningError("the flat output is not defined along the path")
        sizes = np.linalg.norm(matrices * scales, axis=2, keepdims=True) + 1e-300
        inverses = np.linalg.pinv(matrices * scales / sizes, 1e-13) / sizes.transpose(0, 2, 1)
        offsets, effects = (inverses @ (trials[0] - unwrapped(jets))[..., None])[..., 0], inverses @ slopes
        rows = (effects * importance[..., None]).reshape(-1, freedom.size)
        sides = (targets - points[:, 1:]) / scales - offsets
        amounts = np.linalg.lstsq(rows, (sides * importance).ravel(), rcond=1e-13)[0]
        step = offsets + effects @ amounts
        points[:, 1:] += step * scales / max((size := np.abs(step[:, :named]).max()) / _LONGEST_STEP, 1)
        rounds.append((size, amounts, points[[0, -1]]))
        if size < 1e-3:
            break
    _, amounts, ends = min(rounds, key=lambda x: x[0])
    ends[:, 1:] = np.where(held, given[:, 1:], ends[:, 1:])
    if not np.isfinite(ends).all():
        raise PlanningError("the flat output is not defined along the path")
    motion = problem.motion(space, ends, freedom.points(amounts, end_values(flat_map, ends, like)))
    # A finer fit is cheaper than the optimiser.
    if len(knots) < _PIECES[0] and problem.request.bounds.violations(motion):
        raise PlanningError("these splines are too coarse")
    return problem.improved(motion, ends, space)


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
