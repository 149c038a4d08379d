"""A flat output as matrices of operators, written out."""

from ..errors import NotFlatError, NotHyperRegularError
from ..operators.matrix import OperatorMatrix
from ..operators.reduction import Divider, degree
from .flat_output import LinearFlatOutput
from .routes import FlatMatrices
from .signals import System


def has_series(M: OperatorMatrix) -> bool:
    scalars = M.base_ring().scalars
    return any(len(scalars.terms(scalars.denominator([x]))) > 1 for x in M.scalars())


def without_inputs(system: System, P: OperatorMatrix) -> OperatorMatrix:
    """Write the same outputs in the states alone, if B has a left inverse and that brings in no series."""
    B, F, n = system.B(), system._matrix, system.A().ncols()
    if P[:, n:].is_zero() or B.nrows() < B.ncols() or not B.is_hyper_regular():
        return P
    divider = Divider(P.base_ring().skew, (B.left_kernel() * F).row_reduction().matrix().lines())
    lines = (P + P[:, n:] * B.left_inverse() * F).lines()
    found = P.from_lines("row", [divider.quo_rem(line)[1] for line in lines], P.ncols())
    return P if has_series(found) and not has_series(P) else found


def no_flat_output(components: int, needed: int, order: int | None) -> NotFlatError:
    """Say why a candidate fails. ``order`` is that of the dynamics that it leaves, if those are finite."""
    if components != needed:
        reason = f"it has {components} components, and a flat output of this system has {needed}"
    elif order is None:
        reason = "its components satisfy an equation on every solution, so they cannot be chosen freely"
    else:
        reason = (
            f"it does not determine the states and inputs, as dynamics of order {order} remain when it is "
            "held at zero"
        )
    return NotFlatError(f"the candidate is not a flat output: {reason}")


def _inverse_of_change(change: OperatorMatrix) -> OperatorMatrix:
    """Invert the matrix that gives a candidate from a known flat output."""
    order = None
    if change.nrows() == change.ncols():
        try:
            return change.inverse()
        except NotHyperRegularError:
            lines = change.row_reduction().matrix().lines()
        order = sum(map(degree, lines)) if all(map(any, lines)) else None
    raise no_flat_output(*change.dimensions(), order)


def written_out(
    system: System, found: FlatMatrices, method: str, candidate: OperatorMatrix | None
) -> LinearFlatOutput:
    """Return the flat output that was found, or else a candidate with its parametrisation."""
    (P, S), n = found, system.A().ncols()
    if candidate is None:
        P = without_inputs(system, P)
    else:
        P, S, method = candidate, S * _inverse_of_change(candidate * S), "candidate"
    return LinearFlatOutput(system, P, S[:n, :], S[n:, :], method)
