r"""
The Weyl closure of an operator

A left multiple `U L` may have coefficients that are all divisible by a polynomial `p`, and then
`U L / p` has the solutions of `L` too. With `p` the leading coefficient of `L` made squarefree, these
quotients and `L` generate all such operators, and the exponents of `L` bound the order of `U`.
"""

from collections.abc import Iterator
from functools import reduce

from sage.arith.misc import falling_factorial
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.rational_field import QQ

from ...coefficients import Coefficient, CoefficientField
from ...operators.element import Operator
from ..symbols import fresh_symbol
from .polynomials import Polynomials, echelon, factors, powers_of
from .weyl import coefficients_of, time_of


def closure(operator: Operator) -> list[Operator]:
    """Return what must join a primitive operator to generate its closure."""
    ring, t = operator.parent(), time_of(operator)
    field = ring.coefficient_field()
    expressions = [c.expression() for c in coefficients_of(operator)]
    index = fresh_symbol("index", [t, *(v for c in expressions for v in c.variables())])
    algebra = Polynomials(expressions, first=[t, index])
    coefficients = [algebra.ring(algebra(c)) for c in expressions]
    found = []
    for p in [p for p, _ in factors(coefficients[-1]) if p.degree(algebra.ring.gen(0))]:
        divisor = field(algebra.expression(p))
        multiple = _adjoining_constants(operator, divisor) if p.degree(algebra.ring.gen(0)) > 2 else None
        bound = -1 if multiple else _order_bound(algebra, field, coefficients, p)
        for x in [multiple] if multiple else _divisible_multiples(operator, divisor, bound):
            found.append(ring([c / divisor for c in coefficients_of(x)]))
    return found


def _adjoining_constants(operator: Operator, p: Coefficient) -> Operator | None:
    """Return the multiple that also annihilates 1, if that alone removes `p`, as it does for most sums."""
    ring, constant = operator.parent(), coefficients_of(operator)[0]
    multiple = (ring(constant) * ring.gen() - ring(constant.derivative())) * operator
    is_coprime = not (p / (constant / p).denominator()).derivative()
    is_divisible = not any((c / p).denominator().derivative() for c in coefficients_of(multiple))
    return multiple if is_coprime and is_divisible else None


def _divisible_multiples(operator: Operator, p: Coefficient, bound: int) -> Iterator[Operator]:
    """Yield generators of the multiples U L that `p` divides, where U has at most this order."""
    ring, t = operator.parent(), time_of(operator)
    size = len(powers_of(p, t)) - 1
    multiples = [ring(t**k) * ring.gen() ** j * operator for j in range(bound + 1) for k in range(size)]
    columns = [_remainders(x, p, operator.degree() + bound + 1) for x in multiples]
    pivots, rows = echelon(columns, p.parent().one())
    # Of the relations that end at one order, the first gives the others by powers of t.
    ends = {end // size: end for end in reversed(range(len(multiples))) if end not in pivots}
    for end in sorted(ends.values()):
        yield multiples[end] - sum(ring(row[end]) * multiples[j] for row, j in zip(rows, pivots))


def _remainders(operator: Operator, p: Coefficient, length: int) -> list[Coefficient]:
    """Return the coordinates of an operator's coefficients modulo `p`."""
    field, t = operator.parent().coefficient_field(), time_of(operator)

    def constants(x: Coefficient) -> list[Coefficient]:
        return [field(c) for c in powers_of(x, t)]

    modulus, result = constants(p), []
    size = len(modulus) - 1
    for c in [*coefficients_of(operator), *[field.zero()] * length][:length]:
        rest = constants(c) + [field.zero()] * size
        while len(rest) > size:
            top = rest.pop() / modulus[-1]
            rest[-size:] = [x - top * m for x, m in zip(rest[-size:], modulus)]
        result += rest
    return result


def _order_bound(
    algebra: Polynomials, field: CoefficientField, coefficients: list[MPolynomial], p: MPolynomial
) -> int:
    """Return the highest order of U at the roots of `p`, from the integer roots of the indicial equation."""
    t, index = algebra.ring.gens()[:2]
    terms = []
    for i, c in enumerate(coefficients):
        valuation = 0
        while c and p.divides(c):
            c, valuation = c // p, valuation + 1
        if c:
            terms.append((valuation - i, c * p.derivative(t) ** valuation * falling_factorial(index, i)))
    shift = min(gap for gap, _ in terms)
    indicial = algebra.ring(sum(term for gap, term in terms if gap == shift))
    # Numbers in place of the parameters keep the resultant small, and can only add roots.
    functions = [atom for atom in algebra.atoms if not atom.is_symbol()]
    point = {
        generator: QQ((7919**i, 1009 + 2 * i))
        for i, (atom, generator) in enumerate(zip(algebra.atoms, algebra.ring.gens()))
        if i > 1 and atom.is_symbol() and not any(f.has(atom) for f in functions)
    }
    resultant = algebra.ring(indicial.subs(point)).resultant(algebra.ring(p.subs(point)), t)
    norm = field(algebra.expression(resultant or indicial.resultant(p, t))).numerator().expression()
    own = Polynomials([norm], first=[algebra.atoms[1]])
    parts = own.collect(own(norm), lambda atom: atom is not own.atoms[0]).values()
    common = reduce(lambda a, b: a.gcd(b), parts)
    roots = [-f.constant_coefficient() / f.lc() for f, _ in factors(common) if f.degree() == 1]
    return max((int(k) + shift for k in roots if k.is_integer() and k >= 0), default=-1)
