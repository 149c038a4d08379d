"""The change of time by which a system without drift starts and stops."""

from collections.abc import Sequence
from math import comb

from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ...core.scalars import Exact
from ..graph import ONE, ZERO, Node, add, node, number, substitute


class Clock:
    """A smooth change of time on a window, which stands still at one end or both.

    A system without drift takes the same path at any speed, if the ``scaled`` inputs are multiplied by the
    rate of the clock. This is how a car starts from rest, where its parametrisation is singular.
    """

    def __init__(self, scaled: Sequence[bool], still: Sequence[bool], smoothness: int) -> None:
        self.data = self.scaled, self.still, self.smoothness = list(scaled), list(still), smoothness

    def on_unit(self, s: Node) -> Node:
        """Return the scaled time of the path at a scaled time."""
        n = 2 * self.smoothness + 3
        before, after = node("ramp", -s), node("ramp", s - ONE)
        u = s + before - after
        points = [QQ((j, n)) if not self.still[2 * j > n] else QQ(2 * j > n) for j in range(n + 1)]
        inside = add(number(c * comb(n, j)) * u**j * (ONE - u) ** (n - j) for j, c in enumerate(points))
        return inside - (ZERO if self.still[0] else before) + (ZERO if self.still[1] else after)

    def reading(self, time: Node, window: Sequence[Exact]) -> Node:
        """Return the time of the path as a formula in the real time."""
        t0, t1 = map(number, window)
        return t0 + (t1 - t0) * self.on_unit((time - t0) / (t1 - t0))

    def at(self, s: Rational) -> Rational:
        """Do the same for a rational time within the window."""
        x = node("symbol", datum="s")
        within = {node("ramp", -x): ZERO, node("ramp", x - ONE): ZERO, x: number(s)}
        return substitute([self.on_unit(x)], within)[0].rational()
