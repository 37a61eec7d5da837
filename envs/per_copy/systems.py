"""The copies of each system whose action scores them."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from edgecache.envs.base import CachingEnv
from edgecache.envs.budgets import Budgets
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.envs.d2d import decoding
from edgecache.envs.d2d.env import CELL, D2DCachingEnv
from edgecache.envs.d2d.links import share_chance
from edgecache.envs.d2d.problem import BS, D2D
from edgecache.envs.joint_storage.env import JointStorageEnv
from edgecache.envs.ndn.env import NDNFogEnv
from edgecache.envs.per_copy.copies import SLACK, Copies, CoveringCopies, Observation
from edgecache.envs.registry import ENVIRONMENTS, env_id_of, environment_type
from edgecache.inputs.errors import InputError


class TwoTierCopies(CoveringCopies):
    """RRHs and BBU pools."""

    def __init__(self, observation: Observation) -> None:
        _, self._fronthaul, self._backhaul, self._refill_scale = observation["link_costs"].tolist()
        rrhs = np.arange(len(observation["pool_of"]))
        self._pool_row = len(rrhs) + observation["pool_of"].astype(int)
        budget_of = observation["budget_of"].astype(np.int64)
        limits_mb = np.zeros(budget_of.max() + 1)
        limits_mb[budget_of] = observation["budget_mb"]
        savings = np.zeros((len(rrhs), len(budget_of)))
        savings[rrhs, rrhs] = self._fronthaul + self._backhaul
        savings[rrhs, self._pool_row] = self._backhaul
        coverage = Coverage(savings, Budgets(budget_of, limits_mb))
        super().__init__(observation, coverage, observation["sizes"])
        self.tier = (np.arange(len(budget_of)) >= len(rrhs)).astype(float)

    def refill_costs(self, held: np.ndarray) -> np.ndarray:
        per_mb = np.full(held.shape, self._backhaul)
        per_mb[: len(self._pool_row)] = self._fronthaul + self._backhaul * ~held[self._pool_row]
        return self._refill_scale * per_mb * self.space


class CooperativeCopies(CoveringCopies):
    """A placement stands for the whole period: the paper's reactive replacement is off."""

    def __init__(self, observation: Observation) -> None:
        coverage = CooperativeCachingEnv.steering.coverage(observation)
        super().__init__(observation, coverage, observation["sizes"] > 0)
        self.tier = np.append(np.zeros(len(coverage.savings)), 1.0)

    def refill_costs(self, held: np.ndarray) -> np.ndarray:
        origin_ms, backhaul_ms, refill_scale, _ = self.observation["network"].tolist()
        to_rrhs = origin_ms - self.coverage.savings
        between = np.vstack([to_rrhs, np.append(to_rrhs[:, -1], 0)])
        np.fill_diagonal(between, np.inf)
        sources = np.vstack([self.in_place[:-1], self.in_place[-1] | held[-1]])
        delays_ms = np.append(np.full(len(to_rrhs), origin_ms), backhaul_ms)[:, None] * self.space
        for from_source, contents in zip(between.T, sources, strict=True):
            delays_ms[:, contents] = np.minimum(delays_ms[:, contents], from_source[:, None])
        return refill_scale * delays_ms

    def action(self, held: np.ndarray, kept: np.ndarray, demand: np.ndarray) -> np.ndarray:
        no_priors = np.full(demand.size, -1, dtype=np.float32)
        return np.concatenate([super().action(held, kept, demand), no_priors])


class NDNCopies(CoveringCopies):
    """A store gets a copy only when Data passes, so a new copy costs the request that brings it."""

    def __init__(self, observation: Observation) -> None:
        storable = (observation["sizes"] > 0) & (observation["fog_apps"] == 0)
        super().__init__(observation, NDNFogEnv.steering.coverage(observation), storable)
        self._passes = observation["passes"]
        users_below = np.maximum(self._passes.sum(axis=0), 1)
        self.tier = np.log(users_below) / np.log(max(users_below.max(), 2))

    def refill_costs(self, held: np.ndarray) -> np.ndarray:
        one_each = np.ones((len(self._passes), held.shape[1]))
        users_reached = np.maximum((self.reach > 0).sum(axis=1), 1)
        return self.savings(one_each, held) / users_reached[:, None]

    def action(self, held: np.ndarray, kept: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """Until the Data of a planned copy comes, its place goes to the best of the other kept."""
        savings = self.savings(demand, held)
        order = savings / (savings + savings.mean() + 1e-30)
        priorities = (2.0 * held + kept + 0.9 * order) / 4 * (held | kept)
        return priorities.astype(np.float32).ravel()


class D2DCopies(Copies):
    """The base station's cache, and sharing by the devices.

    Sharing pays no rent and no refill, since a share that finds no room costs no more than a miss.
    """

    def __init__(self, observation: Observation) -> None:
        super().__init__(observation)
        self._cell = cell = dict(zip(CELL, observation["cell"].tolist(), strict=True))
        self.space = observation["sizes"].astype(float)
        self.budgets = Budgets(np.arange(2), np.array([cell["bs_capacity"], np.inf]))
        self.tier = np.array([1.0, 0.0])
        self.reach = np.ones((2, 1))
        popularity = observation["average_8"][0] / (float(observation["load"][0, 2]) or 1.0)
        connectivity = float(observation["connectivity"][0])
        self._chance = share_chance(
            popularity.astype(float), self.space, connectivity, cell["users"], cell["size_penalty"]
        )
        self.hit_saving = np.array([[cell["backhaul_weight"]], [1.0]]) * self.space

    def savings(self, demand: np.ndarray, held: np.ndarray) -> np.ndarray:
        return self._savings(demand[0], demand[0] * self._chance, held)

    def realised_savings(
        self, requests: np.ndarray, held: np.ndarray, info: Mapping[str, Any]
    ) -> np.ndarray:
        tried_mb = info["d2d_mb"] + info["overflow_mb"]
        succeeded = info["d2d_mb"] / tried_mb if tried_mb > 0 else 1.0
        return self._savings(requests[0], info["slot_shareable"] * succeeded, held)

    def refill_costs(self, held: np.ndarray) -> np.ndarray:
        return self._cell["refill_scale"] * self.hit_saving * np.array([[1.0], [0.0]])

    def fill(self, demand: np.ndarray, *offers: np.ndarray) -> np.ndarray:
        shared = np.any(offers, axis=0)[D2D] & (self.space > 0)
        savings = self.savings(demand, np.array([np.zeros_like(shared), shared]))[BS]
        per_mb = savings / np.where(self.space > 0, self.space, 1)
        rank = np.lexsort((self.in_place[BS], per_mb)).argsort()
        scores = np.zeros(len(rank))
        for precedence, offer in enumerate(reversed(offers)):
            scores[offer[BS]] = (precedence * len(rank) + rank + 1)[offer[BS]]
        scores *= self.space > 0
        cached = decoding.fill(scores, self.space, self._cell["bs_capacity"] * SLACK)
        return np.array([cached, shared & ~cached])

    def action(self, held: np.ndarray, kept: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """Sharing asks for the spectrum that full devices need; the downlink may take some back."""
        cell = self._cell
        split = min(cell["device_capacity"] * (1 + cell["overhead"]) / cell["spectrum_mb"], 1.0)
        return np.append(super().action(held, kept, demand), np.float32(2 * split - 1))

    def _savings(self, requests: np.ndarray, shareable: np.ndarray, held: np.ndarray) -> np.ndarray:
        by_sharing = shareable * self.space
        by_caching = requests * self.hit_saving[BS]
        # A cached content is never shared, so each of the two displaces the other.
        return np.array([by_caching - by_sharing * (held[BS] | held[D2D]), by_sharing])


_COPIES: dict[type[CachingEnv], type[Copies]] = {
    JointStorageEnv: TwoTierCopies,
    CooperativeCachingEnv: CooperativeCopies,
    NDNFogEnv: NDNCopies,
    D2DCachingEnv: D2DCopies,
}


def scores_copies(env_id: str) -> bool:
    """Whether the environment's action is a score for each cache and content."""
    return issubclass(environment_type(env_id), tuple(_COPIES))


def copies_type(env: gym.Env | str) -> type[Copies]:
    """How to read the observations of an environment, which may be given by its id."""
    if not isinstance(env, gym.Env | str):
        raise InputError(f"give an environment or its id, not {env!r:.60}")
    env_type = environment_type(env) if isinstance(env, str) else type(env.unwrapped)
    for kind, copies in _COPIES.items():
        if issubclass(env_type, kind):
            return copies
    name = env if isinstance(env, str) else env_id_of(env)
    raise InputError(
        f"{name} has no per-copy view, since its action is not a score for each cache and "
        f"content; train on the environment itself. These have one: "
        f"{', '.join(filter(scores_copies, ENVIRONMENTS))}"
    )
