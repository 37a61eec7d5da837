"""The generalist's planners for the joint-storage environments."""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from edgecache.agents.generalist.features import Observation
from edgecache.agents.generalist.planner import FORECAST_PARAMETERS, ForecastPlanner, Parameter
from edgecache.baselines.joint_storage.planner import net_gains, place
from edgecache.envs.joint_storage.allocation_env import StorageAllocationEnv
from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.kernels import kernel
from edgecache.envs.knapsack import in_steps, resolution_mb
from edgecache.envs.signatures import Info

Env = TypeVar("Env", bound=TwoTierEnv)


class _TwoTierPlanner(ForecastPlanner[Env]):
    def luck(self, info: Info) -> float:
        network = self.env.network
        episode = self.env.window.episode
        row = self.env.window.row
        if self.env.settings.replayed:
            return 0.0
        contents = np.searchsorted(episode.ids, info["content_ids"])
        surplus = (episode.requests[row] - episode.rates[row])[:, contents]
        _, fronthaul, backhaul = network.link_costs
        pooled = info["held"][network.rrhs + network.pool_of]
        saved = np.where(info["held"][: network.rrhs], fronthaul + backhaul, backhaul * pooled)
        return float((surplus * saved).sum(axis=0) @ episode.sizes_mb[contents])

    def _storage(self, observation: Observation) -> tuple[np.ndarray, float, float]:
        network = self.env.network
        at_rrh = network.rrh_budget / network.rrhs
        return observation["sizes"], at_rrh, at_rrh + network.bbu_budget / network.pools


class PlacementPlanner(_TwoTierPlanner[TwoTierEnv]):
    """Places every copy, with the Lagrangian solver that `tuned` uses."""

    name = "placement"
    parameters = FORECAST_PARAMETERS | {
        "rrh_horizon": Parameter(0.9, 1.2),
        "pool_horizon": Parameter(0.8, 1.2),
        "rrh_loyalty": Parameter(0.0, 0.1),
        "pool_loyalty": Parameter(0.0, 0.05),
    }

    def _plan(self, observation: Observation, chosen: Mapping[str, float]) -> np.ndarray:
        rates = self.rates(float(observation["progress"][1]), chosen)
        at_rrh, in_network = self.marginal_rates
        at_pool = in_network / self.env.network.pools
        parameters = {**chosen, "eagerness": 0.0, "settling": 0.0}
        parameters["rrh_horizon"] += self._patience(at_rrh)
        parameters["pool_horizon"] += self._patience(at_pool)
        return place(self.env, observation, rates, parameters)

    def _patience(self, marginal_rate: float) -> float:
        """Added to a log horizon. A copy stays long where storage is cheap or refills are dear."""
        return 0.6 * math.log((self.env.settings.refill_scale + 0.02) / (marginal_rate + 0.02))


class AllocationPlanner(_TwoTierPlanner[StorageAllocationEnv]):
    """Sizes each cache, knowing that the knapsack fills it with the last period's favourites.

    The flat observation has no contents. So, like `tuned` there, this reads the demand so far from
    the environment's window: the observation of `JointStorage-v0`.
    """

    name = "allocation"
    parameters = FORECAST_PARAMETERS | {
        "rrh_horizon": Parameter(-1.0, 1.5),
        "pool_horizon": Parameter(0.5, 1.5),
        "rrh_loyalty": Parameter(0.0, 0.1),
        "pool_loyalty": Parameter(0.0, 0.1),
    }

    def _with_demand(self, observation: Observation) -> Observation:
        env = self.env
        return env.window.observe() | {"cached": env.held, "pool_of": env.network.pool_of}

    def _plan(self, observation: Observation, chosen: Mapping[str, float]) -> np.ndarray:
        network = self.env.network
        observation = self._with_demand(observation)
        rates = self.rates(float(observation["progress"][1]), chosen)
        gains = net_gains(self.env, observation, rates, {**chosen, "eagerness": 0, "settling": 0})
        step_mb = resolution_mb(self.env.window.sizes_mb)
        sizes_mb = step_mb * in_steps(self.env.window.sizes_mb, step_mb)
        requests = observation["requests"].astype(float)

        # The RRHs are sized under the pools' likely contents, and the pools given the RRHs.
        pooled = best_prefixes(
            network.pool_sums(requests), gains.pool, sizes_mb, network.bbu_budget
        )
        at_rrh = np.where(pooled[network.pool_of], gains.under, gains.alone)
        held = best_prefixes(requests, at_rrh, sizes_mb, network.rrh_budget)
        at_pool = gains.pool + network.pool_sums(held * (gains.under - gains.alone))
        missed = network.pool_sums(requests * ~held)
        pooled = best_prefixes(missed, at_pool, sizes_mb, network.bbu_budget)
        return self.env.action_for_allocation(np.concatenate([held, pooled]) @ sizes_mb)


def best_prefixes(
    requests: np.ndarray, gains: np.ndarray, sizes_mb: np.ndarray, budget_mb: float
) -> np.ndarray:
    """[C, F] for each cache its most requested contents, down to where the budget is best spent.

    Given exactly their size, the knapsack chooses these, or others that tie with them.

    Args:
        requests: [C, F] in the last period, by which the knapsack ranks the contents.
        gains: [C, F] what each copy is expected to save per MB.
        sizes_mb: [F].
        budget_mb: for all the caches.
    """
    wanted = (requests > 0) & (sizes_mb <= budget_mb)
    ties_broken = requests + 0.4 * gains / (1 + np.abs(gains))
    order = np.argsort(np.where(wanted, -ties_broken, np.inf), axis=1)
    held = np.zeros(requests.shape, dtype=bool)
    _extend(order, wanted.sum(axis=1), gains, sizes_mb, float(budget_mb), held)
    return held


@kernel
def _extend(
    order: np.ndarray,
    lengths: np.ndarray,
    gains: np.ndarray,
    sizes_mb: np.ndarray,
    room_mb: float,
    held: np.ndarray,
) -> None:
    """Again and again, take the next stretch of one cache's `order` that gains most per MB."""
    caches = len(order)
    taken = np.zeros(caches, np.int64)
    ends = np.zeros(caches, np.int64)
    stretches_mb = np.full(caches, np.inf)
    densities = np.zeros(caches)
    while True:
        for cache in range(caches):
            if stretches_mb[cache] <= room_mb:
                continue  # its best stretch still fits
            gained = 0.0
            volume_mb = 0.0
            densities[cache] = stretches_mb[cache] = 0.0
            for rank in range(taken[cache], lengths[cache]):
                content = order[cache, rank]
                gained += gains[cache, content] * sizes_mb[content]
                volume_mb += sizes_mb[content]
                if volume_mb > room_mb:
                    break
                if gained > densities[cache] * volume_mb:
                    densities[cache] = gained / volume_mb
                    ends[cache] = rank + 1
                    stretches_mb[cache] = volume_mb
        best = densities.argmax()
        if densities[best] <= 0:
            return
        for rank in range(taken[best], ends[best]):
            held[best, order[best, rank]] = True
        taken[best] = ends[best]
        room_mb -= stretches_mb[best]
        stretches_mb[best] = np.inf
