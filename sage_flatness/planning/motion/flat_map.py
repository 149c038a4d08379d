"""The derivatives of the flat output as a function of states and inputs, and its inverse by Newton."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.builds import cached_property
from ..graph import Node, jacobian, variables
from ..program import Program

STEP_TOLERANCE = 1e-8  # Newton's method doubles the digits in the step after this
_GUESSES = 16


def _shortest_steps(matrices: Floats, sides: Floats) -> Floats:
    try:
        if matrices.shape[1] == matrices.shape[2]:
            return np.asarray(np.linalg.solve(matrices, sides), float)
        flipped = matrices.transpose(0, 2, 1)
        return flipped @ np.linalg.solve(matrices @ flipped, sides)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0)) @ sides


def oddness(point: Floats) -> float:
    """Rank solutions when nothing tells them apart: small and positive values are the usual ones."""
    return np.abs(point).sum() - 0.3 * point.sum()


class FlatMap:
    """The unknowns are the states, the inputs, and then the derivatives of inputs that occur."""

    def __init__(self, time: Node, formulas: Sequence[Node], named: Sequence[Node]) -> None:
        self.time, self.formulas = time, list(formulas)
        extras = [x for x in variables(formulas) if x is not time and x not in named]
        self.unknowns = [*named, *sorted(extras, key=lambda x: x.datum)]
        self.values = Program(formulas, [time, *self.unknowns])

    @cached_property
    def with_jacobian(self) -> Program:
        return Program([*self.formulas, *jacobian(self.formulas, self.unknowns)], [self.time, *self.unknowns])

    def linearised(self, times: Floats, unknowns: Floats) -> tuple[Floats, Floats]:
        """Return the values and the Jacobian matrices. Arguments and results have a row for each time."""
        if len(times) == 1:
            found = self.with_jacobian.at([times[0], *unknowns[0]])[None]
        else:
            found = self.with_jacobian([times, *np.ascontiguousarray(unknowns.T)]).T
        count = len(self.formulas)
        return found[:, :count], found[:, count:].reshape(len(times), count, len(self.unknowns))

    def solve(self, times: Floats, jets: Floats, guesses: Floats, rounds: int = 12) -> Floats:
        """Return the unknowns near some guesses, with NaN where the iteration does not settle."""
        found, active = np.array(guesses, float), np.arange(len(times))
        with np.errstate(all="ignore"):
            for _ in range(rounds):
                if not len(active):
                    break
                values, matrices = self.linearised(times[active], found[active])
                errors = jets[active] - values
                steps = _shortest_steps(matrices, errors[..., None])[..., 0]
                found[active] += steps
                still = (np.abs(steps) <= STEP_TOLERANCE * (1 + np.abs(found[active]))).all(axis=1)
                met = np.abs(errors).max(axis=1) <= 1e-6 * (1 + np.abs(values).max(axis=1))
                active = active[~(still & met)]
        found[active] = np.nan
        return found

    def search(self, time: float, jets: Floats, near: Sequence[float] | Floats | None) -> Floats | None:
        """Find a solution with no good guess: the nearest to some first unknowns, or else a small one."""
        from scipy.optimize import least_squares

        size, times = len(self.unknowns), np.array([time])
        target = np.zeros(size) if near is None else np.array(near, float)
        random = np.random.default_rng(0)
        guesses = [np.full(size, 0.0), np.full(size, 0.5), *random.normal(0.2, 1.0, (_GUESSES - 2, size))]
        found: list[tuple[float, int, Floats]] = []
        for guess in guesses:
            if near is not None:
                guess[: len(target)] = target
            if not np.isfinite(self.with_jacobian.at([time, *guess])).all():
                continue
            fit = least_squares(
                lambda w: self.values.at([time, *w]) - jets,
                guess,
                lambda w: np.nan_to_num(self.linearised(times, w[None])[1][0]),
                max_nfev=60,
            )
            (w,) = self.solve(times, jets[None], fit.x[None])
            if np.isfinite(w).all():
                distance = oddness(w) if near is None else np.abs(w[: len(target)] - target).sum()
                if distance < 1e-9:
                    return w
                found.append((distance, len(found), w))
        return min(found)[2] if found else None
