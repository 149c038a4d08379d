"""Writing linear equations in integrals, and their solution, as short formulas."""

from collections.abc import Sequence
from itertools import permutations

from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...core.expressions import identity
from ...errors import InputError
from ..symbols import fresh_symbol
from .polynomials import Polynomials, content

LARGEST_DETERMINANT = 6


class Names:
    """Short names for the long parts of some formulas."""

    def __init__(self, letter: str, taken: Sequence[Expression]) -> None:
        self._letter, self._taken = letter, taken
        self._known: dict[str, tuple[Expression, Expression]] = {}

    def __call__(self, meaning: Expression) -> Expression:
        if meaning.is_trivial_zero():
            return meaning
        symbol = fresh_symbol(f"{self._letter}{len(self._known)}", self._taken)
        return self._known.setdefault(identity(meaning), (symbol, meaning))[0]

    def meanings(self) -> dict[Expression, Expression]:
        return dict(self._known.values())


def _determinant(rows: list[list[Expression]]) -> Expression:
    total = SR.zero()
    for order in permutations(range(len(rows))):
        swaps = sum(a > b for i, a in enumerate(order) for b in order[i:])
        total += (-1) ** swaps * SR.prod([row[j] for row, j in zip(rows, order)])
    return total


def cramer(coefficients: Sequence[Expression], rows: list[list[Expression]]) -> dict[Expression, Expression]:
    """Solve `row[0] + sum(coefficients[k]*row[k + 1]) = 0` by determinants."""
    if len(rows) > LARGEST_DETERMINANT:
        raise InputError(
            f"the determinants for {len(rows)} coefficients are too long to write out: "
            "equations() gives the linear system that they solve"
        )
    below = _determinant([row[1:] for row in rows])
    return {
        coefficient: -_determinant([[*row[1 : k + 1], row[0], *row[k + 2 :]] for row in rows]) / below
        for k, coefficient in enumerate(coefficients)
    }


def named_integral(
    algebra: Polynomials,
    kernel: MPolynomial,
    signal: Expression,
    tau: Expression,
    t: Expression,
    names: Names,
) -> Expression:
    """Return the integral of a signal against a polynomial kernel from 0 to t, as a number times a name."""
    from sage.symbolic.integration.integral import definite_integral

    unit = content(kernel)
    integrand = algebra.factored(kernel / unit)
    if str(integrand).startswith("-"):
        unit, integrand = -unit, -integrand
    return unit * names(definite_integral(integrand * signal, tau, 0, t, hold=True))
