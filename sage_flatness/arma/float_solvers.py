"""Solutions in floating point, in time and memory linear in the horizon."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sage.structure.element import Matrix

from ..rational.blas import thin_product
from .linear_forms import Form, Model
from .rounding import as_array

# The relative mismatch between consecutive blocks of a recurrence beyond which it is run step by step.
SEAM_TOLERANCE = 1e-12
# An equation whose residual exceeds this share of the values around it is solved again.
LOCAL_TOLERANCE = 1e-12


def floats(M: Matrix) -> np.ndarray:
    """Round a Sage matrix."""
    array = as_array(M.rows(), M.ncols(), "the system's coefficients")
    assert array is not None
    return array


def convolve(terms: dict[int, Matrix], signal: np.ndarray, count: int, width: int) -> np.ndarray:
    """Return the rows ``sum(terms[t] * signal[k + t])`` for ``k`` below ``count``."""
    total = None
    for t, M in terms.items():
        part = thin_product(signal[t : t + count], floats(M).T)
        total = part if total is None else total + part
    return np.zeros((count, width)) if total is None else total


def _side_by_side(terms: dict[int, Matrix], times: range, shape: tuple[int, int]) -> np.ndarray:
    blocks = [floats(terms[t]) if t in terms else np.zeros(shape) for t in times]
    return np.hstack([np.zeros((shape[0], 0)), *blocks])


def _advance(R: np.ndarray, starts: np.ndarray, y: np.ndarray) -> None:
    """Add the recurrence to the forcing in ``y[run, time]``, for all runs at once."""
    (runs, length, r), size = y.shape, R.shape[1]
    flat, transposed = y.reshape(runs, -1), R.T.copy()
    for k in range(0, length * r, r):
        window = flat[:, k - size : k] if k >= size else np.hstack([starts[:, k:], flat[:, :k]])
        flat[:, k : k + r] += window @ transposed


def _block_starts(R: np.ndarray, S: np.ndarray, initial: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Return the `q` outputs before each block, given ``inputs[block, time]``."""
    (blocks, length, _), (r, size) = inputs.shape, R.shape
    free = np.zeros((size, length, r), R.dtype)
    _advance(R, np.eye(size), free)
    history = np.hstack([np.eye(size), free.reshape(size, -1)])
    # Forcing at a time acts on what follows as the last of the starting outputs does.
    windows = sliding_window_view(history[-r:], size, axis=1)[:, ::r]
    response = S.T @ windows[:, length - 1 :: -1].transpose(1, 0, 2)
    ends = thin_product(inputs.reshape(blocks, -1), response.reshape(-1, size))
    starts, jump = np.empty((blocks, size), inputs.dtype), history[:, -size:].copy()
    starts[0] = initial.ravel()
    for b in range(1, blocks):
        starts[b] = starts[b - 1] @ jump + ends[b - 1]
    return starts


def recur(model: Model, step: Form, initial: np.ndarray, u: np.ndarray, count: int) -> np.ndarray:
    """
    Return ``initial`` and ``count`` more outputs of the recurrence ``step``.

    ``u`` starts at the earliest input of the first step. The horizon is cut into blocks; the start of each
    follows from the one before in a single jump, and then all blocks advance side by side.
    """
    q, r, m = model.q, model.r, model.m
    lags = range(min(step.inputs, default=0), max(step.inputs, default=-1) + 1)
    R, S = _side_by_side(step.outputs, range(-q, 0), (r, r)), _side_by_side(step.inputs, lags, (r, m))
    dtype = np.result_type(R, S, initial, u)

    def run(length: int) -> tuple[np.ndarray, bool]:
        blocks = -(-count // length)
        inputs = np.zeros((blocks * length, len(lags) * m), dtype)
        for i in range(len(lags)):
            inputs[:count, i * m : (i + 1) * m] = u[i : i + count]
        result = np.empty((q + blocks * length, r), dtype)
        result[:q] = initial
        thin_product(inputs, S.T, out=result[q:])
        if not q:
            return result, True
        y = result[q:].reshape(blocks, length, r)
        if blocks == 1:
            _advance(R, initial.reshape(1, -1), y)
            return result, True
        starts = _block_starts(R, S, initial, inputs.reshape(blocks, length, len(lags) * m))
        _advance(R, starts, y)
        ends, scale = y[:-1, -q:], np.abs(y[:-1, :: max(1, length // 16)]).max(axis=1, keepdims=True)
        gaps = np.abs(ends - starts[1:].reshape(-1, q, r))
        return result, bool((gaps <= SEAM_TOLERANCE * (scale + np.abs(ends)) + 1e-300).all())

    if not count:
        return initial.copy()
    with np.errstate(all="ignore"):
        result, seamless = run(max(q, math.isqrt(count), min(count, 64)))
        # The jump over a block can lose digits or overflow where single steps do not.
        if not (seamless and np.isfinite(result[q + count - 1]).all()):
            result, _ = run(count)
    return result[: q + count]


class _Spans(NamedTuple):
    """The equations ``left x[i] + right x[j] = w`` for each ``i``, ``j``, ``w`` in the other fields."""

    left: np.ndarray
    right: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    forcing: np.ndarray

    def pick(self, part: slice) -> "_Spans":
        return _Spans(self.left, self.right, self.starts[part], self.ends[part], self.forcing[part])


class BandedSystem:
    """
    All equations on a horizon as one banded system, factored by orthogonal cyclic reduction.

    With `x[j]` the `q` outputs from time `j` on, the system is block bidiagonal, with equal blocks. One QR
    factorisation thus eliminates every other `x[j]`, and so on until the boundary mapping equation
    ``boundary * (x[0], x[-1]) = target`` remains. Nothing is propagated, so no mode grows.
    """

    def __init__(self, model: Model, forcing: np.ndarray) -> None:
        r, size = model.r, model.q * model.r
        A = np.array([floats(M) for M in model.A])
        rows = np.exp2(-np.round(np.log2(np.abs(A).max(axis=(0, 2)))))
        A = A * rows[:, None]
        columns = np.exp2(-np.round(np.log2(np.abs(A).max(axis=(0, 1)))))
        A = A * columns
        self._r, self._count, self._units = r, len(forcing), np.tile(columns, model.q)
        self._dtype = np.result_type(A, forcing)
        self._model, self._forcing, self._rows = model, forcing, rows

        left, right = -np.eye(size, k=r, dtype=A.dtype), np.eye(size, dtype=A.dtype)
        left[-r:], right[-r:, -r:] = np.hstack(A[:-1]), A[-1]
        w = np.zeros((len(forcing), size), self._dtype)
        w[:, -r:] = forcing * rows
        self._forcing_size = np.abs(w).max()
        self._eliminated: list[tuple[np.ndarray, np.ndarray, _Spans]] = []
        spans = _Spans(left, right, np.arange(len(w)), np.arange(1, len(w) + 1), w)
        tail = None
        while len(spans.starts):
            if len(spans.starts) % 2:
                last, spans = spans.pick(slice(-1, None)), spans.pick(slice(-1))
                tail = last if tail is None else self._merge(last, tail)
            else:
                spans = self._merge(spans.pick(slice(0, None, 2)), spans.pick(slice(1, None, 2)))
        assert tail is not None
        self.boundary = np.hstack([tail.left / self._units, tail.right / self._units])
        self.target = tail.forcing[0]

    def _merge(self, first: _Spans, second: _Spans) -> _Spans:
        """Eliminate the unknowns that consecutive spans share."""
        n = len(first.left)
        Q, triangle = np.linalg.qr(np.vstack([first.right, second.left]), mode="complete")
        Q = Q.conj()
        left, right = Q[:n].T @ first.left, Q[n:].T @ second.right
        w = first.forcing @ Q[:n] + second.forcing @ Q[n:]
        upper = _Spans(left[:n], right[:n], first.starts, second.ends, w[:, :n])
        self._eliminated.append((triangle[:n], first.ends, upper))
        return _Spans(left[n:], right[n:], first.starts, second.ends, w[:, n:])

    def solve(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the outputs between the boundary ``values``, and the size of the scaled problem's terms."""
        from scipy.linalg import solve_triangular

        r, size = self._r, len(self._units)
        x = np.empty((self._count + 1, size), np.result_type(self._dtype, values))
        x[[0, -1]] = values.reshape(2, size) / self._units
        for triangle, middle, spans in reversed(self._eliminated):
            w = spans.forcing - x[spans.starts] @ spans.left.T - x[spans.ends] @ spans.right.T
            x[middle] = solve_triangular(triangle, w.T, check_finite=False).T
        y = np.vstack([x[:-1, :r], x[-1].reshape(-1, r)]) * self._units[:r]
        y[: size // r] = values[: size // r]
        return y, float(np.abs(x).max() + self._forcing_size)

    def refine(self, y: np.ndarray) -> np.ndarray:
        """
        Make ``y`` accurate where it is far below its largest values.

        The reduction spreads their rounding errors over the whole horizon. Correcting only for residuals
        that stand out from the values around them lowers that floor by the machine precision each time.
        """
        model, count, previous = self._model, self._count, np.inf
        while True:
            residual = self._forcing - convolve(dict(enumerate(model.A)), y, count, model.r)
            sizes = np.abs(y / self._units[: model.r]).max(axis=1)
            nearby = sliding_window_view(sizes, model.q + 1).max(axis=1)
            errors = np.abs(residual * self._rows).max(axis=1)
            outliers = errors > LOCAL_TOLERANCE * nearby + 1e-290
            worst = errors[outliers].max(initial=0)
            if not 0 < worst < previous / 1000:
                return y
            correction = BandedSystem(model, residual * outliers[:, None])
            y, previous = y + correction.solve(np.zeros((2 * model.q, model.r)))[0], worst


def solved_for_pivots(boundary: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Rewrite independent equations so that each gives one unknown in terms of the rest."""
    from scipy.linalg import qr

    pivots = sorted(int(j) for j in qr(boundary, mode="r", pivoting=True)[1][: len(boundary)])
    reduced = np.linalg.solve(boundary[:, pivots], np.column_stack([boundary, target]))
    rows = reduced[:, :-1]
    rows[:, pivots] = np.eye(len(pivots))
    return rows, reduced[:, -1], pivots
