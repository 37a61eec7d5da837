"""A proven lower bound on an episode's cost, for every policy on every architecture.

Two relaxations apply to a network, and the higher bound holds:

- The network as it is, with every refill at the price of its cheapest conceivable source. For a
  small network, videos.py prices refills exactly.
- Two cuts. Whatever enters RRH r pays d_r, and whatever comes from the origin pays the backhaul
  delay on top. The first is at best what the RRHs achieve alone, and the second at best what one
  cache with all the slots achieves. This one wins where most videos are requested rarely.

The baselines may also run edge-only or cloud-only, so the bound is the least of the three
networks'. Without the U-turn nothing is cheaper, so that architecture is covered already.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from edgecache.baselines.caches.belady import fewest_misses
from edgecache.baselines.caches.bound import MOMENTUM, Filling, Relaxation, Span, relax
from edgecache.baselines.caches.refine import refine
from edgecache.baselines.cooperative import videos
from edgecache.envs.caches.arrivals import Arrivals
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.envs.cooperative.problem import Network

_MAX_LINKS_OF_WHOLE_RUN = 5e6  # Beyond this, the iterations that it gets do not beat the cuts.


def episode_bound(env: CooperativeCachingEnv, effort: float = 1.0) -> float:
    """No policy's cost over the counted steps of the episode that `env` is in goes below this.

    Args:
        env: after `reset`.
        effort: a factor on the iterations; more give a tighter bound.
    """
    span = Span.of(env)
    scale = env.settings.refill_scale
    uncached = env.configured.origin_ms * len(span.counted(env.arrivals).cells)
    bound = np.inf
    for architecture in ("cooperative", "edge-only", "cloud-only"):
        network = env.configured.arranged(architecture)
        least = _cuts(env.arrivals, network, scale, span)
        if least < bound:
            saved = _most_saved(env, network, enough=uncached - bound, effort=effort)
            bound = min(bound, max(least, uncached - saved))
    return max(bound, 0.0) * (1 - 1e-12)  # A policy's cost is added up in another order.


def is_loose(env: CooperativeCachingEnv) -> bool:
    """Whether the bound may lie more than 5% below the best plan: all but the paper's case."""
    return env.configured.rrhs > videos.MAX_RRHS or env.settings.replayed


def relaxed(env: CooperativeCachingEnv) -> Relaxation:
    """For `hindsight`, which keeps only what passes and never fetches ahead."""
    return _relaxed(env.arrivals, env.configured, Span.of(env))


def refined(env: CooperativeCachingEnv, effort: float = 1.0) -> np.ndarray:
    """[N, C] the priorities of `hindsight-refined`, under the same rules."""
    return refine(env.arrivals, *_keeping(env.configured), relaxed(env), Span.of(env), effort)


@lru_cache(maxsize=1)
def _relaxed(arrivals: Arrivals, network: Network, span: Span) -> Relaxation:
    return relax(arrivals, *_keeping(network), span=span)


def _keeping(network: Network) -> tuple[Coverage, Filling]:
    """The network with each cache at its usual size, filled only by what passes."""
    network = replace(network, share_capacity=False)
    filling = _filling(network, 1.0)
    keep = np.where(_passes(network), 0, np.inf)
    never = np.full(network.rrhs + 1, np.inf)
    return network.coverage, filling._replace(keep_costs=keep, fetch_costs=never)


def _most_saved(
    env: CooperativeCachingEnv, network: Network, enough: float, effort: float
) -> float:
    span = Span.of(env)
    scale = env.settings.refill_scale
    if network.u_turn and videos.is_small(env.arrivals, network, span):
        return videos.most_saved(env.arrivals, network, scale, span, relaxed(env).prices, effort)
    links = len(env.arrivals.cells) * (network.rrhs + 1)
    if network.u_turn and span.whole and links > _MAX_LINKS_OF_WHOLE_RUN * effort:
        return np.inf
    return relax(
        env.arrivals,
        network.coverage,
        _filling(network, scale),
        enough=enough,
        ranked=False,
        span=span,
        momentum=MOMENTUM,
        effort=effort,
    ).most_saved


def _passes(network: Network) -> np.ndarray:
    """[R, R + 1] a miss passes its own RRH and the pool; any other RRH is a detour."""
    return np.column_stack([np.eye(network.rrhs, dtype=bool), np.ones(network.rrhs, dtype=bool)])


def _filling(network: Network, scale: float) -> Filling:
    """A cell's own RRH may keep whatever it did not serve. The other caches keep only misses.

    Only RCR makes a detour, and it keeps a miss in one cache alone.
    """
    near = np.minimum(network.fronthaul_ms, network.origin_ms)
    passes = _passes(network)
    own = np.eye(network.rrhs, network.rrhs + 1, dtype=bool)
    from_pool = network.coverage.savings[:, -1:]
    return Filling(
        keep_costs=scale * np.append(near, 0) * ~passes,
        floors=own * from_pool,
        ceilings=np.where(passes & ~own, from_pool, network.origin_ms),
        fetch_costs=scale * np.append(near, min(near.min(), network.backhaul_ms)),
    )


def _cuts(arrivals: Arrivals, network: Network, scale: float, span: Span) -> float:
    """The least delay on the fronthaul links, plus the least on the backhaul."""
    rrhs = network.rrhs
    all_slots = network.slots.sum(keepdims=True)
    near = np.minimum(network.fronthaul_ms, network.origin_ms)
    backhaul = network.backhaul_ms
    counted = span.counted(arrivals)
    if scale >= 1 and not network.share_capacity:
        # A fetch or a detour costs at least the one miss that it could save.
        warm = span.warmup > 0
        at_edge = fewest_misses(counted.cells, counted.contents, network.slots[:-1], warm)
        in_all = fewest_misses(np.zeros_like(counted.cells), counted.contents, all_slots, warm)
        return float(near @ at_edge + backhaul * in_all[0])

    edge = Coverage(np.eye(rrhs, rrhs + 1) * near[:, None], network.coverage.budgets)
    keep, _, _, fetch = _filling(network, scale)
    keep = np.where((edge.savings > 0) | (scale < 1), keep, np.inf)
    no_band = np.zeros(keep.shape)
    whole = Coverage.of(np.full((rrhs, 1), backhaul), all_slots)
    free = np.zeros((rrhs, 1))
    cuts = (
        (edge, Filling(keep, no_band, no_band, fetch)),
        (whole, Filling(free, free, free, np.array([scale * backhaul]))),
    )
    saved = sum(
        relax(arrivals, *cut, ranked=False, span=span, momentum=MOMENTUM).most_saved for cut in cuts
    )
    return float((near[counted.cells] + backhaul).sum()) - saved
