"""Clock times and dates, as seconds from the first."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError
from .cells import Row, is_number

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
STAMP = re.compile(
    rf"(?=.)(?P<date>\d{{1,4}}(?:([-/.])\d\d?\2|[-/ ]?{_MONTH}[-/ ]?)\d{{1,4}}|{_MONTH} \d\d?,? \d{{4}})?"
    r"(?:(?(date)[T_, ]+)(?P<clock>\d+:\d\d?(?::\d\d?)?)(?:[.,](?P<part>\d+)|:(?P<milli>\d{3}))?"
    r" *(?P<half>[ap]\.?m\.?)? *(?:Z|UTC|GMT)?(?P<zone>[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_HINT = "say how it is written, as in time_format="


def is_value(cell: str) -> bool:
    """Return whether a cell holds a number, a clock time or a date."""
    return is_number(cell) or bool(STAMP.fullmatch(cell))


def stamp_columns(row: Row, column: int) -> list[int]:
    """Return the columns over which a date, its clock time and AM or PM are spread, in that order."""
    columns = [column]
    for other in (column + 1, column - 1, column + 2):
        for joined in ([*columns, other], [other, *columns]):
            if other >= 0 and row.cell(other) and STAMP.fullmatch(" ".join(map(row.cell, joined))):
                columns = joined
    return columns


def _day(text: str, order: str) -> int:
    """Return the number of a day, or raise ValueError if its parts cannot be in this order."""
    parts = dict(zip(order, re.findall(r"\d+|[a-z]+", text.lower())))
    month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"][:3]) + 1
    if len(parts["y"]) not in (2, 4):
        raise ValueError
    year = datetime.strptime(parts["y"], "%y").year if len(parts["y"]) == 2 else int(parts["y"])
    return date(year, month, int(parts["d"])).toordinal()


def _days(dates: list[str], line: int) -> Floats:
    """Return the days since the first date, if every order of day, month and year that fits agrees."""
    readings, distinct = set(), list(dict.fromkeys(dates))
    is_day_first = re.match(r"\d\d?(\.|.?[a-zA-Z])", dates[0])
    for order in ["dmy"] if is_day_first else ["ymd", "dmy", "mdy"]:
        with suppress(ValueError):
            readings.add(tuple(_day(text, order) - _day(dates[0], order) for text in distinct))
    if len(readings) != 1:
        cause = "may have the day or the month first" if readings else "are not all days of the calendar"
        raise InputError(
            f"line {line}: the dates from {dates[0]!r} to {dates[-1]!r} {cause}; {_HINT}'%d/%m/%Y %H:%M:%S'"
        )
    days = dict(zip(distinct, readings.pop()))
    return np.array([days[text] for text in dates], float)


def _clock(stamp: re.Match[str]) -> int:
    """Return the whole seconds since midnight. Two parts with a fraction are minutes and seconds."""
    parts = [int(part) for part in (stamp["clock"] or "0:0").split(":")]
    hours, minutes, seconds = [0, *parts][-3:] if stamp["part"] else [*parts, 0][:3]
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"][0] in "pP")
    if zone := stamp["zone"]:
        minutes -= int(zone[:3]) * 60 + int(zone[0] + (zone[3:].lstrip(":") or "0"))
    return 3600 * hours + 60 * minutes + seconds


def _formatted(text: str, line: int, time_format: str) -> datetime:
    try:
        return datetime.strptime(text, time_format)
    except (ValueError, re.error):
        raise InputError(f"line {line}: {text[:40]!r} does not have the format {time_format!r}") from None


def elapsed(rows: Sequence[Row], columns: Sequence[int], time_format: str | None) -> Floats:
    """Return the seconds since the first row. A clock with no date may pass midnight."""
    texts = [" ".join(map(row.cell, columns)) for row in rows]
    if time_format:
        moments = [_formatted(text, row.line, time_format) for text, row in zip(texts, rows)]
        times = np.array([(moment - moments[0]).total_seconds() for moment in moments])
        is_dated, has_hours = bool(re.search("%[djcx]", time_format)), bool(re.search("%[HIX]", time_format))
    else:
        stamps: list[re.Match[str]] = []
        for text, row in zip(texts, rows):
            stamp = STAMP.fullmatch(text)
            if not stamp or (stamps and bool(stamp["date"]) != bool(stamps[0]["date"])):
                raise InputError(f"line {row.line}: {text[:40]!r} is not a time like {texts[0]!r}")
            stamps.append(stamp)
        is_dated = bool(stamps[0]["date"])
        has_hours = any(stamp["half"] or stamp[0].count(":") > 1 for stamp in stamps)
        if not (
            is_dated or all(stamp["part"] or stamp["half"] or stamp[0].count(":") > 1 for stamp in stamps)
        ):
            raise InputError(
                f"line {rows[0].line}: times like {min(texts, key=len)!r} may be hours and minutes, or "
                f"minutes and seconds; {_HINT}'%H:%M' or '%M:%S'"
            )
        whole = np.array([_clock(stamp) for stamp in stamps], float)
        if is_dated:
            whole += 86400 * _days([stamp["date"] for stamp in stamps], rows[0].line)
        parts = np.array([float(f"0.{stamp['part'] or stamp['milli'] or 0}") for stamp in stamps])
        times = whole - whole[0] + (parts - parts[0])
    turn = 86400 if has_hours else 3600
    return times if is_dated else times + turn * np.cumsum(np.diff(times, prepend=0) < -turn / 2)
