"""The fewest misses of caches that work alone: Belady's rule, free to turn a content away."""

import numpy as np

from edgecache.envs.caches.hints import as_int
from edgecache.envs.caches.stores import PRIORITY, Stores, admit, holds, touch
from edgecache.envs.kernels import lean_kernel


def fewest_misses(
    caches: np.ndarray, contents: np.ndarray, slots: np.ndarray, warm: bool
) -> np.ndarray:
    """[C] the least number of misses that each cache can have.

    Args:
        caches: [N] the cache that each request goes to.
        contents: [N] what it asks for.
        slots: [C] the caches' sizes.
        warm: whether they may start with any contents, rather than empty.
    """
    stores = Stores.empty(slots, int(contents.max(initial=0)) + 1)
    misses = np.zeros(len(slots), dtype=np.int64)
    _play(
        stores, caches, contents, warm, np.zeros(stores.cached.shape), np.zeros(len(caches)), misses
    )
    return misses


@lean_kernel
def _play(
    stores: Stores,
    caches: np.ndarray,
    contents: np.ndarray,
    warm: bool,
    first_keys: np.ndarray,
    keys: np.ndarray,
    misses: np.ndarray,
) -> None:
    """A key is higher the sooner the next request comes, and 0 if none does."""
    one = as_int(1)
    rule = as_int(PRIORITY)
    for i in range(len(caches) - 1, -1, -1):
        keys[i] = first_keys[caches[i], contents[i]]
        first_keys[caches[i], contents[i]] = len(caches) - i
    for cache in range(len(first_keys) if warm else 0):
        for content in range(first_keys.shape[1]):
            admit(stores, cache, content, one, rule, first_keys[cache, content])
    for i in range(len(caches)):
        cache = as_int(caches[i])
        content = as_int(contents[i])
        if holds(stores, cache, content):
            touch(stores, cache, content, rule, keys[i])
        else:
            misses[cache] += 1
            admit(stores, cache, content, one, rule, keys[i])
