"""From samples to estimates, fits and tracks."""

from collections.abc import Callable, Collection
from itertools import chain

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats, as_float_vector
from ...core.builds import cached_property
from ...errors import InputError
from ..algebraic.weyl import coefficients_of
from ..errors import NoEquationError
from ..structure import Structure
from .conditions import Conditions
from .constrained import best_fit
from .curves import Curve, ExpressionCurve, SolutionCurve, holding
from .multistart import canonical, optimum, thin, wrapped
from .projection import Problem
from .regression import Regression
from .samples import checked_samples, spread
from .sensitivity import check_edges, require_identified
from .starting_values import Role, Trials, roles

# Beyond this many shape unknowns, an ODE with varying coefficients is slow to derive and a poor guide.
_MOST_VARYING = 4


class Fitter:
    """The numerical form of a model. Its estimates and fits come with the samples, in the order of time."""

    def __init__(self, structure: Structure) -> None:
        self._own = own = structure
        self.unknowns = own.unknowns()
        self._curve = None if own.signal is None else self._explicit(())
        self._roles: dict[str, list[Role]] = {}
        self._regressions: dict[str, Regression] = {}

    def _explicit(self, held: Collection[str]) -> Curve:
        own = self._own
        return ExpressionCurve(own.signal + own.perturbation, own.t, self.unknowns, held)

    @cached_property
    def _smooth(self) -> Structure | None:
        """The structure whose equation the samples satisfy, at least after a dead time."""
        own = self._own if self._own.has_ode else self._own.after_dead_time()
        return own if own is not None and own.has_ode else None

    def problem(self, times: Floats, z: Floats, held: Collection[str] = ()) -> Problem:
        own = self._own
        if self._curve is not None:
            curve = self._explicit(held) if held else self._curve
        else:
            initial = own.initial_conditions()
            anchor = 0.0 if any(str(x) in held for x in initial) else float(times[len(times) // 8])
            curve = SolutionCurve(own.coefficients, own.t, own.symbols, initial, own.sizes, anchor)
        return Problem(holding(curve, held), times, z)

    def _trials(self, problem: Problem) -> Trials:
        own, shape = self._own, problem.curve.shape
        if (key := str(shape)) not in self._roles:
            balance = sum(c / own.t**i for i, c in enumerate(own.coefficients))
            self._roles[key] = roles(own.signal if self._curve else balance, own.t, shape, bool(self._curve))
        return Trials(self._roles[key], problem)

    def _estimates(self, problem: Problem, trials: Trials, smooth: Structure) -> Floats:
        if (key := str(problem.curve.shape)) not in self._regressions:
            self._regressions[key] = Regression(smooth.equation, problem.curve.shape)
        return self._regressions[key].shapes(
            problem, trials, (0,) if smooth is self._own else _onsets(problem.z)
        )

    def _read(
        self, times: object, z: object, replicates: bool, conditions: Conditions
    ) -> tuple[Floats, Floats, Floats | None]:
        own, needed = self._own, max(len(self.unknowns) - len(conditions.fixed()) + 1, 2)
        if not self.unknowns:
            raise InputError(f"the model has no unknowns: its only symbol is {own.t}")
        x, y, weights = checked_samples(times, z, needed, replicates, conditions.weights)
        if own.operator is None:
            return x, y, weights
        leading, keep = coefficients_of(own.operator)[-1], np.ones(len(x), bool)
        for end in x[[0, -1]]:  # no solution can be continued to a singular point
            keep &= (x != end) | bool(leading.subs({own.t: float(end)}))
        return checked_samples(x[keep], y[keep], needed, True, None if weights is None else weights[keep])

    def estimate(self, times: object, z: object) -> tuple[Floats, Floats, dict[Expression, float]]:
        with np.errstate(all="ignore"):
            x, y, _ = self._read(times, z, False, Conditions())
            trials, shapes = self._trials(problem := self.problem(x, y)), np.empty((1, 0))
            if problem.curve.shape:
                if self._smooth is None:
                    raise NoEquationError(
                        f"{self._own.signal} satisfies no linear ODE, so it has no estimate: use fit"
                    )
                shapes = self._estimates(problem, trials, self._smooth)
            # A term that the samples lack gets any rate, even one that overflows.
            small = thin(problem, 5000)
            usable = (shape for shape in shapes if _is_in_range(small, shape))
            shape = canonical(small, _checked(problem, next(chain(usable, shapes), None)))
            values = _values(problem, trials, shape, is_optimum=False)
            steps = np.diff(x)
            if trials.aliased(shape[None], 2 / np.median(steps[spread(len(steps), 20000)])).any():
                raise InputError("too few samples in each period to integrate the signal: use fit")
        return x, y, values

    def _search(self, problem: Problem, starts: Floats) -> Floats:
        own, size = self._smooth, len(problem.curve.shape)
        if not size:
            return _checked(problem, np.empty(0))
        trials = self._trials(problem)
        if own is not None and (size <= _MOST_VARYING or own.signal is None or own.has_constant_ode()):
            starts = np.vstack([starts, self._estimates(problem, trials, own)])
        shape = canonical(problem, _checked(problem, optimum(problem, trials, starts)))
        return shape if problem.box is None else wrapped(problem, shape, trials)

    def fit(
        self, times: object, z: object, replicates: bool, conditions: Conditions, tick: Callable[[], None]
    ) -> tuple[Floats, Floats, dict[Expression, float], Conditions]:
        x, y, weights = self._read(times, z, replicates, conditions)
        problem, shape, conditions = best_fit(
            lambda held: self.problem(x, y, held)._replace(tick=tick),
            self._search,
            conditions._replace(weights=weights),
        )
        return x, y, _values(problem, self._trials(problem), shape, is_optimum=True), conditions

    def track(
        self, times: object, z: object, window: object, at: object
    ) -> tuple[Floats, dict[Expression, Floats]]:
        """Return the ends of some windows, and the algebraic estimate on each."""
        x, y, _ = checked_samples(times, z, len(self.unknowns) + 1, replicates=False)
        width, first = np.inf, len(self.unknowns)
        if window is not None:
            widths = as_float_vector(window, "window")
            if len(widths) != 1 or not 0 < (width := widths[0]) <= x[-1] - x[0]:
                raise InputError(
                    f"the window must be positive and at most the record's {x[-1] - x[0]:g}, not {window}"
                )
            first = min(int(np.searchsorted(x, x[0] + width)), len(x) - 1)
        ends = x[np.unique(np.linspace(first, len(x) - 1, 50).round().astype(int))]
        ends = ends if at is None else as_float_vector(sorted(at) if isinstance(at, set) else at, "at")
        series = {unknown: np.full(len(ends), np.nan) for unknown in self.unknowns}
        failure: InputError | None = None if len(ends) else InputError("at must hold one time or more")
        is_found = False
        for i, end in enumerate(ends):
            part = slice(np.searchsorted(x, end - width), np.searchsorted(x, end, "right"))
            try:
                for unknown, value in self.estimate(x[part], y[part])[2].items():
                    series[unknown][i], is_found = value, True
            except InputError as error:
                failure = error
        if failure and not is_found:
            raise failure
        return ends, series


def _onsets(z: Floats) -> list[int]:
    """Return some places that may lie just after the dead time: where the signal has left its first value."""
    height = np.abs(z - z[0])
    places = {int(np.argmax(height > share * height.max())) + 1 for share in (1e-6, 0.05, 0.2, 0.5)}
    return sorted({min(place, max(len(z) - 8, 0)) for place in places})


def _is_in_range(problem: Problem, shape: Floats) -> bool:
    """Return whether the curve is finite, and not merely the best one that floats can hold."""
    heights = np.abs(problem.curve.basis(shape[None], problem.times)).max(axis=(1, 2))
    return bool((heights < 1e150).all() and (heights[1:] > 1e-150).all())


def _no_values(problem: Problem) -> InputError:
    within = "" if problem.box is None else " within their bounds"
    return InputError(
        f"no values of the unknowns were found{within} for which the model is finite and real at all "
        f"times from {problem.times[0]:g} to {problem.times[-1]:g}; if these are far from 0, shift them"
    )


def _checked(problem: Problem, shape: Floats | None) -> Floats:
    """Return the shape that a search has found, or raise an error if it is of no use."""
    if shape is None or not (_is_in_range(thin(problem, 2000), shape) or _is_in_range(problem, shape)):
        raise _no_values(problem)
    return shape


def _values(problem: Problem, trials: Trials, shape: Floats, is_optimum: bool) -> dict[Expression, float]:
    check_edges(problem, shape, trials.typical(), is_optimum)
    weights = problem.solve(shape)[1]
    if not np.isfinite(weights).all():
        raise _no_values(problem)
    require_identified(problem, shape, weights, trials.typical())
    return problem.curve.values(shape, weights)
