"""Plans that are given in terms of the flat output: formulas, transitions and waypoints."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ...core.arrays import as_list
from ...core.progress import Progress
from ...core.scalars import Exact
from ...core.sizes import Limit
from ...errors import PlanningError
from ..curves.clock import Clock
from ..curves.curve import FormulaCurve
from ..curves.interpolation import Space, fixed
from ..errors import RequestError, SingularityError, reading_request
from ..graph import variables
from ..motion.base import Motion
from ..motion.choice import motion_along
from ..motion.plan import Plan
from ..motion.timed import speed_inputs
from ..translation import expression, read
from ..values import counted, entries, rational
from .request import Request

_SMOOTHNESS = Limit("the smoothness", 100)


def follow(request: Request, y: object, interval: object, x0: object) -> Plan:
    model, values = request.model, request.values
    given, names = entries(y, "y"), model.labels(model.outputs)
    if len(given) != len(names):
        raise RequestError(f"y needs one expression for each of {', '.join(names)}, but it has {len(given)}")
    formulas = values.bind(list(map(read, given)))
    if own := [x for x in variables(formulas) if x is not model.time]:
        raise RequestError(f"y must be expressions in time alone, but it holds {expression(own[0])}")
    window = values.interval(interval)
    curve = FormulaCurve(window, formulas, model.time, model.needs_rest(values))
    return Plan(motion_along(model, values, curve, request.near(x0)), window)


class Waypoints:
    """Plans through values of the flat output, for any times."""

    def __init__(
        self, request: Request, points: list[list[Exact]], rest: bool, smoothness: object, x0: object
    ) -> None:
        self._request, self._points, self._rest, self._near = request, points, rest, request.near(x0)
        self._smoothness = counted(smoothness, 0, _SMOOTHNESS)
        self._orders = [r + self._smoothness for r in request.model.orders]
        self._spaces: dict[tuple[tuple[Rational, ...], bool], tuple[Space, list[list[Exact]]]] = {}

    def _space(self, places: tuple[Rational, ...], rest: bool) -> tuple[Space, list[list[Exact]]]:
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

    def _along(self, times: Sequence[Exact], clock: Clock | None) -> tuple[Motion, Space]:
        places = [
            rational(self._request.values.constant((t - times[0]) / (times[-1] - times[0]), "a time"))
            for t in times
        ]
        space, points = self._space(
            tuple(map(clock.at, places) if clock else places), self._rest and not clock
        )
        return self._request.motion((times[0], times[-1]), space, points, self._near, clock), space

    def motion(self, times: Sequence[Exact]) -> Motion:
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

    def plan(self, times: Sequence[Exact]) -> Plan:
        return Plan(self.motion(times), (times[0], times[-1]))


def transition(
    request: Request, y0: object, y1: object, interval: object, smoothness: object, x0: object
) -> Plan:
    points = [request.output(y0, "y0"), request.output(y1, "y1")]
    return Waypoints(request, points, True, smoothness, x0).plan(request.values.interval(interval))


def waypoints(
    request: Request, points: object, times: object, rest: bool, smoothness: object, x0: object
) -> Plan:
    with reading_request():
        given = as_list(points, "the waypoints")
    if len(request.model.outputs) == 1:  # a row of a table serves as well as a column
        given = entries(given, "the waypoints") if len(given) == 1 else given
    rows = [request.output(point, "a waypoint") for point in given]
    times = request.values.times(times, "the times")
    if len(rows) != len(times) or len(rows) < 2:
        raise RequestError(
            f"give two or more waypoints, each with a time, not {len(rows)} waypoints and {len(times)} times"
        )
    return Waypoints(request, rows, rest, smoothness, x0).plan(times)


def shortest_transition(
    request: Request, y0: object, y1: object, start: object, smoothness: object, x0: object
) -> Plan:
    """Scan the durations on a geometric scale, and bisect below the shortest that works."""
    if not request.bounds.limits:
        raise RequestError("the shortest transition needs at least one finite bound")
    request.optimises = False  # the default basis keeps the one shape
    plans = Waypoints(request, [request.output(y0, "y0"), request.output(y1, "y1")], True, smoothness, x0)
    t0 = request.values.constant(start, "the start")
    errors: list[PlanningError] = []

    def works(duration: Rational) -> bool:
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
    return plans.plan((t0, t0 + high))
