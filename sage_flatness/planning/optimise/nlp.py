"""A nonlinear programme (NLP) whose formulas hold at many times, with leaves affine in the variables.

CasADi differentiates the formulas once. The Jacobian and the Hessian of the whole follow by the chain rule,
so the work of building does not grow with the number of times.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...interop.casadi_interrupts import raise_waiting_interrupt
from ...interop.casadi_library import ca
from ..graph import Node, variables
from ..to_casadi import in_casadi
from . import ipopt

if TYPE_CHECKING:
    from scipy import sparse  # it loads slowly


class Leaf(NamedTuple):
    """A value at each time: an offset, plus a matrix times the variables from the place ``first`` on."""

    offset: Floats
    matrix: sparse.coo_matrix | None = None
    first: int = 0


class Variables(NamedTuple):
    """Some variables of the NLP. IPOPT sees them divided by ``scale``, and less their start."""

    first: int
    start: Floats
    scale: float

    def leaf(self, matrix: ArrayLike | None = None, offset: ArrayLike = 0.0) -> Leaf:
        from scipy import sparse

        rows = sparse.coo_matrix(sparse.identity(len(self.start)) if matrix is None else matrix)
        return Leaf(rows @ self.start + offset, rows * self.scale, self.first)

    def found(self, outcome: ipopt.Outcome) -> Floats:
        return self.start + self.scale * outcome.variables[self.first : self.first + len(self.start)]


Leaves = Callable[[Node], Leaf]
#: From values with a row for each time to a function of each row, its gradients and its Hessians.
Outer = Callable[[Floats], tuple[Floats, Floats, Floats]]


@lru_cache(maxsize=32)
def _stage(formulas: tuple[Node, ...], free: tuple[Node, ...], given: tuple[Node, ...]) -> list[ca.Function]:
    """Return the formulas, their Jacobian, and the Hessian of a combination of them."""
    v, p, weights = ca.SX.sym("v", len(free)), ca.SX.sym("p", len(given)), ca.SX.sym("w", len(formulas))
    rows = in_casadi(formulas, [*free, *given], ca.vertcat(v, p))
    return [
        ca.Function("rows", [v, p], [rows]),
        ca.Function("slopes", [v, p], [ca.jacobian(rows, v)]),
        ca.Function("bends", [v, p, weights], [ca.hessian(ca.dot(weights, rows), v)[0]]),
    ]


def _block_diagonal(blocks: ca.MX, pattern: ca.Sparsity, count: int) -> ca.MX:
    return ca.sparsity_cast(blocks, ca.kron(ca.Sparsity.diag(count), pattern))


class _Block:
    """Formulas at some times. The rows run over the formulas first, and then over the times."""

    def __init__(self, formulas: Sequence[Node], leaves: Leaves) -> None:
        found = {x: leaves(x) for x in variables(formulas)}
        free, given = ([x for x in found if (found[x].matrix is None) == flag] for flag in (False, True))
        self._stage = _stage(tuple(formulas), tuple(free), tuple(given))
        self.width, self.count = len(formulas), max([1, *(np.size(x.offset) for x in found.values())])
        self._free = [found[x] for x in free]
        self._offsets, self._given = (
            np.reshape([np.broadcast_to(found[x].offset, self.count) for x in part], (-1, self.count))
            for part in (free, given)
        )

    def at_start(self) -> Floats:
        return self._stage[0].map(self.count)(self._offsets, self._given).full().T

    def compiled(self, z: ca.MX) -> tuple[ca.MX, ca.MX, Callable[[ca.MX], ca.MX]]:
        """Return the rows, their Jacobian, and the function from their weights to the Hessian."""
        from scipy import sparse

        size, count = len(self._free), self.count
        parts = [(x.matrix, j, x.first) for j, x in enumerate(self._free) if x.matrix is not None]
        entries = [(M.data, M.row * size + j, M.col + first) for M, j, first in parts] or [([], [], [])]
        data, rows, columns = map(np.concatenate, zip(*entries))
        M = sparse.csc_matrix((data, (rows, columns)), (size * count, z.numel()))
        A = ca.MX(ca.DM(ca.Sparsity(*M.shape, M.indptr.tolist(), M.indices.tolist()), M.data))
        v, given = ca.reshape(A @ z, size, count) + self._offsets, ca.MX(ca.DM(self._given))
        values, slopes, bends = (f.map(count) for f in self._stage)

        def hessian(weights: ca.MX) -> ca.MX:
            blocks = bends(v, given, ca.reshape(weights, self.width, count))
            return A.T @ (_block_diagonal(blocks, self._stage[2].sparsity_out(0), count) @ A)

        jacobian = _block_diagonal(slopes(v, given), self._stage[1].sparsity_out(0), count) @ A
        return ca.vec(values(v, given)), jacobian, hessian


def _callback(outer: Outer, width: int, count: int, errors: list[BaseException]) -> ca.Callback:
    """Wrap a Python function. What it raises cannot pass through IPOPT, so it is put on a list."""
    sizes = [count, count * width, count * width**2]

    @lru_cache(maxsize=1)
    def remembered(rows: bytes) -> list[Floats]:
        try:
            raise_waiting_interrupt()
            if not errors:
                return [x.ravel() for x in outer(np.frombuffer(rows).reshape(count, width))]
        except BaseException as error:
            errors.append(error)
        return [np.full(size, np.nan) for size in sizes]

    class Wrapper(ca.Callback):
        def get_n_out(self) -> int:
            return 3

        def get_sparsity_in(self, i: int) -> ca.Sparsity:
            return ca.Sparsity.dense(count * width)

        def get_sparsity_out(self, i: int) -> ca.Sparsity:
            return ca.Sparsity.dense(sizes[i])

        def eval(self, arguments: list[ca.DM]) -> list[Floats]:
            return remembered(arguments[0].full().tobytes())

    (wrapper := Wrapper()).construct("outer", {})
    return wrapper


class NLP:
    """Collects variables, constraints and costs, and then runs IPOPT with exact derivatives."""

    def __init__(self) -> None:
        self._size = 0
        self._ranges: list[Floats] = []
        self._constraints: list[tuple[_Block, Floats]] = []
        self._costs: list[tuple[_Block, Floats, Outer | None]] = []

    def variables(
        self, start: ArrayLike, scale: float = 1.0, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> Variables:
        new = Variables(self._size, np.array(start, float), scale)
        self._ranges.append(np.array([np.subtract(x, new.start) / scale for x in (low, high)]))
        self._size += len(new.start)
        return new

    def require(
        self,
        formulas: Sequence[Node],
        leaves: Leaves,
        low: ArrayLike = 0.0,
        high: ArrayLike = 0.0,
        scales: ArrayLike = 1.0,
    ) -> None:
        """Keep formulas within limits. These broadcast to a row for each time, and so do the scales."""
        if formulas:
            block = _Block(formulas, leaves)
            data = [np.broadcast_to(x, (block.count, block.width)).ravel() for x in (low, high, scales)]
            self._constraints.append((block, np.array([data[0] / data[2], data[1] / data[2], data[2]])))

    def minimise(
        self, formulas: Sequence[Node], leaves: Leaves, weights: ArrayLike, outer: Outer | None = None
    ) -> None:
        """Add a weighted sum over the times to the cost: of one formula, or of a function of several."""
        block = _Block(formulas, leaves)
        factors = np.broadcast_to(weights, block.count) if block.count > 1 else np.sum(weights, keepdims=True)
        self._costs.append((block, np.ravel(factors).astype(float), outer))

    @staticmethod
    def at_start(formulas: Sequence[Node], leaves: Leaves) -> Floats:
        """Return the values of formulas before the optimisation, with a row for each time."""
        return _Block(formulas, leaves).at_start()

    def solve(self, seconds: float, **options: object) -> ipopt.Outcome:
        z, size = ca.MX.sym("z", self._size), self._size
        scales = np.hstack([np.ones((3, 0)), *(data for _, data in self._constraints)])
        nothing, factor, multipliers = ca.MX.sym("p", 0), ca.MX.sym("factor"), ca.MX.sym("m", scales.shape[1])
        cost, gradient, hessian = ca.MX(0), ca.MX.zeros(size), ca.MX(size, size)
        errors: list[BaseException] = []
        callbacks = []  # CasADi does not keep them alive
        for block, weights, outer in self._costs:
            rows, slopes, bends = block.compiled(z)
            if outer:
                callbacks.append(_callback(outer, block.width, block.count, errors))
                rows, first, second = callbacks[-1](rows)
                inner, second = (x * np.repeat(weights, block.width**k) for k, x in ((1, first), (2, second)))
                blocks = _block_diagonal(second, ca.Sparsity.dense(block.width, block.width), block.count)
                hessian += factor * (slopes.T @ (blocks @ slopes))
            else:
                inner = ca.MX(ca.DM(weights))
            cost += ca.dot(ca.DM(weights), rows)
            gradient += slopes.T @ inner
            hessian += bends(factor * inner)
        constraints, jacobians, done = [ca.MX(0, 1)], [ca.MX(0, size)], 0
        for block, (_, _, own) in self._constraints:
            rows, slopes, bends = block.compiled(z)
            constraints.append(rows / own)
            jacobians.append(ca.diag(ca.DM(1 / own)) @ slopes)
            hessian += bends(multipliers[done : (done := done + len(own))] / own)
        g = ca.vcat(constraints)
        derivatives = {
            "grad_f": ca.Function("gradient", [z, nothing], [cost, ca.densify(gradient)]),
            "jac_g": ca.Function("jacobian", [z, nothing], [g, ca.vcat(jacobians)]),
            "hess_lag": ca.Function("hessian", [z, nothing, factor, multipliers], [ca.triu(hessian)]),
        }
        low, high = np.hstack(self._ranges)
        problem, ranges = {"x": z, "f": cost, "g": g}, ((low, high), (scales[0], scales[1]))
        outcome = ipopt.run(problem, derivatives, np.zeros(size), ranges, seconds, options)
        if errors:
            raise errors[0]
        return outcome
