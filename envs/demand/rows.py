"""Arrays over time that are too large to hold, made again a few periods at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from edgecache.inputs.limits import MAX_EPISODE_ENTRIES, check_limit


class LazyRows:
    """A [rows, R, U] array that gives one period, a slice of periods, or `np.asarray` of all.

    Args:
        make: gives the same rows whenever it is called.
        shape: of the whole.
        block: the number of rows that are made at a time.
    """

    def __init__(
        self, make: Callable[[slice], np.ndarray], shape: tuple[int, int, int], block: int
    ) -> None:
        self.shape = shape
        self._make = make
        self._block = block
        self._kept: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int | slice) -> np.ndarray:
        rows = range(len(self))[index]
        if isinstance(rows, range):
            check_limit(
                "periods x cells x contents that are needed at once",
                len(rows) * self.shape[1] * self.shape[2],
                MAX_EPISODE_ENTRIES,
                "bounds, oracles and searches read whole episodes; lower periods or contents",
            )
            stacked = np.empty((len(rows), *self.shape[1:]), self[rows[0] if rows else 0].dtype)
            for place, row in enumerate(rows):
                stacked[place] = self[row]
            return stacked
        first = rows - rows % self._block
        if first not in self._kept:
            # A step reads the period that it pays for, and may look back at the one before.
            self._kept = {k: block for k, block in self._kept.items() if k == first - self._block}
            self._kept[first] = self._make(slice(first, first + self._block))
        return self._kept[first][rows - first]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)
