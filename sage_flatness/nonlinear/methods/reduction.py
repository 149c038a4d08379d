"""Dropping integrators and prolonging inputs, without ever changing coordinates.

A node of the search is an integrable system of forms: the differentials of the state of some equivalent
or smaller model. While the forms whose derivatives stay inside are integrable again, there is nothing to
choose. Where they are not, the moves are these, and the cheapest path is followed first.

- The derived flag: go on to the fewest functions in which a derived system can be written.
- A ruling: drop the directions in which the velocities are straight. This finds outputs of positions for
  mechanical systems with one force missing.
- A prolongation: treat some functions as given signals, and add their derivatives to the state.

At the end of a path, the first integrals of its nodes, from the last back, are the candidates.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, count, islice

from ...coefficients.points import OutsideDomain
from ...coefficients.quotient import ZERO, Quotient, generator
from ...errors import UndecidedError
from ...forms import fields
from ...operators.elimination import SCALARS, Span, dot
from ..choice import assembled, complexity
from ..limits import time_slice
from ..model import Model
from ..pfaffian import Pfaffian, descent
from ..rulings import curvature, flat_subspaces
from ..verdict import Found, Note, Passed, Verdict

_MOVE_SECONDS = 12
_POLISH_SECONDS = 2  # for a better output, once there is one
_POLISH_MOVES = 25
_MAX_MOVES = 400
_MAX_COST = 14
_MAX_SUBSETS = 12


@dataclass(frozen=True)
class Node:
    path: tuple[Pfaffian, ...]
    how: tuple[str, ...] = ()
    #: Functions that are being prolonged.
    signals: tuple[Quotient, ...] = ()

    def then(self, system: Pfaffian, how: str | None = None, signals: Sequence[Quotient] = ()) -> Node:
        steps = self.how if how is None or how in self.how else (*self.how, how)
        return Node((*self.path, system), steps, tuple(signals))


#: A cost, and the work that is put off: it yields further moves, or flat outputs.
Move = tuple[int, Callable[[], Iterator["Move | Found"]]]


class Search:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._seen: list[tuple[Pfaffian, tuple[Quotient, ...]]] = []

    def visit(self, node: Node) -> Iterator[Move | Found]:
        system = node.path[-1]
        while system and system.input_rank() and system.lower.is_integrable():
            node = node.then(system := system.lower, signals=node.signals)
        if not system:
            yield from self._finish(node, False)
        elif system.input_rank() and self._is_new(system, node.signals):
            if node.signals:
                yield from ((steps - 1, partial(self._prolong, node, steps)) for steps in (1, 2))
            later = 3 * bool(node.signals)
            yield later + 1, partial(self._follow_flag, node, system.lower, "the derived flag")
            yield later + 1, partial(self._follow_rulings, node)
            yield later + 4, partial(self._prolong_integrals, node)

    def _is_new(self, system: Pfaffian, signals: tuple[Quotient, ...]) -> bool:
        if any(len(system) == len(old) and signals == others and system <= old for old, others in self._seen):
            return False
        self._seen.append((system, signals))
        return True

    def _finish(self, node: Node, thorough: bool) -> Iterator[Move | Found]:
        found = list(islice(assembled(self._model, node.path, thorough), 1 if thorough else 4))
        yield from (Found(outputs, " and ".join(node.how)) for outputs in found)
        if not (found or thorough):
            yield 5, partial(self._finish, node, True)

    def _follow_flag(self, node: Node, start: Pfaffian, how: str) -> Iterator[Move]:
        system = node.path[-1]
        *members, last = start.flag()
        if last:
            yield 0 if how != "the derived flag" else 1, partial(self.visit, node.then(last, how))
        for k, member in enumerate(reversed(members)):
            yield min(k, 2), partial(self._retract, node, member, how)
        if start is system.lower and len(system) == system.input_rank() + 1:
            yield 0, partial(self._drop_orthogonally, node)

    def _retract(self, node: Node, member: Pfaffian, how: str) -> Iterator[Move | Found]:
        space, system = member.retracting_space, node.path[-1]
        if len(space) < len(system) and space <= system:
            yield from self.visit(node.then(space, how))

    def _follow_rulings(self, node: Node) -> Iterator[Move]:
        system = node.path[-1]
        if forms := curvature(system):
            for directions in sorted(flat_subspaces(forms), key=len, reverse=True):
                rest = system.without(directions)
                yield 0, partial(self._follow_flag, node, rest, "a ruling of the velocities")
                yield 1, partial(self._prolong_across, node, rest)

    def _drop_orthogonally(self, node: Node) -> Iterator[Move]:
        """With one constraint left, any direction of the inputs may be dropped.

        Moving one coordinate, and the others as little as possible, keeps the axle of a vehicle in place.
        """
        system, model = node.path[-1], self._model
        if curvature(system) or len(functions := list(system.integrals(thorough=False))) < len(system):
            return
        slopes = [model.differential(h) for h in functions]
        vectors = [[fields.pair(slope, column) for slope in slopes] for _, column in system.inputs]
        gram = Span(SCALARS)
        for u in vectors:
            gram.add([dot(SCALARS, u, v) for v in vectors])
        for k in sorted(range(len(functions)), key=lambda k: functions[k].size()):
            if weights := gram.express([v[k] for v in vectors]):
                direction = [weights.get(i, ZERO) for i in range(len(vectors))]
                angle = any(
                    a.kind in ("sin", "cos") and functions[k].leaves() <= a.leaves
                    for v in vectors
                    for x in v
                    for a in x.atoms()
                )
                yield 0 if angle else 4, partial(self._drop, node, direction)

    def _drop(self, node: Node, direction: list[Quotient]) -> Iterator[Move | Found]:
        yield from self.visit(node.then(node.path[-1].without([direction]), "dropping an integrator"))

    def _start_prolonging(self, node: Node, signals: Sequence[Quotient]) -> Iterator[Move | Found]:
        names = ", ".join(map(self._model.text, signals))
        how = f"prolongation of {names}" if len(names) < 60 else "prolongation"
        start = Node(node.path, (*node.how, how), tuple(signals))
        yield from ((steps - 1, partial(self._prolong, start, steps)) for steps in (1, 2))

    def _prolong(self, node: Node, steps: int) -> Iterator[Move | Found]:
        """Add the next derivatives of the signals, and go on if that removes the obstacle."""
        model, system = self._model, node.path[-1]
        added = []
        for h in node.signals:
            for _ in range(len(system) + 1):
                if not system.holds(model.point.gradient(h)):
                    break
                h = model.field.derivation(h)
            added += [h, model.field.derivation(h)] if steps == 2 else [h]
        wider = system.extended(map(model.differential, added))
        if wider.lower.is_integrable() and not system <= wider.lower:
            yield from self.visit(node.then(wider, signals=node.signals))

    def _prolong_across(self, node: Node, rest: Pfaffian) -> Iterator[Move]:
        """Prolong the inputs that stay constant along a ruling."""
        model, system = self._model, node.path[-1]
        wanted = system.input_rank() - len(system) + len(rest)
        rates = map(model.field.derivation, rest.integrable_part().integrals(thorough=False))
        middle = system.extended(rest.time_derivatives())
        for cost, functions in enumerate(
            (rates, middle.integrals(thorough=False) if middle.is_integrable() else ())
        ):
            known, signals = system, []
            for h in functions:
                if not known.holds(model.point.gradient(h)):
                    known = known.extended([model.differential(h)])
                    signals.append(h)
            if len(signals) == wanted:
                yield cost, partial(self._start_prolonging, node, signals)

    def _prolong_integrals(self, node: Node) -> Iterator[Move]:
        system, model = node.path[-1], self._model
        rank = system.input_rank()
        inputs = [generator(u) for u in model.inputs if len(system) == len(model.states)]
        for functions in (list(system.integrals(thorough=False)), inputs):
            for size in range(rank - 1, 0, -1):
                for signals in islice(combinations(functions, size), _MAX_SUBSETS):
                    yield rank - 1 - size, partial(self._start_prolonging, node, signals)


def run(model: Model, note: Note) -> Verdict:
    path = tuple(system for system in descent(model) if system.is_integrable())
    if not path[-1]:
        return Passed("there is nothing to reduce")
    order, search = count(), Search(model)
    root = Node(path)
    queue: list[tuple[int, int, Callable[[], Iterator[Move | Found]]]] = [(0, 0, partial(search.visit, root))]
    if len(path) > 1:  # the right move may have been to drop only some of the integrators
        queue.append((5, next(order) - 1, partial(search._prolong_integrals, Node(path[:1]))))
    found: list[tuple[tuple[int, ...], Found]] = []

    def advance(seconds: float) -> None:
        cost, _, work = heapq.heappop(queue)
        with time_slice(seconds):
            try:
                for result in work():
                    if isinstance(result, Found):
                        found.append((complexity(model, result.outputs), result))
                    elif cost + result[0] <= _MAX_COST:
                        heapq.heappush(queue, (cost + result[0], next(order) + 1, result[1]))
            except (OutsideDomain, UndecidedError):
                pass  # this path needs a function that is not real here, or a zero test that fails

    moves = 0
    while queue and not found and moves < _MAX_MOVES:
        note(f"step {(moves := moves + 1)}, with {len(queue)} open")
        advance(_MOVE_SECONDS)
    if not found:
        return Passed(f"{moves} ways to drop integrators and to prolong inputs led to no output")
    with time_slice(_POLISH_SECONDS):
        for _ in range(_POLISH_MOVES):
            if queue and any(min(score for score, _ in found)[:2]):
                advance(_POLISH_SECONDS)
    return min(found, key=lambda item: item[0])[1]
