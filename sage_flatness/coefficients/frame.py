"""Small polynomial rings, one for each set of atoms that occur together.

A computation pays only for the atoms that it meets, and nothing depends on what the session computed
before. Where two frames meet, ``exp(q/2)`` and ``exp(q/3)`` give way to the one generator ``exp(q/6)``.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, Generic, Protocol, Self, TypeVar

from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.parent import Parent

from ..core.builds import cached_property
from .atoms import Argument, AtomOf

# Atoms of one family share a generator while their degrees in it stay within these bounds. Beyond them
# they stay apart, and the zero test falls back on ball arithmetic.
_MERGE_DEGREE = {"exp": 256, "sin": 12, "cos": 12, "root": 60}
_SHORT, _LONG = 3, 150


class Value(Argument, Protocol):
    """What a frame and a point need of ``scale*num/den``."""

    scale: Rational
    frame: Frame[Self]
    num: MPolynomial
    den: MPolynomial


V = TypeVar("V", bound=Value)
_FRAMES: dict[frozenset[int], Frame[Any]] = {}


class Frame(Generic[V]):
    """The polynomials over the rationals in some atoms. Build it with :func:`frame_of`."""

    def __init__(self, atoms: tuple[AtomOf[V], ...]) -> None:
        self.atoms = atoms
        self.index = {a: i for i, a in enumerate(atoms)}
        # Frames of one size share a ring, so a polynomial means nothing without its frame.
        self.ring: Parent = PolynomialRing(QQ, len(atoms), "v", order="lex") if atoms else None
        self.gens = self.ring.gens() if self.ring else ()
        self.one = self.ring.one() if self.ring else None
        #: Positions of each sine and its cosine.
        self.angles = [(i, self.index[a.partner()]) for i, a in enumerate(atoms) if a.kind == "sin"]
        self.roots = [i for i, a in enumerate(atoms) if a.kind in ("root", "chord")]
        self.algebraic = bool(self.angles or self.roots)
        self.spelling = frozenset[str]().union(*(a.spelling for a in atoms))
        self.leaves = frozenset[AtomOf[V]]().union(*(a.leaves for a in atoms))
        self.has_delay = any(a.kind == "delay" for a in atoms)
        units: dict[str, set[Rational]] = {}
        for a in atoms:
            units.setdefault(a.family, set()).add(a.unit)
        #: The atoms that may satisfy equations which ``relations`` does not hold.
        self.doubtful = frozenset(a for a in atoms if not a.free or len(units[a.family]) > 1)

    def gen(self, a: AtomOf[V]) -> MPolynomial:
        return self.gens[self.index[a]]

    @cached_property
    def relations(self) -> list[MPolynomial]:
        """The defining equations of the sines and roots, a Groebner basis with integer coefficients."""
        found = [self.gens[s] ** 2 + self.gens[c] ** 2 - 1 for s, c in self.angles]
        for i in self.roots:
            a, x = self.atoms[i], self.gens[i]
            if a.kind == "chord":
                found.append(sum(c * x**k for k, c in enumerate(chord_polynomial(a.number))))
                continue
            n, radicand = int(1 / a.unit), a.args[0]
            value = radicand.scale
            if radicand.frame.atoms:
                value *= self.convert(radicand.num * radicand.den ** (n - 1), radicand.frame)
            found.append(x**n - value)
        return found

    def reduce(self, polynomial: MPolynomial) -> MPolynomial:
        return polynomial.reduce(self.relations) if self.algebraic else polynomial

    def convert(self, polynomial: MPolynomial, source: Frame[V]) -> MPolynomial:
        """Map a polynomial from a frame that this one covers. Reduce it if units were merged."""
        if polynomial.is_constant():
            return self.one * polynomial.constant_coefficient()
        # Singular's map is slow to set up, and quadratic in the length.
        if not _SHORT < polynomial.number_of_terms() <= _LONG and source <= self:
            return self.renamed(polynomial, [self.index[a] for a in source.atoms])
        images = _images(source, self)
        if len(source.atoms) <= len(self.atoms):
            polynomial = self.ring._element_constructor_(polynomial)  # a map within one ring is much faster
        return polynomial(*images)

    def renamed(self, polynomial: MPolynomial, places: Sequence[int] | Mapping[int, int]) -> MPolynomial:
        """Map a polynomial of another frame, given the position here of each variable that it uses."""
        terms = {}
        for exponents, c in polynomial.dict().items():
            moved = [0] * len(self.atoms)
            for i, k in exponents.sparse_iter():
                moved[places[i]] = k
            terms[tuple(moved)] = c
        return self.ring(terms)

    def __le__(self, other: Frame[V]) -> bool:
        return self.index.keys() <= other.index.keys()


@cache
def chord_polynomial(n: int) -> list[Integer]:
    """Return the coefficients of the minimal polynomial of ``2*cos(pi/n)``."""
    ring = PolynomialRing(ZZ, "x")
    cyclotomic, x = ring.cyclotomic_polynomial(2 * n).list(), ring.gen()
    half = len(cyclotomic) // 2
    total, previous, current = ring(cyclotomic[half]), ring(2), x
    for c in cyclotomic[half + 1 :]:
        total += c * current
        previous, current = current, x * current - previous
    return total.list()


@cache
def _images(source: Frame[V], target: Frame[V]) -> list[MPolynomial]:
    images = []
    for a in source.atoms:
        if a in target.index:
            images.append(target.gen(a))
            continue
        finer = next(
            b for b in target.atoms if (b.family, b.kind) == (a.family, a.kind) and a.unit / b.unit in ZZ
        )
        k = int(a.unit / finer.unit)
        if a.kind not in ("sin", "cos"):
            images.append(target.gen(finer) ** k)
            continue
        s, c = (target.gen(b) for b in sorted((finer, finer.partner()), key=lambda b: b.key))
        sine, cosine = s, c
        for _ in range(k - 1):
            sine, cosine = sine * c + cosine * s, cosine * c - sine * s
        images.append(sine if a.kind == "sin" else cosine)
    return images + [target.ring.zero()] * (len(target.atoms) - len(source.atoms))


def _merged(family: list[AtomOf[V]]) -> list[AtomOf[V]]:
    """Replace atoms of one family and kind by as few generators as the bounds on degrees allow."""
    if len(family) == 1:
        return family
    # Of two spellings, the user's own function prevails over a plain one of its name.
    first = max(family, key=lambda a: (len(a.spelling), sorted(a.spelling)))
    apart = first.kind == "root" and first.args[0].den is not None and not first.args[0].den.is_constant()
    units: list[Rational] = []
    for unit in sorted({a.unit for a in family}):
        if units and not apart and unit <= _MERGE_DEGREE[first.kind] * units[-1].gcd(unit):
            units[-1] = units[-1].gcd(unit)
        else:
            units.append(unit)
    return [first.of(first.kind, first.datum, first.args, unit) for unit in units]


def exact_frame(atoms: Iterable[AtomOf[V]]) -> Frame[V]:
    """Return the frame of just these atoms."""
    listed = list(atoms)
    if (key := frozenset(map(id, listed))) not in _FRAMES:
        _FRAMES.setdefault(key, Frame(tuple(sorted(listed, key=lambda a: a.key))))
    return _FRAMES[key]


def frame_of(atoms: Iterable[AtomOf[V]]) -> Frame[V]:
    """Return the least frame that covers these atoms, their cosines and their radicands."""
    families: dict[tuple[str, str], list[AtomOf[V]]] = {}
    seen: set[int] = set()
    pending = list(atoms)
    while pending:
        a = pending.pop()
        if id(a) not in seen:
            seen.add(id(a))
            families.setdefault((a.family, a.kind), []).append(a)
            if a.kind in ("sin", "cos"):
                pending.append(a.partner())
            elif a.kind == "root":
                pending += a.args[0].frame.atoms
    return exact_frame(a for family in families.values() for a in _merged(family))


@cache
def join(first: Frame[V], second: Frame[V]) -> Frame[V]:
    """Return a frame that covers both."""
    for a, b in ((first, second), (second, first)):
        if b <= a and not b.spelling:
            return a
    return frame_of(first.atoms + second.atoms)
