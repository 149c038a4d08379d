"""Symbols and signals for the catalogue."""

from __future__ import annotations

from collections.abc import Mapping

from sage.rings.integer_ring import ZZ
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..coefficients.printing import expression
from ..coefficients.reading import read
from ..core.names import named_function
from ..core.sizes import STATES
from ..errors import InputError


def time() -> Expression:
    return SR.symbol("t")


def signals(names: str) -> list[Expression]:
    return [named_function(name)(time()) for name in names.split()]


def parameters(names: str, values: Mapping[str, object]) -> list[Expression]:
    """Return the exact value of each parameter that has one, and a symbol for any other."""
    if unknown := sorted(set(values).difference(names.split())):
        raise InputError(
            f"this model has no parameter {unknown[0]}; it has: {', '.join(names.split()) or 'none'}"
        )
    return [expression(read(values[name])) if name in values else SR.symbol(name) for name in names.split()]


def numbered(stem: str, count: int, least: int = 1) -> str:
    if count not in ZZ or count < least:
        raise InputError(f"the size of this model must be an integer of at least {least}, not {count!r}")
    STATES.check(count)
    return " ".join(f"{stem}{k + 1}" for k in range(int(count)))
