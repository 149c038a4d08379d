"""A status line for long computations, in a terminal or a notebook."""

from __future__ import annotations

import sys
import time

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.25


def _is_watched() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()


class Progress:
    """A context that shows its latest note once the work has run for a while, and clears it after."""

    is_shown = True

    def __init__(self, title: str) -> None:
        self._title, self._width = title, 0
        self._start = time.monotonic()
        self._next = self._start + _QUIET_SECONDS

    def __enter__(self) -> Progress:
        return self

    def __call__(self, note: str) -> None:
        now = time.monotonic()
        if now >= self._next:
            self._next = now + _REFRESH_SECONDS
            self._show(f"{self._title}: {note} ({now - self._start:.0f} s)")

    def __exit__(self, *error: object) -> None:
        if self._width:
            self._show("")

    def _show(self, line: str) -> None:
        if self.is_shown and _is_watched():
            print(f"\r{line:{self._width}}", end="" if line else "\r", file=sys.stderr, flush=True)
            self._width = len(line)
