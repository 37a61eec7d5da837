"""Textbook caches in the RRHs and pools, which fill from their misses, request by request."""

import numpy as np

from edgecache.envs.caches.arrivals import Arrivals
from edgecache.envs.caches.hints import as_int
from edgecache.envs.caches.stores import BELADY, PRIORITY, S3_FIFO, Stores, admit, holds, touch
from edgecache.envs.demand.window import Window
from edgecache.envs.joint_storage.problem import Network
from edgecache.envs.joint_storage.simulator import Traffic, period_info
from edgecache.envs.kernels import inline_kernel, lean_kernel
from edgecache.envs.signatures import Info
from edgecache.inputs.errors import unknown_name

REACTIVE_RULES = {
    # The core's own LRU knows no sizes. Among equal keys its heap evicts the least recently used.
    "lru": BELADY,
    "lfu": PRIORITY,
    "s3-fifo": S3_FIFO,
}
_BYTES_PER_MB = 1e6
_MAX_BYTES = 1e18  # nine times this still fits 64 bits
_MAIN_QUEUE = 0
_SMALL_QUEUE = 1


class ReactiveCaches:
    """R + B caches over an episode's V objects. They start empty, with equal shares of storage.

    An RRH sees its cell's requests, and a pool those that its RRHs miss. Each may keep a copy of
    what it missed, at no cost, since the content is passing anyway.

    Args:
        network: the caches, their budgets and their links.
        arrivals: the episode's requests in order.
        rule: a key of `REACTIVE_RULES`.
    """

    def __init__(self, network: Network, arrivals: Arrivals, rule: str) -> None:
        if rule not in REACTIVE_RULES:
            raise unknown_name("replacement rule", rule, REACTIVE_RULES)
        self._network = network
        self._arrivals = arrivals
        self._rule = REACTIVE_RULES[rule]
        self._sizes_bytes = np.maximum(_in_bytes(arrivals.sizes_mb), 1)
        self._stores = Stores.empty(_in_bytes(network.equal_shares()), len(arrivals.ids))
        self._counts = np.zeros(self._stores.cached.shape if rule == "lfu" else (0, 0), np.int32)

    def held(self, slots: np.ndarray) -> np.ndarray:
        """[R + B, F] what the caches hold of the contents in `slots` [F]."""
        return self._stores.held(slots)

    def serve(self, window: Window) -> Info:
        """Play the coming period, and return its `info`."""
        network = self._network
        period = self._arrivals.of_step(window.row)
        cells = self._arrivals.cells[period]
        contents = self._arrivals.contents[period]
        slots = len(window.slots)
        # One more column takes all objects without a slot.
        column_of = np.full(len(self._sizes_bytes) + 1, slots)
        column_of[window.slots] = np.arange(slots)
        hits = np.zeros((2, network.rrhs, slots + 1))
        hit_mb = np.zeros(2)
        _serve(
            self._stores,
            self._rule,
            self._counts,
            (network.rrhs + network.pool_of).astype(np.int64),
            cells,
            contents,
            self._sizes_bytes,
            self._arrivals.sizes_mb,
            column_of,
            hits,
            hit_mb,
        )

        _, fronthaul, backhaul = network.link_costs
        at_rrh, at_pool = hits[:, :, :slots]
        saved = (at_rrh * (fronthaul + backhaul) + at_pool * backhaul) * window.sizes_mb
        traffic = Traffic(*hits.sum(axis=(1, 2)).tolist(), *hit_mb.tolist())
        info = period_info(
            network,
            window,
            traffic,
            requests=float(len(cells)),
            refill_scale=0.0,
            held=self.held(window.slots),
            used_mb=self._stores.used() / _BYTES_PER_MB,
            savings=np.pad(saved, ((0, network.pools), (0, 0))),
            group_savings=network.pool_sums(saved),
        )
        return info | {"hits": hits}


def _in_bytes(sizes_mb: np.ndarray) -> np.ndarray:
    """Rounded down, but not for a float's last digit, so that an exact fit stays one."""
    return np.minimum(sizes_mb * _BYTES_PER_MB + 1e-3, _MAX_BYTES).astype(np.int64)


@lean_kernel
def _serve(
    stores: Stores,
    rule: int,
    counts: np.ndarray,
    pool_cache: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
    sizes_bytes: np.ndarray,
    sizes_mb: np.ndarray,
    column_of: np.ndarray,
    hits: np.ndarray,
    hit_mb: np.ndarray,
) -> None:
    """Adds to `hits` [2, R, F + 1] and `hit_mb` [2], with the RRHs' hits before the pools'."""
    for request in range(len(cells)):
        cell = as_int(cells[request])
        content = as_int(contents[request])
        for tier in range(2):
            cache = pool_cache[cell] if tier else cell
            if _request(stores, rule, counts, cache, content, sizes_bytes[content]):
                hits[tier, cell, column_of[content]] += 1
                hit_mb[tier] += sizes_mb[content]
                break


@inline_kernel
def _request(
    stores: Stores, rule: int, counts: np.ndarray, cache: int, content: int, size_bytes: int
) -> bool:
    """Whether the request hits this cache, which is offered the content if not."""
    key = 0.0
    if rule == PRIORITY:
        counts[cache, content] += 1
        key = np.float64(counts[cache, content])
    if holds(stores, cache, content):
        touch(stores, cache, content, rule, key)
        return True
    # S3-FIFO refuses whatever exceeds its small queue, a tenth of the cache. An RRH with room for
    # five contents would stay empty for ever, so the queue stretches to take one.
    small = stores.queues[cache, _SMALL_QUEUE]
    usual_limit = small.limit
    if size_bytes <= stores.queues[cache, _MAIN_QUEUE].limit:
        small.limit = max(usual_limit, size_bytes)
    admit(stores, cache, content, size_bytes, rule, key)
    small.limit = usual_limit
    return False
