"""Storage limits that one or several caches share, and filling them by score."""

from dataclasses import dataclass

import numpy as np

from edgecache.envs.kernels import kernel

SLACK = 1 + 1e-9
"""A limit may be passed by this factor, so that the order of a float sum decides nothing."""


@dataclass(frozen=True, eq=False)
class Budgets:
    """Cache c draws on budget `of_cache[c]`, and budget g holds `limits_mb[g]`."""

    of_cache: np.ndarray
    limits_mb: np.ndarray

    def used_mb(self, held: np.ndarray, sizes_mb: np.ndarray) -> np.ndarray:
        """[G] what the placement `held` [C, F] takes from each budget."""
        return np.bincount(self.of_cache, held @ sizes_mb, len(self.limits_mb))

    def fill(self, scores: np.ndarray, sizes_mb: np.ndarray) -> np.ndarray:
        """[C, F] the copies with a positive score, taken best first and skipped if too large."""
        return self.fill_with_margins(scores, sizes_mb)[0]

    def fill_with_margins(
        self, scores: np.ndarray, sizes_mb: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`fill`, and [G, 2] each budget's first refused score and the one accepted before it.

        Both are 0 where the budget refused nothing. Scores count as float32, and ties go to the
        lower cache, then the lower content.
        """
        scores = np.ascontiguousarray(scores, dtype=np.float32)
        keys = _sort_keys(scores.ravel().view(np.int32))
        keys.sort()  # NumPy's sort is several times faster than numba's
        return _fill(keys, scores, sizes_mb, self.of_cache, self.limits_mb * SLACK)


@kernel
def _sort_keys(bits: np.ndarray) -> np.ndarray:
    # Positive floats order as their bits do. The index in the low half makes every key distinct.
    keys, count = np.empty(len(bits), dtype=np.int64), 0
    for index in range(len(bits)):
        keys[count] = (-np.int64(bits[index]) << 32) + index
        count += bits[index] > 0
    return keys[:count]


@kernel
def _fill(
    keys: np.ndarray, scores: np.ndarray, sizes: np.ndarray, of_cache: np.ndarray, room: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    held = np.zeros(scores.shape, dtype=np.bool_)
    margins, last = np.zeros((len(room), 2)), np.ones(len(room))
    for key in keys:
        cache, content = divmod(key & 0xFFFFFFFF, len(sizes))
        budget, size = of_cache[cache], sizes[content]
        if size > room[budget]:
            if margins[budget, 0] == 0:
                margins[budget, 0], margins[budget, 1] = scores[cache, content], last[budget]
        elif size > 0:  # an empty slot has size 0
            room[budget] -= size
            held[cache, content] = True
            last[budget] = scores[cache, content]
    return held, margins
