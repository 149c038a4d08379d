"""Where a flat output fails to determine the system: poles, and zeros of a Jacobian.

Its values often show that it is a product of factors of the model. Otherwise it is taken of the equations of
all the steps that are needed, with each signal at each step an unknown of its own, so that it stays sparse.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sage.rings.real_arb import RealBall
from sage.structure.element import Expression

from ..coefficients.factoring import conditions, readable_factors
from ..coefficients.generic_point import ball_span, is_zero
from ..coefficients.maps import Substitution, WholeAngles
from ..coefficients.points import OutsideDomain, RealPoint
from ..coefficients.quotient import Atom, Quotient, generator, rational
from ..core.time_limits import time_slice
from ..errors import UndecidedError
from ..forms import fields
from ..forms.fields import Components
from ..nonlinear.singularities import factors_in_product, poles_of
from .candidate import window
from .model import DiscreteModel, moved, step
from .orbit import Orbit
from .shifts import Shifts

_SECONDS = 1.5
_MOST_FACTORS, _SAMPLES, _BITS = 75, 5, 200


def _needed(shifts: Shifts, point: RealPoint[Quotient]) -> list[Components]:
    """Return the differentials of those equations that it takes to determine x(k) and u(k)."""
    model, span = shifts.model, ball_span()
    equations = [*(x for j in range(*shifts.span) for x in model.residuals(j)), *shifts.needed().values()]
    rows = list(map(model.differential, equations))
    for i, row in enumerate(rows):
        span.add({a: point(c) for a, c in row.items()}, i)
    weights = (span.express({a: point.field.one()}) or {} for a in model.variables)
    return [rows[i] for i in sorted({i for found in weights for i, c in found.items() if not is_zero(c)})]


def _minor(rows: list[Components], point: RealPoint[Quotient]) -> Counter[Quotient]:
    """Return the factors of a largest minor with their powers, by elimination with little fill."""
    exponents: Counter[Quotient] = Counter()
    while rows:
        rows = [{a: c for a, c in row.items() if not is_zero(point(c))} for row in rows]
        users = Counter(a for row in rows for a in row)
        fills = {(i, a): (len(row) - 1) * (users[a] - 1) for i, row in enumerate(rows) for a in row}
        i, a = min(fills, key=lambda at: (fills[at], rows[at[0]][at[1]].size(), at[1].key))
        exponents.update(readable_factors((chosen := rows.pop(i))[a].shortened()))
        pivot = fields.with_pivot({}, chosen, a)
        rows = [fields.remainder(row, pivot) if a in row else row for row in rows]
    return exponents


def _uncancelled(model: DiscreteModel, exponents: Counter[Quotient]) -> list[Quotient]:
    """Drop the factors that cancel once the later states in them are written in the earliest."""
    first = window(model, exponents)[0]

    def composed(a: Atom) -> Quotient | None:
        if not model.is_coordinate(a) or step(a) == first or moved(a, -step(a)) not in model.states:
            return None
        return earliest(model.shifted(model.rate(moved(a, -step(a))), step(a) - 1))

    earliest, total, zeros = Substitution(composed), Counter[Quotient](), list(+exponents)
    if not model.signals_in(-exponents):
        return zeros
    with time_slice(_SECONDS):
        # A shift there and back takes the sines of sums apart.
        parts = {f: dict(earliest(model.shifted(model.shifted(f, 1), -1)).factors()) for f in exponents}
        for f, power in exponents.items():
            total.update({g: k * power for g, k in parts[f].items()})
        zeros = [f for f in zeros if not parts[f] or any(total[g] > 0 for g in parts[f])]
    return zeros


def _earliest(model: DiscreteModel, f: Quotient) -> Quotient:
    """Shift a factor so that it begins at the present step. Its sines of sums stay in one piece."""
    first = min(map(step, model.signals_in([f])), default=0)
    early = WholeAngles({model.time: generator(model.time) - rational(first)}.get)(f) if first else f
    return early.scaled(~early.scale)


def _evident_factors(shifts: Shifts) -> Iterator[list[Quotient]]:
    """Yield the divisors and common factors of the changes of the states, then all factors and atoms."""
    model = shifts.model
    changes = [f - generator(x) for x, f in zip(model.states, model.rhs)]
    factors = [(f, k) for x in changes for f, k in readable_factors(x).items()]
    uses = Counter(f for f, _ in factors)
    yield list(dict.fromkeys(f for f, k in factors if k < 0 or uses[f] > 1))
    atoms = {a for x in (*changes, *shifts.outputs) for a in x.atoms()}
    atoms |= {a.partner() for a in atoms if a.kind in ("sin", "cos")}
    yield list(dict.fromkeys([*map(generator, sorted(atoms, key=lambda a: a.key)), *uses]))


def _minor_at(shifts: Shifts, orbit: Orbit) -> RealBall:
    """Return a largest minor of the Jacobian of the shifts, in the latest signals and inputs first."""
    model, minor = shifts.model, orbit.one
    inputs = {u.name for u in model.inputs}

    def lateness(free: Any) -> tuple[object, ...]:
        name, number = free
        return number, name in inputs, name

    span = ball_span(order=lateness)
    for y in shifts.needed().values():
        if not span.add(rest := span.remainder(orbit.form(model.differential(y), -shifts.span[0]))):
            raise UndecidedError("the candidate is a flat output at some points and not at others")
        minor *= rest[span.pivots()[-1]]
    return minor


def _by_relation(shifts: Shifts, evident: list[Quotient]) -> list[Quotient] | None:
    """Return the factors of that minor, if it is a product of some given ones at various steps."""
    model, (first, last), factors = shifts.model, shifts.span, []
    for f in evident:
        low, high = window(model, [f])
        steps = range(-low, last - first - high + 1) if model.time in f.leaves() else [0] * bool(f.leaves())
        factors += [(f, j) for j in steps]
    if len(factors) > _MOST_FACTORS:
        return None
    orbits = (shifts.elsewhere(seed).orbit(last - first) for seed in range(1, _SAMPLES + 1))
    samples = [[_minor_at(shifts, orbit), *(orbit.at(j)(f) for f, j in factors)] for orbit in orbits]
    if (found := factors_in_product(samples, _BITS)) is None:
        return None
    return [
        f if model.signals_in([f]) else model.shifted(f, first + j)
        for f, j in map(factors.__getitem__, found)
    ]


def _zeros(shifts: Shifts) -> list[Quotient]:
    for evident in _evident_factors(shifts):
        with suppress(OutsideDomain, UndecidedError):
            if (found := _by_relation(shifts, evident)) is not None:
                return found
    first, last = shifts.span
    point = shifts.orbit(last - first).at(-first)
    return _uncancelled(shifts.model, _minor(_needed(shifts, point), point))


def singularities(shifts: Shifts) -> list[Expression]:
    """Return the factors that must not vanish at any step."""
    model = shifts.model
    return conditions(_earliest(model, f) for f in (*poles_of(model, shifts.outputs), *_zeros(shifts)))
