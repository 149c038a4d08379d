"""Plans that are given in terms of the flat output: formulas, transitions and waypoints."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ...core.arrays import as_list
from ...core.scalars import Exact
from ...core.sizes import Limit
from ...errors import PlanningError
from ..curves.clock import Clock
from ..curves.curve import FormulaCurve
from ..curves.interpolation import Space, fixed
from ..errors import RequestError, SingularityError, reading_request
from ..motion.along_curve import FlatMotion
from ..motion.choice import motion_along
from ..motion.plan import Plan
from ..values import counted, entries, rational
from .request import Request

_SMOOTHNESS = Limit("the smoothness", 100)


def follow(request: Request, y: object, interval: object, x0: object) -> Plan:
    model, values = request.model, request.values
    formulas, window = model.output_formulas(y, values), values.interval(interval)
    curve = FormulaCurve(window, formulas, model.time, model.needs_rest(values))
    return Plan(motion_along(model, values, curve, request.near(x0)), window)


class Waypoints:
    """Plans through values of the flat output, for any times."""

    def __init__(
        self, request: Request, points: list[list[Exact]], rest: bool, smoothness: object, x0: object
    ) -> None:
        self._request, self._points, self._rest, self._near = request, points, rest, request.near(x0)
        self._smoothness = counted(smoothness, 0, _SMOOTHNESS)
        self.orders = [r + self._smoothness for r in request.model.orders]
        self._spaces: dict[tuple[tuple[Rational, ...], bool], tuple[Space, list[list[Exact]]]] = {}

    def _space(self, places: tuple[Rational, ...], rest: bool) -> tuple[Space, list[list[Exact]]]:
        if (places, rest) not in self._spaces:
            conditions = [
                fixed(s, (i, 0), y) for s, row in zip(places, self._points) for i, y in enumerate(row)
            ]
            if rest:
                jets = [(i, k + 1) for i, r in enumerate(self.orders) for k in range(r)]
                conditions += [fixed(s, jet, QQ.zero()) for s in (0, 1) for jet in jets]
            smoothed = [r + 1 if rest else min(r + 1, len(places)) for r in self.orders]
            space = Space(self._request.bases(self.orders, places[1:-1]), conditions, smoothed)
            self._spaces[places, rest] = space, space.split(space.solve())
        return self._spaces[places, rest]

    def _along(self, times: Sequence[Exact], clock: Clock | None) -> tuple[FlatMotion, Space]:
        places = [
            rational(self._request.values.constant((t - times[0]) / (times[-1] - times[0]), "a time"))
            for t in times
        ]
        space, points = self._space(
            tuple(map(clock.at, places) if clock else places), self._rest and not clock
        )
        return self._request.motion(space, clock, (times[0], times[-1]), points, self._near), space

    def smoothest(self, times: Sequence[Exact]) -> tuple[FlatMotion, Space]:
        """Return the motion that pays no heed to cost and bounds, and the space that it lies in."""
        request = self._request
        try:
            return self._along(times, None)
        except PlanningError as error:
            scaled = request.model.speed_inputs(request.values) if self._rest else None
            at_start = not isinstance(error, SingularityError) or np.isclose(
                error.time, float(times[0]), 0, 1e-3 * float(times[-1] - times[0])
            )
            if not scaled or not at_start or all(row == self._points[0] for row in self._points):
                raise
            return self._along(times, Clock(scaled, (True, True), self._smoothness))

    def plan(self, times: Sequence[Exact]) -> Plan:
        return Plan(self._request.improved(*self.smoothest(times)), (times[0], times[-1]))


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
