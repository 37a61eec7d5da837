"""The text and the tables of docs/leaderboard.md. leaderboard.py supplies the results."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from edgecache.eval.comparison import Comparison

INTRODUCTION = """\
# Leaderboard

Every policy on every [scenario](scenarios.md) and real trace that applies, on the evaluation seeds
0 to 19. A figure is a policy's mean cost against that of `tuned`: **below 0 is better**. `tuned` is
searched anew for each column. `ppo` is the [shipped model](training.md#pretrained-models), which
was trained once, on `default`: in every other column it has been moved to demand that it never saw.

`python benchmarks/leaderboard.py --data DIR` runs it all and writes this page. Each model is one
training seed, so the intervals cover the choice of episodes and not that of the seed. Decision
times are from two virtual cores of an AMD EPYC, both in use.

{data}

## Summary

The shipped models against `tuned`. It is a win or a loss where the 95% interval of the paired
difference excludes 0. "Unsure" marks a trace whose test part is too short for an interval.
"""
LEGEND = """\
In the tables below, "retrained" is a model trained for that column with the default command, on a
trace's earlier part. Oracles see the future, and no policy can go below the bound.
"""


class Column(NamedTuple):
    moved: Comparison
    """All baselines and the shipped model."""
    retrained: Comparison | None = None


def page(boards: dict[str, dict[str, Column]], data: str) -> str:
    """`boards` by environment and column. `data` says how the real traces were used."""
    names = list(dict.fromkeys(name for board in boards.values() for name in board))
    columns = [column.moved for board in boards.values() for column in board.values()]
    count = Counter(map(_verdict, columns))
    beaten = sum(_lead(column, "ppo", _best_paper(column)) < 0 for column in columns)

    def summary(cell: Callable[[Comparison], str]) -> str:
        rows = (
            [f"`{env_id}`", *(cell(board[name].moved) if name in board else "" for name in names)]
            for env_id, board in boards.items()
        )
        return _table(["", *names], rows)

    return "\n".join(
        [
            INTRODUCTION.format(data=data),
            summary(lambda c: f"{_percent(_lead(c, 'ppo'))} {_verdict(c)}"),
            f"Of {len(columns)} columns, wins: {count['win']}, ties: {count['tie']}, "
            f"losses: {count['**loss**']}, unsure: {count['unsure']}.\n",
            f"Against the best paper algorithm of each column, the model is cheaper in {beaten}:\n",
            summary(lambda c: _percent(_lead(c, "ppo", _best_paper(c)))),
            LEGEND,
            *(
                f"## {env_id}\n\n{_board(board)}\n{_details(board['default'].moved)}"
                for env_id, board in boards.items()
            ),
        ]
    )


def _board(board: dict[str, Column]) -> str:
    moved, again = zip(*board.values(), strict=True)
    rows = []
    for name in moved[0].ranked():
        kind = moved[0].policies[name].kind
        if name != "ppo":
            rows.append([f"`{name}`", kind, *(_percent(_lead(c, name)) for c in moved)])
            continue
        for label, results in (("**`ppo`**", moved), ("**`ppo`, retrained**", again)):
            if any(results):
                leads = (f"**{_percent(_lead(c, name), 2)}**" if c else "" for c in results)
                rows.append([label, kind, *leads])
                rows.append(["its 95% interval", "", *(_margin(c) if c else "" for c in results)])
    tuned = [column.policies["tuned"].mean_cost for column in moved]
    bounds = (_percent(np.mean(c.bound) / cost - 1) for c, cost in zip(moved, tuned, strict=True))
    return _table(
        ["Policy", "Kind", *board],
        [
            ["bound", "proven", *bounds],
            *rows,
            ["cost of `tuned`", "", *(f"{cost:,.0f}" for cost in tuned)],
            ["independent episodes", "", *(f"{c.independent_episodes:.2g}" for c in moved)],
        ],
    )


def _details(column: Comparison) -> str:
    summary = "<summary>Costs and the system's own metrics on <code>default</code></summary>"
    return f"<details>{summary}\n\n{column.to_markdown()}\n</details>\n"


def _lead(column: Comparison, name: str, other: str = "tuned") -> float:
    return column.policies[name].mean_cost / column.policies[other].mean_cost - 1


def _best_paper(column: Comparison) -> str:
    return next(name for name in column.ranked() if column.policies[name].kind == "paper")


def _verdict(column: Comparison) -> str:
    interval = column.against("tuned").difference("ppo")[1]
    if interval is None:
        return "unsure"
    return "win" if interval[1] < 0 else "**loss**" if interval[0] > 0 else "tie"


def _margin(column: Comparison) -> str:
    interval = column.against("tuned").difference("ppo")[1]
    if interval is None:
        return "none"
    return f"±{(interval[1] - interval[0]) / 2 / column.policies['tuned'].mean_cost:.2%}"


def _percent(share: float, digits: int = 1) -> str:
    return f"{share:+.{digits}%}" if share else "0"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
