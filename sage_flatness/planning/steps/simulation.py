"""Simulations in discrete time: the user's own equations, step by step."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...core.progress import Progress
from ...core.threads import serial
from ...errors import PlanningError
from ...storage import Stored, stored_as
from ..errors import RequestError
from ..graph import Node
from ..motion.guards import require_finite
from ..motion.plan import Planned
from ..program import Program
from ..simulate.simulation import Simulation, read_controller
from ..values import floats
from .model import Stencil, StepTable
from .motion import StepMotion, whole_steps
from .requests import STEPS, read_step


def simulate(trajectory: Planned, x0: object, changes: object, controller: object, until: object) -> Floats:
    """Return a table of the states and inputs."""
    plan = trajectory.plan
    model, first = plan.model, int(plan.start)
    values = plan.values.updated(changes, plan.values.open_names(model.source.parameters()))
    if (last := int(plan.end) if until is None else read_step(values, until)) <= first:
        raise RequestError(f"the simulation starts at {first}, so it cannot end at {until}")
    STEPS.check(last - first)
    plant, steps, columns = model.plant(values), np.arange(first, last + 1), []
    following = Program(plant.rates, [model.time, *model.states, *model.inputs])
    feedback = read_controller(controller, model, plant)
    planned = plan.sample(model.inputs, steps[: 0 if feedback else None])
    own, state = np.zeros(feedback.size if feedback else 0), plan.sample(model.states, first)
    if x0 is not None:
        state = np.array(model.state(x0, values))
    with Progress("Simulating") as progress:
        for j, k in enumerate(steps.tolist()):
            progress(f"step {k}")
            if not np.isfinite(state).all():
                raise PlanningError(f"the simulated state has no finite real value at step {k}")
            inputs, own = feedback(k, state, own, state.copy) if feedback else (planned[:, j], own)
            columns.append(np.concatenate([state, inputs]))
            state = following.at([k, *columns[-1]])
    return np.array(columns).T


class _Recording:
    """The flat output of a run is known where it reads no step outside the run."""

    def __init__(self, planned: StepMotion, table: StepTable) -> None:
        self._planned, self.table = planned, table
        self.start: float = table.first
        self.end: float = table.last

    def _stencil(self, formulas: Sequence[Node]) -> Stencil:
        return Stencil(self._planned.model, self._planned.values, formulas)

    def knows(self, formulas: Sequence[Node]) -> bool:
        return (stencil := self._stencil(formulas)).before == stencil.after

    def sample(self, formulas: Sequence[Node], times: object) -> Floats:
        steps, stencil = whole_steps((given := floats(times, "times")).ravel()), self._stencil(formulas)
        if not np.isin(steps, known := stencil.within(self.table.first, self.table.last)).all():
            raise RequestError(
                f"the simulation knows this from step {known[0]} to {known[-1]} only"
                if len(known)
                else "the simulation is too short to know this"
            )
        rows = require_finite(stencil(self.table, steps), given.ravel(), self._planned.model.labels(formulas))
        return rows.reshape(len(rows), *given.shape)


@serial
class DiscreteSimulation(Simulation):
    r"""
    The result of :meth:`~sage_flatness.planning.steps.trajectory.DiscreteTrajectory.simulate`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: x, u = var("x u")
        sage: plan = DiscreteSystem([x/2 + u], [x], [u]).point_to_point([0], [0], 3)
        sage: run = plan.simulate(x0=[1]); run
        Simulation on [0, 3]: the largest deviation from the plan is 1, in x at time 0
        sage: run.states([0, 1, 2]).round(9).tolist()
        [[1.0, 0.5, 0.25]]
    """

    def __init__(self, trajectory: Planned, rows: Floats | list[list[float]]) -> None:
        self._trajectory, self._plan, self._model = trajectory, trajectory.plan, trajectory.plan.model
        motion = self._plan.motion
        assert isinstance(motion, StepMotion)
        self._table = StepTable(motion.start, np.array(rows, float))
        self._run = _Recording(motion, self._table)

    def __reduce__(self) -> Stored:
        constructor, arguments = stored_as(DiscreteSimulation, self._trajectory)
        return constructor, (*arguments, self._table.rows.tolist())

    @cached_property
    def _times(self) -> Floats:
        return np.arange(self.start(), min(self.end(), self._plan.motion.span()[1]) + 1.0)

    @cached_property
    def _worst(self) -> tuple[float, float, int]:
        gaps = np.abs(self.states(self._times) - self._plan.sample(self._model.states, self._times))
        row, column = np.unravel_index(gaps.argmax(), gaps.shape)
        return float(gaps.max()), float(self._times[column]), int(row)
