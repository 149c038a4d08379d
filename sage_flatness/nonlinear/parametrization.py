"""The derivatives of a flat output, and where they fail to determine the system, on raw values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from sage.rings.real_arb import RealBall
from sage.structure.element import Expression

from ..coefficients.factoring import conditions, readable_factors
from ..coefficients.generic_point import GenericPoint
from ..coefficients.quotient import Atom, Quotient, atom, generator
from ..core.builds import cached_property
from ..forms import fields
from .jets import Candidate, Trajectory
from .model import Model, jet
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
        return Chains(self.model, self.outputs, [a.name for a in self.symbols], seed)

    @cached_property
    def point(self) -> GenericPoint:
        return self.model.point_for(self.outputs, self._seed)

    @cached_property
    def path(self) -> Trajectory:
        return Trajectory(self.model, self.point)

    @cached_property
    def candidate(self) -> Candidate:
        return Candidate.of(self.path, self.outputs)

    @cached_property
    def orders(self) -> list[int]:
        return self.candidate.orders()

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

        def value(a: Atom) -> RealBall:
            if a.kind == "applied" and a.name in functions:
                return self.path.derivative(functions[a.name], a.order)
            if self.model.is_coordinate(a):
                return self.point(self.model.field.restrict(generator(a)))
            return self.point.value(a)

        return Sample(self.point.field.precision(), value)

    def singularities(self) -> list[Expression]:
        """Return the poles of the model and the output, and the zeros of the Jacobian of its derivatives.

        Reduced rows stay short where the derivatives themselves do not. So these are differentiated, and
        each pivot enters the determinant once for every row that follows from its own.
        """
        model, top = self.model, max(self.orders, default=0)
        forms = [model.differential(y) for y in self.outputs]
        given = (*model.rhs, *self.outputs)
        poles = [x.shortened().denominator() for x in given]
        poles += [a.args[0] for x in given for a in x.atoms() if a.kind in ("root", "log")]
        found = Counter(f for x in poles for f in readable_factors(x))
        exponents: Counter[Quotient] = Counter()
        rows: fields.Basis = {}
        #: For each component: its last reduced row, that row's pivot, and how many rows are to follow.
        last: dict[int, tuple[fields.Components, Atom, int]] = {}

        def add(i: int, form: fields.Components, left: int) -> None:
            nonlocal rows
            for j in last:
                while j != i and last[j][2] > left and _reaches(model, form, last[j][1]):
                    add(j, model.time_derivative(last[j][0]), last[j][2] - 1)
            rest = fields.remainder(form, rows)
            short = fields.primitive(rest)
            pivot = min(fields.in_order(rest), key=lambda a: (-model.level(a), short[a].size()))
            for f, k in readable_factors(rest[pivot].shortened()).items():
                exponents[f] += k * (left + 1)
            rows = fields.with_pivot(rows, short, pivot)
            last[i] = rows[pivot], pivot, left

        for left in range(top, -1, -1):
            for i, order in enumerate(self.orders):
                if order == left:
                    add(i, forms[i], left)
                # After a pivot in an input, the pivots are 1: those rows wait until another needs them.
                elif order > left and last[i][2] > left and not model.level(last[i][1]):
                    add(i, model.time_derivative(last[i][0]), left)
        return conditions([*found, *+exponents])


def _reaches(model: Model, form: fields.Components, pivot: Atom) -> bool:
    """Whether a form holds a derivative of an input beyond a pivot."""
    beyond = (a for a in form if a.name == pivot.name and a.order > pivot.order)
    return model.level(pivot) > 0 and any(beyond)
