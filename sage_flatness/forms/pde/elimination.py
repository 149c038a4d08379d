"""Algebraic steps: separation of variables, elimination, reduction and integrability conditions.

Each step returns whether it changed the system.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

from ...coefficients.field import is_derivative_of, partial_derivation
from ...coefficients.maps import Substitution
from ...coefficients.quotient import Atom, Quotient
from ..splitting import split
from .system import Equation, System


def separate(system: System) -> bool:
    """Compare coefficients in the variables on which no unknown of an equation depends."""
    for equation in system.equations:
        moving = equation.variables.difference(*(system.arguments[name] for name in equation.names))
        atoms = [a for a in equation.value.atoms() if not a.leaves.isdisjoint(moving)]
        # Coefficients may be compared only among functions that are known to be independent.
        doubtful = equation.value.frame.doubtful
        if moving and all(a not in doubtful and a.leaves.isdisjoint(equation.occurrences) for a in atoms):
            system.replace(equation, split([equation.value], moving)[0].values())
            return True
    return False


def eliminate(system: System) -> bool:
    """Solve an equation for an unknown that it holds without derivatives."""
    for equation in system.equations:
        choices = {
            a: slope
            for a in equation.occurrences
            if not a.order and system.spans(a.name, equation)
            if len(equation.of(a.name)) == 1 and (slope := equation.slope(a)) is not None
        }
        if choices:
            a = min(choices, key=lambda a: choices[a].size())
            system.divisors.append(system.in_original_variables(choices[a]))
            system.replace(equation, [])
            system.assign(a.name, equation.solved(a))
            return True
    return False


def _rules(system: System) -> list[Equation]:
    """Return the equations that can be solved for their leading derivative."""
    return [e for e in system.equations if e.slope(e.occurrences[0]) is not None]


def _prolonged(system: System, rule: Equation, orders: Sequence[int]) -> Quotient:
    """Return what an equation gives for a derivative of its leader."""
    leader = rule.occurrences[0]
    value = rule.solved(leader)
    for v, have, want in zip(system.arguments[leader.name], leader.orders, orders):
        for _ in range(want - have):
            value = partial_derivation(v)(value)
    return value


def _reduced(system: System, x: Quotient, rules: Sequence[Equation]) -> Quotient:
    """Replace the derivatives of the leaders. The result is the same object if there are none."""
    while True:
        images: dict[Atom, Quotient] = {}
        for a in system.occurrences(x):
            if rule := next((e for e in rules if is_derivative_of(a, e.occurrences[0])), None):
                images[a] = _prolonged(system, rule, a.orders)
                system.divisors.append(system.in_original_variables(images[a].denominator()))
        if not images:
            return x
        x = Substitution(images.get)(x).trimmed()


def reduce(system: System) -> bool:
    """Reduce an equation by the others."""
    rules = _rules(system)
    for equation in reversed(system.equations):
        value = _reduced(system, equation.value, [rule for rule in rules if rule is not equation])
        if value is not equation.value:
            system.replace(equation, [value])
            return True
    return False


def _conditions(system: System, rules: Sequence[Equation]) -> Iterator[Quotient]:
    for rule in rules:
        leader = rule.occurrences[0]
        for v in sorted(rule.variables.difference(system.arguments[leader.name]), key=lambda v: v.key):
            if v not in rule.exhausted:
                rule.exhausted.add(v)
                yield partial_derivation(v)(rule.solved(leader))
    for first, second in combinations(rules, 2):
        a, b = first.occurrences[0], second.occurrences[0]
        if a.name == b.name and second not in first.exhausted:
            first.exhausted.add(second)
            orders = list(map(max, a.orders, b.orders))
            yield _prolonged(system, first, orders) - _prolonged(system, second, orders)


def complete(system: System) -> bool:
    """Add an integrability condition: a mixed derivative, or one in a variable that a leader lacks."""
    rules = _rules(system)
    for condition in _conditions(system, rules):
        if value := _reduced(system, condition, rules):
            system.add([value])
            return True
    return False
