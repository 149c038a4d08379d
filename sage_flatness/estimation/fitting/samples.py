"""Checking and ordering the samples of a signal."""

import numpy as np

from ...core.arrays import Floats, Indices, as_float_vector
from ...core.names import listed
from ...errors import InputError


def equal_vectors(**given: object) -> list[Floats]:
    """Return the named arrays, which must be finite and of one length."""
    vectors = [as_float_vector(x, name) for name, x in given.items()]
    if len({len(x) for x in vectors}) > 1:
        raise InputError(f"{listed(given)} have unequal lengths: {listed(map(len, vectors))}")
    return vectors


def require_enough(times: Floats, needed: int, weights: Floats | None = None) -> None:
    """Raise an error unless enough distinct times count. They must be in order."""
    times = times if weights is None else times[weights > 0]
    if (distinct := len(times) - np.count_nonzero(times[1:] == times[:-1])) < needed:
        counted = "" if weights is None else " with a weight above 0"
        raise InputError(
            f"too few samples: this model needs at least {needed} times, but got {distinct}{counted}"
        )


def checked_samples(
    given_times: object, given_z: object, needed: int, replicates: bool, weights: Floats | None = None
) -> tuple[Floats, Floats, Floats | None]:
    """Return the samples and their weights in the order of time."""
    times, z = equal_vectors(times=given_times, z=given_z)
    if weights is not None:
        equal_vectors(times=times, weights=weights)
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, z, weights = times[order], z[order], None if weights is None else weights[order]
    if not replicates and (repeats := np.flatnonzero(times[1:] == times[:-1])).size:
        raise InputError(
            f"the time {times[repeats[0]]:.15g} is repeated: keep one sample for each time, "
            "or use fit(times, z) if they are separate measurements"
        )
    require_enough(times, needed, weights)
    return times, z, weights


def is_noise(residuals: Floats, floor: float) -> bool:
    """Return whether residuals are white, or their sum of squares is below the floor."""
    total = residuals @ residuals
    return bool(total <= floor or residuals[1:] @ residuals[:-1] <= 3 * total / len(residuals) ** 0.5)


def groups(size: int, count: int) -> Indices:
    """Return where each of about `count` groups of samples begins. The first and last stand alone."""
    return np.unique(np.r_[0, np.linspace(1, size - 1, count).round().astype(int)])


def means(values: Floats, first: Indices) -> Floats:
    """Return the mean of each group, from where it begins to where the next does."""
    return np.add.reduceat(values, first) / np.diff(first, append=len(values))


def averaged(times: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Return each distinct time with the mean of its samples."""
    if (times[1:] > times[:-1]).all():
        return times, z
    distinct, first = np.unique(times, return_index=True)
    return distinct, means(z, first)


def spread(count: int, size: int) -> Indices:
    """Return at most `size` positions from all over a record, at uneven places so that nothing aliases."""
    if count <= size:
        return np.arange(count)
    edges = np.linspace(0, count, size + 1).astype(int)
    chosen = np.random.default_rng(0).integers(edges[:-1], edges[1:])
    chosen[[0, -1]] = 0, count - 1
    return chosen
