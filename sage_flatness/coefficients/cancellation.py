"""Lowest terms for a fraction of polynomials in atoms.

Sines and roots are reduced by their equations, and that hides common factors from a plain gcd.
Clearing them from every denominator would give a normal form, but doubles the degree for each one and
brings false poles. So a denominator keeps them, and hidden factors are sought separately. Missing one
costs size, never correctness.
"""

from __future__ import annotations

from functools import cache
from typing import Any

from sage.rings.finite_rings.integer_mod_ring import Zmod
from sage.rings.integer import GCD_list
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ

from .atoms import AtomOf
from .frame import Frame, V
from .points import PRIME, ModularPoint, OutsideDomain

Pair = tuple[MPolynomial, MPolynomial]
_ONE = QQ.one()


def _starts_coprime(polynomial: MPolynomial) -> bool:
    """Listing all the coefficients of a long polynomial is slow, and a few mostly settle the content."""
    common = polynomial.lc()
    for _ in range(8):
        polynomial -= polynomial.lt()
        if (common := common.gcd(polynomial.lc())) == _ONE:
            return True
    return False


def primitive(polynomial: MPolynomial) -> Pair:
    """Split a polynomial with integer coefficients into its content and a part that leads positive."""
    lead = polynomial.lc()
    if lead == _ONE:
        return lead, polynomial
    if polynomial.number_of_terms() > 200 and _starts_coprime(polynomial):
        return lead.sign() * _ONE, polynomial if lead > 0 else -polynomial
    content = QQ(GCD_list(polynomial.coefficients())) * lead.sign()
    return content, polynomial if content == _ONE else polynomial * ~content


def cancel(first: MPolynomial, second: MPolynomial) -> Pair:
    """Divide two polynomials by their primitive gcd."""
    if first.is_constant() or second.is_constant():
        return first, second
    common = first.gcd(second)
    if common.is_constant():
        return first, second
    common = primitive(common * common.denominator())[1]
    return first // common, second // common


def lowest_terms(num: MPolynomial, den: MPolynomial, frame: Frame[V], thorough: bool = False) -> Pair:
    """Reduce a fraction by the equations of its atoms, and cancel it.

    A denominator free of sines already has a normal form; ``thorough`` tries to shorten that too.
    """
    num, den = frame.reduce(num), frame.reduce(den)
    if not num:
        return num, frame.one
    num, den = cancel(num, den)
    if den.is_constant() or not frame.algebraic:
        return num, den
    for i in frame.roots:
        if den.degree(frame.gens[i]) > 0 or thorough:
            num, den = _shorter((num, den), _without_root(num, den, frame, i))
            if thorough:
                den, num = _shorter((den, num), _without_root(den, num, frame, i))
    if (thorough or any(den.degree(frame.gens[s]) > 0 for s, _ in frame.angles)) and _share_factor(
        num, den, frame
    ):
        return _shorter((num, den), _cancel_in_half_angles(num, den, frame))
    return num, den


def _shorter(old: Pair, new: Pair) -> Pair:
    def size(pair: Pair) -> tuple[int, int]:
        return sum(p.total_degree() for p in pair), sum(p.number_of_terms() for p in pair)

    return new if new[1] and size(new) < size(old) else old


def _without_root(num: MPolynomial, den: MPolynomial, frame: Frame[V], i: int) -> Pair:
    """Extend the fraction so that the root in position ``i`` leaves the denominator, if that is easy."""
    root, a = frame.gens[i], frame.atoms[i]
    degree = den.degree(root)
    if degree == 0 or a.kind != "root":
        return num, den
    if a.unit == QQ((1, 2)):
        factor = den.subs({root: -root})
    elif den == den.coefficient({root: degree}) * root**degree:
        factor = root ** (int(1 / a.unit) - degree)
    else:
        return num, den
    return cancel(frame.reduce(num * factor), frame.reduce(den * factor))


_GUIDE: ModularPoint[Any] = ModularPoint("cancellation")


def _on_circle(T: MPolynomial, i: int, j: int, degree: int) -> MPolynomial:
    """``sin^i cos^j`` in the tangent ``T`` of the half angle, times ``(1 + T^2)^degree``."""
    return (2 * T) ** i * (1 - T * T) ** j * (1 + T * T) ** (degree - i - j)


@cache
def _modular_term(sine: AtomOf[V], i: int, j: int, degree: int) -> MPolynomial:
    """Return what frees a term, evaluated at the guide, to move around the circle of one angle."""
    scale = pow(_GUIDE.value(sine), -i, PRIME) * pow(_GUIDE.value(sine.partner()), -j, PRIME)
    # Making GF(PRIME) would enter PARI, which no thread but the main one may.
    return scale * _on_circle(PolynomialRing(Zmod(PRIME), "T").gen(), i, j, degree)


def _share_factor(num: MPolynomial, den: MPolynomial, frame: Frame[V]) -> bool:
    """Guess, modulo a prime, whether both vanish at one place on the circle of some angle."""
    degrees = num.degrees(), den.degrees()
    if not (angles := [(s, c) for s, c in frame.angles if all(d[s] or d[c] for d in degrees)]):
        return False
    try:
        terms = [list(_GUIDE.terms(polynomial, frame)) for polynomial in (num, den)]
    except OutsideDomain:
        return True
    for s, c in angles:
        images, at_infinity = [], []
        for evaluated in terms:
            parts: dict[tuple[int, int], int] = {}
            for exponents, term in evaluated:
                key = exponents[s], exponents[c]
                parts[key] = parts.get(key, 0) + term
            degree = max(i + j for i, j in parts)
            image: MPolynomial = sum(
                _modular_term(frame.atoms[s], *key, degree) * (x % PRIME) for key, x in parts.items()
            )
            images.append(image)
            at_infinity.append(image.degree() < 2 * degree)
        if images[0].gcd(images[1]).degree() + all(at_infinity) > 1:
            return True
    return False


def _homogeneous(coefficients: list[MPolynomial], x: MPolynomial, w: MPolynomial, degree: int) -> MPolynomial:
    """Return the sum of ``coefficients[k] * x^k * w^(degree - k)``, by Horner's rule."""
    while coefficients and not coefficients[-1]:
        coefficients.pop()
    result, weight = 0 * x, w ** (degree + 1 - len(coefficients))
    for c in reversed(coefficients):
        result, weight = result * x + c * weight, weight * w
    return result


def _cancel_in_half_angles(num: MPolynomial, den: MPolynomial, frame: Frame[V]) -> Pair:
    """Cancel where factorisation is unique: the tangent of each half angle takes the place of its sine."""
    angles = [(frame.gens[s], frame.gens[c]) for s, c in frame.angles]
    angles = [(s, c) for s, c in angles if any(p.degree(x) > 0 for p in (num, den) for x in (s, c))]
    pair, excess = [num, den], []
    for s, c in angles:
        degrees = []
        for k, p in enumerate(pair):
            odd = p._derivative(s)
            halves = p - s * odd, odd
            degree = max(half.degree(c) + i for i, half in enumerate(halves) if half)
            even, odd = (
                _homogeneous(_by_power(half, c), 1 - s * s, 1 + s * s, degree - i)
                for i, half in enumerate(halves)
            )
            pair[k] = even + 2 * s * odd
            degrees.append(degree)
        excess.append(degrees[0] - degrees[1])
    pair = list(cancel(*pair))
    for (s, c), more in zip(angles, excess):
        # The fraction is pair[0]/pair[1]/(1 + T^2)^more: give each side a power that clears its degree.
        below = max((pair[1].degree(s) + 1) // 2, (pair[0].degree(s) + 1) // 2 - more)
        for k, n in enumerate((below + more, below)):
            parts = _by_power(pair[k], s)
            even, odd = (_homogeneous(parts[i::2], 1 - c, 1 + c, n - i) for i in (0, 1))
            pair[k] = 2 ** (max(more, 0) + below - n) * (even + s * odd)
    return cancel(frame.reduce(pair[0]), frame.reduce(pair[1]))


def _by_power(polynomial: MPolynomial, variable: MPolynomial) -> list[MPolynomial]:
    """Take Taylor coefficients, since division and ``coefficient`` are quadratic in the length."""
    parts: list[MPolynomial] = []
    while polynomial:
        parts.append(polynomial.parent()(polynomial.subs({variable: 0})))
        polynomial = polynomial._derivative(variable) * QQ((1, len(parts)))
    return parts
