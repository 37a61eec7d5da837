"""Sorting within kernels. numba's own sorts take ten times as long to compile."""

import numpy as np

from edgecache.envs.kernels import kernel


@kernel
def best_first(values: np.ndarray, items: np.ndarray) -> np.ndarray:
    """The `items` by falling value. Equal ones keep their order.

    Args:
        values: [n], without NaN.
        items: int64 indices into `values`. The array is overwritten.
    """
    count = len(items)
    merged = np.empty(count, np.int64)
    width = 1
    while width < count:
        start = 0
        while start < count:
            middle = start + width if start + width < count else count
            end = middle + width if middle + width < count else count
            left = start
            right = middle
            for place in range(start, end):
                if right == end or (left < middle and values[items[left]] >= values[items[right]]):
                    merged[place] = items[left]
                    left += 1
                else:
                    merged[place] = items[right]
                    right += 1
            start = end
        items, merged = merged, items
        width *= 2
    return items
