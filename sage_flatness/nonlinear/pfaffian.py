"""Systems of 1-forms on the jet space of a model, with time as a constant.

Which components matter is decided at a random point; only those are then computed exactly.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

from sage.rings.real_arb import RealBall

from ..coefficients.generic_point import Balls, ball_span, is_zero, pairing
from ..coefficients.maps import Derivation
from ..coefficients.printing import join_terms
from ..coefficients.quotient import ONE, ZERO, Atom, Quotient, generator
from ..core.builds import cached_property
from ..core.elimination import Span
from ..forms import fields
from ..forms.fields import Basis, Components
from ..forms.integrals import integrals
from ..operators import OperatorRing
from .model import Model


def _size(vector: Components) -> int:
    return sum(x.size() + 1 for x in vector.values())


class Pfaffian:
    """The span of some 1-forms, as a reduced echelon form."""

    def __init__(self, model: Model, forms: Iterable[Components], start: Basis | None = None) -> None:
        self.model, self.rows = model, fields.basis(forms, start)
        self._duals: dict[Atom, tuple[Components, Balls, Derivation]] = {}
        self._integrals: dict[bool, tuple[list[Quotient], Iterator[Quotient]]] = {}

    @classmethod
    def of_coordinates(cls, model: Model, coordinates: Iterable[Atom]) -> Pfaffian:
        return cls(model, (), {a: {a: ONE} for a in coordinates})

    def __len__(self) -> int:
        return len(self.rows)

    def extended(self, forms: Iterable[Components]) -> Pfaffian:
        return Pfaffian(self.model, forms, self.rows)

    @cached_property
    def _values(self) -> dict[Atom, Balls]:
        return {p: self.model.point.vector(row) for p, row in self.rows.items()}

    @cached_property
    def _span(self) -> Span[RealBall]:
        return ball_span().extended(self._values.values())

    def holds(self, form: Balls) -> bool:
        return not self._span.remainder(form)

    def __le__(self, other: Pfaffian) -> bool:
        return len(self) <= len(other) and all(map(other.holds, self._values.values()))

    def _dual(self, a: Atom) -> tuple[Components, Balls, Derivation]:
        if a not in self._duals:
            field = fields.dual(self.rows, a)
            self._duals[a] = field, self.model.point.vector(field), fields.derivation(field)
        return self._duals[a]

    def _directions(self, coordinates: Iterable[Atom]) -> list[Atom]:
        """Return the coordinates that are no pivots, those with simple dual fields first."""
        found = fields.in_order(a for a in coordinates if a not in self.rows)
        return sorted(found, key=lambda a: (_size(self._dual(a)[0]), -self.model.level(a)))

    @cached_property
    def _free(self) -> list[Atom]:
        leaves = (a for row in self.rows.values() for x in row.values() for a in x.leaves())
        return self._directions(
            [*filter(self.model.is_coordinate, leaves), *(a for r in self.rows.values() for a in r)]
        )

    def _killing(self, columns: Iterable[Components]) -> Pfaffian:
        """Return the combinations of the rows whose coefficients, by pivot, annihilate the columns."""
        order = sorted(self.rows, key=lambda p: _size(self.rows[p]))
        kernel = fields.annihilator(columns, order)
        return Pfaffian(
            self.model, (fields.combine((c, self.rows[p]) for p, c in weights.items()) for weights in kernel)
        )

    # The time derivative

    @cached_property
    def _moving_directions(self) -> list[Atom]:
        """Return dual directions in which the derivatives of the rows leave the span independently."""
        model, point = self.model, self.model.point
        rates: dict[Atom, Balls] = {}
        for p, row in self.rows.items():
            rate = rates[p] = {}
            for a, x in row.items():
                rate[a] = rate.get(a, 0) + sum(s * point(model.rate(b)) for b, s in point.slopes(x).items())
                if ("gradient", a) not in model.cache:
                    model.cache["gradient", a] = point.gradient(model.rate(a))
                for b, slope in model.cache["gradient", a].items():
                    rate[b] = rate.get(b, 0) + self._values[p][a] * slope
        span, zero = ball_span(), point.field.zero()
        return [
            a
            for a in self._directions(a for rate in rates.values() for a in rate)
            if span.add({p: zero + pairing(rate, self._dual(a)[1]) for p, rate in rates.items()})
        ]

    def input_rank(self) -> int:
        """Return by how much the rank grows when the time derivatives are added."""
        return len(self._moving_directions)

    @cached_property
    def inputs(self) -> list[tuple[Components, Components]]:
        """Fields V that the rows annihilate, each with the bracket [V, f] modulo such fields."""
        model, result = self.model, []
        for a in self._moving_directions:
            field, _, along = self._dual(a)
            pushed = {b: along(model.rate(b)) for b in {b for row in self.rows.values() for b in row}}
            column = {
                p: model.field.derivation(row.get(a, ZERO)) + fields.pair(row, pushed)
                for p, row in self.rows.items()
            }
            result.append((field, {p: x for p, x in column.items() if x}))
        return result

    @cached_property
    def lower(self) -> Pfaffian:
        """The forms whose time derivatives are in the span."""
        if self.input_rank() == len(self):
            return Pfaffian(self.model, ())
        return self._killing(column for _, column in self.inputs) if self.inputs else self

    def without(self, directions: Iterable[Sequence[Quotient]]) -> Pfaffian:
        """Return the forms that annihilate some combinations of the brackets in ``inputs``."""
        brackets = [column for _, column in self.inputs]
        return self._killing(fields.combine(zip(weights, brackets)) for weights in directions)

    def time_derivatives(self) -> list[Components]:
        return list(map(self.model.time_derivative, self.rows.values()))

    # The exterior derivative

    @cached_property
    def _curvature_values(self) -> dict[tuple[Atom, Atom], Balls]:
        """The brackets of the dual fields that do not vanish, by pivot."""
        point = self.model.point
        gradients = {(p, a): point.gradient(x) for p, row in self.rows.items() for a, x in row.items()}

        def slope(p: Atom, a: Atom, b: Atom) -> RealBall:
            return pairing(gradients.get((p, b), {}), self._dual(a)[1]) + point.field.zero()

        result = {}
        for a, b in combinations(self._free, 2):
            values = (
                (p, slope(p, b, a) - slope(p, a, b)) for p, row in self.rows.items() if a in row or b in row
            )
            if column := {p: x for p, x in values if not is_zero(x)}:
                result[a, b] = column
        return result

    def _curvature(self, p: Atom, a: Atom, b: Atom) -> Quotient:
        if (a, b) not in self._curvature_values:
            return -self._curvature(p, b, a) if (b, a) in self._curvature_values else ZERO
        if p not in self._curvature_values[a, b]:
            return ZERO
        row = self.rows[p]
        return self._dual(b)[2](row.get(a, ZERO)) - self._dual(a)[2](row.get(b, ZERO))

    def is_integrable(self) -> bool:
        return not self._curvature_values

    def evidence(self) -> list[RealBall]:
        """Return the values of the coefficients and of the brackets that do not vanish."""
        return [x for v in (*self._values.values(), *self._curvature_values.values()) for x in v.values()]

    def witness(self) -> tuple[Components, Components]:
        """Return two fields that the forms annihilate, and whose bracket they do not."""
        a, b = next(iter(self._curvature_values))
        return fields.primitive(self._dual(a)[0]), fields.primitive(self._dual(b)[0])

    @cached_property
    def derived(self) -> Pfaffian:
        """The forms whose exterior derivatives vanish modulo the span."""
        span = ball_span()
        pairs = [pair for pair, column in self._curvature_values.items() if span.add(column)]
        if len(pairs) == len(self):
            return Pfaffian(self.model, ())
        columns = ({p: self._curvature(p, *pair) for p in self._curvature_values[pair]} for pair in pairs)
        return self._killing(columns) if pairs else self

    def flag(self) -> Iterator[Pfaffian]:
        """Yield the derived systems, from this one to the largest that is integrable."""
        system = self
        yield system
        while not system.is_integrable():
            yield (system := system.derived)

    def integrable_part(self) -> Pfaffian:
        return list(self.flag())[-1]

    @cached_property
    def retracting_space(self) -> Pfaffian:
        """The differentials of the fewest functions in which the system can be written."""
        values: dict[tuple[Atom, Atom], Balls] = {}
        for (a, b), column in self._curvature_values.items():
            for p, x in column.items():
                values.setdefault((p, a), {})[b] = x
                values.setdefault((p, b), {})[a] = -x
        span, forms = ball_span(), []
        for p, a in sorted(values, key=lambda key: (len(values[key]), _size(self.rows[key[0]]))):
            if span.add(values[p, a]):
                single = len(values[p, a]) == 1
                forms.append({b: ONE if single else self._curvature(p, a, b) for b in values[p, a]})
        return self.extended(forms)

    def integrals(self, thorough: bool = True) -> Iterator[Quotient]:
        """Yield independent first integrals of an integrable system; later calls repeat them at no cost."""
        if thorough not in self._integrals:
            self._integrals[thorough] = [], integrals(self.rows, self.model.point, self.model.rhs, thorough)
        found, source = self._integrals[thorough]
        for k in range(len(self)):
            if k == len(found):
                # A search that is interrupted must start again, so it is on record only between results.
                self._integrals.pop(thorough, None)
                h = next(source, None)
                self._integrals[thorough] = found, source
                if h is None:
                    return
                found.append(h)
            yield found[k]


def descent(model: Model) -> Iterator[Pfaffian]:
    """Yield span(dx), the forms whose derivatives stay in it, and so on, up to one that is not integrable.

    Their annihilators are the distributions of the input fields and their brackets with the drift.
    """
    if "states" not in model.cache:
        model.cache["states"] = Pfaffian.of_coordinates(model, model.states)
    system = model.cache["states"]
    yield system
    while system.is_integrable() and system.input_rank():
        yield (system := system.lower)


def reduced_system(model: Model) -> Pfaffian | None:
    """Return the last integrable system of the descent, if it is a state of an equivalent model.

    The variables that were dropped on the way are then its inputs and their derivatives.
    """
    *upper, last = descent(model)
    return upper[-1] if not last.is_integrable() and upper[-1].input_rank() == upper[0].input_rank() else None


def vector_text(model: Model, vector: Components, pattern: str) -> str:
    """Write a field or a form, with ``pattern`` for each basis element."""
    printer = OperatorRing(model.field).printer
    parts = (
        (model.text(vector[a]), pattern.format(model.text(generator(a)))) for a in fields.in_order(vector)
    )
    return join_terms([printer.product(*part) for part in parts])
