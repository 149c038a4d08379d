"""Substitution in forms: of unknown forms, then of unknown functions, then of coordinates and parameters."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from ..coefficients import elementary
from ..coefficients.field import substitution
from ..coefficients.maps import Substitution
from ..coefficients.quotient import Atom, Quotient, atom, generator
from ..errors import InputError
from . import terms as calculus
from .chart import Chart
from .terms import Generator, Terms


def is_function_of_coordinates(chart: Chart, a: Atom) -> bool:
    return a.kind == "applied" and not chart.is_jet(a) and any(map(chart.is_jet, a.leaves))


class Flattening(Substitution):
    """Puts a plain symbol for each coordinate, so that time can vary while they stay fixed."""

    def __init__(self, chart: Chart) -> None:
        super().__init__(lambda a: self._flat(a) if chart.is_jet(a) else None)
        self._originals: dict[Atom, Quotient] = {}
        self.undo = Substitution(self._originals.get)

    def _flat(self, a: Atom) -> Quotient:
        plain = atom("symbol", f"@{a.name}@{a.order}")
        if a.spelling or plain not in self._originals:
            self._originals[plain] = generator(a)
        return generator(plain)

    def atom(self, a: Atom) -> Atom:
        (found,) = self.of_atom(a).atoms()
        return found


def has_plain_arguments(a: Atom) -> bool:
    """Return whether the arguments of a function are distinct leaves."""
    arguments = [elementary.as_atom(x) for x in a.args]
    return all(b and b in b.leaves for b in arguments) and len(set(arguments)) == len(arguments)


def put_forms(chart: Chart, terms: Terms, values: Mapping[Generator, Terms]) -> Terms:
    """Replace unknown forms, with their derivatives of both kinds."""

    @cache
    def image(g: Generator) -> Terms:
        if g in values:
            return values[g]
        lower = [key for key in values if key.origin() == g.origin() and key.order <= g.order]
        if g.order and any(key.order < g.order and key.derived <= g.derived for key in lower):
            return chart.time_derivative(image(g._replace(order=g.order - 1)))
        if g.derived and lower:
            return chart.exterior_derivative(image(g.origin()._replace(order=g.order)))
        return calculus.single(g)

    return calculus.mapped(terms, lambda c: c, image) if values else terms


class Replacement:
    """One substitution, to be applied to many forms."""

    def __init__(
        self, chart: Chart, leaves: Mapping[Atom, Quotient], forms: Mapping[Generator, Terms]
    ) -> None:
        self._chart, self._forms = chart, forms
        functions = {a: x for a, x in leaves.items() if is_function_of_coordinates(chart, a)}
        for a in functions:
            if not has_plain_arguments(a):
                raise InputError(
                    f"to replace a function, write it at distinct coordinates, not as {generator(a)}"
                )
        self._flat = Flattening(chart)
        flat = {self._flat.atom(a): self._flat(x) for a, x in functions.items()}
        self._functions = substitution(flat) if flat else None
        self._others = substitution({a: x for a, x in leaves.items() if a not in functions})

    def coefficient(self, x: Quotient) -> Quotient:
        if self._functions:
            x = self._flat.undo(self._functions(self._flat(x)))
        return self._chart.field.restrict(self._others(x))

    def _generator(self, g: Generator) -> Terms:
        if g.unknown:
            return calculus.single(g)
        return self._chart.differential(self.coefficient(generator(self._chart.jet(g.name, g.order))))

    def __call__(self, terms: Terms) -> Terms:
        return calculus.mapped(put_forms(self._chart, terms, self._forms), self.coefficient, self._generator)
