"""Following one branch of a nonlinear parametrisation by Newton's method, which needs no closed form."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...errors import PlanningError, UndecidedError
from ..curves.chebyshev import Table
from ..curves.curve import Curve
from ..curves.scanning import sign_changes
from ..errors import SingularityError
from ..graph import ZERO, Node, borders, node, substitute, variables, walk
from ..program import Program
from ..translation import expression
from ..values import Values
from .along_curve import FlatMotion, Near, Supplier
from .closed_form import ClosedMotion, nearest_branch
from .continuation import Trace, traced
from .defects import LARGEST_JUMP, gaps
from .flat_model import FlatModel
from .guards import require_finite

_STRIDES, _TRIAL_STRIDES = 20_000, 16
SINGULAR = "the Jacobian of the equations of the flat output"


def first_unknowns(model: FlatModel, values: Values, curve: Curve, near: Near) -> Floats:
    """Return the unknowns of the flat map at the start of a curve."""
    jets = curve.at(model.jets, np.array([curve.first]))[0, 1:]
    if (found := model.flat_map(values).search(curve.first, jets, near)) is None:
        raise PlanningError(
            f"no state was found for the flat output at time {curve.first:.6g}: "
            "the path may be singular there; if not, give a start state x0"
        )
    return found


class NewtonMotion(FlatMotion):
    """Continuation finds the branch. When samples are first asked for, a table of it is made."""

    def __init__(
        self,
        model: FlatModel,
        values: Values,
        curve: Curve,
        start: Floats,
        end: Floats | None = None,
        is_trial: bool = False,
    ) -> None:
        """``start`` and ``end`` are unknowns. A trial leaves a path that is hard to follow."""
        super().__init__(model, values, curve)
        self.map = model.flat_map(values)
        ends = np.empty((2, 1 + len(start)))
        ends[:, 0], ends[0, 1:], ends[1, 1:] = (curve.first, curve.last), start, start if end is None else end
        outputs = curve.samples(self.map.jets, 0, 1, 5)[:, 1:][:, self.map.orders == 0] if end is None else 0
        self._scales = self.map.scales(ends, np.abs(outputs).max())
        self.trace = traced(self.map, curve, start, self._scales, _TRIAL_STRIDES if is_trial else _STRIDES)
        if self.map.has_kinks and self.trace.is_complete:
            self.trace = self._until_a_jump()

    def _until_a_jump(self) -> Trace:
        """At a kink of the model a state may have to jump, by too little for the continuation to notice."""
        times, rows, *_ = self.trace
        signs, last = Program(borders(self.map.formulas), [self.model.time, *self.map.unknowns]), self.start
        found = sign_changes(lambda t: signs([t, *self.unknowns(t).T]), np.union1d(self.grid(400), times))[1]
        self.trace = self.trace._replace(kinks=[*self.trace.kinks, *found.tolist()])
        cuts = np.union1d(self.grid(400), times)
        with suppress(PlanningError):
            if (jumps := np.abs(gaps(self, cuts).cumsum(axis=1)).max(axis=0) > LARGEST_JUMP).any():
                last = cuts[jumps.argmax()]
            else:
                return self.trace
        return self.trace._replace(
            times=times[times <= last], unknowns=rows[times <= last], is_complete=False
        )

    def breaks(self, last: float | None = None) -> list[float]:
        return sorted([*self.curve.breaks(), *self.trace.kinks])

    def arrives_at(self, unknowns: Floats) -> bool:
        """Return whether the branch ends in a given solution of the equations at the last time."""
        named, (_, rows, is_complete, spread, _) = self.map.named, self.trace
        misses = np.abs(rows[-1, :named] - unknowns[:named])
        return is_complete and bool((misses <= 1e-3 * spread + 1e-6 * self._scales[:named]).all())

    def culprit(self) -> PlanningError:
        """Blame the end of the branch on a table, or else on the assumption that has shrunk most."""
        times, rows, *_ = self.trace
        leaves = [self.model.time, *self.map.unknowns]
        for call in (x for x in walk(self.map.formulas) if x.op == "pieces" and not x.datum.jumps()):
            if flaw := call.datum.flaw_at_the_end(Program(call.args, leaves)([times, *rows.T])[0]):
                return PlanningError(f"the plan ends at time {times[-1]:.6g}, as {flaw}")
        guards = self.model.guards(self.values, leaves)
        sizes = np.abs(Program([x for _, x in guards], leaves)([times, *rows.T]))
        shrunk = sizes[:, -1] / np.maximum(sizes.max(axis=1, initial=0), 1.0)
        is_known = bool(guards) and shrunk.min() < 0.01
        return SingularityError(
            float(times[-1]), expression(guards[shrunk.argmin()][0]) if is_known else SINGULAR
        )

    def on_trace(self, formulas: Sequence[Node]) -> Floats:
        """Return rough values at the steps of the continuation, which take no further work."""
        reduced, leaves = (
            self.model.plant(self.values).reduced(formulas),
            [self.model.time, *self.map.unknowns],
        )
        others = dict.fromkeys(set(variables(reduced)) - set(leaves), ZERO)
        return Program(substitute(reduced, others), leaves)([self.trace.times, *self.trace.unknowns.T])

    def unknowns(self, times: Floats, depth: int = 0) -> Floats:
        known, rows, *_ = self.trace
        nearest = np.searchsorted((known[1:] + known[:-1]) / 2, times)
        found = self.map.solve(self.curve.at(self.map.jets, times), rows[nearest], self._scales)
        if not depth:
            return found
        deeper = self.model.flat_map(self.values, depth)
        guesses = np.zeros((len(times), len(deeper.unknowns)))
        guesses[:, list(map(deeper.unknowns.index, self.map.unknowns))] = found
        scales = self._scales[deeper.origins] / self.curve.length**deeper.levels
        samples = self.curve.at(deeper.jets, times)
        for _ in range(depth + 1):  # each round settles at least one further derivative
            guesses = deeper.solve(samples, guesses, scales)
        return guesses

    def _solved(self, times: Floats) -> Floats:
        labels = self.model.labels(self.map.unknowns)
        return require_finite(self.unknowns(times)[:, : self.map.named].T, times, labels)

    @cached_property
    def table(self) -> Table:
        """The states and inputs, to nearly the precision of floats."""
        times = self.trace.times
        return Table.fitted(self._solved, self.start, self.end, [*self.breaks(), *times[::4]], 6)

    def _named(self, times: Floats) -> Floats:
        found = self.table(times)
        if (outside := (times <= self.start) | (times >= self.end)).any():
            found[:, outside] = self.unknowns(times[outside])[:, : self.map.named].T
        return found

    def lowered(self, formulas: Sequence[Node]) -> list[Node]:
        reduced = self.model.plant(self.values).reduced(formulas)
        own = [x for x in variables(reduced) if x.op == "applied" and not self.model.is_jet(x)]
        return substitute(reduced, {x: node("hidden", datum=x) for x in own})

    def supplier(self, hidden: Sequence[Node]) -> Supplier:
        leaves = [x.datum for x in hidden]
        depth = self.model.depth(leaves)
        positions = list(map(self.model.flat_map(self.values, depth).unknowns.index, leaves))

        def supply(times: Floats, curve: Curve) -> list[Floats]:
            rows = self.unknowns(times, depth).T if depth else self._named(times)
            return [rows[j] for j in positions]

        return supply

    @cached_property
    def closed_form(self) -> ClosedMotion | None:
        """The same motion by formulas, if there are some that hold all along."""
        near = self.trace.unknowns[0, : self.map.named].tolist()
        if closed := nearest_branch(self.model, self.values, self.curve, near):
            with suppress(PlanningError):
                closed.check()
                return closed
        return None

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        if all(map(self.model.is_jet, formulas)):
            return super().exact(formulas)
        if not self.closed_form:
            raise UndecidedError(
                "the states and inputs have no closed form along this path: use their values"
            )
        return self.closed_form.exact(formulas)
