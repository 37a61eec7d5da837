"""One cache over a sequence of requests."""

import numpy as np

from edgecache.envs.caches.compiling import as_int
from edgecache.envs.caches.stores import BELADY, RULES, Stores, admit, holds, touch
from edgecache.envs.kernels import kernel
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.limits import check_limit

__all__ = ["POLICIES", "replay"]

POLICIES = {**RULES, "belady": BELADY}
_MAX_CAPACITY = 10**18  # nine times this still fits 64 bits


def replay(
    objects: np.ndarray, policy: str, capacity: int, sizes: np.ndarray | None = None, seed: int = 0
) -> np.ndarray:
    """[N] whether each request hits a cache that starts empty.

    `objects` are numbered from 0. With `sizes`, one per request, the capacity is in their unit and
    an object is charged the size on the request that admitted it. `seed` is for `random`.
    """
    if policy not in POLICIES:
        raise unknown_name("policy", policy, POLICIES)
    if capacity < 0 or seed < 0:
        raise InputError(f"the capacity ({capacity}) and the seed ({seed}) must not be negative")
    check_limit("the capacity", capacity, _MAX_CAPACITY)
    objects = _whole_numbers("objects", objects)
    sizes = np.ones_like(objects) if sizes is None else _whole_numbers("sizes", sizes)
    if len(sizes) != len(objects):
        raise InputError(f"there are {len(objects)} requests but {len(sizes)} sizes")
    stores = Stores.empty(np.array([int(capacity)]), int(objects.max(initial=0)) + 1, seed)
    return _replay(stores, objects, np.minimum(sizes, int(capacity) + 1), POLICIES[policy])


def _whole_numbers(name: str, values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    whole = values.dtype.kind in "iu" or values.size == 0
    if values.ndim != 1 or not whole or (values := values.astype(np.int64)).min(initial=0) < 0:
        raise InputError(f"{name} must be a list of whole numbers from 0 up")
    return values


@kernel
def _replay(stores: Stores, objects: np.ndarray, sizes: np.ndarray, rule: int) -> np.ndarray:
    count, cache = len(objects), as_int(0)
    following = np.zeros(count if rule == BELADY else 0, np.int64)
    earliest = np.zeros(stores.entries.shape[1], np.int64)  # counted from the end; 0 is never
    for i in range(len(following) - 1, -1, -1):
        following[i] = earliest[objects[i]]
        earliest[objects[i]] = count - i

    hits = np.zeros(count, np.bool_)
    for i in range(count):
        key = float(following[i]) if rule == BELADY else 0.0
        hits[i] = holds(stores, cache, objects[i])
        if hits[i]:
            touch(stores, cache, objects[i], rule, key)
        else:
            admit(stores, cache, objects[i], sizes[i], rule, key)
    return hits
