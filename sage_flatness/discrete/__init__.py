"""Flatness of nonlinear and time-varying systems in discrete time."""

from .system import DiscreteSystem

__all__ = ["DiscreteSystem"]
