"""From a user's matrices, or from equations in delayed signals, to operator matrices."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeGuard

from sage.rings.integer_ring import ZZ
from sage.rings.rational_field import QQ
from sage.structure.element import Expression, Matrix
from sage.symbolic.ring import SR

from ..coefficients import CoefficientField
from ..coefficients.field import partial_derivation
from ..coefficients.quotient import Atom, Quotient, generator, total
from ..core.arrays import as_rows, as_vector
from ..core.names import fresh_name
from ..core.sizes import STATES
from ..errors import InputError, InputTypeError
from ..operators import OperatorRing
from ..operators.element import OperatorElement
from ..operators.lengths import sign, units
from ..operators.matrix import OperatorMatrix
from ..operators.ring import OperatorParent
from ..operators.skew import Polynomial, term


def read_lists(**given: object) -> list[list[object]]:
    """Return the equations, states or inputs of a system, each as a list."""
    found = [as_vector(items, what) for what, items in given.items()]
    STATES.check(max(map(len, found)))
    return found


def find_time(signals: Sequence[object], time: object = None) -> Expression:
    """Return the given symbol for time, else the argument of the signals, else ``t``."""
    if time is not None:
        return time
    for x in signals:
        if isinstance(x, Expression) and len(x.operands()) == 1 and x.operands()[0].is_symbol():
            return x.operands()[0]
    return SR.symbol("t")


def _has_its_ring(M: object) -> TypeGuard[Matrix]:
    """Return whether a matrix needs no look at its entries to find their ring."""
    return isinstance(M, OperatorMatrix) or (isinstance(M, Matrix) and M.base_ring() in (ZZ, QQ))


def over_one_ring(A: object, B: object, time: object = None) -> list[OperatorMatrix]:
    """Read two matrices into the ring of their operators, or the one without delays if they hold none."""
    given = [M if _has_its_ring(M) else as_rows(M, what) for M, what in ((A, "A"), (B, "B"))]
    bases = (M.base_ring() for M in (A, B) if isinstance(M, OperatorMatrix | Matrix))
    rings = {ring.operator_ring() for ring in bases if isinstance(ring, OperatorParent)}
    entries = (x for M in given if isinstance(M, tuple) for row in M[0] for x in row)
    rings |= {x.parent().operator_ring() for x in entries if isinstance(x, OperatorElement)}
    ring = max(rings, key=OperatorRing.ngens) if rings else OperatorRing(find_time([], time))
    for other in rings:
        ring.require_compatible(other)
    return [
        ring.matrix(*M) if isinstance(M, tuple) else M if M.base_ring() is ring else ring.matrix(M)
        for M in given
    ]


def residual(field: CoefficientField, equation: object) -> Quotient:
    """Return the left side minus the right side; an expression stands for ``expression == 0``."""
    if isinstance(equation, bool):
        raise InputTypeError(
            f"an equation was evaluated to {equation} before it got here: one side must be symbolic"
        )
    if isinstance(equation, Expression) and equation.is_relational():
        if equation.operator().__name__ != "eq":
            raise InputError(f"{equation} is not an equation")
        return field(equation.lhs()).value - field(equation.rhs()).value
    return field(equation).value


def _linear_terms(
    field: CoefficientField, equation: object, names: Sequence[str]
) -> tuple[dict[Atom, Quotient], Quotient]:
    """Return the coefficient of each signal, and the known term on the other side."""

    def signals(x: Quotient) -> list[Atom]:
        return sorted((a for a in x.leaves() if a.kind == "applied" and a.name in names), key=lambda a: a.key)

    value = residual(field, equation)
    terms = {a: partial_derivation(a)(value) for a in signals(value)}
    for a, c in terms.items():
        if signals(c):
            raise InputError(
                f"the equation {equation} is not linear in {field.text(generator(a))}: use NonlinearSystem"
            )
    return terms, total(c * generator(a) for a, c in terms.items()) - value


def _delay(field: CoefficientField, a: Atom) -> Quotient:
    delay = generator(field.time_atom) - a.args[0]
    if len(a.args) > 1 or not field.is_constant(delay):
        raise InputError(
            f"delays must be positive constants, but that of {field.text(generator(a))} varies"
            if len(a.args) == 1
            else f"{field.text(generator(a))} must be a function of time alone"
        )
    return delay


def ring_for(field: CoefficientField, delays: Iterable[Quotient], taken: set[str]) -> OperatorRing:
    """Return a ring with independent delays of which these are combinations, and names not taken."""
    found = {x.scaled(sign(x) or 1) for x in delays if x}
    lengths = units(sorted(found, key=lambda x: (x.size(), field.text(x))))[0]
    taken = taken | {a.name for x in lengths for a in x.leaves()}
    names = [fresh_name(name, taken) for name in OperatorRing(field, lengths).variable_names()]
    return OperatorRing(field, lengths, names)


def as_monomial(ring: OperatorRing, delay: Quotient) -> Quotient:
    lengths = list(ring.scalars.lengths)
    found, multiples = units([*lengths, delay])
    if found != lengths:
        raise InputError(
            f"the delay {ring.coefficient_field().text(delay)} is not made of the delays {ring.delays()}"
        )
    return ring.scalars.monomial(multiples[-1])


def operator_matrix(
    field: CoefficientField,
    equations: Sequence[object],
    names: Sequence[str],
    ring: OperatorRing | None = None,
) -> tuple[OperatorMatrix, list[Quotient]]:
    """Return F and g with F z = g, over the given ring or over one that has the delays which occur."""
    sides = [_linear_terms(field, equation, names) for equation in equations]
    rows, known = [row for row, _ in sides], [g for _, g in sides]
    delays = {a: _delay(field, a) for row in rows for a in row}
    if ring is None:
        taken = {*names, *(a.name for row, g in sides for c in (*row.values(), g) for a in c.leaves())}
        ring = ring_for(field, delays.values(), taken)
    monomials = {x: as_monomial(ring, x) for x in set(delays.values())}
    lines: list[list[Polynomial]] = [[()] * len(names) for _ in rows]
    for line, row in zip(lines, rows):
        for a, c in row.items():
            name, order = a.name, a.order
            j = names.index(name)
            line[j] = ring.skew.add(line[j], term(ring.scalars.mul(c, monomials[delays[a]]), order))
    return OperatorMatrix.from_raw(ring, lines, len(names)), known
