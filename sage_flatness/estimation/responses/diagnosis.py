"""Naming the unknowns that a model, an input or a record leaves open."""

from collections.abc import Collection, Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.messages import warn
from ...core.names import listed
from ..errors import unidentifiable
from ..fitting.projection import Problem
from ..fitting.sensitivity import jacobian, principal_axes
from .inputs import Input
from .integrals import Integrands
from .scales import Scales


def _idle(directions: Floats, sizes: Floats, precision: float = 1e-6) -> np.ndarray:
    """Return whether each unknown has a part in a change that has no effect."""
    return (directions[:, sizes < precision] ** 2).sum(axis=1) > 1e-4


def require_distinct(integrands: Integrands, scales: Scales, fixed: Collection[str]) -> None:
    """Raise an error if different values of the unknowns that are not fixed give the same equation."""
    symbols = integrands.plant.symbols
    if not (free := [j for j, x in enumerate(symbols) if str(x) not in fixed]):
        return
    points = np.abs(scales.draw(symbols, 4, np.random.default_rng(0)))[:, None]
    change = 1e-5 * np.eye(len(symbols))[free]
    above, below = (np.dstack(integrands.constants(points * (1 + x))) for x in (change, -change))
    slopes = np.nan_to_num((above - below) / np.abs(above).clip(1e-300) / 2e-5)  # point, unknown, entry
    is_idle = _idle(*max(map(principal_axes, slopes), key=lambda axes: axes[1][-1]), 1e-9)
    if is_idle.any() and np.isfinite(above).all():
        unknowns = [symbols[free[k]] for k in np.flatnonzero(is_idle)]
        reason = "other values give the same plant, whatever the input, so give one in fixed="
        raise unidentifiable(unknowns, reason, are_alike=True)


def require_movement(u: Input, unknowns: Sequence[Expression]) -> None:
    """Raise an error if a plant at rest is never disturbed."""
    if unknowns and not (u.u[u.times < u.times[-1]] != u.rest).any():
        raise unidentifiable(
            unknowns,
            f"the input stays at {u.rest:g}, so it does not excite the plant. If it was stepped at the "
            "first sample, put a sample with its earlier value before that",
        )


def require_response(problem: Problem, shape: Floats, unknowns: Sequence[Expression]) -> None:
    """Raise an error if the plant explains no more of the output than it would of noise."""
    residuals, level = problem.solve(shape)[0], problem.weighted(np.ones(len(problem.z)))
    z = problem.weighted(problem.z - problem.z[level.argmax()])
    varying, count = z - level * (level @ z) / (level @ level), np.count_nonzero(level)
    by_chance = min(1 - np.exp(-2 * (len(unknowns) + np.log(count)) / count), 0.5)
    if unknowns and residuals @ residuals >= (1 - by_chance) * (varying @ varying):
        raise unidentifiable(unknowns, "the input excites no response that stands out of the output's noise")


def _idle_everywhere(problem: Problem, scales: Scales) -> np.ndarray | bool:
    """Return whether each unknown is idle in some random plants too, so that the input is at fault."""
    curve = problem.curve
    shapes = np.abs(scales.draw(curve.shape, 4, np.random.default_rng(0)))
    shapes = problem.limits().clip(
        shapes * [0.1 if str(x) in scales.units.delays else 1 for x in curve.shape]
    )
    shapes, amplitudes = (
        shapes[problem.costs(shapes) < np.inf],
        np.array([*map(scales.typical, curve.amplitudes)]),
    )
    found = [_idle(*principal_axes(jacobian(problem, shape, amplitudes)[0])) for shape in shapes]
    return np.all(found, axis=0) if found else False


def _is_flat(problem: Problem, shape: Floats, j: int, floor: float) -> bool:
    """Return whether the samples are met as well with one unknown a good deal changed."""
    moved, box = shape.copy(), problem.limits()
    moved[j] += 0.2 * problem.curve.sizes(shape)[j] * (1 if shape[j] < box.high[j] else -1)
    other = problem._replace(box=box.frozen(np.arange(len(shape)) == j, moved))
    return bool(other.descend(moved[None], 30)[1][0] <= 1.5 * problem.costs(shape[None])[0] + floor)


def check_excitation(problem: Problem, shape: Floats, scales: Scales, symbols: Sequence[Expression]) -> None:
    """Raise an error for unknowns that the record cannot show, and warn of `symbols` that its noise hides.

    An optimum can be singular by itself, as where two lags are equal. That is no error: it is the best fit.
    """
    residuals, weights = problem.solve(shape)
    names, box = list(map(str, problem.curve.shape)), problem.limits()
    unknowns = [*problem.curve.shape, *problem.curve.amplitudes]
    rows, lengths = jacobian(problem, shape, weights)
    directions, sizes = principal_axes(rows)
    spread = float(np.linalg.norm(problem.weighted(problem.z - problem.z.mean())))
    misfit = float(np.linalg.norm(residuals)) / (spread or np.inf)
    is_clean, values = misfit < 1e-3, np.abs(np.r_[shape, weights])
    is_free = np.pad(box.low < box.high, (0, len(weights)), constant_values=True)
    is_faint = lengths * np.maximum(values, list(map(scales.least, unknowns))) < 1e-9 * spread
    is_idle = is_free & (is_faint | _idle(directions, sizes, max(1e-6, 10 * misfit * is_clean)))

    def named(chosen: np.ndarray) -> list[Expression]:
        return sorted((unknowns[k] for k in np.flatnonzero(chosen)), key=str)

    is_symbol = np.array([str(x) in map(str, symbols) for x in unknowns], bool)

    if is_idle.any():
        is_open = is_idle & _idle_everywhere(problem, scales)
        if is_clean and not is_open.any():
            places = np.flatnonzero(is_idle[: len(names)]).tolist()
            is_open = is_idle & any(_is_flat(problem, shape, j, 1e-15 * spread**2) for j in places[:3])
        if is_open.any():
            raise unidentifiable(
                named(is_open & is_symbol) or named(is_open),
                "other values give the same output. The input excites the plant too little, or the plant is "
                "simpler than the model: use a richer input, fix an unknown, or drop a term",
                are_alike=True,
            )
    count = np.count_nonzero(problem.weighted(np.ones(len(residuals))))
    noise = np.linalg.norm(residuals) / max(count - is_free.sum(), 1) ** 0.5
    errors = noise * np.linalg.norm(directions / sizes.clip(1e-17), axis=1) / lengths
    is_sharp = 2 * errors <= np.maximum(values, list(map(scales.typical, unknowns)))
    if vague := named(is_free & is_symbol & ~is_sharp):
        warn(
            f"{listed(vague)} {'are' if len(vague) > 1 else 'is'} poorly determined: quite other values fit "
            "as well. The input may excite the plant too little, or a simpler model may do"
        )
