"""Reading a user's signal, and the symbols in it."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..core.expressions import as_expression, fold, head, is_integer
from ..core.names import fresh_name, named_symbol
from ..core.piecewise import stepped
from ..core.scalars import as_scalar, exact_number, is_floating, library
from ..core.sizes import DEGREE, Limit

_DEPTH = Limit("the nesting of a signal", 250)


def as_signal(x: object, what: str = "a signal") -> Expression:
    """Return a signal, with each decimal in it replaced by the number that it prints as."""

    def exact(
        part: Expression, operands: list[tuple[Expression | None, int]]
    ) -> tuple[Expression | None, int]:
        """Return the part if it changes, and its depth."""
        if part.is_numeric() and is_floating(part.pyobject()):
            return None if (number := exact_number(part.pyobject())) is None else SR(number), 0
        _DEPTH.check(depth := 1 + max((depth for _, depth in operands), default=0))
        given = [old if new is None else new for (new, _), old in zip(operands, part.operands())]
        if head(part) == "^" and is_integer(given[1]):
            DEGREE.check(abs(int(given[1])))
        return SR(part.operator()(*given)) if any(new is not None for new, _ in operands) else None, depth

    if hasattr(x, "_symbolic_"):
        with suppress(TypeError, ValueError):
            x = SR(x)
    found = fold(signal := stepped(as_expression(x, what)), exact)[0]
    return signal if found is None else found


def symbols_of(expressions: Iterable[Expression], t: Expression) -> tuple[Expression, ...]:
    """Return the symbols other than `t`, in the order of their names, with b2 before b10."""
    found = {str(v): v for e in expressions for v in e.variables() if not v.is_trivially_equal(t)}
    names = sorted(found, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(9), name))
    return tuple(found[name] for name in names)


def mentions(expression: Expression, symbols: Iterable[Expression]) -> bool:
    return any(expression.has(symbol) for symbol in symbols)


def fresh_symbol(name: str, taken: Iterable[object]) -> Expression:
    return SR.symbol(fresh_name(name, taken))


def initial_symbols(order: int, taken: Sequence[Expression]) -> list[Expression]:
    """Return the symbols for a signal and its derivatives below this order, at the start."""
    return [named_symbol(fresh_name(f"vartheta{k}", taken), rf"\vartheta_{{{k}}}") for k in range(order)]


def name_of(key: object) -> str:
    """Return the name under which an unknown is kept. That of SymPy's ``lambda`` is ``lambda_``."""
    return str(as_scalar(key) if library(key) == "sympy" else key)
