"""From the equations to a plan: the flat outputs and the pieces that a move needs, or else collocation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from ...core.arrays import Floats
from ...core.scalars import Exact
from ..motion.along_curve import FlatMotion
from ..motion.base import Motion
from ..motion.flat_model import FlatModel
from ..motion.joined import JoinedMotion
from ..motion.model import Model
from ..motion.newton import NewtonMotion
from .collocation import Phase
from .ends import End, check_ends
from .fitting import fitted
from .nonlinear_ends import NonlinearEnds
from .numerics import Numerics
from .request import Goals, Request
from .routes import Routes, relay

_CALM_STEPS, _CALM_EXCESS = 150, 0.25
_GUIDED_OUTPUTS = 3
_EXACT_SHARE, _WILD_SHARE = 0.45, 0.1


class Move:
    """``outputs`` yields flat outputs, of which all but the first take time to find."""

    def __init__(self, model: Model, goals: Goals, ends: Sequence[End], outputs: Iterable[FlatModel]) -> None:
        self._numerics = Numerics(model, goals, ends)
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
        if not (guide := self._numerics.guide):
            return None
        if not problem.clock and relay([problem], guide):
            with self._effort.trying("fitting a flat output"):
                return fitted(problem, guide)
        routes: Iterable[list[Phase]] = ()
        with self._effort.trying("looking for the singularities"):
            routes = Routes(problem, guide, self._numerics.guesses.scales)
        for phases in routes:
            with self._effort.trying(f"looking for a path in {len(phases)} pieces"):
                guess = self._numerics.as_guess(guide)
                if found := self._numerics.roughly(phases, guess, False) or self._numerics.roughly(
                    phases, guess, True
                ):
                    return self._joined(
                        [(problem, x.window, found.motion(k)) for k, x in enumerate(phases)], True
                    )
        return None

    def _relayed(self) -> Motion | None:
        with self._effort.trying("joining flat outputs"):
            if (guide := self._numerics.guide) and len(parts := relay(self._problems, guide)) > 1:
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

    def _exact(self) -> Motion | None:
        """Return a motion that flat outputs make, if one is found while time is left for collocation."""
        if (first := next(self._each_output(), None)) is None:
            return None
        if self._numerics.may_stand() and (first.has_no_drift or not first.is_regular()):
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

    def motion(self) -> Motion:
        return self._exact() or self._numerics.solution()
