r"""
Response models

A :class:`ResponseModel` says how a plant answers its input. From a record of both come the plant's unknowns,
its dead time among them, with no starting guess.
"""

from typing import TYPE_CHECKING

from sage.misc.latex import latex
from sage.structure.element import Expression

from ...core.builds import cached_property
from ...core.equality import EqualByKey
from ...core.expressions import as_symbol
from ...core.threads import serial
from ...storage import Immutable, Stored, stored_as
from ..fitting.conditions import Conditions, watched
from ..symbols import as_signal
from .estimator import ResponseEstimator
from .reading import as_residual, as_signals, from_equation, from_transfer_function
from .results import ResponseEstimate, ResponseFit

if TYPE_CHECKING:
    from .fitter import Fitter


@serial
class ResponseModel(EqualByKey, Immutable):
    r"""
    A plant with unknown constants, whose record starts at rest: `y = y_0 + G\,(u - u[0])`.

    INPUT:

    - ``G`` -- a proper transfer function, with ``exp(-L*s)`` for a dead time. Every symbol in it but ``s``
      is an unknown, and so is the offset ``y0``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s, K, T, L = var("s K T L")
        sage: model = ResponseModel(K*exp(-L*s)/(T*s + 1), s); model
        Response model K*e^(-L*s)/(T*s + 1)
        sage: times = srange(0, 20, 0.1)
        sage: u, y = [int(x > 0.95) for x in times], [7 - 2*exp(-max(x - 2.25, 0)/3) for x in times]
        sage: {key: round(value, 5) for key, value in model.fit(times, u, y).items()}
        {K: 2.0, L: 1.25, T: 3.0, y0: 5.0}
    """

    def __init__(self, G: object, s: object) -> None:
        self._plant = from_transfer_function(as_signal(G, "the transfer function"), as_symbol(s, "s"))

    @staticmethod
    def from_equation(equation: object, u: object, y: object) -> "ResponseModel":
        r"""
        Return the model of a differential equation in the input ``u`` and the output ``y``.

        It may be nonlinear in the signals, if it is linear in combinations of the unknowns and in the highest
        derivative of ``y``. The input may have a dead time. The unknowns are the equation's symbols, and the
        output and its derivatives at the first sample.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a, b, c = var("t a b c"); q, v = function("q")(t), function("v")(t)
            sage: pendulum = ResponseModel.from_equation(diff(q, t, 2) + a*diff(q, t) + b*sin(q) == c*v, v, q)
            sage: pendulum.unknowns()
            [a, b, c, vartheta0, vartheta1]
        """
        model = ResponseModel.__new__(ResponseModel)
        model._plant = from_equation(as_residual(equation), *as_signals(u, y))
        return model

    def __reduce__(self) -> Stored:
        plant = self._plant
        if plant.is_at_rest:
            return stored_as(ResponseModel, plant.given, plant.s)
        return stored_as(ResponseModel.from_equation, plant.given, plant.jets.u, plant.jets.y)

    def _key(self) -> tuple[str, ...]:
        plant = self._plant
        return tuple(map(str, (plant.given, plant.s, plant.jets.u, plant.jets.y)))

    @cached_property
    def _fitter(self) -> "Fitter":
        from .fitter import Fitter  # SciPy loads slowly

        return Fitter(self._plant)

    def time(self) -> Expression:
        r"""
        Return the symbol for time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K = var("s K")
            sage: ResponseModel(K/s, s).time()
            t
        """
        return self._plant.jets.t

    def unknowns(self) -> list[Expression]:
        r"""
        Return the unknowns: the keys of what :meth:`estimate` and :meth:`fit` return.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K, L = var("s K L")
            sage: ResponseModel(K*exp(-L*s)/s, s).unknowns()
            [K, L, y0]
        """
        return list(self._plant.unknowns)

    def estimator(self) -> ResponseEstimator:
        r"""
        Return closed forms for the coefficients, as integrals of the input and the output.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K = var("s K")
            sage: ResponseModel(K/s, s).estimator().formulas()
            K = -J0/J1
            J0 = integrate((t^2 - 6*t*tau + 6*tau^2)*y(tau), tau, 0, t)
            J1 = integrate((t - tau)*(t - 2*tau)*tau*u(tau), tau, 0, t)
        """
        return ResponseEstimator(self)

    def estimate(
        self, times: object, u: object, y: object, hold: str = "step", *, timeout: object = 600
    ) -> ResponseEstimate:
        r"""
        Return the algebraic estimate of each unknown from a record.

        The samples must be dense enough to integrate. With noise, :meth:`fit` is more accurate.

        INPUT:

        - ``times`` -- sorted, and evenly spaced or not
        - ``hold`` -- ``"step"`` if the input keeps its value until the next sample, or ``"smooth"``
        - ``timeout`` -- the seconds after which it gives up, or ``None``

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a, b = var("t a b"); x, v = function("x")(t), function("v")(t)
            sage: times = srange(0, 6, 0.02)
            sage: model = ResponseModel.from_equation(diff(x, t) + a*x == b*v, v, x)
            sage: u, y = [sin(k) for k in times], [2*sin(k) - cos(k) + 4*exp(-2*k) for k in times]
            sage: model.estimate(times, u, y, hold="smooth")
            a = 2
            b = 5
            vartheta0 = 3
        """
        with watched(timeout) as tick:
            source, z, values, _ = self._fitter.identify((times, u, y), hold, None, tick)
        return ResponseEstimate(self, source.times, source.u, z, hold, values)

    def fit(
        self,
        times: object,
        u: object,
        y: object,
        hold: str = "step",
        *,
        weights: object = None,
        bounds: object = None,
        fixed: object = None,
        loss: str | None = None,
        timeout: object = 600,
    ) -> ResponseFit:
        r"""
        Return the values for which the simulated output is closest to the record, with standard errors.

        It starts from the algebraic estimate, so it takes no guess. The record and ``hold`` are as for
        :meth:`estimate`, and the other options as for :meth:`SignalModel.fit`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K, T, L = var("s K T L"); model = ResponseModel(K*exp(-L*s)/(T*s + 1), s)
            sage: u, y = [0, 1, 1, 1, 1, 1, 1, 1, 1], [0, 0, 0, 0.8, 1.4, 1.7, 1.9, 1.9, 2]
            sage: model.fit(range(9), u, y, fixed={"y0": 0}, bounds={K: (0, 2)})
            K = 2 +/- 0.026 (on its bound)
            L = 1.29... +/- 0.062
            T = 1.39... +/- 0.1
            y0 = 0 (fixed)
        """
        conditions = Conditions.read(self.unknowns(), weights, bounds, fixed, loss)
        with watched(timeout) as tick:
            source, z, values, found = self._fitter.identify((times, u, y), hold, conditions, tick)
        return ResponseFit(self, source.times, source.u, z, hold, values, found.stored())

    def _repr_(self) -> str:
        plant = self._plant
        if plant.is_at_rest:
            return f"Response model {plant.given}"
        return f"Response model {plant.given} == 0, from {plant.jets.u} to {plant.jets.y}"

    def _latex_(self) -> str:
        plant = self._plant
        return (
            f"G({latex(plant.s)}) = {latex(plant.given)}" if plant.is_at_rest else f"{latex(plant.given)} = 0"
        )
