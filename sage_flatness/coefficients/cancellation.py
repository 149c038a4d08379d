"""Lowest terms for a fraction of polynomials in atoms.

Sines and roots are reduced by their equations, and that hides common factors from a plain gcd.
Clearing them from every denominator would give a normal form, but doubles the degree for each one and
brings false poles. So a denominator keeps them, and hidden factors are sought separately. Missing one
costs size, never correctness.
"""

from __future__ import annotations

from functools import cache
from typing import Any

from sage.rings.finite_rings.finite_field_constructor import GF
from sage.rings.integer import GCD_list
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ

from .frame import Frame
from .points import PRIME, ModularPoint, OutsideDomain

Pair = tuple[Any, Any]
_ONE = QQ.one()


def primitive(polynomial: Any) -> Pair:
    """Split a polynomial with integer coefficients into its content and a part that leads positive."""
    lead = polynomial.lc()
    if lead == _ONE:
        return lead, polynomial
    content = QQ(GCD_list(polynomial.coefficients())) * lead.sign()
    return content, polynomial if content == _ONE else polynomial * ~content


def cancel(first: Any, second: Any) -> Pair:
    """Divide two polynomials by their primitive gcd."""
    if first.is_constant() or second.is_constant():
        return first, second
    common = first.gcd(second)
    if common.is_constant():
        return first, second
    common = primitive(common * common.denominator())[1]
    return first // common, second // common


def lowest_terms(num: Any, den: Any, frame: Frame, thorough: bool = False) -> Pair:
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
    if thorough or any(den.degree(frame.gens[s]) > 0 for s, _ in frame.angles):
        for s, c in frame.angles:
            if _share_factor(num, den, frame, s, c):
                return _shorter((num, den), _cancel_in_half_angles(num, den, frame))
    return num, den


def _shorter(old: Pair, new: Pair) -> Pair:
    def size(pair: Pair) -> tuple[int, int]:
        return sum(p.total_degree() for p in pair), sum(p.number_of_terms() for p in pair)

    return new if new[1] and size(new) < size(old) else old


def _without_root(num: Any, den: Any, frame: Frame, i: int) -> Pair:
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


@cache
def _guide() -> tuple[ModularPoint, Any]:
    return ModularPoint("cancellation"), PolynomialRing(GF(PRIME), "T").gen()


def _share_factor(num: Any, den: Any, frame: Frame, s: int, c: int) -> bool:
    """Guess, modulo a prime, whether both vanish somewhere on the circle of one angle."""
    if not all(p.degree(frame.gens[s]) > 0 or p.degree(frame.gens[c]) > 0 for p in (num, den)):
        return False
    point, T = _guide()
    sine, cosine = point.value(frame.atoms[s]), point.value(frame.atoms[c])
    images, at_infinity = [], []
    for polynomial in (num, den):
        parts: dict[tuple[int, int], int] = {}
        try:
            for exponents, term in point.terms(polynomial, frame):
                key = exponents[s], exponents[c]
                parts[key] = parts.get(key, 0) + term
        except OutsideDomain:
            return True
        degree = max(i + j for i, j in parts)
        image: Any = sum(
            term * pow(sine, -i, PRIME) * pow(cosine, -j, PRIME) * _on_circle(T, i, j, degree)
            for (i, j), term in parts.items()
        )
        images.append(image)
        at_infinity.append(image.degree() < 2 * degree)
    return images[0].gcd(images[1]).degree() + all(at_infinity) > 1


def _on_circle(T: Any, i: int, j: int, degree: int) -> Any:
    """``sin^i cos^j`` in the tangent ``T`` of the half angle, times ``(1 + T^2)^degree``."""
    return (2 * T) ** i * (1 - T * T) ** j * (1 + T * T) ** (degree - i - j)


def _cancel_in_half_angles(num: Any, den: Any, frame: Frame) -> Pair:
    """Cancel where factorisation is unique: the tangent of each half angle takes the place of its sine."""
    angles = [(frame.gens[s], frame.gens[c]) for s, c in frame.angles]
    pair, excess = [num, den], []
    for s, c in angles:
        degrees = []
        for k, p in enumerate(pair):
            parts = {(i, j): p.coefficient({s: i, c: j}) for i in (0, 1) for j in range(p.degree(c) + 1)}
            degrees.append(max(i + j for (i, j), part in parts.items() if part))
            pair[k] = sum(part * _on_circle(s, i, j, degrees[k]) for (i, j), part in parts.items() if part)
        excess.append(degrees[0] - degrees[1])
    pair = list(cancel(*pair))
    for (s, c), more in zip(angles, excess):
        # The fraction is pair[0]/pair[1]/(1 + T^2)^more: give each side a power that clears its degree.
        below = max((pair[1].degree(s) + 1) // 2, (pair[0].degree(s) + 1) // 2 - more)
        for k, n in enumerate((below + more, below)):
            pair[k] = 2 ** (max(more, 0) + below - n) * sum(
                pair[k].coefficient({s: i})
                * (1 - c) ** (i // 2)
                * s ** (i % 2)
                * (1 + c) ** (n - (i + 1) // 2)
                for i in range(pair[k].degree(s) + 1)
            )
    return cancel(frame.reduce(pair[0]), frame.reduce(pair[1]))
