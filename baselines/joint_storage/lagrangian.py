"""A fast solver that certifies its own answer.

A price on each storage budget splits the problem by (pool, content), and each part is solved
exactly. Any prices give a bound; the best found also say which contents the pools should hold.
Knapsacks over one tier at a time then make that feasible.
"""

import math

import numpy as np

from edgecache.baselines.interface import Solution
from edgecache.baselines.joint_storage.gains import Gains, gains_from
from edgecache.baselines.packing import greedy_prefix, pack
from edgecache.envs.budgets import SLACK
from edgecache.envs.joint_storage.problem import JointStorageProblem, Network
from edgecache.envs.kernels import kernel, summing_kernel

_ITERATIONS = 24
_CORE = 16  # items on the edge of a budget that are packed exactly


def lagrangian(problem: JointStorageProblem) -> Solution:
    """A near-optimal placement, and a proven lower bound on the optimum."""
    network = problem.network
    gains = gains_from(network, problem.demand)
    held, most_saved = maximise(network, gains, problem.sizes)
    cost = problem.cost(held)
    uncached = sum(network.link_costs) * float(problem.users @ problem.popularity @ problem.sizes)
    bound = min(cost, uncached - most_saved)  # the minimum only ever absorbs rounding
    return Solution(held, cost, bound, proven_optimal=cost - bound <= 1e-9 * cost)


def maximise(network: Network, gains: Gains, sizes_mb: np.ndarray) -> tuple[np.ndarray, float]:
    """A feasible placement with large total gains, and a total that none can exceed."""
    budgets = network.budgets
    held = np.zeros((2, len(budgets.of_cache), len(sizes_mb)), np.bool_)
    ceiling, best = _maximise(
        gains.alone,
        gains.under,
        gains.pool,
        network.pool_of,
        budgets.of_cache,
        sizes_mb,
        budgets.limits_mb * SLACK,
        # Half of the slack, so that the sum fits in whatever order it is taken again.
        budgets.limits_mb * ((1 + SLACK) / 2),
        held,
    )
    return held[best], ceiling


@kernel
def _maximise(
    alone: np.ndarray,
    under: np.ndarray,
    pool: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    sizes: np.ndarray,
    limits: np.ndarray,
    packed_limits: np.ndarray,
    held: np.ndarray,
) -> tuple[float, int]:
    """Put a placement from either side of the best prices into `held` [2, R + B, F].

    Returns the least dual value, and which of the two saves more.
    """
    ceiling, prices = _search_prices(alone, under, pool, pool_of, budget_of, sizes, limits, held)
    sides = 1
    for cache in range(len(pool_of), len(budget_of)):
        for f in range(len(sizes)):
            if held[0, cache, f] != held[1, cache, f]:
                sides = 2
    best = 0
    most = 0.0
    for side in range(sides):
        saved = _place(
            alone, under, pool, pool_of, budget_of, sizes, packed_limits, prices, held[side]
        )
        if side == 0 or saved > most:
            best = side
            most = saved
    return ceiling, best


@kernel
def _search_prices(
    alone: np.ndarray,
    under: np.ndarray,
    pool: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    sizes: np.ndarray,
    limits: np.ndarray,
    held: np.ndarray,
) -> tuple[float, np.ndarray]:
    """The least dual value and its prices [G]. `held` gets the pools' contents on either side."""
    rrhs = len(pool_of)
    rrh_budgets = budget_of[rrhs]
    most_under = most_alone = 0.0
    for r in range(rrhs):
        for f in range(len(sizes)):
            most_under = max(most_under, under[r, f])
            most_alone = max(most_alone, alone[r, f])
    prices = np.zeros(len(limits))
    # Prices move by factors, which grow until the excess first changes sign and then shrink.
    steps = np.empty(len(limits))
    growth = np.empty(len(limits))
    last_sign = np.zeros(len(limits))
    for g in range(rrh_budgets):
        prices[g] = most_under / 8 + most_alone / 64
        steps[g] = 0.5
        growth[g] = 1.5

    best = np.inf
    best_prices = np.zeros(len(limits))
    for iteration in range(_ITERATIONS * (1 if rrh_budgets == 1 else 3)):
        value, excess, share = _dual(alone, under, pool, pool_of, budget_of, sizes, limits, prices)
        if value < best:
            best = value
            for g in range(len(prices)):
                best_prices[g] = prices[g]

        total_excess = 0.0
        for g in range(rrh_budgets):
            total_excess += excess[g]
            sign = 1.0 if excess[g] > 0 else -1.0
            if sign * last_sign[g] < 0:
                steps[g] /= 2
                growth[g] = 1.0 if rrh_budgets == 1 else 1.1
            else:
                steps[g] = min(steps[g] * growth[g], 4.0)
            prices[g] *= math.exp(sign * steps[g])
            last_sign[g] = sign

        for side in range(2):
            if iteration == 0 or side == (total_excess > 0):
                for b in range(len(pool)):
                    for f in range(len(sizes)):
                        held[side, rrhs + b, f] = share[b, f] == 1
    return best, best_prices


@summing_kernel
def _dual(
    alone: np.ndarray,
    under: np.ndarray,
    pool: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    sizes: np.ndarray,
    limits: np.ndarray,
    prices: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The dual value at the RRHs' prices; the pools' prices are set to their best on the way.

    Also each RRH budget's excess use, and the share [B, F] of each content that the pools take.
    """
    rrhs, contents = alone.shape
    value = 0.0
    advantage = pool.copy()
    for r in range(rrhs):
        price = prices[budget_of[r]]
        row = advantage[pool_of[r]]
        for f in range(contents):
            surplus = alone[r, f] - price if alone[r, f] > price else 0.0
            value += surplus * sizes[f]
            row[f] += (under[r, f] - price if under[r, f] > price else 0.0) - surplus

    shares = np.zeros(pool.shape)
    share = shares.ravel()
    first = 0
    for g in range(budget_of[rrhs], len(limits)):  # a fractional knapsack for each pool budget
        last = len(pool) if g == len(limits) - 1 else first + 1
        items, density, weights = _candidates(advantage[first:last], sizes, 0.0, limits[g])
        taken, stop, room = greedy_prefix(density, weights, limits[g])
        for k in range(len(items)):
            part = room / weights[k] if k == stop else 1.0 * taken[k]
            share[first * contents + items[k]] = part
            value += density[k] * weights[k] * part
        prices[g] = density[stop] if stop >= 0 else 0.0
        first = last

    excess = np.empty(budget_of[rrhs])
    for g in range(len(excess)):
        excess[g] = -limits[g]
        value += prices[g] * limits[g]
    for r in range(rrhs):
        price = prices[budget_of[r]]
        above = shares[pool_of[r]]
        used = 0.0
        for f in range(contents):
            with_pool = above[f] if under[r, f] > price else 0.0
            used += sizes[f] * (with_pool + (1 - above[f] if alone[r, f] > price else 0.0))
        excess[budget_of[r]] += used
    return value, excess, shares


@kernel
def _candidates(
    gain: np.ndarray, sizes: np.ndarray, floor: float, room: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Flat index, gain and size of the copies in `gain` [C, F] above `floor` that fit alone."""
    items = np.empty(gain.size, np.int64)
    density = np.empty(gain.size)
    weights = np.empty(gain.size)
    count = np.uint64(0)
    for cache in range(len(gain)):
        for f in range(len(sizes)):
            items[count] = cache * len(sizes) + f
            density[count] = gain[cache, f]
            weights[count] = sizes[f]
            count += np.uint64((gain[cache, f] > floor) & (sizes[f] > 0) & (sizes[f] <= room))
    return items[:count], density[:count], weights[:count]


@kernel
def _place(
    alone: np.ndarray,
    under: np.ndarray,
    pool: np.ndarray,
    pool_of: np.ndarray,
    budget_of: np.ndarray,
    sizes: np.ndarray,
    limits: np.ndarray,
    prices: np.ndarray,
    held: np.ndarray,
) -> float:
    """Pack the RRHs given the pools in `held`, the pools given the RRHs, and the RRHs again.

    Returns what the placement saves.
    """
    rrhs, contents = alone.shape
    gain = np.empty((len(held), contents))
    saved = 0.0
    for turn in range(3):
        pools_turn = turn == 1
        for b in range(len(pool) if pools_turn else 0):
            for f in range(contents):
                gain[rrhs + b, f] = pool[b, f]
        for r in range(rrhs):
            above = np.uint64(rrhs + pool_of[r])
            if pools_turn:
                for f in range(contents):
                    gain[above, f] += under[r, f] - alone[r, f] if held[r, f] else 0.0
            else:
                for f in range(contents):
                    gain[r, f] = under[r, f] if held[above, f] else alone[r, f]
        first = rrhs if pools_turn else 0
        last = len(held) if pools_turn else rrhs
        saved = _pack_tier(gain, sizes, budget_of, limits, prices, first, last, held)
    for b in range(len(pool)):
        for f in range(contents):
            saved += held[rrhs + b, f] * pool[b, f] * sizes[f]
    return saved


@kernel
def _pack_tier(
    gain: np.ndarray,
    sizes: np.ndarray,
    budget_of: np.ndarray,
    limits: np.ndarray,
    prices: np.ndarray,
    first: int,
    last: int,
    held: np.ndarray,
) -> float:
    """Fill the caches from `first` to `last` in `held`, and return what they gain."""
    total = 0.0
    flat = held.ravel()
    for end in range(first + 1, last + 1):
        g = budget_of[first]
        if end < last and budget_of[end] == g:
            continue
        # Copies far below the price cannot matter, unless the others hardly fill the budget.
        for floor in (prices[g] / 4, 0.0):
            items, density, weights = _candidates(gain[first:end], sizes, floor, limits[g])
            volume = 0.0
            for k in range(len(items)):
                volume += weights[k]
            if volume >= 1.2 * limits[g]:
                break
        for copy in range(first * len(sizes), end * len(sizes)):
            flat[np.uint64(copy)] = False
        chosen = pack(density, weights, limits[g], _CORE)
        for k in range(len(items)):
            flat[first * len(sizes) + items[k]] = chosen[k]
            total += chosen[k] * density[k] * weights[k]
        first = end
    return total
