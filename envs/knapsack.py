"""The 0-1 knapsack for fractional sizes, exact at a stated resolution."""

import numpy as np

from edgecache.envs.kernels import kernel, lean_kernel
from edgecache.envs.ranking import best_first

MAX_TABLE = 2**27  # entries of the dynamic programme; beyond them the grid coarsens tenfold


def resolution_mb(sizes_mb: np.ndarray) -> float:
    """The grid: the power of ten nearest to a thousandth of the mean size, 0.01 MB in the paper."""
    sizes = sizes_mb[sizes_mb > 0]
    return float(10 ** np.rint(np.log10(sizes.mean() / 1000))) if len(sizes) else 1.0


def in_steps(sizes_mb: np.ndarray, step_mb: float) -> np.ndarray:
    """Sizes rounded up to the grid, so that what fits on the grid fits in fact."""
    return np.ceil(sizes_mb / step_mb * (1 - 1e-12)).astype(np.int64)


def capacity_in_steps(capacity_mb: np.ndarray, step_mb: float) -> np.ndarray:
    """Capacities rounded down to the grid."""
    return np.floor(np.minimum(capacity_mb / step_mb * (1 + 1e-12), 2.0**60)).astype(np.int64)


@kernel
def knapsack(density: np.ndarray, weights: np.ndarray, capacity: int) -> np.ndarray:
    """[n] the items that maximise the sum of `density` x `weights` within `capacity`.

    Items that the Dembo-Hammer test settles never enter the dynamic programme.

    Args:
        density: [n] each item's value per step of the grid.
        weights: [n] in steps.
        capacity: in steps.
    """
    chosen = np.zeros(len(density), np.bool_)
    items = np.empty(len(density), np.int64)
    ranked = np.empty(len(density), np.int64)
    count = 0
    for index in range(len(density)):
        if density[index] > 0 and 0 < weights[index] <= capacity:
            items[count] = ranked[count] = index
            count += 1
    ranked = best_first(density, ranked[:count])

    price, gap = _price_and_gap(density, weights, ranked, capacity)
    if price >= 0:
        undecided = 0
        for item in items[:count]:
            if abs(density[item] - price) * weights[item] <= gap:
                items[undecided] = item
                undecided += 1
            elif density[item] > price:
                chosen[item] = True
                capacity -= weights[item]
        capacity -= _programme(density, weights, items[:undecided], capacity, chosen)

    # This takes everything if all fits, and otherwise what a coarser grid has left room for.
    for item in ranked:
        if weights[item] <= capacity and not chosen[item]:
            chosen[item] = True
            capacity -= weights[item]
    return chosen


@lean_kernel
def _price_and_gap(
    density: np.ndarray, weights: np.ndarray, ranked: np.ndarray, room: int
) -> tuple[float, float]:
    """The density at which greedy first fails, or -1, and its distance to the fractional bound."""
    price = -1.0
    gap = 0.0
    for item in ranked:
        if weights[item] <= room:
            room -= weights[item]
            if price >= 0:
                gap -= density[item] * weights[item]
        elif price < 0:
            price = density[item]
            gap = price * room
    return price, gap + 1e-6 * price


@kernel
def _programme(
    density: np.ndarray, weights: np.ndarray, items: np.ndarray, capacity: int, chosen: np.ndarray
) -> int:
    """Mark the best of the `items` in `chosen`, and return their weight."""
    if len(items) == 0:
        return 0
    coarseness = 1
    while capacity > MAX_TABLE // len(items):
        coarseness *= 10
        capacity //= 10
    tie = 0.0  # Ties go to earlier items, whatever the rounding.
    for item in items:
        margin = 1e-9 * (density[item] * weights[item])
        tie = margin if margin > tie else tie

    rooms = capacity + 1
    best = np.zeros(rooms)
    before = np.zeros(rooms)
    took = np.zeros(len(items) * rooms, np.bool_)
    for place in range(len(items)):
        value = density[items[place]] * weights[items[place]]
        weight = -(-weights[items[place]] // coarseness)
        if weight > capacity:
            continue
        best, before = before, best
        for room in range(weight):
            best[room] = before[room]
        without = before[weight:]
        grown = best[weight:]
        row = took[place * rooms + weight :]
        for room in range(len(without)):
            better = before[room] + value > without[room] + tie
            row[room] = better
            grown[room] = before[room] + value if better else without[room]

    taken = 0
    for place in range(len(items) - 1, -1, -1):
        if took[place * rooms + capacity]:
            item = items[place]
            chosen[item] = True
            taken += weights[item]
            capacity -= -(-weights[item] // coarseness)
    return taken
