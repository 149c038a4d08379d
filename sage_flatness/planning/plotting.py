"""Pictures of trajectories and simulations, as Sage graphics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sage.plot.graphics import Graphics
from sage.plot.line import line2d
from sage.plot.multigraphics import GraphicsArray
from sage.plot.point import point2d

from ..linear.equations import as_list
from .graph import Node
from .curves.scanning import grid

_COLOURS = [
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#444444",
    "#8c564b",
    "#7e57c2",
    "#9a9a00",
    "#e6194b",
    "#00b8b0",
]
_FRAME = {
    "frame": True,
    "axes": False,
    "gridlines": True,
    "gridlinesstyle": {"color": "#dddddd", "linestyle": "-"},
}
_LEGEND_ROWS = 6


def _text(label: str) -> str:
    return label.replace("$", r"\$")


class Panels(GraphicsArray):
    """A column of plots over a common time axis, with the legends beside them."""

    def __init__(
        self, plots: Sequence[Any], labels: Sequence[Any], time: str, options: dict[str, Any]
    ) -> None:
        super().__init__([[plot] for plot in plots])
        self._labels, self._time, self._options = labels, time, options

    def __reduce__(self) -> tuple[Any, ...]:
        return Panels, (list(self), self._labels, self._time, self._options)

    def matplotlib(self, figure: Any = None, figsize: Any = None, **options: Any) -> Any:
        from matplotlib.lines import Line2D

        options = self._options | options
        size, title = options.pop("figsize", (8, 1 + 1.9 * len(self))), options.pop("title", None)
        figure = super().matplotlib(figure, figsize or size, **options)
        for axes, (name, entries) in zip(figure.axes, self._labels):
            axes.set_ylabel(_text(name), fontsize=11)
            handles = [Line2D([], [], color=colour, linestyle=style) for _, colour, style in entries]
            if entries:
                names, columns = [_text(entry[0]) for entry in entries], -(-len(entries) // _LEGEND_ROWS)
                axes.legend(
                    handles, names, loc="center left", bbox_to_anchor=(1, 0.5), ncol=columns, frameon=False
                )
        figure.axes[-1].set_xlabel(_text(self._time), fontsize=11)
        figure.align_ylabels()
        if title:
            figure.suptitle(title)
        return figure


def _times(trajectory: Any, simulation: Any, span: Any) -> Any:
    source = simulation or trajectory
    first, last = (source.start(), source.end()) if span is None else trajectory._motion.values.interval(span)
    return grid(float(first), float(last), trajectory._motion.breaks(), 600)


def _curve(horizontal: Any, vertical: Any, colour: str, simulated: bool, faint: bool) -> Any:
    style = {
        "linestyle": "--" if simulated else "-",
        "thickness": 3 if faint else 1.5,
        "alpha": 0.4 if faint else 1,
    }
    return line2d(list(zip(horizontal.tolist(), vertical.tolist())), color=colour, **style)


def _panel(trajectory: Any, simulation: Any, signals: Sequence[Node], times: Any) -> Any:
    plot, shown = Graphics(), []
    for k, signal in enumerate(signals):
        colour = _COLOURS[k % len(_COLOURS)]
        overlay = simulation is not None and simulation._in_recorded([signal]) is not None
        for source in (trajectory, simulation) if overlay else (trajectory,):
            shown.append(source._sampled([signal], times)[0])
            plot += _curve(times, shown[-1], colour, source is simulation, overlay and source is trajectory)
    low, high = np.min(shown), np.max(shown)
    # A constant signal would otherwise be drawn as its rounding errors.
    margin = 0.05 * (high - low) if high - low > 1e-9 * max(abs(high), 1e-3) else 0.1 * max(abs(high), 1)
    plot.set_axes_range(times[0], times[-1], low - margin, high + margin)
    plot._set_extra_kwds(dict(_FRAME))
    return plot


def panels(trajectory: Any, simulation: Any, signals: Any, span: Any, options: dict[str, Any]) -> Panels:
    model, times = trajectory._model, _times(trajectory, simulation, span)
    if signals is None or not as_list(signals):
        named = zip(("flat outputs", "states", "inputs"), (model.outputs, model.states, model.inputs))
        groups = [(name, group, model.labels(group)) for name, group in named if group]
    else:
        groups = [(model.label(model.quantity(x)), trajectory._quantities([x]), []) for x in as_list(signals)]
    labels = [
        (name, [(x, _COLOURS[k % len(_COLOURS)], "-") for k, x in enumerate(names)])
        for name, _, names in groups
    ]
    if simulation is not None:
        labels[0][1].extend([("planned", "#aaaaaa", "-"), ("simulated", "black", "--")])
    plots = [_panel(trajectory, simulation, group, times) for _, group, _ in groups]
    return Panels(plots, labels, model.time.datum, options)


def against(trajectory: Any, simulation: Any, horizontal: Any, vertical: Any, options: dict[str, Any]) -> Any:
    model, times = trajectory._model, _times(trajectory, simulation, None)
    signals = trajectory._quantities([horizontal, vertical])
    rows = trajectory._sampled(signals, times)
    plot = _curve(rows[0], rows[1], _COLOURS[0], False, simulation is not None)
    plot += point2d([tuple(rows[:, 0].tolist())], color=_COLOURS[0], size=30, zorder=5)
    if simulation is not None:
        rows = simulation._sampled(signals, times)
        plot += _curve(rows[0], rows[1], _COLOURS[1], True, False)
        for primitive, label in ((plot[0], "planned"), (plot[2], "simulated")):
            primitive.set_options(primitive.options() | {"legend_label": label})
        plot.legend(True)
    names = [_text(model.label(model.quantity(x))) for x in (horizontal, vertical)]
    plot._set_extra_kwds(_FRAME | {"axes_labels": names, "axes_labels_size": 1.1} | options)
    return plot
