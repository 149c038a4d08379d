"""The motion of a system whose delays vanish when each signal is put on a clock of its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sage.functions.generalized import unit_step
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.scalars import Exact
from ...errors import PlanningError, UndecidedError
from ..curves.chebyshev import Table
from ..curves.scanning import Sampling
from ..graph import Node, variables
from ..program import Program
from ..translation import expression, expressions
from ..values import simplest
from .base import Motion
from .model import Model
from .numerical import NumericalMotion


class Hold(NamedTuple):
    """A constant input outside the move, and the state that goes with it at an end of the interval."""

    state: list[float]
    input: list[float]
    rests: bool


def coasting(model: Model, rates: Sequence[Node], hold: Hold, first: float, last: float) -> Table:
    """Return the states and inputs under a constant input, for rates that hold no delay."""
    from scipy.integrate import solve_ivp

    if hold.rests or last <= first:
        point = np.array([*hold.state, *hold.input])
        return Table.of_polynomials(lambda t: np.outer(point, 1 + 0 * t), np.array([first, first + 1]), 0)
    program = Program(rates, [model.time, *model.states, *model.inputs])
    size = 1e-14 * (np.abs(hold.state).max() or 1)
    with np.errstate(all="ignore"):
        result = solve_ivp(
            lambda t, x: program.at([t, *x, *hold.input]),
            (first, last),
            hold.state,
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=size,
        )
    if not result.success or not np.isfinite(result.y).all():
        raise PlanningError(
            f"the state has no value at time {result.t[-1]:.6g}, before a delayed input can act on it"
        )
    return Table.fitted(
        lambda t: np.vstack([result.sol(t), np.outer(hold.input, 1 + 0 * t)]), first, last, (), 2
    )


class RetimedMotion(Motion):
    """Each signal at time t is that of a motion without delays at t plus its lead.

    ``holds`` say what the signals are before and after that motion. ``leads`` are by name.
    """

    def __init__(
        self,
        model: Model,
        inner: Motion,
        window: Sequence[Exact],
        leads: dict[str, Exact],
        holds: Sequence[Hold],
        interval: Sequence[Exact],
    ) -> None:
        self._leads = {name: float(x) for name, x in leads.items()}
        first, last = map(float, interval)
        start = min(first, inner.start - max(self._leads.values()))
        super().__init__(model, inner.values, start, last)
        self.inner, self.window, self.leads, self.holds = inner, window, leads, holds
        self.is_exact, rates = inner.is_exact, inner.model.plant(inner.values).rates
        self._before, self._after = (
            NumericalMotion(inner.model, inner.values, coasting(inner.model, rates, hold, *ends))
            for hold, ends in zip(holds, ((first, inner.start), (last, last)))
        )

    def rests(self, end: int) -> bool:
        return self.holds[end].rests

    def span(self) -> tuple[float, float]:
        return -np.inf, np.inf if self.rests(1) else self.end + 1e-9 * (self.end - self.start)

    def breaks(self, last: float | None = None) -> list[float]:
        own = [self.inner.start, *self.inner.breaks(), self.inner.end]
        return sorted({t - lead for t in own for lead in self._leads.values()})

    def _of_one_lead(self, leaves: Sequence[Node], lead: float) -> Sampling:
        inner, slack = self.inner, 1e-12 * (abs(self.start) + abs(self.end))
        before, during, after = (x.sampler(leaves) for x in (self._before, inner, self._after))
        # The past of a state that is not at rest is not known.
        unknown = np.array([not self.rests(0) and x not in self.model.inputs for x in leaves])

        def sample(times: Floats) -> Floats:
            found, own = np.empty((len(leaves), len(times))), times + lead
            early, late = own < inner.start - slack, own > inner.end + slack
            for part, sampler in ((early, before), (late, after)):
                if part.any():
                    found[:, part] = sampler(own[part])
            if (part := ~(early | late)).any():
                found[:, part] = during(np.clip(own[part], inner.start, inner.end))
            found[np.ix_(unknown, times < self.start - slack)] = np.nan
            return found

        return sample

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        groups: dict[float, list[Node]] = {}
        for x in variables(formulas):
            if x is not self.model.time:
                groups.setdefault(self._leads[x.datum[0]], []).append(x)
        samplers = [self._of_one_lead(leaves, lead) for lead, leaves in groups.items()]
        program = Program(formulas, [self.model.time, *(x for leaves in groups.values() for x in leaves)])
        return lambda times: program([times, *(row for sampler in samplers for row in sampler(times))])

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        if not self.rests(0):
            raise UndecidedError(
                "the states have no closed form until the delayed inputs act: use their values"
            )
        model, known = self.model, {}
        t, (first, last) = expression(model.time), self.window
        leaves = [x for x in variables(formulas) if x is not model.time]
        held = [dict(zip(model.states + model.inputs, x.state + x.input)) for x in self.holds]
        for x, formula in zip(leaves, self.inner.exact(leaves)):
            own = t + self.leads[x.datum[0]]
            past, future = (simplest(values.get(x, 0)) for values in held)
            during = formula.subs({t: own})
            if float(first) - self._leads[x.datum[0]] > self.start:
                during = past + unit_step(own - first) * (during - past)
            if float(last) - self._leads[x.datum[0]] < self.end:
                during = future + unit_step(last - own) * (during - future)
            known[x] = during
        return expressions(formulas, known)
