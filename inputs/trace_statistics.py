"""Figures that help to choose the settings for a trace."""

import numpy as np
from numpy.typing import NDArray

from edgecache.inputs.trace import Trace

_HOUR = 3600
_DAY = 86_400
_ROUND_PERIODS = (
    *(1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800),
    *(hours * _HOUR for hours in (1, 2, 3, 6, 12)),
    *(days * _DAY for days in (1, 7, 30)),
)
_MAX_EXPONENT = 10


def suggested_period(trace: Trace) -> int:
    """A round number of seconds for one step of an environment.

    It is the shortest that holds 500 requests on average, enough to rank contents by, and that
    cuts the trace into at most 2,000 periods. It is shortened if fewer than 48 would be left.
    For a table of counts it is a multiple of the time that a row covers.
    """
    span = float(trace.times[-1] - trace.times[0])
    wanted = max(span * 500 / trace.request_count, span / 2000)
    periods = [p for p in _ROUND_PERIODS if p <= max(span / 48, 1)]
    step = round(trace.step_s)
    if step > 1:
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
    if len(counts) < 2:
        return None
    log_ranks = np.log(np.arange(1, len(counts) + 1))
    mean_log_rank = float(counts @ log_ranks / counts.sum())
    exponent = _exponent_with(mean_log_rank, log_ranks)
    if round(exponent - 2e-5, 3) == round(exponent + 2e-5, 3):
        return round(exponent, 3)

    # The figure is defined by SciPy's search, whose tolerance matters only at the edge of a digit.
    # It is not asked sooner, as it takes longer to import than a million rows take to read.
    from scipy.optimize import minimize_scalar

    def loss(exponent: float) -> float:
        return exponent * mean_log_rank + np.log(np.exp(-exponent * log_ranks).sum())

    return round(float(minimize_scalar(loss, bounds=(0, _MAX_EXPONENT), method="bounded").x), 3)


def _exponent_with(mean_log_rank: float, log_ranks: NDArray[np.float64]) -> float:
    """The exponent at which the law has this mean, and so is most likely: Newton's method."""
    exponent = 1.0
    for _ in range(100):
        shares = np.exp(-exponent * log_ranks)
        weighted = shares / shares.sum() * log_ranks
        mean = weighted.sum()
        variance = (weighted * log_ranks).sum() - mean**2
        step = np.clip((mean - mean_log_rank) / variance, -0.3, 0.3)
        before = exponent
        exponent = float(np.clip(exponent + step, 0, _MAX_EXPONENT))
        if abs(exponent - before) < 1e-6:
            break
    return exponent
