r"""
The exact response of linear plants, many at once

A plant is a sum of first-order modes. Each is carried exactly from one break of the input to the next, and
from there to the samples. So neither uneven samples, nor a dead time between two of them, nor a stiff plant
costs accuracy, and the work is linear in the samples and the breaks.
"""

from math import factorial

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...core.arrays import Floats, Indices
from .inputs import PiecewisePolynomial


def recurrence(matrices: np.ndarray, forcing: np.ndarray) -> np.ndarray:
    """Solve `x[r, k + 1] = matrices[k] @ x[r, k] + forcing[r, k + 1]` from `x[r, 0] = forcing[r, 0]`."""
    count, size = forcing.shape[1:]
    bands = np.zeros((count, size, 2 * size), matrices.dtype)
    for j in range(size):
        bands[:-1, j, size - j : 2 * size - j] = -matrices[:, :, j]
    solve = get_lapack_funcs("tbtrs", (bands,))
    found = solve(bands.reshape(-1, 2 * size).T, forcing.reshape(len(forcing), -1).T, uplo="L", diag="U")[0]
    return found.T.reshape(forcing.shape)


def _roots(monic: Floats) -> np.ndarray:
    """Return the roots of each row. Of two that are conjugate, the upper one comes first."""
    size = monic.shape[1] - 1
    if size < 2:
        return -monic[:, :size]
    companion = np.tile(np.eye(size, k=-1), (len(monic), 1, 1))
    companion[:, 0] = -monic[:, -2::-1]
    return np.linalg.eigvals(companion)


def _gaps(poles: np.ndarray) -> np.ndarray:
    return poles[:, :, None] - poles[:, None, :]


def _simple_poles(monic: Floats, span: float) -> np.ndarray:
    """Return the poles, after changing the plant by a part in a billion where some of them coincide."""
    poles = _roots(monic)
    if (size := poles.shape[1]) < 2:
        return poles
    rates = np.maximum(np.abs(poles.real), 1 / span)[:, :, None]
    distances = np.minimum(np.abs(_gaps(poles)) / rates, 1)
    is_crowded = (distances + np.eye(size)).prod(axis=2) < 1e-5
    if not (rows := is_crowded.any(axis=1)).any():
        return poles
    # For each crowded pole, add the denominator with the factors of its cluster replaced by a small constant.
    is_near = distances[rows] < 0.1
    members = is_near.sum(axis=2)
    change = np.zeros((len(members), size, size + 1), complex)
    change[:, :, 0] = is_crowded[rows] * np.where(members > 2, 1e-9, 1e-10) / members
    for j in range(size):
        product = np.roll(change, 1, axis=2) - poles[rows, j, None, None] * change
        change = np.where(is_near[:, :, [j]], rates[rows] * change, product)
    poles = poles.astype(complex)
    poles[rows] = _roots(monic[rows] - change.sum(axis=1).real)
    return poles


def _phi(z: np.ndarray, count: int) -> list[np.ndarray]:
    """Return `exp(z)`, `(exp(z) - 1)/z`, `(exp(z) - 1 - z)/z^2` and so on, each without cancellation."""
    is_small = np.abs(z) < 0.3
    found = [np.empty_like(z) for _ in range(count + 1)]
    near, far = z[is_small], z[~is_small]
    series, value = np.zeros_like(near), np.exp(far)
    for k in reversed(range(count + 10)):
        series = series * near + 1 / factorial(k)
        if k <= count:
            found[k][is_small] = series
    for k in range(count + 1):
        found[k][~is_small] = value
        value = (value - 1 / factorial(k)) / far
    return found


def _advance(poles: np.ndarray, ages: Floats, coefficients: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return by what the state of `x' = pole*x + u` is multiplied in these times, and what u adds."""
    if len(coefficients) == 1:
        growth = np.expm1(poles * ages)
        return growth + 1, growth * (1 / poles) * coefficients[0]
    factor, *phis = _phi(poles * ages, len(coefficients))
    added = np.zeros_like(factor)
    for k in reversed(range(len(phis))):
        added = (added + factorial(k) * coefficients[k] * phis[k]) * ages
    return factor, added


def _states(poles: np.ndarray, u: PiecewisePolynomial, index: Indices, ages: Floats) -> np.ndarray:
    """Return the state of each mode at its row of times, from zero."""
    poles, count = np.where(np.abs(poles) < 1e-100, 1e-100, poles)[:, None], len(u.breaks)
    # All the modes form one recurrence, in which a factor 0 cuts each off from the last.
    steps = np.zeros((2, len(poles), count), poles.dtype)
    steps[:, :, 1:] = _advance(poles, np.diff(u.breaks), u.coefficients[:, :-1])
    at_breaks = recurrence(steps[0].reshape(-1, 1, 1)[1:], steps[1].reshape(1, -1, 1)).ravel()
    factor, added = _advance(poles, ages, u.coefficients.take(index, axis=1))
    return at_breaks.take(index + count * np.arange(len(poles))[:, None]) * factor + added


class Modes:
    """Denominators, each a row of coefficients from the constant up, for a record of this span."""

    def __init__(self, below: Floats, span: float) -> None:
        below, size = below.copy(), below.shape[1] - 1
        if not below[:, -1].all():  # a lag of no length stands for one that is too short to show
            for k in range(1, size + 1):
                below[:, k] = np.where(below[:, k:].any(axis=1), below[:, k], 1e-12 * span * below[:, k - 1])
        monic = below / below[:, -1:]
        is_valid = (np.abs(monic) < 1e150).all(axis=1)
        monic[~is_valid] = 1
        poles = _simple_poles(monic, span)
        is_valid &= (poles.real * span < 300).all(axis=1)
        poles[~is_valid] = -1
        self.below, self._poles = below, poles
        self._lead = np.where(is_valid, below[:, -1], np.nan)
        self._slopes = (_gaps(poles) + np.eye(size)).prod(axis=2) * self._lead[:, None]

    def respond(self, above: Floats, u: PiecewisePolynomial, times: Floats) -> Floats:
        """Return `(above/below) u` for numerators `above[plant, column]`, at each plant's row of times."""
        poles, (index, ages) = self._poles, u.locate(times)
        states = np.empty((*poles.shape, times.shape[1]))
        if (real := np.nonzero(poles.imag == 0))[0].size:
            states[real] = _states(poles[real].real, u, index[real[0]], ages[real[0]])
        if (upper := np.nonzero(poles.imag > 0))[0].size:
            found = _states(poles[upper], u, index[upper[0]], ages[upper[0]])
            states[upper], states[upper[0], upper[1] + 1] = found.real, found.imag
        residues = above @ poles[:, None, :] ** np.arange(above.shape[2])[:, None] / self._slopes[:, None]
        weights = (
            np.where(poles.imag[:, None] < 0, residues.imag, residues.real) * (1 + (poles.imag != 0))[:, None]
        )
        response = weights * states if poles.shape[1] == 1 and above.shape[1] == 1 else weights @ states
        if above[:, :, -1].any():
            response += (above[:, :, -1] / self._lead[:, None])[:, :, None] * u(times)[:, None]
        return response
