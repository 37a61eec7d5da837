"""The environment in which the agent ranks Data for every content store of an NDN F-RAN."""

from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache.envs.base import Metric
from edgecache.envs.caches.base import RequestEnv
from edgecache.envs.caches.stores import RULES, Stores
from edgecache.envs.demand import Episode
from edgecache.envs.ndn import simulator
from edgecache.envs.ndn.accounting import account
from edgecache.envs.ndn.network import open_network
from edgecache.envs.ndn.problem import NDNProblem
from edgecache.envs.ndn.settings import NDNSettings
from edgecache.envs.ndn.simulator import Simulator
from edgecache.envs.ndn.steering import STEERING
from edgecache.envs.planned import Layout
from edgecache.envs.signatures import Info, Observation
from edgecache.inputs.errors import InputError, unknown_name

_STRATEGIES = {
    "rate-hop": simulator.RATE_HOP,
    "lce": simulator.EVERYWHERE,
    "lcd": simulator.ONE_DOWN,
    "prob": simulator.BY_CHANCE,
}


class NDNFogEnv(RequestEnv):
    """Give Data a priority at every content store of an NDN fog radio access network.

    N nodes form a tree: by default a BBU pool, 5 F-APs, and R = 20 users, numbered in that order.
    A user's Interest climbs until it meets its Data in a store, a neighbour that has it (D2D), an
    Interest for the same Data that is still pending, or the core. The Data comes back the same way,
    and the cost is the number of links that it crosses. Nothing is fetched ahead. `topology` or
    `sites` gives a tree of one's own.

    ## Actions
    `Box(-1, 1, (N * F,))`: a priority per node and content slot; the shape `(N, F)` is taken too.
    Passing Data is stored if there is room, or else in place of the lowest priority if its own is
    higher. Data with a priority of 0 or less is never stored, and is the first to go if it is
    there already. `placement_for(action)` is what the stores would hold once all Data had passed.

    ## Observations
    | Key | Shape | Meaning |
    | --- | --- | --- |
    | `requests`, `average_2`, `average_8`, `average_32`, `load`, `sizes`, `age`, `time_of_day`, `progress` | | the demand so far, as in `JointStorage-v0`, with a row per user |
    | `cached` | N, F | 1 for each stored copy |
    | `savings` | R, N | the hops that a user's request saves if each node serves it |
    | `passes` | R, N | 1 for the nodes that a user's Data passes |
    | `slots` | N | each store's size |
    | `node_of`, `pool_of` | R | each user's node, and the number of its F-AP among the F-APs |
    | `fog_apps` | F | 1 for an application, which the F-AP answers and nobody stores |

    ## Reward
    `-info["cost"]`, divided by the cost without stores at the load known when the episode starts.

    ## Info
    | Key | Meaning |
    | --- | --- |
    | `cost`, `serving_cost`, `refill_cost` | hops; the last is always 0 |
    | `uncached_cost` | the hops without stores, D2D or aggregation |
    | `requests`, `hops`, `delay_ms` | their number, and the means over them; 0 without requests |
    | `cache_hits`, `hit_ratio` | the requests that a store answered, D2D included |
    | `user_hit_ratio`, `d2d_hit_ratio`, `fap_hit_ratio`, `pool_hit_ratio` | the parts of `hit_ratio`: the user's own store, a neighbour's, any between user and pool, and a pool's |
    | `aggregated_ratio` | the requests that waited in a PIT |
    | `fronthaul_packets`, `backhaul_packets` | Interests and Data on the links below and above a pool |
    | `tunnel_bytes` | IP headers on the `tunnelled_links` |
    | `served` | [R, 4, deepest + 1] each user's requests by hops, and by what answered: the core, a store, a neighbour, a PIT. Those that bypass the stores count under the core |
    | `demand`, `content_ids` | the period's requests [R, F], and the content in each slot [F] |

    ## Start and end
    Stores start empty, and one period has been observed. A step ends when all of its Interests are
    answered. The episode terminates after `periods` steps. The `info` of `reset` has the
    first step's `content_ids`.

    ## Arguments
    The fields of `NDNSettings`; `edgecache list` prints them.
    """  # noqa: E501

    system = "ndn"
    settings_type = NDNSettings
    settings: NDNSettings
    steering = STEERING
    cost_unit = "hops of Data packets"
    fetches_ahead = False
    metrics = (
        Metric("hops", "Hops", weight="requests"),
        Metric("hit_ratio", "Hits", weight="requests"),
        Metric("fronthaul_packets", "Fronthaul packets"),
        Metric("cache_hits", "Cache hits", in_table=False),
        Metric("user_hit_ratio", "Own store hits", weight="requests", in_table=False),
        Metric("d2d_hit_ratio", "D2D hits", weight="requests", in_table=False),
        Metric("fap_hit_ratio", "F-AP hits", weight="requests", in_table=False),
        Metric("pool_hit_ratio", "Pool hits", weight="requests", in_table=False),
        Metric("aggregated_ratio", "Aggregated", weight="requests", in_table=False),
        Metric("delay_ms", "Delay ms", weight="requests", in_table=False),
        Metric("backhaul_packets", "Backhaul packets", in_table=False),
        Metric("tunnel_bytes", "Tunnel bytes", in_table=False),
    )

    def __init__(self, render_mode: str | None = None, **settings: object) -> None:
        super().__init__(render_mode, **settings)
        self.network, self.demand = open_network(self.settings)
        self.own_network = self.network.own
        nodes = len(self.network.tree.parent)
        fog_apps = spaces.Box(0, 1, (self.settings.slots,), np.float32)
        self._set_spaces(nodes, action_rows=nodes, fog_apps=fog_apps)

    def use(self, strategy: str, rule: str = "lru") -> None:
        """Run this episode under a strategy that decides packet by packet, and ignore the actions.

        This is how such baselines meet the same requests and accounting. Call it between `reset`
        and the first step.

        Args:
            strategy: "rate-hop", or one of "lce", "lcd" and "prob", which leave a copy everywhere,
                one level down, or by chance.
            rule: by which those three evict.
        """
        if strategy not in _STRATEGIES:
            raise unknown_name("strategy", strategy, _STRATEGIES)
        if rule not in RULES:
            raise unknown_name("replacement rule", rule, RULES)
        if strategy == "rate-hop" and rule != "lru":
            raise InputError("rate-hop has its own replacement, and takes no rule")
        self._before_first_step("use")
        contents = len(self.arrivals.ids)
        code = _STRATEGIES[strategy]
        if strategy != "rate-hop":
            self.simulator = Simulator(self.network, contents, code, RULES[rule], self.episode_seed)
            return
        self.simulator = Simulator(self.network, contents, code)
        # Like every policy, it has seen the period before the first step.
        tables = self.simulator.tables
        seen = self.window.episode.requests[0]
        kept = tables.refresh[0]
        tables.rates[:, : seen.shape[1]] = kept * (1 - kept) * (self.network.passes.T @ seen)

    def problem(self) -> NDNProblem:
        demand = np.zeros(self.held.shape)
        demand[self.network.tree.users] = self._last_requests()
        return NDNProblem(self.network.tree, demand)

    def _layout(self) -> dict[str, np.ndarray]:
        network = self.network
        tree = network.tree
        return {
            "savings": network.coverage.savings,
            "passes": network.passes,
            "slots": tree.slots,
            "node_of": tree.users,
            "pool_of": network.fap_of,
        }

    def _observe(self) -> Observation:
        apps = self.network.is_fog_app(self.window.ids).astype(np.float32)
        return super()._observe() | {"fog_apps": apps}

    def _begin(self, episode: Episode) -> Observation:
        observation = super()._begin(episode)
        _ = self.arrivals.times  # Drawn now, since a batch shares its resets between threads.
        return observation

    def _empty_caches(self) -> None:
        strategy = simulator.PLANNED if len(self._plan) else simulator.SCORES
        self.simulator = Simulator(self.network, len(self.arrivals.ids), strategy)

    def _held_now(self) -> np.ndarray:
        return self.simulator.stores.held(self.window.slots)

    def _serve(self, scores: np.ndarray) -> Info:
        network = self.network
        arrivals = self.arrivals
        period = arrivals.of_step(self.window.row)
        cells = arrivals.cells[period]
        contents = arrivals.contents[period]
        times = arrivals.times[period] + self.window.row * self.settings.period
        transfer_s = network.transfer_s(arrivals.sizes_mb).take(contents)
        plan = self._plan[period]

        bypassing = None
        if not network.all_by_ndn:
            uncached_hops, by_ndn = network.uncached_hops(cells, arrivals.ids[contents])
            bypassing = (cells[~by_ndn], uncached_hops[~by_ndn], transfer_s[~by_ndn])
            times = times[by_ndn]
            cells = cells[by_ndn]
            contents = contents[by_ndn]
            transfer_s = transfer_s[by_ndn]
            plan = plan[by_ndn] if len(plan) else plan
        keys = self._keys(scores, plan, len(cells))
        deliveries = self.simulator.deliver(times, cells, contents, transfer_s, keys)
        return account(network, cells, deliveries, bypassing)

    def _keys(self, scores: np.ndarray, plan: np.ndarray, interests: int) -> np.ndarray | None:
        """What `Simulator.deliver` takes as `keys` under the present strategy."""
        strategy = self.simulator.strategy
        window = self.window
        if strategy == simulator.SCORES:
            return simulator.priorities(scores, window.slots, len(self.arrivals.ids))
        if strategy == simulator.BY_CHANCE:
            rng = np.random.default_rng([self.episode_seed, 1000, window.row])
            return rng.random((interests, len(scores))) < self.settings.admission_chance
        return plan if strategy == simulator.PLANNED else None

    @property
    def unattended(self) -> bool:
        return self.simulator.strategy != simulator.SCORES

    @property
    def shares_storage(self) -> bool:
        return False

    def scaled_storage(self, factor: float) -> dict[str, Any]:
        return {"store_slots": tuple(int(factor * each + 0.5) for each in self.network.tree.slots)}

    def _present_stores(self) -> Stores:
        return self.simulator.stores

    def _cache_layout(self) -> Layout:
        tree = self.network.tree
        tiers = np.where(tree.parent < 0, "bbu", "fap").astype(object)
        tiers[tree.users] = "user"
        return Layout(tiers.tolist(), tree.parent.tolist(), tree.users.tolist())
