"""The strongest rule without a network: evict the lowest decayed count of requests per byte."""

from functools import partial

import numpy as np

from edgecache.baselines.replacement.rules import KeyedPolicy
from edgecache.baselines.tuning import compass_search, remembered, training_env
from edgecache.envs.caches.heap_cache import Keys
from edgecache.envs.caches.replay import Cache
from edgecache.envs.kernels import lean_kernel
from edgecache.envs.replacement.env import CacheReplacementEnv
from edgecache.envs.seeds import tuning_seeds

_EPISODES = 8
_EVALUATIONS = 30
_ABOVE_ZERO = 1000.0  # more than the logarithm of any size, since a key of 0 is never admitted


def tuned_policy(env: CacheReplacementEnv) -> KeyedPolicy:
    """Its parameters are searched on training episodes, once for each setting."""
    parameters = remembered(env, partial(_search, env))
    policy = KeyedPolicy(partial(count_keys, **parameters), env)
    policy.parameters = parameters
    return policy


def count_keys(
    env: CacheReplacementEnv, half_life_requests: float, size_exponent: float, bypass: bool
) -> Keys:
    """Each request's key depends on it and on earlier requests alone.

    All counts decay alike, so a count that grows with time instead keeps its place in the order.

    Args:
        env: gives the episode.
        half_life_requests: after which a request counts half, whether its object is cached or not.
        size_exponent: the count is divided by the size to this power.
        bypass: whether a newcomer with the lowest key is turned away.
    """
    objects = env.episode.objects
    keys = np.empty(len(objects))
    _log_counts(objects, half_life_requests, np.full(objects.max(initial=-1) + 1, -np.inf), keys)
    if env.settings.in_bytes:
        keys -= size_exponent * np.log2(np.maximum(env.charges(), 1))
    return Keys(keys + _ABOVE_ZERO, bypass)


def _search(env: CacheReplacementEnv) -> dict[str, float | bool]:
    trial = training_env(env)
    assert isinstance(trial, CacheReplacementEnv)
    settings = trial.settings
    episodes = [trial.demand.episode(seed) for seed in tuning_seeds(_EPISODES)]

    def parameters(point: dict[str, float], bypass: bool) -> dict[str, float | bool]:
        return {
            "half_life_requests": trial.turnover * 2 ** min(max(point["log_half_life"], -4), 20),
            "size_exponent": min(max(point.get("size_exponent", 1.0), 0), 4),
            "bypass": bypass,
        }

    def misses(point: dict[str, float], bypass: bool = True) -> int:
        total = 0
        for episode in episodes:
            trial.reset(options={"episode": episode})
            keys = count_keys(trial, **parameters(point, bypass))  # type: ignore[arg-type]
            cache = Cache(keys, settings.room, settings.in_bytes, warmup=episode.first_counted)
            cache.play(episode.objects, episode.sizes_bytes)
            total += cache.misses
        return total

    space = {"log_half_life": (5.0, 2.0)}
    if settings.in_bytes:
        space["size_exponent"] = (1.0, 0.25)
    found = {
        bypass: compass_search(partial(misses, bypass=bypass), space, _EVALUATIONS)
        for bypass in (True, False)
    }
    bypass = min(found, key=lambda bypass: misses(found[bypass], bypass))
    return parameters(found[bypass], bypass)


@lean_kernel
def _log_counts(
    objects: np.ndarray, half_life: float, latest: np.ndarray, keys: np.ndarray
) -> None:
    """log2 of the sum of 2^(i / half_life) over each object's requests i so far."""
    for i in range(len(objects)):
        now = i / half_life
        keys[i] = latest[objects[i]] = now + np.log2(1 + np.exp2(latest[objects[i]] - now))
