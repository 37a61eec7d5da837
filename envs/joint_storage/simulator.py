"""The accounting of one period, which is the same for every policy."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from edgecache.envs.demand.window import Window, gather
from edgecache.envs.joint_storage.problem import Network
from edgecache.envs.kernels import lean_kernel, plain_at_first, summing_kernel
from edgecache.envs.signatures import Info

Amount = TypeVar("Amount", float, np.ndarray)
"""A number, or an array with one for each environment of a batch."""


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
) -> Info:
    """Refill the caches from `before` to `held`, serve the coming period, and return its `info`."""
    coming = window.row + 1
    _, fronthaul, backhaul = network.link_costs
    savings, group_savings, used_mb, requests, totals = account(
        window.episode.requests[coming],
        window.episode.load[coming],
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
) -> Info:
    """The `info` of the coming period. `JointStorageEnv` explains the entries."""
    traffic_mb = float(window.episode.traffic_mb[window.row + 1])
    return {
        **priced(network, traffic, traffic_mb, requests, refill_scale, used_mb),
        "savings": savings,
        "group_savings": group_savings,
        "held": held,
        "content_ids": window.ids,
    }


def priced(
    network: Network,
    traffic: Traffic,
    traffic_mb: Amount,
    requests: Amount,
    refill_scale: float,
    used_mb: np.ndarray,
) -> Info:
    """The costs, ratios and allocation in `info`, for one environment or for a batch.

    Args:
        network: gives the links' costs.
        traffic: what the caches served and fetched.
        traffic_mb: the volume of all requests.
        requests: their number.
        refill_scale: the factor on the cost of refills.
        used_mb: [..., R + B] what each cache occupies.
    """
    larger: Callable = np.maximum if isinstance(traffic_mb, np.ndarray) else max
    wireless, fronthaul, backhaul = network.link_costs
    fronthaul_mb = larger(0.0, traffic_mb - traffic.rrh_hit_mb)
    backhaul_mb = larger(0.0, fronthaul_mb - traffic.pool_hit_mb)
    serving = wireless * traffic_mb + fronthaul * fronthaul_mb + backhaul * backhaul_mb
    refill = refill_scale * (
        fronthaul * traffic.refill_fronthaul_mb + backhaul * traffic.refill_backhaul_mb
    )
    counted = larger(requests, 1)
    return {
        "cost": serving + refill,
        "serving_cost": serving,
        "refill_cost": refill,
        "uncached_cost": sum(network.link_costs) * traffic_mb,
        "requests": requests,
        "hit_ratio": (traffic.rrh_hits + traffic.pool_hits) / counted,
        "rrh_hit_ratio": traffic.rrh_hits / counted,
        "bbu_hit_ratio": traffic.pool_hits / counted,
        "fronthaul_mb": fronthaul_mb + traffic.refill_fronthaul_mb,
        "backhaul_mb": backhaul_mb + traffic.refill_backhaul_mb,
        "allocation": {"rrh": used_mb[..., : network.rrhs], "bbu": used_mb[..., network.rrhs :]},
    }


@plain_at_first
@lean_kernel
def drop_replaced(
    held: np.ndarray, slots_before: np.ndarray, slots: np.ndarray, kept: np.ndarray
) -> None:
    """Write `held` [R + B, F] into `kept`, less the copies in slots that have changed hands."""
    for cache in range(len(held)):
        for slot in range(len(slots)):
            kept[cache, slot] = held[cache, slot] & (slots[slot] == slots_before[slot])


@summing_kernel
def account(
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
    """Refill the caches from `before` to `held` [R + B, F], and serve `requests` [R, U].

    Returns `savings`, `group_savings`, the MB that each cache occupies, the sum of `load` [R], and
    the fields of `Traffic`.
    """
    rrhs = len(pool_of)
    counts = gather(requests, slots, 1.0)
    savings = np.empty(held.shape)
    used = np.empty(len(held))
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
        occupied = 0.0
        saved = savings[cache]
        group = groups[pool_of[cache]]
        here = held[cache]
        was = before[cache]
        above = held[rrhs + pool_of[cache]]
        asked = counts[cache]
        for slot in range(len(slots)):
            size = sizes[slot]
            count = np.float64(asked[slot])
            stored = size if here[slot] else 0.0
            local = count if here[slot] else 0.0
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
