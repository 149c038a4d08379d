r"""
Planning with a flat output

These methods are the same for linear and nonlinear flat outputs, and each returns a
:class:`~sage_flatness.planning.trajectory.Trajectory`. They share some arguments:

- ``values`` -- a dictionary that gives numbers to parameters and delays, and to each arbitrary function
  an expression, a spline of SciPy, or a Python function of one number
- ``basis`` -- a polynomial, Bezier or B-spline basis, or a list with one for each output. By
  default, the polynomials of least degree, or B-splines of that degree if there is a cost or a bound.
- ``cost`` -- the integrand to minimise: an expression in time and the signals, or a function of ``(x, u)``
- ``bounds`` -- a dictionary from signals, or expressions in them, to ``(low, high)``; ``None`` is no limit
- ``smoothness`` -- how many derivatives of the inputs are continuous, besides the inputs themselves
- ``x0`` -- for a nonlinear system, a state near the start, which picks the branch and the turns of angles

A signal is written as ``x1(t)``, as the plain symbol ``x1``, or as the text ``"x1"``.
"""

from __future__ import annotations

from ..core.builds import cached_property
from ..core.messages import warn
from ..core.threads import serial
from ..errors import PlanningError
from .control_export import as_flat_system
from .errors import GrowthWarning, RequestError, SingularityError
from .motion.flat_model import FlatModel
from .motion.plan import Plan
from .motion.tabulated import check_characteristics
from .optimise import waypoints as planner
from .optimise.delayed_ends import delayed_plan
from .optimise.ends import read_ends
from .optimise.linear_ends import linear_plan
from .optimise.nonlinear_ends import NonlinearEnds
from .optimise.request import Goals, Request
from .optimise.shortest import shortest_transition
from .parametrisation import Parametrisation
from .trajectory import Trajectory

_ELSEWHERE = "The system's own point_to_point also tries other flat outputs, several pieces and collocation"


def finished(goals: Goals | Request, plan: Plan) -> Trajectory:
    """Check a plan independently of how it was made, and say what the user should know of it."""
    goals.bounds.check(plan)
    check_characteristics(plan.motion)
    goals.values.warn_of_unused()
    if names := plan.motion.growing():
        warn(
            f"the series of delays in {', '.join(names)} grows without bound, "
            "so this plan can be followed for a limited time only",
            GrowthWarning,
        )
    return Trajectory(plan)


@serial
class Plannable:
    r"""
    The methods by which a flat output plans trajectories.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: F = LinearSystem.from_state_space([[0]], [1]).flat_output()
        sage: F.transition([0], [1], (0, 1)).input_expressions()
        [-6*t^2 + 6*t]
    """

    def _for_planning(self) -> Parametrisation:
        raise NotImplementedError

    @cached_property
    def _model(self) -> FlatModel:
        return FlatModel(self, self._for_planning())

    def _with_formulas(self) -> Plannable:
        """Return a flat output of the same system that has formulas for the states."""
        return self

    def follow(self, y: object, interval: object, values: object = None, x0: object = None) -> Trajectory:
        r"""
        Return the trajectory on which the flat output is a list of expressions in time.

        The expressions hold outside the interval too, where delays and predictions need them. If a series
        of delays occurs, the output is constant before the interval, and must leave that value smoothly.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D, delta> = OperatorRing(t, delays=[2])
            sage: F = LinearSystem([[D + 2]], [[delta]]).flat_output()
            sage: F.follow([sin(t)], (0, 5)).input_expressions()
            [cos(t + 2) + 2*sin(t + 2)]
        """
        request = Request(self._model, Goals.read(self._model, values))
        return finished(request, planner.follow(request, y, interval, x0))

    def transition(
        self,
        y0: object,
        y1: object,
        interval: object,
        values: object = None,
        basis: object = None,
        cost: object = None,
        bounds: object = None,
        smoothness: int = 0,
        x0: object = None,
    ) -> Trajectory:
        r"""
        Return a trajectory on which the flat output goes from rest at ``y0`` to rest at ``y1``.

        A system without drift, such as a car, goes along the straight line, and stands still at both ends.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, 1]).flat_output()
            sage: F.transition([0], [1], (0, 1)).output_expressions()
            [6*t^5 - 15*t^4 + 10*t^3]
            sage: F.transition([0], [1], (0, 1), smoothness=1).output_expressions()
            [-20*t^7 + 70*t^6 - 84*t^5 + 35*t^4]
        """
        request = Request(self._model, Goals.read(self._model, values, cost, bounds), basis)
        return finished(request, planner.transition(request, y0, y1, interval, smoothness, x0))

    def point_to_point(
        self,
        x0: object,
        xf: object,
        interval: object,
        u0: object = None,
        uf: object = None,
        values: object = None,
        basis: object = None,
        cost: object = None,
        bounds: object = None,
    ) -> Trajectory:
        r"""
        Return a trajectory from the state ``x0`` to the state ``xf``, with the inputs ``u0`` and ``uf``.

        An input that is not given is the one that holds a state of rest; a car gets the mean speed of the
        move. A cost or a bound may change it. With delays in the formulas for the states, both states must
        be states of rest, and ``u0`` and ``uf`` are the inputs that hold them.

        The plan is one piece, of this flat output. The method of the same name of the system does more.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, 1]).flat_output()
            sage: F.point_to_point([0, 1], [1, 0], (0, 1)).output_expressions()
            [3*t^5 - 7*t^4 + 4*t^3 + t]
            sage: u1 = var("u1")
            sage: round(F.point_to_point([0, 0], [1, 0], (0, 1), cost=u1^2).cost(u1^2), 5)
            12.0
        """
        model = self._with_formulas()._model
        request = Request(model, Goals.read(model, values, cost, bounds), basis)
        ends = read_ends(model, request.values, interval, (x0, xf), (u0, uf))
        try:
            if model.is_explicit:
                motion = (linear_plan if model.is_linear else delayed_plan)(request, ends)
            else:
                motion = NonlinearEnds(request, ends).plan()
        except PlanningError as error:
            if isinstance(error, SingularityError) or not (
                model.is_explicit or isinstance(error, RequestError)
            ):
                error.args = (f"{error}. {_ELSEWHERE}",)
            raise
        return finished(request, Plan(motion, [end.time for end in ends]))

    def waypoints(
        self,
        points: object,
        times: object,
        values: object = None,
        basis: object = None,
        cost: object = None,
        bounds: object = None,
        smoothness: int = 0,
        x0: object = None,
        rest: bool = True,
    ) -> Trajectory:
        r"""
        Return the smoothest trajectory on which the flat output passes given points at given times.

        It is at rest at the first and the last, unless ``rest`` is false.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, 1]).flat_output()
            sage: F.waypoints([[0], [2], [1]], [0, 1, 3]).outputs([0, 1, 3]).round(12).tolist()
            [[0.0, 2.0, 1.0]]
        """
        request = Request(self._model, Goals.read(self._model, values, cost, bounds), basis)
        return finished(request, planner.waypoints(request, points, times, rest, smoothness, x0))

    def shortest_transition(
        self,
        y0: object,
        y1: object,
        bounds: object,
        start: object = 0,
        values: object = None,
        basis: object = None,
        smoothness: int = 0,
        x0: object = None,
    ) -> Trajectory:
        r"""
        Return the shortest :meth:`transition` from the time ``start`` on that keeps some bounds.

        Shape and duration are optimised together, so the inputs are nearly bang-bang. The smoothest shape is
        kept instead if a nonlinear system has an input with no bound or has no drift, and with delays or
        varying coefficients. ``basis=BezierBasis(2*r + 1)`` keeps it anyway, for an output of order r.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0]], [1]).flat_output()
            sage: round(F.shortest_transition([0], [2], {"u1": (-1, 1)}).end(), 2)
            2.0
            sage: F.shortest_transition([0], [2], {"u1": (-1, 1)}, basis=BezierBasis(3)).interval()
            (0, 3)
        """
        request = Request(self._model, Goals.read(self._model, values, None, bounds), basis)
        return finished(request, shortest_transition(request, y0, y1, start, smoothness, x0))

    def to_control(self, values: object = None, branch: int = 0) -> object:
        r"""
        Return a ``FlatSystem`` of python-control, with its dynamics and both maps.

        The system must be constant in time and free of delays. Its ``params`` are the values, by name.
        python-control evaluates the reverse map one point at a time, so its angles stay within one turn.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: F = LinearSystem.from_state_space([[0, 1], [-1, 0]], [0, 1]).flat_output()
            sage: F.to_control().forward([1, 2], [4])[0].tolist()  # optional - control
            [1.0, 2.0, 3.0]
        """
        (given := self._model.values(values)).warn_of_unused()
        return as_flat_system(self._model, given, branch)
