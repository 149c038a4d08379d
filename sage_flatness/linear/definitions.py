"""Recursions written as equations in named signals."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ..coefficients.elementary import applied
from ..coefficients.quotient import ONE, ZERO, Quotient, generator, total
from ..coefficients.residues import Exponents
from ..core.names import fresh_name, fresh_names
from ..operators.prolongation import Column
from ..operators.reduction import UNIT
from ..operators.skew import Polynomial, term
from .recursions import Driver, Recursions

#: Operators on named signals, and a term that holds none of them.
Side = tuple[dict[str, Polynomial], Quotient]
_Row = dict[Column, dict[Exponents, Quotient]]


class Definitions(NamedTuple):
    """The states and inputs in their parts, the recursions among those, and the free parts."""

    sums: list[tuple[Side, Side]]
    recursions: list[tuple[Side, Side]]
    free: list[tuple[Side, Side]]


def _columns(driver: Driver) -> Iterator[Column]:
    every = [*driver.basis, driver.column]
    return (every[j] for j, _ in driver.stencil.multiples) if driver.stencil else iter(every)


def _rows(recursions: Recursions, columns: Sequence[Column]) -> dict[int, _Row]:
    """Return the equations, without the parts that an equation of one term sets to zero."""
    rows: dict[int, _Row] = defaultdict(lambda: defaultdict(dict))
    for column, vector in zip(columns, recursions.vectors(columns).terms):
        for (i, e), c in vector.items():
            rows[i][column][e] = c
    while zeros := {column for row in rows.values() if len(row) == 1 for column in row}:
        rows = {i: {column: x for column, x in row.items() if column not in zeros} for i, row in rows.items()}
    return {i: row for i, row in rows.items() if row}


def definitions(
    recursions: Recursions, signals: Sequence[str], outputs: Sequence[str], taken: Collection[str]
) -> Definitions:
    scalars, count, width = recursions.ring.scalars, len(recursions.lines), recursions.width
    drivers = [*recursions.outputs, *(driver for _, driver in recursions.known_terms)]
    rows = _rows(recursions, sorted({column for driver in drivers for column in _columns(driver)}))
    columns = sorted({*(column for row in rows.values() for column in row), *(x.column for x in drivers)})
    known = {driver.column: g for g, driver in recursions.known_terms}
    names = {x.column: y for x, y in zip(recursions.outputs, outputs) if not x.stencil}
    for k, j in columns:
        if j < width:
            names.setdefault((k, j), fresh_name(f"{signals[j]}_{k}", taken))

    def side(row: _Row, factor: Quotient) -> Side:
        terms = {x: scalars.from_terms({e: c * factor for e, c in row[x].items()}) for x in row if x in names}
        rest = total(known[x] * factor for x in row if x in known)
        return {names[x]: term(c) for x, c in terms.items()}, rest

    equations, unsolved = [], set(names) - {driver.column for driver in drivers}
    for i in sorted(rows, key=lambda i: (-(i // count), i)):
        row, present = rows[i], (0,) * len(scalars.lengths)
        own = min(row)
        if own in unsolved and list(row[own]) == [present] and row[own][present].is_rational():
            rest = {column: x for column, x in row.items() if column != own}
            equations.append((({names[own]: UNIT}, ZERO), side(rest, -~row[own][present])))
        else:
            equations.append((side(row, ONE), ({}, ZERO)))
        unsolved -= row.keys()

    free, time = [], generator(scalars.field.time_atom)
    for driver, y, stem in zip(recursions.outputs, outputs, fresh_names("c", len(outputs), taken)):
        if driver.stencil:
            powers = [e for j, e in driver.stencil.multiples if j == len(driver.basis)]
            lags = (total(map(Quotient.scaled, scalars.lengths, e)) for e in powers)
            weights = (
                applied(fresh_name(f"{stem}_{k}", taken), (0,), [time - x]) for k, x in enumerate(lags)
            )
            operator = term(scalars.from_terms(dict(zip(powers, weights))))
            free.append((({names[driver.column]: UNIT}, ZERO), ({y: operator}, ZERO)))

    sums = [
        (({name: UNIT}, ZERO), ({names[k, i]: term(ONE, k) for k, i in columns if i == j}, ZERO))
        for j, name in enumerate(signals)
    ]
    return Definitions(sums, equations, free)
