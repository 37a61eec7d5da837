"""Choices made at random, which show how much of a result is due to the choices on offer."""

from typing import Any

import numpy as np

from edgecache.baselines.generic import policy_rng
from edgecache.baselines.interface import Policy
from edgecache.envs.caches.hints import as_int
from edgecache.envs.kernels import lean_kernel
from edgecache.envs.replacement.env import CacheReplacementEnv
from edgecache.envs.replacement.simulator import (
    FEATURES,
    OBSERVE,
    Caches,
    draw_candidates,
    residents_in,
    step_cache,
)


class RandomChoice(Policy):
    """Evicts one of the residents on offer, each with the same chance.

    Args:
        env: the environment.
        candidates: narrows the choice to this many, as the setting of that name does.
    """

    def __init__(self, env: CacheReplacementEnv, candidates: int | None = None) -> None:
        self.env = env
        self._columns = np.zeros(1 + candidates if candidates else 0, np.int64)
        self._chosen = np.zeros((len(FEATURES), len(self._columns)), np.float32)
        self.reset()

    def reset(self) -> None:
        self._draws = policy_rng(self.env).integers(2**63, size=1)

    def __call__(self, observation: np.ndarray) -> int:  # type: ignore[override]
        seen = np.array(observation, np.float32).reshape(len(FEATURES), -1)
        return _choose(seen, self._columns, self._chosen, self._draws)

    def play_episode(self) -> list[dict[str, Any]]:
        """Step to the end of the episode in one kernel, and give what `by_period` does."""
        env = self.env
        seen = np.zeros((len(FEATURES), env.bank.actions), np.float32)
        _play(env.bank.caches, env.row, seen, self._columns, self._chosen, self._draws)
        return env.by_period()


@lean_kernel
def _choose(seen: np.ndarray, columns: np.ndarray, chosen: np.ndarray, draws: np.ndarray) -> int:
    held = residents_in(seen)
    count = min(held, len(columns) - 1) if len(columns) else held
    draws[0] = draws[0] * 6364136223846793005 + 1442695040888963407  # Knuth's MMIX generator
    place = min(1 + (((draws[0] >> 32) & 0xFFFFFFFF) * count >> 32), count)
    if not len(columns):
        return place
    draw_candidates(seen, held, columns, chosen)
    return columns[place]


@lean_kernel
def _play(
    caches: Caches,
    row: int,
    seen: np.ndarray,
    columns: np.ndarray,
    chosen: np.ndarray,
    draws: np.ndarray,
) -> None:
    step_cache(caches, row, as_int(OBSERVE), seen)
    while caches.state[row].now < caches.state[row].length:
        step_cache(caches, row, _choose(seen, columns, chosen, draws), seen)
