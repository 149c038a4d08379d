r"""
Annihilators

The operators that send a signal to zero.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

from sage.matrix.constructor import matrix
from sage.symbolic.ring import SR

from ...coefficients import CoefficientField
from ...core.expressions import is_expression
from ...core.scalars import exact_number
from ...errors import InputError, InputTypeError
from .closure import closure
from .polynomials import Polynomials, common_denominator, content, symbols_of
from .terms import Sum, Term, Terms
from .weyl import coefficients_of, from_coefficients, operator_ring, weyl_left_kernel


def as_signal(expression: Any, t: Any) -> Any:
    """Return a user's signal as a symbolic expression in `t`."""
    CoefficientField(t)  # refuses a time that is not a symbol
    if not (is_expression(expression) or hasattr(expression, "_symbolic_")):
        raise InputTypeError(f"a signal must be a symbolic expression in {t}, not {expression!r}")
    signal = SR(expression)
    if signal.is_relational():
        raise InputError(f"a signal must be an expression, but {signal} is a relation")
    return _exact(signal)


def _exact(x: Any) -> Any:
    """Return an expression with each decimal replaced by the number that it prints as."""
    if x.is_numeric():
        number = exact_number(x.pyobject())
        return x if number is None else SR(number)
    operands = [_exact(operand) for operand in x.operands()]
    is_same = all(str(new) == str(old) for new, old in zip(operands, x.operands()))
    return x if is_same else SR(x.operator()(*operands))


def primitive(operator: Any) -> Any:
    """Return the multiple of an operator whose coefficients are polynomials with no common factor."""
    t = operator.parent().coefficient_field().time()
    expressions = [c.expression() for c in coefficients_of(operator)]
    algebra = Polynomials(expressions, first=[t], order="lex")
    fractions = [algebra(c) for c in expressions]
    below = reduce(lambda a, b: a.lcm(b), (f.denominator() for f in fractions))
    polynomials = [algebra.ring(f * below) for f in fractions]
    common = reduce(lambda a, b: a.gcd(b), polynomials)
    polynomials = [p // common for p in polynomials]
    unit = content(*polynomials)
    return from_coefficients(operator.parent(), [algebra.expression(p / unit) for p in polynomials])


def _least_operator(ring: Any, terms: Terms, group: Sum) -> Any:
    """Return the first linear relation among the derivatives of a sum."""
    span = sorted(terms.span(group))
    derivatives = terms.derivatives(group, len(span))
    reduced = matrix(terms.field, [[d.get(term, 0) for d in derivatives] for term in span]).rref()
    order = len(reduced.pivots())
    return from_coefficients(ring, [*(-terms.expression(reduced[i, order]) for i in range(order)), 1])


def _common_multiple(ring: Any, operators: Iterable[Any]) -> Any:
    return primitive(reduce(lambda a, b: a.left_lcm(b), operators, ring.one()))


def family_operator(ring: Any, terms: Terms, signals: Sequence[Sum]) -> Any:
    """Return an operator that annihilates each signal, with constant coefficients where that is possible."""
    t, D = terms.t, ring.gen()
    multiplicities: dict[Term, int] = {}
    others = []
    for group in (group for signal in signals for group in terms.groups(signal)):
        if not terms.is_exponential_polynomial(group):
            others.append(_least_operator(ring, terms, group))
            continue
        for term, c in group.items():
            degree = int(c.numerator().expression().degree(t))
            mode = term._replace(is_sine=False)
            multiplicities[mode] = max(multiplicities.get(mode, 0), degree + 1)
    constant = ring.one()
    for mode, multiplicity in multiplicities.items():
        rate, frequency = (ring(terms.expression(x)) for x in terms.rates(mode))
        constant *= ((D - rate) ** 2 + frequency**2 if mode.angle else D - rate) ** multiplicity
    return _common_multiple(ring, [constant, *others])


def polynomial_annihilator(ring: Any, polynomial: Any) -> list[Any]:
    """Return the two generators of Proposition 3.3, or the one that a constant needs."""
    D, top, degree = ring.gen(), polynomial, 0
    while top.derivative():
        top, degree = top.derivative(), degree + 1
    return [ring(polynomial) * D**degree - ring(top), D ** (degree + 1)] if degree else [D]


def _by_syzygies(ring: Any, polynomial: Any) -> list[Any]:
    column = [polynomial]
    while column[-1]:
        column.append(column[-1].derivative())
    kernel = weyl_left_kernel([[ring(entry)] for entry in column])
    return [_cleared(from_coefficients(ring, row)) for row in reversed(kernel)]


def _cleared(operator: Any) -> Any:
    """Return an operator with the constant denominators of its coefficients cleared."""
    return operator.parent()(common_denominator(coefficients_of(operator))) * operator


def annihilator(expression: Any, t: Any, algorithm: str | None = None) -> list[Any]:
    r"""
    Return generators of the operators with polynomial coefficients that send ``expression`` to zero.

    The expression is built by sums and products from rational functions, their powers, exponentials,
    sinusoids, logarithms, ``erf``, Airy and Bessel functions and orthogonal polynomials. Other symbols
    are generic constants. Unless it is a polynomial, the first operator has the least order, and the
    others are those that no polynomial multiple of it gives.

    INPUT:

    - ``algorithm`` -- for a polynomial, ``"explicit"`` (the default) gives two generators by a formula,
      and ``"syzygies"`` the relations among its derivatives. For any expression, ``"minimal"`` gives
      the operator of least order alone, which generates if rational coefficients are allowed.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, omega, n = var("t omega n")
        sage: annihilator(sin(omega*t + 1), t)
        [D^2 + omega^2]
        sage: annihilator(hermite(n, t), t)
        [D^2 - 2*t*D + 2*n]
        sage: annihilator(t*exp(t), t)
        [t*D - t - 1, D^2 - 2*D + 1]
        sage: annihilator(t^2 + omega^2, t)
        [(omega^2 + t^2)*D^2 - 2, D^3]
        sage: annihilator(t^2 + omega^2, t, algorithm="syzygies")
        [t*D^2 - D, omega^2*D^2 + t*D - 2, D^3]
    """
    if algorithm not in (None, "explicit", "syzygies", "minimal"):
        raise InputError(f"algorithm must be 'explicit', 'syzygies' or 'minimal', not {algorithm!r}")
    signal = as_signal(expression, t)
    symbols = symbols_of([signal], t)
    ring, terms = operator_ring(t, symbols), Terms(t, symbols)
    parts = terms.read(signal)
    if not parts:
        return [ring.one()]
    if algorithm != "minimal" and set(parts) == {Term()} and not parts[Term()].denominator().derivative():
        polynomial = terms.field(terms.expression(parts[Term()]))
        return (_by_syzygies if algorithm == "syzygies" else polynomial_annihilator)(ring, polynomial)
    if algorithm in ("explicit", "syzygies"):
        raise InputError(f"the algorithm {algorithm!r} is for polynomials in {t}, and {signal} is not one")
    least = _common_multiple(ring, (_least_operator(ring, terms, group) for group in terms.groups(parts)))
    return [least] if algorithm else [least, *map(primitive, closure(least))]
