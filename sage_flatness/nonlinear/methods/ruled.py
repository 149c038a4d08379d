"""The ruled-manifold criterion (Rouchon; Sluis): through each velocity of a flat system passes a real line
of velocities. Only what holds at every point and for all parameters counts as a proof."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, product

from sage.rings.real_arb import RealBall

from ...coefficients.factoring import is_sum_of_squares
from ...coefficients.generic_point import ball_span, is_zero
from ...coefficients.quotient import ZERO, Quotient, content, rational, total
from ...core.time_limits import time_slice
from ...forms import fields
from ..model import Model
from ..pfaffian import Pfaffian, reduced_system
from ..rulings import Matrix, curvature, square_root
from ..verdict import Note, Passed, Refuted, Verdict

#: A homogeneous polynomial in a direction: the value of each coefficient, by the sorted factors of its term.
Polynomial = dict[tuple[int, ...], RealBall]

_HIGHER_ORDER_SECONDS = 4
_MAX_MONOMIALS = 400
_PRINTED_LENGTH = 300


def _without_zero(polynomials: Sequence[Polynomial], size: int) -> list[RealBall]:
    """Return the pivots of Macaulay's matrix if they rule out a common zero, even a complex one."""
    polynomials = [p for p in polynomials if not all(map(is_zero, p.values()))]
    if len(polynomials) < size:
        return []
    degrees = [len(next(iter(p))) for p in polynomials]
    top = sum(d - 1 for d in sorted(degrees)[-size:]) + 1
    count, span = len(list(combinations_with_replacement(range(size), top))), ball_span()
    pivots = []
    for p, degree in zip(polynomials, degrees) if count <= _MAX_MONOMIALS else ():
        for factor in combinations_with_replacement(range(size), top - degree):
            if span.add(rest := span.remainder({tuple(sorted(term + factor)): c for term, c in p.items()})):
                pivots.append(rest[span.pivots()[-1]])
    return pivots if len(span) == count else []


def _polynomial(model: Model, tensor: dict[tuple[int, ...], Quotient], size: int) -> Polynomial:
    """Evaluate a symmetric tensor, given by its sorted indices, on a direction."""
    degree = len(next(iter(tensor)))
    counts = Counter(tuple(sorted(indices)) for indices in product(range(size), repeat=degree))
    return {term: model.point(x) * counts[term] for term, x in tensor.items()}


def _is_positive(x: Quotient) -> bool:
    """Whether a function is positive wherever it is defined and not zero, for evident reasons."""
    doubtful = (f for f, k in x.factors() if k % 2 and not is_sum_of_squares(f))
    return bool(x) and square_root(math.prod(doubtful, start=rational(x.scale))) is not None


def _definite_pivots(form: Matrix) -> list[Quotient]:
    """Return the pivots of a quadratic form if it is definite."""
    pivots = [form[0][0]]
    while len(form) > 1 and form[0][0]:
        form = [[x - row[0] * y / form[0][0] for x, y in zip(row[1:], form[0][1:])] for row in form[1:]]
        pivots.append(form[0][0])
        if not _is_positive(pivots[-1] / pivots[0]):
            return []
    return pivots if form[0][0] else []


def _higher_derivatives(model: Model, system: Pfaffian) -> Iterator[list[dict[tuple[int, ...], Quotient]]]:
    """Write the velocities as functions of some of them, and yield the derivatives of order 2, 3, ..."""
    size = system.input_rank()
    rows: fields.Basis = {}
    for field, column in system.inputs:  # the pivots are the states whose velocities stay free
        rest = fields.remainder(column | field, rows)
        rows = fields.with_pivot(
            rows, rest, min((x for x in model.states if x in rest), key=lambda x: rest[x].size())
        )
    slopes = list(rows.values())
    along = [fields.derivation({u: row[u] for u in model.inputs if u in row}) for row in slopes]
    tensors: list[dict[tuple[int, ...], Quotient]] = [
        {(i,): row.get(x, ZERO) for i, row in enumerate(slopes)} for x in model.states if x not in rows
    ]
    while True:
        tensors = [
            {(*term, i): along[i](x) for term, x in t.items() for i in range(term[-1], size)} for t in tensors
        ]
        yield tensors


def _text(model: Model, form: Matrix) -> str:
    common = content(x for row in form for x in row)
    text = ", ".join(f"[{', '.join(model.text(x / common) for x in row)}]" for row in form)
    return f"[{text}]" if len(text) < _PRINTED_LENGTH else f"[{text[: _PRINTED_LENGTH // 2]} ...]]"


def run(model: Model, note: Note) -> Verdict:
    system = reduced_system(model)
    if system is None or not (forms := curvature(system)):
        return Passed("the velocities form a ruled manifold")
    size, whole = system.input_rank(), len(system) == len(model.states)
    lead = (
        "the velocities of a flat system form a ruled manifold (Rouchon; Sluis), but "
        + ("" if whole else "without the integrators at the inputs ")
        + "these hold no line, as "
    )
    sums = [[[total(form[i][j] for form in forms) for j in range(size)] for i in range(size)]]
    for form in forms + sums:
        if definite := _definite_pivots(form):
            return Refuted(
                f"{lead}their second derivative in the inputs has the definite part {_text(model, form)}",
                [model.point(x) for x in definite],
            )
    terms = list(combinations_with_replacement(range(size), 2))
    if pivots := _without_zero(
        [_polynomial(model, {(i, j): f[i][j] for i, j in terms}, size) for f in forms], size
    ):
        return Refuted(
            f"{lead}the quadratic parts of their second derivative in the inputs, "
            f"{' and '.join(_text(model, form) for form in forms)}, have no common zero direction",
            pivots,
        )
    polynomials: list[Polynomial] = []
    with time_slice(_HIGHER_ORDER_SECONDS):
        for order, tensors in zip(range(2, size + 2), _higher_derivatives(model, system) if whole else ()):
            polynomials += [_polynomial(model, tensor, size) for tensor in tensors]
            if pivots := _without_zero(polynomials, size):
                return Refuted(
                    f"{lead}their derivatives of orders 2 to {order} vanish together in no direction", pivots
                )
    return Passed("the velocities may form a ruled manifold")
