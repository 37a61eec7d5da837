"""What each copy saves: the objective that the Lagrangian solver and the forecasts share."""

from dataclasses import dataclass

import numpy as np

from edgecache.envs.joint_storage.problem import Network


@dataclass(frozen=True, eq=False)
class Gains:
    """Savings per MB against having no caches."""

    alone: np.ndarray
    """[R, F] of an RRH's copy when its pool has none."""
    under: np.ndarray
    """[R, F] of an RRH's copy, beyond what the pool's copy saves."""
    pool: np.ndarray
    """[B, F] of a pool's copy when no RRH has one."""


def gains_from(network: Network, demand: np.ndarray, refills: np.ndarray | None = None) -> Gains:
    """The gains from `demand` [R, F], when each copy is charged `refills` [R + B, F] refills."""
    _, fronthaul, backhaul = network.link_costs
    at_rrh = np.ascontiguousarray(demand, dtype=float)
    at_pool = network.pool_sums(at_rrh)
    if refills is not None:
        at_rrh = at_rrh - refills[: network.rrhs]
        at_pool = at_pool - refills[network.rrhs :]
    return Gains((fronthaul + backhaul) * at_rrh, fronthaul * at_rrh, backhaul * at_pool)
