"""The accounting of one period, which is the same for every policy."""

from typing import Any

import numpy as np

from edgecache.envs.demand.window import Window
from edgecache.envs.joint_storage.problem import Network
from edgecache.envs.kernels import kernel


def serve_period(
    network: Network, window: Window, before: np.ndarray, held: np.ndarray, refill_scale: float
) -> dict[str, Any]:
    """Refill the caches from `before` to `held`, serve the coming period, and return its `info`."""
    episode, row = window.episode, window.row + 1
    wireless, fronthaul, backhaul = network.link_costs
    savings, group_savings, used_mb, totals = _account(
        episode.requests[row],
        window.slots,
        window.sizes_mb,
        network.pool_of,
        before,
        held,
        fronthaul,
        backhaul,
        refill_scale,
    )
    rrh_hits, pool_hits, rrh_mb, pool_mb, refill_fronthaul_mb, refill_backhaul_mb = totals.tolist()
    requests, traffic_mb = float(episode.load[row].sum()), float(episode.traffic_mb[row])
    fronthaul_mb = max(0.0, traffic_mb - rrh_mb)
    backhaul_mb = max(0.0, fronthaul_mb - pool_mb)
    serving = wireless * traffic_mb + fronthaul * fronthaul_mb + backhaul * backhaul_mb
    refill = refill_scale * (fronthaul * refill_fronthaul_mb + backhaul * refill_backhaul_mb)
    return {
        "cost": serving + refill,
        "serving_cost": serving,
        "refill_cost": refill,
        "uncached_cost": sum(network.link_costs) * traffic_mb,
        "requests": requests,
        "hit_ratio": (rrh_hits + pool_hits) / max(requests, 1),
        "rrh_hit_ratio": rrh_hits / max(requests, 1),
        "bbu_hit_ratio": pool_hits / max(requests, 1),
        "fronthaul_mb": fronthaul_mb + refill_fronthaul_mb,
        "backhaul_mb": backhaul_mb + refill_backhaul_mb,
        "allocation": {"rrh": used_mb[: network.rrhs], "bbu": used_mb[network.rrhs :]},
        "savings": savings,
        "group_savings": group_savings,
        "held": held.copy(),
        "content_ids": window.ids,
    }


@kernel
def _account(
    requests: np.ndarray,
    slots: np.ndarray,
    sizes: np.ndarray,
    pool_of: np.ndarray,
    before: np.ndarray,
    held: np.ndarray,
    fronthaul: float,
    backhaul: float,
    refill_scale: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    rrhs = len(pool_of)
    savings, groups = np.zeros(held.shape), np.zeros((len(held) - rrhs, len(slots)))
    used, totals = np.zeros(len(held)), np.zeros(6)
    for cache in range(len(held)):
        pool = pool_of[cache] if cache < rrhs else cache - rrhs
        for slot in range(len(slots)):
            here, above = held[cache, slot], held[rrhs + pool, slot]
            if not (here or above):
                continue
            size, saved = sizes[slot], 0.0
            if cache < rrhs:
                count = requests[cache, slots[slot]]
                totals[0 if here else 1] += count
                totals[2 if here else 3] += count * size
                saved += count * (fronthaul + backhaul if here else backhaul)
            if here:
                used[cache] += size
            if here and not before[cache, slot]:
                if cache < rrhs:
                    totals[4] += size
                    saved -= refill_scale * fronthaul
                if cache >= rrhs or not above:
                    totals[5] += size
                    saved -= refill_scale * backhaul
            savings[cache, slot] = saved * size
            groups[pool, slot] += saved * size
    return savings, groups, used, totals
