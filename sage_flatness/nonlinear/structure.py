"""The inputs from the states and the derivatives of a flat output, by Singh's structure algorithm.

Each component is differentiated until it holds an input that is still unknown, and is then solved for it.
"""

from __future__ import annotations

from ..coefficients.maps import Derivation, Substitution
from ..coefficients.quotient import ONE, Atom, Quotient, generator
from ..errors import UndecidedError
from .abbreviations import Abbreviations
from .chains import Chains
from .model import jet
from .solving import Solver, linear_slope

NO_FORMULA = "found no closed form for the feedback: equations() defines it"


class Structure:
    """``inputs`` in terms of the names of ``steps``, and the order at which each component gave one."""

    def __init__(self, chains: Chains) -> None:
        self._model = model = chains.model
        if any(model.is_coordinate(a) and model.level(a) > 1 for y in chains.outputs for a in y.leaves()):
            raise UndecidedError(NO_FORMULA)
        self.steps = Abbreviations(chains.sample(), model.time, model.inputs)
        self.inputs: dict[Atom, Quotient] = {}
        self.orders: dict[Atom, int] = {}
        self._exact = dict(zip(model.states, model.rhs))
        self._short: dict[Atom, Quotient] = {}
        self._open = dict(zip(chains.symbols, chains.outputs))
        for order in range(len(model.states) + 1):
            for symbol in list(self._open):
                if order:
                    self._open[symbol] = self._derivative(self._open[symbol], order)
                if self.steps.held(self._open[symbol]):
                    self.orders[symbol] = order
                    self._solve(generator(jet(symbol, order)) - self._open.pop(symbol))
        if self._open:
            raise UndecidedError(NO_FORMULA)
        self.inputs = {u: self.steps.short(self.inputs[u]) for u in model.inputs}

    def _exact_rate(self, a: Atom) -> Quotient | None:
        if a in self.steps.unknowns:
            raise UndecidedError(NO_FORMULA)
        return ONE if a is self._model.time else self._exact.get(a)

    def _short_rate(self, a: Atom) -> Quotient | None:
        if a not in self._short:
            if a in self.steps.definitions:
                self._short[a] = self.steps.short(Derivation(self._short_rate)(self.steps.definitions[a]))
            elif (rate := self._exact_rate(a)) is None:
                return None
            else:
                self._short[a] = self.steps.short(rate)
        return self._short[a]

    def _derivative(self, x: Quotient, order: int) -> Quotient:
        """The first derivative is exact, as whole terms cancel in it."""
        if self.steps.definitions.keys().isdisjoint(x.leaves()) and order == 1:
            return Derivation(self._exact_rate)(x)
        return self.steps.short(Derivation(self._short_rate)(self.steps.short(x)))

    def _solution(self, equation: Quotient) -> tuple[Atom, Quotient]:
        held, sample = self.steps.held(equation), self.steps.sample
        if slopes := {u: slope for u in held if (slope := linear_slope(equation, u))}:
            u = max(slopes, key=lambda a: sample(slopes[a]).mid().abs())
            return u, generator(u) - equation / slopes[u]
        for u in held:
            solver = Solver([self.steps.short(equation)], {u}.__contains__, sample)
            if solver.step() and u in solver.definitions:
                return u, Substitution(dict.fromkeys(solver.signs, ONE).get)(solver.definitions[u])
        raise UndecidedError(NO_FORMULA)

    def _solve(self, equation: Quotient) -> None:
        u, value = self._solution(equation)
        self.steps.unknowns.remove(u)
        self.inputs[u], put = value, Substitution({u: value}.get)
        self.inputs = {a: put(x) for a, x in self.inputs.items()}
        if self._open:
            self._open = {a: put(x) for a, x in self._open.items()}
            self._exact = {a: put(x) for a, x in self._exact.items()}
            self._short = {a: x for a, x in self._short.items() if u not in x.leaves()}
