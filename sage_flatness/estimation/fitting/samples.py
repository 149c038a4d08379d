"""Checking and ordering the samples of a signal."""

import numpy as np

from ...core.arrays import Floats, Indices, as_float_vector
from ...errors import InputError


def checked_samples(
    given_times: object, given_z: object, needed: int, replicates: bool | None
) -> tuple[Floats, Floats]:
    """Return the samples in the order of time. With `replicates` None, only wholesale repeats pass."""
    times, z = as_float_vector(given_times, "times"), as_float_vector(given_z, "z")
    if len(times) != len(z):
        raise InputError(f"times and z have unequal lengths: {len(times)} and {len(z)}")
    order = np.argsort(times, kind="stable")
    times, z = times[order], z[order]
    repeats = np.flatnonzero(np.diff(times) == 0)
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


def averaged(times: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Return each distinct time with the mean of its samples."""
    distinct, first, counts = np.unique(times, return_index=True, return_counts=True)
    return distinct, np.add.reduceat(z, first) / counts


def spread(count: int, size: int) -> Indices:
    """Return at most `size` positions from all over a record, at uneven places so that nothing aliases."""
    if count <= size:
        return np.arange(count)
    edges = np.linspace(0, count, size + 1).astype(int)
    chosen = np.random.default_rng(0).integers(edges[:-1], edges[1:])
    chosen[[0, -1]] = 0, count - 1
    return chosen
