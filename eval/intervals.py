"""Uncertainty of a mean over episodes."""

import numpy as np
from scipy import stats


def mean_interval(values: np.ndarray, independent: float) -> tuple[float, float] | None:
    """Student's 95% interval for the mean of `values`; None with under two independent episodes.

    Windows of a trace overlap, so they count as fewer `independent` episodes than there are values.
    As in the method of overlapping batch means, that number replaces the sample size throughout.
    """
    if independent < 2:
        return None
    half = stats.t.ppf(0.975, independent - 1) * np.sqrt(np.var(values) / (independent - 1))
    return float(np.mean(values) - half), float(np.mean(values) + half)
