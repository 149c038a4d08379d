"""Costs and bounds on the steps of a plan, and the starts for the optimiser."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, unknown_size
from ...interop.casadi_library import ca
from ..optimise.ends import End
from ..optimise.guesses import Guesses
from ..optimise.objectives import Bounds, Violation
from ..optimise.request import Goals
from ..plant import Plant
from ..values import Values
from .model import StepModel, StepTable
from .motion import StepMotion
from .nlp import StepBound, StepNLP

_TOLERANCE = 1e-8  # of the scale of a limit, within which it counts as kept, or as touched


def _step_bounds(nlp: StepNLP, bounds: Bounds, first: int, last: int) -> list[StepBound]:
    sides = ((x, (-math.inf, x.value) if x.sign > 0 else (x.value, math.inf)) for x in bounds.limits)
    return [StepBound(x.quantity, nlp.fitting(x.quantity, first, last), *pair) for x, pair in sides]


def worst_violation(motion: StepMotion, bounds: Bounds) -> Violation | None:
    """Test each step at which a quantity has a value."""
    steps, found = motion.grid(), []
    for limit in bounds.limits:
        row = motion.sampler([limit.quantity])(steps)[0]
        if (known := np.isfinite(row)).any():
            excess = np.where(known, limit.sign * (row - limit.value) / limit.scale(row[known]), -np.inf)
            found.append(Violation(steps[j := excess.argmax()], limit, row[j], excess[j]))
    return max((x for x in found if x.excess > _TOLERANCE), key=lambda x: x.excess, default=None)


def guesses_for(model: StepModel, values: Values, ends: Sequence[End]) -> Guesses:
    """Return those of the flow that has the changes for its rates. Its inputs keep the pace of the move."""
    changes = [f - x for x, f in zip(model.states, model.plant(values).rates)]
    flow = Plant(model.time, model.states, model.states, changes, {})
    return Guesses(model, flow, [end._replace(input=None) for end in ends])


def sizes_in(rows: Floats) -> Floats:
    """Return how much each signal of a table varies."""
    sizes = np.maximum(np.ptp(rows, axis=1), 0.2 * np.abs(rows).max(axis=1))
    return np.where(sizes > 1e-12 * sizes.max(), sizes, unknown_size(np.abs(rows).max()))


def disturbed(guess: Floats, sizes: Floats, fixed: NDArray[np.bool_], count: int) -> Iterator[Floats]:
    """Yield a guess with ever larger waves on it. Without any, it may sit where inputs have no effect."""
    generator, places = np.random.default_rng(0), np.linspace(0, np.pi, guess.shape[1])
    sizes = np.minimum(sizes, sizes_in(guess))  # large waves lead to wild optima
    for attempt in range(count):
        waves = generator.normal(size=(len(guess), 4)) @ np.cos(np.arange(4)[:, None] * places)
        yield guess + ~fixed * waves * sizes[:, None] * (0.01, 0.1, 0.3, 1)[min(attempt, 2 + attempt % 2)]


def improved(
    model: StepModel,
    goals: Goals,
    nlp: StepNLP,
    span: tuple[int, int],
    start: Floats,
    sizes: Floats,
    fixed: NDArray[np.bool_],
    earlier: Floats,
) -> StepTable | None:
    """Return the table of least cost within the bounds. By default, its inputs change least.

    ``earlier`` is the input before the first step.
    """
    inputs = ca.horzcat(ca.DM(earlier), nlp.signals[len(model.states) :, :])
    scales = np.maximum(np.abs(earlier), unknown_size(np.abs(start).max()))
    cost = ca.sumsqr(ca.diag(ca.DM(1 / scales)) @ ca.diff(inputs, 1, 1))
    cost = nlp.normalised(cost, start, sizes)
    if goals.cost:
        (formula,) = goals.cost.formulas
        steps = nlp.fitting(formula, span[0], span[1] - 1)
        own = nlp.normalised(ca.sum2(nlp.formulas([formula], steps)), start, sizes)
        cost = own + 1e-9 * cost
    table, outcome = nlp.optimised(
        start, sizes, fixed, cost, goals.effort, _step_bounds(nlp, goals.bounds, *span)
    )
    if (goals.cost and not outcome.is_optimal) or (goals.bounds.limits and not outcome.is_feasible):
        return None
    rows, resting = table.rows, fixed.copy()
    for limit in (x for x in goals.bounds.limits if x.quantity in model.variables):
        i = model.variables.index(limit.quantity)
        touches = ~fixed[i] & (limit.sign * (rows[i] - limit.value) > -_TOLERANCE * limit.scale(rows[i]))
        rows[i, touches], resting[i, touches] = limit.value, True
    return nlp.projected(rows, resting, goals.effort) or nlp.projected(rows, fixed, goals.effort)
