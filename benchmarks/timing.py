"""What the speed benchmarks share: a fair clock, and the rows of their table."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np


class Row(NamedTuple):
    work: str
    ours: float | None
    peer: float | None
    unit: str
    ratio: float | None
    note: str


def in_turns(works: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Each work's median seconds, after a first call. They take turns, since machines drift."""
    seconds = np.empty((rounds + 1, len(works)))
    for turn in seconds:
        for k, work in enumerate(works):
            start = time.perf_counter()
            work()
            turn[k] = time.perf_counter() - start
    return np.median(seconds[1:], axis=0).tolist()


def print_rows(rows: Iterable[Row]) -> None:
    """As a Markdown table, each row as soon as it is measured."""

    def cell(value: str | float | None) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    print("| Work | Ours | Peer | Unit | Ratio | The peer, and notes |\n" + "| --- " * 6 + "|")
    for row in rows:
        print("|", " | ".join(map(cell, row)), "|", flush=True)
