r"""
Identified plants
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...core.arrays import Floats, as_float_vector, as_vector, is_array
from ...core.messages import warn
from ...core.scalars import exact_number, whole_number
from ...core.threads import serial
from ...errors import InputError
from ...interop.control_systems import transfer_function
from ...linear import LinearSystem
from ..fitting.conditions import Conditions
from ..fitting.fits import Estimate, Fit
from .inputs import Input, checked_record
from .plant import ORDER, Plant

if TYPE_CHECKING:  # these load SciPy and Matplotlib
    from ...interop.plots import Line
    from ..fitting.projection import Problem
    from .fitter import Fitter

_PADE = 5


class _Model(Protocol):
    _plant: Plant

    @property
    def _fitter(self) -> "Fitter": ...
    def time(self) -> Expression: ...
    def unknowns(self) -> list[Expression]: ...


@serial
class ResponseEstimate(Estimate):
    r"""
    The values of a plant's unknowns, with the record that they came from.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s, K, T = var("s K T"); times = srange(0, 20, 0.1)
        sage: u, y = [int(x > 0.95) for x in times], [7 - 2*exp(-max(x - 1, 0)/3) for x in times]
        sage: ResponseModel(K/(T*s + 1), s).estimate(times, u, y)  # abs tol 1e-3
        K = 2
        T = 3
        y0 = 5
    """

    def __init__(
        self,
        model: _Model,
        times: object,
        u: object,
        y: object,
        hold: str,
        values: Mapping[Expression, float],
    ) -> None:
        Estimate.__init__(self, model, times, y, values)  # type: ignore[arg-type]
        self._owner, self._plant = model, model._plant
        self._u = Input(self._times, as_float_vector(u, "u"), hold)

    def _record(self) -> tuple[object, ...]:
        return self._times.tolist(), self._u.u.tolist(), self._z.tolist(), self._u.hold

    def _problem(self) -> "Problem":
        return self._owner._fitter.problem(self._u, self._z, self._conditions.bounds)

    def predict(
        self, times: object, u: object = None, *, hold: str | None = None, initial: object = None
    ) -> Floats | float:
        r"""
        Return the plant's output at these times, for a new input or else for that of the record.

        Under a new input a transfer function starts at rest, at the level that its static gain gives for
        ``u[0]``. An equation starts from the fitted initial conditions.

        INPUT:

        - ``u`` -- the input at the times, which must then be sorted
        - ``hold`` -- ``"step"`` or ``"smooth"``; by default as for the record
        - ``initial`` -- another start: the output at rest, or for an equation the output and its derivatives

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K, T = var("s K T"); times = srange(0, 20, 0.1)
            sage: u, y = [int(x > 0.95) for x in times], [7 - 2*exp(-max(x - 1, 0)/3) for x in times]
            sage: fit = ResponseModel(K/(T*s + 1), s).fit(times, u, y)
            sage: fit.predict([0, 10, 13, 100], [1, 3, 3, 3]).round(3).tolist()
            [7.0, 7.0, 9.528, 11.0]
            sage: fit.predict(100)  # abs tol 1e-6
            7.0
        """
        values, plant = {str(key): x for key, x in self.items()}, self._plant
        hold = self._u.hold if hold is None else hold
        if u is None:
            recorded, samples = checked_record(hold, times=self._times, u=self._u.u)
            x, source = as_float_vector(times, "times"), Input(recorded, samples, hold)
        else:
            x, samples = checked_record(hold, times=times, u=u)
            if not len(x) or x[-1] == x[0]:
                raise InputError("a new input needs samples at two times or more")
            gain = self._static_gain() if plant.is_at_rest and initial is None else 0.0
            # A plant that integrates is at rest at one input only.
            source = Input(x, samples, hold, None if np.isfinite(gain) else self._u.rest)
            if gain and np.isfinite(gain):
                values[str(plant.constants[0])] += gain * (source.rest - self._u.rest)
        if initial is not None:
            names = list(map(str, plant.constants))
            values |= dict(zip(names, as_float_vector(as_vector(initial, "initial", names), "initial")))
        fitter = self._owner._fitter
        with np.errstate(all="ignore"):
            curve = fitter.curve(source, fitter.scales(self._u, self._z))
            shape, weights = (
                np.array([[values[str(key)] for key in keys]]) for keys in (curve.shape, curve.amplitudes)
            )
            found = curve.signal(shape, weights, x)[0] if len(x) else x
        if not np.isfinite(found).all():
            raise InputError("the plant's output does not stay finite and real over these times")
        return found if is_array(times) else float(found[0])

    def _exact(self, expression: Expression) -> Expression:
        """Return an expression with the values put in, as decimals of twelve digits."""
        return expression.subs({key: exact_number(float(f"{x:.12g}")) for key, x in self.items()})

    def _linear(self) -> Plant:
        if not self._plant.is_linear:
            raise InputError(
                "the equation is not linear and constant in time, so it has no transfer function"
            )
        return self._plant

    def _polynomials(self) -> list[Floats]:
        """Return the denominator, and the numerator for each dead time, from the constant up."""
        plant = self._linear()
        signs = [(1, plant.jets.outputs), *((-1, chain) for chain in plant.jets.inputs)]
        return [
            np.array([sign * float(self._exact(c)) for c in plant.coefficients_of(x)]) for sign, x in signs
        ]

    def _static_gain(self) -> float:
        below, *above = (x[0] for x in self._polynomials())
        return float(sum(above) / below) if below else np.inf

    def transfer_function(self) -> Expression:
        r"""
        Return the transfer function with the values put in.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K = var("s K")
            sage: fit = ResponseModel(K*exp(-s), s).fit(range(5), [0, 1, 1, 1, 1], [3, 3, 5, 5, 5])
            sage: fit.transfer_function()
            2.0*e^(-s)
        """
        return SR(
            self._linear().transfer_function().subs({key: float(f"{x:.12g}") for key, x in self.items()})
        )

    def to_linear_system(self) -> LinearSystem:
        r"""
        Return the plant as a :class:`LinearSystem`, with its dead time.

        Its input and output are the changes from an equilibrium, such as ``u[0]`` and ``y0``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K, T = var("s K T"); times = srange(0, 20, 0.1)
            sage: u, y = [int(x > 0.95) for x in times], [7 - 2*exp(-max(x - 3, 0)/3) for x in times]
            sage: S = ResponseModel(K*exp(-2*s)/(T*s + 1), s).fit(times, u, y).to_linear_system()
            sage: S.set_point_change([0], [1], (0, 10)).inputs(10).round(6).tolist()
            [0.5]
        """
        plant = self._linear()
        return LinearSystem.from_transfer_matrix(
            self._exact(plant.transfer_function()), plant.s, plant.jets.t
        )

    def to_control(self, pade: object = None) -> object:
        r"""
        Return the plant as a transfer function of python-control.

        That has no dead time, so a Pade approximation of order ``pade`` takes its place, and 0 leaves it out.
        Without ``pade`` the order is 5, with a warning.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K = var("s K")
            sage: fit = ResponseModel(K*exp(-s), s).fit(range(5), [0, 1, 1, 1, 1], [3, 3, 5, 5, 5])
            sage: fit.to_control(pade=1).zeros().real.tolist()  # optional - control
            [2.0]
        """
        ORDER.check(order := _PADE if pade is None else whole_number(pade, "pade", 0))
        below, *above = (np.polynomial.Polynomial(x) for x in self._polynomials())
        delays = [float(self._exact(delay)) for delay in self._plant.jets.delays]
        if pade is None and any(delays):
            warn(
                f"python-control has no dead time, so a Pade approximation of order {order} takes its place: "
                "choose the order with pade="
            )
        k = np.arange(order)
        top, bottom = 0 * below, below**0
        for numerator, delay in zip(above, delays):
            lag = np.cumprod(np.r_[1, delay * (order - k) / ((2 * order - k) * (k + 1))])
            ahead, behind = (
                np.polynomial.Polynomial(lag * sign ** np.arange(order + 1)).trim() for sign in (-1, 1)
            )
            top, bottom = top * behind + numerator * ahead * bottom, bottom * behind
        return transfer_function([[(top.coef[::-1].tolist(), (bottom * below).coef[::-1].tolist())]], 0)

    def _panels(self) -> list[tuple[str, list["Line"]]]:
        from ...interop.plots import Line

        (_, above), below = super()._panels()
        times, u = self._times, self._u.u
        if self._u.hold == "step":
            times, u = times.repeat(2)[1:], u.repeat(2)[:-1]
        return [("input", [Line(times, u)]), ("output", above), below]


@serial
class ResponseFit(ResponseEstimate, Fit):
    r"""
    The least-squares values of a plant's unknowns, with their standard errors.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s, K = var("s K")
        sage: ResponseModel(K, s).fit(range(4), [0, 0, 1, 1], [2.9, 3.1, 4.9, 5.1])
        K = 2 +/- 0.14
        y0 = 3 +/- 0.1
    """

    def __init__(
        self,
        model: _Model,
        times: object,
        u: object,
        y: object,
        hold: str,
        values: Mapping[Expression, float],
        conditions: Mapping[str, object],
    ) -> None:
        super().__init__(model, times, u, y, hold, values)
        self._conditions = Conditions.restored(conditions)
