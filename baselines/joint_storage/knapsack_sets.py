"""What the knapsack of StorageAllocation-v0 picks, at every capacity at once."""

import numpy as np

from edgecache.envs.kernels import kernel

_MAX_TABLE = 10_000_000  # contents x capacities; far below the size at which the knapsack rounds
_MAX_VALUE = 1e8  # The knapsack takes values as equal that differ by a billionth of the largest.


def is_exact(counts: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the knapsack tells all different totals of `counts` x `weights` apart."""
    whole = (counts == np.rint(counts)).all()
    return bool(whole and (counts * weights).max(initial=0) < _MAX_VALUE)


def every_set(
    counts: np.ndarray, weights: np.ndarray, tags: np.ndarray, capacity: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The weight and the sum of `tags` of each set that the knapsack picks up to `capacity`.

    The empty set comes first. None if the table would be too large, or not exact.

    Args:
        counts: [K] the requests for each content, above 0, in the order of the slots.
        weights: [K] their sizes on the knapsack's grid.
        tags: [K] whole numbers to add up, such as gains or single bits.
        capacity: on the same grid.
    """
    unit = int(np.gcd.reduce(weights)) or 1
    weights = weights // unit
    capacity = min(capacity // unit, int(weights.sum()))
    if len(weights) * capacity > _MAX_TABLE or not is_exact(counts, weights):
        return None
    used, sums = _sweep(counts.astype(np.int64) * weights, weights, tags, capacity)
    return used * unit, sums


@kernel
def _sweep(
    values: np.ndarray, weights: np.ndarray, tags: np.ndarray, capacity: int
) -> tuple[np.ndarray, np.ndarray]:
    """The knapsack's own programme, in which a tie goes to the set without the later content."""
    best = np.zeros((2, capacity + 1), np.int64)
    sums = np.zeros((2, capacity + 1), np.int64)
    now = 0
    filled = 1  # From this capacity on, everything so far fits, and the table is not written yet.
    for item in range(len(values)):
        weight = weights[item]
        if weight > capacity:
            continue
        end = min(filled + weight, capacity + 1)
        for room in range(filled, end):
            best[now, room] = best[now, filled - 1]
            sums[now, room] = sums[now, filled - 1]
        for room in range(weight):
            best[1 - now, room] = best[now, room]
            sums[1 - now, room] = sums[now, room]
        # Slices let the compiler use vector registers.
        smaller = best[now]
        without = best[now, weight:end]
        grown = best[1 - now, weight:end]
        below = sums[now]
        beside = sums[now, weight:end]
        summed = sums[1 - now, weight:end]
        value = values[item]
        tag = tags[item]
        for room in range(len(without)):
            taken = smaller[room] + value
            left = without[room]
            if_taken = below[room] + tag
            if_left = beside[room]
            grown[room] = max(taken, left)
            summed[room] = if_taken if taken > left else if_left
        now = 1 - now
        filled = end

    # A set is first picked at its own weight, where the value rises or it wins a tie.
    found = 1
    best[1 - now, 0] = 0
    for room in range(1, filled):
        best[1 - now, found] = room
        sums[1 - now, found] = sums[now, room]
        found += (best[now, room] > best[now, room - 1]) | (sums[now, room] != sums[now, room - 1])
    return best[1 - now, :found], sums[1 - now, :found]
