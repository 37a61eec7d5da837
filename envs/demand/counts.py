"""Random counts, where NumPy's own are too slow, or differ between its versions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from edgecache.envs.kernels import kernel, summing_kernel

HEAVY = 8.0
"""From this rate on, one draw costs less than placing each request."""


def poisson_counts(rng: np.random.Generator, rates: np.ndarray) -> np.ndarray:
    """Independent Poisson counts, as float32 in the shape of `rates`. Fast for small rates.

    The rates are laid end to end on a line. A Poisson number of points falls on it uniformly, in
    order, and each rate's count is the number of points on its stretch.
    """
    flat = rates.ravel()
    length, any_heavy = _light_total(flat)
    gaps = rng.standard_exponential(rng.poisson(length) + 1)
    counts = _count_points(flat, gaps, length / gaps.sum())
    if any_heavy:
        heavy = (flat >= HEAVY).nonzero()[0]
        counts[heavy] = rng.poisson(flat[heavy])
    return counts.reshape(rates.shape)


def binomial_counts(rng: np.random.Generator, trials: ArrayLike, chances: ArrayLike) -> np.ndarray:
    """As `rng.binomial` for arrays of one shape, whose draws changed with NumPy 2.5."""
    trials, chances = np.asarray(trials, np.int64), np.asarray(chances, float)
    return _binomials(trials.ravel(), chances.ravel(), rng.random(trials.size)).reshape(
        trials.shape
    )


def spread_evenly(rng: np.random.Generator, total: int, bins: int) -> np.ndarray:
    """[bins] how many of `total` things fall into each: `rng.multinomial`, which changed too."""
    return _spread(total, rng.random(bins))


@kernel
def _binomials(trials: np.ndarray, chances: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    counts = np.empty(len(trials), np.int64)
    for i in range(len(trials)):
        counts[i] = _binomial(trials[i], chances[i], uniform[i])
    return counts


@kernel
def _spread(total: int, uniform: np.ndarray) -> np.ndarray:
    counts = np.empty(len(uniform), np.int64)
    for i in range(len(uniform)):
        counts[i] = _binomial(total, 1 / (len(uniform) - i), uniform[i])
        total -= counts[i]
    return counts


@kernel
def _binomial(n: int, p: float, uniform: float) -> int:
    """Takes each count's probability off `uniform`, from the mode outward, until none is left."""
    if n == 0 or not 0 < p < 1:
        return n if p >= 1 else 0
    mode, odds = min(int((n + 1) * p), n), p / (1 - p)
    ways = math.lgamma(n + 1) - math.lgamma(mode + 1) - math.lgamma(n - mode + 1)
    above = below = math.exp(ways + mode * math.log(p) + (n - mode) * math.log1p(-p))
    uniform, away = uniform - above, 0
    while uniform >= 0 and above + below > 1e-30:
        away += 1
        above *= odds * max(n - mode - away + 1, 0) / (mode + away)
        below *= max(mode - away + 1, 0) / (odds * (n - mode + away))
        if uniform < above:
            return mode + away
        uniform -= above + below
        if uniform < 0:
            return mode - away
    return mode


@summing_kernel
def _light_total(rates: np.ndarray) -> tuple[float, bool]:
    total, heavy = 0.0, 0
    for i in range(len(rates)):
        total += rates[i] if rates[i] < HEAVY else 0.0
        heavy += rates[i] >= HEAVY
    return total, heavy > 0


@kernel
def _count_points(rates: np.ndarray, gaps: np.ndarray, scale: float) -> np.ndarray:
    """Overwrites `gaps` with the points' positions. The last gap leads to the end of the line."""
    position = 0.0
    for k in range(len(gaps)):
        position += gaps[k]
        gaps[k] = position * scale
    gaps[-1] = np.inf
    counts, end, point = np.empty(len(rates), dtype=np.float32), 0.0, np.uint64(0)
    for i in range(len(rates)):
        end += rates[i] if rates[i] < HEAVY else 0.0
        first = point
        while gaps[point] < end:
            point += np.uint64(1)
        counts[i] = point - first
    return counts
