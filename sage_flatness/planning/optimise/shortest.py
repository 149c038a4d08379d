"""The transition of least duration within bounds."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ...errors import PlanningError
from ..curves.freedom import Freedom
from ..errors import RequestError
from ..graph import variables
from ..motion.plan import Plan
from ..motion.timed import TimedMotion
from .effort import OutOfTime
from .request import Request, sharp_basis
from .waypoints import Waypoints

_SHAPE_SHARE = 0.3


def _least_duration(request: Request, plan: Callable[[Rational], object], digits: int) -> Rational:
    """Scan the durations on a geometric scale, and bisect below the shortest for which there is a plan."""
    errors: list[PlanningError] = []

    def works(duration: Rational) -> bool:
        request.effort.note(f"trying a duration of {float(duration):.6g}")
        try:
            plan(duration)
        except OutOfTime:
            raise
        except PlanningError as error:
            errors.append(error)
            return False
        return True

    # A series of delays takes work in proportion to the duration.
    rising = range(6 if request.model.needs_rest(request.values) else 13)
    high = next((T for k in (*rising, *range(-1, -8, -1)) if works(T := QQ(4) ** k)), None)
    if high is None:
        raise PlanningError(f"no duration works. With a duration of {4 ** rising[-1]}, {errors[rising[-1]]}")
    while works(high / 2):
        if (high := high / 2) < 1e-9:
            raise PlanningError("the bounds do not limit the duration: bound an input or a rate")
    # With delays or oscillations a shorter transition can work where a longer one does not.
    high = min(T for k in range(16, 3, -1) if (T := high * k / 16) == high or works(T))
    low = high * 3 / 4
    while high - low > high / 10**digits:
        middle = (low + high) / 2
        low, high = (low, middle) if works(middle) else (middle, high)
    return high


def _can_stretch(request: Request) -> bool:
    """Return whether a change of the duration only scales the derivatives of the flat output."""
    model, bounded = request.model, request.bounds.quantities()
    return not model.has_delays and model.time not in variables(
        [*bounded, *request.values.bind(model.source.parameters())]
    )


def _is_restrained(request: Request, smoothest: Plan) -> bool:
    """Return whether one shape is the quickest, and regular.

    An input that has no bound would drive a nonlinear system into a singularity. On a clock, the path and its
    timing can trade against each other without end.
    """
    if isinstance(smoothest.motion, TimedMotion):
        return False
    limited = variables(request.bounds.quantities())
    return request.model.is_linear or all(u in limited for u in request.model.inputs)


def shortest_transition(
    request: Request, y0: object, y1: object, start: object, smoothness: object, x0: object
) -> Plan:
    """Find the duration of one smooth shape. Then optimise shape and duration together, where that can be."""
    if not request.bounds.limits:
        raise RequestError("the shortest transition needs at least one finite bound")
    request.optimises = False  # the default basis then has one shape
    points = [request.output(y0, "y0"), request.output(y1, "y1")]
    plans, t0 = Waypoints(request, points, True, smoothness, x0), request.values.constant(start, "the start")

    def smooth(duration: Rational) -> Plan:
        motion, _ = plans.smoothest((t0, t0 + duration))
        for violation in request.bounds.violations(motion)[:1]:
            raise violation.error("in the only plan that the basis allows")
        return Plan(motion, motion.curve.window)

    def shaped(duration: Rational) -> Plan:
        motion, space = plans.smoothest((t0, t0 + duration))
        if request.bounds.violations(motion):
            motion = request.optimised(motion, Freedom(motion.curve, space))
        return Plan(motion, motion.curve.window)

    with request.effort.spent():
        plan, digits = smooth, 6
        try:
            duration = _least_duration(request, plan, digits)
        except PlanningError:
            if not request.own_bases:
                raise
            plan, digits = shaped, 4
            duration = _least_duration(request, plan, digits)
        best = plan(duration)
        if _can_stretch(request) and (request.own_bases or _is_restrained(request, best)):
            request.own_bases = request.own_bases or list(map(sharp_basis, plans.orders))
            with request.effort.share(_SHAPE_SHARE), suppress(PlanningError):  # one shape is right too
                motion, space = Waypoints(request, points, True, smoothness, x0).smoothest(best.interval)
                if (freedom := Freedom(motion.curve, space)).size:
                    motion = request.optimised(motion, freedom, shortens=True)
                    return Plan(motion, motion.curve.window) if motion.end < best.end else best
        elif request.own_bases and plan is smooth:
            return shaped(_least_duration(request, shaped, 4))
    return best
