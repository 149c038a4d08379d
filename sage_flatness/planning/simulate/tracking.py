r"""
Tracking controllers

The controller chooses the input so that each error `e_i = y_i - y_{i,\text{plan}}` of the flat output obeys
the linear equation with the given poles. About a plan that has no single flat output it is linear feedback
with a time-varying gain, under which small errors decay at least as fast as the slowest pole.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from typing import Protocol

import numpy as np
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ...core.arrays import Floats, as_list, as_vector, is_array
from ...core.latex import stacked
from ...core.threads import serial
from ...errors import InputTypeError, PlanningError
from ...storage import Immutable, Stored, stored_as
from ..errors import RequestError, reading_request
from ..graph import Node, variables
from ..motion.joined import flat_pieces
from ..motion.model import Model
from ..motion.plan import Planned
from ..plant import Plant, require_state_space
from ..program import Program
from ..translation import expressions
from ..values import floats
from .flat_law import FlatLaw
from .integration import Feedback
from .riccati_law import RiccatiLaw


class Law(Protocol):
    """From a time, a state and ``size`` states of its own to the input, and to what becomes of those."""

    size: int

    def __call__(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]: ...


@reading_request()
def read_poles(poles: object, orders: list[int], is_stepped: bool = False) -> list[list[complex]]:
    given = as_list(poles, "poles")
    if not is_array(poles):
        groups = [given * r for r in orders]
    elif all(map(is_array, given)) and len(given) == len(orders) > 1 and max(map(len, given)) > 1:
        groups = given
    elif len(given := as_vector(given, "poles")) == sum(orders):
        groups = [given[end - r : end] for r, end in zip(orders, np.cumsum(orders))]
    else:
        groups = [given if r else [] for r in orders]
    if list(map(len, groups)) != orders:
        raise RequestError(f"the outputs need {', '.join(map(str, orders))} poles, or one pole for all")
    try:
        found = [[complex(p) for p in group] for group in groups]
    except (TypeError, ValueError):
        raise InputTypeError(f"poles must be numbers, not {poles}") from None
    for group in found:
        if not all(np.isfinite(p) and (abs(p) < 1 if is_stepped else p.real < 0) for p in group):
            rule = "lie inside the unit circle" if is_stepped else "have negative real parts"
            raise RequestError(f"poles must {rule}, unlike some of {poles}")
        if np.abs(np.imag(np.poly(group))).max() > 1e-9 * np.abs(np.poly(group)).max():
            raise RequestError(
                f"the complex poles of each output must come in conjugate pairs, unlike {poles}"
            )
    return found


@serial
class TrackingController(Immutable, SageObject):
    r"""
    Feedback that makes a system follow a trajectory. Calling it with ``(t, x, z)`` gives the input.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: F = LinearSystem.from_state_space([[0, 1], [0, 0]], [0, 1]).flat_output()
        sage: K = F.follow([0], (0, 1)).tracking_controller([-1, -2]); K
        Tracking controller that measures x1, x2, with no state of its own
        sage: K.gains(), K.poles(), K.measured(), K.order()
        ([[2.0, 3.0]], [[(-1+0j), (-2+0j)]], [x1(t), x2(t)], 0)
        sage: K(0.5, [1, 1]).round(9).tolist(), K.rate(0.5, [1, 1]).tolist()
        ([-5.0], [])
    """

    def __init__(self, trajectory: Planned, poles: object) -> None:
        model, motion = trajectory.plan.model, trajectory.plan.motion
        if model.has_delays:
            raise PlanningError(
                "a tracking controller cannot be built for a system with delays, as it would need predictions"
            )
        self._trajectory, self._model, self._plant = trajectory, model, model.plant(motion.values)
        require_state_space(self._plant, model.inputs, "a tracking controller")
        self._poles = read_poles(poles, model.orders or [len(self._plant.memory)])
        self._joints = [x.start for x in flat_pieces(motion)[1:]] if model.outputs else []
        self._laws: list[Law] = (
            [FlatLaw(piece, self.gains()) for piece in flat_pieces(motion)]
            if model.outputs
            else [RiccatiLaw(motion, -max(p.real for p in self._poles[0]))]
        )

    def __reduce__(self) -> Stored:
        return stored_as(TrackingController, self._trajectory, self._poles)

    def _repr_(self) -> str:
        count = self.order()
        return (
            f"Tracking controller that measures {', '.join(self._model.labels(self._plant.definitions))}, "
            f"with {count or 'no'} state{'s' * (count > 1)} of its own"
        )

    def _latex_(self) -> str:
        if not self._model.outputs:
            return r"u = u_\text{plan} - K(t) (x - x_\text{plan})"
        rows = (
            " + ".join(
                [
                    f"e_{{{i}}}^{{({len(gains)})}}",
                    *(f"{c:.6g}\\, e_{{{i}}}^{{({k})}}" for k, c in reversed(list(enumerate(gains)))),
                ]
            )
            for i, gains in enumerate(self.gains(), 1)
        )
        return stacked(f"{row} &= 0" for row in rows)

    def poles(self) -> list[list[complex]]:
        """Return the poles for each output."""
        return [list(group) for group in self._poles]

    def gains(self) -> list[list[float]]:
        """Return, for each output, the gains on its error and on the derivatives of that."""
        if not self._model.outputs:
            raise PlanningError("this plan has no single flat output, so the gain varies in time")
        return [np.atleast_1d(np.poly(group)).real[:0:-1].tolist() for group in self._poles]

    def order(self) -> int:
        """Return the number of the controller's own states. They start at zero."""
        return self._laws[0].size

    def measured(self) -> list[Expression]:
        """Return what ``x`` stands for: the states, or for linear equations of higher order a full state."""
        return expressions(self._plant.definitions)

    def _law(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self._laws[bisect_right(self._joints, time)](time, x, z)

    def _solve(self, t: object, x: object, z: object) -> tuple[Floats, Floats]:
        given = {"t": t, "x": x, "z": np.zeros(self.order()) if z is None else z}
        time, state, own = (floats(value, name).ravel() for name, value in given.items())
        if (len(time), len(state), len(own)) != (1, len(self._plant.memory), self.order()):
            raise RequestError(
                f"t is one time, x needs {len(self._plant.memory)} entries and z needs {self.order()}, "
                f"not {len(time)}, {len(state)} and {len(own)}"
            )
        return self._law(time.item(), state, own)

    def __call__(self, t: object, x: object, z: object = None) -> Floats:
        return self._solve(t, x, z)[0]

    def rate(self, t: object, x: object, z: object = None) -> Floats:
        """Return the derivative of the controller's own state ``z``."""
        return self._solve(t, x, z)[1]

    def _feedback(self, model: Model, plant: Plant) -> Feedback:
        if (model.states, model.inputs) != (self._model.states, self._model.inputs):
            raise RequestError("the controller was built for a system with other states or inputs")
        return _Loop(self, plant, plant.reduced(self._plant.definitions))


class _Loop(Feedback):
    """A tracking controller on a plant whose parameters may differ from those of the plan."""

    def __init__(self, controller: TrackingController, plant: Plant, measured: list[Node]) -> None:
        if not set(variables(measured)) <= {plant.time, *plant.memory}:
            if len(plant.memory) != len(measured):
                raise PlanningError(
                    "these values change the order of the system, so the controller does not fit"
                )
            measured = list(plant.memory)
        self._controller, self.size = controller, controller.order()
        self._measure = Program(measured, [plant.time, *plant.memory])

    def __call__(
        self, time: float, memory: Floats, own: Floats, states: Callable[[], Floats]
    ) -> tuple[Floats, Floats]:
        return self._controller._law(time, self._measure.at([time, *memory]), own)
