"""Factors for people to read. Sines and cosines of sums are found although the normal form expands them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations

from sage.structure.element import Expression

from . import elementary
from .printing import expression
from .quotient import Quotient, atom, generator


def _sines_of_sums(x: Quotient) -> Iterator[tuple[Quotient, Quotient]]:
    """Yield possible factors that factorisation misses, each expanded and as an atom of its own."""
    sines = sorted(
        {a if a.kind == "sin" else a.partner() for a in x.atoms() if a.kind in ("sin", "cos")},
        key=lambda a: a.key,
    )
    yield from ((generator(a), generator(a)) for a in sines)
    for first, second in combinations((a.args[0].scaled(a.unit) for a in sines), 2):
        for angle in (first - second, first + second):
            for kind, expanded in zip(("cos", "sin"), elementary.cos_sin(angle)):
                yield expanded, generator(atom(kind, args=(angle.trimmed(),)))


def readable_factors(x: Quotient, known: Iterable[Quotient] = ()) -> Counter[Quotient]:
    """Return the exponent of each factor. ``known`` ones are cheaper to divide out than to find again.

    The factors are for :func:`expression` only, as they need not be in normal form.
    """
    found: Counter[Quotient] = Counter()
    for sign, part in ((1, x.numerator()), (-1, x.denominator())):
        for divisor, name in (*((f, f) for f in known if f.atoms() <= part.atoms()), *_sines_of_sums(part)):
            while not part.is_rational() and (rest := part / divisor).is_polynomial():
                part = rest
                found[name] += sign
        for f, k in part.factors():
            found[f] += sign * k
    return found


def is_sum_of_squares(f: Quotient) -> bool:
    return all(
        c > 0 and all(k % 2 == 0 or a.kind in ("exp", "pi") for a, k in powers.items())
        for c, powers in f.terms()
    )


def _is_positive(f: Quotient) -> bool:
    return is_sum_of_squares(f) and any(
        all(a.kind in ("exp", "pi") for a in powers) for _, powers in f.terms()
    )


def conditions(factors: Iterable[Quotient]) -> list[Expression]:
    """Return those factors that can vanish, as distinct expressions, short ones first."""
    found: dict[Quotient, None] = {}
    for f in factors:
        a = elementary.as_atom(f)
        if a and a.kind == "root":
            found |= {g: None for g in readable_factors(a.args[0]) if g.leaves()}
        elif f.leaves() and not _is_positive(f):
            found[f] = None
    return sorted(map(expression, found), key=lambda f: (len(str(f)), str(f)))


def assumptions(divisors: Iterable[Quotient]) -> list[Expression]:
    """Return the factors that must not vanish for some polynomials not to."""
    found: Counter[Quotient] = Counter()
    for x in sorted(dict.fromkeys(divisors), key=Quotient.size):
        found.update(readable_factors(x, found))
    return conditions(found)
