"""Splitting a signal into amplitudes, on which it depends linearly, and shapes."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sage.structure.element import Expression
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..core.expressions import STEPS, head, subexpressions
from .symbols import mentions


class Phasor(NamedTuple):
    """A term `amplitude*sin(... + rate*phase)`, which takes the columns `column` and the next."""

    amplitude: Expression
    phase: Expression
    rate: Expression
    column: int


class Separation(NamedTuple):
    """The signal `offset + sum(weight*column)`, whose parts depend only on time and the `shape` unknowns."""

    shape: tuple[Expression, ...]
    offset: Expression
    columns: tuple[Expression, ...]
    amplitudes: dict[Expression, int]  # the unknowns that are the weight of one column
    phasors: tuple[Phasor, ...]


def derivative(expression: Expression, symbol: Expression) -> Expression | None:
    """Return the partial derivative, or None where Sage has none, as for the order of a function."""
    try:
        result = expression.diff(symbol)
    except (NotImplementedError, RuntimeError):
        return None
    # The impulse of a step falls between the samples.
    impulses = {part: 0 for part in subexpressions(result) if head(part) == "dirac_delta"}
    result = result.subs(impulses) if impulses else result
    return None if any(head(part).startswith("D[") for part in subexpressions(result)) else result


def linear_unknowns(signal: Expression, unknowns: Sequence[Expression]) -> dict[Expression, Expression]:
    """Return unknowns on which the signal depends linearly, all at once, and the column of each."""
    linear: dict[Expression, Expression] = {}
    steps = [part for part in subexpressions(signal) if head(part) in ("sgn", *STEPS)]
    unknowns = [u for u in unknowns if not any(step.has(u) for step in steps)]
    # A factor common to a whole term should win over a coefficient inside it, so larger columns go first.
    slopes = [
        (u, slope) for u in unknowns if (slope := derivative(signal, u)) is not None and not slope.has(u)
    ]
    for unknown, slope in sorted(slopes, key=lambda pair: -len(pair[1].variables())):
        if not mentions(slope, linear):
            linear[unknown] = slope
    return {unknown: linear[unknown] for unknown in unknowns if unknown in linear}


def separate(
    signal: Expression, t: Expression, unknowns: Sequence[Expression], apart: Collection[str] = ()
) -> Separation:
    """Return the signal with as many unknowns as possible as weights. Those `apart` form no phasor."""
    linear = linear_unknowns(signal, unknowns)
    offset = signal.subs(dict.fromkeys(linear, SR.zero()))
    shape = [unknown for unknown in unknowns if unknown not in linear]
    columns: list[Expression] = []
    amplitudes, phasors = {}, []
    for unknown, column in linear.items():
        others = [offset, *(c for u, c in linear.items() if u is not unknown), *columns]
        for phase in (p for p in shape if not any(other.has(p) for other in others)):
            if {str(unknown), str(phase)}.isdisjoint(apart) and (found := _quadratures(column, t, phase)):
                shape = [p for p in shape if p is not phase]
                phasors.append(Phasor(unknown, phase, found[0], len(columns)))
                columns += found[1:]
                break
        else:
            amplitudes[unknown] = len(columns)
            columns.append(column)
    return Separation(tuple(shape), offset, tuple(columns), amplitudes, tuple(phasors))


def _quadratures(
    column: Expression, t: Expression, phase: Expression
) -> tuple[Expression, Expression, Expression] | None:
    """Return (k, f, g) such that the column is f*cos(k*phase) + g*sin(k*phase), if it has that form."""
    factors = column.operands() if head(column) == "*" else [column]
    holders = [factor for factor in factors if factor.has(phase)]
    if len(holders) != 1 or head(holders[0]) not in ("sin", "cos"):
        return None
    wave, (angle,) = holders[0].operator(), holders[0].operands()
    rate = derivative(angle, phase)
    if rate is None or mentions(rate, (t, phase)) or not angle.has(t):
        return None
    rest = SR.prod([factor for factor in factors if not factor.has(phase)])
    angle = angle.subs({phase: 0})
    return rate, rest * wave(angle), rest * wave(angle + pi / 2)
