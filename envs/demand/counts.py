"""Random counts, where NumPy's own are too slow, or differ between its versions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from edgecache.envs.kernels import kernel, summing_kernel

HEAVY = 8.0
"""From this rate on, one draw costs less than placing each request."""
_BLOCK = 32  # rates among which a point is placed by bisection; a power of two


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
    trials = np.asarray(trials, np.int64)
    chances = np.asarray(chances, float)
    counts = _binomials(trials.ravel(), chances.ravel(), rng.random(trials.size))
    return counts.reshape(trials.shape)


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
    mode = min(int((n + 1) * p), n)
    odds = p / (1 - p)
    ways = math.lgamma(n + 1) - math.lgamma(mode + 1) - math.lgamma(n - mode + 1)
    above = below = math.exp(ways + mode * math.log(p) + (n - mode) * math.log1p(-p))
    uniform -= above
    away = 0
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
    """The sum of the rates below `HEAVY`, and whether there are others."""
    total = 0.0
    heavy = 0
    for i in range(len(rates)):
        total += rates[i] if rates[i] < HEAVY else 0.0
        heavy += rates[i] >= HEAVY
    return total, heavy > 0


@kernel
def _count_points(rates: np.ndarray, gaps: np.ndarray, scale: float) -> np.ndarray:
    """The points on each light rate's stretch of the line.

    A walk along both rates and points would mispredict a branch at every point.

    Args:
        rates: [N] the stretches' lengths.
        gaps: between the points. The last leads to the end of the line, and is overwritten.
        scale: turns a sum of gaps into a position.
    """
    counts = np.zeros(len(rates), np.float32)
    ends = np.empty(_BLOCK)
    gaps[-1] = np.inf
    end = 0.0
    point = 0
    walked = gaps[0]
    for first in range(0, len(rates), _BLOCK):
        block = rates[first : first + _BLOCK]
        for i in range(len(block)):
            ends[i] = block[i] if block[i] < HEAVY else 0.0
        for i in range(len(block)):
            end += ends[i]
            ends[i] = end
        for i in range(len(block), _BLOCK):
            ends[i] = end
        while walked < np.inf and walked * scale < end:
            stretch = 0
            half = _BLOCK >> 1
            while half:
                stretch += half * (ends[np.uint64(stretch + half - 1)] <= walked * scale)
                half >>= 1
            counts[np.uint64(first + stretch)] += 1
            point += 1
            walked += gaps[np.uint64(point)]
    return counts
