"""The environment in which the agent runs both phases of cooperative hierarchical caching."""

import numpy as np

from edgecache.envs.base import Metric
from edgecache.envs.caches.base import RequestEnv
from edgecache.envs.caches.stores import RULES, Stores
from edgecache.envs.cooperative.network import open_network
from edgecache.envs.cooperative.problem import CooperativeProblem, Network
from edgecache.envs.cooperative.settings import CooperativeSettings
from edgecache.envs.cooperative.simulator import (
    PLANNED,
    Links,
    account,
    follow_action,
    serve_requests,
)
from edgecache.envs.cooperative.steering import STEERING
from edgecache.envs.planned import Layout
from edgecache.envs.signatures import Info
from edgecache.inputs.errors import unknown_name


class CooperativeCachingEnv(RequestEnv):
    """Place videos in the RRHs and the BBU pool, and steer their replacement within the period.

    R RRHs hang under one pool. A request is served by its cheapest source: its own RRH, the pool,
    another RRH by a U-turn through the pool, or the origin. Its cost is that delay in ms. A copy
    that is fetched ahead costs what a request over the same links does. A copy kept from a miss is
    free in the caches that the miss passes. Every video takes one slot. With `sites`, the RRHs
    stand at real coordinates, and their delays follow distance.

    ## Actions
    `Box(-1, 1, ((2R + 1) * F,))`, read as rows of F content slots; that shape is taken too.

    | Rows | Meaning |
    | --- | --- |
    | first R + 1 | A score per cache, RRHs first. At the start of the period each cache takes its highest scores, and drops all else. A score of 0 or less leaves the copy out |
    | last R | A prior per cell for the paper's reactive replacement (RCR): an entry e > 0 stands for e / (1 - e) requests. RCR adds the period's requests to the prior as they come, and keeps a missed video wherever that lowers the estimated delay most |

    If no entry of the last R rows is positive, as after `action_for`, or if the action has the shape
    `(R + 1, F)`, RCR is off and the placement stands for the whole period.

    With `share_capacity`, copies are placed from the highest score down until the slots of all
    caches together are used. Each cache keeps the size that this gives it for the period, and
    slots left over go to the caches that are below their usual size.

    ## Observations
    | Key | Shape | Meaning |
    | --- | --- | --- |
    | `requests`, `average_2`, `average_8`, `average_32`, `load`, `sizes`, `age`, `time_of_day`, `progress` | | the demand so far, as in `JointStorage-v0` |
    | `cached` | R + 1, F | 1 for each copy in place |
    | `savings` | R, R + 1 | the ms that a cell's request saves if each cache serves it |
    | `slots` | R + 1 | each cache's size; with `share_capacity`, only their sum binds |
    | `network` | 4 | `origin_ms`, the delay from the origin to the pool, `refill_scale`, `share_capacity` |
    | `pool_of` | R | zeros: there is one pool |

    ## Reward
    `-info["cost"]`, divided by the cost without caches at the load known when the episode starts.

    ## Info
    | Key | Meaning |
    | --- | --- |
    | `cost`, `serving_cost`, `refill_cost` | ms; the first is the sum of the others |
    | `uncached_cost` | what the period would have cost without caches |
    | `requests`, `delay_ms` | their number, and their mean delay without refills |
    | `hit_ratio`, `edge_hit_ratio`, `cloud_hit_ratio`, `u_turn_hit_ratio` | the first is the sum of the others; 0 without requests |
    | `fronthaul_mb`, `backhaul_mb` | traffic, refills included |
    | `served` | [R, 4] each cell's requests by source: its own RRH, the pool, another RRH, the origin |
    | `allocation` | `{"edge": [R], "cloud": n}`, the slots in use at the end of the period |
    | `demand`, `content_ids` | the period's requests [R, F], and the content in each slot [F] |

    ## Start and end
    Caches start empty, and one period has been observed. The episode terminates after `periods`
    steps. The `info` of `reset` has the first step's `content_ids`.

    ## Arguments
    The fields of `CooperativeSettings`; `edgecache list` prints them.
    """  # noqa: E501

    system = "cooperative"
    settings_type = CooperativeSettings
    settings: CooperativeSettings
    steering = STEERING
    cost_unit = "ms of delay, summed over requests and refills"
    metrics = (
        Metric("hit_ratio", "Hits", weight="requests"),
        Metric("delay_ms", "Delay ms", weight="requests"),
        Metric("backhaul_mb", "Backhaul MB"),
        Metric("edge_hit_ratio", "Own RRH hits", weight="requests", in_table=False),
        Metric("cloud_hit_ratio", "Pool hits", weight="requests", in_table=False),
        Metric("u_turn_hit_ratio", "U-turn hits", weight="requests", in_table=False),
        Metric("serving_cost", "Serving cost", in_table=False),
        Metric("refill_cost", "Refill cost", in_table=False),
        Metric("fronthaul_mb", "Fronthaul MB", in_table=False),
    )

    def __init__(self, render_mode: str | None = None, **settings: object) -> None:
        super().__init__(render_mode, **settings)
        self.configured, self.demand, self.own_network = open_network(self.settings)
        rrhs = self.demand.cells
        self.network = self.configured
        self._set_spaces(rrhs + 1, action_rows=2 * rrhs + 1)

    def use(self, rule: str | None = None, architecture: str = "cooperative") -> None:
        """Run this episode on another of the paper's architectures, or under a replacement rule.

        This is how the baselines that no action can express meet the same requests and accounting.
        Call it between `reset` and the first step. A `rule`, such as "lru", keeps every request in
        its own RRH and every miss in the pool too, and the actions are then ignored.
        """
        if rule is not None and rule not in RULES:
            raise unknown_name("replacement rule", rule, RULES)
        network = self.configured.arranged(architecture)
        self._before_first_step("use")
        self._empty_caches(network)
        self._rule = None if rule is None else RULES[rule]

    def problem(self) -> CooperativeProblem:
        return CooperativeProblem(self.network, self._last_requests())

    def _layout(self) -> dict[str, np.ndarray]:
        network = self.network
        scale = self.settings.refill_scale
        return {
            "savings": network.coverage.savings,
            "slots": network.slots,
            "network": np.array(
                [network.origin_ms, network.backhaul_ms, scale, network.share_capacity]
            ),
            "pool_of": np.zeros(network.rrhs),
        }

    def _empty_caches(self, network: Network | None = None) -> None:
        self.network = network or self.configured
        self._rule = None
        self.stores = Stores.empty(self.network.slots, len(self.arrivals.ids), self.episode_seed)

    def _held_now(self) -> np.ndarray:
        return self.stores.held(self.window.slots)

    def _serve(self, scores: np.ndarray) -> Info:
        network = self.network
        arrivals = self.arrivals
        period = arrivals.of_step(self.window.row)
        cells = arrivals.cells[period]
        contents = arrivals.contents[period]

        rule = PLANNED if len(self._plan) else self._rule
        if rule is None:
            (sources, kept), refills = follow_action(
                Links.of(network),
                self.stores,
                scores,
                self.window.slots,
                self.window.sizes_mb,
                self.held,
                cells,
                contents,
            )
        else:
            plan = self._plan[period]
            sources, kept = serve_requests(network, self.stores, rule, cells, contents, plan=plan)
            refills = 0.0, 0.0, 0.0

        sizes_mb = arrivals.sizes_mb.take(contents)
        info = account(network, cells, sizes_mb, sources, kept, refills, self.settings.refill_scale)
        used = self.stores.used()
        return info | {"allocation": {"edge": used[:-1], "cloud": int(used[-1])}}

    @property
    def unattended(self) -> bool:
        return self._rule is not None or len(self._plan) > 0

    @property
    def shares_storage(self) -> bool:
        return self.network.share_capacity

    def scaled_storage(self, factor: float) -> dict[str, object]:
        *edge, cloud = (int(factor * slots + 0.5) for slots in self.configured.slots)
        return {"edge_slots": tuple(edge), "cloud_slots": cloud}

    def _present_stores(self) -> Stores:
        return self.stores

    def _cache_layout(self) -> Layout:
        rrhs = self.network.rrhs
        return Layout(["rrh"] * rrhs + ["bbu"], [rrhs] * rrhs + [-1], list(range(rrhs)))
