"""Matrices of rational functions: inverses, realizations, poles, zeros and series."""

from .errors import SingularMatrixError
from .matrix import RationalMatrix

__all__ = ["RationalMatrix", "SingularMatrixError"]
