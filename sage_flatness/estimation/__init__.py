"""Algebraic parameter estimation: annihilators, closed forms, fits and the reading of measurements."""

from .annihilators import annihilator
from .errors import UnidentifiableError
from .model import SignalModel
from .reading import read_signal
from .weyl import weyl_factor, weyl_left_kernel

__all__ = [
    "SignalModel",
    "UnidentifiableError",
    "annihilator",
    "read_signal",
    "weyl_factor",
    "weyl_left_kernel",
]
