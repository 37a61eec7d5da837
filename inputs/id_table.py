"""A dictionary from ids to numbers that is filled a batch at a time."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs import limits


class IdTable:
    """Gives each distinct id a code, from 0 and in no particular order.

    polars' Categorical looks ids up one by one, and gets five times slower per row once its
    dictionary outgrows the processor's cache. Here a whole batch probes at once, so the waits for
    memory overlap. Ids are compared by 128 bits of hash.
    """

    def __init__(self, what: str, limit: int) -> None:
        self._what, self._limit = what, limit
        self._count = 0
        self._hashes = np.empty((0, 2), dtype=np.uint64)  # by code
        self._slots = np.empty(0, dtype=np.int32)  # open addressing: a code, or -1
        self._names = [pl.Series(dtype=pl.String)]

    def encode(self, text: pl.Series) -> pl.Series:
        """The code of each id in `text`; null for an empty one."""
        if (text.str.len_bytes() != text.str.len_chars()).any():
            # macOS stores an accent as a character of its own; it is still the same name.
            text = text.str.normalize("NFC")
        present = (text != "").fill_null(False)
        if present.all():
            return pl.Series(text.name, self._codes(text))
        codes = pl.repeat(None, len(text), dtype=pl.Int32, eager=True).alias(text.name)
        return codes.scatter(present.arg_true(), self._codes(text.filter(present)))

    def names(self) -> pl.Series:
        """The ids, by code."""
        return pl.concat(self._names, rechunk=True)

    def _codes(self, ids: pl.Series) -> NDArray[np.int32]:
        # Every row enters as if it were new; those that meet their equal in the table give way.
        start, end = self._count, self._count + len(ids)
        self._reserve(end)
        for half in (0, 1):
            self._hashes[start:end, half] = ids.hash(seed=half + 1).to_numpy()
        entries = np.arange(start, end, dtype=np.int32)
        places = self._find_or_insert(entries)
        new = np.flatnonzero(self._slots[places] == entries)
        self._count += len(new)
        limits.check_limit(f"the number of distinct {self._what}", self._count, self._limit)
        self._slots[places[new]] = entries[: len(new)]
        self._hashes[start : self._count] = self._hashes[start + new]
        self._names.append(ids.gather(new))
        return self._slots[places]

    def _find_or_insert(self, entries: NDArray[np.int32]) -> NDArray[np.int64]:
        """The slot that holds each entry or its equal."""
        mask = len(self._slots) - 1
        hashes = self._hashes.take(entries, axis=0)
        places = (hashes[:, 0] & np.uint64(mask)).astype(np.int64)
        waiting = np.arange(len(entries))
        while len(waiting):
            at = places[waiting]
            free = self._slots[at] < 0
            self._slots[at[free]] = entries[waiting[free]]
            unequal = self._hashes.take(self._slots[at], axis=0) != hashes.take(waiting, axis=0)
            waiting = waiting[unequal[:, 0] | unequal[:, 1]]
            places[waiting] = (places[waiting] + 1) & mask
        return places

    def _reserve(self, entries: int) -> None:
        if entries < len(self._hashes):
            return
        capacity = 1 << entries.bit_length()
        known = self._hashes[: self._count]
        self._hashes = np.empty((capacity, 2), dtype=np.uint64)
        self._hashes[: self._count] = known
        self._slots = np.full(2 * capacity, -1, dtype=np.int32)
        for start in range(0, self._count, 2**17):
            self._find_or_insert(np.arange(start, min(start + 2**17, self._count), dtype=np.int32))


def id_tables() -> dict[str, IdTable]:
    """An empty table for each role of a trace that holds ids."""
    return {
        "object": IdTable("objects", limits.MAX_OBJECTS),
        "user": IdTable("users", limits.MAX_OBJECTS),
        "cell": IdTable("cells", limits.MAX_CELLS),
    }
