"""The smooth models that a model with kinks is made of, one for each choice of its signs.

A root counts as a sign too where it may be a rational function of the rest in disguise, as sqrt(x^2) is:
it is then one function on a part of its domain, and the opposite on another.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations, islice

from ..coefficients.atoms import nested_atoms
from ..coefficients.factoring import is_sum_of_squares
from ..coefficients.maps import Substitution
from ..coefficients.points import OutsideDomain
from ..coefficients.quotient import Atom, Quotient, generator, rational
from ..coefficients.reading import symbol
from ..core.names import fresh_names
from ..errors import InputError, NotInvertibleError, UndecidedError
from .model import Model

Signs = dict[Atom, int]
_MOST_PATTERNS = 1024


def atoms_of_kind(kind: str, values: Iterable[Quotient]) -> list[Atom]:
    """Return the atoms of one kind at any depth, inner ones first."""
    found = nested_atoms(a for x in values for a in x.atoms())
    return [a for a in found if a.kind == kind and a.leaves]


def _ambiguous_roots(model: Model) -> list[Atom]:
    """Return the even roots but for those whose radicand has a simple factor that no other has."""
    roots = [a for a in atoms_of_kind("root", model.rhs) if a.unit.denominator() % 2 == 0]
    odd = {a: {f for f, k in a.args[0].factors() if k % 2 and _is_plain(f)} for a in roots}
    return [a for a in roots if not odd[a].difference(*(odd[b] for b in roots if b.family != a.family))]


def _is_plain(f: Quotient) -> bool:
    """Whether a factor is linear in a leaf, or free of the functions that have half-angle formulas."""
    leaves = [a for a in f.atoms() if a in a.leaves]
    return len(leaves) == len(f.atoms()) or any(len(f.coefficients_in(a)) == 2 for a in leaves)


def _is_evidently_empty(signs: Signs) -> bool:
    """Whether a sum of squares would be negative, or two parallel borders are on the wrong sides."""
    sides = [a.args[0].scaled(k) for a, k in signs.items() if a.kind == "sgn"]
    if any(x.is_polynomial() and is_sum_of_squares(-x) for x in sides):
        return True
    sums = (
        x.scaled(~abs(next(x.terms())[0])) + y.scaled(~abs(next(y.terms())[0]))
        for x, y in combinations(sides, 2)
    )
    return any(x.is_rational() and x.scale <= 0 for x in sums)


def _settled(model: Model, a: Atom) -> bool:
    """Whether the operating point lies on one side of a kink."""
    if a.kind != "sgn" or not model.near or not all(b in model.near or b is model.time for b in a.leaves):
        return False
    with suppress(InputError, NotInvertibleError):
        value = Substitution(model.near.get)(a.args[0])
        return not value.leaves() and value.ball().is_nonzero()
    return False


def patterns(model: Model, atoms: Sequence[Atom], functions: Sequence[Quotient] = ()) -> Iterator[Signs]:
    """Yield the choices of signs that may occur, from those of the usual point to those most unlike them."""
    point = model.point_for(functions) if functions else model.point
    usual = {a: -1 if a.kind == "sgn" and point.value(a) < 0 else 1 for a in atoms}
    free = [a for a in atoms if not _settled(model, a)]
    changes = (flipped for k in range(len(free) + 1) for flipped in combinations(free, k))
    for flipped in islice(changes, _MOST_PATTERNS):
        if not _is_evidently_empty(signs := usual | {a: -usual[a] for a in flipped}):
            yield signs
    if 2 ** len(free) > _MOST_PATTERNS:
        raise UndecidedError(f"the {len(free)} kinks make too many regions to try each")


def confined(model: Model, signs: Signs, functions: Sequence[Quotient] = ()) -> Model | None:
    """Return the same model with its points in one region, if a point is found there."""
    inside = model.located(model.near, [a.args[0].scaled(k) for a, k in signs.items() if a.kind == "sgn"])
    with suppress(UndecidedError, OutsideDomain):
        inside.point_for(functions)
        return inside
    return None


def regions(model: Model, functions: Sequence[Quotient]) -> Iterator[Model]:
    """Yield the model confined to each region that its kinks, and those of some functions, bound."""
    if model.positive or not (kinks := atoms_of_kind("sgn", [*model.rhs, *functions])):
        yield model
    else:
        yield from filter(None, (confined(model, x, functions) for x in patterns(model, kinks, functions)))


class Piece:
    """A smooth model that stands for the original where its signs have some values, or for any values."""

    def __init__(self, original: Model, images: Mapping[Atom, Quotient], signs: Signs | None = None) -> None:
        self.signs = signs
        #: From the smooth model back to the original.
        self.restore = Substitution(
            {b: generator(a) for a, x in images.items() for b in x.atoms() if signs is None}.get
        )
        self.model = original.mapped(Substitution(images.get)) if images else original
        sides = (
            f"{original.text(a.args[0])} {'<>'[k > 0]} 0" for a, k in (signs or {}).items() if a.kind == "sgn"
        )
        self.where = " and ".join(sides)


def pieces(model: Model) -> Iterator[Piece]:
    """Yield the model with a parameter for each sign, whose outputs serve across kinks, then each piece."""
    kinks = atoms_of_kind("sgn", model.rhs)
    if kinks:
        yield Piece(
            model, dict(zip(kinks, map(symbol, fresh_names("sign", len(kinks), model.names_in_use()))))
        )
    yield from _smooth_pieces(model, kinks)


def _smooth_pieces(model: Model, kinks: Sequence[Atom]) -> Iterator[Piece]:
    for signs in patterns(model, kinks) if kinks else [{}]:
        try:
            piece = Piece(model, {a: rational(k) for a, k in signs.items()}, signs)
        except (InputError, NotInvertibleError):  # the model has no real value there
            continue
        yield piece
        roots = _ambiguous_roots(piece.model)
        for flips in islice(patterns(piece.model, roots), 1, None) if roots else ():
            other = Piece(piece.model, {a: -generator(a) for a, k in flips.items() if k < 0}, signs | flips)
            negative = (model.text(generator(a)) for a, k in flips.items() if k < 0)
            other.where = " and ".join(
                filter(None, [piece.where, *(f"{x} has its other sign" for x in negative)])
            )
            yield other


def jumps(functions: Iterable[Quotient]) -> list[Quotient]:
    """Return the borders of regions across which some of these functions may not be continuous."""
    found = []
    for x in functions:
        for a in atoms_of_kind("sgn", [x]):
            try:
                above, below = (Substitution({a: rational(k)}.get)(x) for k in (1, -1))
                if ((above - below).numerator() / a.args[0].numerator()).is_polynomial():
                    continue
            except (InputError, NotInvertibleError):
                pass
            found.append(a.args[0])
    return found
