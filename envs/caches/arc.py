"""The adaptive replacement cache of Megiddo and Modha (FAST 2003), for objects of any size.

The paper's lists T1 and T2 hold the objects that were requested once, and more often. B1 and B2
remember what each evicted, and a request for such a ghost moves the target size p of T1.
"""

import numpy as np

from edgecache.envs.caches.hints import as_int
from edgecache.envs.kernels import lean_kernel

_NO_LIST, _RECENT, _FREQUENT, _RECENT_GHOSTS, _FREQUENT_GHOSTS = range(5)
_ENDS = 5  # node q closes the ring of list q, and its size is the list's; object f is node f + 5
_NODE = np.dtype([("size", "i8"), ("older", "i4"), ("newer", "i4"), ("list", "i1")], align=True)


class Arc:
    """One cache under ARC, whose `capacity` is in the unit of the sizes."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._target = 0.0  # p
        self._nodes = np.zeros(_ENDS, _NODE)
        self._nodes["older"] = np.arange(_ENDS)
        self._nodes["newer"] = np.arange(_ENDS)

    def play(self, objects: np.ndarray, catalogue: int, sizes: np.ndarray) -> np.ndarray:
        """[N] whether each request hits. The `objects` are below `catalogue`."""
        if _ENDS + catalogue > len(self._nodes):
            known = self._nodes
            self._nodes = np.zeros(max(_ENDS + catalogue, 2 * len(known)), _NODE)
            self._nodes[: len(known)] = known
        hits = np.zeros(len(objects), bool)
        if self._capacity:
            self._target = _play(self._nodes, self._capacity, self._target, objects, sizes, hits)
        return hits

    def holds(self, objects: np.ndarray) -> np.ndarray:
        """[K] whether each of `objects` is cached."""
        lists = self._nodes["list"][objects + _ENDS]
        return (lists == _RECENT) | (lists == _FREQUENT)


@lean_kernel
def _play(
    nodes: np.ndarray,
    capacity: int,
    target: float,
    objects: np.ndarray,
    sizes: np.ndarray,
    hits: np.ndarray,
) -> float:
    """Fills in `hits`, and returns the new target."""
    for i in range(len(objects)):
        node = objects[i] + _ENDS
        found = nodes[node].list
        if found == _RECENT or found == _FREQUENT:  # noqa: SIM109
            hits[i] = True
            _move(nodes, node, as_int(_FREQUENT))
            continue
        if found != _NO_LIST:
            recent_ghosts = nodes[_RECENT_GHOSTS].size
            frequent_ghosts = nodes[_FREQUENT_GHOSTS].size
            if found == _RECENT_GHOSTS:
                step = max(frequent_ghosts / max(recent_ghosts, 1), 1)
                target = min(target + step, capacity)
            else:
                step = max(recent_ghosts / max(frequent_ghosts, 1), 1)
                target = max(target - step, 0)
            _move(nodes, node, as_int(_NO_LIST))
        if sizes[i] > capacity:
            continue
        while nodes[_RECENT].size + nodes[_FREQUENT].size + sizes[i] > capacity:
            _evict(nodes, capacity, target, sizes[i], as_int(found))
        nodes[node].size = sizes[i]
        _move(nodes, node, as_int(_RECENT if found == _NO_LIST else _FREQUENT))
    return target


@lean_kernel
def _evict(nodes: np.ndarray, capacity: int, target: float, size: int, found: int) -> None:
    """Evict one object for a newcomer of `size`, which was a ghost in the list `found`, or new."""
    nowhere = as_int(_NO_LIST)
    recent = nodes[_RECENT].size
    frequent = nodes[_FREQUENT].size
    recent_ghosts = nodes[_RECENT_GHOSTS].size
    frequent_ghosts = nodes[_FREQUENT_GHOSTS].size
    everything = recent + frequent + recent_ghosts + frequent_ghosts
    is_new = found == _NO_LIST
    if is_new and recent + recent_ghosts + size > capacity:
        if not recent_ghosts:
            _move(nodes, as_int(nodes[_RECENT].newer), nowhere)
            return
        _move(nodes, as_int(nodes[_RECENT_GHOSTS].newer), nowhere)
    elif is_new and frequent_ghosts and everything >= 2 * capacity:
        _move(nodes, as_int(nodes[_FREQUENT_GHOSTS].newer), nowhere)

    above_target = recent > target or (recent == target and found == _FREQUENT_GHOSTS)
    if (recent and above_target) or not frequent:
        _move(nodes, as_int(nodes[_RECENT].newer), as_int(_RECENT_GHOSTS))
    else:
        _move(nodes, as_int(nodes[_FREQUENT].newer), as_int(_FREQUENT_GHOSTS))


@lean_kernel
def _move(nodes: np.ndarray, node: int, to: int) -> None:
    """Make `node` the newest of the list `to`, or with `_NO_LIST` forget it."""
    moved = nodes[node]
    if moved.list != _NO_LIST:
        nodes[moved.older].newer = moved.newer
        nodes[moved.newer].older = moved.older
        nodes[moved.list].size -= moved.size
    moved.list = to
    if to != _NO_LIST:
        moved.older = nodes[to].older
        moved.newer = to
        nodes[moved.older].newer = node
        nodes[to].older = node
        nodes[to].size += moved.size
