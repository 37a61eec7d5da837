"""A comparison as tables: their cells, their plain text, and their figures unrounded."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from edgecache.envs.base import Metric
from edgecache.eval.comparison import Comparison
from edgecache.eval.intervals import Estimate, Interval
from edgecache.inputs.printable import printable

_INTERVAL = "95% interval"


class Table(NamedTuple):
    """Cells of printable text, not yet escaped for any markup."""

    title: str
    header: list[str]
    rows: list[list[str]]
    legend: str
    text_columns: int = 1
    """How many columns of names come before those of numbers."""


def heading(comparison: Comparison) -> str:
    seeds = comparison.seeds
    if len(seeds) == 1:
        return f"{printable(comparison.env)}, 1 episode (seed {seeds[0]})"
    return f"{printable(comparison.env)}, {len(seeds)} episodes (seeds {seeds[0]} to {seeds[-1]})"


def tables(comparison: Comparison) -> list[Table]:
    """The main table, and with several training runs the one over those."""
    return [_means(comparison), *([_over_runs(comparison)] if comparison.over_runs else [])]


def as_text(comparison: Comparison) -> str:
    def wrapped(text: str) -> str:
        return textwrap.fill(printable(text), 100)

    first, *others = tables(comparison)
    lines = [heading(comparison), "", *_aligned(first), "", wrapped(first.legend)]
    for table in others:
        lines += ["", table.title, "", *_aligned(table), "", wrapped(table.legend)]
    return "\n".join([*lines, *map(wrapped, comparison.notes)])


def as_rows(comparison: Comparison) -> list[dict[str, Any]]:
    """Every row has every key, and the bound's comes last. Differences are in units of cost."""
    rows: list[dict[str, Any]] = []
    for name in comparison.ranked():
        result = comparison.policies[name]
        row: dict[str, Any] = {
            "policy": name,
            "kind": result.kind,
            "runs": len(result.runs) or None,
        }
        row |= {"mean_cost": result.mean_cost, "reference": comparison.reference}
        row |= _flat("difference", *comparison.difference(name))
        row |= {"gap": comparison.gap(name), "decision_ms": result.decision_ms}
        row |= {m.key: result.mean(m.key) for m in comparison.metrics if m.key not in row}
        if figures := comparison.over_runs.get(name):
            row |= _flat("iqm", *figures.iqm) | _flat("iqm_difference", *figures.iqm_difference)
        for trained, chances in _chances(comparison).items():
            row |= _flat(f"chance_{trained}_wins", *chances.get(name, (None, None)))
        rows.append(row)
    bound = {"policy": "bound", "kind": "proven", "mean_cost": float(np.mean(comparison.bound))}
    return [{"env": comparison.env, **row} for row in (*rows, dict.fromkeys(rows[0]) | bound)]


def all_metrics(comparison: Comparison) -> Table:
    metrics = comparison.metrics
    rows = [
        [printable(name), *(_shown(m, comparison.policies[name].mean(m.key)) for m in metrics)]
        for name in comparison.ranked()
    ]
    header = ["Policy", *(printable(metric.label) for metric in metrics)]
    return Table("All measures", header, rows, "Each is taken over an episode, then averaged.")


def each_run(comparison: Comparison) -> Table:
    rows, cost, share = [], _cost_format(comparison), _share_format(comparison)
    base = comparison.policies[comparison.reference].mean_cost
    for name, result in comparison.policies.items():
        known = name == "ppo" and len(comparison.models) == len(result.runs)
        for number, run in enumerate(result.runs):
            label = printable(comparison.models[number] if known else number + 1)
            rows.append([printable(name), label, cost(run.mean_cost), share(run.mean_cost - base)])
    header = ["Policy", "Run", "Mean cost", f"vs {printable(comparison.reference)}"]
    return Table("Each training run", header, rows, "", text_columns=2)


def _means(comparison: Comparison) -> Table:
    metrics, cost = [m for m in comparison.metrics if m.in_table], _cost_format(comparison)
    header = ["Policy", "Kind", "Mean cost", f"vs {printable(comparison.reference)}", _INTERVAL]
    header += [*(printable(metric.label) for metric in metrics), "Gap", "ms/step"]
    rows, legend = [], "Differences are paired by episode. Gap is the cost above the bound."
    for name in comparison.ranked():
        result, gap = comparison.policies[name], comparison.gap(name)
        rows.append(
            [
                printable(name),
                result.kind,
                cost(result.mean_cost),
                *_difference_cells(comparison, name, *comparison.difference(name)),
                *(_shown(metric, result.mean(metric.key)) for metric in metrics),
                "n/a" if gap is None else f"{gap:.1%}",
                f"{result.decision_ms:.2f}",
            ]
        )
        if result.runs:
            legend += f" {printable(name)} is the mean of {len(result.runs)} training runs."
    bound = ["bound", "proven", cost(float(np.mean(comparison.bound)))]
    rows.append([*bound, *[""] * (len(header) - len(bound))])
    return Table("Mean costs", header, rows, legend, text_columns=2)


def _over_runs(comparison: Comparison) -> Table:
    chances, cost = _chances(comparison), _cost_format(comparison)
    header = ["Policy", "IQM cost", _INTERVAL, f"IQM vs {printable(comparison.reference)}"]
    header += [_INTERVAL, *(c for n in chances for c in (f"{printable(n)} wins", _INTERVAL))]
    rows = []
    for name in comparison.ranked():
        figures = comparison.over_runs[name]
        row = [printable(name), *_cells(cost, *figures.iqm)]
        row += _difference_cells(comparison, name, *figures.iqm_difference)
        for against in chances.values():
            row += _cells("{:.0%}".format, *against[name]) if name in against else ["", ""]
        rows.append(row)
    legend = (
        "IQM is the interquartile mean over runs and episodes. Wins is the chance that one run "
        "costs less than that row's policy on one episode; a tie counts half. The intervals of "
        "both tables cover the choice of runs and of episodes."
    )
    return Table("Over training runs", header, rows, legend)


def _chances(comparison: Comparison) -> dict[str, dict[str, Estimate]]:
    by_name = comparison.over_runs.items()
    return {name: each.chance_of_beating for name, each in by_name if each.chance_of_beating}


def _cost_format(comparison: Comparison) -> Callable[[float], str]:
    """Five significant digits of the reference's cost."""
    base = abs(comparison.policies[comparison.reference].mean_cost)
    return f"{{:,.{int(np.clip(4 - np.floor(np.log10(base or 1)), 0, 9))}f}}".format


def _share_format(comparison: Comparison) -> Callable[[float], str]:
    base = comparison.policies[comparison.reference].mean_cost
    return lambda difference: f"{difference / base:+.2%}" if base > 0 else "n/a"


def _difference_cells(
    comparison: Comparison, name: str, value: float, interval: Interval | None
) -> list[str]:
    if name == comparison.reference or comparison.policies[comparison.reference].mean_cost <= 0:
        return ["", ""]
    return _cells(_share_format(comparison), value, interval)


def _cells(shown: Callable[[float], str], value: float, interval: Interval | None) -> list[str]:
    return [shown(value), " to ".join(map(shown, interval)) if interval else "n/a"]


def _flat(key: str, value: float | None, interval: Interval | None) -> dict[str, Any]:
    low, high = interval or (None, None)
    return {key: value, f"{key}_low": low, f"{key}_high": high}


def _shown(metric: Metric, value: float) -> str:
    if metric.key.endswith("_ratio"):
        return f"{value:.1%}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def padded(rows: Sequence[Sequence[str]], text_columns: int) -> list[list[str]]:
    """The cells of each column at one width: names to the left, and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        for row in rows
    ]


def _aligned(table: Table) -> list[str]:
    header, *rows = padded([table.header, *table.rows], table.text_columns)
    return ["  ".join(row).rstrip() for row in (header, ["-" * len(c) for c in header], *rows)]
