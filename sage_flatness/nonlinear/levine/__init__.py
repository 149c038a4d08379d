"""Levine's procedure: step by step for a researcher, and as a method of the search."""

from .procedure import LevineProcedure
from .search import run

__all__ = ["LevineProcedure", "run"]
