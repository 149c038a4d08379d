"""Where a flat output fails to determine the system: poles, and zeros of a Jacobian.

Its values often show that it is a product of factors of the model. Otherwise it is taken of the equations of
all the steps that are needed, with each signal at each step an unknown of its own, so that it stays sparse.
"""

from __future__ import annotations

from collections import Counter
from contextlib import suppress

from sage.structure.element import Expression

from ..coefficients.factoring import conditions, readable_factors
from ..coefficients.generic_point import ball_span, is_zero
from ..coefficients.maps import Substitution, WholeAngles
from ..coefficients.points import OutsideDomain, RealPoint
from ..coefficients.quotient import Atom, Quotient, generator, rational
from ..core.time_limits import time_slice
from ..forms import fields
from ..forms.fields import Components
from ..nonlinear.singularities import factors_in_product, poles_of
from .candidate import window
from .model import DiscreteModel, moved, step
from .shifts import Shifts

_SECONDS = 1.5
_SHORT = 12
_FACTORS_PER_SAMPLE, _BITS = 25, 200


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
    """Return the factors of a largest minor with their powers, by elimination that fills in as little as it can."""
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
    with time_slice(_SECONDS / 2):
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


def _evident_factors(shifts: Shifts) -> list[Quotient]:
    """Return the factors of the changes of the states and of their slopes, and the atoms in all of these."""
    model = shifts.model
    changes = [f - generator(x) for x, f in zip(model.states, model.rhs)]
    slopes = {c for row in model.jacobian.values() for c in row.values() if c.size() <= _SHORT}
    atoms = {a for x in (*changes, *shifts.outputs) for a in x.atoms()}
    atoms |= {a.partner() for a in atoms if a.kind in ("sin", "cos")}
    found = [f for x in (*changes, *sorted(slopes, key=Quotient.label)) for f in readable_factors(x)]
    return list(dict.fromkeys([*map(generator, sorted(atoms, key=lambda a: a.key)), *found]))


def _by_relation(shifts: Shifts) -> list[Quotient] | None:
    """Return the factors of a largest minor, if it is a product of evident ones at various steps."""
    model, (first, last) = shifts.model, shifts.span
    factors = [
        (f, j)
        for f in _evident_factors(shifts)
        for low, high in [window(model, [f])]
        for j in (
            range(-low, last - first - high + 1) if model.time in f.leaves() else [0] * bool(f.leaves())
        )
    ]
    forms, inputs, samples = list(map(model.differential, shifts.needed().values())), model.inputs, []
    for seed in range(1, 4 + len(factors) // _FACTORS_PER_SAMPLE):
        orbit = shifts.elsewhere(seed).orbit(last - first)
        span = ball_span(order=lambda key: (key[1], any(u.name == key[0] for u in inputs), key[0]))
        minor = orbit.one
        for form in forms:
            if not span.add(rest := span.remainder(orbit.form(form, -first))):
                return None
            minor *= rest[span.pivots()[-1]]
        samples.append([minor, *(orbit.at(j)(f) for f, j in factors)])
    found = factors_in_product(samples, _BITS)
    if found is None:
        return None
    return [
        f if model.signals_in([f]) else model.shifted(f, first + j)
        for f, j in map(factors.__getitem__, found)
    ]


def _by_elimination(shifts: Shifts) -> list[Quotient]:
    first, last = shifts.span
    point = shifts.orbit(last - first).at(-first)
    return _uncancelled(shifts.model, _minor(_needed(shifts, point), point))


def _zeros(shifts: Shifts) -> list[Quotient]:
    """Elimination is quick where the equations are triangular, and its factors are then short."""
    eliminated = None
    with time_slice(_SECONDS):
        eliminated = _by_elimination(shifts)
        if all(f.size() <= _SHORT for f in eliminated):
            return eliminated
    with time_slice(2 * _SECONDS if eliminated else 1e6), suppress(OutsideDomain):
        if (found := _by_relation(shifts)) is not None:
            return found
    return eliminated or _by_elimination(shifts)


def singularities(shifts: Shifts) -> list[Expression]:
    """Return the factors that must not vanish at any step."""
    model = shifts.model
    return conditions(_earliest(model, f) for f in (*poles_of(model, shifts.outputs), *_zeros(shifts)))
