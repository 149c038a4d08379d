"""LaTeX for results that take several lines."""

from collections.abc import Iterable


def stacked(lines: Iterable[str]) -> str:
    """Return LaTeX for lines, one below the other, that meet at their ampersands."""
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"


def aligned(sides: Iterable[tuple[str, str]]) -> str:
    """Return LaTeX for equations, one below the other, from the LaTeX of their sides."""
    return stacked(f"{left} &= {right}" for left, right in sides)
