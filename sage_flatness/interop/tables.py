"""Tables of numbers as CSV files."""

import csv
import io
import os
from collections.abc import Sequence
from typing import TextIO

from ..core.arrays import Floats
from ..errors import InputTypeError


def write_csv(target: str | os.PathLike[str] | TextIO, names: Sequence[str], columns: Floats) -> None:
    """Write named columns with all their digits, to a file of some name or to an open stream."""
    if isinstance(target, str | bytes | os.PathLike) or (isinstance(target, int) and target >= 0):
        with open(target, "w", newline="", encoding="utf-8") as file:
            return write_csv(file, names, columns)
    if not hasattr(target, "write") or isinstance(target, io.RawIOBase | io.BufferedIOBase):
        raise InputTypeError(f"a table goes to the name of a file or to a stream of text, not to {target!r}")
    writer = csv.writer(target, lineterminator="\n")
    # A spreadsheet would run a name that begins like a formula.
    writer.writerow("'" * (name[0] in "=+-@\t\r") + name for name in names)
    writer.writerows(row.tolist() for row in columns.T + 0.0)
    return None
