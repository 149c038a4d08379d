r"""
Trajectories

A trajectory is a curve of the flat output with the states and inputs that follow from it. The methods of
:class:`~sage_flatness.planning.plannable.Plannable` return one.
"""

from __future__ import annotations

import csv
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sage.misc.latex import latex
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..core.latex import stacked
from ..errors import InputTypeError
from ..linear.equations import as_list
from ..storage import Immutable, stored_as
from .curves.curve import Clock, Curve, FormulaCurve, SplineCurve
from .errors import GrowthWarning, RequestError, SingularityError
from .graph import Node
from ..linear.for_planning import LinearMotion
from .motion.flat_model import Model
from .motion.base import Motion, TimedMotion, require_finite
from .optimise.objectives import Cost, quadrature
from .translation import expression, read
from .values import Values

_OVERHANG = 0.01  # of the interval: integrators and difference quotients look a little past its ends
_PRINTED_SIZE = 400


def motion_along(model: Model, values: Values, curve: Curve, near: Any, clock: Clock | None) -> Any:
    if not clock:
        return model.motion(values, curve, near)
    try:
        return TimedMotion(model.motion(values, curve, near), clock)
    except SingularityError as error:
        (time,) = TimedMotion(Motion(model, values, curve), clock).real_times([error.time])
        raise SingularityError(time, error.expression) from None


def trajectory_v1(flat: Any, path: Sequence[Any], interval: Any, values: Any, near: Any) -> Trajectory:
    """Return the trajectory along formulas or splines. Stored files name this function: keep it."""
    model = flat._model
    given, clock = model.values(values), None
    interval = given.interval(interval)
    curve: Curve
    if path[0] == "formula":
        curve = FormulaCurve(interval, list(map(read, path[1])), model.time, model.needs_rest(given))
    else:
        _, window, bases, points, timing = path
        exact = [[given.constant(c, "a control point") for c in row] for row in points]
        curve = SplineCurve(given.interval(window), bases, exact, model.orders)
        clock = timing and Clock(*timing)
    return Trajectory(motion_along(model, given, curve, near, clock), interval)


def sample_times(times: Any) -> Any:
    """Return an array of finite floats, of any shape."""
    try:
        found = np.array(list(times) if hasattr(times, "__next__") else times, float)
    except (TypeError, ValueError):
        raise InputTypeError(f"times must be real numbers, not {str(times)[:80]}") from None
    if not np.isfinite(found).all():
        raise RequestError("times must be finite")
    return found


class Trajectory(Immutable, SageObject):
    r"""
    A solution of a system, with the input that produces it.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: F = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, 1]).flat_output()
        sage: traj = F.transition([0], [1], (0, 10)); traj
        Trajectory on [0, 10] with outputs y1, states x1, x2 and inputs u1
        sage: traj.outputs([5]).tolist(), traj.states([5, 10]).tolist(), traj.inputs(2).round(9).tolist()
        ([[0.5]], [[0.5, 1.0], [0.1875, 0.0]], [0.0576])
        sage: traj.interval(), traj.start(), traj.end(), traj.flat_output() is F
        ((0, 10), 0.0, 10.0, True)
    """

    def __init__(self, motion: Any, interval: Sequence[Any]) -> None:
        self._motion, self._interval, self._model = motion, tuple(interval), motion.model
        self._samplers: dict[tuple[Node, ...], Any] = {}

    def _warned(self) -> Trajectory:
        if isinstance(self._motion, LinearMotion) and (names := self._motion.growing()):
            warnings.warn(
                f"the series of delays in {', '.join(names)} grows without bound, "
                "so this plan can be followed for a limited time only",
                GrowthWarning,
                stacklevel=3,
            )
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        motion, model = getattr(self._motion, "path", self._motion), self._model
        origin = motion.sampler(model.states + model.inputs)(np.array([motion.start]))[:, 0].tolist()
        curve, clock = motion.curve, getattr(self._motion, "clock", None)
        path: tuple[Any, ...]
        if isinstance(curve, FormulaCurve):
            path = "formula", [expression(curve.formula(i, 0)) for i in range(len(model.outputs))]
        else:
            points = [list(map(SR, row)) for row in curve.points]
            path = "spline", list(map(SR, curve.window)), list(curve.bases), points, clock and clock.data
        interval = list(map(SR, self._interval))
        return stored_as(trajectory_v1, model.flat, path, interval, motion.values.stored(), origin)

    def _repr_(self) -> str:
        model, (t0, t1) = self._model, self._interval
        outputs, states, inputs = (
            ", ".join(model.labels(x)) or "none" for x in (model.outputs, model.states, model.inputs)
        )
        early = f"; the input acts from {self.start():.6g}" if self.start() < float(t0) else ""
        return (
            f"Trajectory on [{t0}, {t1}] with outputs {outputs}, states {states} and inputs {inputs}{early}"
        )

    def _latex_(self) -> str:
        model, curve, t = self._model, self._motion.curve, expression(self._model.time)
        timed = isinstance(self._motion, TimedMotion)
        rows, (first, last) = [], curve.window
        for i, y in enumerate(model.outputs):
            formula = None if timed or len(curve.breaks()) > 2 else curve.exact(i, 0, t, False)
            short = formula is not None and len(str(formula)) < _PRINTED_SIZE
            right = f"= {latex(formula)}" if short else r"\text{: see output\_expressions()}"
            rows.append(f"{latex(expression(y))} &{right}")
        rows.append(rf"&\text{{for }} {latex(first)} \le {latex(t)} \le {latex(last)}")
        return stacked(rows)

    def flat_output(self) -> Any:
        """Return the flat output that this was planned with."""
        return self._model.flat

    def interval(self) -> tuple[Any, Any]:
        """Return the interval that was asked for."""
        return self._interval

    def start(self) -> float:
        r"""
        Return the time from which the input must act. Predictions make it earlier than the interval.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[2])
            sage: LinearSystem([[D + 2]], [[delta]]).flat_output().transition([0], [1], (0, 5)).start()
            -2.0
        """
        return min(self._motion.start, float(self._interval[0]))

    def end(self) -> float:
        """Return the end of the interval, or the later time when the delayed terms of a transition end."""
        return max(self._motion.end, float(self._interval[1]))

    def _sampled(self, formulas: Sequence[Node], times: Any) -> Any:
        motion, times = self._motion, sample_times(times)
        flat = times.ravel()
        if not motion.everywhere and flat.size:
            slack, clock = _OVERHANG * motion.curve.length, getattr(motion, "clock", None)
            early, late = motion.start - flat.min() > slack, flat.max() - motion.end > slack
            for side, outside in enumerate((early, late)):
                if outside and not (clock.still[side] if clock else motion.curve.rests(side)):
                    raise RequestError(
                        f"the plan holds from {motion.start:.6g} to {motion.end:.6g}, "
                        f"but the time {(flat.min(), flat.max())[side]:.6g} is asked for"
                    )
        if (key := tuple(formulas)) not in self._samplers:
            self._samplers[key] = motion.sampler(formulas)
        rows = self._samplers[key](flat) if flat.size else np.empty((len(formulas), 0))
        return require_finite(rows, flat, self._model.labels(formulas)).reshape(len(rows), *times.shape)

    def outputs(self, times: Any) -> Any:
        """Return the flat output at some times, as an array with a row for each component."""
        return self._sampled(self._model.outputs, times)

    def states(self, times: Any) -> Any:
        """Return the states at some times, as an array with a row for each."""
        return self._sampled(self._model.states, times)

    def inputs(self, times: Any) -> Any:
        """Return the inputs at some times, as an array with a row for each."""
        return self._sampled(self._model.inputs, times)

    def _quantities(self, signals: Any) -> list[Node]:
        return [self._model.bound_quantity(x, self._motion.values) for x in as_list(signals)]

    def evaluate(self, signals: Any, times: Any) -> Any:
        r"""
        Return the values of named signals, of their derivatives, or of expressions in them.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, 1]).flat_output()
            sage: F.transition([0], [1], (0, 1)).evaluate(["y1'", var("x1")^2], [0.5]).tolist()
            [[1.875], [0.25]]
        """
        return self._sampled(self._quantities(signals), times)

    def cost(self, integrand: Any) -> float:
        r"""
        Return the integral of an expression in the signals, or of a function of ``(x, u)``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0]], [1]).flat_output()
            sage: round(F.transition([0], [1], (0, 1)).cost(var("u1")^2), 9)
            1.2
        """
        cost = Cost(self._model, self._motion.values, integrand)
        _, times, weights = quadrature(self._motion, 200)
        return float(cost.integrand(self._sampled(cost.rows, times)) @ weights)

    def output_expressions(self) -> list[Any]:
        r"""
        Return the flat output as exact expressions in time, which hold from :meth:`start` to :meth:`end`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[-1]], [1]).flat_output()
            sage: traj = F.transition([0], [pi], (0, 1))
            sage: traj.output_expressions(), traj.state_expressions()
            ([-2*pi*t^3 + 3*pi*t^2], [-2*pi*t^3 + 3*pi*t^2])
            sage: traj.input_expressions()
            [-2*pi*t^3 - 3*pi*t^2 + 6*pi*t]
        """
        return self._motion.exact(self._model.outputs)

    def state_expressions(self) -> list[Any]:
        """Return the states as exact expressions in time. Pieces and delays bring in ``unit_step``."""
        return self._motion.exact(self._model.states)

    def input_expressions(self) -> list[Any]:
        """Return the inputs as exact expressions in time. Pieces and delays bring in ``unit_step``."""
        return self._motion.exact(self._model.inputs)

    def coefficients(self) -> list[list[Any]]:
        r"""
        Return the coefficients of each output in its basis. By default they are control points.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0]], [1]).flat_output()
            sage: F.transition([0], [1], (0, 1)).coefficients()
            [[0, 0, 1, 1]]
        """
        if not isinstance(curve := self._motion.curve, SplineCurve):
            raise RequestError("this trajectory follows a formula, so it has no basis")
        return [basis._coefficients(points) for basis, points in zip(curve.bases, curve.points)]

    def simulate(
        self, x0: Any = None, values: Any = None, controller: Any = None, until: Any = None, **options: Any
    ) -> Any:
        r"""
        Integrate the equations of the system under the planned input, and compare with the plan.

        INPUT:

        - ``x0`` -- another state at :meth:`start`. With delays, the whole past is shifted to meet it.
        - ``values`` -- other values of parameters, functions or delays, for the system but not the plan
        - ``controller`` -- a :meth:`tracking_controller`, or a function of ``(t, x)`` that gives the input
        - ``until`` -- another time to stop at than :meth:`end`
        - ``method``, ``rtol``, ``atol`` -- options of SciPy's ``solve_ivp``

        EXAMPLES::

            sage: from sage_flatness import *
            sage: a = var("a"); F = LinearSystem.from_state_space([[-a]], [1]).flat_output()
            sage: traj = F.transition([0], [1], (0, 2), values={a: 1})
            sage: traj.simulate().deviation() < 1e-9
            True
            sage: traj.simulate(values={a: 1.1})
            Simulation on [0, 2]: the largest deviation from the plan is 0.0568, in x1 at time 2
        """
        from .simulate.simulation import simulate

        return simulate(self, x0, values, controller, until, options)

    def tracking_controller(self, poles: Any) -> Any:
        r"""
        Return the feedback under which the error of the flat output decays with given poles.

        Each output needs as many poles as its order in the parametrisation. Give one pole for all, one list
        for every output, a list for each output, or all poles in one list.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: traj = models.unicycle().flat_output().follow([var("t"), sin(t)], (0, 6))
            sage: K = traj.tracking_controller(-3); K
            Tracking controller that measures x, y, theta, with 1 state of its own
            sage: run = traj.simulate(x0=[0, 0.5, 0.5], controller=K)
            sage: bool(abs(run.states(6) - traj.states(6)).max() < 1e-5)
            True
        """
        from .simulate.tracking import TrackingController

        return TrackingController(self, poles)

    def plot(self, signals: Any = None, times: Any = None, **options: Any) -> Any:
        r"""
        Return panels of the outputs, the states and the inputs, or a panel for each of some ``signals``.

        ``times`` is a pair that replaces :meth:`start` and :meth:`end`. The result is a Sage graphics
        array, with ``show`` and ``save``; ``options`` such as ``figsize`` go to them.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: traj = LinearSystem.from_state_space([[0]], [1]).flat_output().transition([0], [1], (0, 1))
            sage: traj.plot()
            Graphics Array of size 3 x 1
        """
        from .plotting import panels

        return panels(self, None, signals, times, options)

    def parametric_plot(self, horizontal: Any, vertical: Any, **options: Any) -> Any:
        r"""
        Return a plot of one signal, or expression in the signals, against another.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: traj = LinearSystem.from_state_space([[0]], [1]).flat_output().transition([0], [1], (0, 1))
            sage: traj.parametric_plot("x1", "u1")
            Graphics object consisting of 2 graphics primitives
        """
        from .plotting import against

        return against(self, None, horizontal, vertical, options)

    def to_csv(self, path: Any, times: Any = None) -> None:
        r"""
        Write a table with the time, the outputs, the states and the inputs, by default at 1001 times.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: traj = LinearSystem.from_state_space([[0]], [1]).flat_output().transition([0], [1], (0, 1))
            sage: path = tmp_filename(ext=".csv"); traj.to_csv(path, [0, 0.5])
            sage: with open(path) as file: print(file.read())
            t,y1,x1,u1
            0.0,0.0,0.0,0.0
            0.5,0.5,0.5,1.5
        """
        model = self._model
        times = np.linspace(self.start(), self.end(), 1001) if times is None else sample_times(times).ravel()
        rows = np.vstack([times, self._sampled(model.signals, times)]) + 0.0
        # A spreadsheet would run a name that begins like a formula.
        names = ["'" * (x[0] in "=+-@\t\r") + x for x in (model.time.datum, *model.labels(model.signals))]
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(names)
            writer.writerows(row.tolist() for row in rows.T)

    def to_c(self, name: str = "feedforward") -> str:
        r"""
        Return the source of a C99 function that evaluates this trajectory. It needs only ``math.h``.

        The function fills the arrays that are not null with the outputs, the states and the inputs. It
        returns 0, or 1 without writing at a time for which it has no value.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: traj = LinearSystem.from_state_space([[0]], [1]).flat_output().transition([0], [1], (0, 1))
            sage: print(traj.to_c("ramp"))
            /* ...
            int ramp(double t, double *y, double *x, double *u)
            ...
        """
        from .c_export import source

        return source(self._motion, name, self.end())
