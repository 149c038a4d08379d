"""Points at which some atoms are real, and the test for zero that rests on them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic

from sage.modules.free_module_element import vector
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_arb import RealBall
from sage.rings.real_mpfr import RealField
from sage.structure.element import Vector

from .atoms import AtomOf, nested_atoms
from .frame import V
from .points import OutsideDomain, RealPoint, draw

#: Where leaves are drawn, in this order, until all the atoms are real.
_RANGES: Sequence[tuple[float, float]] = (
    (0.2, 0.9),
    (1.1, 4),
    (-3, 3),
    (0, 0.05),
    (200, 900),
    (-40, 40),
    (-2000, 2000),
    (1e4, 1e6),
    (1e6, 1e9),
)
_REDRAWS, _STEPS = 120, 300
_BITS = 200
_REALS = RealField(_BITS)
#: The largest arguments that are sought. Beyond them a function is not real, or too steep or flat for a rank.
_BOUNDS = {"arcsin": 1, "erf": 3, "tanh": 5, "exp": 25}
_NEAR = 2**-12  # the relative distance from an operating point


@dataclass(frozen=True)
class Place(Generic[V]):
    """A real point at any precision: the range of its leaves, how often each was drawn, and fixed values."""

    seed: object
    bounds: tuple[float, float]
    redrawn: frozenset[tuple[AtomOf[V], int]] = frozenset()
    fixed: frozenset[tuple[AtomOf[V], Rational]] = frozenset()

    def arguments(self, bits: int = _BITS) -> tuple[Any, ...]:
        """Return the arguments of ``RealPoint``."""
        return self.seed, bits, *self.bounds, dict(self.fixed), dict(self.redrawn)


@lru_cache(maxsize=4096)
def _drawn(atoms: frozenset[AtomOf[V]], seed: object, bounds: tuple[float, float]) -> Place[V] | None:
    """Draw the leaves of an atom again for as long as it is not real."""
    counts: dict[AtomOf[V], int] = {}
    ordered = sorted((a for a in atoms if not a.free), key=lambda a: a.key, reverse=True)
    for attempt in range(_REDRAWS):
        point = RealPoint(seed, _BITS, *bounds, redrawn=counts)
        try:
            for a in ordered:
                point.value(a)
            return Place(seed, bounds, frozenset(counts.items()))
        except OutsideDomain:
            counts |= dict.fromkeys(a.leaves, attempt + 1)
    return None


def _excess(point: RealPoint[V], a: AtomOf[V]) -> RealBall:
    """Return by how much the argument of an atom is out of bounds. It is negative within them."""
    argument = point(a.args[0])
    return (argument * a.unit).abs() - _BOUNDS[a.kind] if a.kind in _BOUNDS else -argument


def _across(x: Vector, others: Iterable[Vector]) -> Vector:
    """Return the part of a vector that is orthogonal to some independent ones."""
    basis: list[Vector] = []
    for y in (*others, x):
        basis.append(y - sum(z * (y * z) / (z * z) for z in basis if z))
    return basis[-1]


@lru_cache(maxsize=1024)
def _solved(
    atoms: frozenset[AtomOf[V]], seed: object, near: frozenset[tuple[AtomOf[V], Rational]]
) -> Place[V] | None:
    """Step across the border of one violated condition after the other, and along the earlier borders.

    Steps that overshoot by a random share end inside a convex domain, however narrow or far away it is.
    With an operating point only the domain counts, and the leaves that it leaves open move first.
    """
    inner, centre = nested_atoms(atoms), dict(near)
    kinds = ("root", "log", "arcsin") if near else ("root", "log", *_BOUNDS)
    conditions = [a for a in inner if a.kind in kinds and a.leaves]
    first = RealPoint[V](seed)
    leaves = [a for a in inner if a.free and a in a.leaves]
    weights = {a: (abs(centre[a]) or 1) * QQ(_NEAR) if a in centre else QQ.one() for a in [*leaves, *centre]}
    values = {a: centre.get(a, 0) + w * first.value(a).mid().exact_rational() for a, w in weights.items()}

    def at(changes: Mapping[AtomOf[V], Rational]) -> RealPoint[V]:
        return RealPoint(seed, _BITS, values=values | dict(changes))

    crossed: dict[AtomOf[V], Vector] = {}
    with suppress(OutsideDomain):
        for step in range(_STEPS):
            point = at({})
            if (a := next((b for b in conditions if not _excess(point, b) < 0), None)) is None:
                return Place(seed, _RANGES[0], fixed=frozenset(values.items()))
            excess, tiny = _excess(point, a), QQ(2) ** -60
            moved = (at({b: values[b] + tiny * weights[b]}) if b in a.leaves else point for b in leaves)
            slopes = vector(_REALS, [((_excess(x, a) - excess) / tiny).mid() for x in moved])
            crossed.pop(a, None)
            if (direction := _across(slopes, crossed.values())).norm() <= slopes.norm() * 2.0**-20:
                direction, crossed = slopes, {}
            crossed[a] = slopes
            share = QQ((1100 + draw(seed, step) % 800, 1000))
            excess = excess + QQ((_BOUNDS[a.kind], 2)) if a.kind in _BOUNDS else excess * share
            if not (direction and excess.is_finite()):
                break
            for b, change in zip(leaves, direction * excess.mid() / (direction * direction)):
                values[b] -= change.exact_rational() * weights[b]
    return None


def places(
    atoms: frozenset[AtomOf[V]], seed: object = 0, near: Mapping[AtomOf[V], Rational] | None = None
) -> Iterator[Place[V]]:
    """Yield random points at which the atoms are real: the usual ones first, or just one ``near`` a point."""
    if not near and (place := _drawn(atoms, seed, _RANGES[0])):
        yield place
    if place := _solved(atoms, seed, frozenset((near or {}).items())):
        yield place
    yield from filter(None, (_drawn(atoms, seed, bounds) for bounds in (() if near else _RANGES[1:])))


class _LooseSigns(RealPoint[V]):
    """Signs are not quite 1 or -1 here, as what vanishes on one side of a kink only is not zero."""

    def _compute(self, a: AtomOf[V], args: list[RealBall]) -> RealBall:
        value = super()._compute(a, args)
        return value * (1 - QQ((1 + draw(a.family) % 10**6, 10**9))) if a.kind == "sgn" else value


@lru_cache(maxsize=256)
def _point(place: Place[V], bits: int) -> RealPoint[V]:
    return _LooseSigns[V](*place.arguments(bits))


def _is_visibly_nonzero(x: V, place: Place[V] | None) -> bool | None:
    """Return ``None`` if there is no such place, or it is a pole."""
    with suppress(OutsideDomain):
        if place:
            return any(_point(place, bits).polynomial(x.num, x.frame).is_nonzero() for bits in (_BITS, 4000))
    return None


def is_confirmed_nonzero(x: V) -> bool:
    """Return whether ball arithmetic shows that ``x`` is not zero.

    A function with branches can vanish on a part of its domain, so it gets a second point further out.
    """
    atoms = frozenset(a for a in x.atoms() if not a.free)
    steep = any(a.kind in ("tanh", "erf") for a in atoms)  # they are 1 to thousands of digits at most points
    if steep and _is_visibly_nonzero(x, _solved(atoms, 0, frozenset())):
        return True
    verdicts = (_is_visibly_nonzero(x, place) for place in places(atoms))
    if not next((verdict for verdict in verdicts if verdict is not None), False):
        return False
    entire = not any(a.leaves for a in atoms)
    return entire or _is_visibly_nonzero(x, _drawn(atoms, 0, _RANGES[1])) is not False
