"""Costs and bounds in rounds: optimise at nodes, and add the peaks between them until none breaks a bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from sage.rings.rational_field import QQ

from ...core.arrays import Floats
from ...errors import PlanningError
from ..graph import Node, node, number, rewrite, walk
from ..motion.base import Motion
from ..values import simplest
from .effort import Effort
from .ipopt import Outcome
from .nlp import NLP, Leaf
from .nodes import Nodes
from .objectives import Bounds, Cost

_ROUNDS = 30
#: Kept at the nodes, so that few are needed between them. Without a cost, a wide one loses nothing.
_MARGINS = {True: 1e-6, False: 3e-3}
_SMALL_PEAK, _MOST_STALLS = 1e-4, 5
_ROUNDINGS = (0.5, 0.1, 0.02)  # of the kinks in a cost, in successive rounds
#: Many shapes have nearly the least duration, and IPOPT would wander among them.
_LENIENT = {"acceptable_tol": 1e-3, "acceptable_iter": 3, "acceptable_obj_change_tol": 1e-5, "max_iter": 120}
_EXCESS = node("hidden", datum="excess")
NO_MINIMUM = "the optimiser did not settle: the cost may have no minimum without more bounds"


class NotReached(PlanningError):
    """The optimiser could not meet the equations and the end points, even with no regard to the bounds."""


class Problem(Protocol):
    """A family of plans, of which one is the current."""

    #: Whether the problem has an aim of its own, which a margin would spoil.
    is_exacting: bool

    def motion(self) -> Motion:
        """Return the current plan."""

    def pose(self, nlp: NLP, peaks: Floats, preference: float) -> list[tuple[Nodes, Floats]]:
        """Add variables and equations, and so much of the cost that serves where the user gives none.

        Return nodes that include some further times, with the weights of a quadrature.
        """

    def adopt(self, outcome: Outcome) -> bool:
        """Make a solution the current plan. Return ``False`` if the NLP must be posed again."""


def _margins(rows: Floats, nodes: Nodes, margin: float) -> Floats:
    """A limit that an end point touches can keep no margin near that end."""
    s = (nodes.times - nodes.times.min()) / (np.ptp(nodes.times) or 1)
    found = np.full(rows.shape, margin)
    for distance in (s, 1 - s):
        touched = rows[distance.argmin()] > -2 * margin
        found[:, touched] *= np.minimum(distance[:, None] / 0.2, 1) ** 10
    return found


def _rounded(formulas: Sequence[Node], nodes: Nodes, part: float) -> list[Node]:
    """Round the kinks of a cost, on which its optimum tends to lie and Newton's method cannot settle."""

    def rule(x: Node) -> Node | None:
        if x.op != "abs":
            return None
        radius = part * (np.abs(NLP.at_start(x.args, nodes.leaf)).mean() or 1)
        return (x.args[0] ** 2 + number(simplest(radius**2))) ** QQ((1, 2))

    return rewrite(formulas, rule)


def _add_cost(nlp: NLP, cost: Cost, views: Sequence[tuple[Nodes, Floats]], rounding: float) -> None:
    formulas = [_rounded(nodes.lowered(cost.formulas), nodes, rounding) for nodes, _ in views]
    size = sum(
        np.abs(cost.of_formulas(nlp.at_start(own, nodes.leaf))).mean() * weights.sum()
        for own, (nodes, weights) in zip(formulas, views)
    )
    for own, (nodes, weights) in zip(formulas, views):
        nlp.minimise(own, nodes.leaf, weights / (size if 0 < size < math.inf else 1), cost.outer)


def attempt(
    problem: Problem,
    cost: Cost | None,
    limits: Sequence[Node],
    margin: float | None,
    peaks: Floats,
    effort: Effort,
    rounding: float = 0.0,
    **options: object,
) -> Outcome:
    """Run IPOPT once. With no margin, it makes the largest excess over the limits as small as it can."""
    nlp = NLP()
    views = problem.pose(nlp, peaks, 1e-6 if margin is None else 0 if cost else 1)
    if cost and margin is not None:
        _add_cost(nlp, cost, views, rounding)
    rows = [nlp.at_start(nodes.lowered(limits), nodes.leaf) for nodes, _ in views] if limits else []
    excess = None
    if margin is None:
        excess = nlp.variables([max([0, *(np.nan_to_num(x).max() for x in rows)])], low=-0.01)
        nlp.minimise([_EXCESS], lambda x: excess.leaf(), 1.0)
    for (nodes, _), values in zip(views, rows):

        def leaf(x: Node, nodes: Nodes = nodes) -> Leaf:
            return excess.leaf(np.ones((len(nodes.times), 1))) if excess and x is _EXCESS else nodes.leaf(x)

        formulas = [x - _EXCESS if excess else x for x in nodes.lowered(limits)]
        is_steady = len(values) < len(nodes.times) or not margin
        nlp.require(formulas, leaf, -np.inf, 0 if is_steady else -_margins(values, nodes, margin or 0))
    return nlp.solve(effort.seconds_left() / 2, **options)


def _least_excess(
    problem: Problem, bounds: Bounds, limits: Sequence[Node], peaks: Floats, effort: Effort
) -> float:
    """Move to the plan that is deepest within the bounds, and return how deep. Raise an error if none is."""
    while True:
        effort.note("looking for a plan within the bounds")
        if not limits or not (outcome := attempt(problem, None, limits, None, peaks, effort)).is_feasible:
            raise NotReached("the optimiser found no plan")
        if problem.adopt(outcome):
            break
    for violation in bounds.violations(problem.motion())[:1] if outcome.cost > 1e-6 else ():
        raise violation.error("in the best plan that was found")
    return max(-outcome.cost, 0)


def settled(problem: Problem, cost: Cost | None, bounds: Bounds, effort: Effort) -> Motion:
    """Return the plan of least cost within the bounds, or else the nearest to the current one."""
    motion, peaks, has_aim = problem.motion(), np.zeros(0), bool(cost) or problem.is_exacting
    limits, margin, options = bounds.rows(motion), _MARGINS[has_aim], _LENIENT if problem.is_exacting else {}
    previous, rescues, stalls, broken = math.inf, 0, 0, []
    roundings = list(_ROUNDINGS) if cost and any(x.op == "abs" for x in walk(cost.formulas)) else [0.0]
    for turn in range(_ROUNDS):
        effort.note(f"optimising, round {turn + 1}")
        if (
            outcome := attempt(problem, cost, limits, margin, peaks, effort, roundings[0], **options)
        ).is_feasible:
            if not problem.adopt(outcome):
                continue
            is_done = outcome.is_optimal or abs(previous - outcome.cost) <= 1e-3 * abs(outcome.cost)
            if (stalls := stalls + (not is_done)) > _MOST_STALLS and cost:
                raise PlanningError(NO_MINIMUM)
            is_done, roundings = is_done and len(roundings) == 1, roundings[1:] or roundings
        elif cost and rescues > 1:
            raise PlanningError(NO_MINIMUM)
        else:  # the margin may have left no room
            room = _least_excess(problem, bounds, limits, peaks, effort)
            margin, rescues, is_done = 0.0 if rescues else min(margin, room / 3), rescues + 1, False
        broken, previous = bounds.violations(motion := problem.motion()), outcome.cost
        if not broken and (is_done or not has_aim):
            return motion
        if broken and not rescues and broken[0].excess < _SMALL_PEAK:
            margin += 1.5 * broken[0].excess
        width = (motion.end - motion.start) / 600 / 2**turn
        around = np.add.outer([x.time for x in broken[:40]], [-width, 0, width]).ravel()
        peaks = np.concatenate([peaks, around.clip(motion.start, motion.end)])
    raise broken[0].error("in the best plan that was found") if broken else PlanningError(NO_MINIMUM)
