"""Rational functions as the entries of matrices, with the sampling time that such a matrix carries."""

from __future__ import annotations

from functools import lru_cache
from typing import Self

import numpy as np
from sage.categories.commutative_rings import CommutativeRings
from sage.rings.rational_field import QQ
from sage.structure.coerce import py_scalar_parent
from sage.structure.element import RingElement
from sage.structure.parent import Parent

from ..core.arrays import as_floats
from ..core.entry_rings import EntryRing, Rows
from ..core.names import listed
from ..errors import InputError, InputTypeError
from .domain import Domain, generators_of, get_domain, read, substitute
from .growth import check_squares
from .scalars import in_number_field, number_field


def sampling_time(dt: object) -> float | None:
    """Return ``None`` for any time base, 0 for continuous time, ``True`` for any period, or the period."""
    if dt is None or dt is True or dt is np.True_:
        return None if dt is None else True
    if (period := as_floats(dt, "dt")).size != 1:
        raise InputTypeError(f"dt must be one number, not {dt!r:.80}")
    return period.item()


def common_time(*given: float | None) -> float | None:
    """Return the sampling time of what is made of some parts."""
    times = [dt for dt in given if dt is not None]
    if len(set(map(bool, times))) > 1 or len({dt for dt in times if dt is not True}) > 1:
        raise InputError(f"the sampling times {listed(times)} differ")
    return min(times, key=lambda dt: dt is True, default=None)


def _has_numbers(domain: Domain, numbers: Parent) -> bool:
    return numbers in (QQ, domain.numbers) or in_number_field(numbers.gen(), domain.numbers) is not None


@lru_cache(maxsize=256)
def _common_domain(a: Domain, b: Domain) -> Domain:
    if a.variable != b.variable:
        raise InputError(f"cannot combine matrices in {' and in '.join(sorted([a.variable, b.variable]))}")
    parameters = tuple(sorted({*a.parameters, *b.parameters}))
    fields = [x.numbers for x, y in ((a, b), (b, a)) if _has_numbers(x, y.numbers)][:1] or [
        a.numbers,
        b.numbers,
    ]
    numbers = number_field([x.gen() for x in fields if x is not QQ], {a.variable, *parameters})[0]
    return get_domain(a.variable, parameters, numbers)


class RationalEntries(EntryRing[RingElement]):
    """The elements of a domain's field. ``home`` is the same field as the user built it, if that differs."""

    def __init__(self, domain: Domain, home: Parent | None = None, dt: float | None = None) -> None:
        self.domain, self.home, self.dt = domain, None if home is domain.field else home, dt
        self.ring = domain.field if home is None else home
        self.zero, self.one = domain.field.zero(), domain.field.one()
        self.key = domain.variable, domain.field, self.home, repr(dt)

    def check_thread(self) -> None:
        self.domain.check_thread()

    def wrap(self, x: RingElement) -> RingElement:
        self.domain.check_thread()
        return x if self.home is None else substitute(x, self.home)

    def shown(self, x: RingElement) -> RingElement:
        return x

    def read(self, rows: Rows[object]) -> Rows[RingElement]:
        found, values = read([x for row in rows for x in row], self.domain.variable)
        rest = iter(self.domain.imported(values, found))
        return [[next(rest) for _ in row] for row in rows]

    def converted(self, rows: Rows[RingElement], source: Self) -> Rows[RingElement]:
        return [self.domain.imported(row, source.domain) for row in rows]

    def add(self, a: RingElement, b: RingElement) -> RingElement:
        return self.domain.reduced([a + b])[0]

    def negative(self, a: RingElement) -> RingElement:
        return self.domain.fraction(-a.numerator(), a.denominator(), coprime=True)

    def multiply(self, a: RingElement, b: RingElement) -> RingElement:
        return self.domain.fraction(a.numerator() * b.numerator(), a.denominator() * b.denominator())

    def product(self, left: Rows[RingElement], right: Rows[RingElement], ncols: int) -> Rows[RingElement]:
        """Over common denominators, an entry takes one greatest common divisor and not one for each term."""
        domain, zero = self.domain, self.domain.flat.zero()
        columns = [domain.common_denominator([row[j] for row in right]) for j in range(ncols)]
        return [
            [domain.fraction(sum((x * y for x, y in zip(row, column)), zero), d * e) for column, e in columns]
            for row, d in map(domain.common_denominator, left)
        ]

    def check_squaring(self, rows: Rows[RingElement], remaining: int) -> None:
        check_squares((x for row in rows for x in row), remaining)

    def on(self, domain: Domain, dt: float | None) -> Self:
        """Return the entries of another domain, in the user's own field if it is this domain."""
        return type(self)(domain, self.home if domain.field is self.domain.field else None, dt)

    def join(self, other: Self) -> Self:
        if other == self:
            return self
        self.check_thread()
        other.check_thread()
        return self.on(_common_domain(self.domain, other.domain), common_time(self.dt, other.dt))

    def widened(self, source: Parent | type) -> Self:
        domain = self.domain
        names = {*domain.parameters, *(generators_of(source) if _is_readable(source) else ())}
        return self.on(
            get_domain(domain.variable, tuple(sorted(names - {domain.variable})), domain.numbers), self.dt
        )

    def holds(self, source: EntryRing[RingElement] | Parent | type) -> bool:
        if isinstance(source, type):
            return py_scalar_parent(source) is not None
        if not isinstance(source, EntryRing):
            return _is_readable(source) and self.widened(source) == self
        try:
            return isinstance(source, type(self)) and self.join(source) == self
        except (InputError, InputTypeError):
            return False

    def samples(self) -> list[RingElement]:
        field, flat = self.domain.field, self.domain.flat
        everything = sum(flat.gens()) + self.domain.numbers.gen()
        return self.domain.reduced(
            [field(everything), self.one, ~field(flat.gen() + 2), self.zero, field(flat.gen())]
        )

    def description(self) -> str:
        timing = "" if self.dt is None else f" with dt = {self.dt}"
        return f"{self.ring}{timing}"


def _is_readable(ring: Parent | type) -> bool:
    return isinstance(ring, Parent) and ring in CommutativeRings() and not ring.characteristic()
