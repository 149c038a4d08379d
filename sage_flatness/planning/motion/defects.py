"""How well a motion meets the user's equations, whichever way it was found."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ..curves.scanning import gauss_rule
from ..graph import Node, substitute, variables
from ..plant import present
from ..program import Program
from .base import Motion
from .flat_map import wrapped

LARGEST_JUMP = 1e-6  # of a state, relative to its range
_ACCURACY, _ROUNDING = 1e-6, 1e-11


def _leaves(motion: Motion, formulas: Sequence[Node], times: Floats) -> dict[Node, Floats]:
    time = motion.model.time
    leaves = [x for x in variables(formulas) if x is not time]
    rows: dict[Node, Floats] = {}
    for argument in dict.fromkeys(x.args[0] for x in leaves):  # there is one for each delay
        own = [x for x in leaves if x.args[0] is argument]
        sampler = motion.sampler([present(x, time) for x in own])
        rows.update(zip(own, sampler(Program([argument], [time])([times])[0])))
    return rows


def sampled(motion: Motion, formulas: Sequence[Node], times: Floats) -> Floats:
    """Return the values of formulas that may hold delayed signals."""
    rows = _leaves(motion, formulas, times)
    return Program(formulas, [motion.model.time, *rows])([times, *rows.values()])


def mismatches(
    motion: Motion, formulas: Sequence[Node], times: Floats, wanted: Floats, periods: Floats
) -> NDArray[np.bool_]:
    """Say at which times some formulas miss the wanted values by more than rounding and whole periods.

    Each is judged by its own size, as a model may mix nanometres with megapascals.
    """
    rows = _leaves(motion, formulas, times)
    program, signals = Program(formulas, [motion.model.time, *rows]), np.array(list(rows.values()))
    sizes = np.abs(np.nan_to_num(signals)).max(axis=1, keepdims=True)
    nudges = _ROUNDING * sizes * np.random.default_rng(0).uniform(0.5, 1, sizes.shape)
    found, nudged = (program([times, *x]) for x in (signals, signals + nudges))
    own = np.abs(np.nan_to_num(wanted)).max(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        allowed = _ACCURACY * own + np.nan_to_num(np.abs(nudged - found)) + _ROUNDING / 10 * own.max()
        return ~(np.abs(wrapped((found - wanted).T, periods).T) <= allowed).all(axis=0)


def gaps(motion: Motion, cuts: Floats) -> Floats:
    """Return by how much each state's change on each panel misses the integral of its rate.

    The unit is the state's range plus the distance that it travels. Unlike a simulation, this is as
    accurate for an unstable system as for a stable one.
    """
    plant = motion.model.plant(motion.values)
    times, weights = gauss_rule(cuts, 6)
    rates = sampled(motion, substitute(plant.rates, dict(zip(plant.memory, plant.definitions))), times)
    steps = (rates * weights).reshape(len(rates), len(cuts) - 1, 6).sum(axis=2)
    states = sampled(motion, plant.definitions, cuts)
    sizes = np.ptp(states, axis=1) + np.abs(steps).sum(axis=1) + 1e-6 * np.abs(states).max(axis=1)
    return (np.diff(states) - steps) / (sizes + 1e-6 * sizes.max(initial=0) + 1e-300)[:, None]


def defect(motion: Motion) -> float:
    """Return the largest sum of such gaps since the start."""
    return float(np.abs(gaps(motion, motion.grid(400)).cumsum(axis=1)).max(initial=0))
