"""Plans that are given in terms of the flat output: formulas, transitions and waypoints."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from sage.rings.rational_field import QQ

from ...core.progress import Progress
from ...errors import InputTypeError, PlanningError
from ..curves.bases import BezierBasis, BSplineBasis, whole_number
from ..curves.curve import Clock, SplineCurve
from ..motion.timed import speed_inputs
from ..errors import RequestError, SingularityError
from ..curves.interpolation import Space, fixed
from ..motion.flat_model import Model
from .objectives import Bounds, Cost
from .slsqp import Search
from ..translation import expression, read
from ..trajectory import Trajectory, motion_along, trajectory_v1
from ..values import Values, entries, rational

_FREE_PIECES = 16  # of the default basis, where there is something to optimise


class Request:
    """What the ways of planning share: values, a basis, a cost and bounds."""

    def __init__(
        self, model: Model, values: Any, basis: Any = None, cost: Any = None, bounds: Any = None
    ) -> None:
        self.model, self.values = model, model.values(values)
        self.cost = None if cost is None else Cost(model, self.values, cost)
        self.bounds = Bounds(model, self.values, bounds)
        self.optimises = bool(self.cost or self.bounds.rows)
        self._bases = None if basis is None else self._read_bases(basis)

    def _read_bases(self, basis: Any) -> list[BSplineBasis]:
        outputs = self.model.labels(self.model.outputs)
        bases = list(basis) if isinstance(basis, list | tuple) else [basis] * len(outputs)
        if not all(isinstance(b, BSplineBasis) for b in bases):
            raise InputTypeError(
                f"a basis is a PolynomialBasis, a BezierBasis or a BSplineBasis, not {basis!r}"
            )
        if len(bases) != len(outputs):
            raise RequestError(f"give one basis, or one for each of {', '.join(outputs)}")
        return bases

    def bases(self, orders: Sequence[int], knots: Sequence[Any] = (), spare: int = 0) -> list[BSplineBasis]:
        """Return the user's bases, or the smallest in which derivatives up to some orders are free."""
        for basis, order, y in zip(self._bases or (), orders, self.model.outputs):
            if len(basis.breaks()) > 2 and basis.degree() <= order:
                raise PlanningError(
                    f"the basis is too small: {self.model.label(y)} needs {order} continuous derivatives, "
                    f"so its B-splines need degree {order + 1} or more"
                )
        cuts = [0, *knots, 1]
        split = max(_FREE_PIECES // (len(cuts) - 1), 2) if self.optimises else 1
        inner = [a + (b - a) * QQ((j, split)) for a, b in itertools.pairwise(cuts) for j in range(split)][1:]
        return self._bases or [
            BSplineBasis(2 * r + 1, inner) if inner else BezierBasis(2 * r + 1 + spare) for r in orders
        ]

    def output(self, items: Any, what: str) -> list[Any]:
        return self.values.vector(items, self.model.labels(self.model.outputs), what)

    def state(self, items: Any, what: str) -> list[Any]:
        return self.values.vector(items, self.model.labels(self.model.states), what)

    def near(self, x0: Any) -> list[float] | None:
        return None if x0 is None else [float(x) for x in self.state(x0, "x0")]

    def motion(self, window: Any, space: Space, points: Any, near: Any, clock: Clock | None) -> Any:
        curve = SplineCurve(window, space.bases, points, self.model.orders)
        return motion_along(self.model, self.values, curve, near, clock)

    def improved(self, motion: Any, space: Space, near: Any, clock: Clock | None) -> Any:
        """Return the motion of least cost within the bounds."""
        if not self.cost and not self.bounds.violations(motion):
            return motion
        window, search = motion.curve.window, Search(motion, space)
        return self.motion(window, space, search.points(search.run(self.cost, self.bounds)), near, clock)


def follow(model: Model, y: Any, interval: Any, values: Any, x0: Any) -> Trajectory:
    request = Request(model, values)
    given, names = entries(y), model.labels(model.outputs)
    if len(given) != len(names):
        raise RequestError(f"y needs one expression for each of {', '.join(names)}, but it has {len(given)}")
    formulas = Values(values, model.time, ()).bind(list(map(read, given)))
    path = "formula", list(map(expression, formulas))
    return trajectory_v1(model.flat, path, interval, values, request.near(x0))


class Waypoints:
    """Plans through values of the flat output, for any times."""

    def __init__(
        self, request: Request, points: list[list[Any]], rest: bool, smoothness: Any, x0: Any
    ) -> None:
        self._request, self._points, self._rest, self._near = request, points, rest, request.near(x0)
        self._smoothness = whole_number(smoothness, 0, "the smoothness")
        self._orders = [r + self._smoothness for r in request.model.orders]
        self._spaces: dict[Any, tuple[Space, Any]] = {}

    def _space(self, places: tuple[Any, ...], rest: bool) -> tuple[Space, Any]:
        if (places, rest) not in self._spaces:
            conditions = [
                fixed(s, (i, 0), y) for s, row in zip(places, self._points) for i, y in enumerate(row)
            ]
            if rest:
                jets = [(i, k + 1) for i, r in enumerate(self._orders) for k in range(r)]
                conditions += [fixed(s, jet, QQ.zero()) for s in (0, 1) for jet in jets]
            smoothed = [r + 1 if rest else min(r + 1, len(places)) for r in self._orders]
            space = Space(self._request.bases(self._orders, places[1:-1]), conditions, smoothed)
            self._spaces[places, rest] = space, space.split(space.solve())
        return self._spaces[places, rest]

    def has_freedom(self) -> bool:
        """Return whether the plans so far had a shape to optimise."""
        return any(space.kernel.nrows() for space, _ in self._spaces.values())

    def _along(self, times: Sequence[Any], clock: Clock | None) -> tuple[Any, Space]:
        places = [
            rational(self._request.values.constant((t - times[0]) / (times[-1] - times[0]), "a time"))
            for t in times
        ]
        space, points = self._space(
            tuple(map(clock.at, places) if clock else places), self._rest and not clock
        )
        return self._request.motion((times[0], times[-1]), space, points, self._near, clock), space

    def motion(self, times: Sequence[Any]) -> Any:
        request, clock = self._request, None
        try:
            motion, space = self._along(times, None)
        except PlanningError as error:
            scaled = speed_inputs(request.model, request.values) if self._rest else None
            at_start = not isinstance(error, SingularityError) or np.isclose(
                error.time, float(times[0]), 0, 1e-3 * float(times[-1] - times[0])
            )
            if not scaled or not at_start or all(row == self._points[0] for row in self._points):
                raise
            clock = Clock(scaled, (True, True), self._smoothness)
            motion, space = self._along(times, clock)
        return request.improved(motion, space, self._near, clock)

    def trajectory(self, times: Sequence[Any]) -> Trajectory:
        return Trajectory(self.motion(times), (times[0], times[-1]))


def transition(request: Request, y0: Any, y1: Any, interval: Any, smoothness: Any, x0: Any) -> Trajectory:
    points = [request.output(y0, "y0"), request.output(y1, "y1")]
    return Waypoints(request, points, True, smoothness, x0).trajectory(request.values.interval(interval))


def waypoints(request: Request, points: Any, times: Any, rest: bool, smoothness: Any, x0: Any) -> Trajectory:
    rows = [request.output(point, "a waypoint") for point in points]
    times = request.values.times(times, "the times")
    if len(rows) != len(times) or len(rows) < 2:
        raise RequestError(
            f"give two or more waypoints, each with a time, not {len(rows)} waypoints and {len(times)} times"
        )
    return Waypoints(request, rows, rest, smoothness, x0).trajectory(times)


def shortest_transition(
    request: Request, y0: Any, y1: Any, start: Any, smoothness: Any, x0: Any
) -> Trajectory:
    """Scan the durations on a geometric scale, and bisect below the shortest that works."""
    if not request.bounds.rows:
        raise RequestError("the shortest transition needs at least one finite bound")
    request.optimises = False  # the default basis keeps the one shape
    plans = Waypoints(request, [request.output(y0, "y0"), request.output(y1, "y1")], True, smoothness, x0)
    t0 = request.values.constant(start, "the start")
    errors: list[PlanningError] = []

    def works(duration: Any) -> bool:
        progress(f"trying a duration of {float(duration):.6g}")
        try:
            plans.motion((t0, t0 + duration))
        except PlanningError as error:
            errors.append(error)
            return False
        return True

    with Progress("Shortest transition") as progress:
        # A series of delays takes work in proportion to the duration.
        rising = range(6 if request.model.needs_rest(request.values) else 13)
        high = next((T for k in (*rising, *range(-1, -8, -1)) if works(T := QQ(4) ** k)), None)
        if high is None:
            raise PlanningError(
                f"no duration works. With a duration of {4 ** rising[-1]}, {errors[rising[-1]]}"
            )
        while works(high / 2):
            if (high := high / 2) < 1e-9:
                raise PlanningError("the bounds do not limit the duration: bound an input or a rate")
        # With delays or oscillations a shorter transition can work where a longer one does not.
        high = min(T for k in range(16, 3, -1) if (T := high * k / 16) == high or works(T))
        low = high * 3 / 4
        while high - low > (1e-4 if plans.has_freedom() else 1e-6) * high:
            middle = (low + high) / 2
            low, high = (low, middle) if works(middle) else (middle, high)
    return plans.trajectory((t0, t0 + high))
