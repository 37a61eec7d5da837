"""Codes for ids that are text, and the ids by their codes."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs import limits
from edgecache.inputs.numbering import Numbering

_HASH_SEEDS = (1, 2)  # ids are compared by 128 bits of hash


class IdTable:
    """Gives each distinct id a code, from 0 and in the order in which they first appear.

    Args:
        what: how messages call the ids, such as "objects".
        limit: more distinct ids than this raise an InputError.
    """

    def __init__(self, what: str, limit: int) -> None:
        self._what = what
        self._limit = limit
        self._numbering = Numbering(words=len(_HASH_SEEDS))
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
        known = self._numbering.count
        hashes = np.column_stack([ids.hash(seed).to_numpy() for seed in _HASH_SEEDS])
        codes = self._numbering.numbers(hashes).astype(np.int32)
        count = self._numbering.count
        limits.check_limit(f"the number of distinct {self._what}", count, self._limit)

        new_rows = np.flatnonzero(codes >= known)
        row_of_new_code = np.empty(count - known, np.int64)
        row_of_new_code[codes[new_rows] - known] = new_rows
        # The sum is a copy; what was gathered would keep the text of the whole batch in memory.
        self._names.append(ids.gather(row_of_new_code) + "")
        return codes


def id_tables() -> dict[str, IdTable]:
    """An empty table for each role of a trace that holds ids."""
    return {
        "object": IdTable("objects", limits.MAX_OBJECTS),
        "user": IdTable("users", limits.MAX_OBJECTS),
        "cell": IdTable("cells", limits.MAX_CELLS),
    }
