"""One piece of a nonlinear plan, between two states, with one flat output."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...core.scalars import Exact
from ...errors import PlanningError
from ..curves.bases import BSplineBasis
from ..curves.clock import Clock
from ..curves.freedom import Freedom
from ..curves.hermite import HermiteCurve
from ..curves.interpolation import Space, fixed
from ..errors import SingularityError
from ..motion.along_curve import FlatMotion
from ..motion.newton import SINGULAR, NewtonMotion
from ..motion.timed import TimedMotion
from ..program import Program
from ..translation import expression
from ..values import simplest
from .ends import End, check_ends, is_still
from .request import Request
from .shape import OpenEnds, end_jets


class NonlinearEnds:
    """The derivatives of the flat output at both ends, from the states and a choice of what is left open.

    ``points`` has a row for each end: its time, and the unknowns of the flat map.
    """

    def __init__(self, request: Request, ends: Sequence[End]) -> None:
        self.request, self.ends, self._model = request, ends, request.model
        self.map = self._model.flat_map(request.values)
        self._n, self._m = len(self._model.states), len(self._model.inputs)
        self.window = [end.time for end in ends]
        self._scaled = self._model.speed_inputs(request.values)
        self.has_no_drift = bool(self._scaled)
        self._still = [is_still(end, self._scaled) for end in ends]
        self.clock = Clock(self._scaled or [], self._still, 0) if any(self._still) else None

    def points(self, inputs: Iterable[Floats | Sequence[float]]) -> Floats:
        """Return the points with some inputs, which do not change."""
        found = np.zeros((2, 1 + len(self.map.unknowns)))
        found[:, : 1 + self.map.named] = [[end.time, *end.state, *u] for end, u in zip(self.ends, inputs)]
        return found

    def open_ends(self, points: Floats) -> OpenEnds:
        free = np.zeros((2, len(self.map.unknowns)), bool)
        free[:, self.map.named :] = True
        for row, end, still in zip(free, self.ends, self._still):
            row[self._n : self.map.named] = self._scaled if still else end.input is None
        return OpenEnds(points, free)

    def _driving(self, inputs: Floats, moving: list[bool]) -> Iterator[Floats]:
        """Yield inputs at which the flat output has the mean speed of the move, forward and in reverse."""
        first, rates = np.flatnonzero(self.map.orders == 0), np.flatnonzero(self.map.orders == 1)

        def jets(given: Floats) -> Floats:
            return self.map.values(self.points(given))

        nudges, parked = np.eye(self._m)[self._scaled], inputs * ~np.array(self._scaled, bool)
        speed = max(nudges, key=lambda e: np.square(jets(parked + e)[0, rates]).sum())
        open_speeds = np.outer(np.logical_not(moving), speed)
        found = jets(inputs + open_speeds)
        move, velocities = found[1] - found[0], found[:, rates]
        given = inputs[moving] @ speed
        ahead = given[0] if len(given) else velocities.sum(axis=0) @ move[rates - 1] + 1e-9
        mean = (np.linalg.norm(move[first]) or 1) / float(self.window[1] - self.window[0])
        sizes = np.sqrt(np.square(velocities).sum(axis=1, keepdims=True))
        for factor in (1, 2, -1, -2):
            yield inputs + open_speeds * (factor if ahead >= 0 else -factor) * mean / (sizes + (sizes == 0))

    @cached_property
    def _calmest(self) -> Floats:
        plant = self._model.plant(self.request.values)
        return np.array([end.input_or_calmest(plant, self._model.inputs) for end in self.ends])

    def choices(self) -> Iterator[Floats]:
        """Yield the points for each simple choice of the inputs that are not fixed."""
        inputs, ends = self._calmest, self.ends
        moving = [e.input is not None and not still for e, still in zip(ends, self._still)]
        options: Iterable[Floats] = [inputs]
        if not all(moving):
            nudged = (inputs + c * np.logical_not(moving)[:, None] for c in (0, 1, -1))
            options = self._driving(inputs, moving) if self._scaled else nudged
        for points in map(self.points, options):
            yield points
            if len(self.map.unknowns) > self.map.named and self.singular_end(points) is not None:
                # Some flat outputs are singular wherever the inputs are constant.
                rates = 1 / np.arange(2, 2 + len(self.map.unknowns) - self.map.named)
                yield np.hstack([points[:, : 1 + self.map.named], [rates, rates]])

    def singular_end(self, points: Floats) -> int | None:
        """Return an end at which a volume is far from what it is next to it, if there is one."""
        scales = self.map.scales(points)
        nudge = np.append(0, 1e-3 * scales * np.random.default_rng(0).uniform(0.5, 1, len(scales)))
        here, beside = (self.map.volumes(x, scales) for x in (points, points + nudge))
        with np.errstate(all="ignore"):
            singular = ~np.isfinite(here) | (np.abs(here - beside) > 14)
        return next((side for side in (0, 1) if singular[side].any()), None)

    def is_regular(self) -> bool:
        """Return whether both ends are regular for some values of what is left open there."""
        points = next(self.choices())
        nudges = self.map.scales(points) * np.random.default_rng(1).uniform(0.1, 0.3, points[:, 1:].shape)
        points[:, 1:] += self.open_ends(points).free * nudges
        return self.singular_end(points) is None

    def moves(self) -> bool:
        """Return whether the flat output is another at the end than at the start."""
        start, end = self.map.values(next(self.choices()))[:, self.map.orders == 0]
        return not np.allclose(start, end)

    def _explain(self, points: Floats) -> None:
        """Raise an error if an end is singular."""
        if (side := self.singular_end(points)) is None:
            return
        if not np.isfinite(self.map.values(points)[side, self.map.orders == 0]).all():
            raise PlanningError(
                f"the flat output is not defined for the boundary values at time {points[side, 0]:.6g}"
            )
        sizes = {abs(values[side]): shown for values, shown in self._guards(points)}
        raise SingularityError(
            points[side, 0], sizes[min(sizes)] if min(sizes, default=1) < 1e-6 else SINGULAR
        )

    def _guards(self, points: Floats) -> list[tuple[Floats, Expression]]:
        """Return each assumption, after its values at both ends."""
        leaves = [self.map.time, *self.map.unknowns]
        pairs = self._model.guards(self.request.values, leaves)
        return list(zip(Program([x for _, x in pairs], leaves)(points.T), (expression(x) for x, _ in pairs)))

    def _separating(self, points: Floats) -> str:
        """Name the assumptions that have different signs at the ends, for an error."""
        names = [str(shown) for values, shown in self._guards(points) if values.prod() < 0]
        return f"; a singularity is in the way, as {names[0]} would have to vanish" if names else ""

    def jets(self, points: Floats) -> Floats:
        """Return the jets at both ends. An angle turns about as far as its rates at the ends suggest."""
        jets = end_jets(self.map, points)
        for j in self.map.angles:
            turn = jets[:, j + 1].mean() if self.map.orders[j + 1 : j + 2].any() else 0
            jets[1, j] += self.map.periods[j] * np.rint(
                (jets[0, j] + turn - jets[1, j]) / self.map.periods[j]
            )
        return jets

    def space(self, jets: Floats, bases: Sequence[BSplineBasis]) -> Space:
        if not np.isfinite(jets).all():
            raise PlanningError("the flat output is not defined for the boundary values")
        conditions = [fixed(s, jet, simplest(x)) for s in (0, 1) for jet, x in zip(self.map.jets, jets[s])]
        return Space(bases, conditions, [r + 1 for r in self._model.orders])

    def polynomial(self, points: Floats, is_trial: bool = False) -> FlatMotion | None:
        """Return the motion of least degree, if it is regular and arrives. Most plans need no more."""
        curve = HermiteCurve(self.window, self.jets(points), self._model.orders)
        motion = NewtonMotion(self._model, self.request.values, curve, points[0, 1:], points[1, 1:], is_trial)
        if not motion.arrives_at(points[1, 1:]):
            return None
        return TimedMotion(motion, self.clock) if self.clock else motion

    def motion(
        self, space: Space, points: Floats, control: Sequence[Sequence[Exact]] | None = None
    ) -> FlatMotion:
        near = points[0, 1 : None if self.request.is_hasty else 1 + self.map.named].tolist()
        motion = self.request.motion(
            space, self.clock, self.window, control or space.split(space.solve()), near
        )
        check_ends(motion, self.ends)
        return motion

    def improved(self, motion: FlatMotion, points: Floats, space: Space | None = None) -> FlatMotion:
        """Return the best motion in a space. What is open at the ends moves only if that gains something."""
        if (request := self.request).is_met_by(motion):
            return motion
        ends = self.open_ends(points)
        if space is None:
            motion = self.motion(
                space := self.space(self.jets(points), request.bases(self._model.orders)), points
            )

        def optimised(loose: bool) -> FlatMotion:
            found = request.optimised(motion, Freedom(motion.curve, space, loose), ends if loose else None)
            check_ends(found, self.ends)
            return found

        if not ends.free.any():
            return optimised(False)
        with request.effort.trying("optimising"):
            return optimised(bool(request.cost))
        return optimised(not request.cost)

    def plan(self) -> FlatMotion:
        """Return a plan from the first choice that meets the end points, or say why there is none."""
        errors: list[PlanningError] = []
        for points in [] if self.request.own_bases else self.choices():
            if motion := self.polynomial(points):
                return self.improved(motion, points)
        for points in self.choices():
            try:
                self._explain(points)
                space = self.space(self.jets(points), self.request.bases(self._model.orders))
                motion = self.motion(space, points)
            except PlanningError as error:
                if not isinstance(error, SingularityError):
                    error.args = (f"{error}{self._separating(points)}",)
                errors.append(error)
            else:
                return self.improved(motion, points, space)
        raise errors[0]
