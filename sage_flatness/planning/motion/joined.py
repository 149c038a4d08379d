"""Motions one after the other, which meet in their states and inputs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sage.functions.generalized import unit_step
from sage.structure.element import Expression

from ...core.arrays import Floats
from ..curves.scanning import Sampling
from ..graph import Node
from ..translation import expression
from .along_curve import FlatMotion
from .base import Motion
from .model import Model


def flat_pieces(motion: Motion) -> Sequence[FlatMotion]:
    """Return the parts of a motion that follow one curve each. A numerical one has none."""
    if isinstance(motion, JoinedMotion):
        return motion.pieces
    return [motion] if isinstance(motion, FlatMotion) else []


class JoinedMotion(Motion):
    """It has a flat output if all its pieces have the same. Otherwise its model is that of the system."""

    def __init__(self, system: Model, pieces: Sequence[FlatMotion]) -> None:
        first = pieces[0]
        model = first.model if all(x.model.owner is first.model.owner for x in pieces) else system
        super().__init__(model, first.values, first.start, pieces[-1].end)
        self.system, self.pieces = system, pieces
        self.joints = [x.start for x in pieces[1:]]

    def rests(self, end: int) -> bool:
        return self.pieces[-end].rests(end)

    def span(self) -> tuple[float, float]:
        return self.pieces[0].span()[0], self.pieces[-1].span()[1]

    def breaks(self, last: float | None = None) -> list[float]:
        return sorted({t for x in self.pieces for t in x.breaks()})

    def sampler(self, formulas: Sequence[Node]) -> Sampling:
        samplers = [x.sampler(formulas) for x in self.pieces]

        def sample(times: Floats) -> Floats:
            found, places = (
                np.empty((len(formulas), len(times))),
                np.searchsorted(self.joints, times, "right"),
            )
            for p in np.unique(places):
                found[:, places == p] = samplers[p](times[places == p])
            return found

        return sample

    def exact(self, formulas: Sequence[Node]) -> list[Expression]:
        t, pieces = expression(self.model.time), self.pieces
        begun = [1, *(unit_step(t - x.curve.window[0]) for x in pieces[1:]), 0]
        rows = ([(a - b) * y for y in x.exact(formulas)] for x, a, b in zip(pieces, begun, begun[1:]))
        return [sum(parts[1:], parts[0]) for parts in zip(*rows)]
