"""The test for a flat output, on the Taylor series of one random trajectory in ball arithmetic.

y is flat exactly when the differentials of its derivatives are independent and span dx and du. If y holds
derivatives of inputs up to order q, then n + m*q derivatives suffice.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from sage.rings.complex_arb import ComplexBallField
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.real_arb import RealBall

from ..coefficients.field import partial_derivation
from ..coefficients.generic_point import Balls, ball_span
from ..coefficients.points import RealPoint
from ..coefficients.quotient import ONE, Atom, Quotient, generator
from ..core.builds import cached_property
from ..core.elimination import Span
from ..errors import UndecidedError
from ..forms.fields import Components, in_order
from .model import Model


class LocalSolution:
    """Taylor series in time along the solution through a point."""

    def __init__(self, model: Model, point: RealPoint) -> None:
        self.model, self.point = model, point
        self._ring = PolynomialRing(ComplexBallField(point.field.precision()), "s")
        self._atoms: dict[Atom, tuple[int, Polynomial]] = {}
        self._products: dict[tuple[tuple[Atom, int], ...], tuple[int, Polynomial]] = {}
        self._jacobians: dict[Atom, tuple[int, dict[Atom, Polynomial]]] = {}
        self._rows: dict[tuple[tuple[Atom, str], ...], _Derivatives] = {}

    def _atom(self, a: Atom, terms: int) -> Polynomial:
        known, series = self._atoms.get(a, (0, None))
        if known < terms:
            coefficients = [self.point.value(a)]
            if terms > 1:
                rate = self.series(self.model.short_rate(a), terms - 1)
                coefficients += [rate[k] / (k + 1) for k in range(min(terms - 1, rate.degree() + 1))]
            series = self._ring(coefficients)
            self._atoms[a] = terms, series
        return series

    def _product(self, factors: tuple[tuple[Atom, int], ...], terms: int) -> Polynomial:
        known, series = self._products.get(factors, (0, None))
        if known < terms:
            if len(factors) > 1:
                series = self._product(factors[:1], terms)._mul_trunc_(
                    self._product(factors[1:], terms), terms
                )
            else:
                a, k = factors[0]
                series = self._atom(a, terms)._power_trunc(k, terms)
            self._products[factors] = terms, series
        return series

    def _polynomial(self, x: Quotient, terms: int) -> Polynomial:
        result, base = self._ring.zero(), self._ring.base_ring()
        for c, powers in x.terms():
            result += self._product(tuple(powers.items()), terms) * base(c) if powers else base(c)
        return result.truncate(terms)

    def series(self, x: Quotient, terms: int) -> Polynomial:
        above = self._polynomial(x, terms)
        if x.is_polynomial():
            return above
        self.point(x)  # a pole is an error here, not a ball without bounds later
        return above._mul_trunc_(self._polynomial(x.denominator(), terms).inverse_series_trunc(terms), terms)

    def derivative(self, x: Quotient, order: int) -> RealBall:
        """Return the value of a derivative in time."""
        series = self.series(x, order + 1)
        for _ in range(order):
            series = _derived(series)
        return series[0].real()

    def _jacobian(self, a: Atom, terms: int) -> dict[Atom, Polynomial]:
        if self._jacobians.get(a, (0,))[0] < terms:
            key = "jacobian", a
            if key not in self.model.cache:
                rate = self.model.short_rate(a)
                coordinates = in_order(filter(self.model.is_coordinate, rate.leaves()))
                slopes = ((b, partial_derivation(b)(rate)) for b in coordinates)
                self.model.cache[key] = {b: x for b, x in slopes if x.scale}  # a hidden zero does no harm
            self._jacobians[a] = terms, {b: self.series(x, terms) for b, x in self.model.cache[key].items()}
        return self._jacobians[a][1]

    def form_derivative(self, form: dict[Atom, Polynomial], terms: int) -> dict[Atom, Polynomial]:
        """Return the time derivative of a 1-form of series, which has one more term than the result."""
        result = {a: _derived(c) for a, c in form.items()}
        for a, c in form.items():
            for b, slope in self._jacobian(a, terms).items():
                part = c._mul_trunc_(slope, terms)
                result[b] = result[b] + part if b in result else part
        return result

    def reachable_dimension(self) -> int:
        """Return the rank of the Krylov vectors of the tangent system: B, and the images under A - d/dt."""
        states, span = self.model.states, ball_span()
        for terms in (min(6, len(states)), len(states)):  # most systems need few brackets
            rows = {x: self._jacobian(x, terms) for x in states}
            vectors = [{x: rows[x].get(u, self._ring.zero()) for x in states} for u in self.model.inputs]
            span = ball_span()
            for left in reversed(range(terms)):
                vectors = [v for v in vectors if span.add({x: c[0].real() for x, c in v.items()})]
                if not vectors or len(span) == len(states):
                    return len(span)
                vectors = [
                    {
                        x: sum(
                            (a._mul_trunc_(v[b], left) for b, a in rows[x].items() if b in v), -_derived(v[x])
                        )
                        for x in states
                    }
                    for v in vectors
                ]
        return len(span)

    def derivatives(self, form: Components) -> _Derivatives:
        """Return the values of a 1-form and of its time derivatives, by order."""
        key = tuple((a, x.label()) for a, x in form.items())
        if key not in self._rows:
            self._rows[key] = _Derivatives(self, form)
        return self._rows[key]


def _derived(series: Polynomial) -> Polynomial:
    return series.parent()([k * c for k, c in enumerate(series.list()) if k])


class _Derivatives:
    def __init__(self, path: LocalSolution, form: Components) -> None:
        self._path, self._form = path, form
        self._values: list[Balls] = []

    def __getitem__(self, order: int) -> Balls:
        if order >= len(self._values):
            terms, values = max(order + 1, 2 * len(self._values), 5), []
            row = {a: self._path.series(x, terms) for a, x in self._form.items()}
            for left in reversed(range(terms)):
                values.append({a: c[0].real() for a, c in row.items() if c})
                row = self._path.form_derivative(row, left) if left else row
            self._values = values
        return self._values[order]


def local_solution(model: Model) -> LocalSolution:
    """Return the trajectory through the model's own point."""
    if "local solution" not in model.cache:
        model.cache["local solution"] = LocalSolution(model, model.point)
    return model.cache["local solution"]


class Candidate:
    """Some functions, or some 1-forms, and what their derivatives determine along a trajectory."""

    def __init__(self, path: LocalSolution, forms: Sequence[Components]) -> None:
        self._model = model = path.model
        self._rows = [path.derivatives(form) for form in forms]
        self._variables = [*model.states, *model.inputs]
        highest = max((model.level(a) for form in forms for a in form), default=0)
        self._bound = len(model.states) + len(model.inputs) * max(highest - 1, 0)

    @classmethod
    def of(cls, path: LocalSolution, functions: Sequence[Quotient]) -> Candidate:
        return cls(path, [path.model.differential(y) for y in functions])

    def _new_span(self) -> Span[RealBall]:
        # With the highest derivative as pivot, dx and du are in the span exactly if all are pivots.
        return ball_span(order=lambda a: (self._model.level(a), a.key))

    def _is_complete(self, span: Span[RealBall]) -> bool:
        return set(self._variables) <= set(span.pivots())

    @cached_property
    def _outcome(self) -> tuple[Span[RealBall], int, int | None]:
        """The span of the derivatives, the order reached, and the component that was dependent there."""
        span = self._new_span()
        for order in range(self._bound + 1):
            for i, rows in enumerate(self._rows):
                if not span.add(rows[order]):
                    return span, order, i
            if self._is_complete(span):
                break
        return span, order, None

    def is_free(self) -> bool:
        """Return whether the components satisfy no differential equation."""
        return self._outcome[2] is None

    def is_flat(self) -> bool:
        return (
            self.is_free()
            and self._is_complete(self._outcome[0])
            and len(self._rows) == len(self._model.inputs)
        )

    def determines(self, form: Components) -> bool:
        return not self._outcome[0].remainder(self._model.point.vector(form))

    def failure(self) -> str:
        """Say why this is not a flat output."""
        model = self._model
        if len(self._rows) != len(model.inputs):
            return f"it has {len(self._rows)} components, but the system has {len(model.inputs)} inputs"
        _, order, dependent = self._outcome
        if dependent is not None:
            what = f"derivative {order} of component" if order else "component"
            return (
                f"{what} {dependent + 1} is a function of time, the other components and lower derivatives, "
                "so it cannot be chosen freely"
            )
        missing = [model.text(generator(a)) for a in self._variables if not self.determines({a: ONE})]
        return f"it and its derivatives do not determine {', '.join(missing)}"

    def span(self, orders: Sequence[int]) -> Span[RealBall]:
        """Return the span of the derivatives up to an order for each component."""
        span = self._new_span()
        for order in range(max(orders, default=0) + 1):
            for rows, highest in zip(self._rows, orders):
                if order <= highest:
                    span.add(rows[order])
        return span

    def is_regular(self, orders: Sequence[int]) -> bool:
        """Return whether the derivatives up to these orders are independent and determine dx and du."""
        return len(span := self.span(orders)) == sum(orders) + len(orders) and self._is_complete(span)

    def _eliminated(self, orders: Sequence[int]) -> Iterator[tuple[Balls, Atom]]:
        """Yield the rows of the Jacobian of these derivatives in triangular form, each with its pivot."""
        span = self._new_span()
        for k in range(max(orders, default=0) + 1):
            for rows in (rows for rows, highest in zip(self._rows, orders) if k <= highest):
                if not span.add(rest := span.remainder(rows[k])):
                    raise UndecidedError("the candidate is a flat output at some points and not at others")
                yield rest, span.pivots()[-1]

    def minor(self, orders: Sequence[int]) -> RealBall:
        """Return a largest minor of their Jacobian up to its sign, in the same columns at generic points."""
        return math.prod(row[pivot] for row, pivot in self._eliminated(orders))

    def has_other_minors(self, orders: Sequence[int]) -> bool:
        """Return whether the derivatives of another input could serve as pivots just as well."""
        level = self._model.level
        return any(
            a != pivot and level(a) == level(pivot) > 1
            for row, pivot in self._eliminated(orders)
            for a in row
        )

    def orders(self) -> list[int]:
        """Return the highest derivative of each component of a flat output that dx and du need."""
        orders = [self._outcome[1]] * len(self._rows)
        for i in range(len(orders)):
            while orders[i] and self._is_complete(self.span([k - (j == i) for j, k in enumerate(orders)])):
                orders[i] -= 1
        return orders
