"""Assembling a flat output from first integrals, and ranking flat outputs as a person would."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

from ..coefficients import elementary
from ..coefficients.generic_point import GenericPoint
from ..coefficients.points import OutsideDomain
from ..coefficients.quotient import ONE, Quotient, generator
from ..errors import UndecidedError
from ..forms.fields import Components, in_order
from .jets import Candidate, LocalSolution, local_solution
from .model import Model
from .pfaffian import Pfaffian
from .regions import atoms_of_kind, regions

_MAX_TESTS = 40


def is_flat(model: Model, outputs: Sequence[Quotient]) -> bool:
    return Candidate.of(local_solution(model), outputs).is_flat()


class Tested(Protocol):
    """Some functions, and what their derivatives or their shifts determine."""

    def is_free(self) -> bool: ...
    def is_flat(self) -> bool: ...
    def determines(self, form: Components) -> bool: ...


def from_integrals(
    systems: Sequence[Pfaffian], size: int, test: Callable[[list[Quotient]], Tested], thorough: bool
) -> Iterator[list[Quotient]]:
    """Yield flat outputs of some size that are made of first integrals of some systems, taken in turn."""
    tests = 0

    def extend(chosen: list[Quotient], known: Tested, level: int, start: int) -> Iterator[list[Quotient]]:
        nonlocal tests
        if len(chosen) == size:
            tests += 1
            yield from [chosen] * known.is_flat()
            return
        # The first system that holds something new must give the next component.
        for k in range(level, len(systems)):
            if not all(map(known.determines, systems[k].rows.values())):
                for i, h in enumerate(systems[k].integrals(thorough)):
                    if (k > level or i >= start) and (more := test([*chosen, h])).is_free():
                        yield from extend([*chosen, h], more, k, i + 1)
                    if tests >= _MAX_TESTS:
                        return
                return

    return extend([], test([]), 0, 0)


def assembled(model: Model, path: Sequence[Pfaffian], thorough: bool = True) -> Iterator[list[Quotient]]:
    """Yield flat outputs made of first integrals of some integrable systems, taken from the last back."""
    systems = [*reversed(path), Pfaffian.of_coordinates(model, [*model.states, *model.inputs])]
    return from_integrals(systems, len(model.inputs), partial(Candidate.of, local_solution(model)), thorough)


def is_regular_at(model: Model, outputs: Sequence[Quotient]) -> bool:
    """Return whether an output is flat at the operating point itself, on each side of a kink through it."""
    with suppress(OutsideDomain, UndecidedError):
        for region in regions(model, outputs):
            beside = region.point_for(outputs)
            leaves = {a for x in (*model.rhs, *outputs) for a in x.leaves() if a.free}
            values = {a: beside.value(a) for a in (*leaves, *atoms_of_kind("sgn", [*model.rhs, *outputs]))}
            values |= {a: beside(x) for a, x in model.near.items()}
            point = GenericPoint(model.is_coordinate, 0, beside.field.precision(), values=values)
            if not Candidate.of(LocalSolution(region, point), outputs).is_flat():
                return False
        return True
    return False


def is_regular(model: Model, outputs: Sequence[Quotient]) -> bool:
    """Return whether an output is flat where all states are zero, or the model is singular there anyway.

    Models tend to have their working point there: hover, or driving straight.
    """
    if model.near:
        return is_regular_at(model, outputs)
    if "origin" not in model.cache:
        field = model.point.field
        zeros = dict.fromkeys(model.states, field.zero())
        model.cache["origin"] = LocalSolution(
            model, GenericPoint(model.is_coordinate, 0, field.precision(), values=zeros)
        )
    path = model.cache["origin"]
    try:
        list(map(path.point, model.rhs))
    except OutsideDomain:
        return True
    try:
        return Candidate.of(path, outputs).is_flat()
    except (OutsideDomain, UndecidedError):
        return False


def complexity(model: Model, outputs: Sequence[Quotient]) -> tuple[int, ...]:
    levels = [model.level(a) for y in outputs for a in y.leaves() if model.is_coordinate(a)]
    return max(levels, default=0), not is_regular(model, outputs), sum(y.size() for y in outputs)


def as_angle(model: Model, y: Quotient) -> Quotient:
    """Return the angle of a vector in the place of the ratio of its components, if the vector turns."""
    pair = [a for a in model.states if a in y.atoms()]
    if y.is_polynomial() or not y.is_monomial() or len(pair) != 2:
        return y
    first, second = map(generator, pair)
    if not ((y * first / second).is_rational() or (y * second / first).is_rational()):
        return y
    turning = (first * model.rate(pair[1]) - second * model.rate(pair[0])).numerator()
    parts = zip(*(turning.coefficients_in(a)[2:3] for a in pair))
    return elementary.arctan2(second, first) if any(a and a == b for a, b in parts) else y


def in_users_order(model: Model, outputs: Sequence[Quotient]) -> list[tuple[int, int]]:
    """Return each position with a sign: sorted by the first variable in each.

    The first variable that enters by a single term does so with a plus.
    """
    variables = [*model.states, *model.inputs]
    ranked = []
    for i, y in enumerate(outputs):
        slopes = model.differential(y)
        first = min(in_order(slopes), key=lambda a: variables.index(a) if a in variables else len(variables))
        plain = (slopes[a] for a in (first, *variables) if a in slopes and slopes[a].is_monomial())
        flip = next(plain, ONE).scale < 0
        rank = variables.index(first) if first in variables else len(variables)
        ranked.append((rank, y != generator(first), i, -1 if flip else 1))
    return [entry[2:] for entry in sorted(ranked)]
