"""The signals of a plan at some times, as the NLP sees them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.scalars import Exact
from ..curves.clock import Clock
from ..graph import Node, node, substitute
from ..motion.model import Model
from ..motion.timed import on_path
from ..program import Program
from .nlp import NLP, Leaf
from .objectives import Waypoint

_REAL_TIME = node("hidden", datum="real time")


class Nodes:
    """``times`` are real ones. On a clock, the signals of the path are taken at its ``readings``."""

    def __init__(self, model: Model, times: Floats, window: Sequence[Exact], clock: Clock | None) -> None:
        self.model, self.times, self.readings, self._clock = model, times, times, clock
        if clock:
            self._reading = clock.reading(model.time, window)
            self.readings = np.clip(
                Program([self._reading], [model.time])([times])[0], float(window[0]), float(window[1])
            )

    def lowered(self, formulas: Sequence[Node]) -> list[Node]:
        """Write formulas in the signals in the leaves that :meth:`leaf` knows."""
        if self._clock:
            found, leaves, plain = on_path(self.model, self._clock, self._reading, formulas)
            formulas = substitute(found, {**dict(zip(leaves, plain)), self.model.time: _REAL_TIME})
        return self.on_path(formulas)

    def leaf(self, x: Node) -> Leaf:
        if x is _REAL_TIME or x is self.model.time:
            return Leaf(self.times if x is _REAL_TIME else self.readings)
        return self.signal(x)

    def on_path(self, formulas: Sequence[Node]) -> list[Node]:
        """Do the same as :meth:`lowered` for the signals of the path."""
        raise NotImplementedError

    def signal(self, x: Node) -> Leaf:
        raise NotImplementedError

    def pin(self, nlp: NLP, waypoints: Sequence[Waypoint]) -> None:
        """Make signals take given values at the last few times, one for each."""
        for row, waypoint in enumerate(waypoints, len(self.times) - len(waypoints)):

            def leaf(x: Node, own: slice = slice(row, row + 1)) -> Leaf:
                offset, matrix, first = self.leaf(x)
                return Leaf(offset[own], None if matrix is None else matrix.tocsr()[own].tocoo(), first)

            value = waypoint.value
            nlp.require(self.lowered([waypoint.quantity]), leaf, value, value, abs(value) or 1.0)
