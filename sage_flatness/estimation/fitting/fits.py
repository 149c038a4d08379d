r"""
Estimates and fits from samples
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy
from numpy import ndarray
from sage.misc.latex import latex

from ...core.builds import cached_property
from ...storage import stored_as
from ..results import Values
from .projection import Problem
from .samples import as_vector
from .sensitivity import covariance

if TYPE_CHECKING:
    from ..model import SignalModel

_MOST_POINTS = 4000


def _number(value: float, digits: int, as_latex: bool) -> str:
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if as_latex else f"{mantissa}e{int(exponent)}"


def _outline(times: ndarray, values: ndarray) -> list[tuple[float, float]]:
    """Return points to draw: for a long record, the lowest and the highest of each stretch."""
    chosen = numpy.flatnonzero(numpy.isfinite(values))
    if len(chosen) > _MOST_POINTS:
        stretches = numpy.array_split(chosen, _MOST_POINTS // 2)
        chosen = numpy.unique([s[[values[s].argmin(), values[s].argmax()]] for s in stretches])
    return list(zip(times[chosen].tolist(), values[chosen].tolist()))


def _panel(graphics: Any, t: Any, label: str, options: dict[str, Any]) -> Any:
    from sage.plot.graphics import Graphics

    panel = Graphics() + graphics
    panel._set_extra_kwds({"frame": True, "axes": False, "axes_labels_size": 1.0, **options})
    panel.axes_labels([f"${latex(t)}$", label])
    return panel


class Estimate(Values):
    r"""
    The values of a model's unknowns, as floats, with the samples that they came from.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, A, k = var("t A k"); times = srange(0, 2, 0.01)
        sage: estimate = SignalModel(A*exp(-k*t), t).estimate(times, [5*exp(-2*x) for x in times]); estimate
        A = 5
        k = 2
        sage: estimate[k]  # rel tol 1e-9
        2.0
    """

    def __init__(self, model: SignalModel, times: Any, z: Any, values: Mapping[Any, float]) -> None:
        super().__init__(values, (u for u in model.unknowns() if str(u) not in map(str, values)))
        self._model = model
        self._times, self._z = as_vector(times, "times"), as_vector(z, "z")

    def __reduce__(self) -> tuple[Any, ...]:
        return stored_as(type(self), self._model, self._times.tolist(), self._z.tolist(), dict(self))

    @cached_property
    def _solution(self) -> tuple[Problem, ndarray, ndarray, ndarray]:
        problem = Problem(self._model._curve(self._times), self._times, self._z)
        shape = numpy.array([self[unknown] for unknown in problem.curve.shape])
        with numpy.errstate(all="ignore"):
            return problem, shape, *problem.solve(shape)

    def times(self) -> ndarray:
        r"""
        Return the times of the samples, in order.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a*t, t).fit([3, 1, 2], [6, 2, 4]).times()
            array([1., 2., 3.])
        """
        return self._times.copy()

    def residuals(self) -> ndarray:
        r"""
        Return the samples minus the model, in the order of :meth:`times`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a, t).fit([0, 1], [4, 6]).residuals()
            array([-1.,  1.])
        """
        return self._solution[2].copy()

    def sum_of_squares(self) -> float:
        r"""
        Return the sum of the squared residuals.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a, t).fit([0, 1], [4, 6]).sum_of_squares()  # rel tol 1e-12
            2.0
        """
        return float(self._solution[2] @ self._solution[2])

    def predict(self, times: Any) -> ndarray:
        r"""
        Return the model, with its perturbation, at any times.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a*t, t).fit([1, 2, 3], [2, 4, 6]).predict([10, 20])
            array([20., 40.])
        """
        problem, shape, _, weights = self._solution
        with numpy.errstate(all="ignore"):
            return problem.curve.signal(shape[None], weights[None], as_vector(times, "times"))[0]

    def plot(self, **options: Any) -> Any:
        r"""
        Return the samples and the model above the residuals. Both panels take Sage's ``options``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a*t, t).fit([1, 2, 3], [2.1, 3.9, 6]).plot()
            Graphics Array of size 2 x 1
        """
        from sage.plot.line import line
        from sage.plot.plot import graphics_array
        from sage.plot.point import point

        times, t = self._times, self._model.time()
        grid = numpy.linspace(times[0], times[-1], min(max(4 * len(times), 500), 200_000))
        size = 16 if len(times) < 300 else 4
        above = point(_outline(times, self._z), size=size, color="gray", legend_label="data")
        above += line(_outline(grid, self.predict(grid)), color="red", legend_label="model", zorder=5)
        below = point(_outline(times, self.residuals()), size=size, color="gray")
        below += line([(times[0], 0), (times[-1], 0)], color="red")
        return graphics_array(
            [[_panel(above, t, "signal", options)], [_panel(below, t, "residual", options)]]
        )

    def _text(self, key: Any, as_latex: bool) -> str:
        return _number(self[key], 7, as_latex)


class Fit(Estimate):
    r"""
    The least-squares values of a model's unknowns, with their standard errors.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, a, b = var("t a b")
        sage: SignalModel(a + b*t, t).fit([0, 1, 2, 3], [1.1, 2.9, 5.2, 6.8])
        a = 1.09 +/- 0.17
        b = 1.94 +/- 0.091
    """

    @cached_property
    def _covariance(self) -> ndarray:
        problem, shape, _, weights = self._solution
        variance = self.sum_of_squares() / (len(self._z) - len(shape) - len(weights))
        with numpy.errstate(all="ignore"):
            return variance * covariance(problem, shape, weights, list(self))

    def covariance(self) -> ndarray:
        r"""
        Return the covariance of the unknowns, in the order of the keys.

        It is that of the linearised model, for independent errors of one size.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a, b = var("t a b")
            sage: SignalModel(a + b*t, t).fit([0, 1, 2, 3], [1.1, 2.9, 5.2, 6.8]).covariance()
            array([[ 0.0287, -0.0123],
                   [-0.0123,  0.0082]])
        """
        return self._covariance.copy()

    def standard_errors(self) -> Values:
        r"""
        Return the standard error of each unknown.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a, t).fit([0, 1], [4, 6]).standard_errors()[a]  # rel tol 1e-6
            1.0
        """
        return Values(dict(zip(self, numpy.sqrt(self._covariance.diagonal()).tolist())), self._undetermined)

    def _text(self, key: Any, as_latex: bool) -> str:
        error = _number(self.standard_errors()[key], 2, as_latex)
        return super()._text(key, as_latex) + (r" \pm " if as_latex else " +/- ") + error


class Track(Values):
    r"""
    Estimates as functions of time: an array for each unknown, NaN where the samples do not suffice.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, a = var("t a")
        sage: track = SignalModel(a, t).track(range(8), [1]*4 + [5]*4, window=3, at=[3, 7]); track
        a = 1, ..., 5
        sage: track[a]
        array([1., 5.])
    """

    def __init__(self, t: Any, times: Any, values: Mapping[Any, Any]) -> None:
        super().__init__({key: numpy.array(series, float) for key, series in values.items()})
        self._t, self._times = t, numpy.array(times, float)
        for series in self.values():
            series.setflags(write=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return stored_as(
            type(self), self._t, self._times.tolist(), {key: v.tolist() for key, v in self.items()}
        )

    def times(self) -> ndarray:
        r"""
        Return the time at which each estimate is available: the end of its window.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a, t).track(range(8), [1]*8, window=5).times()
            array([5., 6., 7.])
        """
        return self._times.copy()

    def plot(self, **options: Any) -> Any:
        r"""
        Return a panel for each unknown. Each takes Sage's ``options``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a, b = var("t a b")
            sage: SignalModel(a + b*t, t).track(range(8), range(8), window=5).plot()
            Graphics Array of size 2 x 1
        """
        from sage.plot.line import line
        from sage.plot.plot import graphics_array

        curves = {key: line(_outline(self._times, series), marker=".") for key, series in self.items()}
        return graphics_array([[_panel(c, self._t, f"${latex(key)}$", options)] for key, c in curves.items()])

    def _text(self, key: Any, as_latex: bool) -> str:
        first, last = (_number(self[key][i], 7, as_latex) for i in (0, -1))
        return f"{first}, " + (r"\dots" if as_latex else "...") + f", {last}"
