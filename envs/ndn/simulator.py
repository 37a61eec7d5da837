"""Interests and Data, packet by packet, through each node's content store, PIT and FIB."""

from typing import NamedTuple

import numpy as np

from edgecache.envs.caches.hints import as_int, at
from edgecache.envs.caches.stores import PRIORITY, Stores, admit, holds, touch
from edgecache.envs.kernels import inline_kernel, kernel, lean_kernel
from edgecache.envs.ndn.network import Network
from edgecache.envs.ndn.packets import PACKET, pop, push

SCORES, PLANNED, RATE_HOP, EVERYWHERE, ONE_DOWN, BY_CHANCE = range(6)
"""Strategies: what a node does with passing Data. The first three give it a priority."""
FROM_CORE, FROM_STORE, FROM_NEIGHBOUR, AGGREGATED = range(4)
"""How an Interest's way up ended."""
ENDS = 4

_DELIVERY = np.dtype([("wait_s", "f8"), ("hops", "i4"), ("end", "i2"), ("answers", "i2")])


class Tables(NamedTuple):
    """What N nodes keep beside their stores, for V contents."""

    fib: np.ndarray
    """[N] the next hop. Every name has the one producer in the core, which is -1."""
    users: np.ndarray
    """[R] each user's node."""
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
        self.strategy, self.rule = strategy, rule
        self.stores = Stores.empty(tree.slots, contents, seed)
        shape, weights = (len(tree.parent), contents), settings.rate_alpha + settings.rate_beta
        self.tables = Tables(
            fib=tree.parent.astype(np.int64),
            users=tree.users.astype(np.int64),
            faces=network.faces,
            depth=tree.depth.astype(np.int64),
            link_s=network.link_s,
            neighbours=network.neighbour_lists,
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
        return run(
            self.stores,
            self.tables,
            self.strategy,
            self.rule,
            times,
            np.ascontiguousarray(cells, np.int32),
            np.ascontiguousarray(contents, np.int32),
            transfer_s,
            np.ascontiguousarray(np.zeros((0, 0)) if keys is None else keys, np.float32),
        )


@kernel
def priorities(scores: np.ndarray, slots: np.ndarray, contents: int) -> np.ndarray:
    """[V, N] the keys for SCORES, from an action's `scores` [N, F] for the contents in `slots`."""
    keys = np.zeros((contents, len(scores)), np.float32)
    for slot in range(len(slots)):
        if slots[slot] >= 0:
            for node in range(len(scores)):
                keys[at(slots[slot]), node] = min(max(scores[node, slot], 0), 1)
    return keys


@kernel
def run(
    stores: Stores,
    tables: Tables,
    strategy: int,
    rule: int,
    times: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
    transfer_s: np.ndarray,
    keys: np.ndarray,
) -> np.ndarray:
    """`Simulator.deliver`, for kernels."""
    deliveries = np.zeros(len(times), _DELIVERY)
    packets = np.empty(len(times) + 2, PACKET)  # Each Interest has at most one on its way.
    behind = np.empty(len(times), np.int32)
    _run(
        stores,
        tables,
        strategy,
        rule,
        times,
        cells,
        contents,
        transfer_s,
        keys,
        packets,
        behind,
        deliveries,
    )
    return deliveries


@lean_kernel
def _run(
    stores: Stores,
    tables: Tables,
    strategy: int,
    rule: int,
    times: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
    transfer_s: np.ndarray,
    keys: np.ndarray,
    packets: np.ndarray,
    behind: np.ndarray,
    deliveries: np.ndarray,
) -> None:
    """A packet has a time, a request, a node, and the hops that its Data has come: 0 going up.

    A packet that arrives before anything else happens is followed at once, without being queued.
    `behind` has, for each Interest in a PIT, the one that was waiting there before it came.
    """
    fib, users, faces, depth, link_s, neighbours, pit, rates, travelled, refresh = tables
    for node in range(len(fib) if strategy == SCORES else 0):
        for content in range(len(keys)):
            if holds(stores, node, content):
                touch(stores, node, content, rule, np.float64(keys[content, node]))

    count, sent, queued = len(times), 0, 0
    packets[0].time, upcoming = np.inf, times[0] if count else np.inf
    while sent < count or queued:
        if upcoming < packets[0].time:
            now, i, node, hops = upcoming, sent, users[at(cells[at(sent)])], 0
            sent += 1
            upcoming = times[at(sent)] if sent < count else np.inf
            for other in range(len(fib) if strategy == PLANNED else 0):
                if keys[i, other] >= 0 and holds(stores, other, contents[i]):
                    touch(stores, other, as_int(contents[i]), rule, np.float64(keys[i, other]))
        else:
            now, i, node, hops = pop(packets, queued)
            queued -= 1
        content, cell, done = as_int(contents[at(i)]), at(cells[at(i)]), deliveries[at(i)]
        start, f = users[cell], at(content)

        while True:
            if strategy == RATE_HOP and now >= (refresh[2] + 1) * refresh[1]:
                _update_rates(stores, rates, refresh, now)
            n, answering = at(node), True
            if hops == 0:
                source = node if holds(stores, node, content) else -1
                if node == fib[at(start)]:
                    peer = _neighbour_with(stores, neighbours[cell], content)
                    source = peer if source < 0 else source
                if strategy == RATE_HOP:
                    rates[node if source < 0 else source, f] += 1 - refresh[0]
                done.hops, answering = depth[at(start)] - depth[n], source == node
                if source >= 0:
                    key = 0.0
                    if strategy == RATE_HOP:
                        key = rates[source, f] * travelled[source, f]
                    elif rule == PRIORITY:
                        key = stores.entries[at(source), f].key
                    touch(stores, source, content, rule, key)
                    done.end = FROM_STORE if answering else FROM_NEIGHBOUR
                    if not answering:  # the F-AP passes the Interest on; the Data goes straight
                        now, node, hops = now + 2 * link_s[at(source)] + transfer_s[at(i)], start, 1
                else:
                    behind[at(i)], pit[n, f] = pit[n, f] - 1, i + 1
                    if behind[at(i)] >= 0:
                        done.end = AGGREGATED
                        break
                    if fib[n] >= 0:
                        now, node = now + link_s[n], fib[n]
                    else:
                        done.hops += 1
                        now, hops = now + 2 * link_s[n] + transfer_s[at(i)], 1
            else:
                key = 1.0
                if strategy == RATE_HOP:
                    key, travelled[n, f] = rates[n, f] * hops, hops
                elif strategy == ONE_DOWN:
                    key = 1.0 if hops == 1 else 0.0
                elif strategy != EVERYWHERE:
                    key = np.float64(keys[f if strategy == SCORES else at(i), n])
                if key > 0 or strategy == RATE_HOP:
                    admit(stores, node, content, as_int(1), rule, key)
                # The list of waiting Interests ends with the one that this Data was sent for.
                waiting, pit[n, f] = as_int(pit[n, f] - 1), 0
                while waiting != i:
                    if node == start:
                        deliveries[waiting].answers += 1
                        deliveries[waiting].wait_s = now - times[waiting]
                    else:
                        below = faces[cells[waiting], depth[n] + 1]
                        arrival = now + link_s[below] + transfer_s[waiting]
                        push(packets, queued, arrival, waiting, below, hops + 1)
                        queued += 1
                    waiting = as_int(behind[waiting])

            if answering:
                if node == start:
                    done.answers += 1
                    done.wait_s = now - times[at(i)]
                    break
                node, hops = faces[cell, at(depth[n] + 1)], hops + 1
                now = now + link_s[at(node)] + transfer_s[at(i)]
            if now >= min(upcoming, packets[0].time):
                push(packets, queued, now, i, node, hops)
                queued += 1
                break


@inline_kernel
def _neighbour_with(stores: Stores, neighbours: np.ndarray, content: int) -> int:
    """The first of the `neighbours` that has the content, or -1."""
    source = -1
    for k in range(len(neighbours) - 1, -1, -1):
        peer = neighbours[at(k)]
        source += (peer - source) * (holds(stores, max(peer, 0), content) & (peer >= 0))
    return source


@lean_kernel
def _update_rates(stores: Stores, rates: np.ndarray, refresh: np.ndarray, now: float) -> None:
    """Eq. 5, once for each τ that has passed. All keys shrink alike, so the heaps stay in order."""
    due = np.floor(now / refresh[1])
    kept = max(refresh[0] ** (due - refresh[2]), 1e-30)
    refresh[2] = due
    for node in range(rates.shape[0]):
        for content in range(rates.shape[1]):
            rates[node, content] *= kept
            stores.entries[node, content].key *= kept
