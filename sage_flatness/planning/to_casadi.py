"""Formulas as expressions of CasADi, which differentiates them and hands them to IPOPT."""

from __future__ import annotations

from collections.abc import Sequence

from ..interop.casadi_library import ca
from .graph import Node
from .program import TURN, Program

_NAMES = {"abs": "FABS", "sgn": "SIGN", "gate": "MUL"}


def _instruction(name: str, args: Sequence[ca.SX]) -> ca.SX:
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
