"""The picture of a sizing: cost, hit ratio and each cache's share, against storage."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator, PercentFormatter

from edgecache.eval.planning.record import SizingRecord
from edgecache.eval.reports.plot import COLOURS, plain_text
from edgecache.inputs.figures import save_figure
from edgecache.inputs.printable import printable

_LINE_COLOURS = (COLOURS["learned"], COLOURS["reactive"], COLOURS["smoothed"], COLOURS["paper"])
_MARKERS = "os^D"
_MOST_CACHES = 9


def save_sizing_plot(sizing: SizingRecord, path: str | Path) -> None:
    with plain_text():
        save_figure(sizing_picture(sizing), path)


def sizing_picture(sizing: SizingRecord) -> Figure:
    figure = Figure(figsize=(13, 4.6), dpi=130, layout="constrained")
    costs, hits, shares = figure.subplots(1, 3)
    points = sizing.points
    factors = [point.factor for point in points]
    for name, colour, marker in zip(points[0].cost, _LINE_COLOURS, _MARKERS, strict=True):
        label = f"plans by {printable(name)[:30]}" if name == sizing.policy else name
        for axes, values in ((costs, "cost"), (hits, "hit_ratio")):
            curve = [getattr(point, values)[name] for point in points]
            axes.plot(factors, curve, color=colour, marker=marker, markersize=4, label=label)
    if bounds := [(point.factor, point.bound) for point in points if point.bound is not None]:
        costs.plot(*zip(*bounds, strict=True), "k--", marker="_", label="bound on any plans")
    figure.legend(handles=costs.get_lines(), loc="outside lower center", ncols=5, frameon=False)
    costs.set_title("Cost, refills included")
    costs.yaxis.set_major_formatter(EngFormatter())
    hits.set_title("Hit ratio")
    hits.yaxis.set_major_formatter(PercentFormatter(1))

    ticks = [f"x{point.factor:g}\n{sum(point.storage.values()):,.6g}" for point in points]
    for axes in (costs, hits):
        if factors[0] > 0:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xticks(factors, ticks)
        axes.grid(alpha=0.25)
    _draw_shares(shares, sizing)
    shares.set_xticks(range(len(points)), ticks)
    for axes in (costs, hits, shares):
        axes.set_xlabel(f"Storage, in {sizing.storage_unit}")
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"{sizing.env}, the log's last {points[0].periods:,} periods")
    return figure


def _draw_shares(axes: Axes, sizing: SizingRecord) -> None:
    """Stacked bars. In a large network the smaller caches of each tier are drawn as one."""
    caches = sizing.points[0].caches
    shares = {name: np.array([p.caches[name].share for p in sizing.points]) for name in caches}
    largest = sorted(shares, key=lambda name: -shares[name].sum())[:_MOST_CACHES]
    bands = [(printable(name)[:24], shares[name]) for name in caches if name in largest]
    for tier in sizing.points[0].storage:
        rest = [name for name in caches if caches[name].tier == tier and name not in largest]
        if rest:
            bands.append((f"{len(rest)} more of {tier}", np.sum([shares[n] for n in rest], axis=0)))

    bottom = np.zeros(len(sizing.points))
    bars = []
    for index, (_, heights) in enumerate(bands):
        colour = colormaps["Set3"](index)
        bars.append(axes.bar(range(len(bottom)), heights, 0.7, bottom, color=colour, ec="white"))
        bottom = bottom + heights
    labels = [label for label, _ in bands]
    axes.legend(bars[::-1], labels[::-1], loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    axes.set_title("Each cache's share of what the plans store")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
