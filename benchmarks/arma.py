"""Run a floating system with 10 states and 2 inputs, beside SciPy's ``dlsim``."""

import tracemalloc
from collections.abc import Callable
from time import process_time
from typing import Any

import numpy as np
from scipy.signal import dlsim

from sage_flatness import ARMASystem

HORIZONS = (10_000, 100_000, 1_000_000)
STATES, INPUTS = 10, 2


def random_problem(N: int) -> tuple[Any, Any, Any, Any]:
    rng = np.random.default_rng(0)
    A = rng.normal(size=(STATES, STATES))
    A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
    return A, rng.normal(size=(STATES, INPUTS)), rng.normal(size=STATES), rng.normal(size=(N + 1, INPUTS))


def ours(A: Any, B: Any, x0: Any, u: Any) -> Any:
    return ARMASystem.from_state_space(A, B).forward(u, [x0], len(u) - 1).array()


def peer(A: Any, B: Any, x0: Any, u: Any) -> Any:
    return dlsim((A, B, np.eye(STATES), np.zeros((STATES, INPUTS)), 1), u, x0=x0)[1]


def timed(work: Callable[..., Any], problem: tuple[Any, ...]) -> tuple[float, Any]:
    """Return the best CPU time of up to five runs, and the result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 3:
        start = process_time()
        result = work(*problem)
        times.append(process_time() - start)
    return min(times), result


def bytes_per_step(problem: tuple[Any, ...]) -> float:
    tracemalloc.start()
    steps = len(ours(*problem))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / steps


def run() -> list[dict]:
    rows = []
    for N in HORIZONS:
        problem = random_problem(N)
        (seconds, found), (peer_seconds, expected) = timed(ours, problem), timed(peer, problem)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)
        rows.append(
            {
                "workload": f"floating steps of an ARMA system with {STATES} states",
                "size": N,
                "ours": seconds,
                "peer": "scipy.signal.dlsim",
                "peer_seconds": peer_seconds,
                "note": f"CPU time, building included; peak {bytes_per_step(problem):.0f} bytes a step",
            }
        )
    return rows


if __name__ == "__main__":
    for row in run():
        print(row, f"ratio {row['peer_seconds'] / row['ours']:.1f}")
