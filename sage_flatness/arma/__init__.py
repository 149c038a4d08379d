"""Arma."""

__all__: list[str] = []
