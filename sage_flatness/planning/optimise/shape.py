"""Optimising the shape of the splines of a flat output, and perhaps the duration.

The signals of a linear system are affine in the control points. For a nonlinear one, the states and inputs
at each node are further variables, which the equations of the flat output tie to the splines.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sage.rings.rational import Rational
from sage.rings.real_mpfr import RealField

from ...core.arrays import Floats
from ...core.scalars import Exact
from ...errors import PlanningError
from ..curves.freedom import Freedom
from ..curves.scanning import gauss_rule, graded, panels
from ..graph import ZERO, Node, node, number, substitute, variables
from ..motion.along_curve import FlatMotion, Near, Sampler
from ..motion.flat_map import FlatMap
from ..program import TURN, Program
from ..values import simplest
from .ipopt import Outcome
from .nlp import NLP, Leaf, Variables
from .nodes import Nodes
from .objectives import Bounds, Cost
from .rounds import NO_MINIMUM

_DURATIONS = RealField(36)  # rounded far within the margin of the bounds, to be short
_REACH = 4  # in ranges of a signal
_FARTHEST = 1e5  # in sizes of the plan
_AMOUNT, _STRETCH = (node("hidden", datum=name) for name in ("amount", "stretch"))
#: How near a path may come to a singularity, relative to the first path, if it has strayed into one.
_CLEARANCES = (0.05, 0.3)

#: Builds the motion on a window, from control points and the states and inputs at the start.
Builder = Callable[[Sequence[Exact], Sequence[Sequence[Exact]], Near], FlatMotion]


class OpenEnds(NamedTuple):
    """The points of the flat map at both ends, and which of their unknowns may change."""

    points: Floats
    free: NDArray[np.bool_]


def end_jets(flat_map: FlatMap, points: Floats, like: Floats | None = None) -> Floats:
    """Return the jets at both ends in the scaled time. Angles get the turns of other, unscaled jets."""
    jets = flat_map.values(points)
    if like is not None:
        jets += np.where(flat_map.periods > 0, (like - jets) - flat_map.wrapped(like - jets), 0)
    powers = (points[1, 0] - points[0, 0]) ** flat_map.orders
    jets *= powers
    # What rounding leaves of a zero would keep the plan from coming to rest.
    jets[np.abs(jets) < 1e-14 * powers * np.abs(points[:, 1:]).max()] = 0
    return jets


def end_values(flat_map: FlatMap, points: Floats, like: Floats | None = None) -> list[Rational]:
    return list(map(simplest, end_jets(flat_map, points, like).ravel()))


class _SplineNodes(Nodes):
    def __init__(self, first: FlatMotion, freedom: Freedom, amounts: Variables, times: Floats) -> None:
        super().__init__(first.model, times, first.curve.window, first.clock)
        self._path, self._freedom, self._amounts = first.path, freedom, amounts
        #: The leaves that are no function of the splines alone, and those that have been asked for.
        self.known: dict[Node, Leaf] = {}

    def stretched(self, formulas: Sequence[Node], rated: Sequence[Node] = ()) -> list[Node]:
        """Slow down the derivatives, and the inputs that go with the speed."""
        signals = [x for x in variables(formulas) if x.op == "applied"] if _STRETCH in self.known else []
        names = {u.datum[0] for u in rated}
        return substitute(
            formulas, {x: x * _STRETCH ** -(len(x.datum[1]) + (x.datum[0] in names)) for x in signals}
        )

    def lowered(self, formulas: Sequence[Node]) -> list[Node]:
        if self._clock:
            formulas = self.stretched(
                formulas, [u for u, f in zip(self.model.inputs, self._clock.scaled) if f]
            )
        return super().lowered(formulas)

    def on_path(self, formulas: Sequence[Node]) -> list[Node]:
        model, path = self._path.model, self._path
        found = path.lowered(formulas) if model.is_explicit else model.plant(path.values).reduced(formulas)
        jets = [] if self._clock else list(filter(model.is_jet, variables(found)))
        return substitute(found, dict(zip(jets, self.stretched(jets))))

    def signal(self, x: Node) -> Leaf:
        if x not in self.known:
            sampler = Sampler(self._path, [x])
            offset, matrix = self._freedom.affine(lambda curves: sampler(self.readings, curves)[0])
            self.known[x] = self._amounts.leaf(matrix, offset)
        return self.known[x]


class Shape:
    """The splines that a freedom allows, as a problem for the optimiser. It starts from a regular motion."""

    def __init__(
        self,
        motion: FlatMotion,
        freedom: Freedom,
        build: Builder,
        objectives: tuple[Cost | None, Bounds],
        ends: OpenEnds | None = None,
        shortens: bool = False,
    ) -> None:
        self._first = self._motion = motion
        self._freedom, self._build, self._ends, self.is_exacting = freedom, build, ends, shortens
        model, (cost, self._bounds) = motion.model, objectives
        self._stretch, self._clearances, self._clearance = 1.0, list(_CLEARANCES), 0.0
        # Straight through the middle of an obstacle, no slope says on which side to pass.
        nudge = 0.02 * any(x.quantity.op != "applied" for x in self._bounds.limits)
        self._amounts = nudge * np.random.default_rng(0).standard_normal(freedom.size)
        if not model.is_explicit:
            formulas = [*(cost.formulas if cost else ()), *self._bounds.quantities()]
            self._depth = model.depth(variables(model.plant(motion.values).reduced(formulas)))
            self._map = model.flat_map(motion.values, self._depth)

    def motion(self) -> FlatMotion:
        return self._motion

    def _times(self, peaks: Floats) -> tuple[Floats, Floats]:
        """Return both ends, the nodes of a quadrature and further times, with their weights."""
        first = self._first
        cuts = panels(first.start, first.end, first.breaks(), 12)
        cuts = graded(cuts) if self._ends else cuts
        count = 2 if self.is_exacting and len(cuts) > 30 else 8 if first.model.is_linear else 5
        times, weights = gauss_rule(cuts, count)
        further = [*cuts[1:-1], *(first.start + (peaks - first.start) / self._stretch)]
        return np.concatenate([cuts[[0, -1]], times, further]), np.pad(weights, (2, len(further)))

    def pose(self, nlp: NLP, peaks: Floats, preference: float) -> list[tuple[Nodes, Floats]]:
        times, weights = self._times(peaks)
        pins = self._bounds.waypoints_within(self._first)
        times, weights = np.append(times, [x.time for x in pins]), np.pad(weights, (0, len(pins)))
        amounts = self._variables = nlp.variables(self._amounts, 1.0, -2 * _FARTHEST, 2 * _FARTHEST)
        nodes = _SplineNodes(self._first, self._freedom, amounts, times)
        if self.is_exacting:
            stretch = self._duration = nlp.variables([self._stretch], 1.0, 1e-3, 4.0)
            nodes.known[_STRETCH] = stretch.leaf(np.ones((len(times), 1)))
            nlp.minimise([_STRETCH], lambda x: stretch.leaf(), preference)
        if preference and self._freedom.size:
            weight = preference * ((1e-9 if self._first.model.is_linear else 1e-6) if self.is_exacting else 1)
            nlp.minimise([_AMOUNT**2], lambda x: amounts.leaf(), weight)
        if not self._first.model.is_explicit:
            self._tie(nlp, nodes)
        nodes.pin(nlp, pins)
        return [(nodes, weights)]

    def _tie(self, nlp: NLP, nodes: _SplineNodes) -> None:
        """Add the states and inputs at the nodes, and their equations."""
        flat_map, model, path = self._map, self._first.model, self._motion.path
        readings = path.start + (nodes.readings - path.start) * self._stretch
        rows = np.nan_to_num(path.unknowns(readings, self._depth))
        points = np.column_stack([readings, rows])
        fixed = np.zeros(rows.shape, bool)
        if self._ends:
            fixed[:2, : flat_map.named] = ~self._ends.free[:, : flat_map.named]
            rows[fixed] = self._ends.points[:, 1 : 1 + flat_map.named][fixed[:2, : flat_map.named]]
        sizes = np.maximum(np.ptp(rows, axis=0), 0.01 * np.abs(rows).max(axis=0))
        sizes = np.where(sizes > 1e-9 * flat_map.scales(points[:2]), sizes, flat_map.scales(points[:2]))
        # Far from a solution of these equations IPOPT can lose its way, so one round moves only so far.
        reach = np.where(
            fixed,
            0,
            np.where(flat_map.levels, np.inf, _REACH * np.maximum(sizes, flat_map.scales(points[:2]) / 5)),
        )
        self._reaches = reach.max(axis=0)
        self._unknowns = list(map(nlp.variables, rows.T, sizes, (rows - reach).T, (rows + reach).T))
        nodes.known.update(zip(flat_map.unknowns, (x.leaf() for x in self._unknowns)))
        jets = nodes.on_path(list(map(model.jet_leaf, flat_map.jets)))
        gaps = [x - y for x, y in zip(flat_map.formulas, jets)]
        for j in flat_map.angles:
            unit = number(simplest(flat_map.periods[j] / TURN))
            gaps[j] = unit * node("nearest", gaps[j] / unit, ZERO)
        slopes = np.abs(flat_map.linearised(points)[1]) * sizes
        nlp.require(gaps, nodes.leaf, scales=np.maximum(slopes.max(axis=2).mean(axis=0), 1e-300))
        if len(flat_map.unknowns) > len(flat_map.jets):  # nothing else settles the spare ones
            for x, size in list(zip(self._unknowns, sizes))[flat_map.named :]:
                nlp.minimise([_AMOUNT**2], lambda _, x=x: x.leaf(None, -x.start), 1e-9 / size**2)  # type: ignore[misc]
        if self._clearance:
            self._keep_clear(nlp, nodes)

    def _keep_clear(self, nlp: NLP, nodes: _SplineNodes) -> None:
        first, leaves = self._first.path, [self._map.time, *self._map.unknowns]
        guards = [x for _, x in first.model.guards(first.values, leaves)]
        rows = Program(guards, leaves)([nodes.readings, *first.unknowns(nodes.readings, self._depth).T])
        sound = (rows * rows[:, :1] > 0).all(axis=1)
        rows, kept = rows[sound].T, [x for x, flag in zip(guards, sound) if flag]
        signed = [number(int(np.sign(c))) * x for c, x in zip(rows[0], kept)]
        nlp.require(signed, nodes.leaf, self._clearance * np.abs(rows), np.inf, np.abs(rows))

    def adopt(self, outcome: Outcome) -> bool:
        first, amounts = self._first, self._variables.found(outcome)
        if np.abs(amounts).max(initial=0) > _FARTHEST:
            raise PlanningError(NO_MINIMUM)
        window, near, values, stretch = first.curve.window, None, None, 1.0
        if self.is_exacting:
            stretch = self._duration.found(outcome).item()
            length = _DURATIONS(first.curve.length * stretch).simplest_rational()
            window, stretch = (window[0], window[0] + length), float(length) / first.curve.length
        if first.model.is_explicit and not first.model.is_linear:
            near = first.sampler(first.model.states)(np.array([first.start]))[:, 0].tolist()
        elif not first.model.is_linear:
            rows = np.transpose([x.found(outcome)[:2] for x in self._unknowns])
            near = rows[0, : len(first.model.states) if self.is_exacting else self._map.named].tolist()
            if self._ends:
                values = self._end_values(rows, amounts)
        try:
            self._motion = self._build(window, self._freedom.points(amounts, values), near)
            if not first.model.is_explicit:
                self._require_same_end(rows[1])
        except PlanningError:
            if first.model.is_explicit or not self._clearances:
                raise
            self._clearance, self._motion = self._clearances.pop(0), first
            self._amounts, self._stretch = 0 * amounts, 1.0
            return False
        self._amounts, self._stretch = amounts, stretch
        return first.model.is_explicit or all(
            np.abs(x.found(outcome) - x.start).max() < 0.99 * reach
            for x, reach in zip(self._unknowns, self._reaches)
        )

    def _end_values(self, rows: Floats, amounts: Floats) -> list[Rational]:
        curve, flat_map = self._freedom.curve, self._first.model.flat_map(self._first.values)
        times = np.array([curve.first, curve.last])
        points = np.column_stack([times, rows[:, list(map(self._map.unknowns.index, flat_map.unknowns))]])
        return end_values(flat_map, points, self._freedom.jets(flat_map.jets, times, amounts))

    def _require_same_end(self, wanted: Floats) -> None:
        """Between two nodes a path may have slipped round a singularity, and so end on another branch."""
        path, named = self._motion.path, self._map.named
        found = path.unknowns(np.array([path.end]))[0, :named]
        sizes = np.array([x.scale for x in self._unknowns[:named]])
        if not (np.abs(found - wanted[:named]) <= 1e-3 * sizes)[: len(path.model.states)].all():
            raise PlanningError("the optimised path ends on another branch of the parametrisation")
