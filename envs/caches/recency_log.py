"""LRU or FIFO for one large cache, without the pointers that `Stores` would chase through memory.

Each admission is appended to a log, and under LRU a hit moves its object to the log's end. The
cache is then the part of the log from `oldest` on. An object is cached if its last entry lies
there, and eviction only reads on.
"""

import numpy as np

from edgecache.envs.caches.hints import as_int, at, prefetch
from edgecache.envs.kernels import lean_kernel

_PLACE_AHEAD = 48  # requests by which an object's place is called from memory early
_ENTRY_AHEAD = 16  # the same for the entry at that place
_LAST_PLACE = 2**32 - 1
_MOST_ENTRIES_PER_OBJECT = 8


class RecencyLog:
    """One cache under LRU or FIFO.

    Args:
        capacity: in the unit of the sizes.
        hits_move: true for LRU, and false for FIFO.
    """

    def __init__(self, capacity: int, hits_move: bool) -> None:
        self._capacity = capacity
        self._hits_move = hits_move
        self._used = 0
        self._places = np.zeros(0, np.uint32)  # by object: its last entry, or 0
        self._sizes = np.zeros(0, np.int64)  # by entry; 0 once its object has moved on
        # Places in the log, which count from 1.
        self._first = 1  # that of `_sizes[0]`; earlier entries have been dropped
        self._oldest = 1  # that of the next victim
        self._end = 1  # that of the next entry

    def play(self, objects: np.ndarray, catalogue: int, sizes: np.ndarray) -> np.ndarray:
        """[N] whether each request hits. The `objects` are below `catalogue`."""
        self._make_room(catalogue, len(objects))
        hits = np.zeros(len(objects), bool)
        if self._capacity:
            self._oldest, self._end, self._used = _play(
                self._places,
                self._sizes,
                self._first,
                self._oldest,
                self._end,
                self._used,
                self._capacity,
                self._hits_move,
                objects,
                sizes,
                hits,
            )
        return hits

    def holds(self, objects: np.ndarray) -> np.ndarray:
        """[K] whether each of `objects` is cached."""
        return self._places[objects] >= self._oldest

    def _make_room(self, catalogue: int, entries: int) -> None:
        """Have places for `catalogue` objects, and let the log take so many more `entries`."""
        if catalogue > len(self._places):
            known = self._places
            self._places = np.zeros(2 * catalogue, np.uint32)
            self._places[: len(known)] = known
        mostly_stale = self._end - self._oldest > _MOST_ENTRIES_PER_OBJECT * len(self._places)
        if mostly_stale or self._end + entries > _LAST_PLACE:
            self._renumber()
        if self._end + entries - self._first > len(self._sizes):
            cached = self._sizes[self._oldest - self._first : self._end - self._first]
            if 2 * len(cached) + entries > len(self._sizes):
                self._sizes = np.empty(4 * len(cached) + entries, np.int64)
            self._sizes[: len(cached)] = cached
            self._first = self._oldest

    def _renumber(self) -> None:
        """Keep only the cached objects' entries, from place 1 on, so that any length will do."""
        cached = np.flatnonzero(self._places >= self._oldest)
        cached = cached[np.argsort(self._places[cached])]
        self._sizes[: len(cached)] = self._sizes[self._places[cached] - self._first]
        self._places[:] = 0
        self._places[cached] = 1 + np.arange(len(cached))
        self._first = 1
        self._oldest = 1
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
    """Fills in `hits`, and returns the new `oldest`, `end` and `used`."""
    last = len(objects) - 1
    for i in range(len(objects)):
        prefetch(places, objects[at(min(i + _PLACE_AHEAD, last))])
        coming = objects[at(min(i + _ENTRY_AHEAD, last))]
        prefetch(log, max(as_int(places[at(coming)]) - first, 0))

        place = as_int(places[at(objects[i])])
        size = sizes[i]
        hit = place >= oldest
        hits[i] = hit
        if hit:
            if not hits_move:
                continue
            size = log[at(place - first)]
            log[at(place - first)] = 0
        elif size > capacity:
            continue
        else:
            used += size
            while used > capacity:
                used -= log[at(oldest - first)]
                oldest += 1
        log[at(end - first)] = size
        places[at(objects[i])] = end
        end += 1
    return oldest, end, used
