"""Antiderivatives by a linear ansatz, after Risch and Norman.

The answer is sought as a polynomial in the integrand's own atoms over a part of its denominator, plus
logarithms and arctangents that belong to the factors of that denominator.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product as tuples
from math import prod

from ..coefficients import elementary
from ..coefficients.field import partial_derivation
from ..coefficients.points import OutsideDomain
from ..coefficients.quotient import (
    HALF,
    ONE,
    ZERO,
    Atom,
    Quotient,
    generator,
    monomial,
    product,
    rational,
    total,
)
from .splitting import constant_combination, depends

_MAX_MONOMIALS = 250


def is_negative(x: Quotient) -> bool:
    """Return the sign at a point where every leaf is small and positive."""
    try:
        return bool(x.ball() < 0)
    except OutsideDomain:
        return False


def _log_abs(x: Quotient) -> Quotient:
    return elementary.log(-x if is_negative(x) else x)


def square_root(x: Quotient) -> Quotient:
    outside = product(f ** (k // 2) for f, k in x.factors())
    return outside * elementary.root_power(x / (outside * outside), HALF)


def quadratic(f: Quotient, v: Atom) -> tuple[Quotient, Quotient, Quotient] | None:
    """Return ``a``, ``2*a*g + b`` and ``b^2 - 4*a*c`` if ``f`` is ``a*g^2 + b*g + c`` in one atom ``g``."""
    moving = [a for a in f.atoms() if v in a.leaves]
    if len(moving) != 1 or not f.is_polynomial() or len(parts := f.coefficients_in(moving[0])) != 3:
        return None
    c, b, a = parts
    return a, (a * generator(moving[0])).scaled(2) + b, b * b - (a * c).scaled(4)


def _transcendentals(factors: list[Quotient], atoms: list[Atom], v: Atom) -> Iterator[Quotient]:
    """Yield the logarithms and inverse circular functions that an antiderivative may hold."""
    for f in factors:
        yield _log_abs(f)
        if found := quadratic(f, v):
            _, slope, discriminant = found
            if is_negative(discriminant):
                yield elementary.arctan(slope / square_root(-discriminant))
            else:
                root = square_root(discriminant)
                yield _log_abs((slope - root) / (slope + root))
    for a in atoms:
        if a.kind in ("sin", "cos") and factors:
            yield from (_log_abs(generator(a) + rational(k)) for k in (0, 1, -1))
        elif a.kind == "root" and a.unit == HALF and (found := quadratic(a.args[0], v)):
            lead, slope, discriminant = found
            if not is_negative(lead):
                yield _log_abs(slope + (square_root(lead) * generator(a)).scaled(2))
            elif discriminant and not is_negative(discriminant):
                yield elementary.arcsin(slope / square_root(discriminant))


def _moving_atoms(x: Quotient, v: Atom) -> list[Atom]:
    """Return the atoms that depend on ``v``, in ``x`` and in the derivatives of its atoms."""
    found, pending = {v}, [a for a in x.atoms() if v in a.leaves]
    while pending:
        if (a := pending.pop()) in found:
            continue
        found.add(a)
        if a.kind != "applied":
            pending += [b for b in partial_derivation(v).of_atom(a).atoms() if v in b.leaves]
            continue
        name, orders = a.name, a.orders
        for i, k in enumerate(orders):
            if k and depends(a.args[i], [v]):
                lower = tuple(n - (j == i) for j, n in enumerate(orders))
                pending += elementary.applied(name, lower, a.args).atoms()
    return sorted(found, key=lambda a: a.key)


def _monomials(x: Quotient, atoms: list[Atom], extra: int) -> list[Quotient]:
    """Return the monomials up to the degrees of ``x``, lowest first; none if they are too many."""
    terms = [powers for y in (x, x.denominator()) for _, powers in y.terms()]
    bounds = []
    for a in atoms:
        pair = (a, a.partner()) if a.kind == "cos" else (a,)
        degree = max(sum(powers.get(b, 0) for b in pair) for powers in terms)
        if a.kind in ("sin", "root"):
            bounds.append(1 if a.kind == "sin" else int(1 / a.unit) - 1)
        else:
            bounds.append(degree + extra + (a.kind not in ("exp", "cos")))
    if prod(k + 1 for k in bounds) > _MAX_MONOMIALS:
        return []
    exponents = sorted(tuples(*(range(k + 1) for k in bounds)), key=sum)
    return [monomial({a: k for a, k in zip(atoms, e) if k}) for e in exponents]


def _by_ansatz(x: Quotient, v: Atom) -> Quotient | None:
    derivation, atoms = partial_derivation(v), _moving_atoms(x, v)
    poles = [(f, k) for f, k in x.denominator().factors() if depends(f, [v])]
    # Differentiation raises the order of a pole, unless the factor divides its own derivative.
    lower = product(f ** (k - (not (derivation(f) / f).is_polynomial())) for f, k in poles)
    inner = [g for a in atoms for g, k in derivation.of_atom(a).factors() if k < 0 and depends(g, [v])]
    others = list(_transcendentals(list(dict.fromkeys([f for f, _ in poles] + inner)), atoms, v))
    for below, extra in ((lower, 0), (product(f**k for f, k in poles), 2)):
        candidates = [m / below for m in _monomials(x, atoms, extra)] + others
        found = constant_combination([x], [[derivation(c)] for c in candidates], [v])
        if found is not None:
            return total(c * candidates[i] for i, c in found.items())
    return None


def elementary_antiderivative(x: Quotient, v: Atom) -> Quotient | None:
    """Return an antiderivative if the ansatz holds one. The caller checks it."""
    if not depends(x, [v]):
        return x * generator(v)
    below = x.denominator()
    moving = product(f**k for f, k in below.factors() if depends(f, [v]))
    if not moving.is_monomial():
        found = _by_ansatz(x * (below / moving), v)
        return found and found * (moving / below)
    parts: dict[tuple[tuple[Atom, int], ...], list[Quotient]] = {}
    for c, powers in x.terms():
        key = tuple((a, k) for a, k in powers.items() if v in a.leaves)
        parts.setdefault(key, []).append(monomial(powers).scaled(c))
    result = ZERO
    for key, terms in parts.items():
        part = monomial(dict(key))
        if (found := _of_monomial(part / moving, v)) is None:  # the terms may be integrable only together
            found = _by_ansatz(x * (below / moving), v) if len(parts) > 1 else None
            return found and found * (moving / below)
        result += total(terms) / part * found
    return result * (moving / below)


def _of_monomial(x: Quotient, v: Atom) -> Quotient | None:
    if x.atoms() - {v}:
        return _by_ansatz(x, v)
    power = generator(v) * partial_derivation(v)(x) / x + ONE
    return x * generator(v) / power if power else x * generator(v) * elementary.log(generator(v))
