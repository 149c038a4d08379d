"""A move between two states in a number of steps."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...errors import PlanningError
from ...interop.casadi_library import ca
from ..errors import RequestError
from ..optimise.ends import End
from ..optimise.request import Goals
from ..program import Program
from .limits import ranges, worst_violation
from .model import Stencil, StepModel, Table
from .motion import StepMotion, is_fixed_point, whole_steps
from .programme import Programme, Target

_ATTEMPTS = 8
_DOUBLINGS = 4  # of the number of steps, in the search for one that suffices
_ON_LIMIT = 1e-8


def disturbed(guess: Floats, fixed: NDArray[np.bool_], count: int) -> Iterator[Floats]:
    """Yield a guess with ever larger waves on it. Without any, it may sit where inputs have no effect."""
    generator, places = np.random.default_rng(0), np.linspace(0, np.pi, guess.shape[1])
    sizes = np.maximum(np.ptp(guess, axis=1), np.where(guess.any(axis=1), 0.2 * np.abs(guess).max(axis=1), 1))
    for attempt in range(count):
        waves = generator.normal(size=(len(guess), 4)) @ np.cos(np.arange(4)[:, None] * places)
        yield guess + ~fixed * waves * sizes[:, None] * (0.01, 0.1, 0.3, 1)[min(attempt, 2 + attempt % 2)]


def margins(model: StepModel, goals: Goals) -> tuple[int, int]:
    """Return how far before and after a step the signals are read that the flat output determines it by."""
    stencils = (Stencil(model, goals.values, [y]) for y in model.outputs)
    spans = [(first + x.before, last + x.after) for x, (first, last) in zip(stencils, model.windows)]
    return min([0, *(x for x, _ in spans)]), max([0, *(x for _, x in spans)])


def improved(
    model: StepModel,
    goals: Goals,
    programme: Programme,
    span: tuple[int, int],
    start: Floats,
    fixed: NDArray[np.bool_],
    earlier: Floats,
) -> Table | None:
    """Return the table of least cost within the bounds. By default, its inputs change least.

    ``earlier`` is the input before the first step.
    """
    inputs = ca.horzcat(ca.DM(earlier), programme.signals[len(model.states) :, :])
    scales = np.maximum(np.abs(earlier), 1)
    cost = ca.sumsqr(ca.diag(ca.DM(1 / scales)) @ ca.diff(inputs, 1, 1)) * inputs.shape[1]
    if goals.cost:
        (formula,) = goals.cost.formulas
        steps = programme.fitting(formula, span[0], span[1] - 1)
        cost = ca.sum2(programme.formulas([formula], steps)) + 1e-9 * cost / inputs.shape[1]
    table, outcome = programme.optimised(
        start, fixed, cost, goals.effort, ranges(programme, goals.bounds, *span)
    )
    if (goals.cost and not outcome.is_optimal) or (goals.bounds.limits and not outcome.is_feasible):
        return None
    rows, resting = table.rows, fixed.copy()
    for limit in (x for x in goals.bounds.limits if x.quantity in model.variables):
        i = model.variables.index(limit.quantity)
        touches = ~fixed[i] & (limit.sign * (rows[i] - limit.value) > -_ON_LIMIT * limit.scale(rows[i]))
        rows[i, touches], resting[i, touches] = limit.value, True
    return programme.projected(rows, resting, goals.effort) or programme.projected(rows, fixed, goals.effort)


class Move:
    """The steps between two ends. An input that is not given is the one that holds its state best."""

    def __init__(self, model: StepModel, goals: Goals, ends: list[End]) -> None:
        self._model, self._goals, self._ends, self._n = model, goals, ends, len(model.states)
        self._first, self._last = (int(end.time) for end in ends)
        plant = model.plant(goals.values)
        self._points = [
            np.array([*x, *(plant.calmest(model.inputs, k, x, np.array(x)) if u is None else u)], float)
            for k, x, u in ends
        ]
        self._failure: PlanningError | None = None

    def _may_hold(self) -> bool:
        with suppress(PlanningError):
            self._goals.bounds.check_point(
                [self._model.time, *self._model.variables], [self._last, *self._points[1]]
            )
            return True
        return False

    def _with_margins(self, table: Table) -> Table:
        """Go on under the last input, and find a past that leads to the first state."""
        model, values, n = self._model, self._goals.values, self._n
        (before, after), columns = margins(model, self._goals), list(table.rows.T)
        following = Program(model.plant(values).rates, [model.time, *model.variables])
        for k in range(
            table.last, table.last + (0 if is_fixed_point(model, values, columns[-1]) else after + 1)
        ):
            columns.append(np.concatenate([following.at([k, *columns[-1]]), columns[-1][n:]]))
        past = np.tile(self._points[0][:, None], 1 - before + 1)
        if not is_fixed_point(model, values, past[:, 0]):
            past, fixed = past[:, 1:], np.zeros((len(past), 1 - before), bool)
            fixed[:, -1] = True
            programme = Programme(model, values, table.first + before, table.first)
            tries = (
                programme.projected(x, fixed, self._goals.effort)
                for x in disturbed(past, fixed, 3 * (before < 0))
            )
            past = next((x.rows for x in tries if x), past[:, -1:])
        return Table(table.first - past.shape[1] + 1, np.column_stack([*past.T[:-1], *columns]))

    def _attempt(self, steps: int, attempts: int) -> StepMotion | None:
        model, goals, n, first = self._model, self._goals, self._n, self._first
        waypoints = [
            Target(x.quantity, whole_steps(np.array([x.time])), np.array([x.value]))
            for x in goals.bounds.waypoints
        ]
        if any(
            len(Stencil(model, goals.values, [x.formula]).within(first, first + steps)) <= steps
            for x in waypoints
        ):
            raise RequestError("a waypoint gives values to the states and inputs of one step")
        programme = Programme(model, goals.values, first, first + steps, waypoints)
        guess = np.linspace(self._points[0], self._points[1], steps + 1).T
        fixed = np.zeros(guess.shape, bool)
        fixed[:n, [0, -1]], fixed[n:, 0] = True, self._ends[0].input is not None
        fixed[n:, -1] = self._ends[1].input is not None or self._may_hold()
        has_room = (~fixed).sum() > n * steps + len(waypoints)
        for start in disturbed(guess, fixed, attempts):
            table = None
            if has_room:
                table = improved(
                    model, goals, programme, (first, first + steps), start, fixed, self._points[0][n:]
                )
            if table is None and not (has_room and goals.cost):
                table = programme.projected(start, fixed, goals.effort)
            if table is not None:
                motion = StepMotion(model, goals.values, self._with_margins(table), first, first + steps)
                if not (violation := worst_violation(motion, goals.bounds)):
                    return motion
                self._failure = self._failure or violation.error("in the best plan that was found")
        return None

    def _enough(self, too_few: int) -> int | None:
        """Return the least number of steps for which a plan is found, by doubling and halving."""
        found = None
        with self._goals.effort.share(0.5):
            for doubled in (too_few * 2**k for k in range(1, _DOUBLINGS + 1)):
                if self._attempt(doubled, 1):
                    found = doubled
                    break
                too_few = doubled
            while found and (middle := (too_few + found) // 2) > too_few:
                too_few, found = (too_few, middle) if self._attempt(middle, 1) else (middle, found)
        return found

    def motion(self) -> StepMotion:
        steps = self._last - self._first
        if motion := self._attempt(steps, 1):
            return motion
        least = self._model.source.least_steps()
        if least is not None and steps < (least := least + (self._ends[0].input is not None)):
            raise PlanningError(f"this move needs at least {least} steps, not {steps}")
        if motion := self._attempt(steps, _ATTEMPTS):
            return motion
        failed = f"no plan was found in {steps} steps" + " within the bounds" * bool(
            self._goals.bounds.limits
        )
        if least is None:
            raise PlanningError(f"{failed}: the inputs do not reach every state, and flat_output() says why")
        if enough := self._enough(steps):
            raise PlanningError(f"{failed}: the least number for which one was found is {enough}")
        if self._goals.cost:
            raise PlanningError(f"{failed} that has a least cost: the cost may have no minimum")
        raise self._failure or PlanningError(f"{failed}, nor in more")
