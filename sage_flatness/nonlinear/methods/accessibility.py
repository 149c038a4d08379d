"""A flat system has no autonomous element: its tangent system has no torsion."""

from __future__ import annotations

from ...coefficients.quotient import Quotient
from ...core.time_limits import time_slice
from ...forms import fields
from ..jets import local_solution
from ..model import Model
from ..pfaffian import Pfaffian, vector_text
from ..verdict import Note, Passed, Refuted, Verdict

_WITNESS_SECONDS = 8


def _witness(model: Model, h: Quotient) -> str:
    rate = model.field.derivation(h)
    return f"{model.text(h)} " + (f"has the derivative {model.text(rate)}" if rate else "is constant")


def run(model: Model, note: Note) -> Verdict:
    if (rank := local_solution(model).reachable_dimension()) == len(model.states):
        return Passed("there is no autonomous element")
    proof = f"the inputs reach only {rank} of the {len(model.states)} dimensions of the state"
    witness = ""
    with time_slice(_WITNESS_SECONDS):
        system = Pfaffian.of_coordinates(model, model.states)
        while system.input_rank():
            system = system.lower.integrable_part()
        for row in list(system.rows.values())[:1]:
            witness = f": no input acts on the form {vector_text(model, fields.primitive(row), 'd({})')}"
        if found := list(system.integrals(thorough=False)):
            witness = f": whatever the input, {', and '.join(_witness(model, h) for h in found)}"
    return Refuted(f"it has an autonomous element, as {proof}{witness}")
