"""A plant as one equation: a sum of coefficients in the unknowns, each times a function of the signals."""

from collections.abc import Iterable, Sequence
from math import comb
from typing import NamedTuple

from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...core.builds import cached_property
from ...core.sizes import Limit
from ..symbols import fresh_symbol, initial_symbols, mentions, symbols_of

ORDER = Limit("the order of a plant", 20)


class Term(NamedTuple):
    coefficient: Expression
    signal: Expression


class Jets:
    """Symbols for the derivatives of the output y(t), and of the input u(t - L) for each dead time L."""

    def __init__(self, u: Expression, y: Expression, order: int, delays: Sequence[Expression]) -> None:
        ORDER.check(order)
        self.u, self.y, self.t, self.order, self.delays = u, y, y.operands()[0], order, tuple(delays)
        self.outputs = [SR.symbol() for _ in range(order + 1)]
        self.inputs = [[SR.symbol() for _ in range(order + 1)] for _ in delays]
        self.symbols = [*self.outputs, *(x for chain in self.inputs for x in chain)]

    def written(self, expression: Expression, at: Expression | None = None) -> Expression:
        """Return an expression in the user's own functions, of time or of another variable."""
        t = self.t if at is None else at
        meanings: dict[Expression, Expression] = {}
        chains = [(self.y, 0, self.outputs), *((self.u, L, x) for L, x in zip(self.delays, self.inputs))]
        for signal, delay, chain in chains:
            meanings |= {x: signal.diff(self.t, k).subs({self.t: t - delay}) for k, x in enumerate(chain)}
        return expression.subs({self.t: t}).subs(meanings)

    def by_parts(self, signal: Expression) -> list[tuple[int, Expression]]:
        """Return pairs (k, f) whose D^k f add up to the signal, with no derivative in f if possible."""
        for chain in (self.outputs, *self.inputs):
            for k, x in enumerate(chain[1:], 1):
                if signal.is_trivially_equal(x):
                    return [(k, chain[0])]
                if not signal.has(x):
                    continue
                factor = signal / x
                if not mentions(factor, self.symbols):
                    slopes = (factor.diff(self.t, j) * (-1) ** j * comb(k, j) for j in range(k + 1))
                    return [(k - j, g * chain[0]) for j, g in enumerate(slopes) if not g.is_trivial_zero()]
                power = chain[0] * factor.diff(chain[0]) / factor
                if k == 1 and len(factor.variables()) == 1 and power.is_numeric() and float(power) > 0:
                    return [(1, factor * chain[0] / (power + 1))]
        return [(0, signal)]


class Plant:
    """The equation `sum(coefficient*signal) = 0`. Its first term holds the highest derivative of the output.

    A plant that starts at rest has the unknown offset y0. Any other has unknown initial conditions.
    """

    def __init__(self, jets: Jets, terms: Iterable[Term], given: Expression, s: Expression | None) -> None:
        self.jets, self.given, self.is_at_rest = jets, given, s is not None
        self.terms = sorted(terms, key=lambda term: not term.signal.has(jets.outputs[-1]))
        self.symbols = symbols_of([given], jets.t if s is None else s)
        taken = [jets.t, *self.symbols]
        self.s = fresh_symbol("s", taken) if s is None else s
        if self.is_at_rest:
            self.constants = [fresh_symbol("y0", [*taken, s])]
        else:
            self.constants = initial_symbols(jets.order, taken)
        self.unknowns = [*self.symbols, *self.constants]

    @cached_property
    def is_linear(self) -> bool:
        """Whether the equation is linear and constant in time."""
        return all(x.is_numeric() or (x.is_symbol() and not x.has(self.jets.t)) for _, x in self.terms)

    def coefficients_of(self, signals: Sequence[Expression]) -> list[Expression]:
        known = {str(term.signal): term.coefficient for term in self.terms}
        return [known.get(str(signal), SR.zero()) for signal in signals]

    def transfer_function(self) -> Expression:
        """Return that of a linear plant. A constant term of its equation has no part in it."""
        if self.is_at_rest:
            return self.given
        below, *above = (
            SR.sum(c * self.s**k for k, c in enumerate(self.coefficients_of(chain)))
            for chain in (self.jets.outputs, *self.jets.inputs)
        )
        return SR.sum(-top * (-delay * self.s).exp() for top, delay in zip(above, self.jets.delays)) / below
