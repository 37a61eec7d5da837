"""A proven lower bound on an episode's hops, for every strategy.

It is `caches.bound`'s relaxation. A store gets Data only from a request that passes it, for
nothing, and never ahead of time. An Interest that is aggregated, or finds Data that has only just
arrived, lies within `longest_wait_s` of another Interest that passes the same node, and so is among
those that the relaxation lets share Data.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from edgecache.baselines.caches.bound import MOMENTUM, Filling, Relaxation, Span, relax
from edgecache.baselines.caches.refine import refine
from edgecache.envs.caches.arrivals import Arrivals
from edgecache.envs.ndn.env import NDNFogEnv
from edgecache.envs.ndn.network import Network


def episode_bound(env: NDNFogEnv, effort: float = 1.0) -> float:
    """No policy's cost over the counted steps of the episode that `env` is in goes below this.

    Args:
        env: after `reset`.
        effort: a factor on the iterations; more give a tighter bound.
    """
    arrivals = Span.of(env).counted(env.arrivals)
    uncached, _ = env.network.uncached_hops(arrivals.cells, arrivals.ids[arrivals.contents])
    return max(float(uncached.sum()) - _tightest(env, effort).most_saved, 0.0)


def is_loose(env: NDNFogEnv) -> bool:
    """Whether the bound may lie more than 5% below the best plan: on real bursts of Interests."""
    return env.settings.replayed


def relaxed(env: NDNFogEnv) -> Relaxation:
    """For `hindsight`. A whole run is too long to relax twice, and shares the bound's."""
    span = Span.of(env)
    found = _tightest(env, 1.0) if span.whole else _relax(env.arrivals, env.network, span, 0.0, 1.0)
    return replace(found, priorities=_for_all_requests(env, found.priorities))


def refined(env: NDNFogEnv, effort: float = 1.0) -> np.ndarray:
    """[N, C] the priorities of `hindsight-refined`."""
    network = env.network
    interests = env.arrivals.only(_by_ndn(env.arrivals, network))
    found = _tightest(env, effort)
    priorities = refine(interests, network.coverage, _filling(network), found, Span.of(env), effort)
    return _for_all_requests(env, priorities)


def _tightest(env: NDNFogEnv, effort: float) -> Relaxation:
    return _relax(env.arrivals, env.network, Span.of(env), MOMENTUM, effort)


@lru_cache(maxsize=2)
def _relax(
    arrivals: Arrivals, network: Network, span: Span, momentum: float, effort: float
) -> Relaxation:
    """Of the requests that go through the stores."""
    # The margin covers the rounding of times, and keeps Interests at one instant together.
    wait_s = network.longest_wait_s(arrivals.sizes_mb.max(initial=0)) * 1.001 + 1e-3
    return relax(
        arrivals.only(_by_ndn(arrivals, network)),
        network.coverage,
        _filling(network),
        in_flight_s=wait_s,
        span=span,
        momentum=momentum,
        effort=effort,
    )


def _filling(network: Network) -> Filling:
    savings = network.coverage.savings
    keep = np.where(network.passes, 0, np.inf)
    return Filling(keep, savings - 1, savings, np.full(savings.shape[1], np.inf))


def _by_ndn(arrivals: Arrivals, network: Network) -> np.ndarray:
    return network.uncached_hops(arrivals.cells, arrivals.ids[arrivals.contents])[1]


def _for_all_requests(env: NDNFogEnv, of_interests: np.ndarray) -> np.ndarray:
    priorities = np.zeros((len(env.arrivals.cells), of_interests.shape[1]), dtype=np.float32)
    priorities[_by_ndn(env.arrivals, env.network)] = of_interests
    return priorities
