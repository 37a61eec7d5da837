"""Rows that stand for many requests: the time that they cover, and their requests one by one."""

import math

import numpy as np
from numpy.typing import NDArray

from edgecache.inputs import draws
from edgecache.inputs.errors import InputError

_ARRIVAL_SALT = 1


def table_step_s(listed_times: NDArray[np.float64]) -> float:
    """The seconds that a row of counts covers, from the table's distinct times in order."""
    if len(listed_times) < 2:
        return 1.0  # Totals over a time that the table does not state.
    # A low quantile, since missing periods make gaps longer and nothing makes many shorter.
    return float(np.quantile(np.diff(listed_times), 0.25, method="lower"))


def one_by_one(
    times: NDArray[np.float64],
    counts: NDArray[np.int64],
    step_s: float | NDArray[np.float64],
    first_row: int = 0,
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The row of each request and its time, in time order.

    A row's requests arrive at uniform times within its step. Played back to back, all but the
    first would hit in any cache.

    Args:
        times: [rows] in order.
        counts: [rows] the requests that each row stands for.
        step_s: the time that a row covers, for all or [rows]; 0 for requests back to back.
        first_row: the number of the first of these rows in the whole trace, which seeds the draw.
    """
    rows = np.repeat(np.arange(len(counts)), counts)
    if not np.any(step_s):
        return rows, times[rows]
    place_in_row = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    keys = draws.mixed(first_row + rows, _ARRIVAL_SALT) + place_in_row.astype(np.uint64)
    steps_s = np.broadcast_to(step_s, times.shape)
    arrivals = times[rows] + steps_s[rows] * draws.uniform(keys, 0)
    # Rounding must not carry a request into the next step.
    arrivals = np.minimum(arrivals, np.nextafter(times + step_s, -np.inf)[rows])
    order = np.argsort(arrivals, kind="stable")
    return rows[order], arrivals[order]


def check_playable(what: str, requests: float, limit: int, sample: float = 1.0) -> None:
    """Refuse more `requests` than can be played one by one, and suggest a `trace_sample`.

    Args:
        what: holds the requests, as in "the trace".
        requests: their number.
        limit: the most that can be played.
        sample: the share that has been applied already.
    """
    if requests <= limit:
        return
    # A quarter of the limit leaves room for chance, and is quicker to play.
    share = sample * limit / requests / 4
    power = 10.0 ** math.floor(math.log10(share))
    suggestion = np.format_float_positional(float(f"{math.floor(share / power) * power:.1g}"))
    raise InputError(
        f"{what} has {round(requests):,} requests, and at most {limit:,} can be played one by "
        f"one; it needs trace_sample, as in trace_sample={suggestion}"
    )
