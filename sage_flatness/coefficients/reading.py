"""From Sage's symbolic ring, and from numbers of every kind, to coefficients."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from sage.rings.integer_ring import ZZ
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_double import RealDoubleElement
from sage.rings.real_mpfr import RealNumber
from sage.structure.element import Expression
from sage.symbolic.function import SymbolicFunction
from sage.symbolic.operators import FDerivativeOperator, add_vararg, mul_vararg
from sage.symbolic.ring import SR

from .._functions import FUNCTIONS
from ..errors import InputError, InputTypeError
from . import elementary as el
from .atoms import atom
from .quotient import ONE, Quotient, generator, product, rational, total

_HALF = QQ((1, 2))
_MAX_DECIMAL_EXPONENT = 10**5
_NOT_SMOOTH = {"abs", "sgn", "max", "min", "floor", "ceil", "frac", "heaviside", "unit_step", "dirac_delta"}


def _tan(x: Quotient) -> Quotient:
    cosine, sine = el.cos_sin(x)
    return sine / cosine


def _hyperbolic(x: Quotient, sign: int) -> Quotient:
    growth = el.exp(x)
    return (growth + (~growth).scaled(sign)).scaled(_HALF)


_ELEMENTARY: dict[str, Callable[..., Quotient]] = {
    "exp": el.exp,
    "log": lambda x, base=None: el.log(x) if base is None else el.log(x) / el.log(base),
    "cos": lambda x: el.cos_sin(x)[0],
    "sin": lambda x: el.cos_sin(x)[1],
    "tan": _tan,
    "sec": lambda x: ~el.cos_sin(x)[0],
    "csc": lambda x: ~el.cos_sin(x)[1],
    "cot": lambda x: operator.truediv(*el.cos_sin(x)),
    "cosh": lambda x: _hyperbolic(x, 1),
    "sinh": lambda x: _hyperbolic(x, -1),
    "tanh": lambda x: _hyperbolic(x, -1) / _hyperbolic(x, 1),
    "sech": lambda x: ~_hyperbolic(x, 1),
    "csch": lambda x: ~_hyperbolic(x, -1),
    "coth": lambda x: _hyperbolic(x, 1) / _hyperbolic(x, -1),
    "arctan": el.arctan,
    "arctan2": el.arctan2,
    "arccot": lambda x: el.arctan(~x),
    "arcsin": el.arcsin,
    "arccos": lambda x: el.PI.scaled(_HALF) - el.arcsin(x),
    "arcsinh": lambda x: el.log(x + el.root_power(x * x + ONE, _HALF)),
    "arccosh": lambda x: el.log(x + el.root_power(x * x - ONE, _HALF)),
    "arctanh": lambda x: el.log((ONE + x) / (ONE - x)).scaled(_HALF),
}


def exact_number(value: Any) -> Any:
    """Return a real number as a rational, a decimal being the number that it prints as; else ``None``."""
    if isinstance(value, Rational):
        return value
    if isinstance(value, RealNumber | RealDoubleElement | Decimal):
        written = getattr(value, "literal", None) if getattr(value, "base", 10) == 10 else None
    elif isinstance(value, numbers.Integral):
        return QQ(int(value))
    elif isinstance(value, numbers.Rational):
        return QQ((int(value.numerator), int(value.denominator)))
    elif isinstance(value, numbers.Real):
        written = None
    else:
        return None
    try:
        decimal = Decimal(written or str(value))
    except ArithmeticError:
        return None
    if not decimal.is_finite():
        raise InputError(f"coefficients must be finite numbers, but one is {value}")
    if abs(decimal.adjusted()) > _MAX_DECIMAL_EXPONENT:
        raise InputError(f"{value} is too large or too small to be written as an exact fraction")
    return QQ(tuple(map(ZZ, decimal.as_integer_ratio())))


def symbol(name: str) -> Quotient:
    return generator(atom("symbol", name))


def is_symbolic(parent: Any) -> bool:
    """Return whether the elements of a parent or a type stand for expressions."""
    return bool(SR.has_coerce_map_from(parent)) and (isinstance(parent, type) or parent.characteristic() == 0)


def read(value: Any) -> Quotient:
    """Return the coefficient for a number or an expression. Text is refused."""
    number = exact_number(value)
    if number is not None:
        return Quotient(number)
    if not (
        isinstance(value, Expression)
        or is_symbolic(value.parent() if hasattr(value, "parent") else type(value))
    ):
        raise InputTypeError(f"a coefficient must be a number or a symbolic expression, not {value!r}")
    return _expression(SR(value), {})


def _constant(x: Any) -> Quotient:
    if x.is_symbol():
        return symbol(str(x))
    if x.is_numeric() and (number := exact_number(x.pyobject())) is not None:
        return Quotient(number)
    if not x.is_numeric() and str(x) == "pi":
        return el.PI
    if not x.is_numeric() and str(x) == "golden_ratio":
        return (ONE + el.root_power(rational(5), _HALF)).scaled(_HALF)
    if x.is_numeric() and (written := _algebraic(x.pyobject())) is not None:
        return _expression(written, {})
    raise InputError(f"coefficients must be real, finite and exactly known, but {x} is not")


def _algebraic(number: Any) -> Any:
    """Return a rational or real algebraic number of another parent as radicals, if it has them."""
    if number in QQ and getattr(number, "parent", lambda: QQ)().is_exact():
        return SR(QQ(number))
    written = SR(number.radical_expression()) if hasattr(number, "radical_expression") else None
    return None if written is None or written.is_numeric() else written


def _expression(x: Any, known: dict[Any, list[tuple[Any, Quotient]]]) -> Quotient:
    op = x.operator()
    if op is None:
        return _constant(x)
    # Expressions are matched by structure: their own comparison can start a proof in Maxima.
    bucket = known.setdefault(hash(x), [])
    for earlier, value in bucket:
        if earlier.is_trivially_equal(x) and str(earlier) == str(x):
            return value
    value = _operation(x, op, known)
    if op not in (add_vararg, mul_vararg):
        bucket.append((x, value))
    return value


def _operation(x: Any, op: Any, known: dict[Any, list[tuple[Any, Quotient]]]) -> Quotient:
    def args() -> list[Quotient]:
        return [_expression(operand, known) for operand in x.operands()]

    if op is add_vararg:
        return total(args())
    if op is mul_vararg:
        return product(args())
    if op is operator.pow:
        base, exponent = args()
        if not base and exponent.scale < 0:
            raise InputError(f"{x} divides by zero")
        return el.power(base, exponent)
    function = op.function() if isinstance(op, FDerivativeOperator) else op
    if isinstance(function, SymbolicFunction):
        taken = list(op.parameter_set()) if function is not op else []
        FUNCTIONS[function.name()] = function
        return el.applied(function.name(), tuple(taken.count(i) for i in range(len(x.operands()))), args())
    name = op.name() if hasattr(op, "name") else None
    if name in _ELEMENTARY:
        return _ELEMENTARY[name](*args())
    if x.is_relational():
        raise InputError(f"expected an expression, but {x} is a relation")
    if name in _NOT_SMOOTH:
        raise InputError(f"{x} is not smooth: replace it by its value in the region of interest")
    raise InputError(
        f"{x} is not a coefficient: these are built from rational and elementary functions, so write "
        "an arbitrary function, made with function(...), in its place"
    )
