"""Figures that help to choose the settings for a trace."""

import numpy as np
from numpy.typing import NDArray

from edgecache.inputs.trace import Trace

_HOUR, _DAY = 3600, 86_400
_ROUND_PERIODS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800)
_ROUND_PERIODS_LONG = (
    _HOUR,
    2 * _HOUR,
    3 * _HOUR,
    6 * _HOUR,
    12 * _HOUR,
    _DAY,
    7 * _DAY,
    30 * _DAY,
)


def suggested_period(trace: Trace) -> int:
    """A round number of seconds for one step of an environment.

    It is the shortest that holds 500 requests on average, enough to rank contents by, and that
    cuts the trace into at most 2,000 periods. It is shortened if fewer than 48 would be left.
    For a table of counts it is a multiple of the time that a row covers.
    """
    span = float(trace.times[-1] - trace.times[0])
    wanted = max(span * 500 / trace.request_count, span / 2000)
    periods = [p for p in (*_ROUND_PERIODS, *_ROUND_PERIODS_LONG) if p <= max(span / 48, 1)]
    if (step := round(trace.step_s)) > 1:
        periods = [step, *(period for period in periods if period % step == 0)]
    return next((period for period in periods if period >= wanted), periods[-1])


def ranked_counts(trace: Trace) -> NDArray[np.int64]:
    """The number of requests for each object, the most popular first."""
    return np.sort(np.bincount(trace.objects, trace.counts).astype(np.int64))[::-1]


def zipf_exponent(counts: NDArray[np.int64]) -> float | None:
    """The most likely `a` in "share of rank r is proportional to r ** -a"; None for one object.

    `counts` is in falling order. A line fitted to the log-log plot would be ruled by the tail,
    which has most of the points and few of the requests.
    """
    # SciPy takes longer to import than a small trace takes to read.
    from scipy.optimize import minimize_scalar

    if len(counts) < 2:
        return None
    log_ranks = np.log(np.arange(1, len(counts) + 1))
    mean_log_rank = counts @ log_ranks / counts.sum()

    def loss(exponent: float) -> float:
        return exponent * mean_log_rank + np.log(np.exp(-exponent * log_ranks).sum())

    return round(float(minimize_scalar(loss, bounds=(0, 10), method="bounded").x), 3)
