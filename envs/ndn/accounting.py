"""The accounting of one period, which is the same for every policy."""

from typing import Any

import numpy as np

from edgecache.envs.caches.hints import at
from edgecache.envs.kernels import kernel, lean_kernel
from edgecache.envs.ndn.network import Network
from edgecache.envs.ndn.simulator import AGGREGATED, FROM_CORE, FROM_NEIGHBOUR, FROM_STORE


def account(
    network: Network,
    cells: np.ndarray,
    deliveries: np.ndarray,
    bypassing: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
) -> dict[str, Any]:
    """The `info` of a period, from the `cells` and `deliveries` of its Interests.

    `bypassing` has the cells, hops and transfer times of the requests that pass no store.
    """
    tree, settings, faces = network.tree, network.settings, network.faces
    depth = tree.depth[tree.users]

    def exchanges(went: np.ndarray) -> np.ndarray:
        return _exchanges(went, faces, depth, len(tree.parent))

    served = np.zeros((len(faces), AGGREGATED + 1, faces.shape[1]), np.int64)
    wait_s = _tally(cells, deliveries, served)
    uncached = int(served.sum(axis=(1, 2)) @ depth)
    if bypassing is not None:
        (others, hops, transfer_s), direct = bypassing, np.zeros(faces.shape, np.int64)
        np.add.at(direct, (others, hops), 1)
        served[:, FROM_CORE] += direct
        uncached += int(hops.sum())
        wait_s += float(2 * exchanges(direct) @ network.link_s + hops @ transfer_s)
    went, tunnelled = served.sum(axis=1), 0
    if settings.tunnelled_links:
        as_ndn = exchanges(went * ~network.ip_only[:, None])
        tunnelled = 2 * int(as_ndn[sorted(set(settings.tunnelled_links))].sum())
    by_depth = np.bincount(tree.depth, exchanges(went), minlength=3).tolist()
    ends = served.sum(axis=(0, 2)).tolist()
    hits, count = ends[FROM_STORE] + ends[FROM_NEIGHBOUR], max(sum(ends), 1)
    cost = float(went.sum(axis=0) @ np.arange(faces.shape[1]))
    own = int(served[:, FROM_STORE, 0].sum())
    pooled = int(served[np.arange(len(depth)), FROM_STORE, depth - 1] @ (depth > 1))
    return {
        "cost": cost,
        "serving_cost": cost,
        "refill_cost": 0.0,
        "uncached_cost": float(uncached),
        "requests": float(sum(ends)),
        "hops": cost / count,
        "delay_ms": 1000 * wait_s / count,
        "cache_hits": float(hits),
        "hit_ratio": hits / count,
        "user_hit_ratio": own / count,
        "fap_hit_ratio": (ends[FROM_STORE] - own - pooled) / count,
        "pool_hit_ratio": pooled / count,
        "d2d_hit_ratio": ends[FROM_NEIGHBOUR] / count,
        "aggregated_ratio": ends[AGGREGATED] / count,
        "fronthaul_packets": 2 * by_depth[2],
        "backhaul_packets": 2 * by_depth[1],
        "tunnel_bytes": float(tunnelled * settings.tunnel_header_bytes),
        "served": served,
    }


@lean_kernel
def _tally(cells: np.ndarray, deliveries: np.ndarray, served: np.ndarray) -> float:
    """Count the deliveries by user, end and hops, and return their total wait."""
    wait_s = 0.0
    for i in range(len(cells)):
        served[at(cells[i]), at(deliveries[i].end), at(deliveries[i].hops)] += 1
        wait_s += deliveries[i].wait_s
    return wait_s


@kernel
def _exchanges(went: np.ndarray, faces: np.ndarray, depth: np.ndarray, nodes: int) -> np.ndarray:
    """[N] how many requests crossed each node's link and back, if `went` [R, hops] counts them."""
    crossed = np.zeros(nodes, np.int64)
    for user in range(len(went)):
        further = 0
        for hops in range(depth[user], 0, -1):
            further += went[user, hops]
            crossed[faces[user, depth[user] + 1 - hops]] += further
    return crossed
