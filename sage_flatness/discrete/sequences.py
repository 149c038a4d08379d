"""Falling sequences of codistributions on the state space, from span(dx).

Forward (Kolar, Diwold and Schoeberl): take the forms a(x, u) df that lie in the last member, add what it
takes to make the span of the a the same along each fibre of f, and shift back. The system is forward-flat
exactly if this reaches zero. Backward, the present state and the next one change places.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache

from sage.rings.real_arb import RealBall

from ..coefficients.generic_point import Balls, GenericPoint, ball_span, is_zero
from ..coefficients.maps import Substitution
from ..coefficients.quotient import ONE, ZERO, Atom, Quotient, generator
from ..core.builds import cached_property
from ..forms import fields
from ..forms.fields import Basis, Components
from ..nonlinear.pfaffian import Pfaffian
from .dependence import written_in
from .model import DiscreteModel, moved


class Member:
    """Forms in dx. Their coefficients are in the state, or in the past signals that give its ``state``."""

    def __init__(self, model: DiscreteModel, rows: Basis, state: Components | None = None) -> None:
        self.model, self.rows, self.state = model, rows, state or {}
        #: If the sequence ends here: the values whose being different from zero makes it end.
        self.evidence: list[RealBall] = []

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def pfaffian(self) -> Pfaffian:
        """The forms in the coordinates that their coefficients are written in."""
        model = self.model.around([*self.state.values(), *_entries(self.rows)])
        if not self.state:
            return Pfaffian(model, (), self.rows)
        slopes = {x: model.differential(f) for x, f in self.state.items()}
        return Pfaffian(
            model, (fields.combine((c, slopes[x]) for x, c in r.items()) for r in self.rows.values())
        )

    def annihilator(self) -> list[Components]:
        return [fields.primitive(fields.dual(self.rows, x)) for x in self.model.states if x not in self.rows]


def _entries(rows: Basis) -> list[Quotient]:
    return [c for row in rows.values() for c in row.values()]


def _kernel(vectors: Iterable[Components], states: Sequence[Atom]) -> Basis:
    rows = fields.basis(vectors)
    return {x: fields.dual(rows, x) for x in states if x not in rows}


def _closed(
    rows: Basis, constants: Sequence[Quotient], point: GenericPoint, most: int, evidence: list[RealBall]
) -> Basis | None:
    """Add derivatives of the rows until their span depends on some functions alone.

    Return ``None`` as soon as it has the rank ``most``. Only derivatives that count are computed exactly.
    """
    fixed = ball_span().extended(map(point.gradient, constants))

    @cache
    def slopes() -> Basis:
        return fields.basis(fields.differential(f, point.is_coordinate) for f in constants)

    def exact(row: Components) -> Iterator[Components]:
        rests = {
            x: fields.remainder(fields.differential(c, point.is_coordinate), slopes()) for x, c in row.items()
        }
        for a in fields.in_order(a for rest in rests.values() for a in rest):
            yield {x: rest[a] for x, rest in rests.items() if a in rest}

    while len(rows) < most:
        span, changing, support = ball_span(), [], set[Atom]()
        for row in sorted(rows.values(), key=lambda row: sum(c.size() for c in row.values())):
            rests, before = {x: fixed.remainder(point.gradient(c)) for x, c in row.items()}, len(span)
            for a in fields.in_order(a for rest in rests.values() for a in rest):
                span.add(derivative := {x: rest[a] for x, rest in rests.items() if a in rest})
                support.update(derivative)
                evidence += derivative.values()
            changing += [row] * (len(span) > before)
        if not span:
            return rows
        if len(rows) + len(span) >= most:
            break
        is_plain = len(support) == len(span)
        added = (
            ({x: ONE} for x in fields.in_order(support))
            if is_plain
            else (v for r in changing for v in exact(r))
        )
        rows = fields.basis(added, rows)
    return None


def _in_present(model: DiscreteModel, rows: Basis, images: Components, point: GenericPoint) -> Member:
    """Shift back forms whose coefficients depend on the next state alone."""
    found: dict[Quotient, Quotient | None] = {}
    following = {moved(x, 1): f for x, f in images.items()}
    for c in sorted(_entries(rows), key=Quotient.size):
        if c not in found and found.setdefault(c, written_in(model, c, following, point)) is None:
            past = {p: {x: model.shifted(c, -1) for x, c in row.items()} for p, row in rows.items()}
            return Member(model, past, {x: model.shifted(f, -1) for x, f in images.items()})
    return Member(
        model,
        {p: {x: model.shifted(found[c] or ZERO, -1) for x, c in row.items()} for p, row in rows.items()},
    )


def _steady_part(
    vectors: list[Components], constants: Sequence[Quotient], point: GenericPoint, evidence: list[RealBall]
) -> list[Balls]:
    """Return, at the point, the part of a span that first derivatives along some level sets keep in it."""
    fixed, span, changes = ball_span().extended(map(point.gradient, constants)), ball_span(), ball_span()
    independent = [(v, values) for v in vectors if span.add(values := point.vector(v))]
    found = []
    for j, (vector, _) in enumerate(independent):
        rests = {x: fixed.remainder(point.gradient(c)) for x, c in vector.items()}
        change = {
            (a, x): c
            for a in fields.in_order(a for rest in rests.values() for a in rest)
            for x, c in span.remainder({x: rest[a] for x, rest in rests.items() if a in rest}).items()
        }
        evidence += change.values()
        if weights := changes.relation(change, j):
            sums: Balls = {}
            for i, weight in weights.items():
                sums |= {x: sums.get(x, 0) + weight * c for x, c in independent[i][1].items()}
            found.append({x: c for x, c in sums.items() if not is_zero(c)})
    return found


def _next_forward(member: Member) -> Member | None:
    model, now = member.model, Substitution(member.state.get)
    jacobian = {x: {a: now(c) for a, c in row.items()} for x, row in model.jacobian.items()}
    directions = [*({u: ONE} for u in model.inputs), *member.annihilator()]
    pushed = [{x: c for x, row in jacobian.items() if (c := fields.pair(row, v))} for v in directions]
    images = dict(zip(model.states, map(now, model.rhs)))
    point = model.point_for([*images.values(), *(c for v in pushed for c in v.values())])
    # Values alone show that the sequence ends, or that the next member is that of some of the states.
    steady = _steady_part(pushed, list(images.values()), point, member.evidence)
    if len(steady) + len(member) <= len(model.states):
        return None
    if len(moving := {x for v in steady for x in v}) == len(steady):
        return Member(model, {x: {x: ONE} for x in model.states if x not in moving})
    closed = _closed(
        _kernel(pushed, model.states), list(images.values()), point, len(member), member.evidence
    )
    return None if closed is None else _in_present(model, closed, images, point)


def _pulled_back(member: Member) -> Basis:
    """Return the combinations of the next values of the forms that hold no differential of an input."""
    model = member.model
    forms = [
        fields.combine((model.successor(c), model.jacobian[x]) for x, c in row.items())
        for row in member.rows.values()
    ]
    for u in model.inputs:
        if users := [form for form in forms if u in form]:
            pivot = fields.with_pivot({}, chosen := min(users, key=lambda form: form[u].size()), u)
            forms = [fields.remainder(form, pivot) for form in forms if form is not chosen]
    return fields.basis(forms)


def _free_of_inputs(model: DiscreteModel, rows: Basis, most: int) -> Basis | None:
    found = _closed(rows, list(map(generator, model.states)), model.point_for(_entries(rows)), most, [])
    return None if found is None or model.signals_in(_entries(found)).difference(model.states) else found


def _next_backward(member: Member) -> Member | None:
    rows = _free_of_inputs(member.model, _pulled_back(member), len(member))
    return None if rows is None else Member(member.model, rows)


def _next_autonomous(member: Member) -> Member | None:
    """Keep the forms that come from the member, and that are the same whatever the input."""
    model = member.model
    directions = fields.basis(Member(model, _pulled_back(member)).annihilator())
    closed = _free_of_inputs(model, directions, len(model.states) + 1)
    rows = {} if closed is None else _kernel(closed.values(), model.states)
    return Member(model, rows) if len(rows) < len(member) else None


def _sequence(model: DiscreteModel, following: Callable[[Member], Member | None]) -> list[Member]:
    if following not in model.cache:
        members = [Member(model, {x: {x: ONE} for x in model.states})]
        while members[-1] and (lower := following(members[-1])) is not None:
            members.append(lower)
        model.cache[following] = members
    return model.cache[following]


def forward_sequence(model: DiscreteModel) -> list[Member]:
    """Return the members up to zero, or up to the one that repeats."""
    return _sequence(model, _next_forward)


def backward_sequence(model: DiscreteModel) -> list[Member]:
    """Do the same in reversed time. If it reaches zero, past values of an output give the state."""
    return _sequence(model, _next_backward)


def autonomous_forms(model: DiscreteModel) -> Member:
    """Return the differentials of the functions of the state on which no input ever acts."""
    return _sequence(model, _next_autonomous)[-1]


def dependent_states(model: DiscreteModel, point: GenericPoint | None = None) -> Mapping[Atom, RealBall]:
    """Return a relation between the differentials of the next states, if f is no submersion."""
    span, point = ball_span(), point or model.point
    for i, row in enumerate(model.jacobian.values()):
        if relation := span.relation(point.vector(row), i):
            return {model.states[j]: c for j, c in sorted(relation.items()) if j == i or not is_zero(c)}
    return {}
