"""Vector fields and 1-forms on raw values. Both map coordinates to the coefficients that are not zero."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from ..coefficients.field import partial_derivation
from ..coefficients.maps import Derivation
from ..coefficients.quotient import ONE, ZERO, Atom, Quotient, content, total

Components = dict[Atom, Quotient]
#: A reduced echelon form: each row by its pivot, where it is 1 and the other rows are 0.
Basis = dict[Atom, Components]


def in_order(coordinates: Iterable[Atom]) -> list[Atom]:
    """Sort coordinates so that x2 comes before x10, and a function before its derivatives."""

    def key(a: Atom) -> tuple[object, ...]:
        return a.order, len(a.name), a.name, a.key

    return sorted(set(coordinates), key=key)


def derivation(field: Mapping[Atom, Quotient]) -> Derivation:
    """Return the derivative along a vector field."""
    return Derivation(field.get)


def differential(x: Quotient, is_coordinate: Callable[[Atom], bool]) -> Components:
    slopes = ((a, partial_derivation(a)(x)) for a in in_order(filter(is_coordinate, x.leaves())))
    return {a: slope for a, slope in slopes if slope}


def combine(terms: Iterable[tuple[Quotient, Mapping[Atom, Quotient]]]) -> Components:
    """Return a linear combination."""
    parts: dict[Atom, list[Quotient]] = {}
    for factor, vector in terms:
        for a, x in vector.items() if factor else ():
            parts.setdefault(a, []).append(factor * x)
    return {a: value for a, found in parts.items() if (value := total(found))}


def pair(form: Mapping[Atom, Quotient], field: Mapping[Atom, Quotient]) -> Quotient:
    return total(x * field[a] for a, x in form.items() if a in field)


def bracket(first: Mapping[Atom, Quotient], second: Mapping[Atom, Quotient]) -> Components:
    along_first, along_second = derivation(first), derivation(second)
    components = (
        (a, along_first(second.get(a, ZERO)) - along_second(first.get(a, ZERO)))
        for a in in_order([*first, *second])
    )
    return {a: x for a, x in components if x}


def primitive(vector: Mapping[Atom, Quotient]) -> Components:
    """Scale a vector to coprime polynomials."""
    common = content(vector[a] for a in in_order(vector))
    return {a: x / common for a, x in vector.items()}


def remainder(vector: Mapping[Atom, Quotient], rows: Basis) -> Components:
    """Reduce a vector by an echelon form. What is left is empty exactly if it is in the span."""
    return combine([(ONE, vector), *((-vector[p], row) for p, row in rows.items() if p in vector)])


def basis(vectors: Iterable[Mapping[Atom, Quotient]], start: Basis | None = None) -> Basis:
    """Return a reduced echelon form of the span, with the simplest entries as pivots."""
    rows = dict(start or {})
    pending = sorted(vectors, key=lambda v: sum(x.size() + 1 for x in v.values()))
    while pending:
        if rest := remainder(pending.pop(0), rows):
            rest, others = primitive(rest), [*rows.values(), *pending]
            # A pivot is divided by, and the quotients enter every other vector that has an entry there.
            pivot = min(in_order(rest), key=lambda a: rest[a].size() * (1 + 2 * sum(a in v for v in others)))
            rows = with_pivot(rows, rest, pivot)
    return rows


def with_pivot(rows: Basis, vector: Components, pivot: Atom) -> Basis:
    """Extend an echelon form by a vector that is reduced by it."""
    new = {pivot: {a: x / vector[pivot] for a, x in vector.items()}}
    return {p: remainder(row, new) if pivot in row else row for p, row in rows.items()} | new


def dual(rows: Basis, coordinate: Atom) -> Components:
    """Return the vector that the rows annihilate, with 1 at a coordinate that is no pivot and 0 at others."""
    return {coordinate: ONE} | {p: -row[coordinate] for p, row in rows.items() if coordinate in row}


def annihilator(vectors: Iterable[Mapping[Atom, Quotient]], coordinates: Sequence[Atom]) -> list[Components]:
    """Return a basis of the forms that vanish on some fields, or of the fields on which some forms do."""
    rows = basis(vectors)
    return [dual(rows, a) for a in coordinates if a not in rows]
