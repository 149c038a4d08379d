"""The systems of python-control, SciPy and SymPy as plain data, and python-control's systems from such data.

A system is recognised by its classes, so reading one imports nothing.
"""

import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sage.rings.rational_field import QQ
from sage.symbolic.constants import I

from ..core.scalars import exact_number, library
from ..core.sizes import DEGREE
from ..errors import InputTypeError

#: The coefficients of a numerator and of a denominator, from the highest power down.
Ratio: TypeAlias = tuple[Sequence[object], Sequence[object]]

_MODULES = ("control.", "scipy.signal.", "sympy.physics.control.")
_CONNECTIONS = {"Series", "Parallel", "Feedback", "MIMOSeries", "MIMOParallel", "MIMOFeedback"}


class ForeignSystem(NamedTuple):
    """A linear system, given by ``matrices`` A, B, C and D or else by the rows of its transfer matrix."""

    #: 0 in continuous time, else the sampling time or ``True``; ``None`` if the system leaves it open.
    dt: float | None
    matrices: Sequence[np.ndarray] = ()
    quotients: Sequence[Sequence[Ratio]] = ()
    #: SymPy names the variable. Its numerators and denominators are each one expression in it.
    variable: str | None = None
    #: The labels that the user chose.
    states: Sequence[str] = ()
    inputs: Sequence[str] = ()


def _kinds(x: object) -> set[str]:
    return {cls.__name__ for cls in type(x).__mro__ if str(cls.__module__).startswith(_MODULES)}


def is_system(x: object) -> bool:
    """Return whether this is a system of one of the three libraries, even one that cannot be read."""
    return bool(_kinds(x))


def _chosen(labels: Sequence[str], stem: str) -> Sequence[str]:
    return () if list(labels) == [f"{stem}[{k}]" for k in range(len(labels))] else labels


def _expanded(gain: complex, roots: Iterable[complex]) -> list[object]:
    """Multiply out exactly, so that each root stays the decimal that it prints as."""
    s = QQ["s"].gen()
    real, imaginary = (s.parent()(exact_number(part)) for part in (gain.real, gain.imag))
    for count, root in enumerate(roots, 1):
        DEGREE.check(count)
        a, b = s - exact_number(root.real), exact_number(root.imag)
        real, imaginary = real * a + imaginary * b, imaginary * a - real * b
    powers = range(max(real.degree(), imaginary.degree()), -1, -1)
    return [real[k] + I * imaginary[k] if imaginary[k] else real[k] for k in powers]


def _read_sympy(system: Any) -> ForeignSystem | None:
    if _kinds(system) & _CONNECTIONS:
        system = system.doit()
    if "StateSpace" in (kinds := _kinds(system)):
        return ForeignSystem(0, system.args[:4])
    if not kinds & {"TransferFunction", "TransferFunctionMatrix"}:
        return None
    rows = system.doit().args[0] if "TransferFunctionMatrix" in kinds else [[system]]
    # SymPy has no sampling time, so only the name of the variable tells the two kinds of time apart.
    dt = {"s": 0, "z": True}.get(name := str(system.var))
    return ForeignSystem(dt, (), [[([x.num], [x.den]) for x in row] for row in rows], name)


def read_system(system: Any) -> ForeignSystem:
    """Return the data of a state-space system or a transfer function."""
    kinds, source = _kinds(system), library(system)
    if source == "sympy" and (found := _read_sympy(system)):
        return found
    if source == "sympy" or not kinds & {"StateSpace", "TransferFunction", "ZerosPolesGain"}:
        raise InputTypeError(
            "expected a StateSpace or a TransferFunction of python-control, SciPy or SymPy, "
            f"not a {type(system).__name__}"
        )
    found = ForeignSystem(system.dt or 0)
    if source == "control":
        states, inputs = _chosen(system.state_labels, "x"), _chosen(system.input_labels, "u")
        found = ForeignSystem(system.dt, states=states, inputs=inputs)
    if "StateSpace" in kinds:
        return found._replace(matrices=(system.A, system.B, system.C, system.D))
    if source == "control":
        return found._replace(quotients=[list(zip(*row)) for row in zip(system.num, system.den)])
    if "TransferFunction" in kinds:
        return found._replace(quotients=[[(row, system.den)] for row in np.atleast_2d(system.num)])
    zeros, poles = np.atleast_2d(system.zeros), _expanded(1, system.poles)
    gains = np.resize(system.gain, len(zeros))
    return found._replace(quotients=[[(_expanded(*row), poles)] for row in zip(gains, zeros)])


def _imported(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError("this needs python-control: pip install 'sage_flatness[control]'") from error


def transfer_function(quotients: Sequence[Sequence[Ratio]], dt: float) -> object:
    """Return a ``TransferFunction`` of python-control."""
    numerators, denominators = ([[x[part] for x in row] for row in quotients] for part in (0, 1))
    return _imported("control").tf(numerators, denominators, dt)


def flat_system(
    forward: Callable[..., object],
    reverse: Callable[..., object],
    update: Callable[..., object],
    *,
    inputs: Sequence[str],
    outputs: Sequence[str],
    states: Sequence[str] | int,
    params: Mapping[str, float],
) -> object:
    """Return a ``FlatSystem`` of python-control."""
    signals = {"inputs": inputs, "outputs": outputs, "states": states}
    return _imported("control.flatsys").FlatSystem(forward, reverse, update, params=params, **signals)
