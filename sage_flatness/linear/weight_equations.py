"""Recursions as planning solves them: linear equations for weights, once everything has a value."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from ..coefficients.printing import expression
from ..coefficients.quotient import ONE, Quotient
from ..coefficients.residues import Point, at_a_point, require_independent
from ..errors import FlatnessError, PlanningError
from ..operators.lengths import units
from ..operators.prolongation import coefficients
from ..operators.toeplitz import Key, Multiples, Stencil, dot, moved
from ..planning.graph import ZERO
from ..planning.parametrisation import Response, Weight, WeightEquations
from ..planning.translation import expression as formula
from ..planning.translation import read
from ..planning.values import Values, rational
from .recursions import Driver, Recursions
from .signals import System


def responses(recursions: Recursions, system: System, values: Values, with_outputs: bool) -> list[Response]:
    """Return what the known terms drive, and what the flat output does unless it has formulas."""
    outputs = enumerate(recursions.outputs if with_outputs else ())
    known = ((values.bind([read(expression(g))])[0], driver) for g, driver in recursions.known_terms)
    return [
        *(Response(i, cache(_Equations(recursions, driver, system, values))) for i, driver in outputs),
        *(Response(g, cache(_Equations(recursions, x, system, values))) for g, x in known if g is not ZERO),
    ]


class _Equations:
    """The equations for the weights of one driver, as a function of the horizon."""

    def __init__(self, recursions: Recursions, driver: Driver, system: System, values: Values) -> None:
        self._names, self._divisor = system._names, recursions.divisor(system._names_in_use())
        self._columns, self._stencil = driver.columns(), driver.stencil
        self._static = {(0, j) for j in range(system.A().ncols())}  # so that y is about as large as x
        generic = recursions.vectors(self._columns)
        field = generic.field

        def bound(c: Quotient) -> Quotient:
            return c if c.is_rational() else field(formula(values.bind([read(expression(c))])[0])).value

        def with_delays(c: Quotient) -> Quotient:
            return field(field(c).subs(delays)).value

        symbols = {v for x in generic.lengths for v in expression(x).variables()}
        delays = {v: values.constant(v, "a delay") for v in symbols}
        lengths = list(map(with_delays, generic.lengths))
        if self._stencil:
            multiples = np.eye(len(lengths), dtype=int).tolist()
        else:  # which term of a series comes first depends on the lengths, and terms may fall together
            (found, rows), given = units([x for x in lengths if x] or [ONE]), lengths
            multiples, lengths = [rows.pop(0) if x else [0] * len(found) for x in given], found
        exact = [rational(values.constant(expression(x), "a delay")) for x in lengths]
        self._unit = min(filter(None, exact), default=1) / 2**60
        self._weights = [int(x / self._unit) for x in exact]
        # Special values can shorten a sum or move a pivot. Those that have no residues are taken as general.
        for change in (bound, with_delays):
            with suppress(FlatnessError):
                self._vectors = generic.rebased(change, lengths, multiples)
                require_independent(coefficients(self._vectors))
                if at_a_point(self._prepare):
                    return
                break
        raise PlanningError(
            f"the parametrisation fails for these values, as {self._divisor} vanishes: "
            "put them into the system, and find its flat output again"
        )

    def _prepare(self, point: Point) -> bool:
        """Find how the driver's column is cancelled, and return whether it can be."""
        count = len(self._columns) - 1
        if self._stencil:
            multiples = Multiples(self._vectors, point)
            if not multiples.holds(self._stencil):
                self._stencil = multiples.stencil(next(multiples.relations(range(count + 1)))).aligned()
            return any(j == count for j, _ in self._stencil.multiples)
        self._cancelling = Multiples(self._vectors, point, self._weights).cancelling(range(count))
        return self._cancelling is not None

    def _lag(self, exponents: Sequence[int]) -> float:
        return float(dot(exponents, self._weights) * self._unit)

    def _terms(self, horizon: float) -> tuple[Stencil, list[Key], bool]:
        if self._stencil:
            return self._stencil, self._stencil.multiples, True
        arguments = len(self._columns) - 1, self._cancelling or {}, int(horizon / self._unit)
        return at_a_point(lambda point: Multiples(self._vectors, point, self._weights).series(*arguments))

    def __call__(self, horizon: float) -> WeightEquations:
        stencil, used, ends = self._terms(horizon)
        kinds: dict[Quotient, int] = {}
        columns = [
            [(i, e, kinds.setdefault(c.scaled(~c.scale), len(kinds)), c.scale) for (i, e), c in x.items()]
            for x in self._vectors.terms
        ]
        rows, entries, factors = {key: k for k, key in enumerate(stencil.equations)}, [], []
        for unknown, (j, shift) in enumerate(stencil.multiples):
            for i, e, kind, factor in columns[j]:
                # The equations that the stencil does not need serve as a check.
                if (key := (i, moved(e, shift))) in rows or ends or self._lag(key[1]) < horizon:
                    entries.append((rows.setdefault(key, len(rows)), unknown, kind))
                    factors.append(float(factor))
        place = {key: k for k, key in enumerate(stencil.multiples)}
        return WeightEquations(
            coefficients=[read(expression(c)) for c in kinds],
            entries=np.array(entries, int).reshape(-1, 3),
            factors=np.array(factors),
            leads=np.array([self._lag(e) for _, e in rows]),
            unknowns=len(place),
            weights=[
                Weight(place[j, e], self._names[column[1]], column[0], self._lag(e))
                for j, e in used
                if (column := self._columns[j])[1] < len(self._names)
            ],
            are_minors=bool(self._stencil),
            reference=[k for (j, _), k in place.items() if self._columns[j] in self._static]
            or [*place.values()],
            is_finite=ends,
            memory=max((self._lag(e) for column in columns for _, e, *_ in column), default=0.0) or 1.0,
            divisor=self._divisor,
        )
