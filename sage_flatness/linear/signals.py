"""Operators written out as expressions in named signals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sage.symbolic.function import SymbolicFunction

from ..coefficients import CoefficientField
from ..coefficients.elementary import applied
from ..coefficients.printing import join_terms
from ..coefficients.quotient import generator
from ..core.names import function_name, named_function
from ..errors import InputTypeError
from ..operators.action import act, laurent_terms
from ..operators.reduction import Line


def signal_name(field: CoefficientField, signal: Any) -> str:
    """Return the name of a state or an input, given as text, as a function ``x`` or as ``x(t)``."""
    if isinstance(signal, str) and signal.isidentifier():
        return signal
    head = signal if isinstance(signal, SymbolicFunction) else getattr(signal, "operator", lambda: None)()
    if not isinstance(head, SymbolicFunction) or (
        head is not signal and list(map(str, signal.operands())) != [str(field.time())]
    ):
        raise InputTypeError(
            f'states and inputs are functions such as function("x")({field.time()}), not {signal}'
        )
    return function_name(head)


def signal(name: str, time: Any) -> Any:
    return named_function(name)(time)


def written(ring: Any, line: Line, names: Sequence[str]) -> Any:
    """Return the expression for a row of operators applied to signals."""
    return sum(act(ring, x, signal(name, ring.time())) for x, name in zip(line, names) if x) + ring.time() * 0


def written_text(ring: Any, line: Line, names: Sequence[str]) -> str:
    field = ring.coefficient_field()
    return join_terms(
        [
            ring.printer.product(
                field.text(c), field.text(applied(name, (order,), [generator(field.time_atom) - delay]))
            )
            for x, name in zip(line, names)
            for c, delay, order in sorted(laurent_terms(ring, x), key=lambda found: -found[2])
        ]
    )


def without_series(ring: Any, line: Line) -> tuple[Line, Line]:
    """Return both sides of ``w = line*z`` after clearing the fractions that would need a series."""
    scalars = ring.scalars
    den = scalars.denominator(c for x in line for c in x)
    den = scalars.mul(~scalars.monomial(map(min, zip(*scalars.terms(den)))), den)
    if (newest := next(iter(scalars.terms(den).values()))).is_rational():
        den = den.scaled(~newest.scale)
    return [(den,)], [ring.skew.mul((den,), x) for x in line]
