r"""
Reading measurements

:func:`read_signal` takes two columns from a text file saved by a spreadsheet or an instrument.
"""

from __future__ import annotations

import codecs
import csv
import math
import operator
import os
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, InputTypeError

if TYPE_CHECKING:
    from numpy import ndarray

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ("\t", ";", ",", "|", " ")
# Minus signs, Fortran's exponents, and the spaces and apostrophes that group digits.
_SPELLINGS = str.maketrans("\u2212\u2013dD\u00a0\u202f\u2009'\u2019", "--ee     ")
_NUMBER = {
    point: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+)(?:{fraction})?|[{point}]\d+)(?:[eE][+-]?\d+)?"
    )
    for point, group, fraction in ((".", ",", r"\.\d*"), (",", ".", r",\d+"))
}
_TIME_NAME = re.compile(r"t|x|times?|timestamp|sec(ond)?s?|zeit|temps|tiempo|tempo")
_NO_LABEL = re.compile(r"|nan|n/?a|[+-]?inf(inity)?|[#\d].*")
_UNIT = re.compile(r"\s*[(\[/].*")


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_signal(
    path: str | os.PathLike[str],
    time: int | str | None = None,
    signal: int | str | None = None,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[ndarray, ndarray]:
    r"""
    Return the pair ``(times, z)`` of NumPy arrays that a text file holds.

    Title rows, a row of units, comments and empty rows are passed over. Units are not converted.

    INPUT:

    - ``time``, ``signal`` -- columns, by name or by number from 0. By default the time is the
      column that is named like one, or else the first of two, and the signal is the next.
    - ``delimiter`` -- by default, whichever of tab, ``;``, ``,``, ``|`` and space fits
    - ``decimal`` -- ``"."`` or ``","``; needed only where the file can be read both ways
    - ``encoding`` -- by default UTF-8, UTF-16 or UTF-32, or failing those Windows-1252

    EXAMPLES::

        sage: from sage_flatness import *
        sage: path = tmp_filename(ext=".csv")
        sage: with open(path, "w") as file:
        ....:     _ = file.write("Run 7\nTime;CH1;CH2\ns;V;V\n0,0;1,5;7\n\n0,1;1,25;8\n")
        sage: read_signal(path)
        (array([0. , 0.1]), array([1.5 , 1.25]))
        sage: read_signal(path, signal="CH2")[1]
        array([7., 8.])
    """
    import numpy

    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"the delimiter must be one character, not {delimiter!r}")
    lines = re.split(r"\r\n|\r|\n", _decode(Path(path).read_bytes(), encoding).rstrip("\x1a\0"))
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0])
    is_stated = bool(delimiter or declared)
    delimiter = delimiter or (declared[1] if declared else _find_delimiter(lines))
    rows = _split(lines, delimiter)
    numeric = _numeric_columns(rows)
    start = _find_start(rows, numeric)
    if start is None:
        where = f"; line {rows[-1].line} reads {lines[rows[-1].line - 1][:60]!r}" if rows else ""
        raise InputError(f"the file has no two columns of numbers{where}")
    header, body = rows[:start], rows[start:]
    while not any(map(_is_number, body[-1].cells)) and not re.search(r"\d", body[-1].cell(numeric[0])):
        body.pop()  # closing words, such as "End of data"
    if delimiter == "," and not is_stated:
        _check_widths(header, body, numeric)
    whole = next((row for row in body if all(_is_number(row.cell(i)) for i in numeric)), body[0])
    columns = _choose_columns(header, whole, numeric, time, signal)
    decimal = decimal or _find_decimal(body, columns, delimiter)
    times, z = (numpy.array([_value(row, column, decimal) for row in body]) for column in columns)
    origin, step = _time_base(header, decimal) if columns[0] == 0 else (0.0, 1.0)
    return origin + step * times, z


def _decode(data: bytes, encoding: str | None) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("the file is a workbook or an archive, not text: save it as CSV")
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8").replace("\ufeff", "")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding is None:  # digits are the same in every code page, so only names are at stake
            return data.decode("cp1252", errors="replace")
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not valid {encoding}: give the file's encoding") from None


def _split(lines: list[str], delimiter: str) -> list[_Row]:
    """Return the rows that hold anything. The mark of a comment is dropped from a header."""
    if delimiter == " ":
        lines = [line.expandtabs() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[_Row] = []
    in_data = False
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells and cells[0].startswith(("#", "%")) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0]):
                cells[0] = cells[0].lstrip("#% ")
                if in_data or any(map(_is_number, cells)):
                    continue
                cells = cells[1:] if delimiter == " " and not cells[0] else cells
            if cells:
                in_data = in_data or sum(map(_is_number, cells)) > 1
                rows.append(_Row(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be split into columns: {error}") from None
    return rows


def _is_number(cell: str) -> bool:
    cell = cell.translate(_SPELLINGS)
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that puts the most digits into whole numbers, in rows with two or more."""
    sample = [line for line in lines if line.strip()][-200:]

    def score(delimiter: str) -> int:
        numbers = [[cell for cell in row.cells if _is_number(cell)] for row in _split(sample, delimiter)]
        return sum(sum(map(str.isdigit, "".join(cells))) for cells in numbers if len(cells) > 1)

    return max(_DELIMITERS, key=score)


def _numeric_columns(rows: list[_Row]) -> list[int]:
    found = [[i for i, cell in enumerate(row.cells) if _is_number(cell)] for row in rows[-1000:]]
    counts = Counter(i for columns in found if len(columns) > 1 for i in columns)
    return sorted(i for i, count in counts.items() if 2 * count > max(counts.values()))


def _find_start(rows: list[_Row], numeric: list[int]) -> int | None:
    """Return where the header ends. A damaged first row counts as data, so that it is reported."""
    if len(numeric) < 2:
        return None
    first, *others = numeric

    def has_values(row: _Row) -> bool:
        return any(_is_number(row.cell(i)) for i in others)

    def is_damaged(i: int) -> bool:
        cell, above = rows[i].cell(first), rows[i - 1].cells if i else []
        if _is_number(cell):  # a lone number is a title, unless it follows the names
            return len(rows[i].cells) > 1 or len(above) > 1
        follows_names = len(above) > others[-1] and not any(map(_is_number, above))
        return has_values(rows[i]) and (follows_names or bool(_NO_LABEL.fullmatch(cell.casefold())))

    start = next((i for i, row in enumerate(rows) if _is_number(row.cell(first)) and has_values(row)), None)
    while start and is_damaged(start - 1):
        start -= 1
    return start


def _check_widths(header: list[_Row], body: list[_Row], numeric: list[int]) -> None:
    """Catch decimal commas in a file whose columns are also separated by commas."""
    names = max((len(row.cells) for row in header), default=0)
    if names == 1 and all(re.fullmatch(r"[+-]?\d+(,\d+)?", ",".join(row.cells)) for row in body):
        raise InputError(
            f"line {body[0].line} may be two integers or one number with a decimal comma, as the header has "
            "one name; for two columns, pass delimiter=','"
        )
    width = min(names, numeric[-1] + 1) if names > 1 and numeric[0] == 0 else numeric[-1] + 1
    for row in body:
        if len(row.cells) > max(width, names) and all(map(_is_number, row.cells)):
            raise InputError(
                f"line {row.line} has {len(row.cells)} values for {width} columns; if its commas are also "
                "decimal marks, save the file with semicolons or tabs between the columns"
            )


def _choose_columns(
    header: list[_Row], first: _Row, numeric: list[int], time: Any, signal: Any
) -> tuple[int, int]:
    signal_column = None if signal is None else _column(header, first, signal)
    free = [i for i in numeric if i != signal_column]
    if time is not None:
        time_column = _column(header, first, time)
    else:
        named = [
            i
            for row in header
            if len(row.cells) > numeric[-1]
            for i, cell in enumerate(row.cells)
            if i != signal_column and _TIME_NAME.fullmatch(_bare(cell)) and re.search(r"\d", first.cell(i))
        ]
        if not named and len(numeric) > 2:
            raise InputError(
                f"line {first.line} has {len(numeric)} columns of numbers and none is named as the time: "
                "choose them with time=... and signal=..."
            )
        # One letter may as well name a position or a temperature, so it only confirms the order.
        spelled = [i for i in named if any(len(_bare(row.cell(i))) > 1 for row in header[-2:])]
        lower_t = [i for i in named if any(_UNIT.sub("", row.cell(i)) == "t" for row in header)]
        time_column = (lower_t or spelled or (named if len(numeric) > 2 else free))[0]
    if signal_column is None:
        signal_column = min((i for i in numeric if i != time_column), key=lambda i: (i < time_column, i))
    if time_column == signal_column:
        raise InputError(f"the time and the signal are both column {time_column}")
    return time_column, signal_column


def _bare(name: str) -> str:
    return _UNIT.sub("", name).casefold()


def _column(header: list[_Row], first: _Row, choice: Any) -> int:
    if not isinstance(choice, str):
        try:
            index = operator.index(choice)
        except TypeError:
            raise InputTypeError(f"a column is chosen by name or by number, not by {choice!r}") from None
        if not -len(first.cells) <= index < len(first.cells):
            raise InputError(f"no column {index}: line {first.line} has columns 0 to {len(first.cells) - 1}")
        return index % len(first.cells)
    for spelling in (str, str.casefold, _bare):
        for row in reversed(header):
            found = [i for i, cell in enumerate(row.cells) if spelling(cell) == spelling(choice.strip())]
            if len(found) > 1:
                raise InputError(f"line {row.line} names the columns {found} {choice!r}: choose by number")
            if found and len(row.cells) > 1:
                return found[0]
    if not header:
        raise InputError(f"no column is named {choice!r}: the data start on line {first.line} with no header")
    names = max(header, key=lambda row: len(row.cells))
    raise InputError(f"no column is named {choice!r}: line {names.line} has {', '.join(names.cells)}")


def _find_decimal(body: list[_Row], columns: tuple[int, int], delimiter: str) -> str:
    doubtful = None
    for row in body:
        for cell in map(row.cell, columns):
            if "." in cell or "," in cell:
                marks = [mark for mark in ".," if _NUMBER[mark].fullmatch(cell.translate(_SPELLINGS))]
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


def _value(row: _Row, column: int, decimal: str) -> float:
    cell = row.cell(column)
    text = cell.translate(_SPELLINGS)
    if _NUMBER[decimal].fullmatch(text):
        value = float(text.replace("," if decimal == "." else ".", "").replace(" ", "").replace(",", "."))
        if math.isfinite(value):
            return value
        cause = f"{cell!r} is too large"
    elif _is_number(cell):
        cause = f"{cell!r} does not use the decimal mark {decimal!r} of the other values"
    else:
        cause = f"{cell[:40]!r} is not a number" if cell else "the value is missing"
    raise InputError(f"line {row.line}, column {column}: {cause}")


def _time_base(header: list[_Row], decimal: str) -> tuple[float, float]:
    """Return the start and the step of an oscilloscope that saves sample numbers in place of times."""
    for names, values in pairwise(header):
        if names.cells[-2:] == ["Start", "Increment"]:
            last = len(names.cells) - 1
            return _value(values, last - 1, decimal), _value(values, last, decimal)
    return 0.0, 1.0
