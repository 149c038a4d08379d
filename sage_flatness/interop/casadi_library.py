"""CasADi, which is imported on first use, and its functions on NumPy arrays."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Floats
from ..errors import PlanningError


class _OnFirstUse:
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # tools that scan all modules must not set off imports
            raise AttributeError(name)
        try:
            setattr(self, name, found := getattr(importlib.import_module("casadi"), name))
        except ImportError:
            raise PlanningError(
                "this needs CasADi, which is not installed: run pip install casadi with the Python of Sage"
            ) from None
        return found


if TYPE_CHECKING:
    import casadi as ca
else:
    ca = _OnFirstUse()

__all__ = ["ArrayFunction", "ca"]


class ArrayFunction:
    """A function of dense matrices. Their columns are the rows of arrays, so that nothing is converted."""

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._run = function.buffer()
        self._given = [np.zeros(function.size_in(i)[::-1]) for i in range(function.n_in())]
        self._found = [np.zeros(function.size_out(i)[::-1]) for i in range(function.n_out())]
        for i, array in enumerate(self._given):
            self._buffer.set_arg(i, array.reshape(-1).data)
        for i, array in enumerate(self._found):
            self._buffer.set_res(i, array.reshape(-1).data)

    def __call__(self, *arguments: Floats | float) -> list[Floats]:
        """Return the results, which the next call overwrites."""
        for array, argument in zip(self._given, arguments, strict=True):
            array[...] = argument
        self._run()
        return self._found

    def each(self, points: Floats) -> Floats:
        """Apply a function of one vector to each row of an array."""
        (given,), (found,), run = self._given, self._found, self._run
        results = np.empty((len(points), found.size))
        for k, point in enumerate(points):
            given[0] = point
            run()
            results[k] = found[0]
        return results
