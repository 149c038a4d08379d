"""A move between two states in a number of steps."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...errors import PlanningError
from ..errors import RequestError
from ..optimise.ends import End
from ..optimise.request import Goals
from ..program import Program
from .model import Stencil, StepModel, StepTable, margins
from .motion import StepMotion, is_fixed_point, whole_steps
from .nlp import StepNLP, Target
from .optimising import disturbed, guesses_for, improved, worst_violation

_ATTEMPTS = 8
_DOUBLINGS = 4  # of the number of steps, in the search for one that suffices


class StepMove:
    """The steps between two ends. An input that is not given is the one that holds its state best."""

    def __init__(self, model: StepModel, goals: Goals, ends: list[End]) -> None:
        self._model, self._goals, self._ends, self._n = model, goals, ends, len(model.states)
        self._first, self._last = (int(end.time) for end in ends)
        plant = model.plant(goals.values)
        states = [np.array(end.state, float) for end in ends]
        self._points = [
            np.append(x, e.input_or_calmest(plant, model.inputs, x)) for e, x in zip(ends, states)
        ]
        self._guesses = guesses_for(model, goals.values, ends)
        self._sizes = self._guesses.scales
        self._failure: PlanningError | None = None

    def _may_hold(self) -> bool:
        with suppress(PlanningError):
            self._goals.bounds.check_point(
                [self._model.time, *self._model.variables], [self._last, *self._points[1]]
            )
            return True
        return False

    def _with_margins(self, table: StepTable) -> StepTable:
        """Go on under the last input, and find a past that leads to the first state."""
        model, values, n = self._model, self._goals.values, self._n
        (before, after), columns = margins(model, values), list(table.rows.T)
        following = Program(model.plant(values).rates, [model.time, *model.variables])
        for k in range(
            table.last, table.last + (0 if is_fixed_point(model, values, columns[-1]) else after + 1)
        ):
            columns.append(np.concatenate([following.at([k, *columns[-1]]), columns[-1][n:]]))
        past = np.tile(self._points[0][:, None], 1 - before + 1)
        if not is_fixed_point(model, values, past[:, 0]):
            past, fixed = past[:, 1:], np.zeros((len(past), 1 - before), bool)
            fixed[:, -1] = True
            nlp = StepNLP(model, values, table.first + before, table.first)
            tries = (
                nlp.projected(x, fixed, self._goals.effort)
                for x in disturbed(past, self._sizes, fixed, 3 * (before < 0))
            )
            past = next((x.rows for x in tries if x), past[:, -1:])
        return StepTable(table.first - past.shape[1] + 1, np.column_stack([*past.T[:-1], *columns]))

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
        nlp = StepNLP(model, goals.values, first, first + steps, waypoints)
        guess = self._guesses.line(np.linspace(first, self._last, steps + 1))
        guess[:, [0, -1]] = np.transpose(self._points)
        fixed = np.zeros(guess.shape, bool)
        fixed[:n, [0, -1]], fixed[n:, 0] = True, self._ends[0].input is not None
        fixed[n:, -1] = self._ends[1].input is not None or self._may_hold()
        has_room = (~fixed).sum() > n * steps + len(waypoints)
        for start in disturbed(guess, self._sizes, fixed, attempts):
            table = None
            if has_room:
                table = improved(
                    model, goals, nlp, (first, first + steps), start, self._sizes, fixed, self._points[0][n:]
                )
            if table is None and not (has_room and goals.cost):
                table = nlp.projected(start, fixed, goals.effort)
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
