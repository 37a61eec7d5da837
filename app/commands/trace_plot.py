"""The picture of `edgecache trace --plot`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from edgecache.inputs.contacts import Contacts
from edgecache.inputs.printable import printable
from edgecache.inputs.trace import Trace
from edgecache.inputs.trace_statistics import ranked_counts
from edgecache.inputs.trace_summary import Summary, duration, is_calendar_time, time_unit

_MAX_BINS = 2000


def picture(data: Trace | Contacts, summary: Summary) -> Figure:
    """Popularity beside activity over time."""
    figure = Figure(figsize=(11, 4.2), dpi=130, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    if isinstance(data, Trace):
        _draw_ranks(left, ranked_counts(data), summary["zipf_exponent"])
        left.set(title="Popularity", xlabel="Rank of the object", ylabel="Requests")
        period = summary["suggested_period"]
        _draw_activity(right, data.times, period, "Requests", data.has_times, data.counts)
    else:
        _draw_ranks(left, np.sort(np.bincount(data.pairs.ravel()))[::-1], None)
        left.set(title="Contacts per person", xlabel="Rank of the person", ylabel="Contacts")
        period = 3600 if summary["end"] - summary["start"] > 6 * 3600 else 60
        _draw_activity(right, data.starts, period, "Contacts", has_times=True)
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    first, *others = (printable(Path(file["path"]).name)[:80] for file in summary["files"])
    title = f"{first} and {len(others)} more" if others else first
    figure.suptitle(title, parse_math=False, usetex=False)
    return figure


def _draw_ranks(axes: Axes, counts: NDArray[np.int64], exponent: float | None) -> None:
    # Millions of points would look the same on logarithmic axes, and make a huge SVG.
    ranks = np.unique(np.geomspace(1, len(counts), 1500).round().astype(int))
    axes.loglog(ranks, counts[ranks - 1], ".", markersize=4, label="Observed")
    if exponent is not None:
        scale = counts.sum() / (np.arange(1.0, len(counts) + 1) ** -exponent).sum()
        fitted = scale * ranks.astype(float) ** -exponent
        axes.loglog(ranks, fitted, "--", label=f"Zipf, exponent {exponent:.2f}")
        axes.legend(frameon=False)
    # At least one decade on each axis keeps the tick labels plain.
    axes.set_xlim(0.8, max(axes.get_xlim()[1], 10))
    lowest = 0.8 * max(1, counts[-1] / 10)
    axes.set_ylim(lowest, max(axes.get_ylim()[1], 10))


def _draw_activity(
    axes: Axes,
    times: NDArray[np.float64],
    period: int,
    what: str,
    has_times: bool,
    weights: NDArray[np.int64] | None = None,
) -> None:
    """Bars of the `what` in each `period` of seconds, or in several if there are too many."""
    span = float(times[-1] - times[0])
    width = period * (int(span / period / _MAX_BINS) + 1)
    counts = np.bincount(((times - times[0]) // width).astype(np.int64), weights)
    edges = np.arange(len(counts) + 1.0) * width
    if not has_times:
        axes.set(xlabel="Line (the trace has no times)", ylabel=f"{what} per {width:,} lines")
    else:
        axes.set_ylabel(f"{what} per {duration(width).removeprefix('1 ')}")
        # The last edge must be a date that matplotlib can label.
        if is_calendar_time(times[0]) and times[-1] < 1e11:
            edges = (times[0] + edges) / 86_400
            locator = AutoDateLocator(minticks=4, maxticks=9, tz="UTC")
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))
            axes.set_xlabel("Time (UTC)")
        else:
            size, unit = time_unit(span / 2)
            edges = edges / size
            axes.set_xlabel(f"{unit.capitalize()}s since the start")
    axes.stairs(counts, edges, fill=True, alpha=0.8)
    axes.set(title=f"{what} over time", xlim=(edges[0], edges[-1]))
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
