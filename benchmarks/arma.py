"""Run a floating system with 10 states and 2 inputs, beside SciPy's ``dlsim``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.signal import dlsim

from sage_flatness import ARMASystem

from .harness import Cost, measure, rising

STATES, INPUTS = 10, 2


def ours(A: Any, B: Any, x0: Any, u: Any) -> Any:
    return ARMASystem.from_state_space(A, B).forward(u, [x0], len(u) - 1).array()


def peer(A: Any, B: Any, x0: Any, u: Any) -> Any:
    return dlsim((A, B, np.eye(STATES), np.zeros((STATES, INPUTS)), 1), u, x0=x0)[1]


def cost(steps: int, solver: Any) -> Cost:
    rng = np.random.default_rng(0)
    A = rng.normal(size=(STATES, STATES))
    A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
    B, x0, u = (rng.normal(size=size) for size in ((STATES, INPUTS), STATES, (steps + 1, INPUTS)))

    def is_solution(x: Any) -> bool:
        return bool(max(np.abs(x[0] - x0).max(), np.abs(x[1:] - x[:-1] @ A.T - u[:-1] @ B.T).max()) < 1e-11)

    return measure(lambda: solver(A, B, x0, u), is_solution)


def run() -> Iterator[dict]:
    sizes = (10**4, 10**5, 10**6)
    yield from rising("ARMA steps", sizes, lambda N: cost(N, ours), "SciPy dlsim", lambda N: cost(N, peer))
