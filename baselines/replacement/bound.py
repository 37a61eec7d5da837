"""A proven lower bound on an episode's misses.

A counted request hits only if its object stays cached from its previous request until then. Call
that stretch a stay. Any policy keeps a set of stays whose sizes never add up to more than the
capacity, whatever it does in the warm-up, so the largest such set bounds the hits.

With equal sizes, Belady's rule with bypass keeps a largest set: this is scheduling intervals on
identical machines, where dropping the one that ends last is optimal. With unequal sizes the
problem is NP-hard, and the bound is the Lagrangian dual: for any prices p_t >= 0 of space,

    hits <= sum over stays of max(0, 1 - size x (sum of p_t over the stay)) + capacity x sum of p_t.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from edgecache.envs.caches.heap_cache import Keys, belady_keys
from edgecache.envs.caches.replay import Cache
from edgecache.envs.kernels import lean_kernel
from edgecache.envs.replacement.demand import Requests
from edgecache.envs.replacement.env import CacheReplacementEnv

_ROUNDS = 150
_MOST_PRICES = 2000  # a price holds for a block of requests


class Stays(NamedTuple):
    """S stretches between two requests for an object, of which the second is counted."""

    start: np.ndarray
    """[S] the first of the two. The object takes space after each request from here..."""
    end: np.ndarray
    """[S] ...until this one."""
    size: np.ndarray
    """[S] the least that it can be charged: the smallest size that it has had by `start`."""


class Relaxation(NamedTuple):
    most_hits: float
    stays: Stays
    rents: np.ndarray
    """[S] what the whole cache would cost during each stay, at the best prices found."""


_RELAXED: WeakKeyDictionary[Requests, tuple[int, Relaxation]] = WeakKeyDictionary()


def episode_bound(env: CacheReplacementEnv) -> float:
    """No policy has fewer counted misses on the episode that `env` was last reset to."""
    episode = env.episode
    if not has_equal_sizes(env):
        counted = len(episode.objects) - episode.first_counted
        rounding = 1e-9 * counted + 1e-6
        return float(max(counted - math.floor(relaxation(env).most_hits + rounding), 0))
    cache = Cache(
        bypassing_belady(episode),
        env.settings.room,
        env.settings.in_bytes,
        warmup=episode.first_counted,
    )
    cache.play(episode.objects, episode.sizes_bytes)
    return float(cache.misses)


def has_equal_sizes(env: CacheReplacementEnv) -> bool:
    charges = env.charges()
    return bool((charges == charges[:1]).all())


def bypassing_belady(episode: Requests) -> Keys:
    """Waits for counted requests only, and so ends the warm-up with the best contents."""
    return Keys(belady_keys(episode.objects, episode.first_counted), bypass=True)


def relaxation(env: CacheReplacementEnv) -> Relaxation:
    """The best dual bound that is found, worked out once for the oracle and the bound."""
    episode = env.episode
    capacity = env.settings.room
    if episode not in _RELAXED or _RELAXED[episode][0] != capacity:
        stays = _stays(episode, capacity)
        _RELAXED[episode] = capacity, _relax(stays, capacity, episode)
    return _RELAXED[episode][1]


def _stays(episode: Requests, capacity: int) -> Stays:
    objects = episode.objects
    from_the_end = belady_keys(objects).astype(np.int64)
    following = len(objects) - from_the_end
    sizes = np.empty(len(objects))
    smallest = np.full(objects.max(initial=-1) + 1, np.inf)
    _smallest_so_far(objects, episode.sizes_bytes.astype(float), smallest, sizes)
    start = np.flatnonzero(
        (from_the_end > 0) & (following >= episode.first_counted) & (sizes <= capacity)
    )
    return Stays(start, following[start], sizes[start])


def _relax(stays: Stays, capacity: int, episode: Requests) -> Relaxation:
    """Raise the price where the stays that pay overfill the cache, and lower it elsewhere."""
    # Stays only pile up during the warm-up, so space needs no price until its last request.
    first = max(episode.first_counted - 1, 0)
    moments = len(episode.objects) - first
    start = np.maximum(stays.start, first) - first
    end = stays.end - first
    share = stays.size / capacity
    block = max(1, -(-moments // _MOST_PRICES))
    block_starts = np.arange(0, moments, block)
    block_lengths = np.diff(np.append(block_starts, moments))

    # The one price at which the cache is just full on average is a good start.
    volumes = np.sort(share * (end - start))
    fitting = int(np.searchsorted(volumes.cumsum(), moments))
    best = Relaxation(len(start), stays, np.zeros(len(start)))
    marginal = volumes[min(fitting, len(volumes) - 1)] if len(volumes) else 0
    if marginal == 0:
        return best
    prices = np.full(len(block_starts), 1 / marginal)  # of the whole cache, for one request
    for done in range(_ROUNDS):
        paid = np.append(0, np.repeat(prices, block_lengths).cumsum())
        rents = np.empty(len(start))
        changes = np.zeros(moments + 1)
        most_hits = paid[-1] + _keep_those_that_pay(start, end, share, paid, rents, changes)
        if most_hits < best.most_hits:
            best = Relaxation(most_hits, stays, rents)
        fill = np.add.reduceat(changes[:-1].cumsum(), block_starts) / block_lengths
        prices *= np.exp(np.clip(fill - 1, -1, 1) * (1 - done / _ROUNDS))
    return best


@lean_kernel
def _smallest_so_far(
    objects: np.ndarray, stated: np.ndarray, smallest: np.ndarray, sizes: np.ndarray
) -> None:
    for i in range(len(objects)):
        sizes[i] = smallest[objects[i]] = min(smallest[objects[i]], stated[i])


@lean_kernel
def _keep_those_that_pay(
    start: np.ndarray,
    end: np.ndarray,
    share: np.ndarray,
    paid: np.ndarray,
    rents: np.ndarray,
    changes: np.ndarray,
) -> float:
    """Returns their profit, and notes in `changes` where they enter and leave the cache."""
    profit = 0.0
    for i in range(len(start)):
        rents[i] = paid[end[i]] - paid[start[i]]
        if share[i] * rents[i] < 1:
            profit += 1 - share[i] * rents[i]
            changes[start[i]] += share[i]
            changes[end[i]] -= share[i]
    return profit
