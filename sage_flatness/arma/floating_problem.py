"""A boundary value problem in floating point. It has the methods of the exact one."""

import numpy as np
from sage.structure.element import Vector

from ..core.builds import cached_property
from ..core.sizes import ENTRIES
from ..errors import InputError
from .equations import row_terms
from .float_solvers import BandedSystem, convolve, floats, recur, solved_for_pivots
from .linear_forms import BOUNDARY, Form
from .rounding import float_vector
from .window import Window

# What rounding alone may leave in a condition, relative to the largest value in the problem.
ROUNDING = 1e-13


class FloatingProblem:
    """Boundary values and inputs as arrays, with a row for each time."""

    def __init__(
        self, window: Window, values: np.ndarray, times: range, inputs: np.ndarray, tolerance: float
    ) -> None:
        self._window, self._model, self._tolerance = window, window.model, tolerance
        self._values, self._times, self._inputs = values, times, inputs
        self._is_banded = window.symmetric and window.model.q > 0

    def _input(self, first: int, count: int) -> np.ndarray:
        """Return consecutive inputs. One that was not read has no effect on the solution, and is zero."""
        result = np.zeros((max(0, count), self._model.m), self._inputs.dtype)
        low, high = max(first, self._times.start), min(first + count, self._times.stop)
        if low < high:
            result[low - first : high - first] = self._inputs[low - self._times.start :][: high - low]
        return result

    @cached_property
    def _banded(self) -> BandedSystem:
        model, count = self._model, (self._window.last or 0) - self._model.q + 1
        ENTRIES.check(count * max(model.q * model.r, model.m))
        BOUNDARY.check(2 * model.q * model.r)
        inputs = self._input(0, count + len(model.B))
        return BandedSystem(model, convolve(dict(enumerate(model.B)), inputs, count, model.r))

    def constraints(self) -> tuple[np.ndarray, np.ndarray, list[int]]:
        """Return the rows, the right sides and the pivots of the conditions for this input."""
        if self._is_banded:
            return solved_for_pivots(self._banded.boundary, self._banded.target)
        conditions = self._window.conditions
        return floats(conditions.outputs), self._input_terms().sum(axis=0), conditions.pivots

    def _input_terms(self) -> np.ndarray:
        conditions = self._window.conditions
        terms = [(floats(M) * self._input(t, 1)).T for t, M in conditions.inputs.items()]
        return np.vstack([np.zeros((1, len(conditions.pivots))), *terms])

    def check(self) -> None:
        """Raise an error unless the boundary values are admissible within the tolerance."""
        if self._is_banded:
            self._between()
            return
        (rows, right, _), y = self.constraints(), self._values.ravel()
        terms = np.abs(rows) @ np.abs(y) + np.abs(self._input_terms()).sum(axis=0)
        allowed = self._tolerance * terms + ROUNDING * np.abs(rows).sum(axis=1) * np.abs(y).max(initial=0)
        if len(violated := np.flatnonzero(~(np.abs(rows @ y - right) <= allowed))):
            i, conditions = int(violated[0]), self._window.conditions
            inputs = row_terms(conditions.inputs, "u", i)
            raise self._window.violation(conditions.outputs[i], inputs, rows[i] @ y, right[i])

    def _between(self) -> np.ndarray:
        """Solve the symmetric problem, and check the boundary mapping equation."""
        banded, y = self._banded, self._values.ravel()
        outputs, size = banded.solve(self._values)
        terms = (np.abs(banded.boundary) @ np.abs(y) + np.abs(banded.target)).max()
        if np.abs(banded.boundary @ y - banded.target).max() <= self._tolerance * terms + ROUNDING * size:
            return outputs
        rows, right, _ = self.constraints()
        i = int(np.abs(rows @ y - right).argmax())
        shown = np.where(np.abs(rows[i]) > ROUNDING, rows[i], 0)
        raise self._window.violation(list(shown), None, rows[i] @ y, right[i])

    def nearest(self) -> list[Vector]:
        """Project the boundary values onto the admissible ones."""
        (rows, right, pivots), y = self.constraints(), self._values.ravel()
        if pivots:
            y = y - np.linalg.pinv(rows) @ (rows @ y - right)
            # Recomputing the dependent values meets each condition to the rounding of its own terms.
            y[pivots] = 0
            y[pivots] = right - rows @ y
        return [float_vector(row) for row in y.reshape(-1, self._model.r)]

    def solve(self, N: int, closed: bool, backward: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the outputs from 0 to ``N``, and the inputs in the equations between them."""
        model = self._model
        if self._is_banded:
            outputs = self._banded.refine(self._between())
        else:
            self.check()
            outputs = self._recur(N)
        if not np.isfinite(outputs).all():
            raise InputError(
                "the solution overflows floating point; use exact values, a shorter horizon, "
                "or symmetric() if it is meant to stay bounded"
            )
        return outputs, self._input(0, N - model.q + len(model.B))

    def _recur(self, N: int) -> np.ndarray:
        model, backward = self._model, self._window.first is None
        step, count = model.backward_step if backward else model.forward_step, N - model.q + 1
        low, high = min(step.inputs, default=0), max(step.inputs, default=0)
        inputs = self._input(low if backward else model.q + low, count + high - low)
        if not backward:
            return recur(model, step, self._values, inputs, count)
        mirrored = Form(*({-t: M for t, M in terms.items()} for terms in step))
        return recur(model, mirrored, self._values[::-1], inputs[::-1], count)[::-1]
