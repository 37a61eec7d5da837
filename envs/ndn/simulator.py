"""Interests and Data, packet by packet, through each node's content store, PIT and FIB."""

import heapq
from typing import NamedTuple

import numpy as np

from edgecache.envs.caches.stores import PRIORITY, Stores, admit, as_int, holds, touch
from edgecache.envs.kernels import kernel
from edgecache.envs.ndn.network import Network

SCORES, PLANNED, RATE_HOP, EVERYWHERE, ONE_DOWN, BY_CHANCE = range(6)
"""Strategies: what a node does with passing Data. The first three give it a priority."""
FROM_CORE, FROM_STORE, FROM_NEIGHBOUR, AGGREGATED = range(4)
"""How an Interest's way up ended."""

_DELIVERY = np.dtype([("wait_s", "f8"), ("hops", "i4"), ("end", "i2"), ("answers", "i2")])


class Tables(NamedTuple):
    """What N nodes keep beside their stores, for V contents."""

    fib: np.ndarray
    """[N] the next hop. Every name has the one producer in the core, which is -1."""
    faces: np.ndarray
    """[R, deepest + 1] the node at each depth on the way to each user."""
    depth: np.ndarray
    link_s: np.ndarray
    neighbours: np.ndarray
    """[R, K] the F-AP's index: the stores that each user reaches by D2D, padded with -1."""
    pit: np.ndarray
    """[N, V] the last Interest that came to wait here, counted from 1; 0 for no entry."""
    rates: np.ndarray
    """[N, V] rate-hop's λ, with the share of the running interval's Interests already added."""
    travelled: np.ndarray
    """[N, V] the hops that the stored Data had come."""
    refresh: np.ndarray
    """Eq. 5's weight of the old rate, τ, and the number of updates made."""


class Simulator:
    """A network whose stores start empty, under one strategy and one replacement rule."""

    def __init__(
        self, network: Network, contents: int, strategy: int, rule: int = PRIORITY, seed: int = 0
    ) -> None:
        tree, settings = network.tree, network.settings
        self.users, self.strategy, self.rule = tree.users, strategy, rule
        self.stores = Stores.empty(tree.slots, contents, seed)
        faces = np.zeros((len(tree.users), tree.depth.max() + 1), dtype=np.int64)
        user, node = np.nonzero(network.passes)
        faces[user, tree.depth[node]] = node
        near = network.neighbours
        order = np.argsort(~near, axis=1, kind="stable")[:, : near.sum(axis=1).max()]
        shape, weights = (len(tree.parent), contents), settings.rate_alpha + settings.rate_beta
        self.tables = Tables(
            fib=tree.parent.astype(np.int64),
            faces=faces,
            depth=tree.depth.astype(np.int64),
            link_s=network.link_s,
            neighbours=np.ascontiguousarray(
                np.where(np.take_along_axis(near, order, 1), order, -1)
            ),
            pit=np.zeros(shape, dtype=np.int32),
            rates=np.zeros(shape),
            travelled=np.zeros(shape, dtype=np.int16),
            refresh=np.array(
                [settings.rate_beta / weights, settings.rate_refresh or settings.period, 0]
            ),
        )

    def deliver(
        self,
        times: np.ndarray,
        cells: np.ndarray,
        contents: np.ndarray,
        transfer_s: np.ndarray,
        keys: np.ndarray | None = None,
    ) -> np.ndarray:
        """Send these Interests, and run until every one has its Data.

        `keys` is [V, N] priorities for SCORES, [Interests, N] priorities for PLANNED, and
        [Interests, N] ones and zeros for BY_CHANCE. The result has a record per Interest: `wait_s`,
        its `hops` up, how that `end`ed, and its number of `answers`.
        """
        deliveries = np.zeros(len(times), _DELIVERY)
        keys = np.ascontiguousarray(np.zeros((0, 0)) if keys is None else keys, dtype=np.float32)
        interests = times, self.users[cells], cells, contents, transfer_s
        _run(self.stores, self.tables, self.strategy, self.rule, *interests, keys, deliveries)
        return deliveries


@kernel
def _run(
    stores: Stores,
    tables: Tables,
    strategy: int,
    rule: int,
    times: np.ndarray,
    starts: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
    transfer_s: np.ndarray,
    keys: np.ndarray,
    deliveries: np.ndarray,
) -> None:
    """A packet is (arrival, request, node, hops that the Data has come); an Interest has 0 hops."""
    fib, faces, depth, link_s, neighbours, pit, rates, travelled, refresh = tables
    for node in range(len(fib) if strategy == SCORES else 0):
        for content in range(len(keys)):
            if holds(stores, node, content):
                touch(stores, node, content, rule, np.float64(keys[content, node]))

    packets = [(np.inf, 0, 0, 0)]
    behind = np.zeros(len(times), np.int64)  # the Interest that was waiting before this one came
    sent = 0
    while sent < len(times) or len(packets) > 1:
        if sent < len(times) and times[sent] < packets[0][0]:
            now, i, node, hops = times[sent], sent, starts[sent], 0
            sent += 1
            for other in range(len(fib) if strategy == PLANNED else 0):
                if keys[i, other] >= 0 and holds(stores, other, contents[i]):
                    touch(stores, other, contents[i], rule, np.float64(keys[i, other]))
        else:
            now, i, node, hops = heapq.heappop(packets)
        content, waiting = contents[i], i
        if strategy == RATE_HOP and now >= (refresh[2] + 1) * refresh[1]:
            _update_rates(stores, rates, refresh, now)

        if hops == 0:
            source = node if holds(stores, node, content) else -1
            if source < 0 and node == fib[starts[i]]:
                for k in range(neighbours.shape[1]):
                    peer = neighbours[cells[i], k]
                    if source < 0 and peer >= 0 and holds(stores, peer, content):
                        source = peer
            if strategy == RATE_HOP:
                rates[node if source < 0 else source, content] += 1 - refresh[0]
            deliveries[i].hops = depth[starts[i]] - depth[node]
            if source >= 0:
                key = stores.entries[source, content].key
                if strategy == RATE_HOP:
                    key = rates[source, content] * travelled[source, content]
                touch(stores, source, content, rule, key)
                deliveries[i].end = FROM_STORE if source == node else FROM_NEIGHBOUR
                if source != node:  # the F-AP passes the Interest on, and the Data goes straight
                    arrival = now + 2 * link_s[source] + transfer_s[i]
                    heapq.heappush(packets, (arrival, i, starts[i], 1))
                    continue
            else:
                behind[i] = pit[node, content] - 1
                pit[node, content] = i + 1
                if behind[i] >= 0:
                    deliveries[i].end = AGGREGATED
                elif fib[node] >= 0:
                    heapq.heappush(packets, (now + link_s[node], i, fib[node], 0))
                else:
                    deliveries[i].hops += 1
                    heapq.heappush(packets, (now + 2 * link_s[node] + transfer_s[i], i, node, 1))
                continue
        else:
            waiting = pit[node, content] - 1
            pit[node, content] = 0
            key = 1.0
            if strategy == RATE_HOP:
                key, travelled[node, content] = rates[node, content] * hops, hops
            elif strategy == ONE_DOWN:
                key = 1.0 if hops == 1 else 0.0
            elif strategy != EVERYWHERE:
                key = np.float64(keys[content if strategy == SCORES else i, node])
            if key > 0 or strategy == RATE_HOP:
                admit(stores, node, content, as_int(1), rule, key)

        # Answer every waiting Interest. The list ends with the one that this Data was sent for.
        while True:
            if node == starts[waiting]:
                deliveries[waiting].answers += 1
                deliveries[waiting].wait_s = now - times[waiting]
            else:
                below = faces[cells[waiting], depth[node] + 1]
                arrival = now + link_s[below] + transfer_s[waiting]
                heapq.heappush(packets, (arrival, waiting, below, hops + 1))
            if waiting == i:
                break
            waiting = behind[waiting]


@kernel
def _update_rates(stores: Stores, rates: np.ndarray, refresh: np.ndarray, now: float) -> None:
    """Eq. 5, once for each τ that has passed. All keys shrink alike, so the heaps stay in order."""
    due = np.floor(now / refresh[1])
    kept = max(refresh[0] ** (due - refresh[2]), 1e-30)
    refresh[2] = due
    for node in range(rates.shape[0]):
        for content in range(rates.shape[1]):
            rates[node, content] *= kept
            stores.entries[node, content].key *= kept
