"""Checking and ordering the samples of a signal."""

from __future__ import annotations

from typing import Any

import numpy
from numpy import ndarray

from ...errors import InputError, InputTypeError


def as_vector(values: Any, name: str) -> ndarray:
    """Return the values as a new one-dimensional array of finite floats."""
    try:
        if numpy.ma.is_masked(values):
            values = numpy.ma.filled(values.astype(float), numpy.nan)
        array = numpy.asarray(values if hasattr(values, "__array__") else list(values))
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise InputTypeError(f"{name} must be a sequence of real numbers") from None
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has the shape {array.shape}")
    bad = numpy.flatnonzero(~numpy.isfinite(array))
    if bad.size:
        kind = "NaN" if numpy.isnan(array[bad[0]]) else "infinite"
        raise InputError(f"{name}[{bad[0]}] is {kind}: remove the samples that are not finite")
    return array


def checked_samples(times: Any, z: Any, needed: int, replicates: bool | None) -> tuple[ndarray, ndarray]:
    """Return the samples in the order of time. With `replicates` None, only wholesale repeats pass."""
    times, z = as_vector(times, "times"), as_vector(z, "z")
    if len(times) != len(z):
        raise InputError(f"times and z have unequal lengths: {len(times)} and {len(z)}")
    order = numpy.argsort(times, kind="stable")
    times, z = times[order], z[order]
    repeats = numpy.flatnonzero(numpy.diff(times) == 0)
    distinct = len(times) - len(repeats)
    if replicates is None:
        replicates = len(repeats) > distinct >= needed
    if repeats.size and not replicates:
        raise InputError(
            f"the time {times[repeats[0]]:.15g} is repeated: keep one sample for each time, "
            "or use fit(times, z, replicates=True) if they are separate measurements"
        )
    if distinct < needed:
        raise InputError(f"too few samples: this model needs at least {needed} times, but got {distinct}")
    return times, z


def averaged(times: ndarray, z: ndarray) -> tuple[ndarray, ndarray]:
    """Return each distinct time with the mean of its samples."""
    distinct, first, counts = numpy.unique(times, return_index=True, return_counts=True)
    return distinct, numpy.add.reduceat(z, first) / counts


def spread(count: int, size: int) -> ndarray:
    """Return at most `size` positions from all over a record, at uneven places so that nothing aliases."""
    if count <= size:
        return numpy.arange(count)
    edges = numpy.linspace(0, count, size + 1).astype(int)
    chosen = numpy.random.default_rng(0).integers(edges[:-1], edges[1:])
    chosen[[0, -1]] = 0, count - 1
    return chosen
