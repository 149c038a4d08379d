"""Lagrange's equations, with a multiplier for each constraint."""

from __future__ import annotations

from collections.abc import Sequence

from ..coefficients.field import partial_derivation
from ..coefficients.quotient import Atom, Quotient, generator, total
from ..errors import InputError
from .model import next_jet
from .reading import Reader


def _directions(
    reader: Reader, written: object, constraint: Quotient, coordinates: Sequence[Atom]
) -> list[Quotient]:
    """Return the direction of the force that keeps a constraint, by d'Alembert's principle."""
    orders = {a.order for a in reader.jets(constraint) if a.name in (q.name for q in coordinates)}
    velocities = list(map(next_jet, coordinates))
    slopes = [partial_derivation(a)(constraint) for a in (velocities if 1 in orders else coordinates)]
    if not orders or max(orders) > 1 or any(x.leaves().intersection(velocities) for x in slopes):
        raise InputError(
            f"a constraint holds coordinates, and is linear in their velocities, unlike {written}"
        )
    return slopes


def lagrange_equations(
    reader: Reader,
    lagrangian: object,
    forces: Sequence[object],
    constraints: Sequence[object],
    multipliers: Sequence[Atom],
) -> list[tuple[object, Quotient]]:
    """Return the equation for each force, then the constraints. The reader lists the coordinates first."""
    L, coordinates, text = reader.read(lagrangian), reader.atoms[: len(forces)], reader.field.text
    for a in reader.jets(L):
        if a.order > 1 and a.name in (q.name for q in coordinates):
            raise InputError(f"a Lagrangian holds coordinates and velocities, but not {text(generator(a))}")
    bonds = [(x, reader.read(x)) for x in constraints]
    directions = [_directions(reader, *bond, coordinates) for bond in bonds]
    equations: list[tuple[object, Quotient]] = []
    for i, (q, force) in enumerate(zip(coordinates, forces)):
        reaction = total(generator(m) * row[i] for m, row in zip(multipliers, directions))
        inertia = reader.field.derivation(partial_derivation(next_jet(q))(L)) - partial_derivation(q)(L)
        equations.append(
            (f"Lagrange's equation for {text(generator(q))}", inertia - reader.read(force) - reaction)
        )
    return equations + bonds
