"""Reading the expressions that users give, and taking them apart. Text is never evaluated."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar

from sage.rings.integer_ring import ZZ
from sage.structure.element import Element, Expression
from sage.symbolic.function import SymbolicFunction
from sage.symbolic.operators import FDerivativeOperator, add_vararg, mul_vararg
from sage.symbolic.ring import SR

from ..errors import InputError, InputTypeError
from .names import function_name, named_function
from .scalars import as_scalar, exact_number
from .sizes import DEPTH, NESTING

T = TypeVar("T")
#: An arbitrary function: its name, and the position of an argument for each derivative taken.
Call: TypeAlias = tuple[str, tuple[int, ...]]

ARITHMETIC = {"+": add_vararg, "*": mul_vararg, "^": operator.pow}
STEPS = ("heaviside", "unit_step")
#: Each of these functions at x is the other at 1/x.
OF_RECIPROCALS = {
    "arccot": "arctan",
    "arcsec": "arccos",
    "arccsc": "arcsin",
    "arccoth": "arctanh",
    "arcsech": "arccosh",
    "arccsch": "arcsinh",
}
_SIGNS = {id(op): sign for sign, op in ARITHMETIC.items()}


def is_symbolic(parent: object) -> bool:
    """Return whether the elements of a parent or a type stand for expressions."""
    return bool(SR.has_coerce_map_from(parent)) and not getattr(parent, "characteristic", int)()


def is_expression(x: object) -> bool:
    """Return whether this is a number, a polynomial or a symbolic expression."""
    x = as_scalar(x)
    if isinstance(x, Element):
        return isinstance(x, Expression) or is_symbolic(x.parent())
    return is_symbolic(type(x)) or exact_number(x) is not None


def as_expression(x: object, what: str) -> Expression:
    """Return an element of Sage's symbolic ring. A decimal by itself is the number that it prints as."""
    if not is_expression(x := as_scalar(x)):
        raise InputTypeError(f"{what} must be a number or a symbolic expression, not {x!r:.200}")
    found = SR(x if (number := exact_number(x)) is None else number)
    if found.is_relational():
        raise InputError(f"expected an expression, but {x} is a relation")
    return found


def as_symbol(x: object, what: str) -> Expression:
    if not (isinstance(found := as_scalar(x), Expression) and found.parent() is SR and found.is_symbol()):
        raise InputTypeError(f"{what} must be a symbol, made with var(...), not {x!r}")
    return found


def is_relation(x: object) -> bool:
    return isinstance(x, Expression) and x.is_relational()


def is_integer(x: Expression) -> bool:
    """Return whether an expression is written as an integer."""
    return x.is_numeric() and x.pyobject() in ZZ


def head(x: Expression) -> str:
    """Return "+", "*", "^" or the name of the outermost function; nothing for a symbol or a number."""
    if (op := x.operator()) is None:
        return ""
    return _SIGNS.get(id(op)) or (op.name() if hasattr(op, "name") else str(op))


def is_rational_operation(x: Expression) -> bool:
    """Return whether an expression is a sum, a product or a whole power."""
    return (kind := head(x)) in ("+", "*") or (kind == "^" and is_integer(x.operands()[1]))


def arbitrary_call(x: Expression) -> Call | None:
    """Return the arbitrary function that an expression applies, if it applies one."""
    op = x.operator()
    op, taken = (op.function(), op.parameter_set()) if isinstance(op, FDerivativeOperator) else (op, ())
    return (function_name(op), tuple(sorted(map(int, taken)))) if isinstance(op, SymbolicFunction) else None


def called(name: str, taken: Sequence[int], args: Sequence[Expression]) -> Expression:
    """Undo :func:`arbitrary_call`."""
    function = named_function(name)
    return (FDerivativeOperator(function, list(taken)) if taken else function)(*args)


def identity(x: Expression) -> str:
    """Return a key for an expression, whose own comparison may start a proof. exp(1) is not the symbol e."""
    return f"{x} {x.variables()}"


def subexpressions(x: Expression) -> Iterator[Expression]:
    """Yield an expression and everything in it."""
    waiting = [x]
    while waiting:
        yield (x := waiting.pop())
        waiting += reversed(x.operands())


def fold(
    root: Expression,
    combine: Callable[[Expression, list[T]], T],
    opens: Callable[[Expression], bool] = lambda x: True,
) -> T:
    """Translate an expression from its leaves up, within the limits on nesting.

    ``combine`` gets each part with the translations of its operands, and with none if ``opens`` refuses the
    part. A function that occurs twice with the same arguments is translated once.
    """
    known: dict[int, tuple[Expression, T]] = {}
    path: list[tuple[Expression, Iterator[Expression], list[T], int]] = [(root, iter([root]), [], 0)]
    while True:
        x, operands, values, nesting = path[-1]
        if (part := next(operands, None)) is None:
            if len(path) == 1:
                return values[0]
            path.pop()
            path[-1][2].append(value := combine(x, values))
            if nesting > path[-1][3]:
                known[hash(x)] = x, value
        elif part.operator() is None or not opens(part):
            values.append(combine(part, []))
        elif is_rational_operation(part):
            DEPTH.check(len(path))
            path.append((part, iter(part.operands()), [], nesting))
        # Comparing with == can start a proof in Maxima, and the trivial test takes 0.5 for 1/2.
        elif (
            (seen := known.get(hash(part))) and seen[0].is_trivially_equal(part) and str(seen[0]) == str(part)
        ):
            values.append(seen[1])
        else:
            NESTING.check(nesting + 1)
            path.append((part, iter(part.operands()), [], nesting + 1))
