"""Pictures of signals, as Sage graphics. Import this module on first use, as Sage's plotting loads slowly."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from sage.plot.graphics import Graphics
from sage.plot.line import line2d
from sage.plot.multigraphics import GraphicsArray
from sage.plot.point import point2d

from ..core.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PALETTE = "0072b2 d55e00 009e73 cc79a7 e69f00 56b4e9 444444 8c564b 7e57c2 9a9a00 e6194b 00b8b0"
_COLOURS = [f"#{code}" for code in _PALETTE.split()]
_STYLES: dict[str, dict[str, object]] = {
    "solid": {"thickness": 1.5},
    "dashed": {"thickness": 1.5, "linestyle": "--"},
    "faint": {"thickness": 3, "alpha": 0.4},
    "marked": {"thickness": 1, "marker": "o", "markersize": 3},
}
_FRAME = {"frame": True, "axes": False, "gridlines": True}
_GRID = {"gridlinesstyle": {"color": "#dddddd", "linestyle": "-"}}
_LEGEND_ROWS, _MOST_POINTS, _MOST_STEMS = 6, 20_000, 300


class Line(NamedTuple):
    """Points to draw. One with a label and no points is only an entry of the legend."""

    x: Floats
    y: Floats
    label: str = ""
    #: A place in the palette, or a colour of Matplotlib.
    colour: int | str = 0
    #: "solid", "dashed", "faint", "marked" for a line with its samples, "dots" for samples alone, or "stems".
    style: str = "solid"

    def ink(self) -> str:
        return _COLOURS[self.colour % len(_COLOURS)] if isinstance(self.colour, int) else self.colour

    def drawn(self, **options: object) -> Graphics:
        """Return the graphics. A long record is cut into stretches, and shown by the extremes of each."""
        chosen = np.flatnonzero(np.isfinite(self.y))
        if len(chosen) > _MOST_POINTS:
            stretches = np.array_split(chosen, _MOST_POINTS // 2)
            chosen = np.unique([s[[self.y[s].argmin(), self.y[s].argmax()]] for s in stretches])
        points = list(zip(self.x[chosen].tolist(), self.y[chosen].tolist()))
        if self.style == "dots":
            return point2d(points, **{"color": self.ink(), "size": 24 if len(points) < 300 else 4} | options)
        if self.style == "stems":
            stems = [p for x, y in points for p in ((x, 0), (x, y), (x, 0))] * (len(points) <= _MOST_STEMS)
            lines = line2d(stems, color=self.ink(), thickness=0.7, alpha=0.6) if stems else Graphics()
            return lines + point2d(
                points, **{"color": self.ink(), "size": 14 if stems else 4, "zorder": 3} | options
            )
        return line2d(points, **{"color": self.ink()} | _STYLES[self.style] | options)


def literal(name: str) -> str:
    """Return a label that Matplotlib does not take for a formula."""
    return name.replace("$", r"\$")


def picture(curves: Sequence[Line], axes_labels: Sequence[str], options: Mapping[str, object]) -> Graphics:
    """Return curves in one frame. The options are those of Sage's ``line`` and ``show``."""
    own = {key: x for key, x in options.items() if key not in Graphics.SHOW_OPTIONS}
    plot = Graphics()
    for curve in curves:
        plot += curve.drawn(**({"legend_label": curve.label} if curve.label else {}) | own)
    plot.set_legend_options(font_weight="normal")  # the default font has no "medium", and Matplotlib says so
    shown = {key: x for key, x in options.items() if key not in own}
    plot._set_extra_kwds(_FRAME | _GRID | {"axes_labels": list(axes_labels), "axes_labels_size": 1.1} | shown)
    return plot


def _panel(curves: Sequence[Line]) -> Graphics:
    curves = [curve._replace(label="") for curve in curves if np.isfinite(curve.y).any()]
    plot = sum((curve.drawn() for curve in curves), Graphics())
    if curves:
        x, y = (np.concatenate(part) for part in zip(*(curve[:2] for curve in curves)))
        low, high = y[np.isfinite(y)].min(), y[np.isfinite(y)].max()
        if any(curve.style == "stems" for curve in curves) and len(curves[0].x) <= _MOST_STEMS:
            low, high = min(low, 0), max(high, 0)
        # A constant signal would otherwise be drawn as its rounding errors.
        margin = 0.05 * (high - low) if high - low > 1e-9 * max(abs(high), 1e-3) else 0.1 * max(abs(high), 1)
        plot.set_axes_range(x.min(), x.max(), low - margin, high + margin)
    plot._set_extra_kwds(_FRAME | _GRID)
    return plot


class Panels(GraphicsArray):
    """Named groups of curves, one below the other over a common time axis, with the legends beside them."""

    def __init__(
        self, groups: Sequence[tuple[str, Sequence[Line]]], time: str, options: Mapping[str, object]
    ) -> None:
        super().__init__([[_panel(curves)] for _, curves in groups])
        self._groups, self._time, self._options = groups, time, dict(options)

    def __reduce__(self) -> tuple[object, ...]:
        return Panels, (self._groups, self._time, self._options)

    def matplotlib(
        self, figure: "Figure | None" = None, figsize: object = None, **options: object
    ) -> "Figure":
        from matplotlib.lines import Line2D

        options = self._options | options
        size, title = options.pop("figsize", (8, 1 + 1.9 * len(self))), options.pop("title", None)
        figure = super().matplotlib(figure, figsize or size, **options)
        for axes, (name, curves) in zip(figure.axes, self._groups):
            axes.set_ylabel(name, fontsize=11)
            if named := [curve for curve in curves if curve.label]:
                marks = {"dashed": {"linestyle": "--"}, "dots": {"linestyle": "", "marker": "."}}
                keys = [Line2D([], [], color=c.ink(), label=c.label, **marks.get(c.style, {})) for c in named]
                columns = -(-len(keys) // _LEGEND_ROWS)
                axes.legend(
                    handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), ncol=columns, frameon=False
                )
        figure.axes[-1].set_xlabel(self._time, fontsize=11)
        figure.align_ylabels()
        if title:
            figure.suptitle(title)
        return figure
