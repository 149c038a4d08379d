"""What a signal model consists of, for the closed forms and the fits that are made from it."""

from collections.abc import Sequence

from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..core.builds import cached_property
from ..core.expressions import STEPS, head, subexpressions
from ..core.sizes import Limit
from ..errors import InputError
from ..operators.element import Operator
from .algebraic.annihilators import family_operator
from .algebraic.equation import Equation
from .algebraic.terms import Sum, Terms
from .algebraic.weyl import coefficients_of, operator_ring
from .errors import NoEquationError
from .separation import derivative, separate
from .symbols import fresh_symbol, initial_symbols

_UNKNOWNS = Limit("the number of unknowns of a model", 1000)


class Structure:
    """A signal, or the solutions of an operator, plus a perturbation with these powers of time."""

    def __init__(
        self,
        signal: Expression | None,
        operator: Operator | None,
        t: Expression,
        powers: Sequence[int],
        symbols: tuple[Expression, ...],
    ) -> None:
        self.signal, self.operator, self.t, self.symbols = signal, operator, t, symbols
        #: The operator's coefficients, if the model is given by one.
        self.coefficients = [] if operator is None else [c.expression() for c in coefficients_of(operator)]
        _UNKNOWNS.check(len(self.symbols) + len(self.coefficients) + len(powers))
        self.sizes = {r: fresh_symbol(f"c{r}", [t, *self.symbols]) for r in powers}
        self.perturbation = SR.sum(size * t**r for r, size in self.sizes.items())

    def after_dead_time(self) -> "Structure | None":
        """Return the structure of the signal after its step, if it has just one, and that starts it."""
        steps = list({str(x): x for x in subexpressions(self.signal) if head(x) in STEPS}.values())
        rate = derivative(steps[0].operands()[0], self.t) if len(steps) == 1 else None
        if rate is None or not rate.is_numeric() or rate.is_trivial_zero():
            return None
        is_rising = float(rate) > 0
        earlier, later = (SR(self.signal).subs({steps[0]: int(x)}) for x in (not is_rising, is_rising))
        # The step for t > L is written 1 - unit_step(L - t).
        if not is_rising and (earlier.has(self.t) or not later.has(self.t)):
            return None
        return Structure(later, None, self.t, list(self.sizes), self.symbols)

    def terms(self) -> tuple[Terms, list[Sum]]:
        """Return the signals whose combinations make up the model."""
        terms, parts = Terms(self.t, self.symbols), separate(self.signal, self.t, self.symbols)
        signals = [terms.read(part) for part in (parts.offset, *parts.columns)]
        if not any(terms.span(signal) for signal in signals):
            raise InputError(f"the signal {self.signal} is zero")
        return terms, signals

    @cached_property
    def has_ode(self) -> bool:
        try:
            return self.signal is None or bool(self.terms())
        except NoEquationError:
            return False

    def has_constant_ode(self) -> bool:
        terms, signals = self.terms()
        return all(map(terms.is_exponential_polynomial, signals))

    @cached_property
    def equation(self) -> Equation:
        operator = self.operator or family_operator(operator_ring(self.t, self.symbols), *self.terms())
        return Equation(operator, self.symbols, list(self.sizes))

    def initial_conditions(self) -> list[Expression]:
        return initial_symbols(self.equation.order, [self.t, *self.symbols])

    def unknowns(self) -> list[Expression]:
        initial = self.initial_conditions() if self.signal is None else []
        return [*self.symbols, *initial, *self.sizes.values()]
