"""Coordinates in which the arguments of sines and exponentials are states.

The normal form expands sin(x1 + x2^2) by the addition theorem. Where x1 + x2^2 is really one angle, that
doubles the length of everything in the search, and hides the simple first integrals.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..coefficients.atoms import atom
from ..coefficients.field import partial_derivation
from ..coefficients.maps import Substitution
from ..coefficients.quotient import Quotient, generator
from ..linear.signals import fresh_names
from .model import Model, name_of

_EXPANDED = {"sin", "cos", "tan", "sec", "csc", "cot", "exp", "sinh", "cosh", "tanh"}


def arguments(x: Any) -> Iterator[Any]:
    """Yield the sums in an expression that an addition theorem will take apart."""
    operands = x.operands() if hasattr(x, "operands") else []
    for operand in operands:
        yield from arguments(operand)
    if operands and getattr(x.operator(), "name", str)() in _EXPANDED and operands[0].operands():
        yield operands[0]


def _functions(model: Model) -> int:
    return len({a.family for f in model.rhs for a in f.atoms() if a.kind in ("sin", "cos", "exp")})


def _changes(model: Model, angle: Quotient, new: Quotient) -> Iterator[tuple[Model, Substitution]]:
    """Yield the model with the angle in the place of each state that it holds with a constant factor."""
    variables = [*model.states, *model.inputs]
    if any(model.is_coordinate(a) and a not in model.states for a in angle.leaves()):
        return
    for k, x in enumerate(model.states):
        slope = partial_derivation(x)(angle)
        if slope and slope.is_rational() and sum(name_of(a) == name_of(x) for a in variables) == 1:
            change = Substitution({x: generator(x) + (new - angle) / slope}.get)
            rhs = [*model.rhs[:k], model.field.derivation(angle), *model.rhs[k + 1 :]]
            states = [*model.states[:k], *new.atoms(), *model.states[k + 1 :]]
            yield Model(model.field.time(), states, model.inputs, list(map(change, rhs))), change


def straightened(model: Model) -> tuple[Model, dict[Any, Quotient]]:
    """Return an equivalent model with fewer sines and exponentials, and what its new states stand for."""
    names = fresh_names("angle", len(model.arguments), model.names_in_use())
    meanings: dict[Any, Quotient] = {}
    pending = [(x, x) for x in model.arguments if x.size() > 1 and not x.is_monomial()]
    while pending:
        original, angle = pending.pop(0)
        state = atom("applied", (names[len(meanings)], (0,)), (generator(model.time),))
        for changed, change in _changes(model, angle, generator(state)) if not angle.is_monomial() else ():
            if _functions(changed) < _functions(model):
                model, meanings[state] = changed, original
                pending = [(first, change(x)) for first, x in pending]
                break
    return model, meanings
