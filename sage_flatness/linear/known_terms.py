"""Terms that hold no state or input, and the part of a solution that compensates for them."""

from collections.abc import Sequence
from functools import reduce

from ..coefficients.quotient import ZERO, Quotient, total
from ..coefficients.residues import total_delay
from ..operators.delays import DelayAlgebra, SkewRing
from ..operators.matrix import OperatorMatrix
from ..operators.reduction import Line
from ..operators.skew import Polynomial, term


def on_one(scalars: DelayAlgebra, operator: Polynomial) -> Quotient | None:
    """Return what an operator makes of the constant 1, unless that takes a series with no constant sum."""
    if not operator or not operator[0]:
        return ZERO
    den, num = (scalars.terms(x) for x in scalars.left_fraction(operator[0]))
    above, below = total(num.values()), total(den.values())
    if len(den) == 1:
        advance = -total_delay(scalars.lengths, next(iter(den)))
        return scalars.field.shift_map(advance)(above / below)
    if not above:
        return ZERO
    return above / below if below and scalars.is_constant(above / below) else None


def applied(ring: SkewRing, line: Line, signals: Sequence[Quotient]) -> Quotient | None:
    """Apply a row of operators to coefficients."""
    products = (ring.mul(x, term(g)) for x, g in zip(line, signals))
    return on_one(ring.scalars, reduce(ring.add, products, ()))


def compensation(
    F: OperatorMatrix, P: OperatorMatrix, W: OperatorMatrix, known: Sequence[Quotient]
) -> list[Quotient] | None:
    """Return the solution of ``F z = known`` with ``P z = 0``, which is ``W*known``, if it has a formula."""
    ring, found = F.base_ring().skew, []
    for line in W.lines():
        if (z := applied(ring, line, known)) is None:
            return None
        found.append(z)
    # Each series was summed on its own, so the sums need not fit together.
    fits = [applied(ring, line, found) for line in F.lines()] == list(known)
    return found if fits and not any(applied(ring, line, found) for line in P.lines()) else None
