"""Plans from one state to another."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sage.rings.rational_field import QQ
from sage.structure.element import Expression

from ...core.arrays import Floats
from ...core.scalars import Exact
from ...errors import PlanningError
from ..curves.clock import Clock
from ..curves.interpolation import BasisTooSmall, Condition, Space, fixed, independent
from ..errors import SingularityError
from ..graph import Node, add, number, substitute, variables
from ..motion.base import Motion
from ..motion.guards import check_in_time, guards
from ..motion.linear import bound
from ..motion.plan import Plan
from ..motion.series import steady_gain
from ..motion.timed import speed_inputs
from ..program import Program
from ..translation import expression
from ..values import rational, simplest
from .request import Request
from .slsqp import FreeEnds, Search


class End(NamedTuple):
    """A time with its state, and with its input unless that is free."""

    time: Exact
    state: list[Exact]
    input: list[Exact] | None


def point_to_point(
    request: Request, x0: object, xf: object, interval: object, u0: object, uf: object
) -> Plan:
    model, values = request.model, request.values
    ends = [
        End(
            t,
            request.state(x, f"x{mark}"),
            None if u is None else values.vector(u, model.labels(model.inputs), f"u{mark}"),
        )
        for t, x, u, mark in zip(values.interval(interval), (x0, xf), (u0, uf), "0f")
    ]
    return (_linear if model.superposition else _nonlinear)(request, ends)


def _check_ends(request: Request, motion: Motion, ends: Sequence[End]) -> None:
    model = request.model
    signals = model.states + model.inputs
    rows = motion.sampler(signals)(np.linspace(float(ends[0].time), float(ends[1].time), 17))
    sizes = np.abs(rows).max(axis=1)
    for end, found in zip(ends, rows[:, [0, -1]].T):
        wanted = end.state + (end.input if end.input and not model.has_delays else [])
        for x, value, goal, size in zip(signals, found, map(float, wanted), sizes):
            if not abs(value - goal) <= 1e-8 * size + 1e-11 * max(sizes[: len(wanted)].max(), 1e-3):
                raise PlanningError(
                    f"no plan was found that meets the end points: at time {float(end.time):.6g}, "
                    f"{model.label(x)} would be {value:.9g} and not {goal:.9g}"
                )


def _steady_conditions(request: Request, end: End, s: int, length: Exact) -> Iterator[Condition]:
    """Yield a condition for each given signal. Delays count as 1, which is right at rest."""
    model = request.model
    values = request.values
    for signal, value in zip(model.states + model.inputs, end.state + (end.input or [])):
        weights = {}
        for jet, forcing, feedback in model.parts(signal, values):
            weight: Node | None = add(term.coefficient for term in forcing)
            if feedback:
                weight = None if jet[1] else steady_gain(bound(values, forcing), bound(values, feedback))
            if weight:
                check_in_time(guards(values, [weight]), model.time, np.array([float(end.time)]))
                (weight,) = substitute(values.bind([weight]), {model.time: number(end.time)})
                weights[jet] = rational(values.constant(weight / number(length) ** jet[1], "a coefficient"))
            elif not jet[1] and not s:
                yield fixed(s, jet, QQ.zero())
        (known,) = substitute([model.known(signal, values)], {model.time: number(end.time)})
        yield Condition(QQ(s), weights, values.constant(number(value) - known, "a known term"))


def _linear(request: Request, ends: Sequence[End]) -> Plan:
    model = request.model
    if model.responses(request.values):
        raise PlanningError(
            "the known terms need a series, so plan the flat output: use transition or follow"
        )
    parts = [model.parts(x, request.values) for x in model.states]
    lags = [QQ.zero(), *(term.lag for row in parts for part in row for term in part.forcing)]
    endless = [j for j, row in enumerate(parts) if any(part.feedback for part in row)]
    # The flat output moves on a shorter window, so that its predictions and delays stay in the interval.
    window = ends[0].time - min(lags, key=float), ends[1].time - max(lags, key=float)
    if float(window[1] - window[0]) <= 0:
        taken = float(max(lags, key=float) - min(lags, key=float))
        raise PlanningError(f"the delays take {taken:.6g}, so the interval must be longer")
    needed, preferred = [], []
    still = sorted(model.jets, key=lambda jet: -jet[1])
    for s, end in enumerate(ends):
        at_rest = model.has_delays and (endless or any(map(float, lags)) or end.input is not None)
        rest = [fixed(s, jet, QQ.zero()) for jet in still if jet[1] and at_rest]
        own, consistent = independent([*rest, *_steady_conditions(request, end, s, window[1] - window[0])])
        if not consistent:
            raise PlanningError(
                f"the boundary values at time {float(end.time):.6g} "
                + (
                    "must be a state of rest, as the system has delays"
                    if at_rest
                    else "contradict the equations"
                )
            )
        needed += own
        preferred += independent([*own, *(fixed(s, jet, QQ.zero()) for jet in still)])[0]
    bases, smoothed = request.bases(model.orders, spare=2 * len(endless)), [r + 1 for r in model.orders]
    space = Space(bases, preferred if model.has_delays else needed, smoothed)
    try:
        points = Space(bases, preferred, smoothed).solve()
    except BasisTooSmall:
        points = space.solve()
    motion = request.motion(window, space, space.split(points), None, None)
    if endless:
        search = Search(motion, space)
        search.aim(
            [model.states[j] for j in endless],
            float(ends[1].time),
            [float(ends[1].state[j]) for j in endless],
        )
        motion = request.motion(
            window, space, search.points(search.run(request.cost, request.bounds)), None, None
        )
    else:
        motion = request.improved(motion, space, None, None)
    _check_ends(request, motion, ends)
    return Plan(motion, [end.time for end in ends])


class NonlinearEnds:
    """The derivatives of the flat output at both ends, from the states and a choice of the inputs."""

    def __init__(self, request: Request, ends: Sequence[End]) -> None:
        self._request, self._ends = request, ends
        self._model = request.model
        self._map = self._model.flat_map(request.values)
        self._n, self._m = len(self._model.states), len(self._model.inputs)
        self._length = float(ends[1].time - ends[0].time)
        self._scaled = speed_inputs(self._model, request.values)
        #: Whether some plan has met the end points, leaving cost and bounds aside.
        self.reached = False

    def _point(self, end: End, inputs: Floats) -> Floats:
        """Return the time and the unknowns of the flat map, with inputs that do not change."""
        extras = [0] * (len(self._map.unknowns) - self._n - self._m)
        return np.array([float(x) for x in (end.time, *end.state, *inputs, *extras)])

    def _calmest(self, end: End) -> Floats:
        """Return the input under which the state changes least."""
        from scipy.optimize import least_squares

        model = self._model
        rates = Program(model.plant(self._request.values).rates, [model.time, *model.states, *model.inputs])
        fits: list[tuple[float, int, Floats]] = []
        for guess in (np.zeros(self._m), np.ones(self._m)):

            def rate(u: Floats) -> Floats:
                return rates.at(self._point(end, u)[: rates.arity])

            if np.isfinite(rate(guess)).all():
                fit = least_squares(rate, guess, "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15)
                fits.append((round(fit.cost, 18), len(fits), np.where(np.abs(fit.x) < 1e-12, 0, fit.x)))
        return min(fits)[2] if fits else np.ones(self._m)

    def _vanishing(self, point: Floats) -> Expression | None:
        """Return an assumption that fails at a point, if there is one."""
        known = {
            x: number(simplest(value)) for x, value in zip([self._model.time, *self._map.unknowns], point)
        }
        for shown, x in self._model.assumptions(self._request.values):
            (x,) = substitute([x], known)
            if not variables([x]) and not abs(Program([x], []).at([])[0]) > 1e-13:
                return expression(shown)
        return None

    def _is_still(self, end: End) -> bool:
        return bool(self._scaled and end.input and not any(u for u, f in zip(end.input, self._scaled) if f))

    def _driving(self, inputs: list[Floats], moving: list[bool]) -> Iterator[list[Floats]]:
        """Yield inputs at which the flat output has the mean speed of the move, forward and in reverse."""
        first = [j for j, (_, k) in enumerate(self._model.jets) if k == 0]
        rates = [j for j, (_, k) in enumerate(self._model.jets) if k == 1]

        def jets(side: int, u: Floats) -> Floats:
            return self._map.values.at(self._point(self._ends[side], u))

        nudges = np.eye(self._m)[self._scaled]
        speed = max(
            nudges, key=lambda e: np.linalg.norm(jets(0, inputs[0] * (1 - np.array(self._scaled)) + e)[rates])
        )
        move = (jets(1, inputs[1] + speed) - jets(0, inputs[0] + speed))[first]
        velocities = [jets(side, u + (0 if moving[side] else speed))[rates] for side, u in enumerate(inputs)]
        given = [u @ speed for u, flag in zip(inputs, moving) if flag]
        ahead = (
            given[0] if given else np.add(*velocities) @ move[[self._model.jets[j][0] for j in rates]] + 1e-9
        )
        mean = (np.linalg.norm(move) or 1) / self._length
        for factor in np.sign(ahead or 1) * np.array([1, 2, -1, -2]):
            yield [
                u if flag else u + speed * factor * mean / (np.linalg.norm(v) or 1)
                for u, v, flag in zip(inputs, velocities, moving)
            ]

    def choices(self) -> Iterator[list[Floats]]:
        """Yield the points at both ends, for each choice of the inputs that are not fixed."""
        ends = self._ends
        inputs = [
            self._calmest(e) if e.input is None else np.array([float(u) for u in e.input]) for e in ends
        ]
        moving = [e.input is not None and not self._is_still(e) for e in ends]
        if self._scaled and not all(moving):
            options: Iterator[list[Floats]] = self._driving(inputs, moving)
        else:
            nudges = [0] if all(moving) else [0, 1, -1]
            options = ([u + c * (not flag) for u, flag in zip(inputs, moving)] for c in nudges)
        for option in options:
            points = [self._point(end, u) for end, u in zip(ends, option)]
            yield points
            if any(self._vanishing(point) is not None for point in points):
                # Some flat outputs are singular wherever the inputs are constant.
                named = 1 + self._n + self._m
                rates = 1 / np.arange(2, 2 + len(points[0]) - named)
                yield [np.append(point[:named], rates) for point in points]

    def _scaled_jets(self, points: Floats) -> Floats:
        """Return the values of the conditions at one end, with a row for each point."""
        return self._map.values(points.T).T * [self._length**k for _, k in self._model.jets]

    def _free_ends(self, points: list[Floats]) -> tuple[FreeEnds | None, Callable[[Floats], Floats]]:
        free = np.zeros((2, len(points[0])), bool)
        free[:, 1 + self._n + self._m :] = True
        for row, end in zip(free, self._ends):
            row[1 + self._n : 1 + self._n + self._m] = (
                self._scaled if self._is_still(end) else end.input is None
            )

        def filled(rows: Floats) -> Floats:
            found = np.tile(points, (len(rows), 1, 1))
            found[:, free] = rows
            return found

        def values(rows: Floats) -> Floats:
            return np.hstack([self._scaled_jets(filled(rows)[:, side]) for side in (0, 1)])

        return FreeEnds(np.array(points)[free], values) if free.any() else None, filled

    def plan(self, points: list[Floats], loose: bool) -> Plan:
        request, model, conditions = self._request, self._model, []
        for s, point in enumerate(points):
            (jets,) = self._scaled_jets(point[None])
            if (culprit := self._vanishing(point)) is not None:
                raise SingularityError(point[0], culprit)
            if not np.isfinite(jets).all():
                raise PlanningError(
                    f"the flat output is not defined for the boundary values at time {point[0]:.6g}"
                )
            jets[
                np.abs(jets) < 1e-14 * max(self._length**k for _, k in model.jets) * np.abs(point[1:]).max()
            ] = 0
            conditions += [fixed(s, jet, simplest(x)) for jet, x in zip(model.jets, jets)]
        still = list(map(self._is_still, self._ends))
        clock = Clock(self._scaled or [], still, 0) if any(still) else None
        space = Space(request.bases(model.orders), conditions, [r + 1 for r in model.orders])
        window, near = [end.time for end in self._ends], points[0][1 : 1 + self._n + self._m].tolist()
        motion = request.motion(window, space, space.split(space.solve()), near, clock)
        _check_ends(request, motion, self._ends)
        self.reached = True
        if request.cost or request.bounds.violations(motion):
            free, filled = self._free_ends(points)
            search = Search(motion, space, free if loose else None)
            z = search.run(request.cost, request.bounds)
            if loose and free:
                near = filled(search.end_inputs(z)[None])[0, 0, 1 : 1 + self._n + self._m].tolist()
            motion = request.motion(window, space, search.points(z), near, clock)
            _check_ends(request, motion, self._ends)
        return Plan(motion, window)


def _nonlinear(request: Request, ends: Sequence[End]) -> Plan:
    problem, errors = NonlinearEnds(request, ends), []
    for points in problem.choices():
        for loose in (True, False) if request.optimises else (False,):
            try:
                return problem.plan(points, loose)
            except PlanningError as error:
                errors.append(error)
        if problem.reached:  # other inputs at the ends were open to the optimiser
            raise errors[-1]
    raise errors[0]
