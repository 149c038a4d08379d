"""The path of a plan in the plane, with the vehicle or the crane drawn along it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from sage.plot.graphics import Graphics

from ...core.arrays import Floats, as_list, is_array
from ...core.sizes import Limit
from ..errors import RequestError, reading_request
from ..graph import ZERO, Node, node, number, variables
from ..taylor import next_derivative
from ..values import counted, simplest
from .plan import Plan

_POSES = Limit("the number of poses", 1000)
_ARROW = 0.06  # of the extent of the path
Point = tuple[Node, Node]


def _heading(plan: Plan, point: Point) -> Node | None:
    """Return a state such that the point moves along that angle, forward or in reverse."""
    model, times = plan.model, plan.motion.grid(40)
    if not set(point) <= set(model.states) or ZERO in point:
        return None
    (dx, dy), angles = (
        plan.sample([next_derivative(x, 1) for x in point], times),
        plan.sample(model.states, times),
    )
    slips = np.abs(dy * np.cos(angles) - dx * np.sin(angles)).max(axis=1)
    return model.states[slips.argmin()] if slips.min() <= 1e-4 * np.hypot(dx, dy).max() else None


def _default_body(plan: Plan) -> list[Point]:
    """Take the first two states for a position, and add the flat output if that is another."""
    model = plan.model
    if len(model.states) < 2:
        raise RequestError("a path needs a body: a list of points (horizontal, vertical) in the signals")
    lead = model.states[0], model.states[1]
    if (heading := _heading(plan, lead)) is None:
        return [lead]
    size = number(simplest(_ARROW * (np.ptp(plan.sample(lead, plan.motion.grid(40)), axis=1).max() or 1)))
    nose = lead[0] + size * node("cos", heading), lead[1] + size * node("sin", heading)
    outputs = model.measured_outputs(plan.values) or []
    # An axle that is towed lies at an offset from the position, which the angles determine.
    is_towed = len(outputs) == 2 and all(
        y is not x and set(lead).intersection(variables([y])) == {x} for x, y in zip(lead, outputs)
    )
    return [nose, lead, (model.outputs[0], model.outputs[1])] if is_towed else [nose, lead]


class Scene:
    """A body is a chain of points, each a pair of expressions in the signals. Each leaves a track."""

    def __init__(self, plan: Plan, body: object, options: Mapping[str, object]) -> None:
        with reading_request():
            given = [] if body is None else as_list(body, "the body")
            pairs = [as_list(x, "a point") for x in (given if all(map(is_array, given)) else [given])]
        if any(len(pair) != 2 for pair in pairs):
            raise RequestError(f"a body is a list of points (horizontal, vertical), not {body}")
        self._plan, self._options = plan, options
        self._formulas = [
            x for pair in list(map(plan.quantities, pairs)) or _default_body(plan) for x in pair
        ]
        self._tracks = self._points(plan.motion.grid(400))[int(not pairs and len(self._formulas) > 2) :]
        self._labels = ["", ""] if pairs else plan.model.labels(plan.model.states[:2])

    def _points(self, times: Floats) -> Floats:
        """Return coordinates by point, axis and time."""
        return self._plan.sample(self._formulas, times).reshape(-1, 2, len(times))

    def poses(self, count: object) -> Floats:
        plan = self._plan
        return self._points(plan.motion.evenly(plan.start, plan.end, counted(count, 2, _POSES))).T

    def drawn(self, poses: Floats, frame: Floats) -> Graphics:
        """Return the tracks with some poses, in a frame that holds others."""
        from ...interop.plots import Line, literal, picture

        curves = [Line(x, y, "", k, "faint") for k, (x, y) in enumerate(self._tracks)]
        for x, y in poses:
            curves += [
                Line(x, y, "", "#222222"),
                Line(x[-len(self._tracks) :], y[-len(self._tracks) :], "", "#222222", "dots"),
            ]
        points = np.hstack([*frame, *self._tracks])
        low, high = points.min(axis=1), points.max(axis=1)
        margins = np.maximum(0.05, (0.25 - (high - low) / ((high - low).max() or 1)) / 2) * (
            (high - low).max() or 1
        )
        limits = dict(
            zip(("xmin", "ymin", "xmax", "ymax"), [*(low - margins).tolist(), *(high + margins).tolist()])
        )
        return picture(
            curves, list(map(literal, self._labels)), {"aspect_ratio": 1, **limits, **self._options}
        )
