"""First integrals of an integrable system of 1-forms, on raw values. Each is checked by its derivative."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, count, islice
from math import comb

from ..coefficients import elementary
from ..coefficients.field import partial_derivation
from ..coefficients.generic_point import GenericPoint, ball_span
from ..coefficients.maps import Substitution
from ..coefficients.points import OutsideDomain
from ..coefficients.quotient import ONE, ZERO, Atom, Quotient, content, generator
from ..coefficients.reading import symbol
from ..errors import InputError, NotInvertibleError, UndecidedError
from . import quadrature
from .fields import (
    Basis,
    Components,
    annihilator,
    basis,
    derivation,
    differential,
    dual,
    in_order,
    primitive,
    remainder,
    with_pivot,
)
from .splitting import depends, split

_CHEAP_ANSATZ, _LARGEST_ANSATZ = 500, 2200  # numbers of candidates
_MAX_DEGREE = 9
_MAX_DENOMINATORS = 6
_LEVELS = count()


class _Problem:
    """Forms without the coordinates that are integrals themselves, which then count as constants."""

    def __init__(self, rows: Basis, hints: Sequence[Quotient], is_coordinate: Callable[[Atom], bool]) -> None:
        self.rows = {p: row for p, row in rows.items() if len(row) > 1}
        # A coordinate can occur without its differential, as u does in the sign sqrt(u^2)/u.
        leaves = (a for row in self.rows.values() for x in row.values() for a in x.leaves())
        unlisted = (a for a in leaves if is_coordinate(a) and a not in rows)
        self.moving = in_order([*(a for row in self.rows.values() for a in row), *unlisted])
        self.fields = [primitive(dual(self.rows, a)) for a in self.moving if a not in self.rows]
        entries = [x for field in self.fields for x in field.values()]
        atoms = {a for x in [*entries, *hints] for a in x.atoms() if depends(generator(a), self.moving)}
        atoms |= {a.partner() for a in atoms if a.kind in ("sin", "cos")}
        functions = sorted(atoms.difference(self.moving), key=lambda a: (a.kind == "sin", a.key))
        self.atoms = [generator(a) for a in [*self.moving, *functions]]
        divisors = [x.denominator() for x in hints] + [x for x in entries if x.size() < 400]
        factors = {f: None for x in dict.fromkeys(divisors) for f, _ in x.factors()}
        self.factors = sorted((f for f in factors if depends(f, self.moving)), key=Quotient.size)[
            :_MAX_DENOMINATORS
        ]

    def by_ansatz(self, point: GenericPoint, low: int, high: int) -> Iterator[Quotient]:
        """Yield the integrals from each ansatz with more than ``low`` and at most ``high`` candidates."""
        from .ansatz import Ansatz, monomials

        n, k = len(self.atoms), len(self.factors)
        logarithms = [elementary.log(f if point(f) > 0 else -f) for f in self.factors]
        ansatz = Ansatz(self.fields, self.moving, [*self.atoms, *self.factors, *logarithms])
        divisors = [{n + i: -1} for i in range(k)]
        divisors += [{n + i: -2} for i in range(k)] + [a | b for a, b in combinations(divisors, 2)]
        products: list[dict[int, int]] = []
        for degree in range(1, _MAX_DEGREE + 1):
            if comb(n + degree, degree) > 4 * high:
                return
            earlier = list(products)
            products += monomials(self.atoms, degree)
            if low < len(products) <= high:
                yield from ansatz.integrals(products + [{n + k + i: 1} for i in range(k)] * (degree > 1))
            if degree == 2:
                yield from self._by_kinematics(low, high)
            # A denominator is tried two degrees late, so that polynomials are found first.
            numerators = [{}, *(powers for powers in earlier if sum(powers.values()) < max(degree - 1, 2))]
            for divisor in divisors if 3 <= degree <= 6 and low < 3 * len(numerators) <= high else ():
                yield from ansatz.integrals([powers | divisor for powers in numerators])

    def _by_kinematics(self, low: int, high: int) -> Iterator[Quotient]:
        """Yield integrals that are linear in each length, and in the cosine and sine of each angle.

        Such is the position of a point in a chain of bodies. Its degree is high, but its products are few.
        """
        from .ansatz import Ansatz, multilinear

        entries = {a for field in self.fields for x in field.values() for a in x.leaves()}
        angles = [a for x in self.atoms for a in x.atoms() if a.kind in ("cos", "sin")]
        lengths = [a for a in self.moving if a in entries and not any(a in b.leaves for b in angles)]
        roots = [a for x in self.atoms for a in x.atoms() if a.kind == "root"]
        joints = [[generator(a)] for a in lengths + roots]
        joints += [[generator(a), generator(a.partner())] for a in angles if a.kind == "cos"]
        if len(joints) < 3 or not (angles or roots):
            return
        # The fields do not show a coordinate that they are symmetric in: it may shift the point, or turn it.
        hidden = [generator(a) for a in self.moving if a not in entries]
        for last in [[], *(list(elementary.cos_sin(x)) for x in hidden)]:
            groups = [*joints, last]
            functions = [x for group in groups for x in group]
            products = list(islice(multilinear(map(len, groups)), high))
            shifts = [{len(functions) + i: 1} for i in range(len(hidden))]
            if len(products) > low:
                yield from Ansatz(self.fields, self.moving, functions + hidden).integrals(shifts + products)

    def by_quadrature(self, thorough: bool) -> Iterator[Quotient]:
        for row in self.rows.values():
            involved = {
                a: row.get(a, ZERO)
                for a in self.moving
                if a in row or any(a in x.leaves() for x in row.values())
            }
            if (found := quadrature.first_integral(involved, thorough)) is not None:
                yield found

    def on_level_set(self, h: Quotient) -> tuple[Basis, Substitution] | None:
        """Restrict the forms to ``h == constant``, if that can be solved for a coordinate."""
        slopes = differential(h.numerator(), self.moving.__contains__)
        level = symbol(f"level set {next(_LEVELS)}")
        equation = h.numerator() - level * h.denominator()
        for a in sorted(differential(h, self.moving.__contains__), key=lambda a: slopes.get(a, ONE).size()):
            if not depends(slope := partial_derivation(a)(equation), [a]):
                solved = Substitution({a: generator(a) - equation / slope}.get)
                own = with_pivot({}, differential(h, self.moving.__contains__), a)
                rest = basis(remainder(row, own) for row in self.rows.values())
                rows = basis({b: y for b, x in row.items() if (y := solved(x))} for row in rest.values())
                return rows, Substitution(dict.fromkeys(level.atoms(), h).get)
        return None


def _tidy(h: Quotient, moving: Sequence[Atom]) -> Quotient:
    """Turn a sum of logarithms into a product, and take constant factors and terms off."""
    h = quadrature.without_logarithms(h, dict.fromkeys(moving, ONE))
    if h.numerator().is_rational():
        h = ~h
    parts = split([h.numerator()], moving)[0]
    if not depends(h.denominator(), moving):
        h = h.numerator() - parts.pop((), ZERO)
    h /= content(parts.values())
    return h.scaled(h.scale.sign())


def integrals(
    rows: Basis, point: GenericPoint, hints: Sequence[Quotient] = (), thorough: bool = True
) -> Iterator[Quotient]:
    """Yield independent functions whose differentials are in the span of the forms, simple ones first.

    ``hints`` are functions whose atoms and denominators may occur. Without ``thorough``, only the cheap
    means are used.
    """
    yield from (generator(p) for p in in_order(rows) if len(rows[p]) == 1)
    if not any(len(row) > 1 for row in rows.values()):
        return
    problem = _Problem(rows, hints, point.is_coordinate)
    derivations = [derivation(field) for field in problem.fields]
    span = ball_span()
    found: list[Quotient] = []
    for h in _attempts(problem, point, found, thorough):
        try:
            h = _tidy(h, problem.moving) if depends(h, problem.moving) else ONE
            gradient = {a: x for a, x in point.gradient(h).items() if a in problem.moving}
            if not span.remainder(gradient) or any(along(h) for along in derivations):
                continue
        except (OutsideDomain, UndecidedError):
            continue
        span.add(gradient)
        found.append(h)
        yield h
        if len(found) == len(problem.rows):
            return


def _attempts(
    problem: _Problem, point: GenericPoint, found: list[Quotient], thorough: bool
) -> Iterator[Quotient]:
    if len(problem.rows) == 1 and (h := quadrature.potential(primitive(*problem.rows.values()), False)):
        yield h
    yield from problem.by_ansatz(point, 0, _CHEAP_ANSATZ)
    yield from problem.by_quadrature(False)
    yield from _on_level_sets(problem, found, False)
    if thorough:
        yield from problem.by_ansatz(point, _CHEAP_ANSATZ, _LARGEST_ANSATZ)
        yield from _on_level_sets(problem, found, True)
        yield from problem.by_quadrature(True)


def _on_level_sets(problem: _Problem, found: Sequence[Quotient], thorough: bool) -> Iterator[Quotient]:
    """Use a known integral as a coordinate, which leaves a smaller problem."""
    for h in list(found):
        try:
            if restricted := problem.on_level_set(h):
                rows, restore = restricted
                entries = [x for row in rows.values() for x in row.values()]
                point = GenericPoint.within(entries, problem.moving.__contains__)
                yield from map(restore, integrals(rows, point, (), thorough))
                return
        except (InputError, NotInvertibleError, OutsideDomain, UndecidedError):
            continue


def first_integrals(fields: Iterable[Mapping[Atom, Quotient]], coordinates: Sequence[Atom]) -> list[Quotient]:
    """Return as many independent functions as can be found that the vector fields annihilate."""
    forms: list[Components] = annihilator(fields, coordinates)
    rows = basis(forms)
    point = GenericPoint.within(
        (x for row in rows.values() for x in row.values()), set(coordinates).__contains__
    )
    return list(integrals(rows, point))
