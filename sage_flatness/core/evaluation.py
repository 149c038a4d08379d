"""Evaluating symbolic expressions on NumPy arrays."""

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from sage.structure.element import Expression
from sage.symbolic.ring import SR
from scipy import special

from ..errors import InputError
from .arrays import Floats
from .expressions import OF_RECIPROCALS, STEPS, arbitrary_call, fold, head, identity


def _hermite(n: Floats, x: Floats) -> Floats:
    even = special.hyp1f1(-n / 2, 0.5, x * x) * special.rgamma((1 - n) / 2)
    odd = 2 * x * special.hyp1f1((1 - n) / 2, 1.5, x * x) * special.rgamma(-n / 2)
    return 2.0**n * np.sqrt(np.pi) * (even - odd)


def _of_reciprocal(function: np.ufunc) -> Callable[[Floats], ArrayLike]:
    return lambda x: function(np.divide(1, x))


def _gated(*factors: Floats) -> Floats:
    """Return a product that is zero before its step, even where the other factors have no value."""
    is_off = reduce(operator.or_, (factor == 0 for factor in factors))
    return np.where(is_off, 0.0, reduce(operator.mul, factors))


_FUNCTIONS: dict[str, Callable[..., ArrayLike]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": lambda *factors: reduce(operator.mul, factors),
    "^": np.power,
    **{name: getattr(np, name) for name in ("exp", "abs", "arctan2")},
    # NumPy and SciPy would write their result into a second argument.
    "log": lambda x, *base: np.log(x) / np.log(*base) if base else np.log(x),
    **{
        prefix + name + suffix: getattr(np, prefix + name + suffix)
        for prefix in ("", "arc")
        for name in ("sin", "cos", "tan")
        for suffix in ("", "h")
    },
    "sec": lambda x: 1 / np.cos(x),
    "csc": lambda x: 1 / np.sin(x),
    "cot": lambda x: 1 / np.tan(x),
    "sech": lambda x: 1 / np.cosh(x),
    "csch": lambda x: 1 / np.sinh(x),
    "coth": lambda x: 1 / np.tanh(x),
    **{name: _of_reciprocal(getattr(np, other)) for name, other in OF_RECIPROCALS.items()},
    "max": lambda *values: reduce(np.maximum, values),
    "min": lambda *values: reduce(np.minimum, values),
    "sgn": np.sign,
    "heaviside": lambda x: np.heaviside(x, 1.0),
    "unit_step": lambda x: np.heaviside(x, 1.0),
    "erf": special.erf,
    "erfc": special.erfc,
    "gamma": special.gamma,
    "psi": lambda *args: special.polygamma(*args) if len(args) > 1 else special.psi(*args),
    "bessel_J": special.jv,
    "bessel_Y": special.yv,
    "bessel_I": special.iv,
    "bessel_K": special.kv,
    "airy_ai": lambda x: special.airy(x)[0],
    "airy_ai_prime": lambda x: special.airy(x)[1],
    "airy_bi": lambda x: special.airy(x)[2],
    "airy_bi_prime": lambda x: special.airy(x)[3],
    "hermite": _hermite,
    "legendre_P": special.eval_legendre,
    "chebyshev_T": special.eval_chebyt,
    "chebyshev_U": special.eval_chebyu,
    "laguerre": special.eval_laguerre,
    "gen_laguerre": special.eval_genlaguerre,
    "gegenbauer": special.eval_gegenbauer,
    "jacobi_P": special.eval_jacobi,
}


def _on_cuts(function: np.ufunc) -> Callable[[np.ndarray], ArrayLike]:
    """Return a function that takes the cut right of 1 from below, as Sage does."""
    return lambda x: function(np.where((x.real > 1) & (x.imag == 0), x.conj(), x))


_COMPLEX: dict[object, Callable[..., ArrayLike]] = {
    **{function: _on_cuts(function) for function in (np.arcsin, np.arccos, np.arctanh)},
    **{_FUNCTIONS[name]: lambda x: np.heaviside(x.real, 1.0) for name in STEPS},
    np.arctan2: lambda y, x: -1j * np.log((x + 1j * y) / np.sqrt(x * x + y * y)),
    np.power: lambda x, y: np.sqrt(x) ** (2 * y),  # a square root stays exactly on its axis
}


class Compiled:
    """Expressions in some symbols as one function of arrays, which computes each shared part once.

    With ``through_complex``, a real result counts even if a part of it is not real, as in cos(sqrt(-4)).
    """

    def __init__(
        self,
        expressions: Sequence[Expression],
        arguments: Sequence[Expression],
        through_complex: bool = False,
    ) -> None:
        slots: dict[object, int] = {identity(argument): i for i, argument in enumerate(arguments)}
        self._steps: list[tuple[Callable[..., ArrayLike], list[int]]] = []
        self._through_complex = through_complex

        def slot(x: Expression, operands: list[int]) -> int:
            key = (head(x), *operands) if operands else identity(x)
            if key not in slots:
                self._steps.append((_operation(x) if operands else _constant(x), operands))
                slots[key] = len(arguments) + len(self._steps) - 1
            return slots[key]

        def opens(x: Expression) -> bool:
            return head(x) in _FUNCTIONS and bool(x.variables()) and not arbitrary_call(x)

        self._results = [fold(SR(expression), slot, opens) for expression in expressions]

    def _run(self, arguments: Sequence[ArrayLike], kind: type) -> np.ndarray:
        values = list(arguments)
        result: np.ndarray = np.empty(
            (len(self._results), *np.broadcast_shapes(*map(np.shape, values))), kind
        )
        for function, operands in self._steps:
            given = [values[i] for i in operands]
            if kind is complex:  # the sum makes each zero positive, which picks the side of a cut
                function, given = _COMPLEX.get(function, function), [np.add(x, 0j) for x in given]
            values.append(function(*given))
        for row, slot in enumerate(self._results):
            result[row] = values[slot]
        return result

    def __call__(self, *arguments: ArrayLike) -> Floats:
        """Return the values, stacked along a new first axis. Where there is none, it is NaN."""
        with np.errstate(all="ignore"):
            result = self._run(arguments, float)
            if self._through_complex and (gaps := np.isnan(result).any(axis=0)).any():
                with suppress(TypeError):  # some special functions take no complex index
                    found = self._run([np.broadcast_to(x, gaps.shape)[gaps] for x in arguments], complex)
                    is_real = abs(found.imag) <= 1e-9 * abs(found.real)
                    result[:, gaps] = np.where(is_real, found.real, np.nan)
        return result


def _is_gate(x: Expression) -> bool:
    """Return whether an expression is made of steps and numbers alone, as ``1 - unit_step(L - t)`` is."""
    parts = [part for part in x.operands() if not part.is_numeric()]
    return head(x) in STEPS or (head(x) in ("+", "*") and all(map(_is_gate, parts)))


def _operation(x: Expression) -> Callable[..., ArrayLike]:
    is_gated = head(x) == "*" and any(map(_is_gate, x.operands()))
    return _gated if is_gated else _FUNCTIONS[head(x)]


def _constant(x: Expression) -> Callable[[], ArrayLike]:
    if x.variables():
        raise InputError(f"{x} cannot be evaluated on samples")
    try:
        value = np.float64(float(x))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"samples need a real model, but it contains {x}") from None
    return lambda: value
