"""Poisson counts for many small rates, several times faster than drawing them one by one."""

import numpy as np

from edgecache.envs.kernels import kernel, summing_kernel

HEAVY = 8.0
"""From this rate on, one draw costs less than placing each request."""


def poisson_counts(rng: np.random.Generator, rates: np.ndarray) -> np.ndarray:
    """Independent Poisson counts, as float32 in the shape of `rates`.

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
