"""Knapsacks in linear time: a greedy prefix found by selection, and an exact search at its edge."""

import numpy as np

from edgecache.envs.kernels import kernel, lean_kernel


@kernel
def greedy_prefix(
    density: np.ndarray, weights: np.ndarray, room: float
) -> tuple[np.ndarray, int, float]:
    """What is taken, densest first and ties by index, until an item does not fit.

    Returns those items as a mask, the item that stopped it or -1, and the room left.
    """
    count = len(density)
    taken = np.zeros(count, np.bool_)
    items = np.empty(count, np.uint32)
    before = np.empty(count, np.uint32)
    for i in range(count):
        items[i] = i
    stop = -1
    while count:  # quickselect; both sides are written each time, to spare a branch
        pivot = _middle(density, items[count // 4], items[count // 2], items[3 * count // 4])
        bar = density[pivot]
        ahead = behind = 0
        weight = 0.0
        for i in range(count):
            item = items[i]
            better = (density[item] > bar) | ((density[item] == bar) & (item < pivot))
            before[np.uint32(ahead)] = items[np.uint32(behind)] = item
            ahead += better
            behind += (not better) & (item != pivot)
            weight += weights[item] * better
        if weight + weights[pivot] > room:
            items, before = before, items
            count = ahead
            stop = pivot
        else:
            for i in range(ahead):
                taken[before[i]] = True
            taken[pivot] = True
            room -= weight + weights[pivot]
            count = behind
    return taken, stop, room


@lean_kernel
def _middle(density: np.ndarray, a: int, b: int, c: int) -> int:
    if density[a] > density[b]:
        a, b = b, a
    return a if density[c] < density[a] else c if density[c] < density[b] else b


@kernel
def pack(density: np.ndarray, weights: np.ndarray, room: float, exactly: int) -> np.ndarray:
    """Items with a large sum of `density` x `weights` in `room`.

    Densities and weights are positive. The best choice is made among `exactly` items at the edge
    of the room, so with no more items than that the sum is the largest.
    """
    chosen, stop, room = greedy_prefix(density, weights, room)
    if stop < 0:
        return chosen
    # The core: the items whose choice matters least at the price of the one that did not fit.
    core = np.empty(exactly, np.int64)
    regrets = np.empty(exactly)
    for place in range(exactly):
        core[place] = -1
        regrets[place] = np.inf
    for item in range(len(density)):
        regret = abs(density[item] - density[stop]) * weights[item]
        regret += 1e-12 * density[stop] * abs(item - stop)  # of many ties, some from either side
        place = exactly - 1
        if regret < regrets[place]:
            while place and regret < regrets[place - 1]:
                core[place] = core[place - 1]
                regrets[place] = regrets[place - 1]
                place -= 1
            core[place] = item
            regrets[place] = regret
    core = core[: len(density)]
    for place in range(len(core)):
        room += weights[core[place]] * chosen[core[place]]
    best = _best_subset(density, weights, core, room)
    for place in range(len(core)):
        item = core[place]
        chosen[item] = best >> place & 1
        room -= weights[item] * chosen[item]

    while True:  # a small item from outside the core may still fit
        extra = -1
        for item in range(len(density)):
            fits = weights[item] <= room and not chosen[item]
            if fits and (extra < 0 or density[item] > density[extra]):
                extra = item
        if extra < 0:
            return chosen
        chosen[extra] = True
        room -= weights[extra]


@kernel
def _best_subset(density: np.ndarray, weights: np.ndarray, items: np.ndarray, room: float) -> int:
    """As bits over `items`, by meeting in the middle."""
    half = len(items) // 2
    left = _efficient_subsets(density, weights, items[:half], room)
    right = _efficient_subsets(density, weights, items[half:], room)
    best = -1.0
    bits = 0
    j = len(right) - 1
    for i in range(len(left)):
        while j and left[i, 0] + right[j, 0] > room:
            j -= 1
        if left[i, 1] + right[j, 1] > best:
            best = left[i, 1] + right[j, 1]
            bits = int(left[i, 2]) + (int(right[j, 2]) << half)
    return bits


@kernel
def _efficient_subsets(
    density: np.ndarray, weights: np.ndarray, items: np.ndarray, room: float
) -> np.ndarray:
    """[n, 3] weight, value and bits of the subsets that no lighter one beats, lightest first."""
    old = np.empty((1 << len(items), 3))
    new = np.empty((1 << len(items), 3))
    old[0, 0] = old[0, 1] = old[0, 2] = 0.0
    count = 1
    for place in range(len(items)):
        weight = weights[items[place]]
        value = density[items[place]] * weight
        kept = i = j = 0
        while j < count:  # merges the subsets without the item and with it
            if i == count or old[i, 0] > old[j, 0] + weight:
                heavy = old[j, 0] + weight
                worth = old[j, 1] + value
                bits = old[j, 2] + (1 << place)
                j += 1
            else:
                heavy = old[i, 0]
                worth = old[i, 1]
                bits = old[i, 2]
                i += 1
            if heavy > room:
                break
            if kept == 0 or worth > new[kept - 1, 1]:
                new[kept, 0] = heavy
                new[kept, 1] = worth
                new[kept, 2] = bits
                kept += 1
        old, new = new, old
        count = kept
    return old[:count]
