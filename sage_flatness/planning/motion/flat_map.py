"""The derivatives of the flat output as a function of states and inputs, and its inverse by Newton."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...core.arrays import Floats, unknown_size
from ...core.builds import cached_property
from ...errors import PlanningError
from ...interop.casadi_library import ArrayFunction, ca
from ..graph import ONE, ZERO, Node, borders, derivatives, variables, walk
from ..plant import Plant
from ..program import TURN
from ..taylor import Taylor
from ..to_casadi import in_casadi

STEP_TOLERANCE = 1e-8  # Newton's method doubles the digits in the step after this
STRIDE = 23  # samples of a path that one call follows
_TOLERANCE, _ROUNDS = 100 * STEP_TOLERANCE, 12  # each round takes two steps
_GUESSES, _PACE = 16, 4.0


def oddness(point: Floats) -> float:
    """Rank solutions when nothing tells them apart: small and positive values are the usual ones."""
    return np.abs(point).sum() - 0.3 * point.sum()


def period(output: Node) -> float:
    """Return how much an output changes with a whole turn of an angle that is added to it, or else 0."""
    still = dict.fromkeys(variables([output]), ZERO)
    for angle in (x for x in walk([output]) if x.op == "arctan2"):
        if slope := derivatives([output], still | {angle: ONE})[0].rational():
            return abs(float(slope)) * TURN
    return 0.0


def wrapped(errors: Floats, periods: Floats) -> Floats:
    """Take whole periods out of each column that has one."""
    return errors - periods * np.rint(np.divide(errors, periods, np.zeros_like(errors), where=periods > 0))


def _shortest_step(pattern: ca.Sparsity, orders: Sequence[int]) -> ca.Function:
    """Return the function from a matrix, a right side and scales to the shortest solution and the volumes.

    The matrix is solved block by block. A block's volume, given as a logarithm, is that which its rows span.
    """
    matrix = ca.SX.sym("matrix", pattern)
    side, scales = ca.SX.sym("side", pattern.size1()), ca.SX.sym("scales", pattern.size2())
    count, rows, columns, row_cuts, column_cuts, *_ = pattern.btf()
    blocks = [
        (sorted(rows[row_cuts[b] : row_cuts[b + 1]], key=orders.__getitem__), columns[slice(*cuts)])
        for b, cuts in zip(range(count), pairwise(column_cuts))
    ]
    step, volumes, left = ca.SX.zeros(pattern.size2()), [], side
    for own, unknowns in blocks:
        if len(own) > len(unknowns):
            raise PlanningError("the parametrisation fails for these values")
        if len(unknowns) == len(own) == 1:
            volumes.append(ca.log(ca.fabs(pivot := matrix[own[0], unknowns[0]])))
            found = ca.SX.binary(ca.OP_DIV, left[own[0]], pivot)
        elif own:
            scaling = ca.diag(scales[unknowns])
            Q, R = ca.qr(scaling @ matrix[own, unknowns].T)
            found = scaling @ (Q @ ca.solve(R.T, left[own]))
            volumes.append(ca.sum1(ca.log(ca.diag(R))))
        else:
            continue
        step[unknowns], left = found, ca.mac(matrix[:, unknowns], -found, left)
    return ca.Function("step", [matrix, side, scales], [step, ca.densify(ca.vcat(volumes))])


class FlatMap:
    """The unknowns are the states, the inputs, and then the derivatives of inputs that occur.

    Those derivatives may outnumber the equations for them, and then any solution serves. A *point* is a
    time followed by the unknowns. Arrays have a row for each time.
    """

    def __init__(
        self, plant: Plant, inputs: Sequence[Node], outputs: Sequence[Node], orders: Sequence[int]
    ) -> None:
        self.time, self._rates = plant.time, plant.rates
        self.jets = [(i, k) for i, r in enumerate(orders) for k in range(r + 1)]
        self.orders = np.array([k for _, k in self.jets])
        derivative = Taylor(plant.time, dict(zip(plant.memory, plant.rates)))
        self.formulas = [derivative(outputs[i], k) for i, k in self.jets]
        named = [*plant.memory, *inputs]
        extras = [x for x in variables(self.formulas) if x is not self.time and x not in named]
        self.unknowns, self.named = [*named, *sorted(extras, key=lambda x: x.datum)], len(named)
        lowest = {u.datum[0]: (j, len(u.datum[1])) for j, u in enumerate(inputs, len(plant.memory))}
        #: For each unknown, the position of the state or input that it is a derivative of, and the order.
        self.origins, self.levels = np.transpose(
            [(j, 0) for j in range(self.named)]
            + [
                (lowest[name][0], len(taken) - lowest[name][1])
                for name, taken in (x.datum for x in self.unknowns[self.named :])
            ]
        )
        self._highest_level = self.levels.max()
        #: An output that is an angle is known only up to whole turns.
        self.periods = np.array([0.0 if k else period(outputs[i]) for i, k in self.jets])
        self.has_kinks = any(x.op in ("abs", "sgn") for x in walk([*plant.rates, *outputs]))
        self.has_kinks |= bool(borders(self.formulas))
        turned = {x.args[0] for x in walk(plant.rates) if x.op in ("sin", "cos", "tan")}
        self._is_angle = np.array([x in turned for x in self.unknowns])
        self.angles = np.flatnonzero(self.periods).tolist()

    @cached_property
    def function(self) -> ca.Function:
        """From a point to the jets and the rates of the states."""
        point = ca.SX.sym("point", 1 + len(self.unknowns))
        found = in_casadi([*self.formulas, *self._rates], [self.time, *self.unknowns], point)
        return ca.Function("jets", [point], ca.vertsplit(found, [0, len(self.jets), found.numel()]))

    @cached_property
    def _slopes(self) -> ca.Function:
        (point,) = self.function.sx_in()
        jets = self.function(point)[0]
        return ca.Function("slopes", [point], [jets, ca.jacobian(jets, point[1:])])

    @cached_property
    def _values(self) -> ArrayFunction:
        return ArrayFunction(self.function.slice("values", [0], [0]))

    @cached_property
    def _linearisation(self) -> ArrayFunction:
        jets, matrix = self._slopes(*(point := self._slopes.sx_in()))
        return ArrayFunction(ca.Function("linearised", point, [ca.densify(ca.veccat(jets, matrix.T))]))

    def values(self, points: Floats) -> Floats:
        return self._values.each(points)

    def linearised(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the jets and their Jacobian matrices."""
        found, count = self._linearisation.each(points), len(self.jets)
        return found[:, :count], found[:, count:].reshape(len(points), count, len(self.unknowns))

    def wrapped(self, errors: Floats) -> Floats:
        """Take whole turns out of differences of jets."""
        return wrapped(errors, self.periods)

    def scales(self, points: Floats, output_size: float = 0.0) -> Floats:
        """Return a size for each unknown, from the points at the ends of a path.

        One that is zero at both gets the size 1, unless it is no angle and the path is far smaller.
        """
        sizes = np.abs(points[:, 1:]).max(axis=0)
        unit = unknown_size(max(sizes.max(), output_size))
        sizes = np.where(sizes < 1e-9 * unit, np.where(self._is_angle, 1.0, unit), sizes)
        pace = _PACE / float(points[-1, 0] - points[0, 0] or 1)
        if self._highest_level > 2:  # a poor guess is magnified with each derivative
            n = len(self._rates)
            matrix = np.nan_to_num(self._drift(points[0])[0].reshape(n, n), posinf=0, neginf=0)
            pace = max(pace, _PACE * np.abs(np.linalg.eigvals(matrix)).max())
        return sizes[self.origins] * pace**self.levels

    @cached_property
    def _drift(self) -> ArrayFunction:
        (point,) = self.function.sx_in()
        matrix = ca.jacobian(self.function(point)[1], point[1 : 1 + len(self._rates)])
        return ArrayFunction(ca.Function("drift", [point], [ca.densify(matrix)]))

    @cached_property
    def _newton(self) -> ca.Function:
        """Take a step, a second with the same matrix, and one that predicts the next sample of a path."""
        size, count = len(self.unknowns), len(self.jets)
        guess, scales = ca.SX.sym("guess", size), ca.SX.sym("scales", size)
        here, ahead = ca.SX.sym("here", 1 + count), ca.SX.sym("ahead", 1 + count)
        jets, matrix = self._slopes(ca.vertcat(here[0], guess))
        solve = _shortest_step(matrix.sparsity(), [k for _, k in self.jets])

        def step(sample: ca.SX, jets: ca.SX) -> list[ca.SX]:
            errors = sample[1:] - jets
            for j in self.angles:
                errors[j] = ca.remainder(errors[j], self.periods[j])
            return solve(matrix, errors, scales)

        first, volumes = step(here, jets)
        moved = guess + first
        jets, rates = self.function(ca.vertcat(here[0], moved))
        second = step(here, jets)[0]
        predicted = moved + step(ahead, self.function(ca.vertcat(ahead[0], moved))[0])[0]
        record = ca.vertcat(moved + second, first[: self.named], second[: self.named], rates, volumes)
        return ca.Function("newton", [guess, here, ahead, scales], ca.cse([predicted, record]))

    @cached_property
    def _correction(self) -> ArrayFunction:
        guess, here, _, scales = self._newton.sx_in()
        record = self._newton(guess, here, here, scales)[1]
        return ArrayFunction(ca.Function("correct", [ca.vertcat(guess, here, scales)], [record]))

    @cached_property
    def _continuation(self) -> ArrayFunction:
        return ArrayFunction(self._newton.mapaccum("follow", STRIDE, {"base": -1}))

    @cached_property
    def record_sizes(self) -> tuple[int, int, int, int]:
        """The numbers of unknowns, of states and inputs, of rates and of volumes."""
        sizes = len(self.unknowns), self.named, len(self._rates)
        return *sizes, self._newton.numel_out(1) - sum(sizes) - self.named

    def follow(self, start: Floats, samples: Floats, scales: Floats) -> Floats:
        """Follow a solution through ``STRIDE`` samples, each a time and its jets.

        Return for each the unknowns, the two corrections of the states and inputs, the rates and the volumes.
        """
        return self._continuation(start, samples, np.concatenate([samples[1:], samples[-1:]]), scales)[1]

    def volumes(self, points: Floats, scales: Floats) -> Floats:
        """Return the logarithms of sizes of which some vanish exactly at the singularities."""
        given = [points[:, 1:], points[:, :1], self.values(points), np.tile(scales, (len(points), 1))]
        return self._correction.each(np.hstack(given))[:, -self.record_sizes[-1] :]

    def solve(self, samples: Floats, guesses: Floats, scales: Floats | None = None) -> Floats:
        """Return the unknowns near some guesses, with NaN where the iteration does not settle."""
        size, active = len(self.unknowns), np.arange(len(samples))
        scales = np.ones(size) if scales is None else scales
        given = np.hstack([guesses, samples, np.tile(scales, (len(samples), 1))])
        steps = np.full((len(samples), self.named), np.inf)
        with np.errstate(all="ignore"):
            for _ in range(_ROUNDS):
                found, first, _ = np.hsplit(self._correction.each(given[active]), [size, size + self.named])
                earlier, given[active, :size], steps[active] = steps[active], found, np.abs(first)
                values = np.abs(given[:, : self.named])
                is_close = (steps <= _TOLERANCE * (scales[: self.named] + values)).all(axis=1)
                # A scale may be far too large, so go on while steps shrink that count beside the values.
                sizes = values[is_close].max(axis=0, initial=0)
                gains = (steps[active] > _TOLERANCE * sizes) & (steps[active] < earlier / 2)
                if not len(active := active[~is_close[active] | gains.any(axis=1)]):
                    break
        given[~is_close] = np.nan
        return given[:, :size]

    def search(self, time: float, jets: Floats, near: Sequence[float] | Floats | None) -> Floats | None:
        """Find a solution with no good guess: the nearest to some first unknowns, or else a small one."""
        from scipy.optimize import least_squares

        size, sample = len(self.unknowns), np.array([[time, *jets]])
        target = np.zeros(size) if near is None else np.array(near, float)
        random = np.random.default_rng(0)
        guesses = [np.full(size, 0.0), np.full(size, 0.5), *random.normal(0.2, 1.0, (_GUESSES - 2, size))]
        found: list[tuple[float, int, Floats]] = []

        def linearised(w: Floats) -> tuple[Floats, Floats]:
            (values,), (matrix,) = self.linearised(np.array([[time, *w]]))
            return self.wrapped(values - jets), matrix

        def is_kept(w: Floats) -> bool:
            """Note a solution, and say whether it is the very one that was asked for."""
            if not np.abs(linearised(w)[0]).max() <= 1e-6 * (1 + np.abs(jets).max()):
                return False
            offsets = (np.abs(w[: len(target)] - target) / (1 + np.abs(target)))[: self.named]
            found.append((oddness(w) if near is None else offsets.sum(), len(found), w))
            return found[-1][0] < 1e-9

        for guess in guesses:
            if near is not None:
                guess[: len(target)] = target
                if is_kept(self.solve(sample, guess[None])[0]):
                    break
            if all(np.isfinite(x).all() for x in linearised(guess)):
                with np.errstate(all="ignore"):
                    fit = least_squares(
                        lambda w: linearised(w)[0],
                        guess,
                        lambda w: np.nan_to_num(linearised(w)[1]),
                        max_nfev=60,
                    )
                if is_kept(self.solve(sample, fit.x[None])[0]):
                    break
        return min(found)[2] if found else None
