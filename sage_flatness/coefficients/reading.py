"""From Sage's symbolic ring, and from numbers of every kind, to coefficients."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

from sage.rings.rational_field import QQ
from sage.structure.element import Element, Expression
from sage.symbolic.ring import SR

from ..core.expressions import OF_RECIPROCALS, arbitrary_call, as_expression, fold, head
from ..core.held_integral import INTEGRALS
from ..core.scalars import exact_number, whole_number
from ..core.threads import require_main_thread
from ..errors import InputError, InputTypeError
from . import elementary as el
from .integrals import integral
from .quotient import HALF, ONE, Quotient, atom, generator, product, rational, total

_NOT_SMOOTH = {"abs", "sgn", "max", "min", "floor", "ceil", "frac", "heaviside", "unit_step", "dirac_delta"}
_GENTLE = 10


def _hyperbolic(x: Quotient, sign: int) -> Quotient:
    growth = el.exp(x)
    return (growth + (~growth).scaled(sign)).scaled(HALF)


_CIRCULAR: dict[str, Callable[[Quotient, Quotient], Quotient]] = {
    "cos": lambda c, s: c,
    "sin": lambda c, s: s,
    "tan": lambda c, s: s / c,
    "sec": lambda c, s: ~c,
    "csc": lambda c, s: ~s,
    "cot": lambda c, s: c / s,
}
_ELEMENTARY: dict[str, Callable[..., Quotient]] = {
    "exp": el.exp,
    "log": lambda x, base=None: el.log(x) if base is None else el.log(x) / el.log(base),
    "cosh": lambda x: _hyperbolic(x, 1),
    "sinh": lambda x: _hyperbolic(x, -1),
    "tanh": lambda x: _hyperbolic(x, -1) / _hyperbolic(x, 1),
    "sech": lambda x: ~_hyperbolic(x, 1),
    "csch": lambda x: ~_hyperbolic(x, -1),
    "coth": lambda x: _hyperbolic(x, 1) / _hyperbolic(x, -1),
    "arctan": el.arctan,
    "arctan2": el.arctan2,
    "arcsin": el.arcsin,
    "arccos": lambda x: el.PI.scaled(HALF) - el.arcsin(x),
    "arcsinh": lambda x: el.log(x + el.root_power(x * x + ONE, HALF)),
    "arccosh": lambda x: el.log(x + el.root_power(x * x - ONE, HALF)),
    "arctanh": lambda x: el.log((ONE + x) / (ONE - x)).scaled(HALF),
    "erf": el.erf,
    "erfc": lambda x: ONE - el.erf(x),
}


def _of_reciprocal(name: str, x: Quotient) -> Quotient:
    return _ELEMENTARY[name](~x)


_ELEMENTARY |= {name: partial(_of_reciprocal, other) for name, other in OF_RECIPROCALS.items()}


def _abs(x: Quotient) -> Quotient:
    return x * el.sgn(x)


def _extreme(sign: int, *args: Quotient) -> Quotient:
    return reduce(lambda a, b: (a + b + _abs(a - b).scaled(sign)).scaled(HALF), args)


def _step(x: Quotient) -> Quotient:
    return (ONE + el.sgn(x)).scaled(HALF)


def _tanh(x: Quotient) -> Quotient:
    """Exponentials obey more identities, but a large factor or a parameter can make them overflow."""
    gentle = len(x.atoms()) <= 1 and all(abs(c) <= _GENTLE for c, _ in x.terms())
    return _ELEMENTARY["tanh"](x) if gentle else el.whole_tanh(x)


_IN_MODELS: dict[str, Callable[..., Quotient]] = {
    "abs": _abs,
    "sgn": el.sgn,
    "max": partial(_extreme, 1),
    "min": partial(_extreme, -1),
    "heaviside": _step,
    "unit_step": _step,
    "tanh": _tanh,
}


def symbol(name: str) -> Quotient:
    return generator(atom("symbol", name))


def read(value: object, whole_angles: bool = False, kinks: bool = False) -> Quotient:
    """Return the coefficient for a number or an expression. Text is refused.

    With ``whole_angles``, sines of sums are not expanded, so the result is not in normal form.
    With ``kinks``, as in nonlinear models, ``abs``, ``min``, ``max`` and steps are written in signs, and
    definite integrals are taken.
    """
    if (number := exact_number(value)) is not None:
        return Quotient(number)
    return fold(as_expression(value, "a coefficient"), partial(_translated, whole_angles, kinks))


def integer(value: object, what: str, least: int | None = None) -> int:
    """Return an exponent, an order or a degree. As everywhere among coefficients, 2.0 is 2."""
    try:
        return whole_number(value if (number := exact_number(value)) is None else number, what, least)
    except InputTypeError:
        kind = "a natural number" if least == 0 else "an integer"
        raise InputError(f"{what} must be {kind}, not {value!r:.200}") from None


def _constant(x: Expression) -> Quotient:
    if x.is_symbol():
        return symbol(str(x))
    if x.is_numeric() and (number := exact_number(x.pyobject())) is not None:
        return Quotient(number)
    if not x.is_numeric() and str(x) == "pi":
        return el.PI
    if not x.is_numeric() and str(x) == "golden_ratio":
        return (ONE + el.root_power(rational(5), HALF)).scaled(HALF)
    if x.is_numeric() and (written := _algebraic(x.pyobject())) is not None:
        return read(written)
    raise InputError(f"coefficients must be real, finite and exactly known, but {x} is not")


def _algebraic(number: Element) -> Expression | None:
    """Return a rational or real algebraic number of another parent as radicals, if it has them."""
    if hasattr(number, "radical_expression"):
        require_main_thread("reading an algebraic number")
    if number in QQ and getattr(number, "parent", lambda: QQ)().is_exact():
        return SR(QQ(number))
    written = SR(number.radical_expression()) if hasattr(number, "radical_expression") else None
    return None if written is None or written.is_numeric() else written


def _translated(whole_angles: bool, kinks: bool, x: Expression, args: list[Quotient]) -> Quotient:
    if call := arbitrary_call(x):
        return el.applied(call[0], tuple(map(call[1].count, range(len(args)))), args)
    if not (name := head(x)):
        return _constant(x)
    if name in ("+", "*"):
        return total(args) if name == "+" else product(args)
    if name == "^":
        if not args[0] and args[1].scale < 0:
            raise InputError(f"{x} divides by zero")
        return el.power(*args)
    if kinks and name in _IN_MODELS:
        return _IN_MODELS[name](*args)
    if kinks and name in INTEGRALS and len(args) == 4 and (variable := el.as_atom(args[1])):
        return integral(args[0], variable, *args[2:])
    if name in _CIRCULAR:
        return _CIRCULAR[name](*el.cos_sin(args[0], whole_angles))
    if name in _ELEMENTARY:
        return _ELEMENTARY[name](*args)
    if name in _NOT_SMOOTH:
        raise InputError(f"{x} is not smooth: replace it by its value in the region of interest")
    raise InputError(
        f"{x} is not a coefficient: these are built from rational and elementary functions, so write "
        "an arbitrary function, made with function(...), in its place"
    )
