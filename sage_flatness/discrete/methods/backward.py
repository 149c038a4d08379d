"""The forward test in reversed time: outputs whose past values give the states and inputs."""

from __future__ import annotations

from ...nonlinear.verdict import Note, Passed, Verdict
from ..model import DiscreteModel
from ..sequences import backward_sequence
from .forward import integrated


def run(model: DiscreteModel, note: Note) -> Verdict:
    if (members := backward_sequence(model))[-1]:
        return Passed(f"its codistributions stop at the rank {len(members[-1])}")
    return integrated(model, members, "backward", note)
