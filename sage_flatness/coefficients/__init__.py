"""Coefficients."""

__all__: list[str] = []
