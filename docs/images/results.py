"""Draw results.png, the README's chart, from the figures in docs/leaderboard.md."""

import re
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

LEADERBOARD = Path(__file__).parents[1] / "leaderboard.md"
COLOURS = {"win": "#0072B2", "tie": "#808080", "loss": "#D55E00"}
LEFT_PERCENT = -7
RIGHT_PERCENT = 4


class Result(NamedTuple):
    """A cost against that of `tuned`."""

    percent: float
    margin: float
    """Half the width of the 95% interval, in points."""
    verdict: str


Results = dict[tuple[str, str], Result]
"""By environment and column."""


def read(heading: str) -> Results:
    """The first table under a heading of the leaderboard."""
    section = LEADERBOARD.read_text("utf-8").partition(f"## {heading}\n")[2]
    table = re.search(r"(?m)(^\|.*\n)+", section)[0]
    header, _, *rows = (line.split("|")[1:-1] for line in table.splitlines())
    results = {}
    for env_id, *cells in rows:
        for column, cell in zip(header[1:], cells, strict=True):
            if cell.strip():
                percent, margin, verdict = cell.split()
                result = Result(float(percent[:-1]), float(margin[1:]), verdict.strip("*"))
                results[env_id.strip(" `"), column.strip()] = result
    return results


def mark(axes: Axes, row: float, result: Result, filled: bool) -> None:
    colour = COLOURS[result.verdict]
    low = result.percent - result.margin
    high = result.percent + result.margin
    axes.plot([low, high], [row, row], color=colour, linewidth=1.3)
    face = colour if filled else "white"
    axes.plot(result.percent, row, "o" if filled else "D", color=colour, mfc=face, markersize=3.6)
    if low < LEFT_PERCENT:
        axes.plot(LEFT_PERCENT, row, "<", color=colour, markersize=4, clip_on=False)
    if high > RIGHT_PERCENT:
        axes.plot(RIGHT_PERCENT, row, ">", color=colour, markersize=4, clip_on=False)


def draw_panel(
    axes: Axes, env_id: str, columns: list[str], shipped: Results, trained: Results
) -> None:
    for row, column in enumerate(columns):
        key = (env_id, column)
        apart = 0.21 if key in shipped and key in trained else 0
        if row % 2:
            axes.axhspan(row - 0.5, row + 0.5, color="#f2f4f6", zorder=0)
        if key in shipped:
            mark(axes, row - apart, shipped[key], filled=True)
        if key in trained:
            mark(axes, row + apart, trained[key], filled=False)
    axes.axvline(0, color="black", linewidth=0.7, zorder=1)
    axes.set_title(env_id, fontsize=10, fontweight="bold")
    axes.set_xlim(LEFT_PERCENT, RIGHT_PERCENT)
    axes.set_xticks([-6, -4, -2, 0, 2], ["-6%", "-4%", "-2%", "0", "+2%"])
    axes.set_ylim(len(columns) - 0.5, -0.5)
    axes.set_yticks(range(len(columns)), columns)
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "right", "top"]].set_visible(False)


def draw(path: Path) -> None:
    shipped = read("The generalist, unadapted")
    trained = read("Trained on the column")
    environments = dict.fromkeys(env_id for env_id, _ in shipped | trained)
    columns = list(dict.fromkeys(column for _, column in shipped))
    plt.rcParams["font.size"] = 9
    figure, panels = plt.subplots(2, 4, figsize=(10, 5.6), sharey=True, layout="constrained")
    for axes, env_id in zip(panels.flat, environments, strict=True):
        draw_panel(axes, env_id, columns, shipped, trained)
    key = [
        Line2D([], [], color="black", marker="o", linestyle="", label="the generalist"),
        Line2D(
            [],
            [],
            color="black",
            marker="D",
            mfc="white",
            linestyle="",
            label="trained on that row",
        ),
        *(Line2D([], [], color=c, linewidth=3, label=verdict) for verdict, c in COLOURS.items()),
    ]
    figure.legend(handles=key, loc="outside upper center", ncols=len(key), frameon=False)
    figure.supxlabel(
        "Cost against the tuned baseline; left is better. Lines are 95% intervals, and an arrow "
        "marks one that is cut off.\n† The generalist has seen this data set's train part. "
        "An empty row does not apply, or was not run.",
        fontsize=9,
    )
    figure.savefig(path, dpi=150, metadata={"Software": None})


if __name__ == "__main__":
    draw(Path(__file__).with_name("results.png"))
