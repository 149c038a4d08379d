"""Driftless systems with two inputs: flat exactly if the derived flag grows by one (Martin and Rouchon)."""

from __future__ import annotations

from ...coefficients.quotient import Atom
from ...forms import fields
from ..model import Model
from ..pfaffian import Pfaffian, reduced_system
from ..verdict import Exists, Note, Passed, Refuted, Verdict


def _is_driftless(model: Model, system: Pfaffian) -> bool:
    """Whether the equations say no more than that some forms in the reduced state vanish."""
    constraints = system.lower
    values = [*model.rhs, *(x for row in constraints.rows.values() for x in row.values())]
    varying = any(_holds_time(model, a) for x in values for a in x.atoms())
    velocity = {a: model.rate(a) for row in constraints.rows.values() for a in row}
    return (
        not varying
        and constraints.retracting_space <= system
        and not any(fields.pair(row, velocity) for row in constraints.rows.values())
    )


def _holds_time(model: Model, a: Atom) -> bool:
    return a is model.time or (
        not model.is_coordinate(a) and any(_holds_time(model, b) for x in a.args for b in x.atoms())
    )


def run(model: Model, note: Note) -> Verdict:
    system = reduced_system(model)
    if system is None or system.input_rank() != 2 or not _is_driftless(model, system):
        return Passed("the system is not driftless with two inputs")
    ranks: list[int] = []
    evidence = []
    for member in system.lower.flag():
        evidence += member.evidence()
        ranks.append(len(system) - len(member))
        note(f"ranks {ranks}")
        if ranks[-1] != len(ranks) + 1:
            dropped = "" if len(system) == len(model.states) else "without the integrators at its inputs "
            return Refuted(
                f"{dropped}it is driftless with two inputs, so the ranks of the derived flag of the "
                "input fields "
                "must grow by one at each step (Martin and Rouchon), but they are "
                f"{', '.join(map(str, ranks))}",
                evidence,
            )
    if ranks[-1] < len(system):
        return Passed("the derived flag does not fill the state space")
    return Exists(f"it is driftless with two inputs, and its derived flag has the ranks {ranks}")
