"""From the equations to a plan: the flat outputs and the pieces that a move needs, or else collocation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...core.scalars import Exact
from ...errors import PlanningError
from ..motion.along_curve import FlatMotion
from ..motion.base import Motion
from ..motion.flat_model import FlatModel
from ..motion.joined import JoinedMotion
from ..motion.model import Model
from ..motion.newton import NewtonMotion
from ..motion.numerical import NumericalMotion
from ..plant import require_state_space
from .collocation import Collocation, Phase
from .ends import End, check_ends
from .fitting import fitted
from .guesses import Guess, Guesses
from .nonlinear_ends import NonlinearEnds
from .request import Goals, Request
from .rounds import NotReached, attempt, settled
from .routes import clear_routes, relay

_GUIDE_INTERVALS, _INTERVALS = 16, 32
_GUIDE_DEFECT, _GUIDE_MARGIN, _LOOSENESS = 1e-3, 0.04, (0.3, 0.03, 0.003)
_STARTS = ((0, False), (1, True), (2, False), (3, True), (4, False), (5, True))
_SWINGS, _MOST_INTERVALS = 30, 400  # those intervals resolve so many radians of an oscillation
_CALM_STEPS = 150
_CALM_EXCESS = 0.25
_GUIDED_OUTPUTS = 3
_EXACT_SHARE, _WILD_SHARE = 0.45, 0.1
#: IPOPT stops while its barrier still holds the guide away from the bounds, which leaves room for the fit.
_GUIDE = {"mu_init": 1e-2, "mu_target": 1e-4, "compl_inf_tol": 1e-3, "tol": 1e-5, "constr_viol_tol": 1e-8}


class Move:
    """``outputs`` yields flat outputs, of which all but the first take time to find."""

    def __init__(self, model: Model, goals: Goals, ends: Sequence[End], outputs: Iterable[FlatModel]) -> None:
        self._model, self._goals, self._ends, self._effort = model, goals, ends, goals.effort
        self._outputs = iter(outputs)
        self._problems: list[NonlinearEnds] = []
        self._wild: list[tuple[NonlinearEnds, Floats]] = []

    def _each_output(self) -> Iterator[NonlinearEnds]:
        yield from list(self._problems)
        for model in self._outputs:
            problem = None
            with self._effort.trying("taking another flat output"):
                problem = NonlinearEnds(Request(model, self._goals, hasty=True), self._ends)
            if problem:
                self._problems.append(problem)
                yield problem

    def _is_calm(self, motion: FlatMotion) -> bool:
        """A path that comes near a singularity, or is far from its bounds, is a poor one to start from."""
        path, bounds = motion.path, self._goals.bounds
        assert isinstance(path, NewtonMotion)
        if len(path.trace.times) > _CALM_STEPS:
            return False
        return not bounds.limits or bounds.excess(path.on_trace(bounds.quantities())) < _CALM_EXCESS

    def _direct(self, problem: NonlinearEnds) -> Motion | None:
        with self._effort.trying("trying polynomials"):
            for points in problem.choices():
                if (motion := problem.polynomial(points, True)) and self._is_calm(motion):
                    return problem.improved(motion, points)
                self._wild.append((problem, points))
        return None

    @cached_property
    def _guesses(self) -> Guesses:
        return Guesses(self._model, self._goals.values, self._ends)

    def _collocation(self, phases: Sequence[Phase] | None, guess: Guess, intervals: int) -> Collocation:
        phases = phases or [Phase([end.time for end in self._ends])]
        count = min(max(intervals, round(intervals * self._guesses.swings() / _SWINGS)), _MOST_INTERVALS)
        return Collocation(self._model, self._goals, self._ends, phases, guess, self._guesses, count)

    def _as_guess(self, motion: Motion) -> Guess:
        return motion.sampler([*self._model.plant(motion.values).memory, *self._model.inputs])

    def _roughly(self, phases: Sequence[Phase] | None, guess: Guess, eased: bool) -> Collocation | None:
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
    def _guide(self) -> NumericalMotion | None:
        """A numerical solution that pays no heed to singularities."""
        for seed, eased in _STARTS:
            with self._effort.trying("looking for a path"):
                if found := self._roughly(None, self._guesses.bent(seed), eased):
                    return found.motion()
        return None

    def _joined(self, parts: Sequence[tuple[NonlinearEnds, Sequence[Exact], Motion]], stops: bool) -> Motion:
        """Fit a piece to each guide, on a window and with the flat output of a problem."""
        model, ends = self._model, [self._ends[0]]
        for problem, window, guide in parts[:-1]:
            state, inputs = (
                guide.sampler(x)(np.array([float(window[1])]))[:, 0] for x in (model.states, model.inputs)
            )
            if stops:
                inputs[problem.request.model.speed_inputs(guide.values)] = 0
            ends.append(End(window[1], state.tolist(), inputs.tolist()))
        pieces = [
            fitted(NonlinearEnds(problem.request, pair), guide)
            for (problem, _, guide), *pair in zip(parts, ends, [*ends[1:], self._ends[1]])
        ]
        return JoinedMotion(model, pieces) if len(pieces) > 1 else pieces[0]

    def _guided(self, problem: NonlinearEnds) -> Motion | None:
        if not (guide := self._guide):
            return None
        if not problem.clock and relay([problem], guide):
            with self._effort.trying("fitting a flat output"):
                return fitted(problem, guide)
        routes: Iterable[list[Phase]] = ()
        with self._effort.trying("looking for the singularities"):
            routes = list(clear_routes(problem, guide, self._guesses.scales))
        for phases in routes:
            with self._effort.trying(f"looking for a path in {len(phases)} pieces"):
                guess = self._as_guess(guide)
                if found := self._roughly(phases, guess, False) or self._roughly(phases, guess, True):
                    return self._joined(
                        [(problem, x.window, found.motion(k)) for k, x in enumerate(phases)], True
                    )
        return None

    def _relayed(self) -> Motion | None:
        with self._effort.trying("joining flat outputs"):
            if (guide := self._guide) and len(parts := relay(self._problems, guide)) > 1:
                return self._joined([(self._problems[k], window, guide) for k, window in parts], False)
        return None

    def _further_attempts(self, first: NonlinearEnds) -> Iterator[Motion | None]:
        # Where an output does not move, as when a robot turns on the spot, another one is more natural.
        if is_promising := first.is_regular() and first.moves():
            yield self._guided(first)
        yield from map(self._direct, islice(self._each_output(), 1, None))
        others = (x for x in self._problems[is_promising:] if x.is_regular())
        yield from map(self._guided, islice(others, _GUIDED_OUTPUTS))
        yield self._relayed()

    def _may_stand(self) -> bool:
        """Return whether the ends are one state of rest, and nothing else is asked for."""
        (start, end), goals = self._ends, self._goals
        if list(start.state) != list(end.state) or start.input != end.input or goals.cost:
            return False
        rest = self._standing()
        rates = rest.sampler(self._model.plant(goals.values).rates)(rest.grid(16))
        sizes = self._guesses.scales[: len(rates), None] / (rest.end - rest.start)
        return bool((np.abs(rates) <= 1e-12 * sizes).all()) and not goals.bounds.violations(rest)

    def _standing(self) -> NumericalMotion:
        return self._collocation(None, self._guesses.line, 2).motion()

    def exact(self) -> Motion | None:
        """Return a motion that flat outputs make, if one is found while time is left for collocation."""
        if (first := next(self._each_output(), None)) is None:
            return None
        if self._may_stand() and (first.has_no_drift or not first.is_regular()):
            return None  # to stand still is better than a regular way out and back
        with self._effort.share(_EXACT_SHARE):
            if motion := self._direct(first) or next(filter(None, self._further_attempts(first)), None):
                return motion
        with self._effort.share(_WILD_SHARE):
            for problem, points in self._wild:
                with self._effort.trying("following a path with wild inputs"):
                    if motion := problem.polynomial(points):
                        check_ends(motion, self._ends)
                        return problem.improved(motion, points)
        return None

    def numerical(self) -> Motion:
        goals, plant = self._goals, self._model.plant(self._goals.values)
        require_state_space(plant, self._model.inputs, "collocation")
        if self._may_stand():
            return self._standing()
        guess = self._as_guess(self._guide) if self._guide else self._guesses.bent(1)

        def solved(soft_end: bool) -> Motion:
            problem = self._collocation(None, guess, _INTERVALS)
            problem.soft_end = soft_end
            return settled(problem, goals.cost, goals.bounds, self._effort)

        motion = None
        with self._effort.share(1 if self._guide else 0.15), suppress(NotReached):
            motion = solved(False)
        try:
            motion = motion or solved(True)
        except NotReached as error:
            raise PlanningError(f"no flat output was found to serve, and {error}") from None
        check_ends(motion, self._ends, tolerance=1e-7)
        return motion
