"""Choosing how to evaluate a parametrisation along a curve, and on which branch."""

from contextlib import suppress

import numpy as np

from ...errors import PlanningError, UndecidedError
from ..curves.clock import Clock
from ..curves.curve import Curve
from ..errors import SingularityError
from ..parametrisation import Superposition
from ..translation import expression
from ..values import Values
from .base import Motion, Near
from .closed_form import ClosedMotion
from .flat_map import oddness
from .flat_model import FlatModel
from .linear import LinearMotion
from .newton import NewtonMotion
from .timed import TimedMotion


def _closed(model: FlatModel, values: Values, curve: Curve, near: Near) -> ClosedMotion | None:
    """Return the branch nearest to a start. If that has inputs too, the branch must fit it."""
    motions = []
    for formulas in model.branches():
        motions.append(motion := ClosedMotion(model, values, curve, formulas, near))
        if motion.distance < 1e-7 and (near is not None or not np.isfinite(motion.at_rest()).all()):
            return motion
    if near is None:  # a crane hangs down and an aircraft is upright
        return min(motions, key=lambda x: (x.distance, round(oddness(x.at_rest()), 9)), default=None)
    best = min(motions, key=lambda motion: motion.distance, default=None)
    return None if best and len(near) > len(model.states) and np.isfinite(best.distance) else best


def _nonlinear(model: FlatModel, values: Values, curve: Curve, near: Near) -> Motion:
    Motion(model, values, curve).check_curve(curve.first, curve.last)
    failure = None
    if closed := _closed(model, values, curve, near):
        try:
            closed.check()
        except PlanningError as error:
            if isinstance(error, SingularityError) and any(
                str(error.expression) == str(expression(x)) for x in model.source.assumptions(values)
            ):
                raise
            failure = error  # a formula may fail where the system does not
        else:
            return closed
    try:
        motion = NewtonMotion(model, values, curve, closed.origin() if closed else near)
        motion.check()
    except PlanningError:
        if failure:
            raise failure from None
        raise
    return motion


def _linear(model: FlatModel, signals: Superposition, values: Values, curve: Curve) -> Motion:
    try:
        (motion := LinearMotion(model, values, curve)).check()
    except SingularityError:
        with suppress(PlanningError, UndecidedError):
            if source := signals.otherwise():
                (motion := LinearMotion(FlatModel(model.flat, source), values, curve)).check()
                return motion
        raise
    return motion


def motion_along(
    model: FlatModel, values: Values, curve: Curve, near: Near, clock: Clock | None = None
) -> Motion:
    """Return the motion along a curve, checked for singularities."""
    if model.superposition:
        return _linear(model, model.superposition, values, curve)
    if not clock:
        return _nonlinear(model, values, curve, near)
    try:
        return TimedMotion(_nonlinear(model, values, curve, near), clock)
    except SingularityError as error:
        (time,) = TimedMotion(Motion(model, values, curve), clock).real_times([error.time])
        raise SingularityError(time, error.expression) from None
