r"""
Annihilators

The operators that send a signal to zero.
"""

from collections.abc import Iterable, Sequence
from functools import reduce

from sage.structure.element import Expression

from ...coefficients import Coefficient
from ...core.expressions import as_symbol
from ...errors import InputError
from ...operators import OperatorRing
from ...operators.element import Operator
from ..symbols import as_signal, symbols_of
from .closure import closure
from .polynomials import Polynomials, common_denominator, content, echelon
from .terms import Sum, Term, Terms
from .weyl import coefficients_of, operator_ring, weyl_left_kernel


def primitive(operator: Operator) -> Operator:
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
    return operator.parent()([algebra.expression(p / unit) for p in polynomials])


def _least_operator(ring: OperatorRing, terms: Terms, group: Sum) -> Operator:
    """Return the first linear relation among the derivatives of a sum."""
    span = sorted(terms.span(group))
    derivatives = terms.derivatives(group, len(span))
    rows = echelon(
        ([d.get(term, terms.field.zero()) for term in span] for d in derivatives), terms.field.one()
    )[1]
    return ring([*(-terms.expression(row[len(rows)]) for row in rows), 1])


def _common_multiple(ring: OperatorRing, operators: Iterable[Operator]) -> Operator:
    return primitive(reduce(lambda a, b: a.left_lcm(b), operators, ring.one()))


def family_operator(ring: OperatorRing, terms: Terms, signals: Sequence[Sum]) -> Operator:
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


def polynomial_annihilator(ring: OperatorRing, polynomial: Coefficient) -> list[Operator]:
    """Return the two generators of Proposition 3.3, or the one that a constant needs."""
    D, top, degree = ring.gen(), polynomial, 0
    while top.derivative():
        top, degree = top.derivative(), degree + 1
    return [ring(polynomial) * D**degree - ring(top), D ** (degree + 1)] if degree else [D]


def _by_syzygies(ring: OperatorRing, polynomial: Coefficient) -> list[Operator]:
    column = [polynomial]
    while column[-1]:
        column.append(column[-1].derivative())
    kernel = weyl_left_kernel([[ring(entry)] for entry in column])
    return [_cleared(ring(row)) for row in reversed(kernel)]


def _cleared(operator: Operator) -> Operator:
    """Return an operator with the constant denominators of its coefficients cleared."""
    return operator.parent()(common_denominator(coefficients_of(operator))) * operator


def annihilator(expression: object, t: Expression, algorithm: str | None = None) -> list[Operator]:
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
    if not isinstance(algorithm, str | None) or algorithm not in (None, "explicit", "syzygies", "minimal"):
        raise InputError(f"algorithm must be 'explicit', 'syzygies' or 'minimal', not {algorithm!r}")
    t, signal = as_symbol(t, "the time"), as_signal(expression)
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
