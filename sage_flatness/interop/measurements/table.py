"""One run of a file as a table: which columns are times, and which time belongs to a channel."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError
from .cells import find_decimal, is_number, number, numbers
from .clocks import STAMP, elapsed, is_value, stamp_columns
from .header import Header, name_and_unit, seconds_in
from .runs import Run, value_columns

_TIME = r"time(s|stamp)?|date[ &_]*time|sec(ond)?s?|zeit|temps|tiempo|tempo|tijd|elapsed|millis"
_COUNTER = re.compile(
    r"[xnik]?|n[or]\.?|num(ber)?|index|record|sequence|(sample|point|scan)s?([ _](no\.?|number))?"
)


class _Sign(IntEnum):
    """What marks a column as the time, from the surest down."""

    SYMBOL, NAME, CLOCK, WORD, UNIT, LETTER, NONE = range(7)


class Table:
    """A run, with the options for reading it. What is in doubt gathers in `doubts`."""

    def __init__(self, run: Run, delimiter: str, decimal: str | None, time_format: str | None) -> None:
        self.body, self._delimiter, self._decimal, self._format = run.body, delimiter, decimal, time_format
        self.columns = sorted({*value_columns(run.body[:1000]), *value_columns(run.body[-1000:])})
        whole = (row for row in run.body[:1000] if all(is_value(row.cell(i)) for i in self.columns))
        self._first = next(whole, run.body[0])
        self.header = Header(run.header, self._first, self.columns[-1])
        self.doubts: list[str] = []
        self._numeric = [i for i in self.columns if not self._is_clock(i)]
        filled = [i for i, cell in enumerate(self._first.cells) if re.search(r"\d", cell)]
        self._signs = {i: self._sign(i) for i in sorted({*filled, *self.columns})}

    def _is_clock(self, column: int) -> bool:
        return not is_number(cell := self._first.cell(column)) and bool(STAMP.fullmatch(cell))

    def _steps(self, column: int) -> Floats:
        """Return the first differences of a column, for a guess at what it is."""
        marks = (self._decimal or "") + (",." if self._delimiter == ";" else ".,")
        values = np.array([number(row.cell(column), marks) for row in self.body[:1000]])
        return np.diff(values[np.isfinite(values)])

    def _rises(self, column: int) -> bool:
        """Return whether a column goes up, but for new starts."""
        steps = self._steps(column)
        is_restart = abs(np.cumsum(steps)) < 1e-9 * abs(steps)
        return not steps.size or bool(
            ((steps >= 0) | is_restart).all() and (steps > 0).sum() > is_restart.sum()
        )

    def _sign(self, column: int) -> _Sign:
        names = [name_and_unit(title)[0] for title in self.header.titles(column)]
        words = " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name) for name in names[:2]).casefold()
        is_named = any(re.fullmatch(rf"({_TIME}|x[_ -](value|axis))[ ._]?\d*", x.casefold()) for x in names)
        if self._is_clock(column):
            columns = stamp_columns(self._first, column)
            moves = any(self.body[0].cell(i) != self.body[-1].cell(i) for i in columns)
            return _Sign.CLOCK if column == min(columns) and (moves or is_named) else _Sign.NONE
        if "t" in names:
            return _Sign.SYMBOL
        if is_named:
            return _Sign.NAME
        is_worded = re.search(rf"\b({_TIME})\b", words)
        if (is_worded or seconds_in(self.header.unit(column))) and self._rises(column):
            return _Sign.WORD if is_worded else _Sign.UNIT
        return _Sign.LETTER if {"T", "x", "X"} & set(names) else _Sign.NONE

    def _is_counter(self, column: int) -> bool:
        names = [name_and_unit(title)[0].casefold() for title in self.header.titles(column)] or [""]
        return any(map(_COUNTER.fullmatch, names)) and bool((self._steps(column) == 1).all())

    def _doubt(self, cause: str, is_fatal: bool = False) -> None:
        message = f"{cause}: choose with time=... and signal=... among the columns "
        message += self.header.described(self.columns)
        if is_fatal:
            raise InputError(message)
        self.doubts.append(message)

    def time_column(self, channel: int | None, taken: Sequence[int]) -> int | None:
        """Return the column with the times of a channel, or None if the header gives them."""
        signs = {i: sign for i, sign in self._signs.items() if i not in taken}
        rising = {i: sign for i, sign in signs.items() if sign == _Sign.CLOCK or self._rises(i)}
        if min(rising.values(), default=_Sign.NONE) <= _Sign.CLOCK:  # t may as well be a temperature
            signs = rising
        free, best = [i for i in self._numeric if i not in taken], min(signs.values(), default=_Sign.NONE)
        if best == _Sign.CLOCK and _Sign.WORD in signs.values():  # elapsed seconds are often finer
            best = _Sign.WORD
        found = [i for i, sign in signs.items() if sign == best]
        is_pair = len(self._numeric) == 2 and bool(free)
        if best > _Sign.UNIT:
            return self._unnamed(free, found if best == _Sign.LETTER and not is_pair else [])
        if is_pair and free[0] not in found and self._rises(free[0]) and not self._is_counter(free[0]):
            steps = self._steps(free[0])
            is_bare = best == _Sign.CLOCK and not self.header.titles(free[0])
            if best > _Sign.CLOCK or (is_bare and steps.size and np.ptp(steps) < 0.2 * steps.mean()):
                self._doubt(f"column {free[0]} is taken for the time, but column {found[0]} may be it")
                return free[0]
        if channel is not None:  # with a time for each channel, it is the nearest on the same side
            is_after = found[-1] == self.columns[-1] and found[0] != self.columns[0]
            found.sort(key=lambda i: ((i < channel) == is_after, abs(i - channel)))
            found = sorted(i for i in found if abs(i - found[0]) == found.index(i))
        if best == _Sign.SYMBOL and _Sign.NAME in signs.values():
            self._doubt(f"column {found[0]} is taken for the time, but another is named so too")
        elif found[1:2] == [found[0] + 1]:
            self._doubt(f"both column {found[0]} and the next may be the time", best > _Sign.NAME)
        elif best != _Sign.CLOCK and found[0] != self.columns[0] and not self._rises(found[0]):
            self._doubt(f"column {found[0]} is named as the time, but does not rise")
        return found[0]

    def _unnamed(self, free: list[int], lettered: list[int]) -> int | None:
        count, first = len(self._numeric), next(iter(lettered or free), None)
        if sampling := self.header.sampling(self.columns[-1], self._decimal or "."):
            steps = np.zeros(0) if first is None or count < 2 else self._steps(first)
            if first is None or not (steps.size and (steps > 0).all()):
                return None
            if self._is_counter(first) or abs(steps / sampling.step - 1).max() < 0.05:
                return first
            if sampling.is_tabled and lettered + self.header.titles(first)[-1:] in ([0], ["X"], [0, "X"]):
                return first
            if sampling.start is not None:
                return None
            if count > 2 and not lettered:
                self._doubt(f"the header's step is taken for the time, but column {first} may be it")
                return None
            self._doubt(f"column {first} is taken for the time, but the header gives another step")
        elif first is None or count < 2:
            raise InputError(
                "the file has no two columns of numbers, and no step of time in its header; "
                f"line {self.body[-1].line} reads {' '.join(self.body[-1].cells)[:60]!r}"
            )
        elif count > 2 and not lettered:
            self._doubt(
                f"line {self._first.line} has {count} columns of numbers, and none is named as the time", True
            )
        elif not self._rises(first):
            self._doubt(f"column {first} is taken for the time, but does not rise")
        return first

    def channel(self, time: int | None) -> int:
        """Return the column after the time that is no other time."""
        others = [i for i in self._numeric if i != time and i not in self._parts(time)]
        if not others:
            raise InputError(f"line {self._first.line} has a time, but no column of numbers beside it")
        is_time = {i: self._signs[i] <= _Sign.NAME and self._rises(i) for i in others}
        if time is None or self._is_clock(time):
            is_time |= {i: True for i in others if self.header.titles(i) and self._is_counter(i)}
        return min(others, key=lambda i: (is_time[i], i < (time or 0), i))

    def _parts(self, time: int | None) -> list[int]:
        """Return the column of milliseconds that some loggers put after a clock time."""
        if time is None or not self._is_clock(time):
            return []
        after = max(stamp_columns(self._first, time)) + 1
        is_part = seconds_in("".join(self.header.titles(after)[-1:])) == 1e-3
        return [after] if is_part and all(len(row.cell(after)) < 4 for row in self.body) else []

    def read(
        self, time: int | None, channel: int, is_chosen: bool, seconds: bool | None
    ) -> tuple[Floats, Floats]:
        """Return the times and the values of a channel, which may end before the others."""
        if time == channel:
            raise InputError(f"the time and the signal are both column {time}")
        used, end = [channel] if time is None else [time, channel], len(self.body)
        while end > 1 and not any(map(self.body[end - 1].cell, used)):
            end -= 1
        rows = self.body[:end]
        decimal = self._decimal or find_decimal(rows, used, self._delimiter)
        if time is not None and (self._format or self._is_clock(time)):
            times = elapsed(rows, stamp_columns(self._first, time), self._format)
            for part in (numbers(rows, i, decimal) / 1000 for i in self._parts(time)):
                times += part - part[0]
            if (steps := np.diff(times)).min(initial=0) < 0 < steps.max():
                self.doubts.append(f"the clock goes back in line {rows[int(steps.argmin()) + 1].line}")
            return times, numbers(rows, channel, decimal)
        times = np.arange(len(rows), dtype=float) if time is None else numbers(rows, time, decimal)
        z, sampling = numbers(rows, channel, decimal), self.header.sampling(channel, decimal)
        if time is None and len(self.columns) == 1 and np.diff([row.line for row in rows], 2).any():
            self.doubts.append("empty lines among the samples are passed over, and take no time")
        is_count = (
            time is not None and self._signs.get(time, _Sign.NONE) > _Sign.UNIT and not (times % 1).any()
        )
        if sampling and time is not None and is_count:
            is_count = time == 0 if sampling.is_tabled else not is_chosen and self._is_counter(time)
        if sampling and (time is None or is_count):
            return (sampling.start or 0) + sampling.step * (times - times[0] * (not sampling.is_tabled)), z
        unit = "" if time is None else self.header.unit(time)
        if seconds and unit and not seconds_in(unit):
            raise InputError(f"column {time} is in {unit!r}, which is no known unit of time")
        if seconds is None and (seconds_in(unit) or 1) != 1:
            self.doubts.append(
                f"the times are in {unit}, as the file has them: pass seconds=True to convert them, "
                "or seconds=False to keep them"
            )
        return times * ((seconds and seconds_in(unit)) or 1), z
