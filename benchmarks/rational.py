"""Invert random polynomial matrices of degree 4 with one-digit coefficients, beside Sage's ``inverse()``."""

from collections.abc import Callable
from random import Random
from time import process_time
from typing import Any

from sage.all import QQ, matrix

from sage_flatness import RationalMatrix

SIZES = (5, 10, 20, 30)
DEGREE = 4


def random_matrix(size: int) -> Any:
    rng, ring = Random(size), QQ["s"]
    entries = [ring([rng.randint(-9, 9) for _ in range(DEGREE + 1)]) for _ in range(size * size)]
    return matrix(ring, size, size, entries)


def ours(M: Any) -> Any:
    return RationalMatrix(M).inverse().matrix()


def peer(M: Any) -> Any:
    return M.inverse()


def timed(work: Callable[[Any], Any], size: int) -> tuple[float, Any]:
    """Return the best CPU time of up to five runs, on a fresh matrix each, and the result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 3:
        M = random_matrix(size)
        start = process_time()
        result = work(M)
        times.append(process_time() - start)
    return min(times), result


def run() -> list[dict]:
    rows = []
    for size in SIZES:
        (seconds, found), (peer_seconds, expected) = timed(ours, size), timed(peer, size)
        pairs = zip(found.list(), expected.list(), strict=True)
        if any((x.numerator(), x.denominator()) != (y.numerator(), y.denominator()) for x, y in pairs):
            raise AssertionError(f"the inverses of size {size} differ")
        rows.append(
            {
                "workload": f"inverse of a polynomial matrix of degree {DEGREE}",
                "size": size,
                "ours": seconds,
                "peer": "Sage inverse()",
                "peer_seconds": peer_seconds,
                "note": "CPU time, from a Sage matrix to a Sage matrix in lowest terms",
            }
        )
    return rows


if __name__ == "__main__":
    for row in run():
        print(row, f"ratio {row['peer_seconds'] / row['ours']:.1f}")
