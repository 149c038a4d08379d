"""Take scalars of any kind apart, and rebuild them in another ring."""

import math
import numbers
import operator
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Any

from sage.rings.fraction_field_element import FractionFieldElement
from sage.rings.integer_ring import ZZ
from sage.rings.number_field.number_field import NumberField, QuadraticField
from sage.rings.number_field.number_field_element import NumberFieldElement
from sage.rings.polynomial.laurent_polynomial import LaurentPolynomial
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.qqbar import AA, AlgebraicNumber_base, QQbar, number_field_elements_from_algebraics
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Element
from sage.symbolic.expression import Expression
from sage.symbolic.operators import add_vararg, mul_vararg
from sage.symbolic.ring import SR

from ..core.names import fresh_name
from ..core.scalars import exact_number, is_floating
from ..errors import InputError, InputTypeError


def exact_scalar(x: Any) -> Any:
    """Return ``x`` as a rational or an algebraic number; a decimal is the number it prints as."""
    if isinstance(x, (NumberFieldElement, AlgebraicNumber_base)):
        return x
    if (number := exact_number(x)) is not None:
        return number
    if not is_floating(x):
        where = f" in {x.parent()}" if isinstance(x, Element) else ""
        raise InputTypeError(f"{x!r}{where} is not a rational, algebraic or decimal number")
    real, imaginary = map(exact_number, (x.real(), x.imag()) if isinstance(x, Element) else (x.real, x.imag))
    return real + imaginary * QuadraticField(-1, "I").gen() if imaginary else real


def rebuild(x: Any, symbol: Callable[[str], Any], leaf: Callable[[Any], Any]) -> Any:
    """
    Redo the sums, products and integer powers in ``x`` on other operands.

    ``symbol`` replaces a variable, given its name. ``leaf`` replaces an exact number, or an expression
    that cannot be taken apart.
    """

    def walk(x: Any) -> Any:
        if isinstance(x, Polynomial):
            total, generator = leaf(QQ.zero()), symbol(x.variable_name())
            for coefficient in reversed(x.list()):
                total = total * generator + walk(coefficient)
            return total
        if isinstance(x, FractionFieldElement):
            return walk(x.numerator()) / walk(x.denominator())
        if isinstance(x, (MPolynomial, LaurentPolynomial)):
            generators = [symbol(name) for name in x.parent().variable_names()]
            total = leaf(QQ.zero())
            for key, coefficient in x.dict().items():
                powers = [key] if isinstance(key, numbers.Integral) else key
                total += math.prod((g**e for g, e in zip(generators, powers) if e), start=walk(coefficient))
            return total
        if not isinstance(x, Expression):
            return leaf(exact_scalar(x))
        if x.is_symbol():
            return symbol(str(x))
        if x.is_numeric():
            return walk(x.pyobject())
        if x.operator() in (add_vararg, mul_vararg):
            return x.operator()(*map(walk, x.operands()))
        if x.operator() is operator.pow:
            base, exponent = x.operands()
            if exponent.is_numeric() and (power := exact_number(exponent.pyobject())) in ZZ:
                return walk(base) ** ZZ(power)
        return leaf(x)

    return walk(x)


class _Absorbing:
    """An operand that swallows all arithmetic, so that ``rebuild`` only visits."""

    def _absorb(self, other: Any) -> "_Absorbing":
        return self

    __add__ = __mul__ = __truediv__ = __pow__ = _absorb


def ingredients(scalars: Collection[Any]) -> tuple[set[str], list[Any]]:
    """Return the names of the variables in ``scalars``, and the leaves that are not rational numbers."""
    names: set[str] = set()
    leaves: dict[Any, Any] = {}
    nothing = _Absorbing()

    def symbol(name: str) -> _Absorbing:
        names.add(name)
        return nothing

    def leaf(x: Any) -> _Absorbing:
        if not isinstance(x, Rational):
            leaves[leaf_key(x)] = x
        return nothing

    for x in scalars:
        rebuild(x, symbol, leaf)
    return names, list(leaves.values())


def leaf_key(x: Any) -> Any:
    """Return a dictionary key for a leaf, without the costly or unsound comparisons of its own ring."""
    if isinstance(x, AlgebraicNumber_base):
        return id(x)
    return (x.parent(), str(x))


def algebraic(x: Any) -> Any:
    """Return a leaf as an element of ``QQbar``."""
    if isinstance(x, NumberFieldElement):
        if x.is_rational():
            return QQbar(QQ(x))
        if x.parent().coerce_embedding() is None:
            raise InputTypeError(f"{x} has no value as a complex number: give {x.parent()} an embedding")
    try:
        return QQbar(x)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"the coefficient {x} is neither an algebraic number nor rational in the parameters; "
            "put a symbol in its place"
        ) from error


def number_field(leaves: list[Any], taken: Collection[str]) -> tuple[Any, list[Any]]:
    """Return a field that holds ``leaves``, and their images. A new generator avoids the names ``taken``."""
    if not leaves:
        return QQ, []
    field = leaves[0].parent()
    shared = all(isinstance(x, NumberFieldElement) and x.parent() is field for x in leaves)
    if shared and field.is_absolute() and field.variable_name() not in taken:
        return field, leaves
    abstract, images, embedding = number_field_elements_from_algebraics(
        [algebraic(x) for x in leaves], minimal=True
    )
    if abstract is QQ:
        return QQ, images
    value, polynomial = QQbar(embedding(abstract.gen())), abstract.polynomial()
    if abstract.degree() == 2:
        square = polynomial.discriminant().squarefree_part()
        name = "I" if square == -1 else f"sqrt{square}".replace("-", "m")
        field = QuadraticField(square, fresh_name(name, taken))
        root = next(root for root, _ in polynomial.roots(field) if QQbar(root) == value)
    else:
        field = NumberField(
            polynomial, fresh_name("alpha", taken), embedding=AA(value) if value in AA else value
        )
        root = field.gen()
    return field, [field(x.polynomial()(root)) for x in images]


@lru_cache(maxsize=32)
def _symbolic_generator(field: Any) -> Expression:
    return SR(algebraic(field.gen()).radical_expression())


def _symbolic_leaf(x: Any) -> Expression:
    if isinstance(x, NumberFieldElement):
        if x.is_rational():
            return SR(QQ(x))
        return SR(x.polynomial()(_symbolic_generator(x.parent()))).expand()
    return SR(x.radical_expression() if isinstance(x, AlgebraicNumber_base) else x)


def symbolic(x: Any) -> Expression:
    """Return a scalar as a symbolic expression, with decimals read exactly."""
    if isinstance(x, Polynomial):
        generator = SR.symbol(x.variable_name())
        return SR(sum(symbolic(c) * generator**e for e, c in x.dict().items()))
    if isinstance(x, FractionFieldElement):
        return symbolic(x.numerator()) / symbolic(x.denominator())
    return rebuild(x, SR.symbol, _symbolic_leaf)
