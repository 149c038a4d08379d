"""The derivatives of a flat output, on raw values."""

from __future__ import annotations

from collections.abc import Sequence

from sage.rings.real_arb import RealBall

from ..coefficients.generic_point import GenericPoint
from ..coefficients.quotient import Atom, Quotient, atom, generator
from ..core.builds import cached_property
from .jets import Candidate, LocalSolution
from .model import Model, jet
from .regions import atoms_of_kind, regions
from .solving import Sample


class Chains:
    """A flat output with its derivatives, both as new symbols and as functions of states and inputs."""

    def __init__(
        self, model: Model, outputs: Sequence[Quotient], names: Sequence[str], seed: int = 0
    ) -> None:
        self.model, self.outputs, self._seed = model, outputs, seed
        self.symbols = [atom("applied", (name, (0,)), (generator(model.time),)) for name in names]

    def elsewhere(self, seed: int) -> Chains:
        """Return the same chains, sampled along another trajectory."""
        return Chains(self.region, self.outputs, [a.name for a in self.symbols], seed)

    @cached_property
    def region(self) -> Model:
        """The model, confined to a region between kinks in which the output is flat."""
        if self.model.positive or not atoms_of_kind("sgn", [*self.model.rhs, *self.outputs]):
            return self.model
        parts = regions(self.model, self.outputs)
        tests = ((x, Candidate.of(LocalSolution(x, x.point_for(self.outputs)), self.outputs)) for x in parts)
        return next((x for x, test in tests if test.is_flat()), self.model)

    @cached_property
    def point(self) -> GenericPoint:
        return self.region.point_for(self.outputs, self._seed)

    @cached_property
    def path(self) -> LocalSolution:
        return LocalSolution(self.model, self.point)

    @cached_property
    def candidate(self) -> Candidate:
        return Candidate.of(self.path, self.outputs)

    @cached_property
    def orders(self) -> list[int]:
        return self.candidate.orders()

    @cached_property
    def minor(self) -> RealBall:
        """A largest minor of the Jacobian of the derivatives that are needed."""
        return self.candidate.minor(self.orders)

    @cached_property
    def derivatives(self) -> dict[Atom, Quotient]:
        """Each derivative that is needed, by component and then by order."""
        result = {}
        for symbol, y, order in zip(self.symbols, self.outputs, self.orders):
            for k in range(order + 1):
                result[jet(symbol, k)] = y = self.model.field.derivation(y) if k else y
        return result

    def sample(self) -> Sample:
        """Return the values of all the symbols and their derivatives along one solution."""
        functions = {a.name: y for a, y in zip(self.symbols, self.outputs)}

        # The point may have drawn these again, to be in the domain.
        calls = {a for x in (*self.model.rhs, *self.outputs) for a in x.leaves() if a.args}

        def is_at_same_place(a: Atom, b: Atom) -> bool:
            gaps = (self.point(x) - self.point(y) for x, y in zip(a.args, b.args))
            return a.datum == b.datum and all(x.mid().abs() < 1e-30 for x in gaps)

        def value(a: Atom) -> RealBall:
            if a.kind == "applied" and a.name in functions:
                return self.path.derivative(functions[a.name], a.order)
            if self.model.is_coordinate(a):
                return self.point(self.model.field.restrict(generator(a)))
            return self.point.value(next((b for b in calls if is_at_same_place(a, b)), a))

        return Sample(self.point.field.precision(), value)
