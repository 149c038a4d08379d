r"""
Planning in discrete time

The methods are those of continuous time, with steps in the place of times: ``interval`` is a number of steps
from 0 on, or a pair of the first and the last step. Each returns a
:class:`~sage_flatness.planning.steps.trajectory.DiscreteTrajectory`, which is exact up to rounding.

- ``values`` -- a dictionary that gives numbers to parameters, and to each arbitrary function an
  expression, a spline of SciPy, or a Python function of one number
- ``bounds`` -- a dictionary from signals, or expressions such as ``u(k + 1) - u(k)``, to ``(low, high)``
- ``cost`` -- an expression in the signals, whose sum over the steps is to be least
- ``timeout`` -- seconds, or ``None`` for no limit
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.builds import cached_property
from ...core.threads import serial
from ...core.time_limits import checked_timeout
from ..graph import Node
from ..motion.guards import require_finite
from ..motion.tabulated import check_characteristics
from ..optimise.effort import search_seconds
from ..optimise.ends import read_ends
from ..optimise.request import Goals
from ..program import Program
from .following import following, transition
from .model import Recurrence, StepModel
from .motion import StepMotion
from .moves import StepMove
from .requests import read_goals, read_span
from .trajectory import DiscreteTrajectory

_SECONDS = 60


def _finished(motion: StepMotion) -> DiscreteTrajectory:
    check_characteristics(motion)
    motion.values.warn_of_unused()
    return DiscreteTrajectory(motion)


@serial
class DiscreteMovable:
    r"""
    The method by which a system in discrete time, or its flat output, plans a move.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.unicycle().discretize(0.1).point_to_point([0, 0, 0], [4, 1, 0], 50)
        Trajectory on the steps 0 to 50 with outputs y1, y2, states x, y, theta and inputs v, omega
    """

    def _recurrence(self) -> Recurrence:
        raise NotImplementedError

    def _planner(self, seconds: float) -> DiscreteMovable:
        """Return a flat output, if one is found in some seconds."""
        return self

    @cached_property
    def _model(self) -> StepModel:
        return StepModel(self, self._recurrence())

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
        timeout: float | None = _SECONDS,
    ) -> DiscreteTrajectory:
        r"""
        Return a trajectory from the state ``x0`` to the state ``xf``. The system need not be flat.

        By default the inputs change as little as they can, from those that hold ``x0`` to those that hold
        ``xf``. ``u0`` and ``uf`` are the inputs at the first and the last step. ``waypoints`` is a dictionary
        from steps to dictionaries from signals to their values then.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: p, v, u = var("p v u"); S = DiscreteSystem([p + v, v + u], [p, v], [u])
            sage: plan = S.point_to_point([0, 0], [4, 0], 4, bounds={u: (-1, 1)})
            sage: plan.inputs([0, 1, 2, 3]).round(9).tolist()
            [[1.0, 1.0, -1.0, -1.0]]
            sage: S.point_to_point([0, 0], [4, 0], 1)
            Traceback (most recent call last):
            ...
            PlanningError: this move needs at least 2 steps, not 1
        """
        model = self._planner(search_seconds(checked_timeout(timeout)))._model
        goals = read_goals(model, values, cost, bounds, waypoints, timeout)
        span = read_span(goals.values, interval)
        ends = read_ends(model, goals.values, span, (x0, xf), (u0, uf))
        goals.bounds.check_ends(model, ends)
        with goals.effort.spent():
            return _finished(StepMove(model, goals, ends).motion())


@serial
class DiscretePlannable(DiscreteMovable):
    r"""
    The methods by which a flat output in discrete time plans trajectories.

    ``x0`` is a state near the start, which picks the branch and the turns of angles.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: x, u = var("x u"); F = DiscreteSystem([x + u], [x], [u]).flat_output()
        sage: F.transition([0], [10], 3).inputs([0, 1, 2, 3]).round(12).tolist()
        [[3.0, 4.0, 3.0, 0.0]]
    """

    def _state_near(self, goals: Goals, x0: object) -> Floats | None:
        return None if x0 is None else np.array(self._model.state(x0, goals.values))

    def _values_of(self, formula: Node, label: str, steps: Indices) -> Floats:
        times = steps.astype(float)
        return require_finite(Program([formula], [self._model.time])([times]), times, [label])[0]

    def follow(
        self,
        y: object,
        interval: object,
        values: object = None,
        x0: object = None,
        timeout: float | None = _SECONDS,
    ) -> DiscreteTrajectory:
        r"""
        Return the trajectory on which the flat output is a list of expressions in the step.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u, k = var("x u k"); F = DiscreteSystem([x + u], [x], [u]).flat_output()
            sage: F.follow([k^2], 3).inputs([0, 1, 2]).round(12).tolist()
            [[1.0, 3.0, 5.0]]
        """
        model = self._model
        goals, labels = read_goals(model, values, None, None, None, timeout), model.labels(model.outputs)
        formulas = model.output_formulas(y, goals.values)
        components = [partial(self._values_of, *pair) for pair in zip(formulas, labels)]
        span = read_span(goals.values, interval)
        with goals.effort.spent():
            return _finished(following(model, goals, components, span, self._state_near(goals, x0)))

    def transition(
        self,
        y0: object,
        y1: object,
        interval: object,
        values: object = None,
        cost: object = None,
        bounds: object = None,
        x0: object = None,
        timeout: float | None = _SECONDS,
    ) -> DiscreteTrajectory:
        r"""
        Return a trajectory on which the flat output goes from rest at ``y0`` to rest at ``y1``.

        The output is a polynomial in the step, unless a cost or a bound calls for another shape.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: p, v, u = var("p v u"); F = DiscreteSystem([p + v, v + u], [p, v], [u]).flat_output()
            sage: F.transition([0], [1], 3).states([0, 1, 2, 3]).round(12).tolist()
            [[0.0, 0.0, 0.5, 1.0], [0.0, 0.5, 0.5, 0.0]]
            sage: F.transition([0], [1], 1)
            Traceback (most recent call last):
            ...
            PlanningError: a transition of this flat output needs at least 2 steps, not 1
        """
        model = self._model
        goals, labels = read_goals(model, values, cost, bounds, None, timeout), model.labels(model.outputs)
        ends = [np.array(goals.values.floats(y, labels, name)) for y, name in ((y0, "y0"), (y1, "y1"))]
        span = read_span(goals.values, interval)
        with goals.effort.spent():
            return _finished(transition(model, goals, ends, span, self._state_near(goals, x0)))
