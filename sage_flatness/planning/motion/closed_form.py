"""Following one branch of a nonlinear parametrisation by its formulas."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from sage.functions.generalized import unit_step
from sage.structure.element import Expression
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ...core.arrays import Floats
from ...errors import PlanningError
from ..curves.curve import Curve
from ..curves.scanning import sign_changes
from ..graph import ONE, Node, borders, derivatives, node, rewrite, walk
from ..program import TURN
from ..translation import expression
from ..values import Values, simplest
from .along_curve import FlatMotion, Near, Sampler, Supplier
from .defects import LARGEST_JUMP, mismatches
from .flat_map import oddness, period
from .flat_model import FlatModel
from .guards import guards

_QUARTER = TURN / 4
_FIT = 1e-7  # the distance within which a branch has the start that was asked for
_LARGEST_TURN = 0.7  # radians between two samples, so that no whole turn is missed


class ClosedMotion(FlatMotion):
    """Each ``arctan2`` is taken nearest to a guide: the quarter turn that its continuous value is in."""

    def __init__(
        self, model: FlatModel, values: Values, curve: Curve, formulas: Sequence[Node], near: Near
    ) -> None:
        super().__init__(model, values, curve)
        self._given, self._near = formulas, near
        bound = self._bound = values.with_signals(model.names).bind(formulas)
        angles = [x for x in walk(bound) if x.op == "arctan2"]
        self._guides = [node("guide", datum=j) for j in range(len(angles))]
        self._images: dict[Node, Node] = {}
        for x, guide in zip(angles, self._guides):
            self._images[x] = node("nearest", node(x.op, *self._guided(x.args)), guide)
        self._formulas.update(zip(model.states + model.inputs, self._guided(bound)))
        self._angles = Sampler(self, angles)
        self._own = Sampler(self, self._guided(bound))
        self._advances = sorted({0.0, *(advance for *_, advance in self._own.jets)})
        self.start -= self._advances[-1]
        self.end -= self._advances[0] if self._advances[0] and curve.rests(1) else 0
        self._kinks: list[float] = []
        #: For each angle, the times at which its guide changes, and the values before and after them.
        self.tables: list[tuple[Floats, Floats]] = []
        self._guide(np.array([self.start]))
        offsets = self._at_start()[: len(near or ())] - np.array(near or ())
        real = np.isfinite(self._at_start()).all()
        #: How far the start is from the one that was asked for.
        self.distance = np.linalg.norm(offsets / (1 + np.abs(near or ()))) if real else math.inf

    def span(self) -> tuple[float, float]:
        return (-math.inf, math.inf) if self.model.has_delays else super().span()

    def breaks(self, last: float | None = None) -> list[float]:
        return sorted({*self._kinks, *(t - s for t in self.curve.breaks() for s in self._advances)})

    def _guided(self, formulas: Sequence[Node]) -> list[Node]:
        return rewrite(formulas, lambda x: None, self._images)

    def _at_start(self) -> Floats:
        return self._own(np.array([self.start]))[:, 0]

    def at_rest(self) -> Floats:
        """Return the states and inputs that would hold the flat output at its first value."""
        sampler = Sampler(self, self._bound)
        return sampler.program.at(
            [self.start, *(0 if k else self.curve.past(i)[0] for i, k, _ in sampler.jets)]
        )

    def origin(self) -> Sequence[float] | None:
        """Return the states and inputs at the start."""
        return self._at_start().tolist() if math.isfinite(self.distance) else self._near

    def _guide(self, times: Floats) -> None:
        for _ in range(40):
            angles = np.unwrap(np.nan_to_num(self._angles(times)))
            fast = (np.abs(np.diff(angles)) > _LARGEST_TURN).any(axis=0)
            if not fast.any() or len(times) > 10**6:
                break
            times = np.union1d(times, (times[:-1][fast] + times[1:][fast]) / 2)
        self.tables = []
        for quarters in np.rint(angles / _QUARTER):
            (changes,) = np.nonzero(np.diff(quarters))
            self.tables.append((times[changes + 1], quarters[[0, *(changes + 1)]] * _QUARTER))
        if self._near is not None and self.tables:
            self._add_turns()

    def _add_turns(self) -> None:
        """Add the whole turns that bring the start nearest to the one that was asked for."""
        near = np.array(self._near)
        start, effects = self._at_start()[: len(near)], []
        for _, levels in self.tables:
            levels += TURN
            effects.append(self._at_start()[: len(near)] - start)
            levels -= TURN
        if np.isfinite(effects).all():
            matrix = np.where(np.abs(effects) > 1e-9, effects, 0).T
            for (_, levels), turns in zip(self.tables, np.linalg.lstsq(matrix, near - start, rcond=None)[0]):
                levels += TURN * round(turns)

    def supplier(self, hidden: Sequence[Node]) -> Supplier:
        def supply(times: Floats, curve: Curve) -> list[Floats]:
            tables = (self.tables[x.datum] for x in hidden)
            return [levels[np.searchsorted(changes, times, "right")] for changes, levels in tables]

        return supply

    def exact_hidden(self, leaf: Node) -> Expression:
        changes, levels = self.tables[leaf.datum]
        quarters, t = np.rint(levels / _QUARTER).astype(int).tolist(), expression(self.model.time)
        steps = ((b - a) * unit_step(t - simplest(x)) for x, a, b in zip(changes, quarters, quarters[1:]))
        return SR(quarters[0] + sum(steps)) * pi / 2

    def exact_lowered(self, formulas: Sequence[Node]) -> list[Expression]:
        angles = self._angles(self.grid())
        calm = [
            guide
            for guide, row, (_, levels) in zip(self._guides, angles, self.tables)
            if np.abs(row).max() < 3.1 and np.abs(np.diff(row)).max() < 3 and abs(levels[0] - row[0]) < 1
        ]
        plain = rewrite(formulas, lambda x: x.args[0] if x.op == "nearest" and x.args[1] in calm else None)
        return super().exact_lowered(plain)

    def check(self) -> None:
        times = self.grid()
        self._guide(times)
        assumptions = [] if self.model.has_delays else self.model.assumptions(self.values)
        pairs = [(shown, self.lowered([x])[0]) for shown, x in assumptions]
        divisors = guards(self.values.with_signals(self.model.names), self._given, kinks=False)
        pairs += [(shown, self._guided([x])[0]) for shown, x in divisors]
        self.check_guards(pairs, times)
        self.check_finite(times)
        self._check_kinks(times)
        self._check_equations(times)

    def _check_kinks(self, times: Floats) -> None:
        """An input may jump where a sign in the formulas changes, but no state may."""
        if not (signs := borders(self._bound)):
            return
        margin = [times[0] - 1e-9 * self.curve.length] * self.rests(0)
        margin += [times[-1] + 1e-9 * self.curve.length] * self.rests(1)
        before, after = sign_changes(Sampler(self, self._guided(signs)), np.union1d(times, margin))
        if len(after):
            states = self.sampler(self.model.states)
            sizes = np.ptp(usual := states(times), axis=1) + 1e-6 * np.abs(usual).max(axis=1)
            jumps = ~(np.abs(states(after) - states(before)) <= LARGEST_JUMP * sizes[:, None])
            for k in np.flatnonzero(jumps.any(axis=0))[:1]:
                name = self.model.state_labels[jumps[:, k].argmax()]
                raise PlanningError(
                    f"{name} would have to jump at time {after[k]:.6g}, at a kink of the model"
                )
        self._kinks = after[(after > self.start) & (after < self.end)].tolist()

    def _check_equations(self, times: Floats) -> None:
        """A formula can stay finite and yet leave its branch, so compare with the defining equations."""
        model, values = self.model, self.values
        outputs = values.bind(model.source.outputs(values) or [])
        slopes = derivatives(self.lowered(model.states), {model.time: ONE})
        wanted = Sampler(self, [*slopes, *model.outputs])(times)
        periods = np.array([*(0.0 for _ in slopes), *map(period, outputs)])
        wrong = mismatches(self, [*model.plant(values).rates, *outputs], times, wanted, periods)
        if borders([*slopes, *self._bound]):  # at a kink itself, a sign is neither of its two values
            wrong &= np.append(wrong[1:], wrong[-2])
        if wrong.any():
            raise PlanningError(
                f"the formulas of the parametrisation fail at time {times[wrong.argmax()]:.6g}"
            )


def nearest_branch(model: FlatModel, values: Values, curve: Curve, near: Near) -> ClosedMotion | None:
    """Return the branch nearest to a start. If that has inputs too, the branch must fit it."""
    motions, exact = [], _FIT * min([1, *(abs(x) for x in near or () if x)])
    for formulas in model.branches():
        motions.append(motion := ClosedMotion(model, values, curve, formulas, near))
        if motion.distance < exact and (near is not None or not np.isfinite(motion.at_rest()).all()):
            return motion
    if near is None:  # a crane hangs down and an aircraft is upright
        return min(motions, key=lambda x: (x.distance, round(oddness(x.at_rest()), 9)), default=None)
    best = min(motions, key=lambda motion: motion.distance, default=None)
    return None if best and len(near) > len(model.states) and _FIT <= best.distance < math.inf else best
