"""The accounting of one period, which is the same for every policy."""

import numpy as np

from edgecache.envs.caches.hints import at
from edgecache.envs.kernels import kernel, lean_kernel, plain_at_first
from edgecache.envs.ndn.network import Network, Routes
from edgecache.envs.ndn.simulator import AGGREGATED, ENDS, FROM_CORE, FROM_NEIGHBOUR, FROM_STORE
from edgecache.envs.signatures import Info

FIGURES = (
    "cost",
    "serving_cost",
    "refill_cost",
    "uncached_cost",
    "requests",
    "hops",
    "delay_ms",
    "cache_hits",
    "hit_ratio",
    "user_hit_ratio",
    "fap_hit_ratio",
    "pool_hit_ratio",
    "d2d_hit_ratio",
    "aggregated_ratio",
    "fronthaul_packets",
    "backhaul_packets",
    "tunnel_bytes",
)
"""The numbers in `info`, in the order in which `summarise` gives them."""


def account(
    network: Network,
    cells: np.ndarray,
    deliveries: np.ndarray,
    bypassing: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
) -> Info:
    """The `info` of a period.

    Args:
        network: in which it was played.
        cells: [Interests] the user of each.
        deliveries: [Interests] from `Simulator.deliver`.
        bypassing: the cells, hops and transfer times of the requests that pass no store.
    """
    routes = network.routes
    users, levels = routes.faces.shape
    served = np.zeros((users, ENDS, levels), np.int64)
    wait_s = tally(cells, deliveries, served)
    spared_hops = 0
    if bypassing is not None:
        others, hops, transfer_s = bypassing
        direct = np.zeros((users, levels), np.int64)
        np.add.at(direct, (others, hops), 1)
        served[:, FROM_CORE] += direct
        spared_hops = int((routes.depth[others] - hops).sum())
        wait_s += float(2 * _exchanges(routes, direct) @ network.link_s + hops @ transfer_s)
    figures = summarise(routes, served, wait_s, spared_hops)
    return {**dict(zip(FIGURES, map(float, figures), strict=True)), "served": served}


@plain_at_first
@lean_kernel
def tally(cells: np.ndarray, deliveries: np.ndarray, served: np.ndarray) -> float:
    """Count the deliveries into `served` by user, end and hops, and return their total wait."""
    wait_s = 0.0
    for i in range(len(cells)):
        delivery = deliveries[i]  # Made in machine code, it has no attributes in Python.
        served[at(cells[i]), at(delivery["end"]), at(delivery["hops"])] += 1
        wait_s += delivery["wait_s"]
    return wait_s


@plain_at_first
@kernel
def summarise(
    routes: Routes, served: np.ndarray, wait_s: float, spared_hops: int
) -> tuple[float, ...]:
    """The `FIGURES` of a period.

    Args:
        routes: of the network.
        served: [R, ENDS, deepest + 1] each user's requests by what answered, and by hops.
        wait_s: over all of them.
        spared_hops: those that applications at the F-APs save even without stores.
    """
    by_end = np.zeros(ENDS, np.int64)
    cost = own = pooled = fronthaul = backhaul = tunnelled = 0
    uncached = -spared_hops
    for user in range(len(served)):
        depth = routes.depth[user]
        own += served[user, FROM_STORE, 0]
        pooled += served[user, FROM_STORE, depth - 1] if depth > 1 else 0
        crossing = 0  # the requests that went at least so many hops
        for hops in range(depth, -1, -1):
            for end in range(ENDS):
                by_end[end] += served[user, end, hops]
                crossing += served[user, end, hops]
            if hops == 0:
                break
            level = depth + 1 - hops
            cost += crossing
            backhaul += crossing if level == 1 else 0
            fronthaul += crossing if level == 2 else 0
            if routes.tunnelled[routes.faces[user, level]] and not routes.ip_only[user]:
                tunnelled += crossing
        uncached += crossing * depth

    hits = by_end[FROM_STORE] + by_end[FROM_NEIGHBOUR]
    requests = hits + by_end[FROM_CORE] + by_end[AGGREGATED]
    count = max(requests, 1)
    return (
        float(cost),
        float(cost),
        0.0,
        float(uncached),
        float(requests),
        cost / count,
        1000 * wait_s / count,
        float(hits),
        hits / count,
        own / count,
        (by_end[FROM_STORE] - own - pooled) / count,
        pooled / count,
        by_end[FROM_NEIGHBOUR] / count,
        by_end[AGGREGATED] / count,
        2.0 * fronthaul,
        2.0 * backhaul,
        float(2 * tunnelled * routes.tunnel_header_bytes),
    )


@kernel
def _exchanges(routes: Routes, went: np.ndarray) -> np.ndarray:
    """[N] how many requests crossed each node's link and back, if `went` [R, hops] counts them."""
    crossed = np.zeros(len(routes.tunnelled), np.int64)
    for user in range(len(went)):
        depth = routes.depth[user]
        further = 0
        for hops in range(depth, 0, -1):
            further += went[user, hops]
            crossed[routes.faces[user, depth + 1 - hops]] += further
    return crossed
