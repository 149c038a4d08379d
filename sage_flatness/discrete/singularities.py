"""Where a flat output fails to determine the system: poles, and zeros of a Jacobian.

The Jacobian is that of the equations of all the steps that are needed, with each signal at each step an unknown
of its own. It is sparse, and nothing is substituted into anything, so its factors stay short.
"""

from __future__ import annotations

from collections import Counter

from sage.structure.element import Expression

from ..coefficients.factoring import conditions, readable_factors
from ..coefficients.generic_point import ball_span, is_zero
from ..coefficients.maps import WholeAngles
from ..coefficients.points import RealPoint
from ..coefficients.quotient import Quotient, generator, rational
from ..forms import fields
from ..forms.fields import Components
from ..nonlinear.singularities import poles
from .model import DiscreteModel, step
from .shifts import Shifts


def _needed(shifts: Shifts, point: RealPoint[Quotient]) -> list[Components]:
    """Return the differentials of those equations that it takes to determine x(k) and u(k)."""
    model, span = shifts.model, ball_span()
    equations = [*(x for j in range(*shifts.span) for x in model.residuals(j)), *shifts.needed().values()]
    rows = list(map(model.differential, equations))
    for i, row in enumerate(rows):
        span.add({a: point(c) for a, c in row.items()}, i)
    weights = (span.express({a: point.field.one()}) or {} for a in model.variables)
    return [rows[i] for i in sorted({i for found in weights for i, c in found.items() if not is_zero(c)})]


def _minor(rows: list[Components], point: RealPoint[Quotient]) -> list[Quotient]:
    """Return the factors of a largest minor, by elimination that fills in as little as it can."""
    exponents: Counter[Quotient] = Counter()
    while rows:
        rows = [{a: c for a, c in row.items() if not is_zero(point(c))} for row in rows]
        users = Counter(a for row in rows for a in row)
        *_, i, a = min(
            ((users[a] == 1 < len(row), (len(row) - 1) * (users[a] - 1), c.size(), a.key, i, a)
             for i, row in enumerate(rows) for a, c in row.items()),
            key=lambda option: option[:-1],
        )
        exponents.update(readable_factors((chosen := rows.pop(i))[a].shortened()))
        pivot = fields.with_pivot({}, chosen, a)
        rows = [fields.remainder(row, pivot) if a in row else row for row in rows]
    return list(+exponents)


def _earliest(model: DiscreteModel, f: Quotient) -> Quotient:
    """Shift a factor so that it begins at the present step. Its sines of sums stay in one piece."""
    first = min(map(step, model.signals_in([f])), default=0)
    moved = WholeAngles({model.time: generator(model.time) - rational(first)}.get)(f) if first else f
    return moved.scaled(~moved.scale)


def singularities(shifts: Shifts) -> list[Expression]:
    """Return the factors that must not vanish at any step."""
    first, last = shifts.span
    point = shifts.orbit(last - first).at(-first)
    factors = [*poles(shifts.model, shifts.outputs), *_minor(_needed(shifts, point), point)]
    return conditions(_earliest(shifts.model, f) for f in factors)
