r"""
Estimates and fits from samples
"""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np
from sage.misc.latex import latex
from sage.structure.element import Expression

from ...core.arrays import Floats, as_float_vector, is_array
from ...core.builds import cached_property
from ...core.threads import serial
from ...storage import Stored, stored_as
from ..results import Values
from .conditions import Conditions

if TYPE_CHECKING:  # these load SciPy and Matplotlib
    from ...interop.plots import Line, Panels
    from .projection import Problem


class _Fitter(Protocol):
    def problem(self, times: Floats, z: Floats, held: Collection[str] = ()) -> "Problem": ...


class _Model(Protocol):
    @property
    def _fitter(self) -> _Fitter: ...
    def unknowns(self) -> list[Expression]: ...
    def time(self) -> Expression: ...


def _number(value: float, digits: int, as_latex: bool) -> str:
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if as_latex else f"{mantissa}e{int(exponent)}"


@serial
class Estimate(Values[float]):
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

    _conditions = Conditions()

    def __init__(self, model: _Model, times: object, z: object, values: Mapping[Expression, float]) -> None:
        super().__init__(values, (u for u in model.unknowns() if str(u) not in map(str, values)))
        self._model = model
        self._times, self._z = as_float_vector(times, "times"), as_float_vector(z, "z")

    def _record(self) -> tuple[object, ...]:
        """Return the arguments that stand between the model and the values."""
        return self._times.tolist(), self._z.tolist()

    def __reduce__(self) -> Stored:
        return stored_as(type(self), self._model, *self._record(), dict(self))

    @cached_property
    def _solution(self) -> tuple["Problem", Floats, Floats, Floats]:
        """The problem, the shape, the plain residuals and the weights of the columns."""
        from .constrained import posed

        with np.errstate(all="ignore"):
            problem = posed(self._problem(), self._conditions)
            shape = np.array([self[unknown] for unknown in problem.curve.shape])
            residuals, weights = problem.solve(shape)
            if problem.roots is not None:
                residuals = self._z - problem.curve.signal(shape[None], weights[None], problem.times)[0]
        return problem, shape, residuals, weights

    def _problem(self) -> "Problem":
        return self._model._fitter.problem(self._times, self._z, self._conditions.bounds)

    def times(self) -> Floats:
        r"""
        Return the times of the samples, in order.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a*t, t).fit([3, 1, 2], [6, 2, 4]).times()
            array([1., 2., 3.])
        """
        return self._times.copy()

    def residuals(self) -> Floats:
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
        Return the sum of the squared residuals, each times its weight if the fit had ``weights``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a, t).fit([0, 1], [4, 6]).sum_of_squares()  # rel tol 1e-12
            2.0
        """
        residuals, weights = self._solution[2], self._conditions.weights
        return float(residuals @ (residuals if weights is None else weights * residuals))

    def predict(self, times: object) -> Floats | float:
        r"""
        Return the model, with its perturbation, at any times or at one.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: fit = SignalModel(a*t, t).fit([1, 2, 3], [2, 4, 6])
            sage: fit.predict([10, 20]), fit.predict(1.5)  # rel tol 1e-12
            (array([20., 40.]), 3.0)
        """
        problem, shape, _, weights = self._solution
        with np.errstate(all="ignore"):
            found = problem.curve.signal(shape[None], weights[None], as_float_vector(times, "times"))[0]
        return found if is_array(times) else float(found[0])

    def plot(self, **options: object) -> "Panels":
        r"""
        Return the samples and the model above the residuals. Both panels take Sage's ``options``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a*t, t).fit([1, 2, 3], [2.1, 3.9, 6]).plot()
            Graphics Array of size 2 x 1
        """
        from ...interop.plots import Panels

        return Panels(self._panels(), f"${latex(self._model.time())}$", options)

    def _panels(self) -> list[tuple[str, list["Line"]]]:
        from ...interop.plots import Line

        times, ends = self._times, self._times[[0, -1]]
        grid = np.linspace(times[0], times[-1], min(max(4 * len(times), 500), 200_000))
        above = [
            Line(times, self._z, "data", "gray", "dots"),
            Line(grid, np.asarray(self.predict(grid)), "model", "red"),
        ]
        below = [Line(times, self.residuals(), "", "gray", "dots"), Line(ends, 0 * ends, "", "red")]
        return [("signal", above), ("residual", below)]

    def _text(self, key: Expression, as_latex: bool) -> str:
        return _number(self[key], 7, as_latex)


@serial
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

    def __init__(
        self,
        model: _Model,
        times: object,
        z: object,
        values: Mapping[Expression, float],
        conditions: Mapping[str, object] | None = None,
    ) -> None:
        super().__init__(model, times, z, values)
        self._conditions = Conditions.restored(conditions or {})

    def __reduce__(self) -> Stored:
        constructor, arguments = super().__reduce__()
        return constructor, (*arguments, self._conditions.stored())

    @cached_property
    def _covariance(self) -> Floats:
        from .sensitivity import covariance

        problem, shape, residuals, weights = self._solution
        problem = problem._replace(roots=self._conditions._replace(trust=None).roots())
        with np.errstate(all="ignore"):
            noise = self._conditions.noise(residuals, len(shape) + len(weights))
            return covariance(problem, shape, weights, list(self), noise)

    def covariance(self) -> Floats:
        r"""
        Return the covariance of the unknowns, in the order of the keys.

        It is that of the linearised model, for independent errors whose variances are in the inverse ratio
        of the weights. A fixed unknown has none.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a, b = var("t a b")
            sage: SignalModel(a + b*t, t).fit([0, 1, 2, 3], [1.1, 2.9, 5.2, 6.8]).covariance()
            array([[ 0.0287, -0.0123],
                   [-0.0123,  0.0082]])
        """
        return self._covariance.copy()

    def standard_errors(self) -> Values[float]:
        r"""
        Return the standard error of each unknown.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a, t).fit([0, 1], [4, 6]).standard_errors()[a]  # rel tol 1e-6
            1.0
        """
        return Values(dict(zip(self, np.sqrt(self._covariance.diagonal()).tolist())), self._undetermined)

    def _text(self, key: Expression, as_latex: bool) -> str:
        text, (low, high) = super()._text(key, as_latex), self._conditions.bounds.get(str(key), (np.nan,) * 2)
        if low != high:
            text += (r" \pm " if as_latex else " +/- ") + _number(self.standard_errors()[key], 2, as_latex)
        if self[key] not in (low, high):
            return text
        note = "(fixed)" if low == high else "(on its bound)"
        return text + (rf" \text{{ {note}}}" if as_latex else f" {note}")


@serial
class Track(Values[Floats]):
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

    def __init__(self, t: Expression, times: object, values: Mapping[Expression, object]) -> None:
        super().__init__({key: np.array(series, float) for key, series in values.items()})
        self._t, self._times = t, np.array(times, float)
        for series in self.values():
            series.setflags(write=False)

    def __reduce__(self) -> Stored:
        return stored_as(
            type(self), self._t, self._times.tolist(), {key: v.tolist() for key, v in self.items()}
        )

    def times(self) -> Floats:
        r"""
        Return the time at which each estimate is available: the end of its window.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a")
            sage: SignalModel(a, t).track(range(8), [1]*8, window=5).times()
            array([5., 6., 7.])
        """
        return self._times.copy()

    def plot(self, **options: object) -> "Panels":
        r"""
        Return a panel for each unknown. Each takes Sage's ``options``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a, b = var("t a b")
            sage: SignalModel(a + b*t, t).track(range(8), range(8), window=5).plot()
            Graphics Array of size 2 x 1
        """
        from ...interop.plots import Line, Panels

        groups = [(f"${latex(key)}$", [Line(self._times, x, style="marked")]) for key, x in self.items()]
        return Panels(groups, f"${latex(self._t)}$", options)

    def _text(self, key: Expression, as_latex: bool) -> str:
        first, last = (_number(self[key][i], 7, as_latex) for i in (0, -1))
        return f"{first}, " + (r"\dots" if as_latex else "...") + f", {last}"
