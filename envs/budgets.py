"""Storage limits that one or several caches share, and filling them by score."""

from dataclasses import dataclass

import numpy as np

from edgecache.envs.kernels import kernel

SLACK = 1 + 1e-9
"""A limit may be passed by this factor, so that the order of a float sum decides nothing."""
_INFINITE = np.int32(2**31 - 1)


@dataclass(frozen=True, eq=False)
class Budgets:
    """Cache c draws on budget `of_cache[c]`, and budget g holds `limits_mb[g]`.

    The caches of one budget stand next to each other.
    """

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
        return _fill(scores, sizes_mb, self.of_cache, self.limits_mb)


@kernel
def _fill(
    scores: np.ndarray, sizes: np.ndarray, of_cache: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    held, margins = np.zeros(scores.shape, dtype=np.bool_), np.zeros((len(limits), 2))
    bits, first = scores.view(np.int32), 0  # positive floats order as their bits do
    for last in range(1, len(scores) + 1):
        budget = of_cache[first]
        if last == len(scores) or of_cache[last] != budget:
            rows = slice(first, last)
            _fill_one(bits[rows], sizes, limits[budget] * SLACK, held[rows], margins[budget])
            first = last
    return held, margins


@kernel
def _fill_one(
    bits: np.ndarray, sizes: np.ndarray, room: float, held: np.ndarray, margin: np.ndarray
) -> None:
    """Only the scores at the edge of the budget are sorted; a histogram finds that edge."""
    low, high, room = _edge(bits, sizes, room)
    _mark(bits, sizes, high, _INFINITE, np.inf, held)
    if high == 0:
        return
    smallest, lowest = np.inf, _extremes(bits.ravel() * held.ravel())[0]
    for size in sizes:
        smallest = min(smallest, size if size > 0 else np.inf)

    refused, largest = np.int32(0), np.inf
    for _ in range(2):  # the edge, then whatever below it is small enough for the room left
        for key in _sorted_keys(bits, sizes, low, high, largest):
            cache, content = divmod(key & 0xFFFFFFFF, len(sizes))
            if sizes[content] <= room:
                room -= sizes[content]
                held[cache, content] = True
                lowest = lowest if refused else bits[cache, content]
            elif not refused:
                refused = bits[cache, content]
        low, high, largest = np.int32(0), low, room if refused else np.inf
        if largest < smallest or high == 0:
            break
    if refused:
        margin[0] = np.int32(refused).view(np.float32)
        margin[1] = 1.0 if lowest == _INFINITE else np.int32(lowest).view(np.float32)


@kernel
def _edge(bits: np.ndarray, sizes: np.ndarray, room: float) -> tuple[np.int32, np.int32, float]:
    """Scores above `high` fit, with this room to spare, and those above `low` do not all fit."""
    least, most = _extremes(bits.ravel())
    if most == 0:
        return most, most, room
    shift, count = 0, min(max(bits.size // 4, 32), 4096)
    while (most - least) >> shift >= count:
        shift += 1
    # Scores of 0 or less land in spare bins; in a single one, each addition would await the last.
    volume, bins = np.zeros(count + 16), np.empty(len(sizes), dtype=np.uint32)
    for cache in range(len(bits)):
        row = bits[cache]
        for content in range(len(row)):
            below = np.uint32(most - row[content]) >> shift
            bins[content] = below if row[content] > 0 else count + (content & 15)
        for content in range(len(row)):
            volume[bins[content]] += sizes[content]
    for k in range(count):
        if volume[k] > room:
            # The next bin is taken along, since it mostly has a copy that fills the gap.
            low = most - (k + 2 << shift)
            return np.int32(low if low > 0 else 0), np.int32(most - (k << shift)), room
        room -= volume[k]
    return np.int32(0), np.int32(0), room


@kernel
def _extremes(values: np.ndarray) -> tuple[np.int32, np.int32]:
    """The least and the largest positive value."""
    least, most = _INFINITE, np.int32(0)
    for i in range(len(values)):
        least, most = min(least, values[i] if values[i] > 0 else _INFINITE), max(most, values[i])
    return least, most


@kernel
def _mark(
    bits: np.ndarray,
    sizes: np.ndarray,
    low: np.int32,
    high: np.int32,
    largest: float,
    marks: np.ndarray,
) -> None:
    """The copies with `low` < score <= `high` and a size up to `largest`. Size 0 is no content."""
    fits = (sizes > 0) & (sizes <= largest)
    for cache in range(len(bits)):
        row, marked = bits[cache], marks[cache]
        for content in range(len(row)):
            marked[content] = (low < row[content]) & (row[content] <= high) & fits[content]


@kernel
def _sorted_keys(
    bits: np.ndarray, sizes: np.ndarray, low: np.int32, high: np.int32, largest: float
) -> np.ndarray:
    """What `_mark` marks, best first: the score in a key's high half, the index in its low."""
    words, flat = np.zeros(bits.size // 8 + 1, dtype=np.uint64), bits.ravel()
    marks = words.view(np.uint8)[: bits.size]
    _mark(bits, sizes, low, high, largest, marks.reshape(bits.shape))
    keys, count = np.empty(bits.size, dtype=np.int64), 0
    for word in range(len(words)):
        if words[word]:  # few are marked, so eight are skipped at a time
            for index in range(8 * word, min(8 * word + 8, bits.size)):
                keys[count] = (-np.int64(flat[index]) << 32) + index
                count += marks[index]
    keys[:count].sort()
    return keys[:count]
