"""Telling the data from the headers around them. A file holds one run, or several with a header between."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from ...errors import InputError
from .cells import Row, column_of, is_number
from .clocks import is_value

#: What stands in the place of a number that is missing or damaged.
_NO_LABEL = re.compile(r"|nan|n/?a|[+-]?inf(inity)?|#\S*|[+-]?\d.*", re.IGNORECASE)


class Run(NamedTuple):
    header: list[Row]
    body: list[Row]
    label: str


def _is_labelled(row: Row) -> bool:
    return not is_value(next(filter(None, row.cells), ""))


def value_columns(rows: Sequence[Row]) -> list[int]:
    """Return the columns that mostly hold values. Rows that start with a word may be settings."""
    rows = [row for row in rows if any(map(is_value, row.cells))]
    plain = [row for row in rows if not _is_labelled(row)]
    if plain and (plain[-1] is rows[-1] or 2 * len(plain) > len(rows)):
        rows = plain
    found = [[i for i, cell in enumerate(row.cells) if is_value(cell)] for row in rows]
    counts = Counter(i for columns in [c for c in found if len(c) > 1] or found for i in columns)
    return sorted(i for i, count in counts.items() if 2 * count > max(counts.values()))


def find_runs(rows: list[Row]) -> list[Run]:
    """Return the runs. A damaged row counts as data, so that it is reported."""
    if not (columns := value_columns(rows[-1000:])):
        return []
    first, others = columns[0], columns[1:] or columns

    def has_values(row: Row) -> bool:
        return any(is_value(row.cell(i)) for i in others)

    def is_text(row: Row) -> bool:
        return not (any(map(is_value, row.cells)) or all(_NO_LABEL.fullmatch(cell) for cell in row.cells))

    def is_damaged(i: int) -> bool:
        cell, above = rows[i].cell(first), rows[i - 1].cells if i else ()
        if is_number(cell) and not _is_labelled(rows[i]):  # a lone number is a title, unless it follows names
            return len(rows[i].cells) > 1 or len(above) > 1
        if len(columns) == 1:
            return len(rows[i].cells) == first + 1 and bool(_NO_LABEL.fullmatch("".join(rows[i].cells)))
        follows_names = len(above) > others[-1] and not any(map(is_value, above))
        is_unit = i > 1 and len(rows[i].cells) > len(rows[-1].cells) and not is_value(rows[i].cell(others[0]))
        return has_values(rows[i]) and not is_unit and (follows_names or bool(_NO_LABEL.fullmatch(cell)))

    blocks, end = [], 0
    for is_data, group in groupby(map(is_value, column_of(rows, first))):
        start, end = end, end + len(list(group))
        if (
            is_data
            and (found := next((i for i in range(start, end) if has_values(rows[i])), None)) is not None
        ):
            blocks.append((found, end))
    # Settings have their values in the data's columns if those do not start at the margin.
    if first and blocks:
        plain = [
            (a, next((i for i in range(b, a, -1) if not _is_labelled(rows[i - 1])), a)) for a, b in blocks
        ]
        if any(a < b for a, b in plain):
            blocks = [(a, b) for a, b in plain[:-1] if a < b] + blocks[-1:]
    if not blocks:
        return []
    starts = [blocks[0][0]] + [b for (_, a), (b, _) in pairwise(blocks) if any(map(is_text, rows[a:b]))]
    runs: list[Run] = []
    end = 0
    for start, following in pairwise([*starts, len(rows)]):
        while start > end and is_damaged(start - 1):
            start -= 1
        own, end = rows[end:start], max(b for _, b in blocks if b <= following)
        if following == len(rows):  # closing words, such as "End of data", have no value
            end = 1 + next(
                i for i in reversed(range(following)) if i < end or not _is_closing(rows[i], first)
            )
        while end < following and _NO_LABEL.fullmatch("".join(rows[end].cells[: first + 1])):
            end += 1
        notes = [row.cells[0] for row in own if len(row.cells) == 1 and re.search(r"\d", row.cells[0])]
        runs.append(Run([*(runs[0].header if runs else ()), *own], rows[start:end], "".join(notes[-1:])))
    return runs


def _is_closing(row: Row, first: int) -> bool:
    return not any(map(is_value, row.cells)) and not re.match(r"[+-]?\d", row.cell(first))


def listed_runs(runs: Sequence[Run]) -> str:
    texts = [f"run={k} from line {run.body[0].line} {run.label[:60]}".strip() for k, run in enumerate(runs)]
    return "; ".join(texts if len(texts) < 22 else [*texts[:20], "...", texts[-1]])


def chosen_run(runs: Sequence[Run], choice: int | str | None) -> Run:
    """Return a run by its number, or by words of the line that announces it."""
    if isinstance(choice, str):
        words = re.compile(rf"(?<![\w.]){re.escape(choice)}(?![\w.])", re.IGNORECASE)
        found = [run for run in runs if words.search(run.label)]
    else:
        found = [run for k, run in enumerate(runs) if choice in (None, k, k - len(runs))]
    if len(found) != 1:
        wrong = "" if choice is None else f", and run={choice!r} does not pick one"
        raise InputError(f"the file has {len(runs)} run{'s' * (len(runs) > 1)}{wrong}: {listed_runs(runs)}")
    return found[0]


def check_widths(run: Run, columns: Sequence[int]) -> None:
    """Catch decimal commas in a file whose columns are also separated by commas."""
    names, body = max((len(row.cells) for row in run.header), default=0), run.body
    if names == 1 < len(columns) and all(re.fullmatch(r"[+-]?\d+(,\d+)?", ",".join(r.cells)) for r in body):
        raise InputError(
            f"line {body[0].line} may be two integers or one number with a decimal comma, as the header has "
            "one name; for two columns, pass delimiter=','"
        )
    width = min(names, columns[-1] + 1) if names > 1 and columns[0] == 0 else columns[-1] + 1
    most = max(width, names)
    for row in body:
        if len(row.cells) > most and all(map(is_value, row.cells)):
            raise InputError(
                f"line {row.line} has {len(row.cells)} values for {width} columns; if its commas are also "
                "decimal marks, save the file with semicolons or tabs between the columns"
            )
