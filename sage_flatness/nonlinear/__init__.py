"""Nonlinear."""

__all__: list[str] = []
