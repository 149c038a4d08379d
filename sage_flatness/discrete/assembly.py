"""A flat output from the first integrals of a sequence of codistributions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ..coefficients.quotient import Quotient
from ..nonlinear.choice import from_integrals
from ..nonlinear.pfaffian import Pfaffian
from .candidate import Candidate
from .model import DiscreteModel
from .orbit import Orbit, along_orbit
from .sequences import Member


def assembled(model: DiscreteModel, members: Sequence[Member], thorough: bool) -> list[Quotient] | None:
    """Go up from the smallest member, and add the first integrals that the shifts so far do not determine."""
    systems = [member.pfaffian for member in reversed(members) if member]
    systems.append(Pfaffian.of_coordinates(model, model.variables))

    def first(orbit: Orbit) -> list[Quotient] | None:
        return next(from_integrals(systems, len(model.inputs), partial(Candidate, orbit), thorough), None)

    return along_orbit(model, first)
