"""The equations of all steps of a plan together, and their solution.

IPOPT finds a good plan among the many. Newton's method then takes the equations down to rounding error.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Indices
from ...core.builds import cached_property
from ...interop.casadi_library import ca
from ..graph import Node
from ..optimise import ipopt
from ..optimise.effort import Effort
from ..values import Values
from .model import Stencil, StepModel, StepTable

if TYPE_CHECKING:
    from scipy.sparse import csc_matrix

_ROUNDS = 80
#: Relative to the terms of an equation: where Newton's method stops, and what counts as a solution.
_ROUNDING, _SOLVED = 4e-16, 1e-12
_NOISE = 4e-15  # of the largest value of a signal: what is smaller is zero
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-5, 1e-15, 1e3


class Target(NamedTuple):
    """The values that a formula must have at some steps."""

    formula: Node
    steps: Indices
    values: Floats


class StepBound(NamedTuple):
    """The least and the greatest value of a formula at some steps."""

    formula: Node
    steps: Indices
    low: float
    high: float


def _damped_step(slopes: csc_matrix, gaps: Floats, damping: float) -> Floats:
    """Solve Levenberg's equations without multiplying the slopes, which would square their range."""
    from scipy.sparse import bmat, identity
    from scipy.sparse.linalg import splu

    rows, columns = slopes.shape
    matrix = bmat([[damping * identity(columns), slopes.T], [slopes, -damping * identity(rows)]], "csc")
    try:
        return splu(matrix).solve(np.concatenate([np.zeros(columns), -gaps]))[:columns]
    except RuntimeError:  # singular to working precision
        return np.full(columns, np.nan)


class StepNLP:
    """The unknowns are a table between two steps, which must obey the system and meet some targets."""

    def __init__(
        self, model: StepModel, values: Values, first: int, last: int, targets: Sequence[Target] = ()
    ) -> None:
        self._model, self._values, self.first, self.last = model, values, first, last
        self._size = len(model.variables)
        self._entries = ca.MX.sym("table", self._size * (last - first + 1))
        #: The unknowns, with a row for each signal.
        self.signals = ca.reshape(self._entries, self._size, last - first + 1)
        self.defects = ca.vec(self.formulas(model.defects(values), np.arange(first, last)))
        self.misses = [self.formulas([x.formula], x.steps).T - x.values for x in targets]
        self._gaps = ca.vertcat(self.defects, *self.misses)

    def formulas(self, formulas: Sequence[Node], steps: Indices) -> ca.MX:
        stencil = Stencil(self._model, self._values, formulas)
        return stencil.in_casadi(self._entries, stencil.places(self._size, self.first, steps), steps)

    def fitting(self, formula: Node, first: int, last: int) -> Indices:
        """Return the steps between two at which a formula reads nothing outside the table."""
        steps = Stencil(self._model, self._values, [formula]).within(self.first, self.last)
        return steps[(steps >= first) & (steps <= last)]

    @cached_property
    def _linearised(self) -> ca.Function:
        return ca.Function("gaps", [self._entries], [self._gaps, ca.jacobian(self._gaps, self._entries)])

    def _table(self, entries: Floats) -> StepTable:
        return StepTable(self.first, entries.reshape(-1, self._size).T.copy())

    def _at(self, entries: Floats) -> tuple[Floats, csc_matrix]:
        gaps, slopes = self._linearised(entries)
        return gaps.full().ravel(), slopes.sparse()

    def projected(self, start: Floats, fixed: NDArray[np.bool_], effort: Effort) -> StepTable | None:
        """Return a solution close to some rows, with the same ``fixed`` entries, if there is one."""
        entries, free = start.T.ravel().copy(), np.flatnonzero(~fixed.T.ravel())
        (gaps, slopes), damping = self._at(entries), _FIRST_DAMPING
        least = 1e-3 * (np.abs(start[: len(self._model.states)]).max(initial=0) or 1)

        def error() -> float:
            terms = abs(slopes) @ np.abs(entries)
            # Huge signals that cancel must not hide a gap.
            return float(np.max(np.abs(gaps) / (least + np.minimum(terms, 1e9 * least)), initial=0))

        for _ in range(_ROUNDS if len(free) and np.isfinite(gaps).all() else 0):
            if error() <= _ROUNDING or damping > _MOST_DAMPING or not np.isfinite(slopes.data).all():
                break
            effort.note("solving the equations of all steps")
            step, size = _damped_step(slopes[:, free], gaps, damping), np.linalg.norm(gaps)
            for share in (1, 0.3, 0.05):
                (trial := entries.copy())[free] += share * step
                if np.linalg.norm((found := self._at(trial))[0]) < size:
                    entries, (gaps, slopes) = trial, found
                    damping = max(damping / 30, _LEAST_DAMPING) if share == 1 else damping
                    break
            else:
                if error() <= _SOLVED:
                    break
                damping *= 100
        if not error() <= _SOLVED:
            return None
        rows = self._table(entries).rows
        is_noise = ~fixed & (np.abs(rows) < _NOISE * np.abs(rows).max(axis=1, keepdims=True))
        cleaned = np.where(is_noise, 0.0, rows)
        return StepTable(self.first, cleaned if np.isfinite(self._at(cleaned.T.ravel())[0]).all() else rows)

    def _row_sizes(self, rows: ca.MX, start: Floats, sizes: Floats) -> Floats:
        """Return by how much each row changes when an entry of the table does by the size of its signal."""
        slopes = ca.Function("slopes", [self._entries], [ca.jacobian(rows, self._entries)])(start.T.ravel())
        found = abs(slopes.sparse().multiply(np.resize(sizes, start.size))).max(axis=1).toarray().ravel()
        return np.where((found > 0) & np.isfinite(found), found, 1)

    def normalised(self, cost: ca.MX, start: Floats, sizes: Floats) -> ca.MX:
        """Return a cost with slopes of size 1. IPOPT would take any plan for optimal if they were tiny."""
        return cost / self._row_sizes(cost, start, sizes).item()

    def optimised(
        self,
        start: Floats,
        sizes: Floats,
        fixed: NDArray[np.bool_],
        cost: ca.MX,
        effort: Effort,
        bounds: Sequence[StepBound] = (),
        meets_targets: bool = True,
    ) -> tuple[StepTable, ipopt.Outcome]:
        """Return the last iterate of IPOPT, which sees each signal in units of its size, and its worth."""
        effort.note("optimising")
        equations = self._gaps if meets_targets else self.defects
        rows = ca.vertcat(equations, *(self.formulas([x.formula], x.steps).T for x in bounds))
        scales, units = self._row_sizes(rows, start, sizes), np.resize(sizes, start.size)
        low, high = (
            np.concatenate([np.zeros(equations.numel()), *(np.full(len(x.steps), x[side]) for x in bounds)])
            for side in (2, 3)
        )
        z, entries = ca.MX.sym("z", start.size), start.T.ravel()
        f, g = ca.substitute([cost, rows / scales], [self._entries], [entries + units * z])
        reach = np.where(fixed.T.ravel(), 0, np.inf)
        ranges = (-reach, reach), (low / scales, high / scales)
        problem = {"x": z, "f": f, "g": g}
        outcome = ipopt.run(problem, {}, 0 * entries, ranges, effort.seconds_left(), {"mu_init": 0.1})
        return self._table(entries + units * outcome.variables), outcome
