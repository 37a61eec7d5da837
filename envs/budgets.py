"""Storage limits that one or several caches share, and filling them by score."""

from dataclasses import dataclass

import numpy as np

from edgecache.envs.kernels import kernel, plain_at_first
from edgecache.envs.ranking import best_first

SLACK = 1 + 1e-9
"""A limit may be passed by this factor, so that the order of a float sum decides nothing."""
_INFINITE = np.int32(2**31 - 1)
_ZERO = np.int32(0)
_ONE = np.float32(1).view(np.int32)
_SPARE_BINS = 16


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
        return self._filled(scores, sizes_mb)[0]

    def fill_with_margins(
        self, scores: np.ndarray, sizes_mb: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`fill`, and [G, 2] each budget's first refused score and the one accepted before it.

        Both are 0 where the budget refused nothing. Scores count as float32, and ties go to the
        lower cache, then the lower content.
        """
        held, margins = self._filled(scores, sizes_mb)
        return held, margins.view(np.float32).astype(float)

    def _filled(self, scores: np.ndarray, sizes_mb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores = np.ascontiguousarray(scores, np.float32)
        limits_mb = np.asarray(self.limits_mb, float)
        return fill_budgets(scores, np.asarray(sizes_mb, float), self.of_cache, limits_mb)


@plain_at_first
@kernel
def fill_budgets(
    scores: np.ndarray, sizes: np.ndarray, of_cache: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`Budgets.fill_with_margins` for kernels: float32 `scores`, and the margins as bits."""
    held = np.zeros(scores.shape, np.bool_)
    margins = np.zeros((len(limits), 2), np.int32)
    bits = scores.ravel().view(np.int32)  # Positive floats order as their bits do.
    flat_held = held.ravel()
    words = np.empty(len(bits) // 8 + 1, np.int64)
    first = 0
    for last in range(1, len(scores) + 1):
        budget = of_cache[first]
        if last == len(scores) or of_cache[last] != budget:
            copies = slice(first * len(sizes), last * len(sizes))
            room = limits[budget] * SLACK
            refused, accepted = _fill_one(bits[copies], sizes, room, flat_held[copies], words)
            if refused:
                margins[budget, 0] = refused
                margins[budget, 1] = _ONE if accepted == _INFINITE else accepted
            first = last
    return held, margins


@kernel
def _fill_one(
    bits: np.ndarray,
    sizes: np.ndarray,
    room: float,
    held: np.ndarray,
    words: np.ndarray,
) -> tuple[np.int32, np.int32]:
    """Fill one budget. Gives the first refused score or 0, and the last one accepted before it.

    Only the scores at the edge of the budget are sorted; a histogram finds that edge.

    Args:
        bits: [C x F] the scores of the budget's copies.
        sizes: [F].
        room: the budget's limit.
        held: [C x F] takes the result.
        words: scratch memory, with a byte for each copy.
    """
    if len(bits) == 0:
        return _ZERO, _ZERO
    marks = words.view(np.bool_)
    low, high, room = _edge(bits, sizes, room)
    _mark(bits, sizes, high, _INFINITE, np.inf, held)
    accepted = _INFINITE
    for copy in range(len(bits)):
        score = bits[copy]
        accepted = min(accepted, score if held[copy] else _INFINITE)
    refused = _ZERO
    smallest = np.inf
    for size in sizes:
        smallest = size if 0 < size < smallest else smallest

    largest = np.inf
    # First the edge, and then whatever below it is small enough for the room that is left.
    while high > 0 and largest >= smallest:
        _mark(bits, sizes, low, high, largest, marks)
        for copy in best_first(bits, _marked(marks, words, len(bits))):
            size = sizes[copy % len(sizes)]
            if size <= room:
                room -= size
                held[copy] = True
                accepted = accepted if refused else bits[copy]
            elif not refused:
                refused = bits[copy]
        high = low
        low = _ZERO
        largest = room if refused else np.inf
    return refused, accepted


@kernel
def _edge(bits: np.ndarray, sizes: np.ndarray, room: float) -> tuple[np.int32, np.int32, float]:
    """Scores above `high` fit, with this room to spare, and those above `low` do not all fit."""
    least = _INFINITE
    most = _ZERO
    for copy in range(len(bits)):
        score = bits[copy]
        least = min(least, score if score > 0 else _INFINITE)
        most = max(most, score)
    if most == 0:
        return _ZERO, _ZERO, room

    count = min(max(len(bits) // 4, 32), 4096)
    shift = 0
    while (most - least) >> shift >= count:
        shift += 1
    # Scores of 0 or less land in spare bins; in a single one, each addition would await the last.
    volume = np.zeros(count + _SPARE_BINS)
    bins = np.empty(len(sizes), np.uint32)
    for cache in range(len(bits) // len(sizes)):
        row = bits[cache * len(sizes) :]
        for content in range(len(sizes)):
            below = np.uint32(most - row[content]) >> shift
            bins[content] = below if row[content] > 0 else count + (content & _SPARE_BINS - 1)
        for content in range(len(sizes)):
            volume[bins[content]] += sizes[content]

    for edge in range(count):
        if volume[edge] > room:
            # The next bin is taken along, since it mostly has a copy that fills the gap.
            low = np.int64(most) - (edge + 2 << shift)
            high = np.int64(most) - (edge << shift)
            return np.int32(low if low > 0 else 0), np.int32(high), room
        room -= volume[edge]
    return _ZERO, _ZERO, room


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
    fits = np.empty(len(sizes), np.bool_)
    for content in range(len(sizes)):
        fits[content] = (sizes[content] > 0) & (sizes[content] <= largest)
    for cache in range(len(bits) // len(sizes)):
        row = bits[cache * len(sizes) :]
        marked = marks[cache * len(sizes) :]
        for content in range(len(sizes)):
            marked[content] = (low < row[content]) & (row[content] <= high) & fits[content]


@kernel
def _marked(marks: np.ndarray, words: np.ndarray, copies: int) -> np.ndarray:
    """Which of the first `copies` are marked. Few are, so `words` skips eight at a time."""
    found = np.empty(copies, np.int64)
    count = 0
    for word in range(copies // 8 + 1):
        if words[word]:
            copy = 8 * word
            while copy < 8 * word + 8 and copy < copies:
                found[count] = copy
                count += marks[copy]
                copy += 1
    return found[:count]
