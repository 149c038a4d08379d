"""Equations of any order, with constraints and multipliers, solved for their highest derivatives."""

from __future__ import annotations

import operator
from collections.abc import Sequence

from sage.structure.element import Expression

from ..coefficients import CoefficientField
from ..coefficients.elementary import root_power
from ..coefficients.quotient import HALF, Atom, Quotient, generator
from ..errors import InputError, UndecidedError
from .reading import Reader
from .solving import linear_slope


def is_inequality(x: object) -> bool:
    return isinstance(x, Expression) and x.operator() in (operator.gt, operator.ge, operator.lt, operator.le)


class _Elimination:
    """Solves each equation for one of its highest derivatives of the unknowns, differentiating if need be.

    An equation comes with what the user wrote for it. If the unknowns are all to be ``determined``, those
    whose derivatives occur nowhere are multipliers, and a quadratic constraint is solved by a root.
    """

    def __init__(
        self,
        reader: Reader,
        equations: Sequence[tuple[object, Quotient]],
        unknowns: Sequence[Atom],
        determined: bool,
    ) -> None:
        self._reader, self._pending, self._determined = reader, list(equations), determined
        self._names = [a.name for a in unknowns]
        jets = [a for _, x in equations for a in reader.jets(x)]
        self._tops = {name: max((a.order for a in jets if a.name == name), default=0) for name in self._names}
        self.rules: dict[Atom, Quotient] = {}

    def _own(self, value: Quotient) -> list[Atom]:
        return [a for a in self._reader.jets(value) if a.name in self._names]

    def _pivots(self, value: Quotient) -> dict[Atom, Quotient]:
        """Return the unknowns that an equation can be solved for by division, with their slopes."""
        own = self._own(value)
        highest = [a for a in own if a.order == max(b.order for b in own)]
        groups = [highest]
        if self._determined and highest[0].order and all(a.order < self._tops[a.name] for a in highest):
            groups.insert(0, [a for a in own if not self._tops[a.name]])  # it holds no acceleration
        others = [a for x in (value, *self.rules.values()) for a in self._reader.jets(x)] + list(self.rules)
        # A variable whose derivatives occur nowhere may be solved for at any order.
        groups.append([a for a in own if all(b == a for b in others if b.name == a.name)])
        options = ({a: slope for a in group if (slope := linear_slope(value, a))} for group in groups)
        return next(filter(None, options), {})

    def _root(self, value: Quotient, sides: Sequence[Quotient]) -> tuple[Atom, Quotient, Quotient] | None:
        """Solve a constraint on positions for one in which it is quadratic: return it, a centre and a root.

        That is one of which a side is given, or else one whose root is always real, or else the last.
        """
        options = []
        for a in [] if any(b.order for b in self._own(value)) else self._own(value):
            parts = value.coefficients_in(a)
            if len(parts) != 3 or any(a in x.leaves() for x in parts):
                continue
            centre = -parts[1].scaled(HALF) / parts[2]
            square = centre * centre - parts[0] / parts[2]
            ratios = (side / (generator(a) - centre) for side in sides)
            sign = next((x.scale.sign() for x in ratios if x.is_rational()), 0)
            root = root_power(square, HALF).scaled(sign or 1)
            is_real = not centre and all(
                c > 0 for c, powers in square.terms() if all(k % 2 == 0 for k in powers.values())
            )
            options.append(((bool(sign), is_real, self._names.index(a.name)), a, centre, root))
        return max(options, key=lambda option: option[0])[1:] if options else None

    def _adopt(self, equation: object, pivot: Atom, value: Quotient) -> None:
        for old in [a for a in self.rules if a.name == pivot.name]:
            self._pending.append((equation, generator(old) - self.rules.pop(old)))
        self.rules[pivot] = value

    def run(self, inequalities: Sequence[Expression]) -> None:
        sides = [
            self._reader.read(x.lhs() - x.rhs()).scaled(
                1 if x.operator() in (operator.gt, operator.ge) else -1
            )
            for x in inequalities
        ]
        stuck, roots = 0, []
        while self._pending:
            equation, value = self._pending.pop(0)
            field = CoefficientField(
                self._reader.field.time(), [(generator(a), x) for a, x in self.rules.items()]
            )
            if not (value := field.restrict(value).numerator()):
                continue
            if not (own := self._own(value)):
                raise InputError(
                    f"with the other equations, {equation} says that {field.text(value)} == 0, which "
                    "holds no state"
                )
            if slopes := self._pivots(value):
                pivot = min(slopes, key=lambda a: (slopes[a].size(), -self._names.index(a.name)))
                self._adopt(equation, pivot, generator(pivot) - value / slopes[pivot])
            elif self._determined and (found := self._root(value, sides)):
                pivot, centre, root = found
                self._adopt(equation, pivot, centre + root)
                roots.append(generator(pivot) - centre)
            else:
                self._pending.append((equation, value))
                if (stuck := stuck + 1) <= len(self._pending):
                    continue
                highest = (field.text(generator(a)) for a in own if a.order == max(b.order for b in own))
                raise UndecidedError(
                    f"cannot solve {equation} for {' or '.join(highest)}, as it is linear in none: solve it "
                    "by hand on the branch that you mean"
                )
            stuck = 0
        for inequality, side in zip(inequalities, sides):
            if not any((side / x).is_rational() for x in roots):
                raise InputError(
                    f"{inequality} is not an equation, and it picks no root of a quadratic constraint"
                )


def solved(
    reader: Reader,
    equations: Sequence[tuple[object, Quotient]],
    unknowns: Sequence[Atom],
    determined: bool = False,
    inequalities: Sequence[Expression] = (),
) -> dict[Atom, Quotient]:
    """Return a rule for a derivative of some unknowns. Each equation comes with its written form."""
    elimination = _Elimination(reader, equations, unknowns, determined)
    elimination.run(inequalities)
    return elimination.rules
