"""A model's ODE, split into a known operator and one for each unknown coefficient."""

from collections.abc import Sequence
from functools import reduce

from sage.rings.fraction_field_element import FractionFieldElement
from sage.structure.element import Expression, RingElement
from sage.symbolic.ring import SR

from ...operators.element import Operator
from ..symbols import mentions
from .polynomials import Polynomials, content, echelon, powers_of
from .weyl import coefficients_of, time_of


class Equation:
    """
    The equation `(parts[0] + sum(coefficients[k]*parts[k + 1])) x = 0`.

    The coefficients are expressions in the unknowns with no linear relation among them, so whatever
    is known about the equation, such as a zero or a given frequency, is not estimated again.
    """

    def __init__(self, operator: Operator, unknowns: Sequence[Expression], powers: Sequence[int]) -> None:
        ring, self.t = operator.parent(), time_of(operator)
        self.order = len(coefficients_of(operator)) - 1
        table = {
            (i, j): c
            for i, a in enumerate(coefficients_of(operator))
            for j, c in enumerate(powers_of(a, self.t))
            if a
        }
        leading = [c for (i, _), c in table.items() if i == self.order and not c.is_trivial_zero()]
        unit = next((c for c in leading if not mentions(c, unknowns)), leading[0])
        self.operator = ring(1 / unit) * operator if mentions(unit, unknowns) else operator
        if mentions(unit, unknowns):
            table = {place: ring.coefficient_field()(c / unit).expression() for place, c in table.items()}
        self.coefficients, weights = basis_of(list(table.values()), unknowns)
        monomials = [ring(self.t**j) * ring.gen() ** i for i, j in table]
        self.parts = [sum((ring(w) * m for w, m in zip(row, monomials)), ring.zero()) for row in weights]
        images = [coefficients_of(part * ring(self.t**r))[:1] for part in self.parts for r in powers]
        lists = [powers_of(c, self.t) for image in images for c in image]
        #: The powers of time in what the operator makes of the perturbation.
        self.forced_powers = sorted({j for cs in lists for j, c in enumerate(cs) if not c.is_trivial_zero()})

    def with_coefficients(self, values: Sequence[RingElement]) -> Operator:
        """Return the operator for other values of the coefficients."""
        ring = self.operator.parent()
        return sum((ring(value) * part for value, part in zip(values, self.parts[1:])), self.parts[0])


def basis_of(
    entries: list[Expression], unknowns: Sequence[Expression]
) -> tuple[list[Expression], list[list[Expression]]]:
    """Return a basis of the entries over the known numbers, after 1, and every entry's coordinates."""
    algebra = Polynomials(entries)
    fractions = [algebra(entry) for entry in entries]
    candidates = [algebra.field.one(), *sorted(map(_unit_free, filter(None, fractions)), key=_size)]
    below = reduce(lambda a, b: a.lcm(b), (f.denominator() for f in fractions))
    columns = [
        algebra.collect(f * below, lambda atom: mentions(atom, unknowns)) for f in candidates + fractions
    ]
    monomials = sorted({key for column in columns for key in column})
    pivots, rows = echelon(
        ([algebra.field(column.get(key, 0)) for key in monomials] for column in columns), candidates[0]
    )
    coordinates = [[algebra.expression(x) for x in row[len(candidates) :]] for row in rows]
    return [SR(algebra.expression(candidates[j])) for j in pivots[1:]], coordinates


def _unit_free(fraction: FractionFieldElement) -> FractionFieldElement:
    top, bottom = (p / content(p) for p in (fraction.numerator(), fraction.denominator()))
    return fraction.parent()(top, bottom)


def _size(fraction: FractionFieldElement) -> tuple[int, int]:
    top, bottom = fraction.numerator(), fraction.denominator()
    return top.degree() + bottom.degree(), top.number_of_terms() + bottom.number_of_terms()
