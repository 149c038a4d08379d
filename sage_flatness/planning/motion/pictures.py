"""What to draw of a plan, and of a simulation over it."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from sage.plot.graphics import Graphics

from ...core.arrays import Floats
from ..graph import Node
from ..values import entries
from .plan import Plan


class Recording(Protocol):
    start: float
    end: float

    def knows(self, formulas: Sequence[Node]) -> bool: ...
    def sample(self, formulas: Sequence[Node], times: object) -> Floats: ...


def _times(plan: Plan, run: Recording | None, span: object = None) -> Floats:
    first, last = ((run or plan).start, (run or plan).end) if span is None else plan.values.interval(span)
    return plan.motion.between(float(first), float(last), 600)


def over_time(
    plan: Plan, run: Recording | None, signals: object, span: object, options: Mapping[str, object]
) -> Graphics:
    from ...interop.plots import Line, Panels, literal

    model, times = plan.model, _times(plan, run, span)
    keys = [] if signals is None else entries(signals, "the signals")
    named = [(model.label(model.quantity(key)), plan.quantities(key)) for key in keys]
    groups, style = [], "stems" if plan.motion.is_stepped else "solid"
    for name, group in named or zip(
        ("flat outputs", "states", "inputs"), (model.outputs, model.states, model.inputs)
    ):
        curves = []
        for k, x in enumerate(group):
            label = "" if named else literal(model.label(x))
            curves.append(Line(times, plan.sample([x], times)[0], label, k, style))
            if run and run.knows([x]):
                curves[-1:] = (
                    curves[-1]._replace(style="faint" if style == "solid" else style),
                    Line(times, run.sample([x], times)[0], "", k, "dashed"),
                )
        groups += [(literal(name), curves)] if curves else []
    for label, colour, line in (
        (("planned", "#aaaaaa", "solid"), ("simulated", "black", "dashed")) if run else ()
    ):
        groups[0][1].append(Line(times[:0], times[:0], label, colour, line))
    return Panels(groups, literal(model.time.datum), options)


def against(
    plan: Plan, run: Recording | None, keys: Sequence[object], options: Mapping[str, object]
) -> Graphics:
    from ...interop.plots import Line, literal, picture

    model, times = plan.model, _times(plan, run)
    signals = [model.bound_quantity(key, plan.values) for key in keys]
    x, y = plan.sample(signals, times)
    curves = [Line(x, y, "planned", 0, "faint") if run else Line(x, y), Line(x[:1], y[:1], style="dots")]
    if run:
        x, y = run.sample(signals, times)
        curves.append(Line(x, y, "simulated", 1, "dashed"))
    return picture(curves, [literal(model.label(model.quantity(key))) for key in keys], options)
