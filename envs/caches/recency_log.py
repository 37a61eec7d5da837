"""LRU or FIFO for one large cache, without the pointers that `Stores` would chase through memory.

Each admission is appended to a log, and under LRU a hit moves its object to the log's end. The
cache is then the part of the log from `oldest` on. An object is cached if its last entry lies
there, and eviction only reads on.
"""

import numpy as np

from edgecache.envs.caches.hints import as_int, at, prefetch
from edgecache.envs.kernels import lean_kernel

_FAR, _NEAR = 48, 16  # how many requests ahead a place, and then its entry, is called from memory
_LAST_PLACE = 2**32 - 1
_MOST_ENTRIES_PER_OBJECT = 8


class RecencyLog:
    """Places in the log count from 1, and entries before `_first` have been dropped."""

    def __init__(self, capacity: int, hits_move: bool) -> None:
        self._capacity, self._hits_move = capacity, hits_move
        self._places = np.zeros(0, np.uint32)  # by object: its last entry, or 0
        self._sizes = np.zeros(0, np.int64)  # by entry; 0 once its object has moved on
        self._first, self._oldest, self._end, self._used = 1, 1, 1, 0

    def play(self, objects: np.ndarray, catalogue: int, sizes: np.ndarray) -> np.ndarray:
        """[N] whether each request hits. The `objects` are below `catalogue`."""
        if catalogue > len(self._places):
            known, self._places = self._places, np.zeros(2 * catalogue, np.uint32)
            self._places[: len(known)] = known
        mostly_stale = self._end - self._oldest > _MOST_ENTRIES_PER_OBJECT * len(self._places)
        if mostly_stale or self._end + len(objects) > _LAST_PLACE:
            self._renumber()
        if self._end + len(objects) - self._first > len(self._sizes):
            cached = self._sizes[self._oldest - self._first : self._end - self._first]
            if 2 * len(cached) + len(objects) > len(self._sizes):
                self._sizes = np.empty(4 * len(cached) + len(objects), np.int64)
            self._sizes[: len(cached)], self._first = cached, self._oldest
        hits = np.zeros(len(objects), bool)
        if self._capacity:
            log = self._places, self._sizes, self._first, self._oldest, self._end, self._used
            moved = _play(*log, self._capacity, self._hits_move, objects, sizes, hits)
            self._oldest, self._end, self._used = moved
        return hits

    def holds(self, objects: np.ndarray) -> np.ndarray:
        return self._places[objects] >= self._oldest

    def _renumber(self) -> None:
        """Keep only the cached objects' entries, from place 1 on, so that any length will do."""
        cached = np.flatnonzero(self._places >= self._oldest)
        cached = cached[np.argsort(self._places[cached])]
        self._sizes[: len(cached)] = self._sizes[self._places[cached] - self._first]
        self._places[:] = 0
        self._places[cached] = 1 + np.arange(len(cached))
        self._first = self._oldest = 1
        self._end = 1 + len(cached)


@lean_kernel
def _play(
    places: np.ndarray,
    log: np.ndarray,
    first: int,
    oldest: int,
    end: int,
    used: int,
    capacity: int,
    hits_move: bool,
    objects: np.ndarray,
    sizes: np.ndarray,
    hits: np.ndarray,
) -> tuple[int, int, int]:
    last = len(objects) - 1
    for i in range(len(objects)):
        prefetch(places, objects[at(min(i + _FAR, last))])
        prefetch(log, max(as_int(places[at(objects[at(min(i + _NEAR, last))])]) - first, 0))
        place, size = as_int(places[at(objects[i])]), sizes[i]
        hits[i] = hit = place >= oldest
        if hit:
            if not hits_move:
                continue
            size, log[at(place - first)] = log[at(place - first)], 0
        elif size > capacity:
            continue
        else:
            used += size
            while used > capacity:
                oldest, used = oldest + 1, used - log[at(oldest - first)]
        log[at(end - first)], places[at(objects[i])] = size, end
        end += 1
    return oldest, end, used
