"""Random links between devices: the graph G(N, rho), its estimator, and the chance of a share."""

import numpy as np
from numpy.typing import ArrayLike

from edgecache.envs.demand.counts import binomial_counts
from edgecache.inputs.errors import InputError


def draw_link_counts(rng: np.random.Generator, users: int, connectivity: float) -> np.ndarray:
    """[N] a_i: how many links each device has in one draw of the Erdős-Rényi graph."""
    if not 0 <= connectivity <= 1:
        raise InputError(f"connectivity = {connectivity}: a probability lies from 0 to 1")
    pairs = users * (users - 1) // 2
    count = int(binomial_counts(rng, pairs, connectivity))
    links = rng.choice(pairs, count, replace=False, shuffle=False)
    # The pairs (i, j) with j < i are numbered i (i - 1) / 2 + j.
    first = ((1 + np.sqrt(1 + 8 * links)) // 2).astype(np.int64)
    second = links - first * (first - 1) // 2
    return np.bincount(np.concatenate([first, second]), minlength=users)


def estimate_connectivity(link_counts: ArrayLike) -> float:
    """The unbiased estimator of Section III-C: the share of all pairs that have a link."""
    counts = np.asarray(link_counts, dtype=float)
    users = counts.size
    if not ((counts >= 0) & (counts < users)).all():
        raise InputError(f"link counts of {users} users must lie from 0 to {users - 1}")
    return float(counts.sum() / (users * (users - 1))) if users > 1 else 0.0


def share_chance(
    popularity: np.ndarray,
    sizes_mb: np.ndarray,
    connectivity: float | np.ndarray,
    users: float | np.ndarray,
    size_penalty: float | np.ndarray,
) -> np.ndarray:
    """rho_k: the chance that one of the N - 1 others holds a content and can pass all of it on."""
    from_one = np.minimum(popularity, 1) * connectivity ** (size_penalty * sizes_mb)
    return 1 - (1 - from_one) ** (users - 1)
