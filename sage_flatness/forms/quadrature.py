"""Antiderivatives, potentials and first integrals of one 1-form, on raw values.

A covector maps coordinates to coefficients; every other leaf is a constant. Each result is checked by
differentiating it, and ``None`` means that none was found. Without ``thorough``, Maxima is not started.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from itertools import combinations
from math import lcm
from typing import ParamSpec

from ..coefficients import elementary
from ..coefficients.field import partial_derivation
from ..coefficients.integrals import integral
from ..coefficients.maps import Substitution
from ..coefficients.quotient import (
    HALF,
    ONE,
    ZERO,
    Atom,
    Quotient,
    content,
    generator,
    monomial,
    product,
    rational,
    total,
)
from ..errors import InputError, UndecidedError
from . import maxima
from .antiderivatives import elementary_antiderivative
from .splitting import constant_combination, depends

Covector = dict[Atom, Quotient]
P = ParamSpec("P")
_MAY_HOLD = ContextVar("may_hold", default=False)


def _or_none(search: Callable[P, Quotient | None]) -> Callable[P, Quotient | None]:
    """A result that is not real, or whose check cannot be decided, counts as not found."""

    @wraps(search)
    def guarded(*args: P.args, **options: P.kwargs) -> Quotient | None:
        try:
            return search(*args, **options)
        except (UndecidedError, InputError):
            return None

    return guarded


@_or_none
def _checked(method: Callable[[Quotient, Atom], Quotient | None], x: Quotient, v: Atom) -> Quotient | None:
    found = method(x, v)
    return found if found is not None and partial_derivation(v)(found) == x else None


@contextmanager
def held_integrals() -> Iterator[None]:
    """Within this block, an antiderivative that has no closed form is written as an integral."""
    token = _MAY_HOLD.set(True)
    try:
        yield
    finally:
        _MAY_HOLD.reset(token)


def _lower_limit(x: Quotient, v: Atom) -> Quotient | None:
    """Return a plain number at which an integrand is real and finite, and so is its slope."""
    for limit in map(rational, (0, 1, HALF, -1, *(10**k for k in range(1, 7)))):
        with suppress(ArithmeticError, InputError):
            at = Substitution({v: limit}.get)
            if all(at(y).ball().is_finite() for y in (x, partial_derivation(v)(x))):
                return limit
    return None


def _held(x: Quotient, v: Atom) -> Quotient | None:
    """Integrate each part that is a function of ``v`` alone, times a factor that is free of it."""
    moving = product(f**k for f, k in x.denominator().factors() if depends(f, [v]))
    parts: dict[Quotient, list[Quotient]] = {}
    for c, powers in x.terms():
        own = monomial({a: k for a, k in powers.items() if v in a.leaves})
        parts.setdefault(monomial(powers) / own, []).append(own.scaled(c))
    result = ZERO
    for factor, terms in parts.items():
        if (found := _checked(elementary_antiderivative, part := total(terms) / moving, v)) is None:
            if (
                any(a is not v and a.args == v.args for a in part.leaves())
                or (low := _lower_limit(part, v)) is None
            ):
                return None
            found = integral(part, v, low, generator(v))
        result += factor * found
    return result * moving / x.denominator()


def antiderivative(x: Quotient, v: Atom, thorough: bool = True) -> Quotient | None:
    """Return a function whose derivative in ``v`` is ``x``."""
    found = _checked(elementary_antiderivative, x, v)
    if found is None and _MAY_HOLD.get() and v.args:
        return _checked(_held, x, v)
    return _checked(maxima.antiderivative, x, v) if found is None and thorough else found


def curl(covector: Covector) -> dict[tuple[Atom, Atom], Quotient]:
    """Return the coefficients of the exterior derivative, by pairs in the order of the keys."""
    return {
        (a, b): partial_derivation(a)(covector[b]) - partial_derivation(b)(covector[a])
        for a, b in combinations(covector, 2)
    }


def _along(covector: Covector, order: list[Atom], thorough: bool) -> Quotient | None:
    result = ZERO
    for v in order:
        part = antiderivative(covector[v] - partial_derivation(v)(result), v, thorough)
        if part is None:
            return None
        result += part
    return result if all(partial_derivation(v)(result) == c for v, c in covector.items()) else None


@_or_none
def potential(covector: Covector, thorough: bool = True) -> Quotient | None:
    """Return a function whose differential is the covector."""
    if any(curl(covector).values()):
        return None
    # A coordinate that stands outside all functions and denominators is the easiest to start with.
    order = sorted(
        covector,
        key=lambda v: (
            depends(covector[v].denominator(), [v]),
            sum(v in a.leaves for a in covector[v].atoms() - {v}),
        ),
    )
    attempts = [(order[i:] + order[:i], False) for i in range(len(order) or 1)] + [(order, True)] * thorough
    return next((f for attempt in attempts if (f := _along(covector, *attempt)) is not None), None)


def _is_integrable(covector: Covector) -> bool:
    w, c = curl(covector), covector
    return not any(c[i] * w[j, k] - c[j] * w[i, k] + c[k] * w[i, j] for i, j, k in combinations(c, 3))


def _power(base: Quotient, exponent: Quotient) -> Quotient:
    inner = elementary.as_atom(base)
    if inner and inner.kind == "exp":
        return elementary.exp(inner.args[0].scaled(inner.unit) * exponent)
    return elementary.power(base, exponent)


@_or_none
def _product_of_powers(covector: Covector) -> Quotient | None:
    """Seek a factor among the powers of what the covector shows: the exponents solve linear equations.

    This covers separated variables, and with the contraction with the radial field, homogeneous forms.
    """
    coordinates = [generator(v) for v in covector]
    shown = [*covector.values(), total(x * c for x, c in zip(coordinates, covector.values()))]
    bases = [f for x in shown for f, _ in x.factors() if depends(f, covector)]
    bases = sorted(dict.fromkeys(bases + coordinates), key=Quotient.size)
    bases += map(elementary.exp, coordinates)
    candidates = []
    for f in bases:
        rate = {v: partial_derivation(v)(f) / f for v in covector}
        candidates.append([rate[b] * covector[a] - rate[a] * covector[b] for a, b in combinations(rate, 2)])
    found = constant_combination(list(curl(covector).values()), candidates, covector)
    return None if found is None else product(_power(bases[i], k) for i, k in found.items())


@_or_none
def _bernoulli_factor(covector: Covector, y: Atom, thorough: bool) -> Quotient | None:
    """Return the factor for slopes of the form ``a*y + b*y^k``, which are linear in ``y^(1 - k)``."""
    rests = (partial_derivation(y)(c / covector[y] / generator(y)) for v, c in covector.items() if v != y)
    rest = next(filter(None, rests), ONE)
    power = generator(y) * partial_derivation(y)(rest) / rest + ONE + ONE
    if depends(power, covector):
        return None
    weight = elementary.power(generator(y), power)
    rates = {
        v: partial_derivation(y)(c / covector[y] / weight) * weight for v, c in covector.items() if v != y
    }
    if any(depends(rate, [y]) for rate in rates.values()) or (growth := potential(rates, thorough)) is None:
        return None
    return elementary.exp(growth) / (weight * covector[y])


@_or_none
def _factor_in_one_coordinate(covector: Covector, x: Atom, thorough: bool) -> Quotient | None:
    y = next((v for v, c in covector.items() if v != x and c), None)
    if y is None:
        return None
    rate = (partial_derivation(y)(covector[x]) - partial_derivation(x)(covector[y])) / covector[y]
    if depends(rate, covector.keys() - {x}) or (growth := antiderivative(rate, x, thorough)) is None:
        return None
    return elementary.exp(growth)


def _factors(covector: Covector, thorough: bool) -> Iterator[Quotient | None]:
    """Yield candidates for an integrating factor, cheapest first."""
    yield ONE
    yield _product_of_powers(covector)
    for x in covector:
        yield _factor_in_one_coordinate(covector, x, thorough)
    yield from (_bernoulli_factor(covector, y, thorough) for y, c in covector.items() if c)


def without_logarithms(h: Quotient, covector: Covector) -> Quotient:
    """Return the exponential of a sum of logarithms whose factors have rational ratios, or else ``h``."""
    logs = sorted((a for a in h.atoms() if a.kind == "log"), key=lambda a: a.key)
    if not logs or depends(h.denominator(), covector):
        return h
    parts = [h.coefficients_in(a) for a in logs]
    if any(len(p) != 2 or depends(p[1], covector) or not (p[1] / parts[0][1]).is_rational() for p in parts):
        return h
    return elementary.exp(h.numerator() / content(p[1] for p in parts))


@_or_none
def _confirmed(h: Quotient | None, covector: Covector) -> Quotient | None:
    if h is None:
        return None
    h = without_logarithms(h, covector)
    if h.is_monomial():
        h **= lcm(*(int(1 / a.unit) for a in h.atoms() if a.kind == "root"))
    rates = {v: partial_derivation(v)(h) for v in covector}
    parallel = all(rates[a] * covector[b] == rates[b] * covector[a] for a, b in combinations(covector, 2))
    return h.scaled(~h.scale) if parallel and any(rates.values()) else None


@_or_none
def first_integral(covector: Covector, thorough: bool = True) -> Quotient | None:
    """Return a function whose differential is a multiple of the covector, and not zero."""
    live = [v for v, c in covector.items() if c]
    if len(live) <= 1:
        return generator(live[0]) if live else None
    if not _is_integrable(covector):
        return None
    common = content(covector.values())
    covector = {v: c / common for v, c in covector.items()}
    for effort in (False, True)[: 1 + thorough]:
        for factor in _factors(covector, effort):
            if factor is not None:
                closed = {v: factor * c for v, c in covector.items()}
                if (h := _confirmed(potential(closed, effort), covector)) is not None:
                    return h
    if thorough and len(live) == 2:
        for x, y in (live, live[::-1]):
            found = _confirmed(maxima.first_integral(-covector[x] / covector[y], x, y), covector)
            if found is not None:
                return found
    return None
