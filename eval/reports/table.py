"""A comparison as tables: their cells, their plain text, and their figures unrounded."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edgecache.envs.base import Metric
from edgecache.envs.demand.episode import DAY_S
from edgecache.eval.reports.csv_file import Row
from edgecache.eval.reports.verdict import setting, verdict
from edgecache.eval.stats.intervals import Estimate, Interval
from edgecache.eval.stats.results import Results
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
    remarks: tuple[str, ...] = ()
    """Further paragraphs, below the legend."""


def heading(comparison: Results) -> str:
    if comparison.whole:
        dataset = comparison.settings.get("dataset")
        return printable(
            f"{comparison.env}{f' on {dataset}' if dataset else ''}, "
            f"the whole {comparison.settings.get('split', 'test')} part "
            f"({comparison.periods} periods)"
        )
    seeds = comparison.seeds
    if len(seeds) == 1:
        return f"{printable(comparison.env)}, 1 episode (seed {seeds[0]})"
    return f"{printable(comparison.env)}, {len(seeds)} episodes (seeds {seeds[0]} to {seeds[-1]})"


def opening(comparison: Results) -> list[str]:
    """What follows the heading: the verdict, then the network's size and the cost's unit."""
    return list(filter(None, [verdict(comparison), setting(comparison)]))


def tables(comparison: Results) -> list[Table]:
    """The main table, and with several training runs the one over those."""
    return [_means(comparison), *([_over_runs(comparison)] if comparison.over_runs else [])]


def as_text(comparison: Results) -> str:
    def wrapped(text: str) -> str:
        return textwrap.fill(printable(text), 100)

    first, *others = tables(comparison)
    lines = [heading(comparison), *map(wrapped, opening(comparison))]
    lines += ["", *_lines(first), "", wrapped(first.legend)]
    lines += map(wrapped, first.remarks)
    for table in others:
        lines += ["", table.title, "", *_lines(table), "", wrapped(table.legend)]
    return "\n".join([*lines, *map(wrapped, comparison.notes)])


def as_rows(comparison: Results) -> list[Row]:
    """Every row has every key, and the bound's comes last. Differences are in units of cost."""
    rows: list[Row] = []
    for name in comparison.ranked():
        result = comparison.policies[name]
        row: Row = {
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
        row |= {"gap_at_least": comparison.gap_at_least(name), "blocks": comparison.blocks}
        for trained, chances in _chances(comparison).items():
            row |= _flat(f"chance_{trained}_wins", *chances.get(name, (None, None)))
        rows.append(row)
    bound: Row = dict.fromkeys(rows[0])
    bound.update(policy="bound", kind="proven", mean_cost=float(np.mean(comparison.bound)))
    return [{"env": comparison.env, **row} for row in (*rows, bound)]


def all_metrics(comparison: Results) -> Table:
    metrics = comparison.metrics
    rows = [
        [printable(name), *(_shown(m, comparison.policies[name].mean(m.key)) for m in metrics)]
        for name in comparison.ranked()
    ]
    header = ["Policy", *(printable(metric.label) for metric in metrics)]
    span = "the counted periods" if comparison.whole else "an episode, then averaged"
    return Table("All measures", header, rows, f"Each is taken over {span}.")


def each_run(comparison: Results) -> Table:
    cost = _cost_format(comparison)
    share = _share_format(comparison)
    rows = []
    base = comparison.policies[comparison.reference].mean_cost
    for name, result in comparison.policies.items():
        known = name == "ppo" and len(comparison.models) == len(result.runs)
        for number, run in enumerate(result.runs):
            label = printable(comparison.models[number] if known else number + 1)
            rows.append([printable(name), label, cost(run.mean_cost), share(run.mean_cost - base)])
    header = ["Policy", "Run", _cost_label(comparison), f"vs {printable(comparison.reference)}"]
    return Table("Each training run", header, rows, "", text_columns=2)


def gap_text(comparison: Results, name: str) -> str:
    """A policy's cost above the bound; where that is loose, from the best plan to the bound."""
    most = comparison.gap(name)
    if most is None:
        return "n/a"
    if comparison.bound_is_loose:
        return f"{comparison.gap_at_least(name):.1%} to {most:.1%}"
    return f"{most:.1%}"


def _means(comparison: Results) -> Table:
    metrics = [metric for metric in comparison.metrics if metric.in_table]
    cost = _cost_format(comparison)
    header = ["Policy", "Kind", _cost_label(comparison), f"vs {printable(comparison.reference)}"]
    header += [_INTERVAL, *(printable(metric.label) for metric in metrics)]
    header += ["Above optimum" if comparison.bound_is_loose else "Gap", "ms/step"]
    rows = []
    for name in comparison.ranked():
        result = comparison.policies[name]
        rows.append(
            [
                printable(name),
                result.kind,
                cost(result.mean_cost),
                *_difference_cells(comparison, name, *comparison.difference(name)),
                *(_shown(metric, result.mean(metric.key)) for metric in metrics),
                gap_text(comparison, name),
                # A reactive cache decides inside the environment's step, which is not timed.
                "n/a" if result.kind == "reactive" else f"{result.decision_ms:.2f}",
            ]
        )
    bound = ["bound", "proven", cost(float(np.mean(comparison.bound)))]
    rows.append([*bound, *[""] * (len(header) - len(bound))])
    legend = _pairing(comparison)
    if not comparison.bound_is_loose:
        legend += " Gap is the cost above the bound."
    remarks = tuple(map(printable, [*_about_gaps(comparison), *_about_learned(comparison)]))
    return Table(f"{_cost_label(comparison)}s", header, rows, legend, 2, remarks)


def _cost_label(comparison: Results) -> str:
    return "Cost" if comparison.whole else "Mean cost"


def _pairing(comparison: Results) -> str:
    if not comparison.blocks:
        return "Differences are paired by episode."
    if comparison.blocks == 1:
        return "Differences are paired by period. There are too few periods for an interval."
    text = (
        f"Differences are paired by period, and their intervals come from {comparison.blocks} "
        f"blocks of about {round(comparison.periods / comparison.blocks)} periods."
    )
    period_s = comparison.settings.get("period")
    if isinstance(period_s, int | float) and comparison.periods * period_s < DAY_S:
        text += " The run is shorter than a day, so they do not cover other times of day."
    return text


def _about_gaps(comparison: Results) -> Iterator[str]:
    best = comparison.best_plan()
    if best is not None and comparison.bound_is_loose:
        cost = _cost_format(comparison)
        lowest = float(np.mean(comparison.bound))
        highest = comparison.policies[best].mean_cost
        yield (
            f"The optimum with hindsight lies between the bound ({cost(lowest)}) and the best plan "
            f"played ({best}, {cost(highest)}). The bound is {1 - lowest / highest:.1%} below that "
            "plan and may be loose, so a policy's cost above the optimum is known only as a range."
        )
    if not all(result.within_bound for result in comparison.policies.values()):
        yield (
            "Reactive caches fill from each miss as it passes. They stand outside the periodic "
            "rules and their bound, so they have no gap, and may cost less than the bound."
        )


def _about_learned(comparison: Results) -> Iterator[str]:
    paper = comparison.best_paper()
    for name, result in comparison.policies.items():
        if result.runs:
            yield f"{name} is the mean of {len(result.runs)} training runs."
        if result.kind != "learned" or paper is None:
            continue
        against = comparison.against(paper)
        share, interval = _difference_cells(against, name, *against.difference(name))
        if share:
            smoothed = any(other.kind == "smoothed" for other in comparison.policies.values())
            which = "published or smoothed" if smoothed else "of those played"
            yield (
                f"Against {paper}, the best paper algorithm ({which}), {name} is at {share}"
                + ("." if interval == "n/a" else f" ({interval}).")
            )


def _over_runs(comparison: Results) -> Table:
    chances = _chances(comparison)
    cost = _cost_format(comparison)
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
    if comparison.whole:
        legend = (
            "IQM is the interquartile mean over runs. Wins is the chance that one run costs less "
            "than that row's policy on one block; a tie counts half. The intervals of both tables "
            "cover the choice of runs and of blocks, but that of the IQM cost only the runs."
        )
    else:
        legend = (
            "IQM is the interquartile mean over runs and episodes. Wins is the chance that one run "
            "costs less than that row's policy on one episode; a tie counts half. The intervals of "
            "both tables cover the choice of runs and of episodes."
        )
    return Table("Over training runs", header, rows, legend)


def _chances(comparison: Results) -> dict[str, dict[str, Estimate]]:
    by_name = comparison.over_runs.items()
    return {name: each.chance_of_beating for name, each in by_name if each.chance_of_beating}


def _cost_format(comparison: Results) -> Callable[[float], str]:
    """Five significant digits of the reference's cost."""
    base = abs(comparison.policies[comparison.reference].mean_cost)
    decimals = int(np.clip(4 - np.floor(np.log10(base or 1)), 0, 9))
    return lambda cost: f"{cost:,.{decimals}f}"


def _share_format(comparison: Results) -> Callable[[float], str]:
    base = comparison.policies[comparison.reference].mean_cost
    return lambda difference: f"{difference / base:+.2%}" if base > 0 else "n/a"


def _difference_cells(
    comparison: Results, name: str, value: float, interval: Interval | None
) -> list[str]:
    if name == comparison.reference or comparison.policies[comparison.reference].mean_cost <= 0:
        return ["", ""]
    return _cells(_share_format(comparison), value, interval)


def _cells(shown: Callable[[float], str], value: float, interval: Interval | None) -> list[str]:
    return [shown(value), " to ".join(map(shown, interval)) if interval else "n/a"]


def _flat(key: str, value: float | None, interval: Interval | None) -> Row:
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


def aligned(cells: Sequence[Sequence[str]], text_columns: int) -> list[str]:
    """The lines of a plain table, whose first row is the header."""
    header, *rows = padded(cells, text_columns)
    return ["  ".join(row).rstrip() for row in (header, ["-" * len(c) for c in header], *rows)]


def _lines(table: Table) -> list[str]:
    return aligned([table.header, *table.rows], table.text_columns)
