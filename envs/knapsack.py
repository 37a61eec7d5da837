"""The 0-1 knapsack for fractional sizes, exact at a stated resolution."""

import numpy as np

from edgecache.envs.kernels import kernel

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
    """The items that maximise the sum of `density` x `weights` within `capacity`.

    Items that the Dembo-Hammer test settles never enter the dynamic programme.
    """
    chosen = np.zeros(len(density), dtype=np.bool_)
    items = np.flatnonzero((density > 0) & (weights > 0) & (weights <= capacity))
    if weights[items].sum() <= capacity:
        chosen[items] = True
        return chosen

    price, gap = _price_and_gap(density[items], weights[items], capacity)
    undecided = np.abs(density[items] - price) * weights[items] <= gap
    for item in items[~undecided & (density[items] > price)]:
        chosen[item] = True
        capacity -= weights[item]
    items = items[undecided]
    most_steps = MAX_TABLE // max(len(items), 1)
    values = density[items] * weights[items]
    chosen[items] = _programme(values, weights[items], capacity, most_steps)

    capacity -= weights[items[chosen[items]]].sum()
    left = np.flatnonzero((density > 0) & (weights > 0) & (weights <= capacity) & ~chosen)
    for item in left[np.argsort(-density[left], kind="mergesort")]:  # none on the finest grid
        if weights[item] <= capacity:
            chosen[item] = True
            capacity -= weights[item]
    return chosen


@kernel
def _price_and_gap(density: np.ndarray, weights: np.ndarray, room: int) -> tuple[float, float]:
    """The density at which greedy first fails, and how far greedy is from the fractional bound."""
    price, gap = -1.0, 0.0
    for item in np.argsort(-density, kind="mergesort"):
        if weights[item] <= room:
            room -= weights[item]
            if price >= 0:
                gap -= density[item] * weights[item]
        elif price < 0:
            price, gap = density[item], density[item] * room
    return price, gap + 1e-6 * price


@kernel
def _programme(
    values: np.ndarray, weights: np.ndarray, capacity: int, most_steps: int
) -> np.ndarray:
    while capacity > most_steps:
        weights, capacity = (weights + 9) // 10, capacity // 10
    best, before = np.zeros(capacity + 1), np.zeros(capacity + 1)
    took = np.zeros((len(values), capacity + 1), dtype=np.bool_)
    tie = 1e-9 * values.max() if len(values) else 0.0  # ties go to earlier items, whatever rounding
    for item in range(len(values)):
        weight, value = min(weights[item], capacity + 1), values[item]
        best, before = before, best
        best[:weight] = before[:weight]
        without, grown, row = before[weight:], best[weight:], took[item, weight:]
        for room in range(len(without)):
            better = before[room] + value > without[room] + tie
            row[room] = better
            grown[room] = before[room] + value if better else without[room]
    chosen = np.zeros(len(values), dtype=np.bool_)
    for item in range(len(values) - 1, -1, -1):
        if took[item, capacity]:
            chosen[item] = True
            capacity -= weights[item]
    return chosen
