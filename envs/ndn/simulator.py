"""Interests and Data, packet by packet, through each node's content store, PIT and FIB."""

from typing import NamedTuple

import numpy as np

from edgecache.envs.caches.hints import as_int, at
from edgecache.envs.caches.stores import PRIORITY, Stores, admit, admit_above_bar, bar, holds, touch
from edgecache.envs.kernels import inline_kernel, kernel, lean_kernel, plain_at_first, record_type
from edgecache.envs.ndn.network import Network
from edgecache.envs.ndn.packets import PACKET, pop, push

SCORES, PLANNED, RATE_HOP, EVERYWHERE, ONE_DOWN, BY_CHANCE = range(6)
"""Strategies: what a node does with passing Data. The first three give it a priority."""
FROM_CORE, FROM_STORE, FROM_NEIGHBOUR, AGGREGATED = range(4)
"""How an Interest's way up ended."""
ENDS = 4

_DELIVERY = record_type([("wait_s", "f8"), ("hops", "i4"), ("end", "i2"), ("answers", "i2")])


class Tables(NamedTuple):
    """What N nodes keep beside their stores, for V contents."""

    fib: np.ndarray
    """[N] the next hop. Every name has the one producer in the core, which is -1."""
    users: np.ndarray
    """[R] each user's node."""
    faces: np.ndarray
    """[R, deepest + 1] the node at each depth on the way to each user."""
    depth: np.ndarray
    """[N] hops from the core."""
    link_s: np.ndarray
    """[N] the delay of the link toward the core."""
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


class _Traffic(NamedTuple):
    """The I Interests of one run. `Simulator.deliver` explains the first six fields."""

    times: np.ndarray
    cells: np.ndarray
    contents: np.ndarray
    transfer_s: np.ndarray
    keys: np.ndarray
    deliveries: np.ndarray
    packets: np.ndarray
    """[I + 2] the queue. Each Interest has at most one packet on its way."""
    behind: np.ndarray
    """[I] for an Interest in a PIT, the one that was waiting there before it came."""
    next_alike_s: np.ndarray
    """[I] when the next Interest for the same content is sent."""
    unanswered: np.ndarray
    """[V] the Interests for each content that are under way."""
    bars: np.ndarray
    """[N] for SCORES, the key that Data has to beat at each store."""


class Simulator:
    """A network whose stores start empty.

    Args:
        network: the tree and its links.
        contents: V.
        strategy: what a node does with passing Data.
        rule: of replacement, from `stores`.
        seed: for the rule RANDOM.
    """

    def __init__(
        self, network: Network, contents: int, strategy: int, rule: int = PRIORITY, seed: int = 0
    ) -> None:
        tree = network.tree
        settings = network.settings
        self.strategy = strategy
        self.rule = rule
        self.stores = Stores.empty(tree.slots, contents, seed)
        shape = (len(tree.parent), contents)
        old_weight = settings.rate_beta / (settings.rate_alpha + settings.rate_beta)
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
            refresh=np.array([old_weight, settings.rate_refresh or settings.period, 0]),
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

        Args:
            times: [I] when each is sent, in seconds, ascending.
            cells: [I] its user.
            contents: [I] what it asks for.
            transfer_s: [I] how long that Data takes over a link, on top of the delay.
            keys: [V, N] priorities for SCORES, [I, N] priorities for PLANNED, and [I, N] ones and
                zeros for BY_CHANCE.

        Returns:
            [I] records of `wait_s`, the `hops` up, how they `end`ed, and the number of `answers`.
        """
        return _deliver(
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


@plain_at_first
@kernel
def priorities(scores: np.ndarray, slots: np.ndarray, contents: int) -> np.ndarray:
    """[V, N] the keys for SCORES, from an action's `scores` [N, F] for the contents in `slots`."""
    keys = np.zeros((contents, len(scores)), np.float32)
    for slot in range(len(slots)):
        if slots[slot] >= 0:
            for node in range(len(scores)):
                keys[at(slots[slot]), node] = min(max(scores[node, slot], 0), 1)
    return keys


@plain_at_first
@kernel
def _deliver(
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
    traffic = new_traffic(times, cells, contents, transfer_s, keys, tables)
    run(stores, tables, strategy, rule, traffic)
    return traffic.deliveries


@kernel
def new_traffic(
    times: np.ndarray,
    cells: np.ndarray,
    contents: np.ndarray,
    transfer_s: np.ndarray,
    keys: np.ndarray,
    tables: Tables,
) -> _Traffic:
    """Interests that are yet to be sent."""
    nodes, catalogue = tables.pit.shape
    count = len(times)
    next_alike_s = np.empty(count)
    first_sent_s = np.empty(catalogue)
    for content in range(catalogue):
        first_sent_s[content] = np.inf
    for i in range(count - 1, -1, -1):
        next_alike_s[i] = first_sent_s[at(contents[i])]
        first_sent_s[at(contents[i])] = times[i]
    return _Traffic(
        times=times,
        cells=cells,
        contents=contents,
        transfer_s=transfer_s,
        keys=keys,
        deliveries=np.zeros(count, _DELIVERY),
        packets=np.empty(count + 2, PACKET),
        behind=np.empty(count, np.int32),
        next_alike_s=next_alike_s,
        unanswered=np.zeros(catalogue, np.int32),
        bars=np.empty(nodes),
    )


@lean_kernel
def _rekey(stores: Stores, rule: int, keys: np.ndarray, bars: np.ndarray) -> None:
    """Give every stored copy its priority in `keys` [V, N]."""
    for node in range(len(stores.cached)):
        for content in range(len(keys)):
            if holds(stores, node, content):
                touch(stores, node, content, rule, np.float64(keys[content, node]))
        bars[node] = max(bar(stores, node), 0.0) if rule == PRIORITY else 0.0


@inline_kernel
def run(stores: Stores, tables: Tables, strategy: int, rule: int, traffic: _Traffic) -> None:
    """`Simulator.deliver`. Inlined, so that a caller with one strategy drops the others' code.

    A packet has a time, a request, a node, and the hops that its Data has come: 0 going up. It is
    followed at once, without being queued, if it arrives before anything else happens, or if its
    arrival touches nothing that other packets do.
    """
    if strategy == SCORES:
        _rekey(stores, rule, traffic.keys, traffic.bars)
    times = traffic.times
    packets = traffic.packets
    sent = queued = 0
    packets[0].time = np.inf
    next_sent_s = times[0] if len(times) else np.inf
    while sent < len(times) or queued:
        if next_sent_s < packets[0].time:
            now = next_sent_s
            i = sent
            node = _send(stores, tables, strategy, rule, traffic, i)
            hops = 0
            sent += 1
            next_sent_s = times[at(sent)] if sent < len(times) else np.inf
        else:
            now, i, node, hops = pop(packets, queued)
            queued -= 1

        while True:
            if strategy == RATE_HOP and now >= (tables.refresh[2] + 1) * tables.refresh[1]:
                _update_rates(stores, tables.rates, tables.refresh, now)
            has_data = True
            if hops == 0:
                now, node, hops, has_data = _forward(
                    stores, tables, strategy, rule, traffic, i, node, now
                )
                if node < 0:
                    break
            else:
                _offer(stores, tables, strategy, rule, traffic, i, node, hops)
                queued = _release_waiting(tables, traffic, i, node, hops, now, queued)

            if has_data:
                now, node = _pass_down(tables, traffic, i, node, now)
                hops += 1
                if node < 0:
                    break
            if strategy == SCORES and hops > 0:
                now, node, hops = _pass_unnoticed(tables, traffic, i, node, hops, now)
                if node < 0:
                    break
            if now >= min(next_sent_s, packets[0].time):
                push(packets, queued, now, i, node, hops)
                queued += 1
                break


@inline_kernel
def _send(
    stores: Stores, tables: Tables, strategy: int, rule: int, traffic: _Traffic, i: int
) -> int:
    """Start Interest `i`, and return its user's node."""
    content = as_int(traffic.contents[at(i)])
    traffic.unanswered[at(content)] += 1
    if strategy == PLANNED:
        for node in range(len(tables.fib)):
            if traffic.keys[i, node] >= 0 and holds(stores, node, content):
                touch(stores, node, content, rule, np.float64(traffic.keys[i, node]))
    return tables.users[at(traffic.cells[at(i)])]


@inline_kernel
def _forward(
    stores: Stores,
    tables: Tables,
    strategy: int,
    rule: int,
    traffic: _Traffic,
    i: int,
    node: int,
    now: float,
) -> tuple[float, int, int, bool]:
    """Interest `i` reaches `node`.

    Returns its packet's next time, node and hops, and whether this node's store has answered.
    The node is -1 if the Interest waits in the PIT for another's Data.
    """
    here = at(node)
    cell = at(traffic.cells[at(i)])
    content = as_int(traffic.contents[at(i)])
    user = tables.users[cell]
    delivery = traffic.deliveries[at(i)]
    delivery.hops = tables.depth[at(user)] - tables.depth[here]
    source = node if holds(stores, node, content) else -1
    if node == tables.fib[at(user)]:
        peer = _neighbour_with(stores, tables.neighbours[cell], content)
        source = peer if source < 0 else source
    if strategy == RATE_HOP:
        tables.rates[node if source < 0 else source, content] += 1 - tables.refresh[0]

    if source >= 0:
        key = 0.0
        if strategy == RATE_HOP:
            key = tables.rates[source, content] * tables.travelled[source, content]
        elif rule == PRIORITY:
            key = stores.entries[at(source), at(content)].key
        touch(stores, source, content, rule, key)
        if source == node:
            delivery.end = FROM_STORE
            return now, node, 0, True
        delivery.end = FROM_NEIGHBOUR  # The F-AP passes the Interest on; the Data goes straight.
        return now + 2 * tables.link_s[at(source)] + traffic.transfer_s[at(i)], user, 1, False

    traffic.behind[at(i)] = tables.pit[here, at(content)] - 1
    tables.pit[here, at(content)] = i + 1
    if traffic.behind[at(i)] >= 0:
        delivery.end = AGGREGATED
        return now, -1, 0, False
    if tables.fib[here] >= 0:
        return now + tables.link_s[here], tables.fib[here], 0, False
    delivery.hops += 1
    return now + 2 * tables.link_s[here] + traffic.transfer_s[at(i)], node, 1, False


@inline_kernel
def _offer(
    stores: Stores,
    tables: Tables,
    strategy: int,
    rule: int,
    traffic: _Traffic,
    i: int,
    node: int,
    hops: int,
) -> None:
    """The Data for Interest `i` reaches `node` after so many `hops`, and may be stored there."""
    content = as_int(traffic.contents[at(i)])
    key = 1.0
    if strategy == RATE_HOP:
        key = tables.rates[at(node), at(content)] * hops
        tables.travelled[at(node), at(content)] = hops
    elif strategy == ONE_DOWN:
        key = 1.0 if hops == 1 else 0.0
    elif strategy != EVERYWHERE:
        key = np.float64(traffic.keys[at(content if strategy == SCORES else i), at(node)])
    if strategy == SCORES and rule == PRIORITY:
        if key > traffic.bars[at(node)]:
            admit_above_bar(stores, node, content, key)
            traffic.bars[at(node)] = max(bar(stores, node), 0.0)
    elif key > 0 or strategy == RATE_HOP:
        admit(stores, node, content, as_int(1), rule, key)


@inline_kernel
def _release_waiting(
    tables: Tables, traffic: _Traffic, i: int, node: int, hops: int, now: float, queued: int
) -> int:
    """Give `i`'s Data to the others in the node's PIT. Returns the queue's new length."""
    content = at(traffic.contents[at(i)])
    waiting = as_int(tables.pit[at(node), content] - 1)
    tables.pit[at(node), content] = 0
    while waiting != i:  # The list ends with the Interest that this Data was sent for.
        arrival_s, below = _pass_down(tables, traffic, waiting, node, now)
        if below >= 0:
            push(traffic.packets, queued, arrival_s, waiting, below, hops + 1)
            queued += 1
        waiting = as_int(traffic.behind[at(waiting)])
    return queued


@inline_kernel
def _pass_down(
    tables: Tables, traffic: _Traffic, i: int, node: int, now: float
) -> tuple[float, int]:
    """When and where `i`'s Data arrives next. The node is -1 if it has reached its user."""
    cell = at(traffic.cells[at(i)])
    if node == tables.users[cell]:
        traffic.deliveries[at(i)].answers += 1
        traffic.deliveries[at(i)].wait_s = now - traffic.times[at(i)]
        traffic.unanswered[at(traffic.contents[at(i)])] -= 1
        return now, -1
    below = tables.faces[cell, at(tables.depth[at(node)] + 1)]
    return now + tables.link_s[at(below)] + traffic.transfer_s[at(i)], below


@inline_kernel
def _pass_unnoticed(
    tables: Tables, traffic: _Traffic, i: int, node: int, hops: int, now: float
) -> tuple[float, int, int]:
    """Take `i`'s Data through the nodes that will neither store it nor have others wait for it.

    This is for SCORES, whose keys are fixed for a run: a bar can only rise before the Data is due.
    """
    content = at(traffic.contents[at(i)])
    alone_until_s = traffic.next_alike_s[at(i)] if traffic.unanswered[content] == 1 else -np.inf
    while node >= 0 and now < alone_until_s:
        if traffic.keys[content, at(node)] > traffic.bars[at(node)]:
            break
        tables.pit[at(node), content] = 0
        now, node = _pass_down(tables, traffic, i, node, now)
        hops += 1
    return now, node, hops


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
