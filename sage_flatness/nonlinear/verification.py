"""Checks of a flat output at points that played no part in finding it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..coefficients.quotient import Atom, Quotient
from ..errors import UndecidedError
from .inversion import C, Inverter

_FRESH_SEEDS = range(1000, 1030)


def _holds(samples: Sequence[C], inverter: Inverter[C], definitions: Mapping[Atom, Quotient]) -> bool:
    """A branch may solve the equations on a part of the space only, but a false one does so nowhere."""
    is_real = False
    for sample in samples:
        if verdict := inverter.is_solution(sample, dict(definitions), {}):
            return True
        is_real |= verdict is not None
    if not is_real:
        raise UndecidedError("found no point at which the formulas of a branch are real")
    return False


def is_verified(chains: C, inverter: Inverter[C], solutions: Iterable[Mapping[Atom, Quotient]]) -> bool:
    """Test the rank, and put each set of formulas for the states and inputs back into the equations."""
    samples = [chains.elsewhere(seed) for seed in _FRESH_SEEDS]
    return all(x.candidate.is_flat() for x in samples[:2]) and all(
        _holds(samples, inverter, x) for x in solutions
    )
