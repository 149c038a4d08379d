"""Linear models of python-control."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ..errors import InputError, InputTypeError


def _names(labels: Sequence[str], stem: str) -> list[str] | None:
    """Return labels as identifiers, or nothing if they are python-control's defaults or would clash."""
    names = [re.sub(r"\W+", "_", label).strip("_") for label in labels]
    usable = all(name.isidentifier() for name in names) and len(set(names)) == len(names)
    return names if usable and list(labels) != [f"{stem}[{k}]" for k in range(len(labels))] else None


def state_space(system: Any) -> tuple[Any, Any, list[str] | None, list[str] | None]:
    """Return A, B and the names of the states and inputs. A transfer function is realised minimally."""
    from ..rational import RationalMatrix

    kinds = {cls.__name__ for cls in type(system).__mro__ if cls.__module__.partition(".")[0] == "control"}
    if not kinds & {"StateSpace", "TransferFunction"}:
        raise InputTypeError(
            f"expected a StateSpace or a TransferFunction of python-control, not a {type(system).__name__}"
        )
    if system.dt:
        raise InputError("the system is in discrete time: use ARMASystem for it")
    if "StateSpace" in kinds:
        A, B, states = system.A, system.B, _names(system.state_labels, "x")
    else:
        realization = RationalMatrix(system).realization()
        A, B, states = realization.A(), realization.B(), None
    if not len(list(A)):
        raise InputError("the system has no state, so there are no dynamics to plan for")
    return A, B, states, _names(system.input_labels, "u")
