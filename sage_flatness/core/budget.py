"""A limit on work that is counted in operations, so that it ends at the same step on every machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: The work that is left, if it is limited. A unit takes about a microsecond.
ACCOUNT: ContextVar[list[float] | None] = ContextVar("account", default=None)


class OverBudget(Exception):
    """Whoever sets a budget catches this, and turns to another method."""


def spend(work: float) -> None:
    """Stand before a costly step. What is counted must not depend on a cache."""
    if account := ACCOUNT.get():
        account[0] -= work
        if account[0] < 0:
            raise OverBudget


@contextmanager
def budget(work: float) -> Iterator[None]:
    """Allow a block some work of its own, which no budget around it is charged for."""
    token = ACCOUNT.set([work])
    try:
        yield
    finally:
        ACCOUNT.reset(token)
