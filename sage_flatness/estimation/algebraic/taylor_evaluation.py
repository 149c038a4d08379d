r"""
Evaluating the estimators exactly

On a signal that satisfies the model the closed forms do not depend on time, so their values are
found near 0, where the integrals act on a Taylor series. This needs no antiderivative, and Gaussians
or Airy functions are as easy as sinusoids. That the signal satisfies the model is proved, not assumed.
"""

from collections.abc import Sequence

from sage.structure.element import Expression, RingElement

from ...coefficients import Coefficient
from ...operators.element import Operator
from ..symbols import fresh_symbol, symbols_of
from .derivation import Isolated, Kernel
from .equation import Equation
from .polynomials import common_denominator, echelon, powers_of, series_derivatives
from .terms import Sum, Term, Terms, add, scaled
from .weyl import coefficients_of


class Evaluation:
    """One signal, put into the estimators of one equation."""

    def __init__(self, equation: Equation, signal: Expression, taken: Sequence[Expression]) -> None:
        self._equation, self._t = equation, equation.t
        self._taken = [*taken, *symbols_of([signal], equation.t)]
        self.terms = Terms(equation.t, self._taken)
        self._signal = self.terms.read(signal)
        self._groups = self.terms.groups(self._signal)
        self._free: list[Expression] = []

    def _image(self, operator: Operator, signal: Sum) -> Sum:
        coefficients = coefficients_of(operator)
        return add(map(scaled, coefficients, self.terms.derivatives(signal, len(coefficients) - 1)))

    def _jet(self, group: Sum, order: int) -> list[Coefficient] | None:
        """Return the derivatives at 0 up to this order, or None if there are none."""
        terms, origin = self.terms, {self._t: 0}
        try:
            values = {term: terms.coefficient(terms.value(term).subs(origin)) for term in terms.span(group)}
            return [
                sum((c.subs(origin) * values[term] for term, c in derivative.items()), terms.field.zero())
                for derivative in terms.derivatives(group, order)
            ]
        except (ArithmeticError, ValueError):
            signal = sum(terms.expression(c) * terms.value(term) for term, c in group.items())
            jet = series_derivatives(signal, self._t, order)
            return None if jet is None else list(map(terms.coefficient, jet))

    def _integral_rows(self, kernels: Sequence[Kernel]) -> list[list[Coefficient]]:
        """Return the Taylor coefficients of one equation for the coefficients, on each part of the signal."""
        field = self.terms.field
        lowest = min(a + b + 1 for kernel in kernels for a, b, _ in kernel.terms)
        last = lowest + self._equation.order + len(kernels) + max(self._equation.forced_powers, default=0)
        responses = [[kernel.response(order) for kernel in kernels] for order in range(lowest, last + 1)]
        jets = (self._jet(group, last - lowest) for group in self._groups)
        return [
            [sum((field(w) * jet[e] for e, w in weights.items()), field.zero()) for weights in row]
            for jet in jets
            if jet is not None
            for row in responses
        ]

    def _exact_rows(self) -> list[list[RingElement]]:
        """Return the conditions for the equation to turn the signal into its forcing polynomial."""
        t, field = self._t, self.terms.field
        images = [self._image(part, self._signal) for part in self._equation.parts]
        images = [*({Term(): field(t**j)} for j in self._equation.forced_powers), *images[1:], images[0]]
        rows = []
        for term in {term for image in images for term in image}:
            entries = [image.get(term, field.zero()) for image in images]
            below = common_denominator(entries)
            lists = [powers_of(entry * below, t) for entry in entries]
            rows += [[cs[j] if j < len(cs) else 0 for cs in lists] for j in range(max(map(len, lists)))]
        return rows

    def coefficients(self, kernels: Sequence[Kernel]) -> list[Coefficient] | None:
        """Return the coefficients, with new symbols for those left free, or None if none fit the signal."""
        field, skipped = self.terms.field, len(self._equation.forced_powers)
        size = skipped + len(self._equation.coefficients)
        rows = [[0] * skipped + [*row[1:], row[0]] for row in self._integral_rows(kernels)] if kernels else []
        rows = self._exact_rows() + rows
        pivots, reduced = echelon(([field(row[j]) for row in rows] for j in range(size + 1)), field.one())
        if size in pivots:
            return None
        free = {j: fresh_symbol(f"free{j}", self._taken) for j in range(size) if j not in pivots}
        self._free = list(free.values())
        values = {j: field(symbol) for j, symbol in free.items()}
        for r, j in enumerate(pivots):
            values[j] = -reduced[r][size] - sum(reduced[r][k] * values[k] for k in free)
        return [values[j] for j in range(skipped, size)]

    def constants(
        self, found: Sequence[Isolated], coefficients: dict[Expression, Coefficient]
    ) -> tuple[list[Coefficient], bool]:
        """Return the initial conditions and the sizes, and whether all of the signal is smooth at 0."""
        field = self.terms.field
        kernels = [Kernel(item.operator) for item in found]
        responses = [kernel.response(kernel.depth) for kernel in kernels]
        order = max((e for weights in responses for e in weights), default=0)
        jets = [self._jet(group, order) for group in self._groups]
        totals = [sum((jet[e] for jet in jets if jet), field.zero()) for e in range(order + 1)]
        values = [
            sum((field(w).subs(coefficients) * totals[e] for e, w in weights.items()), field.zero())
            for weights in responses
        ]
        return values, all(jets)

    def is_determined(self, value: Coefficient) -> bool:
        """Return whether a value is the same for all the coefficients that fit."""
        return not any(value.partial_derivative(symbol) for symbol in self._free)

    def satisfies(self, coefficients: Sequence[Coefficient], perturbation: Coefficient) -> bool:
        """Return whether the signal minus a polynomial solves the equation with these coefficients."""
        rest = add([self._signal, {Term(): -perturbation}])
        return not self._image(self._equation.with_coefficients(coefficients), rest)
