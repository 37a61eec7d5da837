"""`hindsight` for StorageAllocation-v0, which weighs every capacity on the knapsack's grid."""

import numpy as np

from edgecache.baselines.joint_storage.allocation import within_budget
from edgecache.baselines.joint_storage.bound import Relaxation, tightest
from edgecache.baselines.joint_storage.knapsack_sets import every_set
from edgecache.baselines.joint_storage.oracle import Oracle
from edgecache.envs.joint_storage.allocation_env import StorageAllocationEnv
from edgecache.envs.joint_storage.local_knapsack import fill_caches, place_by_knapsack
from edgecache.envs.kernels import lean_kernel
from edgecache.envs.knapsack import in_steps, resolution_mb

_OPTIONS = 48  # per cache
_REACH = 1.3  # A cache is tried at up to this many times its share of the budget,
_SPARE_CONTENTS = 6  # and this many contents more.


class AllocationHindsight(Oracle):
    """Sizes the RRHs and then the pools, knowing every request.

    Many contents tie in the last period's counts, so a hundredth of an MB more can change which of
    them the knapsack picks. This plan uses that, which no policy without hindsight could.
    """

    env: StorageAllocationEnv

    def __init__(self, env: StorageAllocationEnv) -> None:
        super().__init__(env, hindsight=True)

    def __call__(self, observation: object) -> np.ndarray:
        network = self.env.network
        problem = self.env.problem()
        gains = self._gains()
        rrhs = network.rrhs
        by_load = network.share_out(network.with_pools(problem.popularity).sum(axis=1))
        shares_mb = np.maximum(by_load, network.equal_shares())

        pooled = place_by_knapsack(problem, by_load)[rrhs:][network.pool_of]
        gain = np.where(pooled, gains.under, gains.alone)
        at_rrh = self._sizes(problem.popularity, gain, shares_mb[:rrhs], network.rrh_budget)
        held = fill_caches(problem.popularity, problem.sizes, at_rrh)
        gain = gains.pool + network.pool_sums(held * (gains.under - gains.alone))
        missed = network.pool_sums(problem.popularity * ~held)
        at_pool = self._sizes(missed, gain, shares_mb[rrhs:], network.bbu_budget)
        return self.env.action_for_allocation(np.concatenate([at_rrh, at_pool]))

    def _relaxation(self, rates: bool) -> Relaxation:
        return tightest(self.env)

    def _sizes(
        self, counts: np.ndarray, gain: np.ndarray, shares_mb: np.ndarray, budget_mb: float
    ) -> np.ndarray:
        """[caches] MB for a tier whose knapsacks see `counts`, and whose copies `gain` per MB."""
        sizes_mb = self.env.window.sizes_mb
        step_mb = resolution_mb(sizes_mb)
        weights = in_steps(sizes_mb, step_mb)
        spare_mb = _SPARE_CONTENTS * sizes_mb.sum() / max(np.count_nonzero(sizes_mb), 1)
        capacities = np.minimum(_REACH * shares_mb + spare_mb, budget_mb) / step_mb
        gain = gain * sizes_mb
        tags = np.rint(gain * (2**40 / (np.abs(gain).max() or 1))).astype(np.int64)

        values, options = np.zeros((2, len(counts), _OPTIONS + 1), dtype=np.int64)
        for cache, row in enumerate(counts):
            asked = np.flatnonzero((row > 0) & (weights > 0))
            capacity = int(min(capacities[cache], weights[asked].sum()))
            sets = every_set(row[asked], weights[asked], tags[cache, asked], capacity)
            if sets is None:
                best_first = asked[np.argsort(-row[asked], kind="stable")]
                sets = weights[best_first].cumsum(), tags[cache, best_first].cumsum()
            _best_of_each_size(*sets, capacity, values[cache], options[cache])
        return within_budget(values.T, options.T * step_mb, budget_mb)


@lean_kernel
def _best_of_each_size(
    weights: np.ndarray, gains: np.ndarray, capacity: int, values: np.ndarray, options: np.ndarray
) -> None:
    """Cut the weights up to `capacity` into ranges, and give each its best set's gain and weight.

    The first entry of `values` and `options` stays that of an empty cache.
    """
    scale = _OPTIONS / (capacity + 1)
    for k in range(len(weights)):
        option = 1 + int(weights[k] * scale)
        if weights[k] <= capacity and gains[k] > values[option]:
            values[option] = gains[k]
            options[option] = weights[k]
