"""The state equations of a linear model of python-control, SciPy or SymPy."""

import re
from collections.abc import Sequence

from ..core.arrays import shape_of
from ..errors import InputError
from ..interop.control_systems import read_system
from ..rational import RationalMatrix


def _names(labels: Sequence[str]) -> list[str] | None:
    """Return labels as identifiers, or nothing if there are none or they would clash."""
    names = [re.sub(r"\W+", "_", label).strip("_") for label in labels]
    return names if names and all(map(str.isidentifier, names)) and len(set(names)) == len(names) else None


def state_space(model: object) -> tuple[Sequence[object], list[str] | None, list[str] | None]:
    """Return A, B, C and D of a minimal or a given realization, and the names of states and inputs."""
    if (system := read_system(model)).dt:
        raise InputError("the system is in discrete time: use ARMASystem for it")
    matrices = system.matrices or tuple(RationalMatrix(model).realization())
    if shape_of(matrices[0]) == (0, 0):
        raise InputError("the system has no state, so there are no dynamics to plan for")
    states, inputs = _names(system.states), _names(system.inputs)
    # python-control lets a state have the label of an input.
    return matrices, None if set(states or ()) & set(inputs or ()) else states, inputs
