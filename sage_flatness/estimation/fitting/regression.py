r"""
The algebraic estimator on samples

Integrating the ODE against a kernel that vanishes at both ends of a window removes the initial
conditions and leaves an equation that is linear in the coefficients. The closed forms divide by one
such integral. Here all windows of one width are solved together by least squares, so none has to be
far from zero, and each width proposes values for the unknowns. The samples choose among them.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.polynomial import Polynomial
from sage.structure.element import Expression

from ...coefficients import Coefficient
from ...core.arrays import Floats, Indices
from ...core.evaluation import Compiled
from ..algebraic.equation import Equation
from ..algebraic.polynomials import powers_of
from ..algebraic.weyl import coefficients_of
from .multistart import SEARCHED, thin
from .projection import Box, Problem, best_distinct, descend, restricted
from .quadrature import cell_levels, condensed
from .samples import averaged
from .starting_values import Trials


class Regression:
    """An equation in the numerical form that samples need."""

    def __init__(self, equation: Equation, shape: tuple[Expression, ...]) -> None:
        self._equation = equation
        self._size = len(equation.coefficients)
        # The known part goes last, as the right-hand side.
        parts = [*equation.parts[1:], equation.parts[0]]
        self._adjoints = [[_floats(c, equation) for c in coefficients_of(part.adjoint())] for part in parts]
        self._values = Compiled(equation.coefficients, shape)
        self._slopes = Compiled([c.diff(u) for u in shape for c in equation.coefficients], shape)
        self._absent = np.array([not any(c.has(u) for c in equation.coefficients) for u in shape], bool)

    def _triangles(self, times: Floats, z: Floats) -> Iterator[Floats]:
        """Yield for each width the matrix R such that the equations' error is that of R (coefficients, 1)."""
        span = times[-1] - times[0]
        time = Polynomial([times[0], span])
        weights = [[(c(time) / (-span) ** i).coef for i, c in enumerate(part)] for part in self._adjoints]
        powers = self._equation.forced_powers
        # Consecutive powers span the same polynomials from any origin, and the record's is the safest.
        base = Polynomial([0, 1]) if powers == list(range(len(powers))) else time / np.abs(times).max()
        order, degree = self._equation.order, max(len(w) for part in weights for w in part) - 1
        needed = self._size + len(powers)
        for cells in cell_levels((times - times[0]) / span, z, order, degree, order + needed + 2):
            columns = [cells.polynomial_integrals((base**power).coef) for power in powers]
            zero = np.zeros(len(cells.moments) - order)
            columns += [sum((cells.integrals(i, w) for i, w in enumerate(part)), zero) for part in weights]
            matrix = np.array(columns).T
            matrix = matrix[cells.intact()] if cells.intact().sum() > needed else matrix
            if np.isfinite(matrix).all():
                yield np.asarray(np.linalg.qr(matrix, mode="r"))[len(powers) :, len(powers) :]

    def _solutions(self, triangles: Floats, trials: Trials) -> Floats:
        """Return the real shapes whose coefficients satisfy each system best."""
        size, count = self._size, 8 * len(trials.roles)
        matrices, targets = triangles[:, :size, :size], -triangles[:, :size, size]
        lengths = np.linalg.norm(matrices, axis=1).clip(1e-300)
        free = (np.linalg.pinv(matrices / lengths[:, None, :]) @ targets[:, :, None])[:, :, 0]
        shapes = trials.draw(count * len(triangles))
        # Matching the coefficients one by one converges from afar; the true error then weighs them.
        for matrix, target in ((lengths[:, None, :] * np.eye(size), free), (matrices, targets)):
            shapes, costs = self._match(matrix.repeat(count, 0), target.repeat(count, 0), shapes, trials.box)
        found: list[Floats] = []
        floors = 1e-16 * (targets**2).sum(axis=1)
        for level, cost, floor in zip(
            shapes.reshape(len(triangles), count, -1), costs.reshape(-1, count), floors
        ):
            # Values that differ in sign or order have the same coefficients, but may not fit equally.
            ties = np.flatnonzero(np.isfinite(cost) & (cost <= 1.01 * cost.min() + floor))
            ties = ties[np.argsort(-cost[ties])]
            found += {" ".join(f"{x:.3g}" for x in level[i][~self._absent]): level[i] for i in ties}.values()
        return np.array(found).reshape(-1, len(trials.roles))

    def _match(
        self, matrices: Floats, targets: Floats, starts: Floats, box: Box | None
    ) -> tuple[Floats, Floats]:
        def linearize(shapes: Floats, rows: Indices) -> tuple[Floats, Floats]:
            values = np.einsum("bij,jb->bi", matrices[rows], self._values(*shapes.T))
            slopes = self._slopes(*shapes.T).reshape(shapes.shape[1], self._size, len(rows))
            return values - targets[rows], np.einsum("bij,ujb->ubi", matrices[rows], slopes)

        return descend(linearize, starts, 80, box)

    def shapes(self, problem: Problem, trials: Trials, onsets: Iterable[int] = (0,)) -> Floats:
        """Return the estimates of the shape, the best first. The equation holds from one of the onsets on."""
        shapes = trials.draw(1)
        if self._size:
            parts = (problem.part(slice(first, None)).trusted() for first in onsets)
            records = (condensed(*averaged(part.times, part.z)) for part in parts)
            triangles = np.array([x for record in records for x in self._triangles(*record)])
            shapes = self._solutions(triangles, trials) if len(triangles) else shapes[:0]
        small = thin(problem, SEARCHED)
        if self._absent.any() and len(shapes):  # these act like initial conditions, but not linearly
            shapes = shapes.repeat(12, axis=0)
            shapes[:, self._absent] = trials.draw(len(shapes))[:, self._absent]
            shapes, _ = descend(restricted(small.linearize, self._absent), shapes, 60, small.box)
        shapes = shapes[~trials.aliased(shapes)]
        return best_distinct(shapes, small.costs(shapes), 4) if len(shapes) else shapes


def _floats(coefficient: Coefficient, equation: Equation) -> Polynomial:
    return Polynomial([float(c) for c in powers_of(coefficient, equation.t)] or [0.0])
