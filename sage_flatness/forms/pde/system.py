"""Equations in unknown functions, under steps that keep their set of solutions.

The independent variables are symbols. An unknown is an arbitrary function of some of them, and an unknown
constant is a function of none.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import count

from ...coefficients import elementary
from ...coefficients.field import partial_derivation, substitution
from ...coefficients.maps import Substitution
from ...coefficients.quotient import ONE, Atom, Quotient, atom, content, generator, product
from ..splitting import depends, split


class Contradiction(Exception):
    """The equations imply that a value vanishes which is free of unknowns and not zero."""

    def __init__(self, value: Quotient) -> None:
        self.value = value


class Equation:
    """The equation ``value == 0``."""

    def __init__(self, value: Quotient, system: System) -> None:
        self.value = value
        #: The unknowns and their derivatives that occur, from the highest in rank down.
        self.occurrences = sorted(system.occurrences(value), key=system.rank, reverse=True)
        self.names = {a.name for a in self.occurrences}
        self.variables = value.leaves() & system.variables
        self.cost = len(self.occurrences), value.size()
        self._slopes: dict[Atom, Quotient | None] = {}
        #: The steps that have nothing more to get from this equation.
        self.exhausted: set[object] = set()

    def slope(self, a: Atom) -> Quotient | None:
        """Return the coefficient of an occurrence, if it is linear with one that is free of unknowns."""
        if a not in self._slopes:
            slope = partial_derivation(a)(self.value)
            self._slopes[a] = slope if slope and not depends(slope, self.occurrences) else None
        return self._slopes[a]

    def linear_parts(self) -> dict[Atom, Quotient] | None:
        """Return the coefficient of each occurrence, if the equation is linear."""
        slopes = {a: c for a in self.occurrences if (c := self.slope(a)) is not None}
        return slopes if len(slopes) == len(self.occurrences) else None

    def solved(self, a: Atom) -> Quotient:
        slope = self.slope(a)
        assert slope is not None
        return (generator(a) - self.value / slope).trimmed()

    def of(self, name: str) -> list[Atom]:
        return [a for a in self.occurrences if a.name == name]


class System:
    """What is left to solve, and the values of the original unknowns in terms of the present ones."""

    def __init__(
        self, values: Iterable[Quotient], unknowns: Mapping[str, Sequence[Atom]], variables: Iterable[Atom]
    ) -> None:
        self.arguments = {name: tuple(arguments) for name, arguments in unknowns.items()}
        self.variables = set(variables).union(*self.arguments.values())
        self._position = {name: i for i, name in enumerate(unknowns)}
        self.values = {name: self.function(name) for name in unknowns}
        #: Each variable that a change brought in, as a function of the original ones.
        self.meanings: dict[Atom, Quotient] = {}
        self.divisors: list[Quotient] = []
        self.equations: list[Equation] = []
        self._fresh = count()
        self.add(values)

    def function(self, name: str, orders: Sequence[int] | None = None) -> Quotient:
        arguments = [generator(v) for v in self.arguments[name]]
        return elementary.applied(name, tuple(orders or [0] * len(arguments)), arguments)

    def new_unknown(self, arguments: Iterable[Atom]) -> str:
        name = f"#{next(self._fresh)}"
        self.arguments[name], self._position[name] = tuple(arguments), len(self._position)
        return name

    def new_variable(self, meaning: Quotient) -> Atom:
        variable = atom("symbol", f"#{next(self._fresh)}")
        self.meanings[variable] = self.in_original_variables(meaning)
        self.variables.add(variable)
        return variable

    def in_original_variables(self, x: Quotient) -> Quotient:
        return Substitution(self.meanings.get)(x) if self.meanings else x

    def occurrences(self, x: Quotient) -> list[Atom]:
        return [a for a in x.leaves() if a.kind == "applied" and a.name in self.arguments]

    def rank(self, a: Atom) -> tuple[int, int, int, tuple[int, ...]]:
        """Rank functions of more variables higher, then higher derivatives, then earlier unknowns."""
        return len(a.args), a.order, -self._position[a.name], a.orders

    def spans(self, name: str, equation: Equation) -> bool:
        """Return whether an unknown depends on all the variables of an equation."""
        return len(self.arguments[name]) == len(equation.variables)

    def _normalized(self, value: Quotient) -> Equation:
        value = value.numerator()
        if not (occurrences := self.occurrences(value)):
            raise Contradiction(self.in_original_variables(value))
        common = content(split([value], occurrences)[0].values())
        self.divisors.append(self.in_original_variables(common))
        equation = Equation((value / common).numerator().trimmed(), self)
        if equation.linear_parts() is not None:
            return equation
        factors = [f for f, _ in equation.value.factors() if depends(f, occurrences)]
        kept = product(f for f in factors if getattr(elementary.as_atom(f), "kind", "") != "exp")
        if kept is ONE:
            raise Contradiction(self.in_original_variables(value))
        return Equation(kept.trimmed(), self)

    def add(self, values: Iterable[Quotient]) -> None:
        self.equations += [self._normalized(x) for x in values if x]
        self.equations.sort(key=lambda equation: equation.cost)

    def replace(self, equation: Equation, values: Iterable[Quotient]) -> None:
        self.equations.remove(equation)
        self.add(values)

    def assign(self, name: str, value: Quotient) -> None:
        """Put a value for an unknown everywhere."""
        self.assign_all({name: value})

    def assign_all(self, images: Mapping[str, Quotient], change: Substitution | None = None) -> None:
        """Put values for unknowns everywhere, and then change the variables in the equations."""
        put = substitution({key: x for name, x in images.items() for key in self.function(name).atoms()})
        for original, x in self.values.items():
            if any(a.name in images for a in self.occurrences(x)):
                self.values[original] = put(x).trimmed()
        touched = [e for e in self.equations if change or not e.names.isdisjoint(images)]
        self.equations = [e for e in self.equations if e not in touched]
        self.add(change(put(e.value)) if change else put(e.value) for e in touched)
