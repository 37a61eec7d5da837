"""Finding the odd row whose time lies far from all the others."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from edgecache.inputs.report import FileReport

if TYPE_CHECKING:  # polars is slow to import, and a streamed file does without it
    import polars as pl

_DAY = 86_400.0
ALWAYS_NEAR_S = 30 * _DAY
"""A trace without a longer gap has no strays."""


def drop_strays(
    tables: Sequence["pl.DataFrame"], reports: Sequence[FileReport]
) -> list["pl.DataFrame"]:
    """Each file's rows without the strays, which are judged over all files together."""
    first, last = genuine_span(np.concatenate([table["time"].to_numpy() for table in tables]))
    reason = "time far from all the others; trace_keep_strays keeps such rows"
    return [
        report.drop(table, ~table["time"].is_between(first, last), reason, "time", fault=False)
        for table, report in zip(tables, reports, strict=True)
    ]


def genuine_span(times: NDArray[np.float64]) -> tuple[float, float]:
    """The first and last time that are not strays.

    A core of the data grows outward over every gap that is in keeping with what it already
    holds. What remains is stray only if it is a handful of distinct times: a second measuring
    campaign, however late, has more.
    """
    gaps = np.diff(times)
    if gaps.min(initial=0) >= 0 and gaps.max(initial=0) <= ALWAYS_NEAR_S:
        return float(times[0]), float(times[-1])
    del gaps  # for a lower peak of memory
    ordered = np.sort(times, kind="stable")  # quick where they are in order already
    distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    count = len(distinct)
    everything = float(distinct[0]), float(distinct[-1])
    if count < 2:
        return everything
    handful = max(1, min(count // 5, 5), min(count // 1000, 100))
    # The core starts as all but a handful at either end, and always holds the middle row.
    middle = int(np.searchsorted(distinct, ordered[len(ordered) // 2]))
    low = min(handful, middle)
    high = max(count - 1 - handful, middle)
    widest = float(np.diff(distinct[low : high + 1]).max(initial=0))
    # A few rows say little about which gaps are usual.
    always_near = ALWAYS_NEAR_S if count >= 100 else 366 * _DAY
    while True:
        reach = max(always_near, distinct[high] - distinct[low], 20 * widest)
        gap_below = distinct[low] - distinct[low - 1] if low > 0 else np.inf
        gap_above = distinct[high + 1] - distinct[high] if high < count - 1 else np.inf
        if gap_below <= reach:
            low -= 1
            widest = max(widest, gap_below)
        elif gap_above <= reach:
            high += 1
            widest = max(widest, gap_above)
        else:
            break
    first = float(distinct[low])
    last = float(distinct[high])
    kept_rows = np.searchsorted(ordered, last, "right") - np.searchsorted(ordered, first)
    if count - (high - low + 1) > 2 * handful or kept_rows < 0.75 * len(ordered):
        return everything
    return first, last
