"""Writing a function of x(k) and u(k) in others on which it is known to depend, such as the next states.

Only those that it needs are solved, each for a variable that it holds linearly. So the result takes no
inverse function, and holds on every branch.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice

from ..coefficients.generic_point import GenericPoint, ball_span, is_zero
from ..coefficients.maps import Substitution
from ..coefficients.quotient import ONE, ZERO, Atom, Quotient, generator
from ..forms.fields import in_order
from ..nonlinear.model import BAD_PLACE
from ..nonlinear.solving import linear_slope
from .model import DiscreteModel, step

_MOST_FIXED, _MOST_STEPS = 2, 30


def _unknowns(model: DiscreteModel, x: Quotient) -> list[Atom]:
    return in_order(a for a in model.signals_in([x]) if step(a) <= 0)


def _solutions(model: DiscreteModel, equations: list[Quotient]) -> list[tuple[Quotient, Substitution]]:
    """Return the ways to solve one of the equations, the best first.

    Failing a variable, a function such as a sine is solved for as if it were one.
    """
    inside = {b for e in equations for a in e.atoms() for b in a.leaves - {a}}
    options = [
        ((a in inside, bool(_unknowns(model, slope)), slope.size(), e.size()), e, a, slope)
        for e in equations
        for a in _unknowns(model, e)
        if (slope := linear_slope(e, a))
    ]
    if options:
        _, e, a, slope = min(options, key=lambda option: option[0])
        return [(e, Substitution({a: generator(a) - e / slope}.get))]
    return [
        (e, _outer_substitution(a, -parts[0] / parts[1]))
        for e in sorted(equations, key=Quotient.size)
        for a in sorted(e.atoms(), key=lambda a: a.key)
        if _unknowns(model, generator(a)) and len(parts := e.coefficients_in(a)) == 2
    ]


def _outer_substitution(a: Atom, value: Quotient) -> Substitution:
    return Substitution(lambda b: value if b == a else generator(b))


def _eliminated(
    model: DiscreteModel, x: Quotient, equations: list[Quotient], spare: int
) -> Iterator[Quotient]:
    """Yield each form that a function takes on the way. Up to ``spare`` unknowns may be set to numbers."""
    yield x
    choices = [(e, change, spare) for e, change in _solutions(model, equations)[:2]]
    if spare and len(unknowns := in_order(a for e in equations for a in _unknowns(model, e))) > len(
        equations
    ):
        choices += [(ZERO, Substitution({a: c}.get), spare - 1) for c in (ZERO, ONE) for a in unknowns]
    for used, change, left in choices:
        with suppress(*BAD_PLACE):
            rest = [change(e).numerator() for e in equations if e is not used]
            if all(_unknowns(model, e) for e in rest):
                yield from _eliminated(model, change(x), rest, left)


def written_in(
    model: DiscreteModel, x: Quotient, images: Mapping[Atom, Quotient], point: GenericPoint
) -> Quotient | None:
    """Return ``x`` in the symbols that stand for the ``images``, if that takes no more than division."""
    if not model.signals_in([x]):
        return x
    symbols, span = list(images), ball_span()
    for i, f in enumerate(images.values()):
        span.add(point.gradient(f), i)
    needed = [symbols[i] for i, c in (span.express(point.gradient(x)) or {}).items() if not is_zero(c)]
    equations = [(generator(a) - images[a]).numerator() for a in needed]
    values = {a: point.value(a) for f in (x, *images.values()) for a in f.leaves()}
    values |= {a: point(images[a]) for a in needed}
    there = GenericPoint(model.is_coordinate, 0, point.field.precision(), values=values)
    for spare in (0, _MOST_FIXED):
        for found in islice(_eliminated(model, x, equations, spare), _MOST_STEPS + len(equations)):
            with suppress(*BAD_PLACE):
                if not _unknowns(model, found) and is_zero(there(found) - point(x)):
                    return found
    return None
