"""A comparison as a table of plain text."""

import textwrap

import numpy as np

from edgecache.envs.base import Metric
from edgecache.eval.comparison import Comparison
from edgecache.inputs.printable import printable


def as_text(comparison: Comparison) -> str:
    metrics = [metric for metric in comparison.metrics if metric.in_table]
    reference, bound = comparison.reference, float(np.mean(comparison.bound))
    base = comparison.policies[reference].mean_cost
    digits = int(np.clip(4 - np.floor(np.log10(base or 1)), 0, 9))

    header = ["Policy", "Kind", "Mean cost", f"vs {printable(reference)}", "95% interval"]
    rows = [[*header, *(metric.label for metric in metrics), "Gap", "ms/step"]]
    for name in comparison.ranked():
        result, (difference, interval) = comparison.policies[name], comparison.difference(name)
        paired = ["", ""]
        if name != reference and base > 0:
            ends = "{:+.2%} to {:+.2%}".format(*np.divide(interval, base)) if interval else "n/a"
            paired = [f"{difference / base:+.2%}", ends]
        gap = comparison.gap(name)
        rows.append(
            [
                printable(name),
                result.kind,
                f"{result.mean_cost:,.{digits}f}",
                *paired,
                *(_shown(metric, result.mean(metric.key)) for metric in metrics),
                "n/a" if gap is None else f"{gap:.1%}",
                f"{result.decision_ms:.2f}",
            ]
        )
    rows.append(["bound", "proven", f"{bound:,.{digits}f}", *[""] * (len(rows[0]) - 3)])

    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = [
        "  ".join(
            cell.ljust(width) if column < 2 else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    seeds = comparison.seeds
    title = f"{comparison.env}, {len(seeds)} episodes (seeds {seeds[0]} to {seeds[-1]})"
    legend = "Differences are paired by episode. Gap is the cost above the bound."
    notes = [textwrap.fill(printable(note), 100) for note in (legend, *comparison.notes)]
    return "\n".join([title, "", *lines, "", *notes])


def _shown(metric: Metric, value: float) -> str:
    if metric.key.endswith("_ratio"):
        return f"{value:.1%}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
