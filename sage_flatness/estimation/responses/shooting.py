r"""
The response of a nonlinear plant

A loop over the samples would be slow in Python. So all the steps of Runge and Kutta's method are taken at
once, from a guess of the whole trajectory, and Newton's method closes the gaps between them. Each iteration
is exact for one more step at least, so where the guess is poor the trajectory still grows from its start.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...core.arrays import Floats
from ...core.evaluation import Compiled
from ...core.expressions import fold, head, is_integer
from ..symbols import mentions
from .curves import ResponseCurve
from .inputs import Input
from .modes import recurrence
from .plant import Plant

_WIDEST, _MOST_SUBSTEPS = 2**12, 256
_TOLERANCE = 1e-6  # of the sum of all the steps' errors, relative to the size of the states
_NUDGE = 1e-7


class NonlinearForm:
    """The highest derivative of the output, as a function of time, the states, the input and the unknowns."""

    def __init__(self, plant: Plant) -> None:
        self.plant, jets = plant, plant.jets
        *states, top = jets.outputs
        lead = SR.sum(c * x / top for c, x in plant.terms if x.has(top))
        rest = SR.sum(c * x for c, x in plant.terms if not x.has(top))
        self.inputs = [
            (j, k) for j, chain in enumerate(jets.inputs) for k, x in enumerate(chain) if (rest + lead).has(x)
        ]
        arguments = [jets.t, *states, *(jets.inputs[j][k] for j, k in self.inputs), *plant.symbols]
        highest = _clamped(-rest / lead, jets.symbols)
        self.highest, self.delays = Compiled([highest], arguments), Compiled(jets.delays, plant.symbols)


def _clamped(x: Expression, signals: Sequence[Expression]) -> Expression:
    """Return an expression whose roots of signals are 0 below 0, so that a tank may run dry."""

    def combine(part: Expression, operands: list[Expression]) -> Expression:
        if head(part) == "^" and not is_integer(operands[1]) and mentions(operands[0], signals):
            return ((operands[0] + abs(operands[0])) / 2) ** operands[1]
        return part.operator()(*operands) if operands else part

    return fold(x, combine)


class _Grid(NamedTuple):
    """The ends of the steps. Where the held input jumps there is one, which moves with its dead time."""

    nodes: Floats
    delays: Floats
    moving: np.ndarray  # for each node the number of that dead time, or -1
    held: list[Floats]  # for each dead time the input in each step, if it is held


class NonlinearCurve(ResponseCurve):
    """The response of a nonlinear plant. All its unknowns are shape, the initial conditions last."""

    is_fast = False

    def __init__(
        self, form: NonlinearForm, u: Input, least: Callable[[Expression], float], tick: Callable[[], None]
    ) -> None:
        super().__init__(form.plant, form.plant.unknowns, u, least)
        self._form, self._tick, self._size = form, tick, len(form.plant.symbols)
        self.blocks = []
        self._last: tuple[Floats, Floats, int] | None = None  # nodes, states and substeps, as the next guess

    def _grid(self, delays: Floats, ages: Floats) -> _Grid:
        (breaks, values), end, is_held = self._u.change, ages.max(), self._u.hold == "step"
        nodes = np.union1d(np.r_[0, ages], [] if is_held else breaks[breaks < end])
        if end > 0:  # no step is much longer than the others
            filling = np.linspace(0, end, count := max(len(nodes), 200))[1:-1]
            gaps = np.diff(nodes)[np.searchsorted(nodes, filling) - 1]
            nodes = np.union1d(nodes, filling[gaps > 2 * end / count])
        jumps = [breaks[1:][breaks[1:] + delay < end] + delay for delay in delays if is_held]
        moving = np.repeat(np.arange(-1, len(jumps)), [len(x) for x in (nodes, *jumps)])
        order = np.argsort(nodes := np.concatenate([nodes, *jumps]), kind="stable")
        held = [self._u.rest + values[0][np.cumsum(moving[order] == j)[:-1]] for j in range(len(jumps))]
        return _Grid(nodes[order], delays, moving[order], held)

    def _increments(self, grid: _Grid, first: int, x: Floats, unknowns: Floats, substeps: int) -> Floats:
        """Return the change of `x[state, variant, step]` from step `first` on, for `unknowns[variant]`."""
        self._tick()
        u, last, values = self._u, first + x.shape[2], unknowns.T[:, :, None]
        nodes, delays = grid.nodes[first : last + 1], grid.delays[:, None, None]
        if (shifts := self._form.delays(*values).reshape(len(delays), -1, 1) - delays).any():
            delays = delays + shifts
            nodes = nodes + sum((grid.moving[first : last + 1] == j) * x for j, x in enumerate(shifts))
        h = np.diff(nodes) / substeps

        def known(share: float) -> list[Floats]:
            t, inputs = nodes[..., :-1] + share * h, self._form.inputs
            if grid.held:
                return [t + u.origin, *(grid.held[j][first:last] for j, _ in inputs)]
            return [t + u.origin, *(u.change(t - delays[j], k) + (0 if k else u.rest) for j, k in inputs)]

        def rate(state: Floats, at: list[Floats]) -> Floats:
            return np.concatenate([state[1:], self._form.highest(at[0], *state, *at[1:], *values)])

        total, end = np.zeros(x.shape), known(0)
        for k in range(substeps):
            here, start, middle, end = x + total, end, known(k + 0.5), known(k + 1)
            a = rate(here, start)
            b = rate(here + h / 2 * a, middle)
            c = rate(here + h / 2 * b, middle)
            total += h / 6 * (a + 2 * (b + c) + rate(here + h * c, end))
        return total

    def _linearized(
        self, grid: _Grid, first: int, x: Floats, unknowns: Floats, substeps: int
    ) -> tuple[Floats, Floats, Floats]:
        """Return each step's change, its Jacobian matrix, and the effect of each later row of unknowns."""
        size = len(x)
        nudges = _NUDGE * self._scale(x)
        starts = x[:, None] + (np.eye(size, size + len(unknowns), 1) * nudges)[:, :, None]
        found = self._increments(grid, first, starts, np.vstack([unknowns[[0] * size], unknowns]), substeps)
        changes = found[:, 1:] - found[:, :1]
        matrices = np.nan_to_num(changes[:, :size] / nudges).transpose(2, 0, 1) + np.eye(size)
        return found[:, 0], matrices, changes[:, size:]

    def _scale(self, x: Floats) -> Floats:
        return np.maximum(np.abs(x).max(axis=1), self._least[self._size :])[:, None]

    def _close(self, grid: _Grid, x: Floats, unknowns: Floats, substeps: int) -> int:
        """Turn a guess into the trajectory from its first state, and return how many steps were found."""
        first, width, count, is_guessed = 0, _WIDEST, x.shape[1] - 1, True
        for _ in range(50 + count // 8):
            if first == count:
                break
            window, done, is_first = x[:, first : first + width + 1], 0, True
            if not is_guessed:
                window[:, 1:] = window[:, :1]
            scale = self._scale(window)
            for _ in range(8):
                rest = window[:, done:]
                change, matrices, _ = self._linearized(grid, first + done, rest[:, :-1], unknowns, substeps)
                gaps = rest[:, :-1] + change - rest[:, 1:]
                if not (np.abs(rest[:, 0] + change[:, 0]) < 1e6 * scale[:, 0]).all() and not is_first:
                    return first + done
                correction = recurrence(matrices, np.pad(gaps.T, ((1, 0), (0, 0)))[None])[0].T
                rest += correction
                is_open = ~(np.abs(correction[:, 1:]) <= 1e-8 * scale).all(axis=0)
                done += max(int(is_open.argmax()), 1) if is_open.any() else len(is_open)
                is_first = False
                if not (is_sane := (np.abs(window) < 1e6 * scale).all(axis=0)).all():
                    window = window[:, : int(is_sane.argmin())]
                    if window.shape[1] <= done:
                        return first + window.shape[1] - 1
                if done == window.shape[1] - 1:
                    break
            if done == min(width, count - first):
                width = min(2 * width, _WIDEST)
            else:
                width, is_guessed = max(done, 8), False
            first += done
        return first

    def _error(self, grid: _Grid, x: Floats, unknowns: Floats, substeps: int) -> float:
        total, scale = 0.0, self._scale(x)
        for first in range(0, x.shape[1] - 1, _WIDEST):
            starts = x[:, None, :-1][:, :, first : first + _WIDEST]
            coarse, fine = (
                self._increments(grid, first, starts, unknowns, m)[:, 0] for m in (substeps, 2 * substeps)
            )
            total += (np.abs(fine - coarse) / scale).max(axis=0).sum()
        return total

    def _solve(self, shape: Floats, ages: Floats) -> tuple[_Grid, Floats, int] | None:
        """Return the grid, the states on it and the substeps that were needed, unless the plant runs away."""
        unknowns, start = shape[None, : self._size], shape[self._size :]
        delays = self._form.delays(*unknowns[0])
        if not (np.isfinite(shape).all() and (delays >= 0).all()):
            return None
        grid = self._grid(delays, ages)
        nodes, guess, substeps = self._last or (np.zeros(1), start[:, None], 1)
        while substeps <= _MOST_SUBSTEPS:
            x = np.array([np.interp(grid.nodes, nodes, row) for row in guess])
            x[:, 0] = start
            if (found := self._close(grid, x, unknowns, substeps)) < len(grid.nodes) - 1:
                if self._is_runaway(grid, x, found, unknowns, substeps):
                    return None
                substeps *= 4
                continue
            error = self._error(grid, x, unknowns, substeps)
            is_enough = error <= _TOLERANCE
            if not is_enough and error <= 1e-2 and substeps >= 16:
                # Halving the steps gains 16 times, unless the equation has a jump, as dry friction has.
                gain = self._error(grid, x, unknowns, substeps // 2) / error
                is_enough = not 12 < gain < 24 or 2 * substeps > _MOST_SUBSTEPS
            if is_enough:
                self._last = grid.nodes, x, max(substeps // 2, 1) if error < _TOLERANCE / 32 else substeps
                return grid, x, substeps
            nodes, guess = grid.nodes, x
            substeps = max(
                min(int(substeps * np.fmin(1.2 * (error / _TOLERANCE) ** 0.25, 4)) + 1, 16), 2 * substeps
            )
        return None

    def _is_runaway(self, grid: _Grid, x: Floats, found: int, unknowns: Floats, substeps: int) -> bool:
        """Return whether a trajectory ends because of the plant, and not of steps that are too long."""
        early = x[:, : found + 1]
        usual = np.abs(early) <= 30 * self._scale(x[:, :1] if self._last is None else self._last[1])
        count = found + 1 if usual.all() else max(int(usual.all(axis=0).argmin()), 1)
        matrices = self._linearized(grid, 0, x[:, :count], unknowns, substeps)[1]
        return bool(np.abs(np.linalg.eigvals(matrices)).max() < 1.5) or substeps > 16

    def _run(self, shapes: Floats, times: Floats, with_slopes: bool) -> Floats:
        """Return the output for each shape, and after it its slopes if they are asked for."""
        ages = np.maximum(times - self._u.origin, 0)
        result = np.full((1 + with_slopes * len(self.shape), len(shapes), len(times)), np.nan)
        for b, shape in enumerate(shapes if len(times) else ()):
            if (solved := self._solve(shape, ages)) is not None:
                grid, x, substeps = solved
                rows = [x[:1], self._slopes(grid, x, shape, substeps)] if with_slopes else [x[:1]]
                result[:, b] = np.vstack(rows)[:, np.searchsorted(grid.nodes, ages)]
        return result

    def _slopes(self, grid: _Grid, x: Floats, shape: Floats, substeps: int) -> Floats:
        size, nudges = self._size, _NUDGE * self.sizes(shape)[: self._size]
        unknowns = np.vstack([shape[:size], shape[:size] + np.diag(nudges)])
        slopes, carried = np.empty((len(shape), x.shape[1])), np.eye(len(shape), len(x), -size)
        for first in range(0, x.shape[1] - 1, _WIDEST):
            starts = x[:, :-1][:, first : first + _WIDEST]
            _, matrices, effects = self._linearized(grid, first, starts, unknowns, substeps)
            forcing = np.zeros((len(shape), len(matrices) + 1, len(x)))
            forcing[:, 0], forcing[:size, 1:] = carried, effects.transpose(1, 2, 0) / nudges[:, None, None]
            found = recurrence(matrices, forcing)
            slopes[:, first : first + _WIDEST + 1], carried = found[:, :, 0], found[:, -1]
        return slopes

    def basis(self, shapes: Floats, times: Floats) -> Floats:
        return self._run(shapes, times, False)

    def slopes(self, shapes: Floats, weights: Floats, times: Floats) -> Floats:
        return self._run(shapes, times, True)[1:]

    def expansion(self, shapes: Floats, times: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        found = self._run(shapes, times, True)
        return found[:1], lambda weights: found[1:]
