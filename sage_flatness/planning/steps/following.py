"""The states and inputs that belong to a sequence of values of the flat output."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Floats, Indices
from ...errors import PlanningError
from ...interop.casadi_library import ca
from ..optimise.request import Goals
from .limits import worst_violation
from .model import Stencil, StepModel, Table
from .motion import StepMotion
from .moves import disturbed, improved, margins
from .programme import Programme, Target

_ATTEMPTS = 6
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
    model: StepModel, goals: Goals, targets: Sequence[Target], table: Table, near: Floats | None
) -> Floats:
    """Hold a state with its calmest input, but move the signals that are components of the output."""
    state, rows = np.zeros(len(model.states)) if near is None else near, table.rows
    calm = model.plant(goals.values).calmest(model.inputs, table.first, state, state)
    rows[:] = np.concatenate([state, calm])[:, None]
    for formula, target in zip(model.lowered(model.outputs, goals.values), targets):
        if formula in model.variables:
            steps = np.arange(table.first, table.last + 1)
            rows[model.variables.index(formula)] = np.interp(steps, target.steps, target.values)
    return rows


def _posed(
    model: StepModel, goals: Goals, components: Sequence[Component], span: tuple[int, int]
) -> tuple[Programme, list[Target]]:
    (before, after), (first, last) = margins(model, goals), span
    steps = [np.arange(first + low - 1, last + high + 1) for low, high in model.windows]
    targets = [Target(y, at, values(at)) for y, at, values in zip(model.outputs, steps, components)]
    return Programme(model, goals.values, first + before - 1, last + after, targets), targets


def _at_once(
    model: StepModel,
    goals: Goals,
    components: Sequence[Component],
    span: tuple[int, int],
    near: Floats | None,
) -> StepMotion:
    """Return the motion with this flat output. ``near`` is a state near its start.

    The equations have many solutions, which may change the branch at any step. So a smooth table that nearly
    has this output comes first, and Newton's method goes on from there.
    """
    programme, targets = _posed(model, goals, components, span)
    table = Table(programme.first, np.zeros(programme.signals.shape))
    guess, fixed = _guess(model, goals, targets, table, near), np.zeros(table.rows.shape, bool)
    scale = max(np.ptp(x.values) for x in targets) or 1
    misses = ca.sumsqr(ca.vertcat(*programme.misses) / scale)
    roughness = ca.sumsqr(ca.diff(programme.signals, 1, 1))
    for attempt, start in enumerate(disturbed(guess, fixed, _ATTEMPTS)):
        # Positive values lie in the domain of more models.
        smooth = start = start if attempt % 3 < 2 or near is not None else np.abs(start) + 1
        for weight in _WEIGHTS:
            cost = weight * misses + roughness / weight
            smooth = programme.optimised(smooth, fixed, cost, goals.effort, meets_targets=False)[0].rows
        for rows in (smooth, start):
            if found := programme.projected(rows, fixed, goals.effort):
                return StepMotion(model, goals.values, found, *span)
    raise PlanningError(_NO_SOLUTION)


def following(
    model: StepModel,
    goals: Goals,
    components: Sequence[Component],
    span: tuple[int, int],
    near: Floats | None,
) -> StepMotion:
    """Do the same a few steps at a time, each from where the last ended, as angles may turn many times."""
    programme, _ = _posed(model, goals, components, span)
    rows, (first, last) = np.zeros(programme.signals.shape), span
    length = max(_STRETCH, (last - first) // _MOST_STRETCHES)
    for start in range(first, last, length):
        table = _at_once(model, goals, components, (start, end := min(start + length, last)), near).table
        kept = table.first if start == first else start
        rows[:, kept - programme.first : table.last + 1 - programme.first] = table.rows[
            :, kept - table.first :
        ]
        near = table.rows[: len(model.states), end - table.first]
    if found := programme.projected(rows, np.zeros(rows.shape, bool), goals.effort):
        return StepMotion(model, goals.values, found, *span)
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
    motion = _at_once(model, goals, components, span, near)
    violation = worst_violation(motion, goals.bounds)
    if not (goals.cost or violation):
        return motion
    # Only the steps between the ends move, and of those none that the flat output reads at an end.
    table, n, output = motion.table, len(model.states), Stencil(model, goals.values, model.outputs)
    steps = np.arange(table.first, table.last + 1)
    fixed = np.tile((steps < first + output.after) | (steps >= last + output.before), (len(table.rows), 1))
    fixed[:n, steps == first + output.after] = True
    programme = Programme(model, goals.values, table.first, table.last)
    if better := improved(model, goals, programme, span, table.rows, fixed, table.rows[n:, 0]):
        motion = StepMotion(model, goals.values, better, first, last)
        if not (violation := worst_violation(motion, goals.bounds)):
            return motion
    if violation:
        raise PlanningError(f"{violation.error('in the best plan that was found')}; take more steps")
    raise PlanningError("no transition of least cost was found: the cost may have no minimum")
