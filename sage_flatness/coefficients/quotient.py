"""Arithmetic on fractions of polynomials in atoms: the values behind the coefficient field."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import reduce
from math import comb, prod
from typing import ClassVar, TypeAlias, TypeVar

from sage.arith.functions import LCM_list
from sage.arith.power import generic_power
from sage.rings.integer import GCD_list
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_arb import RealBall

from ..core.sizes import DEGREE, Limit
from ..errors import NotInvertibleError, UndecidedError
from .atoms import AtomOf
from .cancellation import cancel, lowest_terms, primitive
from .domains import is_confirmed_nonzero
from .frame import Frame, exact_frame, frame_of, join
from .points import ModularPoint, OutsideDomain, RealPoint

_SHARED_ATOMS = 32
_TERMS = Limit("the number of terms that a power may have", 20_000_000)
T = TypeVar("T")
Atom: TypeAlias = AtomOf["Quotient"]
atom = Atom.of
EMPTY: Frame[Quotient] = exact_frame([])
HALF = QQ((1, 2))
_HASH_POINT: ModularPoint[Quotient] = ModularPoint("hash")


class Quotient:
    """The value ``scale*num/den``. It is immutable, and knows nothing of time or of Sage's parents.

    ``num`` and ``den`` are coprime primitive polynomials of ``frame`` that lead positive: Singular
    multiplies integers many times faster than fractions. A rational number has the empty frame, and no
    ``num`` or ``den``.
    """

    __slots__ = ("_atoms", "_checked", "_moved", "den", "frame", "num", "scale")
    #: Set by ``printing``, which needs the elementary functions that stand on this class.
    printer: ClassVar[Callable[[Quotient], str]]

    def __init__(
        self,
        scale: Rational,
        frame: Frame[Quotient] = EMPTY,
        num: MPolynomial = None,
        den: MPolynomial = None,
    ) -> None:
        self.scale, self.frame, self.num, self.den = scale, frame, num, den
        self._checked = not frame.doubtful
        self._atoms: frozenset[Atom] | None = None
        self._moved: Quotient | None = None

    def atoms(self) -> frozenset[Atom]:
        """Return the atoms that occur, without those inside their arguments."""
        if self._atoms is None:
            degrees = zip(self.num.degrees(), self.den.degrees()) if self.num is not None else ()
            self._atoms = frozenset(a for a, (i, j) in zip(self.frame.atoms, degrees) if i or j)
        return self._atoms

    def leaves(self) -> frozenset[Atom]:
        """Return the symbols and arbitrary functions that occur at any depth."""
        return frozenset().union(*(a.leaves for a in self.atoms()))

    def is_rational(self) -> bool:
        return self.num is None

    def is_one(self) -> bool:
        return self.num is None and self.scale == 1

    def is_polynomial(self) -> bool:
        return self.num is None or self.den.is_constant()

    def is_monomial(self) -> bool:
        """Return whether this is one term over one term."""
        return self.num is None or self.num.number_of_terms() == self.den.number_of_terms() == 1

    def size(self) -> int:
        """Return a measure of complexity: terms and degrees, and 0 for a number."""
        if self.num is None:
            return 0
        return sum(p.number_of_terms() + p.total_degree() for p in (self.num, self.den)) - 2

    def numerator(self) -> Quotient:
        """Return the numerator, with the rational factor."""
        return self if self.num is None else _settled(self.scale, self.frame, self.num, self.frame.one)

    def denominator(self) -> Quotient:
        return ONE if self.num is None else _settled(QQ.one(), self.frame, self.den, self.frame.one)

    def terms(self) -> Iterator[tuple[Rational, dict[Atom, int]]]:
        """Yield the coefficient and the powers of each term of the numerator, leading term first."""
        if self.num is None:
            if self.scale:
                yield self.scale, {}
            return
        for exponents, c in zip(self.num.exponents(), self.num.coefficients()):
            yield self.scale * c, {self.frame.atoms[i]: k for i, k in exponents.sparse_iter()}

    def coefficients_in(self, a: Atom) -> list[Quotient]:
        """Return the coefficients of the powers of an atom in the numerator, from degree 0 up."""
        if a not in self.atoms():
            return [self.numerator()]
        x = self.frame.gen(a)
        parts = (self.num.coefficient({x: k}) for k in range(self.num.degree(x) + 1))
        return [_normalised(self.scale, self.frame, part, self.frame.one) for part in parts]

    def factors(self) -> list[tuple[Quotient, int]]:
        """Return the irreducible factors, with negative exponents for the denominator's."""
        if self.num is None:
            return []
        return [
            (_settled(QQ.one(), self.frame, primitive(f * f.denominator())[1], self.frame.one), sign * k)
            for sign, polynomial in ((1, self.num), (-1, self.den))
            if not polynomial.is_constant()
            for f, k in polynomial.factor()
        ]

    def ball(self, bits: int = 200) -> RealBall:
        """Return the value at a point where every leaf is small and positive."""
        return RealPoint[Quotient](bits=bits)(self)

    def label(self) -> str:
        """Return a text that identifies this value as it is written, whatever its frame."""
        parts = (self, self.denominator())
        return "/".join(str([(c, list(powers.items())) for c, powers in x.terms()]) for x in parts)

    def spelling(self) -> frozenset[str]:
        """Return what a cache must add to its key to tell this value from equal ones."""
        return frozenset[str]().union(*(a.spelling for a in self.atoms()))

    def unspelled(self) -> Quotient:
        """Return the same value in plain functions."""
        return Quotient(self.scale, exact_frame(a.plain for a in self.frame.atoms), self.num, self.den)

    def trimmed(self) -> Quotient:
        """Return the same value in a frame without the atoms that it does not use."""
        if self.num is None:
            return self
        frame = frame_of(self.atoms())
        if frame is self.frame or not frame <= self.frame:
            return self
        return self.renamed({a: a for a in self.atoms()}, frame)

    def renamed(self, images: Mapping[Atom, Atom], frame: Frame[Quotient]) -> Quotient:
        """Replace atoms by distinct atoms of a frame that satisfy the same equations."""
        places = {self.frame.index[a]: frame.index[b] for a, b in images.items()}
        return _normalised(self.scale, frame, *(frame.renamed(p, places) for p in (self.num, self.den)))

    def shortened(self) -> Quotient:
        """Return the same value in its shortest known form, for people to read."""
        if self.num is None or not self.frame.algebraic:
            return self
        return _normalised(self.scale, self.frame, *lowest_terms(self.num, self.den, self.frame, True))

    def moved(self, frame: Frame[Quotient]) -> Quotient:
        """Return the same value in a frame that covers this one, with polynomials even if it is a number."""
        if self.frame is frame:
            return self
        if self.num is None:
            return Quotient(self.scale, frame, frame.one, frame.one)
        if (found := self._moved) is None or found.frame is not frame:
            pair = frame.convert(self.num, self.frame), frame.convert(self.den, self.frame)
            if self.frame <= frame:
                found = Quotient(self.scale, frame, *pair)
            else:
                found = fraction(frame, *pair, self.scale).moved(frame)
            self._moved = found
        return found

    def __bool__(self) -> bool:
        if self.num is None:
            return bool(self.scale)
        if not self._checked:
            if self.atoms() & self.frame.doubtful and not is_confirmed_nonzero(self):
                raise UndecidedError(
                    f"cannot decide whether {self.numerator()!r} is zero: it does not cancel, and ball "
                    "arithmetic found no real point that shows otherwise; write the model so that it "
                    "does not rest on this identity"
                )
            self._checked = True
        return True

    def __eq__(self, other: object) -> bool:
        # Caches compare unrelated values, so this never asks for a proof: ``bool(a - b)`` does.
        return self is other or (isinstance(other, Quotient) and not (self - other).scale)

    def __hash__(self) -> int:
        if self.num is None:
            return hash(self.scale)
        if self.atoms() & {self.frame.atoms[i] for i in self.frame.roots}:
            return 1  # a root may have no value modulo the prime
        try:
            return _HASH_POINT(self)
        except OutsideDomain:
            return 1

    def __repr__(self) -> str:
        return self.printer()

    def __neg__(self) -> Quotient:
        return Quotient(-self.scale) if self.num is None else self.scaled(-1)

    def scaled(self, factor: Rational | int) -> Quotient:
        """Return the product with a rational number."""
        if not factor:
            return ZERO
        result = Quotient(self.scale * factor, self.frame, self.num, self.den)
        result._checked, result._atoms = self._checked, self._atoms
        return result

    def __add__(self, other: Quotient) -> Quotient:
        if not other.scale:
            return self
        if not self.scale:
            return other
        if self.num is None and other.num is None:
            return Quotient(self.scale + other.scale)
        a, b = _aligned(self, other)
        frame, ratio = a.frame, a.scale / b.scale
        p, q = ratio.numerator(), ratio.denominator()
        scale = b.scale / q
        if a.den == b.den:
            num, den, shared = p * a.num + q * b.num, a.den, a.den
        else:
            left, right = cancel(a.den, b.den)
            num, den, shared = p * a.num * right + q * b.num * left, a.den * right, a.den // left
        if frame.algebraic and not den.is_constant():
            return fraction(frame, num, den, scale)
        if not num:
            return ZERO
        num, rest = cancel(num, shared)  # only what the denominators share can cancel
        return _normalised(scale, frame, num, den if rest is shared else den // shared * rest)

    def __sub__(self, other: Quotient) -> Quotient:
        return self + other.scaled(-1)

    def __mul__(self, other: Quotient) -> Quotient:
        if other.num is None:
            return self.scaled(other.scale)
        if self.num is None:
            return other.scaled(self.scale)
        a, b = _aligned(self, other)
        (num1, den2), (num2, den1) = cancel(a.num, b.den), cancel(b.num, a.den)
        if a.frame.algebraic:
            return fraction(a.frame, num1 * num2, den1 * den2, a.scale * b.scale)
        return _settled(a.scale * b.scale, a.frame, num1 * num2, den1 * den2)

    def __invert__(self) -> Quotient:
        if not self:
            raise NotInvertibleError("division by zero")
        if self.frame.algebraic:
            return fraction(self.frame, self.den, self.num, ~self.scale)
        return Quotient(~self.scale, self.frame, self.den, self.num)

    def __truediv__(self, other: Quotient) -> Quotient:
        return self * ~other

    def __pow__(self, n: int) -> Quotient:
        degree = 0 if self.num is None else max(*self.num.degrees(), *self.den.degrees())
        DEGREE.check(abs(n) * max(degree, 1))
        if n < 0:
            return (~self) ** -n
        if self.num is None or n == 0:
            return Quotient(self.scale**n)
        for p in (self.num, self.den) if n > 2 else ():
            _TERMS.check(min(comb(n + p.number_of_terms() - 1, n), prod(n * int(k) + 1 for k in p.degrees())))
        if self.frame.algebraic:
            return generic_power(self, n)
        return Quotient(self.scale**n, self.frame, self.num**n, self.den**n)


ZERO, ONE = Quotient(QQ.zero()), Quotient(QQ.one())


def _aligned(a: Quotient, b: Quotient) -> tuple[Quotient, Quotient]:
    if a.frame is b.frame:
        return a, b
    frame = join(a.frame, b.frame)
    return a.moved(frame), b.moved(frame)


def _settled(scale: Rational, frame: Frame[Quotient], num: MPolynomial, den: MPolynomial) -> Quotient:
    return Quotient(scale) if num.is_constant() and den.is_constant() else Quotient(scale, frame, num, den)


def _normalised(scale: Rational, frame: Frame[Quotient], num: MPolynomial, den: MPolynomial) -> Quotient:
    if not num:
        return ZERO
    (above, num), (below, den) = primitive(num), primitive(den)
    return _settled(scale * above / below, frame, num, den)


def fraction(
    frame: Frame[Quotient], num: MPolynomial, den: MPolynomial = None, scale: Rational = QQ.one()
) -> Quotient:
    """Return ``scale*num/den``, for polynomials of the frame with integer coefficients."""
    return _normalised(scale, frame, *lowest_terms(num, frame.one if den is None else den, frame))


def rational(number: Rational | int) -> Quotient:
    return Quotient(QQ(number))


_GENERATORS: dict[int, Quotient] = {}


def generator(a: Atom) -> Quotient:
    if id(a) not in _GENERATORS:
        if a not in (frame := frame_of([a])).index:
            raise UndecidedError("nested roots of one radicand are not supported")
        _GENERATORS.setdefault(id(a), Quotient(QQ.one(), frame, frame.gen(a), frame.one))
    return _GENERATORS[id(a)]


def common_frame(values: Iterable[Quotient]) -> Frame[Quotient]:
    return reduce(join, dict.fromkeys(x.frame for x in values), EMPTY)


def in_one_frame(values: Iterable[object]) -> Callable[[T], T | Quotient]:
    """Return a map that moves each of these values to their common frame once, unless that is large."""
    frame = common_frame(x for x in values if isinstance(x, Quotient))

    def move(x: T) -> T | Quotient:
        if isinstance(x, Quotient) and x.num is not None and x.frame <= frame:
            return x.moved(frame) if len(frame.atoms) <= _SHARED_ATOMS else x
        return x

    return move


def total(values: Iterable[Quotient]) -> Quotient:
    """Return the sum. Adding in pairs keeps long sums fast."""
    terms = list(values)
    while len(terms) > 1:
        terms = [a + b for a, b in zip(terms[::2], terms[1::2])] + terms[len(terms) & ~1 :]
    return terms[0] if terms else ZERO


def product(values: Iterable[Quotient]) -> Quotient:
    return reduce(Quotient.__mul__, values, ONE)


def monomial(powers: dict[Atom, int]) -> Quotient:
    return product(generator(a) ** k for a, k in powers.items())


def common_denominator(values: Iterable[Quotient]) -> Quotient:
    """Return a polynomial whose product with each value is a polynomial."""
    result = ONE
    for x in values:
        while not (rest := x * result).is_polynomial():
            result *= rest.denominator()
    return result


def content(values: Iterable[Quotient]) -> Quotient:
    """Return the ``c`` for which the values over ``c`` are coprime polynomials over the integers.

    The first of them that is not zero then leads positive.
    """
    nonzero = [x for x in values if x.scale]
    if not nonzero:
        return ONE
    if all(x.num is None for x in nonzero):
        above, number = zip(*((x.scale.numerator(), x.scale.denominator()) for x in nonzero))
        return Quotient(GCD_list(above).abs() * above[0].sign() / LCM_list(number))
    below = common_denominator(nonzero)
    cleared = [x * below for x in nonzero]
    frame = common_frame(cleared)
    cleared = [x.moved(frame) for x in cleared]
    scale = reduce(lambda a, b: a.gcd(b), (x.scale for x in cleared)).abs() * cleared[0].scale.sign()
    if frame is EMPTY:
        return Quotient(scale) / below
    common = reduce(lambda a, b: a.gcd(b), (x.num for x in cleared))
    return _settled(scale, frame, primitive(common * common.denominator())[1], frame.one) / below
