"""Rate-hop with the memory of its rates chosen, where the paper leaves the weights open."""

import numpy as np

from edgecache.baselines.caches.unattended import Unattended
from edgecache.baselines.interface import Policy
from edgecache.baselines.smoothing import SmoothedRequests
from edgecache.envs.ndn.env import NDNFogEnv


def rate_hop(env: NDNFogEnv, half_life: float) -> Policy:
    """Rate-hop, with the weights of Eq. 5 set for a `half_life` in periods."""

    def prepare(env: NDNFogEnv) -> None:
        env.use("rate-hop")
        tables = env.simulator.tables
        seen = SmoothedRequests(env, half_life).over_catalogue()
        periods_per_update = tables.refresh[1] / env.settings.period
        old_weight = seen.decay**periods_per_update
        tables.refresh[0] = old_weight
        # As in the published form, the rates start from the requests before the first step.
        at_nodes = np.asarray(env.network.passes.T @ seen.total)
        tables.rates[:, : at_nodes.shape[1]] = seen.decay * (1 - old_weight) * at_nodes

    return Unattended(env, prepare)
