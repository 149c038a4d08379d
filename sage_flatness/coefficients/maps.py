"""Derivations and substitutions. Each is given on leaves, extends to all atoms, and remembers them."""

from __future__ import annotations

from collections.abc import Callable

from sage.rings.polynomial.multi_polynomial import MPolynomial

from . import elementary
from .frame import Frame, join
from .quotient import (
    EMPTY,
    ONE,
    ZERO,
    Atom,
    Quotient,
    common_denominator,
    common_frame,
    fraction,
    generator,
    total,
)

#: The image of an atom, or ``None`` for the one that follows from its arguments.
Rule = Callable[[Atom], Quotient | None]


class Derivation:
    """A derivation of the field: the time derivative, a partial derivative or a vector field."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._images: dict[int, Quotient] = {}
        self._plans: dict[object, tuple[Quotient, list[tuple[Atom, Quotient]]]] = {}

    def of_atom(self, a: Atom) -> Quotient:
        if id(a) not in self._images:
            image = self._rule(a)
            self._images[id(a)] = self._chain_rule(a) if image is None else image
        return self._images[id(a)]

    def _chain_rule(self, a: Atom) -> Quotient:
        for inner in a.footholds():
            self.of_atom(inner)
        rates = [(i, self(x)) for i, x in enumerate(a.args)]
        image = total(elementary.slope(a, i) * rate for i, rate in rates if rate.scale)
        if a.kind == "root":
            below = a.args[0].denominator()
            image = image * below + generator(a) * self(below) / below
        return image

    def __call__(self, x: Quotient) -> Quotient:
        if x.is_rational():
            return ZERO
        atoms = x.atoms()
        if (key := frozenset(map(id, atoms)) if x.frame.spelling else atoms) not in self._plans:
            rates = [(a, self.of_atom(a)) for a in sorted(atoms, key=lambda a: a.key)]
            below = common_denominator(rate for _, rate in rates)
            self._plans[key] = ~below, [(a, rate * below) for a, rate in rates if rate.scale]
        factor, rates = self._plans[key]

        def derived(polynomial: MPolynomial) -> Quotient:
            return total(
                fraction(x.frame, polynomial._derivative(x.frame.gen(a))) * rate for a, rate in rates
            )

        if not rates:
            return ZERO
        result = derived(x.num).scaled(x.scale)
        if not x.is_polynomial():
            below = x.denominator()
            growth = derived(x.den) / below
            above, rest = growth.numerator(), growth.denominator()
            result = (result * rest - x.numerator() * above) / (below * rest)
        return result * factor


class Substitution:
    """A homomorphism of the field: a shift in time, or values for symbols and functions."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._images: dict[int, Quotient] = {}

    def of_atom(self, a: Atom) -> Quotient:
        if id(a) not in self._images:
            image = self._rule(a)
            self._images[id(a)] = self._rebuilt(a) if image is None else image
        return self._images[id(a)]

    def _rebuilt(self, a: Atom) -> Quotient:
        for inner in a.footholds():
            self.of_atom(inner)
        args = [self(x) for x in a.args]
        if all(new is old for new, old in zip(args, a.args)):
            return generator(a)
        factor = self(a.args[0].denominator()) if a.kind == "root" else ONE
        return factor * elementary.rebuild(a, args)

    def __call__(self, x: Quotient) -> Quotient:
        """Return the image, which is the same object if no atom changes."""
        images = {a: self.of_atom(a) for a in x.frame.atoms if a in x.atoms()}
        if all(image is generator(a) for a, image in images.items()):
            return x
        frame = common_frame(images.values())
        names = {
            a: b for a, y in images.items() if (b := elementary.as_atom(y)) and a.kind == b.kind == "applied"
        }
        if len(set(names.values())) == len(images):  # as when arbitrary functions are shifted
            return x.renamed(names, frame)
        if frame is not EMPTY and all(y.is_polynomial() and y.scale.is_integer() for y in images.values()):
            wide = join(frame, x.frame)
            if x.frame <= wide and frame <= wide and not any(a.args and a.kind != "applied" for a in images):
                return _composed(x, images, wide)
        return (_evaluated(x.num, x.frame, images) / _evaluated(x.den, x.frame, images)).scaled(x.scale)


class WholeAngles(Substitution):
    """A substitution that applies no addition theorem to sines, so its images are not in normal form."""

    def _rebuilt(self, a: Atom) -> Quotient:
        if a.kind not in ("sin", "cos") or (angle := self(a.args[0])) is a.args[0]:
            return super()._rebuilt(a)
        return elementary.cos_sin(angle.scaled(a.unit), whole=True)[a.kind == "sin"]


def _composed(x: Quotient, images: dict[Atom, Quotient], frame: Frame[Quotient]) -> Quotient:
    """Substitute polynomials with integer coefficients, inside Singular."""
    values = list(frame.gens)
    for a, image in images.items():
        values[frame.index[a]] = image.scale * image.moved(frame).num
    x = x.moved(frame)
    num, den = (frame.ring(p(*values)) for p in (x.num, x.den))
    if frame.algebraic or frame.doubtful or not den:
        return fraction(frame, num, None, x.scale) / fraction(frame, den)
    return fraction(frame, num, den, x.scale)


def _evaluated(polynomial: MPolynomial, source: Frame[Quotient], images: dict[Atom, Quotient]) -> Quotient:
    """Evaluate by Horner's rule in one changed atom after the other."""
    changed = [(source.gen(a), image) for a, image in images.items() if image is not generator(a)]

    def horner(part: MPolynomial, depth: int) -> Quotient:
        while depth < len(changed) and part.degree(changed[depth][0]) <= 0:
            depth += 1
        if depth == len(changed):
            return fraction(source, part)
        (variable, image), result = changed[depth], ZERO
        for k in range(part.degree(variable), -1, -1):
            result = result * image + horner(part.coefficient({variable: k}), depth + 1)
        return result

    return horner(polynomial, 0)
