"""A second search, in which a first integral may hold an integral that has no closed form."""

from __future__ import annotations

from ...forms.quadrature import held_integrals
from ..model import Model
from ..verdict import Found, Note, Passed, Verdict
from . import reduction, static


def run(model: Model, note: Note) -> Verdict:
    fresh = model.located(model.near, model.positive)  # the model remembers which integrals were not found
    with held_integrals():
        for method in (static, reduction):
            if isinstance(verdict := method.run(fresh, note), Found):
                return verdict
    return Passed("no first integral was found that way either")
