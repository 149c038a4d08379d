r"""
The Weyl closure of an operator

A left multiple `U L` may have coefficients that are all divisible by a polynomial `p`, and then
`U L / p` has the solutions of `L` too. With `p` the leading coefficient of `L` made squarefree, these
quotients and `L` generate all such operators, and the exponents of `L` bound the order of `U`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sage.arith.misc import falling_factorial
from sage.matrix.constructor import matrix
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ

from .polynomials import Polynomials, fresh_symbol, powers_of
from .weyl import coefficients_of, from_coefficients, time_of


def closure(operator: Any) -> list[Any]:
    """Return what must join a primitive operator to generate its closure."""
    ring, t = operator.parent(), time_of(operator)
    field = ring.coefficient_field()
    expressions = [c.expression() for c in coefficients_of(operator)]
    index = fresh_symbol("index", [t, *(v for c in expressions for v in c.variables())])
    algebra = Polynomials(expressions, first=[t, index])
    coefficients = [algebra.ring(algebra(c)) for c in expressions]
    factors = [p for p, _ in coefficients[-1].factor() if algebra.ring(p).degree(algebra.ring.gen(0))]
    found = []
    for p in factors:
        divisor = field(algebra.expression(p))
        multiple = _adjoining_constants(operator, divisor) if p.degree(algebra.ring.gen(0)) > 2 else None
        bound = -1 if multiple else _order_bound(algebra, field, coefficients, p)
        for x in [multiple] if multiple else _divisible_multiples(operator, divisor, bound):
            found.append(from_coefficients(ring, [c / divisor for c in coefficients_of(x)]))
    return found


def _adjoining_constants(operator: Any, p: Any) -> Any:
    """Return the multiple that also annihilates 1, if that alone removes `p`, as it does for most sums."""
    ring, constant = operator.parent(), coefficients_of(operator)[0]
    multiple = (ring(constant) * ring.gen() - ring(constant.derivative())) * operator
    is_coprime = not (p / (constant / p).denominator()).derivative()
    is_divisible = not any((c / p).denominator().derivative() for c in coefficients_of(multiple))
    return multiple if is_coprime and is_divisible else None


def _divisible_multiples(operator: Any, p: Any, bound: int) -> Iterator[Any]:
    """Yield generators of the multiples U L that `p` divides, where U has at most this order."""
    ring, t = operator.parent(), time_of(operator)
    size = len(powers_of(p, t)) - 1
    multiples = [ring(t**k) * ring.gen() ** j * operator for j in range(bound + 1) for k in range(size)]
    columns = [_remainders(x, p, operator.degree() + bound + 1) for x in multiples]
    reduced = matrix(p.parent(), columns).transpose().rref()
    pivots = reduced.pivots()
    # Of the relations that end at one order, the first gives the others by powers of t.
    ends = {end // size: end for end in reversed(range(len(multiples))) if end not in pivots}
    for end in sorted(ends.values()):
        yield multiples[end] - sum(ring(reduced[r, end]) * multiples[j] for r, j in enumerate(pivots))


def _remainders(operator: Any, p: Any, length: int) -> list[Any]:
    """Return the coordinates of an operator's coefficients modulo `p`."""
    field, t = operator.parent().coefficient_field(), time_of(operator)

    def constants(x: Any) -> list[Any]:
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


def _order_bound(algebra: Polynomials, field: Any, coefficients: list[Any], p: Any) -> int:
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
    line = PolynomialRing(QQ, "k")
    common = line.zero()
    for part in parts:
        common = common.gcd(line({exponents[0]: c for exponents, c in part.dict().items()}))
    return max((int(k) + shift for k, _ in common.roots() if k.is_integer() and k >= 0), default=-1)
