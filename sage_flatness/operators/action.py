"""Operators applied to expressions."""

from __future__ import annotations

from collections.abc import Iterator

from sage.structure.element import Expression
from sage.structure.parent import Parent
from sage.symbolic.ring import SR

from ..coefficients import Coefficient
from ..coefficients.printing import expression
from ..coefficients.quotient import Quotient, total
from ..core.expressions import is_expression
from ..core.scalars import as_scalar
from ..errors import InputError, InputTypeError
from .skew import Polynomial


def laurent_terms(ring: Parent, operator: Polynomial) -> Iterator[tuple[Quotient, Quotient, int]]:
    """Yield the coefficient, the delay and the order of the derivative of each term."""
    algebra = ring.scalars
    for order, c in enumerate(operator):
        den = algebra.denominator([c])
        below = algebra.terms(den)
        if len(below) > 1:
            raise InputError(
                f"({ring.printer.scalar(den)})^-1 acts through an infinite series: apply a truncation of its "
                "laurent_series(), or plan a signal that is constant in the past"
            )
        (low,) = below
        for exponents, coefficient in algebra.terms(algebra.mul(c, den)).items():
            delay = total(length.scaled(i - j) for length, i, j in zip(algebra.lengths, exponents, low))
            yield coefficient, delay, order


def _read(signal: object) -> Expression:
    """A decimal stays one here, as the signal is no coefficient."""
    if not (is_expression(signal := as_scalar(signal)) or isinstance(signal, Expression)):
        raise InputTypeError(f"an operator acts on an expression, not on {signal!r:.200}")
    return SR(signal)


def act(ring: Parent, operator: Polynomial, signal: object) -> Expression | Coefficient:
    """Apply an operator within the coefficient field if the signal is there, and otherwise symbolically."""
    field = ring.coefficient_field()
    terms = list(laurent_terms(ring, operator))
    if isinstance(signal, Coefficient) or field.rules:
        rates = [field(signal).value]
        for _ in operator[1:]:
            rates.append(field.derivation(rates[-1]))
        result = field(total(c * field.shift_map(delay)(rates[order]) for c, delay, order in terms))
        return result if isinstance(signal, Coefficient) else result.expression()
    t, f = field.time(), SR(signal) if hasattr(signal, "_symbolic_") else _read(signal)
    return sum(
        (expression(c) * f.diff(t, order).subs({t: t - expression(delay)}) for c, delay, order in terms),
        SR.zero(),
    )
