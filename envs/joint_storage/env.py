"""The environments in which the agent places every copy."""

import numpy as np
from gymnasium import spaces

from edgecache.envs.demand.window import demand_spaces, quantities
from edgecache.envs.joint_storage.base import TwoTierEnv
from edgecache.envs.joint_storage.problem import Placement
from edgecache.envs.signatures import Action, Observation


class JointStorageEnv(TwoTierEnv[Observation]):
    """Choose what each RRH and BBU pool caches, and so how the storage is shared out.

    R RRHs hang under B pools. All RRHs draw on one storage budget and all pools on another. A
    request is served by its RRH, else by the pool, else from the core, and pays per MB for each
    link that it crosses. So does every copy that is brought into a cache. `pool_of` or `sites`
    gives a network of one's own.

    ## Actions
    `Box(-1, 1, ((R + B) * F,))`: a score per cache and content slot, RRHs first; the shape
    `(R + B, F)` is taken too. Copies are placed from the highest score down, skipping those that no
    longer fit their budget. A score of 0 or less leaves the copy out.

    ## Observations
    | Key | Shape | Meaning |
    | --- | --- | --- |
    | `requests` | R, F | counts in the last period |
    | `average_2`, `average_8`, `average_32` | R, F | running means; half-lives in periods |
    | `load` | R, 6 | all requests: last period, the three means, and the usual load at the coming time of day over one period and over six hours |
    | `sizes` | F | MB; 0 marks an empty slot |
    | `age` | F | periods since publication, or since the first request on a trace |
    | `time_of_day` | 2 | sine and cosine, for the coming period |
    | `progress` | 2 | periods observed so far, and steps left |
    | `cached` | R + B, F | 1 for each copy in place |
    | `pool_of` | R | each RRH's pool |
    | `budget_of` | R + B | the number of the budget that each cache draws on |
    | `budget_mb` | R + B | the size of that budget |
    | `link_costs` | 4 | wireless, fronthaul, backhaul, and `refill_scale` |

    ## Reward
    `-info["cost"]`, divided by the cost of a typical period without caches.

    ## Info
    | Key | Meaning |
    | --- | --- |
    | `cost`, `serving_cost`, `refill_cost` | the first is the sum of the others |
    | `uncached_cost` | what the period would have cost without caches |
    | `requests`, `hit_ratio`, `rrh_hit_ratio`, `bbu_hit_ratio` | their number, and ratios of them; 0 if none |
    | `fronthaul_mb`, `backhaul_mb` | traffic, refills included |
    | `allocation` | `{"rrh": [R], "bbu": [B]}`, the MB that each cache occupies |
    | `held`, `content_ids` | the placement [R + B, F], and the content in each slot [F] |
    | `savings` | [R + B, F] `uncached_cost - cost`, split up: an RRH's row has its cell's requests and its refills, a pool's row its refills |
    | `group_savings` | [B, F] the same, summed per pool and content |

    The reactive baselines take an episode over with `use`, which says what `info` then holds.

    ## Start and end
    Caches start empty, and one period has been observed. The episode terminates after `periods`
    steps. The `info` of `reset` has the first step's `content_ids`.

    ## Arguments
    The fields of `JointStorageSettings`; `edgecache list` prints them.
    """  # noqa: E501

    def __init__(self, render_mode: str | None = None, **settings: object) -> None:
        super().__init__(render_mode, **settings)
        network = self.network
        caches, slots = self.held.shape
        budgets = network.budgets
        constants = {
            "pool_of": network.pool_of,
            "budget_of": budgets.of_cache,
            "budget_mb": budgets.limits_mb[budgets.of_cache],
            "link_costs": np.array([*network.link_costs, self.settings.refill_scale]),
        }
        self._constants = {name: value.astype(np.float32) for name, value in constants.items()}
        self.action_space = spaces.Box(-1, 1, (caches * slots,), np.float32)
        self.observation_space = spaces.Dict(
            {
                **demand_spaces(network.rrhs, slots),
                "cached": spaces.Box(0, 1, (caches, slots), np.float32),
                **{name: quantities(len(value)) for name, value in constants.items()},
            }
        )

    def action_for(self, placement: Placement) -> np.ndarray:
        return np.where(self._feasible(placement), 1, -1).astype(np.float32).ravel()

    def _decode(self, action: Action) -> np.ndarray:
        scores = self._checked(action, self.held.shape).reshape(self.held.shape)
        return self.network.budgets.fill(scores, self.window.sizes_mb)

    def _observe(self) -> Observation:
        return {
            **self.window.observe(),
            "cached": self.held.astype(np.float32),
            **{name: value.copy() for name, value in self._constants.items()},
        }


class ContentPlacementEnv(JointStorageEnv):
    """Choose what each cache holds, when every cache has an equal share of its tier's budget.

    All else is as in `JointStorage-v0`, so a model trained on either runs on both.
    """

    fixed_capacities = True
