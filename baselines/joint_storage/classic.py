"""Classic replacement rules, applied once a period with equal shares of storage.

An RRH sees its cell's requests, and a pool those that its RRHs missed. Only counts are observed,
so the order of the requests within a period is drawn at random.
"""

from abc import abstractmethod

import numpy as np

from edgecache.baselines.generic import policy_rng
from edgecache.baselines.interface import Policy
from edgecache.envs.budgets import Budgets
from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.demand.window import AVERAGES
from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.signatures import Observation


class _Replacement(Policy):
    """Each cache holds the contents with the highest positive priority."""

    def __init__(self, env: TwoTierEnv) -> None:
        self.env = env
        self._budgets = Budgets(np.arange(len(env.held)), env.network.equal_shares())
        self.reset()

    def reset(self) -> None:
        self._rng = policy_rng(self.env)
        self._period = 0
        self._state = np.zeros(self.env.held.shape)
        self._ids = np.full(self.env.held.shape[1], -1)

    def __call__(self, observation: Observation) -> np.ndarray:
        env = self.env
        requests = observation["requests"]
        self._new = env.window.ids != self._ids
        self._state[:, self._new] = 0
        self._ids = env.window.ids
        self._period += 1
        missed = env.network.pool_sums(requests * ~env.held[: len(requests)])
        priority = self._priority(np.concatenate([requests, missed]), observation)
        return env.action_for(self._budgets.fill(priority, env.window.sizes_mb))

    @abstractmethod
    def _priority(self, seen: np.ndarray, observation: Observation) -> np.ndarray:
        """[R + B, F], given the requests that each cache has just `seen`."""

    def _last_arrival(self, seen: np.ndarray) -> np.ndarray:
        """The largest of `seen` uniform times within the period."""
        return self._rng.random(seen.shape) ** (1 / np.maximum(seen, 1))


class LRU(_Replacement):
    def _priority(self, seen: np.ndarray, observation: Observation) -> np.ndarray:
        self._state = np.where(seen > 0, self._period + self._last_arrival(seen), self._state)
        return self._state


class FIFO(_Replacement):
    def _priority(self, seen: np.ndarray, observation: Observation) -> np.ndarray:
        # Within a period a popular content is evicted and admitted again, so its last arrival is
        # the better stand-in for its place in the queue.
        admitted = (seen > 0) * (self._period + self._last_arrival(seen))
        self._state = np.where(self.env.held, self._state, admitted)
        return self._state


class LFU(_Replacement):
    def _priority(self, seen: np.ndarray, observation: Observation) -> np.ndarray:
        return self._count(seen, observation) + self.env.held / 2  # a tie is not worth a refill

    def _count(self, seen: np.ndarray, observation: Observation) -> np.ndarray:
        """Requests so far. A content that is new to its slot brings its remembered ones."""
        memory = (1 - DECAYS[-1] ** observation["progress"][0]) / (1 - DECAYS[-1])
        remembered = self.env.network.with_pools(observation[AVERAGES[-1]]) * memory
        self._state = np.where(self._new, remembered, self._state + seen)
        return self._state


class PerturbedLeader(LFU):
    """Counts plus one fixed Gaussian draw per copy, scaled with the root of the requests so far."""

    def reset(self) -> None:
        super().reset()
        self._noise = self._rng.standard_normal(self._state.shape)

    def _priority(self, seen: np.ndarray, observation: Observation) -> np.ndarray:
        counts = self._count(seen, observation)
        spread = np.sqrt(counts.mean(axis=1, keepdims=True))
        return (counts > 0) * (counts + spread * self._noise + self.env.held / 2)
