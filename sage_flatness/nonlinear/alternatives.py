"""Further flat outputs of a system that has one. Each is singular somewhere else, so a move may need it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations

from sage.structure.element import Expression

from ..coefficients import elementary
from ..coefficients.points import OutsideDomain
from ..coefficients.printing import expression
from ..coefficients.quotient import Quotient, generator
from ..core.time_limits import Send, messages
from ..errors import UndecidedError
from . import cascade
from .choice import in_users_order, is_flat
from .jets import Candidate, local_solution
from .methods import reduction
from .model import Model

_SECONDS = 2.0
_MOST = 8
Source = Callable[[Model, Sequence[Quotient]], Iterator[list[Quotient]]]


def _equivalents(model: Model, outputs: Sequence[Quotient]) -> Iterator[list[Quotient]]:
    """Yield candidates with an angle for a ratio, or with something simple for one component."""
    variables = list(map(generator, [*model.states, *model.inputs]))
    ratios = [i for i, y in enumerate(outputs) if any(map(model.is_coordinate, y.denominator().leaves()))]
    if ratios:
        yield [
            elementary.arctan2(y.numerator(), y.denominator()) if i in ratios else y
            for i, y in enumerate(outputs)
        ]
    pairs = [[x for x in variables if x.leaves() <= y.leaves()] for y in outputs]
    lengths = [a**2 + b**2 for a, b in (pair for pair in pairs if len(pair) == 2)]
    sums = [x for a, b in combinations(variables, 2) for x in (a + b, a - b)] if len(variables) <= 6 else []
    for new in variables + (lengths + sums) * (len(outputs) > 1):
        if new not in outputs:
            yield from ([*outputs[:i], new, *outputs[i + 1 :]] for i in range(len(outputs)))


def _searched(model: Model, outputs: Sequence[Quotient]) -> Iterator[list[Quotient]]:
    """With one input, all flat outputs are functions of one."""
    return reduction.all_outputs(model) if len(outputs) > 1 else iter(())


def _is_function_of(model: Model, new: Sequence[Quotient], old: Sequence[Quotient]) -> bool:
    span = Candidate.of(local_solution(model), old).span([0] * len(old))
    return not any(span.remainder(model.point.gradient(y)) for y in new)


def _send_new(model: Model, known: list[list[Quotient]], source: Source, send: Send) -> None:
    """Send the flat outputs that are no mere functions of known ones, unless they remove a pole."""
    limit = len(known) + _MOST
    has_poles = any(model.is_coordinate(a) for y in known[0] for a in y.denominator().leaves())
    for outputs in source(model, known[0]):
        with suppress(OutsideDomain, UndecidedError):
            is_old = any(_is_function_of(model, outputs, old) for old in known[has_poles:])
            if not is_old and is_flat(model, outputs) and cascade.failure(model, outputs) is None:
                known.append(outputs)
                send([sign * expression(outputs[i]) for i, sign in in_users_order(model, outputs)])
        if len(known) == limit:
            return


def other_outputs(model: Model, known: list[list[Quotient]], source: Source) -> list[list[Expression]]:
    """Return what one of the ``SOURCES`` finds in a short time."""
    found: list[list[Expression]] = []
    with suppress(TimeoutError, UndecidedError):
        found.extend(messages(lambda send: _send_new(model, known, source, send), _SECONDS))
    return found


SOURCES: tuple[Source, ...] = (_equivalents, _searched)
