"""Policies that work in the same way for every system."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache.baselines.interface import Policy
from edgecache.envs.base import CachingEnv
from edgecache.envs.signatures import Placement


def policy_rng(env: CachingEnv) -> np.random.Generator:
    """A stream for a policy's own draws: fixed by the episode's seed, apart from its demand."""
    return np.random.default_rng([env.episode_seed, 1000])


class SolveEachPeriod(Policy):
    """Applies a static solver to the last period's requests, as the papers do."""

    def __init__(self, env: CachingEnv, solver: Callable[[Any], Placement]) -> None:
        self.env = env
        self.solver = solver

    def __call__(self, observation: object) -> np.ndarray:
        return self.env.action_for(self.solver(self.env.problem()))


class RandomPolicy(Policy):
    """A uniformly random action in every period."""

    def __init__(self, env: CachingEnv) -> None:
        self.env = env
        self.reset()

    def reset(self) -> None:
        self._rng = policy_rng(self.env)

    def __call__(self, observation: object) -> np.ndarray:
        space = self.env.action_space
        assert isinstance(space, spaces.Box)
        return self._rng.uniform(space.low, space.high).astype(space.dtype)
