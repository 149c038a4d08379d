"""The order of the steps: cheap ones, and those that bring in no new function, first."""

from __future__ import annotations

from functools import partial

from ...core.progress import Progress
from .characteristics import invariants, straighten
from .elimination import complete, eliminate, reduce, separate
from .integration import integrate
from .system import System

_STEPS = (
    separate,
    eliminate,
    integrate,
    reduce,
    complete,
    invariants,
    straighten,
    partial(integrate, thorough=True),
)


def solve(system: System, steps: int) -> None:
    """Take up to ``steps`` steps. What is not solved then stays among the equations of the system."""
    with Progress("solving equations") as progress:
        for _ in range(steps):
            progress(f"{len(system.equations)} left")
            if not any(step(system) for step in _STEPS):
                return
