"""One cache under a rule that `Stores` keeps in heaps, or under GDSF."""

from typing import NamedTuple

import numpy as np

from edgecache.envs.caches.hints import as_int, at, prefetch
from edgecache.envs.caches.limits import MAX_STORE_ENTRIES
from edgecache.envs.caches.stores import BELADY, PRIORITY, Stores, admit, holds, touch
from edgecache.envs.kernels import lean_kernel

GDSF = PRIORITY + 1
"""Greedy-Dual-Size-Frequency (Cherkasova 1998). It works out keys, and `Stores` orders them."""

_AHEAD = 16  # requests whose entries are already on their way from memory
_GDSF_COST = 1e6  # any constant gives the same rule, and this one rounds ties as libCacheSim does


class Keys(NamedTuple):
    """A rule as a key for every request to come, which its object keeps. The lowest is evicted."""

    values: np.ndarray
    """[N] above 0 for an object that is worth admitting."""
    bypass: bool
    """Whether a newcomer whose key beats no resident's is turned away."""


class HeapCache:
    """One cache whose victim is the root of a heap.

    Args:
        rule: one of the numbers in `stores`, `GDSF`, or a key for every request.
        capacity: in the unit of the sizes.
        seed: for `RANDOM`.
    """

    def __init__(self, rule: int | Keys, capacity: int, seed: int) -> None:
        self._keys = None
        if isinstance(rule, Keys):
            self._keys = np.asarray(rule.values, float)
            rule = PRIORITY if rule.bypass else BELADY
        self._rule = rule
        self._capacity = capacity
        self._stores = Stores.empty(np.array([capacity]), 0, seed)
        self._counts = np.zeros(0, np.int64)  # GDSF's, by object: requests since its admission
        self._inflation = 0.0  # GDSF's: the key of the last victim

    def play(self, objects: np.ndarray, catalogue: int, sizes: np.ndarray) -> np.ndarray:
        """[N] whether each request hits. The `objects` are below `catalogue`."""
        self._make_room(catalogue)
        hits = np.empty(len(objects), bool)
        if self._rule == GDSF:
            self._inflation = _play_gdsf(
                self._stores, self._capacity, self._counts, self._inflation, objects, sizes, hits
            )
        else:
            _play(self._stores, self._rule, objects, sizes, self._next_keys(objects), hits)
        return hits

    def holds(self, objects: np.ndarray) -> np.ndarray:
        """[K] whether each of `objects` is cached."""
        return self._stores.cached[0, objects]

    def _make_room(self, catalogue: int) -> None:
        known = self._stores.cached.shape[1]
        if catalogue > known:
            wider = max(catalogue, min(2 * known, MAX_STORE_ENTRIES))
            self._stores = self._stores.widened(wider)
            if self._rule == GDSF:
                self._counts = np.pad(self._counts, (0, wider - known))

    def _next_keys(self, objects: np.ndarray) -> np.ndarray:
        """[N] the keys of the coming requests; zeros for a rule that makes its own."""
        if self._keys is None:
            return belady_keys(objects) if self._rule == BELADY else np.zeros(len(objects))
        keys = self._keys[: len(objects)]
        self._keys = self._keys[len(objects) :]
        return keys


def belady_keys(objects: np.ndarray, first: int = 0) -> np.ndarray:
    """[N] the next request for the same object, counted from the end; 0 stands for never.

    Args:
        objects: [N] the requests.
        first: requests before this one are not waited for.
    """
    keys = np.empty(len(objects))
    _look_ahead(objects, first, np.zeros(objects.max(initial=-1) + 1), keys)
    return keys


@lean_kernel
def _look_ahead(objects: np.ndarray, first: int, earliest: np.ndarray, keys: np.ndarray) -> None:
    """Fills in `keys`. `earliest` [objects] holds the key of each one's next request so far."""
    for i in range(len(objects) - 1, -1, -1):
        keys[i] = earliest[objects[i]]
        if i >= first:
            earliest[objects[i]] = len(objects) - i


@lean_kernel
def _play(
    stores: Stores,
    rule: int,
    objects: np.ndarray,
    sizes: np.ndarray,
    keys: np.ndarray,
    hits: np.ndarray,
) -> None:
    """Fills in `hits`."""
    cache = as_int(0)
    for i in range(len(objects)):
        coming = objects[at(min(i + _AHEAD, len(objects) - 1))]
        prefetch(stores.cached[0], coming)
        prefetch(stores.entries[0], coming)
        hits[i] = holds(stores, cache, objects[i])
        if hits[i]:
            touch(stores, cache, objects[i], rule, keys[i])
        else:
            admit(stores, cache, objects[i], sizes[i], rule, keys[i])


@lean_kernel
def _play_gdsf(
    stores: Stores,
    capacity: int,
    counts: np.ndarray,
    inflation: float,
    objects: np.ndarray,
    sizes: np.ndarray,
    hits: np.ndarray,
) -> float:
    """Returns the new inflation. A newcomer gets its key first, and may be a victim itself."""
    cache = as_int(0)
    rule = as_int(PRIORITY)
    for i in range(len(objects)):
        item = objects[i]
        hits[i] = holds(stores, cache, item)
        if hits[i]:
            counts[item] += 1
            key = inflation + counts[item] * _GDSF_COST / stores.entries[cache, item].size
        elif sizes[i] <= capacity:
            counts[item] = 1
            key = inflation + _GDSF_COST / sizes[i]
            wins_ties = np.nextafter(key, np.inf)
            victim = admit(stores, cache, item, sizes[i], rule, wins_ties)
            if not holds(stores, cache, item):
                inflation = key
                continue
            if victim >= 0:
                inflation = stores.entries[cache, victim].key
        else:
            continue
        touch(stores, cache, item, rule, key)
    return inflation
