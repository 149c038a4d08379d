"""Rational."""

__all__: list[str] = []
