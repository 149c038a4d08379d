"""A flat system has no autonomous element: a function of the state with a difference equation of its own."""

from __future__ import annotations

from ...coefficients.quotient import Quotient, generator
from ...core.names import fresh_names
from ...core.time_limits import time_slice
from ...forms import fields
from ...nonlinear.pfaffian import vector_text
from ...nonlinear.verdict import Note, Passed, Refuted, Verdict
from ..dependence import written_in
from ..model import DiscreteModel, moved
from ..orbit import along_orbit
from ..sequences import autonomous_forms

_WITNESS_SECONDS = 8


def _witness(model: DiscreteModel, functions: list[Quotient]) -> str:
    """Give the equations of the functions, in themselves if that is possible."""
    names = fresh_names("z", len(functions), model.names_in_use())
    images, parts = {model.signal(name): h for name, h in zip(names, functions)}, []
    for z, h in images.items():
        following = model.successor(h)
        own = written_in(model, following, images, model.point_for([*functions, following]))
        equation = f"{model.text(generator(moved(z, 1)))} == {model.text(following if own is None else own)}"
        parts.append(f"{model.text(generator(z))} = {model.text(h)} obeys {equation}")
    return ", and ".join(parts)


def run(model: DiscreteModel, note: Note) -> Verdict:
    for seed in (0, 1):
        rank = along_orbit(model, lambda orbit: max(orbit.reachable_dimensions(), default=0), seed=seed)
        if rank == len(model.states):
            return Passed("there is no autonomous element")
    proof = f"the inputs reach only {rank} of the {len(model.states)} dimensions of the state"
    witness = ""
    with time_slice(_WITNESS_SECONDS):
        if len(member := autonomous_forms(model)) != len(model.states) - rank:
            return Passed("the rank of the reachable directions differs from one point to another")
        form = fields.primitive(next(iter(member.rows.values())))
        witness = f": no input acts on the form {vector_text(model, form, 'd({})')}"
        if found := list(member.pfaffian.integrals(thorough=False)):
            witness = f": whatever the input, {_witness(model, found)}"
    return Refuted(f"it has an autonomous element, as {proof}{witness}")
