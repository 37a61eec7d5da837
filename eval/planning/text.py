"""Plans and sizings as the commands print them."""

import textwrap
from collections.abc import Iterable

from edgecache.eval.planning.current import by_tier
from edgecache.eval.planning.record import Backtest, CachePlan, PlanRecord, Point, SizingRecord
from edgecache.eval.reports.table import aligned
from edgecache.inputs.moments import EARLIEST_DATE_S, show_moment
from edgecache.inputs.printable import printable

_MOST_ROWS = 40


def plan_text(plan: PlanRecord) -> str:
    caches = list(plan.caches.items())
    rows = [[name, cache.tier, *_amounts([cache])] for name, cache in caches[:_MOST_ROWS]]
    rows += _left_out(len(caches), columns=7)
    rows.append(["all", "", *_amounts(plan.caches.values())])
    header = ["Cache", "Tier", "Hold", "MB", "Fetch", "MB", "Evict"]

    traffic = f"Traffic to fetch: {_figure(plan.fetch_mb)} MB"
    if not plan.fetches_ahead:
        traffic += ", but none of it ahead: a store keeps it when a request brings it past"
    expected = "unknown, since no earlier period of the log can test a plan"
    if plan.expected_hit_ratio is not None:
        expected = (
            f"{plan.expected_hit_ratio:.1%}, as such plans reached in the last "
            f"{plan.expected_from_periods} period(s)"
        )
    summary = [f"{traffic}.", f"Expected hit ratio: {expected}."]
    if any(cache.scores for cache in plan.caches.values()):
        summary.append("The caches also change within the period, as the plan's scores steer them.")
    return _joined(
        _wrapped([f"Plan for {_span(plan.start, plan.end)}, by {plan.policy} on {plan.env}"]),
        _table(header, rows, text_columns=2),
        _wrapped(summary),
        *(_backtest_parts(plan.backtest) if plan.backtest else []),
        _wrapped(plan.notes),
    )


def sizing_text(sizing: SizingRecord) -> str:
    points = sizing.points
    first = points[0]
    names = list(first.cost)
    unit = sizing.storage_unit

    costs = [
        [
            _factor(point),
            _figure(sum(point.storage.values())),
            *(_figure(point.cost[name]) for name in names),
            "n/a" if point.bound is None else _figure(point.bound),
        ]
        for point in points
    ]
    hits = [[_factor(p), *(f"{p.hit_ratio[name]:.1%}" for name in names)] for p in points]
    shares = [
        [name, cache.tier, *(_share(point, name) for point in points)]
        for name, cache in list(first.caches.items())[:_MOST_ROWS]
    ]
    shares += _left_out(len(first.caches), columns=2 + len(points))
    shares += [
        [f"all of {tier}", "", *(_filled(p, tier) for p in points)] for tier in first.storage
    ]
    usual = next((point for point in points if point.factor == 1), None)
    return _joined(
        _wrapped([f"Backtests on {_played(first)}"]),
        _table(["Cost", f"Storage, {unit}", *names, "bound"], costs, text_columns=1),
        _table(["Hit ratio", *names], hits, text_columns=1),
        _table([f"Share (mean {unit})", "Tier", *map(_factor, points)], shares, text_columns=2),
        _wrapped(f"{_factor(point)}: {point.verdict}" for point in points),
        _wrapped(
            [
                *([f"x1 is {by_tier(usual.storage)} ({unit})."] if usual else []),
                f"A share is a cache's part of all that the plans of {sizing.policy} store. The "
                "other policies are reactive caches. No plans cost less than the bound, even with "
                "hindsight; a reactive cache may, where plans pay for refills and it does not.",
                *sizing.notes,
            ]
        ),
    )


def _backtest_parts(backtest: Backtest) -> list[str]:
    rows = [
        [name, _figure(cost), f"{backtest.hit_ratio[name]:.1%}"]
        for name, cost in backtest.cost.items()
    ]
    return [
        _wrapped([f"Backtest on {_played(backtest)}"]),
        _table(["Policy", "Cost", "Hits"], rows, text_columns=1),
        _wrapped([backtest.verdict]),
    ]


def _amounts(caches: Iterable[CachePlan]) -> list[str]:
    listed = list(caches)
    return [
        f"{sum(len(cache.hold) for cache in listed):,}",
        f"{sum(cache.used_mb for cache in listed):,.2f}",
        f"{sum(len(cache.fetch) for cache in listed):,}",
        f"{sum(cache.fetch_mb for cache in listed):,.2f}",
        f"{sum(len(cache.evict) for cache in listed):,}",
    ]


def _left_out(caches: int, columns: int) -> list[list[str]]:
    more = caches - _MOST_ROWS
    return [[f"({more:,} more in the JSON)", *[""] * (columns - 1)]] if more > 0 else []


def _share(point: Point, name: str) -> str:
    return f"{point.caches[name].share:.1%} ({_figure(point.caches[name].mean, digits=3)})"


def _filled(point: Point, tier: str) -> str:
    used = sum(cache.mean for cache in point.caches.values() if cache.tier == tier)
    return f"{_figure(used, digits=3)} of {_figure(point.storage[tier], digits=3)}"


def _factor(point: Point) -> str:
    return f"x{point.factor:g}"


def _figure(value: float, digits: int = 4) -> str:
    return f"{value:,.0f}" if value >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _played(backtest: Backtest) -> str:
    return (
        f"{_span(backtest.start, backtest.end)}: {backtest.periods:,} period(s), "
        f"warm-up {backtest.warmup}"
    )


def _span(start_s: float, end_s: float) -> str:
    unit = "UTC" if start_s >= EARLIEST_DATE_S else "s"
    return f"{show_moment(start_s)} to {show_moment(end_s)} {unit}"


def _table(header: list[str], rows: list[list[str]], text_columns: int) -> str:
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    return "\n".join(aligned(cells, text_columns))


def _wrapped(paragraphs: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(printable(text), 100, break_on_hyphens=False) for text in paragraphs
    )


def _joined(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))
