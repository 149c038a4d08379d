"""Coefficients at a random time and at its delays, as residues modulo a prime of 31 bits.

Taking residues is a homomorphism, so a matrix that has full rank in them has full rank. The product of two
fits NumPy's integers.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import count
from typing import TypeVar

from ..errors import UndecidedError
from .field import CoefficientField
from .points import ModularPoint, OutsideDomain, draw
from .quotient import Atom, Quotient, total

T = TypeVar("T")
Exponents = tuple[int, ...]

_ATTEMPTS = 16
_MOST_TURNS = 20_000


def total_delay(lengths: Sequence[Quotient], exponents: Exponents) -> Quotient:
    """Return the length of a product of powers of the delays."""
    return total(map(Quotient.scaled, lengths, exponents))


class NoResidues(UndecidedError):
    """No point was found at which residues stand for the coefficients."""


@cache
def _prime(turns: int, number: int) -> int:
    """Return a prime for which ``(p - 1)/2`` and ``(p + 1)/turns`` are prime, as ``ModularPoint`` needs."""
    for q in count(int(2**31 // turns * (1 - number / 200)), -1):
        parts = q, turns * q // 2 - 1, turns * q - 1
        if all(pow(2, n - 1, n) == 1 for n in parts) and all(
            n % d for n in parts for d in range(3, math.isqrt(n) + 1, 2)
        ):
            break
    return parts[-1]


class _Delayed(ModularPoint[Quotient]):
    """The point at an earlier time. Where it can, it shifts the residues and not the formulas."""

    def __init__(self, field: CoefficientField, origin: "Point", lag: Quotient) -> None:
        super().__init__(origin.seed, origin.prime, origin.turns)
        self._field, self._origin, self._lag = field, origin, lag

    def _choose(self, a: Atom) -> int:
        if a.kind == "applied":
            return self._origin.function(a, self)
        if a == self._field.time_atom:
            return (self._origin.value(a) - self._origin(self._lag)) % self.prime
        if self._field.time_atom in a.leaves:
            return self._origin(self._field.shift_map(self._lag).of_atom(a))
        return self._origin.value(a)


class Point(ModularPoint[Quotient]):
    """A point at which an arbitrary function has one value for each residue of its arguments."""

    def function(self, a: Atom, at: ModularPoint[Quotient]) -> int:
        return draw(self.seed, a.datum, list(map(at, a.args))) % self.prime

    def _choose(self, a: Atom) -> int:
        return self.function(a, self) if a.kind == "applied" else super()._choose(a)


class Residues:
    """The coefficients at the times that lie whole numbers of delays before a point."""

    def __init__(self, field: CoefficientField, lengths: Sequence[Quotient], point: Point) -> None:
        self.prime, self._origin = point.prime, point
        self._at = cache(lambda e: _Delayed(field, point, total_delay(lengths, e)))
        self._is_constant = field.is_constant
        self._functions: dict[Quotient, Callable[[Exponents], int]] = {}

    def of(self, c: Quotient) -> tuple[int, Callable[[Exponents], int]]:
        """Return a constant factor, and a function of the delays that the multiples of ``c`` share."""
        if self._is_constant(c):
            return self._origin(c), _one
        if (plain := c.scaled(~c.scale)) not in self._functions:
            self._functions[plain] = cache(lambda e: self._at(e)(plain))
        return self._origin(Quotient(c.scale)), self._functions[plain]


def _one(exponents: Exponents) -> int:
    return 1


def require_independent(values: Iterable[Quotient]) -> None:
    """Refuse coefficients whose atoms may satisfy an equation that the residues would not."""
    atoms = (a for x in values for a in x.atoms())
    if len({a.family for a in atoms if not a.free and (a.leaves or a.kind not in _PLAIN_CONSTANTS)}) > 1:
        raise NoResidues("the coefficients hold functions that may depend on each other")


_PLAIN_CONSTANTS = ("exp", "sin", "cos", "root", "chord")


def at_a_point(task: Callable[[Point], T], seed: int = 0) -> T:
    """Run a task at the first point that suits it. Each seed has primes of its own."""
    turns = 24  # then 2 and 3 have square roots
    for number in range(seed * _ATTEMPTS, (seed + 1) * _ATTEMPTS):
        try:
            return task(Point(number, _prime(turns, number), turns))
        except OutsideDomain as error:
            if (turns := math.lcm(turns, *error.args)) > _MOST_TURNS:
                break
    raise NoResidues(
        "found no point at which the coefficients have residues: write an arbitrary function in the place "
        "of a root, and give the root as its value in a plan"
    )
