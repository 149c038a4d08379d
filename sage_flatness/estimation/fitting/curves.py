r"""
Families of curves to fit

A curve is `offset(t) + sum(weight * column(t))`, where offset and columns depend on the shape
unknowns. Every method takes a batch of shapes, one in each row, as the search tries many at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence

import numpy as np
from sage.structure.element import Expression
from sage.symbolic.ring import SR
from scipy.integrate import OdeSolution, solve_ivp

from ...core.arrays import Floats
from ...core.evaluation import Compiled
from ...core.expressions import STEPS, head, is_rational_operation, subexpressions
from ..separation import derivative, separate
from ..symbols import mentions

_PARTIAL = {"log", "arcsin", "arccos", "arctanh", "arccosh", "bessel_J", "bessel_Y", "bessel_I", "bessel_K"}


def partial_parts(expressions: Sequence[Expression], shape: Sequence[Expression]) -> list[Expression]:
    """Return the roots, logarithms and such that are real for only some values of the shape."""
    parts = (x for whole in expressions for x in subexpressions(whole) if mentions(x, shape))
    partial = (x for x in parts if head(x) in _PARTIAL or (head(x) == "^" and not is_rational_operation(x)))
    return list({str(x): x for x in partial}.values())


class Curve(ABC):
    """What estimation and fitting need to know about a model."""

    shape: tuple[Expression, ...]
    blocks: list[list[int]]  # the shape unknowns that act on the same column
    amplitudes: dict[Expression, int]  # the unknowns that are the weight of one column
    partial_parts: list[Expression]
    precision = 1e-6  # below this, a relative change in the slopes is rounding
    is_fast = True  # whether a search can afford thousands of trials

    @abstractmethod
    def basis(self, shapes: Floats, times: Floats) -> Floats:
        """Return the offset and then the columns, each with a row for every shape."""

    @abstractmethod
    def values(self, shape: Floats, weights: Floats) -> dict[Expression, float]:
        """Return the user's unknowns."""

    def signal(self, shapes: Floats, weights: Floats, times: Floats) -> Floats:
        """Return the curve itself."""
        basis = self.basis(shapes, times)
        return basis[0] + np.einsum("kbn,bk->bn", basis[1:], weights)

    def slopes(self, shapes: Floats, weights: Floats, times: Floats) -> Floats:
        """Return the derivative of the curve in each shape unknown."""
        result = np.empty((len(self.shape), len(shapes), len(times)))
        for j, direction in enumerate(np.eye(len(self.shape))):
            step = 1e-5 * self.sizes(shapes)[:, [j]]
            above, below = (self.signal(shapes + h * direction, weights, times) for h in (step, -step))
            result[j] = (above - below) / (2 * step)
        return result

    def sizes(self, shapes: Floats) -> Floats:
        """Return the scale on which each unknown is varied."""
        return np.where(shapes == 0, 1, np.abs(shapes))

    def expansion(self, shapes: Floats, times: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Return the basis, and the slopes as a function of the weights, for a curve that shares the work."""
        return self.basis(shapes, times), lambda weights: self.slopes(shapes, weights, times)

    def kinks(self, shape: Floats, weights: Floats, times: Floats) -> tuple[Floats, np.ndarray]:
        """Return the change of each unknown that moves a corner by a sample, or 0, and if it is a jump."""
        return np.zeros(len(shape)), np.zeros(len(shape), bool)


class HeldCurve(Curve):
    """A curve some of whose amplitudes come last in its shape, so that they can be bounded or fixed."""

    def __init__(self, curve: Curve, held: Sequence[Expression]) -> None:
        self._curve, self._size = curve, len(curve.shape)
        self._held = [curve.amplitudes[unknown] for unknown in held]
        self.shape = (*curve.shape, *held)
        others = {x: k for x, k in curve.amplitudes.items() if k not in self._held}
        self.amplitudes = {x: k - sum(j < k for j in self._held) for x, k in others.items()}
        self.blocks, self.partial_parts = curve.blocks, curve.partial_parts
        self.precision, self.is_fast = curve.precision, curve.is_fast

    def _inner(self, shapes: Floats, weights: Floats) -> tuple[Floats, Floats]:
        every = np.empty((*weights.shape[:-1], weights.shape[-1] + len(self._held)))
        every[..., self._held] = shapes[..., self._size :]
        every[..., np.delete(np.arange(every.shape[-1]), self._held)] = weights
        return shapes[..., : self._size], every

    def _folded(self, basis: Floats, shapes: Floats) -> Floats:
        rows = [1 + k for k in self._held]
        folded = np.delete(basis, rows, axis=0)
        folded[0] += np.einsum("kbn,bk->bn", basis[rows], shapes[:, self._size :])
        return folded

    def basis(self, shapes: Floats, times: Floats) -> Floats:
        return self._folded(self._curve.basis(shapes[:, : self._size], times), shapes)

    def slopes(self, shapes: Floats, weights: Floats, times: Floats) -> Floats:
        own, every = self._inner(shapes, weights)
        return np.concatenate(
            [self._curve.slopes(own, every, times), self._curve.basis(own, times)[1:][self._held]]
        )

    def expansion(self, shapes: Floats, times: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        basis, slopes_for = self._curve.expansion(shapes[:, : self._size], times)
        return self._folded(basis, shapes), lambda weights: np.concatenate(
            [slopes_for(self._inner(shapes, weights)[1]), basis[1:][self._held]]
        )

    def kinks(self, shape: Floats, weights: Floats, times: Floats) -> tuple[Floats, np.ndarray]:
        grains, jumps = self._curve.kinks(*self._inner(shape, weights), times)
        return np.pad(grains, (0, len(self._held))), np.pad(jumps, (0, len(self._held)))

    def values(self, shape: Floats, weights: Floats) -> dict[Expression, float]:
        held = dict(zip(self.shape[self._size :], shape[self._size :].tolist()))
        return self._curve.values(*self._inner(shape, weights)) | held


def holding(curve: Curve, names: Collection[str]) -> Curve:
    """Return the curve with the named amplitudes in its shape."""
    held = [unknown for unknown in curve.amplitudes if str(unknown) in names]
    return HeldCurve(curve, held) if held else curve


class ExpressionCurve(Curve):
    """The curve of an explicit signal, perturbation included. No unknown named in `apart` joins a phasor."""

    def __init__(
        self, signal: Expression, t: Expression, unknowns: Sequence[Expression], apart: Collection[str] = ()
    ) -> None:
        self._unknowns = unknowns
        self._parts = parts = separate(signal, t, unknowns, apart)
        self.shape, self.amplitudes = parts.shape, parts.amplitudes
        gates = [x.operands()[0] for x in subexpressions(signal) if head(x) in STEPS]
        self._gates = Compiled(gates, [t, *self.shape])
        self.partial_parts = partial_parts([parts.offset, *parts.columns], self.shape)
        # A formula may stay real where a constant in it does not, as from underdamped to overdamped.
        through_complex = any(not part.has(t) for part in self.partial_parts)
        self._basis = Compiled([parts.offset, *parts.columns], [t, *self.shape], through_complex)
        self._rates = Compiled([phasor.rate for phasor in parts.phasors], self.shape)
        groups = {
            tuple(j for j, unknown in enumerate(self.shape) if part.has(unknown))
            for part in (parts.offset, *parts.columns)
        }
        self.blocks = [list(group) for group in sorted(groups) if group]
        weights = [SR.symbol() for _ in parts.columns]
        total = parts.offset + sum(w * column for w, column in zip(weights, parts.columns))
        slopes = [derivative(total, unknown) for unknown in self.shape]
        known = all(slope is not None for slope in slopes)
        self._slopes = Compiled(slopes, [t, *self.shape, *weights], through_complex) if known else None
        if known:
            self.precision = 1e-12

    def basis(self, shapes: Floats, times: Floats) -> Floats:
        return self._basis(np.broadcast_to(times, (len(shapes), len(times))), *shapes.T[:, :, None])

    def slopes(self, shapes: Floats, weights: Floats, times: Floats) -> Floats:
        if self._slopes is None or not self.shape:
            return super().slopes(shapes, weights, times)
        slopes = self._slopes(times, *shapes.T[:, :, None], *weights.T[:, :, None])
        slopes[~np.isfinite(slopes)] = 0  # a removable gap, such as that of t^b*log(t) at 0
        return slopes

    def kinks(self, shape: Floats, weights: Floats, times: Floats) -> tuple[Floats, np.ndarray]:
        grains, jumps = super().kinks(shape, weights, times)
        steps = 1e-6 * self.sizes(shape)
        for k, gate in enumerate(self._gates(times, *shape)):
            for i in np.flatnonzero((gate[1:] >= 0) != (gate[:-1] >= 0))[:1]:
                rise, length = gate[i + 1] - gate[i], times[i + 1] - times[i]
                rates = np.abs(self._gates(times[i], *(shape + np.diag(steps)).T)[k] - gate[i]) / steps
                around = times[i] + length * (np.array([-1, -1e-6, 1e-6, 1]) - gate[i] / rise)
                values = self.signal(shape[None], weights[None], around)[0]
                grains[rates > 0] = abs(rise) / rates[rates > 0]
                jumps[rates > 0] = abs(values[2] - values[1]) > 1e-2 * np.ptp(values)
        return grains, jumps

    def values(self, shape: Floats, weights: Floats) -> dict[Expression, float]:
        found = dict(zip(self.shape, shape))
        found |= {unknown: weights[index] for unknown, index in self._parts.amplitudes.items()}
        for phasor, rate in zip(self._parts.phasors, self._rates(*shape)):
            cosine, sine = weights[phasor.column : phasor.column + 2]
            found[phasor.amplitude] = np.hypot(cosine, sine)
            found[phasor.phase] = np.arctan2(sine, cosine) / rate
        return {unknown: float(found[unknown]) for unknown in self._unknowns}


class SolutionCurve(Curve):
    """The solutions of an ODE plus a perturbation. The weights are the derivatives at `anchor`."""

    def __init__(
        self,
        coefficients: Sequence[Expression],
        t: Expression,
        shape: Sequence[Expression],
        initial: Sequence[Expression],
        sizes: dict[int, Expression],
        anchor: float,
    ) -> None:
        self.shape = tuple(shape)
        self.blocks = [list(range(len(shape)))]
        self._initial, self._sizes, self._anchor = initial, sizes, anchor
        self.amplitudes = {unknown: k for k, unknown in enumerate([*initial, *sizes.values()])}
        self._constant = not any(a.has(t) for a in coefficients)
        self.is_fast, self.partial_parts = False, partial_parts(coefficients, shape)
        self._coefficients = Compiled(coefficients, [t, *shape])
        self._leading = Compiled(coefficients[-1].expand().list(t), shape)

    def _companion(self, shape: Floats, time: float) -> Floats:
        coefficients = self._coefficients(time, *shape)
        matrix = np.eye(len(self._initial), k=1)
        matrix[-1] = -coefficients[:-1] / coefficients[-1]
        return matrix

    def _regular(self, shape: Floats, times: Floats) -> np.ndarray:
        """Return whether each time can be reached from the anchor without meeting a singular point."""
        leading = self._leading(*shape)
        if not (np.isfinite(leading).all() and leading.any()):
            return np.zeros(len(times), bool)
        roots = np.roots(leading[::-1])
        roots = roots.real[np.abs(roots.imag) <= 1e-7 * np.abs(roots)]
        low = roots[roots <= self._anchor].max(initial=-np.inf)
        return (low < times) & (times < roots[roots >= self._anchor].min(initial=np.inf))

    def _flow(self, shape: Floats, times: Floats, rows: int) -> Floats:
        """Return the first rows of the fundamental matrix at each time, NaN where it is out of reach."""
        order = len(self._initial)
        flow = np.full((len(times), rows, order), np.nan)
        matrix = self._companion(shape, self._anchor)
        if not np.isfinite(matrix).all():
            return flow
        if self._constant:
            rates, vectors = np.linalg.eig(matrix)
            if np.linalg.cond(vectors / np.abs(vectors).max(axis=1, keepdims=True).clip(1e-300)) < 1e6:
                modes = np.exp(np.outer(times - self._anchor, rates))
                return ((modes[:, None, :] * vectors[:rows]) @ np.linalg.inv(vectors)).real
        regular = self._regular(shape, times)
        flow[times == self._anchor] = np.eye(order)[:rows]
        for side in (regular & (times < self._anchor), regular & (times > self._anchor)):
            if side.any():
                end = times[side][np.abs(times[side] - self._anchor).argmax()]
                solution = self._integrate(shape, end)
                if solution is not None:
                    flow[side] = solution(times[side]).T.reshape(-1, order, order)[:, :rows]
        return flow

    def _integrate(self, shape: Floats, end: float) -> OdeSolution | None:
        order = len(self._initial)
        grid = np.linspace(self._anchor, end, 9)[:-1]
        matrices = np.array([self._companion(shape, time) for time in grid])
        speed = np.abs(np.linalg.eigvals(matrices)).max() if np.isfinite(matrices).all() else np.inf
        if speed * abs(end - self._anchor) > 2e4:  # only a wild trial needs this many steps
            return None
        result = solve_ivp(
            lambda time, y: (self._companion(shape, time) @ y.reshape(order, order)).ravel(),
            (self._anchor, end),
            np.eye(order).ravel(),
            method="DOP853",
            dense_output=True,
            rtol=1e-11,
            atol=1e-14,
        )
        return result.sol if result.success else None

    def basis(self, shapes: Floats, times: Floats) -> Floats:
        order = len(self._initial)
        basis = np.zeros((1 + order + len(self._sizes), len(shapes), len(times)))
        for b, shape in enumerate(shapes):
            basis[1 : 1 + order, b] = self._flow(shape, times, 1)[:, 0].T
        for row, power in enumerate(self._sizes, 1 + order):
            basis[row] = times**power
        return basis

    def values(self, shape: Floats, weights: Floats) -> dict[Expression, float]:
        order = len(self._initial)
        found = dict(zip(self.shape, shape))
        initial = self._flow(shape, np.zeros(1), order)[0] @ weights[:order]
        if np.isfinite(initial).all():
            found |= dict(zip(self._initial, initial))
        found |= dict(zip(self._sizes.values(), weights[order:]))
        return {unknown: float(value) for unknown, value in found.items()}
