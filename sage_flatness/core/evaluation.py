"""Evaluating symbolic expressions on NumPy arrays."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy
from sage.symbolic.ring import SR
from scipy import special

from ..errors import InputError
from .expressions import head, identity


def _hermite(n: Any, x: Any) -> Any:
    even = special.hyp1f1(-n / 2, 0.5, x * x) * special.rgamma((1 - n) / 2)
    odd = 2 * x * special.hyp1f1((1 - n) / 2, 1.5, x * x) * special.rgamma(-n / 2)
    return 2.0**n * numpy.sqrt(numpy.pi) * (even - odd)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": lambda *factors: reduce(operator.mul, factors),
    "^": numpy.power,
    **{name: getattr(numpy, name) for name in ("exp", "log", "abs", "arctan2")},
    **{
        prefix + name + suffix: getattr(numpy, prefix + name + suffix)
        for prefix in ("", "arc")
        for name in ("sin", "cos", "tan")
        for suffix in ("", "h")
    },
    "sec": lambda x: 1 / numpy.cos(x),
    "csc": lambda x: 1 / numpy.sin(x),
    "cot": lambda x: 1 / numpy.tan(x),
    "sech": lambda x: 1 / numpy.cosh(x),
    "erf": special.erf,
    "erfc": special.erfc,
    "gamma": special.gamma,
    "psi": special.psi,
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


class Compiled:
    """Expressions as one function of arrays, which computes each shared part once."""

    def __init__(self, expressions: Sequence[Any], arguments: Sequence[Any]) -> None:
        self._slots = {identity(argument): i for i, argument in enumerate(arguments)}
        self._steps: list[tuple[Callable[..., Any], list[int]]] = []
        self._first = len(arguments)
        self._results = [self._slot(SR(expression)) for expression in expressions]

    def _slot(self, expression: Any) -> int:
        key = identity(expression)
        if key not in self._slots:
            if not expression.variables():
                try:
                    value = numpy.float64(float(expression))
                except TypeError:
                    raise InputError(f"samples need a real model, but it contains {expression}") from None
                self._steps.append((lambda: value, []))
            elif head(expression) in _FUNCTIONS:
                operands = [self._slot(operand) for operand in expression.operands()]
                self._steps.append((_FUNCTIONS[head(expression)], operands))
            else:
                raise InputError(f"{expression} cannot be evaluated on samples")
            self._slots[key] = self._first + len(self._steps) - 1
        return self._slots[key]

    def __call__(self, *arguments: Any) -> numpy.ndarray:
        """Return the values, stacked along a new first axis. Where there is none, it is NaN."""
        values = list(arguments)
        result = numpy.empty((len(self._results), *numpy.broadcast_shapes(*map(numpy.shape, arguments))))
        with numpy.errstate(all="ignore"):
            for function, operands in self._steps:
                values.append(function(*(values[i] for i in operands)))
        for row, slot in enumerate(self._results):
            result[row] = values[slot]
        return result
