"""Naming the unknowns that a model, an input or a record leaves open."""

from collections.abc import Sequence

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.messages import warn
from ...core.names import listed
from ..errors import UnidentifiableError
from ..fitting.projection import Problem
from ..fitting.sensitivity import jacobian, principal_axes
from .inputs import Input
from .regression import Integrands
from .scales import Scales


def _verdict(unknowns: Sequence[Expression]) -> str:
    return f"{listed(unknowns)} cannot be {'told apart' if len(unknowns) > 1 else 'determined'}"


def _idle(directions: Floats, sizes: Floats, precision: float) -> np.ndarray:
    """Return whether each unknown has a part in a change that has no effect."""
    return (directions[:, sizes < precision] ** 2).sum(axis=1) > 1e-4


def require_distinct(integrands: Integrands, scales: Scales, fixed: Sequence[str]) -> None:
    """Raise an error if different values of the unknowns that are not fixed give the same equation."""
    symbols, terms = integrands.plant.symbols, len(integrands.pieces)
    if not (free := [j for j, x in enumerate(symbols) if str(x) not in fixed]):
        return
    points = np.abs(scales.draw(symbols, 4, np.random.default_rng(0)))
    factors = 1 + 1e-5 * np.array([1, -1])[:, None, None, None] * np.eye(len(symbols))[free, None]
    table = integrands.table(*(points * factors).T)  # entry, point, unknown, side
    table[:terms] /= table[0].copy()
    slopes = np.nan_to_num((table[..., 0] - table[..., 1]) / np.abs(table[..., 0]).clip(1e-300) / 2e-5)
    directions, sizes = max(
        (principal_axes(x.T) for x in slopes.swapaxes(0, 1)), key=lambda axes: axes[1][-1]
    )
    if unknowns := [
        symbols[j] for j, is_idle in zip(free, _idle(directions, sizes, 1e-9)) if is_idle and slopes.any()
    ]:
        raise UnidentifiableError(
            f"{_verdict(unknowns)}: other values give the same plant, whatever the input, so give one in fixed=",
            unknowns,
        )


def require_movement(u: Input, unknowns: Sequence[Expression]) -> None:
    """Raise an error if a plant at rest is never disturbed."""
    if unknowns and not (u.u[u.times < u.times[-1]] != u.rest).any():
        raise UnidentifiableError(
            f"the input stays at {u.rest:g}, so {listed(unknowns)} cannot be determined. The plant is at rest at the "
            "first sample: if the input was stepped there, put a sample with its earlier value before it",
            unknowns,
        )


def require_response(problem: Problem, shape: Floats, unknowns: Sequence[Expression]) -> None:
    """Raise an error if the plant explains no more of the output than it would of noise."""
    residuals, level = problem.solve(shape)[0], problem.weighted(np.ones(len(problem.z)))
    z = problem.weighted(problem.z - problem.z[level.argmax()])
    rest, count = z - level * (level @ z) / (level @ level), np.count_nonzero(level)
    left, total = residuals @ residuals, rest @ rest
    chance = 1 - np.exp(-(2 * len(unknowns) + 2 * np.log(count)) / count)
    if unknowns and total - left <= min(chance, 0.5) * total:
        raise UnidentifiableError(
            f"the output shows no response to the input above its noise, so {listed(unknowns)} cannot be determined",
            unknowns,
        )


def _is_flat(problem: Problem, shape: Floats, j: int, floor: float) -> bool:
    """Return whether the samples are met as well with one unknown a good deal larger."""
    moved = shape.copy()
    moved[j] += 0.2 * problem.curve.sizes(shape)[j] * (1 if shape[j] < problem.limits().high[j] else -1)
    other = problem._replace(box=problem.limits().frozen(np.arange(len(shape)) == j, moved))
    return bool(other.descend(moved[None], 30)[1][0] <= 1.5 * problem.costs(shape[None])[0] + floor)


def check_excitation(
    problem: Problem, shape: Floats, scales: Scales, u: Input, constants: Sequence[Expression]
) -> None:
    """Raise an error for unknowns that the record cannot show, and warn of those that its noise hides."""
    curve, names = problem.curve, list(map(str, problem.curve.shape))
    residuals, weights = problem.solve(shape)
    unknowns = [*curve.shape, *(x for x in curve.values(shape, weights) if str(x) not in names)]
    rows, lengths = jacobian(problem, shape, weights)
    directions, sizes = principal_axes(rows)
    spread = float(np.linalg.norm(problem.weighted(problem.z - problem.z.mean())))
    misfit = np.linalg.norm(residuals) / (spread or np.inf)
    is_clean, box = misfit < 1e-3, problem.limits()
    is_free = np.pad(box.low < box.high, (0, len(weights)), constant_values=True)
    values = np.abs(np.r_[shape, weights])
    is_faint = is_free & (lengths * np.maximum(values, [scales.least(x) for x in unknowns]) < 1e-9 * spread)
    is_idle = is_free & (is_faint | _idle(directions, sizes, max(1e-6, 10 * misfit * is_clean)))

    def named(chosen: np.ndarray) -> list[Expression]:
        return sorted((x for x, is_chosen in zip(unknowns, chosen) if is_chosen), key=str)

    if is_idle.any():
        # What is idle for any plant is the input's fault. What is idle only here may be a lag that the plant lacks.
        others = box.clip(
            np.abs(scales.draw(curve.shape, 3, np.random.default_rng(0)))
            * [0.1 if x in scales.units.delays else 1 for x in names]
        )
        tried = [
            _idle(*principal_axes(jacobian(problem, x, 1 + np.abs(weights))[0]), 1e-6)
            for x in others
            if problem.costs(x[None])[0] < np.inf
        ]
        always = np.all([is_idle, *tried], axis=0) if tried else is_idle & False
        if not always.any() and is_clean:
            places = np.flatnonzero(is_idle[: len(shape)])
            always = is_idle & any(_is_flat(problem, shape, j, 1e-15 * spread**2) for j in places[:3])
        if always.any():
            raise UnidentifiableError(
                f"{_verdict(named(always))}: other values give the same output, so the input excites the plant too "
                "little, or the plant is simpler than the model. Use a richer input, fix one, or drop a term",
                named(always),
            )
    noise = (
        np.linalg.norm(residuals)
        / max(np.count_nonzero(problem.weighted(np.ones(len(residuals)))) - is_free.sum(), 1) ** 0.5
    )
    errors = noise * np.linalg.norm(directions / sizes.clip(1e-17), axis=1) / lengths
    typical = np.array([scales.size(x, u.span) for x in unknowns])
    is_own = np.array([str(x) not in map(str, constants) for x in unknowns])
    if vague := named(is_free & is_own & ~(errors <= np.maximum(values, typical))):
        warn(
            f"{listed(vague)} {'are' if len(vague) > 1 else 'is'} poorly determined: quite other values fit as well. "
            "The input may excite the plant too little, or a simpler model may do"
        )
