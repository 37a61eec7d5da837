"""A comparison as pictures."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import cast

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, PercentFormatter

from edgecache.eval.reports.table import gap_text, heading
from edgecache.eval.stats.results import Results
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.figures import save_figure
from edgecache.inputs.printable import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    "learned": "#D55E00",
    "tuned": "#0072B2",
    "paper": "#009E73",
    "smoothed": "#56B4E9",
    "classic": "#999999",
    "reactive": "#332288",
    "oracle": "#CC79A7",
}
_TIER_COLOURS = ("#332288", "#88CCEE", "#DDCC77", "#882255", "#44AA99")  # Paul Tol's
_LINE_COLOURS = ("#E69F00", "#000000", *_TIER_COLOURS[2:], "#AA4499", "#999933", "#EE3377")
"""For each further curve of a kind."""
_MARKERS = "os^vDPX*<>"
MOST_CURVES = 10
_CLOSE_PERCENT = 5
_WIDTH = 4.8  # inches: legible at the width of a phone, and in one column of a paper


def save_plot(comparison: Results, path: str | Path, chart: str = "summary") -> None:
    if chart not in CHARTS:
        raise unknown_name("chart", chart, CHARTS)
    with plain_text():
        if (figure := CHARTS[chart](comparison)) is None:
            raise InputError(f"this comparison has no figures for the chart {chart!r}")
        save_figure(figure, path)


@contextmanager
def plain_text() -> Iterator[None]:
    """Draw and save within this, so that no name is read as mathtext or handed to LaTeX."""
    with matplotlib.rc_context(
        {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}
    ):
        yield


def _summary(comparison: Results) -> Figure:
    names = comparison.ranked()
    figure = Figure(figsize=(10, 1.7 + 0.3 * len(names)), dpi=130, layout="constrained")
    costs, paired = figure.subplots(1, 2, sharey=True)
    figure.suptitle(_label(heading(comparison), 90))
    means = [comparison.policies[name].mean_cost for name in names]
    costs.barh(range(len(names)), means, color=_colours(comparison))
    costs.axvline(float(np.mean(comparison.bound)), color="black", linestyle="--", linewidth=1)
    costs.set_xlabel("cost of the run" if comparison.whole else "mean cost of an episode")
    costs.xaxis.set_major_formatter(EngFormatter(sep=""))
    _name_rows(costs, comparison, 40)
    _draw_differences(paired, comparison)
    bound = Line2D([], [], color="black", linestyle="--", linewidth=1, label="proven bound")
    _legend(figure, [*_kinds(comparison), bound], 8)
    return figure


def _differences(comparison: Results) -> Figure | None:
    if len(comparison.policies) < 2 or comparison.policies[comparison.reference].mean_cost <= 0:
        return None
    figure, axes = _by_policy(comparison)
    _draw_differences(axes, comparison)
    _legend(figure, _kinds(comparison), 4)
    return figure


def _curves(comparison: Results) -> dict[str, np.ndarray]:
    """Costs over time. Of many policies: the learned, the reference, and each kind's cheapest."""
    names = comparison.ranked()
    if len(names) > MOST_CURVES:
        cheapest = {comparison.policies[name].kind: name for name in reversed(names)}
        kept = {comparison.reference, *cheapest.values()}
        names = [n for n in names if n in kept or comparison.policies[n].kind == "learned"]
    if not all(len(result.cost_by_step) for result in comparison.policies.values()):
        return {}
    return {name: comparison.period_costs(name).mean(axis=0) for name in names}


def _time(comparison: Results) -> Figure | None:
    if not (curves := _curves(comparison)):
        return None
    figure, axes = _over_time(comparison, curves)
    axes.set_ylabel("cost of the period" if comparison.whole else "mean cost of the step")
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return figure


def _cumulative(comparison: Results) -> Figure | None:
    curves = _curves(comparison)
    if len(curves) < 2 or curves[comparison.reference].sum() <= 0:
        return None
    base = curves[comparison.reference]
    so_far = np.where(base.cumsum() > 0, base.cumsum(), np.nan)
    percents = {name: 100 * (curve.cumsum() / so_far - 1) for name, curve in curves.items()}
    figure, axes = _over_time(comparison, percents)
    axes.set_ylabel(f"cost so far, against {_label(comparison.reference, 12)}")
    axes.set_yscale("symlog", linthresh=1)
    axes.autoscale(axis="y")
    axes.set_ylim(min(axes.get_ylim()[0], -1.2), max(axes.get_ylim()[1], 1.2))
    axes.yaxis.set_major_formatter(FuncFormatter(_signed_percent))
    return figure


def _gap(comparison: Results) -> Figure | None:
    names = comparison.ranked()
    if all(comparison.gap(name) is None for name in names):
        return None
    figure, axes = _by_policy(comparison)
    most = [comparison.gap(name) or 0 for name in names]
    loose = comparison.bound_is_loose
    least = [(comparison.gap_at_least(name) or 0) if loose else 0 for name in names]
    widths = np.subtract(most, least)
    bars = axes.barh(range(len(names)), widths, left=least, color=_colours(comparison))
    labels = [
        gap_text(comparison, name)
        if comparison.policies[name].within_bound
        else "outside the bound"
        for name in names
    ]
    axes.bar_label(bars, labels, padding=3, fontsize="small")
    axes.set_xlim(min(0, *most), (2 if loose else 1.25) * max(most) or 1)
    axes.set_xlabel("cost above the optimum: its range" if loose else "cost above the proven bound")
    axes.xaxis.set(major_locator=MaxNLocator(4), major_formatter=PercentFormatter(1))
    _legend(figure, _kinds(comparison), 4)
    return figure


def _tiers(comparison: Results) -> Figure | None:
    if not (tiers := hits_by_tier(comparison)):
        return None
    figure, axes = _by_policy(comparison)
    left = np.zeros(len(comparison.policies))
    for (label, shares), colour in zip(tiers, cycle(_TIER_COLOURS)):
        bars = axes.barh(range(len(left)), shares, left=left, color=colour, label=_label(label))
        left = left + shares
    axes.bar_label(bars, [f"{total:.1%}" for total in left], padding=3, fontsize="small")
    axes.set(xlabel="share of requests", xlim=(0, 1.2 * left.max() or 1))
    axes.set_xticks([x for x in MaxNLocator(5).tick_values(0, left.max() or 1) if x <= 1])
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, cast(list[Artist], axes.containers), 3)
    return figure


CHARTS: dict[str, Callable[[Results], Figure | None]] = {
    "summary": _summary,
    "differences": _differences,
    "time": _time,
    "cumulative": _cumulative,
    "gap": _gap,
    "tiers": _tiers,
}
"""Each gives None where the comparison lacks its figures."""


def hits_by_tier(comparison: Results) -> list[tuple[str, np.ndarray]]:
    """Each metric `*_hit_ratio` over the ranked policies, then whatever `hit_ratio` has more."""
    tiers = []
    total = None
    for metric in comparison.metrics:
        shares = np.array([comparison.policies[n].mean(metric.key) for n in comparison.ranked()])
        if metric.key.endswith("_hit_ratio"):
            tiers.append((metric.label, shares))
        elif metric.key == "hit_ratio":
            total = metric.label, shares
    if total and not tiers:
        return [total]
    if total:
        rest = total[1] - sum(shares for _, shares in tiers)
        if rest.max() > 1e-6:
            tiers.append(("Other hits", rest))
    return tiers


def _draw_differences(axes: Axes, comparison: Results) -> None:
    """On a linear scale that fits the close contenders. The others get an arrow at its edge."""
    percent = 100 / (comparison.policies[comparison.reference].mean_cost or np.inf)
    spans = []
    for name in comparison.ranked():
        difference, interval = comparison.difference(name)
        spans.append(percent * np.array([difference, *(interval or (difference, difference))]))
    left, right = _close_range(comparison, np.array(spans))

    for row, colour in enumerate(_colours(comparison)):
        mean, low, high = spans[row]
        if left <= mean <= right:
            axes.plot(mean, row, "o", color=colour, markersize=4)
            if low < high:
                axes.plot([low, high], [row, row], "|-", color=colour)
        else:
            _draw_beyond(axes, row, mean, left if mean < left else right, colour)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_xlim(left, right)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(_signed_percent))
    axes.grid(axis="x", linewidth=0.3)
    axes.tick_params(left=False)
    axes.tick_params(axis="x", labelsize="small")
    axes.set_xlabel(f"cost against {_label(comparison.reference, 16)}, with 95% interval")


def _close_range(comparison: Results, spans: np.ndarray) -> tuple[float, float]:
    """The axis's ends in percent, from each ranked policy's [mean, low, high] in `spans`.

    It holds the reference, the policy nearest to it, the cheapest learned one, and all within
    `_CLOSE_PERCENT`.
    """
    distances = np.abs(spans[:, 0])
    shown = distances <= _CLOSE_PERCENT
    shown[np.argsort(distances)[:2]] = True
    kinds = [comparison.policies[name].kind for name in comparison.ranked()]
    if "learned" in kinds:
        shown[kinds.index("learned")] = True
    low = spans[shown].min()
    high = spans[shown].max()
    width = high - low or 1.0
    # A side with arrows needs room for their figures, or those would seem to lie near 0.
    left_margin = 0.45 if spans[:, 0].min() < low else 0.1
    right_margin = 0.45 if spans[:, 0].max() > high else 0.1
    return low - left_margin * width, high + right_margin * width


def _draw_beyond(axes: Axes, row: int, percent: float, edge: float, colour: str) -> None:
    above = percent > edge
    axes.plot(edge, row, ">" if above else "<", color=colour, markersize=5, clip_on=False)
    axes.annotate(
        f"{percent:+,.1f}%",
        (edge, row),
        xytext=(-6 if above else 6, 0),
        textcoords="offset points",
        horizontalalignment="right" if above else "left",
        verticalalignment="center",
        fontsize="x-small",
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
    )


def _signed_percent(value: float, _: int | None) -> str:
    return f"{value:+g}%" if value else "0"


def _over_time(comparison: Results, curves: dict[str, np.ndarray]) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(_WIDTH, 3.2 + 0.07 * len(curves)), dpi=200, layout="constrained")
    axes = figure.subplots()
    spare = cycle(_LINE_COLOURS)
    taken = set()
    for rank, (name, curve) in enumerate(curves.items()):
        kind = comparison.policies[name].kind
        every = max(1, len(curve) // 6)
        axes.plot(
            np.arange(1, len(curve) + 1),
            curve,
            color=next(spare) if kind in taken else COLOURS[kind],
            linewidth=1.8 if kind == "learned" else 1,
            marker=_MARKERS[rank % len(_MARKERS)],
            markersize=4,
            markevery=(rank % every, every),  # staggered, for curves that lie on each other
            zorder=3 if kind == "learned" else 2,
            label=_label(name, 20),
        )
        taken.add(kind)
    axes.set_xlabel("period of the run" if comparison.whole else "step of the episode")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="y", linewidth=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    _legend(figure, axes.lines, 3)
    return figure, axes


def _by_policy(comparison: Results) -> tuple[Figure, Axes]:
    height = 1.4 + 0.22 * len(comparison.policies)
    figure = Figure(figsize=(_WIDTH, height), dpi=200, layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    _name_rows(axes, comparison, 26)
    return figure, axes


def _name_rows(axes: Axes, comparison: Results, length: int) -> None:
    names = comparison.ranked()
    axes.set_yticks(range(len(names)), [_label(name, length) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)


def _label(name: str, length: int = 40) -> str:
    """Long names lose their middle: those of one family tend to differ at an end."""
    text = printable(name)
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def _colours(comparison: Results) -> list[str]:
    return [COLOURS[comparison.policies[name].kind] for name in comparison.ranked()]


def _kinds(comparison: Results) -> list[Patch]:
    kinds = {result.kind for result in comparison.policies.values()}
    return [Patch(color=colour, label=kind) for kind, colour in COLOURS.items() if kind in kinds]


def _legend(figure: Figure, handles: Sequence[Artist], columns: int) -> None:
    legend = figure.legend(
        handles,
        ["-"] * len(handles),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize="small",
        handlelength=1.4,
        columnspacing=1.2,
    )
    # Set afterwards, since a legend drops labels that begin with an underscore.
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set_text(str(handle.get_label()))
