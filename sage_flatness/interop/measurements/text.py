"""From the bytes of a file to rows of cells: the encoding, the delimiter and comments."""

import codecs
import csv
import re

from ...errors import InputError
from .cells import Row, is_number
from .clocks import is_value

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


def decoded(data: bytes, encoding: str | None) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("the file is a workbook or an archive, not text: save it as CSV")
    encoding = encoding or next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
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


def split(lines: list[str], delimiter: str) -> list[Row]:
    """Return the rows that hold anything. Comments count only before the data, where they may be names."""
    if delimiter == " ":  # a unit stays with its name
        lines = [re.sub(r"(?<=[a-zA-Z]) (?=[(\[])", "", x) if "(" in x or "[" in x else x for x in lines]
        lines = [line.expandtabs() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    in_data = False
    try:
        for cells in reader:
            cells = list(map(str.strip, cells))
            while cells and not cells[-1]:
                cells.pop()
            if cells and cells[0].startswith(("#", "%")) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0]):
                if in_data:
                    continue
                cells[0] = cells[0].lstrip("#% ")
                cells = cells[1:] if delimiter == " " and not cells[0] else cells
                cells = ["# " + "\t".join(cells)] if any(map(is_value, cells)) else cells
            if cells:
                if not in_data:
                    is_column = bool(rows) and all(map(is_number, [*rows[-1].cells, *cells]))
                    in_data = is_column or (is_value(cells[0]) and sum(map(is_value, cells)) > 1)
                    in_data = in_data or sum(map(is_number, cells)) > 1
                rows.append(Row(reader.line_num, tuple(cells)))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be split into columns: {error}") from None
    return rows


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that puts the most digits into whole values, in the lines that it parts."""
    sample = [line for line in lines[-5000:] if line.strip()][-200:]
    wordless = [line for line in sample if not re.search("[a-zA-Z]{4}", line)]
    samples = [wordless, sample] if 2 * len(wordless) > len(sample) else [sample]

    def score(sample: list[str], delimiter: str) -> int:
        total = 0
        for row in split(sample, delimiter):
            values = list(filter(is_value, row.cells))
            is_parted = delimiter in sample[row.line - 1].strip(" ") and values == [*filter(None, row.cells)]
            if len(values) > 1 or (is_parted and delimiter != " "):
                total += sum(map(str.isdigit, "".join(values)))
        return total

    return max("\t;,| ", key=lambda delimiter: [score(sample, delimiter) for sample in samples])
