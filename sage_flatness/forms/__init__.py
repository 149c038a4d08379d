"""Jet spaces, differential forms, operators on forms, integration, and equations between forms."""

from .form import NotIntegrableError
from .jets import JetSpace
from .solve import InconsistentError, solve_forms

__all__ = ["InconsistentError", "JetSpace", "NotIntegrableError", "solve_forms"]
