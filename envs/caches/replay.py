"""One cache over a sequence of requests."""

import numpy as np

from edgecache.envs.caches.arc import Arc
from edgecache.envs.caches.heap_cache import GDSF, HeapCache, Keys
from edgecache.envs.caches.limits import MAX_STORE_ENTRIES
from edgecache.envs.caches.own_rule import EvictionRule, FullCache, OwnCache
from edgecache.envs.caches.recency_log import RecencyLog
from edgecache.envs.caches.stores import BELADY, FIFO, LRU, RULES
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.limits import check_limit

__all__ = ["POLICIES", "Cache", "EvictionRule", "FullCache", "replay"]

_ARC = GDSF + 1
POLICIES = {**RULES, "arc": _ARC, "gdsf": GDSF, "belady": BELADY}
MAX_CAPACITY = 10**18  # nine times this still fits 64 bits


class Cache:
    """One cache that starts empty, and counts the requests that it is given, batch by batch.

    Args:
        policy: a name in `POLICIES`, a function that chooses each victim, or `Keys`.
        capacity: in objects, or in bytes.
        in_bytes: which of the two.
        seed: for `random`.
        warmup: how many requests are played before counting begins.

    Attributes:
        requests: those that have been counted.
        misses: those of them that missed.
        volume: the sum of their sizes.
        missed_volume: that of the misses' sizes.
    """

    def __init__(
        self,
        policy: str | EvictionRule | Keys,
        capacity: int,
        in_bytes: bool,
        seed: int = 0,
        warmup: int = 0,
    ) -> None:
        if capacity < 0 or seed < 0:
            raise InputError(
                f"the capacity ({capacity}) and the seed ({seed}) must not be negative"
            )
        check_limit("the capacity", capacity, MAX_CAPACITY)
        self.requests = 0
        self.misses = 0
        self.volume = 0.0
        self.missed_volume = 0.0
        self._capacity = int(capacity)
        self._in_bytes = in_bytes
        self._warmup_left = warmup
        self._store = _store_for(policy, self._capacity, seed)

    def play(self, objects: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """[N] whether each request hits. Belady's rule sees no further than this batch.

        Args:
            objects: [N] each request's, numbered from 0, which is not checked here.
            sizes: [N] whole numbers from 0 up, which is not checked either.
        """
        objects = _plain(objects)
        sizes = _plain(sizes)
        catalogue = int(objects.max(initial=-1)) + 1
        check_limit("caches x distinct contents", catalogue, MAX_STORE_ENTRIES)
        charges = np.minimum(sizes, self._capacity + 1) if self._in_bytes else np.ones_like(sizes)
        hits = self._store.play(objects, catalogue, charges)

        uncounted = min(self._warmup_left, len(hits))
        self._warmup_left -= uncounted
        missed = ~hits[uncounted:]
        counted_sizes = sizes[uncounted:].astype(float)  # their sum may not fit 64 bits
        self.requests += len(missed)
        self.misses += int(np.count_nonzero(missed))
        self.volume += float(counted_sizes.sum())
        counted_sizes *= missed
        self.missed_volume += float(counted_sizes.sum())
        return hits

    def holds(self, objects: np.ndarray) -> np.ndarray:
        """[K] whether it now holds each of `objects`, all of which have been requested."""
        return self._store.holds(objects)


def replay(
    objects: np.ndarray,
    policy: str | EvictionRule,
    capacity: int,
    sizes: np.ndarray | None = None,
    seed: int = 0,
) -> np.ndarray:
    """Play a sequence of requests through one cache that starts empty.

    `replay_curves` does the same for trace files, and for several policies and capacities.

    Args:
        objects: [N] The object that each request is for, numbered from 0.
        policy: One of `lru`, `fifo`, `lfu`, `random`, `sieve`, `s3-fifo`, `arc`, `gdsf`, and
            `belady`, which knows the future. Or a function that is given a `FullCache`, and returns
            the position of the resident to evict, or None to turn the newcomer away.
        capacity: In objects, or in the unit of `sizes` if those are given.
        sizes: [N] Whole numbers. An object is charged the size on the request that admitted it,
            and one that is larger than the cache is not admitted.
        seed: The seed of the rule `random`.

    Returns:
        [N] Whether each request hit.

    Raises:
        InputError: If the policy is unknown, `objects` or `sizes` are not whole numbers from 0 up
            or differ in length, the capacity or the seed is negative, the capacity or an object's
            number is above its limit, or a function returns no resident's position.
    """
    cache = Cache(policy, capacity, sizes is not None, seed)
    objects = _whole_numbers("objects", objects)
    sizes = np.ones_like(objects) if sizes is None else _whole_numbers("sizes", sizes)
    if len(sizes) != len(objects):
        raise InputError(f"there are {len(objects)} requests but {len(sizes)} sizes")
    return cache.play(objects, sizes)


def _store_for(
    policy: str | EvictionRule | Keys, capacity: int, seed: int
) -> RecencyLog | HeapCache | Arc | OwnCache:
    if isinstance(policy, Keys):
        return HeapCache(policy, capacity, seed)
    if callable(policy):
        return OwnCache(policy, capacity)
    if not isinstance(policy, str) or policy not in POLICIES:
        raise unknown_name("policy", str(policy), POLICIES)
    rule = POLICIES[policy]
    if rule in (LRU, FIFO):
        return RecencyLog(capacity, hits_move=rule == LRU)
    return Arc(capacity) if rule == _ARC else HeapCache(rule, capacity, seed)


def _plain(values: np.ndarray) -> np.ndarray:
    """For any other kind of array, numba would compile the kernels again."""
    return np.require(values, np.int64, ["C_CONTIGUOUS", "WRITEABLE", "ENSUREARRAY"])


def _whole_numbers(name: str, values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    whole = values.dtype.kind in "iu" or values.size == 0
    if values.ndim == 1 and whole:
        values = values.astype(np.int64)
        if values.min(initial=0) >= 0:
            return values
    raise InputError(f"{name} must be a list of whole numbers from 0 up")
