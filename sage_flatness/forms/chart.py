"""The coordinates of a jet space on raw values: which leaves they are, and the derivatives of forms."""

from __future__ import annotations

from collections.abc import Iterable

from ..coefficients import CoefficientField, elementary
from ..coefficients.field import partial_derivation
from ..coefficients.maps import Substitution
from ..coefficients.quotient import Atom, Quotient, atom, generator
from ..core.names import spelling
from ..core.sizes import Limit
from ..errors import InputError
from . import terms as calculus
from .terms import Generator, Terms

_COORDINATES = Limit("the number of coordinates", 100_000)


class Chart:
    """The named functions of time and their derivatives, as far as the rules of the field leave them free."""

    def __init__(self, field: CoefficientField, names: tuple[str, ...]) -> None:
        self.field, self.names = field, names
        self.time = generator(field.time_atom)
        self._rates: dict[tuple[Generator, frozenset[str]], Terms] = {}
        self._own = {name: name for name in names}
        self._named = Substitution(self._by_name)

    def jet(self, name: str, order: int = 0) -> Atom:
        """Return a coordinate, in the function of this chart unless the name carries another."""
        name = name if spelling(name) else self._own.get(name, name)
        return atom("applied", (name, (order,)), (self.time,))

    def is_jet(self, a: Atom) -> bool:
        return a.kind == "applied" and a.name in self._own

    def is_coordinate(self, a: Atom) -> bool:
        return self.is_jet(a) and self.field.restrict(generator(a)) is generator(a)

    def sorted(self, coordinates: Iterable[Atom]) -> list[Atom]:
        return sorted(set(coordinates), key=self.generator)

    def coordinates(self, order: int) -> list[Atom]:
        _COORDINATES.check(len(self.names) * (order + 1))
        jets = (self.jet(name, k) for k in range(order + 1) for name in self.names)
        return list(filter(self.is_coordinate, jets))

    def coordinates_of(self, *values: Terms) -> list[Atom]:
        """Return the coordinates that occur, in coefficients or as differentials."""
        found = {a for terms in values for c in terms.values() for a in c.leaves() if self.is_jet(a)}
        words = (word for terms in values for word, _ in terms)
        return self.sorted(found | {self.jet(g.name, g.order) for w in words for g in w if not g.unknown})

    def generator(self, a: Atom) -> Generator:
        name, order = a.name, a.order
        return Generator(False, order, self.names.index(name), name)

    def _by_name(self, a: Atom) -> Quotient | None:
        if a.kind == "symbol" and a.name in self.names:
            return generator(self.jet(a.name))
        if self.is_jet(a) and a.args != (self.time,):
            raise InputError(
                f"{a.name} is a coordinate, so it can be taken only at {self.time}: {generator(a)}"
            )
        return generator(self.jet(a.name, a.order)) if self.is_jet(a) else None

    def named(self, x: Quotient) -> Quotient:
        """Put the coordinates for the symbols of the same names."""
        return self._named(x)

    def read(self, x: object) -> Quotient:
        return self.field.restrict(self._named(self.field._element_constructor_(x).value))

    def read_coordinate(self, x: object) -> Atom:
        found = elementary.as_atom(self._named(CoefficientField(self.field.time())(x).value))
        if found is None or not self.is_coordinate(found):
            why = ": the equations give it" if found and self.is_jet(found) else ""
            raise InputError(f"{x} is not a coordinate of the jet space of {', '.join(self.names)}{why}")
        return found

    def differential(self, x: Quotient) -> Terms:
        rates = ((a, partial_derivation(a)(x)) for a in x.leaves() if self.is_jet(a))
        return self.form(dict(rates))

    def form(self, covector: dict[Atom, Quotient]) -> Terms:
        return {((self.generator(a),), 0): c for a, c in covector.items() if c}

    def covector(self, terms: Terms) -> dict[Atom, Quotient]:
        """Return the coefficients of a 1-form in the coordinates."""
        return {self.jet(g.name, g.order): c for ((g,), _), c in sorted(terms.items(), key=lambda p: p[0])}

    def image(self, g: Generator) -> Terms:
        """Return a generator, or what the rules make of it."""
        if g.unknown:
            return calculus.single(g)
        return self.differential(self.field.restrict(generator(self.jet(g.name, g.order))))

    def rate(self, g: Generator) -> Terms:
        if (key := (g, spelling(g.name))) not in self._rates:
            self._rates[key] = self.image(g._replace(order=g.order + 1))
        return self._rates[key]

    def exterior_derivative(self, terms: Terms) -> Terms:
        def of_generator(g: Generator) -> Terms:
            return (
                {}
                if g.closed
                else calculus.single(g._replace(degree=g.degree + 1, closed=True, derived=True))
            )

        return calculus.derive(terms, self.differential, of_generator, True)

    def time_derivative(self, terms: Terms) -> Terms:
        """Return the derivative of the forms that stand before the powers of the time derivative."""
        return calculus.derive(terms, lambda c: calculus.scalar(self.field.derivation(c)), self.rate, False)

    def after_derivative(self, terms: Terms) -> Terms:
        """Return the composition of the time derivative with an operator."""
        return calculus.add(self.time_derivative(terms), {(word, k + 1): c for (word, k), c in terms.items()})

    def compose(self, left: Terms, right: Terms, apply: bool = False) -> Terms:
        """Return the composition of two operators, or with ``apply`` the image of the form on the right."""
        parts = []
        for k, form in enumerate(calculus.by_power(left)):
            if k:
                right = (self.time_derivative if apply else self.after_derivative)(right)
            parts.append(calculus.wedge(form, right))
        return calculus.add(*parts)
