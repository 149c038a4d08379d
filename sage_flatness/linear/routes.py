"""The two ways from equations F z = 0 to a flat output y = P z with z = S y."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.builds import cached_property
from ..operators.matrix import OperatorMatrix
from ..operators.reduction import Line, Reducer
from ..operators.results import PivotRule
from ..operators.skew import Scalar
from .krylov import is_polynomial_in_one_delay, krylov_basis
from .realization import Realization, explicit_states
from .scaling import coefficients, prefer_variables, scaled_output
from .substitution import Elimination

#: P and S.
FlatMatrices = tuple[OperatorMatrix, OperatorMatrix]

_MAX_SERIES = 2  # nested divisions by time-varying polynomials in a delay, beyond which formulas explode


def _substituted(F: OperatorMatrix, states: int) -> Elimination:
    """Solve for variables, but only as far as that does not spoil a state-space form."""
    ring, entries = F.base_ring().skew, list(F.scalars())
    work = Elimination(ring, F.lines(), F.ncols(), states)
    explicit, commutative = explicit_states(F.lines()) is not None, ring.scalars.commute(entries)
    polynomial = not commutative and is_polynomial_in_one_delay(ring.scalars, entries)
    # Substituting into other equations brings fractions, which these two kinds of Krylov basis do without.
    work.substitute(fill=not (explicit and (commutative or polynomial)))
    if explicit and polynomial and work.series > (0 if work.equations() else _MAX_SERIES):
        return Elimination(ring, F.lines(), F.ncols(), states)
    return work


class Structure:
    """The fast route: solve for what can be solved for, and bring the rest to state-space form."""

    def __init__(self, F: OperatorMatrix, states: int) -> None:
        self._F, self._states = F, states
        ring = self._ring = F.base_ring().skew
        work = self._elimination = _substituted(F, states)
        while explicit_states(rows := work.equations()) is None:
            factors = [(ring.scalars.denominator(coefficients(row)),) for row in rows]
            reducer = Reducer(
                ring, [[ring.mul(factor, x) for x in row] for factor, row in zip(factors, rows)]
            )
            reducer.reduce()
            count = len(work.variables)
            work.replace(reducer.lines)
            work.substitute(fill=False)
            if len(work.variables) == count:
                break
        rows, width = work.equations(), len(work.variables)
        self._realization = form = Realization(ring, rows, width)
        self._basis = krylov_basis(ring, form.A, form.B, width - len(rows))
        self.method = "Krylov basis" if rows else "substitution"

    def uncontrollable_dimension(self) -> int:
        return len(self._realization.A) - self._basis.dimension()

    def autonomous_dynamics(self) -> tuple[list[Line], Sequence[Sequence[Scalar]]]:
        """Return a basis of the autonomous elements as rows on z, and the matrix of their derivatives."""
        rows, dynamics = self._basis.autonomous_dynamics()
        return [self._elimination.widened(self._realization.on_variables(row)) for row in rows], dynamics

    @cached_property
    def parametrisation(self) -> FlatMatrices:
        form, basis, work = self._realization, self._basis, self._elimination
        P: list[Line] = []
        columns = []
        for i, ((row, den), relation) in enumerate(zip(basis.outputs(), basis.relations())):
            line, coordinates, scale = scaled_output(self._ring, form.on_variables(row), den, relation)
            P.append(work.widened(line))
            columns.append(basis.column(i, coordinates, scale))
        S = work.completed(form.variable_formulas(list(zip(*columns)), len(P)), len(P))
        P, S = prefer_variables(self._ring, P, S, self._states)
        order = sorted(range(len(P)), key=lambda i: [not x for x in P[i]])
        return self._F.from_lines("row", P, self._F.ncols())[order, :], self._F.from_lines("row", S, len(P))[
            :, order
        ]


def by_reduction(A: OperatorMatrix, B: OperatorMatrix, pivot: PivotRule) -> FlatMatrices | None:
    """Run Algorithm 1 of Antritter and Middeke, and return ``None`` if the system is not flat.

    Where B has no left inverse, the inputs are treated as states.
    """
    m = B.ncols()
    first = B.row_reduction(pivot)
    if first.rank() == m and first.matrix().degree() <= 0:
        transformed = first.transformation() * A
        inputs, F = transformed[:m, :], transformed[m:, :]
    else:
        inputs, F = None, A.augment(-B)
    if (rank := F.rank()) < F.nrows():
        F = F.row_reduction(pivot).matrix()[:rank, :]
    second = F.column_reduction(pivot)
    if second.matrix().degree() > 0:
        return None
    P, S = second.inverse_transformation()[rank:, :], second.transformation()[:, rank:]
    if inputs is None:
        return P, S
    return P.augment(P.from_lines("row", [[()] * m] * P.nrows(), m)), S.stack(inputs * S)
