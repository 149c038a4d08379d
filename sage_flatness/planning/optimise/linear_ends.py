"""Plans of linear systems from one state to another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from sage.rings.rational_field import QQ

from ...core.scalars import Exact
from ...errors import PlanningError
from ..curves.freedom import Freedom
from ..curves.interpolation import BasisTooSmall, Condition, Space, fixed, independent
from ..graph import Node, add, number, substitute
from ..motion.along_curve import FlatMotion, Sampler
from ..motion.flat_model import FlatModel
from ..motion.guards import check_in_time, guards
from ..motion.linear import bound
from ..motion.series import steady_gain
from ..values import rational
from .ends import End, check_ends
from .request import Goals, Request, sharp_basis


def _steady_conditions(request: Request, end: End, s: int, length: Exact) -> Iterator[Condition]:
    """Yield a condition for each given signal. Delays count as 1, which is right at rest."""
    model = request.model
    values = request.values
    for signal, value in zip(model.states + model.inputs, [*end.state, *(end.input or ())]):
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


def linear_plan(request: Request, ends: Sequence[End]) -> FlatMotion:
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
    motion = request.motion(space, None, window, space.split(points), None)
    if endless:
        freedom, last = Freedom(motion.curve, space), np.array([float(ends[1].time)])
        sampler = Sampler(motion, motion.lowered([model.states[j] for j in endless]))
        freedom.aim(
            lambda curves: sampler(last, curves)[..., 0].T, [float(ends[1].state[j]) for j in endless]
        )
        motion = request.motion(space, None, window, freedom.points(np.zeros(freedom.size)), None)
        motion = motion if request.is_met_by(motion) else request.optimised(motion, freedom)
    else:
        motion = request.improved(motion, space)
    check_ends(motion, ends, not model.has_delays)
    return motion


def linear_move(model: FlatModel, goals: Goals, ends: Sequence[End]) -> FlatMotion:
    """Plan in the default basis. Tight bounds may need inputs that turn more sharply than it allows."""
    try:
        return linear_plan(Request(model, goals), ends)
    except PlanningError as error:
        if not goals.bounds.limits or type(error) is not PlanningError:
            raise
        return linear_plan(Request(model, goals, list(map(sharp_basis, model.orders))), ends)
