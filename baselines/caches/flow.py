"""The most profitable flow through an acyclic graph, by successive shortest paths."""

import numpy as np

from edgecache.envs.kernels import inline_kernel, lean_kernel

ARC = np.dtype([("head", "i4"), ("next", "i4"), ("room", "i4"), ("cost", "i4")])
"""Arc 2k is the k-th given arc, and 2k + 1 its reverse. `next` links the arcs of one tail."""
_NODE = np.dtype([("potential", "i8"), ("distance", "i8"), ("first", "i4"), ("via", "i4")])
_FAR = 2**60
_NODE_BITS = 28  # An entry of the heap is a distance followed by a node.


def best_flow(tails: np.ndarray, heads: np.ndarray, profits: np.ndarray, units: int) -> np.ndarray:
    """[A] which arcs carry flow, when `units` travel along a line and may leave it by these arcs.

    The nodes are whole numbers. The odd ones form the line, which has room for all units. An even
    node v has an exit to v + 1, and can be reached only by an arc.

    Args:
        tails: [A] where each arc starts. It has room for one unit.
        heads: [A] where it ends, at a higher node.
        profits: [A] whole numbers below 2**20.
        units: how many travel.
    """
    if len(tails) == 0:
        return np.zeros(0, dtype=bool)
    used = np.zeros(heads.max() + 2, dtype=bool)
    used[tails] = used[heads] = used[heads | 1] = used[tails | 1] = True
    number = used.cumsum() - 1
    line = number[1::2][used[1::2]]
    aside = number[::2][used[::2]]

    all_tails = np.concatenate([number[tails], line[:-1], aside])
    all_heads = np.concatenate([number[heads], line[1:], aside + 1])
    arcs = np.zeros((len(all_tails), 2), ARC)
    arcs["head"] = np.column_stack([all_heads, all_tails])
    arcs["room"][:, 0] = units
    arcs["room"][: len(tails), 0] = 1
    arcs["cost"][: len(tails)] = profits[:, None] * [-1, 1]
    nodes = np.zeros(number[-1] + 1, _NODE)
    heap, stack = np.zeros((2, arcs.size + 2), np.int64)
    _send(arcs.ravel(), nodes, line[0], line[-1], units, heap, stack)
    return arcs["room"][: len(tails), 0] == 0


@lean_kernel
def _send(
    arcs: np.ndarray,
    nodes: np.ndarray,
    source: int,
    sink: int,
    units: int,
    heap: np.ndarray,
    stack: np.ndarray,
) -> None:
    for v in range(len(nodes)):
        nodes[v].first = -1
    for a in range(len(arcs)):
        tail = nodes[arcs[a ^ 1].head]
        arcs[a].next = tail.first
        tail.first = a
    # Potentials make every cost at least 0. The graph is acyclic, so one pass finds the first.
    for v in range(len(nodes)):
        a = nodes[v].first
        while a >= 0:
            if arcs[a].room > 0:
                head = nodes[arcs[a].head]
                head.potential = min(head.potential, nodes[v].potential + arcs[a].cost)
            a = arcs[a].next

    for _ in range(units):
        _find_path(arcs, nodes, source, sink, heap, stack)
        longest = nodes[sink].distance
        for v in range(len(nodes)):
            nodes[v].potential += min(nodes[v].distance, longest)
        if nodes[sink].potential >= nodes[source].potential:
            return  # A further unit would earn nothing.
        v = sink
        while v != source:
            a = nodes[v].via
            arcs[a].room -= 1
            arcs[a ^ 1].room += 1
            v = arcs[a ^ 1].head


@inline_kernel
def _find_path(
    arcs: np.ndarray, nodes: np.ndarray, source: int, sink: int, heap: np.ndarray, stack: np.ndarray
) -> None:
    """Dijkstra's search. Most nodes are as far as the last, and need no place in the heap."""
    for v in range(len(nodes)):
        nodes[v].distance = _FAR
    nodes[source].distance = 0
    stack[0] = source
    stacked = 1
    queued = 0
    while stacked + queued > 0:
        if stacked > 0:
            stacked -= 1
            v = stack[stacked]
        else:
            entry = _pop(heap, queued)
            queued -= 1
            v = entry & (2**_NODE_BITS - 1)
            if nodes[v].distance < entry >> _NODE_BITS:
                continue
        if v == sink:
            return
        here = nodes[v]
        a = here.first
        while a >= 0:
            arc = arcs[a]
            there = nodes[arc.head]
            distance = here.distance + arc.cost + here.potential - there.potential
            if arc.room > 0 and distance < there.distance:
                there.distance = distance
                there.via = a
                if distance == here.distance:
                    stack[stacked] = arc.head
                    stacked += 1
                else:
                    _push(heap, queued, distance << _NODE_BITS | arc.head)
                    queued += 1
            a = arc.next


@inline_kernel
def _push(heap: np.ndarray, length: int, entry: int) -> None:
    place = length + 1
    while place > 1 and heap[place >> 1] > entry:
        heap[place] = heap[place >> 1]
        place >>= 1
    heap[place] = entry


@inline_kernel
def _pop(heap: np.ndarray, length: int) -> int:
    least = heap[1]
    last = heap[length]
    place = 1
    while 2 * place < length:
        child = 2 * place
        child += heap[child + 1] < heap[child]
        if last <= heap[child]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return least
