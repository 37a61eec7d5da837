"""The accounting of one period, which is the same for every policy."""

from typing import Any

import numpy as np

from edgecache.envs.ndn.network import Network
from edgecache.envs.ndn.simulator import AGGREGATED, FROM_NEIGHBOUR, FROM_STORE


def account(
    network: Network,
    cells: np.ndarray,
    uncached: np.ndarray,
    by_ndn: np.ndarray,
    transfer_s: np.ndarray,
    deliveries: np.ndarray,
) -> dict[str, Any]:
    """The `info` of a period. Requests not `by_ndn` go all of their `uncached` hops."""
    tree, settings, count = network.tree, network.settings, max(len(cells), 1)
    hops = uncached.copy()
    hops[by_ndn] = deliveries["hops"]

    def exchanges(chosen: np.ndarray) -> np.ndarray:
        """[N] how many of the chosen requests crossed each node's link, there and back."""
        levels = tree.depth.max() + 1
        went = np.bincount(
            cells[chosen] * levels + hops[chosen], minlength=len(tree.users) * levels
        )
        at_least = went.reshape(-1, levels)[:, ::-1].cumsum(axis=1)[:, ::-1]
        needed = np.clip(tree.depth[tree.users, None] - tree.depth + 1, 0, None)
        return (np.take_along_axis(at_least, needed, 1) * tree.passes[tree.users]).sum(axis=0)

    over_ip = network.ip_only[cells]
    crossed, wait_s = exchanges(~over_ip), float(deliveries["wait_s"].sum())
    tunnelled = 2 * int(crossed[sorted(set(settings.tunnelled_links))].sum())
    if not by_ndn.all():
        crossed = crossed + exchanges(over_ip)
        wait_s += float(
            2 * exchanges(~by_ndn) @ network.link_s + (hops * transfer_s)[~by_ndn].sum()
        )
    ends = np.bincount(deliveries["end"], minlength=AGGREGATED + 1).tolist()
    hits, cost = ends[FROM_STORE] + ends[FROM_NEIGHBOUR], float(hops.sum())
    return {
        "cost": cost,
        "serving_cost": cost,
        "refill_cost": 0.0,
        "uncached_cost": float(uncached.sum()),
        "requests": float(len(cells)),
        "hops": cost / count,
        "delay_ms": 1000 * wait_s / count,
        "cache_hits": float(hits),
        "hit_ratio": hits / count,
        "d2d_hit_ratio": ends[FROM_NEIGHBOUR] / count,
        "aggregated_ratio": ends[AGGREGATED] / count,
        "fronthaul_packets": 2.0 * int(crossed[tree.depth == 2].sum()),
        "backhaul_packets": 2.0 * int(crossed[tree.depth == 1].sum()),
        "tunnel_bytes": float(tunnelled * settings.tunnel_header_bytes),
    }
