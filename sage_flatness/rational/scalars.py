"""Take scalars of any kind apart, and rebuild them in another ring."""

import math
import numbers
from collections.abc import Callable, Collection, Hashable, Iterable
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
from sage.structure.element import Element, RingElement
from sage.structure.parent import Parent
from sage.symbolic.expression import Expression
from sage.symbolic.ring import SR

from ..core.expressions import arbitrary_call, fold, head, is_rational_operation, subexpressions
from ..core.names import fresh_name
from ..core.scalars import as_scalar, exact_number, is_floating
from ..core.threads import require_main_thread
from ..errors import InputError, InputTypeError
from .growth import check_power

IRRATIONAL = "Exact work with irrational or complex numbers"
# Sage evaluates these functions without PARI and Maxima.
_ELEMENTARY = {"", "+", "*", "^", "exp", "log", "abs", "erf", "heaviside", "unit_step", "kronecker_delta"}
_ELEMENTARY |= {arc + name + h for arc in ("", "arc") for name in ("sin", "cos", "tan") for h in ("", "h")}


def exact_scalar(x: Any) -> RingElement:
    """Return ``x`` as a rational or an algebraic number; a decimal is the number it prints as."""
    if isinstance(x, (Rational, NumberFieldElement, AlgebraicNumber_base)):
        return x
    if (number := exact_number(x)) is not None:
        return number
    if not is_floating(x):
        where = f" in {x.parent()}" if isinstance(x, Element) else ""
        raise InputTypeError(f"{x!r:.200}{where} is not a rational, algebraic or decimal number")
    real, imaginary = map(exact_number, (x.real(), x.imag()) if isinstance(x, Element) else (x.real, x.imag))
    return real + imaginary * QuadraticField(-1, "I").gen() if imaginary else real


def _power(x: RingElement, exponent: int) -> RingElement:
    if exponent == 1 or isinstance(x, float):
        return x
    check_power(x, exponent)
    try:
        return x**exponent
    except OverflowError:
        raise InputError(f"the exponent {exponent} is above Sage's limit for several symbols") from None


def rebuild(x: object, symbol: Callable[[str], RingElement], leaf: Callable[[Element], Element]) -> Element:
    """
    Redo the sums, products and integer powers in ``x`` on other operands.

    ``symbol`` replaces a variable, given its name. ``leaf`` replaces an exact number, or an expression
    that cannot be taken apart.
    """

    def combine(x: Expression, operands: list[Element]) -> Element:
        if not operands:
            return symbol(str(x)) if x.is_symbol() else walk(x.pyobject()) if x.is_numeric() else leaf(x)
        if head(x) == "^":
            return _power(operands[0], ZZ(x.operands()[1].pyobject()))
        return x.operator()(*operands)

    def walk(x: object) -> Element:
        if isinstance(x, FractionFieldElement):
            return walk(x.numerator()) / walk(x.denominator())
        if isinstance(x, Polynomial) and isinstance(point := symbol(x.variable_name()), FractionFieldElement):
            # Horner's rule saves most of the greatest common divisors.
            check_power(point, degree := x.degree())
            total = leaf(QQ.zero())
            for k, coefficient in sorted(({0: 0} | x.dict()).items(), reverse=True):
                total, degree = total * point ** max(degree - k, 0) + walk(coefficient), k
            return total
        if isinstance(x, (Polynomial, MPolynomial, LaurentPolynomial)):
            generators, total = list(map(symbol, x.parent().variable_names())), leaf(QQ.zero())
            for key, coefficient in x.dict().items():
                powers = zip(generators, [key] if isinstance(key, numbers.Integral) else key)
                total += math.prod((_power(g, int(e)) for g, e in powers if e), start=walk(coefficient))
            return total
        return fold(x, combine, is_rational_operation) if isinstance(x, Expression) else leaf(exact_scalar(x))

    return walk(as_scalar(x))


def check_nesting(x: object) -> None:
    if isinstance(x, Expression):
        fold(x, lambda part, operands: None)


def check_functions(x: Expression) -> None:
    """Stand before each evaluation of an expression, since special functions can need PARI or Maxima."""
    if not all(arbitrary_call(part) or head(part) in _ELEMENTARY for part in subexpressions(x)):
        require_main_thread(f"The value of {x}")


def same(first: Iterable[object], second: Iterable[object]) -> bool:
    """Compare the scalars of two lists of one length. Only Maxima can say more than that they look alike."""
    for x, y in zip(first, second):
        if isinstance(equal := x == y, Expression) and not equal.lhs().is_trivially_equal(equal.rhs()):
            require_main_thread(f"Comparing {x} with {y}")
        if not equal:
            return False
    return True


def ingredients(scalars: Iterable[object]) -> tuple[set[str], list[Element]]:
    """Return the names of the variables in ``scalars``, and the leaves that are not rational numbers."""
    names: set[str] = set()
    leaves: dict[Hashable, Element] = {}

    def symbol(name: str) -> float:
        names.add(name)
        return math.nan  # it swallows all arithmetic, so that ``rebuild`` only visits

    def leaf(x: Element) -> float:
        if not isinstance(x, Rational):
            check_nesting(x)
            leaves[leaf_key(x)] = x
        return math.nan

    for x in scalars:
        rebuild(x, symbol, leaf)
    return names, list(leaves.values())


def leaf_key(x: Element) -> Hashable:
    """Return a dictionary key for a leaf, without the costly or unsound comparisons of its own ring."""
    if isinstance(x, AlgebraicNumber_base):
        return id(x)
    return (x.parent(), str(x))


def algebraic(x: Element) -> AlgebraicNumber_base:
    """Return a leaf as an element of ``QQbar``."""
    require_main_thread(IRRATIONAL)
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


def rounded(x: object) -> complex:
    """Round a scalar; raise ``TypeError`` if it holds a symbol."""
    if isinstance(x, Expression):
        check_functions(x)
    elif not isinstance(x, numbers.Complex):
        return complex(algebraic(x)) if hasattr(x, "minpoly") else rounded(symbolic(x))
    try:
        return complex(x)
    except OverflowError:
        raise InputError(f"a number of {len(str(x))} digits is too large for floating point") from None


def number_field(leaves: list[Element], taken: Collection[str]) -> tuple[Parent, list[Element]]:
    """Return a field that holds ``leaves``, and their images. A new generator avoids the names ``taken``."""
    if not leaves:
        return QQ, []
    require_main_thread(IRRATIONAL)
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


def in_number_field(x: RingElement, field: Parent) -> RingElement | None:
    """Return a rational number or an element of a number field as an element of another, if it lies there."""
    if x.parent() is field or x.parent() is QQ:
        return field(x)
    if x.is_rational():
        return field(QQ(x))
    if field is QQ:
        return None
    generator = _root_in(x.parent(), x.parent().gen(), field)
    return _root_in(x.parent(), x, field) if generator is None else x.polynomial()(generator)


@lru_cache(maxsize=256)
def _root_in(source: Parent, x: NumberFieldElement, field: Parent) -> NumberFieldElement | None:
    """The source is in the key of the cache, as elements of two fields need not be comparable."""
    value = algebraic(x)
    return next((root for root, _ in x.minpoly().roots(field) if algebraic(root) == value), None)


@lru_cache(maxsize=32)
def _symbolic_generator(field: Parent) -> Expression:
    return SR(algebraic(field.gen()).radical_expression())


def _symbolic_leaf(x: Element) -> Expression:
    if isinstance(x, NumberFieldElement):
        if x.is_rational():
            return SR(QQ(x))
        return SR(x.polynomial()(_symbolic_generator(x.parent()))).expand()
    return SR(algebraic(x).radical_expression() if isinstance(x, AlgebraicNumber_base) else x)


def symbolic(x: object) -> Expression:
    """Return a scalar as a symbolic expression, with decimals read exactly."""
    return rebuild(x, SR.symbol, _symbolic_leaf)
