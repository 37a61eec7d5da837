"""The accounting of one period, which is the same for every policy."""

from typing import Any, NamedTuple

import numpy as np

from edgecache.envs.demand.window import Window, gather
from edgecache.envs.joint_storage.problem import Network
from edgecache.envs.kernels import summing_kernel


class Traffic(NamedTuple):
    """What the caches served in one period, and what was fetched ahead to fill them."""

    rrh_hits: float
    pool_hits: float
    rrh_hit_mb: float
    pool_hit_mb: float
    refill_fronthaul_mb: float = 0.0
    refill_backhaul_mb: float = 0.0


def serve_period(
    network: Network, window: Window, before: np.ndarray, held: np.ndarray, refill_scale: float
) -> dict[str, Any]:
    """Refill the caches from `before` to `held`, serve the coming period, and return its `info`."""
    episode, row = window.episode, window.row + 1
    _, fronthaul, backhaul = network.link_costs
    savings, group_savings, used_mb, requests, totals = _account(
        episode.requests[row],
        episode.load[row],
        window.slots,
        window.sizes_mb,
        network.pool_of,
        before,
        held,
        fronthaul,
        backhaul,
        refill_scale,
    )
    return period_info(
        network,
        window,
        Traffic(*totals),
        requests=requests,
        refill_scale=refill_scale,
        held=held,
        used_mb=used_mb,
        savings=savings,
        group_savings=group_savings,
    )


def period_info(
    network: Network,
    window: Window,
    traffic: Traffic,
    *,
    requests: float,
    refill_scale: float,
    held: np.ndarray,
    used_mb: np.ndarray,
    savings: np.ndarray,
    group_savings: np.ndarray,
) -> dict[str, Any]:
    """Price the `traffic` of the coming period. `JointStorageEnv` explains the entries."""
    wireless, fronthaul, backhaul = network.link_costs
    traffic_mb = float(window.episode.traffic_mb[window.row + 1])
    fronthaul_mb = max(0.0, traffic_mb - traffic.rrh_hit_mb)
    backhaul_mb = max(0.0, fronthaul_mb - traffic.pool_hit_mb)
    serving = wireless * traffic_mb + fronthaul * fronthaul_mb + backhaul * backhaul_mb
    refill = refill_scale * (
        fronthaul * traffic.refill_fronthaul_mb + backhaul * traffic.refill_backhaul_mb
    )
    return {
        "cost": serving + refill,
        "serving_cost": serving,
        "refill_cost": refill,
        "uncached_cost": sum(network.link_costs) * traffic_mb,
        "requests": requests,
        "hit_ratio": (traffic.rrh_hits + traffic.pool_hits) / max(requests, 1),
        "rrh_hit_ratio": traffic.rrh_hits / max(requests, 1),
        "bbu_hit_ratio": traffic.pool_hits / max(requests, 1),
        "fronthaul_mb": fronthaul_mb + traffic.refill_fronthaul_mb,
        "backhaul_mb": backhaul_mb + traffic.refill_backhaul_mb,
        "allocation": {"rrh": used_mb[: network.rrhs], "bbu": used_mb[network.rrhs :]},
        "savings": savings,
        "group_savings": group_savings,
        "held": held,
        "content_ids": window.ids,
    }


@summing_kernel
def _account(
    requests: np.ndarray,
    load: np.ndarray,
    slots: np.ndarray,
    sizes: np.ndarray,
    pool_of: np.ndarray,
    before: np.ndarray,
    held: np.ndarray,
    fronthaul: float,
    backhaul: float,
    refill_scale: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, tuple[float, ...]]:
    rrhs, counts = len(pool_of), gather(requests, slots, 1.0)
    savings, used = np.empty(held.shape), np.empty(len(held))
    groups = np.empty((len(held) - rrhs, len(slots)))
    rrh_hits = pool_hits = rrh_mb = pool_mb = fronthaul_mb = backhaul_mb = 0.0
    for cache in range(rrhs, len(held)):
        occupied = 0.0
        for slot in range(len(slots)):
            stored = sizes[slot] if held[cache, slot] else 0.0
            fetched = 0.0 if before[cache, slot] else stored
            occupied += stored
            backhaul_mb += fetched
            savings[cache, slot] = groups[cache - rrhs, slot] = -refill_scale * backhaul * fetched
        used[cache] = occupied
    for cache in range(rrhs):
        occupied, saved, group = 0.0, savings[cache], groups[pool_of[cache]]
        here, was, above, asked = (
            held[cache],
            before[cache],
            held[rrhs + pool_of[cache]],
            counts[cache],
        )
        for slot in range(len(slots)):
            size, count = sizes[slot], np.float64(asked[slot])
            stored, local = (size if here[slot] else 0.0), (count if here[slot] else 0.0)
            pooled = count - local if above[slot] else 0.0
            fetched = 0.0 if was[slot] else stored
            from_core = 0.0 if above[slot] else fetched
            occupied += stored
            rrh_hits += local
            pool_hits += pooled
            rrh_mb += local * size
            pool_mb += pooled * size
            fronthaul_mb += fetched
            backhaul_mb += from_core
            saved[slot] = (local * (fronthaul + backhaul) + pooled * backhaul) * size - (
                refill_scale * (fronthaul * fetched + backhaul * from_core)
            )
        for slot in range(len(slots)):
            group[slot] += saved[slot]
        used[cache] = occupied
    totals = rrh_hits, pool_hits, rrh_mb, pool_mb, fronthaul_mb, backhaul_mb
    return savings, groups, used, load.sum(), totals
