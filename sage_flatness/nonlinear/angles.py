"""Coordinates in which the arguments of sines and exponentials are states or inputs.

The normal form expands sin(x1 + x2^2) by the addition theorem. Where x1 + x2^2 is really one angle, that
doubles the length of everything in the search, and hides the simple first integrals.
"""

from __future__ import annotations

from collections.abc import Iterator

from sage.structure.element import Expression

from ..coefficients.field import partial_derivation
from ..coefficients.generic_point import ball_span
from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, atom, generator
from ..core.expressions import head, subexpressions
from ..core.names import fresh_names
from .model import Model, jet

_EXPANDED = {"sin", "cos", "tan", "sec", "csc", "cot", "exp", "sinh", "cosh", "tanh"}
_KINDS = ("sin", "cos", "exp")


def arguments(x: object) -> Iterator[Expression]:
    """Yield the sums in an expression that an addition theorem will take apart."""
    parts = subexpressions(x) if isinstance(x, Expression) else ()
    return (part.operands()[0] for part in parts if head(part) in _EXPANDED and part.operands()[0].operands())


def _functions(model: Model) -> int:
    return len({a.family for f in model.rhs for a in f.atoms() if a.kind in _KINDS})


def _are_independent(model: Model) -> bool:
    """Whether the angles as typed are so many that no coordinates need fewer. Trying would be slow."""
    if not model.short_rates:
        return False
    angles = {a.args[0] for x in model.states for a in model.short_rate(x).atoms() if a.kind in _KINDS}
    return len(ball_span().extended(map(model.point.gradient, angles))) >= _functions(model)


def _changes(model: Model, angle: Quotient, new: Atom) -> Iterator[tuple[Model, Substitution]]:
    """Yield the model with the angle in the place of an input, or of a state, that it holds linearly."""
    variables, t = [*model.states, *model.inputs], model.field.time()
    on_inputs = not angle.leaves().isdisjoint(model.inputs)
    for x in model.inputs if on_inputs else model.states:
        slope = partial_derivation(x)(angle)
        regular = x not in slope.leaves() if on_inputs else slope.is_rational()
        if slope and regular and sum(a.name == x.name for a in variables) == 1:
            change = Substitution({x: generator(x) + (generator(new) - angle) / slope}.get)
            rhs = [model.field.derivation(angle) if a == x else f for a, f in zip(model.states, model.rhs)]
            states, inputs = ([new if a == x else a for a in group] for group in (model.states, model.inputs))
            yield Model(t, states, inputs, list(map(change, rhs))), change


class Straightening:
    """A model, at first the original, and the way back from it."""

    def __init__(self, original: Model) -> None:
        self._original = self.model = original
        self._meanings: dict[str, Quotient] = {}
        self.restore = Substitution(self._meaning)

    def run(self) -> None:
        """Change coordinates as long as that leaves fewer sines and exponentials."""
        names = fresh_names("angle", len(self.model.arguments), self.model.names_in_use())
        pending = [(x, x) for x in self.model.arguments] * (
            not (self.model.near or _are_independent(self.model))
        )
        while pending:
            original, angle = pending.pop(0)
            new = atom("applied", (names[len(self._meanings)], (0,)), (generator(self.model.time),))
            for changed, change in () if angle.is_monomial() else _changes(self.model, angle, new):
                if _functions(changed) < _functions(self.model):
                    self._meanings[new.name], self.model = original, changed
                    pending = [(first, change(x)) for first, x in pending]
                    break

    def _meaning(self, a: Atom) -> Quotient | None:
        if a.kind != "applied" or a.name not in self._meanings:
            return None
        lower = self.restore.of_atom(jet(a, a.order - 1)) if a.order else None
        return self._meanings[a.name] if lower is None else self._original.field.derivation(lower)

    def written(self, y: Quotient) -> Expression:
        """Return an expression in the user's variables, in which the angles stay in one piece."""
        new = (a for a in y.leaves() if self._meaning(a) is not None)
        return expression(y).subs(
            {expression(generator(a)): expression(self.restore.of_atom(a)) for a in new}
        )

    def explained(self, text: str) -> str:
        used = [f"{name} = {self.model.text(x)}" for name, x in self._meanings.items() if name in text]
        return text + (f", where {' and '.join(used)}" if used else "")
