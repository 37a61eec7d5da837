"""The policies that know the future."""

import numpy as np

from edgecache.baselines.replacement.bound import bypassing_belady, has_equal_sizes, relaxation
from edgecache.envs.caches.heap_cache import Keys, belady_keys
from edgecache.envs.replacement.env import CacheReplacementEnv


def belady(env: CacheReplacementEnv) -> Keys:
    """`replay`'s rule of that name, which admits every miss."""
    return Keys(belady_keys(env.episode.objects), bypass=False)


def oracle(env: CacheReplacementEnv) -> Keys:
    """Optimal for equal sizes. For others it keeps what pays least at the bound's prices."""
    if has_equal_sizes(env):
        return bypassing_belady(env.episode)
    _, stays, rents = relaxation(env)
    objects = env.episode.objects
    largest = np.zeros(objects.max() + 1, np.int64)  # where a trace states several for an object
    np.maximum.at(largest, objects, env.episode.sizes_bytes)
    keys = np.zeros(len(objects))
    keys[stays.start] = 1 / (1e-9 + rents * largest[objects[stays.start]] / env.settings.room)
    return Keys(keys, bypass=True)
