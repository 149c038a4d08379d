"""Solutions of the equations for weights, at many times at once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ..graph import ONE, Node, derivatives, node, number, rewrite
from ..parametrisation import WeightEquations
from ..program import Program
from ..values import Values

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix
    from scipy.sparse.linalg import SuperLU

Complexes: TypeAlias = NDArray[np.complexfloating]

_RESIDUAL = 1e-9
_REACH = 18  # steps of the grid, beyond which the bell that averages over it is below rounding


def _continued(x: Node) -> Node | None:
    """Write what has no complex derivative in terms that follow each of its smooth pieces."""
    if x.op == "abs":
        return node("ramp", x.args[0]) + node("ramp", -x.args[0])
    if x.op == "sgn":
        return node("step", x.args[0]) - node("step", -x.args[0])
    if x.op == "arctan2":
        a, b = x.args
        return number(2) * node("arctan", a / ((a**2 + b**2) ** (1 / number(2).datum) + b))
    return None


def _logarithms(factors: "SuperLU", scales: Floats, count: int) -> Complexes:
    """Return the logarithm of the determinant of each block, up to a common sign."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    exchanges = csr_matrix((np.ones(len(scales)), (factors.perm_r, factors.perm_c)))
    cycles = connected_components(exchanges, directed=False)[1][factors.perm_c].reshape(count, -1)
    signs = 1j * np.pi * np.array([len(set(row)) for row in cycles.tolist()])
    return np.log(factors.U.diagonal()[factors.perm_c] / scales).reshape(count, -1).sum(axis=1) + signs


def _solved(wide: "csr_matrix", sizes: Floats) -> tuple[Complexes, Complexes]:
    """Return refined solutions and the logarithms of their minors, given the rough size of each unknown."""
    from scipy.sparse.linalg import splu

    width, count, matrix = len(sizes), wide.shape[1] // len(sizes), wide.astype(complex)
    scales = 1 / np.maximum(abs(matrix) @ np.tile(sizes, count), 1e-300)
    matrix.data *= np.repeat(scales, np.diff(matrix.indptr))
    blocks = np.arange(count)[:, None]
    needed, free = ((np.arange(width - 1) + n // count * blocks).ravel() for n in wide.shape)
    steps = [np.zeros((count, width), np.clongdouble)]
    steps[0][:, -1] = 1
    try:
        factors = splu(matrix[needed].tocsc()[:, free], "NATURAL")
    except RuntimeError:
        return np.full_like(steps[0], np.nan), np.zeros(count, complex)
    for _ in range(3):
        errors = (wide @ steps[-1].ravel() * scales).astype(complex)
        steps.append(steps[-1] - np.pad(factors.solve(errors[needed]).reshape(count, -1), ((0, 0), (0, 1))))
    rough, found = steps[1], steps[-1]
    largest = np.abs(found).max(axis=1)
    found[~(np.abs(errors).reshape(count, -1).max(axis=1) <= _RESIDUAL * largest)] = np.nan
    # The determinant belongs to the rough solution: the error in its length cancels in their product.
    share = (found.conj() * rough).sum(axis=1) / (found.conj() * found).sum(axis=1)
    return found, _logarithms(factors, scales[needed], count) + np.log(share).astype(complex)


def _frequency(coefficients: Sequence[Node], time: Node) -> float:
    """Return the highest rate at which a coefficient swings or decays. For a line or a parabola it is 1."""
    slopes = derivatives(coefficients, {time: ONE})
    thirds = derivatives(derivatives(slopes, {time: ONE}), {time: ONE})
    with np.errstate(all="ignore"):
        rates = np.divide(*(Program(x, [time])([np.array([0.73, 7.3, 73])]) for x in (thirds, slopes)))
    return float(np.median(np.nan_to_num(np.abs(rates), posinf=0), axis=1).max(initial=0) ** 0.5) or 1.0


class NullVectors:
    """The solutions of some equations whose last unknown is 1."""

    def __init__(self, equations: WeightEquations, values: Values, time: Node) -> None:
        self._equations = equations
        self._program = Program(
            coefficients := rewrite(values.bind(equations.coefficients), _continued), [time]
        )
        # Half of the time over which sizes are averaged. A shorter one would make spikes where they dip.
        self._step = (
            max(equations.memory, 0.7 / _frequency(coefficients, time)) / 2 if equations.are_minors else 0
        )
        self._leads, self._lead_of = np.unique(equations.leads, return_inverse=True)
        self._sizes: dict[int, Floats] = {}

    def _matrix(self, times: Complexes) -> "csr_matrix":
        """Return a block for each time. They can be ill-conditioned, so they are in the widest floats."""
        from scipy.sparse import csr_matrix

        given, blocks = self._equations, np.arange(len(times))[:, None]
        (rows, columns, kinds), height, width = given.entries.T, len(given.leads), given.unknowns
        coefficients = self._program([times.astype(np.clongdouble)[:, None] + self._leads])
        entries = coefficients[kinds, :, self._lead_of[rows]].T * given.factors
        places = (rows + height * blocks).ravel(), (columns + width * blocks).ravel()
        return csr_matrix((entries.ravel(), places), (height * len(times), width * len(times)))

    def at(self, times: Complexes) -> tuple[Complexes, Complexes]:
        """Return a solution for each time, or NaN, and the logarithm of the minor that it is divided by."""
        sizes = np.ones(self._equations.unknowns)
        if len(sizes) == 1:
            return np.ones((len(times), 1), complex), np.zeros(len(times), complex)
        if self._equations.are_minors:  # rows weighed by their terms in the solution lose far fewer digits
            trials = np.abs(_solved(self._matrix(times[[0, -1]]), sizes)[0])
            sizes = (trials / trials.max(axis=1, keepdims=True)).max(axis=0).astype(float).clip(1e-30)
        return _solved(self._matrix(times), sizes)

    def _size(self, j: int) -> Floats:
        if j not in self._sizes:
            found, logarithms = self.at(self._step * (8 * j + np.arange(8) + 0.5j))
            largest = np.abs(found[:, self._equations.reference]).max(axis=1)
            self._sizes[j] = logarithms.real + np.log(largest).astype(float)
        return self._sizes[j]

    def typical_size(self, time: float) -> float:
        """Return the logarithm of the largest minor, averaged over the times around one."""
        place = time / self._step
        first, last = (int((place + reach) // 8) for reach in (-_REACH, _REACH))
        bell = np.exp(-((place - np.arange(8 * first, 8 * last + 8)) ** 2) / 8)
        sizes = np.concatenate([self._size(j) for j in range(first, last + 1)])
        known = np.isfinite(sizes)
        return float(bell[known] @ sizes[known] / bell[known].sum())
