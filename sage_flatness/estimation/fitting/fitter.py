"""From samples to estimates, fits and tracks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy
from numpy import ndarray

from ...errors import InputError
from ..algebraic.weyl import coefficients_of
from .fits import Estimate, Fit, Track
from .multistart import canonical, optimum
from .projection import Problem
from .samples import as_vector, checked_samples
from .sensitivity import require_identified
from .starting_values import Trials

if TYPE_CHECKING:
    from ..model import SignalModel

# Beyond this many shape unknowns, an ODE with varying coefficients is slow to derive and a poor guide.
_MOST_VARYING = 4


def _problem(model: SignalModel, times: Any, z: Any, replicates: bool | None) -> tuple[Problem, Trials]:
    if not model.unknowns():
        raise InputError(f"the model has no unknowns: its only symbol is {model.time()}")
    times, z = checked_samples(times, z, len(model.unknowns()) + 1, replicates)
    if model._signal is None:  # no solution can be continued to a singular point
        leading, keep = coefficients_of(model._operator)[-1], numpy.ones(len(times), bool)
        for end in times[[0, -1]]:
            keep &= (times != end) | bool(leading.subs({model.time(): float(end)}))
        times, z = checked_samples(times[keep], z[keep], len(model.unknowns()) + 1, True)
    return Problem(model._curve(times), times, z), Trials(model._roles, times, z)


def _is_in_range(problem: Problem, shape: ndarray) -> bool:
    """Return whether the curve is finite, and not merely the best one that floats can hold."""
    heights = numpy.abs(problem.curve.basis(shape[None], problem.times)).max(axis=(1, 2))
    return bool((heights < 1e150).all() and (heights[1:] > 1e-150).all())


def _values(problem: Problem, trials: Trials, shape: ndarray | None) -> dict[Any, float]:
    if shape is None or not _is_in_range(problem, shape):
        raise InputError(
            f"no values of the unknowns were found for which the model is finite and real at all times "
            f"from {problem.times[0]:g} to {problem.times[-1]:g}; if these are far from 0, shift them"
        )
    shape = canonical(problem, shape)
    weights = problem.solve(shape)[1]
    require_identified(problem, shape, weights, trials.typical())
    return problem.curve.values(shape, weights)


def _estimates(model: SignalModel, problem: Problem, trials: Trials) -> ndarray:
    return model._regression.shapes(problem, trials) if trials.roles else numpy.empty((1, 0))


def estimate(model: SignalModel, times: Any, z: Any) -> Estimate:
    """Return the algebraic estimate."""
    with numpy.errstate(all="ignore"):
        problem, trials = _problem(model, times, z, replicates=False)
        shapes = _estimates(model, problem, trials)[:1]
        values = _values(problem, trials, next(iter(shapes), None))
        if trials.aliased(shapes, 2 / numpy.median(numpy.diff(problem.times))).any():
            raise InputError("too few samples in each period to integrate the signal: use fit")
    return Estimate(model, problem.times, problem.z, values)


def fit(model: SignalModel, times: Any, z: Any, replicates: bool | None) -> Fit:
    """Return the least-squares fit."""
    with numpy.errstate(all="ignore"):
        problem, trials = _problem(model, times, z, replicates)
        size = len(trials.roles)
        shape: ndarray | None = numpy.empty(0)
        if size:
            is_cheap = size <= _MOST_VARYING or model._signal is None or model._has_constant_ode()
            starts = (
                _estimates(model, problem, trials) if model._has_ode and is_cheap else numpy.empty((0, size))
            )
            shape = optimum(problem, trials, starts)
        values = _values(problem, trials, shape)
    return Fit(model, problem.times, problem.z, values)


def track(model: SignalModel, times: Any, z: Any, window: Any, at: Any) -> Track:
    """Return the algebraic estimate on windows that end at several times."""
    needed = len(model.unknowns()) + 1
    times, z = checked_samples(times, z, needed, replicates=False)
    width = numpy.inf if window is None else as_vector([window], "window")[0]
    if not 0 < width <= (numpy.inf if window is None else times[-1] - times[0]):
        raise InputError(
            f"the window must be positive and at most the record's {times[-1] - times[0]:g}, not {window}"
        )
    if at is None:
        first = (
            needed - 1 if window is None else min(numpy.searchsorted(times, times[0] + width), len(times) - 1)
        )
        ends = times[numpy.unique(numpy.linspace(first, len(times) - 1, 50).round().astype(int))]
    else:
        ends = as_vector(at, "at")
    series = {unknown: numpy.full(len(ends), numpy.nan) for unknown in model.unknowns()}
    failure: InputError | None = InputError("at must hold one time or more")
    for i, end in enumerate(ends):
        part = slice(numpy.searchsorted(times, end - width), numpy.searchsorted(times, end, "right"))
        try:
            found = estimate(model, times[part], z[part])
        except InputError as error:
            failure = failure and error
            continue
        failure = None
        for unknown, values in series.items():
            values[i] = found.get(unknown, numpy.nan)
    if failure:
        raise failure
    return Track(model.time(), ends, series)
