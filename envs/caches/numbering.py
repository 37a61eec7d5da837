"""Numbers from 0 for 64-bit ids, in the order in which they first appear."""

import numpy as np

from edgecache.envs.caches.hints import as_int, at, prefetch
from edgecache.envs.kernels import inline_kernel, lean_kernel

_SLOT = np.dtype([("id", "u8"), ("number", "i8")], align=True)  # counted from 1; 0 is a free slot
_AHEAD = 48  # ids whose slots are already on their way from memory
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)  # SplitMix64's


class Numbering:
    """A table with open addressing, which is filled a batch at a time."""

    def __init__(self) -> None:
        self.count, self._slots = 0, np.zeros(2, _SLOT)

    def numbers(self, ids: np.ndarray) -> np.ndarray:
        """[N] the number of each id."""
        if (needed := 3 * (self.count + len(ids)) // 2) >= len(self._slots):
            before, self._slots = self._slots, np.zeros(1 << needed.bit_length(), _SLOT)
            _move(before, self._slots)
        numbers = np.empty(len(ids), np.int64)
        self.count = _number(self._slots, self.count, np.array(ids, np.uint64), numbers)
        return numbers


@lean_kernel
def _number(slots: np.ndarray, count: int, ids: np.ndarray, numbers: np.ndarray) -> int:
    for i in range(len(ids)):
        numbers[i] = _home(ids[i], len(slots))
    for i in range(len(ids)):
        prefetch(slots, numbers[at(min(i + _AHEAD, len(ids) - 1))])
        slot = _find(slots, ids[i], numbers[i])
        if slot.number == 0:
            count += 1
            slot.id, slot.number = ids[i], count
        numbers[i] = slot.number - 1
    return count


@lean_kernel
def _move(before: np.ndarray, slots: np.ndarray) -> None:
    for old in before:
        if old.number:
            slot = _find(slots, old.id, _home(old.id, len(slots)))
            slot.id, slot.number = old.id, old.number


@inline_kernel
def _home(key: np.uint64, size: int) -> int:
    """By the hash's high bits, so that a table that grows is copied from start to end."""
    key = (key ^ (key >> at(30))) * _MIXERS[0]
    key = (key ^ (key >> at(27))) * _MIXERS[1]
    return as_int(((key >> at(32)) * at(size)) >> at(32))


@inline_kernel
def _find(slots: np.ndarray, key: np.uint64, place: int) -> np.record:
    """The slot that has the id, or else the free one in which it belongs."""
    while (slots[at(place)].id != key) & (slots[at(place)].number != 0):
        place = (place + 1) & (len(slots) - 1)
    return slots[at(place)]
