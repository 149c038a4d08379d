"""From a record to estimates and fits."""

from collections.abc import Callable, Collection

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.builds import cached_property
from ...errors import InputError
from ..fitting.conditions import Conditions
from ..fitting.constrained import best_fit
from ..fitting.curves import Curve, holding
from ..fitting.projection import Box, Problem
from ..fitting.samples import equal_vectors, require_enough
from ..fitting.sensitivity import check_edges
from .curves import LinearCurve, LinearForm
from .diagnosis import check_excitation, require_distinct, require_movement, require_response
from .inputs import Input, checked_record
from .integrals import Integrands
from .plant import Plant
from .scales import Scales, Units
from .search import Search
from .shooting import NonlinearCurve, NonlinearForm
from .views import View


class Fitter:
    """The numerical form of a plant."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._units = plant, Units(plant)
        self._form = LinearForm(plant) if plant.is_linear else NonlinearForm(plant)

    @cached_property
    def _integrands(self) -> Integrands:
        return Integrands(self._plant)

    def scales(self, u: Input, y: Floats) -> Scales:
        return Scales(self._units, u, y)

    def curve(
        self, u: Input, scales: Scales, held: Collection[str] = (), tick: Callable[[], None] = lambda: None
    ) -> Curve:
        if isinstance(self._form, LinearForm):
            return holding(LinearCurve(self._form, u, scales.least), held)
        if u.hold == "step" and any(k for _, k in self._form.inputs):
            raise InputError(
                f"this nonlinear equation needs a derivative of {self._plant.jets.u}, which a held input "
                'does not have: pass hold="smooth"'
            )
        return NonlinearCurve(self._form, u, scales.least, tick)

    def problem(
        self, u: Input, y: Floats, held: Collection[str] = (), tick: Callable[[], None] = lambda: None
    ) -> Problem:
        curve = self.curve(u, self.scales(u, y), held, tick)
        low = np.array([0 if str(x) in self._units.delays else -np.inf for x in curve.shape], float)
        box = Box(low, np.full(len(low), np.inf)) if (low == 0).any() else None
        return Problem(curve, u.times, y, box=box, tick=tick)

    def _search(self, u: Input, scales: Scales, problem: Problem) -> Search:
        def pose(view: View) -> Problem:
            curve = self.curve(view.u, scales, list(map(str, problem.curve.shape)), problem.tick)
            return problem._replace(curve=curve, times=view.times, z=view.y, roots=view.roots)

        return Search(self._integrands, scales, u, problem, pose)

    def identify(
        self,
        record: tuple[object, object, object],
        hold: str,
        conditions: Conditions | None,
        tick: Callable[[], None],
    ) -> tuple[Input, Floats, dict[Expression, float], Conditions]:
        """Return the record, and its fit under some conditions or else its estimate."""
        plant, given = self._plant, conditions or Conditions()
        times, samples, y = checked_record(hold, **dict(zip(("times", "u", "y"), record)))
        if given.weights is not None:
            equal_vectors(times=times, weights=given.weights)
        require_enough(times, max(len(plant.unknowns) - len(given.fixed()) + 1, 3), given.weights)
        for name in (x for x in self._units.delays if given.bounds.get(x, (0, 0))[1] < 0):
            raise InputError(f"{name} is a dead time, so it cannot be negative")
        scales = self.scales(u := Input(times, samples, hold), y)
        free = [x for x in plant.symbols if str(x) not in given.fixed()]
        require_distinct(self._integrands, scales, given.fixed())
        if plant.is_at_rest:
            require_movement(u, free)
        if conditions is None:
            problem = self.problem(u, y, (), tick)
            shape = self._search(u, scales, problem).estimate()
        else:
            problem, shape, given = best_fit(
                lambda held: self.problem(u, y, held, tick),
                lambda problem, starts: self._search(u, scales, problem).optimum(starts),
                conditions,
            )
        if plant.is_at_rest and not given.bounds:
            require_response(problem, shape, free)
        typical = np.array(list(map(scales.typical, problem.curve.shape)))
        check_edges(problem, shape, typical, is_optimum=conditions is not None)
        check_excitation(problem, shape, scales, plant.symbols)
        return u, y, problem.curve.values(shape, problem.solve(shape)[1]), given
