"""Formulas as expressions of CasADi, which differentiates them and hands them to IPOPT."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from ..interop.casadi_library import ca
from .graph import Node
from .pieces import Pieces
from .program import TURN, Program

_NAMES = {"abs": "FABS", "sgn": "SIGN", "gate": "MUL"}


@lru_cache(maxsize=32)
def _lookup(pieces: Pieces) -> tuple[ca.Function, ca.Function]:
    """Return the functions from a place to its piece, and from that to its centre and its powers."""
    x, rows = ca.MX.sym("x"), np.column_stack([pieces.centres, pieces.rows])
    place = ca.low(ca.DM([-1e300, *pieces.breaks, 1e300]), x)
    row = ca.MX(ca.DM(rows.ravel())).nz[rows.shape[1] * x + ca.DM(range(rows.shape[1]))]
    options = {"never_inline": True}  # SX cannot index by a value
    return ca.Function("place", [x], [place], options), ca.Function("row", [x], [row], options)


def _instruction(name: str | Pieces, args: Sequence[ca.SX]) -> ca.SX:
    if isinstance(name, Pieces):
        place, row = _lookup(name)
        centre, *powers = row(ca.floor(place(args[0]))).elements()  # floor ends the differentiation
        return reduce(lambda found, c: found * (args[0] - centre) + c, reversed(powers))
    if name == "ramp":
        return ca.fmax(args[0], 0)
    if name == "step":
        return args[0] > 0
    if name == "nearest":
        return args[0] - TURN * ca.floor((args[0] - args[1]) / TURN + 0.5)
    # These calls are seven times faster than Python's operators on SX.
    code = getattr(ca, "OP_" + _NAMES.get(name, name.replace("arc", "a").upper()))
    return ca.SX.unary(code, *args) if len(args) == 1 else ca.SX.binary(code, *args)


def in_casadi(formulas: Sequence[Node], leaves: Sequence[Node], images: ca.SX) -> ca.SX:
    """Return a dense column of formulas, with the entries of a column in the place of the leaves."""
    program = Program(formulas, leaves)
    slots = images.elements() + [x if x is None else ca.SX(x) for x in program.slots[len(leaves) :]]
    for name, slot, args in program.steps:
        slots[slot] = _instruction(name, [slots[i] for i in args])
    return ca.densify(ca.vcat([ca.SX(0, 1), *(slots[i] for i in program.results)]))
