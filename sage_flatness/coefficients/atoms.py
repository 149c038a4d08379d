"""The generators of the coefficient field.

An atom is plain data: a kind, a datum and arguments. What it does (its value, derivative, text) is
with the module that needs it. Equal atoms are the same object.

=============  ==========================================================================
kind           meaning, with ``a`` the first argument
=============  ==========================================================================
``symbol``     time or a parameter; the datum is its name
``pi``         the number
``delay``      a delay operator among constant coefficients; the datum is its position
``applied``    an arbitrary function; the datum is its name and the partial derivatives taken
``exp``        ``exp(unit*a)``; ``sin`` and ``cos`` likewise
``root``       ``b*a^unit``, where ``b`` is the denominator of ``a``, so that a power is a polynomial
``chord``      ``2*cos(pi/datum)``, an algebraic integer
``log``        also ``arctan``, ``arcsin`` and ``arctan2``
=============  ==========================================================================
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sage.rings.rational_field import QQ

from ..core.names import spelling

if TYPE_CHECKING:
    from .quotient import Quotient

_ATOMS: dict[tuple[str, frozenset[int]], Atom] = {}


class Atom:
    """One generator. Build it with :func:`atom`."""

    __slots__ = ("args", "datum", "family", "free", "key", "kind", "label", "leaves", "spelling", "unit")

    def __init__(self, kind: str, datum: Any, args: tuple[Quotient, ...], unit: Any, family: str) -> None:
        self.kind, self.datum, self.args, self.unit = kind, datum, args, unit
        #: Shared by the atoms that differ in their unit only, and by a sine and its cosine.
        self.family = family
        self.label = f"{kind}:{unit}:{family}"
        inner = {a for x in args for a in x.atoms()}
        #: Which of Sage's functions the names stand for. Atoms that differ in this alone are equal as values.
        self.spelling = _spelling(kind, datum, args)
        #: The symbols and arbitrary functions that this atom depends on, itself included.
        self.leaves: frozenset[Atom] = frozenset(
            [self] if kind in ("symbol", "applied", "delay") else []
        ).union(*(a.leaves for a in inner))
        # Outer atoms come first, and a sine before its cosine: in this lexicographic order the
        # defining equations of sines and roots are a Groebner basis.
        self.key: tuple[Any, ...] = (
            min((a.key[0] for a in inner), default=1) - 1,
            family,
            unit,
            kind != "sin",
        )
        #: Whether it is known to satisfy no equation with other such atoms, but for sin^2 + cos^2 = 1.
        self.free: bool = _is_free(self, inner)

    def partner(self) -> Atom:
        """Return the cosine of a sine, and the sine of a cosine."""
        return atom("cos" if self.kind == "sin" else "sin", args=self.args, unit=self.unit)

    def __repr__(self) -> str:
        return self.label


def _spelling(kind: str, datum: Any, args: tuple[Quotient, ...]) -> frozenset[int]:
    own = spelling(datum[0]) if kind == "applied" else 0
    return frozenset([own] if own else []).union(*(a.spelling for x in args for a in x.atoms()))


def _is_free(x: Atom, inner: set[Atom]) -> bool:
    plain = all(a.free and a.kind in ("symbol", "pi", "applied") for a in inner)
    if x.kind in ("exp", "sin", "cos"):
        # Ax's theorem: exponentials of distinct monomials that are not constant are independent.
        return plain and bool(x.leaves) and x.args[0].is_monomial()
    return plain and x.kind in ("symbol", "pi", "delay", "applied")


def atom(kind: str, datum: Any = None, args: tuple[Quotient, ...] = (), unit: Any = QQ.one()) -> Atom:
    """Return the atom with these parts. The arguments must be in the normal form of ``elementary``."""
    group = "trig" if kind in ("sin", "cos") else kind
    family = f"{group} {datum!r}({','.join(x.label() for x in args)})"
    key = f"{kind}:{unit}:{family}", _spelling(kind, datum, args)
    return _ATOMS.get(key) or _ATOMS.setdefault(key, Atom(kind, datum, args, unit, family))
