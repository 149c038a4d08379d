"""Operators in the time derivative and in delays, their matrices, and the reduction of matrices."""

from .ring import OperatorRing

__all__ = ["OperatorRing"]
