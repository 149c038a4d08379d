"""Choosing among equivalent flat outputs the one that a person would pick."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sage.rings.rational_field import QQ

from ..coefficients.quotient import Quotient, content
from ..operators.delays import DelayAlgebra, SkewRing, are_coefficients, level
from ..operators.reduction import UNIT, Line, Reducer, degree
from ..operators.skew import Polynomial, Scalar
from .krylov import Solution

# Up to this length a factor is divided by. Beyond it, its powers in Q and R would cost more than all the
# rest, so it stays in P.
_SHORT = 40


def _length(x: Scalar) -> int:
    bits = x.scale.height().nbits() if isinstance(x, Quotient) else 0
    return x.size() + bits // 2


def coefficients(line: Line) -> list[Scalar]:
    return [c for entry in line for c in reversed(entry) if c]


def constant_content(scalars: DelayAlgebra, line: Line) -> Quotient:
    """Return the element of K by which to divide a row of polynomials in the delays, to make it primitive."""
    return content(c for x in coefficients(line) for c in reversed(scalars.terms(x).values()))


def tidy_factor(scalars: DelayAlgebra, line: Line) -> Scalar:
    """Return the unit that turns a row, from the left, into coprime polynomials."""
    values = coefficients(line)
    if len(values) == 1:
        return scalars.inverse(values[0])
    if scalars.commute(values):
        return ~content(values)
    factor = scalars.denominator(values)
    cleared = [(scalars.mul(factor, c),) for c in values]
    return scalars.mul(~constant_content(scalars, cleared), factor)


def _power_of_two(values: Iterable[Quotient]) -> Quotient:
    """Return the size of the largest of some numbers as a power of two, which is cheap to divide by."""
    bits = (x.scale.numerator().nbits() - x.scale.denominator().nbits() for x in values)
    return Quotient(QQ(2) ** max(bits))


def _is_mild(scalars: DelayAlgebra, *values: Scalar) -> bool:
    """Whether fractions of such values may be differentiated: each time adds their degree in the delay."""
    degree = sum(scalars.cost(x)[0] - 1 for x in values[:2] if level(x))
    return degree <= 1 and max(x.size() for x in values) <= _SHORT


def scaled_output(
    ring: SkewRing, row: Line, den: Scalar, relation: Solution
) -> tuple[Line, Sequence[Scalar], Scalar]:
    """Choose the ``scale`` of the output ``row/den``.

    Return the output divided by it, the coordinates of the relation multiplied by it, and the scale.
    """
    scalars, (numerators, below) = ring.scalars, relation
    values: Sequence[Scalar] = [den, below, *numerators, *coefficients(row)]
    if not scalars.commute(values) and not _is_mild(scalars, den, below, *numerators):
        outer, inner = (scalars.inverse(below),), (scalars.inverse(den),)
        return [ring.mul(outer, ring.mul(inner, x)) for x in row], numerators, below
    factor = tidy_factor(scalars, row)
    scale = scalars.inverse(scalars.mul(factor, den))
    tidy = [ring.mul((factor,), x) for x in row]
    lengths = [_length(x) for x in coefficients(tidy)]
    if (
        not scalars.commute(values)
        or lengths == [0]
        or max(lengths + [scale.size()] * (not scalars.is_constant(scale))) <= _SHORT
    ):
        weight = scalars.mul(scalars.inverse(below), scale)
    else:
        (den, below), entries = values[:2], values[2 + len(numerators) :]
        weight = ~content(values[1 : 2 + len(numerators)])
        if all(x.is_rational() for x in (den, below, *entries)):
            weight *= _power_of_two(entries) / _power_of_two([below * weight * den])
        scale = below * weight
        tidy = [ring.mul((~(scale * den),), x) for x in row]
    return tidy, [scalars.mul(x, weight) for x in numerators], scale


def prefer_variables(
    ring: SkewRing, P: list[Line], S: Sequence[Line], states: int
) -> tuple[list[Line], list[Line]]:
    """Exchange outputs for single states wherever that raises no order and brings no new divisor."""
    columns = Reducer(ring.opposite, list(zip(*S)))
    P = list(P)
    for i, row in enumerate(P):
        if len(coefficients(row)) > 1 and (found := _exchange(ring, columns.lines, i, states)) is not None:
            columns.make_monic(i, found)
            for j in range(len(P)):
                if j != i:
                    columns.subtract(j, columns.lines[j][found], i)
            P[i] = [UNIT if k == found else () for k in range(len(row))]
    return (P, [list(row) for row in zip(*columns.lines)]) if columns.steps else (P, list(S))


def _exchange(ring: SkewRing, columns: Sequence[Sequence[Polynomial]], i: int, states: int) -> int | None:
    order = degree(columns[i])
    for r, entry in enumerate(columns[i][:states]):
        if len(entry) == 1 and are_coefficients(entry) and entry[0].numerator().is_rational():
            others = [column for column in columns if column[r]]
            short = all(_length(c) <= 5 * _SHORT for column in others for c in column[r])
            if short and all(len(column[r]) - 1 + order <= degree(column) for column in others):
                return r
    return None
