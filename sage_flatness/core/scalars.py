"""Reading one number, whichever library it comes from."""

import datetime
import numbers
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from sage.rings.complex_double import ComplexDoubleElement
from sage.rings.complex_mpfr import ComplexNumber
from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_double import RealDoubleElement
from sage.rings.real_mpfr import RealNumber
from sage.structure.element import Element, Expression

from ..errors import InputError, InputTypeError
from .sizes import Limit

#: A real number that is known exactly.
Exact: TypeAlias = Rational | Expression

_LIBRARIES = ("astropy", "control", "pandas", "pint", "scipy", "sympy")
_SAGE_FLOATS = (RealNumber, RealDoubleElement, ComplexNumber, ComplexDoubleElement)
_EXPONENT = Limit("the exponent of a decimal", 100_000)


@lru_cache(maxsize=256)
def _package(kind: type) -> str:
    packages = [str(base.__module__).partition(".")[0] for base in kind.__mro__]
    return next((name for name in packages if name in _LIBRARIES), packages[0])


def library(x: object) -> str:
    """Return the package that an object comes from, or whose class it extends, without importing any."""
    kind: type = type(x)
    return _package(kind)


def in_seconds(x: object) -> object:
    """Return time spans in seconds, other quantities without their unit, and anything else as it is."""
    if library(x) in ("pint", "astropy") and hasattr(x, "to"):
        with suppress(TypeError):  # it is no time
            x = x.to("s")
        return getattr(x, "magnitude" if library(x) == "pint" else "value")
    if isinstance(x, datetime.timedelta):
        x = x.to_timedelta64() if hasattr(x, "to_timedelta64") else np.timedelta64(x)
    if isinstance(x, datetime.date) or getattr(getattr(x, "dtype", None), "kind", "") == "M":
        raise InputTypeError("a date is no number: subtract the starting time, which gives seconds")
    if isinstance(x, np.ndarray | np.timedelta64) and x.dtype.kind == "m":
        if (unit := np.datetime_data(x.dtype)[0]) in ("Y", "M"):
            raise InputError("months and years have no fixed number of seconds")
        return x / (np.timedelta64(1) if unit == "generic" else np.timedelta64(1, "s"))
    return x


def as_scalar(x: object) -> object:
    """Return a number or an expression of another library as one of Python, NumPy or Sage."""
    if isinstance(x, (Element, int, float, str)):
        return x
    if library(x) == "sympy":
        from .from_sympy import FromSympy

        return FromSympy()(x)
    if x is np.ma.masked or type(x).__name__ in ("NAType", "NaTType"):
        return float("nan")
    x = in_seconds(x)
    if isinstance(x, np.ndarray) and not x.ndim:
        return as_scalar(x[()])
    return int(x) if isinstance(x, np.bool_) else x


def is_nan(x: object) -> bool:
    if isinstance(x, Expression):
        return is_nan(x.pyobject()) if x.is_numeric() else x.is_constant() and str(x) == "NaN"
    if isinstance(x, _SAGE_FLOATS):
        return any(not isinstance(part, Integer) and part.is_NaN() for part in (x.real(), x.imag()))
    return x.is_nan() if isinstance(x, Decimal) else isinstance(x, (float, complex, np.inexact)) and x != x


def is_floating(x: object) -> bool:
    """Return whether this is a real or complex floating-point number of Python, NumPy or Sage."""
    if isinstance(x, Element):
        return not x.parent().is_exact() and isinstance(x, numbers.Complex)
    return isinstance(x, numbers.Complex) and not isinstance(x, numbers.Rational)


def exact_number(value: object) -> Rational | None:
    """Return a real number as a rational, a decimal being the number that it prints as; else ``None``."""
    if isinstance(value := as_scalar(value), Rational):
        return value
    if isinstance(value, (Integer, numbers.Integral)):
        return QQ(int(value))
    if isinstance(value, numbers.Rational):
        return QQ((int(value.numerator), int(value.denominator)))
    if not isinstance(value, (float, RealNumber, RealDoubleElement, Decimal, numbers.Real)):
        return None
    written = getattr(value, "literal", None) if getattr(value, "base", 10) == 10 else None
    try:
        decimal = Decimal(written or str(value))
    except ArithmeticError:
        return None
    if not decimal.is_finite():
        raise InputError(f"expected a finite number, not {value}")
    _EXPONENT.check(abs(decimal.adjusted()))
    numerator, denominator = decimal.as_integer_ratio()
    return Integer(numerator) / denominator


def whole_number(value: object, what: str, least: int | None = None) -> int:
    """Return a count, an order or a position. Any exact number or expression may stand for it."""
    x = as_scalar(value)
    if isinstance(x, Element) and not isinstance(x, Integer) and not is_floating(x) and x in ZZ:
        x = ZZ(x)
    elif isinstance(x, Fraction) and x.denominator == 1:
        x = x.numerator
    if not isinstance(x, numbers.Integral):
        raise InputTypeError(f"{what} must be an integer, not {value!r:.80}")
    if least is not None and int(x) < least:
        kind = f"an integer of at least {least}" if least else "a natural number"
        raise InputError(f"{what} must be {kind}, not {value!r}")
    return int(x)
