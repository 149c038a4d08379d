"""From a flat output to a feedforward signal: plan, simulate, plot and export."""

from .curves.bases import BezierBasis, BSplineBasis, PolynomialBasis
from .errors import GrowthWarning, RequestError, SingularityError

__all__ = [
    "BSplineBasis",
    "BezierBasis",
    "GrowthWarning",
    "PolynomialBasis",
    "RequestError",
    "SingularityError",
]
