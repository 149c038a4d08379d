"""Integrals that have no closed form, as atoms.

The arguments are the integrand in a variable of its own, the lower limit, the upper limit, and the integrand
at that limit. At a sample point the value is arbitrary, as a constant of integration changes no rank.
"""

from __future__ import annotations

from ..core.names import fresh_names
from ..errors import InputError
from .atoms import nested_atoms
from .maps import Substitution
from .quotient import Atom, Quotient, atom, generator

_VARIABLE = atom("symbol", "flatness_integration_variable")


def integral(integrand: Quotient, variable: Atom, low: Quotient, high: Quotient) -> Quotient:
    """Return a definite integral. Only the upper limit may vary."""
    if any(a.kind == "integral" for a in nested_atoms(integrand.atoms())) or low.leaves():
        raise InputError(
            f"the integral of {integrand} needs a number as its lower limit, and no integral within"
        )
    monic = integrand.scaled(~integrand.scale)
    inside, slope = (Substitution({variable: x}.get)(monic) for x in (generator(_VARIABLE), high))
    args = tuple(x.trimmed() for x in (inside, low, high, slope))
    return generator(atom("integral", args=args)).scaled(integrand.scale)


def as_written(a: Atom) -> list[Quotient]:
    """Return the integrand, a variable whose name is free, and the limits."""
    taken = {b.name for b in a.leaves}
    variable = generator(atom("symbol", fresh_names("s", 1, taken)[0] if "s" in taken else "s"))
    return [Substitution({_VARIABLE: variable}.get)(a.args[0]), variable, *a.args[1:3]]
