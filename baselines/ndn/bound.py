"""A proven lower bound on an episode's hops, for every strategy.

It is `caches.bound`'s relaxation. A store gets Data only from a request that passes it, for
nothing, and never ahead of time. An Interest that is aggregated, or finds Data that has only just
arrived, lies within `longest_wait_s` of another Interest that passes the same node, and so is among
those that the relaxation lets share Data.
"""

from functools import lru_cache

import numpy as np

from edgecache.baselines.caches.bound import Filling, Relaxation, Span, relax
from edgecache.envs.caches.arrivals import Arrivals
from edgecache.envs.ndn.env import NDNFogEnv
from edgecache.envs.ndn.network import Network


def episode_bound(env: NDNFogEnv) -> float:
    """No policy's cost over the counted steps of the episode that `env` is in goes below this."""
    arrivals = Span.of(env).counted(env.arrivals)
    uncached, _ = env.network.uncached_hops(arrivals.cells, arrivals.ids[arrivals.contents])
    return max(float(uncached.sum()) - relaxed(env).most_saved, 0.0)


def relaxed(env: NDNFogEnv) -> Relaxation:
    return _relax(env.arrivals, env.network, Span.of(env))


@lru_cache(maxsize=1)  # `hindsight` and the bound ask for the same
def _relax(arrivals: Arrivals, network: Network, span: Span) -> Relaxation:
    _, by_ndn = network.uncached_hops(arrivals.cells, arrivals.ids[arrivals.contents])
    interests = arrivals.only(by_ndn)
    nodes = len(network.tree.parent)
    # The margin covers the rounding of times, and keeps Interests at one instant together.
    wait_s = network.longest_wait_s(arrivals.sizes_mb.max(initial=0)) * 1.001 + 1e-3
    savings, keep = network.coverage.savings, np.where(network.passes, 0, np.inf)
    filling = Filling(keep, savings - 1, savings, np.full(nodes, np.inf))
    found = relax(interests, network.coverage, filling, wait_s, span=span)
    priorities = np.zeros((len(by_ndn), nodes), dtype=np.float32)
    priorities[by_ndn] = found.priorities
    return Relaxation(found.most_saved, priorities)
