"""The environment in which the agent shares out storage and the paper's knapsack fills it."""

import numpy as np
from gymnasium import spaces

from edgecache.envs.demand.window import AVERAGES
from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.joint_storage.local_knapsack import place_by_knapsack
from edgecache.envs.joint_storage.problem import Placement
from edgecache.envs.knapsack import in_steps, resolution_mb
from edgecache.envs.signatures import Action

_COLUMNS = 12
_RANGE = 10
_TINY = 1e-12  # in place of a divisor of 0


class StorageAllocationEnv(TwoTierEnv[np.ndarray]):
    """Choose each cache's capacity; Algorithm 3 fills it from the last period's requests.

    The network, reward, `info`, start, end and arguments are those of `JointStorage-v0`. Both
    spaces are small and flat, for stock algorithms.

    ## Actions
    `Box(-1, 1, (R + B,))`, RRHs first. Each cache claims a share of its tier's budget: nothing at
    -1, an equal share at 0, and all of it at 1, along the curve ((a + 1) / 2) ^ log2(n) for n
    caches (at least 2). Claims that add up to more than the budget are scaled down. Claiming less
    saves refills.

    ## Observations
    `Box(-10, 10, ((R + B) * 12,))`: twelve numbers per cache, RRHs first.

    | Column | Meaning |
    | --- | --- |
    | 0 | 1 for a pool |
    | 1 to 3 | load against the tier's mean: last period, half-life 8, and usual at the coming time of day |
    | 4 | log(1 + requests in the last period) |
    | 5 | storage in use, against an equal share |
    | 6 | log(1 + volume of the contents requested in the last period, against an equal share) |
    | 7 | share of the last period's requests that the cache's contents match |
    | 8 | log(1 + mean rate of the contents requested in the last period) |
    | 9, 10 | sine and cosine of the time of day |
    | 11 | 1 / steps left |
    """  # noqa: E501

    def __init__(self, render_mode: str | None = None, **settings: object) -> None:
        super().__init__(render_mode, **settings)
        network = self.network
        caches = len(self.held)
        self.action_space = spaces.Box(-1, 1, (caches,), np.float32)
        self.observation_space = spaces.Box(-_RANGE, _RANGE, (caches * _COLUMNS,), np.float32)
        self._tier_size = np.bincount(network.tier_of)[network.tier_of]
        self._budget_mb = network.budgets.limits_mb[network.tier_of]
        self._exponent = np.log2(np.maximum(self._tier_size, 2))

    def action_for(self, placement: Placement) -> np.ndarray:
        """The action that gives each cache the storage that `placement` takes.

        The contents are the knapsack's choice, so they are exactly those of `placement` whenever
        some action leads to it.
        """
        sizes = self.window.sizes_mb
        step_mb = resolution_mb(sizes)
        return self.action_for_allocation(
            step_mb * (self._feasible(placement) @ in_steps(sizes, step_mb))
        )

    def action_for_allocation(self, capacities_mb: np.ndarray) -> np.ndarray:
        """The action that claims these [R + B] capacities."""
        share = capacities_mb / np.where(self._budget_mb > 0, self._budget_mb, np.inf)
        return (2 * np.minimum(share, 1) ** (1 / self._exponent) - 1).astype(np.float32)

    def _decode(self, action: Action) -> np.ndarray:
        tier = self.network.tier_of
        entries = np.clip(self._checked(action).astype(float), -1, 1)
        claims = ((entries + 1) / 2) ** self._exponent
        wanted_mb = self._budget_mb * claims / np.maximum(np.bincount(tier, claims), 1)[tier]
        # A float32 action can fall a hair short of the capacity that it was made from.
        problem = self.problem()
        held = place_by_knapsack(problem, wanted_mb * (1 + 4e-6))
        return held if problem.is_feasible(held) else place_by_knapsack(problem, wanted_mb)

    def _observe(self) -> np.ndarray:
        network = self.network
        seen = self.window.observe()
        requests = network.with_pools(seen["requests"])
        rates = network.with_pools(seen[AVERAGES[1]])
        load = network.with_pools(seen["load"])
        asked = requests > 0
        equal_mb = self._budget_mb / self._tier_size + _TINY

        table = np.empty((len(requests), _COLUMNS))
        table[:, 0] = network.tier_of
        for column, kind in enumerate((0, 2, 4), start=1):  # last period, half-life 8, usual
            total = seen["load"][:, kind].sum()
            table[:, column] = load[:, kind] * self._tier_size / (total + _TINY)
        table[:, 4] = np.log1p(load[:, 0])
        table[:, 5] = self.held @ seen["sizes"] / equal_mb
        table[:, 6] = np.log1p(asked @ seen["sizes"] / equal_mb)
        table[:, 7] = (requests * self.held).sum(axis=1) / np.maximum(load[:, 0], 1)
        table[:, 8] = np.log1p((rates * asked).sum(axis=1) / np.maximum(asked.sum(axis=1), 1))
        table[:, 9:11] = seen["time_of_day"]
        table[:, 11] = 1 / max(seen["progress"][1], 1)
        return np.clip(table, -_RANGE, _RANGE).astype(np.float32).ravel()
