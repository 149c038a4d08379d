"""The states and inputs that belong to a sequence of values of the flat output."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ...core.arrays import Floats, Indices
from ...errors import PlanningError
from ...interop.casadi_library import ca
from ..optimise.request import Goals
from .model import Stencil, StepModel, StepTable, margins
from .motion import StepMotion
from .nlp import StepNLP, Target
from .optimising import disturbed, improved, sizes_in, worst_violation

_ATTEMPTS = 4
_ANCHOR = 10  # the weight of a given state against one step of roughness
_INERTIA = 1e-6  # keeps in place what a point of rest leaves open
_WEIGHTS = (1, 100, 1e4)  # of the output against smoothness, in turn
_STRETCH, _MOST_STRETCHES = 8, 100
_NO_SOLUTION = (
    "found no states and inputs that give this flat output: it may be singular on the way, where one of its "
    "assumptions() vanishes, or x0= may be needed to say where the states are. point_to_point() goes between "
    "states instead"
)

#: The values of one component of the flat output at some steps.
Component = Callable[[Indices], Floats]


def rise(first: int, last: int, order: int) -> Component:
    """Return the polynomial that is 0 at ``first`` and 1 at ``last``, and for ``order`` more steps beyond."""
    places = (np.arange(last - first) + 1.0) / (width := last - first + 1)
    increments = np.ones(last - first)
    for j in range(order):
        increments *= (places + j / width) * (1 - places + j / width)
        increments /= increments.max()
    levels = np.concatenate([[0], np.cumsum(increments)])
    return lambda steps: (levels / levels[-1])[(steps - first).clip(0, last - first)]


def _guess(
    model: StepModel, goals: Goals, targets: Sequence[Target], steps: Indices, near: Floats | None
) -> Floats:
    """Pass through the points of rest that have the output's values, each found from the one before."""
    from scipy.optimize import least_squares

    size, n = len(model.variables), len(model.states)
    stencil = Stencil(model, goals.values, [*model.defects(goals.values), *model.outputs])
    outputs = model.lowered(model.outputs, goals.values)

    def rest(k: int, start: Floats) -> tuple[float, Floats]:
        wanted, start = [np.interp(k, x.steps, x.values) for x in targets], start.copy()
        for formula, y in zip(outputs, wanted):
            if formula in model.variables:
                start[model.variables.index(formula)] = y

        def gaps(point: Floats) -> Floats:
            found = stencil(StepTable(k, point[:, None]), np.array([k]), (True, True))[:, 0]
            return np.append(found - [*[0] * n, *wanted], _INERTIA * (point - start))

        with suppress(ValueError):  # the start is outside the domain
            fit = least_squares(gaps, start, max_nfev=60, gtol=1e-14)
            return float(np.abs(fit.fun[:-size]).max()), fit.x
        return np.inf, start

    states = [np.zeros(n), np.ones(n), np.full(n, 0.1), np.full(n, 10.0)] if near is None else [near]
    fits = [rest(steps[0], np.append(x, np.full(size - n, u))) for x in states for u in (0, 1)]
    best = min(gap for gap, _ in fits)
    points = [next(point for gap, point in fits if gap <= max(2 * best, 1e-7))]
    knots = np.unique(np.linspace(steps[0], steps[-1], min(9, 2 + len(steps) // 8)).astype(int))
    for k in knots[1:]:
        points.append(rest(k, points[-1])[1])
    return np.array([np.interp(steps, knots, row) for row in np.transpose(points)])


def _posed(
    model: StepModel, goals: Goals, components: Sequence[Component], span: tuple[int, int]
) -> tuple[StepNLP, list[Target]]:
    (before, after), (first, last) = margins(model, goals.values), span
    steps = [np.arange(first + low, last + high + 1) for low, high in model.windows]
    targets = [Target(y, at, values(at)) for y, at, values in zip(model.outputs, steps, components)]
    return StepNLP(model, goals.values, first + before, last + after, targets), targets


def _at_once(
    model: StepModel,
    goals: Goals,
    components: Sequence[Component],
    span: tuple[int, int],
    near: Floats | None,
) -> StepTable:
    """Return a table with this flat output, which determines the span. ``near`` is a state there.

    The equations have many solutions, which may change the branch at any step. So a smooth table that nearly
    has this output comes first, and Newton's method goes on from there.
    """
    nlp, targets = _posed(model, goals, components, span)
    guess = _guess(model, goals, targets, np.arange(nlp.first, nlp.last + 1), near)
    sizes, fixed = sizes_in(guess), np.zeros(guess.shape, bool)
    scale = max(np.ptp(x.values) for x in targets) or 1
    misses = ca.sumsqr(ca.vertcat(*nlp.misses) / scale)
    roughness = ca.sumsqr(ca.diff(nlp.signals, 1, 1))
    if near is not None:
        roughness += _ANCHOR * ca.sumsqr(nlp.signals[: len(near), span[0] - nlp.first] - near)
    for start in disturbed(guess, sizes, fixed, _ATTEMPTS):
        smooth = start
        for weight in _WEIGHTS:
            cost = weight * misses + roughness / weight
            smooth = nlp.optimised(smooth, sizes, fixed, cost, goals.effort, meets_targets=False)[0].rows
        for rows in (smooth, start):
            if found := nlp.projected(rows, fixed, goals.effort):
                return found
    raise PlanningError(_NO_SOLUTION)


def following(
    model: StepModel,
    goals: Goals,
    components: Sequence[Component],
    span: tuple[int, int],
    near: Floats | None,
) -> StepMotion:
    """Return the motion with this flat output. As angles may turn many times, it is found in stretches."""
    first, last = span[0], span[1] + margins(model, goals.values)[1]
    nlp, _ = _posed(model, goals, components, (first, last))
    rows = np.zeros(nlp.signals.shape)
    length = max(_STRETCH, (last - first) // _MOST_STRETCHES)
    for start in range(first, last, length):
        table = _at_once(model, goals, components, (start, end := min(start + length, last)), near)
        kept = table.first if start == first else start
        rows[:, kept - nlp.first : table.last + 1 - nlp.first] = table.rows[:, kept - table.first :]
        near = table.rows[: len(model.states), end - table.first]
    if found := nlp.projected(rows, np.zeros(rows.shape, bool), goals.effort):
        return StepMotion(model, goals.values, found.between(found.first, last), *span)
    raise PlanningError(_NO_SOLUTION)


def transition(
    model: StepModel, goals: Goals, ends: Sequence[Floats], span: tuple[int, int], near: Floats | None
) -> StepMotion:
    """Return the motion between two rests of the flat output."""
    (first, last), least = span, max(high - low for low, high in model.windows)
    if last - first < least:
        raise PlanningError(
            f"a transition of this flat output needs at least {least} steps, not {last - first}"
        )

    def component(y0: float, y1: float, low: int, high: int) -> Component:
        shape = rise(first + high - 1, last + low, high - low)
        return lambda steps: (1 - shape(steps)) * y0 + shape(steps) * y1

    components = [component(y0, y1, *window) for y0, y1, window in zip(*ends, model.windows)]
    before, after = margins(model, goals.values)
    wide = first + before - 1, last + after
    motion = StepMotion(
        model, goals.values, _at_once(model, goals, components, wide, near).between(*wide), *span
    )
    violation = worst_violation(motion, goals.bounds)
    if not (goals.cost or violation):
        return motion
    # Only the steps between the ends move, and of those none that the flat output reads at an end.
    table, n, output = motion.table, len(model.states), Stencil(model, goals.values, model.outputs)
    steps = np.arange(table.first, table.last + 1)
    fixed = np.tile((steps < first + output.after) | (steps >= last + output.before), (len(table.rows), 1))
    fixed[:n, steps == first + output.after] = True
    nlp = StepNLP(model, goals.values, table.first, table.last)
    if better := improved(
        model, goals, nlp, span, table.rows, sizes_in(table.rows), fixed, table.rows[n:, 0]
    ):
        motion = StepMotion(model, goals.values, better, first, last)
        if not (violation := worst_violation(motion, goals.bounds)):
            return motion
    if violation:
        raise PlanningError(f"{violation.error('in the best plan that was found')}; take more steps")
    raise PlanningError("no transition of least cost was found: the cost may have no minimum")
