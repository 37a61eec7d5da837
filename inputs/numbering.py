"""Numbers from 0 for ids, in the order in which they first appear."""

import functools

import numpy as np
from numpy.typing import NDArray

FREE = -1
"""What a slot without a number holds."""
_SLOTS_PER_ID = 2  # at least; the fuller the table, the longer the searches
_IDS_MOVED_AT_ONCE = 2**16  # when the table grows
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)  # SplitMix64's


class Numbering:
    """A hash table with linear probing, which is filled a batch at a time.

    A table that looks ids up one by one, as polars' Categorical does, slows down once it outgrows
    the processor's cache. Here a whole batch probes at once, so the waits for memory overlap.

    Args:
        words: the 64-bit words in an id. The first should differ between most ids.

    Attributes:
        count: the distinct ids so far.
    """

    def __init__(self, words: int = 1) -> None:
        self.count = 0
        self._ids = np.zeros((1, words), np.uint64)  # by number
        self._slots = np.full(_SLOTS_PER_ID, FREE, np.int32)  # each holds a number

    def numbers(self, ids: np.ndarray) -> NDArray[np.int64]:
        """[N] the number of each of `ids`, which are [N] or [N, words] whole numbers."""
        words = self._ids.shape[1]
        return self._numbered(np.require(ids, np.uint64, ["C", "W"]).reshape(len(ids), words))

    def _numbered(self, ids: NDArray[np.uint64]) -> NDArray[np.int64]:
        # Most ids are known, and lie in the first slot in which they are sought.
        numbers = self._slots.take(self._homes(ids))
        others = np.flatnonzero((numbers == FREE) | self._differ(numbers, ids))
        numbers[others] = self._entered(ids.take(others, axis=0))
        return numbers.astype(np.int64)

    def _entered(self, ids: NDArray[np.uint64]) -> NDArray[np.int32]:
        """[N] the numbers of `ids` [N, words], once the new ones have been given theirs."""
        start = self.count
        end = start + len(ids)
        self._reserve(end)
        # Every row enters under a number of its own, and gives way if it meets its equal.
        self._ids[start:end] = ids
        provisional = np.arange(start, end, dtype=np.int32)
        places = self._find_or_insert(provisional, ids)
        new = np.flatnonzero(self._slots.take(places) == provisional)
        self.count += len(new)
        self._slots[places[new]] = provisional[: len(new)]
        self._ids[start : self.count] = ids.take(new, axis=0)
        return self._slots.take(places)

    def _find_or_insert(
        self, numbers: NDArray[np.int32], ids: NDArray[np.uint64]
    ) -> NDArray[np.int64]:
        """[N] the slot that holds each of `ids`; those that had none go in under `numbers`."""
        places = self._homes(ids)
        # Backward, since of several that claim one slot the last is left in it.
        searching = np.arange(len(ids))[::-1]
        while len(searching):
            tried = places.take(searching)
            free = np.flatnonzero(self._slots.take(tried) == FREE)
            self._slots[tried.take(free)] = numbers.take(searching.take(free))
            taken = self._differ(self._slots.take(tried), ids.take(searching, axis=0))
            searching = searching.compress(taken)
            places[searching] = (tried.compress(taken) + 1) & (len(self._slots) - 1)
        return places

    def _homes(self, ids: NDArray[np.uint64]) -> NDArray[np.int64]:
        """[N] the slot at which the search for each id begins."""
        hashes = ids[:, 0] * _MIXERS[0]
        hashes ^= hashes >> np.uint64(32)
        hashes *= _MIXERS[1]
        slot_bits = len(self._slots).bit_length() - 1
        hashes >>= np.uint64(64 - slot_bits)
        return hashes.view(np.int64)

    def _differ(self, numbers: NDArray[np.int32], ids: NDArray[np.uint64]) -> NDArray[np.bool_]:
        """[N] whether each of `numbers` stands for another id than the one in `ids`."""
        unequal_words = self._ids.take(numbers, axis=0) != ids
        return functools.reduce(np.logical_or, unequal_words.T)  # `any` is slow along short rows

    def _reserve(self, count: int) -> None:
        """Make room for `count` ids."""
        if count <= len(self._ids):
            return
        room = 1 << (count - 1).bit_length()
        known = self._ids[: self.count]
        self._ids = np.zeros((room, known.shape[1]), np.uint64)
        del self._slots  # for a lower peak of memory
        self._slots = np.full(_SLOTS_PER_ID * room, FREE, np.int32)
        self.count = 0
        for start in range(0, len(known), _IDS_MOVED_AT_ONCE):
            self._numbered(known[start : start + _IDS_MOVED_AT_ONCE])
