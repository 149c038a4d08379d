"""What the samples can tell about each unknown, from the model's Jacobian matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy
from numpy import ndarray

from ...core.names import listed
from ..errors import UnidentifiableError
from .multistart import thin
from .projection import Problem


def _jacobian(problem: Problem, shape: ndarray, weights: ndarray) -> tuple[ndarray, ndarray]:
    """Return the derivative in each shape unknown and weight as a row of length 1, and their lengths."""
    curve, times = problem.curve, problem.times
    rows = numpy.vstack(
        [curve.slopes(shape[None], weights[None], times)[:, 0], curve.basis(shape[None], times)[1:, 0]]
    )
    heights = numpy.abs(numpy.nan_to_num(rows, copy=False)).max(axis=1).clip(1e-300)
    rows /= heights[:, None]
    lengths = numpy.linalg.norm(rows, axis=1).clip(1)
    rows /= lengths[:, None]
    return rows, lengths * heights


def _unknown_slopes(
    problem: Problem, shape: ndarray, weights: ndarray, lengths: ndarray
) -> dict[Any, ndarray]:
    """Return the derivatives of each of the user's unknowns, along the rows of the Jacobian matrix."""
    point, centre = numpy.r_[shape, weights], problem.curve.values(shape, weights)

    def change(step: ndarray) -> ndarray:
        found = problem.curve.values(*numpy.split(point + step, [len(shape)]))
        return numpy.array([found.get(unknown, numpy.nan) - value for unknown, value in centre.items()])

    slopes = []
    steps = numpy.maximum(1e-7 * (numpy.linalg.norm(problem.z) or 1) / lengths, 1e-12 * numpy.abs(point))
    for step, length in zip(numpy.diag(steps), lengths):
        ahead, behind = change(step), -change(-step)
        # A phase jumps at pi, but on one side only.
        smaller = numpy.where(numpy.abs(ahead) < numpy.abs(behind), ahead, behind)
        slopes.append(smaller / ((point + step - point).sum() * length))
    return dict(zip(centre, numpy.array(slopes).T))


def require_identified(problem: Problem, shape: ndarray, weights: ndarray, typical: ndarray) -> None:
    """Raise an error if some change of the unknowns leaves the curve as it is at these samples."""
    problem = thin(problem, 20000)
    rows, lengths = _jacobian(problem, shape, weights)
    directions, sizes, _ = numpy.linalg.svd(rows, full_matrices=False)
    floor = max(1e-8 * numpy.linalg.norm(problem.z - problem.z.mean()), 1e-13 * numpy.linalg.norm(problem.z))
    effects = lengths[: len(shape)] * numpy.maximum(numpy.abs(shape), typical)
    unknowns = [unknown for unknown, effect in zip(problem.curve.shape, effects) if effect <= floor + 1e-250]
    idle = directions[:, sizes < problem.curve.precision]
    if idle.size and not unknowns:
        slopes = _unknown_slopes(problem, shape, weights, lengths)
        moved = [u for u, row in slopes.items() if numpy.abs(row @ idle).max() > 1e-3 * numpy.abs(row).max()]
        unknowns = sorted(moved or slopes, key=str)
    if unknowns:
        verdict = "cannot be told apart" if len(unknowns) > 1 else "cannot be determined"
        raise UnidentifiableError(
            f"{listed(unknowns)} {verdict}: other values give the same curve at these samples, "
            "so fix one, drop a term, or use more samples",
            unknowns,
        )


def covariance(problem: Problem, shape: ndarray, weights: ndarray, unknowns: Sequence[Any]) -> ndarray:
    """Return the covariance of the user's unknowns for errors of unit variance."""
    rows, lengths = _jacobian(problem, shape, weights)
    slopes = _unknown_slopes(problem, shape, weights, lengths)
    root = numpy.linalg.inv(numpy.linalg.qr(rows.T, mode="r"))
    factor = numpy.array([slopes[unknown] for unknown in unknowns]) @ root
    return factor @ factor.T
