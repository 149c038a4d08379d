"""A solution in discrete time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats, Indices
from ...core.builds import cached_property
from ..curves.scanning import Sampling
from ..errors import RequestError
from ..graph import Node, variables
from ..motion.base import Motion
from ..values import Values
from .model import Stencil, StepModel, StepTable

_AT_REST = 1e-12


def whole_steps(times: Floats) -> Indices:
    if len(wrong := times[(times % 1 != 0) | (np.abs(times) > 2.0**53)]):
        raise RequestError(f"in discrete time the signals exist at whole steps only, not at {wrong[0]:.6g}")
    return times.astype(int)


def is_fixed_point(model: StepModel, values: Values, point: Floats) -> bool:
    """Return whether a state, with the input that follows it in ``point``, stays for ever."""
    stencil = Stencil(model, values, model.plant(values).rates)
    state = point[: len(model.states)]
    gaps = stencil(StepTable(0, point[:, None]), np.zeros(1, int))[:, 0] - state
    is_steady = model.time not in variables(stencil.formulas)
    return is_steady and bool((np.abs(gaps) <= _AT_REST * (1e-3 + np.abs(state).max(initial=0))).all())


class StepMotion(Motion):
    """The table may reach beyond ``start`` and ``end``, as far as the flat output and a controller read."""

    model: StepModel
    start: int
    end: int
    is_stepped = True

    def __init__(self, model: StepModel, values: Values, table: StepTable, start: int, end: int) -> None:
        super().__init__(model, values, start, end)
        self.table = table

    @cached_property
    def _held(self) -> tuple[bool, bool]:
        first, last = (is_fixed_point(self.model, self.values, self.table.rows[:, j]) for j in (0, -1))
        return first, last

    def rests(self, end: int) -> bool:
        return self._held[end]

    def breaks(self, last: float | None = None) -> list[float]:
        return []

    def span(self) -> tuple[float, float]:
        return -math.inf if self.rests(0) else self.start, math.inf if self.rests(1) else self.end

    def between(self, first: float, last: float, samples: int) -> Floats:
        return np.arange(math.ceil(first), math.floor(last) + 1, dtype=float)

    def evenly(self, first: float, last: float, count: int | None) -> Floats:
        return np.unique(np.linspace(first, last, count or int(last - first) + 1).round())

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        stencil = Stencil(self.model, self.values, formulas)
        return lambda times: stencil(self.table, whole_steps(times), self._held)

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        raise RequestError("a plan in discrete time is a table, and has no formulas: ask for it at steps()")

    def defect(self) -> float:
        """Return the largest gap between a state and what the step before gives, relative to that state."""
        steps = self.grid()
        gaps = np.abs(self.sampler(self.model.defects(self.values))(steps[:-1])).max(axis=1, initial=0)
        sizes = np.abs(self.sampler(self.model.states)(steps)).max(axis=1)
        return float((gaps / np.maximum(sizes, 1e-3 * sizes.max(initial=0) or 1)).max(initial=0))
