r"""
Tracking controllers

Let `\eta` hold the derivatives of the flat output below their orders `r_i`. The controller chooses the input
so that each error `e_i = y_i - y_{i,\text{plan}}` obeys the linear equation of order `r_i` with the given
poles. Where `\eta` has more entries than the state, the controller keeps the rest as its own state
`z = N(t)^T (\eta - \eta_\text{plan})`. The columns of `N` turn with the plan: no fixed choice of
derivatives would serve a car that drives in a circle.
"""

from __future__ import annotations

from collections.abc import Callable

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
from ..motion.flat_map import STEP_TOLERANCE
from ..motion.flat_model import FlatModel
from ..motion.plan import Planned
from ..motion.timed import TimedMotion
from ..plant import Plant, require_state_space
from ..program import Program
from ..translation import expressions
from ..values import floats
from .chebyshev import Table
from .integration import Feedback, OutOfReach

_ROUNDS = 40


@reading_request()
def _read_poles(poles: object, orders: list[int]) -> list[list[complex]]:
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
        if not all(p.real < 0 and np.isfinite(p) for p in group):
            raise RequestError(f"poles must have negative real parts, unlike some of {poles}")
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
        self._trajectory, self._model, self._poles = trajectory, model, _read_poles(poles, model.orders)
        self._clock = motion if isinstance(motion, TimedMotion) else None
        self._motion = motion.path
        self._plant = model.plant(motion.values)
        require_state_space(self._plant, model.inputs, "a tracking controller")
        self._map, self._n = model.flat_map(motion.values), len(self._plant.memory)
        self._lower = [j for j, (i, k) in enumerate(model.jets) if k < model.orders[i]]
        self._next = [j + 1 for j in self._lower]
        #: Each row, applied to the errors of all derivatives, is one equation of the closed loop.
        self._loop = np.zeros((len(model.orders), len(model.jets)))
        for j, (i, k) in enumerate(model.jets):
            self._loop[i, j] = [*self.gains()[i], 1.0][k]
        self._sampler = self._motion.sampler(
            [*map(model.jet_leaf, model.jets), *self._map.unknowns[self._n :]]
        )
        self._reference = Table.fitted(self._sampler, motion.start, motion.end, self._motion.breaks())
        self._axes = self._moving_axes() if self.order() else None

    def __reduce__(self) -> Stored:
        return stored_as(TrackingController, self._trajectory, self._poles)

    def _repr_(self) -> str:
        count = self.order()
        return (
            f"Tracking controller that measures {', '.join(self._model.labels(self._plant.definitions))}, "
            f"with {count or 'no'} state{'s' * (count > 1)} of its own"
        )

    def _latex_(self) -> str:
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
        return [np.atleast_1d(np.poly(group)).real[:0:-1].tolist() for group in self._poles]

    def order(self) -> int:
        """Return the number of the controller's own states. They start at zero."""
        return len(self._lower) - self._n

    def measured(self) -> list[Expression]:
        """Return what ``x`` stands for: the states, or for linear equations of higher order a full state."""
        return expressions(self._plant.definitions)

    def _moving_axes(self) -> Callable[..., Floats]:
        """Interpolate a basis of the directions in which the inputs move the lower derivatives."""
        from scipy.interpolate import CubicSpline

        times = self._motion.grid(400)
        planned = self._motion.sampler([*self._plant.definitions, *self._map.unknowns[self._n :]])(times)
        matrices = self._map.linearised(times, planned.T)[1][:, self._lower, self._n :]
        axes = np.linalg.svd(matrices)[0][..., : self.order()]
        for k in range(1, len(axes)):
            left, _, right = np.linalg.svd(axes[k].T @ axes[k - 1])
            axes[k] = axes[k] @ left @ right
        return CubicSpline(times, axes)

    def _on_path(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        motion, count = self._motion, len(self._model.jets)
        inside = min(max(time, motion.start), motion.end)
        reference = self._reference.at(time) if time == inside else self._sampler(np.array([time]))[:, 0]
        axes = self._axes(inside) if self._axes else np.zeros((len(self._lower), 0))
        rows = np.zeros((len(z), count))
        rows[:, self._lower] = axes.T
        rows, goal = np.vstack([rows, self._loop]), np.append(z, np.zeros(len(self._loop)))
        w, step, worst = reference[count:].copy(), np.zeros(1), np.inf
        for _ in range(_ROUNDS):
            (jets,), (matrix,) = self._map.linearised(np.array([time]), np.append(x, w + step)[None])
            errors = jets - reference[:count]
            residual = goal - rows @ errors
            if not np.isfinite(matrix).all() or not np.linalg.norm(residual) <= 10 * worst:
                step = step / 2
                continue
            w, worst, matrix = w + step, float(np.linalg.norm(residual)), rows @ matrix[:, self._n :]
            step = np.linalg.lstsq(matrix, residual, rcond=1e-13)[0]
            if (np.abs(step) <= STEP_TOLERANCE * (1 + np.abs(w))).all():
                if not worst <= 1e-6 * (1 + np.abs(rows) @ np.abs(jets)).max():
                    break
                errors = self._map.values.at([time, *x, *(w + step)]) - reference[:count]
                turning = self._axes(inside, 1) * (time == inside) if self._axes else axes
                rate = turning.T @ errors[self._lower] + axes.T @ errors[self._next]
                return (w + step)[: len(self._model.inputs)], rate
        raise OutOfReach(
            f"the controller finds no input at time {time:.6g}: "
            "the state is too far from the plan for these poles"
        )

    def _on_clock(self, time: float, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        if not self._clock:
            return self._on_path(time, x, z)
        reading, pace = self._clock.program.at([time])
        inputs, rate = self._on_path(reading, x, z)
        return inputs * np.where(self._clock.clock.scaled, pace, 1.0), rate * pace

    def _solve(self, t: object, x: object, z: object) -> tuple[Floats, Floats]:
        given = {"t": t, "x": x, "z": np.zeros(self.order()) if z is None else z}
        time, state, own = (floats(value, name).ravel() for name, value in given.items())
        if (len(time), len(state), len(own)) != (1, self._n, self.order()):
            raise RequestError(
                f"t is one time, x needs {self._n} entries and z needs {self.order()}, "
                f"not {len(time)}, {len(state)} and {len(own)}"
            )
        return self._on_clock(time.item(), state, own)

    def __call__(self, t: object, x: object, z: object = None) -> Floats:
        return self._solve(t, x, z)[0]

    def rate(self, t: object, x: object, z: object = None) -> Floats:
        """Return the derivative of the controller's own state ``z``."""
        return self._solve(t, x, z)[1]

    def _feedback(self, model: FlatModel, plant: Plant) -> Feedback:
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
        return self._controller._on_clock(time, self._measure.at([time, *memory]), own)
