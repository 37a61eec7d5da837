"""What the three joint-storage environments share: all but their actions."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from edgecache.envs.base import Metric
from edgecache.envs.caches.arrivals import arrivals_of
from edgecache.envs.demand import Episode
from edgecache.envs.demand.window import Window
from edgecache.envs.joint_storage.pools import open_pools
from edgecache.envs.joint_storage.problem import JointStorageProblem, Network, Placement
from edgecache.envs.joint_storage.reactive import ReactiveCaches
from edgecache.envs.joint_storage.settings import JointStorageSettings
from edgecache.envs.joint_storage.simulator import drop_replaced, serve_period
from edgecache.envs.planned import Layout, Orders, PlannedEnv
from edgecache.envs.signatures import Action, ObsType, Step
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_EPISODE_ENTRIES, check_limit


class TwoTierEnv(PlannedEnv[ObsType]):
    """RRH and BBU-pool caches that are placed anew each period."""

    system = "joint-storage"
    settings_type = JointStorageSettings
    settings: JointStorageSettings
    metrics = (
        Metric("rrh_hit_ratio", "RRH hits", weight="requests"),
        Metric("bbu_hit_ratio", "Pool hits", weight="requests"),
        Metric("hit_ratio", "Hits", weight="requests", in_table=False),
        Metric("serving_cost", "Serving cost", in_table=False),
        Metric("refill_cost", "Refill cost", in_table=False),
        Metric("fronthaul_mb", "Fronthaul MB", in_table=False),
        Metric("backhaul_mb", "Backhaul MB", in_table=False),
    )
    cost_unit = "MB, each weighted by the links that it crosses"
    fixed_capacities = False
    storage_unit = "MB"

    def __init__(self, render_mode: str | None = None, **settings: object) -> None:
        super().__init__(render_mode, **settings)
        given = self.settings
        self.demand, pool_of, self.own_network = open_pools(given)
        rrhs = self.demand.cells
        # Synthetic demand has checked this already, but a trace's episodes are sized only later.
        entries = 2 * rrhs * given.slots
        check_limit(
            "periods x cells x contents in the shortest episode", entries, MAX_EPISODE_ENTRIES
        )
        self.network = Network(pool_of, given.rrh_budget, given.bbu_budget, given.link_costs)
        if self.fixed_capacities:
            self.network = replace(self.network, capacities=self.network.equal_shares())
        self.held = np.zeros((rrhs + self.network.pools, given.slots), dtype=bool)
        self._reactive: ReactiveCaches | None = None

    def use(self, rule: str) -> None:
        """Run this episode on caches that fill from their misses, and ignore the actions.

        This is how the reactive baselines meet the same requests and accounting. Call it between
        `reset` and the first step. The episode's bound does not hold for such caches.

        `info["held"]` is then what the caches hold at the end of the period. It and the savings
        cover the contents with a slot; all other entries cover every object. `info["hits"]`
        [2, R, F + 1] counts each cell's hits in its RRH and in its pool by slot, with all objects
        without a slot in the last column.

        Args:
            rule: "lru", "lfu" or "s3-fifo".
        """
        if self.window.row > 0:
            raise InputError("use() must come between reset() and the first step")
        episode = self.window.episode
        arrivals = arrivals_of(self.demand, episode, self.episode_seed, self.settings.period)
        self._reactive = ReactiveCaches(self.network, arrivals, rule)

    def _step(self, action: Action) -> Step[ObsType]:
        self._unfinished_window()
        return self._play(self.held if self.unattended else self._decode(action))

    def _play(self, held: np.ndarray) -> Step[ObsType]:
        window = self._unfinished_window()
        if self._reactive is None:
            info = serve_period(self.network, window, self.held, held, self.settings.refill_scale)
            slots_before = window.slots
            window.advance(cached=held)
            self.held = np.empty_like(held)
            drop_replaced(held, slots_before, window.slots, self.held)
        else:
            info = self._reactive.serve(window)
            window.advance(cached=info["held"])
            self.held = self._reactive.held(window.slots)
        return self._observe(), -info["cost"] / self.reward_scale, window.finished, False, info

    def problem(self) -> JointStorageProblem:
        window = self.window
        counts = window.by_slot(window.episode.requests[window.row]).astype(float)
        return JointStorageProblem(self.network, counts, np.ones(len(counts)), window.sizes_mb)

    def placement(self) -> dict[str, list[list[int]]]:
        return self.problem().lists(self.held)

    def placement_for(self, action: Action) -> dict[str, list[list[int]]]:
        return self.problem().lists(self._decode(action))

    @property
    def unattended(self) -> bool:
        return self._reactive is not None

    @property
    def shares_storage(self) -> bool:
        return not self.fixed_capacities

    @property
    def storage(self) -> dict[str, float]:
        return {"rrh": self.network.rrh_budget, "bbu": self.network.bbu_budget}

    def scaled_storage(self, factor: float) -> dict[str, Any]:
        return {f"{tier}_budget": factor * budget for tier, budget in self.storage.items()}

    def stored(self) -> list[np.ndarray]:
        return self._by_id(self.held)

    def store(self, ids: Sequence[np.ndarray]) -> ObsType:
        self.held = self._by_slot(ids)
        return self._observe()

    def orders_for(self, action: Action) -> Orders:
        return Orders(self._by_id(self._decode(action)), [{} for _ in self.held])

    def carry_out(self, orders: Orders) -> Step[ObsType]:
        return self._play(self._by_slot(orders.hold))

    def _cache_layout(self) -> Layout:
        network = self.network
        return Layout(
            tiers=["rrh"] * network.rrhs + ["bbu"] * network.pools,
            parents=(network.rrhs + network.pool_of).tolist() + [-1] * network.pools,
            of_cells=list(range(network.rrhs)),
        )

    def _feasible(self, placement: Placement) -> np.ndarray:
        problem = self.problem()
        held = problem.held(placement)
        violations = problem.violations(held)
        if violations:
            raise InputError(f"the placement is not feasible: {violations[0]}")
        return held

    def _begin(self, episode: Episode) -> ObsType:
        self._window = Window(episode, self.settings.period)
        self.held = np.zeros_like(self.held)
        self._reactive = None
        self.reward_scale = sum(self.network.link_costs) * episode.typical_mb or 1.0
        return self._observe()

    @abstractmethod
    def _decode(self, action: Action) -> np.ndarray:
        """[R + B, F] the placement that `action` stands for."""
