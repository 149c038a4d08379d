"""The ``timeout`` of the methods of linear systems."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ..core.budget import OverBudget, budget
from ..core.time_limits import checked_timeout, within

T = TypeVar("T")
TIMEOUT = 60
_SHORT_WORK = 1e5


def limited(timeout: float | None, what: str, work: Callable[[], T]) -> T:
    """Return the result of some work. Without a limit it runs in this process, and fills the caches."""
    return work() if timeout is None else within(checked_timeout(timeout), what, work)


def limited_if_long(timeout: float | None, what: str, work: Callable[[], T]) -> T:
    """Do the same, but spare short work the start of a process. It must ``spend`` as it goes."""
    if timeout is not None:
        checked_timeout(timeout)
        with suppress(OverBudget), budget(_SHORT_WORK):
            return work()
    return limited(timeout, what, work)
