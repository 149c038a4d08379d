"""Algebraic parameter estimation: annihilators, closed forms, fits and the reading of measurements."""

from ..interop.measurements.reader import read_signal
from .algebraic.annihilators import annihilator
from .algebraic.weyl import weyl_factor, weyl_left_kernel
from .errors import UnidentifiableError
from .model import SignalModel
from .responses.model import ResponseModel

__all__ = [
    "ResponseModel",
    "SignalModel",
    "UnidentifiableError",
    "annihilator",
    "read_signal",
    "weyl_factor",
    "weyl_left_kernel",
]
