"""Triangular solving of equations for unknown coordinates, on raw values.

A solved unknown stays a symbol in the later equations, so formulas do not grow into each other. Each
choice between two solutions brings a sign. One known solution, the sample, tells which factors and
coefficients vanish, and its signs are all +1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations
from math import gcd

from sage.rings.real_arb import RealBall

from ..coefficients import elementary
from ..coefficients.field import partial_derivation
from ..coefficients.generic_point import is_zero
from ..coefficients.maps import Substitution
from ..coefficients.points import RealPoint
from ..coefficients.quotient import (
    HALF,
    ONE,
    ZERO,
    Atom,
    Quotient,
    atom,
    common_frame,
    content,
    fraction,
    generator,
    rational,
    total,
)
from ..errors import UndecidedError

_MAX_SIZE = 600  # a longer equation leads to no formula that anyone could use
_MAX_ELIMINATION_SIZE = 200
_SIGN = "flatness_sign_"


def linear_slope(x: Quotient, a: Atom) -> Quotient | None:
    """Return the slope of a function that is linear in a leaf."""
    if a not in x.atoms() or any(a in b.leaves for b in x.atoms() - {a}):
        return None
    if len(parts := x.coefficients_in(a)) != 2 or a in (below := x.denominator()).atoms():
        return None
    return parts[1] if x.is_polynomial() else parts[1] / below


def eliminated(equations: Sequence[Quotient], unknowns: Sequence[Atom]) -> list[Quotient]:
    """Return what some equations say without the unknowns, where linear steps remove them."""
    rest = [x.numerator() for x in equations]
    while users := {u: found for u in unknowns if (found := [x for x in rest if u in x.leaves()])}:
        if lone := [found[0] for found in users.values() if len(found) == 1]:
            rest = [x for x in rest if x is not lone[0]]
            continue
        options = [(u, x, c) for u, found in users.items() for x in found if (c := linear_slope(x, u))]
        if not options:
            raise UndecidedError("cannot eliminate the inputs, as no equation is linear in one of them")
        u, equation, slope = min(options, key=lambda option: (option[2].size(), option[1].size()))
        replace = Substitution({u: generator(u) - equation / slope}.get)
        rest = [y.numerator() for x in rest if (y := replace(x))]
    return [x.scaled(~x.scale) for x in rest]


class Sample(RealPoint):
    """The values of one solution."""

    def __init__(
        self, bits: int, values: Callable[[Atom], RealBall], signs: dict[Atom, int] | None = None
    ) -> None:
        super().__init__(bits=bits)
        self._lookup, self._signs = values, signs or {}

    def _compute(self, a: Atom, args: list[RealBall]) -> RealBall:
        if a.kind not in ("symbol", "applied"):
            return super()._compute(a, args)
        if any(b.kind != "symbol" or b.name.startswith("flatness_") for x in a.args for b in x.leaves()):
            # An arbitrary function of signals is looked up by its place, which this sample decides.
            a = atom("applied", a.datum, tuple(rational(x.mid().exact_rational()) for x in args))
        return self.field(self._signs.get(a, 1)) if a.name.startswith(_SIGN) else self._lookup(a)


class Solver:
    """Equations, and the definitions that have been drawn from them so far."""

    def __init__(
        self, equations: Sequence[Quotient], is_unknown: Callable[[Atom], bool], sample: Sample
    ) -> None:
        self._given, self._is_unknown, self._sample = list(equations), is_unknown, sample
        self._equations: list[Quotient] = []
        #: Unknowns in terms of others that are still unknown.
        self.pending: dict[Atom, Quotient] = {}
        #: Each solved unknown in terms of what was known before it.
        self.definitions: dict[Atom, Quotient] = {}
        self.signs: list[Atom] = []
        self._undone: set[str] = set()
        self._earlier: list[Quotient] = []
        self._factors = cache(Quotient.factors)
        self.restart()

    def unknowns(self, x: Quotient) -> list[Atom]:
        return sorted((a for a in x.leaves() if self.is_unknown(a)), key=lambda a: a.key)

    def is_unknown(self, a: Atom) -> bool:
        return a not in self.definitions and self._is_unknown(a)

    def _vanishes(self, x: Quotient) -> bool:
        return is_zero(self._sample(x))

    def add(self, equation: Quotient) -> None:
        """Take an equation, or rather the factor of it that vanishes, if it says something on an unknown."""
        equation = Substitution(self.pending.get)(equation).numerator()
        for f, _ in (
            self._factors(equation) if self.unknowns(equation) and equation.size() <= _MAX_SIZE else ()
        ):
            if self._vanishes(f) and any(
                not self._vanishes(partial_derivation(a)(f)) for a in self.unknowns(f)
            ):
                if f not in self._equations:
                    self._equations.append(f)
                return

    def _replace(self, a: Atom, value: Quotient) -> None:
        replace, equations = Substitution({a: value}.get), self._equations
        self.pending, self._equations = {b: replace(x) for b, x in self.pending.items()}, []
        for x in equations:
            self.add(replace(x))

    def given(self) -> list[Quotient]:
        """Return the equations to start from."""
        return self._given

    def restart(self) -> None:
        self.pending, self._equations = {}, []
        for x in self.given():
            self.add(x)

    def _define(self, a: Atom, value: Quotient) -> None:
        # What was eliminated on the way would leave the zeros of its pivots in later formulas as false poles.
        self.definitions[a] = value
        self._earlier += self._equations
        self.restart()

    def _sign(self, agrees: bool) -> Quotient:
        self.signs.append(atom("symbol", f"{_SIGN}{len(self.signs)}"))
        return generator(self.signs[-1]).scaled(1 if agrees else -1)

    def _root_like(self, square: Quotient, value: Quotient) -> Quotient:
        """Return the square root with a sign that agrees with ``value`` at the sample."""
        return self._sign(self._sample(value) > 0) * elementary.root_power(square, HALF)

    def _angle(self, equation: Quotient, sine: Atom) -> Quotient | None:
        """Solve ``a*sin + b*cos + c == 0``."""
        s, c = generator(sine), generator(sine.partner())
        rest, a, *higher = [*equation.coefficients_in(sine), ZERO]
        free, b, *more = [*rest.coefficients_in(sine.partner()), ZERO]
        if any(higher + more) or any(map(self.unknowns, (a, b, free))):
            return None
        if not free:
            common = content([a, b])
            a, b = a / common, b / common
            sign = self._sign(self._sample(a * c - b * s) > 0)
            return elementary.arctan2(-sign * b, sign * a)
        root = self._root_like(a * a + b * b - free * free, b * s - a * c)
        if not (a and b):
            known = -free / (a or b)
            other = root / b if b else -root / a
            return elementary.arctan2(*((other, known) if b else (known, other)))
        return elementary.arctan2(b * root - a * free, -a * root - b * free)

    def _polynomial_root(self, equation: Quotient, a: Atom) -> Quotient | None:
        """Solve an equation that is linear or quadratic in a power of an atom."""
        parts = equation.coefficients_in(a)
        step = gcd(*(k for k, x in enumerate(parts) if x))
        parts, x = parts[::step], generator(a)
        if len(parts) > 3 or any(map(self.unknowns, parts)):
            return None
        if len(parts) == 2:
            power = -parts[0] / parts[1]
        else:
            c, b, twice = parts[0], parts[1], parts[2].scaled(2)
            power = (self._root_like(b * b - (twice * c).scaled(2), twice * x**step + b) - b) / twice
        if step == 1:
            return power
        sign = self._sign(self._sample(x) > 0) if a.kind != "exp" else ONE
        return sign * elementary.root_power(power * sign ** (step % 2), rational(step).scale ** -1)

    def _value(self, equation: Quotient, atoms: list[Atom]) -> Quotient | None:
        """Solve for an atom, or for the angle of a sine and its cosine."""
        a = atoms[0]
        if a.kind in ("sin", "cos"):
            return self._angle(equation, a if a.kind == "sin" else a.partner())
        return self._polynomial_root(equation, a)

    def _inverted(self, equation: Quotient, unknown: Atom) -> Quotient | None:
        """Solve an equation in one unknown by undoing one function after the other."""
        while True:
            atoms = [a for a in equation.atoms() if unknown in a.leaves]
            if len({a.family for a in atoms}) != 1:
                return None
            a, value = atoms[0], self._value(equation, atoms)
            if value is None or a == unknown:
                return value
            if (inner := _undone(a, value)) is None:
                return None
            equation = inner

    def _lead(self, equation: Quotient, unknown: Atom) -> Quotient | None:
        """Return the coefficient of the unknown or of its sine, where the equation is linear in that."""
        sines = [a for a in equation.atoms() if a.kind == "sin" and unknown in a.leaves]
        parts = equation.coefficients_in(sines[0] if len(sines) == 1 else unknown)
        return parts[1] if len(parts) == 2 and not self.unknowns(parts[1]) else None

    def _combined(self, equations: list[Quotient], unknown: Atom) -> list[Quotient]:
        """Add the least-squares combination if that is simpler: of v*cos = a and v*sin = b, it gives v."""
        leads = [(lead, x) for x in equations if (lead := self._lead(x, unknown))]
        for size in range(min(len(leads), 3), 1, -1):
            for chosen in combinations(leads[:5], size):
                common = content(lead for lead, _ in chosen)
                weights = [lead / common for lead, _ in chosen]
                if not all(w.is_rational() for w in weights) and total(w * w for w in weights).is_rational():
                    return [total(w * x for w, (_, x) in zip(weights, chosen))]
        return equations

    def _solve_one(self) -> bool:
        single: dict[Atom, list[Quotient]] = {}
        for x in self._equations:
            if len(found := self.unknowns(x)) == 1:
                single.setdefault(found[0], []).append(x)
        options = [(a, x) for a, equations in single.items() for x in self._combined(equations, a)]

        def rank(option: tuple[Atom, Quotient]) -> tuple[bool, int, int]:
            a, x = option
            slope = linear_slope(x, a)
            return slope is None, len(slope.leaves()) if slope else 0, x.size()

        for unknown, equation in sorted(options, key=rank):
            signs = len(self.signs)
            if (value := self._inverted(equation, unknown)) is not None:
                self._define(unknown, value)
                return True
            del self.signs[signs:]
        return False

    def _eliminate_one(self) -> bool:
        inside = {b for x in self._equations for a in x.atoms() for b in a.leaves - {a}}
        options = [
            ((a in inside, bool(self.unknowns(c)), len(self.unknowns(x)), c.size(), x.size()), a, x, c)
            for x in self._equations
            for a in self.unknowns(x)
            if (c := linear_slope(x, a)) and not self._vanishes(c)
        ]
        if not options:
            return False
        _, a, equation, slope = min(options, key=lambda option: option[0])
        self._equations.remove(equation)
        value = generator(a) - equation / slope
        self._replace(a, value)
        self.pending[a] = value
        return True

    def _undo_one(self) -> bool:
        """Undo a function that holds all the unknowns of an equation, as in sin(u1/u2) = known."""
        for equation in self._equations:
            atoms = [a for a in equation.atoms() if self.unknowns(generator(a))]
            if (
                len({a.family for a in atoms}) == 1
                and len(self.unknowns(equation)) > 1
                and atoms[0].family not in self._undone
            ):
                self._undone.add(atoms[0].family)
                if (value := self._value(equation, atoms)) is not None and (
                    inner := _undone(atoms[0], value)
                ):
                    self._given.append(inner)
                    self.restart()
                    return True
        return False

    def _projections(self) -> Iterator[Quotient]:
        """Yield equations in one unknown each, from Groebner bases."""
        equations = [x.trimmed() for x in self._equations]
        if len(equations) < 2 or sum(x.size() for x in equations) > _MAX_ELIMINATION_SIZE:
            return
        frame = common_frame(equations)
        ideal = frame.ring.ideal([x.moved(frame).num for x in equations] + frame.relations)
        for kept in {a for x in equations for a in self.unknowns(x)}:
            others = [frame.gen(a) for a in frame.atoms if set(self.unknowns(generator(a))) - {kept}]
            for p in ideal.elimination_ideal(others).gens() if others else ():
                yield fraction(frame, p * p.denominator())

    def step(self, stuck: bool = False) -> bool:
        """Make one step, if there is one. When ``stuck``, use earlier eliminations and Groebner bases."""
        for a, x in self.pending.items():
            if not self.unknowns(x):
                self._define(a, x)
                return True
        if not stuck:
            return self._solve_one() or self._eliminate_one()
        if self._undo_one():
            return True
        for source in (lambda: [x for x in self._earlier if len(self.unknowns(x)) == 1], self._projections):
            for equation in list(source()):
                self.add(equation)
            if self._solve_one():
                return True
        return False

    def equations(self) -> list[Quotient]:
        return list(self._equations)


def _undone(a: Atom, value: Quotient) -> Quotient | None:
    """Return the equation for the argument of an atom. For a sine or a cosine, ``value`` is the angle."""
    x = a.args[0]
    if a.kind in ("sin", "cos"):
        return (x.scaled(a.unit) - value).numerator()
    if a.kind == "exp":
        return (x.scaled(a.unit) - elementary.log(value)).numerator()
    if a.kind == "log":
        return (x - elementary.exp(value)).numerator()
    if a.kind == "tanh":
        return (x.scaled(2) - elementary.log((ONE + value) / (ONE - value))).numerator()
    if a.kind == "root":
        return (x - (value / x.denominator()) ** int(1 / a.unit)).numerator()
    cosine, sine = elementary.cos_sin(value) if a.kind.startswith("arc") else (ZERO, ZERO)
    if a.kind == "arcsin":
        return (x - sine).numerator()
    return (x * cosine - (a.args[1] if a.kind == "arctan2" else ONE) * sine).numerator() if cosine else None
