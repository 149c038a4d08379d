"""What every part needs: users' numbers, arrays and expressions, elimination, limits, names and LaTeX."""

from . import builds  # noqa: F401
