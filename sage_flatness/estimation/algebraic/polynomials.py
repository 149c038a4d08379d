"""Expressions and coefficients as polynomials, and the linear relations among those."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import TypeVar

from sage.arith.misc import gcd
from sage.rings.fraction_field_element import FractionFieldElement
from sage.rings.integer_ring import ZZ
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Expression, RingElement
from sage.symbolic.ring import SR

from ...coefficients import Coefficient
from ...core.elimination import Operators, Span
from ...core.expressions import fold, head, identity, is_rational_operation, subexpressions

T = TypeVar("T", bound=RingElement)


def echelon(columns: Iterable[Sequence[T]], one: T) -> tuple[list[int], list[list[T]]]:
    """Return the independent columns, and for each of those its weight in every column."""
    span, zero = Span(Operators(one, lambda x: 0)), one - one
    relations = [span.relation(column, j) for j, column in enumerate(columns)]
    pivots = [j for j, relation in enumerate(relations) if relation is None]
    return pivots, [
        [-r.get(p, zero) if r else one if j == p else zero for j, r in enumerate(relations)] for p in pivots
    ]


def inverse(columns: Sequence[Sequence[T]], one: T) -> list[list[T]]:
    """Return the rows of the inverse of a regular matrix."""
    units = [[one if i == j else one - one for i in range(len(columns))] for j in range(len(columns))]
    return [row[len(columns) :] for row in echelon([*columns, *units], one)[1]]


def powers_of(polynomial: Coefficient, t: Expression) -> list[Expression]:
    """Return the expressions that multiply 1, t, t^2, ... in an element of the coefficient field."""
    if not polynomial:
        return []
    below = polynomial.denominator().expression()
    return [SR(c) / below for c in polynomial.numerator().expression().expand().list(t)]


def common_denominator(values: Sequence[Coefficient]) -> Coefficient:
    """Return the least common denominator of some elements of the coefficient field."""
    return reduce(lambda below, x: below * (below * x).denominator(), values, values[0].parent().one())


def series_derivatives(signal: Expression, t: Expression, order: int) -> list[Expression] | None:
    """Return the derivatives at 0 up to this order, where a singularity is removable; else None."""
    try:
        series = signal.series(t, order + 3).truncate().expand()
    except (ArithmeticError, ValueError, RuntimeError):
        return None
    # Sage leaves 0^b, and a Bessel function of symbolic order at 0, as they are.
    if not series.is_polynomial(t) or any(part.is_trivial_zero() for part in subexpressions(series)):
        return [series] * (order + 1) if series.is_trivial_zero() else None
    return [series.coefficient(t, e) * ZZ(e).factorial() for e in range(order + 1)]


def content(*polynomials: MPolynomial) -> Rational:
    """Return the rational factor common to some polynomials, with the sign of the last one's leading term."""
    return QQ(gcd([c for p in polynomials for c in p.coefficients()])) * polynomials[-1].lc().sign()


def factors(polynomial: MPolynomial) -> list[tuple[MPolynomial, int]]:
    """Return the irreducible factors that are not constant. Sage would hand a constant to PARI."""
    return [] if polynomial.is_constant() else list(polynomial.factor())


def _rational(expression: Expression) -> Rational | None:
    if expression.is_numeric() and expression.pyobject() in QQ:
        return QQ(expression.pyobject())
    return None


class Polynomials:
    """
    A polynomial ring over QQ with a generator for each symbol and function value in some expressions.

    It serves Groebner bases, factoring and the collecting of terms. It knows no relation between its
    generators, so whatever must be nonzero is confirmed in the coefficient field.
    """

    def __init__(
        self, expressions: Iterable[Expression], first: Iterable[Expression] = (), order: str = "degrevlex"
    ):
        found = {identity(atom): atom for x in expressions for atom in self.atoms_of(SR(x))}
        found = {identity(atom): atom for atom in first} | {key: found[key] for key in sorted(found)}
        self.atoms = list(found.values())
        count = max(len(self.atoms), 1)
        self.ring = PolynomialRing(QQ, count, [f"g{i}" for i in range(count)], order=order)
        self.field = self.ring.fraction_field()
        self._generators = dict(zip(found, self.field.gens()))

    @staticmethod
    def atoms_of(expression: Expression) -> list[Expression]:
        """Return the parts of which the expression is a rational function."""

        def atoms(x: Expression, inner: list[list[Expression]]) -> list[Expression]:
            return [atom for found in inner for atom in found] if inner else [x] * (_rational(x) is None)

        return fold(expression, atoms, is_rational_operation)

    def __call__(self, expression: Expression) -> FractionFieldElement:
        """Return the expression as a fraction of polynomials."""

        def fraction(x: Expression, parts: list[FractionFieldElement]) -> FractionFieldElement:
            if not parts:
                return self._generators[identity(x)] if (value := _rational(x)) is None else self.field(value)
            if (kind := head(x)) == "^":
                return parts[0] ** ZZ(x.operands()[1])
            return (self.field.sum if kind == "+" else self.field.prod)(parts)

        return fold(SR(expression), fraction, is_rational_operation)

    def expression(self, fraction: RingElement) -> Expression:
        """Return a polynomial or a fraction as an expression."""
        fraction = self.field(fraction)
        top, bottom = (
            SR.sum(SR(c) * self.monomial(e) for e, c in part.dict().items())
            for part in (fraction.numerator(), fraction.denominator())
        )
        return top / bottom

    def factored(self, fraction: RingElement) -> Expression:
        """Return a fraction as a product of irreducible expressions."""
        if not fraction:
            return SR.zero()
        unit, powers = self.factorization(fraction)
        return SR(unit) * SR.prod([self.expression(p) ** e for p, e in powers])

    def factorization(self, fraction: RingElement) -> tuple[Rational, list[tuple[MPolynomial, int]]]:
        """Return a fraction as a number, and irreducible polynomials with their powers."""
        top, bottom = self.field(fraction).numerator(), self.field(fraction).denominator()
        powers = [*factors(top), *((p, -e) for p, e in factors(bottom))]
        return top.lc() / bottom.lc() / QQ.prod([p.lc() ** e for p, e in powers]), powers

    def monomial(self, exponents: Iterable[int]) -> Expression:
        """Return the product of the atoms to these powers."""
        return SR.prod([atom**e for atom, e in zip(self.atoms, exponents) if e])

    def collect(
        self, polynomial: RingElement, by: Callable[[Expression], bool]
    ) -> dict[tuple[int, ...], MPolynomial]:
        """Return the coefficient of each monomial in the atoms that `by` accepts."""
        chosen = [by(atom) for atom in self.atoms] or [False]
        parts: dict[tuple[int, ...], dict[tuple[int, ...], Rational]] = {}
        for exponents, coefficient in self.ring(polynomial).dict().items():
            key = tuple(e if keep else 0 for e, keep in zip(exponents, chosen))
            parts.setdefault(key, {})[tuple(e - k for e, k in zip(exponents, key))] = coefficient
        return {key: self.ring(terms) for key, terms in parts.items()}
