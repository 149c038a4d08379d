r"""
Deriving the estimators

In the frequency domain a model reads `R \hat{z} + \sum W_u(s) u = 0`, where the `u` are the initial
conditions and the sizes of the perturbation, and the `W_u` are polynomials. Differentiating isolates
each `u`, and differentiating further leaves equations for the coefficients alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sage.matrix.constructor import matrix
from sage.rings.integer_ring import ZZ
from sage.symbolic.ring import SR

from .annihilators import polynomial_annihilator
from .equation import Equation
from .laplace import LaplaceImage
from .polynomials import powers_of
from .weyl import coefficients_of, time_of


@dataclass(frozen=True)
class Isolated:
    """A combination of unknowns that equals an operator applied to the transform of the measurement."""

    key: Any
    lead: Any  # the first unknown in the combination, whose weight is 1
    operator: Any


def isolate(columns: Sequence[Any], unknowns: Sequence[Any], operator: Any) -> list[Isolated]:
    """Solve `operator(z) + sum(column*unknown) = 0` for all that it determines."""
    ring, s = operator.parent(), time_of(operator)
    field = ring.coefficient_field()
    lists = [powers_of(column, s) for column in columns]
    degrees = range(max(map(len, lists)) - 1, -1, -1)
    table = matrix(
        field, len(degrees), len(lists), [(cs[d] if d < len(cs) else 0) for d in degrees for cs in lists]
    )
    reduced = table.rref()
    pivots, orders = reduced.pivots(), [degrees[i] for i in table.transpose().pivots()]
    if not pivots:
        return []
    inverse = matrix(field, [[columns[j].derivative(d) for j in pivots] for d in orders]).inverse()
    sides = [-(ring.gen() ** d) * operator for d in orders]
    return [
        Isolated(
            SR.sum(weight.expression() * unknown for weight, unknown in zip(reduced[r], unknowns)),
            unknowns[j],
            sum((ring(entry) * side for entry, side in zip(inverse[r], sides)), ring.zero()),
        )
        for r, j in enumerate(pivots)
    ]


def _cleared(image: LaplaceImage, operator: Any) -> Any:
    return image._ring(image.variable() ** image._pole_order) * image._transform(operator)


def initial_conditions(image: LaplaceImage) -> list[Isolated]:
    """Return the initial conditions and the sizes: Theorems 2.3 and 3.8, and the cases that they leave."""
    columns, unknowns = image._columns(), [*image._initial, *image._sizes.values()]
    ring, operator = image._ring, _cleared(image, image._operator)
    found = isolate(columns, unknowns, operator)
    if len(image._sizes) == 1 and len(found) == len(unknowns):
        G1 = polynomial_annihilator(ring, columns[-1])[0]
        images = [coefficients_of(G1 * ring(column))[0] for column in columns[:-1]]
        found[:-1] = isolate(images, unknowns[:-1], G1 * operator)
    return found


def coefficient_equations(image: LaplaceImage, equation: Equation) -> list[list[Any]]:
    """Return rows E with `E[0](z) + sum(coefficient*E[k + 1](z)) = 0`: Theorems 2.5 and 3.10."""
    D = image._ring.gen()
    rows = [[D ** (image._pole_order + equation.order) * _cleared(image, part) for part in equation.parts]]
    for _ in equation.coefficients[1:]:
        rows.append([D * entry for entry in rows[-1]])
    return rows[: len(equation.coefficients)]


class Kernel:
    """The inverse transform of `operator(z)/s^(depth + 1)`: an integral of z against a polynomial."""

    def __init__(self, operator: Any, depth: int | None = None) -> None:
        lists = [powers_of(c, time_of(operator)) for c in coefficients_of(operator)]
        self.depth = max(map(len, lists), default=1) - 1 if depth is None else depth
        #: (a, b, c) for each term c (t - tau)^a/a! tau^b.
        self.terms = [
            (self.depth - k, b, (-1) ** b * c)
            for b, cs in enumerate(lists)
            for k, c in enumerate(cs)
            if not c.is_trivial_zero()
        ]

    def polynomial(self, t: Any, tau: Any) -> Any:
        """Return the kernel itself."""
        return SR.sum(c * (t - tau) ** a / ZZ(a).factorial() * tau**b for a, b, c in self.terms)

    def unit_response(self, t: Any) -> Any:
        """Return the inverse transform of 1/s^(depth + 1), by which the integral is divided."""
        return t**self.depth / ZZ(self.depth).factorial()

    def response(self, order: int) -> dict[int, Any]:
        """Return the weight of each z^(e)(0) in this derivative of the integral at 0."""
        weights: dict[int, Any] = {}
        for a, b, c in self.terms:
            if (e := order - a - b - 1) >= 0:
                weights[e] = weights.get(e, 0) + c * ZZ(e + b).factorial() / ZZ(e).factorial()
        return weights
