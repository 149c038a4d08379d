"""The shifts of a flat output, on raw values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from sage.rings.real_arb import RealBall

from ..coefficients.quotient import Atom, Quotient
from ..core.builds import cached_property
from ..nonlinear.regions import regions
from ..nonlinear.solving import Sample
from .candidate import Candidate, Window, tested, window
from .model import DiscreteModel, moved, step
from .orbit import Orbit, along_orbit


class Shifts:
    """A flat output at neighbouring steps, both as new symbols and as functions of states and inputs."""

    def __init__(
        self, model: DiscreteModel, outputs: Sequence[Quotient], names: Sequence[str], seed: int = 0
    ) -> None:
        self.model, self.outputs, self._seed = model, outputs, seed
        self.symbols = list(map(model.signal, names))
        #: The shifts of the states and inputs that each component reads.
        self.reads = [window(model, [y]) for y in outputs]

    def elsewhere(self, seed: int) -> Shifts:
        """Return the same shifts, sampled along another orbit."""
        return Shifts(self.region, self.outputs, [a.name for a in self.symbols], seed)

    @cached_property
    def region(self) -> DiscreteModel:
        """The model, confined to a region between kinks in which the output is flat."""
        parts = (cast(DiscreteModel, x) for x in regions(self.model, self.outputs))
        return next((x for x in parts if x is self.model or tested(x, self.outputs, 1).is_flat()), self.model)

    @cached_property
    def candidate(self) -> Candidate:
        return tested(self.region, self.outputs, self._seed or 1)

    @cached_property
    def windows(self) -> list[Window]:
        return self.candidate.windows()

    @property
    def orders(self) -> list[int]:
        return [last for _, last in self.windows]

    @property
    def span(self) -> Window:
        """The steps of the states and inputs that the shifts in the windows read."""
        pairs = list(zip(self.windows, self.reads))
        return min([0, *(w[0] + r[0] for w, r in pairs)]), max([0, *(w[1] + r[1] for w, r in pairs)])

    def needed(self) -> dict[Atom, Quotient]:
        """Return each shift in the windows, by component and then by step."""
        return {
            moved(symbol, j): self.model.shifted(y, j)
            for symbol, y, (first, last) in zip(self.symbols, self.outputs, self.windows)
            for j in range(first, last + 1)
        }

    def orbit(self, length: int) -> Orbit:
        """Return an orbit on which the output is real for as long as it reads no later step than this."""

        def lasting(orbit: Orbit) -> Orbit:
            for a in self.model.variables:
                orbit.value(a.name, length)
            for y, (first, last) in zip(self.outputs, self.reads):
                for j in range(-first, length - last + 1):
                    orbit.at(j)(y)
            return orbit

        return along_orbit(self.region, lasting, self.outputs, self._seed or 1)

    def sample(self, first: int, last: int) -> Sample:
        """Return the values along one solution, for the signals between two shifts and the output in them."""
        orbit, functions = self.orbit(last - first), {a.name: y for a, y in zip(self.symbols, self.outputs)}

        def value(a: Atom) -> RealBall:
            if a.kind == "applied" and a.name in functions:
                return orbit.at(step(a) - first)(functions[a.name])
            return orbit.at(-first).value(a)

        return Sample(orbit.bits, value)
