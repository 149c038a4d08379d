"""State equations for a matrix of transfer functions with dead times."""

from collections.abc import Sequence

from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..coefficients import CoefficientField
from ..coefficients.field import leaf, partial_derivation, substitution
from ..coefficients.quotient import ONE, Atom, Quotient, common_denominator, generator
from ..core.arrays import as_rows, is_array
from ..core.expressions import as_expression, head, subexpressions
from ..core.names import fresh_names
from ..core.sizes import STATES
from ..errors import InputError, InputTypeError
from ..operators import OperatorRing
from ..operators.matrix import OperatorMatrix
from ..operators.skew import Polynomial, term, trimmed
from .equations import as_monomial, ring_for


def dead_times(
    field: CoefficientField, entries: Sequence[Expression], s: Atom
) -> dict[Expression, tuple[Quotient, Expression]]:
    """Return, for each exponential in ``s``, its dead time and its constant factor."""
    found = {}
    for part in (x for entry in entries for x in subexpressions(entry) if head(x) == "exp"):
        exponent = field(part.operands()[0]).value
        if (length := -partial_derivation(s)(exponent)) and s not in length.leaves():
            found[part] = length, field(exponent + length * generator(s)).expression().exp()
    return found


def _read(
    G: object, variable: object, field: CoefficientField
) -> tuple[OperatorRing, Atom, list[list[Quotient]]]:
    """Return the entries as quotients in the variable and the delays of a ring."""
    if not (symbol := as_expression(variable, "s")).is_symbol() or str(symbol) == str(field.time()):
        raise InputTypeError(
            f"s must be the symbol of the transfer functions, and not time, but it is {symbol}"
        )
    G = G.symbolic_matrix() if hasattr(G, "symbolic_matrix") else G
    given, width = as_rows(G if is_array(G) else [[G]], "G")
    if not (given and width):
        raise InputError("G needs at least one row and one column")
    rows, s = [[as_expression(x, "an entry of G") for x in row] for row in given], leaf(symbol)
    entries = [x for row in rows for x in row]
    taken, dead = {str(v) for x in entries for v in x.variables()}, dead_times(field, entries, s)
    if str(field.time()) in taken:
        raise InputError(f"a transfer function cannot depend on the time {field.time()}")
    ring = ring_for(field, [length for length, _ in dead.values()], taken)
    marks = [SR.symbol(name) for name in fresh_names("dead_time", len(dead), taken)]
    marked = {part: factor * mark for (part, (_, factor)), mark in zip(dead.items(), marks)}
    delays = substitution(
        {leaf(x): as_monomial(ring, length) for x, (length, _) in zip(marks, dead.values())}
    )

    def read(entry: Expression) -> Quotient:
        value = delays(field(entry.subs(marked)).value)
        if any(s in a.leaves and a != s for a in value.atoms()):
            raise InputError(
                f"{entry} is no rational function of {symbol} and of dead times exp(-L*{symbol})"
            )
        return value

    return ring, s, [list(map(read, row)) for row in rows]


def _by_powers(x: Quotient, s: Atom) -> Polynomial:
    """Return a polynomial in ``s`` as an operator."""
    return trimmed(c / x.denominator() for c in x.coefficients_in(s))


def state_equations(
    G: object, variable: object, field: CoefficientField
) -> tuple[OperatorMatrix, OperatorMatrix, int]:
    """Return A, B and the number of outputs, which are the last states.

    Each input drives a chain of states for the common denominator of its column, and the outputs read those
    with their dead times. So every state can be steered, which would fail with a chain for each entry.
    """
    ring, s, rows = _read(G, variable, field)
    chains = []
    for column in zip(*rows):
        den = common_denominator(column)
        powers = den.coefficients_in(s)
        # At rest the first state is the input, unless the column integrates.
        den = (
            den / powers[0 if powers[0] and not powers[0].frame.has_delay else -1] if len(powers) > 1 else ONE
        )
        chains.append((_by_powers(den, s), [_by_powers(x * den, s) for x in column]))
    STATES.check(n := sum(len(den) - 1 for den, _ in chains))
    size, start = n + len(rows), 0
    A: list[list[Polynomial]] = [[()] * size for _ in range(size)]
    B: list[list[Polynomial]] = [[()] * len(chains) for _ in range(size)]
    for j, (below, numerators) in enumerate(chains):
        end, scale = start + len(below) - 1, ring.scalars.inverse(below[-1])
        for i in range(start, end - 1):
            A[i][i], A[i][i + 1] = term(ONE, 1), (-ONE,)
        if end > start:
            A[end - 1][start:end] = [ring.skew.mul((scale,), term(c)) for c in below[:-1]]
            A[end - 1][end - 1], B[end - 1][j] = ring.skew.add(A[end - 1][end - 1], term(ONE, 1)), (scale,)
        for i, numerator in enumerate(numerators, n):
            B[i][j], rest = ring.skew.quo_rem(numerator, below)
            A[i][start : start + len(rest)], A[i][i] = [term(-c) for c in rest], (ONE,)
        start = end
    return OperatorMatrix.from_raw(ring, A, size), OperatorMatrix.from_raw(ring, B, len(chains)), len(rows)
