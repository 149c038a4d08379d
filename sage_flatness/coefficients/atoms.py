"""The generators of the coefficient field.

An atom is plain data: a kind, a datum and arguments. What it does (its value, derivative, text) is
with the module that needs it. Its arguments are fractions in other atoms, so the class is generic in them,
and ``quotient.Atom`` closes the recursion.

Atoms are equal if they differ at most in their spelling, which is
the choice among Sage's functions of one name: whatever remembers a value for an atom asks for ``id(atom)``.

=============  ==========================================================================
kind           meaning, with ``a`` the first argument
=============  ==========================================================================
``symbol``     time or a parameter; the datum is its ``name``
``pi``         the number
``delay``      a delay operator among constant coefficients; the datum is its ``number``
``applied``    an arbitrary function; the datum is its ``name`` and the ``orders`` of its derivatives
``exp``        ``exp(unit*a)``; ``sin`` and ``cos`` likewise
``root``       ``b*a^unit``, where ``b`` is the denominator of ``a``, so that a power is a polynomial
``chord``      ``2*cos(pi/number)``, an algebraic integer
``log``        also ``arctan``, ``arcsin``, ``arctan2`` and ``erf``
``sgn``        the sign of ``a``, in nonlinear models: a constant that satisfies no equation
``integral``   in nonlinear models; ``integrals`` says what the arguments are
``tanh``       in nonlinear models, where it may be so steep that its exponentials overflow
=============  ==========================================================================
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Generic, Protocol, Self, TypeAlias, TypeVar

from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ..core.names import spelling
from ..core.sizes import NESTING, Limit

# Each level of nesting can double it, as tan(x) is sin(x)/cos(x).
_LENGTH = Limit("the length of a function's arguments, written out", 10_000_000)

Datum: TypeAlias = str | int | tuple[str, tuple[int, ...]] | None


class Argument(Protocol):
    def atoms(self) -> frozenset[AtomOf[Self]]: ...
    def label(self) -> str: ...
    def is_monomial(self) -> bool: ...
    def unspelled(self) -> Self: ...


V = TypeVar("V", bound=Argument)
_ATOMS: dict[tuple[object, ...], AtomOf[Any]] = {}


class AtomOf(Generic[V]):
    """One generator. Build it with :meth:`of`."""

    @classmethod
    def of(
        cls, kind: str, datum: Datum = None, args: tuple[V, ...] = (), unit: Rational = QQ.one()
    ) -> AtomOf[V]:
        """Return the atom with these parts. The arguments must be in the normal form of ``elementary``."""
        group = "trig" if kind in ("sin", "cos") else kind
        family = f"{group} {datum!r}({','.join(x.label() for x in args)})"
        _LENGTH.check(len(family))
        own = spelling(datum[0]) if isinstance(datum, tuple) else frozenset()
        spelled = own.union(*(a.spelling for x in args for a in x.atoms()))
        if (key := (kind, unit, family, spelled)) not in _ATOMS:
            made = (_Spelled if spelled else AtomOf)(kind, datum, args, unit, family, spelled)
            _ATOMS.setdefault(key, made)
        return _ATOMS[key]

    def __init__(
        self,
        kind: str,
        datum: Datum,
        args: tuple[V, ...],
        unit: Rational,
        family: str,
        spelled: frozenset[str],
    ) -> None:
        self.kind, self.datum, self.args, self.unit, self.spelling = kind, datum, args, unit, spelled
        self.name, self.orders = (
            datum if isinstance(datum, tuple) else (datum if isinstance(datum, str) else "", ())
        )
        self.order, self.number = sum(self.orders), datum if isinstance(datum, int) else 0
        #: Shared by the atoms that differ in their unit only, and by a sine and its cosine.
        self.family = family
        #: The equal atom in plain functions.
        self.plain: AtomOf[V] = self
        if spelled:
            datum = (str(self.name), self.orders) if kind == "applied" else datum
            self.plain = self.of(kind, datum, tuple(x.unspelled() for x in args), unit)
        inner = [a for x in args for a in x.atoms()]
        is_leaf = kind in ("symbol", "applied", "delay")
        #: The symbols and arbitrary functions that this atom depends on, itself included.
        self.leaves: frozenset[AtomOf[V]] = frozenset([self] * is_leaf).union(*(a.leaves for a in inner))
        # Outer atoms come first, and a sine before its cosine: in this lexicographic order the
        # defining equations of sines and roots are a Groebner basis.
        depth = min((a.key[0] for a in inner), default=1) - 1
        NESTING.check(-depth)
        self.key: tuple[int, str, Rational, bool] = depth, family, unit, kind != "sin"
        #: Whether it is known to satisfy no equation with other such atoms, but for sin^2 + cos^2 = 1.
        self.free: bool = all(a.free and a.kind in ("symbol", "pi", "applied") for a in inner) and (
            # Ax's theorem: exponentials of distinct monomials that are not constant are independent.
            bool(self.leaves) and args[0].is_monomial()
            if kind in ("exp", "sin", "cos")
            else is_leaf or kind in ("pi", "sgn")
        )

    def partner(self) -> AtomOf[V]:
        """Return the cosine of a sine, and the sine of a cosine."""
        return self.of("cos" if self.kind == "sin" else "sin", args=self.args, unit=self.unit)

    def footholds(self) -> list[AtomOf[V]]:
        """Return, at every few levels of nesting, all the atoms inside this one, innermost first.

        A recursion that remembers its values visits them first, and so stays shallow.
        """
        return [] if self.key[0] % 16 or not self.args else nested_atoms([self])[:-1]

    def __repr__(self) -> str:
        return f"{self.kind}:{self.unit}:{self.family}"


def nested_atoms(atoms: Iterable[AtomOf[V]]) -> list[AtomOf[V]]:
    """Return these atoms and all those inside their arguments, innermost first."""
    found = {id(a): a for a in atoms}
    pending = list(found.values())
    while pending:
        new = {id(a): a for x in pending.pop().args for a in x.atoms() if id(a) not in found}
        found.update(new)
        pending += new.values()
    return sorted(found.values(), key=lambda a: a.key, reverse=True)


class _Spelled(AtomOf[V]):
    """Only these atoms compare in Python: the others are equal by identity, which keeps dictionaries fast."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AtomOf) and self.plain is other.plain

    def __hash__(self) -> int:
        return hash(self.plain)
