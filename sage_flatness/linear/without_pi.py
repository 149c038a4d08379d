"""Flat outputs with pi = 1, for systems with constant coefficients whose module is free without fractions."""

from contextlib import suppress

from ..core.time_limits import Deadline
from ..errors import UndecidedError
from ..operators.matrix import OperatorMatrix
from ..operators.presentation import (
    THOROUGH,
    Presentation,
    has_constant_coefficients,
    is_polynomial,
    without_denominators,
)
from ..operators.reduction import Line
from .flat_output import LinearFlatOutput
from .routes import FlatMatrices
from .scaling import constant_content, prefer_variables
from .signals import System

# Groebner bases take over from Euclid's steps where few terms remain, or somewhat more that are no more than
# were given. Equations that have grown seldom lead to a basis that can be read.
_FEW_TERMS, _MOST_TERMS, _SECONDS = 24, 60, 3


def has_no_fractions(found: LinearFlatOutput) -> bool:
    return all(map(is_polynomial, (found._P, found._Q, found._R)))


def _flat_output(system: System, found: FlatMatrices) -> LinearFlatOutput:
    (P, S), n, skew = found, system.A().ncols(), system._matrix.base_ring().skew
    factors = [constant_content(skew.scalars, line) for line in P.lines()]
    rows: list[Line] = [[skew.mul((~c,), x) for x in line] for c, line in zip(factors, P.lines())]
    formulas = [[skew.mul(x, (c,)) for c, x in zip(factors, line)] for line in S.lines()]
    outputs, lines = prefer_variables(skew, rows, formulas, n)
    P, S = P.from_lines("row", outputs, P.ncols()), S.from_lines("row", lines, S.ncols())
    return LinearFlatOutput(system, P, S[:n, :], S[n:, :], "basis without fractions")


def improved(system: System, found: LinearFlatOutput) -> LinearFlatOutput:
    """Return a flat output with pi = 1 if a short search finds one, and otherwise the given one."""
    F = system._matrix
    if F.base_ring().scalars.gens and has_constant_coefficients(F) and not has_no_fractions(found):
        with suppress(UndecidedError):
            deadline = Deadline(_SECONDS, "the search")
            equations = Presentation(F if is_polynomial(F) else without_denominators(F), deadline)
            longest = min(max(equations.pivots.given_length, _FEW_TERMS), _MOST_TERMS)
            if equations.pivots.length() <= longest and (basis := equations.basis(deadline)):
                return _flat_output(system, basis)
    return found


def searched(system: System, F: OperatorMatrix, deadline: Deadline) -> LinearFlatOutput:
    """Return a flat output with pi = 1 of equations that have one, by all the means there are."""
    attempts = [Presentation(F, deadline, THOROUGH, order) for order in ("degrevlex", "lex")]
    attempts.append(Presentation(F, deadline, effort=0))
    for attempt in sorted(attempts, key=lambda x: x.pivots.length()):
        if basis := attempt.basis(deadline):
            return _flat_output(system, basis)
    raise UndecidedError(
        "the module is free, but neither Euclid's steps nor the generators of the parametrisation give a "
        "basis; is_basis() checks one of your own"
    )
