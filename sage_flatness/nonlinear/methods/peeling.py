"""Long driftless chains with two inputs, shortened by one state at a time.

If such a system is flat, the plane of its velocities holds one direction X that preserves the first derived
distribution. The curves of X are the states of a like system with one dimension less, and a slice across
them gives it coordinates. A car with trailers thus loses its leading axle. Three states are left in the end,
and their flat output is carried back by the first integrals of each X.

X follows from a few components of the brackets, and is short. So long formulas are never multiplied together.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

from ...coefficients.elementary import PI, as_atom
from ...coefficients.field import partial_derivation
from ...coefficients.generic_point import ball_span
from ...coefficients.maps import Derivation, Substitution, WholeAngles
from ...coefficients.quotient import HALF, ONE, ZERO, Atom, Quotient, atom, content, generator
from ...core.names import fresh_names
from ...forms import fields
from ...forms.fields import Components
from ...forms.integrals import integrals
from ...forms.splitting import depends, split
from ...operators.elimination import SCALARS, relations
from ..model import BAD_PLACE, Model
from ..verdict import Found, Note, Passed, Verdict
from . import candidates, reduction

_FEWEST_STATES = 5  # shorter chains are left to the methods that compare several outputs
_SHORT = 30  # the size of components that are cheap to bracket
#: A vector field whose components are computed on demand.
Lazy = Callable[[Atom], Quotient]


@dataclass(frozen=True)
class _Plane:
    """Two independent vector fields in some states."""

    states: Sequence[Atom]
    first: Components
    second: Components

    def size(self, x: Atom) -> int:
        return sum(field[x].size() + 1 for field in (self.first, self.second) if x in field)

    def reduced(self) -> _Plane:
        """Return the echelon form in the two states that have the simplest minor."""
        a, b = self.first, self.second
        simplest = sorted(filter(self.size, self.states), key=self.size)
        minors = {
            (p, q): a.get(p, ZERO) * b.get(q, ZERO) - a.get(q, ZERO) * b.get(p, ZERO)
            for p, q in combinations(simplest[:4], 2)
        }
        if not (pairs := [pair for pair, minor in minors.items() if minor]):
            return self
        p, q = min(pairs, key=lambda pair: minors[pair].size())
        first, second = (
            fields.combine([(b.get(x, ZERO) / minors[p, q], a), (-a.get(x, ZERO) / minors[p, q], b)])
            for x in (q, p)
        )
        return _Plane(self.states, first, second)


def _rank(model: Model, vectors: Sequence[Components]) -> int:
    return len(ball_span().extended(map(model.point.vector, vectors)))


def _sliced(at: Substitution, field: Components) -> Components:
    return {x: value for x, c in field.items() if (value := at(c))}


def _velocities(model: Model, states: Sequence[Atom], inputs: Sequence[Atom]) -> _Plane | None:
    """Return the plane that the velocities fill, if they fill one."""
    velocity = {x: model.point(model.short_rate(x)) for x in states}
    gradients = {x: model.point.gradient(model.short_rate(x)) for x in states}
    tangent = ball_span().extended({x: g[u] for x, g in gradients.items() if u in g} for u in inputs)
    if len(tangent) < 2 or tangent.remainder(velocity):
        return None
    slopes = [{x: partial_derivation(u)(model.rate(x)) for x in states} for u in inputs]
    for values in product((ZERO, ONE), repeat=2):
        with suppress(*BAD_PLACE):
            at = Substitution(dict(zip(inputs, values)).get)
            pair = [_sliced(at, slope) for slope in slopes]
            if len(span := ball_span().extended(map(model.point.vector, pair))) == 2:
                return None if span.remainder(velocity) else _Plane(states, *pair)
    return None


def _driftless_part(model: Model) -> _Plane | None:
    """Take states that only pass an input on for inputs, until the velocities fill a plane."""
    states, inputs = model.states, model.inputs
    while len(inputs) == 2 and len(states) >= _FEWEST_STATES:
        if plane := _velocities(model, states, inputs):
            return plane
        driven = [[x for x in states if u in model.rate(x).leaves()] for u in inputs]
        both = list(dict.fromkeys(driven[0] + driven[1]))
        new = both if len(both) == 2 else [xs[0] if len(xs) == 1 else u for u, xs in zip(inputs, driven)]
        if new == inputs or len(both) < 2:
            break
        states, inputs = [x for x in states if x not in new], new
    return None


def _bracket(model: Model, first: Lazy, second: Lazy) -> Lazy:
    def along(field: Lazy) -> Derivation:
        return Derivation(lambda a: field(a) if model.is_coordinate(a) else None)

    along_first, along_second = along(first), along(second)
    return cache(lambda x: along_first(second(x)) - along_second(first(x)))


def _characteristic(model: Model, plane: _Plane) -> tuple[Components, Components] | None:
    """Return the direction X, and a field that completes the plane. Only short components are compared."""
    a, b = (lambda x: plane.first.get(x, ZERO)), (lambda x: plane.second.get(x, ZERO))
    c = _bracket(model, a, b)
    brackets = [a, b, c, _bracket(model, a, c), _bracket(model, b, c)]
    span, chosen = ball_span(), list[Atom]()
    for x in sorted(plane.states, key=plane.size):
        if len(chosen) == 4 and plane.size(x) > _SHORT:
            break
        if span.add(model.point.vector({i: field(x) for i, field in enumerate(brackets)})):
            chosen.append(x)
    if len(chosen) != 4:
        return None
    (relation,) = relations(SCALARS, [[field(x) for x in chosen] for field in brackets])
    if not any(weights := relation[3:]):
        return None
    alpha, beta = (w / content(weights) for w in weights)
    direction = fields.primitive(fields.combine([(alpha, plane.first), (beta, plane.second)]))
    return direction, plane.first if beta and (not alpha or beta.size() <= alpha.size()) else plane.second


def _projection(
    invariants: Sequence[Quotient], z: Atom, place: Quotient, moving: Sequence[Atom]
) -> Components:
    """Return where the curve through a point meets the slice, or nothing if that takes more than division."""
    levels = [atom("symbol", f"level {k}") for k in range(len(invariants))]
    at = Substitution({z: place}.get)
    equations = [(at(h) - generator(level)).numerator() for h, level in zip(invariants, levels)]
    solved: Components = {}
    while equations:
        slopes = ((e, x, partial_derivation(x)(e)) for e in equations for x in moving)
        if not (linear := [(e, x, slope) for e, x, slope in slopes if slope and x not in slope.leaves()]):
            return {}
        equation, x, slope = min(linear, key=lambda item: (item[2].size(), item[0].size()))
        solved[x] = generator(x)
        step = Substitution({x: generator(x) - equation / slope}.get)
        solved = {y: step(value) for y, value in solved.items()}
        equations = [step(e).numerator() for e in equations if e is not equation]
    meaning = WholeAngles(dict(zip(levels, invariants)).get)
    return {z: place} | {x: meaning(value) for x, value in solved.items()}


def _quotients(model: Model, plane: _Plane) -> Iterator[tuple[_Plane, Components]]:
    """Yield the shorter system on a slice, with the projection to that slice."""
    if not (found := _characteristic(model, plane)):
        return
    direction, other = found
    turning = {a for c in direction.values() for a in c.leaves()}  # a slice in these simplifies the most
    moving = sorted(fields.in_order(direction), key=lambda x: (direction[x].size(), x not in turning))
    invariants = list(
        integrals(fields.basis(fields.annihilator([direction], moving)), model.point, (), False)
    )
    if len(invariants) < len(moving) - 1:
        return
    pair = other, fields.bracket(direction, other)
    sines = {a for field in pair for c in field.values() for a in c.atoms() if a.kind in ("sin", "cos")}
    others = [(z, PI.scaled(HALF) if any(z in a.leaves for a in sines) else ONE) for z in moving]
    for z, place in [*((z, ZERO) for z in moving), *others]:
        with suppress(*BAD_PLACE):
            at = Substitution({z: place}.get)
            if z not in (across := _sliced(at, direction)):
                continue
            rows = fields.with_pivot({}, across, z)
            images = [fields.remainder(_sliced(at, field), rows) for field in pair]
            if _rank(model, images) == 2 and (projection := _projection(invariants, z, place, moving)):
                yield _Plane([x for x in plane.states if x != z], *images).reduced(), projection


def _last_three(model: Model, plane: _Plane) -> list[Quotient] | None:
    """Return a flat output in the states of a system that has only three."""
    names = fresh_names("speed", 2, model.names_in_use())
    inputs = [atom("applied", (name, (0,)), (generator(model.time),)) for name in names]
    velocity = fields.combine(zip(map(generator, inputs), (plane.first, plane.second)))
    small = Model(model.field.time(), plane.states, inputs, [velocity.get(x, ZERO) for x in plane.states])
    for method in (candidates, reduction):
        if isinstance(verdict := method.run(small, lambda text: None), Found):
            leaves = (a for y in verdict.outputs for a in y.leaves())
            return None if any(a.name in names for a in leaves) else verdict.outputs
    return None


def _plain(model: Model, y: Quotient) -> Quotient:
    """Take off the constant that the slices leave, and make the factor of the first bare state 1."""
    if depends(y.denominator(), model.states):
        return y
    y = y.numerator() - split([y.numerator()], model.states)[0].get((), ZERO)
    slopes = (partial_derivation(x)(y) for x in model.states if x in y.atoms())
    return y / next((slope for slope in slopes if not depends(slope, model.states)), ONE)


def run(model: Model, note: Note) -> Verdict:
    if not (plane := _driftless_part(model)):
        return Passed("the system is no long driftless chain with two inputs")
    plane, projections = plane.reduced(), []
    while len(plane.states) > 3:
        note(f"{len(plane.states)} states left")
        if not (shorter := next(_quotients(model, plane), None)):
            return Passed(f"it stops at {len(plane.states)} states")
        plane = shorter[0]
        projections.append(shorter[1])
    if not (outputs := _last_three(model, plane)):
        return Passed("the last three states gave no output")
    for projection in reversed(projections):
        outputs = list(map(WholeAngles(projection.get), outputs))
    outputs = [_plain(model, y) for y in outputs]
    return Found(outputs, "a choice of states" if all(map(as_atom, outputs)) else "peeling a driftless chain")
