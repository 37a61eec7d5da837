"""The table of ids with its search compiled, for a process that has loaded numba anyway."""

import numpy as np
from numpy.typing import NDArray

from edgecache.envs.caches.hints import as_int, at, prefetch
from edgecache.envs.kernels import lean_kernel
from edgecache.inputs.numbering import FREE, Numbering

_SLOT_AHEAD = 48  # ids by which a slot is called from memory early
_ID_AHEAD = 16  # the same for the id whose number is in that slot


class CompiledNumbering(Numbering):
    """A `Numbering` for ids of one word."""

    def _numbered(self, ids: NDArray[np.uint64]) -> NDArray[np.int64]:
        self._reserve(self.count + len(ids))
        homes = self._homes(ids)
        numbers = np.empty(len(ids), np.int64)
        known = self._ids.ravel()
        self.count = _search(self._slots, known, self.count, ids.ravel(), homes, numbers)
        return numbers


@lean_kernel
def _search(
    slots: np.ndarray,
    known: np.ndarray,
    count: int,
    ids: np.ndarray,
    homes: np.ndarray,
    numbers: np.ndarray,
) -> int:
    """Fills in the `numbers` of `ids`, and returns the new count of `known` ids."""
    last = len(ids) - 1
    for i in range(len(ids)):
        prefetch(slots, homes[at(min(i + _SLOT_AHEAD, last))])
        coming = homes[at(min(i + _ID_AHEAD, last))]
        prefetch(known, as_int(slots[at(coming)]))

        place = homes[i]
        while slots[at(place)] != FREE and known[at(slots[at(place)])] != ids[i]:
            place = (place + 1) & (len(slots) - 1)
        if slots[at(place)] == FREE:
            slots[at(place)] = count
            known[at(count)] = ids[i]
            count += 1
        numbers[i] = slots[at(place)]
    return count
