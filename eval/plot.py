"""A comparison as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, FuncFormatter

from edgecache.eval.comparison import Comparison
from edgecache.inputs.figures import save_figure
from edgecache.inputs.printable import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = {
    "learned": "#D55E00",
    "tuned": "#0072B2",
    "paper": "#009E73",
    "classic": "#999999",
    "oracle": "#CC79A7",
}


def save_plot(comparison: Comparison, path: str | Path) -> None:
    names = comparison.ranked()
    results = [comparison.policies[name] for name in names]
    figure = Figure(figsize=(10, 1.7 + 0.3 * len(names)), dpi=130, layout="constrained")
    costs, paired = figure.subplots(1, 2, sharey=True)
    figure.suptitle(f"{comparison.env}, {len(comparison.seeds)} episodes")

    colours = [_COLOURS[result.kind] for result in results]
    costs.barh(range(len(names)), [result.mean_cost for result in results], color=colours)
    costs.axvline(float(np.mean(comparison.bound)), color="black", linestyle="--", linewidth=1)
    costs.set_yticks(range(len(names)), [printable(n)[:40] for n in names], parse_math=False)
    costs.set_xlabel("mean cost of an episode")
    costs.xaxis.set_major_formatter(EngFormatter(sep=""))
    costs.invert_yaxis()

    percent = 100 / (comparison.policies[comparison.reference].mean_cost or np.inf)
    for row, (name, colour) in enumerate(zip(names, colours, strict=True)):
        difference, interval = comparison.difference(name)
        paired.plot(difference * percent, row, "o", color=colour, markersize=4)
        if interval:
            paired.plot(np.multiply(interval, percent), [row, row], "|-", color=colour)
    paired.axvline(0, color="black", linewidth=0.6)
    paired.set_xscale("symlog", linthresh=1)  # ties near 0 and losses of 100% in one picture
    paired.set_xlim(min(paired.get_xlim()[0], -1.2), max(paired.get_xlim()[1], 1.2))
    paired.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:+g}%" if x else "0"))
    paired.grid(axis="x", linewidth=0.3)
    paired.tick_params(left=False)
    label = f"paired difference from {printable(comparison.reference)[:40]}, with 95% interval"
    paired.set_xlabel(label, parse_math=False)

    kinds = {result.kind for result in results}
    legend = [Patch(color=colour, label=kind) for kind, colour in _COLOURS.items() if kind in kinds]
    bound = Line2D([], [], color="black", linestyle="--", linewidth=1, label="proven bound")
    figure.legend(handles=[*legend, bound], loc="outside lower center", ncols=6, frameon=False)
    save_figure(figure, path)
