"""The numerical solutions of a move: rough ones that guide a flat output, and a fine one to stand alone."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...core.builds import cached_property
from ...errors import PlanningError
from ..motion.base import Motion
from ..motion.model import Model
from ..motion.numerical import NumericalMotion
from ..plant import require_state_space
from .collocation import Collocation, Phase
from .ends import End, check_ends
from .guesses import Guess, Guesses
from .request import Goals
from .rounds import NotReached, attempt, settled

_GUIDE_INTERVALS, _INTERVALS = 16, 32
_GUIDE_DEFECT, _GUIDE_MARGIN, _LOOSENESS = 1e-3, 0.04, (0.3, 0.03, 0.003)
_STARTS = ((0, False), (1, True), (2, False), (3, True), (4, False), (5, True))
_SWINGS, _MOST_INTERVALS = 30, 400  # those intervals resolve so many radians of an oscillation
#: IPOPT stops while its barrier still holds the guide away from the bounds, which leaves room for the fit.
_GUIDE = {"mu_init": 1e-2, "mu_target": 1e-4, "compl_inf_tol": 1e-3, "tol": 1e-5, "constr_viol_tol": 1e-8}


class Numerics:
    def __init__(self, model: Model, goals: Goals, ends: Sequence[End]) -> None:
        self._model, self._goals, self._ends, self._effort = model, goals, ends, goals.effort

    @cached_property
    def guesses(self) -> Guesses:
        return Guesses(self._model, self._model.plant(self._goals.values), self._ends)

    def _collocation(self, phases: Sequence[Phase] | None, guess: Guess, intervals: int) -> Collocation:
        phases = phases or [Phase([end.time for end in self._ends])]
        count = min(max(intervals, round(intervals * self.guesses.swings() / _SWINGS)), _MOST_INTERVALS)
        return Collocation(self._model, self._goals, self._ends, phases, guess, self.guesses, count)

    def as_guess(self, motion: Motion) -> Guess:
        return motion.sampler([*self._model.plant(motion.values).memory, *self._model.inputs])

    def roughly(self, phases: Sequence[Phase] | None, guess: Guess, eased: bool) -> Collocation | None:
        """Return a smooth solution on a coarse mesh, with the bounds kept at its nodes.

        Far from any solution, IPOPT gets on better if the equations are ``eased`` and then tightened.
        """
        problem = self._collocation(phases, guess, _GUIDE_INTERVALS)
        problem.tolerance, limits = _GUIDE_DEFECT, self._goals.bounds.rows(problem.motion())
        for looseness in (*_LOOSENESS * eased, 0, 0, 0):
            problem.looseness = looseness
            options = _GUIDE | {"max_iter": 50 if looseness else 120}
            outcome = attempt(
                problem, None, limits, 0.0 if eased else _GUIDE_MARGIN, np.zeros(0), self._effort, **options
            )
            if not outcome.is_feasible:
                return None
            if problem.adopt(outcome) and not looseness:
                break
        return problem

    @cached_property
    def guide(self) -> NumericalMotion | None:
        """A numerical solution that pays no heed to singularities."""
        for seed, eased in _STARTS:
            with self._effort.trying("looking for a path"):
                if found := self.roughly(None, self.guesses.bent(seed), eased):
                    return found.motion()
        return None

    def may_stand(self) -> bool:
        """Return whether the ends are one state of rest, and nothing else is asked for."""
        (start, end), goals = self._ends, self._goals
        if list(start.state) != list(end.state) or start.input != end.input or goals.cost:
            return False
        rest = self._standing()
        rates = rest.sampler(self._model.plant(goals.values).rates)(rest.grid(16))
        sizes = self.guesses.scales[: len(rates), None] / (rest.end - rest.start)
        return bool((np.abs(rates) <= 1e-12 * sizes).all()) and not goals.bounds.violations(rest)

    def _standing(self) -> NumericalMotion:
        return self._collocation(None, self.guesses.line, 2).motion()

    def solution(self) -> Motion:
        """Return the plan of least cost within the bounds, on a mesh that makes its defect small."""
        goals, plant = self._goals, self._model.plant(self._goals.values)
        require_state_space(plant, self._model.inputs, "collocation")
        if self.may_stand():
            return self._standing()
        guess = self.as_guess(self.guide) if self.guide else self.guesses.bent(1)

        def solved(soft_end: bool) -> Motion:
            problem = self._collocation(None, guess, _INTERVALS)
            problem.soft_end = soft_end
            return settled(problem, goals.cost, goals.bounds, self._effort)

        motion = None
        with self._effort.share(1 if self.guide else 0.15), suppress(NotReached):
            motion = solved(False)
        try:
            motion = motion or solved(True)
        except NotReached as error:
            raise PlanningError(f"no flat output was found to serve, and {error}") from None
        check_ends(motion, self._ends, tolerance=1e-7)
        return motion
