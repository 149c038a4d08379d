r"""
Simulations

A simulation integrates the equations that the user typed. It does not use the parametrisation, so it is a
check on the plan as well as a way to try wrong starts, wrong parameters and controllers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from sage.plot.graphics import Graphics
from sage.structure.sage_object import SageObject

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...core.threads import serial
from ...errors import InputTypeError
from ...storage import Immutable, Stored, stored_as
from ..curves.chebyshev import Table
from ..curves.scanning import grid, peaks
from ..errors import RequestError
from ..graph import Node, substitute, variables
from ..motion.guards import require_finite
from ..motion.model import Model
from ..motion.pictures import Recording, against, over_time
from ..motion.plan import Plan, Planned
from ..plant import Plant
from ..program import Program
from ..values import check_arguments, floats
from .integration import Feedback, Integration, OutOfReach
from .tracking import TrackingController


class _FunctionFeedback(Feedback):
    def __init__(self, function: Callable[[float, Floats], object], names: Sequence[str]) -> None:
        check_arguments(function, "a controller", "t, x")
        self._function, self._names = function, names

    def __call__(
        self, time: float, memory: Floats, own: Floats, states: Callable[[], Floats]
    ) -> tuple[Floats, Floats]:
        found = self._function(time, x := states())
        try:
            inputs = floats(found, "the controller's input").ravel()
        except RequestError as error:  # the state may be that of a trial step which is too long
            raise OutOfReach(f"at time {time:.6g} and the state {x.tolist()}, {error}") from None
        if len(inputs) != len(self._names):
            raise RequestError(
                f"a controller must return one entry for each of {', '.join(self._names)}, not {found}"
            )
        return inputs, np.zeros(0)


def read_controller(controller: object, model: Model, plant: Plant) -> Feedback | None:
    if isinstance(controller, TrackingController):
        return controller._feedback(model, plant)
    if callable(controller):
        return _FunctionFeedback(controller, model.input_labels)
    if controller is not None:
        raise InputTypeError(
            f"a controller is a tracking_controller() or a function of (t, x), not {controller!r}"
        )
    return None


def simulate(
    trajectory: Planned,
    x0: object,
    changes: object,
    controller: object,
    until: object,
    options: dict[str, object],
) -> Simulation:
    plan = trajectory.plan
    model, nominal = plan.model, plan.values
    if unknown := sorted(set(options) - {"method", "rtol", "atol", "max_step"}):
        raise InputTypeError(f"simulate() has no option {', '.join(unknown)}")
    values = nominal.updated(changes, nominal.open_names(model.source.parameters()))
    last = plan.end if until is None else float(values.constant(until, "the end of a simulation"))
    if last <= plan.start:
        raise RequestError(f"the simulation starts at {plan.start:.6g}, so it cannot end at {until}")
    plant = model.plant(values)
    feedback = read_controller(controller, model, plant)
    start = model.state(x0, values)
    integration = Integration(plan, plant, feedback, last)
    record = integration.run(integration.initial(start), options)
    return Simulation(trajectory, record.breaks, record.series)


class _Recording:
    """The simulated states and inputs, and the formulas that follow from them."""

    def __init__(self, plan: Plan, table: Table) -> None:
        self._plan, self.table, self.start, self.end = plan, table, table.breaks[0], table.breaks[-1]
        self._known = [plan.model.time, *plan.model.states, *plan.model.inputs]

    def _recorded(self, formulas: Sequence[Node]) -> list[Node]:
        model, values = self._plan.model, self._plan.values
        return substitute(
            formulas, dict(zip(model.outputs, values.bind(model.measured_outputs(values) or [])))
        )

    def knows(self, formulas: Sequence[Node]) -> bool:
        return set(variables(self._recorded(formulas))) <= set(self._known)

    def sample(self, formulas: Sequence[Node], times: object) -> Floats:
        flat, slack = (given := floats(times, "times")).ravel(), 1e-9 * (self.end - self.start)
        if not self.knows(formulas):
            raise RequestError(
                "a simulation knows only the present states and inputs, and what follows from them"
            )
        if ((flat < self.start - slack) | (flat > self.end + slack)).any():
            raise RequestError(f"the simulation runs from {self.start:.6g} to {self.end:.6g} only")
        rows = Program(self._recorded(formulas), self._known)([flat, *self.table(flat)])
        return require_finite(rows, flat, self._plan.model.labels(formulas)).reshape(len(rows), *given.shape)


@serial
class Simulation(Immutable, SageObject):
    r"""
    The states and inputs that :meth:`~sage_flatness.planning.trajectory.Trajectory.simulate` found.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: traj = LinearSystem.from_state_space([[0]], [1]).flat_output().transition([0], [2], (0, 1))
        sage: run = traj.simulate(x0=[0.5])
        sage: [f([0, 1]).round(9).tolist() for f in (run.outputs, run.states)]
        [[[0.5, 2.5]], [[0.5, 2.5]]]
        sage: run.inputs(0.5).round(9).tolist()
        [3.0]
        sage: round(run.deviation(), 9), round(run.deviation(relative=True), 9)
        (0.5, 0.25)
        sage: run.start(), run.end(), run.trajectory() is traj
        (0.0, 1.0, True)
        sage: run.plot(), run.parametric_plot("x1", "u1")
        (Graphics Array of size 3 x 1, Graphics object consisting of 3 graphics primitives)
    """

    def __init__(self, trajectory: Planned, breaks: Sequence[float], series: Sequence[Floats]) -> None:
        self._trajectory, self._plan, self._model = trajectory, trajectory.plan, trajectory.plan.model
        self._fitted = Table(breaks, series)
        self._run: Recording = _Recording(self._plan, self._fitted)

    def __reduce__(self) -> Stored:
        constructor, arguments = stored_as(Simulation, self._trajectory)
        return constructor, (*arguments, self._fitted.breaks, [x.tolist() for x in self._fitted.series])

    def _repr_(self) -> str:
        size, time, row = self._worst
        return (
            f"Simulation on [{self.start():.6g}, {self.end():.6g}]: the largest deviation from the plan is "
            f"{size:.3g}, in {self._model.label(self._model.states[row])} at time {time:.4g}"
        )

    def _latex_(self) -> str:
        digits, _, power = f"{self.deviation():.2e}".partition("e")
        return (
            rf"\max_{{{self.start():.6g} \le t \le {self.end():.6g}}} "
            rf"\|x(t) - x_\text{{plan}}(t)\|_\infty = {digits} \cdot 10^{{{int(power)}}}"
        )

    def trajectory(self) -> Planned:
        """Return the plan."""
        return self._trajectory

    def start(self) -> float:
        """Return the first time."""
        return self._run.start

    def end(self) -> float:
        """Return the last time."""
        return self._run.end

    def outputs(self, times: object) -> Floats:
        """Return the flat output at some times, if it is a function of the present states and inputs."""
        return self._run.sample(self._model.outputs, times)

    def states(self, times: object) -> Floats:
        """Return the states at some times, as an array with a row for each."""
        return self._run.sample(self._model.states, times)

    def inputs(self, times: object) -> Floats:
        """Return the inputs that were applied, as an array with a row for each."""
        return self._run.sample(self._model.inputs, times)

    @cached_property
    def _times(self) -> Floats:
        return grid(self.start(), self.end(), self._fitted.breaks)

    @cached_property
    def _worst(self) -> tuple[float, float, int]:
        return peaks(
            lambda t: np.abs(self.states(t) - self._plan.sample(self._model.states, t)), self._times
        )[0]

    def deviation(self, relative: bool = False) -> float:
        """Return the largest difference of a state from the plan, or its ratio to the largest state."""
        size = float(np.abs(self._plan.sample(self._model.states, self._times)).max()) if relative else 1.0
        return self._worst[0] / (size or 1.0)

    def plot(self, signals: object = None, times: object = None, **options: object) -> Graphics:
        """Return the plot of the plan, with the simulated signals dashed over it."""
        return over_time(self._plan, self._run, signals, times, options)

    def parametric_plot(self, horizontal: object, vertical: object, **options: object) -> Graphics:
        """Return a plot of one signal against another, for the plan and, dashed, for the simulation."""
        return against(self._plan, self._run, (horizontal, vertical), options)
