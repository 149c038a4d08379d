"""Choosing between formulas that are written out and recursions."""

from contextlib import suppress

from ..coefficients.residues import NoResidues
from ..core.budget import OverBudget, budget
from ..errors import NotFlatError
from ..operators.matrix import OperatorMatrix
from ..operators.prolongation import Indices, indices, rank
from ..operators.reduction import size
from ..operators.results import PivotRule
from .autonomous import autonomous_elements
from .expansion import no_flat_output, written_out
from .flat_output import LinearFlatOutput
from .implicit_output import ImplicitFlatOutput
from .routes import Structure, by_reduction
from .signals import System
from .without_pi import improved

_SHOWN_ELEMENTS = 3
_SHORT_OUTPUT = 300
_WORK = 4e5  # more is seldom spent on an answer that can be read


def _not_flat(system: System, structure: Structure) -> NotFlatError:
    shown, count = (
        autonomous_elements(system, structure, _SHOWN_ELEMENTS),
        structure.uncontrollable_dimension(),
    )
    more = f"; autonomous_elements() lists all {count}" if count > len(shown) else ""
    return NotFlatError(f"the system is not flat: whatever the input, {'; '.join(map(repr, shown))}{more}")


def _explicit(system: System, structure: Structure, candidate: OperatorMatrix | None) -> LinearFlatOutput:
    if structure.uncontrollable_dimension():
        raise _not_flat(system, structure)
    return written_out(system, structure.parametrisation, structure.method, candidate)


def _quick(system: System, candidate: OperatorMatrix | None) -> LinearFlatOutput | None:
    """Return the formulas if they come quickly. No cache may lower the count of work."""
    with suppress(OverBudget), budget(_WORK):
        found = _explicit(system, Structure(system._matrix, system.A().ncols()), candidate)
        if any(system._known):
            found._certified()
        S = found._Q.stack(found._R)
        # With fractions in Q or R, even this check can be over the budget.
        if not (all(map(S.base_ring().scalars.is_polynomial, S.scalars())) or (found._P * S).is_one()):
            return None
        # Recursions can stand for long Q and R, but they would have to hold a long P as it is.
        if (
            candidate is not None
            or sum(map(size, found._P.lines())) <= _SHORT_OUTPUT
            or all(found._is_short())
        ):
            return found
    return None


def obstruction(system: System, found: Indices, candidate: OperatorMatrix) -> NotFlatError | None:
    """Return why a candidate is no flat output of a flat system, from ranks at a point."""
    if candidate.nrows() != len(found.free):
        return no_flat_output(candidate.nrows(), len(found.free), None)
    M, m = system._matrix.stack(candidate), len(found.free)
    if rank(skew := M.base_ring().skew, M.lines(), M.ncols()) < M.ncols():
        return no_flat_output(m, m, None)
    order = indices(skew, M.lines(), M.ncols()).order
    return no_flat_output(m, m, order) if order else None


def choose(
    system: System, candidate: OperatorMatrix | None, algorithm: str | None, pivot: PivotRule
) -> LinearFlatOutput:
    """Return a flat output."""
    if algorithm == "reduction":
        if not (matrices := by_reduction(system.A(), system.B(), pivot)):
            raise _not_flat(system, system._structure)
        return written_out(system, matrices, "reduction", candidate)
    if system._is_costly and (quick := _quick(system, candidate)):
        return quick
    if found := system._indices:
        if found.torsion():
            raise NotFlatError(
                f"the system is not flat: no input reaches dynamics of order {found.torsion()}, "
                "which autonomous_elements() writes out"
            )
        with suppress(NoResidues):
            if candidate is None:
                return ImplicitFlatOutput(system, None, found.free, [] if algorithm == "series" else None)
            if error := obstruction(system, found, candidate):
                raise error
            return ImplicitFlatOutput(system, candidate, [])
    explicit = _explicit(system, system._structure, candidate)
    return improved(system, explicit) if candidate is None else explicit
