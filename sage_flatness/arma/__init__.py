"""Forward, backward and symmetric solutions of A(sigma) y = B(sigma) u."""

from .system import ARMASystem

__all__ = ["ARMASystem"]
