"""Sage's function object for each name, so that results come back in the user's own functions."""

from __future__ import annotations

from typing import Any

from sage.symbolic.function_factory import function

#: The function that the user last wrote under each name.
FUNCTIONS: dict[str, Any] = {}


def named_function(name: str) -> Any:
    return FUNCTIONS[name] if name in FUNCTIONS else FUNCTIONS.setdefault(name, function(name))
