"""Direct collocation: polynomials on a mesh, which meet the equations at Radau's points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.scalars import Exact
from ...errors import PlanningError
from ..curves.chebyshev import Table
from ..curves.clock import Clock
from ..curves.scanning import gauss_rule
from ..graph import Node, add, node, number
from ..motion.defects import gaps
from ..motion.model import Model
from ..motion.numerical import NumericalMotion
from ..taylor import next_derivative
from ..values import simplest
from .ends import End, is_still
from .guesses import Guess, Guesses
from .ipopt import Outcome
from .nlp import NLP, Leaf, Variables
from .nodes import Nodes
from .objectives import Waypoint
from .request import Goals

if TYPE_CHECKING:
    from scipy import sparse  # it loads slowly

DEGREE = 4
#: A numerical plan has at most this defect, as ``Trajectory.defect`` measures it.
TOLERANCE = 1e-6
_MOST_INTERVALS = 1500
_POINTS = np.sort((np.polynomial.legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real + 1) / 2)
_LAGRANGE = np.linalg.inv(np.polynomial.polynomial.polyvander([0, *_POINTS], DEGREE))
_WEIGHTS = (_LAGRANGE.T @ (1 / np.arange(1, DEGREE + 2)))[1:]


class Phase(NamedTuple):
    """A stretch of a move. On a clock it is a path, which a system without drift starts or ends at rest."""

    window: Sequence[Exact]
    clock: Clock | None = None
    #: Formulas on the path, each with a number that it must exceed, or stay below if that is negative.
    clearances: Sequence[tuple[Node, float]] = ()


class _Mesh:
    """The states by their values at the points of each interval, and the inputs as B-splines."""

    def __init__(self, cuts: Floats, guess: Guess, count: int) -> None:
        self.cuts, self._count = cuts, count
        self.points = np.append(cuts[0], cuts[:-1, None] + np.diff(cuts)[:, None] * _POINTS)
        found = guess(self.points)
        inputs = np.linalg.lstsq(self.input_matrix(self.points).toarray(), found[count:].T, rcond=None)[0]
        #: For each state and input, the numbers that the matrices act on.
        self.rows = [*found[:count], *inputs.T]

    def state_matrix(self, times: Floats, order: int = 0) -> sparse.coo_matrix:
        from scipy import sparse

        p = np.searchsorted(self.cuts[1:-1], times - 1e-12 * (self.cuts[-1] - self.cuts[0]))
        lengths, powers = np.diff(self.cuts)[p], np.polynomial.polynomial
        basis = powers.polyval((times - self.cuts[p]) / lengths, powers.polyder(_LAGRANGE, order))
        weights = np.where(np.abs(basis) > 1e-11, basis, 0) / lengths**order
        rows, columns = np.broadcast_arrays(
            np.arange(len(times)), p * DEGREE + np.arange(DEGREE + 1)[:, None]
        )
        found = sparse.coo_matrix(
            (weights.ravel(), (rows.ravel(), columns.ravel())), (len(times), len(self.points))
        )
        found.eliminate_zeros()
        return found

    def input_matrix(self, times: Floats, order: int = 0) -> sparse.coo_matrix:
        from scipy import sparse
        from scipy.interpolate import BSpline

        knots, size = np.pad(self.cuts, DEGREE, "edge"), len(self.cuts) + DEGREE - 1
        return sparse.coo_matrix(BSpline(knots, np.eye(size), DEGREE)(times, order))

    def __call__(self, times: Floats) -> Floats:
        states, inputs = self.state_matrix(times), self.input_matrix(times)
        return np.array([(states if j < self._count else inputs) @ row for j, row in enumerate(self.rows)])


class _MeshNodes(Nodes):
    def __init__(
        self,
        problem: Collocation,
        phase: Phase,
        mesh: _Mesh,
        own: Sequence[Variables],
        times: Floats,
        on_clock: bool = False,
    ) -> None:
        super().__init__(problem.model, times, phase.window, phase.clock if on_clock else None)
        self._plant, self._mesh, self._own = problem.plant, mesh, own
        self._matrices: dict[tuple[bool, int], sparse.coo_matrix] = {}

    def on_path(self, formulas: Sequence[Node]) -> list[Node]:
        return self._plant.reduced(formulas)

    def signal(self, x: Node) -> Leaf:
        memory = list(self._plant.memory)
        if is_state := x in memory or x.op == "hidden":
            j, order = (memory.index(x), 0) if x in memory else (memory.index(x.datum), 1)
        else:
            j = len(memory) + [u.datum[0] for u in self.model.inputs].index(x.datum[0])
            order = self.model.depth([x])
        if (is_state, order) not in self._matrices:
            matrix = self._mesh.state_matrix if is_state else self._mesh.input_matrix
            self._matrices[is_state, order] = matrix(self.readings, order)
        return self._own[j].leaf(self._matrices[is_state, order])


class Collocation:
    """A problem for the optimiser. Without a cost, it prefers inputs that change little."""

    is_exacting = False
    #: The mesh is divided until the defect is below this.
    tolerance = TOLERANCE
    #: If it is positive, the equations are no constraints: a miss of this size costs as much as the inputs.
    looseness = 0.0
    #: Whether to come only as near to the final state as can be. Where the inputs do not reach every
    #: direction, no mesh meets it exactly.
    soft_end = False

    def __init__(
        self,
        model: Model,
        goals: Goals,
        ends: Sequence[End],
        phases: Sequence[Phase],
        guess: Guess,
        guesses: Guesses,
        intervals: int,
    ) -> None:
        self.model, self.plant = model, model.plant(goals.values)
        self._goals, self._ends, self.phases, self._guesses = goals, ends, phases, guesses
        self._scales = guesses.scales
        self._length = float(ends[1].time - ends[0].time)
        self._meshes = []
        for phase in phases:
            first, last = map(float, phase.window)
            count = max(round(intervals * (last - first) / self._length), intervals // 2)
            self._meshes.append(_Mesh(np.linspace(first, last, count + 1), guess, len(self.plant.memory)))

    def motion(self, phase: int = 0) -> NumericalMotion:
        """Return the path of one phase, without its clock."""
        mesh = self._meshes[phase]
        return NumericalMotion(self.model, self._goals.values, Table.of_polynomials(mesh, mesh.cuts, DEGREE))

    def pose(self, nlp: NLP, peaks: Floats, preference: float) -> list[tuple[Nodes, Floats]]:
        self._variables = [
            [nlp.variables(row, scale) for row, scale in zip(mesh.rows, self._scales)]
            for mesh in self._meshes
        ]
        views: list[tuple[Nodes, Floats]] = []
        borders = []
        for phase, mesh, own in zip(self.phases, self._meshes, self._variables):
            nodes = _MeshNodes(self, phase, mesh, own, mesh.points[1:])
            weights = np.outer(np.diff(mesh.cuts), _WEIGHTS).ravel() / self._length
            self._equations(nlp, nodes, weights)
            self._prefer_calm(nlp, nodes, max(preference, 1e-9) * weights)
            guards = [x / number(simplest(c)) for x, c in (*phase.clearances, *self._guesses.poles)]
            if phase.clearances:  # a path that runs along such a limit has corners, which no spline follows
                nearness = (node("ramp", number(3) - x) ** 2 for x in guards[: len(phase.clearances)])
                nlp.minimise([add(nearness)], nodes.leaf, weights / 4)
            nlp.require(guards, _MeshNodes(self, phase, mesh, own, mesh.points).leaf, 1.0, np.inf)
            borders.append([_MeshNodes(self, phase, mesh, own, mesh.cuts[[side]]) for side in (0, -1)])
            first, last = mesh.cuts[[0, -1]]
            pins: list[Waypoint] = [x for x in self._goals.bounds.waypoints if first < x.time <= last]
            times, weights = gauss_rule(mesh.cuts, DEGREE)
            further = [*mesh.cuts, *peaks, *(x.time for x in pins)]
            nodes = _MeshNodes(self, phase, mesh, own, np.append(times, further), True)
            nodes.pin(nlp, pins)
            views.append((nodes, np.pad(weights, (0, len(further)))))
        self._boundary(nlp, borders[0][0], self._ends[0], self.phases[0].clock, False)
        self._boundary(nlp, borders[-1][1], self._ends[1], self.phases[-1].clock, self.soft_end)
        for phase, (_, before), (after, _) in zip(self.phases, borders, borders[1:]):
            self._joint(nlp, before, after, phase.clock)
        return views

    def _equations(self, nlp: NLP, nodes: _MeshNodes, weights: Floats) -> None:
        defects = [node("hidden", datum=x) - f for x, f in zip(self.plant.memory, self.plant.rates)]
        sizes = self._scales[: len(defects)] / self._length
        if self.looseness:
            squares = ((x / number(simplest(c * self.looseness))) ** 2 for x, c in zip(defects, sizes))
            nlp.minimise([add(squares)], nodes.leaf, weights)
        else:
            nlp.require(defects, nodes.leaf, scales=10 * sizes)

    def _prefer_calm(self, nlp: NLP, nodes: _MeshNodes, weights: Floats) -> None:
        """Ask for inputs that change little, and less strongly for signals near the straight line."""
        signals, n = [*self.plant.memory, *self.model.inputs], len(self.plant.memory)
        line = dict(zip((node("guide", datum=x) for x in signals), self._guesses.line(nodes.times)))
        terms = [
            (x - y) * number(simplest((0.1 if j < n else 0.3) / scale))
            for j, (x, y, scale) in enumerate(zip(signals, line, self._scales))
        ]
        terms += [
            next_derivative(u, k) * number(simplest((self._length / 10) ** k / scale))
            for u, scale in zip(self.model.inputs, self._scales[n:])
            for k in (1, 2)
        ]
        nlp.minimise(
            [add(x**2 for x in terms)], lambda x: Leaf(line[x]) if x in line else nodes.leaf(x), weights
        )

    def _held(self, clock: Clock | None) -> list[int]:
        """List the inputs that a stop leaves as they are."""
        return [j for j in range(len(self.model.inputs)) if not (clock and clock.scaled[j])]

    def _boundary(self, nlp: NLP, nodes: _MeshNodes, end: End, clock: Clock | None, is_soft: bool) -> None:
        model, n = self.model, len(self.plant.memory)
        states, wanted = nodes.on_path(model.states), [float(x) for x in end.state]
        sizes = (
            self._scales[:n]
            if model.states == list(self.plant.memory)
            else np.full(len(states), self._scales[:n].max())
        )
        if is_soft:
            misses = [
                ((x - number(simplest(c))) / number(simplest(s))) ** 2
                for x, c, s in zip(states, wanted, sizes)
            ]
            nlp.minimise([add(misses)], nodes.leaf, 1e9)
        else:
            nlp.require(states, nodes.leaf, wanted, wanted, sizes)
        if end.input is not None:
            held = self._held(clock if clock and is_still(end, clock.scaled) else None)
            wanted = [float(end.input[j]) for j in held]
            nlp.require([model.inputs[j] for j in held], nodes.leaf, wanted, wanted, self._scales[n:][held])

    def _joint(self, nlp: NLP, before: _MeshNodes, after: _MeshNodes, clock: Clock | None) -> None:
        n, held = len(self.plant.memory), self._held(clock)
        signals = [*self.plant.memory, *(self.model.inputs[j] for j in held)]
        later = {node("guide", datum=x): x for x in signals}
        nlp.require(
            [x - y for y, x in later.items()],
            lambda x: after.leaf(later[x]) if x in later else before.leaf(x),
            scales=[*self._scales[:n], *self._scales[n:][held]],
        )

    def adopt(self, outcome: Outcome) -> bool:
        for mesh, own in zip(self._meshes, self._variables):
            mesh.rows = [x.found(outcome) for x in own]
        before, self._meshes = self._meshes, list(map(self._divided, range(len(self._meshes))))
        return self._meshes == before

    def _divided(self, phase: int) -> _Mesh:
        """If the defect is too large, return a mesh with the intervals divided that add most to it."""
        mesh, tolerance = self._meshes[phase], self.tolerance
        if self.looseness:
            return mesh
        starts = mesh.cuts[:-1, None] + np.diff(mesh.cuts)[:, None] * np.arange(4) / 4
        found = np.nan_to_num(gaps(self.motion(phase), np.append(starts, mesh.cuts[-1])), nan=1.0)
        if np.abs(found.cumsum(axis=1)).max() <= tolerance / 3:
            return mesh
        errors = np.abs(found).reshape(len(found), -1, 4).sum(axis=2).max(axis=0)
        counts = np.ceil((errors / min(tolerance / 10, errors.max() / 8)) ** (1 / (DEGREE + 1)))
        if (counts := counts.clip(1, 4).astype(int)).sum() > _MOST_INTERVALS:
            raise PlanningError(f"the defect of the numerical plan stays above {tolerance:g}")
        cuts = [np.linspace(a, b, k + 1)[:-1] for a, b, k in zip(mesh.cuts, mesh.cuts[1:], counts)]
        return _Mesh(np.concatenate([*cuts, mesh.cuts[-1:]]), mesh, len(self.plant.memory))
