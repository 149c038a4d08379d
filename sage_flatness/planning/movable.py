r"""
Moves

A system has many flat outputs, each singular somewhere else, so a move chooses its own. Linear and nonlinear
systems have the same method for it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from sage.structure.element import Expression

from ..core.builds import cached_property
from ..core.threads import serial
from ..core.time_limits import checked_timeout
from ..errors import PlanningError
from .errors import RequestError
from .motion.base import Motion
from .motion.model import Model
from .motion.plan import Plan
from .optimise.delayed_ends import delayed_plan, retimed_move
from .optimise.effort import search_seconds
from .optimise.ends import End, read_ends
from .optimise.linear_ends import linear_move
from .optimise.moves import Move
from .optimise.numerics import Numerics
from .optimise.request import Goals, Request
from .parametrisation import Dynamics
from .plannable import Plannable, finished
from .trajectory import Trajectory

_NO_OUTPUT = "no flat output was found (flat_output() says why), and collocation takes no such delays"


@serial
class Movable:
    r"""
    The method by which a system plans a move.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.unicycle().point_to_point([0, 0, 0], [4, 1, 0], (0, 5))
        Trajectory on [0, 5] with outputs y1, y2, states x, y, theta and inputs v, omega
    """

    def _dynamics(self) -> Dynamics:
        raise NotImplementedError

    def _flat_outputs(self, seconds: float) -> Iterator[Plannable]:
        """Yield the same flat outputs at each call, the usual one first, which may take some seconds."""
        raise NotImplementedError

    @cached_property
    def _model(self) -> Model:
        return Model(self, self._dynamics())

    def _without_delays(self) -> tuple[Movable, dict[str, Expression]] | None:
        """Return a system without delays whose signals are these, each later by its lead, if there is one."""
        return None

    def _delayed_motion(self, goals: Goals, ends: list[End], outputs: Iterator[Plannable]) -> Motion:
        if found := self._without_delays():
            plain, leads = (
                found[0],
                {name: goals.values.constant(x, "a delay") for name, x in found[1].items()},
            )
            if motion := retimed_move(self._model, plain._model, leads, goals, ends, plain._motion):
                return motion
        failures = []
        for output in outputs:
            goals.effort.note("trying a flat output")
            try:
                return delayed_plan(Request(output._model, goals), ends)
            except PlanningError as error:
                failures.append(error)
        raise next(iter(failures), PlanningError(_NO_OUTPUT))

    def _motion(self, goals: Goals, ends: list[End]) -> Motion:
        model, outputs = self._model, self._flat_outputs(search_seconds(goals.effort.seconds))
        if model.has_delays:
            return self._delayed_motion(goals, ends, outputs)
        if not model.is_linear:
            return Move(model, goals, ends, (x._model for x in outputs)).motion()
        failure = None
        for output in islice(outputs, 1):
            try:
                return linear_move(output._with_formulas()._model, goals, ends)
            except RequestError:
                raise
            except PlanningError as error:
                failure = error
        try:
            return Numerics(model, goals, ends).solution()
        except PlanningError as error:
            raise failure or error from None

    def point_to_point(
        self,
        x0: object,
        xf: object,
        interval: object,
        u0: object = None,
        uf: object = None,
        values: object = None,
        bounds: object = None,
        cost: object = None,
        waypoints: object = None,
        timeout: float | None = 60,
    ) -> Trajectory:
        r"""
        Return a trajectory from the state ``x0`` to the state ``xf``, by whichever method serves.

        The plan is exact if flat outputs are found that make it, in one piece or in several. Otherwise it is
        numerical, and says so. Raise :class:`~sage_flatness.errors.PlanningError` if no plan is found.

        INPUT:

        - ``interval`` -- a pair ``(t0, t1)``
        - ``u0``, ``uf`` -- the inputs at the ends; by default they are free
        - ``values`` -- a dictionary that gives numbers to parameters, and to arbitrary functions expressions,
          splines or Python functions
        - ``bounds`` -- a dictionary from states, inputs, or expressions in them, to ``(low, high)``
        - ``cost`` -- the integrand to minimise: an expression in the signals, or a function of ``(x, u)``
        - ``waypoints`` -- a dictionary from times to dictionaries from signals to their values then
        - ``timeout`` -- seconds, or ``None`` for no limit

        EXAMPLES:

        A robot turns on the spot, where its position is no help::

            sage: from sage_flatness import *
            sage: robot = models.unicycle()
            sage: turn = robot.point_to_point([0, 0, 0], [0, 0, pi/2], (0, 5), [0, 0], [0, 0])
            sage: turn.is_exact(), turn.flat_output().expressions()[1]
            (True, theta(t))

        It goes round a pillar, and is at a door after seven seconds::

            sage: x, y = var("x y")
            sage: tour = robot.point_to_point([0, 0, 0], [10, 0, 0], (0, 10),
            ....:     bounds={(x - 3)^2 + y^2: (1, None)}, waypoints={7: {x: 7, y: -1}})
            sage: tour.states(7)[:2].round(6).tolist()
            [7.0, -1.0]
        """
        goals = Goals.read(self._model, values, cost, bounds, waypoints, checked_timeout(timeout))
        ends = read_ends(self._model, goals.values, interval, (x0, xf), (u0, uf))
        goals.bounds.check_ends(self._model, ends)
        with goals.effort.spent():
            return finished(goals, Plan(self._motion(goals, ends), [end.time for end in ends]))
