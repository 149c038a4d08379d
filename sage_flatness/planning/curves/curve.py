"""The flat output as a function of time: a formula or a spline, with its derivatives."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sage.functions.generalized import unit_step
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...core.scalars import Exact
from ..graph import Node, derivative
from ..parametrisation import Jet
from ..program import Program
from ..translation import expression
from ..values import rational
from .bases import POLYNOMIALS, BSplineBasis

Segment = tuple[Rational, Rational, Polynomial]  # the origin and the unit of its variable, and a polynomial


class Curve:
    """``curve(i, k, times)`` is derivative k of output i. It is planned on a window, and goes on outside."""

    def __init__(self, window: Sequence[Exact]) -> None:
        self.window = tuple(window)
        self.first, self.last = map(float, window)
        self.length = float(window[1] - window[0])

    def __call__(self, i: int, k: int, times: Floats) -> Floats:
        raise NotImplementedError

    def at(self, jets: Sequence[Jet], times: Floats) -> Floats:
        """Return a row for each time: the time itself, and then some derivatives."""
        return np.stack(np.broadcast_arrays(times, *(self(i, k, times) for i, k in jets)), axis=-1)

    def samples(self, jets: Sequence[Jet], first: float, last: float, count: int) -> Floats:
        """Do the same at equal steps between two scaled times."""
        return self.at(jets, self.first + self.length * np.linspace(first, last, count))

    def past(self, i: int) -> Floats:
        return self(i, 0, np.array([self.first]))

    def breaks(self) -> list[float]:
        """Return the times at which a derivative may jump."""
        return [self.first, self.last]

    def rests(self, end: int) -> bool:
        """Return whether the curve is constant before its window (0) or after it (1)."""
        return False

    def exact(self, i: int, k: int, time: Expression, everywhere: bool) -> Expression:
        """Return the expression at a symbolic time, within the window or everywhere."""
        raise NotImplementedError


class FormulaCurve(Curve):
    """Formulas in time. If they are held, they are constant before the window."""

    def __init__(self, window: Sequence[Exact], formulas: Sequence[Node], time: Node, held: bool) -> None:
        super().__init__(window)
        self._jets, self.time, self.held = {(i, 0): x for i, x in enumerate(formulas)}, time, held
        self._programs: dict[Node, Program] = {}

    def formula(self, i: int, k: int) -> Node:
        if (i, k) not in self._jets:
            self._jets[i, k] = derivative(self.formula(i, k - 1), self.time)
        return self._jets[i, k]

    def __call__(self, i: int, k: int, times: Floats) -> Floats:
        x = self.formula(i, k)
        if x not in self._programs:
            self._programs[x] = Program([x], [self.time])
        (found,) = self._programs[x]([np.maximum(times, self.first) if self.held else times])
        return np.where(times < self.first, 0.0, found) if self.held and k else found

    def rests(self, end: int) -> bool:
        return self.held and not end

    def exact(self, i: int, k: int, time: Expression, everywhere: bool) -> Expression:
        formula, t = expression(self.formula(i, k)), expression(self.time)
        if not (self.held and everywhere):
            return formula.subs({t: time})
        past = 0 if k else formula.subs({t: self.window[0]})
        return past + unit_step(time - self.window[0]) * (formula.subs({t: time}) - past)


class SplineCurve(Curve):
    """Splines with exact control points. Outside the window they are Taylor polynomials of given orders."""

    def __init__(
        self,
        window: Sequence[Exact],
        bases: Sequence[BSplineBasis],
        points: Sequence[Sequence[Exact]],
        orders: list[int],
    ) -> None:
        super().__init__(window)
        self.bases, self.points, self.orders = bases, points, orders
        self._tables: dict[tuple[int, int], tuple[Floats, ...]] = {}

    def breaks(self) -> list[float]:
        return sorted({self.first + self.length * float(s) for b in self.bases for s in b.breaks()})

    def _segments(self, i: int, points: Sequence[Rational]) -> list[Segment]:
        """Return the past, each piece, and the future."""
        basis, s = self.bases[i], self.bases[i].breaks()
        inside = [
            (s[p], s[p + 1] - s[p], POLYNOMIALS.sum(c * f for c, f in zip(points[p:], piece)))
            for p, piece in enumerate(basis._pieces)
        ]
        past = inside[0][2].truncate(self.orders[i] + 1)
        future = inside[-1][2](POLYNOMIALS.gen() + 1).truncate(self.orders[i] + 1)
        return [(s[0], inside[0][1], past), *inside, (s[-1], inside[-1][1], future)]

    @cached_property
    def _rational_segments(self) -> list[list[Segment]]:
        return [self._segments(i, list(map(rational, row))) for i, row in enumerate(self.points)]

    def rests(self, end: int) -> bool:
        return all(segments[-end][2].degree() < 1 for segments in self._rational_segments)

    def table(self, i: int, k: int) -> tuple[Floats, ...]:
        """Return the breaks, the scaled Bernstein coefficients, and the powers before and after."""
        if (i, k) not in self._tables:
            length, n = rational(self.window[1] - self.window[0]), max(self.bases[i].degree() - k, 0)
            segments = self._rational_segments[i]
            past, *inside, future = (f.derivative(k) / (h * length) ** k for _, h, f in segments)
            s = POLYNOMIALS.gen()
            rows = [POLYNOMIALS(f.padded_list(n + 1)[::-1])(s + 1).padded_list(n + 1)[::-1] for f in inside]
            ends = [f(s / segments[j][1]).list() or [0] for j, f in ((0, past), (-1, future))]
            self._tables[i, k] = tuple(np.array(x, float) for x in (self.bases[i].breaks(), rows, *ends))
        return self._tables[i, k]

    def __call__(self, i: int, k: int, times: Floats) -> Floats:
        breaks, rows, past, future = self.table(i, k)
        s = (times - self.first) / self.length
        if len(rows) == 1:
            u, columns = np.clip(s, 0.0, 1.0), rows[0]
        else:
            p = np.searchsorted(breaks[1:-1], s, "right")
            u, columns = np.clip((s - breaks[p]) / np.diff(breaks)[p], 0.0, 1.0), rows.T[:, p]
        # Horner's scheme for the Bernstein form: unlike powers of s, it cancels nothing at a high degree.
        found, v, power = columns[0] + np.zeros_like(u), 1 - u, np.ones_like(u)
        for c in columns[1:]:
            power *= u
            found *= v
            found += c * power
        for outside, origin, powers in ((s < 0, 0, past), (s > 1, 1, future)):
            if outside.any():
                found[outside] = np.polyval(powers[::-1], s[outside] - origin)
        return found

    def exact(self, i: int, k: int, time: Expression, everywhere: bool) -> Expression:
        (t0, t1), points = self.window, self.points[i]
        # Control points that are not rational multiply splines of their own.
        parts = [(1, self._segments(i, [c if c.parent() is QQ else QQ.zero() for c in points]))]
        for j, c in enumerate(points):
            if c.parent() is not QQ:
                parts.append((c, self._segments(i, [QQ(int(n == j)) for n in range(len(points))])))
        found = previous = None
        for p in range(not everywhere, len(parts[0][1]) - (not everywhere)):
            origin, h, _ = parts[0][1][p]
            begin, unit = t0 + origin * (t1 - t0), h * (t1 - t0)
            s, polynomials = SR((time - begin) / unit), [(c, x[p][2].derivative(k)) for c, x in parts]
            piece = SR.sum(
                SR(sum(c * f[j] for c, f in polynomials)).expand() / unit**k * s**j
                for j in range(self.bases[i].degree() + 1)
            )
            found = piece if found is None else found + unit_step(time - begin) * (piece - previous)
            previous = piece
        return found
