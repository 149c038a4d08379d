r"""
Simulations

A simulation integrates the equations that the user typed. It does not use the parametrisation, so it is a
check on the plan as well as a way to try wrong starts, wrong parameters and controllers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sage.structure.sage_object import SageObject

from ...core.builds import cached_property
from ...errors import InputTypeError
from ...storage import Immutable, stored_as
from ..errors import RequestError
from ..graph import Node, substitute, variables
from .integration import Feedback, Integration
from ..motion.base import require_finite
from ..program import Program
from ..curves.scanning import grid, peaks
from .chebyshev import Table
from .tracking import TrackingController
from ..trajectory import Trajectory, sample_times
from ..values import entries


class _FunctionFeedback(Feedback):
    def __init__(self, function: Any, names: Sequence[str]) -> None:
        self._function, self._names = function, names

    def __call__(self, time: float, memory: Any, own: Any, states: Any) -> tuple[Any, Any]:
        inputs = [float(u) for u in entries(self._function(time, states()))]
        if len(inputs) != len(self._names):
            raise RequestError(
                f"a controller must return one entry for each of {', '.join(self._names)}, not {len(inputs)}"
            )
        return inputs, ()


def simulate(
    trajectory: Trajectory, x0: Any, changes: Any, controller: Any, until: Any, options: dict[str, Any]
) -> Simulation:
    model, nominal = trajectory._model, trajectory._motion.values
    if unknown := sorted(set(options) - {"method", "rtol", "atol", "max_step"}):
        raise InputTypeError(f"simulate() has no option {', '.join(unknown)}")
    values = nominal.updated(changes, nominal.open_names(model.required()))
    last = trajectory.end() if until is None else float(values.constant(until, "the end of a simulation"))
    if last <= trajectory.start():
        raise RequestError(f"the simulation starts at {trajectory.start():.6g}, so it cannot end at {until}")
    plant = model.plant(values)
    feedback: Feedback | None = None
    if isinstance(controller, TrackingController):
        feedback = controller._feedback(model, plant)
    elif callable(controller):
        feedback = _FunctionFeedback(controller, model.labels(model.inputs))
    elif controller is not None:
        raise InputTypeError(
            f"a controller is a tracking_controller() or a function of (t, x), not {controller!r}"
        )
    start = None if x0 is None else [float(x) for x in values.vector(x0, model.labels(model.states), "x0")]
    integration = Integration(trajectory, plant, feedback, last)
    record = integration.run(integration.initial(start), options)
    return Simulation(trajectory, record.breaks, record.series)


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

    def __init__(self, trajectory: Trajectory, breaks: Sequence[float], series: Sequence[Any]) -> None:
        self._trajectory, self._model, self._table = trajectory, trajectory._model, Table(breaks, series)

    def __reduce__(self) -> tuple[Any, ...]:
        constructor, arguments = stored_as(Simulation, self._trajectory)
        return constructor, (*arguments, self._table.breaks, [x.tolist() for x in self._table.series])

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

    def trajectory(self) -> Trajectory:
        """Return the plan."""
        return self._trajectory

    def start(self) -> float:
        """Return the first time."""
        return self._table.breaks[0]

    def end(self) -> float:
        """Return the last time."""
        return self._table.breaks[-1]

    def _in_recorded(self, formulas: Sequence[Node]) -> list[Node] | None:
        """Write formulas in the states and inputs, if nothing else is needed."""
        model, values = self._model, self._trajectory._motion.values
        found = substitute(
            formulas, dict(zip(model.outputs, values.bind(model.measured_outputs(values) or [])))
        )
        return found if set(variables(found)) <= {model.time, *model.states, *model.inputs} else None

    def _sampled(self, formulas: Sequence[Node], times: Any) -> Any:
        model, times = self._model, sample_times(times)
        flat, slack = times.ravel(), 1e-9 * (self.end() - self.start())
        if (found := self._in_recorded(formulas)) is None:
            raise RequestError(
                "a simulation knows only the present states and inputs, and what follows from them"
            )
        if ((flat < self.start() - slack) | (flat > self.end() + slack)).any():
            raise RequestError(f"the simulation runs from {self.start():.6g} to {self.end():.6g} only")
        rows = Program(found, [model.time, *model.states, *model.inputs])([flat, *self._table(flat)])
        return require_finite(rows, flat, model.labels(formulas)).reshape(len(rows), *times.shape)

    def outputs(self, times: Any) -> Any:
        """Return the flat output at some times, if it is a function of the present states and inputs."""
        return self._sampled(self._model.outputs, times)

    def states(self, times: Any) -> Any:
        """Return the states at some times, as an array with a row for each."""
        return self._sampled(self._model.states, times)

    def inputs(self, times: Any) -> Any:
        """Return the inputs that were applied, as an array with a row for each."""
        return self._sampled(self._model.inputs, times)

    @cached_property
    def _times(self) -> Any:
        return grid(self.start(), self.end(), self._table.breaks)

    @cached_property
    def _worst(self) -> tuple[float, float, int]:
        return peaks(lambda t: np.abs(self.states(t) - self._trajectory.states(t)), self._times)[0]

    def deviation(self, relative: bool = False) -> float:
        """Return the largest difference of a state from the plan, or its ratio to the largest state."""
        size = float(np.abs(self._trajectory.states(self._times)).max()) if relative else 1.0
        return self._worst[0] / (size or 1.0)

    def plot(self, signals: Any = None, times: Any = None, **options: Any) -> Any:
        """Return the plot of the plan, with the simulated signals dashed over it."""
        from ..plotting import panels

        return panels(self._trajectory, self, signals, times, options)

    def parametric_plot(self, horizontal: Any, vertical: Any, **options: Any) -> Any:
        """Return a plot of one signal against another, for the plan and, dashed, for the simulation."""
        from ..plotting import against

        return against(self._trajectory, self, horizontal, vertical, options)
