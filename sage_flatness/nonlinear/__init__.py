"""Nonlinear systems: tests for flatness, the search for a flat output, and its parametrisation."""

from .system import NonlinearSystem

__all__ = ["NonlinearSystem"]
