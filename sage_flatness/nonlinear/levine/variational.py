"""Steps 1 and 2: the variational system ``P(F) dx = 0`` and a flat output ``omega`` of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

from ...coefficients.quotient import ZERO, Quotient, generator
from ...forms import JetSpace
from ...forms.fields import Basis, Components, basis, in_order, primitive, remainder, with_pivot
from ...forms.form import Form
from ...forms.matrix import FormMatrix, FormVector
from ...operators.matrix import OperatorMatrix
from ...operators.results import PivotRule
from ...operators.skew import Polynomial, trimmed
from ..model import Model, jet
from ..pfaffian import Pfaffian


class Variational:
    """The variational system of a model, in the differentials of all its functions of time."""

    def __init__(self, model: Model) -> None:
        self.model, rules = model, model.field.rules
        functions = [*model.states, *model.inputs, *rules]
        self.space = JetSpace(model.field, list(dict.fromkeys(b.name for b in functions)))
        self.differentials = self.space.d(self.space.gens())
        keys = sorted(rules, key=lambda a: self.space.chart.names.index(a.name))
        self._relations = [model.differential(generator(a) - rules[a]) for a in keys]

    def _row(self, covector: Components) -> list[Polynomial]:
        """Return the operators that give a 1-form from the differentials."""
        top, restrict = max((b.order for b in covector), default=0), self.space.chart.field.restrict
        return [
            trimmed(restrict(covector.get(jet(a, k), ZERO)) for k in range(top + 1))
            for a in map(self.space.chart.jet, self.space.chart.names)
        ]

    def _matrix(self, covectors: Iterable[Components] = ()) -> OperatorMatrix:
        """Return ``P(F)``, with a further row for each 1-form."""
        rows = [self._row(covector) for covector in (*self._relations, *covectors)]
        return OperatorMatrix.from_raw(self.space.operator_ring(), rows, len(self.differentials))

    def matrix(self) -> FormMatrix:
        return self.space.operators().matrix(self._matrix())

    def is_flat_output(self, omega: FormVector) -> bool:
        return self._matrix(form.covector() for form in omega).is_unimodular()

    def form(self, covector: Components) -> Form:
        return self.space.forms().wrap(self.space.chart.form(covector))

    def _by_reduction(self, closed: list[Components], pivot: PivotRule) -> list[Components] | None:
        """Take the last rows of the inverse of the transformation to ``(1, 0)``."""
        matrix = self._matrix(closed)
        reduction = matrix.column_reduction(pivot)
        if reduction.matrix().degree() > 0 or reduction.rank() < matrix.nrows():
            return None
        P = self.space.operators().matrix(reduction.inverse_transformation()[matrix.nrows() :, :])
        return [form.covector() for form in P * self.differentials]

    def _consequences(self, closed: list[Components]) -> Basis | None:
        """Return the forms in states and inputs that vanish with the given ones, if these are independent."""
        rows: Basis = {}
        for covector in closed:
            while True:
                if not (covector := remainder(covector, rows)):
                    return None
                inputs = [a for a in in_order(covector) if self.model.level(a)]
                rows = with_pivot(
                    rows, covector, min(inputs or in_order(covector), key=lambda a: covector[a].size())
                )
                if inputs:
                    break
                covector = self.form(primitive(covector)).time_derivative().covector()
        return rows

    def _by_flag(self, closed: list[Components]) -> list[Components] | None:
        """Take the forms that start Brunovsky's chains, modulo the given ones: linear algebra is enough."""
        model = self.model
        if (known := self._consequences(closed)) is None:
            return None
        flag = [Pfaffian.of_coordinates(model, model.states + model.inputs)]
        while len(flag[-1]) > len(known):
            flag.append(flag[-1].lower.extended(known.values()))
            if len(flag[-1]) == len(flag[-2]):
                return None
        starts: list[Components] = []
        for upper, lower in reversed(list(pairwise(flag))):
            if len(upper) - len(lower) > len(starts):
                starts += outside(lower.extended(upper.lower.time_derivatives()).rows, upper.rows.values())
        return starts

    def complement(self, functions: Sequence[Quotient] = (), pivot: PivotRule = None) -> list[Form] | None:
        """Return forms that make a flat output with the differentials of some functions, if any do."""
        closed = list(map(self.model.differential, functions))
        plain = pivot is None and all(self.model.level(a) <= 1 for covector in closed for a in covector)
        found, rows = self._by_flag(closed) if plain else self._by_reduction(closed, pivot), basis(closed)
        return None if found is None else [self.form(primitive(remainder(c, rows))) for c in found]


def outside(rows: Basis, covectors: Iterable[Components]) -> list[Components]:
    """Return the shortest covectors that extend an echelon form to the span of all."""
    kept = []
    for covector in sorted(covectors, key=lambda v: sum(c.size() + 1 for c in v.values())):
        if len(wider := basis([covector], rows)) > len(rows):
            rows = wider
            kept.append(covector)
    return kept
