"""A paper's figure, drawn for print, and as a table of the very same points."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import cycle
from math import ceil
from typing import Any

import matplotlib as mpl
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from edgecache.baselines.reproduction import Figure, Panel
from edgecache.eval.reports.csv_file import Row
from edgecache.eval.reproductions.claims import estimate

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "savefig.dpi": 200,
    "text.parse_math": False,
}
# Okabe and Ito's colours. Each series also has its own marker and dashes, for print in grey.
_LINES = [
    {"color": "#0072B2", "marker": "o", "linestyle": "-"},
    {"color": "#D55E00", "marker": "s", "linestyle": "--"},
    {"color": "#009E73", "marker": "^", "linestyle": "-."},
    {"color": "#CC79A7", "marker": "D", "linestyle": (0, (1, 1))},
    {"color": "#E69F00", "marker": "x", "linestyle": (0, (6, 2))},
    {"color": "#555555", "marker": "v", "linestyle": (0, (4, 1, 1, 1, 1, 1))},
]
_BOUND = {"color": "black", "linewidth": 0.6}
_WIDTH_INCHES = 7.16  # both columns of a journal's page
_MOST_MARKERS = 16
_MOST_TICKS = 7


def rows(figure: Figure) -> Iterator[Row]:
    """A row for each point that `draw` shows."""
    for panel in figure.panels:
        for name, values in panel.series.items():
            for x, column in zip(panel.x, values.T, strict=True):
                yield {
                    "panel": panel.name,
                    "title": panel.title,
                    "series": name,
                    "x_label": panel.x_label,
                    "x": x,
                    "y_label": panel.y_label,
                    **estimate(column)._asdict(),
                    "instances": len(column),
                }


def draw(figure: Figure, heading: str) -> matplotlib.figure.Figure:
    """Means as lines, and 95% intervals as bands."""
    columns = figure.columns
    count = len(figure.panels)
    height = 0.7 + ceil(count / columns) * (2.3 if count > 1 else 2.9)
    width = _WIDTH_INCHES if columns > 1 else 5.2
    drawn = matplotlib.figure.Figure(figsize=(width, height), layout="constrained")
    drawn.suptitle(heading, fontsize=8)

    names = dict.fromkeys(name for panel in figure.panels for name in panel.series)
    lines = cycle(_LINES)
    styles = {name: _BOUND if name in figure.bounds else next(lines) for name in names}
    for index, panel in enumerate(figure.panels):
        beside = drawn.axes[-1] if figure.same_scale and index % columns else None
        axes = drawn.add_subplot(ceil(count / columns), columns, index + 1, sharey=beside)
        _draw_panel(axes, panel, styles)
    handles = {line.get_label(): line for axes in drawn.axes for line in axes.lines}
    drawn.legend(
        handles=list(handles.values()),
        loc="outside lower center",
        ncols=len(names) if len(names) <= 2 * columns else columns + 1,
        frameon=False,
        handlelength=3.5,
    )
    return drawn


def _draw_panel(axes: Axes, panel: Panel, styles: dict[str, Any]) -> None:
    every = ceil(len(panel.x) / _MOST_MARKERS)
    for order, (name, values) in enumerate(panel.series.items()):
        mean, low, high = np.array([estimate(column) for column in values.T], dtype=float).T
        # Hollow markers, so that curves that coincide can both be seen.
        look = {"linewidth": 1.1, "markersize": 4, "markerfacecolor": "none"} | styles[name]
        axes.plot(panel.x, mean, label=name, markevery=(order % every, every), **look)
        if len(values) > 1:
            axes.fill_between(panel.x, low, high, color=look["color"], alpha=0.15, linewidth=0)
    letter = panel.name.lstrip("0123456789")
    axes.set_title(f"({letter}) {panel.title}" if letter else panel.title, loc="left")
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    whole = all(float(x).is_integer() for x in panel.x)
    if whole and len(panel.x) <= _MOST_TICKS:
        axes.set_xticks(panel.x)
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    if max(np.abs(axes.get_ylim())) >= 1000:
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))


def styled() -> AbstractContextManager[None]:
    """The context in which to draw a figure and to save it."""
    return mpl.rc_context(_STYLE)
