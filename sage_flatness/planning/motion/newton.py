"""Following one branch of a nonlinear parametrisation by Newton's method, where it has no closed form."""

from collections.abc import Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...errors import PlanningError, UndecidedError
from ..curves.curve import Curve
from ..errors import RequestError, SingularityError
from ..graph import Node, applied, node, substitute, variables
from ..program import Program
from ..translation import expression
from ..values import Values
from .base import Motion, Near, Supplier
from .flat_model import FlatModel
from .guards import Guard

_CONTINUATION_STEPS = 128


class NewtonMotion(Motion):
    """A table, made by continuation, gives the guess from which Newton's method finds each sample."""

    def __init__(self, model: FlatModel, values: Values, curve: Curve, near: Near) -> None:
        super().__init__(model, values, curve)
        self.map = model.flat_map(values)
        hidden = {x: node("hidden", datum=j) for j, x in enumerate(self.map.unknowns)}
        self._formulas.update(hidden)
        self._rates.update(zip(hidden.values(), substitute(model.plant(values).rates, hidden)))
        for x, leaf in list(hidden.items())[len(model.states) :]:
            if (rate := applied(x.datum[0], len(x.datum[1]) + 1, model.time)) in hidden:
                self._rates[leaf] = hidden[rate]
        self._guards: list[Guard] = [
            pair for pair in model.assumptions(values) if set(variables([pair[1]])) <= {model.time, *hidden}
        ]
        first = self.map.search(self.start, self._jets(np.array([self.start]), curve)[0], near)
        if first is None:
            raise PlanningError(
                f"no state was found for the flat output at time {self.start:.6g}: "
                "the path may be singular there; if not, give a start state x0"
            )
        self.times, self.table = np.array([self.start]), first[None]

    def _jets(self, times: Floats, curve: Curve) -> Floats:
        return np.stack([curve(i, k, times) for i, k in self.model.jets], axis=-1)

    def _stuck(self, time: float, rows: Sequence[Floats], times: Sequence[float]) -> SingularityError:
        """Blame the assumption that has shrunk most."""
        if not self._guards:
            return SingularityError(time, "the Jacobian of the equations of the flat output")
        program = Program([x for _, x in self._guards], [self.model.time, *self.map.unknowns])
        sizes = np.abs(program([np.array(times), *np.transpose(rows)]))
        shrunk = sizes[:, -1] / np.maximum(sizes.max(axis=1), 1.0)
        return SingularityError(time, expression(self._guards[shrunk.argmin()][0]))

    def trace(self, curve: Curve, times: Floats) -> None:
        self.curve = curve
        times = np.union1d(times[:: max(len(times) // _CONTINUATION_STEPS, 1)], times[-1:])
        waiting = list(zip(times, self._jets(times, curve)))[::-1]
        named = len(self.model.states) + len(self.model.inputs)
        done, rows = [], []  # type: list[float], list[Floats]
        while waiting:
            time, jets = waiting[-1]
            guess = last = rows[-1] if rows else self.table[0]
            if len(rows) > 1:
                guess = last + (last - rows[-2]) * min((time - done[-1]) / (done[-1] - done[-2]), 4)
            (w,) = self.map.solve(np.array([time]), jets[None], guess[None], 6 if rows else 30)
            close = np.abs(w - guess)[:named] <= 0.05 * (1 + np.abs(w - last)[:named])
            if close.all() or (not rows and np.isfinite(w).all()):
                done.append(waiting.pop()[0])
                rows.append(w)
            elif not rows or time - done[-1] < 1e-9 * curve.length or len(rows) > 5000:
                raise self._stuck(time, rows or [last], done or [time])
            else:
                middle = np.array([(done[-1] + time) / 2])
                waiting.append((middle[0], self._jets(middle, curve)[0]))
        self.times, self.table = np.array(done), np.array(rows)

    def supplier(self, hidden: Sequence[Node]) -> Supplier:
        def supply(times: Floats, curve: Curve) -> list[Floats]:
            jets = self._jets(times, curve)
            flat = np.broadcast_to(times, jets.shape[:-1]).ravel()
            guesses = np.transpose([np.interp(flat, self.times, column) for column in self.table.T])
            found = self.map.solve(flat, jets.reshape(len(flat), jets.shape[-1]), guesses)
            return [found[:, x.datum].reshape(jets.shape[:-1]) for x in hidden]

        return supply

    def exact_hidden(self, leaf: Node) -> Expression:
        raise UndecidedError("the states and inputs have no closed form along this path: use their values")

    def formula(self, signal: Node) -> Node:
        try:
            return super().formula(signal)
        except RequestError:
            raise RequestError(
                f"{self.model.label(signal)} is not available, as the inputs are known by their values only"
            ) from None

    def check(self) -> None:
        times = self.grid()
        self.trace(self.curve, times)
        self.check_guards([(shown, self.lowered([x])[0]) for shown, x in self._guards], times)
        self.check_finite(times)
