r"""
Deriving the estimators

In the frequency domain a model reads `R \hat{z} + \sum W_u(s) u = 0`, where the `u` are the initial
conditions and the sizes of the perturbation, and the `W_u` are polynomials. Differentiating isolates
each `u`, and differentiating further leaves equations for the coefficients alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

from sage.rings.integer_ring import ZZ
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...coefficients import Coefficient
from ...operators.element import Operator
from .annihilators import polynomial_annihilator
from .equation import Equation
from .laplace import LaplaceImage
from .polynomials import echelon, inverse, powers_of
from .weyl import coefficients_of, time_of


class Isolated(NamedTuple):
    """A combination of unknowns that equals an operator applied to the transform of the measurement."""

    key: Expression
    lead: Expression  # the first unknown in the combination, whose weight is 1
    operator: Operator


def isolate(
    columns: Sequence[Coefficient], unknowns: Sequence[Expression], operator: Operator
) -> list[Isolated]:
    """Solve `operator(z) + sum(column*unknown) = 0` for all that it determines."""
    ring, s = operator.parent(), time_of(operator)
    field = ring.coefficient_field()
    lists = [powers_of(column, s) for column in columns]
    degrees = range(max(map(len, lists)) - 1, -1, -1)
    table = [[field(cs[d] if d < len(cs) else 0) for d in degrees] for cs in lists]
    pivots, rows = echelon(table, field.one())
    orders = [degrees[i] for i in echelon(zip(*table), field.one())[0]]
    inverted = inverse([[columns[j].derivative(d) for d in orders] for j in pivots], field.one())
    sides = [-(ring.gen() ** d) * operator for d in orders]
    return [
        Isolated(
            SR.sum(weight.expression() * unknown for weight, unknown in zip(row, unknowns)),
            unknowns[j],
            sum((ring(entry) * side for entry, side in zip(weights, sides)), ring.zero()),
        )
        for j, row, weights in zip(pivots, rows, inverted)
    ]


def _cleared(image: LaplaceImage, operator: Operator) -> Operator:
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


def coefficient_equations(image: LaplaceImage, equation: Equation) -> list[list[Operator]]:
    """Return rows E with `E[0](z) + sum(coefficient*E[k + 1](z)) = 0`: Theorems 2.5 and 3.10."""
    D = image._ring.gen()
    rows = [[D ** (image._pole_order + equation.order) * _cleared(image, part) for part in equation.parts]]
    for _ in equation.coefficients[1:]:
        rows.append([D * entry for entry in rows[-1]])
    return rows[: len(equation.coefficients)]


class Kernel:
    """The inverse transform of `operator(z)/s^(depth + 1)`: an integral of z against a polynomial."""

    def __init__(self, operator: Operator, depth: int | None = None) -> None:
        lists = [powers_of(c, time_of(operator)) for c in coefficients_of(operator)]
        self.depth = max(map(len, lists), default=1) - 1 if depth is None else depth
        #: (a, b, c) for each term c (t - tau)^a/a! tau^b.
        self.terms = [
            (self.depth - k, b, (-1) ** b * c)
            for b, cs in enumerate(lists)
            for k, c in enumerate(cs)
            if not c.is_trivial_zero()
        ]

    def polynomial(self, t: Expression, tau: Expression) -> Expression:
        """Return the kernel itself."""
        return SR.sum(c * (t - tau) ** a / ZZ(a).factorial() * tau**b for a, b, c in self.terms)

    def unit_response(self, t: Expression) -> Expression:
        """Return the inverse transform of 1/s^(depth + 1), by which the integral is divided."""
        return t**self.depth / ZZ(self.depth).factorial()

    def response(self, order: int) -> dict[int, Expression]:
        """Return the weight of each z^(e)(0) in this derivative of the integral at 0."""
        weights: dict[int, Expression] = {}
        for a, b, c in self.terms:
            if (e := order - a - b - 1) >= 0:
                weights[e] = weights.get(e, 0) + c * ZZ(e + b).factorial() / ZZ(e).factorial()
        return weights
