"""From samples to estimates, fits and tracks."""

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats, as_float_vector
from ...core.builds import cached_property
from ...errors import InputError
from ..algebraic.weyl import coefficients_of
from ..structure import Structure
from .curves import ExpressionCurve, SolutionCurve
from .multistart import canonical, optimum
from .projection import Problem
from .regression import Regression
from .samples import checked_samples
from .sensitivity import check_edges, require_identified
from .starting_values import Trials, roles

# Beyond this many shape unknowns, an ODE with varying coefficients is slow to derive and a poor guide.
_MOST_VARYING = 4


class Fitter:
    """The numerical form of a model. Its estimates and fits come with the samples, in the order of time."""

    def __init__(self, structure: Structure) -> None:
        self._own = own = structure
        self.unknowns = own.unknowns()
        self._curve, self._shape = None, own.symbols
        if own.signal is not None:
            self._curve = ExpressionCurve(own.signal + own.perturbation, own.t, self.unknowns)
            self._shape = self._curve.shape
        balance = sum(c / own.t**i for i, c in enumerate(own.coefficients))
        self._roles = roles(
            balance if own.signal is None else own.signal, own.t, self._shape, bool(self._curve)
        )

    def problem(self, times: Floats, z: Floats) -> Problem:
        own, anchor = self._own, float(times[len(times) // 8])
        curve = self._curve or SolutionCurve(
            own.coefficients, own.t, own.symbols, own.initial_conditions(), own.sizes, anchor
        )
        return Problem(curve, times, z)

    @cached_property
    def _regression(self) -> Regression:
        return Regression(self._own.equation, self._shape)

    def _read(self, times: object, z: object, replicates: bool | None) -> tuple[Problem, Trials]:
        own, needed = self._own, len(self.unknowns) + 1
        if not self.unknowns:
            raise InputError(f"the model has no unknowns: its only symbol is {own.t}")
        x, y = checked_samples(times, z, needed, replicates)
        if own.operator is not None:  # no solution can be continued to a singular point
            leading, keep = coefficients_of(own.operator)[-1], np.ones(len(x), bool)
            for end in x[[0, -1]]:
                keep &= (x != end) | bool(leading.subs({own.t: float(end)}))
            x, y = checked_samples(x[keep], y[keep], needed, True)
        return self.problem(x, y), Trials(self._roles, x, y)

    def estimate(self, times: object, z: object) -> tuple[Floats, Floats, dict[Expression, float]]:
        with np.errstate(all="ignore"):
            problem, trials = self._read(times, z, replicates=False)
            shapes = self._regression.shapes(problem, trials)[:1] if self._shape else np.empty((1, 0))
            values = _values(problem, trials, next(iter(shapes), None), is_optimum=False)
            if trials.aliased(shapes, 2 / np.median(np.diff(problem.times))).any():
                raise InputError("too few samples in each period to integrate the signal: use fit")
        return problem.times, problem.z, values

    def fit(
        self, times: object, z: object, replicates: bool | None
    ) -> tuple[Floats, Floats, dict[Expression, float]]:
        own, size = self._own, len(self._shape)
        with np.errstate(all="ignore"):
            problem, trials = self._read(times, z, replicates)
            starts = np.empty((0, size))
            if (
                size
                and own.has_ode
                and (size <= _MOST_VARYING or own.signal is None or own.has_constant_ode())
            ):
                starts = self._regression.shapes(problem, trials)
            shape = optimum(problem, trials, starts) if size else np.empty(0)
            return problem.times, problem.z, _values(problem, trials, shape, is_optimum=True)

    def track(
        self, times: object, z: object, window: object, at: object
    ) -> tuple[Floats, dict[Expression, Floats]]:
        """Return the ends of some windows, and the algebraic estimate on each."""
        x, y = checked_samples(times, z, len(self.unknowns) + 1, replicates=False)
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


def _is_in_range(problem: Problem, shape: Floats) -> bool:
    """Return whether the curve is finite, and not merely the best one that floats can hold."""
    heights = np.abs(problem.curve.basis(shape[None], problem.times)).max(axis=(1, 2))
    return bool((heights < 1e150).all() and (heights[1:] > 1e-150).all())


def _values(
    problem: Problem, trials: Trials, shape: Floats | None, is_optimum: bool
) -> dict[Expression, float]:
    if shape is None or not _is_in_range(problem, shape):
        raise InputError(
            f"no values of the unknowns were found for which the model is finite and real at all times "
            f"from {problem.times[0]:g} to {problem.times[-1]:g}; if these are far from 0, shift them"
        )
    shape = canonical(problem, shape)
    check_edges(problem, shape, trials.typical(), is_optimum)
    weights = problem.solve(shape)[1]
    require_identified(problem, shape, weights, trials.typical())
    return problem.curve.values(shape, weights)
