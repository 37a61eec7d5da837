"""The text and the tables of docs/leaderboard.md. leaderboard.py supplies the results."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from edgecache.agents.generalist.shipped import SEEN_DATASETS
from edgecache.eval.comparison import Comparison

GENERALIST = "generalist"
ADAPTED = "trained here"
PRETRAINED = "pretrained"
UNTRAINED = "untrained"
FORECAST_ALONE = "forecast alone"

Boards = Mapping[str, Mapping[str, Comparison]]
"""By environment and column."""

_INTRODUCTION = """\
# Leaderboard

Every policy on every [scenario](scenarios.md) and [data set](datasets.md) that applies. A figure is
a policy's cost against that of `tuned`, which is searched anew for each column: **below 0 is
better**. ± is half the width of the 95% interval of the paired difference, and a win or a loss is an
interval that excludes 0. Scenarios play the evaluation seeds 0 to 19. Data sets play their whole test
part in one run, with [intervals from blocks of periods](comparing.md#a-whole-run).

| Row | Model |
| --- | --- |
| `generalist` | the [shipped generalist](generalist.md), unadapted: one set of weights, from one training seed |
| `trained here` | what `edgecache train` gives with its defaults on that column: the adapted generalist, or stock PPO for `CacheReplacement-v0`. Three training seeds on `JointStorage-v0`'s data sets, otherwise one |
| `pretrained` | [the other shipped models](training.md#models), each trained on `default` alone |

† The generalist's weights have seen the train part of this data set. Its training also drew settings
near every scenario, on other seeds. It has seen nothing of Globo, NASA or workplace.

`python benchmarks/leaderboard.py` runs it all and writes this page. An empty cell does not apply, or
has not been run.
"""  # noqa: E501
_LEGEND = """\
## Every policy

Oracles see the future. No policy can go below the bound, except the reactive caches, which
[stand outside its rules](baselines.md). Where the bound lies far below the cheapest oracle, the
optimum is somewhere [between the two](bounds.md).
"""


def page(boards: Boards, stock: Mapping[str, Comparison]) -> str:
    """The page, from the columns and from the comparisons of benchmarks/stock_agents.py."""
    sections = [
        _INTRODUCTION,
        "## The generalist, unadapted\n",
        _verdicts(boards, GENERALIST),
        "Against the best paper algorithm of each column, published or smoothed:\n",
        _summary(boards, GENERALIST, _against_paper),
        "## Trained on the column\n",
        _verdicts(boards, ADAPTED),
        "Against the cheapest reactive cache:\n",
        _summary(boards, ADAPTED, _against_reactive),
        "## Where the gain comes from\n",
        "Each row adds one part of [the method](generalist.md) to the row above. The untrained "
        "network gives a plain\naverage. The first two rows keep the planner's parameters at their "
        "starting values.\n",
        _ablation(boards),
        "## Stock algorithms\n",
        "Unmodified Stable-Baselines3 on [`per_copy`](guides/stock-agents.md), by "
        "`python benchmarks/stock_agents.py`. Only what\nlies below both `keep everything` and the "
        "untrained network was learned.\n",
        *(_stock(name, result) for name, result in stock.items()),
        _LEGEND,
        *(f"### {env_id}\n\n{_board(board)}" for env_id, board in boards.items()),
    ]
    return "\n".join(sections)


def _verdicts(boards: Boards, name: str) -> str:
    columns = [c for board in boards.values() for c in board.values() if name in c.policies]
    count = Counter(_verdict(column, name) for column in columns)
    table = _summary(boards, name, lambda c, n: f"{_with_margin(c, n)} {_verdict(c, n)}")
    tally = f"wins: {count['win']}, ties: {count['tie']}, losses: {count['**loss**']}"
    return f"{table}\nOf {len(columns)} columns, {tally}.\n"


def _summary(boards: Boards, name: str, cell: Callable[[Comparison, str], str]) -> str:
    cells = {
        env_id: {title: cell(c, name) for title, c in board.items() if name in c.policies}
        for env_id, board in boards.items()
    }
    titles = list(dict.fromkeys(t for row in cells.values() for t, text in row.items() if text))
    rows = [
        [f"`{env_id}`", *(row.get(title, "") for title in titles)]
        for env_id, row in cells.items()
        if any(row.values())
    ]
    return _table(["", *map(_marked, titles)], rows)


def _ablation(boards: Boards) -> str:
    labels = {
        UNTRAINED: "untrained network",
        FORECAST_ALONE: "trained forecast",
        GENERALIST: "with PPO",
        ADAPTED: "with adaptation",
    }
    (main, board), *others = boards.items()
    defaults = {f"`{env_id}`": each["default"] for env_id, each in others}
    tables = []
    for corner, columns in ((f"`{main}`", board), ("`default`", defaults)):
        columns = {title: c for title, c in columns.items() if UNTRAINED in c.policies}
        rows = [
            [label, *(_with_margin(c, name) for c in columns.values())]
            for name, label in labels.items()
            if any(name in c.policies for c in columns.values())
        ]
        gains = (_with_margin(c, GENERALIST, FORECAST_ALONE) for c in columns.values())
        rows.append(["PPO against the row above it", *gains])
        tables.append(_table([corner, *map(_marked, columns)], rows))
    return "\n".join(tables)


def _stock(title: str, result: Comparison) -> str:
    control = "keep everything"
    rows = [
        [f"`{name}`", _with_margin(result, name), _with_margin(result, name, control)]
        for name in result.ranked()
        if result.policies[name].kind == "learned"
    ]
    return _table([title, "against `tuned`", f"against `{control}`"], rows)


def _board(board: Mapping[str, Comparison]) -> str:
    columns = list(board.values())
    kinds = {name: c.policies[name].kind for c in columns for name in c.policies}

    def usual_share(name: str) -> float:
        played = [c.policies for c in columns if name in c.policies]
        return float(np.median([each[name].mean_cost / each["tuned"].mean_cost for each in played]))

    rows = [
        [f"`{name}`", kinds[name], *(_with_margin(c, name) for c in columns)]
        for name in sorted(kinds, key=usual_share)
        if name not in (UNTRAINED, FORECAST_ALONE) or FORECAST_ALONE not in kinds
    ]
    tuned = [column.policies["tuned"].mean_cost for column in columns]
    bounds = (f"{np.mean(c.bound) / cost - 1:+.1%}" for c, cost in zip(columns, tuned, strict=True))
    return _table(
        ["Policy", "Kind", *map(_marked, board)],
        [
            ["bound", "proven", *bounds],
            *rows,
            ["cost of `tuned`", "", *map("{:,.0f}".format, tuned)],
        ],
    )


def _marked(title: str) -> str:
    return f"{title} †" if title in SEEN_DATASETS else title


def _against_paper(column: Comparison, name: str) -> str:
    paper = column.best_paper()
    return _with_margin(column, name, paper) if paper else ""


def _against_reactive(column: Comparison, name: str) -> str:
    reactive = [each for each in column.ranked() if column.policies[each].kind == "reactive"]
    return _with_margin(column, name, reactive[0]) if reactive else ""


def _verdict(column: Comparison, name: str) -> str:
    interval = column.against("tuned").difference(name)[1]
    if interval is None:
        return "unsure"
    return "win" if interval[1] < 0 else "**loss**" if interval[0] > 0 else "tie"


def _with_margin(column: Comparison, name: str, other: str = "tuned") -> str:
    if name not in column.policies:
        return ""
    if name == other:
        return "0"
    difference, interval = column.against(other).difference(name)
    base = column.policies[other].mean_cost
    digits = 2 if abs(difference) < 0.03 * base else 1
    margin = f" ±{50 * (interval[1] - interval[0]) / base:.{digits}f}" if interval else ""
    return f"{difference / base:+.{digits}%}{margin}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
