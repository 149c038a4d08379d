"""Operators written out as expressions in named signals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

from sage.structure.element import Expression
from sage.structure.parent import Parent
from sage.structure.sage_object import SageObject
from sage.symbolic.function import SymbolicFunction

from ..coefficients import CoefficientField
from ..coefficients.elementary import applied
from ..coefficients.printing import expression, join_terms
from ..coefficients.quotient import ZERO, Quotient, generator
from ..core.expressions import arbitrary_call, subexpressions
from ..core.names import function_name, named_function, spelling
from ..errors import InputTypeError
from ..operators.action import act, laurent_terms
from ..operators.matrix import OperatorMatrix
from ..operators.prolongation import Indices
from ..operators.reduction import Line
from ..operators.ring import OperatorRing
from .routes import Structure


class System(Protocol):
    """A linear system, as its results see it."""

    _names: list[str]
    _matrix: OperatorMatrix
    _known: list[Quotient]

    @property
    def _structure(self) -> Structure: ...

    @property
    def _is_costly(self) -> bool: ...

    @property
    def _indices(self) -> Indices | None: ...

    def A(self) -> OperatorMatrix: ...

    def B(self) -> OperatorMatrix: ...

    def states(self) -> list[Expression]: ...
    def inputs(self) -> list[Expression]: ...
    def is_flat_output(self, candidate: object) -> object: ...
    def uncontrollable_dimension(self) -> int: ...
    def autonomous_elements(self, timeout: float | None) -> list[SageObject]: ...
    def flat_output(self, *, timeout: float | None = None) -> SageObject: ...
    def module(self, fractions: bool) -> Parent: ...
    def _candidate(self, candidate: object, what: str) -> OperatorMatrix: ...
    def _names_in_use(self) -> set[str]: ...
    def _in_equations(self, M: OperatorMatrix) -> OperatorMatrix | None: ...


#: :func:`written` or :func:`written_text`.
Writer = Callable[[OperatorRing, Line, Sequence[str], Quotient], Expression | str]


def signal_name(field: CoefficientField, signal: object) -> str:
    """Return the name of a state or an input, given as text, as a function ``x`` or as ``x(t)``."""
    if isinstance(signal, str) and signal.isidentifier():
        return signal
    if isinstance(signal, SymbolicFunction):
        return function_name(signal)
    call = arbitrary_call(signal) if isinstance(signal, Expression) else None
    if call and str(signal) == f"{call[0]}({field.time()})":
        return call[0]
    raise InputTypeError(
        f'states and inputs are functions such as function("x")({field.time()}), not {signal}'
    )


def functions_in(expressions: Sequence[object]) -> dict[str, str]:
    """Return the arbitrary functions that occur, by name. Each name is spelled as it is there."""
    parts = (part for x in expressions if isinstance(x, Expression) for part in subexpressions(x))
    return {call[0]: call[0] for call in map(arbitrary_call, parts) if call}


def as_spelled(names: Sequence[str], equations: Sequence[object]) -> list[str]:
    """Give each name the function that some equations use for it, which may have a LaTeX name of its own."""
    used = functions_in(equations)
    return [name if spelling(name) else used.get(name, name) for name in names]


def signal(name: str, time: Expression) -> Expression:
    return named_function(name)(time)


def written(ring: OperatorRing, line: Line, names: Sequence[str], rest: Quotient = ZERO) -> Expression:
    """Return the expression for a row of operators applied to signals, plus a known term."""
    return sum(act(ring, x, signal(name, ring.time())) for x, name in zip(line, names) if x) + expression(
        rest
    )


def written_text(ring: OperatorRing, line: Line, names: Sequence[str], rest: Quotient = ZERO) -> str:
    field = ring.coefficient_field()
    return join_terms(
        [
            ring.printer.product(
                field.text(c), field.text(applied(name, (order,), [generator(field.time_atom) - delay]))
            )
            for x, name in zip(line, names)
            for c, delay, order in sorted(laurent_terms(ring, x), key=lambda found: -found[2])
        ]
        + [field.text(rest)] * bool(rest)
    )


def without_series(ring: OperatorRing, line: Line) -> tuple[Line, Line]:
    """Return both sides of ``w = line*z`` after clearing the fractions that would need a series."""
    scalars = ring.scalars
    den = scalars.denominator(c for x in line for c in x)
    den = scalars.mul(~scalars.monomial(map(min, zip(*scalars.terms(den)))), den)
    if (newest := next(iter(scalars.terms(den).values()))).is_rational():
        den = den.scaled(~newest.scale)
    return [(den,)], [ring.skew.mul((den,), x) for x in line]
