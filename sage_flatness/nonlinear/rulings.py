"""The curvature of the set of velocities, and the directions of the inputs in which it has none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement

from ..coefficients import elementary
from ..coefficients.maps import Substitution
from ..coefficients.quotient import HALF, ONE, ZERO, Atom, Quotient, atom, generator, product, rational
from ..forms import fields
from ..operators.elimination import SCALARS, dot, relations, unit_vector
from .pfaffian import Pfaffian

Matrix = list[list[Quotient]]

_LARGEST_RADICAND = 6


def curvature(system: Pfaffian) -> list[Matrix]:
    """Return the quadratic forms, in the inputs of a system, by which its velocities bend.

    There are none exactly if some change of the inputs makes the system affine in them.
    """
    inputs, size = system.inputs, len(system.inputs)
    brackets = {
        (i, j): fields.bracket(inputs[i][0], inputs[j][1])
        for i, j in combinations_with_replacement(range(size), 2)
    }
    forms = []
    for row in system.lower.rows.values():
        entries = {at: fields.pair(row, bracket) for at, bracket in brackets.items()}
        if any(entries.values()):
            forms.append([[entries[min(i, j), max(i, j)] for j in range(size)] for i in range(size)])
    return sorted(forms, key=lambda form: sum(x.size() for row in form for x in row))


def square_root(x: Quotient) -> Quotient | None:
    """Return a square root within the field. Squares show once sines are written in half angles."""
    if not x:
        return ZERO
    forward: dict[Atom, Quotient] = {}
    back: dict[Atom, Quotient] = {}
    for s, c in x.frame.angles:
        sine, cosine = x.frame.atoms[s], x.frame.atoms[c]
        back[tangent := atom("symbol", f"half angle {s}")] = generator(sine) / (ONE + generator(cosine))
        scale = (ONE + generator(tangent) ** 2) ** -1
        forward |= {sine: (generator(tangent) * scale).scaled(2), cosine: scale.scaled(2) - ONE}
    x = Substitution(lambda a: forward.get(a, generator(a)))(x)
    factors = x.factors()
    if x.scale < 0 or any(k % 2 for _, k in factors):
        return None
    root = product(f ** (k // 2) for f, k in factors) * elementary.root_power(rational(x.scale), HALF)
    return Substitution(lambda a: back.get(a, generator(a)))(root)


def _real_root(x: Quotient) -> Quotient | None:
    """Return a square root, and adjoin it if what is no square in ``x`` is short and can be positive."""
    if (root := square_root(x)) is not None:
        return root
    odd = product(f for f, k in x.factors() if k % 2).scaled(x.scale.sign())
    if odd.size() > _LARGEST_RADICAND or not odd.ball() > 0 or (root := square_root(x / odd)) is None:
        return None
    return root * elementary.root_power(odd, HALF)


def _restricted(form: Matrix, basis: Matrix) -> Matrix:
    images = [[dot(SCALARS, row, v) for row in form] for v in basis]
    return [[dot(SCALARS, u, image) for image in images] for u in basis]


def _null_hyperplanes(form: Matrix) -> Iterator[Matrix]:
    """Yield a basis of each hyperplane on which a form of rank 1 or 2 vanishes."""
    size, kernel = len(form), relations(SCALARS, form)
    if len(kernel) == size - 1:
        yield kernel
    if len(kernel) != size - 2:
        return
    i, j = next((i, j) for i, j in combinations(range(size), 2) if form[i][j] ** 2 != form[i][i] * form[j][j])
    a, b, c = form[i][i], form[i][j], form[j][j]
    if not a:
        roots = [(ONE, ZERO), (c, b.scaled(-2))]
    elif not c:
        roots = [(ZERO, ONE), (b.scaled(-2), a)]
    else:
        root = _real_root(b * b - a * c)
        roots = [] if root is None else [(root - b, a), (-root - b, a)]
    for p, q in roots:
        yield [*kernel, [p if k == i else q if k == j else ZERO for k in range(size)]]


def flat_subspaces(forms: Sequence[Matrix], basis: Matrix | None = None) -> Iterator[Matrix]:
    """Yield bases of subspaces on which all the forms vanish, as far as linear factors lead to them."""
    size = len(forms[0])
    basis = [unit_vector(size, i) for i in range(size)] if basis is None else basis
    live = [part for form in forms if any(map(any, part := _restricted(form, basis)))]
    if basis and not live:
        yield basis
    for part in live:
        if hyperplanes := list(_null_hyperplanes(part)):
            for inner in hyperplanes:
                yield from flat_subspaces(forms, [[dot(SCALARS, v, c) for c in zip(*basis)] for v in inner])
            return
