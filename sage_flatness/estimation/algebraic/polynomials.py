"""Small services on symbolic expressions, and their passage to Sage's polynomial rings."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

from sage.arith.misc import gcd
from sage.rings.integer_ring import ZZ
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ
from sage.symbolic.ring import SR

from ...core.expressions import head, identity, is_rational_operation, subexpressions
from ...core.names import fresh_name


def symbols_of(expressions: Iterable[Any], t: Any) -> tuple[Any, ...]:
    """Return the symbols other than `t`, in the order of their names, with b2 before b10."""
    found = {str(v): v for e in expressions for v in e.variables() if not v.is_trivially_equal(t)}
    names = sorted(found, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(9), name))
    return tuple(found[name] for name in names)


def mentions(expression: Any, symbols: Iterable[Any]) -> bool:
    """Return whether any of the symbols occurs in the expression."""
    return any(expression.has(symbol) for symbol in symbols)


def fresh_symbol(name: str, taken: Iterable[Any]) -> Any:
    """Return a symbol with a name from `fresh_name`."""
    return SR.var(fresh_name(name, taken))


def powers_of(polynomial: Any, t: Any) -> list[Any]:
    """Return the expressions that multiply 1, t, t^2, ... in an element of the coefficient field."""
    if not polynomial:
        return []
    below = polynomial.denominator().expression()
    return [SR(c) / below for c in polynomial.numerator().expression().expand().list(t)]


def common_denominator(values: Sequence[Any]) -> Any:
    """Return the least common denominator of some elements of the coefficient field."""
    return reduce(lambda below, x: below * (below * x).denominator(), values, values[0].parent().one())


def series_derivatives(signal: Any, t: Any, order: int) -> list[Any] | None:
    """Return the derivatives at 0 up to this order, where a singularity is removable; else None."""
    try:
        series = signal.series(t, order + 3).truncate().expand()
    except (ArithmeticError, ValueError, RuntimeError):
        return None
    # Sage leaves 0^b, and a Bessel function of symbolic order at 0, as they are.
    if not series.is_polynomial(t) or any(part.is_trivial_zero() for part in subexpressions(series)):
        return [series] * (order + 1) if series.is_trivial_zero() else None
    return [series.coefficient(t, e) * ZZ(e).factorial() for e in range(order + 1)]


def content(*polynomials: Any) -> Any:
    """Return the rational factor common to some polynomials, with the sign of the last one's leading term."""
    return QQ(gcd([c for p in polynomials for c in p.coefficients()])) * polynomials[-1].lc().sign()


def _rational(expression: Any) -> Any:
    if expression.is_numeric() and expression.pyobject() in QQ:
        return QQ(expression.pyobject())
    return None


class Polynomials:
    """
    A polynomial ring over QQ with a generator for each symbol and function value in some expressions.

    It serves Groebner bases, factoring and the collecting of terms. It knows no relation between its
    generators, so whatever must be nonzero is confirmed in the coefficient field.
    """

    def __init__(self, expressions: Iterable[Any], first: Iterable[Any] = (), order: str = "degrevlex"):
        found = {identity(atom): atom for x in expressions for atom in self.atoms_of(SR(x))}
        found = {identity(atom): atom for atom in first} | {key: found[key] for key in sorted(found)}
        self.atoms = list(found.values())
        count = max(len(self.atoms), 1)
        self.ring = PolynomialRing(QQ, count, [f"g{i}" for i in range(count)], order=order)
        self.field = self.ring.fraction_field()
        self._generators = dict(zip(found, self.field.gens()))

    @classmethod
    def atoms_of(cls, expression: Any) -> Iterator[Any]:
        """Yield the parts of which the expression is a rational function."""
        if is_rational_operation(expression):
            for operand in expression.operands():
                yield from cls.atoms_of(operand)
        elif _rational(expression) is None:
            yield expression

    def __call__(self, expression: Any) -> Any:
        """Return the expression as a fraction of polynomials."""
        expression = SR(expression)
        if not is_rational_operation(expression):
            value = _rational(expression)
            return self._generators[identity(expression)] if value is None else self.field(value)
        kind, operands = head(expression), expression.operands()
        if kind == "^":
            return self(operands[0]) ** ZZ(operands[1])
        return (self.field.sum if kind == "+" else self.field.prod)(list(map(self, operands)))

    def expression(self, fraction: Any) -> Any:
        """Return a polynomial or a fraction as an expression."""
        fraction = self.field(fraction)
        top, bottom = (
            SR.sum(SR(c) * self.monomial(e) for e, c in part.dict().items())
            for part in (fraction.numerator(), fraction.denominator())
        )
        return top / bottom

    def factored(self, fraction: Any) -> Any:
        """Return a fraction as a product of irreducible expressions."""
        if not fraction:
            return SR.zero()
        factors = self.field(fraction).factor()
        return SR(QQ(factors.unit())) * SR.prod([self.expression(p) ** e for p, e in factors])

    def monomial(self, exponents: Iterable[int]) -> Any:
        """Return the product of the atoms to these powers."""
        return SR.prod([atom**e for atom, e in zip(self.atoms, exponents) if e])

    def collect(self, polynomial: Any, by: Callable[[Any], bool]) -> dict[tuple[int, ...], Any]:
        """Return the coefficient of each monomial in the atoms that `by` accepts."""
        chosen = [by(atom) for atom in self.atoms] or [False]
        parts: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
        for exponents, coefficient in self.ring(polynomial).dict().items():
            key = tuple(e if keep else 0 for e, keep in zip(exponents, chosen))
            parts.setdefault(key, {})[tuple(e - k for e, k in zip(exponents, key))] = coefficient
        return {key: self.ring(terms) for key, terms in parts.items()}
