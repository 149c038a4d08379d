"""Linear systems, with and without delays, and their flat outputs."""

from .system import LinearSystem

__all__ = ["LinearSystem"]
