"""What a header says: the names and units of the columns, and the start and the step of the sampling."""

import math
import re
from collections.abc import Sequence
from itertools import dropwhile, pairwise, takewhile
from typing import NamedTuple

from ...core.names import suggestion
from ...errors import InputError
from .cells import Row, is_number, number
from .clocks import STAMP

_SECONDS = {
    "s|sec(ond)?s?": 1.0,
    "ms(ecs?)?|millis(econds?)?": 1e-3,
    "[u\u00b5\u03bc]s(ecs?)?|micros(econds?)?": 1e-6,
    "ns(ecs?)?|nanoseconds?": 1e-9,
    "ps": 1e-12,
    "min(ute)?s?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
}
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_SUFFIX = re.compile(r"\s*[(\[/].*")
_STEP = r"increment|[tx] ?inc(r|rement)?|delta ?[xt]|d[tx]|hresolution|interval|(sampl(e|ing)|time) ?"
_STEP += "(interval|period|step|increment)"
_RATE = r"(sampl(e|ing)|scan) ?(rate|freq(uency)?)|fs"
_START = r"start( ?time)?|[tx]0|x ?(org|origin|zero|start)|hoffset"
_SETTING = (
    r"(?:^|[\t#,;] ?)(?:KEYS)\s*(?:[(\[](?P<before>[^)\]]*)[)\]])?[\s:=,;]+(?:CH\d:\s*)?"
    r"(?P<value>[-+\u2212]?[\d.,]*\d(?:e[-+\u2212]?\d+)?)"
    r"(?:[\s,;]*(?P<after>[^\W\d][\w/]*+)(?!\s*[=:]))?(?![^\s,;])"
)


def seconds_in(unit: str) -> float | None:
    return next((size for names, size in _SECONDS.items() if re.fullmatch(names, unit, re.IGNORECASE)), None)


def name_and_unit(cell: str) -> tuple[str, str]:
    """Part "Run 1: Time (ms)" or "Time_ms" into "Time" and "ms"."""
    name = _SUFFIX.sub("", cell)
    unit, name = cell[len(name) :].strip(" ()[]/"), name.rpartition(":")[2].strip()
    last = re.fullmatch(r"(?:(.*?)(?:[ _]in[ _]|[ _.,-]+|(?<=[a-z])(?=[A-Z])))??([^\W_]+)", name)
    if not unit and last and last[1] and seconds_in(last[2]):
        return last[1], last[2]
    return name, unit


class Sampling(NamedTuple):
    start: float | None
    step: float
    #: Whether the values stand under "Start" and "Increment", where a first column counts the samples.
    is_tabled: bool


class Header:
    """The rows above some data, whose first whole row is `first` and whose last column is `last`."""

    def __init__(self, rows: Sequence[Row], first: Row, last: int) -> None:
        self._rows, self._first = rows, first
        upwards = dropwhile(lambda row: len(row.cells) <= last, reversed(rows))
        wide = takewhile(lambda row: len(row.cells) > last, upwards)
        # Over one or two columns, every setting is as wide as the names.
        self._titles = [row for row in wide if not any(map(STAMP.fullmatch, row.cells))][
            : 3 if last < 2 else 9
        ]

    def titles(self, column: int) -> list[str]:
        """Return the names and units over a column, from the lowest up."""
        return [row.cells[column] for row in self._titles if row.cell(column)]

    def described(self, columns: Sequence[int]) -> str:
        row = next((row for row in self._titles if any(name_and_unit(x)[0] for x in row.cells)), Row(0, ()))
        return ", ".join(f"{i} ({row.cell(i)})" if row.cell(i) else str(i) for i in columns)

    def unit(self, column: int) -> str:
        """Return the unit over a column: one of time if there is any, and else any in brackets."""
        parts = [name_and_unit(title) for title in self.titles(column)[:2]]
        known = [text for name, unit in parts for text in (unit, name) if seconds_in(text) and text != "d"]
        return next(filter(None, [*known, *(unit for _, unit in parts)]), "")

    def column(self, choice: int | str) -> int:
        """Return a column by its number, or by its name with or without the case and the unit."""
        line, width = self._first.line, len(self._first.cells)
        if not isinstance(choice, str):
            if not -width <= choice < width:
                raise InputError(f"no column {choice}: line {line} has columns 0 to {width - 1}")
            return choice % width
        wanted = choice.strip()

        def is_alike(cell: str) -> bool:  # but V(in) is not V(out)
            (name, unit), (own, own_unit) = (name_and_unit(x) for x in (cell, wanted))
            is_same = _SUFFIX.sub("", cell).casefold() == _SUFFIX.sub("", wanted).casefold()
            is_same = is_same or (name.casefold() == own.casefold() and ":" not in wanted)
            return is_same and (not (unit and own_unit) or unit.casefold() == own_unit.casefold())

        for matches in (wanted.__eq__, lambda cell: cell.casefold() == wanted.casefold(), is_alike):
            for row in reversed(self._rows):
                found = [i for i, cell in enumerate(row.cells) if matches(cell)]
                if len(found) > 1:
                    raise InputError(
                        f"line {row.line} names the columns {found} {choice!r}: choose by number"
                    )
                if found and len(row.cells) >= min(width, 2):
                    return found[0]
        if not self._rows:
            raise InputError(f"no column is named {choice!r}: the data start on line {line} with no header")
        names = max(self._titles[::-1] or self._rows, key=lambda row: len(set(row.cells)))
        known = ", ".join(names.cells) + suggestion(wanted, names.cells)
        raise InputError(f"no column is named {choice!r}: line {names.line} has {known}")

    def _setting(self, keys: str, column: int, marks: str) -> tuple[float, str]:
        """Return the number after a key, or NaN, with its unit. Each column may have its own."""
        pattern = re.compile(_SETTING.replace("KEYS", keys.replace(" ?", r"[\s_-]?")), re.IGNORECASE)
        for row in reversed(self._rows):
            is_own = is_number(row.cell(column)) and sum(map(is_number, row.cells)) > 1
            for cells in ([row.cell(0), row.cell(column)] * is_own, row.cells):
                if found := pattern.search("\t".join(cells)):
                    return number(found["value"], marks), found["before"] or found["after"] or ""
        return math.nan, ""

    def sampling(self, column: int, decimal: str) -> Sampling | None:
        """Return the start and the step in seconds, if the header gives a step or a rate."""
        marks = decimal + ".,"
        for values, names in pairwise(reversed(self._rows)):
            below = {name.casefold(): cell for name, cell in zip(names.cells, [*values.cells, "", ""])}
            if {"start", "increment"} <= set(below):
                start, step = number(below["start"], marks), number(below["increment"], marks)
                if not (math.isfinite(start) and 0 < step < math.inf):
                    raise InputError(f"line {values.line} must give the start and a positive increment")
                return Sampling(start, step, True)
        sizes = []
        for keys in (_START, _STEP, _RATE):
            value, unit = self._setting(keys, column, marks)
            rate = re.fullmatch(r"([mkKMG]?)(?i:hz|sa?/s|sps|samples(/s(ec)?)?|)", unit)
            size = (rate and _PREFIXES[rate[1]]) if keys == _RATE else seconds_in(unit or "s")
            sizes.append(value * (size or math.nan))
        start, step, frequency = sizes
        step = step if step > 0 or not frequency > 0 else 1 / frequency
        return Sampling(start if math.isfinite(start) else None, step, False) if 0 < step < math.inf else None
