"""Moves of nonlinear systems with delays. Their state includes the past, which is taken to be steady."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.scalars import Exact
from ...errors import PlanningError
from ..graph import ZERO, Node, substitute, variables
from ..motion.along_curve import FlatMotion
from ..motion.base import Motion
from ..motion.model import Model
from ..motion.retimed import Hold, RetimedMotion, coasting
from ..plant import Plant, advance, present
from ..program import Program
from ..values import Values, simplest
from .ends import End, check_ends
from .request import Goals, Request
from .waypoints import Waypoints

_DRIFT = 1e-8  # of a state, over the whole interval


def _steady(model: Model, formulas: Sequence[Node]) -> list[Node]:
    """Return the formulas for signals that do not change."""
    leaves = {x: present(x, model.time) for x in variables(formulas) if x.op == "applied"}
    return substitute(formulas, {x: y if y in model.signals else ZERO for x, y in leaves.items()})


def _holds(model: Model, values: Values, ends: Sequence[End], must_rest: bool) -> list[Hold]:
    """Return for each end its input, or else the one under which its state changes least."""
    rates, holds = _steady(model, model.plant(values).rates), []
    plant = Plant(model.time, model.states, model.states, rates, {})
    program = Program(rates, [model.time, *model.states, *model.inputs])
    sizes = np.abs(np.array([end.state for end in ends], float)).max(axis=0)
    allowed = _DRIFT * (sizes + 1e-3 * (sizes.max() or 1)) / float(ends[1].time - ends[0].time)
    for end in ends:
        time, state, inputs = end.time, end.state, end.input_or_calmest(plant, model.inputs)
        drift = np.nan_to_num(program.at([time, *state, *inputs]), nan=np.inf)
        worst = int((np.abs(drift) / allowed).argmax())
        if not (rests := bool(abs(drift[worst]) <= allowed[worst])) and must_rest:
            raise PlanningError(
                f"the boundary values at time {float(time):.6g} must be a state of rest, as the system has "
                f"delays, but {model.state_labels[worst]} changes at the rate {drift[worst]:.3g} there"
            )
        holds.append(Hold(list(map(float, state)), list(map(float, inputs)), rests))
    return holds


def _window(ends: Sequence[End], early: Exact, late: Exact) -> tuple[Exact, Exact]:
    """Return the interval, less the time that predictions take at its start and delays at its end."""
    if float((last := ends[1].time - late) - (first := ends[0].time + early)) <= 0:
        raise PlanningError(f"the delays take {float(early + late):.6g}, so the interval must be longer")
    return first, last


def delayed_plan(request: Request, ends: Sequence[End]) -> FlatMotion:
    """Move the flat output from rest to rest, so that the states, and inputs that are given, keep in time."""
    model, values = request.model, request.values
    holds = _holds(model, values, ends, True)
    outputs = _steady(model, values.bind(model.source.outputs(values) or []))
    program = Program(outputs, [model.time, *model.states, *model.inputs])
    points = [program.at([end.time, *x.state, *x.input]) for end, x in zip(ends, holds)]
    if not np.isfinite(points).all():
        raise PlanningError("the flat output is not defined for the boundary values")
    formulas = values.with_signals(model.names).bind(model.any_branch())
    leads = []
    for end in ends:
        kept = formulas if end.input is not None else formulas[: len(model.states)]
        jets = filter(model.is_jet, variables(kept))
        leads.append([values.constant(x, "a delay") for x in (ZERO, *(advance(x, model.time) for x in jets))])
    window = _window(ends, max(leads[0], key=float), -min(leads[1], key=float))
    plans = Waypoints(request, [list(map(simplest, y)) for y in points], True, 0, holds[0].state)
    motion = request.improved(*plans.smoothest(window))
    check_ends(motion, ends, tolerance=1e-7)
    return motion


def retimed_move(
    model: Model,
    plain: Model,
    leads: dict[str, Exact],
    goals: Goals,
    ends: Sequence[End],
    plan: Callable[[Goals, list[End]], Motion],
) -> Motion | None:
    """Plan for the ``plain`` system, whose signals are those of the model without their leads.

    The lead of the first state is 0. Return nothing if the goals or the ends do not carry over.
    """
    of_states = [leads[x.datum[0]] for x in model.states]
    are_aligned = not any(map(float, of_states))
    rates = plain.plant(goals.values).rates
    is_varying = model.time in variables(rates)
    if (is_varying and not are_aligned) or not (plain_goals := goals.retimed(model.time, leads)):
        return None
    first, last = (
        x._replace(rests=x.rests and not is_varying)
        for x in _holds(model, goals.values, ends, not are_aligned)
    )
    # An input acts before the interval only if nothing says what it was then.
    is_free = first.rests and ends[0].input is None
    window = _window(
        ends, max(of_states if is_free else leads.values(), key=float), -min(of_states, key=float)
    )
    if any(not float(window[0]) < x.time < float(window[1]) for x in plain_goals.bounds.waypoints):
        raise PlanningError("a waypoint is too near to an end of the interval, given the delays")
    reached = coasting(plain, rates, first, float(ends[0].time), float(window[0]))(
        np.array([float(window[0])])
    )
    start = End(window[0], reached[: len(model.states), 0].tolist(), ends[0].input)
    inner = plan(plain_goals, [start, ends[1]._replace(time=window[1])])
    if not last.rests:
        last = last._replace(input=inner.sampler(model.inputs)(np.array([inner.end]))[:, 0].tolist())
    motion = RetimedMotion(model, inner, window, leads, (first, last), [end.time for end in ends])
    check_ends(motion, ends, tolerance=1e-7)
    return motion
