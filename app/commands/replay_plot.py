"""The picture of `edgecache replay --plot`."""

from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from edgecache.envs.caches.capacity import bytes_as_text
from edgecache.envs.caches.replay_files import Replayed
from edgecache.inputs.printable import printable

# Paul Tol's colours. The markers tell the lines apart in grey as well.
_COLOURS = ("#332288", "#E69F00", "#117733", "#CC6677", "#88CCEE", "#882255", "#44AA99", "#999933")
_MARKERS = "os^Dv<>PX"
_MOST_TICKS = 7


def curves_picture(runs: list[Replayed], title: str) -> Figure:
    """Miss ratios against capacity: a row for each unit, and a column for bytes if sizes differ."""
    units = sorted({run.in_bytes for run in runs})
    ratios = {"miss_ratio": "Requests that miss"}
    if any(abs(run.byte_miss_ratio - run.miss_ratio) > 1e-9 for run in runs):
        ratios["byte_miss_ratio"] = "Bytes that miss"
    inches = (2.5 + 5 * len(ratios), 0.5 + 3.8 * len(units))
    figure = Figure(figsize=inches, dpi=130, layout="constrained")
    panels = figure.subplots(len(units), len(ratios), squeeze=False)
    for row, in_bytes in zip(panels, units, strict=True):
        runs_in_unit = [run for run in runs if run.in_bytes == in_bytes]
        for axes, (ratio, label) in zip(row, ratios.items(), strict=True):
            _draw_curves(axes, runs_in_unit, ratio)
            _style_axes(axes, runs_in_unit)
            axes.set_ylabel(label)
    lines = panels[0, 0].get_lines()
    labels = [line.get_label() for line in lines]
    figure.legend(lines, labels, loc="outside right center", frameon=False)
    title = f"{printable(title)[:80]}: {runs[0].requests:,} requests"
    figure.suptitle(title, parse_math=False, usetex=False)
    return figure


def _draw_curves(axes: Axes, runs: list[Replayed], ratio: str) -> None:
    """A line for each policy. `ratio` names an attribute of the `runs`."""
    policies = dict.fromkeys(run.policy for run in runs)
    for policy, colour, marker in zip(policies, cycle(_COLOURS), cycle(_MARKERS)):
        points = sorted((run.capacity, getattr(run, ratio)) for run in runs if run.policy == policy)
        capacities, ratios = zip(*points, strict=True)
        (line,) = axes.plot(capacities, ratios, color=colour, marker=marker, markersize=4)
        line.set_label(policy)
        if policy == "belady":
            line.set(color="black", linestyle="--", label="belady (knows the future)")


def _style_axes(axes: Axes, runs: list[Replayed]) -> None:
    capacities = sorted({run.capacity for run in runs})
    if capacities[0] > 0 and capacities[-1] >= 10 * capacities[0]:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    if len(capacities) <= _MOST_TICKS:
        axes.set_xticks(capacities)
    spelled = bytes_as_text if runs[0].in_bytes else "{:,.0f}".format
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: spelled(value)))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("Capacity" if runs[0].in_bytes else "Capacity, in objects")
    axes.set_ylim(bottom=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
