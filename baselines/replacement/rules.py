"""`replay`'s rules as policies: the rule runs in its own cache, and the policy follows it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from edgecache.baselines.interface import Policy
from edgecache.envs.caches.heap_cache import Keys
from edgecache.envs.caches.own_rule import EvictionRule
from edgecache.envs.caches.replay import Cache
from edgecache.envs.caches.stores import small_queue_limit
from edgecache.envs.replacement.env import DECLINE, CacheReplacementEnv
from edgecache.envs.signatures import AnyEnv
from edgecache.inputs.errors import InputError


class RulePolicy(Policy):
    """Evicts what a rule of `replay` evicts, among all residents, and so has the same misses.

    Args:
        rule: a name that `replay` knows, or a function from a `FullCache` to a victim's position.
        env: a `CacheReplacement-v0`, with or without wrappers.
    """

    follows_its_env = True
    """It reads the requests from `env`, so it cannot act in another."""

    def __init__(self, rule: str | EvictionRule, env: AnyEnv) -> None:
        if not isinstance(env.unwrapped, CacheReplacementEnv):
            raise InputError("an eviction rule plays in CacheReplacement-v0, or in replay")
        self.env = env.unwrapped
        self._rule = rule
        self._cache = self._empty_cache(rule)
        self._played = 0

    def reset(self) -> None:
        self._cache = self._empty_cache(self._episode_rule())
        self._played = 0
        if self._rule == "s3-fifo" and self.env.settings.in_bytes:
            # It refuses large objects also while there is room, and so without a step.
            self.env.restart(largest=int(small_queue_limit(self.env.settings.room)))

    def __call__(self, observation: np.ndarray) -> int:  # type: ignore[override]
        env = self.env
        if env.newcomer is None:
            return DECLINE
        if self._played > env.now + 1:
            raise InputError("call the policy's reset() after each reset of the environment")
        self._play(env.now + 1)
        residents, sizes = env.residents()
        evicted = ~self._cache.holds(residents)
        if not evicted.any():
            return DECLINE
        # With the smallest first, the newcomer fits only once all of the rule's victims are gone.
        return env.offer(int(residents[evicted][sizes[evicted].argmin()]))

    def play_episode(self) -> list[dict[str, Any]]:
        """What `by_period` would give after stepping from `reset()`, at the speed of `replay`."""
        return self.env.by_period(~self._play(len(self.env.episode.objects)))

    def _play(self, end: int) -> np.ndarray:
        coming = slice(self._played, end)
        self._played = end
        episode = self.env.episode
        return self._cache.play(episode.objects[coming], episode.sizes_bytes[coming])

    def _episode_rule(self) -> str | EvictionRule | Keys:
        return self._rule

    def _empty_cache(self, rule: str | EvictionRule | Keys) -> Cache:
        settings = self.env.settings
        return Cache(rule, settings.room, settings.in_bytes, self.env.episode_seed)


class KeyedPolicy(RulePolicy):
    """Evicts the lowest of the keys that `keys_of(env)` gives for an episode's requests."""

    def __init__(
        self, keys_of: Callable[[CacheReplacementEnv], Keys], env: CacheReplacementEnv
    ) -> None:
        super().__init__("belady", env)
        self._keys_of = keys_of
        self.parameters: dict[str, float] = {}
        """What a search chose, for the record of a comparison."""

    def _episode_rule(self) -> Keys:
        return self._keys_of(self.env)
