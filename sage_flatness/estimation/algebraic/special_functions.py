"""The differential equations of the special functions, and the relations that raise their index."""

from collections.abc import Callable
from typing import NamedTuple

from sage.structure.element import Expression

from ...core.expressions import OF_RECIPROCALS


class Family(NamedTuple):
    """Both entries take the arguments of the function, the index first and x last."""

    equation: Callable[..., tuple[object, object, object]]  # (a, b, c) with a f'' + b f' + c f = 0
    raising: Callable[..., tuple[object, object]] | None  # (a, b) such that a f + b f' has the next index


def _jacobi_raising(
    n: Expression, a: Expression, b: Expression, x: Expression
) -> tuple[Expression, Expression]:
    m = 2 * n + a + b + 2
    return (m * x + a - b) / (2 * n + 2), m * (x**2 - 1) / ((2 * n + 2) * (n + a + b + 1))


_BESSEL = Family(lambda n, x: (x**2, x, x**2 - n**2), lambda n, x: (n / x, -1))
_AIRY = Family(lambda x: (1, 0, -x), None)
_LEGENDRE = Family(lambda n, x: (1 - x**2, -2 * x, n * (n + 1)), lambda n, x: (x, (x**2 - 1) / (n + 1)))

FAMILIES = {
    "bessel_J": _BESSEL,
    "bessel_Y": _BESSEL,
    "bessel_I": Family(lambda n, x: (x**2, x, -(x**2) - n**2), lambda n, x: (-n / x, 1)),
    "bessel_K": Family(lambda n, x: (x**2, x, -(x**2) - n**2), lambda n, x: (n / x, -1)),
    "airy_ai": _AIRY,
    "airy_bi": _AIRY,
    "hermite": Family(lambda n, x: (1, -2 * x, 2 * n), lambda n, x: (2 * x, -1)),
    "legendre_P": _LEGENDRE,
    "legendre_Q": _LEGENDRE,
    "chebyshev_T": Family(lambda n, x: (1 - x**2, -x, n**2), lambda n, x: (x, (x**2 - 1) / n)),
    "chebyshev_U": Family(
        lambda n, x: (1 - x**2, -3 * x, n * (n + 2)),
        lambda n, x: ((n + 2) * x / (n + 1), (x**2 - 1) / (n + 1)),
    ),
    "laguerre": Family(lambda n, x: (x, 1 - x, n), lambda n, x: (1 - x / (n + 1), x / (n + 1))),
    "gen_laguerre": Family(
        lambda n, a, x: (x, a + 1 - x, n), lambda n, a, x: (1 + (a - x) / (n + 1), x / (n + 1))
    ),
    "gegenbauer": Family(
        lambda n, a, x: (1 - x**2, -(2 * a + 1) * x, n * (n + 2 * a)),
        lambda n, a, x: ((n + 2 * a) * x / (n + 1), (x**2 - 1) / (n + 1)),
    ),
    "jacobi_P": Family(
        lambda n, a, b, x: (1 - x**2, b - a - (a + b + 2) * x, n * (n + a + b + 1)), _jacobi_raising
    ),
}

#: Functions whose derivative is simpler than they are.
PRIMITIVES = frozenset(
    ["log", "erf", "erfc", "arctan", "arcsin", "arccos", "arcsinh", "arccosh", "arctanh", *OF_RECIPROCALS]
)
