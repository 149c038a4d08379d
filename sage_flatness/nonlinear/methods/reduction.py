"""Dropping integrators and prolonging inputs, without ever changing coordinates.

A route of the search ends in an integrable system of forms: the differentials of the state of some equivalent
or smaller model. While the forms whose derivatives stay inside are integrable again, there is nothing to
choose. Where they are not, the options are these, and the cheapest path is followed first.

- The derived flag: go on to the fewest functions in which a derived system can be written.
- A ruling: drop the directions in which the velocities are straight. This finds outputs of positions for
  mechanical systems with one force missing.
- A prolongation: treat some functions as given signals, and add their derivatives to the state.

At the end of a path, the first integrals of its systems, from the last back, are the candidates.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import combinations, count, islice
from typing import Any

from ...coefficients.points import OutsideDomain
from ...coefficients.quotient import ONE, ZERO, Quotient, content, generator, total
from ...core.elimination import Span
from ...core.time_limits import time_slice
from ...errors import UndecidedError
from ...forms import fields
from ...forms.fields import Components
from ...operators.elimination import SCALARS
from ..choice import assembled, complexity
from ..model import Model
from ..pfaffian import Pfaffian, descent
from ..rulings import curvature, flat_subspaces
from ..verdict import Found, Note, Passed, Verdict

_FIRST_SECONDS = 0.6
_RETRY_COST = 2
_POLISH_SECONDS = 1  # for a better output, once there is one
_POLISH_MOVES = 25
_MAX_MOVES = 600
_MAX_COST = 18
_MAX_SUBSETS = 12


@dataclass(frozen=True)
class _Route:
    path: tuple[Pfaffian, ...]
    how: tuple[str, ...] = ()
    #: Functions that are being prolonged.
    signals: tuple[Quotient, ...] = ()

    def then(self, system: Pfaffian, how: str | None = None, signals: Sequence[Quotient] = ()) -> _Route:
        steps = self.how if how is None or how in self.how else (*self.how, how)
        return _Route((*self.path, system), steps, tuple(signals))


#: A cost, and the work that is put off: it yields further moves, or flat outputs.
_Option = tuple[int, Callable[[], Iterator["_Option | Found"]]]


class _Reductions:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._seen: list[tuple[Pfaffian, tuple[Quotient, ...]]] = []

    def visit(self, route: _Route) -> Iterator[_Option | Found]:
        system = route.path[-1]
        while system and system.input_rank() and system.lower.is_integrable():
            route = route.then(system := system.lower, signals=route.signals)
        if not system:
            yield 0, partial(self._finish, route, False)
        elif system.input_rank() and self._is_new(system, route.signals):
            if route.signals:
                yield from ((steps - 1, partial(self._prolong, route, steps)) for steps in (1, 2))
            later = 3 * bool(route.signals)
            yield later + 1, partial(self._follow_flag, route, system.lower, "the derived flag")
            yield later + 1, partial(self._follow_rulings, route)
            yield later + 4, partial(self.prolong_integrals, route)

    def _is_new(self, system: Pfaffian, signals: tuple[Quotient, ...]) -> bool:
        if any(len(system) == len(old) and signals == others and system <= old for old, others in self._seen):
            return False
        self._seen.append((system, signals))
        return True

    def _finish(self, route: _Route, thorough: bool) -> Iterator[_Option | Found]:
        found = False
        for outputs in islice(assembled(self._model, route.path, thorough), 1 if thorough else 4):
            found = True
            yield Found(outputs, " and ".join(route.how))
        if not (found or thorough):
            yield 7, partial(self._finish, route, True)

    def _follow_flag(self, route: _Route, start: Pfaffian, how: str) -> Iterator[_Option]:
        system = route.path[-1]
        *members, last = start.flag()
        if last:
            yield 0 if how != "the derived flag" else 1, partial(self.visit, route.then(last, how))
        for k, member in enumerate(reversed(members)):
            yield min(k, 2), partial(self._retract, route, member, how)
        if start is system.lower and len(system) == system.input_rank() + 1:
            yield 0, partial(self._drop_orthogonally, route)
            yield 1, partial(self._prolong_darboux, route)

    def _retract(self, route: _Route, member: Pfaffian, how: str) -> Iterator[_Option | Found]:
        space, system = member.retracting_space, route.path[-1]
        if len(space) < len(system) and space <= system:
            yield from self.visit(route.then(space, how))

    def _follow_rulings(self, route: _Route) -> Iterator[_Option]:
        system = route.path[-1]
        if forms := curvature(system):
            for directions in sorted(flat_subspaces(forms), key=len, reverse=True):
                rest = system.without(directions)
                yield 0, partial(self._follow_flag, route, rest, "a ruling of the velocities")
                yield 1, partial(self._prolong_across, route, rest)

    def _drop_orthogonally(self, route: _Route) -> Iterator[_Option]:
        """With one constraint left, any direction of the inputs may be dropped.

        Moving one coordinate, and the others as little as possible, keeps the axle of a vehicle in place.
        """
        system, model = route.path[-1], self._model
        if curvature(system) or len(functions := list(system.integrals(thorough=False))) < len(system):
            return
        slopes, span = [model.differential(h) for h in functions], Span(SCALARS)
        for slope in slopes:
            span.add([slope.get(p, ZERO) for p in system.rows])
        (row,) = system.lower.rows.values()
        weights = span.express([row.get(p, ZERO) for p in system.rows]) or {}
        common = content(weights.values())
        normal = [weights.get(k, ZERO) / common for k in range(len(slopes))]
        angles = [a.leaves for x in normal for a in x.atoms() if a.kind in ("sin", "cos")]
        for k, h in enumerate(functions):
            if any(normal[:k] + normal[k + 1 :]):
                turns = any(h.leaves() <= leaves for leaves in angles)
                yield 0 if turns else 4, partial(self._drop, route, slopes, normal, k)

    def _drop(
        self, route: _Route, slopes: list[Components], normal: list[Quotient], k: int
    ) -> Iterator[_Option | Found]:
        others = [i for i in range(len(slopes)) if i != k]
        factor = normal[k] / total(normal[i] ** 2 for i in others)
        forms = (fields.combine([(ONE, slopes[i]), (factor * normal[i], slopes[k])]) for i in others)
        yield from self.visit(route.then(Pfaffian(self._model, forms), "dropping an integrator"))

    def _prolong_darboux(self, route: _Route) -> Iterator[_Option]:
        """If the one constraint is dy - p*dq, its exterior derivative shows p and q in any coordinates."""
        system, model = route.path[-1], self._model
        form = fields.primitive(*system.lower.rows.values())
        rates = {a: model.differential(x) for a, x in form.items()}
        rows = (
            fields.combine([(ONE, rates.get(b, {})), (-ONE, {a: r[b] for a, r in rates.items() if b in r})])
            for b in fields.in_order([*form, *(b for rate in rates.values() for b in rate)])
        )
        for h in Pfaffian(model, rows).integrals(thorough=False):
            if system.holds(model.point.gradient(h)):
                yield 0, partial(self._start_prolonging, route, [h])

    def _start_prolonging(self, route: _Route, signals: Sequence[Quotient]) -> Iterator[_Option | Found]:
        names = ", ".join(map(self._model.text, signals))
        how = f"prolongation of {names}" if len(names) < 60 else "prolongation"
        start = _Route(route.path, (*route.how, how), tuple(signals))
        yield from ((steps - 1, partial(self._prolong, start, steps)) for steps in (1, 2))

    def _prolong(self, route: _Route, steps: int) -> Iterator[_Option | Found]:
        """Add the next derivatives of the signals, and go on if that removes the obstacle."""
        model, system = self._model, route.path[-1]
        inside, outside = [], []
        for h in route.signals:
            chain = [h]
            while len(chain) <= len(system) and system.holds(model.point.gradient(chain[-1])):
                chain.append(model.field.derivation(chain[-1]))
            inside += chain[-2:-1]
            outside.append(chain[-1])
        if steps == 1 and len(inside) == len(outside):  # then just these forms gain a derivative in the span
            path, lower = route, system.lower.extended(map(model.differential, inside))
        else:
            added = outside + [model.field.derivation(h) for h in outside if steps == 2]
            path = route.then(system.extended(map(model.differential, added)))
            lower = path.path[-1].lower
        if lower.is_integrable() and not system <= lower:
            yield 0, partial(self.visit, path.then(lower, signals=route.signals))

    def _prolong_across(self, route: _Route, rest: Pfaffian) -> Iterator[_Option]:
        """Prolong the inputs that stay constant along a ruling."""
        model, system = self._model, route.path[-1]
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
                yield cost, partial(self._start_prolonging, route, signals)

    def prolong_integrals(self, route: _Route) -> Iterator[_Option]:
        system, model = route.path[-1], self._model
        rank = system.input_rank()
        inputs = [generator(u) for u in model.inputs if len(system) == len(model.states)]
        for functions in (list(system.integrals(thorough=False)), inputs):
            for size in range(rank - 1, 0, -1):
                for signals in islice(combinations(functions, size), _MAX_SUBSETS):
                    yield rank - 1 - size, partial(self._start_prolonging, route, signals)


class _Agenda:
    """Moves by their cost. One that runs out of time comes back later, with more."""

    def __init__(self, model: Model, moves: Sequence[_Option]) -> None:
        self._model, self._order = model, count()
        #: Cost, age, seconds allowed, results delivered in earlier attempts, and the work.
        self.queue = [(cost, next(self._order), _FIRST_SECONDS, 0, work) for cost, work in moves]
        self.found: list[tuple[tuple[int, ...], Found]] = []

    def _push(self, cost: int, seconds: float, delivered: int, work: Any) -> None:
        if cost <= _MAX_COST:
            heapq.heappush(self.queue, (cost, next(self._order), seconds, delivered, work))

    def advance(self) -> None:
        cost, _, seconds, delivered, work = heapq.heappop(self.queue)
        with time_slice(seconds):
            # A path may need a function that is not real here, or a zero test that fails.
            with suppress(OutsideDomain, UndecidedError):
                for result in islice(work(), delivered, None):
                    if isinstance(result, Found):
                        self.found.append((complexity(self._model, result.outputs), result))
                    else:
                        self._push(cost + result[0], _FIRST_SECONDS, 0, result[1])
                    delivered += 1
            return
        self._push(cost + _RETRY_COST, 4 * seconds, delivered, work)

    def best(self) -> tuple[tuple[int, ...], Found]:
        return min(self.found, key=lambda item: item[0])


def all_outputs(model: Model) -> Iterator[list[Quotient]]:
    """Yield the outputs at the ends of all paths, also those through a prolongation that is not needed."""
    path, search = tuple(system for system in descent(model) if system.is_integrable()), _Reductions(model)
    moves: list[_Option] = [
        (0, partial(search.visit, _Route(path))),
        (3, partial(search.prolong_integrals, _Route(path[:1]))),
    ]
    agenda = _Agenda(model, moves)
    for _ in range(_MAX_MOVES):
        if agenda.queue:
            agenda.advance()
        while agenda.found:
            yield agenda.found.pop(0)[1].outputs


def run(model: Model, note: Note) -> Verdict:
    path = tuple(system for system in descent(model) if system.is_integrable())
    if not path[-1]:
        return Passed("there is nothing to reduce")
    search = _Reductions(model)
    # The right move may have been to drop only some of the first integrators.
    retreat: list[_Option] = [(5, partial(search.prolong_integrals, _Route(path[:1])))] * (len(path) > 1)
    agenda = _Agenda(model, [(0, partial(search.visit, _Route(path))), *retreat])
    steps = 0
    while agenda.queue and not agenda.found and steps < _MAX_MOVES:
        note(f"step {(steps := steps + 1)}, with {len(agenda.queue)} open")
        agenda.advance()
    if not agenda.found:
        return Passed(f"{steps} ways to drop integrators and to prolong inputs led to no output")
    with time_slice(_POLISH_SECONDS):
        for _ in range(_POLISH_MOVES):
            if agenda.queue and any(agenda.best()[0][:2]):
                agenda.advance()
    return agenda.best()[1]
