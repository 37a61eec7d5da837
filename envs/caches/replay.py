"""One cache over a sequence of requests."""

import numpy as np

from edgecache.envs.caches.hints import as_int, at, prefetch
from edgecache.envs.caches.limits import MAX_STORE_ENTRIES
from edgecache.envs.caches.recency_log import RecencyLog
from edgecache.envs.caches.stores import BELADY, FIFO, LRU, RULES, Stores, admit, holds, touch
from edgecache.envs.kernels import lean_kernel, summing_kernel
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.limits import check_limit

__all__ = ["POLICIES", "Cache", "replay"]

POLICIES = {**RULES, "belady": BELADY}
_MAX_CAPACITY = 10**18  # nine times this still fits 64 bits
_MAX_REQUESTS = 4 * 10**9  # a place in the log has 32 bits
_AHEAD = 16  # requests whose entries are already on their way from memory


class Cache:
    """One cache that starts empty, and counts the requests that it is given, batch by batch."""

    def __init__(self, policy: str, capacity: int, in_bytes: bool, seed: int = 0) -> None:
        if policy not in POLICIES:
            raise unknown_name("policy", policy, POLICIES)
        if capacity < 0 or seed < 0:
            raise InputError(
                f"the capacity ({capacity}) and the seed ({seed}) must not be negative"
            )
        check_limit("the capacity", capacity, _MAX_CAPACITY)
        self.requests = self.misses = 0
        self.volume = self.missed_volume = 0.0
        self._rule, self._capacity, self._in_bytes = POLICIES[policy], int(capacity), in_bytes
        self._log = RecencyLog(self._capacity, hits_move=self._rule == LRU)
        self._stores = Stores.empty(np.array([self._capacity]), 0, seed)

    def play(self, objects: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """[N] whether each request hits. Belady's rule sees no further than this batch.

        Both arrays hold whole numbers from 0 up, which is not checked here.
        """
        objects, sizes = (np.require(values, np.int64, ["C", "W"]) for values in (objects, sizes))
        catalogue = int(objects.max(initial=-1)) + 1
        check_limit("caches x distinct contents", catalogue, MAX_STORE_ENTRIES)
        check_limit("the number of requests", self.requests + len(objects), _MAX_REQUESTS)
        charges = np.minimum(sizes, self._capacity + 1) if self._in_bytes else np.ones_like(sizes)
        play = self._log.play if self._rule in (LRU, FIFO) else self._play_in_stores
        hits = play(objects, catalogue, charges)
        misses, volume, missed = _totals(sizes, hits)
        self.requests, self.misses = self.requests + len(hits), self.misses + misses
        self.volume, self.missed_volume = self.volume + volume, self.missed_volume + missed
        return hits

    def _play_in_stores(self, objects: np.ndarray, catalogue: int, sizes: np.ndarray) -> np.ndarray:
        if catalogue > (known := self._stores.cached.shape[1]):
            self._stores = self._stores.widened(max(catalogue, min(2 * known, MAX_STORE_ENTRIES)))
        hits, keys = np.empty(len(objects), bool), np.zeros(len(objects))
        if self._rule == BELADY:
            _look_ahead(objects, np.zeros(catalogue), keys)
        _play(self._stores, self._rule, objects, sizes, keys, hits)
        return hits


def replay(
    objects: np.ndarray, policy: str, capacity: int, sizes: np.ndarray | None = None, seed: int = 0
) -> np.ndarray:
    """[N] whether each request hits a cache that starts empty.

    `objects` are numbered from 0. With `sizes`, one per request, the capacity is in their unit and
    an object is charged the size on the request that admitted it. `seed` is for `random`.
    """
    cache = Cache(policy, capacity, sizes is not None, seed)
    objects = _whole_numbers("objects", objects)
    sizes = np.ones_like(objects) if sizes is None else _whole_numbers("sizes", sizes)
    if len(sizes) != len(objects):
        raise InputError(f"there are {len(objects)} requests but {len(sizes)} sizes")
    return cache.play(objects, sizes)


def _whole_numbers(name: str, values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    whole = values.dtype.kind in "iu" or values.size == 0
    if values.ndim != 1 or not whole or (values := values.astype(np.int64)).min(initial=0) < 0:
        raise InputError(f"{name} must be a list of whole numbers from 0 up")
    return values


@lean_kernel
def _look_ahead(objects: np.ndarray, earliest: np.ndarray, keys: np.ndarray) -> None:
    """Belady's keys: the next request for the same object, counted from the end; 0 is never."""
    for i in range(len(objects) - 1, -1, -1):
        keys[i], earliest[objects[i]] = earliest[objects[i]], len(objects) - i


@lean_kernel
def _play(
    stores: Stores,
    rule: int,
    objects: np.ndarray,
    sizes: np.ndarray,
    keys: np.ndarray,
    hits: np.ndarray,
) -> None:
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


@summing_kernel
def _totals(sizes: np.ndarray, hits: np.ndarray) -> tuple[int, float, float]:
    """The misses, the volume of all requests, and that of the misses."""
    misses, volume, missed = 0, 0.0, 0.0
    for i in range(len(hits)):
        misses += not hits[i]
        volume += sizes[i]
        missed += 0 if hits[i] else sizes[i]
    return misses, volume, missed
