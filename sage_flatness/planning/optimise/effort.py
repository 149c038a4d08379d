"""The time that a request may take, and the line that shows how it is spent."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ...core.progress import Progress
from ...errors import PlanningError
from ...interop.casadi_interrupts import guarding_interrupts, raise_waiting_interrupt


def search_seconds(timeout: float) -> float:
    """Return how much of the time for a move may go into the search for a flat output."""
    return 0.3 * min(timeout, 600)


class OutOfTime(PlanningError):
    """No further method is to be tried."""


class Effort(Progress):
    def __init__(self, seconds: float) -> None:
        super().__init__("Planning")
        self.seconds, self._deadline = seconds, time.monotonic() + seconds

    @contextmanager
    def spent(self) -> Iterator[None]:
        """Stand around the work: show the line, let Ctrl-C through, and keep NumPy's warnings back."""
        with self, guarding_interrupts(), np.errstate(all="ignore"):
            yield

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @contextmanager
    def share(self, part: float) -> Iterator[None]:
        """Leave the block silently when it has spent a part of the time that is left."""
        deadline, self._deadline = self._deadline, time.monotonic() + part * self.seconds_left()
        try:
            with suppress(OutOfTime):
                yield
        finally:
            self._deadline = deadline

    def note(self, doing: str) -> None:
        """Show what begins now, unless the time is up."""
        raise_waiting_interrupt()
        if self.seconds_left() <= 0:
            raise OutOfTime(
                f"no plan was found in {self.seconds:g} s: S.point_to_point allows more with timeout=..."
            )
        self(doing)

    @contextmanager
    def trying(self, doing: str) -> Iterator[None]:
        """Leave the block silently if its method fails, so that the next one is tried."""
        self.note(doing)
        try:
            yield
        except OutOfTime:
            raise
        except PlanningError:
            return
