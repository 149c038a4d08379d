"""Linearisation by static feedback, through involutive distributions. With one input it is decisive.

Inputs that the derivative of the state does not need join the output.
"""

from __future__ import annotations

from itertools import islice

from ...coefficients.quotient import Quotient
from ...core.time_limits import time_slice
from ...forms import fields
from ..choice import assembled, complexity
from ..model import Model
from ..pfaffian import Pfaffian, descent, vector_text
from ..verdict import Exists, Found, Note, Passed, Refuted, Verdict

_INTEGRATION_SECONDS = 20
_COMPARED = 4
_PRINTED_SIZE = 120


def _failure(model: Model, system: Pfaffian, depth: int) -> str:
    brackets = (
        "the direction d/du of the input" if len(model.inputs) == 1 else "the directions d/du of the inputs"
    )
    brackets += " and the bracket with f" if depth == 1 else f" and the first {depth} brackets with f"
    text = f"the distribution spanned by {brackets} is not involutive"
    first, second = system.witness()
    if sum(x.size() for field in (first, second) for x in field.values()) > _PRINTED_SIZE:
        return text
    X, Y, Z = (vector_text(model, v, "d/d({})") for v in (first, second, fields.bracket(first, second)))
    return f"{text}: it holds X = {X} and Y = {Y}, but not [X, Y] = {Z}"


def run(model: Model, note: Note) -> Verdict:
    *path, last = descent(model)
    if not last.is_integrable():
        why = _failure(model, last, len(path))
        if path[0].input_rank() == 1:
            return Refuted(
                "with one independent input, a flat system is linearisable by static feedback "
                f"(Charlet, Levine and Marino), but {why}",
                last.evidence(),
            )
        return Passed(f"the distribution of the first {len(path)} brackets is not involutive")
    if last:
        return Passed("the distributions do not fill the state space")
    note("integrating the distributions")
    found: list[list[Quotient]] = []
    with time_slice(_INTEGRATION_SECONDS):
        for thorough in (False, True):
            found += islice(assembled(model, path, thorough), 1 if thorough else _COMPARED)
            if found:
                break
    if found:
        return Found(min(found, key=lambda y: complexity(model, y)), "static feedback linearisation")
    forms = ", ".join(vector_text(model, fields.primitive(row), "d({})") for row in path[-1].rows.values())
    return Exists(
        f"it is linearisable by static feedback, and its output begins with first integrals of {forms}"
    )
