"""Recursions written as equations in named signals."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

from sage.misc.latex import latex
from sage.structure.element import Expression

from ..coefficients.elementary import applied
from ..coefficients.quotient import ONE, ZERO, Quotient, generator, total
from ..coefficients.residues import Exponents, total_delay
from ..core.latex import stacked
from ..core.names import fresh_name, fresh_names, listed
from ..operators.prolongation import Column
from ..operators.reduction import UNIT
from ..operators.skew import Polynomial, term
from .recursions import Driver, Recursions
from .signals import System, Writer, written, written_text

#: Operators on named signals, and a term that holds none of them.
Side = tuple[dict[str, Polynomial], Quotient]
_Row = dict[Column, dict[Exponents, Quotient]]


_PRINTED_LENGTH = 12_000


def _columns(driver: Driver) -> Iterator[Column]:
    every = driver.columns()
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


def _equations(
    recursions: Recursions, signals: Sequence[str], outputs: Sequence[str], taken: Collection[str]
) -> list[tuple[Side, Side]]:
    """Return the states and inputs in their parts, then the free parts, and then the recursions."""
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
            lags = (total_delay(scalars.lengths, e) for e in powers)
            weights = (
                applied(fresh_name(f"{stem}_{k}", taken), (0,), [time - x]) for k, x in enumerate(lags)
            )
            operator = term(scalars.from_terms(dict(zip(powers, weights))))
            free.append((({names[driver.column]: UNIT}, ZERO), ({y: operator}, ZERO)))

    sums = [
        (({name: UNIT}, ZERO), ({names[k, i]: term(ONE, k) for k, i in columns if i == j}, ZERO))
        for j, name in enumerate(signals)
    ]
    return [*sums, *free, *equations]


class Listing:
    """The definitions of a flat output, as expressions, as text and in LaTeX."""

    def __init__(self, recursions: Recursions, system: System, outputs: Sequence[str]) -> None:
        self._recursions, self._outputs, self._count = recursions, outputs, len(system._names)
        self._pairs = _equations(recursions, system._names, outputs, system._names_in_use().union(outputs))

    def _written(self, write: Writer) -> Iterator[list[Expression]]:
        for pair in self._pairs:
            yield [
                write(self._recursions.ring, list(terms.values()), list(terms), rest) for terms, rest in pair
            ]

    def equations(self) -> list[Expression]:
        return [left == right for left, right in self._written(written)]

    def _lines(self) -> list[str]:
        """Return the text of as many equations as can be read."""
        lines, length = [], 0
        for left, right in self._written(written_text):
            if (length := length + len(line := f"  {left} == {right}")) > _PRINTED_LENGTH:
                break
            lines.append(line)
        return lines

    def text(self) -> str:
        more = len(self._pairs) - len(lines := self._lines())
        lines.insert(self._count, "where")
        lines += [f"  and {more} more equations: see definitions()"] if more else []
        if any(driver.stencil for driver in self._recursions.outputs):
            lines.append("and the weights of the flat output make every part a finite sum of its delays")
        return "\n".join([f"Flat output {listed(self._outputs)}, with the parametrisation", *lines])

    def latex(self) -> str:
        shown = islice(self._written(written), len(self._lines()))
        rows = [f"{latex(left)} &= {latex(right)}" for left, right in shown]
        more = len(self._pairs) - len(rows)
        return stacked(rows + [rf"&\text{{and {more} more equations}}"] * bool(more))
