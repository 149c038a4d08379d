"""Lengths of delays: which are valid, and which are multiples of others."""

from __future__ import annotations

from collections.abc import Sequence

from sage.matrix.constructor import matrix
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix

from ..coefficients import CoefficientField
from ..coefficients.points import OutsideDomain
from ..coefficients.quotient import Quotient, common_denominator, common_frame
from ..errors import InputError, UndecidedError


def sign(length: Quotient) -> int:
    """Return the sign that a constant has for all positive parameters, or 0 if that is not evident."""
    if not length.leaves():
        return 1 if length.ball() > 0 else -1
    signs = {c.sign() for c, _ in length.terms()}
    return int(signs.pop()) if len(signs) == 1 and all(c > 0 for c, _ in length.denominator().terms()) else 0


def coordinates(lengths: Sequence[Quotient]) -> Matrix:
    """Return a rational matrix whose columns have the linear relations that the lengths have."""
    below = common_denominator(lengths)
    cleared = [x * below for x in lengths]
    frame = common_frame(cleared)
    columns = [{frozenset(powers.items()): c for c, powers in x.moved(frame).terms()} for x in cleared]
    keys = list({key: None for column in columns for key in column})
    return matrix(QQ, len(keys), len(columns), [column.get(key, 0) for key in keys for column in columns])


def units(lengths: Sequence[Quotient]) -> tuple[list[Quotient], list[list[int]]]:
    """Return independent units, and for each length the integers that combine them to it."""
    reduced = coordinates(lengths).rref()
    pivots = reduced.pivots()
    scales = [reduced.row(i).denominator() for i in range(len(pivots))]
    multiples = [[int(reduced[i, j] * n) for i, n in enumerate(scales)] for j in range(len(lengths))]
    return [lengths[j].scaled(QQ((1, n))) for j, n in zip(pivots, scales)], multiples


def check_lengths(field: CoefficientField, lengths: Sequence[Quotient]) -> None:
    """Raise an error unless these are positive constants, independent over the rationals."""
    for x in lengths:
        if not field.is_constant(x):
            raise InputError(
                f"delay lengths must be positive constants, but {field.text(x)} depends on {field.time()}"
            )
        if not x or sign(x) < 0:
            raise InputError(f"delay lengths must be positive constants, but {field.text(x)} is not positive")
    found = units(lengths)[0]
    names = " and ".join(map(field.text, lengths))
    if len(found) < len(lengths):
        raise InputError(
            f"the delays {names} are commensurate: use delays=[{', '.join(map(field.text, found))}], "
            "and write the others as products of powers"
        )
    if len(lengths) > 1 and any(x.atoms() & x.frame.doubtful for x in lengths) and _look_dependent(lengths):
        raise UndecidedError(f"the delays {names} seem to be commensurate: write them in a common unit")


def _look_dependent(lengths: Sequence[Quotient]) -> bool:
    """Search for a small integer relation that the normal form does not show."""
    bits = 100 * len(lengths)
    try:
        values = [x.ball(2 * bits).mid() for x in lengths]
    except OutsideDomain:
        return True
    lattice = matrix.identity(len(values)).augment(matrix([[(v * 2**bits).round()] for v in values]))
    return bool(max(map(abs, lattice.LLL()[0])) < 10**9)
