"""Products of floating-point arrays that are too small to gain from threads.

Sage gives FLINT no floats, and its matrices over RDF take 30 times as long on 100,000 x 8, with the copying.
"""

import numpy as np

# OpenBLAS starts threads for more multiplications than this, and on a busy machine waits long for them.
SERIAL_WORK = 2**18
FEWEST_ROWS = 4


def thin_product(X: np.ndarray, Y: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Return ``X @ Y`` for a tall ``X`` and a small ``Y``, a slice of rows at a time."""
    if out is None:
        out = np.empty((len(X), Y.shape[1]), np.result_type(X, Y))
    rows = SERIAL_WORK // max(1, Y.size)
    if rows < FEWEST_ROWS:
        return np.matmul(X, Y, out=out)
    for i in range(0, len(X), rows):
        np.matmul(X[i : i + rows], Y, out=out[i : i + rows])
    return out
