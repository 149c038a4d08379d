"""Outputs made of states, tried in the order of their distance from the inputs."""

from __future__ import annotations

from ...coefficients.quotient import Atom, Quotient
from ...nonlinear.methods.candidates import among_states
from ...nonlinear.verdict import Note, Verdict
from ..candidate import tested
from ..model import DiscreteModel


def distances(model: DiscreteModel) -> dict[Atom, int]:
    """Return after how many steps an input can first act on each state."""
    found = dict.fromkeys(model.inputs, 0)
    for steps in range(1, len(model.states) + 1):
        found |= {x: steps for x, row in model.jacobian.items() if x not in found and found.keys() & row}
    return {x: found.get(x, 0) for x in model.states}


def run(model: DiscreteModel, note: Note) -> Verdict:
    def is_forward(outputs: list[Quotient]) -> bool:
        return all(first >= 0 for first, _ in tested(model, outputs).windows())

    return among_states(distances(model), len(model.inputs), lambda y: tested(model, y).is_flat(), is_forward)
