"""The cells of a measurement file, and the numbers in them."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError

# Minus signs, Fortran's exponents, and the spaces and apostrophes that group digits.
_SPELLINGS = str.maketrans("\u2212\u2013dD\u00a0\u202f\u2009'\u2019", "--ee     ")
_NUMBER = {
    point: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+)(?:{fraction})?|[{point}]\d+)(?:[eE][+-]?\d+)?"
    )
    for point, group, fraction in ((".", ",", r"\.\d*"), (",", ".", r",\d+"))
}
_EITHER = re.compile("|".join(pattern.pattern for pattern in _NUMBER.values()))


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]  # which the garbage collector soon leaves alone

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def column_of(rows: Sequence[Row], column: int) -> list[str]:
    return [cells[column] if column < len(cells) else "" for _, cells in rows]


def is_number(cell: str) -> bool:
    return bool(_EITHER.fullmatch(cell) or _EITHER.fullmatch(cell.translate(_SPELLINGS)))


def number(cell: str, marks: Iterable[str]) -> float:
    """Return the number in a cell by the first decimal mark that fits, or NaN."""
    text = cell.translate(_SPELLINGS)
    for mark in marks:
        if _NUMBER[mark].fullmatch(text):
            return float(text.replace("," if mark == "." else ".", "").replace(" ", "").replace(",", "."))
    return math.nan


def find_decimal(rows: Sequence[Row], columns: Sequence[int], delimiter: str) -> str:
    """Return the decimal mark of the first number that can have only one."""
    doubtful = None
    for row in rows:
        for cell in map(row.cell, columns):
            if "." in cell or "," in cell:
                marks = [mark for mark in ".," if not math.isnan(number(cell, mark))]
                if len(marks) == 1:
                    return marks[0]
                # Only files with semicolons are likely to group thousands with points.
                if marks and ("," in cell or delimiter == ";"):
                    doubtful = doubtful or (row.line, cell)
    if doubtful:
        raise InputError(
            f"line {doubtful[0]}: the mark in {doubtful[1]!r} may start the decimals or group the "
            "thousands; pass decimal=',' or decimal='.'"
        )
    return "."


def numbers(rows: Sequence[Row], column: int, decimal: str) -> Floats:
    """Return a column, in which every cell must be a finite number."""
    cells, found = column_of(rows, column), None
    if re.fullmatch(rf"[-+0-9eE{decimal}\n]*", text := "\n".join(cells)):
        with suppress(ValueError):
            found = np.fromiter(map(float, text.replace(",", ".").split("\n")), float)
    if found is None:
        found = np.array([number(cell, decimal) for cell in cells])
    if np.isfinite(found).all():
        return found
    cell = cells[i := int(np.isfinite(found).argmin())]
    cause = f"{cell[:40]!r} is not a number" if cell else "the value is missing"
    if is_number(cell):
        other = f"does not use the decimal mark {decimal!r} of the other values"
        cause = f"{cell!r} {'is too large' if np.isinf(found[i]) else other}"
    raise InputError(f"line {rows[i].line}, column {column}: {cause}")
