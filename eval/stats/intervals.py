"""Uncertainty over episodes and training runs.

Values have the episodes on their last axis, and any other axis stands for the training runs of a
policy. Runs and episodes are crossed: every run plays every episode. So each axis is a source of
variance of its own, and more episodes cannot make up for few runs.

Windows of a trace overlap, so they count as fewer `independent` episodes than there are values.
As in the method of overlapping batch means, that number replaces the sample size throughout.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # loads its statistics, which take a second, only once they are used

Interval = tuple[float, float]
RESAMPLES = 2000
_BATCH_ENTRIES = 2_000_000


class Estimate(NamedTuple):
    value: float
    interval: Interval | None
    """95%; None with under two independent episodes."""


def mean_interval(values: np.ndarray, independent: float) -> Interval | None:
    """Student's 95% interval for the mean of `values`; None with under two independent episodes."""
    if independent < 2:
        return None
    parts = [(_variance_of_means(values, axis), n) for axis, n in _sources(values, independent)]
    mean = float(np.mean(values))
    half = _half_width(parts)
    return mean - half, mean + half


def interquartile_mean(values: np.ndarray, independent: float) -> Estimate:
    """The mean of the middle half of all values (Agarwal et al. 2021), with a bootstrap interval.

    Whole runs and whole episodes are resampled. The interval is Student's, on the bootstrap's
    standard error: percentiles cannot reach beyond the runs at hand, and so are too narrow for few.
    """
    value = float(scipy.stats.trim_mean(values, 0.25, axis=None))
    if independent < 2:
        return Estimate(value, None)
    half = _half_width(
        [
            (values.shape[axis] * bootstrap_variance(values, axis), n)
            for axis, n in _sources(values, independent)
        ]
    )
    return Estimate(value, (value - half, value + half))


def interquartile_mean_of_runs(estimates: np.ndarray) -> Estimate:
    """The interquartile mean over the runs' totals, in a comparison of one long episode.

    Args:
        estimates: [runs..., blocks] what each block says of each run's total. With one block the
            interval covers the choice of runs alone, and is None for a single run.
    """
    totals = estimates.mean(axis=-1)
    value = float(scipy.stats.trim_mean(totals, 0.25, axis=None))
    *runs, (block_axis, blocks) = _sources(estimates, estimates.shape[-1])
    parts = [(n * bootstrap_variance(totals, axis), n) for axis, n in runs]
    if blocks > 1:
        parts.append((_variance_of_means(estimates, block_axis), blocks))
    half = _half_width(parts)
    return Estimate(value, (value - half, value + half) if parts else None)


def bootstrap_variance(values: np.ndarray, axis: int) -> float:
    """Of the interquartile mean, when `axis` is resampled. The same values give the same answer."""
    slices = np.moveaxis(values, axis, 0)
    rng = np.random.default_rng(0)
    batch = max(1, _BATCH_ENTRIES // values.size)
    means = []
    for done in range(0, RESAMPLES, batch):
        drawn = rng.integers(len(slices), size=(min(batch, RESAMPLES - done), len(slices)))
        means.append(scipy.stats.trim_mean(slices[drawn].reshape(len(drawn), -1), 0.25, axis=1))
    return float(np.var(np.concatenate(means)))


def chance_below_zero(differences: np.ndarray, independent: float) -> Estimate:
    """The chance that a new run's difference on a new episode is negative; a tie counts half.

    This is the probability of improvement of Agarwal et al. A bootstrap would give it no width
    whenever every pair is won. So the episodes give Wilson's interval, the runs give the change in
    the chance when all differences move by their interval over runs, and the two add in squares.
    """

    def chance(shift: float) -> float:
        return float(np.mean(1 - np.sign(differences + shift)) / 2)

    value = chance(0)
    if independent < 2:
        return Estimate(value, None)
    *runs, _ = _sources(differences, independent)
    shift = _half_width([(_variance_of_means(differences, axis), n) for axis, n in runs])
    low, high = _wilson(value, independent)
    below = float(np.hypot(value - low, value - chance(shift)))
    above = float(np.hypot(high - value, chance(-shift) - value))
    return Estimate(value, (max(value - below, 0.0), min(value + above, 1.0)))


def _sources(values: np.ndarray, independent: float) -> Iterator[tuple[int, float]]:
    """Each axis that varies, with its number of independent draws. The episodes come last."""
    yield from ((axis, runs) for axis, runs in enumerate(values.shape[:-1]) if runs > 1)
    yield values.ndim - 1, independent


def _variance_of_means(values: np.ndarray, axis: int) -> float:
    return float(np.var(np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1).mean(axis=1)))


def _half_width(parts: list[tuple[float, float]]) -> float:
    """For a sum of means, each given as the plain variance of its draws and their number.

    Each part gets Student's factor for its own number (Banerjee's interval). Pooled degrees of
    freedom would trust three runs too much whenever they happen to agree.
    """
    return float(np.sqrt(sum(_student(n) ** 2 * v / (n - 1) for v, n in parts)))


@cache
def _student(draws: float) -> float:
    return float(scipy.special.stdtrit(draws - 1, 0.975))


def _wilson(share: float, count: float) -> Interval:
    pseudo = scipy.stats.norm.ppf(0.975) ** 2 / count
    half = np.sqrt(pseudo * share * (1 - share) + pseudo**2 / 4)
    return (share + pseudo / 2 - half) / (1 + pseudo), (share + pseudo / 2 + half) / (1 + pseudo)
