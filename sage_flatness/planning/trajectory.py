r"""
Trajectories

A trajectory is a curve of the flat output with the states and inputs that follow from it, or several of
those in a row, or a numerical solution. The methods of :class:`~sage_flatness.planning.movable.Movable` and
:class:`~sage_flatness.planning.plannable.Plannable` return one.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from sage.misc.latex import latex
from sage.plot.graphics import Graphics
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..core.arrays import Floats
from ..core.latex import stacked
from ..core.scalars import Exact
from ..core.threads import serial
from ..interop.tables import write_csv
from ..storage import Immutable, Stored, stored_as
from .c_export import source
from .curves.chebyshev import Table
from .curves.clock import Clock
from .curves.curve import Curve, FormulaCurve, SplineCurve
from .curves.scanning import gauss_rule, panels
from .errors import RequestError
from .motion.along_curve import FlatMotion, Near
from .motion.choice import motion_along
from .motion.defects import defect
from .motion.joined import JoinedMotion, flat_pieces
from .motion.numerical import NumericalMotion
from .motion.paths import Scene
from .motion.pictures import against, over_time
from .motion.plan import Plan
from .motion.retimed import Hold, RetimedMotion
from .optimise.objectives import Cost
from .simulate.simulation import Simulation, simulate
from .simulate.tracking import TrackingController
from .translation import expression, read
from .values import floats

if TYPE_CHECKING:
    from ..interop.films import Film

_PRINTED_SIZE = 400


@serial
def trajectory_v1(flat: Any, path: Sequence[Any], interval: object, values: object, near: Near) -> Trajectory:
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
    return Trajectory(Plan(motion_along(model, given, curve, near, clock), interval))


@serial
def joined_v1(system: Any, pieces: Sequence[Trajectory]) -> Trajectory:
    """Return trajectories one after the other. Stored files name this function: keep it."""
    motion = JoinedMotion(system._model, [x for piece in pieces for x in flat_pieces(piece.plan.motion)])
    return Trajectory(Plan(motion, [pieces[0].interval()[0], pieces[-1].interval()[1]]))


@serial
def numerical_v1(
    system: Any, interval: object, values: object, breaks: list[float], series: Any
) -> Trajectory:
    """Return the trajectory of some Chebyshev series. Stored files name this function: keep it."""
    given = system._model.values(values)
    return Trajectory(
        Plan(NumericalMotion(system._model, given, Table(breaks, series)), given.interval(interval))
    )


@serial
def retimed_v1(
    system: Any,
    plain: Trajectory,
    leads: dict[str, object],
    holds: Sequence[tuple[list[float], list[float], bool]],
    interval: object,
) -> Trajectory:
    """Return a trajectory whose signals each lead those of another. Stored files name this: keep it."""
    given = plain.plan.values
    exact, ends = {name: given.constant(x, "a delay") for name, x in leads.items()}, given.interval(interval)
    motion = RetimedMotion(
        system._model, plain.plan.motion, plain.plan.interval, exact, [Hold(*x) for x in holds], ends
    )
    return Trajectory(Plan(motion, ends))


@serial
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

    def __init__(self, plan: Plan) -> None:
        self.plan, self._motion, self._model = plan, plan.motion, plan.model

    def __reduce__(self) -> Stored:
        whole, interval = self._motion, list(map(SR, self.plan.interval))
        if isinstance(whole, JoinedMotion):
            return stored_as(joined_v1, whole.system.owner, self.pieces())
        if isinstance(whole, RetimedMotion):
            plain, leads = (
                Trajectory(Plan(whole.inner, whole.window)),
                {str(k): SR(x) for k, x in whole.leads.items()},
            )
            return stored_as(
                retimed_v1, whole.model.owner, plain, leads, list(map(tuple, whole.holds)), interval
            )
        if isinstance(whole, NumericalMotion):
            constructor, arguments = stored_as(
                numerical_v1, whole.model.owner, interval, whole.values.stored()
            )
            return constructor, (*arguments, whole.table.breaks, np.array(whole.table.series).tolist())
        assert isinstance(whole, FlatMotion)
        motion, model = whole.path, whole.model
        origin = motion.sampler(model.states + model.inputs)(np.array([motion.start]))[:, 0].tolist()
        curve, clock = motion.curve, whole.clock
        path: tuple[object, ...]
        if isinstance(curve, FormulaCurve):
            path = "formula", [expression(curve.formula(i, 0)) for i in range(len(model.outputs))]
        elif isinstance(curve, SplineCurve):
            points = [list(map(SR, row)) for row in curve.points]
            path = "spline", list(map(SR, curve.window)), list(curve.bases), points, clock and clock.data
        return stored_as(trajectory_v1, model.owner, path, interval, motion.values.stored(), origin)

    def _repr_(self) -> str:
        model, (t0, t1) = self._model, self.plan.interval
        outputs, states, inputs = (
            ", ".join(model.labels(x)) or "none" for x in (model.outputs, model.states, model.inputs)
        )
        early = f"; the input acts from {self.start():.6g}" if self.start() < float(t0) else ""
        signals, count = f"states {states} and inputs {inputs}", len(flat_pieces(self._motion))
        if not self.is_exact():
            return f"Numerical trajectory on [{t0}, {t1}] with {signals}; its defect is {self.defect():.1e}"
        pieces, named = f" in {count} pieces" * (count > 1), f"outputs {outputs}, " * bool(model.outputs)
        return f"Trajectory on [{t0}, {t1}]{pieces} with {named}{signals}{early}"

    def _latex_(self) -> str:
        if not isinstance(motion := self._motion, FlatMotion):
            return rf"\text{{{self._repr_().partition(' with')[0]}}}"
        model, curve, t = self._model, motion.curve, expression(self._model.time)
        rows, (first, last) = [], curve.window
        for i, y in enumerate(model.outputs):
            formula = None if motion.clock or len(curve.breaks()) > 2 else curve.exact(i, 0, t, False)
            short = formula is not None and len(str(formula)) < _PRINTED_SIZE
            right = f"= {latex(formula)}" if short else r"\text{: see output\_expressions()}"
            rows.append(f"{latex(expression(y))} &{right}")
        rows.append(rf"&\text{{for }} {latex(first)} \le {latex(t)} \le {latex(last)}")
        return stacked(rows)

    def flat_output(self) -> object:
        """Return the flat output that this was planned with, or ``None`` if there was none or several."""
        return self._model.owner if self._model.outputs else None

    def is_exact(self) -> bool:
        r"""
        Return ``True`` if flat outputs make this trajectory, and ``False`` if it is a numerical solution.

        EXAMPLES:

        A pendulum on a cart is not flat::

            sage: from sage_flatness import *
            sage: p, v, phi, w, a = var("p v phi w a")
            sage: cart = NonlinearSystem([v, a, w, sin(phi) - a*cos(phi)], [p, v, phi, w], [a])
            sage: swing = cart.point_to_point([0, 0, pi, 0], [0, 0, 0, 0], (0, 8), [0], [0]); swing
            Numerical trajectory on [0, 8] with states p, v, phi, w and inputs a; its defect is ...
            sage: swing.is_exact(), swing.defect() < 1e-6
            (False, True)
        """
        return self._motion.is_exact

    def defect(self) -> float:
        r"""
        Return how far the signals miss the equations of the system.

        This is the largest gap between a state and the integral of its rate, relative to the range of that
        state plus the distance that it travels.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: models.unicycle().point_to_point([0, 0, 0], [4, 1, 0], (0, 5)).defect() < 1e-11
            True
        """
        return defect(self._motion)

    def pieces(self) -> list[Trajectory]:
        r"""
        Return the trajectories of which this is joined. Each has one flat output and one curve of it.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: back = models.unicycle().point_to_point([0, 0, 0], [1, 1, 0], (0, 4), [1, 0], [-1, 0])
            sage: [float(sgn(piece.inputs(sum(piece.interval())/2)[0])) for piece in back.pieces()]
            [1.0, -1.0]
        """
        if not isinstance(motion := self._motion, JoinedMotion):
            return [self]
        return [Trajectory(Plan(piece, piece.curve.window)) for piece in motion.pieces]

    def interval(self) -> tuple[Exact, ...]:
        """Return the interval that was asked for."""
        return tuple(self.plan.interval)

    def start(self) -> float:
        r"""
        Return the time from which the input must act. Predictions make it earlier than the interval.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[2])
            sage: LinearSystem([[D + 2]], [[delta]]).flat_output().transition([0], [1], (0, 5)).start()
            -2.0
        """
        return self.plan.start

    def end(self) -> float:
        """Return the end of the interval, or the later time when the delayed terms of a transition end."""
        return self.plan.end

    def outputs(self, times: object) -> Floats:
        """Return the flat output at some times, as an array with a row for each component."""
        return self.plan.sample(self._model.outputs, times)

    def states(self, times: object) -> Floats:
        """Return the states at some times, as an array with a row for each."""
        return self.plan.sample(self._model.states, times)

    def inputs(self, times: object) -> Floats:
        """Return the inputs at some times, as an array with a row for each."""
        return self.plan.sample(self._model.inputs, times)

    def evaluate(self, signals: object, times: object) -> Floats:
        r"""
        Return the values of named signals, of their derivatives, or of expressions in them.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, 1]).flat_output()
            sage: F.transition([0], [1], (0, 1)).evaluate(["y1'", var("x1")^2], [0.5]).tolist()
            [[1.875], [0.25]]
        """
        return self.plan.sample(self.plan.quantities(signals), times)

    def cost(self, integrand: object) -> float:
        r"""
        Return the integral of an expression in the signals, or of a function of ``(x, u)``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0]], [1]).flat_output()
            sage: round(F.transition([0], [1], (0, 1)).cost(var("u1")^2), 9)
            1.2
        """
        cost = Cost(self._model, self._motion.values, integrand)
        times, weights = gauss_rule(panels(self._motion.start, self._motion.end, self._motion.breaks(), 200))
        return float(cost.integrand(self.plan.sample(cost.rows, times)) @ weights)

    def output_expressions(self) -> list[Expression]:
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

    def state_expressions(self) -> list[Expression]:
        """Return the states as exact expressions in time. Pieces and delays bring in ``unit_step``."""
        return self._motion.exact(self._model.states)

    def input_expressions(self) -> list[Expression]:
        """Return the inputs as exact expressions in time. Pieces and delays bring in ``unit_step``."""
        return self._motion.exact(self._model.inputs)

    def coefficients(self) -> list[list[Exact]]:
        r"""
        Return the coefficients of each output in its basis. By default they are control points.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0]], [1]).flat_output()
            sage: F.transition([0], [1], (0, 1)).coefficients()
            [[0, 0, 1, 1]]
        """
        if not isinstance(self._motion, FlatMotion):
            raise RequestError("this trajectory is numerical or joined, so it has no one basis: see pieces()")
        if not isinstance(curve := self._motion.curve, SplineCurve):
            raise RequestError("this trajectory follows a formula, so it has no basis")
        return [basis._coefficients(points) for basis, points in zip(curve.bases, curve.points)]

    def simulate(
        self,
        x0: object = None,
        values: object = None,
        controller: object = None,
        until: object = None,
        **options: object,
    ) -> Simulation:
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
        return simulate(self, x0, values, controller, until, options)

    def tracking_controller(self, poles: object) -> TrackingController:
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
        return TrackingController(self, poles)

    def plot(self, signals: object = None, times: object = None, **options: object) -> Graphics:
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
        return over_time(self.plan, None, signals, times, options)

    def parametric_plot(self, horizontal: object, vertical: object, **options: object) -> Graphics:
        r"""
        Return a plot of one signal, or expression in the signals, against another.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: traj = LinearSystem.from_state_space([[0]], [1]).flat_output().transition([0], [1], (0, 1))
            sage: traj.parametric_plot("x1", "u1")
            Graphics object consisting of 2 graphics primitives
        """
        return against(self.plan, None, (horizontal, vertical), options)

    def plot_path(self, body: object = None, poses: int = 9, **options: object) -> Graphics:
        r"""
        Return the path in the plane, to scale, with a vehicle or a crane drawn at equal steps of time.

        ``body`` is a list of points, each a pair of expressions in the signals. They are joined by lines, and
        each leaves a track. By default the first two states are a position; a vehicle gets its heading, and
        a line to the axle that it tows.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: crane = models.planar_crane(g=9.81)
            sage: move = crane.point_to_point([0, 2, 0, 0, 0, 0], [3, 1, 0, 0, 0, 0], (0, 3))
            sage: x, r, phi = crane.states()[:3]
            sage: move.plot_path([(x, 0), (x + r*sin(phi), -r*cos(phi))], poses=5)
            Graphics object consisting of 12 graphics primitives
        """
        scene = Scene(self.plan, body, options)
        return scene.drawn(shown := scene.poses(poses), shown)

    def animate(self, body: object = None, frames: int = 40, **options: object) -> Film:
        r"""
        Return an animation of :meth:`plot_path`, which a notebook plays and ``save`` writes as a GIF.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: models.unicycle().point_to_point([0, 0, 0], [4, 1, 0], (0, 5)).animate(frames=12)
            Animation with 12 frames
        """
        from ..interop.films import Film

        scene = Scene(self.plan, body, options)
        poses = scene.poses(frames)
        return Film([scene.drawn(pose[None], poses) for pose in poses])

    def to_csv(self, path: str | os.PathLike[str] | TextIO, times: object = None) -> None:
        r"""
        Write a table with the time, the outputs, the states and the inputs, by default at 1001 times.

        ``path`` is the name of a file, or a stream that is open for text.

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
        at = (
            self._motion.evenly(self.start(), self.end(), None)
            if times is None
            else floats(times, "times").ravel()
        )
        names = [model.time.datum, *model.labels(model.signals)]
        write_csv(path, names, np.vstack([at, self.plan.sample(model.signals, at)]))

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
        return source(self._motion, name, self.end())
