"""The field of coefficients: normal form, zero test, derivative and shift, to and from expressions."""

from .field import Coefficient, CoefficientField

__all__ = ["Coefficient", "CoefficientField"]
