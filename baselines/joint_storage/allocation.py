"""`tuned` and `oracle` for StorageAllocation-v0, where a policy chooses capacities alone."""

from typing import Any

import numpy as np

from edgecache.baselines.interface import Policy
from edgecache.baselines.joint_storage.oracle import Oracle
from edgecache.baselines.tuning import Trials, compass_search, remembered
from edgecache.envs.budgets import SLACK
from edgecache.envs.joint_storage.allocation_env import StorageAllocationEnv
from edgecache.envs.joint_storage.local_knapsack import fill_caches, place_by_knapsack

_SIZES = np.array([0, 0.25, 0.45, 0.65, 0.85, 1, 1.25, 1.6, 2.2])  # against an equal share
_PER_TIER = {  # name: (start, first step)
    "use": (0.8, 0.3),  # the share of the budget that is handed out at an average load
    "busy": (0.0, 0.5),  # the power of the network's present load by which that share moves
    "ending": (0.0, 0.4),  # how much of it is withheld as the episode ends
    "skew": (1.0, 0.6),  # capacities go with this power of a cache's smoothed load
    "haste": (0.0, 0.4),  # and with this power of its last load against that
    "inertia": (0.3, 0.3),  # the share of its old size that a cache keeps
    "thrift": (0.0, 0.5),  # the power of how well its contents still match requests
}
_SEARCH = {f"{tier}_{name}": pair for name, pair in _PER_TIER.items() for tier in ("rrh", "pool")}


class TunedAllocation(Policy):
    """Capacities follow smoothed load, and storage is left unused where its refills do not pay."""

    def __init__(self, env: StorageAllocationEnv, parameters: dict[str, Any] | None = None) -> None:
        self.env = env
        self.parameters = parameters or remembered(env, lambda: _search(env))

    def __call__(self, observation: object) -> np.ndarray:
        env = self.env
        network = self.env.network
        use, busy, ending, skew, haste, inertia, thrift = np.array(
            [[self.parameters[f"{tier}_{name}"] for tier in ("rrh", "pool")] for name in _PER_TIER]
        )[:, network.tier_of]
        seen = env.window.observe()
        load = network.with_pools(seen["load"].astype(float)) + 1
        smooth = (load[:, 1] + load[:, 2]) / 2
        matched = ((network.with_pools(seen["requests"]) * env.held).sum(axis=1) + 1) / load[:, 0]
        share = use * (load[:, 0].sum() / load[:, 3].sum()) ** busy
        share = np.clip(share * (1 - ending / seen["progress"][1]), 0, 1)
        wanted = share * network.share_out(
            smooth**skew * (load[:, 0] / smooth) ** haste * matched**thrift
        )
        inertia = np.clip(inertia, 0, 1) * (env.window.row > 0)
        # The knapsack leaves half a content unused on average; without it caches would only shrink.
        sizes = env.window.sizes_mb
        before = env.held @ sizes + sizes.sum() / max(1, np.count_nonzero(sizes)) / 2
        return env.action_for_allocation(wanted + inertia * (before - wanted))


def _search(env: StorageAllocationEnv) -> dict[str, Any]:
    trials = Trials(env, int(np.clip(round(5e5 / (env.held.size * env.settings.periods)), 2, 6)))
    return compass_search(
        lambda trial: trials.cost(TunedAllocation(trials.env, trial)), _SEARCH, evaluations=150
    )


class AllocationOracle(Oracle):
    """Gives each cache the size at which the knapsack's choice gains most, knowing what comes.

    The RRHs are sized first, under pools of equal size, and then the pools.
    """

    env: StorageAllocationEnv

    def __call__(self, observation: object) -> np.ndarray:
        env = self.env
        network = self.env.network
        gains = self._gains()
        problem = env.problem()
        rrhs = network.rrhs
        equal = network.equal_shares()

        def best_sizes(wanted: np.ndarray, gain: np.ndarray, sizes: np.ndarray) -> np.ndarray:
            options = [fill_caches(wanted, problem.sizes, capacities) for capacities in sizes]
            values = np.array([(held * gain) @ problem.sizes for held in options])
            return within_budget(values, sizes, sizes[_SIZES == 1].sum())

        pools = place_by_knapsack(problem, equal)[rrhs:][network.pool_of]
        gain = np.where(pools, gains.under, gains.alone)
        at_rrh = best_sizes(problem.popularity, gain, np.outer(_SIZES, equal[:rrhs]))
        held = fill_caches(problem.popularity, problem.sizes, at_rrh)
        gain = gains.pool + network.pool_sums(held * (gains.under - gains.alone))
        missed = network.pool_sums(problem.popularity * ~held)
        at_pool = best_sizes(missed, gain, np.outer(_SIZES, equal[rrhs:]))
        return env.action_for_allocation(np.concatenate([at_rrh, at_pool]))


def within_budget(values: np.ndarray, sizes: np.ndarray, budget: float) -> np.ndarray:
    """One of [options, caches] `sizes` per cache: from nothing, the best value per MB first."""
    caches = np.arange(sizes.shape[1])
    pick = np.zeros(len(caches), dtype=int)
    while True:
        extra = sizes - sizes[pick, caches]
        fits = (extra > 0) & (extra <= budget * SLACK - sizes[pick, caches].sum())
        rate = fits * (values - values[pick, caches]) / np.where(fits, extra, 1)
        if rate.max() <= 0:
            return sizes[pick, caches]
        option, cache = np.unravel_index(rate.argmax(), rate.shape)
        pick[cache] = option
