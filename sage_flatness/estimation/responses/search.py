r"""
Finding the best plant for one record

The algebraic estimates on a short view of the record are the starts. Their optimum is compared with its rivals,
which trade dead time against a lag or a zero. Residuals that are not white call for finer views and random starts.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError
from ..fitting.multistart import across_kinks, canonical, explore, is_explained
from ..fitting.projection import Box, Problem, best_distinct
from .inputs import Input
from .regression import Equations, Integrands
from .scales import PlantTrials, Scales
from .views import View, view, views

_FIRST, _FINE = 160, 2000  # the samples in the first view, and in the others
_PRECISION = 1e-8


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
            starts = PlantTrials(
                plant.symbols, self._scales, self._problem.part([0, -1])._replace(box=box, roots=None)
            ).draw(12 if is_precise else 4)
            y0 = constants[0] if plant.is_at_rest else 0
            found = Equations(self._integrands, seen, starts, y0, is_precise).estimates(starts, box)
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
        return best_distinct(*map(np.array, zip(*found)), count) if found else shapes

    def estimate(self) -> Floats:
        """Return the algebraic estimate that fits the record best."""
        problem, found = self._problem, [np.empty((0, len(self._names)))]
        for seen in self._views(2 * _FINE) if self._names else ():
            shapes, small = self._estimates(seen, is_precise=True), self._pose(seen)
            if self._plant.is_linear:
                found.append(best_distinct(shapes, small.costs(shapes), 2))
            else:
                found += [self._started(small, x, (1, 1))[0][None] for x in self._ranked(small, shapes, 2)]
        shapes = np.vstack(found) if self._names else np.empty((1, 0))
        return canonical(problem, self._best(shapes, problem.costs(shapes) if len(shapes) else np.empty(0)))

    def _best(self, shapes: Floats, costs: Floats) -> Floats:
        if not np.isfinite(costs).any():
            within = " within their bounds" if self._problem.box is not None else ""
            raise InputError(
                f"no values of the unknowns were found{within} for which the output stays finite and real"
            )
        return shapes[costs.argmin()]

    def optimum(self, starts: Floats) -> Floats:
        """Return the best shape that can be found."""
        if not self._names:
            return self._best(np.empty((1, 0)), self._problem.costs(np.empty((1, 0))))
        return (self._linear if self._plant.is_linear else self._nonlinear)(starts)

    def _polished(self, shapes: Floats) -> Floats:
        """Return the optimum on the whole record that the best of some shapes lead to."""
        problem = self._problem
        if len(shapes) > 1:
            costs = problem.costs(shapes)
            is_close = costs <= 1.2 * costs.min() if len(problem.z) <= 5 * _FINE else costs == costs.min()
            shapes = best_distinct(shapes[is_close], costs[is_close], 4)
        return (
            self._best(*problem.descend(shapes, 60, 1e-8)) if len(shapes) else self._best(shapes, np.empty(0))
        )

    def _rivals(self, shape: Floats) -> Floats:
        """Return shapes with another dead time, each also with the sign of one zero or such turned."""
        units = self._scales.units
        rivals = [shape]
        rivals += [
            shape * (1 - 2 * x)
            for x, name in zip(np.eye(len(shape)), self._names)
            if name not in units.positive | units.delays
        ]
        shapes = np.array(rivals)
        lags = [
            abs(x) ** (1 / units.powers[name][0])
            for x, name in zip(shape, self._names)
            if units.powers[name][0] and not units.powers[name][1:].any() and name not in units.delays
        ]
        for j in (j for j, name in enumerate(self._names) if name in units.delays):
            lag = min([*lags, self._scales.reach / 4])
            moves = np.array([0, -1, 1])[:, None, None] * max(lag, 2 * self._u.step) * np.eye(len(shape))[j]
            shapes = (shapes + moves).reshape(-1, len(shape))
        return shapes[1:]

    def _local(self, seen: View, starts: Floats) -> Floats:
        """Return the best optima of a view that its estimates and a few random shapes lead to."""
        small = self._pose(seen)
        shapes = np.vstack([self._estimates(seen), self._trials(small).draw(8 * len(self._names))])
        # Equal lags are a saddle, which a descent would not leave.
        shapes *= np.where(
            [name in self._scales.units.delays for name in self._names],
            1,
            1 + 0.01 * np.arange(len(self._names)),
        )
        shapes = small.limits().clip(shapes)
        shapes = np.vstack([starts, best_distinct(shapes, small.costs(shapes), 1 + len(self._names))])
        if not len(shapes):
            return shapes
        shapes, costs = small.descend(shapes, 12, 1e-3)
        if len(self._names) > 2 and len(rivals := self._rivals(shapes[costs.argmin()])):
            others, more = small.descend(rivals, 12, 1e-3)
            shapes, costs = np.vstack([shapes, others]), np.r_[costs, more]
        order = np.argsort(costs)
        return _distinct(shapes[order][costs[order] <= min(1.5 * costs.min(), 1e300)], 0.1)[:3]

    def _linear(self, starts: Floats) -> Floats:
        problem, size = self._problem, len(self._problem.z)
        shapes, best = self._local(view(problem, self._u, _FIRST), starts), None
        if size <= 5 * _FINE and len(shapes):
            best = self._polished(shapes)
        if best is None or not is_explained(problem, best, _PRECISION):
            found = [starts, shapes if best is None else best[None]]
            found += [self._local(seen, shapes) for seen in self._views(_FINE)] if size > 1.5 * _FIRST else []
            best = self._polished(np.vstack(found)) if any(map(len, found)) else None
            if best is None or not is_explained(problem, best, _PRECISION):
                best = self._explored(np.vstack(found if best is None else [best[None], self._rivals(best)]))
        if len(self._names) <= 2 or problem.curve.kinks(best, best[:0], problem.times)[1].any() or True:
            best = across_kinks(problem, best)
        return canonical(problem, best)

    def _explored(self, starts: Floats) -> Floats:
        """Return the best optimum among the starts and those that random shapes lead to."""
        found = [starts[:1]]
        for seen in self._views(400):
            small = self._pose(seen)
            found.append(explore(small, small, self._trials(small), starts))
            if len(self._problem.z) > 5 * _FINE and len(starts) and len(found) > 2:
                break
        shapes = np.vstack(found)
        if len(self._problem.z) <= 5 * _FINE and len(shapes):
            shapes = self._problem.descend(_distinct(shapes), 10, 1e-5)[0]
        return self._polished(shapes)

    def _nonlinear(self, starts: Floats) -> Floats:
        problem, found = self._problem, []
        for seen in self._views(_FINE):
            small = self._pose(seen)
            shapes = np.vstack([starts, self._ranked(small, self._estimates(seen), 3)])
            if not len(shapes):
                shapes = self._ranked(small, self._trials(small).draw(20), 3)
            # Where a descent on all of a long swing slips a period, one that lengthens its record keeps in step.
            for shares in ((1,), (8, 4, 2, 1)):
                for shape in shapes:
                    for share in shares:
                        part = small.part(slice(max(len(small.z) // share, 4 * len(shape))))
                        (shape,), (cost,) = part.descend(shape[None], 20 if share == 1 else 8, 1e-5)
                    found.append(shape)
                    if cost < np.inf and is_explained(small, shape, 1e-6):
                        best = self._polished(np.array(found))
                        if is_explained(problem, best, 1e-6):
                            return canonical(problem, best)
                        found = [best]
                        break
                else:
                    continue
                break
        return canonical(problem, self._polished(np.reshape(found, (-1, len(self._names)))))


def _distinct(shapes: Floats, tolerance: float = 0.01) -> Floats:
    """Return the shapes without those that are close to an earlier one."""
    is_close = (np.abs(shapes[:, None] - shapes) <= tolerance * np.abs(shapes)).all(axis=2)
    return shapes[~np.tril(is_close, -1).any(axis=1)]
