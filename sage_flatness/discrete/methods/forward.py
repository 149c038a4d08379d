"""The test for forward flatness. With one input it decides flatness, backward shifts included."""

from __future__ import annotations

from ...core.time_limits import time_slice
from ...forms import fields
from ...nonlinear.pfaffian import vector_text
from ...nonlinear.verdict import Exists, Found, Note, Passed, Refuted, Verdict
from ..assembly import assembled
from ..model import DiscreteModel
from ..sequences import Member, forward_sequence

_INTEGRATION_SECONDS = 15
_PRINTED_SIZE = 120


def _text(member: Member) -> str:
    rows = list(map(fields.primitive, member.rows.values()))
    if sum(c.size() for row in rows for c in row.values()) > _PRINTED_SIZE:
        return f"a codistribution of rank {len(member)}"
    return f"span({', '.join(vector_text(member.model, row, 'd({})') for row in rows)})"


def integrated(model: DiscreteModel, members: list[Member], kind: str, note: Note) -> Found | Exists:
    """Return the verdict for a sequence that reaches zero."""
    note("integrating the codistributions")
    with time_slice(_INTEGRATION_SECONDS):
        for thorough in (False, True):
            if (outputs := assembled(model, members, thorough)) is not None:
                return Found(outputs, f"the {kind} test")
    return Exists(
        f"it passes the {kind} test, and its output begins with first integrals of {_text(members[-2])}"
    )


def run(model: DiscreteModel, note: Note) -> Verdict:
    if not (members := forward_sequence(model))[-1]:
        return integrated(model, members, "forward", note)
    ranks = ", ".join(str(len(member)) for member in members)
    why = f"the codistributions of the forward test have the ranks {ranks}, and stop at {_text(members[-1])}"
    if len(model.inputs) == 1:
        return Refuted(f"with one input, a flat system is forward-flat, but {why}", members[-1].evidence)
    return Passed(f"the system is not forward-flat, as {why}")
