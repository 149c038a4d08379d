r"""
Finding the best plant for one record

The algebraic estimates on a short view of the record are the starts. Their optimum is compared with its
rivals, which trade dead time against a lag or a zero. Residuals that are not white call for finer views,
and then for random starts.
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError
from ..fitting.multistart import across_kinks, canonical, explore, is_explained
from ..fitting.projection import Box, Problem, best_distinct
from .inputs import Input
from .integrals import Integrands
from .regression import Regression
from .scales import PlantTrials, Scales
from .views import View, view, views

_FIRST, _FINE = 160, 2000  # the samples in the first view, and in the others
_LONG = 10_000  # beyond this many samples, only one shape is refined on all of them
_PRECISION, _PRECISION_OF_STEPS = 1e-8, 1e-6  # of the simulation, for a linear plant and for another


class Search:
    """The search for one problem. `pose` gives the same problem on a view."""

    def __init__(
        self,
        integrands: Integrands,
        scales: Scales,
        u: Input,
        problem: Problem,
        pose: Callable[[View], Problem],
    ) -> None:
        self._integrands, self._plant, self._scales, self._u = integrands, integrands.plant, scales, u
        self._problem, self._pose = problem, pose
        self._names = list(map(str, problem.curve.shape))
        self._is_delay = np.array([name in scales.units.delays for name in self._names], bool)

    def _trials(self, problem: Problem) -> PlantTrials:
        return PlantTrials(problem.curve.shape, self._scales, problem)

    def _views(self, size: int) -> Iterator[View]:
        return views(self._problem, self._u, size, must_start=not self._plant.is_linear)

    def _constants(self) -> Floats:
        """Return rough values of y0, or of the initial conditions, from the first samples."""
        trusted, order = self._problem.trusted(), self._plant.jets.order
        if self._plant.is_at_rest:
            moved = self._u.times[self._u.first_move()]
            return np.array([trusted.z[: max(int(np.searchsorted(trusted.times, moved)), 1)].mean()])
        first = trusted.part(slice(max(2 * order + 4, len(trusted.z) // 200)))
        length = np.ptp(first.times) or 1.0
        powers = np.vander((first.times - self._u.origin) / length, order + 1, increasing=True)
        factors = np.cumprod(np.r_[1, np.arange(1, order + 1) / length])
        return (np.linalg.lstsq(powers, first.z, rcond=None)[0] * factors)[:order]

    def _estimates(self, seen: View, is_precise: bool = False) -> Floats:
        """Return the shapes that the integrated equations propose."""
        plant, (low, high), constants = self._plant, self._problem.limits(), self._constants()
        names = list(map(str, plant.unknowns))
        places, size = [names.index(name) for name in self._names], len(plant.symbols)
        ends = np.array([[-np.inf], [np.inf]]).repeat(len(names), axis=1)
        ends[:, places] = low, high
        found = np.empty((1, 0))
        if size:
            box = Box(*ends[:, :size])
            trials = self._scales.draw(plant.symbols, 12 if is_precise else 4, np.random.default_rng(0))
            trials = box.gathered(trials, np.random.default_rng(0))
            y0 = constants[0] if plant.is_at_rest else 0
            found = Regression(self._integrands, seen, trials, y0, is_precise).estimates(box)
            # Noise, or a pole that a zero cancels, can turn the sign of a lag.
            turned = np.where(
                [str(x) in self._scales.units.positive for x in plant.symbols], np.abs(found), found
            )
            found = np.vstack([found, turned[(turned != found).any(axis=1)]])
        self._problem.tick()
        return Box(low, high).clip(np.hstack([found, np.tile(constants, (len(found), 1))])[:, places])

    def _started(self, small: Problem, shape: Floats, shares: tuple[int, ...]) -> tuple[Floats, float]:
        """Return a nonlinear plant's shape with the initial conditions fitted to ever more of the record."""
        box, cost = small.limits().frozen(np.arange(len(shape)) < len(self._plant.symbols), shape), np.inf
        for share in shares:
            part = small.part(slice(max(len(small.z) // share, 12)))._replace(box=box)
            (shape,), (cost,) = part.descend(shape[None], 4, 1e-3)
        return shape, cost

    def _ranked(self, small: Problem, shapes: Floats, count: int) -> Floats:
        """Return the best few estimates of a nonlinear plant."""
        found = [self._started(small, shape, (32, 8, 2)) for shape in _distinct(shapes)]
        points, costs = np.array([x for x, _ in found]), np.array([cost for _, cost in found])
        return best_distinct(points, costs, count) if found else shapes

    def estimate(self) -> Floats:
        """Return the algebraic estimate that fits the record best."""
        found = [] if self._names else [np.empty((1, 0))]
        for seen in self._views(2 * _FINE) if self._names else ():
            shapes, small = self._estimates(seen, is_precise=True), self._pose(seen)
            if self._plant.is_linear:
                found.append(self._best(small, shapes, 2))
            else:
                found += [self._started(small, x, (1, 1))[0][None] for x in self._ranked(small, shapes, 2)]
        return self._chosen(self._best(self._problem, np.vstack(found), 1) if found else np.empty((0, 0)))

    def optimum(self, starts: Floats) -> Floats:
        """Return the best shape that can be found."""
        if not self._names:
            return self.estimate()
        return self._chosen((self._linear if self._plant.is_linear else self._nonlinear)(starts))

    @staticmethod
    def _best(problem: Problem, shapes: Floats, count: int) -> Floats:
        return best_distinct(shapes, problem.costs(shapes), count) if len(shapes) else shapes

    def _chosen(self, best: Floats) -> Floats:
        if not len(best):
            raise InputError(
                "no permitted values of the unknowns were found that keep the output finite and real"
            )
        return canonical(self._problem, best[0])

    def _walled(self, problem: Problem, shapes: Floats) -> Problem:
        """Return the problem with the bound 0 on lags that are positive, or a descent would stall at it."""
        is_lag = np.array([name in self._scales.units.lags for name in self._names], bool)
        is_lag &= (shapes >= 0).all(axis=0)
        low, high = problem.limits()
        return problem._replace(box=Box(np.where(is_lag, np.maximum(low, 0), low), high))

    def _polished(self, shapes: Floats) -> Floats:
        """Return the optimum on the whole record that the best of some shapes lead to, as one row or none."""
        problem, is_long = self._problem, len(self._problem.z) > _LONG
        if len(shapes) > 1:
            costs = problem.costs(shapes)
            is_close = costs <= 1.2 * costs.min()
            shapes = best_distinct(shapes[is_close], costs[is_close], 1 if is_long else 4)
        if not len(shapes):
            return shapes
        return best_distinct(*self._walled(problem, shapes).descend(shapes, 20 if is_long else 60, 1e-8), 1)

    def _rivals(self, shape: Floats) -> Floats:
        """Return shapes with another dead time, each also with the sign of one zero or such turned."""
        units, axes = self._scales.units, np.eye(len(shape))
        is_signed = [name not in units.positive | units.delays for name in self._names]
        shapes = np.vstack([shape, shape * (1 - 2 * axes[is_signed])])
        powers = np.array([units.powers[name] for name in self._names])
        is_time = (powers[:, 0] != 0) & ~powers[:, 1:].any(axis=1) & ~self._is_delay
        lag = (np.abs(shape[is_time]) ** (1 / powers[is_time, 0])).min(initial=self._scales.reach / 4)
        for move in max(lag, 2 * self._u.step) * axes[self._is_delay]:
            shapes = np.vstack([shapes, shapes - move, shapes + move])
        return shapes[1:]

    def _local(self, seen: View, starts: Floats) -> Floats:
        """Return the best optima of a view that its estimates and a few random shapes lead to."""
        small = self._pose(seen)
        shapes = np.vstack([self._estimates(seen), self._trials(small).draw(8 * len(self._names))])
        # Equal lags are a saddle, which a descent would not leave.
        shapes *= 1 + 0.01 * np.arange(len(self._names)) * ~self._is_delay
        shapes = np.vstack([starts, self._best(small, small.limits().clip(shapes), 1 + len(self._names))])
        if not len(shapes):
            return shapes
        shapes, costs = self._walled(small, shapes).descend(shapes, 12, 1e-3)
        if len(self._names) > 2 and len(rivals := self._rivals(shapes[costs.argmin()])):
            others, more = self._walled(small, rivals).descend(rivals, 12, 1e-3)
            shapes, costs = np.vstack([shapes, others]), np.r_[costs, more]
        order = np.argsort(costs)
        return _distinct(shapes[order][costs[order] <= min(1.5 * costs.min(), 1e300)], 0.1)[:3]

    def _linear(self, starts: Floats) -> Floats:
        problem, size = self._problem, len(self._problem.z)

        def is_done(best: Floats) -> bool:
            # Few residuals pass for white too easily, and the random search on them is cheap.
            return len(best) == 1 and size > _FIRST and is_explained(problem, best[0], _PRECISION)

        best = self._local(view(problem, self._u, _FIRST), starts)
        if size > _LONG or not is_done(best := self._polished(best)):
            finer = [self._local(seen, best) for seen in self._views(_FINE)] if size > 1.5 * _FIRST else []
            if not is_done(best := self._polished(np.vstack([starts, best, *finer]))):
                best = self._explored(np.vstack([best, *map(self._rivals, best)]))
        return across_kinks(self._walled(problem, best), best[0])[None] if len(best) else best

    def _explored(self, starts: Floats) -> Floats:
        """Return the best optimum among the starts and those that random shapes lead to."""
        smalls = map(self._pose, self._views(400))
        shapes = np.vstack([starts[:1], *(explore(x, x, self._trials(x), starts) for x in smalls)])
        if len(self._problem.z) <= _LONG and len(shapes):
            shapes = self._walled(self._problem, shapes).descend(_distinct(shapes), 10, 1e-5)[0]
        return self._polished(shapes)

    def _descents(self, small: Problem, shapes: Floats) -> Floats:
        """Return the optima of a nonlinear plant on a view, up to the first that leaves only noise."""
        found = []
        # Where a descent on all of a long swing slips a period, one that lengthens its record keeps in step.
        for shares, shape in product([(1,), (8, 4, 2, 1)], shapes):
            for share in shares:
                part = small.part(slice(max(len(small.z) // share, 4 * len(shape))))
                shape = part.descend(shape[None], 20 if share == 1 else 8, 1e-5)[0][0]
            found.append(shape)
            if is_explained(small, shape, _PRECISION_OF_STEPS):
                break
        return np.reshape(found, (-1, len(self._names)))

    def _nonlinear(self, starts: Floats) -> Floats:
        problem, best = self._problem, starts[:0]
        for seen in self._views(_FINE):
            small = self._pose(seen)
            shapes = np.vstack([starts, self._ranked(small, self._estimates(seen), 3)])
            shapes = shapes if len(shapes) else self._ranked(small, self._trials(small).draw(20), 3)
            best = self._polished(np.vstack([best, self._descents(small, shapes)]))
            if len(best) and is_explained(problem, best[0], _PRECISION_OF_STEPS):
                break
        return best


def _distinct(shapes: Floats, tolerance: float = 0.01) -> Floats:
    """Return the shapes without those that are close to an earlier one."""
    is_close = (np.abs(shapes[:, None] - shapes) <= tolerance * np.abs(shapes)).all(axis=2)
    return shapes[~np.tril(is_close, -1).any(axis=1)]
