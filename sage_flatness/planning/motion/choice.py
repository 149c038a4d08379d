"""Choosing how to evaluate a parametrisation along a curve, and on which branch."""

from contextlib import suppress

from ...errors import PlanningError, UndecidedError
from ..curves.clock import Clock
from ..curves.curve import Curve
from ..errors import SingularityError
from ..parametrisation import Superposition
from ..values import Values
from .along_curve import FlatMotion, Near
from .closed_form import nearest_branch
from .flat_model import FlatModel
from .linear import LinearMotion
from .newton import SINGULAR, NewtonMotion, first_unknowns
from .timed import TimedMotion


def _by_newton(model: FlatModel, values: Values, curve: Curve, near: Near) -> NewtonMotion:
    return NewtonMotion(model, values, curve, first_unknowns(model, values, curve, near))


def _nonlinear(model: FlatModel, values: Values, curve: Curve, near: Near) -> FlatMotion:
    """Formulas pick the branch where no start does, and place a singularity more sharply."""
    FlatMotion(model, values, curve).check_curve(curve.first, curve.last)
    if near is not None and len(near) > len(model.states):
        with suppress(PlanningError):
            if (motion := _by_newton(model, values, curve, near)).trace.is_complete:
                return motion
    failure = None
    if closed := nearest_branch(model, values, curve, near):
        try:
            closed.check()
        except PlanningError as error:
            failure = error  # a formula may fail where the system does not
        else:
            return closed
    try:
        motion = _by_newton(model, values, curve, closed.origin() if closed else near)
    except PlanningError as error:
        raise failure or error from None
    if not motion.trace.is_complete:
        raise failure or motion.culprit()
    return motion


def _delayed(model: FlatModel, values: Values, curve: Curve, near: Near) -> FlatMotion:
    model.any_branch()
    motion = nearest_branch(model, values, curve, near and near[: len(model.states)])
    assert motion
    motion.check_curve(motion.start, motion.end)
    motion.check()
    return motion


def _linear(model: FlatModel, signals: Superposition, values: Values, curve: Curve) -> FlatMotion:
    try:
        (motion := LinearMotion(model, values, curve)).check()
    except SingularityError:
        with suppress(PlanningError, UndecidedError):
            if source := signals.otherwise():
                (motion := LinearMotion(FlatModel(model.owner, source), values, curve)).check()
                return motion
        raise
    return motion


def motion_along(
    model: FlatModel, values: Values, curve: Curve, near: Near, clock: Clock | None = None
) -> FlatMotion:
    """Return the motion along a curve, checked for singularities."""
    if model.superposition:
        return _linear(model, model.superposition, values, curve)
    if model.has_delays:
        return _delayed(model, values, curve, near)
    if not clock:
        return _nonlinear(model, values, curve, near)
    try:
        return TimedMotion(_nonlinear(model, values, curve, near), clock)
    except SingularityError as error:
        (time,) = TimedMotion(FlatMotion(model, values, curve), clock).real_times([error.time])
        raise SingularityError(time, error.expression) from None


def newton_along(
    model: FlatModel, values: Values, curve: Curve, near: Near, clock: Clock | None = None
) -> FlatMotion:
    """Do the same for a nonlinear system with no formulas, and so with no word on what is singular."""
    if not (motion := _by_newton(model, values, curve, near)).trace.is_complete:
        raise SingularityError(float(motion.trace.times[-1]), SINGULAR)
    return TimedMotion(motion, clock) if clock else motion
