"""The packets on their way: a binary heap ordered by time of arrival, then by request."""

import numpy as np

from edgecache.envs.caches.hints import at
from edgecache.envs.kernels import inline_kernel, record_type

PACKET = record_type([("time", "f8"), ("label", "i8")])
"""The label packs the request, the node and the hops; a tree has under 2**16 nodes."""


@inline_kernel
def push(packets: np.ndarray, count: int, time: float, request: int, node: int, hops: int) -> None:
    """Add a packet to the first `count`."""
    _rise(packets, count, time, (request << 32) | (node << 16) | hops)


@inline_kernel
def pop(packets: np.ndarray, count: int) -> tuple[float, int, int, int]:
    """Take out the first of `count` packets. An empty heap has an infinite time at its root."""
    time = packets[0].time
    label = packets[0].label
    last = packets[at(count - 1)]
    last_time = last.time
    last_label = last.label
    last.time = np.inf
    # The gap sinks to a leaf, without a branch to mispredict, and the last packet rises from there.
    gap = 0
    while 2 * gap + 2 < count:
        left = packets[at(2 * gap + 1)]
        right = packets[at(2 * gap + 2)]
        child = 2 * gap + 1 + _before(right.time, right.label, left)
        _write(packets, gap, packets[at(child)].time, packets[at(child)].label)
        gap = child
    if count > 1:
        _rise(packets, gap, last_time, last_label)
    return time, label >> 32, (label >> 16) & 0xFFFF, label & 0xFFFF


@inline_kernel
def _rise(packets: np.ndarray, place: int, time: float, label: int) -> None:
    while place > 0:
        above = packets[at((place - 1) >> 1)]
        if not _before(time, label, above):
            break
        _write(packets, place, above.time, above.label)
        place = (place - 1) >> 1
    _write(packets, place, time, label)


@inline_kernel
def _write(packets: np.ndarray, place: int, time: float, label: int) -> None:
    packets[at(place)].time = time
    packets[at(place)].label = label


@inline_kernel
def _before(time: float, label: int, other: np.record) -> bool:
    return (time < other.time) | ((time == other.time) & (label < other.label))
