"""Reading a signal from a text file saved by a spreadsheet or an instrument."""

import os
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, as_vector, check_flag, is_array
from ...core.messages import warn
from ...core.scalars import whole_number
from ...core.sizes import Limit
from ...errors import InputError, InputTypeError
from .runs import Run, check_widths, chosen_run, find_runs, listed_runs
from .table import Table
from .text import decoded, find_delimiter, split

_BYTES = Limit("the number of bytes in a measurement file", 4_000_000_000)


def _choice(x: object, what: str) -> int | str:
    return x if isinstance(x, str) else whole_number(x, f"{what}, unless it is a name,")


def read_signal(
    path: str | os.PathLike[str],
    time: object = None,
    signal: object = None,
    *,
    run: object = None,
    seconds: bool | None = None,
    time_format: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Floats, Floats]:
    r"""
    Return the pair ``(times, z)`` of NumPy arrays that a text file holds.

    Titles, notes, comments and empty rows are passed over. Clock times become seconds from the first, and
    with no column of times, the header's start and step give them. Where the time is in doubt, a warning or
    an error names the columns.

    INPUT:

    - ``time``, ``signal`` -- columns, by name or by number from 0. By default the time is the column that
      is named like one, or else the first of two, and the signal is the next. For a list of signals,
      ``z`` has a row for each.
    - ``run`` -- one of several runs in the file, by number from 0 or by words of its title
    - ``seconds`` -- whether to convert times in another unit; by default they stay, with a warning
    - ``time_format`` -- a format of ``datetime.strptime``, for dates that can be read in two ways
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
        sage: times, (u, y) = read_signal(path, signal=["CH1", "CH2"]); y
        array([7., 8.])
    """
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be the name of a file, not {path!r:.80}")
    for name, text in {
        "time_format": time_format,
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
    }.items():
        if not isinstance(text, str | None):
            raise InputTypeError(f"{name} must be text, not {text!r:.80}")
    check_flag(seconds, "seconds")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '\r\n"'):
        raise InputError(f"the delimiter must be one character that can part columns, not {delimiter!r}")
    signals = [] if signal is None else [_choice(x, "signal") for x in as_vector(signal, "signal")]
    if signal is not None and not signals:
        raise InputError("signal must name one column or more")
    choice = None if run is None else _choice(run, "run")
    _BYTES.check(os.path.getsize(path))
    lines = re.split(r"\r\n|\r|\n", decoded(Path(path).read_bytes(), encoding).rstrip("\x1a\0"))
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0])
    is_stated = bool(delimiter or declared)
    delimiter = delimiter or (declared[1] if declared else find_delimiter(lines))
    if not (runs := find_runs(rows := split(lines, delimiter))):
        where = f"; line {rows[-1].line} reads {lines[rows[-1].line - 1][:60]!r}" if rows else ""
        raise InputError(f"the file has no two columns of numbers{where}")
    chosen = chosen_run(runs, choice) if len(runs) > 1 else runs[0]
    table = Table(chosen, delimiter, decimal, time_format)
    if delimiter == "," and not is_stated:
        check_widths(chosen, table.columns)
    times, z = _channels(table, None if time is None else _choice(time, "time"), signals, seconds)
    if len(runs) == 1:  # with no header between runs, only the time's new starts show them
        cuts = [0, *(np.flatnonzero(np.diff(times) < 0) + 1).tolist(), len(times)]
        if np.diff(cuts).min() < 3 or np.ptp(times[cuts[:-1]]):
            cuts = [0, len(times)]
        runs = [Run([], chosen.body[a:b], chosen.label * (len(cuts) == 2)) for a, b in pairwise(cuts)]
        if choice is not None:
            k = runs.index(chosen_run(runs, choice))
            times, z = times[cuts[k] : cuts[k + 1]], z[:, cuts[k] : cuts[k + 1]]
        elif len(runs) > 1:
            table.doubts.append(
                f"the time starts anew, and all {len(runs)} runs are read: {listed_runs(runs)}"
            )
    for doubt in dict.fromkeys(table.doubts):
        warn(doubt)
    return times, z if is_array(signal) else z[0]


def _channels(
    table: Table, time: int | str | None, signals: list[int | str], seconds: bool | None
) -> tuple[Floats, Floats]:
    """Return the times that some channels share, and a row for each channel."""
    channels = list(map(table.header.column, signals))
    if time is None:
        clocks = [table.time_column(i, channels) for i in channels] or [table.time_column(None, [])]
    else:
        clocks = [table.header.column(time)] * max(len(channels), 1)
    channels = channels or [table.channel(clocks[0])]
    times, z = zip(*(table.read(i, j, time is not None, seconds) for i, j in zip(clocks, channels)))
    if not all(np.array_equal(times[0], other) for other in times):
        raise InputError(
            f"the columns {table.header.described(channels)} have different times: read each alone"
        )
    return times[0], np.array(z)
