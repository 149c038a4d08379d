"""Integration of a linear equation in one variable, which lowers the order of one unknown."""

from __future__ import annotations

from collections.abc import Iterator

from sage.rings.rational_field import QQ

from ...coefficients import elementary
from ...coefficients.field import partial_derivation
from ...coefficients.quotient import ZERO, Atom, Quotient, atom, generator, total
from ..antiderivatives import is_negative, quadratic, square_root
from ..quadrature import antiderivative
from ..splitting import depends
from .system import Equation, System

_ROOT = atom("symbol", "#root")


def _ordinary(system: System, equation: Equation) -> Iterator[tuple[Atom, dict[int, Quotient]]]:
    """Yield each variable in which the equation is an ordinary one for an unknown, with the coefficients."""
    slopes = equation.linear_parts() or {}
    for name in dict.fromkeys(b.name for b in slopes):
        own = equation.of(name)
        for i, v in enumerate(system.arguments[name] if system.spans(name, equation) else ()):
            others = {a.orders[:i] + a.orders[i + 1 :] for a in own}
            if len(others) == 1 and own[0].orders[i]:
                yield v, {a.orders[i]: slopes[a] for a in own}


def _adjoint_solution(polynomial: Quotient, v: Atom) -> Quotient | None:
    """Return a multiplier for constant coefficients, from a root of the characteristic polynomial."""
    x = generator(v)
    for f, _ in polynomial.numerator().factors():
        parts = f.coefficients_in(_ROOT)
        if len(parts) == 2:
            return elementary.exp(parts[0] / parts[1] * x)
        if found := quadratic(f, _ROOT):
            lead, _, discriminant = found
            scaled = (x / lead).scaled(QQ((1, 2)))
            if not is_negative(discriminant):
                return elementary.exp((parts[1] + square_root(discriminant)) * scaled)
            return (
                elementary.exp(parts[1] * scaled) * elementary.cos_sin(square_root(-discriminant) * scaled)[0]
            )
    return None


def _multiplier(coefficients: dict[int, Quotient], v: Atom, thorough: bool) -> Quotient | None:
    """Return a factor that makes a derivative of the terms with these coefficients."""
    low, high = min(coefficients), max(coefficients)
    lead = coefficients[high]
    if high == low:
        return ~lead
    if high == low + 1:
        growth = antiderivative(coefficients[low] / lead, v, thorough)
        return growth and elementary.exp(growth) / lead
    polynomial = total(c / lead * generator(_ROOT) ** (k - low) for k, c in coefficients.items())
    found = None if depends(polynomial, [v]) else _adjoint_solution(polynomial, v)
    return found and found / lead


def _by_parts(system: System, slopes: dict[Atom, Quotient], v: Atom) -> tuple[Quotient, dict[Atom, Quotient]]:
    """Write a combination of unknowns as a derivative in ``v``, plus terms not differentiated in it."""
    pending, rest, parts = dict(slopes), {}, []
    while pending:
        a = max(pending, key=system.rank)
        c, arguments = pending.pop(a), system.arguments[a.name]
        if not c:
            continue
        if v not in arguments or not a.orders[arguments.index(v)]:
            rest[a] = c
            continue
        lower = system.function(a.name, [k - (w is v) for w, k in zip(arguments, a.orders)])
        parts.append(c * lower)
        (b,) = lower.atoms()
        pending[b] = pending.get(b, ZERO) - partial_derivation(v)(c)
    return total(parts), rest


def _as_derivative(system: System, a: Atom, c: Quotient, v: Atom) -> Quotient | None:
    """Return a general value for the unknown of ``a`` that brings ``c*a`` closer to a derivative."""
    arguments = system.arguments[a.name]
    is_polynomial = not depends(c.denominator(), [v]) and all(b is v or v not in b.leaves for b in c.atoms())
    if not is_polynomial and (a.order or depends(c, system.variables.difference(arguments))):
        return None
    rate = partial_derivation(v)(system.function(system.new_unknown(arguments)))
    return rate if is_polynomial else rate / c


def _integrate(system: System, equation: Equation, factor: Quotient, v: Atom, thorough: bool) -> bool:
    slopes = {a: factor * c for a, c in (equation.linear_parts() or {}).items()}
    known = factor * equation.value - total(c * generator(a) for a, c in slopes.items())
    result, rest = _by_parts(system, slopes, v)
    moving = [a for a in rest if v in a.leaves]
    if moving and not thorough:
        return False
    if (part := antiderivative(known, v, thorough)) is None:
        return False
    result += part
    for a in (a for a in rest if a not in moving):
        if (part := antiderivative(rest[a], v, thorough)) is None:
            return False
        result += part * generator(a)
    if moving:
        if (value := _as_derivative(system, moving[0], rest[moving[0]], v)) is None:
            return False
        system.assign(moving[0].name, value)
        return True
    name = next(a.name for a in equation.occurrences if system.spans(a.name, equation))
    constant = system.function(system.new_unknown(w for w in system.arguments[name] if w is not v))
    system.divisors.append(system.in_original_variables(factor.denominator()))
    system.replace(equation, [result - constant])
    return True


def integrate(system: System, thorough: bool = False) -> bool:
    """Integrate an equation. With ``thorough``, write unknowns as derivatives if need be, and ask Maxima."""
    for equation in system.equations:
        if ("integration", thorough) in equation.exhausted:
            continue
        equation.exhausted.add(("integration", thorough))
        for v, coefficients in _ordinary(system, equation):
            factor = _multiplier(coefficients, v, thorough)
            if factor is not None and _integrate(system, equation, factor, v, thorough):
                return True
    return False
