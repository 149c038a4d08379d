"""Trajectories in discrete time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.threads import serial
from ...storage import Stored, stored_as
from ..motion.plan import Plan
from ..optimise.objectives import Cost
from ..trajectory import Trajectory
from .model import StepTable
from .motion import StepMotion
from .simulation import DiscreteSimulation, simulate
from .tracking import DiscreteTrackingController


@serial
def stepped_v1(
    owner: Any, values: object, span: tuple[int, int], first: int, rows: list[list[float]]
) -> DiscreteTrajectory:
    """Return the trajectory of a table. Stored files name this function: keep it."""
    model = owner._model
    return DiscreteTrajectory(
        StepMotion(model, model.values(values), StepTable(first, np.array(rows)), *span)
    )


@serial
class DiscreteTrajectory(Trajectory):
    r"""
    A solution of a system in discrete time. It is a :class:`~sage_flatness.planning.trajectory.Trajectory`
    whose times are steps.

    The input at the last step no longer acts on the plan: it holds the last state, as far as one can.
    Plots show stems, and a table has a row for each step. A prime, as in ``"u'"``, is the difference to the
    next step.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: p, v, u = var("p v u")
        sage: plan = DiscreteSystem([p + v, v + u], [p, v], [u]).point_to_point([0, 0], [1, 0], 2); plan
        Trajectory on the steps 0 to 2 with outputs y1, states p, v and inputs u
        sage: plan.steps(), plan.inputs(plan.steps()).round(12).tolist()
        ([0, 1, 2], [[1.0, -1.0, 0.0]])
        sage: round(plan.cost(u^2), 12), plan.defect() < 1e-15, plan.simulate().deviation() < 1e-15
        (2.0, True, True)
    """

    _motion: StepMotion

    def __init__(self, motion: StepMotion) -> None:
        super().__init__(Plan(motion, [motion.start, motion.end]))

    def __reduce__(self) -> Stored:
        motion = self._motion
        constructor, arguments = stored_as(stepped_v1, self._model.owner, motion.values.stored())
        return constructor, (
            *arguments,
            (motion.start, motion.end),
            motion.table.first,
            motion.table.rows.tolist(),
        )

    def _repr_(self) -> str:
        signals = super()._repr_().partition(" with ")[2]
        return f"Trajectory on the steps {self._motion.start} to {self._motion.end} with {signals}"

    def steps(self) -> list[int]:
        """Return the steps, from the first to the last."""
        return list(range(self._motion.start, self._motion.end + 1))

    def defect(self) -> float:
        """Return the largest gap between a state and what the step before gives, relative to that state."""
        return self._motion.defect()

    def cost(self, integrand: object) -> float:
        """Return the sum of an expression, or of a function of ``(x, u)``, over all steps but the last."""
        cost = Cost(self._model, self._motion.values, integrand)
        return float(cost.integrand(self.plan.sample(cost.rows, self.steps()[:-1])).sum())

    def simulate(  # type: ignore[override]
        self, x0: object = None, values: object = None, controller: object = None, until: object = None
    ) -> DiscreteSimulation:
        r"""
        Iterate the equations of the system under the planned input, and compare with the plan.

        INPUT:

        - ``x0`` -- another state at the first step
        - ``values`` -- other values of parameters or functions, for the system but not the plan
        - ``controller`` -- a :meth:`tracking_controller`, or a function of ``(k, x)`` that gives the input
        - ``until`` -- another step to stop at

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u, b = var("x u b")
            sage: plan = DiscreteSystem([x + b*u], [x], [u]).point_to_point([0], [1], 4, values={b: 1})
            sage: plan.simulate(values={b: 1.1})
            Simulation on [0, 4]: the largest deviation from the plan is 0.1, in x at time 4
        """
        return DiscreteSimulation(self, simulate(self, x0, values, controller, until))

    def tracking_controller(self, poles: object) -> DiscreteTrackingController:
        r"""
        Return the feedback under which the error of the flat output decays with given poles.

        They lie inside the unit circle, and 0 is dead-beat. Each output needs as many as its order. Give one
        pole for all, one list for every output, a list for each output, or all poles in one list. Without a
        flat output, the feedback is linear, and small errors decay about as fast as the slowest pole.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: p, v, u = var("p v u")
            sage: S = DiscreteSystem([p + v, v + u - sin(p)], [p, v], [u])
            sage: plan = S.point_to_point([0, 0], [1, 0], 6)
            sage: run = plan.simulate(x0=[0.3, 0.1], controller=plan.tracking_controller(0))
            sage: bool(abs(run.states(2) - plan.states(2)).max() < 1e-12)
            True
        """
        return DiscreteTrackingController(self, poles)
