"""Integration of a plant by SciPy, in steps of the shortest delay where there are delays."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.progress import Progress
from ...core.sizes import Limit
from ...errors import PlanningError
from ..curves.chebyshev import Table, nodes
from ..errors import RequestError
from ..graph import Node, applied, variables, walk
from ..motion.plan import Plan
from ..motion.series import Lattice
from ..plant import Plant, present
from ..program import Program
from ..values import floats, is_infinite

_METHODS = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")
_STEPS = Limit("the number of steps that max_step asks for", 10**7)
_MOST_KINKS = 4000  # beyond this, the step control has to find them


def _positive(options: Mapping[str, object], name: str, default: float, size: int) -> Floats:
    """Read an option that is one number, or ``size`` of them."""
    given = options.get(name, default)
    found = np.array(np.inf) if name == "max_step" and is_infinite(given) else floats(given, name)
    if found.size not in (1, size) or (found < 0).any():
        raise RequestError(f"{name} must be a positive number, not {given}")
    return found.ravel().squeeze()


class OutOfReach(PlanningError):
    """A controller has no input for a state."""


class Feedback:
    """A controller as the integrator sees it, with ``size`` states of its own."""

    size = 0

    def __call__(
        self, time: float, memory: Floats, own: Floats, states: Callable[[], Floats]
    ) -> tuple[Floats, Floats]:
        """Return the input and the rate of the controller's own state. ``states`` is a function."""
        raise NotImplementedError


class Integration:
    def __init__(self, plan: Plan, plant: Plant, feedback: Feedback | None, last: float) -> None:
        self._plan, self._plant, self._feedback = plan, plant, feedback
        model = self._model = plan.model
        self.first, self.last = plan.start, last
        self._signals = model.states + model.inputs
        readings = [plant.readings[x] for x in model.states]
        known = [model.time, *plant.memory, *model.inputs]
        self._lagged = [x for x in variables([*plant.rates, *readings]) if x not in known]
        self._rates = Program(plant.rates, [*known, *self._lagged])
        self._readings = Program(readings, [*known, *self._lagged])
        #: For each past signal: its position, the order of its derivative, and its lag.
        self._lookups = list(map(self._lookup, self._lagged))
        if feedback and (
            set(variables(readings)) & set(model.inputs) or any(lag <= 0 for *_, lag in self._lookups)
        ):
            raise PlanningError(
                "a controller needs a system whose states do not jump with its inputs: "
                "make each input that is differentiated or fed through a state, driven by a new input"
            )
        self._offset = np.zeros(len(self._signals))
        self.record = Table([self.first])
        lags = [0.0, *(lag for *_, lag in self._lookups)]
        needed = model.inputs + [present(x, model.time) for x in self._lagged]
        self._columns = {x: j for j, x in enumerate(dict.fromkeys(needed))}
        self._planned_columns = [self._columns[x] for x in needed[len(model.inputs) :]]
        end = last - min(lags)
        self._kinks = plan.motion.breaks(end)
        self._planned = Table.fitted(
            lambda t: plan.sample(list(self._columns), t),
            self.first - max(lags),
            end,
            [self.first, *self._kinks],
        )

    def _lookup(self, x: Node) -> tuple[int, int, float]:
        time = self._model.time
        return (
            self._signals.index(applied(x.datum[0], 0, time)),
            len(x.datum[1]),
            -Program(x.args, [time]).at([0.0])[0],
        )

    def _is_simulated(self, position: int) -> bool:
        return position < len(self._model.states) or self._feedback is not None

    def _past(self, time: float) -> list[float]:
        found = []
        for (j, order, lag), column in zip(self._lookups, self._planned_columns):
            if self._is_simulated(j) and time - lag > self.first:
                found.append(self.record.at(time - lag, order)[j])
            else:
                found.append(self._planned.at(time - lag)[column] + (0 if order else self._offset[j]))
        return found

    def _arguments(self, time: float, state: Floats) -> tuple[list[float], Floats]:
        """Return the arguments of the plant's programs, and the rate of the controller."""
        count, m = len(self._plant.memory), len(self._model.inputs)
        memory, past = state[:count].tolist(), self._past(time)
        if not self._feedback:
            return [time, *memory, *self._planned.at(time)[:m].tolist(), *past], np.zeros(0)
        inputs, rate = self._feedback(
            time, state[:count], state[count:], lambda: self._readings.at([time, *memory, *[0] * m, *past])
        )
        return [time, *memory, *inputs, *past], rate

    def _observed(self, time: float, state: Floats) -> Floats:
        arguments, count = self._arguments(time, state)[0], 1 + len(self._plant.memory)
        return np.concatenate(
            [self._readings.at(arguments), arguments[count : count + len(self._model.inputs)]]
        )

    def initial(self, x0: Sequence[float] | None) -> Floats:
        """Return the memory for the planned past, shifted so that the states start at x0."""
        model, plant = self._model, self._plant
        planned = self._plan.sample(self._model.states, self.first)
        if x0 is not None:
            self._offset[: len(x0)] = np.array(x0) - planned
        leaves = [x for x in variables(plant.definitions) if x is not model.time]
        found = []
        for x in leaves:
            signal = present(x, model.time)
            shift = self._offset[self._signals.index(signal)] if signal in self._signals else 0
            time = Program(x.args, [model.time]).at([self.first])
            found.append(self._plan.sample([signal], time)[0, 0] + shift)
        memory = Program(plant.definitions, [model.time, *leaves]).at([self.first, *found])
        state = np.concatenate([memory, np.zeros(self._feedback.size if self._feedback else 0)])
        if x0 is not None and not np.allclose(self._observed(self.first, state)[: len(x0)], x0, 1e-7, 1e-7):
            raise RequestError("x0 contradicts the equations of the system, given the input and the past")
        return state

    def _cuts(self) -> Floats:
        """Return the times at which to restart: where signals have kinks, and at least once in each delay."""
        lags = {lag for *_, lag in self._lookups}
        inner = sorted({lag for j, _, lag in self._lookups if self._is_simulated(j)})
        kinks = np.add.outer([self.first, *self._kinks], [0, *lags]).ravel()
        span = self.last - self.first
        if any(x.op == "sgn" for x in walk(self._plant.rates)):
            # A rate that jumps at the very end of a step spoils the interpolation within it.
            kinks = np.append(kinks, kinks - 1e-7 * span)
        if inner:
            lattice = Lattice(inner)
            count = lattice.reach(span, _MOST_KINKS)
            phases = np.unique(np.round(kinks / span, 12), return_index=True)[1]
            if count * len(phases) < 100 * _MOST_KINKS:
                kinks = np.add.outer(kinks[phases], lattice.offsets[:count]).ravel()
            steps = Lattice(inner[:1]).reach(span)
            kinks = np.append(kinks, self.first + inner[0] * np.arange(steps))
        cuts = np.unique([self.first, self.last, *kinks[(kinks > self.first) & (kinks < self.last)]])
        cuts = cuts[np.append(np.diff(cuts) > 1e-9 * span, True)]
        cuts[0] = self.first
        return cuts

    def _step(self, first: float, last: float, state: Floats, options: dict[str, Any]) -> Floats:
        from scipy.integrate import solve_ivp

        # At a cut a signal may jump, and each side must see its own value.
        edge = max(1e-12 * (last - first), 8 * np.spacing(max(abs(first), abs(last))))

        failures: list[PlanningError] = []

        def rates(time: float, state: Floats) -> Floats:
            try:
                arguments, rate = self._arguments(min(max(time, first + edge), last - edge), state)
            except OutOfReach as error:  # it may only be a trial step that is too long
                failures[:] = [error] if np.isfinite(state).all() else failures
                return np.full(len(state), np.nan)
            return np.concatenate([self._rates.at(arguments), rate])

        known = np.array(self._planned.breaks)
        pieces, path = known[slice(*np.searchsorted(known, [first + edge, last - edge]))], None
        if state.size:
            if not np.isfinite(rates(first, state)).all():
                if failures:
                    raise failures[0]
                raise PlanningError(
                    f"the simulation stops at time {first:.6g}: the equations have no value there"
                )
            with np.errstate(all="ignore"):
                step = min(last - first, options["max_step"] / 8)
                result = solve_ivp(rates, (first, last), state, dense_output=True, first_step=step, **options)
            if not result.success or not np.isfinite(result.y).all():
                if failures:
                    raise failures[0]
                raise PlanningError(f"the simulation stops at time {result.t[-1]:.6g}: {result.message}")
            pieces, path, state = np.append(pieces, result.t), result.sol, result.y[:, -1]
        ends = np.unique([first, *pieces, last])
        for a, b in itertools.pairwise(ends):
            times = nodes(a, b)
            states = path(times).T if path else [state] * len(times)
            values = np.array([self._observed(t, x) for t, x in zip(times.tolist(), states)])
            if not np.isfinite(values).all():
                raise PlanningError(f"the simulation stops at time {a:.6g}: a signal has no finite value")
            self.record.append(float(b), values)
        return state

    def run(self, state: Floats, options: dict[str, Any]) -> Table:
        planned = self._plan.sample(self._model.states, np.linspace(self.first, self.last, 50))
        size = max(np.abs(planned).max(initial=0), np.abs(self._offset).max()) or 1.0
        rtol = _positive(options, "rtol", 1e-10 if self._feedback else 1e-12, 1).item()
        options = {
            "method": options.get("method", "DOP853"),
            "rtol": rtol,
            "atol": _positive(options, "atol", rtol * size / 100, len(state)),
            "max_step": _positive(options, "max_step", (self.last - self.first) / 32, 1).item(),
        }
        if not (options["method"] in _METHODS or isinstance(options["method"], type)):
            raise RequestError(f"the method must be one of {', '.join(_METHODS)}, not {options['method']!r}")
        _STEPS.check((self.last - self.first) // (options["max_step"] or 1e-300))
        cuts = self._cuts().tolist()
        with Progress("Simulating") as progress:
            for first, last in itertools.pairwise(cuts):
                progress(f"time {first:.6g} of {self.last:.6g}")
                state = self._step(first, last, state, options)
        return self.record
