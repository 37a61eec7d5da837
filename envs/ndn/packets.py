"""The packets on their way: a binary heap ordered by time of arrival, then by request."""

import numpy as np

from edgecache.envs.caches.hints import at
from edgecache.envs.kernels import inline_kernel

PACKET = np.dtype([("time", "f8"), ("label", "i8")], align=True)
"""The label packs the request, the node and the hops; a tree has under 2**16 nodes."""


@inline_kernel
def push(packets: np.ndarray, count: int, time: float, request: int, node: int, hops: int) -> None:
    """Add a packet to the first `count`."""
    _rise(packets, count, time, (request << 32) | (node << 16) | hops)


@inline_kernel
def pop(packets: np.ndarray, count: int) -> tuple[float, int, int, int]:
    """Take out the first of `count` packets. An empty heap has an infinite time at its root."""
    time, label, last = packets[0].time, packets[0].label, packets[at(count - 1)]
    last_time, last_label, place = last.time, last.label, 0
    last.time = np.inf
    # The gap sinks to a leaf, without a branch to mispredict, and the last packet rises from there.
    while 2 * place + 2 < count:
        left, right = packets[at(2 * place + 1)], packets[at(2 * place + 2)]
        child = 2 * place + 1 + _before(right.time, right.label, left)
        gap, moved = packets[at(place)], packets[at(child)]
        gap.time, gap.label, place = moved.time, moved.label, child
    if count > 1:
        _rise(packets, place, last_time, last_label)
    return time, label >> 32, (label >> 16) & 0xFFFF, label & 0xFFFF


@inline_kernel
def _rise(packets: np.ndarray, place: int, time: float, label: int) -> None:
    while place > 0:
        above = packets[at((place - 1) >> 1)]
        if not _before(time, label, above):
            break
        packets[at(place)].time, packets[at(place)].label = above.time, above.label
        place = (place - 1) >> 1
    packets[at(place)].time, packets[at(place)].label = time, label


@inline_kernel
def _before(time: float, label: int, other: np.record) -> bool:
    return (time < other.time) | ((time == other.time) & (label < other.label))
