"""The method of characteristics, for linear equations of first order."""

from __future__ import annotations

from collections.abc import Sequence

from ...coefficients import elementary
from ...coefficients.field import partial_derivation
from ...coefficients.maps import Substitution
from ...coefficients.quotient import Atom, Quotient, generator, total
from .. import fields
from ..integrals import first_integrals
from ..splitting import depends
from .system import Equation, System

_MAX_CHANGES = 40


def _field(system: System, equation: Equation, name: str) -> fields.Components:
    """Return the vector field that a linear equation of first order applies to an unknown, or none."""
    own, slopes = equation.of(name), equation.linear_parts()
    if slopes is None or not system.spans(name, equation) or own[0].order != 1:
        return {}
    return {system.arguments[name][a.orders.index(1)]: slopes[a] for a in own if a.order}


def _is_invariance(system: System, equation: Equation, name: str) -> bool:
    """Return whether an equation says only that an unknown is constant along a vector field."""
    function = system.function(name)
    terms = (c * partial_derivation(v)(function) for v, c in _field(system, equation, name).items())
    return total(terms) == equation.value


def invariants(system: System) -> bool:
    """Make an unknown a function of first integrals, if all that is asked of it is to be invariant."""
    for name in dict.fromkeys(equation.occurrences[0].name for equation in system.equations):
        own = [equation for equation in system.equations if name in equation.names]
        if all("invariants" in e.exhausted for e in own) or not all(
            _is_invariance(system, e, name) for e in own
        ):
            continue
        for equation in own:
            equation.exhausted.add("invariants")
        rows, arguments = fields.basis(_field(system, e, name) for e in own), system.arguments[name]
        found = first_integrals(rows.values(), arguments)
        if len(found) == len(arguments) - len(rows):
            new = system.new_unknown([system.new_variable(h) for h in found])
            system.assign(name, elementary.applied(new, (0,) * len(found), found))
            return True
    return False


def _change(system: System, h: Quotient, candidates: Sequence[Atom]) -> Substitution | None:
    """Make ``h`` a variable in place of one in which it is linear; return the map to the new variables."""
    names = sorted({name for equation in system.equations for name in equation.names})
    for v in sorted(candidates, key=lambda v: partial_derivation(v)(h).size()):
        above, below = (partial_derivation(v)(x) for x in (h.numerator(), h.denominator()))
        affected = [name for name in names if v in system.arguments[name]]
        if not depends(h, [v]) or depends(above, [v]) or depends(below, [v]):
            continue
        if any(depends(h, system.variables.difference(system.arguments[name])) for name in affected):
            continue
        new = system.new_variable(h)
        level = generator(new)
        solved = generator(v) - (h.numerator() - level * h.denominator()) / (above - level * below)
        images = {}
        for name in affected:
            old = system.arguments[name]
            successor = system.new_unknown(new if w is v else w for w in old)
            places = [h if w is v else generator(w) for w in old]
            images[name] = elementary.applied(successor, (0,) * len(old), places)
        change = Substitution({v: solved}.get)
        system.assign_all(images, change)
        return change
    return None


def straighten(system: System) -> bool:
    """Change the variables so that a first-order equation becomes an ordinary one."""
    for equation in system.equations if len(system.meanings) < _MAX_CHANGES else ():
        field = _field(system, equation, equation.occurrences[0].name)
        if len(field) < 2 or "characteristics" in equation.exhausted:
            continue
        equation.exhausted.add("characteristics")
        moving, changed = fields.in_order(field), False
        pending = first_integrals([field], moving)
        while pending:
            if change := _change(system, pending.pop(0), moving):
                pending, changed = list(map(change, pending)), True
        if changed:
            return True
    return False
